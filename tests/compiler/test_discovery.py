import pytest

import desim
from desim.compiler.discovery import home_of, is_the_models, running_code

SOURCE = """
    import statistics
    import desim

    def duration(): return 1
    def closing(): pass
    def summary(): return {}
    def unrelated(): yield 1

    class Job:
        def __init__(self): self.size = 1
        def unused(self): pass

    class Alarm(desim.Event):
        def action(self): pass

    def customer():
        yield duration() + statistics.mean([Job().size])

    def model(sim):
        sim.start(customer())
        sim.schedule(5, closing)
        Alarm(sim).schedule(1)
        sim.run()
        return summary()

    class Shop:
        def one(self): yield 1
        def other(self): yield 2.5

        @desim.jit
        def day(self, sim):
            sim.start(self.one())
            sim.start(self.other())
            sim.run()
"""


def test_it_finds_what_runs_inside_the_run_and_not_what_comes_around_it(module_of):
    found = [code.co_qualname for code in running_code([module_of(SOURCE).model], "", None)]
    assert found == ["duration", "closing", "Job.__init__", "Alarm.action", "customer"]


def test_a_decorated_method_has_the_other_methods_compiled_in_one_go(module_of, units):
    shop = module_of(SOURCE).Shop()
    shop.day(desim.Simulation())
    assert [code.co_name for code in shop.day.explain().functions] == ["one", "other"]
    assert len(units) == 1


def test_it_runs_none_of_the_models_code():
    class Touchy:
        def __getattribute__(self, name):
            pytest.fail(f"{name} was read")

        def process(self):
            yield 1

    assert running_code([Touchy()], "", None) == [Touchy.process.__code__]


def test_an_installed_package_is_a_library_unless_the_model_is_from_it():
    code = pytest.importorskip.__code__
    assert not is_the_models(code, home_of(desim.replicate))
    assert is_the_models(code, home_of(desim.jit(pytest.skip)))
