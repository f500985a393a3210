"""Shuttle buses on a campus loop of five stops. Passengers board in order until the bus is full,
and walk if none has taken them in time. A bus stands longer the more people get on and off, so the
buses bunch; holding them at the station is meant to keep them apart. Times are in minutes."""

import statistics
from itertools import pairwise

import desim

STOP_NAMES = ["Station", "Library", "Labs", "Sports hall", "Residences"]
ARRIVAL_RATES = [1.3, 0.6, 0.5, 0.3, 0.9]
DRIVE_TIMES = [4.0, 2.5, 3.0, 3.5, 5.0]


class Stop:
    def __init__(self, number):
        self.number = number
        self.name = STOP_NAMES[number]
        self.queue = []
        self.departures = []


class Campus:
    def __init__(self, sim):
        self.stops = [Stop(i) for i in range(len(STOP_NAMES))]
        self.wait = desim.Tally(sim, "wait")
        self.journey = desim.Tally(sim, "journey")
        self.load = desim.Tally(sim, "load")
        self.walked = 0
        self.left_behind = 0


class Passenger(desim.Process):
    def __init__(self, sim, campus, origin):
        super().__init__(sim)
        self.campus = campus
        self.origin = origin
        hops = 1 + int(sim.stream("destination").random() * 3)
        self.destination = (origin.number + hops) % len(campus.stops)
        self.picked_up = desim.Signal(sim, "picked up")
        self.bus = None

    def run(self):
        arrived = self.sim.now
        self.origin.queue.append(self)
        patience = self.sim.stream("patience").sample(desim.Uniform(low=8, high=25))
        yield self.sim.any_of(self.picked_up, patience)
        if self.bus is None:
            self.origin.queue.remove(self)
            self.campus.walked += 1
            return
        self.campus.wait.add(self.sim.now - arrived)
        while True:
            stop = yield self.bus.doors_open
            if stop.number == self.destination:
                break
        self.campus.journey.add(self.sim.now - arrived)


class Bus(desim.Process):
    def __init__(self, sim, campus, number, seats, min_headway):
        super().__init__(sim)
        self.campus = campus
        self.seats = seats
        self.min_headway = min_headway
        self.riders = []
        self.doors_open = desim.Signal(sim, f"doors of bus {number}")
        self.traffic = sim.stream("traffic").sampler(desim.Triangular(low=0.8, mode=1, high=1.6))

    def board(self, stop):
        batch = stop.queue[: self.seats - len(self.riders)]
        del stop.queue[: len(batch)]
        for passenger in batch:
            passenger.bus = self
            passenger.picked_up.fire()
        self.riders.extend(batch)
        self.campus.left_behind += len(stop.queue)
        return len(batch)

    def run(self):
        while True:
            for stop, drive in zip(self.campus.stops, DRIVE_TIMES, strict=True):
                self.doors_open.fire(stop)
                staying = [p for p in self.riders if p.destination != stop.number]
                alighting = len(self.riders) - len(staying)
                self.riders = staying
                yield 0.2 + 0.03 * alighting
                if stop.name == "Station" and stop.departures:
                    yield max(0, stop.departures[-1] + self.min_headway - self.sim.now)
                yield 0.1 + 0.06 * self.board(stop)
                stop.departures.append(self.sim.now)
                self.campus.load.add(len(self.riders) / self.seats)
                yield drive * self.traffic()


def model(sim, hours=16, buses=4, seats=18, min_headway=4.0):
    campus = Campus(sim)
    for stop, rate in zip(campus.stops, ARRIVAL_RATES, strict=True):
        desim.PoissonArrivals(sim, stop.name, rate).start(Passenger, sim, campus, stop)
    for number in range(buses):
        Bus(sim, campus, number + 1, seats, min_headway).start(delay=6 * number)
    sim.run(until=hours * 60)

    headways = [b - a for stop in campus.stops for a, b in pairwise(stop.departures)]
    return {
        "carried": campus.journey.count,
        "walked": campus.walked,
        "left_behind": campus.left_behind,
        "mean_wait": campus.wait.mean,
        "mean_journey": campus.journey.mean,
        "load_factor": campus.load.mean,
        "headway_cv": statistics.stdev(headways) / statistics.fmean(headways),
    }
