import io

import numpy as np
import pytest
from emergency_department import department
from interval_coverage import SHARES, UNSTAFFED, lindley
from matplotlib.figure import Figure

import desim
from desim import plot


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png")


def test_a_path_runs_to_the_present_and_keeps_a_name_as_text(sim, ax):
    level = desim.TimeAverage(sim, r"cost in $ \bad{ $", keep=True)
    sim.schedule(2, level.update, 3)
    sim.run(until=5)
    assert plot.path(level, ax=ax).lines[0].get_xydata().tolist() == [[0, 0], [2, 3], [5, 3]]


def test_a_histogram_shows_the_density_of_its_fit(sim, ax):
    time = desim.Exponential(mean=2)
    x, density = plot.histogram(sim.stream("x").sample(time, 5000), time, ax=ax).lines[0].get_data()
    assert density == pytest.approx(np.exp(-x / 2) / 2, abs=1e-3)


def test_estimates_are_drawn_with_their_intervals(ax):
    systems = desim.compare({"slow": lindley(9), "fast": lindley(7)}, 500)
    ends = [
        line[:, 0] for line in plot.estimates(systems, "wait", ax=ax).collections[0].get_segments()
    ]
    assert np.array_equal(ends, [runs.estimate("wait").interval for runs in systems.values()])
    plot.estimates(systems.differences("wait"), ax=ax)
    assert ax.get_yticklabels()[0].get_text() == "fast − slow"


@pytest.mark.parametrize(
    "design",
    [None, desim.Antithetic(), desim.Stratified("busyness", SHARES), desim.Sobol({"arrivals": 2})],
)
def test_convergence_ends_at_the_estimate(design, ax):
    runs = desim.replicate(UNSTAFFED, 512, design=design)
    last = plot.convergence(runs, "arrivals", ax=ax).lines[0].get_xydata()[-1]
    assert last == pytest.approx([512, runs.estimate("arrivals").value])


def test_convergence_shows_the_error_of_the_inputs_apart(ax):
    def build(data):
        return lambda sim: {"x": data.mean() + sim.stream("noise").random()}

    data = np.arange(100.0)
    plot.convergence(desim.replicate_with_inputs(build, {"data": data}, 1000), "x", ax=ax)
    (whole,) = ax.patches
    corners = whole.get_patch_transform().transform(whole.get_path().vertices)
    # Resampling 200 times gives the standard error of the mean to about 7%.
    assert np.ptp(corners[:, 1]) == pytest.approx(2 * 1.96 * data.std() / 10, rel=0.25)
    assert "inputs" in ax.get_legend().get_texts()[1].get_text()


def test_welchs_plot_shows_the_mean_and_its_moving_average(ax):
    raw, smooth, _ = plot.welch([[0, 3, 0, 3], [0, 3, 6, 3]], 1, ax=ax).lines
    assert (raw.get_ydata().tolist(), smooth.get_ydata().tolist()) == ([0, 3, 3, 3], [0, 2, 3])


@pytest.mark.filterwarnings("ignore:with only")
def test_periods_are_drawn_as_steps(ax):
    estimate = desim.stats.mean([[1, 4], [3, 6]])
    line = plot.by_period(estimate, [7, 8], observed=estimate, ax=ax).lines[0]
    assert line.get_xydata().tolist() == [[7, 2], [8, 2], [8, 5], [9, 5]]
    with pytest.raises(ValueError, match="2 periods"):
        plot.by_period(estimate, [7], ax=ax)


def test_a_network_is_drawn_along_its_flows_with_a_bar_for_each_utilization(ax):
    runs = desim.replicate(department.replace(horizon=20_000), 100)
    plot.network(department, runs, ax=ax)
    columns = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert [columns[name] for name in department.stations] == [0, 1, 2, 2, 3, 4]
    bars = {bar.get_label(): bar.get_width() for bar in ax.patches if bar.get_label()}
    shares = runs["utilization_by_station"].mean(axis=0)
    assert list(bars) == ["triage", "doctor", "x-ray", "review", "ward"]
    assert bars["ward"] / bars["triage"] == pytest.approx(shares[5] / shares[0])
    # Two ways in, six between the stations, and three out.
    assert sum(hasattr(patch, "get_arrowstyle") for patch in ax.patches) == 11
    with pytest.raises(ValueError, match="other servers"):
        plot.network(department.replace(ward=10), runs, ax=ax)
