"""`pytest --jit --assert=plain` runs the tests' simulations compiled, as inside a jitted model.

`python tests/jit_option.py SCRIPT ARGUMENTS` does the same for a script.
"""

import contextlib
import os
import runpy
import sys

from desim import _core
from desim.compiler.discovery import Reach, is_the_models
from desim.compiler.program import Program


class EagerProgram(Program):
    """Waits for nothing to be hot, and takes a file at a time, so that the compiler runs seldom."""

    def __init__(self):
        super().__init__(None, "")
        self.met = set()

    def meet(self, function, is_hot):
        code = function.__code__
        if is_the_models(code, "") and (code, code.co_filename) not in self.functions:
            reach = Reach([function, *function.__globals__.values()], "")
            beside = [each for each, file in reach.codes if file == code.co_filename]
            with self._lock:
                self.compile(each for each in beside if not each.co_name.startswith("test_"))
        twin = super().meet(function, True)
        if is_the_models(code, ""):
            self.met.add((code, code.co_filename))
        return twin

    @contextlib.contextmanager
    def active(self):
        token = _core._active_program.set(self)
        try:
            yield
        finally:
            _core._active_program.reset(token)
        assert self.obstacle is None, self.obstacle

    def interpreted_with_reasons(self):
        return [
            f"{os.path.basename(file)}:{code.co_firstlineno} {code.co_name}: {found.reason}"
            for code, file in self.met
            if isinstance(found := self.functions.get((code, file)), Exception)
        ]


if __name__ == "__main__":
    del sys.argv[0]
    sys.path[0] = os.path.dirname(sys.argv[0])
    program = EagerProgram()
    with program.active():
        runpy.run_path(sys.argv[0], run_name="__main__")
    assert not program.interpreted_with_reasons(), program.interpreted_with_reasons()
    print("functions that ran compiled:", len(program.linked))
