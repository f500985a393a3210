"""Changing a request, protecting it, giving part of it back, and pushing it out."""

import math

import pytest
from jobs import LOW, run_jobs

from desim import Preempted, Resource, SimulationError, Timetable

BEST = {"priority": -9}


def promote(sim, time, priority, find):
    sim.schedule(time, lambda: setattr(find(), "priority", priority))


@pytest.mark.parametrize("discipline", ["fifo", "random"])
def test_a_promoted_waiter_goes_first_and_keeps_its_wait(sim, discipline):
    desk = Resource(sim, "desk", discipline=discipline)
    desk.wait.keep()
    promote(sim, 5, -1, lambda: max(desk.queue, key=lambda request: request.process._serial))
    assert run_jobs(desk, [(0, 10), (1, 1), (2, 1)]) == [(0, 10), (11, 12), (10, 11)]
    assert (desk.wait.values.tolist(), desk.withdrawn, desk.requests) == ([0, 8, 10], 0, 3)


def test_a_promoted_waiter_pre_empts_and_keeps_its_timeout(sim):
    desk = Resource(sim, "desk", preempt="resume")
    promote(sim, 3, 0.5, lambda: desk.queue[-1])
    promote(sim, 4, 0.7, lambda: desk.queue[-1])
    jobs = [(0, 10, LOW), (1, 1, LOW | {"timeout": 5}), (2, 4, LOW)]
    assert run_jobs(desk, jobs) == [(0, 14), (None, None), (3, 7)]


@pytest.mark.parametrize(("priority", "spans"), [(2, [(0, 12), (4, 6)]), (-1, [(0, 10), (10, 12)])])
def test_a_holders_priority_can_change(sim, priority, spans):
    desk, held = Resource(sim, "desk", preempt="resume"), []
    sim.schedule(0.5, lambda: held.extend(desk._desim_holders))
    promote(sim, 4, priority, held.pop)
    assert run_jobs(desk, [(0, 10), (1, 2, LOW)]) == spans


def test_a_priority_set_before_the_yield_is_the_one_it_asks_with(sim):
    desk = Resource(sim, "desk", waiting_room=0, preempt="interrupt")
    holder = desk.request(**LOW)
    assert holder.granted
    urgent = desk.request(priority=5)
    urgent.priority = 0
    assert (urgent.granted, holder.granted) == (True, False)


def test_a_break_waits_for_the_job_and_is_then_left_in_peace(sim):
    desk = Resource(sim, "desk", preempt="resume")
    rest = BEST | {"preempt": False, "preemptible": False}
    spans = run_jobs(desk, [(0, 7), (2, 20, rest), (10, 15, {"priority": -99})])
    assert ([end for _, end in spans], desk.preempted) == ([7, 27, 42], 0)


def test_a_protected_holder_works_overtime_while_the_others_are_evicted(sim):
    desk = Resource(sim, "desk", Timetable({0: 2, 5: 0, 20: 2}), shift_end="resume")
    jobs = [(0, 8), (1, 8, {"preemptible": False, "priority": math.inf})]
    assert run_jobs(desk, jobs) == [(0, 23), (1, 9)]


def test_asking_to_pre_empt_where_nobody_can_is_an_error(sim):
    with pytest.raises(SimulationError, match="lets no request pre-empt"):
        Resource(sim, "desk").request(preempt=True)
    with pytest.raises(TypeError, match="to the Resource"):
        Resource(sim, "desk").request(preempt="resume")


def three_then_two(desk):
    request = desk.request(3, **LOW)
    yield request
    yield 2
    request.release(units=1)
    yield 4
    request.release()
    return desk.sim.now


def test_part_of_a_request_can_be_given_back(sim):
    desk = Resource(sim, "desk", 3)
    desk.service.keep()
    sim.start(three_then_two(desk))
    assert run_jobs(desk, [(1, 1, LOW)]) == [(2, 3)]
    assert (desk.busy.integral, desk.service.values.tolist()) == (15, [1, 6])


def test_what_is_left_of_a_request_is_all_that_it_needs_back(sim):
    desk = Resource(sim, "desk", Timetable({0: 3, 3: 0, 5: 2}), shift_end="resume")
    process = sim.start(three_then_two(desk))
    sim.run(warmup=1)
    assert (process.result, desk.busy.integral) == (8, 3 + 2 * 4)


def test_only_what_was_granted_can_be_given_back(sim):
    desk = Resource(sim, "desk", 2)
    holder, waiter = desk.request(2), desk.request(2)
    for request, units in [(holder, 3), (waiter, 1)]:
        with pytest.raises(SimulationError, match="not granted so many"):
            request.release(units=units)
    holder.release(units=2)
    assert waiter.granted
    with pytest.raises(SimulationError, match="already released"):
        holder.release(units=1)


def full_desk(sim, room=1, **options):
    return Resource(sim, "desk", waiting_room=room, when_full="push_out", **options)


def test_a_better_priority_pushes_the_waiter_out(sim):
    desk, answers = full_desk(sim), []

    def loser():
        answers.append(((yield desk.request(**LOW)), sim.now))

    sim.start(loser(), delay=1)
    assert run_jobs(desk, [(0, 10, LOW), (2, 1)]) == [(0, 10), (10, 11)]
    assert (answers, desk.refused, desk.queue_length.max) == ([(False, 2)], 1, 1)


@pytest.mark.parametrize(("discipline", "left"), [("fifo", 20), ("lifo", 1)])
def test_the_last_in_line_goes_and_only_for_a_strictly_better_priority(sim, discipline, left):
    desk = full_desk(sim, 20, discipline=discipline)
    spans = run_jobs(desk, [(0, 99), *[(t, 1, LOW) for t in range(1, 22)], (30, 1)])
    assert [i for i, (start, _) in enumerate(spans) if start is None] == [left, 21]


def test_nobody_is_pushed_out_when_a_place_comes_free_at_that_instant(sim):
    desk = full_desk(sim)
    assert run_jobs(desk, [(0, 2), (1, 1, LOW), (2, 1)]) == [(0, 2), (2, 3), (3, 4)]


def test_an_evicted_holder_pushes_out_and_is_pushed_out(sim):
    desk = full_desk(sim, preempt="resume")
    jobs = [(0, 10, LOW), (1, 1, {"priority": 2}), (2, 5), (3, 1)]
    notice, *others = run_jobs(desk, jobs)
    assert (type(notice), notice.remaining) == (Preempted, 8)
    assert (others, desk.refused, desk.ejected) == ([(None, None), (2, 7), (7, 8)], 1, 1)


@pytest.mark.parametrize(
    "shifts",
    [Timetable({0: 2, 8: math.inf}), Timetable.by_period([2, math.inf], 8)],
)
def test_all_who_wait_start_when_the_capacity_becomes_unlimited(sim, shifts):
    desk = Resource(sim, "desk", shifts)
    assert [start for start, _ in run_jobs(desk, [(0, 50)] * 6)] == [0, 0, 8, 8, 8, 8]


def test_statistics_are_finite_again_once_an_unlimited_shift_is_in_the_warm_up(sim):
    desk = Resource(sim, "desk", Timetable({0: math.inf, 8: 1}), shift_end="resume")
    assert run_jobs(desk, [(0, 10)] * 2, until=20, warmup=10) == [(0, 10), (0, 12)]
    assert desk.utilization == 0.2


def serve_numbered(desk, jobs, **run):
    """Each job is (arrival, duration, units, priority). Gives the units at its start and end."""
    sim, seen = desk.sim, {}

    def job(i, duration, units=1, priority=0):
        with desk.request(units, priority=priority) as request:
            yield request
            first = request.unit_numbers
            yield duration
            seen[i] = first if first == request.unit_numbers else (first, request.unit_numbers)

    for i, (arrival, *rest) in enumerate(jobs):
        sim.start(job(i, *rest), arrival)
    sim.run(**run)
    return [seen.get(i) for i in range(len(jobs))]


def test_the_unit_idle_longest_goes_first_and_each_has_a_utilization(sim):
    nurses = Resource(sim, "nurses", 3, numbered=True)
    jobs = [(0, 6), (1, 1), (3, 2), (7, 3), (7, 1, 2)]
    assert serve_numbered(nurses, jobs, until=10) == [[0], [1], [2], [1], [2, 0]]
    assert nurses.utilization_by_unit.tolist() == [0.7, 0.4, 0.3]


def test_idle_units_leave_at_a_shifts_end_and_busy_ones_finish(sim):
    nurses = Resource(sim, "nurses", Timetable({0: 3, 4: 1, 16: 2}), numbered=True)
    jobs = [(0, 1), (0, 6), (0, 8), (9, 1), (17, 1), (17, 2)]
    assert serve_numbered(nurses, jobs, until=20, warmup=2) == [[0], [1], [2], [2], [2], [0]]
    assert nurses.utilization_by_unit.tolist() == [2 / 6, 4 / 4, 8 / 18]


def test_a_pre_empted_job_may_resume_on_another_unit(sim):
    nurses = Resource(sim, "nurses", 2, numbered=True, preempt="resume")
    assert serve_numbered(nurses, [(0, 3), (0, 9, 1, 1), (1, 9)]) == [[0], ([1], [0]), [1]]


def test_a_request_keeps_its_first_units_and_has_none_once_released(sim):
    request = Resource(sim, "nurses", 3, numbered=True).request(3)
    request.release(units=1)
    assert (request.unit, request.unit_numbers) == (0, [0, 1])
    request.release()
    assert request.unit is None


def test_units_are_told_apart_only_on_request(sim):
    with pytest.raises(SimulationError, match="numbered=True"):
        _ = Resource(sim, "nurses").utilization_by_unit
    with pytest.raises(ValueError, match="at most 1,000,000"):
        Resource(sim, "nurses", Timetable({0: 1, 5: math.inf}), numbered=True)
