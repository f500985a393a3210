import dataclasses
import math
import traceback

import numpy as np
import pytest

import desim
from desim import SimulationError


def test_a_process_yields_delays_of_any_numeric_type(sim):
    class Walker(desim.Process):
        def run(self):
            yield 1
            yield 0.5
            yield np.float32(2)
            return self.sim.now

    walker = Walker(sim).start(delay=10)
    assert walker.alive
    sim.run()
    assert (walker.result, walker.alive, walker.name) == (13.5, False, "Walker")


def test_a_process_can_wait_for_the_result_of_another(sim):
    def child(delay):
        yield delay
        return delay

    def parent():
        early = sim.start(child(1))
        return (yield sim.start(child(5))), (yield early), sim.now

    process = sim.start(parent())
    sim.run()
    assert isinstance(process, desim.Process)
    assert process.result == (5, 1, 5)


def test_a_finished_process_that_is_still_held_keeps_its_result(sim):
    def echo(value):
        yield 1
        return value

    kept = []
    for value in range(50):
        sim.start(echo(None))
        kept.append(sim.start(echo(value)))
        sim.run()
    assert [process.result for process in kept] == list(range(50))


@pytest.mark.parametrize("delay", [-0.37, math.nan])
def test_a_bad_delay_is_raised_at_the_yield(sim, delay):
    def customer():
        yield delay

    sim.start(customer(), 12.4)
    with pytest.raises(ValueError, match=r"zero or more.*process 'customer' at t=12.4") as caught:
        sim.run()
    assert "yield delay" in [frame.line for frame in traceback.extract_tb(caught.tb)]
    sim.run(until=20)
    assert sim.now == 20


@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (lambda sim: None, "yield 0"),
        (lambda sim: True, "but got True"),
        (lambda sim: "5", "but got '5'"),
        (lambda sim: [1, 2], "any_of"),
        (lambda sim: (x for x in "a"), "yield from"),
        (lambda sim: desim.Resource(sim, "desk"), "Yield a request"),
        (lambda sim: desim.Exponential(mean=1), "Draw from it"),
        (lambda sim: sim.stream("x").sampler(desim.Exponential(mean=1)), "Call it"),
    ],
)
def test_yielding_the_wrong_thing_names_the_cure(sim, make, cure):
    def customer():
        yield make(sim)

    sim.start(customer())
    with pytest.raises(TypeError, match=cure):
        sim.run()


def test_starting_a_function_without_calling_it_names_it(sim):
    def customer():
        yield 1

    with pytest.raises(TypeError, match=r"Call it: sim.start\(customer\("):
        sim.start(customer)


def test_starting_a_function_with_no_yield_names_it(sim):
    def visitor(*_):
        pass

    class Lazy(desim.Process):
        def run(self):
            pass

    with pytest.raises(TypeError, match=r"visitor returned None.*no `yield`"):
        sim.start(visitor(abs(1)), float(2))
    with pytest.raises(TypeError, match=r"Lazy.run returned None.*no `yield`"):
        Lazy(sim).start()


def test_one_generator_cannot_drive_two_processes(sim):
    generator = (delay for delay in (1, 2, 3))
    sim.start(generator)
    sim.start(generator)
    with pytest.raises(SimulationError, match="already started"):
        sim.run()


def test_an_exception_in_a_process_keeps_its_traceback(sim):
    def customer():
        yield 3
        raise KeyError("mine")

    sim.start(customer())
    with pytest.raises(KeyError) as caught:
        sim.run()
    assert traceback.extract_tb(caught.tb)[-1].name == "customer"
    assert caught.value.__notes__ == ["in process 'customer' at t=3"]


@pytest.mark.parametrize("drive", ["run", "step"])
def test_a_frozen_exception_comes_out_as_itself_with_its_note(sim, drive):
    @dataclasses.dataclass(frozen=True)
    class Shortage(Exception):
        part: str

    def fitter():
        raise Shortage("nut")
        yield

    sim.start(fitter(), delay=2)
    with pytest.raises(Shortage) as caught:
        getattr(sim, drive)()
    assert caught.value.__notes__ == ["in process 'fitter' at t=2"]
