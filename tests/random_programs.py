"""Seeded random models over all the primitives, for comparing two builds or two units of time.

`python tests/random_programs.py KIND COUNT` prints a digest of each program's log and statistics.
"""

import contextlib
import hashlib
import math
import random
import sys
import warnings

import numpy as np

import desim

EVICTIONS = ["resume", "restart", "interrupt"]
LOGGED = ("time", "entity", "number", "event", "resource")


class Program:
    """With `tangled`, it also does what the first release got wrong: holders that wait for other
    things, conditions that give back, full rooms at round times and amounts that round.

    Durations are whole multiples of `unit`, or continuous if that is None.
    """

    def __init__(self, seed, *, tangled, unit=1):
        self.random = rng = random.Random(seed)
        self.tangled, self.unit, self.may_never_end = tangled, unit, False
        self.sim = sim = desim.Simulation(seed)
        self.log, self.seen, self.processes = desim.EventLog(sim), [], []
        self.resources = [self.make_resource(f"desk {i}") for i in range(rng.randint(1, 3))]
        self.stores = [
            desim.Store(
                sim,
                f"store {i}",
                rng.choice([2, 4, math.inf]),
                items=range(rng.randint(0, 2)),
                discipline=rng.choice(["fifo", "lifo"]),
            )
            for i in range(2)
        ]
        self.tank = desim.Container(sim, "tank", 12, level=rng.randint(0, 12))
        self.bell = desim.Signal(sim, "bell")
        self.tally = desim.Tally(sim, "tally", keep=True)
        self.level = desim.TimeAverage(sim, "level", bins=[0, 2, 5], keep=True)
        self.resources[0].wait.keep()
        self.resources[0].busy.keep()
        for _ in range(rng.randint(3, 14)):
            self.launch(rng, self.delay(rng, 20), 2)
        for _ in range(rng.randint(0, 10)):
            own = random.Random(rng.random())
            sim.schedule(self.delay(rng, 40), self.meddle, own, priority=rng.choice([0, 0, -1, 1]))
        self.start_arrivals(rng)

    def delay(self, rng, most=5):
        return rng.random() * most if self.unit is None else rng.randint(0, most) * self.unit

    def time(self, ticks):
        return ticks * (self.unit or 1)

    def patience(self, rng):
        return self.delay(rng, 8) if rng.random() < 0.4 else None

    def make_resource(self, name):
        rng = self.random
        capacity = rng.choice([1, 1, 2, 3, math.inf])
        if rng.random() < 0.4:
            changes = {self.time(t): rng.randint(0, 3) for t in [0, *rng.sample(range(1, 15), 2)]}
            capacity = desim.Timetable(changes, repeat=rng.choice([None, self.time(15)]))
        rooms = [None, None, 0, 1, 3] if self.tangled or self.unit is None else [None]
        shift_end = rng.choice(["finish", "finish", *EVICTIONS])
        self.may_never_end |= shift_end == "restart"
        return desim.Resource(
            self.sim,
            name,
            capacity,
            discipline=rng.choice(["fifo", "fifo", "lifo", "random"]),
            waiting_room=rng.choice(rooms),
            preempt=rng.choice([None, None, *EVICTIONS]),
            shift_end=shift_end,
        )

    def start_arrivals(self, rng):
        sim, own = self.sim, random.Random(rng.random())
        rates = {0: 0.3 / self.time(1), self.time(7): 0, self.time(11): 0.6 / self.time(1)}
        busyness = rng.choice([None, desim.Uniform(low=0.5, high=2)])
        gaps = desim.Discrete(values=[self.time(2), self.time(5)], probabilities=[0.5, 0.5])
        if self.unit is None:
            gaps = desim.Uniform(low=1, high=6)
        arrivals = rng.choice(
            [
                lambda: desim.PoissonArrivals(
                    sim, "door", desim.Timetable(rates, repeat=self.time(16)), busyness=busyness
                ),
                lambda: desim.PoissonArrivals(
                    sim, "door", lambda _: 0.2 / self.time(1), max_rate=0.5 / self.time(1)
                ),
                lambda: desim.RenewalArrivals(sim, "door", gaps),
                lambda: desim.RecordedArrivals(
                    sim, "door", [self.delay(own, 40) for _ in range(6)], range(6)
                ),
            ]
        )()
        self.arrivals = arrivals.start(
            lambda *_: self.life(random.Random(own.random()), 0),
            until=self.time(rng.randint(10, 50)),
            limit=rng.choice([None, 5]),
        )

    def launch(self, rng, delay, depth):
        life = self.life(random.Random(rng.random()), depth)
        self.processes.append(self.sim.start(life, delay, daemon=rng.random() < 0.5))
        return self.processes[-1]

    def note(self, *what):
        self.seen.append((self.sim.now, *what))

    def life(self, rng, depth):
        for _ in range(rng.randint(1, 5)):
            try:
                yield from self.act(rng, depth)
            except desim.Interrupt as interrupt:
                self.note(type(interrupt).__name__, interrupt.remaining)
        return rng.randint(0, 9)

    def ask(self, rng):
        return rng.choice(self.resources).request(
            rng.choice([1, 1, 1, 2]), priority=rng.randint(0, 2), timeout=self.patience(rng)
        )

    def transfer(self, rng):
        options = {
            "priority": rng.randint(0, 1),
            "timeout": self.patience(rng),
        }
        store, amount = rng.choice(self.stores), rng.randint(1, 6) * (0.7 if self.tangled else 1)
        wanted, item = rng.choice([None, None, lambda item: item % 2]), rng.randint(0, 99)
        return rng.choice(
            [
                lambda: store.put(item, **options),
                lambda: store.get(wanted, **options),
                lambda: self.tank.put(amount, **options),
                lambda: self.tank.get(amount, **options),
            ]
        )()

    def act(self, rng, depth):
        kind = rng.choice(["delay", *["hold"] * 3, "move", "move", "race", "join", "other"])
        if kind == "delay":
            yield self.delay(rng)
        elif kind == "hold":
            with self.ask(rng) as request:
                if (yield request):
                    desk = request.resource or self.resources[0]
                    self.note("starts", desk.in_use, desk.waiting)
                    yield self.delay(rng)
                    if self.tangled and depth > 0 and rng.random() < 0.5:
                        yield from self.act(rng, depth - 1)
                    if rng.random() < 0.3:
                        yield self.delay(rng)
        elif kind == "move":
            self.note("moves", (yield self.transfer(rng)))
        elif kind == "race":
            yield from self.race(rng)
        elif kind == "join" and depth > 0:
            self.note("joins", (yield self.launch(rng, self.delay(rng), depth - 1)))
        elif rng.random() < 0.3:
            self.note("hears", (yield self.bell))
        else:
            self.meddle(rng)

    def race(self, rng):
        sim = self.sim
        with contextlib.ExitStack() as held:
            parts = [held.enter_context(self.ask(rng)) for _ in range(rng.randint(0, 2))]
            parts += [self.transfer(rng) for _ in range(rng.randint(0, 2))]
            parts += rng.sample([self.bell, self.delay(rng, 9)], rng.randint(not parts, 2))
            if self.tangled and rng.random() < 0.3:
                parts = [sim.all_of(parts[:2]), *parts[2:]]
            if self.tangled and rng.random() < 0.5:
                self.note("all", bool((yield sim.all_of(parts))))
            else:
                self.note("any", [parts.index(winner) for winner in (yield sim.any_of(parts))])
            yield self.delay(rng)

    def meddle(self, rng):
        kind = rng.choice(["interrupt", "interrupt", "ring", "staff", "record", "supply", "mark"])
        if kind == "interrupt" and (process := rng.choice(self.processes)).alive:
            process.interrupt()
        elif kind == "ring":
            self.note("rings", self.bell.fire(rng.randint(0, 9)))
        elif kind == "staff":
            rng.choice(self.resources).capacity = rng.randint(0, 3)
        elif kind == "record":
            self.tally.add(rng.random())
            self.level.update(rng.randint(0, 6))
        elif kind == "supply":
            transfer = self.transfer(rng)
            self.note("supplies", transfer.pending, rng.random() < 0.3 and transfer.cancel())
        elif kind == "mark":
            self.sim.regenerate()

    def run(self):
        rng, sim = self.random, self.sim
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", desim.DeadlockWarning)
            sim.run(self.time(rng.randint(10, 30)), warmup=rng.choice([None, self.time(6)]))
            for _ in range(rng.randint(0, 3)):
                sim.step()
            endless = rng.random() < 0.5 and not self.may_never_end
            sim.run(None if endless else max(self.time(120), sim.now))
        self.log.close()
        return self

    def story(self):
        """What happened and in what order, without the times."""
        return [tuple(getattr(entry, name) for name in LOGGED[1:]) for entry in self.log]

    def counts(self):
        names = ["requests", "granted", "timed_out", "refused", "withdrawn", "preempted", "ejected"]
        counts = [getattr(desk, name) for desk in self.resources for name in names]
        return [*counts, self.arrivals.count, *(row.count for row in self.sim.report().rows)]

    def everything(self):
        kept = [self.tally, self.level, self.resources[0].wait, self.resources[0].busy]
        return [
            [tuple(getattr(entry, name) for name in LOGGED) for entry in self.log],
            self.seen,
            self.counts(),
            [tuple(row) for row in self.sim.report().rows],
            [desk.utilization for desk in self.resources],
            [collector.values.tolist() for collector in kept],
            self.level.histogram()[0].tolist(),
            [store.items for store in self.stores],
            self.tank.level,
            self.sim.now,
        ]


def ready_model(seed):
    """The outputs of a ready model in which no two times differ by rounding alone."""
    rng, models = random.Random(seed), desim.models
    whole = desim.Discrete(values=[1, 2, 5], probabilities=[0.5, 0.3, 0.2])
    gaps, service, patience = (
        rng.choice([desim.Exponential(mean=mean), desim.Uniform(low=0, high=2 * mean), whole])
        for mean in (2, 3, 4)
    )
    staff = [[rng.randint(0, 4), rng.randint(0, 4), rng.randint(1, 4)] for _ in range(2)]
    calls = [[rng.randint(0, 30) for _ in range(3)] for _ in range(2)]
    centre = {"period": 20, "threshold": 2, "patience": rng.choice([None, patience])}
    if seed % 4 == 0:
        model = models.CallCenter(agents=staff[0], arrivals=calls[0], service=service, **centre)
    elif seed % 4 == 1:
        routing, service = [[0, 1], [1]], desim.Exponential(mean=3)
        model = models.MultiSkillCenter(
            agents=staff, arrivals=calls, routing=routing, service=service, **centre
        )
    else:
        discipline = rng.choice(["fifo", "fifo", "fifo", "lifo", "random", "shortest"])
        model = models.Queue(
            interarrival=gaps,
            service=service,
            servers=rng.choice([2, 3, 40]),
            waiting_room=rng.choice([None, None, 0, 3]),
            population=rng.choice([None, None, None, 6]),
            discipline=discipline,
            patience=rng.choice([None, None, patience]),
            warmup=rng.choice([0, 50]),
            threshold=1,
            **rng.choice([{"horizon": 700}, {"customers": 300}]),
        )
    outputs = model(desim.Simulation(seed))
    if seed % 4 > 1 and (
        discipline != "fifo" or model.patience or model.population or model.servers > 32
    ):
        # As a network, such a queue takes its sums in another order than it once did.
        return [(name, f"{value:.9g}") for name, value in outputs.items()]
    return [(name, np.asarray(value).tolist()) for name, value in outputs.items()]


KINDS = {
    "plain": lambda seed: Program(seed, tangled=False, unit=[1, None][seed % 2]).run().everything(),
    "tangled": lambda seed: (
        Program(seed, tangled=True, unit=[1, None, 0.1][seed % 3]).run().everything()
    ),
    "ready": ready_model,
}


def digest(kind, seed):
    return hashlib.sha256(repr(KINDS[kind](seed)).encode()).hexdigest()[:8]


if __name__ == "__main__":
    print(*(digest(sys.argv[1], seed) for seed in range(int(sys.argv[2]))), sep="\n")
