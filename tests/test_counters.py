import math

import pytest

import desim


def test_a_counter_counts_by_kind_from_the_end_of_the_warm_up(sim):
    calls = desim.Counter(sim, "calls")
    assert math.isnan(calls.rate)
    for time, kind in enumerate(["sales", "sales", "help", None, "sales", "help", "help"]):
        sim.schedule(time, calls.add, kind)
    sim.run(until=12, warmup=2)
    assert (calls.total, calls.by_kind, calls.rate) == (5, {"help": 3, "sales": 1}, 0.5)
    assert (calls["help"], calls["other"]) == (3, 0)
    assert "calls: 5 (help 3, sales 1)." in str(sim.report())


def test_a_counter_can_be_added_to(sim):
    calls = desim.Counter(sim, "calls")
    calls += 2
    calls["help"] += 1
    calls.add("help", count=4)
    assert (calls.total, calls["help"]) == (7, 5)
    with pytest.raises(ValueError, match="at least 0"):
        calls.add(count=-1)
    with pytest.raises(TypeError, match="not iterable"):
        list(calls)


def test_importing_everything_does_not_hide_the_standard_counter():
    exec("from collections import Counter\nfrom desim import *", names := {})
    assert names["Counter"] is not desim.Counter


def test_a_time_average_can_be_added_to(sim):
    present = desim.TimeAverage(sim, "present")
    present.level += 2
    sim.run(until=1)
    present += 3
    sim.run(until=2)
    present -= 1
    sim.run(until=4)
    assert (present.level, present.integral) == (4, 2 + 5 + 8)
    with pytest.raises(ValueError, match="finite"):
        present.level = math.nan
