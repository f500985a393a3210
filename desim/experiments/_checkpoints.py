"""Keeping the finished runs of an experiment in a file, to go on from after a crash."""

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from desim._dependencies import Digests, differing, digests
from desim.experiments import _storage
from desim.experiments._fingerprint import fingerprint
from desim.experiments._results import Model
from desim.experiments._tasks import Cancellation, Plan, run_rows
from desim.experiments.runs import Runs, attach_runs


def changing_in(files: Iterable[Path]) -> set[str]:
    """What the runs in these checkpoints changed. One system's log is no setting of another."""
    experiments = [_storage.read(file).experiment or {} for file in files if file.exists()]
    return {name for experiment in experiments for name in experiment.get("changing", ())}


class Checkpoint:
    """`changing` gathers the names of the parts of the model that its runs change."""

    def __init__(
        self, path: str | os.PathLike[str], model: Model, n: int, plan: Plan, changing: set[str]
    ) -> None:
        # A model may change the working folder.
        self.path, self.model, self.n, self.plan = Path(path).absolute(), model, n, plan
        self.parts, self.changing = digests(model), changing
        self.due, self.saved = 0.0, -1

    def resume(self) -> Runs | None:
        """The runs in the file, if there is one. It must be of this very experiment."""
        if not self.path.exists():
            if not self.path.parent.is_dir():
                raise FileNotFoundError(f"the checkpoint's folder, {self.path.parent}, is missing")
            return None
        stored = _storage.read(self.path)
        experiment = stored.experiment or {}
        theirs = _storage.describe(stored.plan) | {"n": experiment.get("n")}
        if not experiment:
            raise self.refusal("it holds saved runs, and does not say of which model")
        for what, own in (_storage.describe(self.plan) | {"n": self.n}).items():
            if theirs[what] != own:
                raise self.refusal(f"its {what} differs")
        runs = Runs(stored.results, stored.plan, stored.seconds, stored.rows)
        self.changing.update(experiment.get("changing", ()))
        if "settings" in experiment:
            self.check_model(runs, experiment["settings"])
        elif experiment.get("model") == fingerprint(self.model):
            self.check_model(runs, {})
        else:
            raise self.refusal("its model differs")
        self.saved = len(runs)
        return runs

    def check_model(self, runs: Runs, theirs: Digests) -> None:
        """Repeating some runs also shows which of the parts that differ are only the runs' logs."""
        try:
            repeated = self.first_to_differ(runs)
        except Exception:
            self.check_settings(theirs)
            raise
        self.check_settings(theirs)
        if repeated is not None:
            raise self.refusal(
                f"replication {repeated} now gives other outputs, so the model has changed or "
                "takes random numbers from outside its streams"
            )

    def check_settings(self, theirs: Digests) -> None:
        if changed := differing(theirs, self.settings()):
            named = ", ".join(name.removeprefix("model.") for name in changed[:5])
            raise self.refusal("its model differs" + f", in {named}" * (named != "model"))

    def settings(self) -> Digests:
        """The parts that no run has changed, and so are no counters, logs or caches."""
        self.changing.update(differing(self.parts, digests(self.model)))
        return {name: text for name, text in self.parts.items() if name not in self.changing}

    def first_to_differ(self, runs: Runs) -> int | None:
        """Repeat a few runs, since a model can depend on what no digest sees, such as a file."""
        rows, began = runs._row_numbers(), time.monotonic()
        for i in _rows_to_repeat(runs):
            again = run_rows(self.model, self.plan, int(rows[i]), int(rows[i]) + 1, Cancellation())
            if isinstance(again.error, BaseException):
                attach_runs(again.error, runs)
                raise again.error
            outputs = again.results.outputs
            # Another processor or another SciPy can change the last digits of a variate.
            if outputs.keys() != runs.keys() or not all(
                outputs[name][0].shape == runs[name][i].shape
                and np.allclose(outputs[name][0], runs[name][i], rtol=1e-9, atol=0, equal_nan=True)
                for name in runs
            ):
                return int(runs.replications[i])
            if time.monotonic() - began > 1:
                break
        return None

    def refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"{self.path} is the checkpoint of another experiment: {reason}. "
            "It was left as it is. Give another path, or delete it."
        )

    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def save(self, runs: Runs) -> None:
        """Once a second or, for a large file, so seldom as to take a twentieth of the time."""
        if len(runs) > max(self.saved, 0):
            began = time.monotonic()
            settings = self.settings()
            experiment = {"n": self.n, "settings": settings, "changing": sorted(self.changing)}
            _storage.write(self.path, runs._stored()._replace(experiment=experiment))
            self.saved = len(runs)
            self.due = time.monotonic() + max(1, 20 * (time.monotonic() - began))


def _rows_to_repeat(runs: Runs) -> list[int]:
    """The highest run, the lowest and the last. A changed limit shows in the extremes first."""
    if not len(runs):
        return []
    scores: Any = np.zeros(len(runs))
    with np.errstate(all="ignore"):
        for name in runs:
            x = np.nan_to_num(runs[name].reshape(len(runs), -1).sum(axis=1))
            score = np.nan_to_num((x - x.mean()) / x.std())
            scores = np.where(np.abs(score) > np.abs(scores), score, scores)
    return list(dict.fromkeys([int(scores.argmax()), int(scores.argmin()), len(runs) - 1]))
