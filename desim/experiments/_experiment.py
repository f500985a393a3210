"""Carrying an experiment through: in stretches, on workers, and losing nothing that finished."""

import contextlib
import os
import time
import warnings
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from desim._checks import warn, whole
from desim.experiments._checkpoints import Checkpoint
from desim.experiments._progress import Progress
from desim.experiments._results import Model, Results
from desim.experiments._tasks import (
    Cancellation,
    Outcome,
    Plan,
    is_compiled,
    run_rows,
    run_rows_on_worker,
)
from desim.experiments._warnings import this_process
from desim.experiments.runs import Runs

SECONDS_PER_TASK = 0.2
CELLS_PER_TASK = 2**18


class Means(NamedTuple):
    """How an experiment is carried out. None of it changes the results."""

    workers: int
    progress: Progress
    checkpoint: str | os.PathLike[str] | None = None


def as_workers(workers: Any) -> int:
    if workers == -1 and not isinstance(workers, float):
        return -1
    return whole(workers, "workers, or -1 for every core,", 1, 100_000)


class WorkerTraceback(Exception):
    """Shows where an error arose in another process."""


class Experiment:
    def __init__(
        self, model: Model, n: int, plan: Plan, means: Means, earlier: Runs | None
    ) -> None:
        self.model, self.plan, self.means = model, plan, means
        self.results, self.done = Results(n), np.zeros(n, dtype=bool)
        self.began, self.size = time.perf_counter(), 1
        self.cancellation = Cancellation()
        self.generators: set[bytes] = set()
        if earlier is not None:
            self.absorb(slice(len(earlier)), earlier._results)
            self.began -= earlier.seconds

    def run(self) -> Runs:
        checkpoint = None
        if self.means.checkpoint is not None:
            checkpoint = Checkpoint(self.means.checkpoint, self.model, len(self.done), self.plan)
            if (saved := checkpoint.resume()) is not None:
                self.absorb(saved._row_numbers(), saved._results)
                self.began -= saved.seconds
                self.means.progress.advance(len(saved))
        try:
            with contextlib.closing(self.outcomes()) as outcomes:
                for outcome in outcomes:
                    self.receive(outcome)
                    if checkpoint is not None and checkpoint.is_due():
                        checkpoint.save(self.finished())
        except BaseException as error:
            self.hand_over(error)
            raise
        finally:
            if checkpoint is not None:
                checkpoint.save(self.finished())
        self.check_streams()
        return self.finished()

    def stretches(self, workers: int) -> Iterator[tuple[int, int]]:
        """They grow with what `receive` learns, and shrink near the end to keep workers busy."""
        edges = np.flatnonzero(np.diff(self.done, prepend=True, append=True)).tolist()
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            while first < end:
                share = end - first if workers == 1 else -(-(end - first) // (2 * workers))
                stop = min(first + min(self.size, max(share, self.size // 8)), end)
                yield first, stop
                first = stop

    def outcomes(self) -> Generator[Outcome, None, None]:
        if self.means.workers == 1:
            for rows in self.stretches(1):
                yield run_rows(self.model, self.plan, *rows, self.cancellation)
            return
        import joblib

        options = {
            "n_jobs": self.means.workers,
            "prefer": "threads" if is_compiled(self.model) else "processes",
            "batch_size": 1,
            "max_nbytes": None,
        }
        tasks = (
            joblib.delayed(run_rows_on_worker)(
                self.model, self.plan, *rows, self.cancellation, this_process()
            )
            for rows in self.stretches(joblib.effective_n_jobs(self.means.workers))
        )
        outcomes = joblib.Parallel(return_as="generator_unordered", **options)(tasks)
        try:
            # Not `yield from`, which would close joblib's generator before the cancellation.
            for outcome in outcomes:  # noqa: UP028
                yield outcome
        finally:
            self.cancellation.cancel()
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*tasks", UserWarning)
                outcomes.close()

    def absorb(self, rows: Any, part: Results) -> None:
        self.results.put(rows, part)
        self.done[rows] = True

    def receive(self, outcome: Outcome) -> None:
        first, count = outcome.first, outcome.results.size
        try:
            self.absorb(slice(first, first + count), outcome.results)
        except ValueError as error:
            raise self.blame(error, first) from None
        self.means.progress.advance(count)
        for message, category in outcome.warnings:
            warn(message, category)
        if self.generators & outcome.generators:
            warn(
                "the model draws from a generator of `random` or NumPy that was made outside it, "
                "and the workers have copies in the same state. Runs then repeat, and intervals "
                "are too narrow. Draw from sim.stream(name), or from its .numpy()."
            )
        self.generators |= outcome.generators
        if isinstance(outcome.error, Exception):
            if outcome.error.__traceback__ is None:
                outcome.error.__cause__ = WorkerTraceback(f"\n{outcome.remote_traceback}")
            raise self.blame(outcome.error, first + count)
        if outcome.error is not None:
            raise outcome.error
        if first + count > 1000 and np.count_nonzero(self.done[:2000]) > 1000:
            self.check_streams()
        cells = sum(x[0].size for x in self.results.outputs.values())
        by_memory = CELLS_PER_TASK // (cells + self.plan.design._uniforms_per_run() + 4)
        by_time = SECONDS_PER_TASK * count / max(outcome.seconds, 1e-6)
        self.size = max(int(min(by_memory, by_time, 16 * self.size)), 1)

    def check_streams(self) -> None:
        used = self.results.streams
        for name in sorted(set(self.plan.design._streams()) - used):
            raise ValueError(
                f"the design names the stream {name!r}, which the model never drew from. "
                f"It uses {', '.join(map(repr, sorted(used))) or 'no stream'}."
            )

    def finished(self) -> Runs:
        seconds = time.perf_counter() - self.began
        if self.done.all():
            return Runs(self.results, self.plan, seconds)
        rows = np.flatnonzero(self.done)
        return Runs(self.results.take(rows), self.plan, seconds, rows)

    def blame(self, error: Exception, row: int) -> Exception:
        replication = self.plan.start + row
        error.add_note(f"in replication {replication}; to repeat it: model(error.simulation())")
        vars(error).update(replication=replication, simulation=partial(self.plan.simulation, row))
        return error

    def hand_over(self, error: BaseException) -> None:
        runs = self.finished()._in_whole_groups()
        error.add_note(f"{len(runs):,} finished runs are in error.runs")
        vars(error)["runs"] = runs
