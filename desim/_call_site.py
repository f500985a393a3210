"""The error for a process that is no generator, naming the function at fault."""

import dis
import inspect
import sys
from types import FrameType


class CalledInArgument(str):
    """Among the constants of a call that desim.jit has split off: the f of `start(f(...))`."""


def not_a_generator(given: object, function: str | None = None) -> TypeError:
    """`given` was passed to `start`, or was returned by `function`."""
    if inspect.iscoroutine(given):
        given.close()
        return TypeError(
            f"{given.__name__} is an `async def`. A process is a plain `def` that uses `yield`."
        )
    if function is None and hasattr(given, "run") and hasattr(given, "start"):
        name = getattr(given, "__name__", type(given).__name__)
        return TypeError(f"{name} starts itself: write {name}(sim).start()")
    if function is None and callable(given):
        name = getattr(getattr(given, "func", given), "__name__", repr(given))
        if inspect.isgeneratorfunction(given):
            return TypeError(
                f"sim.start needs a generator, but got the function {name} itself. "
                f"Call it: sim.start({name}(...))"
            )
        return TypeError(
            f"{name} has no `yield`, so it cannot be a process. "
            f"Yield a delay or a request in it, or use sim.schedule(delay, {name})."
        )
    name = function or _function_called_in_argument(sys._getframe(1)) or "the function"
    return TypeError(
        f"{name} returned {given!r} instead of a generator, so it has no `yield`. A process "
        "must yield a delay or a request; for code that takes no time, use sim.schedule."
    )


def _function_called_in_argument(frame: FrameType) -> str | None:
    """The f of `start(f(...))`. All that `start` receives is f's result, so ask the bytecode."""
    for constant in frame.f_code.co_consts:
        if isinstance(constant, CalledInArgument):
            return constant
    spans = [
        ((at.lineno, at.col_offset), (at.end_lineno, at.end_col_offset), instruction)
        for instruction in dis.get_instructions(frame.f_code)
        if instruction.offset <= frame.f_lasti and (at := instruction.positions) and None not in at
    ]
    if not spans:
        return None
    first, last, _ = spans[-1]
    calls = [
        begin
        for begin, end, instruction in spans
        if instruction.opname.startswith("CALL") and first < begin and end < last
    ]
    names = [
        instruction.argval
        for begin, _, instruction in spans
        if calls and begin == min(calls) and instruction.opname.startswith("LOAD")
    ]
    return next((name for name in reversed(names) if isinstance(name, str)), None)
