import gc
import math
from functools import partial

import numpy as np
import pytest
from call_center import center
from interval_coverage import lindley, lindley_truth
from queue_by_processes import mm1
from variance_reduction import PROBABILITIES
from variance_reduction import model as four_kinds_of_day

import desim
from desim import Exponential, Gamma, Lognormal, Timetable
from desim.models import CustomerClass, MultiSkillCenter, Network, Queue

weighed = partial(desim.replicate, state_controls=True)


def gain(runs, output):
    """Over the automatic controls of the same runs, without their state sums."""
    plain = runs._part(np.arange(len(runs)))
    plain._results.state_sums = {}
    before, after = (each.estimate(output, controls="auto") for each in (plain, runs))
    return before.variance / after.variance


def test_the_sums_are_those_that_the_model_could_have_kept_itself():
    kept = []

    def model(sim):
        desk, stock = desim.Resource(sim, "desk"), desim.Container(sim, "stock", 50, level=7)
        draw = sim.stream("work").sampler(Gamma(shape=4, mean=2))

        def job():
            with desk.request() as request:
                yield request
                state = sim.now, desk.in_use + desk.waiting, desk.waiting, stock.level
                kept.append((*state, draw() - 2))
                yield kept[-1][-1] + 2

        for i in range(30):
            sim.start(job(), i)
        sim.run(until=40, warmup=10)
        return {"x": 0}

    sums = weighed(model, 1)._results.state_sums["work:0"][0]
    now, present, waiting, level, excess = np.transpose(kept)
    late, to_go, early = (
        excess * (now >= 10),
        (40 - now) / 30,
        excess * (now < 10) * (now / 10) ** 4,
    )
    square = ((excess - 1) ** 2 - 2) * (now >= 10)
    square[:4] = 0
    terms = [late, square, late * present, late * present**2, late / (1 + waiting)]
    expected = [term @ to_go**power for power in range(3) for term in terms]
    expected += [early.sum(), early @ present, late @ present, late @ level]
    assert sums == pytest.approx(expected)


def tangled(sim):
    """Shifts, pre-emption, timeouts, interrupts, a store, an array of draws and a warm-up."""
    rota = Timetable({0: 2, 10: 1, 15: 0, 17: 2}, repeat=25)
    desk = desim.Resource(sim, "desk", rota, preempt="resume", shift_end="restart")
    done, draws = desim.Store(sim, "done"), sim.stream("everything")
    stay, in_service = desim.Tally(sim, "stay"), []

    def customer():
        came, urgent = sim.now, draws.random() < 0.3
        with desk.request(priority=-urgent, timeout=draws.sample(Exponential(mean=6))) as request:
            try:
                if (yield request):
                    in_service.append(sim.active_process)
                    yield draws.sample(Gamma(shape=2, mean=1.4))
                    yield done.put(came)
            except desim.Interrupt:
                draws.sample(Gamma(shape=2, mean=1.4), 3)
        in_service[:] = [each for each in in_service if each is not sim.active_process]
        stay.add(sim.now - came)

    def alarms():
        while True:
            yield sim.stream("alarms").sample(Exponential(mean=4))
            for process in in_service[:1]:
                process.interrupt()

    desim.PoissonArrivals(sim, "arrivals", 1).start(customer)
    sim.start(alarms())
    sim.run(until=60, warmup=10)
    return {"stay": stay.mean}


def queue(**options):
    options.setdefault("horizon", None if "customers" in options else 100)
    service = Lognormal(mean=0.9 * options.get("servers", 1), std=0.8)
    return Queue(interarrival=Exponential(mean=1), service=service, **options)


BUSY_HOURS = {"agents": [3, 0, 4, 2], "arrivals": [60, 10, 90, 40], "period": 1800}
SHORT_DAY = center.replace(**BUSY_HOURS)
MODELS = {
    "tangled": (tangled, "stay"),
    "Lindley": (lindley(customers=300), "wait"),
    "a plain queue": (queue(servers=3, warmup=20), "wait"),
    "so many customers": (queue(customers=80, warmup=10), "wait"),
    "a limited room": (queue(capacity=8), "wait"),
    "impatient": (queue(patience=Exponential(mean=9), discipline="random"), "wait"),
    "a network": (
        Network(
            stations={"a": 1, "b": 2},
            classes={
                "all": CustomerClass(
                    arrivals={"a": Exponential(mean=1)},
                    service={"a": Exponential(mean=0.7), "b": Gamma(shape=2, mean=2)},
                    routing={"a": {"b": 0.7}, "b": {"a": 0.2}},
                )
            },
            horizon=100,
            warmup=10,
        ),
        "wait",
    ),
    "a call centre": (SHORT_DAY.replace(busyness=None), "short_waits"),
    "drawing only what is needed": (
        SHORT_DAY.replace(service_draw="served", patience_draw="waiting"),
        "short_waits",
    ),
    "by period": (
        SHORT_DAY.replace(
            service=[Gamma(shape=2, mean=m) for m in (80, 90, 100, 70)],
            patience=[Lognormal(mean=m, std=200) for m in (300, 200, 400, 300)],
        ),
        "short_waits",
    ),
    "nobody hangs up": (SHORT_DAY.replace(patience=None, balk=0, busyness=None), "total_wait"),
    "several skills": (
        MultiSkillCenter(
            agents=[[2, 3], [2, 2]],
            arrivals=[[40, 50], [30, 30]],
            period=1800,
            service=Exponential(mean=90),
            patience=Exponential(mean=500),
            routing=[[0], [1, 0]],
        ),
        "total_wait",
    ),
}
each_model = pytest.mark.parametrize(("model", "output"), MODELS.values(), ids=MODELS)


@each_model
@pytest.mark.slow
def test_every_sum_has_mean_zero_and_together_they_gain(model, output):
    runs = weighed(model, 2000 if model is tangled else 20_000)
    sums = np.hstack(list(runs._results.state_sums.values()))
    sums = sums[:, sums.any(axis=0)]
    assert sums.shape[1] >= 18
    assert np.abs(sums.mean(axis=0) / sums.std(axis=0)).max() * len(runs) ** 0.5 < 4.2
    assert gain(runs, output) > 1.15


@each_model
def test_they_change_no_output_and_no_plain_control(model, output):
    plain, runs = desim.replicate(model, 40), weighed(model, 40)
    assert runs.to_pandas().equals(plain.to_pandas())
    assert not plain._results.state_sums
    np.testing.assert_equal(runs._results.controls, plain._results.controls)


@each_model
def test_a_model_keeps_the_same_sums_however_it_is_run(model, output):
    other = desim.jit(model) if model is tangled else lambda sim: model(sim)
    ours, theirs = (weighed(each, 20)._results.state_sums for each in (model, other))
    rounding = 0 if model is tangled else 1e-6  # a batch cuts the streams into other blocks
    assert {label for label, sums in ours.items() if sums.any()} <= theirs.keys()
    for label in theirs:
        sums = ours[label]
        assert theirs[label][:, : sums.shape[1]] == pytest.approx(sums, rounding, 100 * rounding)
        assert not theirs[label][:, sums.shape[1] :].any()


@each_model
def test_a_run_owes_nothing_to_the_one_before(model, output):
    together, alone = weighed(model, 30)._results, weighed(model, 1, start=29)._results
    for label, sums in alone.state_sums.items():
        np.testing.assert_array_equal(together.state_sums[label][29:], sums)


def test_the_gains_on_the_reference_models():
    assert gain(weighed(mm1, 1000), "wait") > 6
    assert gain(weighed(lindley(), 1000), "wait") > 10
    options = {"output": "short_waits", "controls": "auto", "pilot": 1000}
    design = desim.Stratified("busyness", PROBABILITIES, "optimal", **options)
    days = weighed(four_kinds_of_day, 10_000, design=design)
    estimate = days.estimate("short_waits", controls="auto")
    assert estimate.variance < 250
    assert estimate.value == pytest.approx(1508.8, abs=4 * estimate.stderr + 0.1)


@pytest.mark.parametrize(
    "design",
    [
        None,
        desim.Antithetic(),
        desim.Stratified("service", [0.1, 0.9]),
        desim.Sobol({"service": 9}),
    ],
    ids=repr,
)
def test_the_estimate_is_right_under_every_design(design):
    estimate = weighed(lindley(), 32 * 1024, design=design).estimate("wait", controls="auto")
    assert estimate.value == pytest.approx(lindley_truth(), abs=4 * estimate.stderr)


def test_ratios_arrays_and_differences_gain_too():
    models = {"fewer": SHORT_DAY, "more": SHORT_DAY.replace(agents=[4, 0, 4, 3])}
    both = [desim.compare(models, 4000, state_controls=on) for on in (False, True)]
    for ask in (
        lambda c: c["fewer"].ratio("short_waits", "arrivals", controls="auto"),
        lambda c: c["fewer"].estimate("total_wait_by_period", controls="auto"),
        lambda c: c.difference("more", "fewer", "short_waits", controls="auto"),
        lambda c: c.differences("short_waits", controls="auto")["more", "fewer"],
    ):
        plain, state = map(ask, both)
        assert np.all(state.stderr < 0.9 * plain.stderr)
        assert np.all(np.abs(state.value - plain.value) < 4 * plain.stderr)


def test_a_heavy_tail_leaves_out_the_squares():
    def has_squares(service, wrapped):
        model = lindley().replace(service=service)
        runs = weighed((lambda sim: model(sim)) if wrapped else model, 3)
        return any(sums[:, [1, 3]].any() for sums in runs._results.state_sums.values())

    for wrapped in (False, True):
        assert has_squares(Lognormal(mean=8, std=4), wrapped)
        assert not has_squares(Lognormal(mean=8, std=8), wrapped)
        assert not has_squares(
            desim.Discrete(values=[1, 5000], probabilities=[0.999, 0.001]), wrapped
        )


def test_an_output_that_they_explain_in_full_keeps_some_width():
    def walk(sim):
        place = desim.TimeAverage(sim, "place", 10)
        for step in range(20):
            place += (sim.stream("steps").random() - 0.5) * (step >= 4)
        return {"square": (place.level - 10) ** 2}

    runs = weighed(walk, 1000)
    estimate = runs.estimate("square", controls="auto")
    assert estimate.value == pytest.approx(16 / 12, abs=4 * estimate.stderr + 1e-6)
    assert estimate.half_width > np.ptp(runs["square"]) / 2 / 1000


def test_a_precision_takes_fewer_runs():
    until = partial(desim.replicate_until, lindley(), "wait", half_width=0.3, controls="auto")
    assert 10 * len(until(state_controls=True)) < len(until())


def test_a_pilot_may_choose_and_fit_them():
    runs, pilot = weighed(lindley(), 30), weighed(lindley(), 5000, start=30)
    plain, fitted = (runs.estimate("wait", controls="auto", pilot=p) for p in (None, pilot))
    assert fitted.variance < plain.variance / 10
    assert fitted.value == pytest.approx(lindley_truth(), abs=4 * fitted.stderr)
    again = runs.estimate("wait", controls="auto", beta=fitted.details["beta"])
    assert again.interval == fitted.interval
    with pytest.raises(ValueError, match="pilot with them too"):
        runs.estimate("wait", controls="auto", pilot=desim.replicate(lindley(), 99, start=30))
    with pytest.raises(TypeError, match="covariance of state controls"):
        runs.estimate("wait", controls="auto", covariance=np.eye(2))


@pytest.mark.parametrize("n", [10, 30, 45, 60, 200])
def test_they_are_never_less_precise_than_the_plain_controls(n):
    runs = weighed(queue(capacity=8), n)
    assert min(gain(runs, output) for output in ("wait", "arrivals", "busy")) >= 1 - 1e-9


def line_of_stations(sim, size=20):
    desks = [desim.Resource(sim, f"desk {i}") for i in range(size)]
    means = [0.9 if i % 8 == 3 else 0.3 for i in range(size)]
    draws = [sim.stream(f"work {i}").sampler(Exponential(mean=m)) for i, m in enumerate(means)]

    def customer():
        for desk, draw in zip(desks, draws, strict=True):
            with desk.request() as request:
                yield request
                yield draw()

    desim.PoissonArrivals(sim, "arrivals", 1).start(customer)
    sim.run(until=40)
    return {"queue": sum(desk.queue_length.mean for desk in desks)}


def test_a_few_hundred_runs_carry_a_few_of_many_hundreds():
    runs = weighed(line_of_stations, 400)
    assert sum(x.shape[1] for x in runs._results.state_sums.values()) > 700
    assert 21 < runs.estimate("queue", controls="auto").details["controls"] < 21 + 400 / 4
    assert gain(runs, "queue") > 1.5


def test_only_the_first_streams_and_levels_are_followed():
    def model(sim):
        for i in range(100):
            desim.TimeAverage(sim, f"level {i}", i)
        return {"x": sum(sim.stream(f"s{i}").random() for i in range(100))}

    sums = weighed(model, 2)._results.state_sums
    assert (len(sums), {x.shape for x in sums.values()}) == (64, {(2, 17 + 32)})


def test_runs_may_differ_in_their_levels_and_workers_change_nothing():
    def growing(sim):
        total, draw = 0, sim.stream("x").random
        desim.TimeAverage(sim, "too large to square", 1e200)
        while draw() < 0.8:
            desim.TimeAverage(sim, "one more", total := total + draw())
        return {"total": total}

    one, two = (weighed(growing, 3000, workers=workers) for workers in (1, 2))
    np.testing.assert_equal(one._results.state_sums, two._results.state_sums)
    estimate = one.estimate("total", controls="auto")
    assert estimate.value == pytest.approx(4 * 0.5, abs=4 * estimate.stderr + 1e-9)


def test_numbers_that_are_drawn_again_add_nothing():
    def model(sim, again):
        stream, level = sim.stream("x"), desim.TimeAverage(sim, "level")
        level.update(stream.random())
        if again:
            stream.reset_substream()
            stream.random()
            lindley()(sim)
            sim.stream("service").reset_substream()
        return {"x": 0}

    once, twice = (weighed(partial(model, again=x), 3)._results.state_sums for x in (False, True))
    np.testing.assert_array_equal(once["x:0"], twice["x:0"])


def test_a_coin_whose_square_is_constant_biases_nothing():
    coin = desim.Discrete(values=[0.1, 0.7])

    def walk(sim):
        place, toss = desim.TimeAverage(sim, "place"), sim.stream("coin").sampler(coin)
        for _ in range(30):
            place += toss() - 0.4
        return {"square": place.level**2}

    estimate = weighed(walk, 3000).estimate("square", controls="auto")
    assert estimate.value == pytest.approx(30 * 0.09, abs=4 * estimate.stderr + 1e-9)


def test_a_stream_may_outlive_its_simulation():
    samplers = []

    def model(sim):
        desk = desim.Resource(sim, "desk")
        samplers.append(sim.stream("x").sampler(Exponential(mean=1)))
        sim._streams.clear()
        return {"x": desk.in_use}

    weighed(model, 3)
    gc.collect()
    assert all(math.isfinite(draw()) for draw in samplers)


def test_the_argument_is_true_or_false():
    with pytest.raises(TypeError, match="True or False"):
        desim.replicate(mm1, 2, state_controls="auto")
