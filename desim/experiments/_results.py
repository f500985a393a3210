"""What the replications of a model returned, gathered into arrays."""

import contextlib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from desim._checks import Floats, numbers, warn
from desim.simulation import Simulation

Model = Callable[[Simulation], Mapping[str, Any]]


@dataclass
class Results:
    """Outputs and automatic controls, one row a replication, and the streams that were drawn on.

    The state sums have the labels of the controls. A run that followed fewer levels than another
    has zeros in the last columns.
    """

    size: int
    outputs: dict[str, Floats] = field(default_factory=dict)
    controls: dict[str, Floats] = field(default_factory=dict)
    streams: set[str] = field(default_factory=set)
    state_sums: dict[str, Floats] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)  # what was warned of while they ran

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickles of the first release lack the last two."""
        vars(self).update({"state_sums": {}, "doubts": []} | state)

    def take(self, rows: Any) -> "Results":
        outputs, controls, state_sums = (
            {name: x[rows] for name, x in arrays.items()}
            for arrays in (self.outputs, self.controls, self.state_sums)
        )
        return Results(
            len(range(self.size)[rows]) if isinstance(rows, slice) else len(rows),
            outputs,
            controls,
            self.streams,
            state_sums,
            self.doubts,
        )

    def put(self, rows: Any, part: "Results") -> None:
        if part.size == 0:
            return
        self._expect({name: array.shape[1:] for name, array in part.outputs.items()})
        for name, array in part.outputs.items():
            self.outputs[name][rows] = array
        for name, array in part.controls.items():
            self._control(name)[rows] = array
        for name, array in part.state_sums.items():
            self._state_sums(name, array.shape[1])[rows] = array
        self.streams |= part.streams
        self.doubts += [doubt for doubt in part.doubts if doubt not in self.doubts]

    def put_run(self, row: int, returned: Any, sim: Simulation) -> None:
        if type(returned) is not dict and not isinstance(returned, Mapping):
            raise TypeError(
                "a model must return its outputs by name, such as "
                f'{{"wait": server.wait.mean}}, got {returned!r:.80}'
            )
        if not self._put_plain_numbers(row, returned):
            values = {name: _output(name, value) for name, value in returned.items()}
            self._expect({name: getattr(value, "shape", ()) for name, value in values.items()})
            for name, value in values.items():
                self.outputs[name][row] = value
        for name, stream in sim._streams.items():
            if stream._used:
                self.streams.add(name)
                if stream._put_controls(self.controls, row):
                    continue
                for label, total in stream._controls().items():
                    self._control(label)[row] = total
                for label, packed in stream._state_sums().items():
                    self._state_sums(label, len(packed) // 8)[row] = np.frombuffer(packed)
                if stream._left_its_substream:
                    warn(
                        f"the model called next_substream() on {name!r}, which moves it to the "
                        "numbers of the next replication, so the runs are not independent. "
                        "Use a stream of another name instead."
                    )

    def _put_plain_numbers(self, row: int, returned: Mapping[str, Any]) -> bool:
        """The usual case of a short run, whose checks would cost a tenth of its time."""
        outputs = self.outputs
        if not outputs or type(returned) is not dict or returned.keys() != outputs.keys():
            return False
        for name, value in returned.items():
            if type(value) is not float or outputs[name].ndim != 1:
                return False
            outputs[name][row] = value
        return True

    def _control(self, name: str) -> Floats:
        if name not in self.controls:
            self.controls[name] = np.zeros(self.size)
        return self.controls[name]

    def _state_sums(self, name: str, width: int) -> Floats:
        """A view of its first columns."""
        sums = self.state_sums.get(name)
        if sums is None or sums.shape[1] < width:
            others = sum(x.shape[1] for x in self.state_sums.values())
            _check_memory(self.size, others + width, "Leave out state_controls")
            self.state_sums[name] = wider = np.zeros((self.size, width))
            if sums is not None:
                wider[:, : sums.shape[1]] = sums
            return wider
        return sums if sums.shape[1] == width else sums[:, :width]

    def _expect(self, shapes: dict[str, tuple[int, ...]]) -> None:
        if not self.outputs:
            if not shapes or not all(isinstance(name, str) for name in shapes):
                raise TypeError(f"a model needs outputs named by strings, got {list(shapes)}")
            _check_memory(self.size, sum(map(math.prod, shapes.values())), "Return fewer outputs")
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


def _output(name: str, value: Any) -> Any:
    return value if type(value) in (float, int) else numbers(value, f"output {name!r}")


def _check_memory(runs: int, numbers_each: int, cure: str) -> None:
    """The system hands out such arrays at once, and kills the process hours later as they fill."""
    memory = 2**40
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if 8 * runs * numbers_each > memory:
        raise ValueError(
            f"{runs:,} runs of {numbers_each:,} numbers each would take "
            f"{8 * runs * numbers_each / 1e9:,.0f} GB, which is more than the memory here. "
            f"{cure}, or run in parts with `start`."
        )
