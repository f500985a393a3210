"""Lets the first release's tests fail where excused.txt says that they do, and nowhere else."""

import traceback
from collections.abc import Generator
from pathlib import Path

import pytest

# These come with the corrected intervals. A test that meets one goes on to its other assertions.
NEW_WARNINGS = [
    r"with only \d+ independent .* the interval holds only if they are about normal",
    r"all .* give the same value",
]


def read_excuses() -> dict[str, str]:
    lines = Path(__file__).with_name("excused.txt").read_text("utf-8").splitlines()
    entries = [line.rsplit(" | ", 1) for line in lines if line and not line.startswith("#")]
    return {f"tests/{test}": failure for test, failure in entries}


EXCUSED = read_excuses()


@pytest.fixture
def excused() -> dict[str, str]:
    return EXCUSED


def pytest_configure(config: pytest.Config) -> None:
    for message in NEW_WARNINGS:
        config.addinivalue_line("filterwarnings", f"ignore:{message}:desim.StatisticalWarning")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, object, object]:
    if item.nodeid not in EXCUSED:
        return (yield)
    try:
        yield
    except (Exception, pytest.fail.Exception) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next(frame.lineno for frame in frames if Path(frame.filename) == item.path)
        if f"{type(error).__name__} at line {line}" != EXCUSED[item.nodeid]:
            error.add_note(f"excused.txt allows only {EXCUSED[item.nodeid]}")
            raise
        pytest.xfail("excused")
    pytest.fail("it passes, so take it out of excused.txt")
