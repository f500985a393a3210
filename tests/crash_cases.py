"""Attempts to crash the interpreter from compiled code. Each may raise, but no more than that.

As a script it makes each attempt in a fork, and prints the exit statuses.
"""

import contextlib
import gc
import json
import os
import signal
import sys
import threading
import time
import types

import numpy as np

import desim


def new_class(*bases, **members):
    return type("Made", bases, members)


def engine_objects_without_init():
    def blank(cls):
        return cls.__new__(cls)

    sim = desim.Simulation()
    for use in (
        lambda: blank(desim.Tally).add(1.0),
        lambda: blank(desim.TimeAverage).update(1.0),
        lambda: blank(desim.Resource).request(),
        lambda: blank(desim.Store).put(1),
        lambda: blank(desim.Store).get(),
        lambda: blank(desim.Container).put(0),
        lambda: blank(desim.Container).get(1.0),
        lambda: blank(desim.Event).schedule(1),
        lambda: blank(desim.Event).reschedule(1),
        lambda: blank(desim.Process).start(),
        lambda: blank(desim.Simulation).stream("a"),
        lambda: blank(desim.Simulation).schedule(1, print),
        lambda: blank(desim.Simulation).start(sleeper()),
        lambda: blank(type(sim.stream("a"))).random(),
        lambda: blank(type(sim.stream("a"))).sample(desim.Exponential(mean=1)),
        lambda: blank(type(sim.stream("a").sampler(desim.Exponential(mean=1))))(),
        lambda: desim.Event(3),
        lambda: desim.Tally.add(sim, 1.0),
        lambda: list.append((), 1),
    ):
        for _ in range(2):
            with contextlib.suppress(Exception):
                use()
    with blank(type(desim.Resource(sim).request())):
        pass


def builtins_that_are_no_dict():
    def make():
        return lambda: len("")

    make()()
    globals()["__builtins__"] = types.MappingProxyType({"len": len})
    make()()


def a_tuple_changes_its_iteration_in_a_loop():
    for _ in time.gmtime(0):
        time.struct_time.__iter__ = lambda self: iter(())


def a_context_manager_appears_late():
    def look(cls, name):
        cls.__enter__ = cls.__exit__ = lambda *_: None
        return type.__getattribute__(cls, name)

    with new_class(type, __getattribute__=look)("Late", (), {})():
        pass


def sleeper():
    try:
        yield 1
        yield from (x for x in (1, 2))
    finally:
        yield 3


def a_long_chain_of_generators():
    spy = new_class(__gt__=lambda self, other: False)()
    chain = [iter("a")]
    for _ in range(200_000):
        chain.append(max((x for x in chain[-1]), spy))
    try:
        next(chain[-1])
    except RecursionError:
        os._exit(0)  # Freeing such a chain is the interpreter's own affair.


def generators():
    return [each for each in gc.get_objects() if type(each).__name__ == "generator"]


def meddler():
    yield 1
    for each in generators():
        for use in (lambda g: g.send(1), lambda g: g.throw(KeyError()), lambda g: g.close(), next):
            with contextlib.suppress(Exception):
                use(each)
    gc.collect()
    yield 1


def generators_found_through_the_collector():
    sim = desim.Simulation()
    sim.start(sleeper())
    sim.start(meddler())
    sim.start(sleeper(), 5)
    sim.run()


def endless_recursion():
    def descend():
        yield from descend()

    def by_key(x):
        return max([x], key=by_key) if x else sorted([x], key=by_key)

    def run_again():
        sim = desim.Simulation()
        sim.schedule(0, run_again)
        sim.run()

    thing = new_class(x=property(lambda self: self.x), __getitem__=lambda self, i: self[i])()
    by_keys = lambda: by_key(0), lambda: by_key(1)
    for use in (lambda: list(descend()), *by_keys, lambda: thing.x, lambda: thing[0]):
        with contextlib.suppress(RecursionError):
            use()
    run_again()


def things_vanish_while_in_use():
    def method(self):
        del type(self).method
        gc.collect()
        return [self]

    def key(x):
        xs.clear()
        return x

    new_class(method=types.FunctionType(method.__code__, globals()))().method()
    xs = [[1], [2]]
    max(xs, key=key)
    xs += [new_class(__del__=lambda self: xs.clear())(), 2]
    xs[0] = 1.5
    array = np.zeros(100_000)
    for _ in array:
        array.resize(2, refcheck=False)


def code_is_replaced_while_it_runs():
    def function(a, b=1):
        function.__code__, function.__defaults__ = other.__code__, None
        gc.collect()
        return function(a, b)

    def other(*rest):
        return function, other

    function([])


def the_collector_runs_at_every_allocation():
    gc.set_threshold(1, 1, 1)
    sim = desim.Simulation()
    resource, store = desim.Resource(sim), desim.Store(sim)

    def visitor(*rest, **more):
        with resource.request() as request:
            yield request
            yield store.put([request, rest, more])
            yield sum(x for x in (1, 2))
        yield store.get()

    for i in range(100):
        sim.start(visitor(sim, i=i))
    sim.run(until=150)


def threads_share_compiled_code():
    def spin():
        for _ in range(20):
            yield sum(x % 3 for x in range(2000))

    def work():
        sim = desim.Simulation()
        sim.start(spin())
        sim.run()

    sys.setswitchinterval(1e-5)
    threads = [threading.Thread(target=jitted, args=(work,)) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


ATTEMPTS = [
    engine_objects_without_init,
    builtins_that_are_no_dict,
    a_tuple_changes_its_iteration_in_a_loop,
    a_context_manager_appears_late,
    a_long_chain_of_generators,
    generators_found_through_the_collector,
    endless_recursion,
    things_vanish_while_in_use,
    code_is_replaced_while_it_runs,
    the_collector_runs_at_every_allocation,
    threads_share_compiled_code,
]


def model(attempt):
    sim = desim.Simulation()
    sim.schedule(0, attempt)
    sim.run()


jitted = desim.jit(model)


def status_of(attempt):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    signal.alarm(20)
    with contextlib.suppress(Exception):
        jitted(attempt)
    gc.collect()
    os._exit(0)


def main():
    from desim.compiler.discovery import Reach

    program = jitted._desim_begin()
    codes = Reach(ATTEMPTS, __file__).codes.values()
    program.compile(codes)
    assert program.obstacle is None
    assert not [each for each in program.functions.values() if isinstance(each, Exception)]
    gc.freeze()
    print(json.dumps({attempt.__name__: status_of(attempt) for attempt in ATTEMPTS}))


if __name__ == "__main__":
    main()
