import numpy as np
import pytest

import desim
from desim import StatisticalWarning
from desim.stats import ratio, regenerative

RNG = np.random.default_rng(1)
LENGTHS = RNG.integers(1, 6, 5000)
LEVELS = RNG.normal(50, 1, 5000)
REWARDS = LENGTHS * LEVELS


def marked(cycles):
    """A run whose cycle i lasts LENGTHS[i], at LEVELS[i], after a start that is no cycle."""
    sim = desim.Simulation()
    tally, average = desim.Tally(sim, "tally"), desim.TimeAverage(sim, "average", -999)

    def life():
        tally.add(-999)
        yield 7
        for length, level in zip(LENGTHS[:cycles], LEVELS, strict=False):
            sim.regenerate()
            average.update(level)
            for _ in range(length):
                tally.add(level)
                yield 1
        sim.regenerate()
        tally.add(999)

    sim.start(life())
    return sim, tally, average


def test_the_variance_is_the_delta_methods():
    (var_x, cov), (_, var_y) = np.cov(REWARDS, LENGTHS)
    v = REWARDS.sum() / LENGTHS.sum()
    estimate = regenerative(REWARDS, LENGTHS)
    assert (estimate.value, estimate.n) == pytest.approx((v, 5000))
    assert estimate.variance == pytest.approx(
        (var_x - 2 * v * cov + v * v * var_y) / LENGTHS.mean() ** 2
    )


@pytest.mark.parametrize("cycles", [200, 5000])
def test_collectors_give_what_their_cycles_would(cycles):
    sim, tally, average = marked(cycles)
    sim.run()
    expected = ratio(REWARDS[:cycles], LENGTHS[:cycles]).student()
    for collector in (tally, average):
        estimate = regenerative(collector)
        assert (estimate.n, *estimate.interval) == pytest.approx((cycles, *expected.interval))


@pytest.mark.parametrize(("last", "cycles"), [("finish", 301), ("drop", 300)])
def test_the_cycle_under_way_is_finished_or_dropped(last, cycles):
    horizon, expected = LENGTHS[:300].sum() + 0.5, REWARDS[:cycles].sum() / LENGTHS[:cycles].sum()
    sim, tally, _ = marked(5000)
    sim.run_cycles(7 + horizon, last=last)
    for estimate in (
        regenerative(tally),
        regenerative(REWARDS, LENGTHS, horizon=horizon, last=last),
    ):
        assert (estimate.n, estimate.value) == pytest.approx((cycles, expected))


def test_a_cycle_that_never_ends_is_warned_of(sim):
    with pytest.warns(StatisticalWarning, match="had not ended"):
        sim.run_cycles(10)


def test_a_delayed_first_cycle_is_dropped():
    estimate = regenerative([1e9, *REWARDS], [1, *LENGTHS], delayed=True)
    assert estimate.interval == regenerative(REWARDS, LENGTHS).interval


def test_a_perfect_control_leaves_its_known_mean():
    sim, tally, average = marked(5000)
    sim.run()
    for estimate in (
        regenerative(tally, controls=average, means=50),
        regenerative(REWARDS, LENGTHS, controls=2 * REWARDS, means=100),
    ):
        assert (estimate.value, estimate.stderr) == pytest.approx((50, 0), abs=1e-9)


def test_few_or_skewed_cycles_are_warned_of():
    with pytest.warns(StatisticalWarning, match="20 cycles are too few"):
        regenerative(REWARDS[:20], LENGTHS[:20])
    with pytest.warns(StatisticalWarning, match="very skewed"):
        regenerative([1e5, *REWARDS], [1, *LENGTHS])


def test_a_run_with_no_marks_says_how_to_make_them(sim):
    with pytest.raises(ValueError, match=r"sim.regenerate\(\)"):
        regenerative(desim.Tally(sim, "wait"))
    with pytest.raises(ValueError, match="rewards has 5000 but lengths has 4999"):
        regenerative(REWARDS, LENGTHS[1:])
