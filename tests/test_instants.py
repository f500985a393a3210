"""Times that differ only by rounding are one instant, so the unit of time changes no count."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobs import run_jobs
from random_programs import Program

import desim
import desim.simpy
from desim import Constant, Discrete, Resource, Timetable
from desim.models import CallCenter, MultiSkillCenter, Queue

UNITS = st.sampled_from([0.1, 1 / 3, 1 / 60, 0.7, 1 / 1440, 1e-7, 3.3e5])
SEEDS = st.integers(0, 10**6)


def test_an_hour_holds_ten_jobs_of_a_tenth(sim):
    desk = Resource(sim, "desk", Timetable({0: 0, 8: 1, 9: 0}))
    spans = run_jobs(desk, [(0, 0.1)] * 12, until=24)
    assert desk.granted == 10
    assert spans[9][1] == sum_in_order(8, [0.1] * 10) != 9


@pytest.mark.parametrize("policy", ["resume", "restart", "interrupt"])
def test_work_that_ends_a_rounding_after_the_shift_is_finished(sim, policy):
    desk = Resource(sim, "desk", Timetable({0: 0, 8: 1, 9: 0}, repeat=24), shift_end=policy)
    assert run_jobs(desk, [(0, 1 / 3)] * 3)[2][1] == sum_in_order(8, [1 / 3] * 3) > 9
    assert desk.preempted == 0


def sum_in_order(start, delays):
    for delay in delays:
        start += delay
    return start


def test_a_real_difference_is_no_tie(sim):
    desk = Resource(sim, "desk", Timetable({0: 1, 9: 0}))
    run_jobs(desk, [(0, 9 - 1e-11), (0, 1)], until=20)
    assert desk.granted == 2


def test_plain_events_keep_their_exact_times_unless_a_priority_orders_them(sim):
    seen = []
    for delay in (0.1 + 0.2, 0.3):
        sim.schedule(delay, lambda: seen.append(sim.now))
    sim.schedule(0.6, seen.append, "second", priority=1)
    sim.schedule(0.2 + 0.4, seen.append, "first")
    sim.run()
    assert seen == [0.3, 0.1 + 0.2, "first", "second"]


def test_simpys_events_stay_exact_beside_a_resource(sim):
    Resource(sim, "desk")
    env, seen = desim.simpy.Environment(sim), []
    for delay in (0.1 + 0.2, 0.3):
        env.timeout(delay).callbacks.append(lambda _: seen.append(env.now))
    sim.run(until=0.3)
    assert seen == [0.3]


def test_the_horizon_and_the_warm_up_take_in_their_whole_instant(sim):
    ticks = desim.Tally(sim, "ticks")

    def clock():
        while True:
            yield 0.1
            ticks.add(sim.now)

    sim.start(clock())
    sim.run(until=2, warmup=1)
    assert (ticks.count, sim.now, ticks.max) == (11, 2, 2)


def test_an_arrival_at_the_closing_instant_stays_out(sim):
    assert len(desim.RenewalArrivals(sim, "door", Constant(value=0.1)).times(until=1)) == 9


def test_a_timetable_has_changed_throughout_the_instant():
    assert Timetable({0: 1, 9: 0})(sum_in_order(8, [0.1] * 10)) == 0


def test_a_continuous_model_is_not_biased_when_the_clock_is_far_from_zero(sim):
    desk, count = Resource(sim, "desk", waiting_room=0), 40_000
    gaps, services = sim.stream("x").sample(desim.Exponential(mean=1), (2, count))

    def call(duration):
        with desk.request() as request:
            if (yield request):
                yield duration

    def calls():
        yield 2e12
        for gap, duration in zip(gaps, services, strict=True):
            yield gap
            sim.start(call(duration))

    sim.start(calls())
    sim.run()
    # Erlang's loss formula; the calls of one cycle are geometric, which gives the variance.
    assert desk.refused / count == pytest.approx(0.5, abs=4 * math.sqrt(0.25 / count))


@settings(max_examples=300)
@given(SEEDS, UNITS)
def test_the_unit_changes_nothing_that_happens_in_a_random_program(seed, unit):
    whole, scaled = (Program(seed, tangled=True, unit=u).run() for u in (1, unit))
    assert scaled.story() == whole.story()
    assert scaled.counts() == whole.counts()


@settings(max_examples=40)
@given(st.integers(1, 500), UNITS, st.sampled_from(["finish", "resume", "restart"]))
def test_a_shift_holds_a_whole_chain_of_jobs_and_no_more(length, unit, policy):
    shifts = Timetable({0: 0, 7 * unit: 1, (7 + length) * unit: 0})
    desk = Resource(desim.Simulation(), "desk", shifts, shift_end=policy)
    run_jobs(desk, [(0, unit)] * (length + 1), until=600 * unit)
    assert (desk.granted, desk.service.count, desk.preempted) == (length, length, 0)


def lattice(unit, *ticks):
    shares = [1 / len(ticks)] * len(ticks)
    return Discrete(values=[tick * unit for tick in ticks], probabilities=shares)


def assert_same_counts(build, unit, seed):
    whole, scaled = (build(u)(desim.Simulation(seed)) for u in (1, unit))
    counts = [
        "arrivals",
        "served",
        "blocked",
        "abandoned",
        "delayed",
        "short_waits",
        "answered_in_time",
    ]
    for name in whole:
        if name.split("_by_")[0] in counts:
            np.testing.assert_array_equal(scaled[name], whole[name], name)
    assert scaled["total_wait"] / unit == pytest.approx(whole["total_wait"], abs=1e-6)


@settings(max_examples=300)
@given(
    SEEDS,
    UNITS,
    st.fixed_dictionaries(
        {
            "servers": st.integers(1, 3),
            "waiting_room": st.none() | st.integers(0, 2),
            "population": st.none() | st.just(4),
            "discipline": st.sampled_from(["fifo", "lifo", "random", "shortest"]),
        }
    ),
    st.booleans(),
    st.sampled_from([0, 30]),
)
def test_the_unit_changes_no_count_of_a_queue(seed, unit, options, impatient, warmup):
    def build(u):
        return Queue(
            interarrival=lattice(u, 1, 2, 4),
            service=lattice(u, 1, 2, 3),
            patience=lattice(u, 1, 3) if impatient else None,
            horizon=1000 * u,
            warmup=warmup * u,
            threshold=2 * u,
            **options,
        )

    assert_same_counts(build, unit, seed)


@settings(max_examples=60)
@given(SEEDS, UNITS, st.booleans())
def test_the_unit_changes_no_count_of_a_call_centre(seed, unit, multi_skill):
    def build(u):
        common = {"period": 60 * u, "threshold": 70 * u, "patience": Constant(value=90 * u)}
        if not multi_skill:
            return CallCenter(
                agents=[0, 2, 0, 1], arrivals=[90] * 4, service=lattice(u, 1, 2), **common
            )
        return MultiSkillCenter(
            agents=[[0, 2, 0, 1], [0, 1, 2, 1]],
            arrivals=[[90] * 4] * 2,
            routing=[[0, 1], [1]],
            service=lattice(u, 1, 2),
            **common,
        )

    assert_same_counts(build, unit, seed)


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3])
def test_an_agent_whose_call_ends_with_the_shift_takes_no_other(unit):
    """A backlog meets one agent for ten calls' time; the rest wait out a long closure."""
    agents, calls = [0, 1, *[0] * 50, 1], [40, *[0] * 52]
    common = {"period": 10 * unit, "service": Constant(value=unit), "threshold": 100 * unit}
    for model in (
        CallCenter(agents=agents, arrivals=calls, **common),
        MultiSkillCenter(agents=[agents], arrivals=[calls], routing=[[0]], **common),
    ):
        assert model(desim.Simulation())["answered_in_time"] == 10
