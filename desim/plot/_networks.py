"""A picture of a network of queues."""

import math
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Patch, Rectangle

from desim._checks import Floats
from desim._tables import number
from desim.experiments import Runs
from desim.models import Network, ServiceStation, Slots
from desim.plot._axes import axes, literal
from desim.plot._layout import layered
from desim.stats import Estimate
from desim.stats._doubts import NeverVaried
from desim.timetables import Timetable

MOST_STATIONS = 60
MARGINS = (0.55, 0.5)
WIDTH, HEIGHT, BAR = 0.64, 0.42, 0.055


def network(model: Network, runs: Runs | None = None, *, ax: Axes | None = None) -> Axes:
    """The stations of a network, with the ways between them and how busy each is.

    Parameters
    ----------
    model : Network
        It may have up to 60 stations. A short arrow is a way in from outside, or a way out.
    runs : Runs, optional
        Replications of that model. Each station then shows its utilization and its mean wait, with
        the margins of 95% intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(model, Network):
        raise TypeError(f"network needs a desim.models.Network, got {model!r:.80}")
    count, links = len(model.stations), model._links()
    if count > MOST_STATIONS:
        raise ValueError(f"a picture has room for {MOST_STATIONS} stations, got {count:,}")
    if runs is not None and not _may_be_of(model, runs):
        raise ValueError("these runs are of a network with other stations, or other servers")
    places = layered(count, links)
    (left, bottom), (right, top) = places.min(0) - MARGINS, places.max(0) + MARGINS
    new, ax = ax is None, axes(ax)
    if new:
        ax.figure.set_size_inches(1.9 * (right - left), 1.9 * (top - bottom))  # type: ignore[union-attr]
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()

    boxes = []
    for (x, y), (name, station), figures in zip(
        places, model.stations.items(), _figures(model, runs), strict=True
    ):
        corner = x - WIDTH / 2, y - HEIGHT / 2
        boxes.append(ax.add_patch(Rectangle(corner, WIDTH, HEIGHT, fc="white", ec="0.2", zorder=2)))
        ax.text(x, y + 0.15, literal(name), ha="center", va="center", weight="bold", size=9)
        share, lines = figures
        ax.text(
            x, y + 0.09, "\n".join([_servers(station), *lines]), ha="center", va="top", size=7.5
        )
        if share is not None:
            ax.add_patch(Rectangle(corner, WIDTH, BAR, fc="0.9", ec="0.2", zorder=2))
            ax.add_patch(Rectangle(corner, WIDTH * share, BAR, fc="C0", zorder=2, label=name))
    for start, end in sorted(links, key=str):
        ax.add_patch(_arrow(places, boxes, start, end))
    return ax


def _may_be_of(model: Network, runs: Runs) -> bool:
    shares, busy = runs["utilization_by_station"][0], runs["busy_by_station"][0]
    return len(busy) == len(model.stations) and all(
        math.isclose(shares[i] * station.servers, busy[i])
        for i, station in enumerate(model.stations.values())
        if isinstance(station.servers, int) and station.servers and station.breakdowns is None
    )


def _servers(station: ServiceStation) -> str:
    servers = station.servers
    if isinstance(servers, Slots):
        return "by slots"
    if isinstance(servers, Timetable):
        return f"{min(servers._values):g} to {max(servers._values):g} servers"
    return "no limit" if servers == math.inf else f"{servers:g} server{'s' * (servers != 1)}"


def _figures(model: Network, runs: Runs | None) -> list[tuple[float | None, list[str]]]:
    """For each station, the share for its bar and its lines of text."""
    if runs is None:
        return [(None, [])] * len(model.stations)
    # An idle station, or one where nobody waits, is drawn as such and is no rare event.
    with warnings.catch_warnings(action="ignore", category=NeverVaried):
        shares, busy = runs.estimate("utilization_by_station"), runs.estimate("busy_by_station")
        waits = runs.ratio("total_wait_by_station", "served_by_station")
    figures: list[tuple[float | None, list[str]]] = []
    for i, station in enumerate(model.stations.values()):
        if station.servers == math.inf:
            figures.append((None, [f"{_rounded(busy, i)} busy"]))
            continue
        if np.isnan(shares.value[i]):
            figures.append((None, []))
            continue
        lines = [f"{_rounded(shares, i, 100)}% busy"]
        if waits.value[i] >= 0:
            lines.append(f"wait {_rounded(waits, i)}" if waits.value[i] else "no waits")
        figures.append((shares.value[i], lines))
    return figures


def _rounded(estimate: Estimate, i: int, factor: float = 1) -> str:
    """With the longer side of its interval, to the first digit of that."""
    value, low, high = (factor * x[i] for x in (estimate.value, *estimate.interval))
    half = max(value - low, high - value)
    return f"{number(value, 100 * half)} ± {number(half, 100 * half)}"


def _arrow(
    places: Floats, boxes: list[Patch], start: int | None, end: int | None
) -> FancyArrowPatch:
    """One that goes back or passes a column is bent, so that it misses the boxes between."""
    bend, ends = 0.0, {}
    if start is None or end is None or start == end:
        centre = places[start if end is None else end]
        if start is None:
            tail, head = centre + np.array([[-0.22, HEIGHT / 2 + 0.17], [-0.22, HEIGHT / 2]])
        elif end is None:
            tail, head = centre + np.array([[0.22, -HEIGHT / 2], [0.22, -HEIGHT / 2 - 0.17]])
        else:
            tail, head = centre + np.array([[0.1, HEIGHT / 2], [-0.1, HEIGHT / 2]])
            bend = 1.2
    else:
        tail, head = places[start], places[end]
        ends = {"patchA": boxes[start], "patchB": boxes[end]}
        if head[0] - tail[0] != 1:
            bend = -min(0.9 / float(np.hypot(*(head - tail))), 0.45)
    return FancyArrowPatch(
        tuple(tail),
        tuple(head),
        arrowstyle="-|>",
        mutation_scale=11,
        connectionstyle=f"arc3,rad={bend}",
        color="0.35",
        shrinkA=0,
        shrinkB=0,
        zorder=1,
        **ends,  # type: ignore[arg-type]
    )
