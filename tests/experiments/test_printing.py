import re

import pytest

import desim
from desim.models import CustomerClass, Network

customers = CustomerClass(arrivals=desim.Exponential(mean=2), service=desim.Exponential(mean=1))
shop = Network(stations={"desk": 1}, classes={"c": customers}, horizon=100)
NEVER = ["blocked", "abandoned", "balked", "preempted", "ejected", "total_held", "held", "lost"]


def doubts(result):
    return re.findall(r"^Doubtful: (.*)", str(result).replace("\n  ", " "), re.MULTILINE)


def spread(sim, shift, outputs):
    x = sim.stream("x").random()
    return {f"y{i}": x + shift + 10 * i for i in range(outputs)}


@pytest.mark.parametrize(
    "study",
    [
        lambda: desim.replicate(shop, 100),
        lambda: desim.sweep(shop, {"desk": [1, 2]}, 100),
        lambda: desim.compare({f"{k} desks": shop.replace(desk=k) for k in (1, 2)}, 100),
    ],
)
def test_a_network_prints_narrowly_and_with_one_doubt_for_all_that_never_happened(study):
    result = study()
    (doubt,) = doubts(result)
    assert re.findall(r"'(\w+)'", doubt) == NEVER
    assert doubt.endswith("a probability of 0.03.")  # the rule of three
    assert max(map(len, str(result).splitlines())) <= 100


def test_doubts_that_differ_stay_apart():
    def model(sim):
        rare = 5.0 * (sim.stream("x").random() < 0.04)
        return {"a": 0, "fixed": 7, "rare": rare, "b": 0, "mean": float("nan")}

    runs = desim.replicate(model, 100)
    zeros, fixed, rare = doubts(runs)
    assert re.match("all 100 runs of each of 'a' and 'b' give .* counts 0 or 1", zeros)
    assert re.match("all 100 runs of 'fixed' give .* has no width", fixed)
    assert rare.startswith(f"all but {(runs['rare'] > 0).sum()} of the 100 runs of 'rare'")
    assert "No interval: 'mean' is NaN" in str(runs)


def test_a_wide_sweep_prints_each_estimate_once_under_its_name_and_beside_its_point():
    swept = desim.sweep(spread, {"shift": [0, 2], "outputs": [20]}, 100)
    found = []
    for block in "\n".join(str(swept).splitlines()[1:-1]).split("\n\n"):
        header, *rows = (re.split(r"\s{2,}", line) for line in block.splitlines())
        assert header[:2] == ["shift", "outputs"]
        for shift, _, *cells in rows:
            for name, cell in zip(header[2:], cells, strict=True):
                mean = swept[int(shift), 20][name].mean()
                assert float(cell.split()[0]) == pytest.approx(mean, abs=1e-4)
                found.append((shift, name))
    assert sorted(found) == sorted((shift, f"y{i}") for shift in "02" for i in range(20))
    assert swept._repr_html_().count("<tr>") == 3


def test_a_sweep_that_nearly_fits_stays_in_one_piece():
    _, header, *rest = str(desim.sweep(spread, {"shift": [0], "outputs": [5]}, 100)).splitlines()
    assert 100 < len(header) <= 120
    assert len(rest) == 2


def test_a_comparison_of_many_systems_prints_in_blocks():
    systems = {f"s{k}": lambda sim, k=k: spread(sim, k, 1) for k in range(12)}
    text = str(desim.compare(systems, 100))
    assert re.findall(r"\bs\d+", text) == list(systems)
    assert max(map(len, text.splitlines())) <= 100


def test_a_few_arrays_are_listed_and_many_are_counted():
    few = desim.replicate(lambda sim: {"a_by_day": [1, 2], "b_by_day": [3, 4]}, 10)
    assert str(few).endswith("Arrays: a_by_day, b_by_day")
    many = desim.replicate(shop, 10)
    others = sum(many[name].ndim > 1 for name in many) - 3
    assert f"arrivals_by_class, arrivals_by_class_and_station and {others} more" in str(many)
