"""Running a model many times."""

from desim.experiments.comparison import Comparison, compare
from desim.experiments.designs import Antithetic, Sobol, Stratified
from desim.experiments.inputs import replicate_with_inputs
from desim.experiments.replication import replicate, replicate_until
from desim.experiments.runs import Runs
from desim.experiments.sweeps import Sweep, sweep

__all__ = [
    "Antithetic",
    "Comparison",
    "Runs",
    "Sobol",
    "Stratified",
    "Sweep",
    "compare",
    "replicate",
    "replicate_until",
    "replicate_with_inputs",
    "sweep",
]
