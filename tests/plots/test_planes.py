import itertools
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from scipy.integrate import solve_ivp

import foodchain as fc
from foodchain.book.figures.data import summarise_axes, write_csv
from foodchain.planes.regions import Raster, describe, find_regions

DEFENCE = fc.Model(
    {"x": "x*(1 - x/K) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - D)"}, {"K": 1, "D": 0.3}
)


@pytest.fixture(scope="module")
def plane():
    return fc.find_bifurcation_curves(DEFENCE, {"K": (0.5, 4), "D": (0.05, 0.6)})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]


def regions(plane):
    found = find_regions(plane, Raster(plane.bounds))
    return {describe(r.attractors, plane.model.species, plane.cycles): r for r in found}


def test_orbits_end_on_what_each_region_is_named_for(plane):
    def ending(capacity, death, start):
        def rates(_, state):
            x, y = state
            return x * (1 - x / capacity) - x * y / (1 + x**2), y * (x / (1 + x**2) - death)

        x, y = solve_ivp(rates, (0, 2000), start, t_eval=np.arange(1900, 2000), rtol=1e-9).y
        return None if np.ptp(x) > 1e-3 else (0, 1) if y[-1] > 1e-3 else (0,)

    found = regions(plane)
    assert len(found) == 4 and "equilibrium (x) + equilibrium (x, y)" in found
    for region in found.values():
        capacity, death = region.spots[0][0]
        ends = {ending(capacity, death, start) for start in ([capacity, 1e-3], [0.7, 0.8])}
        assert ends - {None} == {present for _, present in region.attractors}


def test_a_change_with_no_curve_still_gets_its_border():
    """The equilibrium 1/(b − a) goes to infinity at a = b."""
    model = fc.Model({"x": "1 + (a - b)*x"}, {"a": 1, "b": 2})
    plane = fc.find_bifurcation_curves(model, {"a": (1, 2), "b": (1, 2)})
    across, up = np.indices((cells := regions(plane)["equilibrium (x)"].cells).shape)
    away = abs(up - across) / 2**0.5 > 0.03 * len(cells)  # as the manual says
    assert not plane.curves and (cells == (up > across))[away].all()


def test_cycles_are_named_only_if_the_plane_has_sought_them():
    model = fc.Model({"x": "x*(1 - x/K - y/(1 + x))", "y": "y*(x/(1 + x) - d)"}, {"K": 1, "d": 0.5})
    plane = fc.find_bifurcation_curves(model, {"K": (2.5, 4), "d": (0.4, 0.55)})
    assert list(regions(plane)) == ["no stable equilibrium", "equilibrium (x, y)"]
    assert list(regions(replace(plane, cycles=True))) == ["equilibrium (x, y)", "cycle (x, y)"]


def test_cycles_end_at_a_heteroclinic_loop_which_no_curve_marks():
    model = fc.Model({"x": "x*((x - l)*(1 - x) - y)", "y": "y*(x - m)"}, {"l": 0.2, "m": 0.5})
    plane = fc.find_bifurcation_curves(model, {"l": (0, 1.2), "m": (0.05, 1.2)})
    cells = regions(replace(plane, cycles=True))["extinction + cycle (x, y)"].cells

    def rates(_, logs, threshold, death):
        x, y = np.exp(logs)
        return (x - threshold) * (1 - x) - y, x - death

    for pair, persists in [((0.02, 0.44), True), ((0.1, 0.39), False)]:
        start = np.log([pair[1], 0.2])
        prey = solve_ivp(rates, (0, 1000), start, args=pair, rtol=1e-9).y[0]
        cell = Raster(plane.bounds).place(np.array(pair)).round().astype(int)
        assert cells[*cell] == (prey.min() > np.log(pair[0])) == persists


def test_an_origin_with_no_jacobian_is_named_where_runs_end_on_it():
    """Prey die out from every start once a > 1 + d and no equilibrium holds both species."""
    model = fc.Model({"x": "x*(1 - x - a*y/(x + y))", "y": "y*(x/(x + y) - d)"}, {"a": 1, "d": 0.5})
    plane = fc.find_bifurcation_curves(model, {"a": (2.5, 3), "d": (0.1, 0.4)})
    assert list(regions(replace(plane, cycles=True))) == ["extinction"]


def test_a_narrow_band_of_cycles_is_seen_beside_its_hopf_curve():
    """At l = 1/2 it runs from m = 3/4 down to a heteroclinic loop at m = 0.7354."""
    model = fc.Model({"x": "x*((x - l)*(1 - x) - y)", "y": "y*(x - m)"}, {"l": 0.2, "m": 0.5})
    plane = fc.find_bifurcation_curves(model, {"l": (0.4, 0.6), "m": (0.5, 0.9)})
    cells = regions(replace(plane, cycles=True))["extinction + cycle (x, y)"].cells
    places = Raster(plane.bounds).place(np.array([[0.5, 0.744], [0.5, 0.72]]))
    assert cells[*places.round().astype(int).T].tolist() == [True, False]


def test_undecided_runs_make_no_region_of_their_own(plane, monkeypatch):
    def outcome(_, pair):
        return ("equilibrium", (0,)), ("undecided", ()) if pair[0] > 2 else ("cycle", (0, 1))

    monkeypatch.setattr("foodchain.planes.regions._outcome", outcome)
    bare = replace(plane, curves=(), cycles=True)
    assert list(regions(bare)) == ["equilibrium (x) + cycle (x, y)"]


def test_the_legend_names_regions_curves_and_points(plane, tmp_path):
    ax = fc.plots.bifurcation_plane(plane)
    assert legend(ax) == [
        "1: no stable equilibrium",
        "2: equilibrium ($x$)",
        "3: equilibrium ($x$, $y$)",
        "4: equilibrium ($x$) + equilibrium ($x$, $y$)",
        "transcritical",
        "fold",
        "Hopf, supercritical",
        "Hopf, subcritical",
        "BT: Bogdanov–Takens",
        "GH: Bautin",
        "FT: fold-transcritical",
    ]
    assert (ax.get_xlim(), ax.get_ylim()) == plane.bounds
    assert "  BT: Bogdanov–Takens: 2 | 0.5" in summarise_axes(ax)
    write_csv(ax.figure, tmp_path / "plane.csv")
    assert '"Hopf, subcritical",4,0.12924' in (tmp_path / "plane.csv").read_text("utf-8")


def test_crowded_labels_never_overlap(plane):
    marks = {f"Fig. {k}": (1.9 + k / 500, 0.48) for k in range(14)}
    ax = fc.plots.bifurcation_plane(plane, marks=marks, log_x=True)
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts if text.get_visible()]
    assert len(boxes) >= len(marks) + 7
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_over_a_map_the_maps_colours_and_legend_stay(plane):
    vary = {"K": np.array([[0.6], [1.2]]), "D": np.array([[0.2, 0.55]])}
    ax = fc.plots.regime_map(fc.classify_attractors(DEFENCE, [1, 1], vary=vary))
    before, limits = legend(ax), ax.get_xlim()
    fc.plots.bifurcation_plane(plane, ax=ax)
    assert legend(ax)[: len(before) + 1] == [*before, "transcritical"]
    assert not ax.patches and ax.get_xlim() == limits
    with pytest.raises(fc.ModelError, match="other way round"):
        fc.plots.bifurcation_plane(replace(plane, parameters=("D", "K")), ax=ax)


def test_bad_requests_are_refused(plane):
    with pytest.raises(fc.ModelError, match="find_bifurcation_curves"):
        fc.plots.bifurcation_plane(DEFENCE)
    with pytest.raises(fc.ModelError, match="Each mark"):
        fc.plots.bifurcation_plane(plane, marks={"Fig. 1": 2})
    with pytest.raises(fc.ModelError, match="positive range"):
        fc.plots.bifurcation_plane(replace(plane, bounds=((0, 4), (0.05, 0.6))), log_x=True)
