"""Whatever a user sets takes effect or raises."""

import pytest
from jobs import LOW, run_jobs

import desim
from desim import Resource, SimulationError, Timetable

SETTINGS = {"waiting_room": 5, "discipline": "lifo", "preempt": "resume", "shift_end": "restart"}


def test_a_resources_settings_can_be_read_back(sim):
    plain, given = Resource(sim, "plain"), Resource(sim, "given", **SETTINGS)
    assert [getattr(plain, name) for name in SETTINGS] == [None, "fifo", None, "finish"]
    assert {name: getattr(given, name) for name in SETTINGS} == SETTINGS
    given.ward = "east"
    assert given.ward == "east"


@pytest.mark.parametrize(
    ("name", "value"), [*SETTINGS.items(), ("waiting_room", 1), ("discipline", "random")]
)
@pytest.mark.parametrize("early", [False, True])
def test_setting_one_is_the_same_as_giving_it(name, value, early):
    class Desk(Resource):
        def __init__(self, *arguments):
            if early:
                setattr(self, name, value)
            super().__init__(*arguments)
            if not early:
                setattr(self, name, value)

    shifts = Timetable({0: 1, 6: 0, 7: 1})
    jobs = [(0, 8, LOW), *[(t / 2, 1) for t in range(1, 9)]]
    spans = run_jobs(Desk(desim.Simulation(), "desk", shifts), jobs)
    assert spans == run_jobs(Resource(desim.Simulation(), "desk", shifts, **{name: value}), jobs)
    assert spans != run_jobs(Resource(desim.Simulation(), "desk", shifts), jobs)


def test_a_waiting_room_can_change_in_mid_run(sim):
    desk = Resource(sim, "desk", waiting_room=2)
    sim.schedule(3, setattr, desk, "waiting_room", 1)
    assert [start for start, _ in run_jobs(desk, [(0, 5), (1, 1), (2, 1), (4, 1)])] == [
        0,
        5,
        6,
        None,
    ]


def test_pre_emption_can_be_switched_on_while_units_are_in_use(sim):
    desk = Resource(sim, "desk", 2)
    sim.schedule(3, setattr, desk, "preempt", "resume")
    assert run_jobs(desk, [(0, 9, LOW), (1, 9, LOW), (2, 1)]) == [(0, 9), (1, 11), (3, 4)]


def test_a_setting_that_cannot_take_effect_raises(sim):
    desk = Resource(sim, "desk")
    run_jobs(desk, [(0, 5), (0, 5)], until=1)
    with pytest.raises(SimulationError, match="discipline"):
        desk.discipline = "lifo"
    for name in [*SETTINGS, "when_full"]:
        with pytest.raises((TypeError, ValueError), match=name):
            setattr(desk, name, "other")


def test_a_class_attribute_does_not_pass_for_a_setting(sim):
    class Desk(Resource):
        waiting_room = 5

    assert Desk(sim, "desk", waiting_room=Desk.waiting_room).waiting_room == 5
    with pytest.raises(TypeError, match=r"Desk\.waiting_room = 5 has no effect"):
        Desk(sim, "desk")


@pytest.mark.parametrize(
    ("make", "name", "other"),
    [
        (lambda sim: desim.PoissonArrivals(sim, "door", 2), "rate", 3),
        (lambda sim: desim.PoissonArrivals(sim, "door", 2), "busyness", desim.Constant(value=2)),
        (lambda sim: desim.PoissonArrivals(sim, "door", abs, max_rate=2), "max_rate", 3),
        (
            lambda sim: desim.RenewalArrivals(sim, "door", desim.Constant(value=1)),
            "interarrival",
            2,
        ),
        (lambda sim: desim.RecordedArrivals(sim, "door", [1], "a"), "records", "b"),
        (lambda sim: Timetable({0: 1}), "repeat", 24),
        (lambda sim: desim.EventLog(sim), "last", 5),
        (lambda sim: desim.Store(sim, "bin"), "discipline", "lifo"),
        (lambda sim: Resource(sim, "desk"), "numbered", True),
        (lambda sim: sim, "seed", 7),
    ],
)
def test_an_argument_that_is_read_once_refuses_another_value(sim, make, name, other):
    thing = make(sim)
    setattr(thing, name, getattr(thing, name))
    with pytest.raises(AttributeError, match="cannot change"):
        setattr(thing, name, other)


def test_a_process_can_be_made_a_daemon(sim):
    process = sim.start(wait for wait in [desim.Signal(sim, "never")])
    process.daemon = True
    sim.run()
    assert process.alive


def test_a_subclass_keeps_attributes_of_its_own():
    class Study(desim.Simulation):
        def __init__(self, seed):
            self.seed, self._counters, self._restarts = seed, [], 0
            super().__init__(seed)

    class Ward(Resource):
        def __init__(self, sim):
            super().__init__(sim, "ward", Timetable({0: 1, 5: 2}))
            self._holders = self._head = self._timetable = "mine"

    class Calls(desim.PoissonArrivals):
        def __init__(self, sim, per_hour):
            super().__init__(sim, "calls", per_hour / 60)
            self.rate = per_hour

    sim = Study(7)
    assert run_jobs(Ward(sim), [(0, 9), (0, 9)]) == [(0, 9), (5, 14)]
    assert "ward" in str(sim.report())
    with pytest.warns(UserWarning, match="give it another name"):
        assert Calls(sim, 30).rate == 30
