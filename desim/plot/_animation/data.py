"""A log's records, packed for an animation. `pages/animation-records.js` unpacks them."""

import base64
import json
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desim._logs.activity import (
    GONE,
    HELD,
    OUTCOMES,
    SERVED,
    WAITING,
    Activity,
    Changes,
    Station,
    Visits,
)
from desim._logs.visits import NOBODY

LONGEST_TEXT = 200
CODES = {"WAITING": WAITING, "SERVED": SERVED, "HELD": HELD, "GONE": GONE, "NOBODY": NOBODY}


def packed(
    activity: Activity, shown: list[int], kept: NDArray[np.bool_], setting: dict[str, Any]
) -> tuple[str, str]:
    """The records as JSON, and the distinct times as doubles, each compressed and in base 64.

    Times keep every bit, since rounding would change the counts at a time that a reader types.
    """
    visits = Visits(*(column[kept] for column in activity.visits))
    changes = Changes(*(column[kept[activity.changes.visit]] for column in activity.changes))
    times, instant = np.unique(changes.time, return_inverse=True)
    names, name = np.unique(visits.name, return_inverse=True)
    start, end = setting["start"], setting["end"]
    earlier = _totals_before(activity, start)
    records = {
        **setting,
        "outcomes": OUTCOMES,
        "stay": _typical_stay(visits),
        "stations": [_station(activity.stations[i], start, end, earlier[i]) for i in shown],
        "names": [_text(activity.names[i]) for i in names],
        "attributes": [
            [_text(key), [_text(value) for value in values[kept].tolist()]]
            for key, values in activity.attributes.items()
        ],
        "cutEntities": np.intersect1d(visits.entity, activity.visits.entity[~kept]).tolist(),
        "visits": {
            "entity": _differences(visits.entity),
            "name": name.tolist(),
            "station": np.searchsorted(shown, visits.station).tolist(),
            "outcome": visits.outcome.tolist(),
        },
        "changes": {
            "instant": _differences(instant),
            "visit": _differences((np.cumsum(kept) - 1)[changes.visit]),
            "state": changes.state.tolist(),
            "unit": changes.unit.tolist(),
            "units": changes.units.tolist(),
        },
    }
    # Neighbouring times share their high bytes, which compress only if they lie together.
    planes = times.astype("<f8").view(np.uint8).reshape(-1, 8).T
    text = json.dumps(records, separators=(",", ":"), allow_nan=False)
    return _compressed(text.encode()), _compressed(planes.tobytes())


def _station(station: Station, start: float, end: float, earlier: NDArray[Any]) -> dict[str, Any]:
    first, last = np.searchsorted(station.times, [start, end], side="right")
    during = slice(max(first - 1, 0), max(last, 1))
    return {
        "name": station.name,
        "isStore": station.kind == "store",
        "times": station.times[during].tolist(),
        "capacities": [_finite(x) for x in station.capacities[during].tolist()],
        # Units that are off shift throughout a window are still drawn.
        "units": _finite(float(station.capacities.max())),
        "earlier": earlier.tolist(),
    }


def _finite(capacity: float) -> float | None:
    """JSON has no infinity."""
    return None if math.isinf(capacity) else capacity


def _totals_before(activity: Activity, start: float) -> NDArray[Any]:
    """By station, the outcomes and then the pre-emptions of the visits that had left by then."""
    visits, changes = activity.visits, activity.changes
    totals = np.zeros((len(activity.stations), len(OUTCOMES) + 1), np.int64)
    over = visits.left < start
    np.add.at(totals, (visits.station[over], visits.outcome[over]), 1)
    rows = np.flatnonzero(over[changes.visit])
    rows = rows[np.argsort(changes.visit[rows], kind="stable")]
    visit, state = changes.visit[rows], changes.state[rows]
    preempted = (visit[:-1] == visit[1:]) & (state[:-1] == SERVED) & (state[1:] == WAITING)
    np.add.at(totals[:, -1], visits.station[visit[1:][preempted]], 1)
    return totals


def _typical_stay(visits: Visits) -> float:
    """It sets the speed at which the eye can follow. It is 0 if no visit took any time."""
    stays = visits.left - visits.asked
    return float(np.median(stays[stays > 0])) if np.any(stays > 0) else 0.0


def _differences(values: NDArray[Any]) -> Any:
    """They are small and repeat, where the values themselves would hardly compress."""
    return np.diff(values.astype(np.int64), prepend=0).tolist()


def _text(value: object) -> str | None:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, float):
        # A whole number may be an identifier, which needs all of its digits.
        return f"{value:.15g}" if value.is_integer() else f"{value:.6g}"
    text = str(value)
    return text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 1] + "…"


def _compressed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()
