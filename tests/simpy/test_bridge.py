import pytest
from moving_from_simpy import with_collectors, with_streams

import desim
import desim.simpy as simpy


def ticker(env, log):
    while True:
        yield env.timeout(2)
        log.append(("simpy", env.now))


@pytest.mark.parametrize("driver", ["env", "sim"])
def test_both_kinds_of_process_share_one_clock(sim, driver):
    def native():
        while True:
            yield 3
            log.append(("desim", env.now))

    env, log = simpy.Environment(sim), []
    env.process(ticker(env, log))
    sim.start(native())
    (env if driver == "env" else sim).run(until=7)
    assert log == [("simpy", 2), ("desim", 3), ("simpy", 4), ("desim", 6), ("simpy", 6)]
    assert env.now == sim.now == 7


def test_each_run_keeps_its_own_rule_for_the_events_at_its_end(sim):
    env, log = simpy.Environment(sim), []
    env.process(ticker(env, log))
    env.run(until=4)
    assert len(log) == 1
    sim.run(until=4)
    assert len(log) == 2


def test_a_collector_follows_the_environments_clock_and_the_warm_up(sim):
    def rising():
        for height in range(10):
            level.update(height)
            yield env.timeout(1)

    env, level = simpy.Environment(sim), desim.TimeAverage(sim, "level")
    env.process(rising())
    sim.run(until=10, warmup=6)
    assert level.mean == (6 + 7 + 8 + 9) / 4


def test_stopping_the_simulation_ends_the_environments_run_and_no_later_one(sim):
    env = simpy.Environment(sim)
    env.timeout(1).callbacks.append(lambda _: sim.stop())
    env.timeout(8)
    env.run(until=20)
    assert env.now == 1
    env.run()
    assert env.now == 8


def test_changes_of_shift_alone_do_not_keep_a_run_going(sim):
    env = simpy.Environment(sim)
    desim.Resource(sim, "desk", capacity=desim.Timetable({0: 1, 5: 2}, repeat=10))
    env.timeout(12)
    env.run()
    assert env.now == 12


def test_the_clock_of_a_simulation_cannot_be_turned_back(sim):
    env = simpy.Environment(sim)
    with pytest.raises(ValueError, match="cannot go back"):
        env.schedule(env.event(), delay=-1)
    with pytest.raises(AttributeError, match="cannot be set"):
        env._now = -1
    with pytest.raises(AttributeError, match="cannot be replaced"):
        env._queue = []


def test_an_environment_with_its_own_default_time_follows_the_simulation(sim):
    env, log = type("Clinic", (simpy.Environment,), {"_now": 0})(sim), []
    env.process(ticker(env, log))
    sim.run(until=5)
    assert (log, env.now) == ([("simpy", 2), ("simpy", 4)], 5)


def test_a_simpy_model_gives_the_waits_of_lindleys_recursion():
    def model(sim):
        def customer(service):
            arrived = env.now
            with server.request() as request:
                yield request
                waits.add(env.now - arrived)
                yield env.timeout(service)

        def arrivals():
            for _ in range(50):
                env.process(customer(sim.stream("service").sample(lindley.service)))
                yield env.timeout(sim.stream("arrivals").sample(lindley.interarrival))

        env, waits = simpy.Environment(sim), desim.Tally(sim, "wait")
        server = simpy.Resource(env)
        env.process(arrivals())
        env.run()
        return {"wait": waits.mean}

    lindley = desim.models.Lindley(
        interarrival=desim.Exponential(mean=10), service=desim.Exponential(mean=9), customers=50
    )
    expected = desim.replicate(lindley, 20)["wait"]
    assert desim.replicate(model, 20, workers=2)["wait"] == pytest.approx(expected)


def test_the_steps_of_the_example_agree_and_controls_narrow_the_interval():
    runs = desim.replicate(with_streams, 400)
    assert desim.replicate(with_collectors, 400)["wait"] == pytest.approx(runs["wait"])
    assert runs.estimate("wait", controls="auto").stderr < 0.9 * runs.estimate("wait").stderr


def test_install_gives_our_modules_under_simpys_names(python):
    code = (
        "import desim.simpy; desim.simpy.install(); desim.simpy.install()\n"
        "import simpy.util; from simpy.resources.store import StoreGet\n"
        "print(simpy.Environment is desim.simpy.Environment, simpy.util.__name__, StoreGet)"
    )
    assert python("-c", code).split(maxsplit=2) == [
        "True",
        "desim.simpy.util",
        "<class 'simpy.resources.store.StoreGet'>\n",
    ]


def test_install_refuses_once_simpy_is_in_use(python):
    assert "imported already" in python(
        "-c", "import simpy, desim; desim.simpy.install()", status=1
    )


def watch_for_a_simpy_event(sim, then):
    """A process of desim's waits for what a SimPy event does at time 2."""

    def watcher():
        yield sim.until(lambda: happened)
        then()

    env, happened = simpy.Environment(sim), []
    env.timeout(2).callbacks.append(happened.append)
    sim.start(watcher())
    return env


@pytest.mark.parametrize("driver", ["env", "sim"])
def test_until_goes_on_before_the_next_simpy_event_of_the_instant(sim, driver):
    log = []
    env = watch_for_a_simpy_event(sim, lambda: log.append(("until", sim.now)))
    env.timeout(2).callbacks.append(lambda _: log.append(("next", sim.now)))
    (env if driver == "env" else sim).run()
    assert log == [("until", 2), ("next", 2)]


def test_until_sees_the_last_event_when_only_changes_of_shift_are_left(sim):
    woken = []
    desim.Resource(sim, "desk", capacity=desim.Timetable({0: 1, 5: 2}, repeat=10))
    watch_for_a_simpy_event(sim, lambda: woken.append(sim.now)).run()
    assert woken == [2]


def test_a_process_woken_by_until_can_stop_the_environments_run(sim):
    env = watch_for_a_simpy_event(sim, sim.stop)
    env.timeout(3)
    env.run()
    assert env.now == 2


def test_a_step_wakes_until_even_after_a_stop(sim):
    woken = []
    env = watch_for_a_simpy_event(sim, lambda: woken.append(sim.now))
    env.timeout(1).callbacks.append(lambda _: sim.stop())
    env.run()
    env.step()
    assert woken == [2]


@pytest.mark.parametrize("driver", ["env", "sim"])
def test_a_simpy_process_feeds_a_desk_that_keeps_a_timetable(sim, driver):
    def customer():
        with desk.request() as request:
            yield request
            starts.append(env.now)
            yield 1

    def arrivals():
        for _ in range(3):
            yield env.timeout(1)
            sim.start(customer())

    env, starts = simpy.Environment(sim), []
    desk = desim.Resource(sim, "desk", capacity=desim.Timetable({0: 0, 5: 2}, repeat=10))
    env.process(arrivals())
    (env if driver == "env" else sim).run()
    assert starts == [5, 5, 6]
    assert desk.wait.mean == pytest.approx((4 + 3 + 3) / 3)


def test_the_environments_run_goes_through_the_end_of_a_warm_up(sim):
    env, ticks = simpy.Environment(sim), desim.Tally(sim, "ticks")
    env.timeout(1).callbacks.append(lambda _: sim.stop())
    for time in (2, 4, 6):
        env.timeout(time).callbacks.append(lambda _: ticks.add(env.now))
    with pytest.warns(Warning, match="warm-up"):
        sim.run(warmup=3)
    assert [row[0] for row in env._queue] == [2, 3, 4, 6]
    env.run()
    assert ticks.mean == 5
