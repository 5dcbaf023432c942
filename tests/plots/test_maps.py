"""Regime maps, basin maps and orbit diagrams, read back from their artists."""

import csv

import matplotlib.pyplot as plt
import numpy as np
import pytest

import foodchain as fc
from foodchain.book.figures.data import write_csv

ROSENZWEIG = fc.Model(
    {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - c*y"}, {"K": 4, "c": 0.5}
)
# The Hopf normal form about (2, 2), with a cycle of radius √mu.
CIRCLE = fc.Model(
    {"x": "g*(x - 2) - (y - 2)", "y": "g*(y - 2) + (x - 2)"},
    {"mu": 1},
    definitions={"g": "mu - (x - 2)^2 - (y - 2)^2"},
)


@pytest.fixture(autouse=True)
def closed_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def colours(ax):
    legend = ax.get_legend()
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text().split(": ")[1]: handle.get_facecolor() for text, handle in pairs}


def regimes(K, c):
    return fc.classify_attractors(ROSENZWEIG, [1, 1], vary={"K": K, "c": c})


@pytest.mark.parametrize("transposed", [False, True])
def test_the_csv_of_a_regime_map_matches_the_closed_form(transposed, tmp_path):
    grids = np.meshgrid(np.linspace(0.35, 6.35, 7), np.linspace(0.6, 0.3, 4))
    ax = fc.plots.regime_map(regimes(*(grid.T if transposed else grid for grid in grids)))
    write_csv(ax.figure, tmp_path / "map.csv")
    rows = list(csv.DictReader((tmp_path / "map.csv").read_text().splitlines()))
    key = ["1: equilibrium (x)", "2: equilibrium (x, y)", "3: cycle (x, y)"]
    assert [row["label"] for row in rows] == key + ["region"] * 28
    K, c, region = np.array([[row[k] for row in rows[3:]] for k in ("K", "c", "value")], float)
    prey = c / (1 - c)
    assert (region == 1 + (prey < K) + (1 + 2 * prey < K)).all() and ax.get_xlabel() == "$K$"


def test_a_regime_keeps_its_colour_from_map_to_map():
    whole = colours(fc.plots.regime_map(regimes([[0.5], [2], [5]], [0.45, 0.5]), log_x=True))
    part = colours(fc.plots.regime_map(regimes([[5], [6]], [0.45, 0.5])))
    assert len(set(whole.values())) == 3 and len(part) == 1 and part.items() < whole.items()


def test_basins_tell_apart_equilibria_of_the_same_species():
    model = fc.Model({"x": "-x*(x - 1)*(x - 2)*(x - 3)*(x - 0.1)", "y": "y*(1 - y)"})
    starts = np.stack(np.meshgrid([0.5, 1.5, 2.5, 3.5], [0.5, 2]), axis=-1)
    ax = fc.plots.basin_map(fc.classify_attractors(model, starts))
    assert list(colours(ax)) == ["equilibrium (3, 1)", "equilibrium (1, 1)"]
    assert len(set(colours(ax).values())) == 2
    assert ax.collections[0].get_array().tolist() == [[2, 2, 1, 1]] * 2


def test_a_line_of_equilibria_is_one_region():
    starts = np.stack(np.meshgrid(np.arange(1, 9), [0.5, 2]), axis=-1)
    found = fc.classify_attractors(fc.Model({"x": "0", "y": "y*(1 - y)"}), starts)
    (name,) = colours(fc.plots.basin_map(found))
    assert "more than" in name


def test_an_orbit_diagram_locates_the_extrema():
    mu = np.array([-0.5, 0.25, 1])
    ax = fc.plots.orbit_diagram(CIRCLE, [2.1, 2], {"mu": mu}, "y", transient=100, duration=50)
    radius = np.sqrt(mu.clip(0))
    for line, sign in zip(ax.lines, (-1, 1), strict=True):
        np.testing.assert_allclose(line.get_xydata().T, [mu, 2 + sign * radius], rtol=1e-10)


def test_an_orbit_diagram_marks_runs_that_blow_up():
    model = fc.Model({"x": "x*(1 + a*x)"}, {"a": 1})
    ax = fc.plots.orbit_diagram(model, [0.1], {"a": [-2, 1]}, transient=50, duration=1)
    shown = {line.get_label(): line.get_xdata().tolist() for line in ax.lines}
    assert shown == {"minima": [-2], "maxima": [-2], "blow-up": [1]}


def test_bad_input_is_named():
    with pytest.raises(fc.ModelError, match="2-D grid"):
        fc.plots.regime_map(regimes([1.5, 2], 0.5))
    with pytest.raises(fc.ModelError, match="steadily"):
        fc.plots.regime_map(regimes([[2], [5], [4]], [0.45, 0.5]))
    with pytest.raises(fc.ModelError, match="use regime_map"):
        fc.plots.basin_map(regimes([[2], [5]], [0.45, 0.5]))
    with pytest.raises(fc.ModelError, match="one parameter"):
        fc.plots.orbit_diagram(CIRCLE, [1, 1], {}, transient=1, duration=1)


def test_a_forced_orbit_diagram_is_stroboscopic():
    model, w = fc.Model({"x": "2 + sin(w*t) - x"}, {"w": 1}), np.array([0.05, 1, 2, 50])
    ax = fc.plots.orbit_diagram(model, [1], {"w": w}, transient=40, duration=60)
    (dots,) = ax.lines
    np.testing.assert_allclose(dots.get_xydata(), np.column_stack([w, 2 - w / (1 + w**2)]))
    assert ax.get_ylabel() == "$x$ at whole periods"


def test_an_orbit_diagram_in_a_total():
    model = fc.Model({"S": "I - 2*S*I", "I": "2*S*I - I"}, {"N": 1}, totals={"N": "S + I"})
    ax = fc.plots.orbit_diagram(model, [1, 1], {"N": [1, 2]}, "I", transient=50, duration=1)
    assert ax.lines[0].get_ydata() == pytest.approx([0.5, 1.5])


def test_basins_tell_apart_forced_cycles_of_one_period():
    model = fc.Model({"x": "(1 - x)*(x - 2)*(x - 3) + sin(t)/10", "y": "y*(1 - y)"})
    starts = np.stack(np.meshgrid([0.5, 1.5, 2.5, 3.5], [1, 2]), axis=-1)
    names = list(colours(fc.plots.basin_map(fc.classify_attractors(model, starts))))
    assert len(names) == 2 and all("1 period, through" in name for name in names)


def test_collapse_is_a_region_and_a_row_of_crosses():
    model, h = fc.Model({"x": "r*x*(1 - x) - h"}, {"r": 1, "h": 0.1}), np.array([0.1, 0.3, 0.6])
    found = fc.classify_attractors(model, [0.9], vary={"h": h[:, None], "r": [1, 2]})
    assert (found.ends_on("collapse") == (h[:, None] > [0.25, 0.5])).all()
    assert list(colours(fc.plots.regime_map(found))) == ["equilibrium ($x$)", "collapse ($x$)"]
    crosses = fc.plots.orbit_diagram(model, [0.9], {"h": h}, transient=50, duration=1).lines[-1]
    assert crosses.get_label() == "collapse" and list(crosses.get_xdata()) == [0.3, 0.6]
