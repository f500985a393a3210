import centers
import numpy as np
import pytest

import desim
from desim import Exponential, theory
from desim.experiments._progress import Progress
from desim.models import CallCenter, MultiSkillCenter
from desim.workforce._evaluation import Center, Evaluator, Targets


def evaluator_of(model):
    """With a target for the day, and then one for each period."""
    center = Center(model)
    targets = Targets(center, 0.8, 0.8, None, None)
    return Evaluator(center, targets, None, 1, Progress(None, False, "day"))


@pytest.mark.parametrize("step", [1, -1])
def test_slopes_from_few_runs_are_erlangs_in_every_period_and_group(step):
    rates = np.array([[2, 3, 2.5] * 3, [3, 1.5] * 4 + [2]])
    staff = np.full(rates.shape, 4)
    times = {"service": Exponential(mean=1), "patience": Exponential(mean=1), "threshold": 0.2}
    evaluator = evaluator_of(
        MultiSkillCenter(
            agents=staff, arrivals=300 * rates, period=300, routing=[[0], [1]], **times
        )
    )
    samples = np.array([evaluator.slopes(staff, 8, step, sample) for sample in range(16)])
    assert evaluator.days == 16 * 8 * (1 + 2 * 3)

    @np.vectorize
    def level(rate, servers):
        queue = theory.erlang_a(arrival_rate=rate, service_rate=1, servers=servers, abandon_rate=1)
        return queue.service_level(0.2)

    gains = rates * (level(rates, 4 + step) - level(rates, 4)) / step
    by_period = gains[:, :, None] * np.eye(9) / rates.sum(axis=0)
    expected = np.column_stack([gains.ravel() / rates.sum(), by_period.reshape(18, 9)])
    # A period takes about a hundredth of its length to reach the steady state.
    allowed = 5 * samples.std(axis=0, ddof=1) / 4 + 0.01 * expected.max(axis=0)
    assert np.all(np.abs(samples.mean(axis=0) - expected) < allowed)


@pytest.mark.parametrize("changes", [{"threshold": 500}, {"service": Exponential(mean=200)}])
def test_changes_that_are_felt_all_day_are_tried_one_by_one(changes):
    model = CallCenter(agents=[2] * 6, arrivals=[3] * 6, period=100, service=Exponential(mean=90))
    model, staff = model.replace(**changes), np.full((1, 6), 2)

    def level(agents):
        runs = desim.replicate(model.replace(agents=agents), 64)
        return runs["answered_in_time"].sum() / runs["arrivals"].sum()

    expected = [level(2 + one) - level([2] * 6) for one in np.eye(6)]
    assert evaluator_of(model).slopes(staff, 64, 1)[:, 0] == pytest.approx(expected)


def test_a_closer_look_simulates_only_the_days_that_it_adds():
    model, staff = centers.small_single_skill()["center"], np.full((1, 4), 6)
    stepwise, direct = evaluator_of(model), evaluator_of(model)
    stepwise.estimate(staff, 160)
    stepwise.estimate(staff, 624)
    one, other = stepwise.estimate(staff, 640), direct.estimate(staff, 640)
    assert stepwise.days == direct.days == 640
    assert np.array_equal([one.value, one.stderr], [other.value, other.stderr])
    runs = desim.replicate(model.replace(agents=staff[0]), 20_000, seed=1)
    plain = runs.ratio("answered_in_time", "arrivals")
    assert abs(one.value[0] - plain.value) < 4 * np.hypot(one.stderr[0], plain.stderr)
