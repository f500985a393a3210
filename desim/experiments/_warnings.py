"""Keeping the warnings of a task in a worker process, to be issued again by the caller.

`warnings.catch_warnings` changes the whole process, so two threads that each use it can leave all
warnings switched off. Here the threads of a worker share one, which the last to finish leaves.
"""

import contextlib
import os
import platform
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from desim.experiments._exceptions import shown

KeptWarnings = dict[object, Warning]

_lock = threading.Lock()
_catching = contextlib.ExitStack()
_kept_by_thread: dict[int, KeptWarnings] = {}


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


@contextlib.contextmanager
def kept_warnings() -> Iterator[KeptWarnings]:
    """Gives the distinct warnings of this thread, in order, as the values of a dict."""
    kept: KeptWarnings = {}
    with _lock:
        if not _kept_by_thread:
            _start_catching()
        _kept_by_thread[threading.get_ident()] = kept
    try:
        yield kept
    finally:
        with _lock:
            del _kept_by_thread[threading.get_ident()]
            if not _kept_by_thread:
                _catching.close()


def _start_catching() -> None:
    _catching.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    show = warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        kept = _kept_by_thread.get(threading.get_ident())
        if kept is None:
            show(message, category, *place, **more)
        else:
            warning = message if isinstance(message, Warning) else category(message)
            kept.setdefault((category, shown(warning), shown(vars(warning))), warning)

    warnings.showwarning = keep
