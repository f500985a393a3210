import math
from fractions import Fraction

import pytest

from desim import Constant, Exponential, theory


def exact_erlang_b(load, servers):
    power = total = 1
    for k in range(1, servers + 1):
        power *= load
        total = power + k * total
    return Fraction(power, total)


def test_mm1_has_its_textbook_figures():
    queue = theory.mm1(arrival_rate=1 / 10, service_rate=1 / 9)
    assert (queue.wait, queue.queue_length, queue.sojourn) == pytest.approx((81, 8.1, 90))
    assert queue.service_level(90) == pytest.approx(1 - 0.9 / math.e)


def test_constant_service_halves_the_wait():
    waits = [
        theory.mg1(arrival_rate=0.1, service=s).wait
        for s in (Exponential(mean=9), Constant(value=9))
    ]
    assert waits == pytest.approx([81, 40.5])


@pytest.mark.parametrize(("load", "servers"), [(2, 3), (90, 100), (4950, 5000)])
def test_erlang_b_and_c_agree_with_exact_arithmetic(load, servers):
    b = exact_erlang_b(load, servers)
    c = servers * b / (servers - load * (1 - b))
    assert theory.erlang_b(load, servers) == pytest.approx(float(b), rel=1e-9)
    assert theory.erlang_c(load, servers) == pytest.approx(float(c), rel=1e-9)


@pytest.mark.parametrize("load", [3, 4950, 5200])
def test_erlang_a_with_patience_like_service_has_a_poisson_number_present(load):
    from scipy import stats

    servers, present = (2 if load == 3 else 5000), stats.poisson(load)
    queue = theory.erlang_a(arrival_rate=load, service_rate=1, servers=servers, abandon_rate=1)
    queued = load * present.sf(servers - 1) - servers * present.sf(servers)
    assert (queue.p_wait, queue.queue_length) == pytest.approx((present.sf(servers - 1), queued))
    assert queue.p_abandon == pytest.approx(queued / load)
    assert queue.service_level(1e3) == pytest.approx(1 - queue.p_abandon)


@pytest.mark.parametrize("load", [10, 12])
def test_an_overloaded_queue_is_an_error_unless_callers_abandon(load):
    with pytest.raises(ValueError, match="unstable"):
        theory.erlang_c(load, 10)
    with pytest.raises(ValueError, match="unstable"):
        theory.mmc(arrival_rate=load, service_rate=1, servers=10)
    assert theory.erlang_a(arrival_rate=load, service_rate=1, servers=10, abandon_rate=0.5).wait > 0


def test_the_families_meet_at_their_limits():
    rates = {"arrival_rate": 4, "service_rate": 1, "servers": 5}
    unbounded = theory.mmc(**rates)
    for near in (theory.mmck(**rates, capacity=500), theory.erlang_a(**rates, abandon_rate=1e-9)):
        assert (near.wait, near.service_level(0.3)) == pytest.approx(
            (unbounded.wait, unbounded.service_level(0.3)), rel=1e-6
        )
    assert theory.mmck(**rates, waiting_room=0).p_block == pytest.approx(
        float(exact_erlang_b(4, 5))
    )
