import itertools
import subprocess
import sys
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import foodchain as fc

matplotlib.use("agg")

ROSENZWEIG = fc.Model(
    {"x": "x*(1 - x/K) - m*x*y/(1 + x)", "y": "m*x*y/(1 + x) - c*y"}, {"K": 2, "m": 1, "c": 0.5}
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def test_matplotlib_loads_only_with_the_plots():
    code = (
        "import sys, foodchain as fc; assert not {'matplotlib', 'IPython'} & set(sys.modules);"
        "fc.plots.time_series; assert 'matplotlib' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_species_keeps_its_colour_and_every_run_is_drawn():
    runs = fc.sweep(ROSENZWEIG, [[1, 1], [2, 0.5]], np.linspace(0, 5, 11))
    both, alone = fc.plots.time_series(runs), fc.plots.time_series(runs, "y")
    assert [text.get_text() for text in both.get_legend().get_texts()] == ["$x$", "$y$"]
    assert len({line.get_color() for line in lines(both, "$y$") + list(alone.lines)}) == 1
    np.testing.assert_array_equal([line.get_ydata() for line in alone.lines], runs.states[..., 1])


def test_a_phase_portrait_follows_its_axes():
    model = fc.load_model("pollinator")
    run = fc.simulate(model, (10, 5, 2), 20)
    solid = fc.plots.phase_portrait(run, equilibria=fc.find_equilibria(model))
    np.testing.assert_array_equal(np.transpose(solid.lines[0].get_data_3d()), run.states)
    assert (len(lines(solid, "stable")), len(lines(solid, "not stable"))) == (1, 3)
    _, (ax,) = fc.plots.panels([""])
    assert fc.plots.phase_portrait(run, ["z", "x"], ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), run.states[:, [2, 0]])
    with pytest.raises(fc.ModelError, match="3d"):
        fc.plots.phase_portrait(run, ["x", "y", "z"], ax=ax)
    with pytest.raises(fc.ModelError, match="no species 'w'"):
        fc.plots.time_series(run, "w")


def test_a_diagram_is_solid_where_stable_and_shows_the_cycles():
    diagram = fc.find_bifurcations(ROSENZWEIG, "K", (0.5, 4))
    family = fc.follow_cycles(ROSENZWEIG, diagram.points[-1], (0.5, 4))
    ax = fc.plots.bifurcation_diagram(diagram, "x", cycles=family)
    assert [text.get_text() for text in ax.texts] == ["TC 1", "H 3"]
    for line in lines(ax, "stable"):
        values, heights = line.get_data()
        assert line.get_linestyle() == "-" and values.max() <= 3 + 1e-9
        np.testing.assert_allclose(heights, np.minimum(values, 1), atol=1e-8)
    assert {line.get_linestyle() for line in lines(ax, "unstable")} == {"--"}
    low, high = lines(ax, "stable cycle")
    assert low.get_ydata()[-1] < 1 < high.get_ydata()[-1]


def test_a_family_is_solid_right_up_to_the_points_where_its_stability_changes():
    cycles = [
        SimpleNamespace(value=value, minima=[0.5], maxima=[2], stable=value not in (2, 3, 4, 6))
        for value in range(1, 7)
    ]
    diagram = fc.find_bifurcations(ROSENZWEIG, "K", (0.5, 6))
    family = SimpleNamespace(parameter="K", cycles=cycles, points=())
    ax = fc.plots.bifurcation_diagram(diagram, cycles=family)
    assert {tuple(line.get_xdata()) for line in lines(ax, "stable cycle")} == {(1, 2), (4, 5, 6)}
    assert {tuple(line.get_xdata()) for line in lines(ax, "unstable cycle")} == {(2, 3, 4)}


def test_labels_of_crowded_points_do_not_collide():
    # Three species invade in turn, at almost the same value.
    model = fc.Model({f"x{k}": f"x{k}*(p - 1.00{k} - x{k})" for k in range(3)}, {"p": 1})
    ax = fc.plots.bifurcation_diagram(fc.find_bifurcations(model, "p", (0.5, 2)))
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) >= 3
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("name", ["gamma1", "lambda", "prey", "x_1_2", "β", "a$b", "Xi", "N_max"])
def test_any_name_can_label_an_axis(name):
    figure, (ax,) = fc.plots.panels([""])
    ax.set_xlabel(fc.plots.label(name))
    figure.canvas.draw()
    assert ax.xaxis.label.get_window_extent().width > 0


def test_families_are_drawn_without_a_diagram():
    model = fc.Model({"x": "2 + sin(w*t) - x"}, {"w": 1})
    family = fc.follow_cycles(model, fc.find_cycle(model, [1]), (0.5, 3), parameter="w")
    w, peaks = fc.plots.bifurcation_diagram(family).lines[1].get_data()
    assert peaks == pytest.approx(2 + (1 + w**2) ** -0.5)
    with pytest.raises(fc.ModelError, match="same parameter"):
        fc.plots.bifurcation_diagram(fc.find_bifurcations(ROSENZWEIG, "K", (1, 4)), cycles=family)


def test_a_corner_is_marked():
    model = fc.Model({"x": "x*(1 - x) - min(2*x - 0.4, a)"}, {"a": 0.1})
    ax = fc.plots.bifurcation_diagram(fc.find_bifurcations(model, "a", (0.1, 0.3)))
    (corner,) = lines(ax, "_non-smooth")
    x = (np.sqrt(2.6) - 1) / 2  # where x(1 - x) = 2x - 0.4
    np.testing.assert_allclose(corner.get_xydata(), [[2 * x - 0.4, x]])
