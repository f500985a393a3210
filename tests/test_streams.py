import json
import math
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desim import Discrete, Exponential, Gamma, Simulation, _core

M1, M2 = 4294967087, 4294944443
PATHS = _core.available_cpu_paths()


def recurrence(state):
    x, y = list(state[:3]), list(state[3:])
    while True:
        x = [x[1], x[2], (1403580 * x[1] - 810728 * x[0]) % M1]
        y = [y[1], y[2], (527612 * y[2] - 1370589 * y[0]) % M2]
        yield ((x[2] - y[2]) % M1 or M1) * 2.328306549295727688e-10


def jumped(state, steps):
    def advance(words, last_row, modulus):
        matrix = np.array([[0, 1, 0], [0, 0, 1], last_row], dtype=object)
        words = np.array(words, dtype=object)
        for bit in reversed(f"{steps:b}"):
            words = matrix @ words % modulus if bit == "1" else words
            matrix = matrix @ matrix % modulus
        return list(words)

    return advance(state[:3], [-810728, 1403580, 0], M1) + advance(
        state[3:], [-1370589, 0, 527612], M2
    )


REFERENCE_SCRIPT = """
import csv, sys, desim
assert desim.cpu_path() == sys.argv[2]
rows = list(csv.DictReader(open(sys.argv[1])))
for row in rows:
    names = [str(k) for k in range(int(row["stream"]) + 1)]
    seed, index = [int(word) for word in row["seed"].split()], int(row["index"])
    sim = desim.Simulation(seed, replication=int(row["substream"]), streams=names)
    stream = sim.stream(names[-1])
    assert stream.random(index + 1)[-1] == float(row["uniform"]), row
    stream.reset_substream()
    assert [stream.random() for _ in range(index + 1)][-1] == float(row["uniform"]), row
print(len(rows))
"""


@pytest.mark.parametrize("path", PATHS)
def test_uniforms_match_the_reference_bit_for_bit(path, data, python):
    assert int(python("-c", REFERENCE_SCRIPT, data / "mrg32k3a.csv", path, DESIM_CPU=path)) > 100


DIGEST_SCRIPT = """
import hashlib, json
from desim import *
laws = [Uniform(low=1, high=4), Exponential(mean=9), Gamma(shape=2.5, rate=1), Normal(),
        Gamma(shape=0.3, rate=1), Lognormal(mean=3, std=2), Weibull(shape=1.5, scale=2),
        Triangular(low=0, mode=1, high=3), Discrete(values=[1, 2, 7])]
stream, digests = Simulation(7).stream("x"), {}
for law in laws:
    singles = repr([stream.sample(law) for _ in range(700)]).encode()
    digests[repr(law)] = hashlib.sha256(stream.sample(law, 100_003).tobytes() + singles).hexdigest()
print(json.dumps(digests))
"""


def test_every_path_gives_the_same_variates(python):
    first, *others = (json.loads(python("-c", DIGEST_SCRIPT, DESIM_CPU=p)) for p in ["", *PATHS])
    assert others == [first] * len(PATHS)


def test_an_unknown_path_is_refused(python):
    assert "can run only portable" in python("-c", "import desim", status=1, DESIM_CPU="neon")


LAWS = [None, Exponential(mean=3), Gamma(shape=2, rate=1), Discrete(values=[1, 5, 6])]
states = st.tuples(*[st.integers(1, M1 - 1)] * 3, *[st.integers(1, M2 - 1)] * 3)
draws = st.tuples(st.sampled_from(LAWS), st.integers(0, 600), st.booleans())


@given(states, st.integers(0, 2**40), st.lists(draws | st.sampled_from(["next", "reset"])))
def test_any_mix_of_draws_follows_the_integer_recurrence(state, replication, calls):
    stream = Simulation(state, replication=replication, streams=["a", "b"]).stream("b")
    start = jumped(state, 2**127 + replication * 2**76)
    expected = recurrence(start)
    for call in calls:
        if call in ("next", "reset"):
            getattr(stream, f"{call}_substream")()
            start = jumped(start, 2**76) if call == "next" else start
            expected = recurrence(start)
            continue
        law, count, at_once = call
        draw = stream.sampler(law) if law else stream.random
        uniforms = [next(expected) for _ in range(count)]
        drawn = draw(count).tolist() if at_once else [draw() for _ in range(count)]
        assert drawn == ([law.ppf(u) for u in uniforms] if law else uniforms)


def state_that_reaches(x, y, steps):
    """The recurrences run backwards, from a state whose newest words are x and y."""
    first, second = [5, 6, x], [7, 8, y]
    for _ in range(steps):
        first = [(1403580 * first[0] - first[2]) * pow(810728, -1, M1) % M1, *first[:2]]
        second = [(527612 * second[1] - second[2]) * pow(1370589, -1, M2) % M2, *second[:2]]
    return first + second


@pytest.mark.parametrize("path", PATHS)
def test_words_at_the_ends_of_their_ranges_give_the_right_uniforms(path, python):
    """Chance would bring each of these once in billions of draws."""
    ends = [(0, 0), (1, 0), (0, 1), (9, 9), (M1 - 1, 0), (0, M2 - 1), (M2 - 1, M2 - 1)]
    starts = [state_that_reaches(*end, steps) for end in ends for steps in range(1, 131)]
    script = (
        "import desim, json, sys\n"
        "sims = [desim.Simulation(state, streams=['a']) for state in json.loads(sys.argv[1])]\n"
        "print([sim.stream('a').random(136).tolist() for sim in sims])"
    )
    drawn = json.loads(python("-c", script, json.dumps(starts), DESIM_CPU=path))
    assert drawn == [list(islice(recurrence(state), 136)) for state in starts]
    assert (np.min(drawn), np.max(drawn)) == pytest.approx((2.0**-32, 1 - 2.0**-32), abs=1e-15)


def test_the_exponential_is_minus_mean_times_log_of_one_minus_u():
    uniforms = Simulation().stream("x").random(10_000)
    drawn = Simulation().stream("x").sample(Exponential(mean=9), 10_000)
    assert drawn == pytest.approx([-9 * math.log1p(-u) for u in uniforms], rel=1e-15, abs=0)


def by_the_documented_method(seed, name, replication):
    state = seed or [12345] * 6
    if isinstance(seed, int):
        words = np.random.SeedSequence(seed).generate_state(6).tolist()
        state = [1 + w % (m - 1) for w, m in zip(words, [M1] * 3 + [M2] * 3, strict=True)]
    h = 0xCBF29CE484222325
    for byte in name.encode():
        h = (h ^ byte) * 0x100000001B3 % 2**64
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        h = (h ^ h >> shift) * factor % 2**64
    return next(recurrence(jumped(state, (h // 4 + 2**62) * 2**127 + replication * 2**76)))


# Users' results rest on these. They never change.
FIRST_UNIFORMS = [
    (None, "arrivals", 0, 0.1432557701592334),
    (None, "service", 0, 0.7396514769288496),
    (None, "service", 1, 0.9580178440706134),
    (0, "arrivals", 0, 0.6477709235009627),
    (1, "arrivals", 999, 0.9562154349155749),
    (1180591620717411303424, "patience", 1099511627776, 0.27789678326866846),
    ((1, 2, 3, 4, 5, 6), "busyness", 7, 0.7355071376044036),
    (None, "", 0, 0.7880248594817638),
    (42, "arrivées 到着", 3, 0.9107193591607797),
]


@pytest.mark.parametrize(("seed", "name", "replication", "uniform"), FIRST_UNIFORMS)
def test_a_named_stream_starts_where_it_always_will(seed, name, replication, uniform):
    assert by_the_documented_method(seed, name, replication) == uniform
    assert Simulation(seed, replication=replication).stream(name).random() == uniform


def test_a_stream_depends_on_its_name_alone():
    one, other = Simulation(), Simulation(streams=["pinned"])
    other.stream("added first").random(5)
    assert one.stream("service").random() == other.stream("service").random()
    assert one.stream("a").random() != one.stream("b").random()
    assert one.stream("a") is one.stream("a")


def test_streams_start_right_when_there_are_more_than_a_seed_remembers():
    names = [f"patient {i}" for i in range(300)]
    expected = [by_the_documented_method(None, name, 2) for name in names[::37]]
    for _ in range(2):
        sim = Simulation(replication=2)
        assert [sim.stream(name).random() for name in names][::37] == expected


def test_seeds_one_and_two_are_not_correlated():
    first, second = (Simulation(seed).stream("x").random(100_000) for seed in (1, 2))
    assert abs(np.corrcoef(2 * first % 1, second)[0, 1]) < 4 / math.sqrt(100_000)


def test_sizes_work_as_in_numpy(sim):
    stream = sim.stream("x")
    assert type(stream.random()) is float
    assert stream.random(0).shape == (0,)
    assert stream.sampler(Exponential(mean=1))(size=(2, 3)).shape == (2, 3)
    with pytest.raises(ValueError, match="size must be"):
        stream.random(-1)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"seed": -1}, ValueError, "zero or more"),
        ({"seed": 1.5}, TypeError, "an integer or six"),
        ({"seed": [1, 2, 3]}, ValueError, "one integer or six"),
        ({"seed": [0, 0, 0, 1, 1, 1]}, ValueError, "not all 0"),
        ({"seed": [1, 1, 1, M2, 1, 1]}, ValueError, "last three"),
        ({"replication": -1}, ValueError, "replication must be at least 0"),
        ({"streams": "arrivals"}, TypeError, "list of names"),
        ({"streams": ["a", "a"]}, ValueError, "twice"),
    ],
)
def test_an_impossible_seed_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        Simulation(**arguments)


def test_a_stream_can_drive_a_numpy_generator(sim):
    generator = sim.stream("x").numpy()
    drawn = [*generator.random(3), sim.stream("x").random()]
    assert drawn == Simulation().stream("x").random(4).tolist()
    bits = np.unpackbits(generator.integers(0, 2**64, 20_000, dtype=np.uint64).view(np.uint8))
    assert np.abs(bits.reshape(-1, 64).mean(axis=0) - 0.5).max() < 4.5 * 0.5 / math.sqrt(20_000)
    assert sorted(generator.permutation(9)) == list(range(9))


@pytest.mark.parametrize("engine", ["LatinHypercube", "Sobol", "Halton"])
def test_a_streams_generator_seeds_scipys_qmc_engines(engine):
    from scipy.stats import qmc

    from desim._extras import seeding

    def engines(replication):
        generator = Simulation(replication=replication).stream("x").numpy()
        kind = getattr(qmc, engine)
        return [kind(1, **seeding(kind, generator)) for _ in range(2)]

    first, second = engines(0)
    points = first.random(8)
    assert sorted((8 * points.ravel()).astype(int)) == list(range(8))
    assert np.array_equal(points, first.reset().random(8))
    assert np.array_equal(points, engines(0)[0].random(8))
    assert not np.isin(points, [second.random(8), engines(1)[0].random(8)]).any()


def test_a_streams_generator_spawns_others_that_differ(sim):
    assert len({child.random() for child in sim.stream("x").numpy().spawn(3)}) == 3


def test_a_distribution_that_is_initialised_again_is_drawn_from_as_it_is_now():
    stream, twin = (Simulation().stream("service") for _ in range(2))
    service = Exponential(mean=1)
    stream.sample(service)
    service.__init__(mean=1000)
    assert stream.sample(service) == pytest.approx(-1000 * np.log1p(-twin.random(2)[1]))
