"""Noticing a model that seeds a generator with a constant, so that its runs share those draws.

The first run is watched, and a few more only if that one seeded or used such a generator. The
global generators are judged by their states between runs. One that the model makes for itself is
gone by then, so it is seen as it is seeded, by a profile function that leaves after a moment.
"""

import os
import random
import sys
import threading
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, Self

import numpy as np

from desim import compiler
from desim._checks import warn
from desim._code import is_library_file
from desim.compiler.model import Jitted
from desim.experiments._mersenne_states import MersenneState

RUNS_WATCHED = 10
EVENTS_WATCHED = 4000  # calls and returns, which take about a millisecond to look at

_SEED = random.Random.seed.__code__
# SeedSequence.generate_state is compiled, but is called through this decorator.
_IN_ERRSTATE = np.errstate()(len).__code__
_COMPILER = os.path.dirname(compiler.__file__)
_JITTED_CALL = Jitted.__call__.__code__

_marking = threading.Lock()


def _global_generators() -> dict[str, Any]:
    numpy: Any = np.random
    return {"random.seed": vars(random)["_inst"], "np.random.seed": numpy.get_bit_generator()}


@dataclass
class GeneratorActivity:
    """What one run did with generators other than its streams."""

    replication: int
    moves: dict[str, tuple[MersenneState, MersenneState]] = field(default_factory=dict)
    seeds: set[str] = field(default_factory=set)
    own_generator: str = ""  # where it made one


class SeedWatch:
    def __init__(self, replication: int) -> None:
        self.activity, self.events = GeneratorActivity(replication), 0
        self.compiling: FrameType | None = None

    def __enter__(self) -> Self:
        # Before the states are read, or they may bear another thread's mark.
        self.marks = _marking.acquire(blocking=False)
        self.before = [
            (name, generator, state)
            for name, generator in _global_generators().items()
            if (state := MersenneState.of(generator)) is not None
        ]
        # The mark tells a generator that was left alone from one that came back to this state.
        for _, generator, state in self.before if self.marks else ():
            state.marked().put(generator)
        if sys.getprofile() is None:
            sys.setprofile(self.notice)
        return self

    def __exit__(self, *_: object) -> None:
        if sys.getprofile() == self.notice:
            sys.setprofile(None)
        for name, generator, before in self.before:
            after = MersenneState.of(generator) or before
            if self.marks and after == before.marked():
                before.put(generator)
            elif not after.is_unused() and (self.marks or after not in (before, before.marked())):
                self.activity.moves[name] = before, after
        if self.marks:
            _marking.release()

    def notice(self, frame: FrameType, event: str, _: object) -> None:
        # The calls that desim.jit makes for itself would use up the watch before the model's.
        if self.compiling is not None:
            if frame is self.compiling and event == "return":
                self.compiling = None
            return
        self.events += 1
        if self.events > EVENTS_WATCHED:
            sys.setprofile(None)
        elif event == "call" and frame.f_code.co_filename.startswith(_COMPILER):
            self.compiling = None if frame.f_code is _JITTED_CALL else frame
        elif event == "call" and frame.f_code is _SEED:
            generator, seed = frame.f_locals["self"], frame.f_locals["a"]
            self.seeded(frame, seed, generator is not vars(random)["_inst"])
        elif event == "call" and frame.f_code is _IN_ERRSTATE:
            seeds = next(iter(frame.f_locals.get("args", ())), None)
            if isinstance(seeds, np.random.SeedSequence):
                self.seeded(frame, (np.array(seeds.entropy).tolist(), seeds.spawn_key), True)

    def seeded(self, frame: FrameType, seed: object, own: bool) -> None:
        caller = frame.f_back
        while caller is not None and caller.f_globals is vars(random):
            caller = caller.f_back
        if caller is not None and not is_library_file(caller.f_code.co_filename):
            self.activity.seeds.add(repr(os.urandom(16) if seed is None else seed))
            if own and not self.activity.own_generator:
                file = os.path.basename(caller.f_code.co_filename)
                self.activity.own_generator = f"line {caller.f_lineno} of {file}"


class Seeding:
    """What the runs did with generators. The runs of an antithetic pair may share a seed."""

    def __init__(self, watching: bool) -> None:
        self.watching = watching
        self.activities: dict[int, GeneratorActivity] = {}

    def add(self, activities: list[GeneratorActivity]) -> None:
        for activity in activities:
            self.activities.setdefault(activity.replication, activity)
            self.watching &= bool(activity.moves or activity.own_generator)

    def judge(self) -> None:
        activities, self.activities = [self.activities[r] for r in sorted(self.activities)], {}
        if self.watching and len(activities) > 1 and (culprit := _constant_seed(activities)):
            warn(
                f"the model {culprit} with the same seed in every run. The runs then share those "
                "draws, and intervals are too narrow. Draw from sim.stream(name), or from its "
                ".numpy(). Numbers that are meant to be fixed can be drawn outside the model."
            )
        self.watching = False


def _constant_seed(activities: list[GeneratorActivity]) -> str | None:
    first, *others = activities
    for name, (_, end) in first.moves.items():
        moves = [each.moves[name] for each in others if name in each.moves]
        near = [(before, after) for before, after in moves if end.is_near(after)]
        # A model that never seeds also ends its runs on one sequence, but only by going forward.
        if 2 * len(near) > len(others) and any(
            after.leads_to(before) or not before.leads_to(after) for before, after in near
        ):
            return f"calls {name}"
    # If any seed varies, the constant one may only serve to derive it.
    if first.own_generator and all(each.seeds == first.seeds for each in others):
        return f"makes a generator, at {first.own_generator},"
    return None
