import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import desim
from desim import Constant, Exponential, Gamma, Lognormal
from desim.models import CallCenter, MultiSkillCenter
from desim.models._call_center import CallCenterKernel
from desim.models._nested import durations_of

# The second period has no agents, so its calls are answered in the third.
DAY = {"agents": [3, 0, 6, 2], "arrivals": [30, 10, 40, 20], "period": 900}
DURATIONS = {
    "exponential": {
        "service": [Exponential(mean=mean) for mean in (60, 200, 90, 130)],
        "patience": [Exponential(mean=mean) for mean in (40, 900, 300, 100)],
    },
    "mixed": {
        "service": [
            Lognormal(mean=60, std=90), Constant(value=200), stats.uniform(9, 150),
            Exponential(mean=130),
        ],
        "patience": [Gamma(shape=2, mean=40), None, Constant(value=300), Exponential(mean=100)],
    },
    "service only": {"service": [Gamma(shape=k, scale=40) for k in (1, 4, 2, 3)]},
    "patience only": {
        "service": Gamma(shape=2, mean=100),
        "patience": [None, Exponential(mean=500), None, Constant(value=30)],
    },
}  # fmt: skip
every_kind = pytest.mark.parametrize("durations", DURATIONS.values(), ids=DURATIONS)
every_way_to_draw = pytest.mark.parametrize(
    "draws",
    [
        {"service_draw": service, "patience_draw": patience, "single_stream": single}
        for service, patience, single in itertools.product(
            ["always", "served"], ["always", "waiting"], [False, True]
        )
    ],
    ids=lambda draws: "-".join(map(str, draws.values())),
)


def as_multi_skill(center):
    return MultiSkillCenter(
        agents=[center.agents],
        arrivals=[center.arrivals],
        routing=[[0]],
        service=[[center.service]],
        patience=[center.patience],
        period=center.period,
        balk=center.balk,
    )


def assert_same_days(one, other):
    one, other = desim.replicate(one, 30), desim.replicate(other, 30)
    for name in one:
        np.testing.assert_array_equal(other[name], one[name])


@every_kind
@pytest.mark.parametrize("balk", [0, 0.3, 1])
def test_it_gives_the_days_of_the_multi_skill_centre(durations, balk):
    center = CallCenter(**DAY, **durations, balk=balk)
    one, other = desim.replicate(center, 50), desim.replicate(as_multi_skill(center), 50)
    for name in one:
        np.testing.assert_allclose(other[name], one[name], rtol=1e-9, atol=1e-7)


@every_way_to_draw
def test_a_call_keeps_the_durations_of_the_period_of_its_arrival(draws):
    times = [Constant(value=value) for value in (1000, 7, 11)]
    center = CallCenter(
        agents=[0, 0, 1],
        arrivals=[20, 20, 0],
        period=100,
        service=times,
        patience=[None, Constant(value=3), Constant(value=5)],
        threshold=0,
        **draws,
    )
    day = center(desim.Simulation())
    early, late, _ = day["arrivals_by_period"]
    # Each early call waits 100 to 200 for the agent, and 1000 for every call ahead of it.
    waits = day["total_wait_by_period"] - [1000 * early * (early - 1) / 2, 0, 0]
    assert 100 * early < waits[0] < 200 * early
    assert (waits[1], day["abandoned"]) == (3 * late, late)


@every_kind
@every_way_to_draw
def test_every_way_to_draw_has_the_same_means_and_centred_controls(durations, draws):
    center = CallCenter(**DAY, **durations, balk=0.2, **draws)
    runs, others = (
        desim.replicate(center, 2000),
        desim.replicate(as_multi_skill(center), 2000, seed=1),
    )
    for name in ("total_wait_by_period", "abandoned_by_period"):
        errors = runs[name] - others[name]
        assert np.all(np.abs(errors.mean(axis=0)) <= 4.5 * stats.sem(errors))
    assert runs._results.controls
    for control in runs._results.controls.values():
        assert abs(control.mean()) < 4.5 * stats.sem(control)


@every_way_to_draw
@pytest.mark.parametrize("time", [Exponential(mean=90), Lognormal(mean=90, std=50)], ids=repr)
def test_a_list_gives_what_one_distribution_does_if_the_calls_meet_no_other(draws, time):
    day = DAY | {"arrivals": [30, 10, 0, 20], "balk": 0.1} | draws
    single = CallCenter(**day, service=time, patience=time)
    twin = type(time)(**time.parameters)
    for unused in (time, Exponential(mean=5)):
        times = [time, twin, unused, time]
        assert_same_days(single, single.replace(service=times, patience=times))


def test_a_list_is_kept_through_replace_and_pickle():
    service = list(DURATIONS["mixed"]["service"])
    center = CallCenter(**DAY, service=service, patience=DURATIONS["mixed"]["patience"])
    service.reverse()
    assert [each.mean for each in center.service] == pytest.approx([60, 200, 84, 130])
    assert center.patience[1] is None
    assert_same_days(center, pickle.loads(pickle.dumps(center)))
    assert_same_days(center, center.replace(balk=0.5).replace(balk=0))


def test_endless_patience_needs_no_agents_at_closing_if_no_call_has_it(sim):
    center = CallCenter(
        agents=[0, 0],
        arrivals=[50, 0],
        service=Constant(value=1),
        patience=[Constant(value=7), None],
    )
    day = center(sim)
    assert day["total_wait"] == 7 * day["arrivals"] > 0


def test_a_schedule_staffs_the_period_of_long_calls():
    center = CallCenter(
        agents=[1, 1],
        arrivals=[30, 30],
        period=900,
        service=[Exponential(mean=30), Gamma(shape=2, mean=240)],
        patience=[Exponential(mean=300), None],
    )
    plans = [
        desim.workforce.schedule(model, shifts=np.eye(2), costs=[1, 1], by_period=0.8)
        for model in (center, as_multi_skill(center))
    ]
    assert plans[0].met
    assert plans[0].agents.ravel().tolist() == plans[1].agents.ravel().tolist()
    assert plans[0].agents.ravel()[1] > 2 * plans[0].agents.ravel()[0]


def test_the_kernel_refuses_a_table_of_another_length():
    two, three = (durations_of(np.full(n, Constant(value=1)), None) for n in (2, 3))
    for tables in [(two, three), (None, two)]:
        with pytest.raises(ValueError, match="each period needs its durations"):
            CallCenterKernel([1] * 3, [1] * 3, 1, 1, None, *tables, True, True, False)
