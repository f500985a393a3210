import contextlib

import pytest
from jobs import run_jobs

from desim import DeadlockWarning, Interrupt, Resource, SimulationError, Timetable


def waiter(sim, wait):
    def life():
        with contextlib.suppress(Interrupt):
            yield wait()
        return sim.now

    return sim.start(life())


def test_a_process_waits_for_a_short_queue_and_an_open_door(sim):
    desk, door = Resource(sim, "desk"), []
    process = waiter(sim, lambda: sim.until(lambda: desk.waiting < 3 and door))
    sim.schedule(1, door.append, "open")
    run_jobs(desk, [(0, 2)] * 6)
    assert process.result == 6


def test_the_predicate_holds_for_each_who_goes_on(sim):
    desk, lengths = Resource(sim, "desk"), []

    def guest():
        yield sim.until(lambda: desk.waiting < 2)
        lengths.append(desk.waiting)
        with desk.request() as request:
            yield request
            yield 1

    for _ in range(9):
        sim.start(guest())
    sim.run()
    assert (len(lengths), max(lengths), desk.queue_length.max, sim.now) == (9, 1, 2, 9)


def test_it_adds_no_events_and_is_tested_only_while_somebody_waits(sim):
    tested = []
    process = waiter(sim, lambda: sim.until(lambda: tested.append(sim.now) or sim.now >= 2))
    for time in range(1, 5):
        sim.schedule(time, int)
    assert (sum(iter(sim.step, False)), process.result, max(tested)) == (5, 2, 2)


def test_it_sees_a_change_of_shift_and_a_change_between_runs(sim):
    desk, flags = Resource(sim, "desk", Timetable({0: 0, 8: 1})), []
    opened = waiter(sim, lambda: sim.until(lambda: desk.capacity))
    flagged = waiter(sim, lambda: sim.until(lambda: flags))
    sim.schedule(99, int)
    sim.run(until=10, warmup=2)
    flags.append(True)
    sim.run()
    assert (opened.result, flagged.result) == (8, 10)


def test_it_can_win_or_lose_a_race_and_be_interrupted(sim):
    def late():
        return sim.now > 4

    racers = [waiter(sim, lambda t=t: sim.any_of(sim.until(late), t)) for t in (3, 9)]
    interrupted = waiter(sim, lambda: sim.until(late))
    sim.schedule(1, interrupted.interrupt)
    sim.schedule(5, int)
    sim.run()
    assert [process.result for process in (*racers, interrupted)] == [3, 5, 1]


def test_a_holder_that_is_evicted_meanwhile_goes_on(sim):
    desk = Resource(sim, "desk", Timetable({0: 1, 2: 0}), shift_end="resume")

    def holder():
        with desk.request() as request:
            yield request
            yield sim.until(lambda: sim.now > 3)
        return sim.now

    process = sim.start(holder())
    sim.schedule(4, int)
    sim.run()
    assert process.result == 4


def test_one_that_never_holds_is_reported(sim):
    def door_is_open():
        return False

    waiter(sim, lambda: sim.until(door_is_open))
    with pytest.warns(DeadlockWarning, match="waits for door_is_open to be true"):
        sim.run()


@pytest.mark.parametrize("time", [0, 1])
def test_its_error_reaches_the_caller(sim, time):
    waiter(sim, lambda: sim.until(lambda: 1 / (sim.now - time) > 0))
    sim.schedule(1, int)
    with pytest.raises(ZeroDivisionError):
        sim.run()


def test_misuse_is_named(sim):
    with pytest.raises(TypeError, match="lambda"):
        sim.until(True)
    with pytest.raises(SimulationError, match="cannot call run or step"):
        _ = sim.until(sim.step).pending


def test_it_keeps_the_run_going_for_a_change_of_shift(sim):
    desk = Resource(sim, "desk", Timetable({0: 0, 8: 1}, repeat=24))
    process = waiter(sim, lambda: sim.until(lambda: desk.capacity))
    sim.run()
    assert (process.result, sim.now) == (8, 8)
