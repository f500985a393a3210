import pickle
import threading

import numpy as np
import pytest
import simpy_models
from call_center import center
from call_center_by_events import by_events
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import desim
from desim import Constant, Discrete, Exponential, Gamma, Lognormal, Normal
from desim._core import available_cpu_paths
from desim.models import CallCenter

PINNED = ["busyness", "arrivals", "patience", "service"]
REFERENCE = center.replace(patience_draw="waiting")


@pytest.mark.parametrize(
    "model", [REFERENCE, lambda sim: by_events(sim, REFERENCE)], ids=["compiled", "python"]
)
def test_every_reference_day_is_reproduced(model, reference):
    days = reference("call_center_days.csv")
    runs = desim.replicate(model, 1001, streams=PINNED)
    for name in ("arrivals", "short_waits", "abandoned"):
        assert runs[name].tolist() == [int(day[name]) for day in days]
    for name in ("busyness", "total_wait"):
        np.testing.assert_allclose(runs[name], [float(day[name]) for day in days], rtol=1e-8)


@given(
    periods=st.lists(
        st.tuples(st.integers(0, 17) | st.integers(0, 40), st.sampled_from([0, 3, 40, 150])),
        min_size=1,
        max_size=7,
    ),
    service=st.sampled_from([Exponential(mean=30), Lognormal(mean=90, std=200), stats.uniform(9)]),
    patience=st.sampled_from([None, Exponential(mean=20), Gamma(shape=2, scale=300)]),
    balk=st.sampled_from([0, 0.3, 1]),
    patience_draw=st.sampled_from(["always", "waiting"]),
    seed=st.integers(0, 1000),
)
def test_any_centre_agrees_with_the_event_model(periods, patience, seed, **rest):
    agents, arrivals = map(list, zip(*periods, strict=True))
    agents[-1] = max(agents[-1], patience is None)
    plan = CallCenter(agents=agents, arrivals=arrivals, period=100, patience=patience, **rest)
    compiled, plain = plan(desim.Simulation(seed)), by_events(desim.Simulation(seed), plan)
    assert {name: compiled[name] for name in plain} == pytest.approx(plain, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "changes", [{}, {"service_draw": "served", "patience_draw": "waiting"}, {"single_stream": True}]
)
def test_a_batch_equals_one_call_for_each_simulation(changes):
    model = center.replace(**changes)
    runs = desim.replicate(model, 5, seed=3, start=7)
    for row in range(5):
        for name, value in model(desim.Simulation(3, replication=7 + row)).items():
            assert np.array_equal(runs[name][row], value)


DIGEST_SCRIPT = """
import hashlib, desim
from desim import Exponential
center = desim.models.CallCenter(
    agents=[3, 7, 12, 0, 5], arrivals=[90, 300, 350, 20, 100], service=Exponential(mean=100),
    patience=Exponential(mean=300), balk=0.1,
)
results = desim.replicate(center, 20, state_controls=True)._results
for arrays in (results.outputs, results.controls, results.state_sums):
    print(hashlib.sha256(b"".join(x.tobytes() for x in arrays.values())).hexdigest())
"""


def test_every_path_gives_the_same_days_and_state_sums(python):
    first, *others = (python("-c", DIGEST_SCRIPT, DESIM_CPU=p) for p in available_cpu_paths())
    assert len(set(first.split())) == 3
    assert all(other == first for other in others)


def test_the_periods_add_up_and_have_their_expected_calls():
    runs = desim.replicate(center.replace(busyness=None), 2000)
    for name in (
        "arrivals",
        "served",
        "abandoned",
        "total_wait",
        "short_waits",
        "answered_in_time",
    ):
        np.testing.assert_allclose(runs[f"{name}_by_period"].sum(axis=1), runs[name])
    assert np.array_equal(runs["served"] + runs["abandoned"], runs["arrivals"])
    errors = runs["arrivals_by_period"].mean(axis=0) - center.arrivals
    assert np.all(np.abs(errors) < 4 * np.sqrt(np.array(center.arrivals) / 2000))


def test_with_no_agents_everyone_waits_out_their_patience(sim):
    day = center.replace(agents=[0] * 13, patience=Constant(value=7), balk=0)(sim)
    assert day["abandoned"] == day["short_waits"] == day["arrivals"] > 0
    assert (day["total_wait"], day["answered_in_time"]) == (7 * day["arrivals"], 0)


@pytest.mark.parametrize("changes", [{}, {"service_draw": "served"}, {"single_stream": True}])
def test_the_published_mean_of_short_waits_is_reproduced(changes):
    busyness = Discrete(values=[0.8, 1, 1.2, 1.4], probabilities=[0.25, 0.55, 0.15, 0.05])
    estimate = desim.replicate(center.replace(busyness=busyness, **changes), 5000).estimate(
        "short_waits"
    )
    assert estimate.value == pytest.approx(1508.7, abs=4 * estimate.stderr)


def test_the_peer_in_the_benchmark_is_a_like_model():
    days = [simpy_models.call_center_day(center, seed) for seed in range(30)]
    theirs = desim.stats.mean([day["short_waits"] for day in days])
    ours = desim.replicate(center, 3000).estimate("short_waits")
    assert theirs.value == pytest.approx(ours.value, abs=4 * theirs.stderr)


def test_threads_can_share_a_model():
    results = {}

    def work(seed):
        results[seed] = desim.replicate(center, 300, seed=seed)["total_wait"]

    threads = [threading.Thread(target=work, args=(seed,)) for seed in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for seed in range(3):
        assert np.array_equal(results[seed], desim.replicate(center, 300, seed=seed)["total_wait"])


def test_a_model_can_be_pickled_but_not_changed(sim):
    copy = pickle.loads(pickle.dumps(center))
    assert copy(sim)["total_wait"] == center(desim.Simulation())["total_wait"]
    with pytest.raises(AttributeError, match=r"replace\(agents="):
        center.agents = [9] * 13


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"agents": [4, 6]}, ValueError, "agents has 2 periods but arrivals has 13"),
        ({"agents": [4.5] * 13}, ValueError, r"agents\[0\] must be a whole number"),
        ({"agents": [10**9] * 13}, ValueError, "at most"),
        ({"arrivals": [-1] * 13}, ValueError, "arrivals must be zero or more"),
        ({"arrivals": [1e20] * 13}, ValueError, "at most"),
        ({"period": 0}, ValueError, "period must be above 0"),
        ({"balk": 10}, ValueError, "balk must be from 0 to 1"),
        ({"service": 100}, TypeError, "service: expected a distribution"),
        ({"service": Normal(mean=100, std=50)}, ValueError, "service must never be negative"),
        ({"service_draw": "never"}, ValueError, "'always', 'served'"),
        ({"agents": [0] * 13, "patience": None}, ValueError, "wait for ever"),
        ({"service": [center.service] * 2}, ValueError, "13 entries, one for each period"),
        ({"service": [center.service] * 12 + [None]}, TypeError, r"service\[12\]: expected a"),
        ({"patience": [[None]] * 13}, ValueError, r"patience\[0\] must be one value"),
        (
            {"agents": [0] * 13, "patience": [center.patience] * 12 + [None]},
            ValueError,
            "callers of period 12 have no patience",
        ),
    ],
)
def test_an_impossible_centre_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        center.replace(**changes)
