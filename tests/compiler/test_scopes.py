import pytest

from desim.compiler.errors import LeftToPython
from desim.compiler.scopes import Free, Local, Scope
from desim.compiler.sources import tree_of


def scope_of(function):
    return Scope(function.__code__, tree_of(function.__code__))


def test_each_kind_of_variable_has_its_place():
    outer = 1

    def function(first, *rest):
        global TOTAL
        TOTAL = shared = [item for item in rest if item]
        return lambda: shared, first + outer

    scope = scope_of(function)
    assert [scope.find(name) for name in ("first", "rest", "shared")] == [
        Local(0, in_cell=False),
        Local(1, in_cell=False),
        Local(2, in_cell=True),
    ]
    assert isinstance(scope.find("outer"), Free)
    assert scope.find("TOTAL") is scope.find("item") is None


def test_a_function_that_may_read_its_own_variables_is_left_to_python():
    with pytest.raises(LeftToPython, match=r"it calls vars\(\)"):
        scope_of(lambda job: vars())
    assert scope_of(lambda job: vars(job)).parameters == ("job",)
