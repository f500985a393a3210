"""Many changes of shift at once, chosen by the levels that slopes forecast."""

import math

import numpy as np

from desim._checks import Floats
from desim.stats import Estimate
from desim.workforce._plan import Counts
from desim.workforce._program import Program

PENALTY = 3  # for a shortfall, in multiples of what the best shift would charge to make it up
MOST_DOUBLINGS = 12  # of the penalties
LEAST_ERROR = 1e-4  # stands in for that of a level which was the same on every day
SHORTEST_REACH = 2  # agents, in a step. Beyond it, the root of those on duty sets the scale


class Descent:
    """Steps towards the cheapest plan that reaches the `levels` when it is judged on `days`."""

    def __init__(self, program: Program, levels: Floats, days: int) -> None:
        self.levels, self.days = levels, days
        # The last shift is an empty one, so that a swap with it adds or drops an agent.
        self.prices = np.append(program.prices, 0)
        self.duty, self.closing = (
            np.pad(table.T, [(0, 1), (0, 0)]).astype(float)
            for table in (program.duty, program.closing)
        )
        self.slopes, self.lessons = np.zeros((len(program.duty), len(levels))), 0

    def learn(self, slopes: Floats) -> None:
        """Average the slopes, with more weight on the later ones, which come from nearer plans."""
        self.lessons += 1
        self.slopes += (slopes - self.slopes) * 2 / (self.lessons + 1)

    def step(self, counts: Counts, estimate: Estimate, brake: float, room: float) -> Counts:
        """Add, drop and swap shifts while that lowers the cost plus two penalties.

        One is for levels near or below their targets. It is smooth on the scale of their errors, so
        slack stays where it is cheap, and it doubles until each forecast is `room` errors above
        its target. The other keeps the staffing near that of the `estimate`, where the slopes hold.
        It is `brake` times the price of an agent's period, for each squared change in the agents of
        a group and period.
        """
        prices, duty, slopes = self.prices, self.duty, self.slopes
        margins = np.nan_to_num(estimate.value - self.levels, nan=1)
        errors = np.fmax(estimate.stderr * math.sqrt(estimate.n / self.days), LEAST_ERROR)
        plan, lengths, effects = np.append(counts, 1), duty.sum(axis=1), duty @ slopes
        best_value = (effects[:-1] / prices[:-1, None]).max(axis=0)
        weights = PENALTY * errors / np.where(best_value > 0, best_value, np.inf)
        stiffness, start = brake * (prices @ plan) / max(lengths @ plan, 1), plan @ duty
        reach = np.maximum(np.sqrt(start), SHORTEST_REACH)

        def replacement(leaving: int) -> int:
            others = plan - (np.arange(len(plan)) == leaving)
            change = others @ duty - start
            forecasts = margins + change @ slopes + effects
            merits = prices + np.logaddexp(0, -forecasts / errors) @ weights
            merits += stiffness * (lengths + 2 * (duty @ change))
            too_far = np.any(np.abs(change + duty) > reach, axis=1)
            unattended = np.any(others @ self.closing + self.closing < 1, axis=1)
            best = int(np.where(too_far | unattended, np.inf, merits).argmin())
            rounding = 1e-9 * (prices.max() + abs(merits[best]))
            return best if merits[best] < merits[leaving] - rounding else leaving

        for _ in range(MOST_DOUBLINGS + 1):
            moved = True
            while moved:
                moved = False
                for leaving in np.flatnonzero(plan).tolist():
                    joining = replacement(leaving)
                    plan[leaving] -= 1
                    plan[joining] += 1
                    plan[-1], moved = 1, moved or joining != leaving
            short = margins + (plan @ duty - start) @ slopes < room * errors
            if not short.any():
                break
            weights[short] *= 2
        return plan[:-1]
