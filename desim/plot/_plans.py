"""A picture of a plan of shifts."""

import numpy as np
from matplotlib.axes import Axes

from desim.plot._axes import axes
from desim.workforce import Plan


def staffing(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The agents on duty in each period, stacked by group."""
    if not isinstance(plan, Plan):
        raise TypeError(f"staffing needs a Plan from desim.workforce, got {plan!r:.80}")
    agents, ax = np.atleast_2d(plan.agents), axes(ax)
    for i, (row, top) in enumerate(zip(agents, np.cumsum(agents, axis=0), strict=True)):
        ax.bar(np.arange(len(row)), row, 0.95, top - row, align="edge", label=f"group {i}")
    ax.set(xlabel="period", ylabel="agents on duty")
    if len(agents) > 1:
        ax.legend(frameon=False)
    return ax
