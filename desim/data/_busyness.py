"""Rates and busyness, from days of counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from desim._checks import Floats, warn
from desim._tables import Printable, Table
from desim.data._arrivals import History
from desim.distributions import Gamma
from desim.stats._samples import sample


@dataclass(frozen=True, repr=False, eq=False)
class ArrivalFit(Printable):
    """The arguments of a CallCenter that the counts give, and how well its model suits them.

    `dispersion` is how much more the periods vary, given the day's total, than the model allows.
    """

    arrivals: Floats
    busyness: Gamma | None
    dispersion: float

    def _tables(self) -> list[Table]:
        rows = [[str(period), f"{mean:.4g}"] for period, mean in enumerate(self.arrivals)]
        notes = [f"Busyness {self.busyness}. Dispersion {self.dispersion:.2f}, ideally 1."]
        return [Table("", ["period", "arrivals"], rows, notes)]


def fit_arrivals(counts: ArrayLike | History) -> ArrivalFit:
    """Fit Poisson counts, days × periods, whose means a gamma factor scales each day.

    A day's total has the variance a + a²·Var B, which gives the factor B; it is None if the totals
    vary no more than a Poisson count. It warns if the days differ in shape as well as in size.
    """
    days = sample(counts.counts if isinstance(counts, History) else counts, "counts, in days,")
    if days.ndim != 2 or days.min() < 0 or np.any(days % 1) or not days.any():
        raise ValueError("counts needs whole numbers, not all 0, with a row for each day")
    totals, means = days.sum(axis=1), days.mean(axis=0)
    excess = totals.var(ddof=1) - totals.mean()
    busyness = Gamma(mean=1, std=float(excess**0.5 / totals.mean())) if excess > 0 else None

    # Given its total, a day is multinomial: Pearson's test of a table, on its well-filled part.
    table = days[totals > 0][:, means >= 2]
    table = table[table.any(axis=1)]
    dof, dispersion = (table.shape[0] - 1) * (table.shape[1] - 1), np.nan
    if min(table.shape) > 1:
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        dispersion = float(np.sum((table - expected) ** 2 / expected) / dof)
        if dispersion > 1.5 and stats.chi2.sf(dispersion * dof, dof) < 1e-3:
            warn(
                f"the periods vary {dispersion:.1f} times as much as one factor a day explains, so "
                "a simulation will have too few peaks. Fit unlike days, such as weekends, apart."
            )
    return ArrivalFit(means, busyness, dispersion)
