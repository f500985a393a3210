"""A size past a stated limit is refused at once, and the message gives the limit."""

import numpy as np
import pytest

import desim
from desim.models import CallCenter, CustomerClass, Lindley, MultiSkillCenter, Network, Queue

LAW = desim.Exponential(mean=1)


def center(**changes):
    return CallCenter(**{"agents": [1], "arrivals": [1], "service": LAW} | changes)


def skills(**changes):
    usual = {"agents": [[1]], "arrivals": [[1]], "routing": [[0]], "service": LAW}
    return MultiSkillCenter(**usual | changes)


def queue(**changes):
    return Queue(**{"interarrival": LAW, "service": LAW, "horizon": 10} | changes)


TOO_LARGE = {
    "periods": lambda: center(agents=np.ones(10**6 + 1), arrivals=np.ones(10**6 + 1)),
    "agents": lambda: center(agents=[10**7 + 1]),
    "expected calls": lambda: center(arrivals=[2e12]),
    "multi-skill agents": lambda: skills(agents=[[10**7 + 1]]),
    "multi-skill calls": lambda: skills(arrivals=[[2e12]]),
    "call types": lambda: skills(arrivals=np.ones((101, 1)), routing=[[0]] * 101),
    "customers": lambda: queue(horizon=1e14),
    "population": lambda: queue(population=10**7 + 1),
    "customers of a network": lambda: Network(
        stations={"a": 1}, classes={"x": CustomerClass(arrivals=LAW, service=LAW)}, horizon=1e14
    ),
    "Lindley's customers": lambda: Lindley(interarrival=LAW, service=LAW, customers=10**15),
    "replications": lambda: desim.replicate(center(), 10**9 + 1),
    "results": lambda: desim.replicate(lambda sim: {"x": np.zeros(10**6)}, 10**7),
    "points of a sweep": lambda: desim.sweep(center(), {"a": range(10**6), "b": range(10**6)}, 2),
    "states": lambda: desim.theory.mmck(arrival_rate=1, service_rate=1, servers=1, capacity=10**9),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_a_size_past_its_limit_is_refused(case):
    with pytest.raises(ValueError, match=r"at most|more than|limit"):
        TOO_LARGE[case]()
