"""Several systems, run on the same random numbers."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from desim._checks import Floats, choice, fraction, whole
from desim._extras import require
from desim._tables import Printable, Table, percent
from desim.errors import add_note
from desim.experiments import _names, _storage
from desim.experiments._checkpoints import changing_in
from desim.experiments._exceptions import attach
from desim.experiments._experiment import Execution, as_workers
from desim.experiments._progress import Progress
from desim.experiments._remarks import Remarks
from desim.experiments._results import Model, Results
from desim.experiments._tasks import Plan
from desim.experiments.designs import Design
from desim.experiments.replication import (
    INDEPENDENT_STRIDE,
    MOST_RUNS,
    as_plan,
    check_model,
    run_experiment,
)
from desim.experiments.runs import Runs
from desim.stats._samples import paired_samples
from desim.stats._simultaneous import confidence_of_each
from desim.stats.estimate import HEADER, Estimate, plain

if TYPE_CHECKING:
    import pandas as pd

MOST_INDEPENDENT = 500
SYSTEMS_WATCHED = 30  # for a constant seed; more than these are points of one model


class Differences(Printable, Mapping[tuple[Any, Any], Estimate]):
    """Estimates of first − second, by (first, second), whose intervals all hold at once."""

    def __init__(self, estimates: dict[tuple[Any, Any], Estimate], title: str) -> None:
        self._estimates, self._title = estimates, title

    def __getitem__(self, pair: tuple[Any, Any]) -> Estimate:
        return self._estimates[pair]

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _tables(self) -> list[Table]:
        rows = [
            row for pair, each in self.items() for row in each._rows(" - ".join(map(_label, pair)))
        ]
        return [Table(self._title, HEADER, rows)]


def _label(system: Any) -> str:
    """A point of a sweep over one parameter is shown as that value."""
    return str(system[0] if isinstance(system, tuple) and len(system) == 1 else system)


class Comparison(Printable, Mapping[Any, Runs]):
    """What `compare` returns. `comparison[system]` is that system's Runs."""

    def __init__(self, runs: dict[Any, Runs], common: bool) -> None:
        self._runs, self._common, self._loaded = runs, common, False

    @property
    def common(self) -> bool:
        """Whether the systems were run on the same random numbers."""
        return self._common

    def __getitem__(self, system: Any) -> Runs:
        if self._key(system) not in self._runs:
            raise KeyError(f"there is no system {system!r}, only {', '.join(map(repr, self))}")
        return self._runs[self._key(system)]

    def _key(self, system: Any) -> Any:
        return _names.as_loaded(system) if self._loaded and system not in self._runs else system

    def __iter__(self) -> Iterator[Any]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every system's runs to one file, which appears whole or not at all.

        Names that are numbers, strings, desim's distributions or tuples of these are kept as they
        are. Any other, such as a function, is kept as its text, and still finds its system.

        Parameters
        ----------
        path : str or path
            The file. One that is there is replaced.
        """
        stored = [runs._stored() for runs in self.values()]
        parameters = getattr(self, "parameters", None)
        systems = _storage.StoredSystems(_names.encode(self), stored, self.common, parameters)
        _storage.write_systems(path, systems)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote. A sweep comes back as a Sweep. It runs no code.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Comparison or Sweep
            Whichever was saved.
        """
        from desim.experiments.sweeps import Sweep

        names, stored, common, parameters = _storage.read_systems(path, _names.decode)
        runs = {name: Runs(*each[:4]) for name, each in zip(names, stored, strict=True)}
        loaded = Comparison(runs, common) if parameters is None else Sweep(runs, common, parameters)
        if not isinstance(loaded, cls):
            raise ValueError(f"{path} holds no sweep. Open it with desim.Comparison.load.")
        loaded._loaded = True
        return loaded

    def difference(
        self,
        first: Any,
        second: Any,
        output: str,
        *,
        per: str | None = None,
        controls: Literal["auto"] | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """The expected value of an output in `first`, less that in `second`, from paired runs.

        To look at several pairs and act on what stands out, use `differences`.

        Parameters
        ----------
        first, second : object
            The names of two systems or, in a Sweep, two points.
        output : str
            The name of the output.
        per : str, optional
            Another output, to divide by. Then it is the difference of two ratios, such as total
            waits per customer.
        controls : "auto", optional
            As in `Runs.estimate`.
        confidence : float
            The level of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            An interval that leaves out 0 shows that the systems differ.
        """
        paired = self._paired(first, second, output, per, controls)
        estimate = paired.estimate(next(iter(paired)), controls=controls, confidence=confidence)
        numbers = "common" if self.common else "independent"
        method = estimate.method if per is None else estimate.method.replace("mean", "ratio")
        return replace(estimate, method=f"{method}, {numbers} random numbers")

    def _paired(
        self, first: Any, second: Any, name: str, per: str | None, controls: Literal["auto"] | None
    ) -> Runs:
        choice(controls, "controls", [None, "auto"])
        one, other = self[first], self[second]
        if per is None:
            x, y = (
                np.where(z._absent(name), np.nan, z._finite(name, z._absent(name)))
                for z in (one, other)
            )
        else:
            x, y = (_linearised(runs, name, per, controls) for runs in (one, other))
            name = f"{name} / {per}"
        if x.shape != y.shape:
            raise ValueError(f"{name!r} has the shapes {x.shape[1:]} and {y.shape[1:]}")
        sums = {
            f"{label}/{side}": total
            for side, runs in enumerate((one, other))
            for label, total in runs._results.controls.items()
        }
        results = Results(
            len(one),
            {f"{name}, {first} - {second}": x - y},
            sums,
            one._results.streams | other._results.streams,
            _paired_state_sums(one._results.state_sums, other._results.state_sums),
        )
        paired = Runs(results, one._plan, one.seconds + other.seconds)
        paired._events = "paired" if np.isin([x, y], [0, 1]).all() else "none"
        return paired

    def differences(
        self,
        output: str,
        baseline: Any = None,
        *,
        per: str | None = None,
        controls: Literal["auto"] | None = None,
        confidence: float = 0.95,
    ) -> Differences:
        """Every pair's difference, or each system's from a `baseline`.

        Parameters
        ----------
        output : str
            The name of the output.
        baseline : object, optional
            The system that each of the others is set against. By default every pair is compared.
        per, controls
            As in `difference`.
        confidence : float
            The intervals are widened until all hold together with this chance.

        Returns
        -------
        mapping
            For each pair (first, second), the Estimate of first − second. Print it for a table.
        """
        if baseline is None:
            pairs = [(later, earlier) for earlier, later in combinations(self, 2)]
        else:
            pairs = [(system, baseline) for system in self if self[system] is not self[baseline]]
        fits = [
            runs._design._fit(runs._finite(name, runs._absent(name)), runs._controls(controls))
            for runs in (self._paired(*pair, output, per, controls) for pair in pairs)
            for name in runs
        ]
        each = confidence_of_each(fits, fraction(confidence, "confidence"))
        name = output if per is None else f"{output} / {per}"
        return Differences(
            {
                p: self.difference(*p, output, per=per, controls=controls, confidence=each)
                for p in pairs
            },
            f"{name}: intervals that hold together with {percent(confidence)} confidence",
        )

    def gain(self, first: Any, second: Any, output: str) -> Any:
        """How many times as many runs independent numbers would need for the same precision.

        It is (Var X₁ + Var X₂) / Var(X₂ − X₁), so these runs alone tell it.

        Parameters
        ----------
        first, second, output
            As in `difference`.

        Returns
        -------
        float or numpy.ndarray
            Above 1 if the common numbers help. It is infinite if the difference never varies.
        """
        x, y = self[first]._finite(output), self[second]._finite(output)
        one, other, both = (self[first]._design._fit(z, None).stderr ** 2 for z in (x, y, x - y))
        return plain(np.where(both > 0, (one + other) / np.where(both > 0, both, 1), math.inf))

    def to_pandas(self) -> "pd.DataFrame":
        """The outputs, as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each run of each system. The first columns name the system.
        """
        return self._stacked(lambda runs: runs.to_pandas().reset_index(allow_duplicates=True))

    def summary(self, *outputs: str, confidence: float = 0.95) -> "pd.DataFrame":
        """A row for each system's estimate of each named output, or of each single number.

        Parameters
        ----------
        *outputs, confidence
            As in `Runs.summary`.

        Returns
        -------
        pandas.DataFrame
            The columns of `Runs.summary`, after those that name the system.
        """
        return self._stacked(lambda runs: runs.summary(*outputs, confidence=confidence))

    def _stacked(self, table: Callable[[Runs], "pd.DataFrame"]) -> "pd.DataFrame":
        frames = [self._labelled(system, table(runs)) for system, runs in self.items()]
        stacked: pd.DataFrame = require("pandas", "data").concat(frames, ignore_index=True)
        return stacked

    def _labelled(self, system: Any, frame: "pd.DataFrame") -> "pd.DataFrame":
        frame.insert(0, "system", [system] * len(frame), allow_duplicates=True)
        return frame

    def _cells(self) -> tuple[list[str], list[list[str]], list[str]]:
        """The outputs that all systems have, each system's estimates of them, and any doubts."""
        first = next(iter(self.values()))
        names = [n for n in first if all(n in runs and runs[n].ndim == 1 for runs in self.values())]
        remarks = Remarks()
        cells = [[_cell(runs, name, remarks) for name in names] for runs in self.values()]
        advice = "Overlapping intervals can hide a clear difference: call differences(output)."
        return names, cells, [*remarks.notes(), advice]

    def _title(self) -> str:
        n, numbers = len(next(iter(self.values()))), "common" if self.common else "independent"
        return f"{n:,} runs each on {numbers} random numbers, with 95% intervals"

    def _tables(self) -> list[Table]:
        names, cells, notes = self._cells()
        rows = [list(row) for row in zip(names, *cells, strict=True)]
        return [Table(self._title(), ["", *map(str, self)], rows, notes, folds=True)]


def _paired_state_sums(one: dict[str, Floats], other: dict[str, Floats]) -> dict[str, Floats]:
    """A difference of outputs goes mostly with the difference of the sums, so offer that."""
    sums = {f"{label}/0": x for label, x in one.items()}
    for label, y in other.items():
        alike = label in one and one[label].shape == y.shape
        sums[f"{label}/1"] = y - one[label] if alike else y
    return sums


def _linearised(runs: Runs, top: str, bottom: str, controls: Literal["auto"] | None) -> Floats:
    """The delta method's v + (X − v·Y)/E[Y] for each run, whose mean estimates the ratio v."""
    value = runs.ratio(top, bottom, controls=controls).value
    x, y = paired_samples(runs[top], runs[bottom])
    size = runs._design._fit(y, runs._controls(controls)).value
    with np.errstate(divide="ignore", invalid="ignore"):
        linear: Floats = value + (x - value * y) / size
    return linear


def _cell(runs: Runs, name: str, remarks: Remarks) -> str:
    cell = ""
    with remarks.on(name):
        _, value, half, low, high = runs.estimate(name)._rows("")[0]
        cell = f"{value} ± {half}" if half else f"{value} ({low} to {high})"
    return cell


def compare(
    models: Mapping[str, Model],
    n: int,
    *,
    common: bool = True,
    seed: int | Sequence[int] | None = None,
    streams: Sequence[str] = (),
    start: int = 0,
    design: Design | None = None,
    state_controls: bool = False,
    workers: int = 1,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Run each of two or more named models `n` times.

    Parameters
    ----------
    models : dict
        A model, as in `replicate`, for the name of each system.
    n : int
        The number of runs of each.
    common : bool
        With common random numbers, replication r of every model gets the same uniforms on streams
        of the same name, which usually makes differences more precise. False makes the systems
        independent.
    design : Antithetic, Stratified or Sobol, optional
        As in `replicate`. One that needs a pilot takes it from the first model.
    checkpoint : str or path, optional
        As in `replicate`, but a folder.
    seed, streams, start, state_controls, workers, progress
        As in `replicate`.

    Returns
    -------
    Comparison
        The Runs of each system, by name. Its `difference` sets one against another.

    Examples
    --------
    >>> one = desim.models.Queue.from_kendall("M/M/1", interarrival=2, service=1, horizon=1000)
    >>> results = desim.compare({"one": one, "two": one.replace(servers=2)}, 100, seed=1)
    >>> low, high = results.difference("one", "two", "wait").interval
    >>> low > 0  # the wait is clearly longer with one server
    True
    """
    if not isinstance(models, Mapping) or len(models) < 2:
        raise TypeError('compare needs two or more models by name: {"base": a, "extra": b}')
    plan = as_plan(seed, streams, start, design, state_controls)
    runs = run_systems(models, n, common, plan, workers, progress, checkpoint)
    return Comparison(runs, bool(common))


def run_systems(
    models: Mapping[Any, Model],
    n: int,
    common: bool,
    plan: Plan,
    workers: int,
    progress: bool | None,
    checkpoint: str | os.PathLike[str] | None,
) -> dict[Any, Runs]:
    for model in models.values():
        check_model(model)
    if not common:
        whole(len(models), "the number of systems on independent numbers", 1, MOST_INDEPENDENT)
    n = whole(n, "n", 1, MOST_RUNS)
    files: list[Path] = []
    if checkpoint is not None:
        if Path(checkpoint).is_file():
            raise FileExistsError(
                f"several systems need a folder as checkpoint; {checkpoint} is a file"
            )
        Path(checkpoint).mkdir(exist_ok=True)
        files = [Path(checkpoint, f"system-{i}.npz").absolute() for i in range(len(models))]
    changing = changing_in(files)
    runs: dict[Any, Runs] = {}
    with Progress(n * len(models), progress) as bar:
        for i, (system, model) in enumerate(models.items()):
            file = files[i] if files else None
            own = plan if common else plan._replace(start=plan.start + i * INDEPENDENT_STRIDE)
            execution = Execution(as_workers(workers), bar, file, i < SYSTEMS_WATCHED, changing)
            try:
                runs[system] = run_experiment(model, n, own, execution)
            except BaseException as error:
                name = attach(error, "systems", runs)
                add_note(error, f"of the system {system!r}; those before it are in error.{name}")
                raise
            plan = plan._replace(design=runs[system]._design)
    return runs
