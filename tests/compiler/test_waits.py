"""Waits that compiled code begins in place, and the objects that it uses again.

Each story is a process, which tells what it sees. All are compiled together.
"""

import contextlib
import gc
import sys
import traceback
from collections import deque

import pytest

import desim

STORIES = {}


def story(*expected):
    def note(function):
        STORIES[function.__name__] = function, list(expected)
        return function

    return note


def visit(desk, duration):
    with desk.request() as request:
        yield request
        yield duration
    return desk.sim.now


@story("cause", 2, 1, 5)
def an_interrupt_withdraws_a_request_and_the_handler_waits_anew(sim, desk, tell):
    sim.start(visit(desk, 4))
    sim.schedule(2, sim.active_process.interrupt, "cause")
    yield 1
    try:
        yield from visit(desk, 1)
    except desim.Interrupt as interrupt:
        tell(interrupt.cause, sim.now, desk.withdrawn)
        tell((yield from visit(desk, 1)))


@story(0, 1, 1, 0)
def an_interrupt_that_came_before_is_heard_in_place_of_a_grant(sim, desk, tell):
    sim.active_process.interrupt()
    with contextlib.suppress(desim.Interrupt):
        yield from visit(desk, 1)
    tell(sim.now, (yield from visit(desk, 1)), desk.granted, desk.in_use)


def hand_over_and_interrupt(desk, process):
    yield from visit(desk, 4)
    process.interrupt()


@story(True, 4, 4, 0)
def an_interrupt_that_follows_the_grant_is_heard_at_the_next_yield(sim, desk, tell):
    sim.start(hand_over_and_interrupt(desk, sim.active_process))
    yield 1
    with contextlib.suppress(desim.Interrupt), desk.request() as request:
        granted = yield request
        tell(granted, sim.now)
        yield 9
    tell(sim.now, desk.in_use)


def tidy_up(desk, tell):
    try:
        yield 9
    finally:
        tell((yield from visit(desk, 1)))


@story(5, 5)
def a_finally_block_waits_while_an_interrupt_passes_through(sim, desk, tell):
    sim.start(visit(desk, 4))
    sim.schedule(2, sim.active_process.interrupt)
    with contextlib.suppress(desim.Interrupt):
        yield from tidy_up(desk, tell)
    tell(sim.now)


@story("Request", 0, "int", 4)
def a_loop_over_a_generator_gets_its_requests(sim, desk, tell):
    for thing in visit(desk, 3):
        tell(type(thing).__name__, sim.now)
        yield thing
        yield 4


def three_gets(shelf):
    for _ in range(3):
        yield shelf.get()


@story(2, 0)
def a_builtin_that_uses_up_transfers_does_not_wait(sim, desk, tell):
    shelf = desim.Store(sim, "shelf")
    shelf.put("one")
    tell(sum(get.pending for get in list(three_gets(shelf))), sim.now)
    yield 1


@story([True, True, True], 3, [1, 2, 3], "visit")
def requests_and_processes_that_are_kept_stay_themselves(sim, desk, tell):
    requests, processes = [], []
    for _ in range(3):
        with desk.request() as request:
            yield request
        requests.append(request)
        processes.append(sim.start(visit(desk, 1)))
        sim.start(visit(desk, 0))
        yield 1
    yield 1
    tell([each.process is sim.active_process for each in requests], len(set(requests)))
    tell([each.result for each in processes], processes[0].name)


def introduce(sim, tell):
    tell((sim.active_process.name, sim.active_process.daemon, sim.active_process.result))
    yield 0
    return "result"


@story(("ghost", True, None), ("introduce", False, None), ("introduce", False, None))
def a_process_inherits_nothing_from_one_that_has_ended(sim, desk, tell):
    sim.start(introduce(sim, tell), name="ghost", daemon=True)
    for _ in range(2):
        yield 1
        sim.start(introduce(sim, tell))


@story(False, 2, True, 4)
def a_request_inherits_nothing_from_one_that_was_dropped(sim, desk, tell):
    sim.start(visit(desk, 4))
    yield 1
    for timeout in [1, None]:
        with desk.request(timeout=timeout) if timeout else desk.request() as request:
            granted = yield request
        del request
        tell(granted, sim.now)


@story(True, 0)
def a_request_of_another_simulation_is_refused(sim, desk, tell):
    try:
        yield from visit(desim.Resource(desim.Simulation(), "elsewhere"), 1)
    except desim.SimulationError as error:
        tell("belongs to another simulation" in str(error), sim.now)


@story(True, 0)
def a_wait_does_not_excuse_a_request_that_was_never_yielded(sim, desk, tell):
    try:
        with desim.Resource(sim, "forgotten").request():
            yield from visit(desk, 1)
    except desim.SimulationError as error:
        tell("'forgotten' was never yielded" in str(error), sim.now)


@story(2, True)
def an_earlier_request_that_is_not_yet_yielded_goes_first(sim, desk, tell):
    with desk.request() as first, desk.request(timeout=2) as second:
        yield second
        tell(sim.now, (yield first))


@story([2], 3, 5)
def a_request_that_lost_a_race_is_passed_over(sim, desk, tell):
    sim.start(visit(desk, 4))
    yield 1
    with desk.request() as request:
        tell(list((yield sim.any_of(request, 2))), sim.now)
    tell((yield from visit(desk, 1)))


@story("bread", 3, "none", 5)
def a_get_gives_its_item_or_its_default(sim, desk, tell):
    shelf = desim.Store(sim, "shelf")
    sim.schedule(3, shelf.put, "bread")
    for timeout in [3, 2]:
        tell((yield shelf.get(timeout=timeout, default="none")), sim.now)


@story(["yield request", "sim.until(lambda: 1 / divisors.pop())"], 0)
def the_error_of_a_predicate_is_raised_at_the_yield(sim, desk, tell):
    divisors = [1, 0]
    try:
        sim.until(lambda: 1 / divisors.pop())
        with desk.request() as request:
            yield request
    except ZeroDivisionError as error:
        frames = traceback.extract_tb(error.__traceback__)
        tell([frame.line for frame in frames if frame.filename == __file__], desk.in_use)


@story([("<lambda>", {}, None)] * 3, [2, 2, 2], [[0, 0], [0, 1], [0, 2]])
def functions_that_are_made_in_a_loop_share_nothing(sim, desk, tell):
    fresh, functions, rows = [], [], []
    for i in range(3):
        functions.append(made := lambda: i)  # noqa: B023
        fresh.append((made.__name__, dict(vars(made)), made.__doc__))
        made.__name__ = made.__doc__ = made.tag = "changed"
        rows.append(list(i * j for j in range(2)))
        yield 1
    tell(fresh, [function() for function in functions], rows)


class Till:
    total = 0


@story([[1001] * 3, [1002] * 3, [1003] * 3], 1003)
def a_large_count_that_was_noted_does_not_change(sim, desk, tell):
    till, by_name, by_place, notes = Till(), {"total": 0}, [0], deque()
    for step in [1000, 1, 1, 1]:
        till.total += step
        by_name["total"] += step
        by_place[0] += step
        if step == 1:
            notes.append([till.total, *by_name.values(), *by_place])
        yield 1
    tell(list(notes), notes[0][0] + 2)


def begin(sim, name, go):
    told = []
    desk = desim.Resource(sim, "desk")
    sim.start(STORIES[name][0](sim, desk, lambda *seen: told.extend(seen)))
    go(sim)
    return told


compiled = desim.jit(begin)


def in_one_run(model, sim, name):
    return model(sim, name, desim.Simulation.run)


def step_by_step(model, sim, name):
    return model(sim, name, lambda sim: list(iter(sim.step, False)))


def with_stops(model, sim, name):
    def go(sim):
        for time in range(6):
            sim.schedule(time, sim.stop)
        for _ in range(7):
            sim.run()

    return model(sim, name, go)


def continued_outside(model, sim, name):
    told = model(sim, name, lambda sim: sim.run(until=0))
    sim.run()
    return told


def test_a_filter_does_not_see_the_exception_that_its_process_handles():
    def model(sim):
        shelf, seen = desim.Store(sim, "shelf", items=["bolt"]), []

        def clerk():
            try:
                raise ValueError
            except ValueError:
                yield shelf.get(lambda item: seen.append(sys.exception()) or True)

        sim.start(clerk())
        sim.run()
        return seen

    assert desim.jit(model)(desim.Simulation()) == model(desim.Simulation()) == [None]


@pytest.mark.parametrize("name", STORIES)
def test_a_story_goes_as_expected(name):
    function, expected = STORIES[name]
    for way in (in_one_run, step_by_step, with_stops, continued_outside):
        for model in (begin, compiled):
            assert way(model, desim.Simulation(), name) == expected, (way, model)
    functions = compiled.explain().functions
    assert (functions[function.__code__], functions[visit.__code__]) == (None, None)


@pytest.mark.parametrize("name", STORIES)
def test_a_story_leaves_the_same_log(name):
    logs = [desim.EventLog(desim.Simulation()) for _ in range(2)]
    assert in_one_run(compiled, logs[0].sim, name) == in_one_run(begin, logs[1].sim, name)
    assert list(logs[0]) == list(logs[1])


def test_no_story_leaks():
    def blocks_after(rounds):
        for name in list(STORIES) * rounds:
            in_one_run(compiled, desim.Simulation(), name)
        gc.collect()
        # Python's cache of attributes keeps some thousands of names alive.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return sys.getallocatedblocks()

    before = blocks_after(100)
    assert blocks_after(300) - before < 150


def garbage_in_replications(runs):
    """At the start of each run, how many earlier simulations have not been freed."""
    latest, counts, freed = [], [], []

    class Witness:
        def __del__(self):
            freed.append(True)

    def model(sim):
        counts.append(len(counts) - len(freed))
        latest[:] = [sim]
        sim.cycle = [sim, Witness(), [[] for _ in range(50)]]
        return {"one": 1.0}

    desim.replicate(model, runs, workers=1)
    return counts


def test_garbage_does_not_grow_when_a_model_keeps_its_latest_simulation():
    """Those that reach the oldest generation wait for a full collection, but they are few."""
    assert max(garbage_in_replications(4000)) < 400


def test_replicate_collects_nothing_while_the_collector_is_disabled():
    gc.disable()
    try:
        assert garbage_in_replications(40) == list(range(40))
    finally:
        gc.enable()
