"""Families of cycles, on models whose cycles and multipliers are planted in closed form."""

from dataclasses import replace

import numpy as np
import pytest

import foodchain as fc
from foodchain.orbits import cycles_follow
from foodchain.steady.results import Bifurcation

OMEGA = 2.5
PERIOD = 2 * np.pi / OMEGA
OFFSETS = {"u": "x - 2", "v": "y - 2", "R": "u^2 + v^2"}


def planted(growth="mu - R", speed="2.5", bounds=(-1, 1), rest=(), **others):
    """Follow r' = r growth, θ' = speed about (2, 2), where R = r², from its Hopf point at mu = 0.

    `others` are further equations, whose equilibrium is `rest`.
    """
    equations = {"x": f"u*({growth}) - v*({speed})", "y": f"v*({growth}) + u*({speed})"}
    model = fc.Model(equations | others, {"mu": 0.1}, definitions=OFFSETS)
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
    monkeypatch.setattr(cycles_follow, "MAX_WORK", 100)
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
        ((model, points[-1], (0, 2)), "not from a transcritical point"),
        ((model, 0.37, (0, 2)), "not from 0.37"),
        ((model, hopf, (1, 2)), "outside the range"),
        ((model.with_parameters(gamma=3), hopf, (0, 2)), "no such Hopf point"),
        ((model, replace(hopf, species=("x", "y", "z")), (0, 2)), "other species"),
    ]:
        with pytest.raises(fc.ModelError, match=message):
            fc.follow_cycles(*arguments)
