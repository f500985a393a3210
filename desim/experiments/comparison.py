"""Several systems, run on the same random numbers."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, Literal

import numpy as np

from desim._checks import choice, fraction, whole
from desim._core import Seed
from desim._tables import Printable, Table, percent
from desim.experiments._execution import Model, Results
from desim.experiments.designs import Design
from desim.experiments.replication import (
    INDEPENDENT_STRIDE,
    MOST_START,
    check_model,
    run_experiment,
)
from desim.experiments.runs import Runs
from desim.stats._simultaneous import confidence_of_each
from desim.stats.estimate import HEADER, Estimate, plain

MOST_INDEPENDENT = 500


class Differences(Printable, Mapping[tuple[str, str], Estimate]):
    """Estimates of first − second, by (first, second), whose intervals all hold at once."""

    def __init__(self, estimates: dict[tuple[str, str], Estimate], title: str) -> None:
        self._estimates, self._title = estimates, title

    def __getitem__(self, pair: tuple[str, str]) -> Estimate:
        return self._estimates[pair]

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _tables(self) -> list[Table]:
        rows = [row for (a, b), each in self.items() for row in each._rows(f"{a} - {b}")]
        return [Table(self._title, HEADER, rows)]


class Comparison(Printable, Mapping[str, Runs]):
    """What `compare` returns. `comparison[system]` is that system's Runs."""

    def __init__(self, runs: dict[str, Runs], common: bool) -> None:
        self._runs, self.common = runs, common

    def __getitem__(self, system: str) -> Runs:
        if system not in self._runs:
            raise KeyError(f"there is no system {system!r}, only {', '.join(map(repr, self))}")
        return self._runs[system]

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def difference(
        self,
        first: str,
        second: str,
        name: str,
        *,
        controls: Literal["auto"] | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """The expected value of an output in `first`, less that in `second`, from paired runs.

        To look at several pairs and act on what stands out, use `differences`.
        """
        paired = self._paired(first, second, name, controls)
        estimate = paired.estimate(next(iter(paired)), controls=controls, confidence=confidence)
        numbers = "common" if self.common else "independent"
        return replace(estimate, method=f"{estimate.method}, {numbers} random numbers")

    def _paired(self, first: str, second: str, name: str, controls: object) -> Runs:
        choice(controls, "controls", [None, "auto"])
        one, other = self[first], self[second]
        x, y = one._finite(name), other._finite(name)
        if x.shape != y.shape:
            raise ValueError(f"{name!r} has the shapes {x.shape[1:]} and {y.shape[1:]}")
        sums = {
            f"{label}/{side}": total
            for side, runs in enumerate((one, other))
            for label, total in runs._results.controls.items()
        }
        results = Results(len(one), {f"{name}, {first} - {second}": x - y}, sums)
        return Runs(results, one._design, one._seed, one._start, one.seconds + other.seconds)

    def differences(
        self,
        name: str,
        baseline: str | None = None,
        *,
        controls: Literal["auto"] | None = None,
        confidence: float = 0.95,
    ) -> Differences:
        """Every pair's difference, or each system's from a `baseline`.

        The intervals are widened until all hold together with the chance `confidence`.
        """
        if baseline is None:
            pairs = [(later, earlier) for earlier, later in combinations(self, 2)]
        else:
            pairs = [(system, baseline) for system in self if system != baseline]
        fits = [
            runs._design._fit(runs[next(iter(runs))], runs._controls(controls))
            for runs in (self._paired(*pair, name, controls) for pair in pairs)
        ]
        each = confidence_of_each(fits, fraction(confidence, "confidence"))
        return Differences(
            {p: self.difference(*p, name, controls=controls, confidence=each) for p in pairs},
            f"{name}: intervals that hold together with {percent(confidence)} confidence",
        )

    def gain(self, first: str, second: str, name: str) -> Any:
        """How many times as many runs independent numbers would need for the same precision.

        It is (Var X₁ + Var X₂) / Var(X₂ − X₁), so these runs alone tell it.
        """
        x, y = self[first]._finite(name), self[second]._finite(name)
        one, other, both = (self[first]._design._fit(z, None).stderr ** 2 for z in (x, y, x - y))
        return plain(np.where(both > 0, (one + other) / np.where(both > 0, both, 1), math.inf))

    def _tables(self) -> list[Table]:
        first = next(iter(self.values()))
        names = [n for n in first if all(n in runs and runs[n].ndim == 1 for runs in self.values())]
        rows, notes = [], []
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            for name in names:
                try:
                    rows.append([name, *(_cell(runs.estimate(name)) for runs in self.values())])
                except ValueError as error:
                    notes.append(f"No interval: {error}")
        notes += dict.fromkeys(f"Doubtful: {doubt.message}" for doubt in doubts)
        notes.append("Overlapping intervals can hide a clear difference: call differences(name).")
        numbers = "common" if self.common else "independent"
        title = f"{len(first):,} runs each on {numbers} random numbers, with 95% intervals"
        return [Table(title, ["", *map(str, self)], rows, notes)]


def _cell(estimate: Estimate) -> str:
    return " ± ".join(estimate._rows("")[0][1:3])


def compare(
    models: Mapping[str, Model],
    n: int,
    *,
    common: bool = True,
    seed: int | Sequence[int] | None = None,
    streams: Sequence[str] = (),
    start: int = 0,
    design: Design | None = None,
) -> Comparison:
    """Run each of two or more named models `n` times.

    With `common` random numbers, replication r of every model gets the same uniforms on streams of
    the same name. A design that needs a pilot takes it from the first model.
    """
    if not isinstance(models, Mapping) or len(models) < 2:
        raise TypeError('compare needs two or more models by name: {"base": a, "extra": b}')
    for model in models.values():
        check_model(model)
    if not common:
        whole(len(models), "the number of systems on independent numbers", 2, MOST_INDEPENDENT)
    source, start = Seed(seed, streams), whole(start, "start", 0, MOST_START)
    runs = {}
    for i, (system, model) in enumerate(models.items()):
        try:
            offset = 0 if common else i * INDEPENDENT_STRIDE
            runs[system] = run_experiment(model, n, source, start + offset, design)
        except Exception as error:
            error.add_note(f"of the system {system!r}")
            raise
        design = runs[system].design
    return Comparison(runs, bool(common))
