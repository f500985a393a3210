"""The expressions of the random models in `random_models.py`, as a grammar of templates.

A template has one line, and `$kind` in it stands for a random template of that kind. Each table is
keyed by topic, and a program draws on a few topics only, so that those meet each other often.

Three rules keep a program quick and its result well defined:

- One factor of a product, a divisor and the base of a power are `$fresh`, which depends on no
  stored value. So integers grow by a bounded number of bits at each step.
- The only string among the numbers is the empty one, which can be repeated 2**31 times.
- No NaN is compared inside a container, hashed, or asked for its sign. Python answers the first two
  by the identity of the float, and IEEE 754 leaves the third open.
"""


def lines(text):
    return [line.strip() for line in text.strip().splitlines()]


INTS = """0 1 -1 2 -3 7 255 2**31-1 2**31 -2**31 2**32 3037000500 2**53-1 2**53 2**53+1 -2**53-1
2**62 2**63-1 2**63 -2**63 -2**63+1 -2**63-1 2**64 -10**30"""
FLOATS = """0.0 -0.0 1.0 -1.0 0.5 -2.5 1.5 0.1 2.675 inf -inf nan 5e-324 -2.2250738585072014e-308
1.7976931348623157e308 -1e300 2.0**53 2.0**63 -2.0**63 1e16 0.49999999999999994 710.0"""
TAME = "0 1 2 3 -1 -2 5 12 0.25 1.5 -0.75 3.0 True"
ODD = """True False None '' Level.LOW Level.HIGH Fraction(1,3) Fraction(-7,2) Money(3) Money(0.0)
np.float64(0.1) np.float64(-0.0) np.float64(1e308) np.float64(nan) np.float32(0.1) np.float32(3e38)
np.int64(3) np.int64(0) np.int64(2**63-1) np.int64(-2**63) np.uint8(200) np.True_ np.False_
Skewed(2.5) 10**400"""
FUNCTIONS = "sqrt exp log log1p expm1 log2 log10 sin cos tan tanh atan acos fabs erf"

POOLS = {
    "ints": INTS.split(),
    "floats": FLOATS.split(),
    "tame": TAME.split(),
    "odd": ODD.split(),
}

# Kinds that do not nest. The variables `a` and `b` run over the pools, `k` counts the cases, `n` is
# always an int, `u` always a float, and `x` and `y` are anything.
WORDS = {
    "case": ["a", "b"],
    "local": ["x", "y"],
    "edge_int": [f"({value})" for value in POOLS["ints"]],
    "edge_float": [f"({value})" for value in POOLS["floats"]],
    "tame": [f"({value})" for value in POOLS["tame"]],
    "given": ["a", "b", "a", "b", "a", "b", "k", "$tame", "$edge_int", "$edge_float"],
    "given_int": ["k", "(k - 9)", "$edge_int", "$edge_int", "int($case)", "3", "(-1)"],
    "small": ["0", "1", "2", "3", "(-1)", "(k % 5 - 2)", "(k % 4)"],
    "exponent": ["$small", "$small", "0.5", "(-1.5)", "2.0", "True"],
    "shift": ["1", "31", "62", "63", "64", "(k % 70 - 1)", "(66 - k % 9)"],
    "index": ["0", "1", "-1", "k % 3", "k % 9 - 4", "-(k % 4)", "k % 2 == 0", "$case"],
    "key": ["k % 3", "'p'", "'q'", "1.0", "True", "(k % 2, 'p')", "Level.LOW", "None"],
    "sometimes": ["k % 7 == 3", "k % 5 == 4", "k == 11", "k % 13 == 6", "k % 2"],
    "op": ["+", "-", "+", "-", "//", "%"],
    "bit": ["&", "|", "^", ">>"],
    "compare": ["<", "<=", "==", "!=", ">", ">="],
    "function": ["sqrt", *(f"math.{name}" for name in FUNCTIONS.split())],
    "binary": ["pow", "fmod", "hypot", "log", "gcd"],
    "span": ["a, a + 3", "b - 2, b", "a, a - 5, -2", "n, n + 2"],
    "rounding": ["int", "round", "math.floor", "math.ceil", "math.trunc"],
    "class": ["int", "float", "bool", "(int, float)", "np.floating", "Level", "int | None"],
    "error": ["ZeroDivisionError", "TypeError", "(ValueError, OverflowError)", "Trouble"],
    # A model may swap min and max, and a huge delay would take it through shifts without end.
    "delay": [
        *("0", "1", "0.1", "0.25", "k % 3", "draw()", "draw()", "k % 4 - 1"),
        "sorted(($case, 1))[0]",
    ],
    "patience": ["0", "0.5", "2", "draw()", "None"],
}

# What is left to choose from when an expression is deep enough.
LEAVES = {
    "number": ["$given", "$given", "$case", "$local", "$local", "$place", "n", "u"],
    "fresh": ["$given"],
    "int": ["n", "n", "$given_int"],
    "float": ["u", "u", "float($case)", "$edge_float"],
    "test": ["$case $compare $given", "$sometimes", "$local", "k % 3"],
    "numbers": ["(a, b)", "[x, b, k]", "range($small)"],
    "text": ["'1e3'", "'ab'", "str(k)", "str(k)"],
}

NUMBERS = {
    "arithmetic": lines("""
        ($number $op $number)
        ($number $op $number)
        ($case $op $case)
        ($number * $fresh)
        ($fresh * $number)
        ($number / $fresh)
        ($given ** $exponent)
        ($number $bit $number)
        ($number << $shift)
        (-$number)
        (+$number)
        (~$number)
        $int
        $int
        $float
        $float
        ($test)
        ($number if $test else $number)
        ($number and $number)
        ($number or $number)
    """),
    "builtins": lines("""
        abs($number)
        min($number, $number)
        max($number, $number)
        max($number, $number, $number)
        min($numbers, default=$given)
        max($numbers, key=abs)
        $rounding($number)
        float($number)
        round($number, $small)
        divmod($number, $number)[k % 2]
        pow($given, $exponent)
        sum($numbers)
        sum(($item for j in $numbers if $item), $given)
        len($text)
        len([$item for j in $numbers for _ in range(k % 3)])
        sorted($numbers, reverse=k % 2 == 0)[$index]
        {j: $item for j in range(3)}[k % 4]
        (lambda j, m=$given: $item - m)($given)
        $function($number)
        math.$binary($number, $number)
        math.copysign($number, $case)
        math.atan2($number, $case)
        math.fsum($numbers)
        float($text)
    """),
    "binding": ["($local := $number)"],
    "calls": lines("""
        helper($given, $given, k)
        helper(a, b, k)
        helper(b, k=k, b=a)
        helper(*(a, b, k, 0)[:k % 5 + 1])
        helper(a, **{'b': b, 'k' if k % 6 else 'a': k})
        twist($number)
        twist($number, by=$given)
        gather($number, *$numbers, last=$given)
    """),
    "objects": lines("""
        thing.work($given, $given, k)
        things[k % 3].work(a, b, k)
        things[k % 3].v
        Base.work(other, b, a, k)
        thing.rate
        other.scaled
        thing.make($given).v
        getattr(thing, 'w', $given)
        vars(thing).get('v', $given)
    """),
    "records": lines("""
        Point($number, $number).second
        Point($number)[$index]
        Point(a, b)._replace(first=$number).first
        Job($number).left
        Job(left=$number, size=$given).size
        Colour(k % 4).value
        (Money(k) + $number)
        ($number + Money(2))
        Money(k)[$number]
        Money(k)($number)
    """),
    "containers": lines("""
        len(xs)
        xs.pop()
        ys.pop($index)
        line.popleft()
        line[$index]
        table.get($key, $given)
        table.pop($key, $given)
        table.setdefault($key, $given)
        heapq.heappop(heap)
        heapq.heappushpop(heap, $number)
    """),
    "arrays": lines("""
        (vector[$index] $op grid[k % 2, $index])
        (grid[k % 2][$index] * $fresh)
        (view[$index] / $fresh)
        frozen[$index]
        grid.shape[k % 2]
        len(view)
        vector.sum()
        vector.item($index)
    """),
    "engine": ["sim.now", "draw()", "desk.in_use", "desk.waiting", "tank.level", "waits.mean"],
    "waiting": lines("""
        ((yield $delay) or $number)
        ($place $op ((yield $delay) or $place))
        (yield shelf.get(timeout=1, default=$given))
    """),
    "delegating": [
        "(yield from errand($given, $given, k))",
        "(yield sim.start(spared(errand(a, b, k))))",
    ],
}

PLACES = {
    "arithmetic": ["G0", "G1"],
    "cells": ["c0", "c1"],
    "objects": ["thing.v", "other.v", "other.w", "thing.scaled", "things[k % 3].v"],
    "records": ["job.size", "job.left", "slim.v"],
    "containers": ["xs[$index]", "ys[$index]", "table[$key]", "counts[$key]"],
    "arrays": ["vector[$index]", "view[$index]", "grid[$index, k % 3]", "grid[k % 2][$index]"],
}

TESTS = {
    "arithmetic": lines("""
        $number $compare $number
        $case $compare $case
        $number $compare $number $compare $number
        $int $compare $float
        $float $compare $int
        $int $compare $int
        $float $compare $float
        not $number
        ($test) and ($test)
        ($test) or ($test)
        $local is None
        $number in (0, 2.5, 2**63)
        $number not in [1, -1.0, None]
    """),
    "builtins": lines("""
        isinstance($number, $class)
        type($number) is float
        bool($number)
        any($item for j in $numbers)
        all(j $compare $given for j in $numbers)
        math.isnan($number)
        math.isfinite($number)
        math.isclose($number, $number)
        $text $compare $text
    """),
    "objects": ["hasattr(thing, 'w')", "isinstance(things[k % 3], Derived)", "thing is other"],
    "records": ["Colour(k % 3 + 1) is Colour.RED", "Money(k % 2)", "Level.HIGH > $number"],
    "containers": ["not xs", "not line", "$key in table", "1 in ys", "xs is ys"],
}

SEQUENCES = {
    "arithmetic": lines("""
        ($number, $number)
        [$number, $given, $number]
        range($small, 4)
        range(3, $small, -1)
        range(0, 4, $small)
        range($span)
    """),
    "builtins": lines("""
        [$item for j in $numbers]
        ($item for j in $numbers if j)
        reversed((a, b, k))
        map(abs, (a, b))
        sorted($numbers, key=lambda j: $item)
    """),
    "containers": ["xs", "ys", "xs[$small:]", "ys[::-1]", "line", "table.values()", "heap"],
    "arrays": ["vector", "view", "grid[k % 2]", "grid[:, $small]", "vector.tolist()"],
}

EXPRESSIONS = {
    "number": NUMBERS,
    "test": TESTS,
    "numbers": SEQUENCES,
    "fresh": {"arithmetic": ["$given", "$case", "($given $op $given)", "($given * $given)"]},
    "int": {
        "arithmetic": lines("""
            ($int $op $int)
            ($int $op $int)
            ($int * $given_int)
            ($int $bit $int)
            ($int << $shift)
            ($given_int ** (k % 4))
            (-$int)
            (~$int)
            abs($int)
            $rounding($float)
            max($int, $int)
        """)
    },
    "float": {
        "arithmetic": lines("""
            ($float $op $float)
            ($float $op $int)
            ($float * $float + $float)
            ($int * $float)
            ($float / $float)
            ($int / $int)
            ($float ** $small)
            (abs($float) ** $float)
            (-$float)
            float($int)
            min($float, $float)
            $function($float)
        """)
    },
    "text": {
        "arithmetic": lines("""
            f'{$case}'
            f'{$local!r:>6}|{k:03d}'
            f'{$case:.{k % 4}f}'
            f'{u:g} {n=}'
            '%5.2f' % ($number,)
            str($number)
            ($text + $text)
            $text[$small:]
            ('1' * $small)
        """)
    },
}
