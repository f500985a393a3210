"""Estimators. They work on plain arrays, so also on the output of another simulator."""

from desim.stats._mean import mean
from desim.stats._ratio import ratio
from desim.stats.estimate import Estimate

__all__ = ["Estimate", "mean", "ratio"]
