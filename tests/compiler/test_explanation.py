import re

import pytest

import desim

SOURCE = """
    from dataclasses import dataclass

    @dataclass
    class Job:
        size: float

    def describe(job):
        return sorted(locals())

    def model(sim):
        rng, notes = sim.stream("x").numpy(), []

        def worker():
            for i in range(50):
                yield rng.exponential(2)
                if i < 20:
                    notes.append([*notes[:1], Job(1.5).size, repr(i)])
                if i < 1:
                    describe(i)

        sim.start(worker())
        sim.run()
"""


@pytest.fixture
def fast(module_of):
    return desim.jit(module_of(SOURCE).model)


def test_before_a_run_it_says_what_can_be_compiled(fast, units):
    text = str(fast.explain())
    assert "Run the model once" in text
    assert re.search(r"model.worker +written_0.py:13 +can be compiled", text)
    assert re.search(r"describe +written_0.py:7 +interpreted, since it calls locals\(\)", text)
    assert not units


def test_after_a_run_the_hottest_line_comes_first_with_its_reason_and_cure(fast):
    fast(desim.Simulation())
    text = str(fast.explain())
    assert text.splitlines()[1:6] == [
        "50 times, written_0.py:15: yield rng.exponential(2)",
        "    Python calls rng.exponential. "
        "Draw with sim.stream(name).sampler(distribution), which is compiled.",
        "40 times, written_0.py:17: notes.append([*notes[:1], Job(1.5).size, repr(i)])",
        "    Python spreads out a * or a **. Name the items one by one.",
        "    Python calls repr. "
        "If it is hot, do the same with plain loops and arithmetic, or outside the run.",
    ]
    assert "1 time, written_0.py:8: return sorted(locals())\n    All of describe is" in text
    assert re.search(r"model.worker +written_0.py:13 +compiled", text)
    assert re.search(r"__init__\(size\) +a dataclass +compiled", text)


def test_the_counts_add_up_over_runs(fast):
    for _ in range(3):
        fast(desim.Simulation())
    assert fast.explain().lines[0].passes == 150


@pytest.mark.parametrize(
    ("calls", "state"), [(5, "interpreted, since it was not"), (2000, "compiled")]
)
def test_a_function_that_was_not_foreseen_is_compiled_once_it_is_hot(calls, state, module_of):
    module = module_of("""
        def hidden(x):
            return x + 1

        def model(sim, calls, function):
            def worker():
                for i in range(calls):
                    yield function(i)

            sim.start(worker())
            sim.run()
            return sim.now
    """)
    fast = desim.jit(module.model)
    assert fast(desim.Simulation(), calls, module.hidden) == calls * (calls + 1) / 2
    assert re.search(rf"\nhidden +written_0.py:1 +{state}", str(fast.explain()))


@pytest.mark.parametrize(("mean", "passes"), [("1 + i % 3", []), ("1 + i", [100])])
def test_a_distribution_is_listed_only_if_it_is_made_again_and_again(mean, passes, module_of):
    module = module_of(f"""
        import desim

        def model(sim):
            def worker():
                for i in range(100):
                    yield sim.stream("x").sample(desim.Exponential(mean={mean}))

            sim.start(worker())
            sim.run()
    """)
    fast = desim.jit(module.model)
    fast(desim.Simulation())
    assert [line.passes for line in fast.explain().lines if "new Exp" in line.reason] == passes


def test_a_ready_model_has_nothing_to_compile():
    law = desim.Exponential(mean=1)
    fast = desim.jit(desim.models.Queue(interarrival=law, service=law, customers=5))
    assert "is machine code as it is" in str(fast.explain())
