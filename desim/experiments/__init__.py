"""Running a model many times."""

from desim.experiments.replication import replicate
from desim.experiments.runs import Runs

__all__ = ["Runs", "replicate"]
