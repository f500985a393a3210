"""Estimators. They work on plain arrays, so also on the output of another simulator."""

from desim.stats._batch_means import batch_means
from desim.stats._control_variates import control_variates
from desim.stats._efficiency import EfficiencyTable, efficiency
from desim.stats._mean import mean
from desim.stats._mser import mser
from desim.stats._quantile import quantile
from desim.stats._ratio import ratio
from desim.stats._regenerative import regenerative
from desim.stats._stratified import allocate, stratified
from desim.stats._variance import variance
from desim.stats._welch import welch
from desim.stats.estimate import Estimate

__all__ = [
    "EfficiencyTable",
    "Estimate",
    "allocate",
    "batch_means",
    "control_variates",
    "efficiency",
    "mean",
    "mser",
    "quantile",
    "ratio",
    "regenerative",
    "stratified",
    "variance",
    "welch",
]
