"""The service levels of a staffing, by simulation."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from desim._checks import Floats, finite, numbers
from desim.errors import StatisticalWarning
from desim.experiments import Runs, Stratified, replicate
from desim.experiments._progress import Progress
from desim.models import CallCenter, MultiSkillCenter
from desim.stats import Estimate
from desim.stats._fit import Fit
from desim.stats._ratio import ratio_of_fits
from desim.stats._regression import regress
from desim.stats._stratified import Indices
from desim.workforce._plan import Counts

STRATA = 16
SAMPLE_STRIDE = 2**32  # between the replications of independent samples
STAYS_REMEMBERED = 5  # a queue forgets a change within so many times a call's wait and service
COUNTED = "answered_in_time", "arrivals"


class Center:
    """Either kind of centre, seen as types × groups × periods."""

    def __init__(self, model: CallCenter | MultiSkillCenter) -> None:
        if not isinstance(model, CallCenter | MultiSkillCenter):
            raise TypeError(f"center must be a CallCenter or a MultiSkillCenter, got {model!r:.80}")
        self.model, self.single = model, isinstance(model, CallCenter)
        self.calls = np.atleast_2d(model.arrivals) * (model.busyness.mean if model.busyness else 1)
        (self.types, self.periods), self.groups = self.calls.shape, len(np.atleast_2d(model.agents))
        self.serves = np.zeros((self.types, self.groups), dtype=bool)
        if isinstance(model, CallCenter):
            self.serves[:] = True
            services: Any = np.full((1, 1, self.periods), model.service)
            patiences: Any = np.full(self.calls.shape, model.patience)
            self.thresholds = np.full(self.calls.shape, model.threshold)
        else:
            for k, route in enumerate(model.routing):
                self.serves[k, list(route)] = True
            services, patiences = model._services, model._patiences
            self.thresholds = model._thresholds.astype(float)
        mean = np.vectorize(lambda time: np.inf if time is None else time.mean, otypes=[float])
        self.service = np.where(self.serves[..., None], mean(services), np.inf).clip(
            1e-9 * model.period
        )
        self.patience = mean(patiences)
        # Those who would wait for ever need somebody on duty at closing.
        self.endless = (np.vectorize(lambda time: time is None)(patiences) & (self.calls > 0)).any(
            axis=1
        )

    def reach(self, wait: float) -> tuple[int, int]:
        """How many periods before and after its own feel a change of staff, at this mean wait."""
        stay = wait + self.service.max(where=np.isfinite(self.service), initial=0)
        times = np.array([self.thresholds.max(), STAYS_REMEMBERED * stay])
        before, after = np.ceil(np.fmin(times / self.model.period, self.periods))
        return int(before), int(after)


class Targets:
    """Each constraint is a set of (type, period) cells: a column of `cells`."""

    def __init__(
        self, center: Center, overall: Any, by_period: Any, by_type: Any, by_both: Any
    ) -> None:
        self.names: list[str] = []
        columns, levels = [], []
        kinds, periods = np.indices(center.calls.shape)
        for argument, given, shape, label, place in [
            ("service_level", overall, (), "overall", ()),
            ("by_period", by_period, (center.periods,), "period {}", (periods,)),
            ("by_type", by_type, (center.types,), "type {}", (kinds,)),
            (
                "by_type_and_period",
                by_both,
                center.calls.shape,
                "type {}, period {}",
                (kinds, periods),
            ),
        ]:
            wanted = finite(numbers(0 if given is None else given, argument), argument)
            if wanted.shape not in ((), shape):
                raise ValueError(
                    f"{argument} needs one number, or the shape {shape}; got {wanted.shape}"
                )
            if not np.all((wanted >= 0) & (wanted < 1)):
                raise ValueError(f"{argument} must be a share below 1, such as 0.8, got {given}")
            for index, level in np.ndenumerate(np.broadcast_to(wanted, shape)):
                mask = center.calls > 0
                for axis, i in zip(place, index, strict=True):
                    mask &= axis == i
                if level > 0 and mask.any():
                    self.names.append(label.format(*index))
                    columns.append(mask.ravel())
                    levels.append(level)
        if not self.names:
            raise ValueError("there is no target to meet, or no call that it applies to")
        self.cells, self.levels = np.transpose(columns).astype(float), np.array(levels)


class StrataInTurn(Stratified):
    """Day by day through the strata, so that a sample begins with every shorter one."""

    def _bound(self, n: int, pilot: object) -> Self:
        """The days that extend a sample may be too few to give each stratum two."""
        return self._with()

    def _strata(self, rows: Indices) -> Indices:
        return rows % self.probabilities.size

    def fit(self, x: Floats) -> Fit:
        return self._fit(x, None)


class Evaluator:
    """All staffings of one `sample` get the same days, stratified on the busyness."""

    def __init__(
        self,
        center: Center,
        targets: Targets,
        seed: int | Sequence[int] | None,
        workers: int,
        bar: Progress,
    ) -> None:
        self.center, self.targets, self.seed, self.workers, self.bar = (
            center,
            targets,
            seed,
            workers,
            bar,
        )
        self.days = 0
        self.known: dict[tuple[bytes, int, int], Estimate] = {}
        self.latest: dict[tuple[bytes, int, int], Floats] = {}

    def estimate(self, staff: Counts, days: int, sample: int = 0) -> Estimate:
        key = staff.tobytes(), days, sample
        if key not in self.known:
            answered, calls = self._totals(staff, days, sample)
            design = self._design(days)
            fit = regress if design is None else design.fit
            with warnings.catch_warnings():
                # A level near 1 is always skewed, and is far from any target.
                warnings.simplefilter("ignore", StatisticalWarning)
                self.known[key] = ratio_of_fits(fit, answered, calls, 0.95, "ratio", "days")
        return self.known[key]

    def slopes(self, staff: Counts, days: int, step: int, sample: int = 0) -> Floats:
        """What one agent more, or fewer, does to each level: (groups × periods) × targets.

        A change is felt only in the periods near it, so one run tries several that lie far apart.
        """
        center, cells, chosen = self.center, self.targets.cells, _days_of(sample, 0, days)
        ((answered, calls, waited),) = self._sums([staff], chosen)
        before, after = center.reach(np.max(waited / np.maximum(calls, 1)))
        stride = min(before + 1 + after, center.periods)
        trials = []
        for group, first in np.ndindex(center.groups, stride):
            moved = staff.copy()
            moved[group, first::stride] = (staff[group, first::stride] + step).clip(0)
            if not self.can_run(moved):
                moved[group, -1] = staff[group, -1]
            if (moved != staff).any():
                trials.append((group, np.arange(first, center.periods, stride), moved))
        sums = self._sums([moved for *_, moved in trials], chosen)

        gains = np.zeros((*staff.shape, cells.shape[1]))
        periods = np.indices(center.calls.shape)[1].ravel()
        for (group, tried, moved), (now_answered, _, _) in zip(trials, sums, strict=True):
            causes = tried[np.searchsorted(tried[1:] - before, periods, side="right")]
            for period in np.flatnonzero(moved[group] != staff[group]):
                gains[group, period] = ((now_answered - answered) * (causes == period)) @ cells
        return np.asarray(gains.reshape(staff.size, -1) / np.maximum(calls @ cells, 1) / step)

    def can_run(self, staff: Counts) -> bool:
        return bool(np.all((self.center.serves @ staff[:, -1])[self.center.endless] > 0))

    def _count(self, days: int) -> None:
        self.days += days
        self.bar.advance(days)

    def _sums(self, staffings: list[Counts], days: range) -> list[Floats]:
        """For each staffing, the calls answered in time, all calls and their waits, by cell."""
        import joblib

        failures: list[BaseException] = []

        def sums(staff: Counts) -> Floats | None:
            if failures:
                return None
            try:
                runs = self._run(staff, days, self._design(len(days)))
            except BaseException as error:
                # joblib would replace its cause, which a frozen exception does not even allow.
                failures.append(error)
                return None
            return np.array([self._cells(runs, x).sum(axis=0) for x in (*COUNTED, "total_wait")])

        workers = self.workers if len(days) * self.center.calls.sum() > 1e4 else 1
        results: list[Floats] = joblib.Parallel(workers, require="sharedmem")(
            map(joblib.delayed(sums), staffings)
        )
        if failures:
            raise failures[0]
        self._count(len(days) * len(staffings))
        return results

    def _totals(self, staff: Counts, days: int, sample: int) -> Floats:
        """The calls answered in time, and all calls: 2 × days × targets.

        A closer look at the latest staffing simulates only the days that it adds.
        """
        design = self._design(days)
        key = staff.tobytes(), sample, 1 if design is None else design.probabilities.size
        totals = self.latest.get(key, np.zeros((2, 0, len(self.targets.levels))))
        if new := _days_of(sample, totals.shape[1], days):
            large = len(new) * self.center.calls.sum() > 2e6
            runs = self._run(staff, new, design, self.workers if large else 1)
            self._count(len(new))
            added = [self._cells(runs, name) @ self.targets.cells for name in COUNTED]
            totals = np.concatenate([totals, added], axis=1)
            self.latest = {key: totals}
        return totals[:, :days]

    def _design(self, days: int) -> StrataInTurn | None:
        strata = min(STRATA, days // 8)
        if self.center.model.busyness is None or strata < 2:
            return None
        return StrataInTurn(self.center.model._kernel.streams[0], [1 / strata] * strata)

    def _run(self, staff: Counts, days: range, design: Stratified | None, workers: int = 1) -> Runs:
        model = self.center.model.replace(agents=staff[0] if self.center.single else staff)
        options: Any = {"seed": self.seed, "design": design, "workers": workers, "progress": False}
        return replicate(model, len(days), start=days.start, **options)

    def _cells(self, runs: Runs, name: str) -> Floats:
        """Days × (types × periods)."""
        by = "period" if self.center.single else "type_and_period"
        return np.reshape(runs[f"{name}_by_{by}"], (len(runs), -1))


def _days_of(sample: int, first: int, stop: int) -> range:
    return range(sample * SAMPLE_STRIDE + first, sample * SAMPLE_STRIDE + stop)
