"""Running a model on a batch of replications, and gathering what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from desim._checks import Floats, numbers, warn
from desim._core import Batch
from desim.simulation import Simulation

Model = Callable[[Simulation], Mapping[str, Any]]


@dataclass
class Results:
    """Outputs and automatic controls, one row a replication, and the streams that were drawn on."""

    size: int
    outputs: dict[str, Floats] = field(default_factory=dict)
    controls: dict[str, Floats] = field(default_factory=dict)
    streams: set[str] = field(default_factory=set)

    def put(self, row: int, part: "Results") -> None:
        rows = slice(row, row + part.size)
        self._expect({name: array.shape[1:] for name, array in part.outputs.items()})
        for name, array in part.outputs.items():
            self.outputs[name][rows] = array
        for name, array in part.controls.items():
            self._control(name)[rows] = array
        self.streams |= part.streams

    def put_run(self, row: int, returned: Any, sim: Simulation) -> None:
        if type(returned) is not dict and not isinstance(returned, Mapping):
            raise TypeError(
                "a model must return its outputs by name, such as "
                f'{{"wait": server.wait.mean}}, got {returned!r:.80}'
            )
        values = {
            name: value if type(value) in (float, int) else numbers(value, f"output {name!r}")
            for name, value in returned.items()
        }
        self._expect({name: getattr(value, "shape", ()) for name, value in values.items()})
        for name, value in values.items():
            self.outputs[name][row] = value
        for name, stream in sim._streams.items():
            if stream._used:
                self.streams.add(name)
                for label, total in stream._controls().items():
                    self._control(label)[row] = total
                if stream._left_its_substream:
                    warn(
                        f"the model called next_substream() on {name!r}, which moves it to the "
                        "numbers of the next replication, so the runs are not independent. "
                        "Use a stream of another name instead."
                    )

    def _control(self, name: str) -> Floats:
        if name not in self.controls:
            self.controls[name] = np.zeros(self.size)
        return self.controls[name]

    def _expect(self, shapes: dict[str, tuple[int, ...]]) -> None:
        if not self.outputs:
            if not shapes or not all(isinstance(name, str) for name in shapes):
                raise TypeError(f"a model needs outputs named by strings, got {list(shapes)}")
            self.outputs = {name: np.empty((self.size, *shape)) for name, shape in shapes.items()}
        if shapes.keys() != self.outputs.keys():
            raise ValueError(
                f"the model's outputs changed from {list(self.outputs)} to {list(shapes)}. "
                "Every run must return the same names."
            )
        for name, shape in shapes.items():
            if shape != self.outputs[name].shape[1:]:
                raise ValueError(
                    f"output {name!r} changed its shape from {self.outputs[name].shape[1:]} to "
                    f"{shape}. Return a summary of fixed size, such as a mean or a histogram."
                )


def is_compiled(model: Any) -> bool:
    return hasattr(type(model), "_runs_in_batches") and model._runs_in_batches()


def run_batch(model: Any, batch: Batch, results: Results, first: int) -> None:
    """Run every row of the batch, and put the results from row `first` on."""
    if is_compiled(model):
        results.put(first, Results(batch.size, *model._run_batch(batch)))
        return
    for row in range(batch.size):
        sim = batch.simulation(Simulation, row)
        try:
            results.put_run(first + row, model(sim), sim)
        except Exception as error:
            error.add_note(f"in replication {sim.replication}")
            raise
