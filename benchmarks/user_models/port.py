"""A grain port. A ship needs a berth, then a tug and a pilot to come in and again to leave. It is
loaded hold by hold from a silo that trains fill, and storms stop the loading. A ship that takes
longer than its laytime is paid demurrage. Times are in hours and amounts in tonnes."""

from collections import defaultdict, namedtuple
from itertools import count

import desim

ShipClass = namedtuple("ShipClass", "name holds tonnes_per_hold laytime demurrage")
Visit = namedtuple("Visit", "ship kind anchored turnaround tonnes cost")

CLASSES = [
    ShipClass("coaster", 2, 2500, 20, 250),
    ShipClass("handysize", 5, 5000, 45, 600),
    ShipClass("panamax", 7, 8000, 80, 1000),
]
MIX = desim.Discrete(values=[0, 1, 2], probabilities=[0.5, 0.35, 0.15])


class Port:
    def __init__(self, sim, berths, tugs, loading_rate):
        self.sim = sim
        self.loading_rate = loading_rate
        self.berths = desim.Resource(sim, "berths", capacity=berths)
        self.tugs = desim.Resource(sim, "tugs", capacity=tugs)
        self.pilots = desim.Store(sim, "pilots", items=[f"pilot {i}" for i in range(1, 3)])
        self.silo = desim.Container(sim, "silo", capacity=120_000, level=80_000)
        self.all_clear = desim.Signal(sim, "all clear")
        self.stormy = False
        self.loading = {}
        self.visits = []
        self.pilot_hours = defaultdict(float)
        self.stoppages = []

    def draw(self, name, distribution):
        return self.sim.stream(name).sample(distribution)

    def move(self):
        with self.tugs.request() as tug:
            _, pilot = yield self.sim.all_of(tug, self.pilots.get())
            hours = self.draw("towing", desim.Triangular(low=1, mode=1.5, high=3))
            yield hours
            self.pilot_hours[pilot] += hours
        yield self.pilots.put(pilot)

    def load_hold(self, name, tonnes):
        yield self.silo.get(tonnes)
        left = tonnes / self.loading_rate
        while left > 0:
            if self.stormy:
                yield self.all_clear
            self.loading[name] = self.sim.active_process
            try:
                yield left
                left = 0
            except desim.Interrupt as stop:
                left = stop.remaining
                self.stoppages.append({"ship": name, "time": self.sim.now, "cause": stop.cause})
            finally:
                del self.loading[name]

    def ship(self, name, kind):
        arrived = self.sim.now
        with self.berths.request() as berth:
            yield berth
            anchored = self.sim.now - arrived
            yield from self.move()
            for _ in range(kind.holds):
                yield from self.load_hold(name, kind.tonnes_per_hold)
            yield self.sim.start(self.move())
        hours = self.sim.now - arrived
        cost = max(0, hours - kind.laytime) * kind.demurrage
        tonnes = kind.holds * kind.tonnes_per_hold
        self.visits.append(Visit(name, kind.name, anchored, hours, tonnes, cost))

    def ships(self, mean_gap):
        for number in count(1):
            yield self.draw("ships", desim.Exponential(mean=mean_gap))
            kind = CLASSES[int(self.draw("class", MIX))]
            self.sim.start(self.ship(f"{kind.name}-{number:04d}", kind))

    def trains(self):
        while True:
            yield self.draw("trains", desim.Uniform(low=2, high=4))
            yield self.silo.put(4500)

    def weather(self):
        while True:
            yield self.draw("weather", desim.Exponential(mean=110))
            self.stormy = True
            for process in list(self.loading.values()):
                process.interrupt("storm")
            yield self.draw("weather", desim.Weibull(shape=1.5, mean=8))
            self.stormy = False
            self.all_clear.fire()


def model(sim, years=2, berths=3, tugs=2, loading_rate=900, mean_gap=16.0):
    port = Port(sim, berths, tugs, loading_rate)
    for source in (port.ships(mean_gap), port.trains(), port.weather()):
        sim.start(source)
    sim.run(until=years * 365 * 24)

    turnarounds = defaultdict(list)
    for visit in port.visits:
        turnarounds[visit.kind].append(visit.turnaround)
    return {
        "tonnes_per_year": sum(v.tonnes for v in port.visits) / years,
        "demurrage_per_year": sum(v.cost for v in port.visits) / years,
        "hours_at_anchor": sum(v.anchored for v in port.visits) / len(port.visits),
        "berth_utilization": port.berths.utilization,
        "ships_stopped": len({stoppage["ship"] for stoppage in port.stoppages}),
        "busiest_pilot_hours": max(port.pilot_hours.values()),
        **{f"turnaround_{kind}": sum(t) / len(t) for kind, t in sorted(turnarounds.items())},
    }
