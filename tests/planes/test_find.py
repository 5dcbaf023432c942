import csv
import io
import re

import numpy as np
import pytest
import sympy as sp

import foodchain as fc
from foodchain.planes import find, seeds, tracing

BUDWORM = fc.Model({"x": "r*x*(1 - x/q) - x^2/(1 + x^2)"}, {"r": 0.5, "q": 10})
DEFENCE = fc.Model(
    {"x": "x*(1 - x/K) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - D)"}, {"K": 1, "D": 0.3}
)
DEFENCE_BOX = {"K": (0.5, 4), "D": (0.05, 0.6)}
HARVEST = fc.Model(
    {"x": "x*(1 - x/2) - x*y/(1 + x)", "y": "y*(x/(1 + x) - d) - h"}, {"d": 0.3, "h": 0.1}
)
PLANKTON = fc.Model(
    {
        "A": "0.5*A*(1 - A/K) - 0.4*A*Z/(0.6 + A) + 0.01*K",
        "Z": "0.24*A*Z/(0.6 + A) - 0.15*Z - F*Z^2/(0.25 + Z^2)",
    },
    {"K": 3, "F": 0.1},
)
HASTINGS_POWELL = fc.Model(
    {"x": "x*(1 - x) - f*y", "y": "f*y - g*z - d1*y", "z": "g*z - d2*z"},
    {"b1": 3, "d1": 0.4, "d2": 0.01},
    definitions={"f": "5*x/(1 + b1*x)", "g": "0.1*y/(1 + 2*y)"},
)


def of_kind(items, kind):
    return [item for item in items if item.kind == kind]


def solved(model, point, conditions):
    """The parameters at which the model's own equations and the conditions hold, by sympy."""
    unknowns = sp.symbols([*model.species, *point.parameters])
    fixed = {k: v for k, v in model.exact_parameters.items() if k not in point.parameters}
    equations = [f.subs(fixed) for f in (*model.rhs, *conditions(model.jacobian))]
    root = sp.nsolve(equations, unknowns, np.round([*point.state, *point.values], 4), prec=30)
    return np.array(root[-2:], float)


def test_the_budworm_has_one_cusp_and_chords_that_follow_its_fold():
    plane = fc.find_bifurcation_curves(BUDWORM, {"r": (0.1, 1), "q": (1, 20)})
    (curve,), (cusp,) = plane.curves, plane.points
    assert plane.complete and (curve.kind, curve.ends, cusp.kind) == ("fold", ("edge",) * 2, "cusp")
    assert cusp.values == pytest.approx([3 * 3**0.5 / 8, 3 * 3**0.5], rel=1e-10)

    def fold(x):
        return np.column_stack([2 * x**3 / (1 + x**2) ** 2, 2 * x**3 / (x**2 - 1)])

    x = curve.states[:, 0]
    assert curve.values == pytest.approx(fold(x), rel=1e-9)
    for k, middle in enumerate((curve.values[1:] + curve.values[:-1]) / 2):
        arc = fold(np.linspace(x[k], x[k + 1], 2000))
        assert np.linalg.norm(arc / middle - 1, axis=1).min() < 1e-3


def test_group_defence_has_three_points_and_a_hopf_curve_of_both_kinds():
    plane = fc.find_bifurcation_curves(DEFENCE, DEFENCE_BOX)
    assert plane.complete and [c.kind for c in plane.curves] == ["transcritical", "fold", "hopf"]
    assert {point.kind: list(point.values) for point in plane.points} == {
        "fold-transcritical": pytest.approx([1, 0.5], rel=1e-9),
        "bautin": pytest.approx([1.809766595, 0.3619533190], rel=1e-9),
        "bogdanov-takens": pytest.approx([2, 0.5], rel=1e-9),
    }
    hopf = plane.curves[-1]
    assert set(hopf.ends) == {"bogdanov-takens", "edge"}
    assert (hopf.states[:, 0] <= 1 + 1e-9).all()  # beyond x = 1 the saddle is neutral
    for k in range(2, len(hopf.values) - 2, 9):  # against the normal form in ball arithmetic
        capacity, death = hopf.values[k]
        diagram = fc.find_bifurcations(DEFENCE.with_parameters(D=death), "K", (1.5, 5))
        (point,) = of_kind(diagram.points, "hopf")
        assert (capacity, hopf.l1[k]) == pytest.approx((point.value, point.l1), rel=1e-7, abs=1e-9)
    assert np.nanmin(hopf.l1) < 0 < np.nanmax(hopf.l1)


@pytest.mark.parametrize(
    "model, box, published",
    [
        (HARVEST, {"d": (0, 1), "h": (0, 1)}, (0.1989091208, 0.3072644669)),
        (PLANKTON, {"K": (1, 16), "F": (0, 0.5)}, (11.77522353, 0.3037055842)),
    ],
)
def test_a_bogdanov_takens_point_has_no_trace_and_no_determinant(model, box, published):
    plane = fc.find_bifurcation_curves(model, box)
    (point,) = of_kind(plane.points, "bogdanov-takens")
    assert plane.complete and point.values == pytest.approx(published, rel=1e-8)
    expected = solved(model, point, lambda j: [j.trace(), j[0] * j[3] - j[1] * j[2]])
    assert point.values == pytest.approx(expected, rel=1e-10)
    cusps = [list(p.values) for p in plane.points if p is not point]
    assert cusps == [pytest.approx([2.610803484, 0.03960598142], rel=1e-8)] * (model is PLANKTON)


def test_the_organising_centre_of_hastings_and_powell_is_named_once():
    plane = fc.find_bifurcation_curves(HASTINGS_POWELL, {"d1": (0.01, 1.3), "d2": (0.001, 0.025)})
    assert plane.complete and [(point.kind, list(point.values)) for point in plane.points] == [
        ("bautin", pytest.approx([0.1289023994, 0.01504944414], rel=1e-8)),
        ("hopf-transcritical", pytest.approx([5 / 6, 2 / 115], rel=1e-10)),
    ]


def test_a_curve_that_ends_in_a_degenerate_edge_does_not_run_along_it():
    plane = fc.find_bifurcation_curves(HASTINGS_POWELL, {"b1": (0, 9), "d1": (0, 1.2)})
    (curve,) = (c for c in of_kind(plane.curves, "hopf") if c.present == ("x", "y"))
    b1, d1 = curve.values.T
    assert d1 == pytest.approx(5 * (b1 - 1) / (b1 * (b1 + 1)), abs=1e-9) and not plane.points


def test_round_off_beside_a_singular_end_makes_no_point():
    """l1 is positive, and tends to 0 as the square of the distance from the face."""
    model = fc.load_model("pollinator")
    plane = fc.find_bifurcation_curves(model, {"beta": (0, 60), "gamma2": (0, 1)})
    (hopf,) = of_kind(plane.curves, "hopf")
    assert "face" in hopf.ends and not of_kind(plane.points, "bautin")


def test_a_closed_curve_that_touches_no_edge_is_found():
    model = fc.load_model("prey_odour")
    plane = fc.find_bifurcation_curves(model, {"gamma": (0, 120), "b": (0, 1.5)})
    (hopf,) = of_kind(plane.curves, "hopf")
    assert plane.complete and not plane.points and hopf.ends == ("closed", "closed")
    assert (hopf.values[0] == hopf.values[-1]).all() and (hopf.l1 < 0).all()
    gammas = hopf.values[:, 0]
    assert (gammas.min(), gammas.max()) == pytest.approx((1.812457726, 105.5543601), rel=1e-9)


def test_a_tiny_island_is_found_in_a_wide_box_with_negative_values():
    model = fc.Model({"x": "1e-6 - (a + 2)^2 - (b - 3)^2 - (x - 1)^2"}, {"a": 0, "b": 0})
    plane = fc.find_bifurcation_curves(model, {"a": (-50, 50), "b": (-50, 50)})
    (curve,) = plane.curves
    assert plane.complete and (curve.kind, curve.ends[0]) == ("fold", "closed")
    assert np.hypot(*(curve.values - [-2, 3]).T) == pytest.approx(1e-3, rel=1e-6)


def test_the_pole_of_l1_at_a_zero_hopf_point_is_no_bautin_point():
    model = fc.Model(
        {
            "x": "(b + z - 1)*(x - 1) - (y - 1)",
            "y": "(x - 1) + (b + z - 1)*(y - 1)",
            "z": "a - (z - 1)^2 + (x - 1)^2 + (y - 1)^2",
        },
        {"a": 0, "b": 0},
    )
    plane = fc.find_bifurcation_curves(model, {"a": (-0.3, 0.5), "b": (-0.4, 0.6)})
    (point,), (hopf,) = plane.points, of_kind(plane.curves, "hopf")
    assert point.kind == "zero-hopf" and point.values == pytest.approx([0, 0], abs=1e-10)
    assert np.nanmin(hopf.l1) < 0 < np.nanmax(hopf.l1) and not (hopf.l1 == 0).any()
    # The fold lies in the block of z, and x and y are stable on it where b < 0.
    (fold,) = of_kind(plane.curves, "fold")
    clear = abs(b := fold.values[:, 1]) > 1e-6
    assert (fold.attracting == (b < 0))[clear].all() and "e-" not in repr(plane)


def test_two_chains_meet_in_every_way():
    """The second chain's capacity is Q(1 + x/10), and x = 1 once y is present."""
    model = fc.Model(
        {
            "x": "x*(1 - x/K) - x*y/(1 + x)",
            "y": "y*(x/(1 + x) - 0.5)",
            "u": "u*(1 + x/10 - u/Q) - u*v/(1 + u)",
            "v": "v*(u/(1 + u) - 0.3)",
        },
        {"K": 1, "Q": 1},
    )
    plane = fc.find_bifurcation_curves(model, {"K": (0.2, 5), "Q": (0.1, 4)})
    invasion, hopf = 3 / 7 / 1.1, 13 / 7 / 1.1
    assert plane.complete and [(point.kind, list(point.values)) for point in plane.points] == [
        ("double-transcritical", pytest.approx([1, invasion], rel=1e-10)),
        ("hopf-transcritical", pytest.approx([1, hopf], rel=1e-10)),
        ("hopf-transcritical", pytest.approx([3, invasion], rel=1e-10)),
        ("double-hopf", pytest.approx([3, hopf], rel=1e-10)),
    ]


@pytest.mark.parametrize(
    "equations, kind, ratio",
    [
        ({"x": "a/(1 + y^2) - b*x", "y": "a/(1 + x^2) - b*y"}, "pitchfork", 2),
        ({"x": "x*(x - a)*(b - x)"}, "transcritical", 1),
    ],
)
def test_branches_that_cross_inside_a_face_are_followed(equations, kind, ratio):
    model = fc.Model(equations, {"a": 1, "b": 1})
    plane = fc.find_bifurcation_curves(model, {"a": (0, 8), "b": (0, 3)})
    (curve,) = plane.curves
    assert plane.complete and (curve.kind, curve.ends) == (kind, ("edge", "edge"))
    assert curve.values[:, 0] == pytest.approx(ratio * curve.values[:, 1], rel=1e-9, abs=1e-12)


def test_a_centre_has_no_bautin_points():
    """May and Leonard's Hopf curve, a + b = 2, is degenerate throughout."""
    rates = {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    model = fc.Model(rates, {"a": 0.5, "b": 0.5})
    plane = fc.find_bifurcation_curves(model, {"a": (0.1, 0.9), "b": (1.05, 2)})
    (curve,) = plane.curves
    assert curve.values.sum(axis=1) == pytest.approx(2) and not curve.l1.any() and not plane.points


def test_an_epidemic_with_a_total_turns_backward_where_its_fold_meets_the_face():
    """Endemic states have (c + bI/(1 + I²))(30 − 6I) = 1, which is flat at I = 0 if b = c/5."""
    model = fc.Model(
        {"S": "R/5 - F", "I": "F - I", "R": "I - R/5"},
        {"b": 0.3, "c": 0.01},
        definitions={"F": "S*I*(c + b*I/(1 + I^2))"},
        start=(29, 1, 0),
    )
    plane = fc.find_bifurcation_curves(model, {"b": (0, 0.5), "c": (0, 0.05)})
    (point,), (fold,) = plane.points, of_kind(plane.curves, "fold")
    assert point.kind == "fold-transcritical" and "face" in fold.ends
    assert point.values == pytest.approx([1 / 150, 1 / 30], rel=1e-9)
    assert fold.states.sum(axis=1) == pytest.approx(30)


def test_a_threshold_far_below_the_size_of_the_box_is_found():
    model = fc.Model({"S": "1e6 - S - b*S*I", "I": "b*S*I - g*I"}, {"b": 1, "g": 1})
    (curve,) = fc.find_bifurcation_curves(model, {"b": (0, 1), "g": (0, 2)}).curves
    assert curve.values[:, 0] == pytest.approx(curve.values[:, 1] / 1e6, rel=1e-9, abs=1e-18)
    assert np.ptp(curve.values[:, 1]) == pytest.approx(2, abs=1e-4)


def test_a_model_that_is_not_rational_is_seeded_by_slices(monkeypatch):
    """The stirred tank of Uppal, Ray and Poore has its cusp at B = 4(1 + β), p = exp(−2)."""
    monkeypatch.setattr(seeds, "_SLICES", 1)
    model = fc.Model(
        {"u": "p*(1 - u)*exp(v) - u", "v": "B*p*(1 - u)*exp(v) - 3*v"}, {"p": 0.1, "B": 14}
    )
    plane = fc.find_bifurcation_curves(model, {"p": (0.05, 0.2), "B": (11, 16)})
    assert not plane.complete and "not proved complete" in repr(plane)
    assert [(point.kind, list(point.values)) for point in plane.points] == [
        ("bogdanov-takens", pytest.approx([np.exp(-1.5) / 2, 13.5], rel=1e-9)),
        ("cusp", pytest.approx([np.exp(-2), 12], rel=1e-9)),
    ]


@pytest.mark.parametrize(
    "name, box",
    [
        ("leslie_gower", {"rho1": (0, 7.5), "rho8": (0, 2)}),
        ("extra_food", {"K": (1, 200), "T": (0, 15)}),
        ("pollinator", {"gamma1": (0, 0.5), "gamma2": (0, 0.3)}),
    ],
)
def test_slices_at_random_meet_just_the_curves_that_were_found(name, box):
    model = fc.load_model(name)
    plane, (held, varied) = fc.find_bifurcation_curves(model, box), box
    assert plane.complete
    for value in np.random.default_rng(0).uniform(*box[held], 4).round(4):
        crossings = [
            (np.interp(value, *np.transpose(sorted(map(tuple, c.values[k : k + 2])))), c.kind)
            for c in plane.curves
            for k in np.flatnonzero(np.diff(c.values[:, 0] > value))
        ]
        diagram = fc.find_bifurcations(model.with_parameters(**{held: value}), varied, box[varied])
        expected = [(pytest.approx(p.value, rel=5e-3), p.kind) for p in diagram.points if p.value]
        assert sorted(crossings) == expected


def test_a_branch_that_runs_into_0_over_0_is_reported():
    """The equilibrium x = 1 − a(1 − d) reaches the origin, and no curve is drawn there."""
    model = fc.Model({"x": "x*(1 - x - a*y/(x + y))", "y": "y*(x/(x + y) - d)"}, {"a": 1, "d": 0.5})
    plane = fc.find_bifurcation_curves(model, {"a": (1.1, 3), "d": (0.05, 0.9)})
    a, d = map(float, re.findall(r"At \((.*), (.*)\) an equilibrium meets", repr(plane))[0])
    assert not plane.complete and a * (1 - d) == pytest.approx(1, rel=1e-5)
    assert fc.find_bifurcation_curves(model, {"a": (0.1, 0.9), "d": (0.05, 0.9)}).complete


def test_a_curve_that_stalls_says_where_and_is_not_complete(monkeypatch):
    walk = tracing.walk
    monkeypatch.setattr(tracing, "walk", lambda *given: walk(*given, max_steps=5))
    plane = fc.find_bifurcation_curves(BUDWORM, {"r": (0.1, 1), "q": (1, 20)})
    r, q = plane.curves[0].values[0]
    assert not plane.complete and f"stalled at ({r:.6g}, {q:.6g})" in repr(plane)


def test_a_seed_that_cannot_be_traced_is_reported(monkeypatch):
    monkeypatch.setattr(find.Trace, "through", lambda *_: None)
    plane = fc.find_bifurcation_curves(BUDWORM, {"r": (0.1, 1), "q": (1, 20)})
    assert not plane.complete and "too degenerate to be traced" in repr(plane)


def test_the_csv_holds_every_vertex_and_point_in_full():
    plane = fc.find_bifurcation_curves(DEFENCE, DEFENCE_BOX)
    rows = list(csv.DictReader(io.StringIO(plane.to_csv())))
    assert list(rows[0]) == ["curve", "kind", "K", "D", "x", "y", "l1", "period"]
    expected = np.vstack([item.values for item in (*plane.curves, *plane.points)])
    assert [[float(row["K"]), float(row["D"])] for row in rows] == expected.tolist()


@pytest.mark.parametrize(
    "box, words",
    [
        ({"K": (1, 2)}, "two parameters"),
        ([(1, 2), (1, 2)], "two parameters"),
        ({"K": (1, 2), "d": (0, 1)}, "Unknown parameter 'd'"),
        ({"K": (2, 1), "D": (0, 1)}, "For K: .* reversed"),
        ({"K": (1, 2), "D": (0, np.inf)}, "For D: .* finite"),
        ({"K": (1, 2), "D": 0.3}, "For D: .* two numbers"),
        ({"K": (1, 1 + 1e-9), "D": (0, 1)}, "too narrow"),
        ({"K": (1, 2), sp.Symbol("K"): (0, 1)}, "twice"),
    ],
)
def test_a_bad_box_is_refused(box, words):
    with pytest.raises(fc.ModelError, match=words):
        fc.find_bifurcation_curves(DEFENCE, box)


def test_a_forced_model_is_refused():
    model = fc.Model({"x": "r*x*(1 + e*sin(2*pi*t) - x)"}, {"r": 1, "e": 0.1})
    with pytest.raises(fc.ModelError, match="time|forced"):
        fc.find_bifurcation_curves(model, {"r": (0, 1), "e": (0, 1)})
