import math
import sys
import warnings

import ciw
import numpy as np
import pytest

import desim
from desim import Constant, Exponential, Lognormal, StatisticalWarning, theory
from desim.models import Queue
from desim.stats import batch_means, regenerative

THRESHOLD = 0.4
RATES = {"arrival_rate": 1.6, "service_rate": 1}
SKEWED = Lognormal(mean=0.4, std=0.4)
SYSTEMS = [
    ("M/M/1", {"arrival_rate": 0.6, "service_rate": 1}, theory.mm1, {}),
    ("M/M/3", RATES, theory.mmc, {"servers": 3}),
    ("M/M/2/2", RATES, theory.mmck, {"servers": 2, "waiting_room": 0}),
    ("M/M/1/5", RATES, theory.mmck, {"servers": 1, "capacity": 5}),
    ("M/M/2/inf/5", RATES, theory.finite_population, {"servers": 2, "population": 5}),
    ("M/M/1+M", RATES | {"abandon_rate": 0.3}, theory.erlang_a, {"servers": 1}),
    ("M/M/3+M", RATES | {"abandon_rate": 2}, theory.erlang_a, {"servers": 3}),
    ("M/G/1", {"arrival_rate": 1.6, "service": SKEWED}, theory.mg1, {}),
]


def as_processes(queue):
    def model(sim):
        gap = sim.stream("arrivals").sampler(queue.interarrival)
        service = sim.stream("service").sampler(queue.service)
        patience = sim.stream("patience").sampler(queue.patience) if queue.patience else None
        room = None if queue.capacity is None else queue.capacity - queue.servers
        order = "lifo" if queue.discipline == "lifo" else "fifo"
        desk = desim.Resource(sim, "desk", queue.servers, waiting_room=room, discipline=order)
        desk.wait.keep()

        def visit():
            work = service()
            priority = work if queue.discipline == "shortest" else 0
            with desk.request(priority=priority, timeout=patience and patience()) as request:
                if (yield request):
                    yield work

        def member():
            while True:
                yield gap()
                yield from visit()

        if queue.population in (None, math.inf):
            desim.RenewalArrivals(sim, "arrivals", queue.interarrival).start(visit)
        else:
            for _ in range(queue.population):
                sim.start(member())
        sim.run(until=queue.horizon, warmup=queue.warmup)
        return {
            "served": desk.granted,
            "blocked": desk.refused,
            "abandoned": desk.timed_out,
            "answered_in_time": np.sum(desk.wait.values <= queue.threshold),
            "wait": desk.wait.mean,
            "sojourn": desk.sojourn.mean,
            "queue_length": desk.queue_length.mean,
            "utilization": desk.utilization,
        }

    return model


@pytest.mark.parametrize("style", ["compiled", "processes"])
@pytest.mark.parametrize(
    ("notation", "times", "formula", "sizes"), SYSTEMS, ids=[s[0] for s in SYSTEMS]
)
def test_simulation_agrees_with_theory(style, notation, times, formula, sizes):
    horizon = 50_000 if style == "compiled" else 2500
    queue = Queue.from_kendall(notation, **times, horizon=horizon, warmup=200, threshold=THRESHOLD)
    runs = desim.replicate(queue if style == "compiled" else as_processes(queue), 30)
    exact, decided = formula(**times, **sizes), runs["served"] + runs["blocked"] + runs["abandoned"]
    pairs = [
        (runs[x], getattr(exact, x)) for x in ("wait", "sojourn", "queue_length", "utilization")
    ]
    pairs += [
        (runs["blocked"] / decided, exact.p_block),
        (runs["abandoned"] / decided, exact.p_abandon),
    ]
    if formula is not theory.mg1:
        pairs.append((runs["answered_in_time"] / decided, exact.service_level(THRESHOLD)))
    for values, truth in pairs:
        assert values.mean() == pytest.approx(truth, abs=4.5 * values.std(ddof=1) / 30**0.5 + 1e-12)


@pytest.mark.parametrize(
    "notation",
    ["M/E2/2/6/LIFO+M", "E3/M/20/90/SPT+D", "M/M/2/4/7+E2", "M/D/inf", "M/E2/12", "M/M/9/14"],
)
def test_the_compiled_queue_follows_the_same_path_as_processes(notation):
    times = {
        "interarrival": 3 if "/7" in notation else 0.1,
        "service": 2.5 if "/20" in notation else 1.1,
    }
    times |= {"patience": 2.03} if "+" in notation else {}
    queue = Queue.from_kendall(notation, **times, horizon=500, warmup=20)
    plain, compiled = as_processes(queue)(desim.Simulation()), queue(desim.Simulation())
    assert {name: compiled[name] for name in plain} == pytest.approx(plain, rel=1e-9)


@pytest.mark.parametrize("servers", [1, 3, 32])
@pytest.mark.parametrize("load", [0.5, 0.95, 1.3])
@pytest.mark.parametrize("end", [{"horizon": 700}, {"customers": 900}, {"customers": 1}], ids=str)
@pytest.mark.parametrize("warmup", [0, 300])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.filterwarnings("ignore:the queue is unstable")
def test_the_recursion_gives_what_the_events_do(servers, load, end, warmup, ties):
    gap, service = Exponential(mean=1), Exponential(mean=load * servers)
    if ties:
        gap = desim.Discrete(values=[0, 1, 2])
        service = desim.Discrete(values=[0, round(2 * load * servers)])
    queue = Queue(
        interarrival=gap, service=service, servers=servers, warmup=warmup, threshold=1, **end
    )
    # A waiting room, though it never fills, has the kernel go event by event.
    runs, by_events = (desim.replicate(q, 5) for q in (queue, queue.replace(waiting_room=10**6)))
    for name in by_events.keys():  # noqa: SIM118
        assert runs[name] == pytest.approx(by_events[name], rel=1e-9, nan_ok=True), name


@pytest.mark.parametrize("servers", [1, 5, 32])
@pytest.mark.parametrize("ties", [False, True])
def test_a_plain_queue_gives_what_the_general_one_does(servers, ties):
    gap, service = Exponential(mean=1), Exponential(mean=servers)
    if ties:
        gap, service = desim.Discrete(values=[0, 1, 2]), desim.Discrete(values=[0, 2 * servers])
    plain = Queue(interarrival=gap, service=service, servers=servers, waiting_room=4, horizon=900)
    # A patience, though it never runs out, puts the customers in heaps.
    general = plain.replace(patience=Constant(value=1e9))
    runs, expected = desim.replicate(plain, 5), desim.replicate(general, 5)
    assert runs["blocked"].sum() > 0
    for name in expected.keys():  # noqa: SIM118
        assert runs[name] == pytest.approx(expected[name], rel=1e-9), name


def test_each_output_has_its_name_and_its_place(sim):
    """Arrivals at 2, 4, ... 12. Those of 2 and 4 start at 2 and 9, and that of 10 still waits."""
    queue = Queue.from_kendall("D/D/1/2", interarrival=2, service=7, horizon=12.5, threshold=1)
    assert list(queue(sim).items()) == [
        ("arrivals", 6),
        ("served", 2),
        ("blocked", 3),
        ("abandoned", 0),
        ("delayed", 1),
        ("answered_in_time", 1),
        ("total_wait", 5),
        ("wait", 2.5),
        ("sojourn", 7),
        ("queue_length", 7.5 / 12.5),
        ("busy", 10.5 / 12.5),
        ("utilization", 10.5 / 12.5),
    ]


def test_the_reference_runs_are_reproduced(reference):
    for run in reference("mm1_runs.csv"):
        queue = Queue.from_kendall("M/M/1", interarrival=10, service=9, horizon=int(run["horizon"]))
        sim = desim.Simulation(replication=int(run["replication"]), streams=["arrivals", "service"])
        outputs = queue(sim)
        assert [outputs[name] for name in ("served", "wait", "queue_length")] == pytest.approx(
            [float(run[name]) for name in ("started", "mean_wait", "mean_queue")], rel=1e-10
        )


@pytest.mark.parametrize(
    ("discipline", "second_moment"), [("FIFO", 4), ("SIRO", 4 / (1 - 0.25)), ("LIFO", 4 / 0.5)]
)
def test_the_order_of_service_changes_the_spread_but_not_the_mean(discipline, second_moment):
    queue = Queue.from_kendall(f"M/M/1/{discipline}", interarrival=2, service=1, customers=100_000)

    def model(sim):
        wait = queue.long_run(sim).wait
        return {"mean": wait.mean, "square": wait.variance + wait.mean**2}

    runs = desim.replicate(model, 30)
    for name, truth in {"mean": 1, "square": second_moment}.items():
        estimate = runs.estimate(name)
        assert estimate.value == pytest.approx(truth, abs=4 * estimate.stderr)


def test_under_sharing_the_distribution_of_service_does_not_matter(sim):
    queue = Queue.from_kendall("M/G/2/PS", arrival_rate=3.5, service=SKEWED, customers=10**6)
    estimate = regenerative(queue.long_run(sim).wait)
    truth = theory.mmc(arrival_rate=3.5, service_rate=2.5, servers=2).wait
    assert estimate.value == pytest.approx(truth, abs=4 * estimate.stderr)


def test_a_long_run_serves_both_estimators(sim):
    queue = Queue.from_kendall("M/M/1", interarrival=10, service=8, customers=2 * 10**6, warmup=1e4)
    station = queue.long_run(sim)
    for collector, truth in [(station.wait, 32), (station.queue_length, 3.2), (station.busy, 0.8)]:
        for estimate in (batch_means(collector), regenerative(collector)):
            assert estimate.value == pytest.approx(truth, abs=4 * estimate.stderr)
    assert regenerative(station.wait).n == pytest.approx(0.2 * 2e6, rel=0.02)
    assert station.outputs["wait"] == station.wait.mean
    assert station.busy.level == 0, "the run ends as a cycle does"
    assert "from t=10000" in str(station)


def test_no_cycle_is_marked_where_the_queue_does_not_regenerate(sim):
    queue = Queue.from_kendall("E2/M/1/inf/3", interarrival=9, service=1, customers=5000)
    with pytest.raises(ValueError, match="got 0"):
        regenerative(queue.long_run(sim).wait)


def test_a_steady_state_of_an_unstable_queue_is_warned_of(sim):
    overloaded = Queue.from_kendall("M/M/2", interarrival=1, service=2, customers=1000)
    with pytest.warns(StatisticalWarning, match="unstable"):
        overloaded.long_run(sim)
    with pytest.warns(StatisticalWarning, match="unstable"):
        overloaded.replace(warmup=100)
    with warnings.catch_warnings(action="error"):
        overloaded.replace(warmup=100, capacity=9)


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="Ciw copies an itertools.cycle")
@pytest.mark.filterwarnings("ignore:.*removed from itertools")
def test_priorities_with_shifts_agree_with_ciw(sim):
    """The breaks outlast any service, so the two need not agree on who covers overtime."""
    rng, capacities, ends = np.random.default_rng(1), [2, 0, 3, 0], [30, 34, 60, 64]
    gaps, services = rng.exponential(2.2, (2, 1500)), rng.uniform(1, 3, (2, 1500))
    sequence = ciw.dists.Sequential
    network = ciw.create_network(
        arrival_distributions={str(k): [sequence([*gaps[k], math.inf])] for k in (0, 1)},
        service_distributions={str(k): [sequence(list(services[k]))] for k in (0, 1)},
        priority_classes={"0": 0, "1": 1},
        number_of_servers=[ciw.Schedule(numbers_of_servers=capacities, shift_end_dates=ends)],
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_time(5000)
    theirs = sorted((r.arrival_date, r.waiting_time) for r in peer.get_all_records())

    shifts = desim.Timetable(dict(zip([0, *ends], capacities, strict=False)), repeat=64)
    desk, ours = desim.Resource(sim, "desk", shifts), []

    def customer(work, priority):
        arrived = sim.now
        with desk.request(priority=priority) as request:
            yield request
            ours.append((arrived, sim.now - arrived))
            yield work

    for k in (0, 1):
        desim.RecordedArrivals(sim, str(k), np.cumsum(gaps[k]), services[k]).start(customer, k)
    sim.run()
    np.testing.assert_allclose(sorted(ours), theirs, atol=1e-8)
    assert desk.wait.mean > 1


@pytest.mark.parametrize(
    "notation", ["MM1", "M/M", "M/X/1", "M/M/two", "M/M/1/2/3/4", "M/M/1/5/EDF", "M/M/1+", ""]
)
def test_an_unreadable_notation_gets_the_form(notation):
    with pytest.raises(ValueError, match=r"cannot read.*The form is A/S/c"):
        Queue.from_kendall(notation, interarrival=1, service=1, horizon=1)


@pytest.mark.parametrize(
    ("notation", "arguments", "error", "message"),
    [
        ("M/M/3/2", {}, ValueError, "counts the servers too"),
        ("M/M/0", {}, ValueError, "servers must be at least 1"),
        ("M/G/1", {}, TypeError, "must be a distribution"),
        ("M/M/1", {"service": Constant(value=1)}, ValueError, "Write G"),
        ("M/M/1", {"arrival_rate": 1}, TypeError, "either interarrival"),
        ("M/M/1", {"servers": 2}, TypeError, "already gives the servers"),
        ("M/M/1", {"horizon": None}, TypeError, "say when a run ends"),
        ("M/M/1", {"warmup": 9}, ValueError, "run ends at 9"),
        ("M/M/1/PS", {"patience": Exponential(mean=1)}, ValueError, "nobody queues"),
    ],
)
def test_an_impossible_queue_is_refused(notation, arguments, error, message):
    with pytest.raises(error, match=message):
        Queue.from_kendall(notation, **{"interarrival": 2, "service": 1, "horizon": 9} | arguments)
