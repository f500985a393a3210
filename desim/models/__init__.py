"""Ready models, compiled. Each is a model like any other: call it, or pass it to `replicate`."""

from desim.models._network.description import (
    Breakdowns,
    CustomerClass,
    Fork,
    InTurn,
    ServiceStation,
    ShortestQueue,
    Slots,
)
from desim.models._network.long_runs import NetworkRun
from desim.models.call_center import CallCenter
from desim.models.lindley import Lindley
from desim.models.multi_skill import MultiSkillCenter
from desim.models.network import Network
from desim.models.queue import Queue, Station

__all__ = [
    "Breakdowns",
    "CallCenter",
    "CustomerClass",
    "Fork",
    "InTurn",
    "Lindley",
    "MultiSkillCenter",
    "Network",
    "NetworkRun",
    "Queue",
    "ServiceStation",
    "ShortestQueue",
    "Slots",
    "Station",
]
