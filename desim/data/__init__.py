"""Reading what was measured, and fitting distributions to it. Needs the extra `data`."""

from desim._extras import require

require("pandas", "data")

from desim.data._arrivals import read_arrivals
from desim.data._busyness import ArrivalFit, fit_arrivals
from desim.data._columns import read_table
from desim.data._fitting import Fit, Ranking, fit_distribution
from desim.data._history import History
from desim.data._patience import fit_patience
from desim.data._rates import RateProfile, read_rates
from desim.data._shifts import Shifts, read_shifts

__all__ = [
    "ArrivalFit",
    "Fit",
    "History",
    "Ranking",
    "RateProfile",
    "Shifts",
    "fit_arrivals",
    "fit_distribution",
    "fit_patience",
    "read_arrivals",
    "read_rates",
    "read_shifts",
    "read_table",
]
