import ast
import gc
import warnings
from pathlib import Path

import pytest

from desim.compiler import sources
from desim.compiler.errors import LeftToPython, NoSource


def body_of(function):
    return "\n".join(map(ast.unparse, sources.tree_of(function.__code__).body))


def test_two_lambdas_on_one_line_are_told_apart(module_of):
    pair = module_of("pair = lambda x: x + 1, lambda x: x - 1").pair
    assert [body_of(each) for each in pair] == ["return x + 1", "return x - 1"]


def test_a_generator_expression_becomes_a_loop(module_of):
    code = module_of("squares = (x * x for x in [] if x)").squares.gi_code
    assert (
        ast.unparse(sources.tree_of(code).body) == "for x in .0:\n    if x:\n        yield (x * x)"
    )


def test_a_private_name_gets_its_class(module_of):
    module = module_of("""
        class Till:
            @staticmethod
            def cash(till):
                return till.__cash
    """)
    assert body_of(module.Till.cash) == "return till._Till__cash"


def test_the_init_of_a_dataclass_is_written_out_unless_it_is_unusual(module_of):
    module = module_of("""
        from dataclasses import dataclass, field

        @dataclass
        class Job:
            size: float
            due: float = 0

        @dataclass
        class Odd:
            steps: list = field(init=False, default_factory=list)
    """)
    assert body_of(module.Job.__init__) == "self.size = size\nself.due = due"
    with pytest.raises(LeftToPython, match="init=False"):
        body_of(module.Odd.__init__)


@pytest.mark.parametrize("edited", ["def f(): return 2", "def f(): return 1.0", "def f(:"])
def test_an_edited_file_is_not_taken_for_the_running_code(edited, module_of):
    module = module_of("def f(): return 1")
    Path(module.__file__).write_text(edited)
    with pytest.raises(NoSource, match="has changed since it was loaded"):
        body_of(module.f)


def test_the_warnings_of_a_file_are_not_given_again(module_of):
    with pytest.warns(SyntaxWarning):
        module = module_of("def f(x): return x is 1")
    filters = list(warnings.filters)
    assert body_of(module.f) == "return x is 1"
    assert warnings.filters == filters


def test_parsing_is_safe_from_a_finalizer_that_parses():
    class Garbage:
        def __del__(self):
            ast.parse("1")

    gc.collect()
    garbage = Garbage()
    garbage.itself = garbage
    del garbage
    assert len(sources.parse("x = [1, 2]\n" * 5000).body) == 5000
    assert gc.isenabled()
