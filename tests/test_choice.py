import enum
import pickle

import numpy as np
import pytest

import desim
from desim import Choice

Acuity = enum.Enum("Acuity", "MINOR URGENT CRITICAL")


def test_one_uniform_picks_the_thing_itself_in_the_order_given():
    routes = Choice(values=[["x-ray", "ward"], None, 7, Acuity.MINOR], weights=[2, 0, 1, 1])
    uniforms = desim.Simulation().stream("x").random(300)
    expected = [
        ["x-ray", "ward"] if u <= 0.5 else 7 if u <= 0.75 else Acuity.MINOR for u in uniforms
    ]
    stream = desim.Simulation().stream("x")
    sampler = stream.sampler(routes)
    drawn = [sampler() for _ in range(100)] + [stream.sample(routes) for _ in range(100)]
    assert drawn + sampler(100).tolist() == expected == routes.ppf(uniforms).tolist()
    assert type(routes.ppf(0.6)) is int


def test_it_serves_designs_and_controls():
    mix = Choice(values=Acuity, weights=[0.5, 0.3, 0.2])

    def model(sim):
        return {"critical": sim.stream("mix").sample(mix) is Acuity.CRITICAL}

    runs = desim.replicate(model, 2000)
    plain, controlled = runs.estimate("critical"), runs.estimate("critical", controls="auto")
    assert controlled.value == pytest.approx(0.2, abs=4 * controlled.stderr)
    assert controlled.stderr < plain.stderr
    paired = desim.replicate(model, 200, design=desim.Antithetic())["critical"]
    assert np.reshape(paired, (-1, 2)).sum(axis=1).max() == 1


def test_it_is_a_value():
    mix = Choice(values=["a", "b"], weights=[1, 3])
    assert {pickle.loads(pickle.dumps(mix)), mix} == {mix}
    assert mix != Choice(values=["b", "a"], weights=[1, 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": {"a": 1}}, "dict of weights"),
        ({"values": {"a", "b"}}, "in order"),
        ({"values": []}, "above 0"),
        ({"values": "ab", "weights": [1]}, "2 values but 1 weights"),
        ({"values": "ab", "weights": [1, -1]}, "zero or more"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Choice(**arguments)


def test_it_is_no_duration(sim):
    with pytest.raises(TypeError, match="Use Discrete"):
        desim.RenewalArrivals(sim, "door", Choice(values=[5, 10]))
