"""One small model in every form that desim.jit takes. Its outputs say whether it ran compiled."""

import sys
from dataclasses import dataclass

import desim


def is_called_compiled(function):
    return sys._getframe(1).f_code is not function.__code__


def desk(sim, mean=0.8, servers=1):
    gap = sim.stream("arrivals").sampler(desim.Exponential(mean=1))
    service = sim.stream("service").sampler(desim.Exponential(mean=mean))
    clerks = desim.Resource(sim, "clerks", servers)
    ways = []

    def customer():
        with clerks.request() as request:
            yield request
            yield service()

    def arrivals():
        ways.append(is_called_compiled(arrivals))
        for _ in range(20):
            yield gap()
            sim.start(customer())

    sim.start(arrivals())
    sim.run()
    return {"wait": clerks.wait.mean, "compiled": ways[0]}


@desim.jit
def decorated(sim, mean=0.8):
    return desk(sim, mean)


@dataclass
class Office:
    mean: float = 0.8

    def __call__(self, sim):
        return desk(sim, self.mean)

    def day(self, sim):
        return desk(sim, self.mean)

    @desim.jit
    def fast_day(self, sim):
        return self.day(sim)
