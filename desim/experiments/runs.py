"""The outputs of many replications, and the estimates that their design allows."""

from __future__ import annotations

import os
from collections.abc import Iterator, KeysView, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from desim._checks import Floats, finite, numbers, warn
from desim._extras import require
from desim._tables import Printable, Table, number
from desim.errors import add_note
from desim.experiments import _storage
from desim.experiments._automatic import automatic_controls, usable_sums
from desim.experiments._exceptions import attach
from desim.experiments._remarks import Remarks, array_notes
from desim.experiments._results import Results
from desim.experiments._tasks import Plan
from desim.experiments.designs import Design, Stratified
from desim.stats._control_variates import check_one_source
from desim.stats._ratio import ratio_of_fits
from desim.stats._regression import Controls
from desim.stats._samples import TooSkewed, paired_samples
from desim.stats._stratified import Indices
from desim.stats.estimate import HEADER, Estimate

if TYPE_CHECKING:
    import pandas as pd

ControlsArgument = Mapping[str, ArrayLike] | Literal["auto"] | None


class Runs(Printable):
    """What `replicate` returns. `runs[name]` is an array with one row for each replication.

    Under a design the rows are not independent and alike, so estimate with the methods here, which
    know the design, and not with the functions of `desim.stats`.
    """

    _events: Literal["if 0 or 1", "paired", "none"] = "if 0 or 1"

    def __init__(
        self, results: Results, plan: Plan, seconds: float, rows: Indices | None = None
    ) -> None:
        self._results, self._plan, self._rows, self.seconds = results, plan, rows, seconds
        self._design = plan.design if rows is None else plan.design._limited_to(rows)
        for array in results.outputs.values():
            array.flags.writeable = False

    def __len__(self) -> int:
        return self._results.size

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> KeysView[str]:
        """The names of the outputs.

        Returns
        -------
        KeysView of str
            Each name can be looked up, as `runs[name]`.
        """
        return self._results.outputs.keys()

    def __getitem__(self, name: str) -> Floats:
        if name not in self.keys():
            raise KeyError(f"the model has no output {name!r}, only {', '.join(self)}")
        return self._results.outputs[name]

    @property
    def design(self) -> Design | None:
        """The design as it was run, with the `counts` that a pilot chose."""
        return None if type(self._design) is Design else self._design

    @property
    def strata(self) -> Indices:
        """The stratum of each run, from 0."""
        if not isinstance(self._design, Stratified):
            raise AttributeError("these runs are not stratified")
        return self._design._strata(np.arange(len(self)))

    @property
    def replications(self) -> Indices:
        """The number of each run. There are gaps only if the experiment was cut short."""
        return self._plan.start + self._row_numbers()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the runs, with their design and controls. The file appears whole or not at all.

        Parameters
        ----------
        path : str or path
            The file. One that is there is replaced.
        """
        _storage.write(path, self._stored())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Runs:
        """Read what `save` wrote, or the runs so far in a checkpoint. It runs no code.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Runs
            Without the runs of any antithetic pair or Sobol randomisation that is incomplete.
        """
        return cls(*_storage.read(path)[:4])._in_whole_groups()

    def to_pandas(self) -> pd.DataFrame:
        """The outputs, as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each run, by replication. An array output takes the columns name[0], ...
        """
        pandas = require("pandas", "data")
        columns = {
            _entry_name(name, index): self[name][:, *index]
            for name in self
            for index in np.ndindex(self[name].shape[1:])
        }
        frame: pd.DataFrame = pandas.DataFrame(columns, pandas.Index(self.replications))
        return frame.rename_axis("replication")

    def summary(self, *outputs: str, confidence: float = 0.95) -> pd.DataFrame:
        """A row for the estimate of each named output, or of each that is a single number.

        An output that is NaN or infinite in some run has no mean, and gets a row of NaN.

        Parameters
        ----------
        *outputs : str
            The names of the outputs. An array gets a row for each entry.
        confidence : float
            The level of the interval, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            With the columns `output`, `estimate`, `stderr`, `low` and `high`.
        """
        rows = []
        for output in outputs or [output for output in self if self[output].ndim == 1]:
            figures = np.full(4, np.nan)
            if self[output].ndim > 1 or np.isfinite(self[output]).all():
                each = self.estimate(output, confidence=confidence)
                figures = np.stack([each.value, each.stderr, *each.interval], axis=-1)
            for index in np.ndindex(figures.shape[:-1]):
                rows.append([_entry_name(output, index), *figures[index]])
        frame: pd.DataFrame = require("pandas", "data").DataFrame(
            rows, columns=["output", "estimate", "stderr", "low", "high"]
        )
        return frame

    def _row_numbers(self) -> Indices:
        return np.arange(len(self)) if self._rows is None else self._rows

    def _stored(self) -> _storage.Stored:
        return _storage.Stored(self._results, self._plan, self.seconds, self._rows)

    def _in_whole_groups(self) -> Runs:
        """Without the runs of any pair or randomisation that is incomplete."""
        if self._rows is None or self._design._group == 1:
            return self
        groups = self._rows // self._design._group
        kept = np.flatnonzero(np.bincount(groups)[groups] == self._design._group)
        return self._part(kept)

    def _part(self, kept: Indices) -> Runs:
        return Runs(self._results.take(kept), self._plan, self.seconds, self._row_numbers()[kept])

    def estimate(
        self,
        output: str,
        *,
        controls: ControlsArgument = None,
        beta: ArrayLike | None = None,
        pilot: Runs | None = None,
        covariance: ArrayLike | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """The expected value of an output, with the interval that is right for the design.

        Parameters
        ----------
        output : str
            The name of the output.
        controls : "auto" or dict, optional
            Control variates, which narrow the interval. A dict maps other outputs to their known
            means; under a stratified design, to a mean for each stratum if you know those. "auto"
            uses the sum of (variate − its mean) for each distribution on each stream, and as many
            of any state controls as the runs can carry.
        beta : array_like, optional
            As in `desim.stats.control_variates`. Give at most one of `beta`, `pilot` and
            `covariance`, and only with `controls`.
        pilot : Runs, optional
            Runs of the same model on other random numbers, to fit β to.
        covariance : array_like, optional
            As in `desim.stats.control_variates`. It does not go with a design or with state
            controls.
        confidence : float
            The level of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            For an array output it holds arrays. An entry that is NaN in every run stays NaN.

        Examples
        --------
        >>> def model(sim):
        ...     return {"area": sim.stream("side").random() ** 2}
        >>> runs = desim.replicate(model, 1000, seed=1)
        >>> plain, controlled = runs.estimate("area"), runs.estimate("area", controls="auto")
        >>> controlled.half_width < plain.half_width / 3
        True
        >>> round(controlled.value, 2)
        0.33
        """
        given = self._controls(controls)
        check_one_source(beta=beta, pilot=pilot, covariance=covariance)
        if given is not None:
            if covariance is not None and self.design is not None:
                raise TypeError("a design changes the controls' covariance, so leave it out")
            if covariance is not None and given.optional:
                raise TypeError("the covariance of state controls is not known, so leave it out")
            given = given._replace(
                beta=None if beta is None else numbers(beta, "beta"),
                covariance=None if covariance is None else numbers(covariance, "covariance"),
            )
            if pilot is not None:
                given = given._replace(beta=self._beta_from(pilot, output, controls, given))
        elif not (beta is None and pilot is None and covariance is None):
            raise TypeError("beta, pilot and covariance need controls")
        absent = self._absent(output)
        fit = self._design._fit(self._finite(output, absent), given)
        self._warn_if_not_random(output)
        method, units = self._design._method, f"runs of {output!r}"
        estimate = fit.estimate(self[output], confidence, method, units, self._events, absent)
        if self._design._group > 1 and np.any(
            (fit.stderr == 0) & (estimate.half_width == 0) & (np.ptp(self[output], axis=0) > 0)
        ):
            warn(
                f"the runs of {output!r} vary, but every group of them has the same mean, so the "
                "interval has no width. That can hide an error when the output is a step in a few "
                "uniforms. Check it against runs with no design.",
                TooSkewed,
            )
        seconds = self.seconds + (0 if pilot is None else pilot.seconds)
        return replace(estimate, name=output, seconds=seconds)._undefined_where(absent)

    def ratio(
        self, top: str, bottom: str, *, controls: ControlsArgument = None, confidence: float = 0.95
    ) -> Estimate:
        """The ratio of two outputs' expected values, such as a total wait over a count of calls.

        Parameters
        ----------
        top, bottom : str
            The names of the numerator and of the denominator.
        controls, confidence
            As in `estimate`.

        Returns
        -------
        Estimate
            Of E[top] / E[bottom], which is not the mean of the runs' own ratios.
        """
        given = self._controls(controls)
        self._warn_if_not_random(top)
        estimate = ratio_of_fits(
            lambda x: self._design._fit(x, given),
            *paired_samples(self._finite(top), self._finite(bottom), (top, bottom)),
            confidence,
            "ratio" if self.design is None else f"ratio, {self._design._method}",
            f"runs of {top!r}",
        )
        return replace(estimate, name=f"{top} / {bottom}", seconds=self.seconds)

    def _warn_if_not_random(self, name: str) -> None:
        if len(self) > 1 and not self._results.streams and np.all(self[name] == self[name][0]):
            warn(
                f"every run gave the same {name!r}, and none drew from its Simulation. If the "
                "model is meant to be random, see that it calls `sim.start` and `sim.run` on the "
                "`sim` it is given, and do not seed `random`."
            )

    def _absent(self, name: str) -> Any:
        """The entries of an array that are NaN in every run."""
        return self[name].ndim > 1 and np.isnan(self[name]).all(axis=0)

    def _finite(self, name: str, absent: Any = False) -> Floats:
        values = np.where(absent, 0, self[name]) if np.any(absent) else self[name]
        bad = np.flatnonzero(~np.isfinite(values).all(axis=tuple(range(1, values.ndim))))
        if bad.size:
            raise ValueError(
                f"{name!r} is NaN or infinite in {bad.size} of {len(self)} runs, first in row "
                f"{bad[0]}. A mean over no customers is NaN: return a total and a count, and "
                "estimate their ratio."
            )
        return values

    def _controls(self, controls: ControlsArgument) -> Controls | None:
        if controls is None:
            return None
        if isinstance(controls, str) and controls == "auto":
            return self._automatic(self)
        if not isinstance(controls, Mapping) or not controls:
            raise TypeError(
                'controls must be "auto" or map outputs to their known means, such as '
                f'{{"arrivals": 1660}}, got {controls!r:.80}'
            )
        columns, means, names = [], [], []
        for name, stated in controls.items():
            values, label = self._finite(name), f"the mean of {name!r}"
            mean, shape = finite(numbers(stated, label), label), values.shape[1:]
            if mean.shape not in (shape, (*self._strata_shape(), *shape)):
                raise ValueError(
                    f"{label} has the shape {mean.shape}, but the output has {shape}"
                    + "".join(f" and there are {k} strata" for k in self._strata_shape())
                )
            columns.append(values.reshape(len(self), -1))
            means.append(mean.reshape(*mean.shape[: mean.ndim - len(shape)], -1))
            names += [_entry_name(repr(name), index) for index in np.ndindex(shape)]
        if len({mean.ndim for mean in means}) > 1:
            raise ValueError(
                "give every control a mean for each stratum, or every one a single one"
            )
        return Controls(np.hstack(columns), np.concatenate(means, axis=-1), names)

    def _strata_shape(self) -> tuple[int, ...]:
        return self._design.probabilities.shape if isinstance(self._design, Stratified) else ()

    def _automatic(self, runs: Runs) -> Controls:
        """The sums that `runs` kept, as far as they are fit for use in these runs."""
        usable = usable_sums(self._results, self._design)
        return automatic_controls(runs._results, usable, self._strata_shape())

    def _beta_from(self, pilot: Any, name: str, controls: ControlsArgument, own: Controls) -> Any:
        if not isinstance(pilot, Runs) or pilot._strata_shape() != self._strata_shape():
            raise TypeError("pilot must be Runs of the same model, with the same strata if any")
        if own.optional and not pilot._plan.state_controls:
            raise ValueError("these runs have state controls, so make the pilot with them too")
        if pilot._plan.seed.state == self._plan.seed.state and (
            -len(pilot) < pilot._plan.start - self._plan.start < len(self)
        ):
            raise ValueError(
                "the pilot shares its random numbers with these runs, so its β would be fitted to "
                f"them. Give it another seed, or start={self._plan.start + len(self)}."
            )
        theirs = self._automatic(pilot) if isinstance(controls, str) else pilot._controls(controls)
        return pilot._design._fit(pilot._finite(name), theirs).details["beta"]

    def _tables(self) -> list[Table]:
        rows, remarks = [], Remarks()
        for name in self:
            if self[name].ndim > 1:
                continue
            row = [name, number(self[name][0]) if len(self) == 1 else "", "", "", ""]
            with remarks.on(name):
                row = self.estimate(name)._rows(name)[0]
            rows.append(row)
        notes = remarks.notes() + array_notes([name for name in self if self[name].ndim > 1])
        title = f"{len(self):,} runs" + (f", {self._design._method}" if self.design else "")
        return [Table(f"{title}, with 95% intervals", HEADER, rows, notes)]


def _entry_name(name: str, index: tuple[int, ...]) -> str:
    return f"{name}{list(index)}" if index else name


def attach_runs(error: BaseException, runs: Runs) -> None:
    """Give the finished runs to the exception that stops an experiment."""
    runs = runs._in_whole_groups()
    add_note(error, f"{len(runs):,} finished runs are in error.{attach(error, 'runs', runs)}")
