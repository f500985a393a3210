import pytest

import desim
from desim.compiler.errors import LeftToPython
from desim.compiler.translation import translate, unit_of

MARKED = r'''
    zebra_global = {}

    class ZebraClass:
        def zebra_method(self, zebra_keyword=0):
            return zebra_keyword

    def zebra_process(zebra_parameter):
        """zebra */ docstring"""
        zebra_local = ZebraClass()
        zebra_local.zebra_attribute = '"); zebra(); /* \n#error zebra \0 é'
        zebra_global[b"zebra"] = f"zebra {zebra_local.zebra_attribute:>3} %s {{}}"
        yield zebra_local.zebra_method(zebra_keyword=zebra_parameter)

    def model(sim):
        sim.start(zebra_process(2))
        sim.run()
        return sim.now, zebra_global.popitem()
'''


def test_no_name_or_string_of_the_model_is_in_the_c_text(module_of, units):
    module = module_of(MARKED)
    fast = desim.jit(module.model)
    assert fast(desim.Simulation()) == module.model(desim.Simulation())
    assert list(fast.explain().functions.values()) == [None, None]
    [text] = units
    assert "zebra" not in text.lower()
    assert module.__name__ not in text


def test_the_values_of_variables_and_defaults_are_not_in_the_c_text():
    def scaled(scale):
        return lambda x=scale: x * scale

    made = translate(scaled(2.5).__code__)
    assert (made.names, made.constants) == ((), ())
    assert (2.5).hex() not in unit_of([made])
    assert (2.5).hex() in unit_of([translate((lambda x: x * 2.5).__code__)])


def test_each_operation_keeps_its_place_in_the_source(module_of):
    made = translate(module_of("def f(job):\n    yield job.size / 2").f.__code__)
    spans = {each.kind: each.span for each in made.operations}
    assert (spans["attribute"], spans["operator"]) == ((2, 10, 2, 18), (2, 10, 2, 22))
    assert made.is_generator


def test_a_coroutine_is_left_to_python():
    async def process():
        pass

    with pytest.raises(LeftToPython, match="asynchronous"):
        translate(process.__code__)
