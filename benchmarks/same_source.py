"""SimPy models that run unchanged on either engine. Each returns what it measured."""

import random
from collections.abc import Generator
from statistics import fmean
from typing import Any

Steps = Generator[Any, Any, None]


def mm1(simpy: Any, customers: int) -> float:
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
        for _ in range(customers):
            yield env.timeout(rng.expovariate(1 / 10))
            env.process(customer())

    env.process(arrivals())
    env.run()
    return fmean(waits)


def pipeline(simpy: Any, items: int) -> float:
    """Three machines in a row, with buffers of five."""
    env, rng = simpy.Environment(), random.Random(1)
    buffers = [simpy.Store(env, capacity=5) for _ in range(4)]
    flow_times = []

    def source() -> Steps:
        for _ in range(items):
            yield env.timeout(rng.expovariate(1))
            yield buffers[0].put(env.now)

    def machine(before: Any, after: Any) -> Steps:
        while True:
            item = yield before.get()
            yield env.timeout(rng.expovariate(1.25))
            yield after.put(item)

    def sink() -> Steps:
        while True:
            made = yield buffers[-1].get()
            flow_times.append(env.now - made)

    env.process(source())
    for stage in range(3):
        env.process(machine(buffers[stage], buffers[stage + 1]))
    env.process(sink())
    env.run()
    return fmean(flow_times)


def giving_up(simpy: Any, customers: int) -> float:
    env, rng = simpy.Environment(), random.Random(1)
    servers = simpy.Resource(env, capacity=10)
    served = []

    def customer() -> Steps:
        with servers.request() as request:
            outcome = yield request | env.timeout(rng.expovariate(1 / 20))
            served.append(request in outcome)
            if request in outcome:
                yield env.timeout(rng.expovariate(1 / 10))

    def arrivals() -> Steps:
        for _ in range(customers):
            yield env.timeout(rng.expovariate(1))
            env.process(customer())

    env.process(arrivals())
    env.run()
    return fmean(served)


def preemption(simpy: Any, jobs: int) -> float:
    """Three priorities on two machines. A job that is pre-empted asks again for what is left."""
    env, rng = simpy.Environment(), random.Random(1)
    machines = simpy.PreemptiveResource(env, capacity=2)
    sojourns = []

    def job(priority: int, work: float) -> Steps:
        arrived = env.now
        while work > 0:
            with machines.request(priority=priority) as request:
                try:
                    yield request
                    yield env.timeout(work)
                    work = 0
                except simpy.Interrupt as interrupt:
                    work -= env.now - interrupt.cause.usage_since
        sojourns.append(env.now - arrived)

    def arrivals() -> Steps:
        for number in range(jobs):
            yield env.timeout(rng.expovariate(1))
            env.process(job(number % 3, rng.expovariate(1 / 1.6)))

    env.process(arrivals())
    env.run()
    return fmean(sojourns)
