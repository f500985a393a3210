"""A page that plays a log back."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from desim._checks import real
from desim._logs.activity import Activity
from desim.event_log import EventLog
from desim.plot._animation.data import CODES, packed
from desim.plot._animation.flows import flows
from desim.plot._animation.places import automatic, chosen
from desim.plot._pages import Page, write_page

MOST_VISITS = 200_000
MOST_CHANGES = 1_000_000
MOST_STATIONS = 60


def animation(
    log: EventLog,
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    title: str = "Animation",
    window: tuple[float, float] | None = None,
    stations: Iterable[str] | None = None,
    layout: Mapping[str, tuple[float, float]] | None = None,
) -> Page:
    """Write a page on which entities queue, are served and move on, as they did in a run.

    The page is one HTML file that needs no network. It has room for 200,000 visits, 1,000,000
    changes of a visit's state or a station's capacity, and 60 stations.

    Parameters
    ----------
    log : EventLog
        It must have been opened before the run.
    path : str or path
        The file to write, such as "clinic.html".
    unit : str, optional
        The model's unit of time, such as "minutes". With "seconds", "minutes" or "hours", the clock
        also gives the time in days, hours and minutes.
    title : str
        The page's heading.
    window : (float, float), optional
        The start and the end of the time to show. By default it is the whole log.
    stations : iterable of str, optional
        The names of the resources and stores to show. By default all are shown.
    layout : mapping, optional
        An (x, y) for the name of each station shown, on any scale, with y upward. By default the
        stations are placed so that entities flow from left to right.

    Returns
    -------
    Page
        It has the file's `path`. As the value of a notebook's cell, it shows the animation there.
    """
    if not isinstance(log, EventLog):
        raise TypeError(
            f"animation needs a desim.EventLog, got {log!r:.80}. "
            "Open one before the run: log = desim.EventLog(sim)."
        )
    if not isinstance(title, str):
        raise TypeError(f"title must be a string, got {title!r:.80}")
    if not isinstance(unit, str | None):
        raise TypeError(f"unit must be a word such as 'minutes', got {unit!r:.80}")
    activity = log._activity(changes=True)
    if not len(activity.visits.asked):
        raise ValueError(
            "this log has no visits to show. Open the log before the run, of a model that uses a "
            "Resource or a Store. Of the ready models, only Network keeps records."
        )
    names = [station.name for station in activity.stations]
    shown = _shown(names, stations)
    start, end = _span(activity, window)
    kept = _during(activity, shown, start, end)
    _check_size(activity, shown, start, end)
    links = flows(activity, shown, kept)
    places = automatic(len(shown), links) if layout is None else chosen(layout, names, shown)
    setting = {
        "start": start,
        "end": end,
        "unit": unit or "",
        "places": places.tolist(),
        "placesAreFixed": layout is not None,
        "links": links,
    }
    records, times = packed(activity, shown, kept, setting)
    return write_page(path, "animation.html", title, codes=CODES, records=records, times=times)


def _shown(names: list[str], stations: Iterable[str] | None) -> list[int]:
    if isinstance(stations, str) or not isinstance(stations, Iterable | None):
        raise TypeError(f"stations must be a list of names, got {stations!r:.80}")
    wanted = names if stations is None else list(stations)
    if not wanted:
        raise ValueError("stations must name at least one station")
    known = set(names)
    for name in wanted:
        if not isinstance(name, str) or name not in known:
            raise ValueError(f"the log has no station {name!r:.80}. It has {names!r:.400}")
    distinct = set(wanted)
    if len(distinct) > MOST_STATIONS:
        raise ValueError(
            f"an animation has room for {MOST_STATIONS} stations, got {len(distinct):,}. "
            f"Choose some, as in stations={wanted[:2]!r}."
        )
    return [i for i, name in enumerate(names) if name in distinct]


def _span(activity: Activity, window: tuple[float, float] | None) -> tuple[float, float]:
    if window is None:
        return activity.start, activity.end
    if not isinstance(window, Sequence | np.ndarray) or len(window) != 2:
        raise TypeError(f"window must be (start, end), got {window!r:.80}")
    start, end = real(window[0], "the window's start"), real(window[1], "the window's end")
    if start >= end:
        raise ValueError(f"the window must end after it starts, got {window!r}")
    if start >= activity.end or end <= activity.start:
        raise ValueError(
            f"the window {window!r} is outside the log, "
            f"which runs from {activity.start:g} to {activity.end:g}"
        )
    return max(start, activity.start), min(end, activity.end)


def _during(activity: Activity, shown: list[int], start: float, end: float) -> NDArray[np.bool_]:
    """For each visit, whether the page has it. One that never left has NaN, which is not less."""
    visits = activity.visits
    return np.isin(visits.station, shown) & (visits.asked <= end) & ~(visits.left < start)


def _excess(activity: Activity, shown: list[int], start: float, end: float) -> str | None:
    kept = _during(activity, shown, start, end)
    visits = np.count_nonzero(kept)
    if visits > MOST_VISITS:
        return f"{MOST_VISITS:,} visits, got {visits:,}"
    changes = int(np.count_nonzero(kept[activity.changes.visit]))
    for i in shown:
        times = activity.stations[i].times
        changes += int(np.count_nonzero((start < times) & (times <= end)))
    if changes > MOST_CHANGES:
        return f"{MOST_CHANGES:,} changes of state or capacity, got {changes:,}"
    return None


def _check_size(activity: Activity, shown: list[int], start: float, end: float) -> None:
    excess = _excess(activity, shown, start, end)
    if excess is None:
        return
    problem = f"an animation has room for {excess}. Choose a shorter time with window=(start, end)"
    for halvings in range(1, 20):
        length = (end - start) / 2**halvings
        if length > 0:
            sooner = round(start + length, 1 - math.floor(math.log10(length)))
            if _excess(activity, shown, start, sooner) is None:
                raise ValueError(f"{problem}, such as window=({start:.15g}, {sooner:.15g}).")
    raise ValueError(f"{problem}, or fewer stations with stations=[...].")
