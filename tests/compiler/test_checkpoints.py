"""A checkpoint cannot tell a jitted model from its plain one."""

from functools import partial

import numpy as np
import pytest

import desim
from desim._dependencies import digests, refers_to_random
from desim.experiments._fingerprint import fingerprint
from desim.experiments.sweeps import bind

SOURCE = """
    import random
    from functools import partial
    import desim

    jit, PAUSE, LOG = {jit}, {pause}, []

    @jit
    def model(sim, steps=3, scale=1):
        def walk():
            for _ in range(steps):
                yield scale * sim.stream("x").random() + PAUSE

        LOG.append(sim.replication)
        sim.start(walk())
        sim.run()
        return {{"end": sim.now}}

    def caller(sim):
        return model(sim)

    class Study:
        @jit
        def __call__(self, sim):
            return model(sim)

        @jit
        def day(self, sim):
            return model(sim)

    law = desim.Exponential(mean=1 + PAUSE)
    ready = jit(desim.models.Queue(interarrival=law, service=law, customers=5))
"""
FORMS = [
    "model",
    "caller",
    "partial(model, steps=2)",
    "jit(partial(model, steps=2))",
    "partial(jit(partial(caller, steps=2)), scale=2)",
    "Study()",
    "jit(Study())",
    "Study().day",
    "jit(Study().day)",
    "ready",
    "lambda sim: ready(sim)",
]


@pytest.fixture
def version(module_of):
    def load(jitted, pause=0):
        return module_of(SOURCE.format(jit="desim.jit" if jitted else "lambda f: f", pause=pause))

    return load


@pytest.mark.parametrize("form", FORMS)
def test_the_digests_are_those_of_the_plain_model(form, version):
    fast, plain, changed = (
        eval(form, vars(each)) for each in (version(True), version(False), version(True, pause=1))
    )
    assert digests(fast) == digests(plain) != digests(changed)
    assert fingerprint(fast) == fingerprint(plain)


def test_the_fingerprint_sees_a_change_through_jit(version):
    assert fingerprint(version(True).caller) != fingerprint(version(True, pause=1).caller)


def test_a_sweeps_points_have_the_same_digests(version):
    model = partial(version(False).model, steps=2)
    assert digests(bind(desim.jit(model), {"scale": 2})) == digests(bind(model, {"scale": 2}))


def test_a_use_of_random_is_seen_through_jit(version):
    module = version(True)
    assert refers_to_random(desim.jit(eval("lambda sim: random.random()", vars(module))))
    assert not refers_to_random(module.model)


@pytest.mark.parametrize("jitted_first", [True, False])
def test_a_checkpoint_resumes_either_way_and_refuses_a_changed_model(
    jitted_first, version, tmp_path, units
):
    path, first, second = tmp_path / "runs", version(jitted_first), version(not jitted_first)
    runs = desim.replicate(first.model, 50, checkpoint=path)
    assert np.array_equal(desim.replicate(second.model, 50, checkpoint=path)["end"], runs["end"])
    assert len(second.LOG) <= 3, "a few runs are repeated, as a check"
    assert len(units) == 1
    with pytest.raises(ValueError, match="its model differs, in PAUSE"):
        desim.replicate(version(True, pause=1).model, 50, checkpoint=path)
