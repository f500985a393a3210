"""Choosing a system or its parameters by simulation.

Each method minimises the expected value of an output, or maximises it with `maximize=True`. It uses
common random numbers, spends at most `budget` runs, and re-estimates its answer on fresh ones.
"""

from desim.optimize._approximation import stochastic_approximation
from desim.optimize._gradients import gradient
from desim.optimize._result import Optimum
from desim.optimize._sample_path import response_surface, sample_path
from desim.optimize._search import genetic_search, neighborhood_search, random_search
from desim.optimize._selection import select_best

__all__ = [
    "Optimum",
    "genetic_search",
    "gradient",
    "neighborhood_search",
    "random_search",
    "response_surface",
    "sample_path",
    "select_best",
    "stochastic_approximation",
]
