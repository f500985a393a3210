"""Standing in for SimPy under its own name."""

import sys
from importlib import import_module

from desim.simpy import _compiled

_SUBMODULES = (
    "core", "events", "exceptions", "rt", "util",
    "resources", "resources.base", "resources.container", "resources.resource", "resources.store",
)  # fmt: skip


def install() -> None:
    """Make `import simpy` give this package. Call it before that import.

    It holds in this process, and on the workers of the experiments that this process runs.
    """
    package = import_module("desim.simpy")
    if sys.modules.setdefault("simpy", package) is not package:
        raise RuntimeError(
            "SimPy has been imported already, and events of the two engines do not mix. "
            "Call desim.simpy.install() before anything imports simpy."
        )
    for name in _SUBMODULES:
        sys.modules[f"simpy.{name}"] = import_module(f"desim.simpy.{name}")
    # Models print the types of events in their traces.
    _compiled.name_classes("simpy")
