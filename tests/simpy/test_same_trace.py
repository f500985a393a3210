"""Random programs run on SimPy and on desim.simpy, and must leave the same trace."""

import pytest
import simpy as original

import desim.simpy


@pytest.mark.parametrize("times", ["integers", "floats", "fractions", "nanoseconds"])
@pytest.mark.parametrize("seeds", [range(50), pytest.param(range(50, 300), marks=pytest.mark.slow)])
def test_both_engines_leave_the_same_trace(program, times, seeds):
    lines = 0
    for seed in seeds:
        expected = program(original, seed, times).run()
        assert program(desim.simpy, seed, times).run() == expected, f"seed {seed}"
        lines += len(expected)
    assert lines > 34 * len(seeds)
