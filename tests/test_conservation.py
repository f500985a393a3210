"""Whatever processes do to resources and stores, no unit, item or amount is made or lost."""

import contextlib
import warnings

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import desim

spans = st.integers(0, 6)
timeouts = st.none() | spans
evictions = st.sampled_from(["resume", "restart", "interrupt"])
asks = st.fixed_dictionaries(
    {"units": st.integers(1, 3), "priority": st.integers(0, 2), "timeout": timeouts}
)


class Conservation(RuleBasedStateMachine):
    @initialize(
        options=st.fixed_dictionaries(
            {
                "discipline": st.sampled_from(["fifo", "lifo", "random"]),
                "waiting_room": st.none() | st.integers(0, 3),
                "preempt": st.none() | evictions,
                "shift_end": st.just("finish") | evictions,
            }
        ),
        room=st.integers(1, 3),
    )
    def build(self, options, room):
        self.sim, self.options = desim.Simulation(), options
        self.desk = desim.Resource(self.sim, "desk", 3, **options)
        self.store = desim.Store(self.sim, "store", room)
        self.tank = desim.Container(self.sim, "tank", 5)
        self.processes, self.requests = [], []
        self.made, self.used, self.poured = [], [], 0
        self.time_present = self.unit_time = self.time_queued = self.racers = 0

    def launch(self, body):
        def guarded():
            with contextlib.suppress(desim.Interrupt):
                yield from body

        self.processes.append(self.sim.start(guarded(), daemon=True))

    def ask(self, arguments):
        self.requests.append(self.desk.request(**arguments))
        return self.requests[-1]

    @rule(jobs=st.lists(st.tuples(asks, spans), min_size=1, max_size=4))
    def work(self, jobs):
        def job(arguments, duration):
            arrived = self.sim.now
            with self.ask(arguments) as request:
                try:
                    if (yield request):
                        assert request.granted or self.desk.preempted > 0
                        yield duration
                finally:
                    self.time_present += self.sim.now - arrived

        for arguments, duration in jobs:
            self.launch(job(arguments, duration))

    @rule(timeout=timeouts, priority=st.integers(0, 1), amount=st.integers(1, 5))
    def produce(self, timeout, priority, amount):
        def producer(item):
            if (yield self.store.put(item, priority=priority, timeout=timeout)):
                self.made.append(item)
            if (yield self.tank.put(amount, timeout=timeout)):
                self.poured += amount

        self.launch(producer(len(self.processes) + 1))

    @rule(timeout=timeouts, odd=st.booleans(), amount=st.integers(1, 5))
    def consume(self, timeout, odd, amount):
        def consumer():
            if item := (yield self.store.get((lambda x: x % 2) if odd else None, timeout=timeout)):
                self.used.append(item)
            if (yield self.tank.get(amount, timeout=timeout)):
                self.poured -= amount

        self.launch(consumer())

    @rule(arguments=asks, needs_all=st.booleans(), limit=spans, duration=spans)
    def race(self, arguments, needs_all, limit, duration):
        def racer():
            arrived = self.sim.now
            with self.ask(arguments) as request:
                try:
                    get = self.store.get(timeout=limit if needs_all else None)
                    if needs_all:
                        won = yield self.sim.all_of(request, get)
                        self.used += won[1:] if won else []
                    else:
                        won = yield self.sim.any_of(get, request, limit)
                        self.used += [won[get]] if get in won else []
                    yield duration if request.granted else 0
                finally:
                    self.racers += self.sim.now > arrived

        self.launch(racer())

    @rule(pick=st.integers(0, 99))
    def interrupt(self, pick):
        if alive := [process for process in self.processes if process.alive]:
            alive[pick % len(alive)].interrupt()

    @rule(capacity=st.integers(0, 4))
    def change_capacity(self, capacity):
        self.desk.capacity = capacity

    @rule()
    def step(self):
        # A step that ends a whole unit of time would escape the sums in `advance`.
        self.sim.schedule(0, int, priority=1)
        self.sim.step()

    @rule(duration=st.integers(0, 3))
    def advance(self, duration):
        self.sim.run(self.sim.now)
        for _ in range(duration):
            self.unit_time += sum(request.units for request in self.requests if request.granted)
            self.time_queued += len(self.desk.queue)
            self.sim.run(self.sim.now + 1)
        self.check_at_rest()

    def check_at_rest(self):
        desk = self.desk
        assert not desk.queue or desk.queue[0].units > desk.capacity - desk.in_use
        assert self.options["waiting_room"] is None or desk.waiting <= self.options["waiting_room"]
        assert self.options["shift_end"] == "finish" or desk.in_use <= desk.capacity
        assert (desk.busy.integral, desk.queue_length.integral) == (
            self.unit_time,
            self.time_queued,
        )
        assert self.tank.level == self.poured

    @invariant()
    def units_are_held_by_requests(self):
        desk = self.desk
        assert desk.in_use == sum(request.units for request in self.requests if request.granted)
        undecided = sum(request.pending for request in self.requests)
        assert (
            desk.requests
            == desk.granted + desk.timed_out + desk.refused + desk.withdrawn + undecided
        )
        assert not desk.utilization > 1
        assert self.store.level <= self.store.capacity
        assert 0 <= self.tank.level <= 5

    def teardown(self):
        if not hasattr(self, "sim"):
            return
        desk = self.desk
        desk.capacity = 100
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            self.sim.run()
        while self.store.level:
            self.used.append(self.store.get().value)
            self.sim.run()
        assert (desk.in_use, desk.waiting) == (0, 0)
        assert sorted(self.used) == sorted(self.made)
        if not self.racers:
            # Little's law on the path: the area under the number present is the sum of the stays.
            area = desk.queue_length.integral + desk.service.sum
            assert area == pytest.approx(self.time_present)


TestConservation = Conservation.TestCase
TestConservation.settings = settings(max_examples=200, stateful_step_count=40)
