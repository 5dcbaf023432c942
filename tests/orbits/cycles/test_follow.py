"""Families of cycles, on models whose cycles and multipliers are planted in closed form."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import foodchain as fc
from foodchain.orbits.cycles import family as stepping
from foodchain.steady.results import Bifurcation

OMEGA = 2.5
PERIOD = 2 * np.pi / OMEGA
OFFSETS = {"u": "x - 2", "v": "y - 2", "R": "u^2 + v^2"}


def circling(growth="mu - R", speed="2.5", **others):
    """r' = r growth and θ' = speed about (2, 2), where R = r². `others` are further equations."""
    equations = {"x": f"u*({growth}) - v*({speed})", "y": f"v*({growth}) + u*({speed})"}
    return fc.Model(equations | others, {"mu": 0.1}, definitions=OFFSETS)


def planted(growth="mu - R", speed="2.5", bounds=(-1, 1), rest=(), **others):
    """The family from the Hopf point at mu = 0, where the other species are at `rest`."""
    model = circling(growth, speed, **others)
    hopf = Bifurcation("hopf", "mu", 0.0, np.array([2.0, 2.0, *rest]), model.species, omega=OMEGA)
    return fc.follow_cycles(model, hopf, bounds)


def assert_points(family, **expected):
    assert [point.kind.replace("-", "_") for point in family.points] == list(expected)
    assert [p.value for p in family.points] == pytest.approx(list(expected.values()), abs=1e-9)
    assert all(any(c.value == p.value for c in family.cycles) for p in family.points)


def assert_multipliers(family, others):
    """`others(mu)` gives the multipliers besides the trivial and the radial one."""
    for cycle in family.cycles:
        expected = [1, np.exp(-2 * cycle.value * PERIOD), *others(cycle.value)]
        assert np.poly(cycle.multipliers) == pytest.approx(np.poly(expected), rel=1e-7, abs=1e-9)


def assert_stable_below(family, value):
    assert all(cycle.stable == (cycle.value < value - 1e-9) for cycle in family.cycles)


def test_an_unstable_family_turns_stable_at_its_fold():
    family = planted("mu + R - R^2")
    assert_points(family, fold=-0.25)
    assert (family.status, family.cycles[-1].value) == ("bound", 1)
    for cycle in family.cycles:
        R = (cycle.maxima[0] - 2) ** 2
        assert cycle.value == pytest.approx(R**2 - R, abs=1e-7)
        assert cycle.multipliers.prod() == pytest.approx(np.exp(PERIOD * (2 * R - 4 * R**2)), 1e-6)
        assert cycle.stable == (R > 0.5 + 1e-6)


def test_period_doubling():
    # For w = p + iq about (2, 2), w' = (iω/2 - 0.6) w + (u + iv) conj(w): half a twist each lap.
    p, q = "(p - 2)", "(q - 2)"
    family = planted(
        p=f"(u - 0.6)*{p} + (v - 1.25)*{q}", q=f"(v + 1.25)*{p} - (u + 0.6)*{q}", rest=(2, 2)
    )
    assert_points(family, period_doubling=0.6**2)
    assert family.points[0].period == pytest.approx(PERIOD, 1e-9)
    assert_multipliers(family, lambda mu: -np.exp((np.array([1, -1]) * mu**0.5 - 0.6) * PERIOD))
    assert_stable_below(family, 0.6**2)


def test_torus_point():
    family = planted(p="(R - 0.4)*(p - 2) - (q - 2)", q="(R - 0.4)*(q - 2) + (p - 2)", rest=(2, 2))
    assert_points(family, torus=0.4)
    assert_multipliers(family, lambda mu: np.exp((mu - 0.4 + np.array([1j, -1j])) * PERIOD))
    assert_stable_below(family, 0.4)


def test_real_multipliers_with_product_one_are_no_torus_point():
    assert_points(planted(p="(R + 0.1)*(p - 2)", q="-0.5*(q - 2)", rest=(2, 2)))


def test_a_cycle_in_a_face_is_invaded():
    family = planted(z="z*(R - 0.3 + u - z)", rest=(0,))
    assert_points(family, transcritical=0.3)
    assert_stable_below(family, 0.3)
    for cycle in family.cycles:
        assert not cycle.states[:, 2].any()
        assert cycle.transverse == pytest.approx({"z": np.exp((cycle.value - 0.3) * PERIOD)})


def test_a_brief_window_of_invasion_is_not_stepped_over():
    family = planted(z="z*(0.0001 - (R - 0.5)^2)", rest=(0,))
    assert [point.value for point in family.points] == pytest.approx([0.49, 0.51])


def test_two_families_cross_away_from_a_face():
    family = planted(z="(z - 2)*(R - 0.3 - (z - 2))", rest=(2,))
    assert_points(family, transcritical=0.3)
    assert family.status == "bound"


def test_a_family_ends_where_it_loses_a_species():
    family = planted(z="z*(0.3 - R - z)", rest=(0.3,))
    assert_points(family, transcritical=0.3)
    assert family.status == "transcritical" and family.cycles[-1].maxima[2] == 0
    assert all(c.maxima[2] == pytest.approx(0.3 - c.value, abs=1e-8) for c in family.cycles)


def test_a_family_ends_where_two_life_stages_vanish_together():
    family = planted(j="(1.3 - R)*a - j", a="j - a - a^2", rest=(0.39, 0.3))
    assert_points(family, transcritical=0.3)
    assert family.status == "transcritical"


def test_a_family_ends_on_another_hopf_point():
    family = planted("mu*(0.7 - mu) - R")
    values = [cycle.value for cycle in family.cycles]
    assert family.status == "hopf" and not family.points and values == sorted(values)
    assert [values[0], values[-1]] == pytest.approx([0, 0.7], abs=1e-4)


def test_a_family_ends_on_a_saddle_node():
    family = planted(speed="2.5*(1 - u)", bounds=(-1, 2))
    assert family.status == "infinite period"
    for cycle in family.cycles:
        assert (PERIOD / cycle.period) ** 2 == pytest.approx(1 - cycle.value, abs=1e-7)
    assert family.cycles[-1].value == pytest.approx(1, abs=1e-5)


def test_a_family_grows_without_bound():
    family = planted("mu - R/(1 + R)", bounds=(-1, 2))
    assert family.status == "unbounded" and not family.points
    assert family.cycles[-1].value == pytest.approx(1)


def test_a_family_that_starts_outwards_from_the_bound_is_empty():
    family = planted(bounds=(-1, 0))
    assert family.status == "bound" and "leaves the range" in str(family)
    assert not family.cycles


def test_a_spent_budget_is_reported(monkeypatch):
    monkeypatch.setattr(stepping, "MAX_WORK", 100)
    assert planted().status == "stalled"


def test_a_stiff_multiplier_keeps_its_digits():
    family = planted(z="-200*(z - 2) + u", rest=(2,))
    for cycle in family.cycles:
        expected = [0, -2 * cycle.value * PERIOD, -200 * PERIOD]
        assert np.log(cycle.multipliers.real) == pytest.approx(expected, abs=1e-6)


def test_what_is_not_this_models_hopf_point_is_refused():
    model = fc.load_model("prey_odour")
    points = fc.find_bifurcations(model, "b", (0, 2)).points
    hopf = next(point for point in points if point.kind == "hopf")
    for arguments, message in [
        ((model, points[-1], (0, 2)), "not from a transcritical point of equilibria"),
        ((model, 0.37, (0, 2)), "not from 0.37"),
        ((model, hopf, (1, 2)), "outside the range"),
        ((model.with_parameters(gamma=3), hopf, (0, 2)), "no such Hopf point"),
        ((model, replace(hopf, species=("x", "y", "z")), (0, 2)), "other species"),
    ]:
        with pytest.raises(fc.ModelError, match=message):
            fc.follow_cycles(*arguments)


def test_a_doubled_family_runs_from_one_doubling_to_the_next():
    # As above, with damping that leaves |w|² = r - 0.1 - 1.6 R, which is 0 at r = 1/8 and 1/2.
    p, q = "(p - 2)", "(q - 2)"
    damping = f"(0.1 + 1.6*R + {p}^2 + {q}^2)"
    others = {
        "p": f"(u - {damping})*{p} + (v - 1.25)*{q}",
        "q": f"(v + 1.25)*{p} - (u + {damping})*{q}",
    }
    first, second = planted(rest=(2, 2), **others).points
    assert [first.value, second.value] == pytest.approx([1 / 64, 1 / 4], abs=1e-9)
    family = fc.follow_cycles(circling(**others), hopf=first, bounds=(-1, 1))
    assert (family.origin, family.status, family.points) == (*["period-doubling"] * 2, ())
    assert family.cycles[-1].value == pytest.approx(1 / 4, abs=1e-4)
    for cycle in family.cycles:
        expected = cycle.value**0.5 - 0.1 - 1.6 * cycle.value
        assert (cycle.maxima[2] - 2) ** 2 == pytest.approx(expected, abs=1e-8)
        assert cycle.stable and cycle.period == pytest.approx(2 * PERIOD, 1e-9)


@pytest.mark.parametrize("unit", [1, 1e9, 1e-9])
def test_an_invasion_leads_off_the_face(unit):
    others = {"z": f"z*(R - 0.3 - z/{unit})"}
    family = fc.follow_cycles(circling(**others), planted(rest=(0,), **others).points[0], (0, 1))
    assert family.status == "bound" and family.cycles[0].value == pytest.approx(0.3, abs=1e-3)
    for cycle in family.cycles:
        assert cycle.stable and cycle.maxima[2] / unit == pytest.approx(cycle.value - 0.3, abs=1e-8)


def test_life_stages_invade_together():
    others = {"j": "(0.7 + R)*a - j", "a": "j - a - a^2", "w": "a - 2*w"}
    face = planted(rest=(0, 0, 0), **others)
    assert_points(face, transcritical=0.3)
    for cycle in face.cycles:
        growth = np.exp(((0.7 + cycle.value) ** 0.5 - 1) * PERIOD)
        assert cycle.transverse == pytest.approx(
            {"j": growth, "a": growth, "w": np.exp(-2 * PERIOD)}
        )
    last = fc.follow_cycles(circling(**others), face.points[0], (0, 1)).cycles[-1]
    assert last.stable and last.maxima[2:] == pytest.approx([1.19, 0.7, 0.35])


def test_a_family_that_loses_a_species_leads_into_the_face():
    others = {"z": "z*(0.3 - R - z)"}
    landing = planted(rest=(0.3,), **others).points[0]
    family = fc.follow_cycles(circling(**others), landing, (-1, 1))
    assert (family.origin, family.status) == ("hopf", "bound")
    assert_points(family, transcritical=0.3)
    assert all(not cycle.maxima[2] for cycle in family.cycles)
    assert all(c.stable == (c.value > 0.3) for c in family.cycles if abs(c.value - 0.3) > 1e-6)


def test_a_crossing_family_is_followed_on_both_sides():
    others = {"z": "(z - 2)*(R - 0.3 - (z - 2))"}
    family = fc.follow_cycles(circling(**others), planted(rest=(2,), **others).points[0], (0.1, 1))
    assert {family.cycles[0].value, family.cycles[-1].value} == {0.1, 1}
    assert all(c.maxima[2] == pytest.approx(1.7 + c.value) for c in family.cycles)


def test_a_cycle_is_followed_both_ways():
    model = circling("mu + R - R^2")
    cycle = pickle.loads(pickle.dumps(fc.find_cycle(model, (2.5, 2))))
    family = fc.follow_cycles(model, cycle, (-1, 1), parameter="mu")
    assert_points(family, fold=-0.25)
    assert (family.origin, family.status, family.cycles[-1].value) == ("hopf", "bound", 1)
    sizes = [cycle.maxima[0] for cycle in family.cycles]
    assert (np.diff(sizes) > 0).all()
    again = fc.follow_cycles(model, family.points[0].cycle, (-1, 1))
    assert {again.origin, again.status} == {"hopf", "bound"}
    assert_points(again, fold=-0.25)
    assert_points(fc.follow_cycles(model, again.points[0].cycle, (-0.25, -0.2)), fold=-0.25)


def test_a_family_with_no_hopf_point_closes_on_itself():
    model = circling("0.25 - mu^2 - (R - 1)^2")
    family = fc.follow_cycles(model, fc.find_cycle(model, (3, 2)), (-1, 1), parameter="mu")
    assert family.status == "closed"
    assert [point.value for point in family.points] == pytest.approx([0.5, -0.5])


def test_a_cycle_must_come_with_its_model_and_a_parameter():
    model = fc.load_model("prey_odour").with_parameters(b=0.6)
    cycle = fc.find_cycle(model, model.start)
    for other, name, message in [
        (model, None, "which parameter"),
        (model, "nothing", "Unknown parameter"),
        (model, "r3", "outside the range"),
        (model.with_parameters(b=0.5), "r1", r"with_parameters\(b=0.6\)"),
        (
            fc.Model(dict(zip(model.species, 2 * model.rhs, strict=True)), model.parameters),
            "b",
            "other equations",
        ),
    ]:
        with pytest.raises(fc.ModelError, match=message):
            fc.follow_cycles(other, cycle, (0, 2), parameter=name)
    growth = "mu + R - R^2"
    with pytest.raises(fc.ModelError, match="No other family"):
        fc.follow_cycles(circling(growth), planted(growth).points[0], (-1, 1))
