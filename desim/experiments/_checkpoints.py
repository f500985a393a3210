"""Keeping the finished runs of an experiment in a file, to go on from after a crash."""

import os
import time
from pathlib import Path

import numpy as np

from desim.experiments import _storage
from desim.experiments._fingerprint import fingerprint
from desim.experiments._results import Model
from desim.experiments._tasks import Cancellation, Plan, run_rows
from desim.experiments.runs import Runs


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], model: Model, n: int, plan: Plan) -> None:
        self.path, self.model, self.plan = Path(path), model, plan
        self.identity = {"model": fingerprint(model), "n": n}
        self.due, self.saved = 0.0, -1

    def resume(self) -> Runs | None:
        """The runs in the file, if there is one. It must be of this very experiment."""
        if not self.path.exists():
            if not self.path.parent.is_dir():
                raise FileNotFoundError(f"the checkpoint's folder, {self.path.parent}, is missing")
            return None
        stored = _storage.read(self.path)
        theirs = _storage.describe(stored.plan) | (stored.experiment or {"model": None})
        for what, own in (_storage.describe(self.plan) | self.identity).items():
            if theirs.get(what) != own:
                raise self.refusal(f"its {what} differs")
        runs = Runs(stored.results, stored.plan, stored.seconds, stored.rows)
        self.spot_check(runs)
        self.saved = len(runs)
        return runs

    def spot_check(self, runs: Runs) -> None:
        """Repeat a few runs, since a model can depend on what no fingerprint sees."""
        rows, began = runs._row_numbers(), time.monotonic()
        for i in sorted({0, len(runs) // 2, len(runs) - 1}) if len(runs) else []:
            again = run_rows(self.model, self.plan, int(rows[i]), int(rows[i]) + 1, Cancellation())
            if again.error is not None:
                raise again.error
            outputs = again.results.outputs
            # Another processor or another SciPy can change the last digits of a variate.
            if outputs.keys() != runs.keys() or not all(
                outputs[name][0].shape == runs[name][i].shape
                and np.allclose(outputs[name][0], runs[name][i], rtol=1e-9, atol=0, equal_nan=True)
                for name in runs
            ):
                raise self.refusal(
                    f"replication {runs.replications[i]} now gives other outputs, so the model has "
                    "changed or takes random numbers from outside its streams"
                )
            if time.monotonic() - began > 1:
                break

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
            _storage.write(self.path, runs._stored()._replace(experiment=self.identity))
            self.saved = len(runs)
            self.due = time.monotonic() + max(1, 20 * (time.monotonic() - began))
