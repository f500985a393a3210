import numpy as np
import pytest
from queue_by_lindley import lindley

import desim
from desim import Constant, Exponential, Gamma
from desim.models import Lindley

MODEL = Lindley(interarrival=Exponential(mean=10), service=Exponential(mean=9), customers=100)


@pytest.mark.parametrize("model", [MODEL, lindley])
def test_the_published_values_are_reproduced(model):
    runs = desim.replicate(model, 3, streams=["arrivals", "service"])
    assert runs["wait"].round(9).tolist() == [57.536957193, 27.081532213, 41.774075796]


def test_waits_gives_each_customer(sim):
    model = Lindley(interarrival=Constant(value=2), service=Constant(value=3), customers=600)
    assert model.waits(sim).tolist() == list(range(600))


def test_a_call_moves_the_streams_on_as_single_draws_would(sim):
    twin = desim.Simulation()
    for each in (sim, twin):
        each.stream("arrivals").random()
    for _ in range(2):
        assert MODEL(sim)["wait"] == pytest.approx(lindley(twin)["wait"], rel=1e-12)
    assert sim.stream("service").random() == twin.stream("service").random()


def test_a_subclass_that_overrides_the_call_is_called():
    class InMinutes(Lindley):
        def __call__(self, sim):
            return {"wait": super().__call__(sim)["wait"] / 60}

    model = InMinutes(interarrival=MODEL.interarrival, service=MODEL.service)
    expected = desim.replicate(MODEL, 5)["wait"] / 60
    assert np.array_equal(desim.replicate(model, 5)["wait"], expected)


@pytest.mark.parametrize("customers", [1, 2, 3, 258, 601])
def test_each_wait_has_the_bits_of_the_formula(sim, customers):
    twin, expected = desim.Simulation(), [0.0]
    gaps = twin.stream("arrivals").sample(MODEL.interarrival, customers - 1)
    services = twin.stream("service").sample(MODEL.service, customers - 1)
    for gap, service in zip(gaps, services, strict=True):
        expected.append(max(0, expected[-1] + (service - gap)))
    assert MODEL.replace(customers=customers).waits(sim).tolist() == expected


@pytest.mark.parametrize(("customers", "together"), [(2, 1), (100, 8), (601, 16)])
def test_the_state_sums_are_those_of_the_formula(sim, customers, together):
    model = MODEL.replace(customers=customers, service=Gamma(shape=4, mean=9))
    sums = desim.replicate(model, 1, state_controls=True)._results.state_sums
    twin, count = desim.Simulation(), customers - 1
    gaps = twin.stream("arrivals").sample(model.interarrival, count)
    services = twin.stream("service").sample(model.service, count)
    waits = model.waits(sim)[:-1]
    to_go = 1 - np.arange(count) // together * together / count
    for label, excess, std, work in [
        ("service:0", services - 9, 4.5, waits / 9),
        ("arrivals:0", gaps - 10, 10, (waits + services) / 9),
    ]:
        square = (excess - std) ** 2 - 2 * std**2
        terms = [excess, square, excess * work, excess * work**2, excess / (1 + waits / 9)]
        expected = [term @ to_go**power for power in range(3) for term in terms]
        assert sums[label][0] == pytest.approx(expected)
