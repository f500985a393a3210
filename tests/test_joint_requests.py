"""Asking for the first free of several resources, or for all of them at once."""

import contextlib

import pytest
from jobs import LOW, run_jobs

import desim
from desim import Interrupt, Resource, SimulationError, Timetable


def start(sim, ask, arrival, duration):
    """Its result is (start, end, the resource's name), or the time at which it gave up."""

    def job():
        with contextlib.suppress(Interrupt), ask() as request:
            if (yield request):
                began = sim.now
                yield duration
                return began, sim.now, getattr(request.resource, "name", None)
        return sim.now

    return sim.start(job(), arrival)


def results(sim, *processes, **run):
    sim.run(**run)
    return [process.result for process in processes]


def test_a_call_goes_to_the_first_pool_that_is_free(sim):
    pools = Resource(sim, "east"), Resource(sim, "west")
    calls = [start(sim, lambda: sim.request_any(*pools), t, d) for t, d in [(0, 9), (1, 3), (2, 1)]]
    assert results(sim, *calls) == [(0, 9, "east"), (1, 4, "west"), (4, 5, "west")]
    assert [(pool.requests, pool.withdrawn, pool.wait.sum) for pool in pools] == [
        (2, 1, 0),
        (2, 0, 2),
    ]


def test_a_call_pre_empts_only_if_no_pool_is_free(sim):
    pools = Resource(sim, "east", preempt="resume"), Resource(sim, "west")
    calls = [start(sim, lambda: sim.request_any(pools), t, 5) for t in (1, 2)]
    assert run_jobs(pools[0], [(0, 10, LOW)]) == [(0, 15)]
    assert results(sim, *calls) == [(1, 6, "west"), (2, 7, "east")]


def test_a_job_takes_both_or_neither_and_holds_nobody_up(sim):
    bed, nurse = Resource(sim, "bed"), Resource(sim, "nurse")
    sleeper, both = (
        start(sim, bed.request, 2, 1),
        start(sim, lambda: sim.request_all(bed, nurse), 1, 4),
    )
    run_jobs(nurse, [(0, 5)])
    assert results(sim, sleeper, both) == [(2, 3, "bed"), (5, 9, None)]
    assert (bed.busy.integral, bed.queue_length.integral, bed.wait.max) == (5, 4, 4)


def test_those_who_name_two_resources_in_either_order_never_deadlock(sim):
    forks = [Resource(sim, f"fork {i}") for i in range(5)]
    times = sim.stream("times").sampler(desim.Exponential(mean=1))

    def philosopher(*pair):
        for _ in range(200):
            yield times()
            with sim.request_all(pair) as both:
                yield both
                yield times()

    for i in range(5):
        sim.start(philosopher(forks[i - 1], forks[i]))
    sim.run()
    assert [fork.service.count for fork in forks] == [400] * 5


def test_units_come_free_together_for_the_next_who_needs_both(sim):
    bed, nurse = Resource(sim, "bed"), Resource(sim, "nurse")
    jobs = [start(sim, lambda: sim.request_all(bed, nurse), t, 3) for t in (0, 1)]
    assert run_jobs(bed, [(2, 1)]) == [(6, 7)]
    assert results(sim, *jobs) == [(0, 3, None), (3, 6, None)]


def test_it_passes_nobody_who_came_first(sim):
    beds, nurse = Resource(sim, "beds", 2), Resource(sim, "nurse")
    both = start(sim, lambda: sim.request_all(beds, nurse), 2, 1)
    assert run_jobs(beds, [(0, 5), (1, 1, {"units": 2})]) == [(0, 5), (5, 6)]
    assert both.result == (6, 7, None)


def test_a_part_can_be_released_early(sim):
    bed, nurses = Resource(sim, "bed"), Resource(sim, "nurses", 2)

    def patient():
        with sim.request_all({bed: 1, nurses: 2}) as both:
            yield both
            yield 1
            both.requests[1].release()
            yield 4

    sim.start(patient())
    sim.run()
    assert (bed.busy.integral, nurses.busy.integral, nurses.service.count) == (5, 2, 1)


@pytest.mark.parametrize("method", ["request_any", "request_all"])
def test_it_times_out_is_interrupted_and_spans_the_warm_up(sim, method):
    pools = [Resource(sim, name, Timetable({0: 0, 8: 1})) for name in "ab"]
    ask = getattr(sim, method)
    jobs = [start(sim, lambda t=t: ask(pools, timeout=t), 0, 1) for t in (3, None, 8)]
    sim.schedule(4, jobs[1].interrupt)
    assert results(sim, *jobs, warmup=1)[:2] == [3, 4]
    assert jobs[2].result[:2] == (8, 9)
    for pool in pools:
        assert (pool.requests, pool.timed_out, pool.granted + pool.withdrawn) == (3, 1, 2)


def test_it_pre_empts_only_when_that_gets_it_everything(sim):
    doctor, room = Resource(sim, "doctor", preempt="resume"), Resource(sim, "room")
    start(sim, room.request, 0, 4)
    urgent = start(sim, lambda: sim.request_all(doctor, room), 1, 2)
    assert run_jobs(doctor, [(0, 10, LOW)]) == [(0, 12)]
    assert (urgent.result, doctor.preempted) == ((4, 6, None), 1)


def test_its_work_pauses_when_one_part_goes_off_shift(sim):
    nurse = Resource(sim, "nurse", Timetable({0: 1, 2: 0, 5: 1}), shift_end="resume")
    bed = Resource(sim, "bed")
    assert results(sim, start(sim, lambda: sim.request_all(bed, nurse), 0, 3)) == [(0, 6, None)]


def test_with_no_room_it_is_refused_unless_the_units_come_free_at_that_instant(sim):
    pair = [Resource(sim, name, waiting_room=0) for name in "ab"]
    jobs = [start(sim, lambda: sim.request_all(pair), t, 1) for t in (0, 0.5, 1, 1)]
    assert results(sim, *jobs) == [(0, 1, None), 0.5, (1, 2, None), 1]


def test_its_priority_can_change(sim):
    pair, asked = [Resource(sim, name, Timetable({0: 0, 5: 1})) for name in "ab"], []

    def ask():
        asked.append(sim.request_all(pair))
        return asked[-1]

    jobs = [start(sim, ask, t, 1) for t in (0, 1)]
    sim.schedule(2, lambda: setattr(asked[1], "priority", -1))
    assert results(sim, *jobs) == [(6, 7, None), (5, 6, None)]


def test_misuse_is_named(sim):
    bed = Resource(sim, "bed")
    with pytest.raises(ValueError, match="each once"):
        sim.request_all(bed, bed)
    with pytest.raises(TypeError, match="expected a Resource"):
        sim.request_any(bed, "nurse")
    with pytest.raises(SimulationError, match="another simulation"):
        desim.Simulation().request_all(bed)

    def hasty():
        with sim.request_all(bed):
            yield 1

    sim.start(hasty())
    with pytest.raises(SimulationError, match="never yielded"):
        sim.run()
    assert bed.requests == 0


def test_it_knows_the_unit_that_it_got(sim):
    shut, nurses = Resource(sim, "shut", 0), Resource(sim, "nurses", 2, numbered=True)
    requests = [sim.request_any(shut, nurses) for _ in range(3)]
    assert [request.unit for request in requests] == [0, 1, None]
