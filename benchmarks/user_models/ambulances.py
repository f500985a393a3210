"""Ambulance dispatch in a square city. The nearest free ambulance goes to the most urgent call,
treats the patient, perhaps takes them to the nearest hospital, and drives back to its base. It can
be sent out again on the way back. Distances are in kilometres and times in minutes."""

import heapq
import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

import desim

CITY_SIZE = 20.0
BASES = [(5.0, 5.0), (15.0, 5.0), (10.0, 10.0), (5.0, 15.0), (15.0, 15.0)]
HOSPITALS = [(8.0, 11.0), (16.0, 6.0)]
TARGETS = {1: 8, 2: 18, 3: 60}


class Status(Enum):
    AT_BASE = auto()
    RESPONDING = auto()
    ON_SCENE = auto()
    TRANSPORTING = auto()
    RETURNING = auto()


@dataclass(order=True)
class Call:
    category: int
    time: float
    place: tuple = field(compare=False)


def distance(a, b):
    return math.hypot(a[0] - b[0], a[1] - b[1])


class Ambulance:
    def __init__(self, base):
        self.base = base
        self.place = base
        self.status = Status.AT_BASE
        self.left_at = 0.0
        self.homecoming = None

    def location(self, now):
        if self.status != Status.RETURNING:
            return self.place
        done = (now - self.left_at) / (self.homecoming.time - self.left_at)
        (x, y), (base_x, base_y) = self.place, self.base
        return x + done * (base_x - x), y + done * (base_y - y)

    def park(self):
        self.place, self.status = self.base, Status.AT_BASE


def model(sim, days=14, fleet_size=10, calls_per_hour=8.0, speed=0.7):
    fleet = [Ambulance(BASES[i % len(BASES)]) for i in range(fleet_size)]
    rng = sim.stream("calls").numpy()
    on_scene = sim.stream("on scene").sampler(desim.Gamma(shape=3, mean=18))
    handover = sim.stream("handover").sampler(desim.Lognormal(mean=22, std=12))
    busy = desim.TimeAverage(sim, "busy ambulances")
    pending = []
    responses = {category: [] for category in TARGETS}

    def dispatch():
        while pending:
            free = [a for a in fleet if a.status in (Status.AT_BASE, Status.RETURNING)]
            # The last ambulance is kept back from the least urgent calls.
            if not free or (len(free) == 1 and pending[0].category == 3):
                break
            call = heapq.heappop(pending)
            nearest = min(free, key=lambda a: distance(a.location(sim.now), call.place))
            if nearest.status == Status.RETURNING:
                nearest.place = nearest.location(sim.now)
                nearest.homecoming.cancel()
            nearest.status = Status.RESPONDING
            sim.start(mission(nearest, call))

    def mission(ambulance, call):
        busy.update(busy.level + 1)
        lights = 1.3 if call.category == 1 else 1.0
        yield 1 + distance(ambulance.place, call.place) / (speed * lights)
        ambulance.place, ambulance.status = call.place, Status.ON_SCENE
        responses[call.category].append(sim.now - call.time)
        yield on_scene()
        if sim.stream("transport").random() < 1.05 - 0.2 * call.category:
            hospital = min(HOSPITALS, key=lambda h: distance(h, call.place))
            ambulance.status = Status.TRANSPORTING
            yield distance(call.place, hospital) / speed
            ambulance.place = hospital
            yield handover()
        busy.update(busy.level - 1)
        ambulance.status, ambulance.left_at = Status.RETURNING, sim.now
        way_back = distance(ambulance.place, ambulance.base) / speed
        ambulance.homecoming = sim.schedule(way_back, ambulance.park)
        dispatch()

    def control_room():
        while True:
            yield rng.exponential(60 / calls_per_hour)
            x, y = rng.triangular(0, CITY_SIZE / 2, CITY_SIZE, size=2)
            u = rng.random()
            category = 1 if u < 0.1 else 2 if u < 0.6 else 3
            heapq.heappush(pending, Call(category, sim.now, (x, y)))
            dispatch()

    sim.start(control_room())
    sim.run(until=days * 24 * 60)

    out = {"utilization": busy.mean / fleet_size}
    for category, times in responses.items():
        out[f"cat{category}_mean"] = np.mean(times)
        out[f"cat{category}_p90"] = np.percentile(times, 90)
        out[f"cat{category}_on_time"] = sum(t <= TARGETS[category] for t in times) / len(times)
    return out
