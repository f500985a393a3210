"""A model's own exception comes out as itself, however its class is built."""

import asyncio
import dataclasses
import errno

import pytest

import desim.simpy as simpy


@dataclasses.dataclass(frozen=True)
class Frozen(Exception):
    machine: str


@dataclasses.dataclass(frozen=True, slots=True)
class FrozenSlots(Exception):
    machine: str


class Worded(Exception):
    def __init__(self, machine):
        super().__init__(f"{machine} broke")
        self.machine = machine


class Slotted(Exception):
    __slots__ = ("machine", "spare", "unset")

    def __init__(self, *, machine):
        self.machine, self.spare = machine, None


class OwnNew(ValueError):
    def __new__(cls, machine, hours):
        return super().__new__(cls)

    def __init__(self, machine, hours):
        super().__init__(hours)
        self.machine = machine


class Empty(Exception):
    def __len__(self):
        return 0


class Missing(FileNotFoundError):
    def __init__(self, machine):
        super().__init__(errno.ENOENT, "no plan", machine)


class Several(ExceptionGroup):
    def __new__(cls, errors):
        return super().__new__(cls, "several", errors)


class Recall(simpy.Interrupt):
    def __init__(self, machine, why):
        super().__init__(why)
        self.machine = machine


ERRORS = [
    lambda: Frozen(machine="lathe"),
    lambda: FrozenSlots("lathe"),
    lambda: Worded("lathe"),
    lambda: Slotted(machine="lathe"),
    lambda: OwnNew("lathe", 3),
    lambda: Empty("lathe"),
    lambda: Missing("lathe"),
    lambda: Several([KeyError("lathe")]),
    lambda: Recall("lathe", "rust"),
    lambda: OSError(errno.EACCES, "locked"),
    lambda: BlockingIOError(errno.EAGAIN, "full", 7),
    lambda: UnicodeDecodeError("ascii", b"\xff", 0, 1, "too high"),
    lambda: asyncio.IncompleteReadError(b"la", 5),
    lambda: SystemExit(3),
]
FIELDS = ["args", "machine", "spare", "unset", "errno", "filename", "characters_written"]
FIELDS += ["exceptions", "cause", "reason", "partial", "code"]


def described(error):
    return type(error), str(error), [getattr(error, name, "missing") for name in FIELDS]


@pytest.mark.parametrize("route", ["process", "parent", "event", "condition", "until"])
@pytest.mark.parametrize("make", ERRORS, ids=lambda make: type(make()).__name__)
def test_an_exception_keeps_its_class_its_words_and_its_attributes(make, route):
    def failing():
        yield env.timeout(1)
        raise error

    def waiting(event):
        yield event

    env, error = simpy.Environment(), make()
    source = env.event().fail(error) if route == "event" else env.process(failing())
    if route in ("parent", "condition"):
        env.process(waiting(source if route == "parent" else source & env.timeout(2)))
    with pytest.raises(type(error)) as caught:
        env.run(source if route == "until" else None)
    assert described(caught.value) == described(error)


def test_each_waiter_gets_a_copy_whose_cause_is_the_original():
    def waiting():
        try:
            yield event
        except Worded as copy:
            copy.add_note("seen")
            caught.append((copy.__cause__, copy.__notes__))

    env, error, caught = simpy.Environment(), Worded("lathe"), []
    error.add_note("at night")
    event = env.event().fail(error)
    env.process(waiting())
    env.process(waiting())
    env.run()
    assert caught == [(error, ["at night", "seen"])] * 2


def test_an_exception_that_cannot_be_copied_is_raised_as_it_is():
    env, error = simpy.Environment(), KeyError("lathe")
    error.__notes__ = 3
    env.event().fail(error)
    with pytest.raises(KeyError) as caught:
        env.run()
    assert caught.value is error
