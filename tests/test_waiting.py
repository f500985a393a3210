"""Interrupts, signals, and waiting for any or all of several things."""

import contextlib

import numpy as np
import pytest

from desim import Interrupt, Resource, Signal, SimulationError, Store


def outcome(sim, generator):
    process = sim.start(generator)
    sim.run()
    return process.result


def hold(resource, duration):
    with resource.request() as request:
        yield request
        yield duration


def test_an_interrupt_tells_its_cause_and_what_remained(sim):
    def worker():
        sim.schedule(4, sim.active_process.interrupt, "fire drill")
        try:
            yield 10
        except Interrupt as interrupt:
            return sim.now, interrupt.cause, interrupt.remaining

    assert outcome(sim, worker()) == (4, "fire drill", 6)
    assert sim.now == 4


def test_an_interrupt_withdraws_a_request(sim):
    desk = Resource(sim, "desk", 0)

    def customer():
        sim.schedule(1, sim.active_process.interrupt)
        with pytest.raises(Interrupt):
            yield desk.request()
        return desk.waiting, desk.withdrawn

    assert outcome(sim, customer()) == (0, 1)


def test_an_item_won_just_before_an_interrupt_is_not_lost(sim):
    store = Store(sim, "store")

    def consumer():
        sim.schedule(1, lambda me: (store.put("part"), me.interrupt()), sim.active_process)
        item = yield store.get()
        with pytest.raises(Interrupt):
            yield 5
        return item, sim.now

    assert outcome(sim, consumer()) == ("part", 1)


def test_a_finished_process_cannot_be_interrupted(sim):
    process = sim.start(delay for delay in [1])
    sim.run()
    with pytest.raises(SimulationError, match="alive"):
        process.interrupt()


def test_a_signal_wakes_those_who_are_waiting_and_is_not_remembered(sim):
    bell, heard = Signal(sim, "bell"), []

    def pupil(name):
        heard.append((name, (yield bell), sim.now))

    for name, arrival in [("a", 0), ("b", 1), ("late", 3)]:
        sim.start(pupil(name), arrival)
    sim.schedule(2, bell.fire, "first")
    sim.schedule(4, bell.fire, "second")
    sim.run()
    assert heard == [("a", "first", 2), ("b", "first", 2), ("late", "second", 4)]


def test_of_two_free_resources_any_of_takes_only_the_first(sim):
    left, right = Resource(sim, "left"), Resource(sim, "right")

    def customer():
        with left.request() as a, right.request() as b:
            won = yield sim.any_of(a, b)
            assert (won, left.in_use, right.in_use) == ({a: True}, 1, 0)
            yield 1
        return True

    assert outcome(sim, customer())
    assert (right.requests, right.busy.max) == (0, 0)


def test_what_loses_a_race_takes_nothing_later(sim):
    desk, store, bell = Resource(sim, "desk"), Store(sim, "store"), Signal(sim, "bell")
    sim.start(hold(desk, 10))
    sim.schedule(6, store.put, "part")

    def customer():
        return (yield sim.any_of(desk.request(), store.get(), bell, 5)), sim.now

    assert outcome(sim, customer()) == ({5: None}, 5)
    assert (desk.in_use, desk.withdrawn, store.items, bell.fire()) == (0, 1, ["part"], 0)


def test_a_refusal_does_not_win_a_race(sim):
    full, busy = Resource(sim, "full", 0, waiting_room=0), Resource(sim, "busy")
    sim.start(hold(busy, 3))

    def customer():
        (winner,) = yield sim.any_of(full.request(), busy.request())
        with winner:
            return winner.resource, (yield sim.any_of(full.request(), busy.request(timeout=1)))

    assert outcome(sim, customer()) == (busy, {})


def test_all_of_gives_every_value_when_the_last_arrives(sim):
    def child(delay):
        yield delay
        return delay

    def parent():
        return (yield sim.all_of([sim.start(child(delay)) for delay in (3, 1, 2)])), sim.now

    assert outcome(sim, parent()) == ([3, 1, 2], 3)


def test_a_failed_all_of_gives_back_what_it_took(sim):
    nurse, bed = Resource(sim, "nurse"), Resource(sim, "bed", 0)
    kits = Store(sim, "kits", 2, items="ab")
    sim.schedule(1, kits.put, "c")

    def patient():
        return (yield sim.all_of(nurse.request(), kits.get(), bed.request(timeout=4)))

    assert outcome(sim, patient()) is False
    assert nurse.in_use == 0
    assert sorted(kits.get().value for _ in range(3)) == ["a", "b", "c"]


def test_conditions_nest_but_not_so_deep_as_to_crash(sim):
    def nested(depth):
        wait = sim.all_of(1, 2)
        for _ in range(depth):
            wait = sim.any_of(wait, 9)
        yield wait
        return sim.now

    assert outcome(sim, nested(20)) == 2
    with pytest.raises(RecursionError):
        outcome(sim, nested(200_000))


def assemble(sim, parts, times):
    """Parts come at `times`. The assembler tries for three, for 5 at a time, until it has them."""
    for time in times:
        sim.schedule(time, parts.put, time)
    while not (yield sim.all_of([parts.get(timeout=5) for _ in range(3)])):
        pass


@pytest.mark.parametrize(
    ("times", "stays"), [((0, 1, 12), [12, 11, 0]), ((0, 11, 12), [12, 1, 0]), ((0, 1, 2), [0] * 3)]
)
def test_an_item_that_is_given_back_has_one_stay(sim, times, stays):
    parts = Store(sim, "parts")
    parts.stay.keep()
    parts.stay.keep(bins=[0.5, 20])
    outcome(sim, assemble(sim, parts, times))
    stay = parts.stay
    assert stay.values.tolist() == stays
    assert (stay.count, stay.min, stay.max) == (3, min(stays), max(stays))
    assert (stay.mean, stay.variance) == pytest.approx((np.mean(stays), np.var(stays, ddof=1)))
    assert stay.histogram()[0].tolist() == [stays.count(0), 3 - stays.count(0), 0]


@pytest.mark.parametrize("warmup", [None, 3])
@pytest.mark.parametrize("failure", ["timeout", "interrupt", "race"])
def test_what_a_failed_all_of_gives_back_leaves_no_stay_service_or_sojourn(sim, failure, warmup):
    nurse, kits = Resource(sim, "nurse"), Store(sim, "kits", items="a")

    def patient():
        yield 2
        bed = Resource(sim, "bed", 0).request(timeout=3 if failure == "timeout" else None)
        both = sim.all_of(nurse.request(), kits.get(), bed)
        with contextlib.suppress(Interrupt):
            yield sim.any_of(both, 3) if failure == "race" else both

    process = sim.start(patient())
    if failure == "interrupt":
        sim.schedule(5, process.interrupt)
    sim.schedule(4, lambda: (kits.put("b"), kits.get()))
    sim.run(warmup=warmup)
    assert (nurse.service.count, nurse.sojourn.count, kits.items) == (0, 0, ["a"])
    assert (kits.stay.count, kits.stay.mean, kits.stay.max) == (1, 0, 0)


def test_an_interrupt_that_is_due_when_an_ejected_request_is_awaited_arrives(sim):
    desk = Resource(sim, "desk", shift_end="interrupt")

    def clerk():
        request = desk.request()
        yield request
        desk.capacity = 0
        with pytest.raises(Interrupt):
            yield sim.all_of(request, 5)
        return sim.now

    assert outcome(sim, clerk()) == 0
