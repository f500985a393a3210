"""SimPy 4.1's interface on desim's engine: `import desim.simpy as simpy`.

It has two more names. `install` makes `import simpy` give this package, and `recording` gives each
new environment an event log.
"""

from desim.simpy._install import install
from desim.simpy._recording import recording as recording
from desim.simpy.core import Environment
from desim.simpy.events import AllOf, AnyOf, Event, Process, Timeout
from desim.simpy.exceptions import Interrupt, SimPyException
from desim.simpy.resources.container import Container
from desim.simpy.resources.resource import PreemptiveResource, PriorityResource, Resource
from desim.simpy.resources.store import FilterStore, PriorityItem, PriorityStore, Store
from desim.simpy.rt import RealtimeEnvironment

# The release of SimPy whose behaviour this follows.
__version__ = "4.1.2+desim"

__all__ = [
    "AllOf", "AnyOf", "Container", "Environment", "Event", "FilterStore", "Interrupt",
    "PreemptiveResource", "PriorityItem", "PriorityResource", "PriorityStore", "Process",
    "RealtimeEnvironment", "Resource", "SimPyException", "Store", "Timeout", "install",
]  # fmt: skip

# Not in __all__, or `import *` would hide a model's own variable of so common a name.
_OTHER_NAMES = ("recording",)
