import math
import random

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

import desim


class Note(desim.Event):
    def __init__(self, sim, log, label=None):
        super().__init__(sim)
        self.log, self.label = log, label

    def action(self):
        self.log.append((self.sim.now, self.label))


# These add exactly. Times that differ by a rounding are one instant, which test_instants.py tests.
delays = st.sampled_from([0, 0, 0.5, 1, 2]) | st.integers(0, 10_240).map(lambda k: k / 1024)
priorities = st.integers(-1, 1)


class EventListAgainstASortedList(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.sim, self.events, self.happened = desim.Simulation(), [], []
        self.due, self.expected, self.now, self.order = [], [], 0.0, 0

    def plan(self, label, delay, priority):
        self.order += 1
        self.due = sorted([*self.due, (self.now + delay, priority, self.order, label)])

    def forget(self, label):
        before, self.due = len(self.due), [entry for entry in self.due if entry[3] != label]
        return len(self.due) < before

    def happen(self):
        self.now, _, _, label = self.due.pop(0)
        self.expected.append((self.now, label))

    @rule(plans=st.lists(st.tuples(delays, priorities), min_size=1, max_size=40))
    def schedule(self, plans):
        for delay, priority in plans:
            label = len(self.events)
            self.events.append(Note(self.sim, self.happened, label).schedule(delay, priority))
            self.plan(label, delay, priority)

    @rule(picks=st.lists(st.integers(0, 999), max_size=10))
    def cancel(self, picks):
        for label in (pick % len(self.events) for pick in picks if self.events):
            assert self.events[label].cancel() == self.forget(label)

    @rule(pick=st.integers(0, 999), delay=delays, priority=priorities)
    def reschedule(self, pick, delay, priority):
        if self.events:
            label = pick % len(self.events)
            self.events[label].reschedule(delay, priority)
            self.forget(label)
            self.plan(label, delay, priority)

    @rule()
    def step(self):
        assert self.sim.step() == bool(self.due)
        if self.due:
            self.happen()

    @rule(duration=delays)
    def run(self, duration):
        until = self.now + duration
        self.sim.run(until)
        while self.due and self.due[0][0] <= until:
            self.happen()
        self.now = until

    @invariant()
    def agree(self):
        assert (self.sim.now, self.happened) == (self.now, self.expected)
        pending = {event.label: event.time for event in self.events if event.pending}
        assert pending == {label: time for time, _, _, label in self.due}


TestEventList = EventListAgainstASortedList.TestCase


def test_a_function_can_be_scheduled_and_cancelled(sim):
    log = []
    kept, dropped = sim.schedule(2, log.append, "kept"), sim.schedule(1, log.append, "dropped")
    dropped.cancel()
    sim.run()
    assert isinstance(kept, desim.Event)
    assert (log, sim.now, kept.time, dropped.time) == (["kept"], 2, 2, None)


def test_an_event_at_infinity_is_pending_but_never_happens(sim):
    event = sim.schedule(math.inf, pytest.fail)
    sim.run()
    assert (sim.now, event.pending) == (0, True)
    assert event.cancel()


@pytest.mark.parametrize("delay", [-0.37, math.nan, -math.inf, -1])
def test_a_bad_delay_is_refused_and_loses_nothing(sim, delay):
    log = []
    event = Note(sim, log).schedule(3)
    with pytest.raises(ValueError, match="delay must be zero or more"):
        event.reschedule(delay)
    sim.run()
    assert log == [(3, None)]


def test_an_event_is_pending_only_once(sim):
    event = Note(sim, []).schedule(3)
    with pytest.raises(desim.SimulationError, match=r"already due at t=3.*reschedule"):
        event.schedule(1)


def test_a_subclass_may_set_sim_in_place_of_calling_init(sim):
    class Mine(desim.Event):
        def __init__(self, sim):
            self.sim = sim

        def action(self):
            self.seen = self.sim.now

    event = Mine(sim).schedule(4)
    sim.run()
    assert event.seen == 4


def test_an_event_cannot_move_to_another_simulation(sim):
    event = Note(sim, []).schedule(1)
    event.sim = desim.Simulation()
    with pytest.raises(desim.SimulationError, match="another simulation"):
        event.reschedule(2)
    assert (event.sim, event.time) == (sim, 1)


def test_scheduling_what_is_no_plain_function_is_refused(sim):
    def customer():
        yield 1

    with pytest.raises(TypeError, match="needs a function"):
        sim.schedule(1, None)
    with pytest.raises(TypeError, match=r"sim.start\(customer"):
        sim.schedule(1, customer)


def test_an_action_that_yields_is_an_error_and_not_a_silence(sim):
    class Visit(desim.Event):
        def action(self):
            yield 1

    Visit(sim).schedule(1)
    with pytest.raises(TypeError, match=r"event 'Visit'.*cannot yield"):
        sim.run()


@pytest.mark.parametrize("most", [3, 40, 64, 70, 400])
@pytest.mark.parametrize("spread", [0, 0.01, 1])
def test_the_list_keeps_its_order_as_it_grows_and_shrinks(sim, most, spread):
    """A short list, or one that is filled in order, is kept otherwise than a long one."""
    rng, pending, fired = random.Random(most), {}, []
    for number in range(6000):
        filling = number // (4 * most) % 2 == 0 and len(pending) < most
        if not pending or rng.random() < (0.8 if filling else 0.2):
            delay = rng.randint(0, 50) if rng.random() < spread else 50
            pending[sim.now + delay, number] = sim.schedule(delay, fired.append, number)
        elif rng.random() < 0.3:
            assert pending.pop(rng.choice(list(pending))).cancel()
        else:
            sim.step()
            assert (sim.now, fired[-1]) == min(pending)
            del pending[min(pending)]


def test_an_event_is_cancelled_from_a_long_list_that_has_run_for_a_while(sim):
    times, fired = sim.stream("times").random(3000).tolist(), []
    events = [sim.schedule(time, fired.append, time) for time in times]
    sim.run(until=0.5)
    for event in events[::3]:
        event.cancel()
    sim.run()
    assert fired == sorted(t for i, t in enumerate(times) if t <= 0.5 or i % 3)
