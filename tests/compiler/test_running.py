"""Compiled code among the rest of Python: tracebacks, signals, threads and memory."""

import ast
import gc
import signal
import subprocess
import sys
import time
import traceback
import weakref

import pytest

import desim

ENDLESS = """
    import desim
    from desk_model import is_called_compiled

    def loop(stop, begun):
        begun(is_called_compiled(loop))
        while not stop:
            pass
        yield 0

    def spin(stop, begun):
        begun(is_called_compiled(spin))
        while not stop:
            yield 0

    class Again(desim.Event):
        def action(self):
            if self.begun:
                self.begun = self.begun(is_called_compiled(Again.action))
            if not self.stop:
                self.schedule(0)

    @desim.jit
    def model(sim, way, stop, begun):
        if way == "events":
            again = Again(sim)
            again.stop, again.begun = stop, begun
            again.schedule(0)
        else:
            sim.start(loop(stop, begun) if way == "loop" else spin(stop, begun))
        sim.run()
"""
WAYS = ["loop", "process", "events"]

DROPPED = """
    import desim
    from desk_model import is_called_compiled

    @desim.jit
    def model(sim, closed):
        desk = desim.Resource(sim, "desk")
        service = sim.stream("service").sampler(desim.Uniform(low=10, high=20))

        def customer(number):
            luggage = [number, service(), is_called_compiled(customer)]
            try:
                with desk.request() as request:
                    yield request
                    yield luggage[1]
            finally:
                closed.append(f"{number} {luggage[2]}")

        for number in range(3):
            sim.start(customer(number))
        sim.run(until=5)
"""


def test_a_traceback_points_at_the_models_own_code(module_of):
    module = module_of("""
        def share(total, count):
            return 1 + total / count

        def model(sim):
            def clerk():
                yield 2
                yield share(1.5, 0)

            sim.start(clerk())
            sim.run()
    """)
    fast, found = desim.jit(module.model), []
    for model in (fast, module.model):
        with pytest.raises(ZeroDivisionError) as caught:
            model(desim.Simulation())
        frames = [f for f in traceback.extract_tb(caught.tb) if f.filename == module.__file__]
        places = [(frame.name, frame.lineno, frame.colno, frame.end_colno) for frame in frames]
        found.append((str(caught.value), caught.value.__notes__, places))
    assert found[0] == found[1]
    assert [frame.name for frame in frames] == ["model", "clerk", "share"]
    assert list(fast.explain().functions.values()) == [None, None]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("way", WAYS)
def test_ctrl_c_stops_what_is_endless(way, module_of, tmp_path):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.path += {sys.path!r}
from {module_of(ENDLESS).__name__} import *
model(desim.Simulation(), {way!r}, [], lambda compiled: print(compiled, flush=True))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, text=True, **pipes
    ) as child:
        try:
            assert child.stdout.readline() == "True\n"
            time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=10)[1]
        finally:
            child.kill()


@pytest.mark.parametrize("way", WAYS)
def test_another_thread_gets_to_run(way, module_of, python):
    """In a process of its own, which can be timed out if it never does."""
    script = f"""
import sys, threading
sys.path += {sys.path!r}
from {module_of(ENDLESS).__name__} import *
stop = []
timer = threading.Timer(0.05, stop.append, [True])
model(desim.Simulation(), {way!r}, stop, lambda compiled: print(compiled) or timer.start())
"""
    assert python("-W", "ignore", "-c", script) == "True\n"


def test_dropping_a_simulation_runs_the_pending_finally_blocks(module_of):
    sim, closed = desim.Simulation(), []
    module_of(DROPPED).model(sim, closed)
    assert closed == []
    sim = weakref.ref(sim)
    gc.collect()
    assert sorted(closed) == ["0 True", "1 True", "2 True"]
    assert sim() is None


def test_a_simulation_can_be_collected_while_python_parses(module_of):
    """Python 3.11 and 3.12 raise SystemError there if the finalizer parses too."""
    model, closed, text = module_of(DROPPED).model, [], "x = [1, 2]\n" * 5000
    gc.collect()
    gc.disable()
    try:
        model(desim.Simulation(), closed)
    finally:
        gc.enable()
    assert len(compile(text, "", "exec", ast.PyCF_ONLY_AST).body) == 5000
    gc.collect()
    assert len(closed) == 3


def test_nothing_leaks_from_many_runs_that_are_dropped_half_way(module_of):
    model, closed = module_of(DROPPED).model, []

    def blocks_after(runs):
        for replication in range(runs):
            model(desim.Simulation(replication=replication), closed)
        gc.collect()
        assert closed.count("2 True") == runs
        closed.clear()
        return sys.getallocatedblocks()

    before = blocks_after(1000)
    assert blocks_after(5000) - before < 1000


def test_a_model_that_is_dropped_is_freed(module_of):
    fast = desim.jit(module_of(DROPPED).model.__wrapped__)
    fast(desim.Simulation(), [])
    program = weakref.ref(fast._desim_program)
    assert program().linked
    del fast
    # The first collection runs the finally blocks.
    gc.collect()
    gc.collect()
    assert program() is None
