"""Small functions, one for each construct and edge, that must do the same when compiled.

They are no test module, since pytest would rewrite their asserts. What a case returns, raises,
warns of and puts in `T` is compared. Much of the code is odd on purpose.
"""

# ruff: noqa

import collections
import dataclasses
import enum
import itertools
import math
import sys
import types

import numpy as np

import desim

CASES = {}
T = []
LEVEL = 0.5


def case(*operands):
    """It is called with each way to take one value from each of the lists."""

    def register(function):
        CASES[function.__name__] = function, list(itertools.product(*operands))
        return function

    return register


def attempt(function, *operands):
    try:
        return function(*operands)
    except BaseException as error:
        return error


def record(outcomes, function, operands):
    outcomes.append(attempt(function, *operands))


def note(value):
    T.append(value)
    return value


class Thing:
    """Counts its instances, so that a leak shows."""

    alive = 0

    def __init__(self, name="thing"):
        self.name = name
        Thing.alive += 1

    def __del__(self):
        Thing.alive -= 1

    def __repr__(self):
        return f"Thing({self.name})"

    def method(self, extra=0):
        return self.name, extra


class Loud(Thing):
    def __del__(self):
        T.append(f"{self.name} is gone")
        Thing.alive -= 1

    def __bool__(self):
        return note(self.name) != "no"


class Manager(Thing):
    def __enter__(self):
        if note(self.name) == "fails to enter":
            raise OSError(self.name)
        return Thing("entered")

    def __exit__(self, kind, error, traceback):
        note((kind, sys.exception() is error))
        if self.name == "fails to leave":
            raise OSError(self.name)
        return self.name == "suppresses"


class Colour(enum.Enum):
    RED = 1
    BLUE = "b"


class Rank(enum.IntEnum):
    LOW = 1


class OddInt(int):
    def __add__(self, other):
        return "added"

    def __lt__(self, other):
        return "less"

    def __index__(self):
        return 0

    __radd__ = __add__


class OddFloat(float):
    def __rmul__(self, other):
        return "multiplied"

    def __float__(self):
        return 7.0


class OddList(list):
    def __getitem__(self, key):
        return "item"

    def __iter__(self):
        return iter("ab")

    def __len__(self):
        return 0


class OddDict(dict):
    def __missing__(self, key):
        return "missing"

    def __setitem__(self, key, value):
        super().__setitem__(key, [value])


class Slotted:
    __slots__ = ("x", "y")


@dataclasses.dataclass
class Job:
    size: float
    tags: list = dataclasses.field(default_factory=list)


@dataclasses.dataclass(frozen=True)
class Frozen:
    size: float = 1.5


Point = collections.namedtuple("Point", "x y", defaults=[9])


def new_class(*bases, **members):
    return types.new_class("Made", bases, exec_body=lambda space: space.update(members))


INTS = [0, 1, -1, 2, -7, 2**30, 2**47 - 1, -(2**47), 2**47, 2**53 + 1, 2**63 - 1, -(2**63), 2**64]
FLOATS = [0.0, -0.0, 0.1, 2.0, -2.5, 7.5, 2.0**53, 1e308, 5e-324, math.inf, -math.inf, math.nan]
NUMPYS = [
    *map(np.float64, [0, 2.5, 1e308, 1e-308, "nan"]),
    *map(np.int64, [0, -3, 2**47, 2**63 - 1, -(2**63)]),
    np.float32(0.1), np.uint8(200), np.True_,
]  # fmt: skip
NUMBERS = [*INTS, *FLOATS, *NUMPYS, True, False, Rank.LOW, OddInt(1), OddFloat(1.5), None]
QUIET = [each for each in NUMBERS if type(each) is not np.float32]  # when compared
SMALL = [0, 2, -1, 62, 63, 64, 0.5, 2.0, -2.0, True, np.int64(2), np.float64(2)]
OTHERS = ["", "ab", (), (1, 2), [1.5, 2], {"ab": 1}, {1}, range(2), None, 3, Point(1), Colour.RED,
          OddList([1]), OddDict(), collections.deque([1]), np.array([1, 2]), np.eye(2)]  # fmt: skip
KEYS = [0, -1, 2, -3, True, 1.0, np.int64(1), np.True_, OddInt(1), Rank.LOW, "ab", None, 2**64]
WAYS_OUT = ["end", "break", "continue", "return", "raise"]
MANAGERS = ["plain", "suppresses", "fails to enter", "fails to leave"]

# Operators.


@case(NUMBERS, NUMBERS)
def add(a, b):
    return a + b


@case(NUMBERS, NUMBERS)
def subtract(a, b):
    return a - b


@case(NUMBERS, NUMBERS)
def multiply(a, b):
    return a * b


@case(NUMBERS, NUMBERS)
def divide(a, b):
    return a / b


@case(NUMBERS, NUMBERS)
def floor_divide_and_modulo(a, b):
    return a // b, a % b


@case(NUMBERS, NUMBERS)
def bitwise(a, b):
    return a & b, a | b, a ^ b


@case(NUMBERS, SMALL)
def power_and_shifts(a, b):
    note(a**b)
    return a >> b, a << b


@case()
def rounding_of_squares_and_remainders():
    xs = np.random.default_rng(1).uniform(-1e3, 1e3, 20_000).tolist()
    return hash(tuple([(x**2, abs(x) ** 0.5, x % 7, x // 3.0) for x in xs]))


@case(NUMBERS)
def with_literals(a):
    return a + 1, 1 - a, a * 2.0, a / 3, a < 1, 0.5 >= a, a * 140737488355327, 1 / a


@case(NUMBERS)
def unary(a):
    note((not a, -a, +a))
    return ~a


@case(QUIET, QUIET)
def comparisons(a, b):
    note((a == b, a != b, 1 if a == b else 0, 1 if a in (b, 7.5) else 0))
    return a < b, a >= b, 1 if a <= b else 0, 1 if a > b else 0


@case(OTHERS, OTHERS)
def operators_on_containers(a, b):
    note(a == b)
    note(a in b)
    return a + b


@case()
def in_place():
    xs = ys = [Thing()]
    xs += (1,)
    xs *= 2
    array = same = np.ones((2, 2))
    array @= array
    array -= 1
    thing, counts = Thing(1.5), {"a": 1}
    note(thing).name *= 2
    note(counts)[note("a")] += note(2)
    return ys, same, thing, counts


@case([0, 1, 3], [0, 2])
def chained_comparison(a, b):
    if note(a) < note(b) <= note(2) != Thing():
        note("taken")
    return [a] < [b] < [note(3)] not in [Thing()]


@case(["yes", "no"], ["yes", "no"])
def logic(a, b):
    if Loud(a) and not Loud(b) or Loud("no"):
        note("taken")
    return repr(Loud(a) or Loud(b)), repr(Loud(a) and Loud(b)), 1 if Loud(a) else Thing()


@case(OTHERS)
def truth_and_identity(a):
    return a is None, a is not a, a is True, len(a), not a


@case(NUMBERS)
def builtins_on_a_number(a):
    functions = (
        int,
        float,
        round,
        abs,
        math.floor,
        math.ceil,
        math.sqrt,
        math.log,
        math.exp,
        math.sin,
    )
    return [attempt(function, a) for function in functions]


# Older NumPy warns of comparing its NaN with a long int: see docs/jit.md.
@case(*[[each for each in QUIET if type(each) is not int or each < 2**64]] * 2)
def least_and_greatest(a, b):
    return min(a, b), max(a, b, 1), max([a, b]), min((a, b), key=lambda x: x)


@case([-2, np.int64(-(2**63))])
def extreme_by_a_key_that_warns(a):
    return max([1, a], key=abs), min((x for x in (1, a)), key=abs)


@case()
def extremes_of_nothing():
    note(max([], default=3))
    note(min((x for x in ()), default=None, key=abs))
    return max(x for x in ())


@case()
def warning_in_a_sum_that_starts_plainly():
    return sum([0.0, np.float64(1e308), np.float64(1e308)])


# Displays.


@case(OTHERS)
def displays(a):
    note(([Thing(), a], (a, -1, -0.0), {"k": a, "k": 1.5, 1: 2, 1.0: 3}, b"x", ..., 1e999, 2j))
    note([*a, Thing(), *a])
    return {**a, "z": 1}


@case()
def order_of_written_sets():
    return list({8, 0, 16, 24, 32}), list({note(8), 0}), list({x * 8 for x in range(6)})


@case()
def order_of_a_loop_over_a_written_set():
    return [x for x in {64, 32, 16, 8, 0}], [x for x in {7, 15, 23, 31, 39, 47, 55}]


@case()
def order_of_a_set_of_folded_constants():
    return list({8 * 8, 32, 16, 8, 0, 24, 2 * 20})


@case([5, 6, 18, 20])
def order_of_a_set_with_a_star(size):
    others = set(range(0, 8 * size, 8))
    return list({*others, 1})


@case([1.5, 3, "ab", None, np.float64(0.1), Colour.RED])
def formatted(a):
    note((f"{a}", f"{a!r:>{4 + 4}} and {a!s}{a!a}", f"", f"{a=}", "%s|%r" % (a, a)))
    return f"""
        {a:.2f}"""


@case()
def order_of_conversion_and_specification():
    queue = [1, 9]
    return f"{queue!r:{queue.pop()}}"


@case()
def percent_format_converts_each_in_turn():
    queue = [1, 2, 3]
    return "%s gives %s" % (queue, queue.pop())


@case()
def generator_expressions_in_one_long_string():
    return f"""{sum(x + 1 for x in (1, 2))}
{sum(x * 5 for x in (1, 2))}
{sum(x - 9 for x in (1, 2))}"""


# Items.


@case(OTHERS, KEYS)
def read_item(container, key):
    return container[key]


@case([[1.5, 2], {"ab": 1.5}, OddDict(), collections.OrderedDict(ab=1.5), np.zeros(2)], KEYS)
def write_and_delete_item(original, key):
    container = original.copy()
    container[key] = 2.5
    note(repr(container))
    del container[key]
    return container


@case(["f8", "i8", "?", ">f8", "f4", "O"], NUMBERS)
def elements_of_arrays(kind, value):
    array = np.zeros((2, 3), kind)[:, ::-2]
    array[1, -1] = value
    array[0][0] = value
    return array, array[1, 1], [x for x in array[0]], [row for row in array]


@case()
def array_that_is_read_only():
    array = np.broadcast_to(np.ones(1), 3)
    array[0] = note(array[2])


@case()
def slices():
    xs = list(range(6))
    xs[1:3] = [Thing()]
    del xs[::3]
    return xs[:], xs[::-1], np.eye(3)[1:, 0], {(1, 2): 3}[1, 2]


@case()
def a_shared_float_is_not_overwritten():
    global LEVEL
    thing, xs, table = Thing(note(1.0) + 0.5), [note(1.0) + 1.5], {"a": note(1.0) + 2.5}
    LEVEL = thing.name + 3
    kept = xs.copy(), table.copy(), vars(thing).copy(), list(map(globals().get, ["LEVEL"]))
    thing.name = xs[0] = table["a"] = LEVEL = 0.25
    return kept, thing, xs, table


@case()
def kinds_of_dict():
    lists, counts, table = collections.defaultdict(list), collections.Counter(), {Colour.RED: 1}
    lists["a"].append(1)
    counts["a"] += 1.5
    return lists, counts, table.get(Colour.RED), table.get(Colour.BLUE, 2), OddDict().get("a")


# Assignments and variables.


@case(OTHERS)
def unpacking(a):
    first, *rest = a
    note((first, rest))
    x, [y, z] = Thing(), a
    return x, y, z


@case()
def order_of_assignment():
    xs, i = [0, 0], 0
    i, xs[i] = 1, Thing()
    a = b = note(xs)[note(0)] = note(Thing("both"))
    a, b = b, xs
    c: int = 3
    note(a).name: str
    return a, b, c, xs, i + (i := 5) + i, [a, (a := None)]


@case([0, 1, 2])
def unbound_variables(way):
    if way:
        x = Thing()
    if way == 2:
        del x
    return x


@case()
def unbound_variable_in_a_comprehension():
    note([late for _ in range(1)])
    late = 1


@case([0, 1])
def cells(way):
    count = Thing()

    def change():
        nonlocal count
        count = 1.5
        count += way

    change()
    read = lambda: count
    if way:
        del count
    return read()


@case()
def globals_and_builtins_change():
    global abs
    for turn in range(3):
        note(abs(-1))
        if turn == 0:
            abs = str
        elif turn == 1:
            del abs
    return no_such_name


@case()
def imports():
    import os.path
    import os.path as path
    from math import pi as half_turn, tau

    note((os.__name__, path.__name__, half_turn, tau))
    from math import nothing


class Private:
    def variable(self):
        self.__value = __local = 1
        return vars(self), __local

    def function(self):
        def __inner():
            return 1

        return __inner()

    def counter(self):
        global __count
        __count = 5

    def error(self):
        try:
            raise KeyError
        except KeyError as __error:
            return repr(__error)


@case(["variable", "function", "error"])
def private_names(method):
    return getattr(Private(), method)()


@case()
def private_global():
    Private().counter()
    return globals().pop("_Private__count", None)


@case()
def walrus_in_a_lambda_in_a_generator_expression():
    return list((lambda: (Point := x))() for x in range(2)), Point(1)


# Attributes and classes.


@case()
def attributes():
    thing, slotted = Thing(), Slotted()
    thing.b, thing.a, slotted.x = 1, 2.5, Thing()
    del thing.b
    thing.b = slotted.x
    note(list(vars(thing).items()))
    return slotted.y


@case()
def an_attribute_is_added_after_vars():
    kind = new_class()
    for _ in range(3):
        thing = kind()
        seen = vars(thing)
        thing.x = 1
        note(len(seen))


@case()
def instance_changes():
    thing = Thing()
    for turn in range(5):
        note((thing.name, thing.method()))
        if turn == 0:
            thing.method = lambda: "own"
        elif turn == 1:
            vars(thing)["name"] = "through its dict"
        elif turn == 2:
            thing.__dict__ = {"name": "replaced", 1: 2}
        else:
            thing.__class__ = Manager


@case()
def class_changes():
    base = new_class(x=1, f=lambda self: 1)
    made = new_class(base)
    thing = made()
    for turn in range(5):
        note((thing.x, thing.f(), made.x if turn < 3 else None))
        if turn == 0:
            base.x, base.f = 2, lambda self: 2
        elif turn == 1:
            thing.x = 3
        elif turn == 2:
            base.x = property(lambda self: 4)
        else:
            base.__getattribute__ = lambda self, name: int


@case()
def a_member_of_a_class_becomes_a_descriptor():
    kind = new_class()
    owner = new_class(x=kind())
    for _ in range(2):
        note(owner.x == 2)
        kind.__get__ = lambda *_: 2


class Parent(Thing):
    @property
    def size(self):
        return self._size

    @size.setter
    def size(self, value):
        self._size = 1 / value

    @property
    def absent(self):
        raise AttributeError("not yet")

    @classmethod
    def make(cls):
        return cls("made")

    @staticmethod
    def twice(x):
        return 2 * x

    def __call__(self, x=0):
        return x

    def __getitem__(self, key):
        return key

    def __setitem__(self, key, value):
        note((key, value))


class Child(Parent):
    def __init__(self, name):
        super().__init__(name=name + "!")

    def method(self, extra=0):
        return super().method(extra + 1), super().twice(2), super().__repr__()

    def __getattr__(self, name):
        return name


@case([Parent, Child], [2, 0])
def descriptors_and_special_methods(kind, size):
    thing = kind.make()
    thing[1, 2] = thing(x=3), thing[4], thing.twice(1), kind.twice(2), thing.method()
    thing.size = size
    return thing.size, thing.absent


@case()
def attribute_error_of_a_property_names_it():
    try:
        Parent().absent
    except AttributeError as error:
        return error.name, error.obj


@case()
def records():
    point = Point(y=Thing(), x=1.5)
    note((point, point.y, Point(1), Job(1.5), Job(size=2, tags=[1]), Frozen(), attempt(Point)))
    note((Colour(1), Colour("b").name, Colour.RED.value, Rank(1) + 1, attempt(Colour, 3)))
    Frozen().size = 2


_tuple_new = tuple.__new__


class Ordered(tuple):
    def __new__(cls, a, b):
        return _tuple_new(cls, (a, b) if a < b else (b, a))


@case()
def tuple_with_a_new_of_its_own():
    return Ordered(2, 1)


@case()
def init_that_returns_something():
    return new_class(__init__=lambda self: 1.5)()


@case()
def module_of_a_class_made_by_type():
    return type("Made", (), {}).__module__


@case()
def metaclass_is_not_consulted():
    meta = new_class(type, __eq__=lambda a, b: note("compared") and False, __hash__=type.__hash__)
    meta("Made", (), {})()


# Calls and functions.


def takes_all(a, /, b=2, *rest, c, d=4.5, **more):
    return a, b, rest, c, d, more


@case()
def binding_of_arguments():
    thing = Thing()
    note(takes_all(thing, c=3))
    note(takes_all(1, 2, thing, 4, d=5, c=thing, a=6, rest=7))
    note(takes_all(*[1, 2], *(3,), **{"c": 1}, e=thing, **{"f": 2}))
    note(thing.method(*[thing]))
    note(attempt(takes_all, 1))
    return takes_all(1, 2, b=3, c=thing)


@case([None, {"c": 1}, {1: 1}])
def bad_stars(a):
    return takes_all(1, c=2, **a)


@case()
def function_changes():
    def function(a=1, *, b=2):
        return a, b

    def other(a, *, b):
        return b, a

    for turn in range(3):
        note((function(), function(5)))
        function.__defaults__, function.__kwdefaults__ = (turn,), {"b": -turn}
        if turn:
            function.__code__ = other.__code__


@case()
def inner_functions():
    @lambda function: [function]
    def inner(a: note(int), b=note(Thing()), *, c: "text" = note(2)) -> None:
        """Its text."""

    (made,) = inner
    return made.__qualname__, made.__doc__, made.__defaults__, made.__annotations__, made()


@case()
def lambdas_that_end_together():
    choose = lambda a: "outer" if a else lambda a: "middle" if a else lambda a: "inner"
    return choose(False)(True)


@case([10, 200])
def recursion(depth):
    return depth and 1 + recursion(depth - 1)


@case()
def temporaries_go_at_once():
    Loud("statement")
    x = Loud("first")
    x = Loud("second")
    for _ in [Loud("item")]:
        break
    del _  # at a return, Python's versions free the variables in different orders
    note(Loud("owner").name)
    try:
        return [Loud("left over"), 1 / 0]
    except ZeroDivisionError:
        note("caught")


# Control.


@case([1, 1.0, True, None, "a", Colour.RED, -2, 5, []])
def matching(subject):
    match subject:
        case True | None:
            return "singleton"
        case (1 | "a") as found if note(found) != "a":
            return found
        case Colour.RED | -2:
            note("constant")
        case other if other:
            return other
    return "after"


@case(OTHERS)
def loops(source):
    for i, x in enumerate(source):
        note((i, x))
    else:
        note("exhausted")
    return [x for x in source], {i: x for i, x in enumerate(source) if i}


@case([0, 3, -2, True, 2.0, np.int64(2), 2**47 - 1, 2**47 + 1, 2**63])
def ranges(stop):
    for i in range(stop - 2, stop):
        note(i)
    for i in range(stop):
        if note(i) == 3:
            break


@case()
def range_and_enumerate_of_its_own():
    range, enumerate = lambda n: "ab", lambda xs: [(Thing(), 2), (3,)]
    for x in range(2):
        note(x)
    for a, b in enumerate([1]):
        note((a, b))


@case()
def containers_change_in_a_loop():
    xs, table = [1, 2, 3], {1: 1}
    for x in xs:
        xs.remove(note(x))
    for key in table:
        table[key + 1] = 1


@case()
def iterator_that_is_a_tuple():
    steps = iter("ab")
    iterator = new_class(tuple, __next__=lambda self: next(steps))((1, 2))
    return [x for x in new_class(__iter__=lambda self: iterator)()]


@case()
def calls_of_iter_in_each_kind_of_loop():
    steps = new_class(
        __iter__=lambda self: note("iter") and self, __next__=lambda self: next(iter(()))
    )()
    note(([x for x in steps], "list"))
    note(({x: y for y in "a" for x in steps}, "inner"))
    note((sum(x for x in steps), "generator"))
    note((sum(x for _ in "a" for x in steps), "inner of a generator"))
    note(({x for _, x in enumerate(steps)}, "enumerate"))
    for x in steps:
        note(x)


@case()
def comprehensions():
    x = "outer"
    late = [lambda: x for x in range(3)]
    nested = [[x + y for y in range(x)] for x in range(3) if (last := x) for _ in "ab"]
    note((x, last, nested, [each() for each in late], sum(y := x for x in range(3)), y))
    return [Thing(1 / x) for x in (1, 0)]


@case(WAYS_OUT, WAYS_OUT)
def ways_out_of_try(first, second):
    turns = 0
    while (turns := turns + 1) < 3:
        try:
            for thing in [Thing()]:
                if first == "return":
                    return Thing("first")
            if first == "break":
                break
            if first == "continue":
                continue
            if first == "raise":
                raise KeyError(Thing())
        finally:
            note(repr(sys.exception()))
            if second == "break":
                break
            if second == "continue":
                continue
            if second == "return":
                return Thing("second")
            if second == "raise":
                raise ValueError
    else:
        note("else")
    return turns, sys.exception()


@case(WAYS_OUT, MANAGERS)
def ways_out_of_with(way, manager):
    for _ in range(2):
        with Manager("outer"), Manager(manager) as entered:
            if way == "break":
                break
            if way == "continue":
                continue
            if way == "return":
                return entered
            if way == "raise":
                raise KeyError
    return sys.exception()


@case([1, None, "ab"])
def no_context_manager(a):
    with a:
        pass


@case([None, KeyError, ValueError, OSError, TypeError, 3])
def handlers(kind):
    try:
        if kind:
            raise kind
    except (KeyError, IndexError) as error:
        raise RuntimeError(Thing()) from error
    except ValueError:
        try:
            1 / 0
        except ZeroDivisionError:
            pass
        raise
    except OSError as error:
        note(error)
    except 3:
        pass
    else:
        raise
    return error


@case([0, 1, 2])
def assertions(a):
    assert a, note(Thing())
    assert a == 1
    raise KeyError from None


# Generators.


def counting(count):
    thing = Thing()
    try:
        for i in range(count):
            note([thing, (yield i)])
    except KeyError:
        yield repr(sys.exception())
        raise ValueError
    finally:
        note("closed")
    return Thing("result")


def delegating(source):
    with Manager():
        note((yield from counting(2)))
    yield from source


@case([0, 1, 3, 9], [[7], 3])
def loop_over_a_generator(stop, source):
    for i, x in zip(range(stop), delegating(source)):
        note(x)
    for x in delegating(source):
        if note(x) == stop:
            break
    note("after")


@case()
def generators_that_are_used_up():
    xs = [0]
    xs.extend(counting(2))
    note((xs, sum(counting(3)), next(counting(2)), sorted(-x for x in xs), any(x for x in xs)))
    return "".join(str(x) for x in xs), dict((x, 1) for x in xs), type(x for x in xs)


@case()
def next_of_a_generator_that_returns():
    try:
        next(counting(0))
    except StopIteration as stop:
        return stop.value


@case()
def stop_iteration_in_a_generator():
    return list(next(iter(())) for _ in "a")


@case()
def generator_does_not_escape_through_max():
    spy = new_class(__gt__=lambda self, other: False)()
    return isinstance(max((x for x in "ab"), spy), types.GeneratorType)


def worker(resource):
    try:
        with resource.request() as request:
            note((yield request))
            yield from counting(3)
    except desim.Interrupt as interrupt:
        note((interrupt, interrupt.__context__))
        yield 1.5
    return Thing("done")


@case([0.5, 2, 9])
def processes(time):
    sim = desim.Simulation(seed=1)
    resource = desim.Resource(sim, 1)
    workers = [sim.start(worker(resource)) for _ in range(2)]
    sim.run(until=time)
    for each in workers:
        if each.alive:
            each.interrupt("stop")
    sim.run()
    return sim.now, [each.result for each in workers]


# The engine's methods, on every kind of number.

AMOUNTS = [0, 2, -1, 2**31, 2**31 + 1, 2**64, 0.5, -0.0, math.inf, -math.inf, math.nan, True, None,
           "1", np.int64(2), np.float64(0.5), np.True_, Rank.LOW, OddInt(2), OddFloat(1.5)]  # fmt: skip


class Alarm(desim.Event):
    def action(self):
        note(self.sim.now)


def sleeps(delay):
    yield delay


def asks(way, sim, a):
    resource, tank, store = desim.Resource(sim, 2), desim.Container(sim, 5), desim.Store(sim)
    tally, average = desim.Tally(sim), desim.TimeAverage(sim)
    match way:
        case 0:
            yield a
        case 1:
            note((yield resource.request(a)))
        case 2:
            note((yield resource.request(priority=a)))
        case 3:
            note((yield store.get(timeout=a)))
        case 4:
            note(((yield tank.put(a)), tank.level, (yield tank.get(amount=a))))
        case 5:
            note(((yield store.put(a, priority=a)), (yield store.get())))
        case 6:
            tally.add(a)
            note(tally.mean)
        case 7:
            average.update(a)
            yield 1
            note(average.mean)
        case 8:
            sim.schedule(a, note, a)
        case 9:
            note(sim.start(sleeps(1), a))
        case 10:
            note(sim.start(sleeps(1), name=a).name)
        case 11:
            Alarm(sim).schedule(a).reschedule(a)
        case 12:
            Alarm(sim).schedule(1, a).reschedule(2, priority=a)
        case 13:
            note((sim.stream("a").random(), sim.stream("a").sample(desim.Exponential(mean=a))))


@case(range(14), AMOUNTS)
def short_cuts(way, amount):
    sim = desim.Simulation(seed=1)
    sim.start(asks(way, sim, amount))
    sim.run()
    return sim.now


# What a site remembers, and what goes past a container's own methods.


@case([None, 0, 3, 70], [1, 63, 64, 65, 200])
def deque_across_its_blocks(longest, count):
    line = collections.deque([Thing(0)], longest)
    for turn in range(3):
        for i in range(count):
            line.append(i / 2 if i % 3 else Thing(i))
        line.appendleft(turn)
        line.rotate(turn)
        note((len(line), list(line), list(reversed(line))))
        while line:
            note(line.popleft())
    return line.popleft()


@case([True, False])
def deque_changed_in_a_loop(grows):
    line = collections.deque([1, 2, 3])
    for each in line:
        line.append(each) if grows else line.popleft()


# None overflows in NumPy, whose warning would name another line: see docs/jit.md.
@case(SMALL + [0.1, 2**47 - 1, 2**64, 1e300, math.nan, "a"], SMALL + [0.1, math.inf, None])
def sum_of_a_generator(a, b):
    return sum(each for each in ()), sum(note(each) for each in (a, b, b, a, 1 / a))


@case(
    [np.array(each) for each in ([1.5, math.nan], [1, 2], [1.0], [1.0, 2, 3], 1.0, np.eye(2))]
    + [np.arange(4.0)[::-2], np.arange(2, dtype=">f8"), np.arange(2, dtype="f4")]
)
def unpacking_an_array(array):
    a, b = array
    return a, b


def first_action(self):
    note("first")


def second_action(self):
    note("second")


def yielding_action(self):
    yield 1


def replace_action(way, event, function):
    match way:
        case 0:
            type(event).action = second_action
        case 1:
            event.action = types.MethodType(second_action, event)
        case 2:
            function.__code__ = second_action.__code__
        case 3:
            type(event).action = yielding_action
        case 4:
            del type(event).action
        case 5:
            event.__class__ = type("Other", (desim.Event,), {"action": second_action})
        case 6:
            vars(event)["action"] = types.MethodType(second_action, event)


@case(range(7), [True, False])
def action_replaced_in_mid_run(way, by_the_engine):
    sim = desim.Simulation(seed=1)
    function = types.FunctionType(first_action.__code__, first_action.__globals__)
    event = type("Tick", (desim.Event,), {"action": function})(sim)
    for turn in range(8):
        if turn == 5:
            replace_action(way, event, function)
        if by_the_engine:
            event.schedule(1)
            sim.run()
        else:
            event.action()


@case([True, False])
def module_changed_in_mid_run(is_deleted):
    module = types.ModuleType("settings")
    module.rate, module.scale = 1.5, abs
    for turn in range(40):
        note(module.scale(-module.rate))
        setattr(module, f"name{turn}", turn)
        if turn == 30:
            module.rate, module.scale = 2, float
        if turn == 35 and is_deleted:
            del module.rate


class Watchful(type):
    def __setattr__(cls, name, value):
        super().__setattr__(name, note(value))


class Guarded(type):
    count = property(lambda cls: 300, lambda cls, value: note(value))


@case([0, 250, 300, -300, 2**30 - 3, 0.5, True], [1, -1, 0.5, 2**29], [type, Watchful, Guarded])
def counting_in_a_class(start, step, metaclass):
    base = metaclass("Base", (), {"count": start + 0})
    derived, kept = metaclass("Derived", (base,), {}), []
    for turn in range(12):
        base.count += step
        if turn % 4 == 1:
            kept.append(vars(base)["count"])
            kept += vars(base).values()
        if turn == 9:
            derived.count += step
        note((base.count, derived.count, derived().count, getattr(base, "count")))
    return [each for each in kept if isinstance(each, int | float)]


def takes_some(a, b=2, *, c=3):
    return a, b, c


def yields_all(*rest, **more):
    yield rest, more


@case(
    [takes_all, takes_some, Point, Job, dict, max, desim.Exponential, Thing().method, None],
    [{}, {"c": 1}, {"b": 0.5, "c": Thing()}, {"a": 1}, {"".join("extra"): 1}, {1: 2}, {"mean": 2}]
    + [OddDict(c=1), None, {f"k{i}": i for i in range(40)}, dict.fromkeys("abcdefghijklmnopqrst")],
)
def calls_with_a_dict(function, more):
    for way in range(4):
        try:
            match way:
                case 0:
                    note(function(**more))
                case 1:
                    note(function(1, **more))
                case 2:
                    note(function(1, c=5, **more))
                case 3:
                    note([each for each in yields_all(1, c=5, **more)])
        except TypeError as error:
            note(error)


@case(OTHERS + [0.5, math.nan, 2**64], [1, 1.0, "ab", []])
def sets(a, b):
    made = {8, b}
    made.update(note(each) for each in (16, a))
    return {a, b}, {each for each in (8, 16, b, 0)}, made


@case(
    [[], [3, 1.5, 2], [1, "a"], (2, 0), None],
    [lambda x: -x, lambda x: 1 / x, lambda: 0, sleeps, note, abs, None],
)
def sorting_by_a_key(items, key):
    note(sorted(items, reverse=True, key=key) if key is not sleeps else None)
    copy = list(items)
    copy.sort(key=key)
    note(copy)
    copy.sort(key=lambda x: copy.append(x) or x)


@case([desim.Exponential, desim.Weibull], [2, 0.5, -1.0, 1e-320, math.nan, "a", np.float64(2)])
def new_distributions(kind, rate):
    note(attempt(kind, rate))
    return kind(rate=rate) if kind is desim.Exponential else kind(shape=2, rate=rate).mean
