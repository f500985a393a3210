import contextlib

import pytest

from desim import Interrupt, Store


def bake(sim, times, size, loads=99, baking=0, **options):
    """Parts come at `times`. Gives the store, and a list that gets each (time, batch)."""
    rack, batches = Store(sim, "rack"), []

    def oven():
        for _ in range(loads):
            with contextlib.suppress(Interrupt):
                batch = yield rack.get_batch(size, **options)
                batches.append((sim.now, batch))
                yield baking

    for time in times:
        sim.schedule(time, rack.put, time)
    sim.oven = sim.start(oven(), daemon=True)
    return rack, batches


def test_an_oven_takes_a_full_load_or_what_is_there_in_time(sim):
    rack, batches = bake(sim, [*range(12), 39, 40, 41], 10, within=30)
    sim.run()
    assert batches == [(9, list(range(10))), (40, [10, 11, 39, 40]), (71, [41])]
    assert rack.stay.sum == rack.contents.integral == 45 + 60 + 30
    assert rack.get_wait.count == 3


def test_the_clock_runs_from_the_first_part_even_while_the_oven_is_busy(sim):
    _, batches = bake(sim, [0, 0, 1, 12], 2, baking=10, within=5)
    sim.run()
    assert batches == [(0, [0, 0]), (10, [1]), (20, [12])]


@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_timeout_gives_nothing_unless_the_batch_is_due_too(sim, unit):
    rack, batches = bake(sim, [2 * unit], 3, loads=2, within=4 * unit, timeout=3 * unit)
    sim.run()
    assert [(round(time / unit), len(batch)) for time, batch in batches] == [(3, 0), (6, 1)]
    assert rack.timed_out == 1


def test_a_part_that_a_plain_get_takes_stops_the_clock(sim):
    rack, batches = bake(sim, [0, 8], 3, within=5)
    sim.schedule(1, rack.get)
    sim.run()
    assert batches == [(13, [8])]


def test_an_interrupted_batch_takes_nothing_and_the_warm_up_counts_whole_stays(sim):
    rack, batches = bake(sim, [0, 1, 6], 3)
    sim.schedule(4, sim.oven.interrupt)
    sim.run(warmup=3)
    assert (batches, rack.stay.sum) == ([(6, [0, 1, 6])], 11)


def test_a_more_urgent_batch_goes_first(sim):
    rack, batches = bake(sim, [0, 2, 9], 3, within=5)
    urgent = []
    sim.schedule(1, lambda: urgent.append(rack.get_batch(4, within=7, priority=-1)))
    sim.run()
    assert (urgent[0].value, batches) == ([0, 2], [(14, [9])])


def test_a_failed_all_of_gives_the_whole_batch_back_in_order(sim):
    rack, empty = Store(sim, "rack", items="abc"), Store(sim, "empty")
    both = sim.all_of(rack.get_batch(2), empty.get(timeout=1))
    sim.run()
    assert (both.value, rack.items, rack.stay.count) == (False, list("abc"), 0)


def test_a_batch_lets_blocked_puts_in_and_must_fit(sim):
    rack = Store(sim, "rack", 2)
    puts = [rack.put(item) for item in "abcde"]
    assert [rack.get_batch(2).value for _ in range(2)] == [["a", "b"], ["c", "d"]]
    assert all(put.value for put in puts)
    with pytest.raises(ValueError, match="never fits"):
        rack.get_batch(3)


def test_a_batch_that_is_due_but_for_rounding_is_due_in_this_instant(sim):
    rack = Store(sim, "rack")
    sim.schedule(0.1, rack.put, "part")
    sim.run(until=0.3)
    batch, other = rack.get_batch(2, within=0.2), Store(sim, "empty").get(timeout=0)
    sim.step()
    assert (batch.value, other.pending, sim.now) == (["part"], True, 0.3)
