"""The call centre in plain Python: a start for a centre of your own, and a check on CallCenter."""

from collections import deque

import numpy as np
from call_center import center

import desim
from desim.models import CallCenter


class Day:
    def __init__(self, sim: desim.Simulation, plan: CallCenter) -> None:
        self.sim, self.plan = sim, plan
        self.gap = sim.stream("arrivals").sampler(desim.Exponential(mean=1))
        self.service = sim.stream("service").sampler(plan.service)
        self.busyness = sim.stream("busyness").sample(plan.busyness) if plan.busyness else 1.0
        self.queue: deque[tuple[float, float, float]] = deque()  # arrival, patience, service
        self.on_duty = self.busy = self.abandoned = 0
        self.waits: list[float] = []
        # The way to the next call is measured in expected calls, so it carries across periods.
        self.due = self.gap()
        sim.schedule(0, self.open_period, 0)

    def open_period(self, period: int) -> None:
        self.on_duty = self.plan.agents[period]
        self.answer()
        if period + 1 < len(self.plan.agents):
            self.sim.schedule(self.plan.period, self.open_period, period + 1)
        expected = self.busyness * self.plan.arrivals[period]
        while self.due < expected:
            self.sim.schedule(self.due / expected * self.plan.period, self.arrive)
            self.due += self.gap()
        self.due -= expected

    def arrive(self) -> None:
        must_wait = self.busy >= self.on_duty
        drawn = must_wait or self.plan.patience_draw == "always"
        self.queue.append((self.sim.now, self.patience() if drawn else 0, self.service()))
        self.answer()

    def patience(self) -> float:
        u, balk = self.sim.stream("patience").random(), self.plan.balk
        if u <= balk:
            return 0
        return self.plan.patience.ppf((1 - u) / (1 - balk)) if self.plan.patience else np.inf

    def answer(self) -> None:
        # A caller who hung up is noticed only on reaching the front, which changes no result.
        while self.queue and self.busy < self.on_duty:
            arrived, patience, service = self.queue.popleft()
            wait = self.sim.now - arrived
            self.waits.append(min(wait, patience))
            if patience < wait:
                self.abandoned += 1
            else:
                self.busy += 1
                self.sim.schedule(service, self.hang_up)

    def hang_up(self) -> None:
        self.busy -= 1
        self.answer()


def by_events(sim: desim.Simulation, plan: CallCenter = center) -> dict[str, float]:
    day = Day(sim, plan)
    sim.run()
    waits = day.waits + [patience for _, patience, _ in day.queue]  # if nobody is left on duty
    return {
        "busyness": day.busyness,
        "arrivals": len(waits),
        "abandoned": day.abandoned + len(day.queue),
        "total_wait": sum(waits),
        "short_waits": sum(wait < plan.threshold for wait in waits),
    }


if __name__ == "__main__":
    plain, compiled = desim.replicate(by_events, 100), desim.replicate(center, 100)
    print(plain.estimate("short_waits"))
    for name in plain:
        np.testing.assert_allclose(plain[name], compiled[name], rtol=1e-9)
    print("The compiled model gives the same results, day by day.")
