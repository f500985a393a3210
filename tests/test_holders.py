"""What becomes of a holder that is evicted while it waits, that ends as another comes, or that
forgets to release."""

import contextlib

import pytest
from jobs import LOW, run_jobs

from desim import DeadlockWarning, Interrupt, Preempted, Resource, Signal, Timetable

DAYS = Timetable({0: 1, 8: 0}, repeat=24)


def blocked_part(first, second, more=0):
    """Works for 7 at the first station, and keeps it until it has the second."""
    with first.request(**LOW) as held:
        yield held
        yield 7
        onward = second.request()
        yield onward
        yield more
    yield 1
    onward.release()
    return first.sim.now


@pytest.mark.parametrize("policy", ["resume", "restart"])
@pytest.mark.parametrize(("more", "end"), [(0, 10), (2, 27)])
def test_a_blocked_holder_needs_its_station_again_only_for_more_work(sim, policy, more, end):
    first = Resource(sim, "first", DAYS, shift_end=policy)
    part = sim.start(blocked_part(first, Resource(sim, "second", Timetable({0: 0, 9: 1})), more))
    sim.run()
    assert part.result == end
    assert (first.service.sum, first.service.count, first.preempted) == (8 + more, 1, 1)


@pytest.mark.parametrize("room", [None, 0])
def test_a_blocked_holder_that_is_pre_empted_keeps_nobody_else_waiting(sim, room):
    first = Resource(sim, "first", preempt="resume", waiting_room=room)
    part = sim.start(blocked_part(first, Resource(sim, "second", Timetable({0: 0, 20: 1}))))
    assert run_jobs(first, [(8, 2), (11, 30, {"priority": 2})]) == [(8, 10), (11, 41)]
    assert (part.result, first.ejected, first.queue_length.max) == (21, 0, 0)


def test_later_work_takes_its_old_place_and_priority(sim):
    first = Resource(sim, "first", preempt="resume")
    part = sim.start(blocked_part(first, Resource(sim, "second", Timetable({0: 0, 12: 1})), 3))
    spans = run_jobs(first, [(8, 2), (9, 5, {"priority": 2}), (13, 1, LOW)])
    assert (part.result, spans) == (16, [(8, 10), (10, 19), (15, 16)])


def test_later_work_that_finds_the_room_full_is_ejected_with_all_of_it_left(sim):
    first = Resource(sim, "first", preempt="resume", waiting_room=0)
    sim.start(blocked_part(first, Resource(sim, "second", Timetable({0: 0, 9: 1})), 3))
    with pytest.raises(Preempted) as caught:
        run_jobs(first, [(8, 5)])
    assert (sim.now, caught.value.remaining, first.ejected) == (9, 3, 1)


def test_an_evicted_holder_hears_its_timeout_its_signal_and_its_interrupt_on_time(sim):
    desk, bell = Resource(sim, "desk", DAYS, shift_end="resume"), Signal(sim, "bell")

    def clerk():
        times = []
        with desk.request() as request:
            yield request
            for wait in (lambda: Resource(sim, "shut", 0).request(timeout=9), *[lambda: bell] * 2):
                with contextlib.suppress(Interrupt):
                    yield wait()
                times.append(sim.now)
        return times

    process = sim.start(clerk())
    sim.schedule(10, bell.fire)
    sim.schedule(11, process.interrupt)
    sim.run(warmup=8.5)
    assert (process.result, desk.requests, desk.busy.max) == ([9, 10, 11], 0, 0)


def test_a_holder_interrupted_out_of_paused_work_is_not_frozen_in_its_next_wait(sim):
    desk = Resource(sim, "desk", DAYS, shift_end="resume")

    def clerk():
        with desk.request() as request:
            yield request
            with contextlib.suppress(Interrupt):
                yield 10
            yield sim.any_of(2)
        return sim.now

    process = sim.start(clerk())
    sim.schedule(9, process.interrupt)
    sim.run()
    assert process.result == 11


@pytest.mark.parametrize("unit", [1, 0.1])
@pytest.mark.parametrize("options", [{}, {"preempt": "resume"}, {"discipline": "random"}])
def test_back_to_back_jobs_are_never_refused(sim, unit, options):
    desk = Resource(sim, "desk", waiting_room=0, **options)
    run_jobs(desk, [(k * unit, unit) for k in range(24)])
    assert (desk.granted, desk.refused, desk.queue_length.max) == (24, 0, 0)


def test_the_place_that_an_ending_job_frees_is_taken_too(sim):
    desk = Resource(sim, "desk", waiting_room=1)
    jobs = [(0, 2), (1, 2), (2, 2), (2, 2), (4, 1, {"timeout": 1})]
    assert run_jobs(desk, jobs) == [(0, 2), (2, 4), (4, 6), (None, None), (None, None)]
    assert (desk.refused, desk.timed_out) == (1, 1)


def test_a_request_is_refused_at_once_unless_an_ending_job_could_let_it_in(sim):
    desk, undecided = Resource(sim, "desk", waiting_room=0), []

    def ask():
        with desk.request() as first, desk.request() as second:
            undecided.append((first.pending, second.pending))

    sim.schedule(1, ask)
    sim.schedule(2, ask)
    run_jobs(desk, [(0, 2)])
    assert undecided == [(False, False), (True, False)]
    assert (desk.requests, desk.refused, desk.withdrawn) == (5, 3, 1)


def test_a_holder_that_works_on_or_goes_off_shift_lets_nobody_in(sim):
    desk = Resource(sim, "desk", Timetable({0: 1, 2: 0}), waiting_room=0)

    def two_steps():
        with desk.request() as request:
            yield request
            yield from (1, 1)

    sim.start(two_steps())
    assert run_jobs(desk, [(1, 1), (2, 1)]) == [(None, None)] * 2
    assert desk.refused == 2


def step_to_the_end(sim):
    while sim.step():
        pass


@pytest.mark.parametrize("drive", [lambda sim: sim.run(), step_to_the_end])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preempt": "resume"},
        {"preempt": "interrupt"},
        {"shift_end": "restart"},
        {"waiting_room": 2},
    ],
)
@pytest.mark.parametrize("priority", [0, -1])
def test_a_forgotten_release_is_warned_of_once(sim, drive, options, priority):
    desk = Resource(sim, "desk", **options)

    def forgetful():
        yield desk.request()
        yield 1

    def careful():
        with desk.request(priority=priority, timeout=5) as request:
            yield request

    sim.start(forgetful())
    sim.start(careful(), delay=2)
    with pytest.warns(DeadlockWarning, match="'desk' were granted and never released") as caught:
        drive(sim)
    assert len(caught) == 1


def test_holding_until_pre_empted_is_no_forgotten_release(sim):
    desk = Resource(sim, "desk", preempt="interrupt")

    def idler():
        with contextlib.suppress(Preempted):
            yield desk.request(**LOW)
            yield 100
        return sim.now

    process = sim.start(idler())
    sim.run(until=1)
    run_jobs(desk, [(4, 1)])
    assert process.result == 5
