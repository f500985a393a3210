"""The cheapest shifts that meet service levels, with simulation as the judge."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from desim import _checks
from desim._checks import Floats
from desim.experiments._experiment import as_workers
from desim.experiments._progress import Progress
from desim.models import CallCenter, MultiSkillCenter
from desim.stats import Estimate
from desim.workforce._covering import as_costs, as_shifts
from desim.workforce._descent import Descent
from desim.workforce._evaluation import Center, Evaluator, Targets
from desim.workforce._plan import Constraint, Counts, Plan, Stage
from desim.workforce._program import Program

CALLS_IN_BUDGET, SMALLEST_DEFAULT_BUDGET = 2e9, 20_000
MOST_RAISES = 30
MOST_CUT_ROUNDS = 12
MOST_MOVES = 50_000  # of one shape, such as two shifts out and one in
MOST_TRIES = 60  # in a row that fail

# The shares of the budget at which each kind of work stops. They leave days for the stages after.
CUTS_END = 0.45
NEW_SLOPES_END = 0.6  # in a repair, which then goes on with the slopes that it has
EXCHANGES_END = 0.7  # and a repair then stops halving its shortfall, and closes it at once
LAST_EXCHANGES_END = 0.75  # after a repair on fresh days
EXHAUSTED, REPAIRS_END = 0.8, 0.9
FOR_A_ROUND = 0.1  # of exchanges, which is not begun with less than this left

# A first look at a plan takes about so many calls, in so many days. Slopes may need one a cell.
CALLS_IN_A_LOOK, FEWEST_DAYS, MOST_DAYS = 1e5, 48, 512
SLOPES_IN_BUDGET, ASSESSMENTS_IN_BUDGET = 25, 100
MOST_NUMBERS = 2e7  # days × types × periods in one estimate, which bounds its memory

# A descent needs so many on duty, on average, that one of them changes a level only a little.
MANY_AGENTS = 20
CUT_ROUNDS_BEFORE_DESCENT = 2
BRAKES = np.geomspace(0.02, 0.15, 14).tolist()  # of its rounds, whose steps thus shrink
SLOPES_IN_ASSESSMENT = 48  # the days of the longest assessment over those of a round's slopes
LAST_ROUNDS, SETTLED = 5, 0.02  # it has settled if their costs differ by no more than this share
REPAIR_BRAKE, MOST_REPAIRS_BY_DESCENT = 0.3, 3
# Standard errors above a target. A repair that falls short costs another long assessment.
ROOM, REPAIR_ROOM = 2, 4

# The samples of days. Each round of a descent takes its slopes from one more.
SEARCHING, CONFIRMING, REPORTING, DESCENDING = range(4)

SURE = 3  # standard errors between a level and its target
FAR_BELOW = 0.7  # of its target
FLAT = 100  # agents. A level that would need more by its slopes counts as far below too
RAISE_SHARE, RAISE_AGENTS = 0.03, 0.2  # by which the need of a cell then grows
DEARER_LOSS = 0.7  # a forecast's weight on what an agent less loses beyond what one more gains
HOPE = 0.01  # a move is tried if its forecast comes this near to every target


def schedule(
    center: CallCenter | MultiSkillCenter,
    shifts: ArrayLike,
    costs: ArrayLike,
    service_level: float | None = 0.8,
    *,
    by_period: ArrayLike | None = None,
    by_type: ArrayLike | None = None,
    by_type_and_period: ArrayLike | None = None,
    tolerance: float = 0.002,
    budget: int | None = None,
    seed: int | Sequence[int] | None = None,
    workers: int = 1,
    progress: bool | None = None,
) -> Plan:
    """Search for the cheapest plan whose answered_in_time / arrivals meets every target.

    It starts from Erlang A, adds cuts from simulated slopes to an integer program, improves the
    result by exchanging shifts, many at a time in a large centre, and confirms and repairs it on
    fresh days. The result is a heuristic's.

    Parameters
    ----------
    center : CallCenter or MultiSkillCenter
        The model. The staffing that it came with is ignored.
    shifts : array_like or desim.data.Shifts
        Periods × shifts, with 1 where a shift is on duty and 0 elsewhere.
    costs : array_like
        The cost of one agent on each shift, or such a row for each group.
    service_level : float or None
        The target for the whole day, as a share of the calls. None sets no such target.
    by_period, by_type, by_type_and_period : float or array_like, optional
        Targets for each period, each type of call, and each type in each period. Each is one number
        for all, or an array.
    tolerance : float
        No simulation can tell a level from one just beside it, so a level counts as met within this
        much of its target. Above 0, and at most 0.1.
    budget : int, optional
        In simulated days, at least 200. By default it is enough for two billion calls, but from
        20,000 to 5,000,000 days.
    seed, workers, progress
        As in `desim.replicate`.

    Returns
    -------
    Plan
        With an estimate of each service level. It warns if one misses its target.
    """
    view = Center(center)
    targets = Targets(view, service_level, by_period, by_type, by_type_and_period)
    table, names = as_shifts(shifts, view.periods)
    program = Program(view, targets, table, as_costs(costs, view.groups, len(names)))
    if budget is None:
        budget = int(np.clip(CALLS_IN_BUDGET / view.calls.sum(), SMALLEST_DEFAULT_BUDGET, 5e6))
    budget = _checks.whole(budget, "budget, in days,", 200)
    if not 0 < _checks.real(tolerance, "tolerance") <= 0.1:
        raise ValueError(f"tolerance must be above 0 and at most 0.1, got {tolerance}")
    with Progress(None, progress, "day") as bar:
        search = Search(
            program, Evaluator(view, targets, seed, as_workers(workers), bar), budget, tolerance
        )
        search.check_reachable(table)
        counts, final = search.confirm(search.find())

    cost = search.cost(counts)
    bound = program.solve(floors=False)[1] if program.cuts else 0
    shape = (-1,) if view.single else (view.groups, -1)
    constraints = {
        name: Constraint(float(level), _entry(final, i, name))
        for i, (name, level) in enumerate(zip(targets.names, targets.levels, strict=True))
    }
    met = not np.any(final.interval[1] < search.required_levels)
    if not met:
        _checks.warn("the plan misses a service level on fresh days. Raise the budget.")
    return Plan(
        counts.reshape(shape),
        search.staff(counts).reshape(shape),
        cost,
        names,
        bound if 0 < bound <= cost * (1 + 1e-9) else None,
        constraints,
        met,
        search.exhausted,
        search.history,
        {"tolerance": float(tolerance), "budget": budget, "seed": _as_plain(seed)},
    )


def _as_plain(seed: Any) -> int | tuple[int, ...] | None:
    if seed is None:
        return None
    return tuple(map(int, seed)) if np.ndim(seed) else int(seed)


def _entry(estimate: Estimate, i: int, name: str) -> Estimate:
    value, stderr, low, high = (
        float(x[i]) for x in (estimate.value, estimate.stderr, *estimate.interval)
    )
    return replace(
        estimate, value=value, stderr=stderr, interval=(low, high), name=name, details={"dof": None}
    )


def _days(wanted: float) -> int:
    """A count that the strata divide."""
    return int(wanted) // 16 * 16 if wanted >= 128 else max(int(wanted) // 8 * 8, 8)


class Search:
    def __init__(
        self, program: Program, evaluator: Evaluator, budget: int, tolerance: float
    ) -> None:
        self.program, self.evaluator = program, evaluator
        self.budget, self.tolerance = budget, tolerance
        self.required_levels = evaluator.targets.levels - tolerance
        calls, cells = evaluator.center.calls.sum(), len(program.duty)
        look = min(max(CALLS_IN_A_LOOK / calls, FEWEST_DAYS), MOST_DAYS)
        self.few = _days(min(look, budget / SLOPES_IN_BUDGET / (cells + 1)))
        self.most_in_memory = MOST_NUMBERS / evaluator.center.calls.size
        self.many = _days(max(min(budget / ASSESSMENTS_IN_BUDGET, self.most_in_memory), self.few))
        self.exhausted = False
        self.descent: Descent | None = None
        self.history: list[Stage] = []

    def staff(self, counts: Counts) -> Counts:
        return np.reshape(self.program.duty @ counts, (self.evaluator.center.groups, -1))

    def cost(self, counts: Counts) -> float:
        return float(self.program.prices @ counts)

    def note(self, name: str, counts: Counts) -> None:
        self.history.append(Stage(name, round(self.cost(counts), 9), self.evaluator.days))

    def within(self, share: float) -> bool:
        """Whether less than this share of the budget is spent."""
        return self.evaluator.days < share * self.budget

    def assess(self, counts: Counts, sample: int, most: int = 0, precise: bool = False) -> Estimate:
        """On enough days to tell whether the plan passes and, if `precise`, by how much not."""
        days, most = self.few, most or self.many
        while True:
            estimate = self.evaluator.estimate(self.staff(counts), days, sample)
            margin, error = estimate.value - self.required_levels, estimate.stderr
            unsure = (np.abs(margin) < SURE * error) & (error > self.tolerance / 2)
            fails = margin < -SURE * error
            if precise and fails.any():
                unsure = fails & (error > np.maximum(-margin / 8, self.tolerance))
            if days >= most or not unsure.any() or (fails.any() and not precise):
                return estimate
            days = min(4 * days, most)

    def shortfalls(self, estimate: Estimate) -> Floats:
        return np.asarray(np.nan_to_num(self.required_levels - estimate.value).clip(0))

    def check_reachable(self, table: Counts) -> None:
        center, targets = self.evaluator.center, self.evaluator.targets
        reasons = [f"no shift covers period {p}" for p in np.flatnonzero(~table.any(axis=1))]
        reasons += [f"no group serves type {k}" for k in np.flatnonzero(~center.serves.any(axis=1))]
        # More agents than calls, so that nobody waits where anybody is on duty.
        plenty = int(min(20 * center.calls.sum() + 100, 10**7 // table.shape[1], 10**5))
        staff = self.staff(np.full(len(self.program.prices), plenty))
        if not self.evaluator.can_run(staff):
            raise ValueError(
                f"callers with no patience need an agent at closing, but {' and '.join(reasons)}"
            )
        best = self.evaluator.estimate(staff, self.few)
        if np.any(best.interval[0] < self.required_levels):
            best = self.evaluator.estimate(staff, min(self.many, 16 * self.few))
        for i in np.flatnonzero(self.shortfalls(best)):
            raise ValueError(
                f"no plan can meet the target of {targets.levels[i]:g} ({targets.names[i]}): with "
                f"unlimited agents on every shift the level is {best.value[i]:.3f}, since "
                f"{' and '.join(reasons[:5]) or 'no wait is below a threshold of 0'}"
            )

    def find(self) -> Counts:
        """A cheap plan that passes on the days of the search."""
        counts = self.program.solve()[0]
        self.note("Erlang A", counts)
        plans = []
        crowded = self.staff(counts).sum(axis=0).mean() >= MANY_AGENTS
        # Here rounding loses more than further cuts gain, and one exchange saves next to nothing.
        if crowded and not self.program.exact and self.budget >= SMALLEST_DEFAULT_BUDGET:
            counts = self.cut(counts, CUT_ROUNDS_BEFORE_DESCENT, min(4 * self.few, self.many))
            plans.append(self.descend(counts))
            if self.descent is not None:
                return plans[0]
        plans.append(self.repair(self.cut(counts, MOST_CUT_ROUNDS, self.many), SEARCHING))
        return self.improve(min(plans, key=self.cost), [SEARCHING], EXCHANGES_END)

    def cut(self, counts: Counts, most_rounds: int, most_days: int) -> Counts:
        targets, rounds = self.evaluator.targets, 0
        for _ in range(MOST_RAISES + most_rounds):
            staff = self.staff(counts)
            # Far below its target a level is convex, and its tangent would cut off good plans.
            low = self.evaluator.estimate(staff, self.few).value < FAR_BELOW * targets.levels
            if not low.any():
                short = self.shortfalls(self.assess(counts, SEARCHING, most_days, precise=True))
                if not short.any() or not self.within(CUTS_END) or rounds == most_rounds:
                    break
                slopes, rounds = self.evaluator.slopes(staff, self.few, 1).clip(0), rounds + 1
                low = (short > 0) & (slopes.max(axis=0) <= short / FLAT)
                for i in np.flatnonzero((short > 0) & ~low):
                    self.program.add_cut(staff, slopes[:, i], short[i])
            floors = self.program.floors
            cells = targets.cells[:, low].any(axis=1).reshape(floors.shape) & (floors > 0)
            floors += cells * (RAISE_SHARE * floors + RAISE_AGENTS)
            counts = self.program.solve()[0]
            self.note("higher needs" if low.any() else "cuts", counts)
        return counts

    def descend(self, counts: Counts) -> Counts:
        """Take ever shorter steps and repair the result. Keep the `descent` only if it settles."""
        self.descent = Descent(self.program, self.required_levels, self.many)
        days, costs, cuts = _days(self.many / SLOPES_IN_ASSESSMENT), [self.cost(counts)], []
        for i, brake in enumerate(BRAKES):
            if not self.within(CUTS_END):
                break
            staff, closer = self.staff(counts), 16 if brake in BRAKES[-2:] else 4
            estimate = self.evaluator.estimate(staff, min(closer * days, self.many))
            # An agent more gains less than an agent fewer loses, so the two take turns.
            self.descent.learn(self.evaluator.slopes(staff, days, (-1) ** i, DESCENDING + i))
            for slopes, short in zip(self.descent.slopes.T, self.shortfalls(estimate), strict=True):
                if short > 0 and slopes.max() > short / FLAT:
                    cuts.append((staff, slopes.copy(), short))
            counts = self.descent.step(counts, estimate, brake, ROOM)
            costs.append(self.cost(counts))
            self.note("descent", counts)
        counts = self.repair(counts, SEARCHING)
        last = [*costs[-LAST_ROUNDS:], self.cost(counts)]
        if len(costs) > LAST_ROUNDS and max(last) <= (1 + SETTLED) * min(last):
            for cut in cuts:
                self.program.add_cut(*cut)  # for the lower bound
        else:
            self.descent = None
        return counts

    def repair(self, counts: Counts, sample: int, most: int = 0) -> Counts:
        """Add the shifts that make up most of the shortfall for their cost, until none is left.

        A descent tries first, since a swap of shifts costs less than a new one.
        """
        slopes = None
        for attempt in range(1000):
            estimate = self.assess(counts, sample, most)
            short = self.shortfalls(estimate)
            if not short.any():
                break
            if self.descent and attempt < MOST_REPAIRS_BY_DESCENT and self.within(EXCHANGES_END):
                counts = self.descent.step(counts, estimate, REPAIR_BRAKE, REPAIR_ROOM)
                self.note("repair", counts)
                continue
            if slopes is None or (attempt % 3 == 0 and self.within(NEW_SLOPES_END)):
                slopes = self.program.duty.T @ self.evaluator.slopes(
                    self.staff(counts), self.few, 1
                ).clip(0)
            elif not self.within(EXHAUSTED):
                self.exhausted = True
                if not self.within(REPAIRS_END):
                    break
            counts, goal = counts.copy(), short.sum() / 2 * self.within(EXCHANGES_END)
            for _ in range(1000):
                worth = np.minimum(slopes, short).sum(axis=1) / self.program.prices
                if not worth.any():
                    counts += 1  # all is flat here, so only a bold step shows a slope
                    slopes = None
                    break
                counts[worth.argmax()] += 1
                short = (short - slopes[worth.argmax()]).clip(0)
                if short.sum() <= goal:
                    break
            self.note("repair", counts)
        return counts

    def improve(self, counts: Counts, samples: Sequence[int], share: float) -> Counts:
        """Take any cheaper neighbour that passes on the samples, the likeliest first."""
        improved, tried = True, set()
        while improved and self.within(share - FOR_A_ROUND):
            improved, staff = False, self.staff(counts)
            up, down = (self.evaluator.slopes(staff, self.few, step).clip(0) for step in (1, -1))
            moved = True
            while moved and self.within(share):
                moved = False
                fresh = (c for c in self.neighbours(counts, up, down) if c.tobytes() not in tried)
                for candidate in islice(fresh, MOST_TRIES):
                    tried.add(candidate.tobytes())
                    if not self.within(share):
                        break
                    if self.promising(candidate, counts) and not any(
                        self.shortfalls(self.assess(candidate, s)).any() for s in samples
                    ):
                        counts, moved, improved = candidate, True, True
                        self.note("exchange", counts)
                        break
        self.exhausted |= improved or not self.within(share)
        return counts

    def promising(self, candidate: Counts, counts: Counts) -> bool:
        """A few common days tell the change from a known plan far better than they tell a level."""
        known = self.assess(counts, SEARCHING)
        new, old = (self.evaluator.estimate(self.staff(x), self.few) for x in (candidate, counts))
        change = new.value - old.value
        doubt = 2 * known.stderr + np.minimum(new.stderr, np.abs(change) / 2)
        return not np.any(known.value + change + doubt < self.required_levels)

    def neighbours(self, counts: Counts, up: Floats, down: Floats) -> Iterator[Counts]:
        prices, duty = self.program.prices, self.program.duty.T.astype(np.int8)
        estimate = self.assess(counts, SEARCHING)
        margin, used = estimate.value - self.required_levels, np.flatnonzero(counts)
        found = []
        for out, into in [(1, 0), (1, 1), (2, 1), (1, 2), (2, 2), (3, 2), (2, 3), (3, 3)]:
            if (
                math.comb(len(used) + out - 1, out) * math.comb(len(prices) + into - 1, into)
                > MOST_MOVES
            ):
                continue
            outs = np.array(list(combinations_with_replacement(used, out)), dtype=int).reshape(
                -1, out
            )
            ins = np.array(list(combinations_with_replacement(range(len(prices)), into)), dtype=int)
            saving = prices[outs].sum(axis=1)[:, None] - prices[ins].sum(axis=1)
            i, j = np.nonzero(
                (saving > 1e-9) & ~(outs[:, None, :, None] == ins[:, None]).any(axis=(2, 3))
            )
            change = (
                duty[ins].sum(axis=1, dtype=np.int8)[j] - duty[outs].sum(axis=1, dtype=np.int8)[i]
            )
            # Concave levels lie below the first forecast. The second allows for the dearer losses.
            hopeful = margin + change @ up
            likely = hopeful + change.clip(max=0) @ (down - up).clip(0) * DEARER_LOSS
            worth = np.flatnonzero((hopeful + 2 * estimate.stderr + HOPE > 0).all(axis=1))
            risk = np.nan_to_num(likely[worth]).min(axis=1).clip(max=0)
            found += [
                (-risk[k], -saving[i[w], j[w]], outs[i[w]], ins[j[w]]) for k, w in enumerate(worth)
            ]
        for _, _, leaving, joining in sorted(found, key=lambda move: move[:2]):
            candidate = counts - np.bincount(leaving, minlength=len(counts))
            candidate += np.bincount(joining, minlength=len(counts))
            if candidate.min() >= 0 and self.evaluator.can_run(self.staff(candidate)):
                yield candidate

    def confirm(self, counts: Counts) -> tuple[Counts, Estimate]:
        """The days that chose or repaired a plan flatter it, so the last ones are new."""
        most = _days(min(4 * self.many, self.most_in_memory))
        repaired = self.repair(counts, CONFIRMING, most)
        dearer = self.cost(repaired) > self.cost(counts) * (1 + SETTLED if self.descent else 1)
        if dearer and self.within(NEW_SLOPES_END):
            improved = self.improve(repaired, [SEARCHING, CONFIRMING], LAST_EXCHANGES_END)
            repaired = self.repair(improved, CONFIRMING, most)
        counts = repaired
        self.note("confirmed", counts)
        days = max(self.assess(counts, CONFIRMING, most).n, _days(most / 16))
        return counts, self.evaluator.estimate(self.staff(counts), days, REPORTING)
