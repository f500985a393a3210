"""From syntax to C. A construct is one function here, registered for its kind of node."""

from desim.compiler.constructs import (  # noqa: F401
    assignments,
    calls,
    control,
    displays,
    exceptions,
    functions,
    loops,
    operators,
)
