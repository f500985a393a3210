"""One stretch of replications, run here or on a worker."""

import contextlib
import gc
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from desim._core import Batch, Seed
from desim._wrappers import unwrapped
from desim.experiments._exceptions import PackedException
from desim.experiments._generators import GeneratorUse, watching_generators
from desim.experiments._results import Results
from desim.experiments._seeding import RUNS_WATCHED, GeneratorActivity, SeedWatch
from desim.experiments._shipping import Shipment
from desim.experiments._warnings import kept_warnings, this_process
from desim.experiments.designs import Design
from desim.simulation import Simulation

RUNS_BETWEEN_COLLECTIONS, FEW_OBJECTS = 4, 100


class Plan(NamedTuple):
    """All that decides the random numbers of each row of an experiment, and what is kept of it."""

    seed: Seed
    start: int
    design: Design
    state_controls: bool = False

    def batch(self, first: int, stop: int) -> Batch:
        batch = self.design._batch(self.seed, self.start, np.arange(first, stop))
        batch.state_controls = self.state_controls
        return batch

    def simulation(self, row: int) -> Simulation:
        return self.batch(row, row + 1).simulation(Simulation, 0)


@dataclass
class Outcome:
    """The rows from `first` on that finished. If there is an error, it came from the next one."""

    first: int
    results: Results
    seconds: float
    error: BaseException | PackedException | None = None
    activities: list[GeneratorActivity] = field(default_factory=list)
    warnings: list[PackedException] = field(default_factory=list)
    generators: list[GeneratorUse] = field(default_factory=list)


class Cancellation:
    """Lets the main thread stop the compiled batches of other threads. A pickled copy is inert."""

    def __init__(self) -> None:
        self.batches: set[Batch] = set()
        self.cancelled = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Cancellation, ()

    def cancel(self) -> None:
        self.cancelled = True
        for batch in list(self.batches):
            batch.cancel()


def is_compiled(model: Any) -> bool:
    return hasattr(type(unwrapped(model)), "_runs_in_batches") and model._runs_in_batches()


def _free_finished_runs() -> None:
    """Between runs, all that is young is garbage, and is still in the processor's cache.

    Once the older objects are due for a look, Python's own next collection must see to it.
    """
    (young, middle, _), (most_young, most_middle, _) = gc.get_count(), gc.get_threshold()
    if most_young and young > FEW_OBJECTS and middle <= most_middle and gc.isenabled():
        gc.collect(0)


def run_rows(
    model: Any, plan: Plan, first: int, stop: int, cancellation: Cancellation, watch: bool = False
) -> Outcome:
    began, batch = time.perf_counter(), plan.batch(first, stop)
    results, done, error, activities = Results(batch.size), 0, None, []
    watched = RUNS_WATCHED - first if watch else 0
    cancellation.batches.add(batch)
    try:
        if is_compiled(model) and not cancellation.cancelled:
            # If the batch fails, running it again one row at a time finds the row at fault.
            with contextlib.suppress(Exception):
                results, done = Results(batch.size, *model._run_batch(batch)), batch.size
        while done < batch.size:
            if cancellation.cancelled:
                raise KeyboardInterrupt
            sim = batch.simulation(Simulation, done)
            if done < watched:
                with SeedWatch(sim.replication) as seen:
                    returned = model(sim)
                activities.append(seen.activity)
            else:
                returned = model(sim)
            results.put_run(done, returned, sim)
            done += 1
            del sim, returned
            if done % RUNS_BETWEEN_COLLECTIONS == 0:
                _free_finished_runs()
    except BaseException as caught:
        results, error = results.take(slice(done)), caught
    cancellation.batches.discard(batch)
    return Outcome(first, results, time.perf_counter() - began, error, activities)


def run_rows_on_worker(
    shipment: Shipment,
    plan: Plan,
    first: int,
    stop: int,
    cancellation: Cancellation,
    watch: bool,
    caller: object,
) -> Outcome:
    """The same, with the warnings and any error made fit to travel back from another process."""
    model, classes = shipment.model, shipment.classes
    if caller == this_process():
        return run_rows(model, plan, first, stop, cancellation, watch)
    replication = plan.simulation(first).replication
    with kept_warnings() as kept, watching_generators(model, first, replication) as generators:
        outcome = run_rows(model, plan, first, stop, cancellation, watch)
    outcome.warnings = [PackedException(warning, classes) for warning in kept.values()]
    outcome.generators = generators
    if isinstance(outcome.error, BaseException):
        outcome.error = PackedException(outcome.error, classes)
    return outcome
