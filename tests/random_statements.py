"""The statements and the outline of the random models, in the grammar of `random_expressions.py`.

`$block` is a few statements, and `$loop` the same where `break` and `continue` may stand. `$line`
becomes the number of its line. `T.append` records a value without running any Python, so that
compiled code carries its assumptions across it; `note` describes one at once, as it may change.
"""

from textwrap import dedent


def templates(text):
    """One for each line at the margin. A line that starts with `|` belongs to the one before."""
    found = []
    for line in dedent(text).strip().splitlines():
        if line.startswith((" ", "|")):
            found[-1] += "\n" + line.removeprefix("|")
        else:
            found.append(line)
    return found


SIMPLE = {
    "arithmetic": templates("""
        T.append(($line, $number))
        T.append(($line, $number, $test))
        T.append(($line, $int, $float))
        T.append(($line, a $op b, a $compare b, a * b, a / b))
        T.append(($line, a $compare b, a $bit b, $local * $local))
        $local = $number
        $target = $number
        $target = $local = $number
        $target $op= $number
        $target $op= $number
        $target *= $fresh
        $target /= $fresh
        $target $bit= $number
        $target <<= $shift
        $target, $target = $number, $number
        x, y = y, x
        n = $int
        n $op= $int
        n *= $given_int
        u = $float
        u $op= $float
        u **= $small
    """),
    "builtins": templates("""
        T.append(($line, $text))
        T.append(($line, list($numbers)))
        T.append(($line, divmod($number, $number)))
        x, y = $numbers
        x, *rest, $target = $numbers
        |T.append(($line, rest))
        assert $test, $text
        T.append(($line, [f() for f in [lambda: j for j in $numbers]]))
    """),
    "objects": templates("""
        thing, other = other, things[k % 3]
        vars(thing)['v'] = $number
        setattr(other, 'w', $number)
        thing.rate = $number
        if $sometimes: del other.w
        if $sometimes: Base.rate = $given
        if $sometimes: thing.work = lambda a, b, k: k
        |elif 'work' in vars(thing): del thing.work
        if $sometimes: Base.work, Base.rest = Base.rest, Base.work
        if $sometimes: thing.__class__ = Derived if type(thing) is Base else Base
        if $sometimes: other.__dict__ = {'w': a, 'v': b}
        if $sometimes: Derived.v = property(lambda self: 4, lambda self, value: None)
        |elif 'v' in vars(Derived): del Derived.v
    """),
    "records": templates("""
        job = Job($number, $number)
        x, y = Point($number, second=$number)
        if $sometimes: del slim.v
        |else: slim.v = $number
        if $sometimes: slim.w = 1
        if $sometimes: Money(1).v = 2
        if $sometimes: Point(a).first = 2
        T.append(($line, Colour(k % 3 + 1).name, Job(k) < Job(7)))
    """),
    "containers": templates("""
        if len(xs) < 7: xs.append($number)
        if len(ys) < 7: ys.insert($small, $number)
        if len(ys) < 7: ys += [$number, k]
        if len(heap) < 7: heapq.heappush(heap, $number)
        line.append($number)
        line.appendleft($number)
        line.rotate($small)
        ys = xs if $test else [a, b, k]
        xs[:2] = $number, $given
        xs[$index], ys[$index] = ys[0], xs[-1]
        xs.sort()
        if xs and table: T.append(($line, xs[-1]))
        del xs[$index]
        del table[$key]
        if $sometimes: line.clear()
        heapq.heappush(agenda, (draw(), k))
        |if k % 2: T.append(($line, heapq.heappop(agenda)))
    """),
    "arrays": templates("""
        vector[$index] = $number
        grid[$index, $index] $op= $number
        view[:] = $given
        vector += $tame
        view = grid[:, k % 3] if $test else vector[::-2]
        if $sometimes: vector = np.arange(k % 3 + 3).astype('$dtype')
        if $sometimes: frozen[0] = 1
        vector.flags.writeable = not $sometimes
        grid.shape = (3, 2) if $sometimes else (2, 3)
    """),
    "rebinding": templates("""
        if $sometimes: abs = lambda value: value
        if $sometimes: len = lambda things: things.__len__() + 1
        if $sometimes: min, max = max, min
        if $sometimes: globals()['round'] = math.floor
        |else: globals().pop('round', None)
        if $sometimes: globals()['G0'] = $number
        if $sometimes: sqrt = math.exp if sqrt is math.sqrt else math.sqrt
        if $sometimes: twist = lambda value, by=2: by - value
        if $sometimes: twist.__defaults__ = ($given,)
        if $sometimes: twist.__code__ = (lambda value, by: -value).__code__
        if $sometimes: draw = sim.stream('other').sampler(desim.Uniform(low=0, high=1))
        if $sometimes: del $local
        if $sometimes: del G1
        if $sometimes: del c1
        if $test: late = $number
        |T.append(($line, late))
    """),
    "engine": templates("""
        waits.add($number)
        level.update($number)
        level.level $op= $tame
        counter.add($key)
        T.append(($line, bell.fire($number)))
        shelf.put($number, priority=$small, timeout=1)
        tank.put($small, timeout=1)
        if $sometimes: desk.capacity = k % 3 + 1
        if $sometimes: crew[k % 3].interrupt($number)
        tick.reschedule($delay)
        T.append(($line, echo.cancel(), echo.pending, echo.time))
        echo.schedule($delay, priority=$small)
        echo.schedule_at(sim.now + $tame)
        sim.schedule($delay, T.append, ($line, $number), priority=$small)
    """),
    "waiting": templates("""
        yield $delay
        T.append(($line, (yield $delay), sim.now))
        $target = yield shelf.get(lambda j: j $compare $given, timeout=$patience, default=k)
        T.append(($line, (yield shelf.put($number, timeout=$patience))))
        note(($line, (yield shelf.get_batch(2, within=1, timeout=2))))
        T.append(($line, (yield tank.get($small, timeout=$patience))))
        T.append(($line, (yield tank.put(draw(), timeout=1))))
        $target = yield bell
        note(($line, (yield sim.any_of(bell, shelf.get(), $delay))))
        note(($line, (yield sim.all_of($delay, tank.get(1, timeout=1)))))
        yield sim.any_of(sim.until(lambda: desk.waiting < 1), 2)
        if $sometimes: yield $unfit
    """),
    "delegating": templates("""
        $target = yield from errand($given, $given, k)
        T.append(($line, (yield from (0.5, $delay))))
        child = sim.start(spared(errand(a, b, k)), delay=$delay)
        |note(($line, (yield sim.any_of(child, 1)), child.alive, child.result))
    """),
}

SUMS = templates("""
    T.append(($line, $number, $number))
    T.append(($line, $int, $test))
    T.append(($line, $float, $test))
    T.append(($line, $case $compare $number, a $op b, a * b, b / a))
    T.append(($line, n := $int, u := $float))
""")

JUMPS = {
    "arithmetic": ["raise Trouble($number)", "raise ValueError"],
    "looping": ["break", "continue"],
    "returning": ["return $number"],
}

COMPOUND = {
    "arithmetic": templates("""
        if $test:
            $block
        |else:
            $block
        if $test:
            $block
        |elif $test:
            $block
        for $local in $numbers:
            $loop
        for $local in $numbers:
            $loop
        |else:
            $block
        $counter = 0
        |while ($counter := $counter + 1) < 4 and ($test):
            $loop
        |else:
            $block
        try:
            $block
            if $test: $jump
        |finally:
            $block
        for _ in range(2):
            try:
                if $test: $leave
                $loop
            finally:
                T.append(($line, $given))
                if $sometimes: $leave
        try:
            $block
        |except $error as caught:
            note(caught)
            if $sometimes: raise
        |else:
            $block
        try:
            if $test: raise Trouble($number)
            $block
        |except Exception as caught:
            $block
            raise $raised
        with Shield($error) as $local:
            $block
            if $test: $jump
    """),
    "builtins": templates("""
        for i, (x, y) in enumerate(zip($numbers, $numbers), $small):
            T.append(($line, i, x, y))
            $loop
        match $number:
            case 0 | 1 | None: T.append($line)
            case int(x) if $test: T.append(($line, x))
            case float() as y: T.append(($line, y))
            case _:
                $block
        match [*$numbers]:
            case [x, y]: T.append(($line, x, y))
            case [x, *rest]: T.append(($line, x, rest))
        def inner(j, *, m=$given):
            nonlocal x
            x = $item
            return m
        |T.append(($line, x, inner($given), x))
        def pair(j):
            yield $item
            yield (yield j)
        |held = pair($given)
        |T.append(($line, next(held), next(held), held.send(k), next(held, None)))
    """),
    "records": templates("""
        match (Point(a, b), Job(b), Colour.RED, {'p': a})[k % 4]:
            case Point(0, y) | Job(size=y) | {'p': y}: T.append(($line, y))
            case Colour.RED:
                $block
    """),
    "containers": templates("""
        for $local in xs:
            if $test: xs.pop(0)
            elif len(xs) < 7: xs.append(k)
        for key, $local in table.items():
            if $test: table[$key] = $number
        for $local in line:
            if $test: line.append(k)
    """),
    "waiting": templates("""
        with desk.request(priority=$small, timeout=$patience) as request:
            if (yield request):
                yield $delay
                $block
        with desk.request(k % 2 + 1, priority=k % 3, timeout=3) as request:
            T.append(($line, (yield request), sim.now))
            yield draw()
            if $test: $jump
        ticket = desk.request(priority=$small, preemptible=k % 2 == 0)
        |try:
            T.append(($line, ticket in (yield sim.any_of(ticket, $delay))))
            $block
        |finally:
            ticket.release()
        with sim.request_$joint(desk, spare, timeout=2) as joint:
            if (yield joint): yield $delay
        try:
            yield 2
            $block
        |except desim.Interrupt as stop:
            T.append(($line, stop.cause, stop.remaining))
            yield 2
        try:
            yield $delay
            if $test: $jump
        |finally:
            yield 1.5
            $block
        with Shield(desim.Interrupt):
            yield 2
            $block
    """),
}

PHRASES = {
    "target": ["$local", "$place", "$place"],
    "leave": ["break", "continue"],
    "joint": ["any", "all"],
    "raised": ["", "Trouble(k)", "Trouble(k) from caught", "KeyError(k) from None", "caught"],
    "unfit": [
        "None",
        "'soon'",
        "nan",
        "-1e-9",
        "desk",
        "True",
        "np.float32(0.1)",
        "Fraction(1, 3)",
    ],
    "dtype": ["float64", "float64", "int64", "int64", "float32", "int32", "uint8", "bool", ">f8"],
}

# The fixed text around the random statements.
PRELUDE = """\
import collections, dataclasses, enum, heapq, math, typing
from fractions import Fraction
from math import inf, nan, sqrt
import numpy as np
import desim

T, DROPPED = [], []
G0, G1 = $tame, $tame
Level = enum.IntEnum('Level', {'LOW': 1, 'HIGH': 2**40})

class Trouble(Exception): pass

class Skewed(float):
    def __radd__(self, other): return 42

@dataclasses.dataclass(frozen=True)
class Money:
    v: float
    def __add__(self, other): return self.v - other
    def __lt__(self, other): return self.v $compare other
    def __bool__(self): return self.v > 0
    __radd__ = __getitem__ = __call__ = __add__

class Shield:
    def __init__(self, kind): self.kind = kind
    def __enter__(self): return $tame
    def __exit__(self, kind, error, traceback):
        T.append(($line, kind))
        return isinstance(error, self.kind)

def twist(value, by=$tame): return value $op by
def gather(first, /, *rest, last, **others): return rest[-1] if rest else first $op last
"""

DEFINITIONS = {
    "objects": """
        class Base:
            rate = $tame
            def __init__(self, v): self.v = self.w = v
            def work(self, a, b, k): return self.v $op $fresh
            def rest(self, a, b, k): return self.rate $compare a
            @classmethod
            def make(cls, v): return cls(v)
            @property
            def scaled(self): return self.v $op self.rate
            @scaled.setter
            def scaled(self, value): self.w, self.v = self.v, value

        class Derived(Base):
            def work(self, a, b, k):
                self.w = $fresh
                return super().work(b, a, k) $op self.w
    """,
    "records": """
        Colour = enum.Enum('Colour', 'RED GREEN BLUE')

        class Point(typing.NamedTuple):
            first: float
            second: float = $tame

        @dataclasses.dataclass(order=True, slots=$truth)
        class Job:
            size: float
            left: int = $tame

        class Slim:
            __slots__ = ('v',)
    """,
}

# Each topic's variables, which are globals in some programs and cells in others.
STATE = {
    "objects": """
        things = [Base($tame), Derived($tame), Base($edge_float)]
        thing, other = things[0], things[$truth]
    """,
    "records": """
        job, slim = Job($tame), Slim()
        slim.v = $tame
    """,
    "containers": """
        xs = ys = [$tame, $tame, $tame]
        line, heap, agenda = collections.deque(xs, maxlen=5), [0, 1.5], []
        table, counts = {'p': 1, 0: 2.5, 1: 3}, collections.defaultdict(int)
    """,
    "arrays": """
        vector, grid = np.arange(5).astype('$dtype'), np.arange(6).reshape(2, 3).astype('$dtype')
        view, frozen = vector[::-2], np.broadcast_to(vector, 5)
    """,
}

SET_UP = """
    c0, c1 = $tame, $tame
    draw = sim.stream('draw').sampler(desim.$distribution)
    desk = desim.Resource(sim, 'desk', $capacity, preempt=$preempt, shift_end=$shift_end, $queue)
    spare, bell = desim.Resource(sim, 'spare'), desim.Signal(sim, 'bell')
    shelf, tank = desim.Store(sim, 'shelf', 3, items=[1]), desim.Container(sim, 'tank', 9, level=4)
    waits, level = desim.Tally(sim, 'waits'), desim.TimeAverage(sim, 'level')
    counter, never = desim.Counter(sim, 'counter'), desim.Signal(sim, 'never')
"""

# `$body` is where the random statements go, and `$declare` the `global` and `nonlocal` they need.
HELPER = """
    def helper(a, b, k):
        $declare
        x, y, n, u = a, b, k, $edge_float
        $body
        return $number
"""

ERRAND = """
    def errand(a, b, k):
        $declare
        x, y, n, u = b, a, $edge_int, 0.5
        $body
        return $local
"""

WORKER = """
    def worker(first):
        $declare
        y = 0
        for k in range(first, len(CASES) - 1, 3):
            a, b = CASES[k]
            x, n, u, $reset = $given, $edge_int, k / 4 - 2, $given, $given
            if k % 2: y = b
            $body
        if first and not DROPPED:
            try:
                while True:
                    with Shield(desim.Interrupt): yield never
            finally: DROPPED.append((first, k))
        return first
"""

TICK = """
    class Tick(desim.Event):
        k = 0
        def action(self):
            $declare
            k = self.k = self.k + 1
            if k >= len(CASES): return
            self.schedule($pace)
            a, b = CASES[-k]
            x, y, n, u, $reset = a, b, k - 3, $edge_float, $given, $given
            $body
"""

# `heckle` also ends the waits that have no timeout.
CAST = """
    class Echo(desim.Event):
        def action(self): T.append(($line, self.sim.now))

    class Visitor(desim.Process):
        def run(self):
            with desk.request(priority=-1, timeout=1) as request, Shield(desim.Preempted):
                if (yield request): yield draw()

    def spared(generator):
        try: return (yield from generator)
        except Exception as error: note(error)

    def heckle(k):
        if k < 300: sim.schedule($pace, heckle, k + 1)
        if k % 3 == 0: bell.fire(k)
        if k % $calm < 2 and crew[k % 3].alive: crew[k % 3].interrupt(k)

    sim.schedule(1, heckle, 1)
    tick, echo = Tick(sim).schedule(0.5), Echo(sim)
    crew = [sim.start(worker(first), daemon=$truth) for first in range(3)]
    desim.PoissonArrivals(sim, 'visits', 0.4).start(lambda: Visitor(sim), limit=25)
"""

FAILURES = [
    "sim.schedule(120, twist, None)",
    "sim.schedule(120, heckle)",
    "def fall():\n    yield from errand(None, '', 3)\n    yield -1\nsim.start(fall(), delay=120)",
    "sim.schedule(120, sim.start(e for e in [200]).interrupt, 'late')",
    "sim.schedule(120, lambda: crew[1].interrupt(1 // 0))",
]

RUNS = [
    "sim.run()",
    "sim.run(until=300)",
    "sim.run(until=300, warmup=10)",
    "sim.run(until=15)\nG0, c0 = np.float32(1.5), 2**70\nsim.run(until=300)",
    "for _ in range(30): sim.step()\nsim.schedule(9, sim.stop)\nsim.run()\nsim.run(until=300)",
]

SETTINGS = {
    "truth": ["True", "False"],
    "reset": ["G0, c1", "G1, c1", "c0, G1"],
    "pace": ["1", "0.75", "draw() + 0.5"],
    "calm": ["4", "5", "11"],
    "distribution": ["Exponential(mean=0.5)", "Uniform(low=0, high=1)", "Lognormal(mean=1, std=1)"],
    "capacity": ["1", "2", "desim.Timetable({0: 2, 5: 0, 6: 1}, repeat=9)"],
    "preempt": ["None", "'resume'", "'restart'", "'interrupt'"],
    "shift_end": ["'finish'", "'resume'", "'interrupt'"],
    "queue": ["discipline='fifo'", "discipline='lifo'", "waiting_room=1", "numbered=True"],
}
