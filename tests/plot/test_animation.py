import math
import random
import re
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from clinic import EARLY, HOUR, PATIENTS_AN_HOUR, clinic
from emergency_department import department

import desim
import desim.simpy as simpy
from desim import Exponential, Timetable
from desim.models import CustomerClass, Network
from desim.plot import animation
from desim.plot._animation import page as limits

PHONE = {"viewport": {"width": 360, "height": 740}}
HOSTILE = "</script><b>&amp;<!--{{ 1 }}"
RATES = Timetable.by_period([rate / HOUR for rate in PATIENTS_AN_HOUR], HOUR)

READ_CARDS = """cards => cards.map(card => {
    const box = card.getBoundingClientRect();
    const drawn = selector => [...document.querySelectorAll(selector)].filter(token => {
        const {x, y} = token.getBoundingClientRect();
        return box.left < x && x < box.right && box.top < y && y < box.bottom;
    }).length;
    const number = node => Number(node.textContent.replaceAll(",", ""));
    const more = lane => number(card.querySelector(`.${lane} .more`));
    const counts = [...card.querySelectorAll("[data-count]")];
    return [card.querySelector(".name").textContent, {
        ...Object.fromEntries(counts.map(node => [node.dataset.count, number(node)])),
        capacity: card.querySelector(".capacity").textContent,
        off: card.querySelectorAll(".unit.off").length,
        queued: drawn(".token.waiting, .token.preempted") + more("queue"),
        inside: drawn(".token.serving, .token.held") + more("units"),
        box: [box.left, box.top, box.right, box.bottom],
    }];
})"""


@pytest.fixture
def play(show, tmp_path):
    def open_animation(log, browser=None, **options):
        tab = show(animation(log, tmp_path / "a.html", **options), **(browser or {}))
        tab.wait_for_selector(".station")
        return tab

    return open_animation


def cards(tab, time=None):
    """What each station shows, after checking that its shapes agree with its numbers."""
    if time is not None:
        tab.fill("#time", repr(float(time)))
        tab.keyboard.press("Enter")
    found = dict(tab.locator(".station").evaluate_all(READ_CARDS))
    for card in found.values():
        assert (card["queued"], card["inside"]) == (card["waiting"], card["serving"] + card["held"])
    return found


def clock(tab):
    return float(tab.input_value("#time"))


def history(tab):
    return [
        tuple(row.replace("\xa0", " ").split("\t"))
        for row in tab.locator("tbody tr").all_inner_texts()
    ]


def arrows(tab, log):
    names = {str(i): name for i, name in enumerate(log.visits()["station"].cat.categories)}
    keys = tab.locator("[data-link]").evaluate_all("all => all.map(x => x.dataset.link)")
    return {tuple(map(names.get, key.split(">"))) for key in keys}


def assert_counts_are_those_of(visits, tab, time, preempting=()):
    """The table does not tell when one was pre-empted, so there only the sum can be compared."""
    for name, card in cards(tab, time).items():
        here = visits[(visits["station"] == name) & (visits["asked"] <= time)]
        gone = here["left"] <= time
        assert card["waiting"] + card["serving"] + card["held"] == (~gone).sum()
        if name not in preempting:
            assert card["waiting"] == (~gone & ~(here["started"] <= time)).sum()
        if "held_from" in here:
            assert card["held"] == (~gone & (here["held_from"] <= time)).sum()
        words = {"abandoned": "gave up", "withdrawn": "withdrew"}
        for outcome, count in here["outcome"][gone].value_counts().items():
            assert card.get(words.get(outcome, outcome), 0) == count


def logged(model):
    sim = desim.Simulation()
    log = desim.EventLog(sim)
    model(sim)
    return log


@cache
def department_log():
    return logged(department.replace(horizon=4000, warmup=1000, ward=4))


@cache
def desk_log():
    """Ann is pre-empted by Cy from 4 to 7. Bo gives up at 6. The desk closes at 20."""

    def model(sim):
        desk = desim.Resource(sim, "desk", Timetable({0: 1, 20: 0}), preempt="resume")
        till = desim.Resource(sim, "till")

        def customer(priority, work, patience):
            sim.attach(work=work)
            with desk.request(priority=priority, timeout=patience) as request:
                if not (yield request):
                    return
                yield work
            with till.request() as request:
                yield request
                yield 2

        sim.start(customer(1, 10, None), name="Ann")
        sim.start(customer(1, 1, 5), delay=1, name="Bo")
        sim.start(customer(0, 3, None), delay=4, name="Cy")
        sim.run(30)

    return logged(model)


def routes_log(*routes, until=None):
    """A customer for each route, which is a string with a letter for each station."""

    def model(sim):
        desks = {name: desim.Resource(sim, name) for name in sorted(set("".join(routes)))}

        def customer(route):
            for name in route:
                with desks[name].request() as request:
                    yield request
                    yield 1

        for route in routes:
            sim.start(customer(route))
        sim.run(until)

    return logged(model)


def test_the_clinic_shows_what_its_resources_had_at_those_times(play):
    sim, seen = desim.Simulation(), {}
    log = desim.EventLog(sim)

    def look():
        seen[sim.now] = {
            x.name: (x.waiting, x.in_use, x.timed_out, x.preempted, int(x.capacity))
            for x in sim._stations
        }

    # In no order, so that the page goes back as well as forward. At 1020.5 some work overtime.
    times = [5400.25, 100.5, 1020.5, 9700.75, 2600.5, 2460.25, 8100.5, 545.5, 5300.125]
    for time in times:
        sim.schedule(time, look)
    clinic(sim, RATES, EARLY)
    tab = play(log, unit="minutes")
    for time in times:
        for name, card in cards(tab, time).items():
            waiting, busy, gave_up, preempted, capacity = seen[time][name]
            assert (card["waiting"], card["serving"]) == (waiting, busy)
            assert (card.get("gave up", 0), card.get("pre-empted", 0)) == (gave_up, preempted)
            assert card["capacity"].split()[0] == str(capacity)
            assert card["off"] == (7 - capacity if name == "doctors" else 0)
    assert min(np.max([each["doctors"] for each in seen.values()], axis=0)) > 0
    assert tab.inner_text("#elapsed") == "3 d 16 h 20 min"
    assert tab.inner_text("#unit") == "minutes"


def test_a_network_shows_the_counts_of_its_visits_to_the_last_bit_of_a_time(play):
    log = department_log()
    visits, tab = log.visits(), play(log)
    held = visits["held_from"].dropna().iloc[3]
    for time in [3999, held, visits["left"][500], 700]:
        assert_counts_are_those_of(visits, tab, time, preempting={"doctor"})
        assert_counts_are_those_of(visits, tab, math.nextafter(time, 0), preempting={"doctor"})
    assert cards(tab, held)["review"]["held"] > 0


def test_a_network_is_laid_out_by_its_flows(play):
    tab = play(department_log())
    assert arrows(tab, department_log()) == {
        *[(None, "triage"), (None, "doctor"), ("triage", "doctor"), ("doctor", None)],
        *[("doctor", "lab"), ("doctor", "x-ray"), ("lab", "review"), ("x-ray", "review")],
        *[("review", "ward"), ("review", None), ("ward", None)],
    }
    x = {name: card["box"][0] for name, card in cards(tab).items()}
    assert x["triage"] < x["doctor"] < x["lab"] == x["x-ray"] < x["review"] < x["ward"]


def test_a_simpy_model_with_a_store_shows_the_counts_of_its_visits(play):
    env, rng = simpy.Environment(), random.Random(1)
    log = desim.EventLog(env)
    lathe, shelf = simpy.Resource(env, 2), simpy.Store(env, 4)

    def job():
        with lathe.request() as request:
            if request not in (yield request | env.timeout(8)):
                return
            yield env.timeout(rng.expovariate(1 / 6))
        yield shelf.put(object())

    def jobs():
        while True:
            yield env.timeout(rng.expovariate(1 / 3))
            env.process(job())

    def truck():
        while True:
            yield env.timeout(20)
            for _ in range(6):
                yield shelf.get()

    env.process(jobs()), env.process(truck())
    env.run(1000)
    visits, tab = log.visits(), play(log)
    for time in [1000, 19.5, 20, 333.3, 777]:
        assert_counts_are_those_of(visits, tab, time)
    assert cards(tab, 1000)["lathe"]["withdrew"] > 0
    assert arrows(tab, log) == {(None, "lathe"), ("lathe", "shelf"), ("shelf", None)}


def test_a_doctor_who_is_asked_for_from_a_bed_comes_after_the_bed(play):
    def model(sim):
        doctor, bed = desim.Resource(sim, "doctor"), desim.Resource(sim, "bed", 5)

        def patient():
            with bed.request() as lying:
                yield lying
                with doctor.request(units=1) as seen:
                    yield seen
                    yield 2
                yield 1

        for delay in range(3):
            sim.start(patient(), delay)
        sim.run()

    log = logged(model)
    tab = play(log)
    assert arrows(tab, log) == {(None, "bed"), ("bed", "doctor"), ("doctor", None)}
    shown = cards(tab, 1.5)
    assert [shown["bed"]["serving"], shown["doctor"]["serving"]] == [2, 1]


def test_a_long_queue_and_many_units_show_a_count(play):
    def model(sim):
        def customer(desk, units):
            with desk.request(units) as request:
                yield request
                yield 1

        for name, capacity, units in [("hall", 500, 1), ("sky", math.inf, 1), ("van", 5, 2)]:
            desk = desim.Resource(sim, name, capacity)
            for _ in range(1700):
                sim.start(customer(desk, units))
        sim.run(2)

    tab = play(logged(model))
    shown = [(x["waiting"], x["serving"], x["capacity"]) for x in cards(tab, 0.5).values()]
    assert shown == [(1200, 500, "500 units"), (0, 1700, "no limit"), (1698, 2, "4/5 units")]
    assert tab.locator(".token").count() < 100
    assert tab.locator(".unit.busy").count() == 4


def test_a_click_on_an_entity_tells_its_history(play):
    tab = play(desk_log())
    cards(tab, 5)
    tab.click(".token.preempted")
    assert tab.inner_text("#subject").startswith("Ann")
    assert tab.inner_text("#attributes").split() == ["work", "10"]
    assert [(float(time), event) for time, event in history(tab)] == [
        (0, "arrives at desk"),
        (0, "starts at desk, unit 0"),
        (4, "is pre-empted at desk"),
        (7, "starts at desk, unit 0"),
        (13, "is done at desk"),
        (13, "arrives at till"),
        (13, "starts at till, unit 0"),
        (15, "is done at till"),
    ]
    assert "pre-empted" in tab.inner_text("tr[aria-current=true]")
    assert "leaves out" not in tab.inner_text("#about")
    tab.click("tbody tr:nth-child(4) button")
    assert clock(tab) == 7
    assert tab.get_attribute(".chosen", "class") == "token serving chosen"


def test_a_long_history_comes_in_pages(play):
    tab = play(routes_log("ab" * 20))
    tab.click(".token")
    assert "1 to 50 of 120" in tab.inner_text("#about")
    tab.click("text=Later")
    assert "51 to 100 of 120" in tab.inner_text("#about")
    cards(tab, 40)
    assert history(tab)[-1] == ("40.00", "is done at b")


def test_the_keyboard_alone_reaches_every_time_and_every_entity(play):
    tab = play(desk_log())

    def press(*keys):
        for key in keys:
            tab.keyboard.press(key)
        return clock(tab)

    assert press("Tab", "Tab", "Tab", "Enter") == 1
    assert press(".", ".") == 6
    assert press("Shift+Tab", "Enter") == 4
    assert press(",") == 1
    assert press("Tab", "Tab", "Tab", "Tab", "End") == 30
    assert press("ArrowLeft") == 29.97
    assert press("Shift+Tab", "5", "Enter") == 5
    press("Tab", "Tab", "Enter")
    listed = tab.locator("#about li").all_inner_texts()
    assert [re.sub(r" \d+", "", x) for x in listed] == [
        "Cy in service",
        "Ann pre-empted",
        "Bo waiting",
    ]
    press("Tab", "Tab", "Tab", "Enter")
    assert history(tab) == [("1.00", "arrives at desk"), ("6.00", "gives up at desk")]
    press("Tab", "Tab", "Tab", "C", "y", "Enter")
    assert tab.inner_text("#subject").startswith("Cy")


def test_a_time_or_an_entity_that_there_is_not_is_refused(play):
    tab = play(desk_log())
    cards(tab, 5)
    tab.fill("#time", "1,5")
    tab.keyboard.press("Enter")
    assert tab.locator("#time:invalid").count() == 1
    assert cards(tab)["desk"]["waiting"] == 2
    cards(tab, 1e9)
    assert clock(tab) == 30
    tab.fill("#find", "Di")
    tab.click("#search")
    assert "No entity" in tab.inner_text("#not-found")


def test_it_plays_at_the_speed_chosen_and_entities_move(play):
    tab = play(desk_log())
    # The browser's clock then moves only when it is told to.
    tab.clock.install(time=0)
    tab.clock.pause_at(10)
    tab.select_option("#speed", "1")
    tab.click("#play")
    tab.clock.run_for(6200)
    assert clock(tab) == pytest.approx(6.2, abs=0.05)
    assert tab.locator(".token.lost").count() == 1
    tab.clock.run_for(1100)
    desk, till = (x.bounding_box() for x in tab.locator(".station").all())
    cy = tab.locator(".token", has_text="Cy").bounding_box()
    assert desk["x"] + 50 < cy["x"] < till["x"]
    tab.click("h1")
    tab.keyboard.press(" ")
    paused = clock(tab)
    tab.clock.run_for(2000)
    assert clock(tab) == paused
    assert cards(tab)["till"]["serving"] == 1
    tab.select_option("#speed", "10")
    tab.click("#play")
    tab.clock.run_for(2500)
    assert (clock(tab), tab.inner_text("#play")) == (30, "Play")


def test_a_chart_has_the_length_of_the_queue_and_sets_the_clock(play):
    tab = play(desk_log())
    assert tab.locator("figcaption span").all_inner_texts() == [
        "up to 2 waiting",
        "none waiting at any time",
    ]
    lengths = tab.locator(".queued").first.evaluate(
        """(path, times) => times.map(time => [0.5, 1.5].filter(y => path.isPointInFill(
               new DOMPoint(time / 30 * path.ownerSVGElement.viewBox.baseVal.width, y))).length)""",
        [0.5, 2, 5, 6.5, 8],
    )
    assert lengths == [0, 1, 2, 1, 0]
    tab.locator(".plot").first.click()
    assert clock(tab) == pytest.approx(15, abs=0.1)


def test_states_differ_without_their_colours(play):
    tab = play(desk_log())
    cards(tab, 5)
    looks = tab.locator(".token").evaluate_all(
        "all => all.map(x => x.getAttribute('d') + (getComputedStyle(x).stroke === 'none'))"
    )
    assert len(set(looks)) == 3
    assert "off shift" in tab.inner_text("#legend")


@pytest.mark.parametrize(
    "log", [department_log, lambda: routes_log("abcdefg", "h", "i", "j", "k")], ids=["fork", "wide"]
)
def test_everything_fits_a_phone(play, log):
    tab = play(log(), PHONE, unit="minutes", title="x" * 100)
    boxes = [card["box"] for card in cards(tab, 2000).values()]
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert all(left >= 0 and right <= 360 for left, _, right, _ in boxes)
    for a, b in combinations(boxes, 2):
        assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]
    tab.set_viewport_size({"width": 1280, "height": 720})
    tab.wait_for_function("document.querySelector('#stage').clientWidth > 1000")
    assert len(cards(tab)) == len(boxes)


def test_names_stay_text(play):
    def model(sim):
        desk = desim.Resource(sim, HOSTILE)

        def customer():
            sim.attach(**{HOSTILE: HOSTILE})
            with desk.request() as request:
                yield request
                yield 5

        sim.start(customer(), name=HOSTILE)
        sim.run(3)

    tab = play(logged(model), title=HOSTILE, unit=HOSTILE)
    tab.click(".token")
    for place in [
        "title",
        "h1",
        "#unit",
        ".name",
        "figcaption b",
        "#attributes dt",
        "#attributes dd",
    ]:
        assert tab.text_content(place) == HOSTILE
    assert tab.inner_text("#subject").startswith(HOSTILE)
    assert history(tab)[0][1] == f"arrives at {HOSTILE}"


def test_it_runs_in_a_notebook(show, tmp_path):
    notebook = tmp_path / "notebook.html"
    cell = animation(desk_log(), tmp_path / "a.html")._repr_html_()
    notebook.write_text(f'<meta charset="utf-8">{cell}', "utf-8")
    frame = show(notebook).frame_locator("iframe")
    frame.locator("#time").fill("5")
    frame.locator("#time").press("Enter")
    assert frame.locator("[data-count=waiting]").all_inner_texts() == ["2", "0"]
    frame.locator("#find").fill("Bo")
    frame.locator("#find").press("Enter")
    assert "gives up" in frame.locator("tbody").inner_text()


@pytest.mark.slow
def test_a_hundred_thousand_visits_take_under_five_megabytes(play, tmp_path):
    customers = CustomerClass(
        arrivals={"a": Exponential(mean=1)},
        service=dict.fromkeys("ab", Exponential(mean=2.8)),
        routing={"a": {"b": 0.2}},
    )
    log = logged(Network(stations={"a": 3, "b": 1}, classes={"x": customers}, horizon=85_000))
    visits, tab = log.visits(), play(log)
    assert len(visits) > 100_000
    assert (tmp_path / "a.html").stat().st_size < 5e6
    for time in [84_999.5, visits["started"][77_777], 12.5]:
        assert_counts_are_those_of(visits, tab, time)


@pytest.mark.parametrize(
    ("limit", "words"), [("MOST_VISITS", "500 visits"), ("MOST_CHANGES", "500 changes")]
)
def test_past_the_limit_it_asks_for_a_window_that_will_do(monkeypatch, tmp_path, limit, words):
    monkeypatch.setattr(limits, limit, 500)
    with pytest.raises(ValueError, match=rf"room for {words}.*window=\(start, end\)") as error:
        animation(department_log(), tmp_path / "a.html")
    assert list(tmp_path.iterdir()) == []
    window = re.search(r"such as window=\((.*), (.*)\)", str(error.value)).groups()
    assert animation(
        department_log(), tmp_path / "a.html", window=[*map(float, window)]
    ).path.exists()


def test_a_window_shows_the_same_counts_as_the_whole(play):
    whole = play(department_log())
    expected = [cards(whole, time) for time in (2200, 2345.6, 2500)]
    part = play(department_log(), window=(2200, 2500))
    # A time outside the window goes to its nearest end.
    for time, stations in zip((0, 2345.6, 4000), expected, strict=True):
        for name, card in cards(part, time).items():
            del card["box"]
            assert card == {key: stations[name][key] for key in card}
    assert card["served"] > 0
    assert cards(part)["doctor"]["pre-empted"] > 0


def test_a_window_in_which_nobody_is_there_shows_empty_stations(play):
    tab = play(desk_log(), window=(22, 25))
    tab.click("#forward")
    desk = cards(tab)["desk"]
    assert (clock(tab), desk["served"], desk["gave up"], desk["off"]) == (25, 2, 1, 1)


def test_a_run_that_took_no_time_is_shown(play):
    tab = play(routes_log("a", until=0))
    tab.click("#play")
    tab.click(".token")
    assert cards(tab)["a"]["serving"] == 1


def test_a_layout_places_the_stations_chosen(play):
    log = routes_log("abcd")
    tab = play(log, stations=["d", "a", "b"], layout={"a": (50, 0), "b": (0, 0), "d": (0, 50)})
    a, b, d = (cards(tab)[name]["box"] for name in "abd")
    assert (a[1], d[0]) == (b[1], b[0])
    assert b[2] < a[0]
    assert d[3] < b[1]
    assert tab.locator("[data-link='1>2']").count() == 1
    tab.click(".token")
    assert "leaves out" in tab.inner_text("#about")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"window": 5}, TypeError, r"must be \(start, end\)"),
        ({"window": (5, 5)}, ValueError, "end after it starts"),
        ({"window": (0, math.nan)}, ValueError, "window's end must be finite"),
        ({"window": (40, 50)}, ValueError, "runs from 0 to 30"),
        ({"unit": 60}, TypeError, "such as 'minutes'"),
        ({"title": None}, TypeError, "title must be a string"),
        ({"stations": "desk"}, TypeError, "list of names"),
        ({"stations": []}, ValueError, "at least one"),
        ({"stations": ["dusk"]}, ValueError, "no station 'dusk'. It has .'desk', 'till'"),
        ({"layout": [(0, 0)]}, TypeError, "must map"),
        ({"layout": {"dusk": (0, 0)}}, ValueError, "no station 'dusk'"),
        ({"layout": {"desk": (0, 0)}}, ValueError, "no place for .'till'"),
        ({"layout": {"desk": (0, 0), "till": 1}}, TypeError, "place of 'till'"),
        ({"layout": {"desk": (0, 0), "till": (0, math.inf)}}, ValueError, "y of 'till'"),
        ({"layout": {"desk": (1, 2), "till": (1, 2)}}, ValueError, "same place"),
    ],
)
def test_a_wrong_argument_is_named(tmp_path, options, error, words):
    with pytest.raises(error, match=words):
        animation(desk_log(), tmp_path / "a.html", **options)


def test_a_page_is_not_written_under_the_name_of_a_picture(tmp_path):
    with pytest.raises(ValueError, match=r"no \.gif file\. Name it 'desk\.html'"):
        animation(desk_log(), tmp_path / "desk.gif")
    assert list(tmp_path.iterdir()) == []


def test_too_many_stations_ask_for_a_choice(tmp_path):
    log = routes_log("".join(map(chr, range(256, 317))))
    with pytest.raises(ValueError, match=r"60 stations, got 61.*stations=\["):
        animation(log, tmp_path / "a.html")


def test_a_log_with_no_visits_says_why(sim, tmp_path):
    with pytest.raises(TypeError, match=r"desim\.EventLog\(sim\)"):
        animation(sim, tmp_path / "a.html")
    clinic(sim, RATES, EARLY)
    with pytest.raises(ValueError, match=r"before the run.*Resource or a Store.*only Network"):
        animation(desim.EventLog(sim), tmp_path / "a.html")
