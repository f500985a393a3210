"""An M/M/1 queue, written as two events that schedule each other."""

from collections import deque

import desim
from desim import Exponential


def mm1(sim: desim.Simulation, horizon: float = 1000) -> dict[str, float]:
    interarrival = sim.stream("arrivals").sampler(Exponential(mean=10))
    service = sim.stream("service").sampler(Exponential(mean=9))
    busy = desim.TimeAverage(sim, "busy")
    queue_length = desim.TimeAverage(sim, "queue length")
    wait = desim.Tally(sim, "wait")
    service_time = desim.Tally(sim, "service")
    sojourn = desim.Tally(sim, "sojourn")
    queue: deque[float] = deque()  # the arrival times of those who wait

    class Arrival(desim.Event):
        def action(self) -> None:
            self.schedule(interarrival())
            if departure.pending:
                queue.append(sim.now)
                queue_length.update(len(queue))
            else:
                busy.update(1)
                wait.add(0)
                departure.arrived = departure.started = sim.now
                departure.schedule(service())

    class Departure(desim.Event):
        arrived: float
        started: float

        def action(self) -> None:
            now = sim.now
            service_time.add(now - self.started)
            sojourn.add(now - self.arrived)
            if queue:
                self.arrived, self.started = queue.popleft(), now
                queue_length.update(len(queue))
                wait.add(now - self.arrived)
                self.schedule(service())
            else:
                busy.update(0)

    departure = Departure(sim)
    Arrival(sim).schedule(interarrival())
    sim.run(until=horizon)
    return {"wait": wait.mean, "queue": queue_length.mean}


if __name__ == "__main__":
    one = desim.Simulation(streams=["arrivals", "service"])
    mm1(one)
    print(one.report(), end="\n\n")
    print(desim.replicate(mm1, 1000))
