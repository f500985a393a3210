"""The service levels of a staffing, by simulation."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from desim._checks import Floats, finite, numbers
from desim.errors import StatisticalWarning
from desim.experiments import Runs, Stratified, replicate
from desim.experiments._progress import Progress
from desim.models import CallCenter, MultiSkillCenter
from desim.stats import Estimate
from desim.stats._ratio import ratio_of_fits
from desim.workforce._plan import Counts

STRATA = 16
SAMPLE_STRIDE = 2**32  # between the replications of independent samples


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

    def estimate(self, staff: Counts, days: int, sample: int = 0) -> Estimate:
        key = staff.tobytes(), days, sample
        if key not in self.known:
            large = days * self.center.calls.sum() > 2e6
            runs = self._run(staff, days, sample, self.workers if large else 1)
            self._count(days)
            with warnings.catch_warnings():
                # A level near 1 is always skewed, and is far from any target.
                warnings.simplefilter("ignore", StatisticalWarning)
                self.known[key] = ratio_of_fits(
                    lambda x: runs._design._fit(x, None), *self._totals(runs), 0.95, "ratio", "days"
                )
        return self.known[key]

    def slopes(self, staff: Counts, days: int, step: int) -> Floats:
        """What one agent more, or fewer, does to each level: (groups × periods) × targets."""
        import joblib

        failures: list[BaseException] = []

        def levels(each: Counts) -> Floats | None:
            if failures:
                return None
            try:
                answered, calls = self._totals(self._run(each, days, 0, 1))
            except BaseException as error:
                # joblib would replace its cause, which a frozen exception does not even allow.
                failures.append(error)
                return None
            return np.asarray(answered.sum(axis=0) / np.maximum(calls.sum(axis=0), 1))

        moved = [
            (staff + step * unit.reshape(staff.shape)).clip(0)
            for unit in np.eye(staff.size, dtype=int)
        ]
        possible = [
            i for i, each in enumerate(moved) if (each != staff).any() and self.can_run(each)
        ]
        staffings = [staff, *(moved[i] for i in possible)]
        workers = self.workers if days * self.center.calls.sum() > 1e4 else 1
        base, *others = joblib.Parallel(workers, require="sharedmem")(
            map(joblib.delayed(levels), staffings)
        )
        if failures:
            raise failures[0]
        self._count(days * len(staffings))
        slopes = np.zeros((staff.size, len(base)))
        slopes[possible] = (np.reshape(others, (-1, len(base))) - base) / step
        return slopes

    def can_run(self, staff: Counts) -> bool:
        return bool(np.all((self.center.serves @ staff[:, -1])[self.center.endless] > 0))

    def _count(self, days: int) -> None:
        self.days += days
        self.bar.advance(days)

    def _run(self, staff: Counts, days: int, sample: int, workers: int) -> Runs:
        model = self.center.model.replace(agents=staff[0] if self.center.single else staff)
        strata = min(STRATA, days // 8)
        design = None
        if model.busyness is not None and strata > 1:
            design = Stratified(model._kernel.streams[0], [1 / strata] * strata)
        start = sample * SAMPLE_STRIDE
        return replicate(
            model, days, seed=self.seed, start=start, design=design, workers=workers, progress=False
        )

    def _totals(self, runs: Runs) -> tuple[Floats, Floats]:
        by = "period" if self.center.single else "type_and_period"
        answered, calls = (
            runs[f"{name}_by_{by}"].reshape(len(runs), -1) @ self.targets.cells
            for name in ("answered_in_time", "arrivals")
        )
        return answered, calls
