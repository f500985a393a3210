import math

import numpy as np
import pytest

import desim
from desim import PoissonArrivals, RecordedArrivals, RenewalArrivals, Timetable


def hourly_counts(sim, rates, days, **options):
    arrivals = PoissonArrivals(sim, "arrivals", Timetable.by_period(rates, 1), **options)
    hours = len(rates) * days
    return np.bincount(arrivals.times(hours).astype(int), minlength=hours).reshape(days, -1)


def within_4_standard_errors(counts, rates):
    errors = np.abs(counts.mean(axis=0) - rates)
    return np.all(errors <= 4 * np.sqrt(np.array(rates) / len(counts)))


@pytest.mark.parametrize("rates", [[0, 60, 0, 0, 30], [0.1, 100]])
def test_each_hour_gets_its_own_rate(sim, rates):
    assert within_4_standard_errors(hourly_counts(sim, rates, 1000), rates)


def test_an_urgent_care_centres_rates_are_reproduced(sim, reference):
    rates = [float(row["arrival_rate"]) for row in reference("ed_arrivals.csv")]
    assert within_4_standard_errors(hourly_counts(sim, rates, 10_000), rates)


def test_rates_that_are_all_zero_give_no_arrival_and_no_endless_loop(sim):
    PoissonArrivals(sim, "arrivals", Timetable.by_period([0, 0], 1)).start(pytest.fail)
    sim.run()
    assert sim.now == 0


def test_the_arrivals_are_those_of_the_compiled_centre():
    law = desim.Exponential(mean=1)
    center = desim.models.CallCenter(agents=[1] * 3, arrivals=[50, 0, 7], period=1, service=law)
    expected = center(desim.Simulation())["arrivals_by_period"]
    assert hourly_counts(desim.Simulation(), [50, 0, 7], 1)[0].tolist() == expected.tolist()


def test_busyness_is_drawn_once_a_cycle(sim):
    busyness = desim.Discrete(values=[0, 2])
    counts = hourly_counts(sim, [20, 20], 1000, busyness=busyness)
    quiet = counts.sum(axis=1) == 0
    assert quiet.mean() == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(1000))
    assert within_4_standard_errors(counts[~quiet], [40, 40])


def test_any_rate_function_is_followed(sim):
    arrivals = PoissonArrivals(sim, "arrivals", lambda t: 20 * (t % 2), max_rate=40)
    counts = np.bincount(arrivals.times(2000).astype(int), minlength=2000).reshape(-1, 2)
    assert within_4_standard_errors(counts, [10, 30])


def test_a_rate_above_its_bound_is_an_error(sim):
    PoissonArrivals(sim, "calls", lambda t: t, max_rate=5).start(int)
    with pytest.raises(ValueError, match="max_rate, 5"):
        sim.run()


def test_starting_gives_the_same_times_as_listing_them(sim):
    seen, rates = [], Timetable.by_period([3, 0, 5], 0.1)
    arrivals = PoissonArrivals(sim, "a", rates).start(lambda: seen.append(sim.now), until=50)
    sim.run()
    assert seen == PoissonArrivals(desim.Simulation(), "a", rates).times(50).tolist()
    assert arrivals.count == len(seen) > 50


def test_renewal_arrivals_start_a_process_each_up_to_a_limit(sim):
    left = []

    class Customer(desim.Process):
        def run(self):
            yield 0.5
            left.append(self.sim.now)

    RenewalArrivals(sim, "arrivals", desim.Constant(value=2)).start(Customer, sim, limit=3)
    sim.run()
    assert left == [2.5, 4.5, 6.5]


def test_recorded_times_are_replayed_exactly_with_their_records(sim):
    seen = []

    def customer(record):
        seen.append((sim.now, record))
        yield 1

    RecordedArrivals(sim, "log", [0.9, 0.3, 0.9], "bac").start(customer)
    sim.run()
    assert seen == [(0.3, "a"), (0.9, "b"), (0.9, "c")]


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda sim: PoissonArrivals(sim, "a", -1), ValueError, "rate must be zero or more"),
        (lambda sim: PoissonArrivals(sim, "a", [1, 2]), TypeError, "by_period"),
        (lambda sim: PoissonArrivals(sim, "a", math.sin), TypeError, "needs max_rate"),
        (lambda sim: PoissonArrivals(sim, "a", 1).start(None), TypeError, "function itself"),
        (lambda sim: RenewalArrivals(sim, "a", desim.Normal()), ValueError, "never be negative"),
        (lambda sim: RecordedArrivals(sim, "a", [-1]).start(int), ValueError, "before the clock"),
    ],
)
def test_impossible_arrivals_are_refused(sim, make, error, message):
    with pytest.raises(error, match=message):
        make(sim)
