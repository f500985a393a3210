"""Long-run figures of queues that have a formula, to check a simulation or to start a search.

Arrivals are Poisson and the order is first come, first served, unless a function says otherwise.
Rates are per unit of time, and a load is the arrival rate over the service rate. Sums are taken in
logarithms, so none overflows.
"""

from desim.theory._mean_values import MeanValues
from desim.theory._networks import jackson, mean_value_analysis
from desim.theory._priorities import mg1_priorities
from desim.theory._stations import MOST_STATES as MOST_STATES
from desim.theory._stations import (
    SteadyState,
    erlang_a,
    erlang_b,
    erlang_c,
    finite_population,
    mg1,
    mm1,
    mmc,
    mmck,
)

__all__ = [
    "MeanValues",
    "SteadyState",
    "erlang_a",
    "erlang_b",
    "erlang_c",
    "finite_population",
    "jackson",
    "mean_value_analysis",
    "mg1",
    "mg1_priorities",
    "mm1",
    "mmc",
    "mmck",
]
