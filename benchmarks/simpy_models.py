"""The peer's side of the benchmarks: lean SimPy models, written the way its users write them.

SimPy has no collectors, so these append to lists and average at the end.
"""

import random
from collections.abc import Generator
from statistics import fmean
from typing import Any

import numpy as np
import simpy

Steps = Generator[Any, Any, None]


class MonitoredResource(simpy.Resource):
    """Notes its state at each change, which is how SimPy's users get time averages."""

    def __init__(self, env: simpy.Environment, capacity: int) -> None:
        super().__init__(env, capacity)
        self.env = env
        self.history: list[tuple[float, int]] = []

    def request(self) -> Any:
        request = super().request()
        self.history.append((self.env.now, self.count + len(self.queue)))
        return request

    def release(self, request: Any) -> Any:
        release = super().release(request)
        self.history.append((self.env.now, self.count + len(self.queue)))
        return release

    def averages(self) -> dict[str, float]:
        times, present = np.array(self.history).T
        weights = np.diff(times, append=self.env.now) / self.env.now
        busy = np.minimum(present, self.capacity)
        return {"busy": weights @ busy, "queue": weights @ (present - busy)}


def mm1(horizon: float) -> float:
    """The mean wait."""
    env, rng = simpy.Environment(), random.Random(1)
    server = simpy.Resource(env, capacity=1)
    waits = []

    def customer() -> Steps:
        arrived = env.now
        with server.request() as request:
            yield request
            waits.append(env.now - arrived)
            yield env.timeout(rng.expovariate(1 / 9))

    def arrivals() -> Steps:
        while True:
            yield env.timeout(rng.expovariate(1 / 10))
            env.process(customer())

    env.process(arrivals())
    env.run(until=horizon)
    return fmean(waits)


def monitored_mm1(horizon: float) -> dict[str, float]:
    """All that a desim Resource gathers."""
    env, rng = simpy.Environment(), random.Random(1)
    server = MonitoredResource(env, capacity=1)
    waits, services, sojourns = [], [], []

    def customer() -> Steps:
        arrived = env.now
        with server.request() as request:
            yield request
            started = env.now
            waits.append(started - arrived)
            yield env.timeout(rng.expovariate(1 / 9))
        services.append(env.now - started)
        sojourns.append(env.now - arrived)

    def arrivals() -> Steps:
        while True:
            yield env.timeout(rng.expovariate(1 / 10))
            env.process(customer())

    env.process(arrivals())
    env.run(until=horizon)
    means = {"wait": fmean(waits), "service": fmean(services), "sojourn": fmean(sojourns)}
    return means | server.averages()


def call_center_day(center: Any, seed: int) -> dict[str, float]:
    """One day of the example's centre."""
    env, rng = simpy.Environment(), random.Random(seed)
    most = max(center.agents)
    agents = simpy.PriorityResource(env, capacity=most)
    waits = []

    def call() -> Steps:
        arrived = env.now
        with agents.request() as request:
            if not request.triggered:
                patience = 0 if rng.random() < center.balk else rng.expovariate(1 / 1000)
                yield request | env.timeout(patience)
            waits.append(env.now - arrived)
            if request.triggered:
                yield env.timeout(rng.expovariate(1 / 100))

    def off_duty(until: float) -> Steps:
        # SimPy's capacity is fixed, so an absent agent is a job that goes first.
        with agents.request(priority=-1) as request:
            yield request
            yield env.timeout(max(until - env.now, 0))

    def day() -> Steps:
        busyness = rng.gammavariate(10, 1 / 10)
        for period, (staff, calls) in enumerate(zip(center.agents, center.arrivals, strict=True)):
            end = (period + 1) * center.period
            for _ in range(most - staff):
                env.process(off_duty(end))
            rate = busyness * calls / center.period
            while (gap := rng.expovariate(rate)) < end - env.now:
                yield env.timeout(gap)
                env.process(call())
            yield env.timeout(end - env.now)

    env.process(day())
    env.run()
    return {
        "arrivals": len(waits),
        "total_wait": sum(waits),
        "short_waits": sum(wait < center.threshold for wait in waits),
    }


def impatient_mm10(horizon: float) -> dict[str, float]:
    env, rng = simpy.Environment(), random.Random(1)
    servers = MonitoredResource(env, capacity=10)
    waits, services, sojourns = [], [], []

    def customer() -> Steps:
        arrived = env.now
        with servers.request() as request:
            if request not in (yield request | env.timeout(rng.expovariate(1 / 20))):
                return
            started = env.now
            waits.append(started - arrived)
            yield env.timeout(rng.expovariate(1 / 10))
        services.append(env.now - started)
        sojourns.append(env.now - arrived)

    def arrivals() -> Steps:
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(customer())

    env.process(arrivals())
    env.run(until=horizon)
    means = {"wait": fmean(waits), "service": fmean(services), "sojourn": fmean(sojourns)}
    return means | servers.averages()


def multi_skill_day(seed: int) -> dict[str, float]:
    """A day of the multi-skill centre. SimPy has no routing, so calls wait on events."""
    env, rng = simpy.Environment(), random.Random(seed)
    rates = [[4.2, 5.1, 6.3], [5.3, 4.3, 5.2], [3.2, 4.8, 4.8]]
    staff, routing, skills = [[12, 15], [18, 20], [9, 11]], [[0], [0, 1], [1]], [[0, 1], [1, 2]]
    queues: list[list[tuple[float, simpy.Event]]] = [[], [], []]
    busy, on_duty, waits, served = [0, 0], [0, 0], [], []

    def dispatch(group: int) -> None:
        while busy[group] < on_duty[group] and (
            lines := [queues[k] for k in skills[group] if queues[k]]
        ):
            busy[group] += 1
            min(lines, key=lambda line: line[0][0]).pop(0)[1].succeed(group)

    def call(kind: int, period: int) -> Steps:
        arrived = env.now
        group = next((i for i in routing[kind] if busy[i] < on_duty[i]), None)
        if group is None:
            answered = env.event()
            queues[kind].append((arrived, answered))
            yield answered | env.timeout(rng.expovariate((0.3, 0.4, 0.2)[period]))
            if not answered.triggered:
                queues[kind].remove((arrived, answered))
                waits.append(env.now - arrived)
                return
            group = int(answered.value or 0)
        else:
            busy[group] += 1
        waits.append(env.now - arrived)
        served.append(kind)
        yield env.timeout(rng.expovariate((0.5, 0.6, 0.4)[period]))
        busy[group] -= 1
        dispatch(group)

    def day() -> Steps:
        busyness = rng.gammavariate(28.7, 1 / 28.7)
        for period, end in enumerate((120, 240, 360)):
            on_duty[:] = staff[period]
            dispatch(0)
            dispatch(1)
            while (gap := rng.expovariate(busyness * sum(rates[period]))) < end - env.now:
                yield env.timeout(gap)
                env.process(call(rng.choices((0, 1, 2), rates[period])[0], period))
            yield env.timeout(end - env.now)

    env.process(day())
    env.run()
    return {"arrivals": len(waits), "served": len(served), "total_wait": sum(waits)}
