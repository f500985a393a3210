import math
import random

import pytest
from jobs import LOW, run_jobs

import desim
from desim import DeadlockWarning, Resource, SimulationError, Timetable


@pytest.mark.parametrize("by_timetable", [False, True])
@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("finish", [(0, 8), (0, 10), (10, 11)]),
        ("resume", [(0, 8), (0, 13), (13, 14)]),
        ("restart", [(0, 8), (0, 18), (18, 19)]),
    ],
)
def test_work_under_way_when_the_shift_ends(sim, policy, expected, by_timetable):
    desk = Resource(sim, "desk", Timetable({0: 2, 5: 1}) if by_timetable else 2, shift_end=policy)
    if not by_timetable:
        sim.schedule(5, setattr, desk, "capacity", 1)
    assert run_jobs(desk, [(0, 8), (0, 10), (1, 1)]) == expected


def test_work_that_ends_with_the_shift_is_not_restarted(sim):
    desk = Resource(sim, "desk", Timetable({0: 2, 8: 1}), shift_end="restart")
    assert run_jobs(desk, [(0, 8), (0, 10)]) == [(0, 8), (0, 10)]
    assert desk.preempted == 0


def test_a_closed_resource_makes_a_job_wait_and_has_no_utilization(sim):
    desk = Resource(sim, "desk", Timetable({0: 0, 10: 1}))
    run_jobs(desk, [(2, 3)], until=10)
    assert math.isnan(desk.utilization)
    sim.run()
    assert (desk.wait.mean, sim.now, desk.utilization) == (8, 13, 1)


def test_utilization_is_busy_time_over_time_present(sim):
    desk = Resource(sim, "desk", Timetable({0: 2, 10: 0, 20: 4}, repeat=30))
    run_jobs(desk, [(0, 10), (20, 5)], until=30)
    assert desk.utilization == 15 / 60


def test_overtime_counts_as_presence(sim):
    desk = Resource(sim, "desk", Timetable({0: 2, 10: 0}))
    run_jobs(desk, [(0, 30)])
    assert desk.utilization == 30 / (20 + 20)


def test_a_repeating_timetable_runs_only_while_it_is_needed(sim):
    desk = Resource(sim, "desk", Timetable.by_period([1, 0], 10), shift_end="resume")
    assert run_jobs(desk, [(5, 22)]) == [(5, 47)]
    assert sim.now == 47


def test_a_timetable_that_can_never_serve_ends_the_run_with_a_warning(sim):
    desk = Resource(sim, "desk", Timetable.by_period([1, 2], 10))
    with pytest.warns(DeadlockWarning, match="3 units of 'desk'"):
        run_jobs(desk, [(0, 1, {"units": 3})])


def test_an_urgent_request_evicts_just_enough_of_the_latest_started(sim):
    beds = Resource(sim, "beds", 5, preempt="resume")
    spans = run_jobs(beds, [(t, 100, LOW) for t in range(5)] + [(10, 7, {"units": 2})])
    assert [end for _, end in spans] == [100, 101, 102, 110, 111, 17]
    assert beds.preempted == 2


def test_nobody_is_evicted_in_vain_or_needlessly(sim):
    beds = Resource(sim, "beds", 4, preempt="resume")
    jobs = [(0, 50), (0, 50, LOW | {"units": 2}), (1, 50, LOW), (2, 1, {"units": 2})]
    assert run_jobs(beds, [*jobs, (5, 1, {"units": 4, "timeout": 3})])[1:3] == [(0, 51), (1, 51)]


def test_a_pre_empted_job_resumes_without_the_model_computing_what_remains(sim):
    desk = Resource(sim, "desk", preempt="resume")
    assert run_jobs(desk, [(0, 10, LOW), (4, 3)]) == [(0, 13), (4, 7)]
    assert (desk.service.sum, desk.sojourn.sum, desk.queue_length.integral) == (13, 16, 3)


@pytest.mark.parametrize(
    "options", [{"preempt": "resume", "waiting_room": 0}, {"preempt": "interrupt"}]
)
def test_a_pre_empted_job_with_nowhere_to_wait_is_told_and_counted(sim, options):
    desk = Resource(sim, "desk", **options)
    notice, urgent = run_jobs(desk, [(0, 10, LOW), (4, 3)])
    assert (notice.remaining, notice.cause.resource, urgent) == (6, desk, (4, 7))
    assert (desk.preempted, desk.ejected, desk.in_use, desk.waiting) == (1, 1, 0, 0)


@pytest.mark.parametrize(
    ("options", "starts"), [({}, [10, 11, 12]), ({"discipline": "lifo"}, [12, 11, 10])]
)
def test_the_discipline_orders_those_of_one_priority(sim, options, starts):
    jobs = [(0, 9), (1, 1), (2, 1), (3, 1), (4, 1, {"priority": -1})]
    spans = run_jobs(Resource(sim, "desk", **options), jobs)
    assert [start for start, _ in spans] == [0, *starts, 9]


def test_random_order_takes_no_account_of_time_waited():
    def model(sim):
        # One of the first two is served at t=3. The other then has two fresh rivals.
        jobs = [(0, 3), (1, 3), (2, 3), (4, 3), (5, 3)]
        spans = run_jobs(Resource(sim, "desk", discipline="random"), jobs)
        return {"veteran next": max(spans[1][0], spans[2][0]) == 6}

    estimate = desim.replicate(model, 3000).estimate("veteran next")
    assert estimate.value == pytest.approx(1 / 3, abs=4 * estimate.stderr)


def test_nobody_passes_a_request_that_does_not_fit(sim):
    jobs = [(0, 10), (1, 1, {"units": 2, "timeout": 4}), (2, 1)]
    assert run_jobs(Resource(sim, "desk", 2), jobs) == [(0, 10), (None, None), (5, 6)]


def test_a_full_waiting_room_refuses(sim):
    desk = Resource(sim, "desk", waiting_room=1)
    assert run_jobs(desk, [(0, 5), (1, 5), (2, 5)]) == [(0, 5), (5, 10), (None, None)]
    assert desk.refused == 1


def test_a_unit_that_comes_free_as_patience_ends_is_taken(sim):
    # The holder's delay is scheduled after the waiter's timeout, and still goes first.
    desk = Resource(sim, "desk")
    assert run_jobs(desk, [(0, 2), (0, 3), (1, 1, {"timeout": 4})])[2] == (5, 6)


def test_ten_thousand_random_requests_are_all_accounted_for(sim):
    rng, desk = random.Random(1), Resource(sim, "desk", 3, waiting_room=6)

    def customer():
        with pytest.raises(desim.Interrupt):  # noqa: PT012
            with desk.request(rng.randint(1, 3), timeout=rng.randint(0, 6)) as request:
                if (yield request):
                    yield rng.randint(0, 4)
            yield 100

    for _ in range(10_000):
        arrival = rng.randint(0, 9000)
        sim.schedule(arrival + rng.randint(0, 12), sim.start(customer(), arrival).interrupt)
    sim.run()
    outcomes = desk.granted, desk.timed_out, desk.refused, desk.withdrawn
    assert (desk.in_use, desk.waiting, desk.requests, sum(outcomes)) == (0, 0, 10_000, 10_000)
    assert min(outcomes) > 10


def test_the_level_at_the_end_of_the_warm_up_carries_over(sim):
    desk = Resource(sim, "desk")
    run_jobs(desk, [(0, 10)], until=15, warmup=5)
    assert desk.utilization == 0.5


def test_those_still_waiting_are_reported_and_are_not_in_the_wait(sim):
    desk = Resource(sim, "desk")
    run_jobs(desk, [(0, 100), (2, 1), (4, 1)], until=10)
    assert (desk.wait.count, desk.wait.mean, desk.queue_length.mean) == (1, 0, 1.4)
    assert "2 still waiting" in str(sim.report())


def test_an_unlimited_resource_never_makes_anyone_wait(sim):
    cloud = Resource(sim, "cloud", math.inf)
    assert run_jobs(cloud, [(0, 4)] * 50) == [(0, 4)] * 50
    assert (cloud.busy.mean, cloud.utilization) == (50, 0)


@pytest.mark.parametrize("then", [[], [5]])
def test_a_request_that_is_never_yielded_names_the_resource_and_the_process(sim, then):
    server = Resource(sim, "server")

    def customer():
        with server.request():
            yield from then

    sim.start(customer())
    with pytest.raises(SimulationError, match=r"'server' was never yielded.*process 'customer'"):
        sim.run()
    assert server.in_use == 0


def test_a_second_release_is_an_error_and_frees_nothing(sim):
    desk = Resource(sim, "desk", 2)
    first, second = desk.request(), desk.request()
    first.release()
    with pytest.raises(SimulationError, match="already released"):
        first.release()
    assert (desk.in_use, second.granted) == (1, True)


def test_a_request_above_the_capacity_is_reported_when_the_events_run_out(sim):
    with pytest.warns(DeadlockWarning, match="process 'job' waits for 3 units of 'desk'"):
        run_jobs(Resource(sim, "desk", 2), [(0, 1, {"units": 3})])


def test_two_processes_waiting_on_each_other_are_both_reported(sim):
    knife, fork = Resource(sim, "knife"), Resource(sim, "fork")

    def diner(first, second):
        with first.request() as request:
            yield request
            yield 1
            yield second.request()

    sim.start(diner(knife, fork), name="left")
    sim.start(diner(fork, knife), name="right")
    with pytest.warns(DeadlockWarning, match="'left' .* 'fork'\n.*'right' .* 'knife'"):
        sim.run(until=50)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda sim: Resource("desk", 2), TypeError, "must be the Simulation"),
        (lambda sim: Resource(sim, 2), TypeError, r'string.*\(sim, "name", capacity=2\)'),
        (lambda sim: desim.Store(sim, 2), TypeError, r'Store\(sim, "name", capacity=2\)'),
        (lambda sim: desim.Container(sim, 2.5), TypeError, r'Container\(sim, "name", capacity=2.5'),
        (lambda sim: Resource(sim, None), TypeError, "name must be a string, got None$"),
        (lambda sim: Resource(sim, "a", -1), ValueError, "capacity must be at least 0"),
        (lambda sim: Resource(sim, "a", 1.5), ValueError, "whole number"),
        (lambda sim: Resource(sim, "a", Timetable({0: 1, 5: 1.5})), ValueError, "whole number"),
        (lambda sim: Resource(sim, "a", preempt=True), ValueError, "'resume', 'restart'"),
        (lambda sim: Resource(sim, "a").request(0), ValueError, "units must be at least 1"),
        (lambda sim: Resource(sim, "a").request(timeout=-1), ValueError, "timeout must be zero"),
        (lambda sim: Resource(sim, "a").request(priority=math.nan), ValueError, "NaN"),
        (lambda sim: Timetable({8: 1}), ValueError, "value at time 0"),
        (lambda sim: Timetable({0: 1, 24: 2}, repeat=24), ValueError, "above the last time"),
        (lambda sim: Timetable([1, 2]), TypeError, "by_period"),
    ],
)
def test_an_impossible_argument_is_named(sim, make, error, message):
    with pytest.raises(error, match=message):
        make(sim)


def test_a_forgotten_release_is_warned_of_though_timeouts_hide_the_deadlock(sim):
    def patient():
        if (yield desk.request(timeout=5)):
            yield 1

    desk = Resource(sim, "desk")
    sim.start(patient())
    sim.start(patient(), delay=2)
    with pytest.warns(DeadlockWarning, match="'desk' were granted and never released"):
        sim.run()
    assert (desk.in_use, desk.timed_out) == (1, 1)


def test_a_request_that_timed_out_is_false(sim):
    desk = Resource(sim, "desk")
    requests = [desk.request(timeout=1) for _ in range(2)]
    assert all(requests)
    sim.run()
    assert [bool(request) for request in requests] == [True, False]


def test_simpys_names_are_answered_with_ours(sim):
    with pytest.raises(AttributeError, match=r"sim\.start"):
        sim.process(None)
    with pytest.raises(AttributeError, match=r"request\.release"):
        Resource(sim, "desk").release(None)
    sim.timeout = 30
    assert sim.timeout == 30
