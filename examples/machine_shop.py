"""Ten machines make parts, break down, and share one repairer, who does odd jobs in between."""

from collections.abc import Iterator

import desim
from desim import Exponential, Triangular

MACHINES, TO_FAILURE, TO_REPAIR = 10, 300, 20  # minutes
WARMUP, HORIZON = 1000, 21_000


def shop(sim: desim.Simulation) -> dict[str, float]:
    repairer = desim.Resource(sim, "repairer", preempt="resume")
    working = desim.TimeAverage(sim, "machines working", MACHINES)
    parts = desim.Tally(sim, "time to make a part")
    machining = sim.stream("machining").sampler(Triangular(low=20, mode=30, high=55))
    lifetime = sim.stream("failures").sampler(Exponential(mean=TO_FAILURE))
    repair = sim.stream("repairs").sampler(Exponential(mean=TO_REPAIR))

    class Machine(desim.Process):
        def run(self) -> Iterator[object]:
            sim.schedule(lifetime(), self.interrupt)
            while True:
                began, work = sim.now, machining()
                while work > 0:
                    try:
                        yield work
                        work = 0
                    except desim.Interrupt as breakdown:
                        work = breakdown.remaining
                        yield from self.get_repaired()
                parts.add(sim.now - began)

        def get_repaired(self) -> Iterator[object]:
            working.update(working.level - 1)
            with repairer.request(priority=0) as request:
                yield request
                yield repair()
            working.update(working.level + 1)
            sim.schedule(lifetime(), self.interrupt)

    def odd_jobs() -> Iterator[object]:
        while True:
            with repairer.request(priority=1) as request:
                yield request
                yield 30  # paused whenever a machine needs the repairer

    for _ in range(MACHINES):
        Machine(sim).start()
    sim.start(odd_jobs())
    sim.run(until=HORIZON, warmup=WARMUP)
    return {
        "machines working": working.mean,
        "parts an hour": parts.count / (HORIZON - WARMUP) * 60,
    }


if __name__ == "__main__":
    print(desim.replicate(shop, 100))
    exact = desim.theory.finite_population(
        arrival_rate=1 / TO_FAILURE, service_rate=1 / TO_REPAIR, servers=1, population=MACHINES
    )
    print(f"\nBy formula, {MACHINES - exact.busy - exact.queue_length:.4f} machines are working.")
