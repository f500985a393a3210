"""The outputs of many replications."""

from collections.abc import Iterator, KeysView
from dataclasses import replace

from desim import stats
from desim._checks import Floats
from desim._tables import Printable, Table
from desim.experiments._execution import Results
from desim.stats.estimate import HEADER, Estimate


class Runs(Printable):
    """What `replicate` returns. `runs[name]` is an array with one row for each replication."""

    def __init__(self, results: Results, seconds: float) -> None:
        self._results, self.seconds = results, seconds

    def __len__(self) -> int:
        return self._results.size

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> KeysView[str]:
        return self._results.outputs.keys()

    def __getitem__(self, name: str) -> Floats:
        if name not in self.keys():
            raise KeyError(f"the model has no output {name!r}, only {', '.join(self)}")
        return self._results.outputs[name]

    def estimate(self, name: str, *, confidence: float = 0.95) -> Estimate:
        """The expected value of an output."""
        return replace(stats.mean(self[name], confidence=confidence), name=name)

    def ratio(self, top: str, bottom: str, *, confidence: float = 0.95) -> Estimate:
        """The ratio of two outputs' expected values."""
        estimate = stats.ratio(self[top], self[bottom], confidence=confidence)
        return replace(estimate, name=f"{top} / {bottom}")

    def _tables(self) -> list[Table]:
        rows = [self.estimate(name)._rows(name)[0] for name in self if self[name].ndim == 1]
        return [Table(f"{len(self):,} runs", HEADER, rows)]
