"""The short cut for the commonest visit to a resource, against the general rules.

Interpreted code takes the short cut to release, and compiled code to be admitted too. A run that
has an event log takes neither.
"""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import desim

COUNTS = ["requests", "granted", "timed_out", "refused", "withdrawn", "preempted", "in_use"]


def day(sim, jobs, changes=(), warmup=None, **settings):
    """Each job is (arrival, duration, its terms), and each change (time, setting, value).

    Gives the desk, and what happened to the jobs in order, as (time, job, event).
    """
    desk, events = desim.Resource(sim, "desk", **settings), []
    spare = desim.Resource(sim, "spare", 0)

    def work(number, duration, granted):
        events.append((sim.now, number, "starts" if granted else "leaves"))
        if granted:
            yield duration

    def job(number, duration, units, priority, timeout, way):
        try:
            if way == "alone":
                with desk.request(units, priority=priority, timeout=timeout) as request:
                    granted = yield request
                    yield from work(number, duration, granted)
            else:
                ask = sim.request_all if way == "all" else sim.request_any
                wanted = {desk: units} if way == "all" else {desk: units, spare: 1}
                with ask(wanted, priority=priority, timeout=timeout) as request:
                    yield from work(number, duration, (yield request))
        except desim.Preempted:
            events.append((sim.now, number, "is ejected"))

    for number, (arrival, duration, *terms) in enumerate(jobs):
        terms = {"units": 1, "priority": 0, "timeout": None, "way": "alone"} | dict(*terms)
        sim.start(job(number, duration, *terms.values()), arrival, daemon=True)
    for time, setting, value in changes:
        sim.schedule(time, setattr, desk, setting, value)
    sim.run(until=100, warmup=warmup)
    return desk, events


compiled_day = desim.jit(day)


def logged_day(sim, *arguments, **settings):
    desim.EventLog(sim)
    return day(sim, *arguments, **settings)


@pytest.fixture(params=[logged_day, day, compiled_day], ids=["logged", "interpreted", "compiled"])
def run(request, sim):
    return lambda *arguments, **settings: request.param(sim, *arguments, **settings)


def starts(events):
    return [(number, time) for time, number, event in events if event == "starts"]


def test_a_queue_has_the_statistics_worked_out_by_hand(run):
    desk, events = run([(0, 4), (1, 2), (2, 6)])
    assert starts(events) == [(0, 0), (1, 4), (2, 6)]
    means = [desk.wait.mean, desk.service.mean, desk.sojourn.mean]
    assert means == pytest.approx([7 / 3, 4, 19 / 3])
    assert (desk.busy.integral, desk.queue_length.integral) == (12, 7)


def test_one_release_of_several_units_serves_several(run):
    _, events = run([(0, 5, {"units": 3}), (1, 1), (2, 1), (3, 1), (4, 1)], capacity=3)
    assert starts(events) == [(0, 0), (1, 5), (2, 5), (3, 5), (4, 6)]


def test_only_the_more_urgent_pass_a_head_that_does_not_fit(run):
    jobs = [(0, 5), (1, 1, {"units": 2}), (2, 1), (3, 1, {"priority": -1})]
    assert starts(run(jobs, capacity=2)[1]) == [(0, 0), (3, 3), (1, 5), (2, 6)]


def test_the_queue_is_in_order_of_priority_and_then_of_arrival(run):
    jobs = [(i, 10, {"priority": priority}) for i, priority in enumerate([0, 2, 1, 2, 0, 1])]
    assert [number for number, _ in starts(run(jobs)[1])] == [0, 4, 2, 5, 1, 3]


def test_a_grant_at_the_deadline_cancels_it(run):
    desk, events = run([(0, 4), (1, 5, {"timeout": 3}), (2, 1, {"timeout": 3})])
    assert events == [(0, 0, "starts"), (4, 1, "starts"), (5, 2, "leaves")]
    assert desk.timed_out == 1


def test_a_full_room_admits_only_one_who_comes_as_another_leaves(run):
    desk, events = run([(0, 4), (1, 1), (2, 1), (4, 1)], waiting_room=1)
    assert starts(events) == [(0, 0), (1, 4), (3, 5)]
    assert desk.refused == 1


def test_a_release_in_overtime_serves_nobody(run):
    desk, events = run([(0, 4), (0, 6), (1, 1)], [(2, "capacity", 1)], capacity=2)
    assert starts(events) == [(0, 0), (1, 0), (2, 6)]
    assert desk.utilization == pytest.approx(11 / (2 * 2 + 98 + 2))


def test_preemption_that_is_switched_on_finds_the_latest_holder(run):
    jobs = [(0, 9), (1, 9), (3, 1, {"priority": -1})]
    _, events = run(jobs, [(2, "preempt", "interrupt")], capacity=2)
    assert sorted(events[2:]) == [(3, 1, "is ejected"), (3, 2, "starts")]


@pytest.mark.parametrize("way", ["all", "any"])
def test_a_release_serves_a_joint_request(run, way):
    assert starts(run([(0, 4), (1, 2, {"way": way}), (2, 1)])[1]) == [(0, 0), (1, 4), (2, 6)]


def test_the_warm_up_leaves_those_who_wait_at_its_end(run):
    desk, _ = run([(0, 4), (1, 2)], warmup=3)
    assert (desk.requests, desk.granted, desk.wait.mean) == (1, 1, 3)
    assert (desk.busy.integral, desk.queue_length.integral) == (3, 1)


TIMES = st.integers(0, 12)
TERMS = {
    "units": st.integers(1, 3),
    "priority": st.integers(-1, 1),
    "timeout": st.integers(0, 4),
    "way": st.sampled_from(["alone", "alone", "all", "any"]),
}
JOBS = st.tuples(TIMES, st.integers(0, 5), st.fixed_dictionaries({}, optional=TERMS))
CHANGES = st.one_of(
    st.tuples(TIMES, st.just("capacity"), st.sampled_from([0, 1, 2, 4, math.inf])),
    st.tuples(TIMES, st.just("waiting_room"), st.sampled_from([0, 1, 3, None])),
    st.tuples(
        TIMES, st.sampled_from(["preempt", "shift_end"]), st.sampled_from(["resume", "interrupt"])
    ),
)


@settings(max_examples=150)
@given(
    st.lists(JOBS, min_size=5, max_size=15),
    st.lists(CHANGES, max_size=3),
    st.none() | TIMES,
    st.integers(1, 3),
)
def test_any_day_goes_as_by_the_general_rules(jobs, changes, warmup, capacity):
    def outcome(model):
        desk, events = model(desim.Simulation(), jobs, changes, warmup, capacity=capacity)
        tallies = [(each.count, each.mean) for each in (desk.wait, desk.service, desk.sojourn)]
        levels = [(each.mean, each.max) for each in (desk.busy, desk.queue_length)]
        counts = [getattr(desk, name) for name in COUNTS]
        return repr((events, tallies, levels, counts, desk.utilization))

    assert outcome(day) == outcome(compiled_day) == outcome(logged_day)
    functions = compiled_day.explain().functions
    assert {code.co_name for code in functions if functions[code] is None} >= {"job", "work"}
