"""A network is a model like any other."""

import numpy as np
import pytest

import desim
from desim import Exponential, Lognormal, theory
from desim.models import CustomerClass, Network

SERVICE = {
    "desk": Exponential(mean=1.6),
    "till": Exponential(mean=0.9),
    "door": Lognormal(mean=1, std=1),
}
SHOP = Network(
    stations={"desk": 2, "till": 1, "door": 1},
    classes={
        "buyer": CustomerClass(
            arrivals=Exponential(mean=1), service=SERVICE, routing={"desk": {"till": 0.7}}
        ),
        "porter": CustomerClass(arrivals={"door": Exponential(mean=4)}, service=SERVICE),
    },
    horizon=600,
    warmup=200,
)
BUSY = 1.6 + 0.7 * 0.9 + 0.25


@pytest.mark.parametrize(
    "design",
    [
        None,
        desim.Antithetic(),
        desim.Stratified("buyer/arrivals", [0.5, 0.5]),
        desim.Sobol({"buyer/desk/service": 3}, randomizations=16),
    ],
    ids=repr,
)
def test_a_design_and_automatic_controls_keep_the_mean(design):
    runs = desim.replicate(SHOP, 2048, design=design)
    plain, controlled = runs.estimate("busy"), runs.estimate("busy", controls="auto")
    for estimate in (plain, controlled):
        assert estimate.value == pytest.approx(BUSY, abs=4.5 * estimate.stderr)
    assert design is not None or controlled.stderr < 0.7 * plain.stderr


def test_staffings_stay_in_step():
    study = desim.sweep(SHOP, {"till": [1, 2]}, 300)
    for name in ("entered", "arrivals_by_station"):
        assert np.array_equal(study[1][name], study[2][name])
    assert np.all(study[2]["total_wait"] <= study[1]["total_wait"])
    assert study.gain(1, 2, "wait") > 5
    assert "\n2 - 1 " in str(study.differences("wait"))


def test_the_best_staffing_is_found():
    def cost(runs):
        servers = runs["busy_by_station"][:, 0] / runs["utilization_by_station"][:, 0]
        return servers + 4 * runs["queue_length_by_station"][:, 0]

    exact = {c: theory.mmc(arrival_rate=1, service_rate=1 / 1.6, servers=c) for c in range(2, 7)}
    found = desim.optimize.neighborhood_search(SHOP, cost, {"desk": range(2, 7)}, budget=3000)
    assert found.best == {"desk": min(exact, key=lambda c: c + 4 * exact[c].queue_length)}


def test_workers_and_checkpoints_change_nothing(tmp_path):
    file, expected = tmp_path / "shop.npz", desim.replicate(SHOP, 40)
    desim.replicate(SHOP, 40, checkpoint=file, workers=2)
    runs = desim.replicate(SHOP.replace(), 40, checkpoint=file)
    np.testing.assert_array_equal(runs["wait_by_station"], expected["wait_by_station"])
    with pytest.raises(ValueError, match="till"):
        desim.replicate(SHOP.replace(till=2), 40, checkpoint=file)


def test_a_station_that_a_class_never_visits_has_no_mean_and_breaks_nothing():
    runs = desim.replicate(SHOP.replace(till=desim.models.ServiceStation(waiting_room=9)), 500)
    waits = runs.estimate("sojourn_by_class_and_station")
    assert np.isnan(waits.value).tolist() == [[False, False, True], [True, True, False]]
    with pytest.warns(desim.StatisticalWarning):
        summary = runs.summary().set_index("output")["estimate"]
    assert np.isnan(summary["deadlock_time"])
    assert summary["busy"] == runs["busy"].mean()


@pytest.mark.slow
def test_memory_is_flat_in_the_length_of_a_run(python):
    program = (
        "import resource, desim\n"
        "from desim.models import *\n"
        "time = desim.Exponential(mean=1)\n"
        "route = [Fork(['a', 'b'])]\n"
        "jobs = CustomerClass(arrivals=time, service=time, route=route, patience=time)\n"
        "for horizon in (1e5, 3e6):\n"
        "    model = Network(stations={'a': 1, 'b': 2}, classes={'x': jobs}, horizon=horizon)\n"
        "    model.long_run(desim.Simulation())\n"
        "    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    short, long = map(int, python("-c", program).split())
    assert long < 1.1 * short
