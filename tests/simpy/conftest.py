"""Both libraries, and random programs to run on them."""

import contextlib
import random
from fractions import Fraction

import pytest
import simpy as original

import desim.simpy

# Few distinct delays, so that most events tie with others.
DELAYS = {
    "integers": [0, 1, 1, 2, 3],
    "floats": [0.0, 0.1, 0.2, 0.3, 0.5, 1],
    "fractions": [0, Fraction(1, 3), Fraction(2, 3), 1, Fraction(10**20 + 1, 10**20)],
    "nanoseconds": [0, 1, 2, 3, 300],
}


class Program:
    """Its processes choose their steps from one generator, so any change of order spreads."""

    def __init__(self, simpy, seed, times):
        self.simpy, self.rng, self.delays = simpy, random.Random(seed), DELAYS[times]
        self.env = env = simpy.Environment(1_700_000_000 * 10**9 if times == "nanoseconds" else 0)
        kinds = simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource
        self.resources = [kind(env, self.rng.randint(1, 2)) for kind in kinds]
        self.stores = [
            kind(env, 2) for kind in (simpy.Store, simpy.PriorityStore, simpy.FilterStore)
        ]
        self.tank = simpy.Container(env, 10, init=4)
        self.signals = [env.event() for _ in range(4)]
        self.processes, self.trace = [], []

    def note(self, *what):
        state = [(r.count, len(r.queue)) for r in self.resources], self.tank.level
        stock = [list(store.items) for store in self.stores]
        self.trace.append((repr(self.env.now), what, state, stock))

    def plain(self, value):
        if type(value).__name__ == "ConditionValue":
            return [(type(event).__name__, self.plain(part)) for event, part in value.items()]
        if type(value).__name__ == "Preempted":
            return self.processes.index(value.by), value.usage_since
        return repr(value)

    def spawn(self):
        self.processes.append(self.env.process(self.life(len(self.processes))))
        return self.processes[-1]

    def life(self, name):
        steps = [self.wait, self.wait, self.use, self.use, self.move, self.meddle, self.meddle]
        for _ in range(self.rng.randint(1, 8)):
            try:
                self.note(name, self.plain((yield from self.rng.choice(steps)())))
            except self.simpy.Interrupt as interrupt:
                self.note(name, "interrupted", self.plain(interrupt.cause))
            except KeyError as error:
                self.note(name, "caught", error.args, type(error.__cause__))
        if self.rng.random() < 0.1:
            raise KeyError(name)
        return name

    def timeout(self):
        return self.env.timeout(self.rng.choice(self.delays), self.rng.randrange(100))

    def anything(self, depth=2):
        kind = self.rng.randrange(8 if depth else 4)
        if kind < 4:
            choices = [
                self.timeout(),
                self.rng.choice(self.signals),
                self.rng.choice(self.processes),
            ]
            return choices[max(kind - 1, 0)]
        if kind < 6:
            left, right = self.anything(depth - 1), self.anything(depth - 1)
            return left | right if kind == 4 else left & right
        parts = [self.anything(depth - 1) for _ in range(self.rng.randrange(4))]
        return self.env.any_of(parts) if kind == 6 else self.env.all_of(parts)

    def wait(self):
        event = self.anything()
        if self.rng.random() < 0.2 and not event.processed:
            place = self.rng.randint(0, len(event.callbacks))
            event.callbacks.insert(place, lambda event: self.note("callback", event.ok))
        return (yield event)

    def use(self):
        kind = self.rng.randrange(3)
        options = (self.rng.randrange(3), self.rng.random() < 0.7) if kind else ()
        with self.resources[kind].request(*options) as request:
            got = yield request | self.timeout() if self.rng.random() < 0.5 else request
            self.note("asked", request.triggered, self.plain(got), request.usage_since)
            return (yield self.timeout())

    def move(self):
        store, amount = self.rng.choice(self.stores), self.rng.randint(1, 6)
        claims = [
            lambda: store.put(amount),
            store.get,
            lambda: self.stores[2].get(lambda item: item % 2 == amount % 2),
            lambda: self.tank.put(amount),
            lambda: self.tank.get(amount),
        ]
        with self.rng.choice(claims)() as claim:
            return (yield claim | self.timeout() if self.rng.random() < 0.7 else claim)

    def meddle(self):
        kind, index = self.rng.randrange(5), self.rng.randrange(4)
        if kind == 0 and len(self.processes) < 40:
            self.spawn()
        elif kind == 1 and len(self.processes) < 40:
            return (yield self.spawn())
        elif kind == 2:
            signal, self.signals[index] = self.signals[index], self.env.event()
            signal.succeed(index) if index else signal.fail(KeyError("signal"))
        else:
            with contextlib.suppress(RuntimeError):
                self.rng.choice(self.processes).interrupt(index)
        return "meddled"

    def run(self):
        for _ in range(10):
            self.spawn()
        while self.env.peek() < float("inf"):
            until = self.rng.choice([None, int(self.env.now) + 2, self.rng.choice(self.processes)])
            try:
                self.note("ran", repr(self.env.run(until)), self.env.peek())
            except (KeyError, RuntimeError) as error:
                self.note("raised", type(error))
        return self.trace


@pytest.fixture
def program():
    return Program


@pytest.fixture(params=[original, desim.simpy], ids=["simpy", "desim"])
def simpy(request):
    return request.param


@pytest.fixture
def env(simpy):
    return simpy.Environment()
