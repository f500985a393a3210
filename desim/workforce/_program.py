"""The integer program whose constraints stand in for the service levels."""

import contextlib
from typing import Any

import numpy as np

from desim import theory
from desim._checks import Floats
from desim.workforce._covering import cost_unit
from desim.workforce._evaluation import Center, Targets
from desim.workforce._plan import Counts

MOST_SOLVED_EXACTLY = 60


class Program:
    """Its variables are the agents on each group's shifts, then the agents at work on each type.

    Service levels are flat, not concave, where the staff is far too small, so that a cut from there
    is useless. `floors` keeps each type's share of agents near what Erlang A asks.
    """

    def __init__(self, center: Center, targets: Targets, table: Counts, prices: Floats) -> None:
        self.center, self.prices = center, prices.ravel()
        self.duty = np.kron(np.eye(center.groups, dtype=np.int64), table)
        last = self.duty[center.periods - 1 :: center.periods]
        self.closing = center.serves[center.endless] @ last  # each row needs an agent
        self.exact = len(self.prices) <= MOST_SOLVED_EXACTLY
        covered = table.any(axis=1) & center.serves.any(axis=1, keepdims=True)
        self.floors = _erlang_floors(center, targets) * covered
        self.cuts: list[tuple[Floats, float]] = []

    def add_cut(self, staff: Counts, slopes: Floats, shortfall: float) -> None:
        """If a level is concave, it lies below its tangent, which must then reach the target."""
        scale = slopes.max()
        self.cuts.append((slopes @ self.duty / scale, (slopes @ staff.ravel() + shortfall) / scale))

    def solve(self, *, floors: bool = True) -> tuple[Counts, float]:
        """The cheapest shifts that it finds, and a bound on the cheapest."""
        from scipy import optimize, sparse

        center, count = self.center, len(self.prices)
        kinds, groups, periods = np.nonzero(np.isfinite(center.service))
        at_work, ones = np.arange(len(kinds)), np.ones(len(kinds))
        pace = center.service.min(axis=1)[kinds, periods] / center.service[kinds, groups, periods]
        by_group = sparse.coo_array(
            (ones, (groups * center.periods + periods, at_work)), (len(self.duty), len(kinds))
        )
        by_type = sparse.coo_array(
            (pace, (kinds * center.periods + periods, at_work)), (center.calls.size, len(kinds))
        )
        own = np.vstack([self.closing, *(row for row, _ in self.cuts)])
        blocks: Any = [
            [sparse.coo_array(self.duty), -by_group],
            [None, by_type],
            [sparse.coo_array(own), None],
        ]
        least: Any = [
            np.zeros(len(self.duty)),
            self.floors.ravel() * floors,
            np.ones(len(self.closing)),
            [x for _, x in self.cuts],
        ]
        matrix: Any = sparse.csc_array(sparse.bmat(blocks))
        # The solver of an older SciPy takes only 32-bit indices.
        matrix.indices, matrix.indptr = matrix.indices.astype("i4"), matrix.indptr.astype("i4")
        constraint = optimize.LinearConstraint(matrix, np.concatenate(least))
        lowest, bound = np.zeros(count + len(ones)), None
        whole = (np.arange(len(lowest)) < count) & self.exact
        while True:
            solution: Any = optimize.milp(
                np.append(self.prices / cost_unit(self.prices), 0 * ones),
                integrality=whole.astype(int),
                bounds=optimize.Bounds(lowest, np.inf),
                constraints=constraint,
                options={"mip_rel_gap": 0.002, "node_limit": 1000},
            )
            if solution.x is None:
                raise RuntimeError(f"the integer program was not solved: {solution.message}")
            if bound is None:
                least_cost = solution.mip_dual_bound if whole.any() else solution.fun
                bound = cost_unit(self.prices) * float(least_cost or 0)
            x = solution.x[:count]
            parts = x - np.floor(x + 1e-5)
            if parts.max() < 1e-5:
                return np.round(x).astype(np.int64), bound
            # A large program is solved in fractions, rounding up the likeliest shifts in turn.
            chosen = np.flatnonzero(parts >= min(parts.max(), 0.8))
            lowest[chosen] = np.ceil(x[chosen])


def _erlang_floors(center: Center, targets: Targets) -> Floats:
    """Agents for each type and period, if all types were pooled and the targets somewhat lower."""
    period, service = center.model.period, center.service.min(axis=1)
    wanted = (targets.cells * targets.levels).max(axis=1).reshape(center.calls.shape)
    calls = np.where((wanted > 0) & np.isfinite(service), center.calls, 0)
    loads = calls * np.where(calls > 0, service, 0) / period
    floors = np.zeros(loads.shape)
    for p in np.flatnonzero(calls.any(axis=0)):
        total, load = calls[:, p].sum(), loads[:, p].sum()
        goal, threshold, impatience = (
            np.average(x[:, p], weights=calls[:, p])
            for x in (wanted, center.thresholds, 1 / center.patience.clip(1e-9 * period))
        )
        low, high = 0, int(2 * load) + 10
        while high - low > 1:
            middle, level = (low + high) // 2, 0.0
            with contextlib.suppress(ValueError):  # which says that the queue is unstable
                level = theory.erlang_a(
                    arrival_rate=total / period,
                    service_rate=total / period / load,
                    servers=middle,
                    abandon_rate=float(impatience),
                ).service_level(float(threshold))
            low, high = (low, middle) if level >= 0.8 * goal else (middle, high)
        floors[:, p] = max(low, 0.01) * loads[:, p] / load
    return floors
