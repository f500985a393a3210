"""The call centres of the benchmarks."""

from typing import Any

import numpy as np

from desim import Exponential, Gamma
from desim.models import CallCenter, MultiSkillCenter


def published() -> MultiSkillCenter:
    """The SimpleMSK example of ContactCenters (Université de Montréal), in minutes."""
    return MultiSkillCenter(
        agents=[[12, 18, 9], [15, 20, 11]],
        arrivals=120 * np.array([[4.2, 5.3, 3.2], [5.1, 4.3, 4.8], [6.3, 5.2, 4.8]]),
        period=120,
        routing=[[0], [0, 1], [1]],
        service=[[[Exponential(rate=rate) for rate in (0.5, 0.6, 0.4)]] * 2] * 3,
        patience=[[Exponential(rate=rate) for rate in (0.3, 0.4, 0.2)]] * 3,
        busyness=Gamma(shape=28.7, rate=28.7),
        threshold=1 / 3,
    )


SMALL: dict[str, Any] = {
    "period": 900,
    "service": Exponential(mean=180),
    "patience": Exponential(mean=300),
    "busyness": Gamma(shape=30, rate=30),
}


def small_single_skill() -> dict[str, Any]:
    """The arguments of `schedule`, as are the next two."""
    return {
        "center": CallCenter(agents=[1] * 4, arrivals=[12, 24, 30, 15], **SMALL),
        "shifts": [[1, 0, 0, 1], [1, 1, 0, 1], [0, 1, 1, 1], [0, 0, 1, 1]],
        "costs": [21, 23, 20, 38],
        "by_period": 0.6,
    }


def small_multi_skill() -> dict[str, Any]:
    calls, routing = [[12, 20], [14, 9]], [[0, 1], [1]]
    return {
        "center": MultiSkillCenter(agents=[[1, 1]] * 2, arrivals=calls, routing=routing, **SMALL),
        "shifts": [[1, 0, 1], [0, 1, 1]],
        "costs": [[10, 11, 19], [12, 13, 23]],
        "by_type": 0.7,
    }


def large() -> dict[str, Any]:
    """5 types, 5 groups in a ring, 36 quarters of an hour, 100 shifts and 10,000 calls a day."""
    time = np.arange(36)
    shape = np.array([1 + 0.4 * np.sin(time / 6 + k) + 0.6 * np.sin(time / 11.5) for k in range(5)])
    calls = shape * np.array([[3], [2.5], [2], [1.5], [1]])
    shifts = [
        (time >= start) & (time < start + length) & (time // 2 != (start + length // 2 + late) // 2)
        for length in (16, 20, 24, 28, 32)
        for start in range(0, 37 - length, 2)
        for late in (-2, 0, 2)
    ][:100]
    center = MultiSkillCenter(
        agents=np.ones((5, 36)),
        arrivals=calls * 10_000 / calls.sum(),
        period=900,
        routing=[[k, (k + 1) % 5] for k in range(5)],
        service=[[Exponential(mean=180 if i == k else 210) for i in range(5)] for k in range(5)],
        patience=Exponential(mean=400),
        busyness=Gamma(shape=100, rate=100),
    )
    costs = np.outer([1, 1.05, 1.1, 1.05, 1], np.sum(shifts, axis=1) + 3)
    return {
        "center": center,
        "shifts": np.transpose(shifts),
        "costs": costs,
        "by_period": 0.7,
        "by_type": 0.75,
    }
