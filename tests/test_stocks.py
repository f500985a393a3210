import pytest

from desim import Container, DeadlockWarning, Store


def test_a_get_that_timed_out_takes_nothing_later(sim):
    store, got = Store(sim, "store"), []

    def consumer():
        got.append(((yield store.get(timeout=5, default="nothing")), sim.now))

    sim.start(consumer())
    sim.schedule(6, store.put, "part")
    sim.run()
    assert (got, store.items, store.timed_out) == ([("nothing", 5)], ["part"], 1)


def test_a_full_store_holds_up_the_producer(sim):
    buffer, done = Store(sim, "buffer", capacity=2), []

    def producer():
        for part in range(4):
            yield buffer.put(part)
            done.append(sim.now)

    sim.start(producer())
    for time in (3, 7):
        sim.schedule(time, buffer.get)
    sim.run(until=10)
    assert (done, buffer.items) == ([0, 0, 3, 7], [2, 3])
    assert (buffer.contents.mean, buffer.put_wait.sum, buffer.stay.mean) == (2, 7, 5)
    assert "put wait" in str(sim.report())


@pytest.mark.parametrize(("discipline", "expected"), [("fifo", "cabd"), ("lifo", "cbad")])
def test_items_leave_by_priority_and_then_by_discipline(sim, discipline, expected):
    store = Store(sim, "store", items="ab", discipline=discipline)
    store.put("c", priority=-1)
    store.put("d", priority=1)
    assert "".join(store.get().value for _ in range(4)) == expected


def test_a_filter_takes_what_it_accepts_and_holds_nobody_up(sim):
    store = Store(sim, "store", items=[1, 4, 6])
    picky, even, anything = store.get(lambda x: x > 9), store.get(lambda x: x % 2 == 0), store.get()
    assert (picky.pending, even.value, anything.value) == (True, 4, 1)
    store.put(7)
    store.put(10)
    assert (picky.value, store.items) == (10, [6, 7])


def test_a_failing_filter_reaches_the_caller_and_loses_no_item(sim):
    store = Store(sim, "store")
    store.get(lambda item: 1 / item)
    behind = store.get()
    sim.schedule(1, store.put, 0)
    with pytest.raises(ZeroDivisionError):
        sim.run()
    assert behind.value == 0


def test_an_idle_consumer_is_no_deadlock_if_it_is_a_daemon(sim):
    store = Store(sim, "store")
    sim.start((get for get in [store.get()]), daemon=True)
    sim.run()
    sim.start(get for get in [store.get()])
    with pytest.warns(DeadlockWarning, match="an item from 'store'"):
        sim.run()


def test_a_container_serves_in_turn(sim):
    tank, served = Container(sim, "tank", 100, level=30), []

    def car(litres):
        yield tank.get(litres)
        served.append((litres, sim.now))

    sim.start(car(50))
    sim.start(car(10))
    sim.schedule(5, tank.put, 40)
    sim.run(until=10)
    assert (served, tank.level, tank.contents.mean) == ([(50, 5), (10, 5)], 10, 20)


def test_rounding_does_not_leave_a_get_waiting(sim):
    tank = Container(sim, "tank", 1)
    for _ in range(10):
        tank.put(0.1)
    assert (tank.get(1).value, tank.level) == (True, 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda sim: Store(sim, "a", 0), "capacity must be at least 1"),
        (lambda sim: Store(sim, "a", 2, items="abc"), "capacity must be at least 3"),
        (lambda sim: Container(sim, "a", 5, level=6), "level must be"),
        (lambda sim: Container(sim, "a", 5).get(6), "capacity of 'a', 5, got 6"),
        (lambda sim: Container(sim, "a").put(-1), "amount must be"),
    ],
)
def test_an_impossible_argument_is_named(sim, make, message):
    with pytest.raises(ValueError, match=message):
        make(sim)


@pytest.mark.parametrize(
    ("level", "amounts"),
    [(50, [0.1] * 500), (10000.3, [10000, 0.3]), (1, [0.1] * 10), (7000, [0.7] * 10_000)],
)
def test_amounts_that_add_up_empty_and_fill_a_container_exactly(sim, level, amounts):
    tank = Container(sim, "tank", level, level=level)
    assert all(tank.get(amount).value for amount in amounts)
    assert (tank.level, tank.contents.min) == (0, 0)
    assert all(tank.put(amount).value for amount in amounts)
    assert (tank.level, tank.contents.max) == (level, level)


def test_a_real_shortfall_or_remainder_is_not_taken_for_rounding(sim):
    tank = Container(sim, "tank", level=1e15 + 1)
    assert tank.get(1e15).value
    assert tank.get(1 - 1e-9).value
    assert tank.level == pytest.approx(1e-9, rel=1e-6)
    assert tank.get(2e-9).pending


def test_whole_amounts_are_exact_however_large(sim):
    tank = Container(sim, "tank", 1e13, level=1e13)
    assert tank.put(4).pending
    assert Container(sim, "other", level=1e13).get(1e13 + 5).pending
