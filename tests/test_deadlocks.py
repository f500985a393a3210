"""Processes that hold what the others want, while the rest of the model goes on."""

import contextlib

import pytest
from jobs import run_jobs

import desim
from desim import DeadlockWarning, Resource, Timetable


@pytest.fixture
def sim():
    sim = desim.Simulation()
    desim.RenewalArrivals(sim, "door", desim.Constant(value=1)).start(int)
    return sim


def diner(first, pause, ask_second):
    with first.request() as request:
        yield request
        yield pause
        yield ask_second()


def cross(sim, knife=None, ask=None):
    """Left holds the knife and asks for the fork at 2. Right does the opposite at 3."""
    knife, fork = knife or Resource(sim, "knife"), Resource(sim, "fork")
    sim.start(diner(knife, 2, fork.request), name="left")
    sim.start(diner(fork, 3, ask or knife.request), name="right")


def test_a_cycle_is_named_once_with_the_time_at_which_it_closed(sim):
    cross(sim)
    with pytest.warns(DeadlockWarning) as caught:
        sim.run(until=20, warmup=10)
    assert str(caught.pop().message).splitlines()[:3] == [
        "a deadlock closed at t=3:",
        "  process 'left' waits for 1 unit of 'fork', and so for process 'right'",
        "  process 'right' waits for 1 unit of 'knife', and so for process 'left'",
    ]
    sim.run(until=30)


def test_a_long_cycle_is_found_and_those_who_only_queue_behind_it_are_left_out(sim):
    forks = [Resource(sim, f"fork {i}") for i in range(50)]
    for i in range(50):
        sim.start(diner(forks[i - 1], i, forks[i].request), name=f"diner {i}")
    with pytest.warns(DeadlockWarning, match="closed at t=49") as caught:
        run_jobs(forks[0], [(60, 1)], until=70)
    assert str(caught.pop().message).count("waits for") == 50


@pytest.mark.parametrize(
    "options",
    [
        {"preempt": "resume"},
        {"capacity": Timetable({0: 1, 50: 2})},
        {"capacity": Timetable({0: 1, 50: 0}), "shift_end": "resume"},
        {"waiting_room": 1, "when_full": "push_out"},
    ],
)
def test_none_is_reported_if_the_resource_can_still_break_it(sim, options):
    cross(sim, knife := Resource(sim, "knife", **options))
    sim.run(until=20)
    assert knife.waiting == 1


def test_shifts_that_can_never_help_are_no_excuse(sim):
    cross(sim, Resource(sim, "knife", Timetable({0: 1, 12: 0}, repeat=24)))
    with pytest.warns(DeadlockWarning, match="closed at t=3"):
        sim.run(until=20)


def test_none_is_reported_if_another_holder_can_break_it(sim):
    cross(sim, knives := Resource(sim, "knives", 2))
    run_jobs(knives, [(0, 99)], until=20)
    assert knives.waiting == 1


@pytest.mark.parametrize(
    ("ask", "is_stuck"),
    [
        (lambda sim, knife: knife.request(timeout=99), False),
        (lambda sim, knife: sim.any_of(knife.request(), 99), False),
        (lambda sim, knife: sim.any_of(knife.request(), desim.Signal(sim, "bell")), False),
        (
            lambda sim, knife: sim.all_of(knife.request(), desim.Store(sim, "s").get(timeout=99)),
            False,
        ),
        (lambda sim, knife: sim.all_of(knife.request(), 99), True),
        (lambda sim, knife: sim.request_all(knife, Resource(sim, "plate")), True),
        (lambda sim, knife: sim.start(wait for wait in [knife.request()]), True),
    ],
)
def test_every_way_out_of_a_wait_counts(sim, ask, is_stuck):
    knife = Resource(sim, "knife")
    cross(sim, knife, lambda: ask(sim, knife))
    with pytest.warns(DeadlockWarning) if is_stuck else contextlib.nullcontext():
        sim.run(until=20)
    assert knife.waiting == 1


def test_a_request_can_be_stuck_behind_a_larger_one(sim):
    cross(sim, knives := Resource(sim, "knives", 2))
    with pytest.warns(DeadlockWarning, match="closed at t=3"):
        run_jobs(knives, [(1, 1, {"units": 2})], until=20)


def test_blocking_that_ends_is_no_deadlock(sim):
    first, second = Resource(sim, "first"), Resource(sim, "second")
    sim.start(diner(first, 1, second.request))
    sim.start(diner(first, 1, second.request))
    run_jobs(second, [(0, 99)], until=20)
    assert (first.waiting, second.waiting) == (1, 1)


def test_bare_requests_deadlock_too(sim):
    def grabber(*resources):
        held = []
        for resource in resources:
            held.append(resource.request())
            yield held[-1]
            yield 1

    knife, fork = Resource(sim, "knife"), Resource(sim, "fork")
    sim.start(grabber(knife, fork))
    sim.start(grabber(fork, knife))
    with pytest.warns(DeadlockWarning, match="closed at t=1"):
        sim.run(until=20)


@pytest.mark.parametrize("by", ["event", "process", "store"])
def test_a_request_that_was_handed_on_is_anothers_to_release(sim, by):
    cards, tray = Resource(sim, "cards", 2), desim.Store(sim, "tray")

    def finish(card):
        yield 99
        card.release()

    def launch_orders():
        while True:
            card = cards.request()
            yield card
            if by == "event":
                sim.schedule(99, card.release)
            elif by == "process":
                sim.start(finish(card))
            else:
                tray.put(card)

    sim.start(launch_orders())
    sim.run(until=20)
    assert cards.waiting == 1


def test_a_cycle_can_pass_through_a_pre_empted_holder(sim):
    bed, doctor = Resource(sim, "bed"), Resource(sim, "doctor", preempt="resume")

    def routine():
        with bed.request() as first, doctor.request(priority=1) as second:
            yield sim.all_of(first, second)
            yield 10

    def urgent():
        with doctor.request(preemptible=False) as first:
            yield first
            yield 1
            yield bed.request()

    sim.start(routine())
    sim.start(urgent(), delay=2)
    with pytest.warns(DeadlockWarning, match="closed at t=3"):
        sim.run(until=20)
