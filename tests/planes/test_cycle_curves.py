"""Curves of cycles, against closed forms, published values and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodchain as fc
from foodchain.planes import cycle_curves, cycle_seeds
from foodchain.planes.results import BifurcationCurve, Plane

BOX = {"mu": (-0.2, 1), "nu": (0.2, 0.9)}


def planted(rest, **others):
    """The curves of the cycle R = mu about (2, 2), from a short piece of its Hopf curve mu = 0."""
    equations = {"x": "u*(mu - R) - 2.5*v", "y": "v*(mu - R) + 2.5*u", **others}
    offsets = {"u": "x - 2", "v": "y - 2", "R": "u^2 + v^2"}
    model = fc.Model(equations, {"mu": 0, "nu": 0}, definitions=offsets)
    values, states = np.array([[0, 0.4], [0, 0.5], [0, 0.6]]), np.tile([2.0, 2, *rest], (3, 1))
    hopf = BifurcationCurve("hopf", tuple(BOX), model.species, values, states, ("edge", "edge"))
    with np.errstate(all="ignore"):
        plane = Plane(model, tuple(BOX), tuple(BOX.values()), (hopf,), (), False)
        return cycle_seeds.with_cycle_curves(plane)


def of_kind(plane, kind):
    (curve,) = [curve for curve in plane.curves if curve.kind == kind]
    return curve


def middles(curve):
    return (curve.values[1:] + curve.values[:-1]) / 2


def read_off(curve, first, column=None):
    """The second parameter, or a column, where the first has this value."""
    order = np.argsort(curve.values[:, 0])
    column = curve.values[:, 1] if column is None else column
    return np.interp(first, curve.values[order, 0], column[order])


def test_a_curve_of_doublings():
    p, q = "(p - 2)", "(q - 2)"
    damping = f"(nu + {p}^2 + {q}^2)"
    plane = planted(
        (2, 2),
        p=f"(u - {damping})*{p} + (v - 1.25)*{q}",
        q=f"(v + 1.25)*{p} - (u + {damping})*{q}",
    )
    curve = of_kind(plane, "period-doubling")
    assert curve.ends == ("edge", "edge") and curve.attracting.all()
    assert sorted(curve.values[[0, -1], 1]) == pytest.approx(BOX["nu"])
    assert curve.values[:, 0] == pytest.approx(curve.values[:, 1] ** 2, 1e-8)
    assert middles(curve)[:, 0] ** 0.5 == pytest.approx(middles(curve)[:, 1], 1e-3)
    assert curve.periods == pytest.approx(2 * np.pi / 2.5, 1e-9)


def test_a_closed_torus_curve():
    growth = "(0.04 - (R - 0.5)^2 - (nu - 0.55)^2)"
    plane = planted((2, 2), p=f"{growth}*(p - 2) - (q - 2)", q=f"{growth}*(q - 2) + (p - 2)")
    curve = of_kind(plane, "torus")
    assert curve.ends == ("closed", "closed")
    assert np.hypot(*(curve.values - [0.5, 0.55]).T) == pytest.approx(0.2, 1e-7)
    assert np.hypot(*(middles(curve) - [0.5, 0.55]).T) == pytest.approx(0.2, abs=4e-4)
    length = np.hypot(*np.diff(curve.values, axis=0).T).sum()
    assert length == pytest.approx(0.4 * np.pi, 1e-2)


def test_a_torus_curve_ends_where_its_multipliers_turn_real():
    plane = planted(
        (2, 2), p="(R - nu)*(p - 2) + (q - 2)", q="(R - nu)*(q - 2) + (nu - 0.7)*(p - 2)"
    )
    curve = of_kind(plane, "torus")
    assert set(curve.ends) == {"edge", "resonance"}
    assert curve.values[-curve.ends.index("resonance")] == pytest.approx([0.7, 0.7], 1e-5)


@pytest.mark.parametrize(
    ("rest", "others"),
    [
        ((0,), {"z": "z*(R - nu^2 + u - z)"}),
        ((0, 0), {"j": "(1 + R - nu^2)*a - j", "a": "j - a - a^2"}),
        ((0.25,), {"z": "z*(nu^2 - R - z)"}),  # met from within, where the family loses z
    ],
)
def test_a_curve_of_invasions(rest, others):
    curve = of_kind(planted(rest, **others), "cycle-transcritical")
    assert curve.ends == ("edge", "edge") and curve.present == ("x", "y")
    assert curve.values[:, 0] == pytest.approx(curve.values[:, 1] ** 2, 1e-8)


def test_a_spent_budget_is_reported(monkeypatch):
    monkeypatch.setattr(cycle_curves, "MAX_WORK", 50)
    plane = planted((0,), z="z*(R - nu^2 - z)")
    assert plane.curves[1].ends == ("stalled", "stalled") and "stalled at (" in str(plane)


def test_folds_of_cycles_leave_a_bautin_point():
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - D)"}
    model = fc.Model(equations, {"K": 2, "D": 0.3})
    plane = fc.find_bifurcation_curves(model, {"K": (1.7, 1.9), "D": (0.3, 0.4)}, cycles=True)
    curve = of_kind(plane, "cycle-fold")
    bautin = -curve.ends.index("bautin")
    assert curve.values[bautin] == pytest.approx([1.809766595, 0.3619533190], 1e-8)
    assert read_off(curve, 1.85) == pytest.approx(0.3417326940, 1e-3)
    assert read_off(curve, 1.85, curve.periods) == pytest.approx(14.8914047, 1e-3)
    # At the other end the orbit closes, and its divergence, the log of its multiplier, is zero.
    (K, D), end = curve.values[-1 - bautin], -1 - bautin

    def rates(_, state):
        x, y, _ = state
        eaten, slope = x / (1 + x**2), (1 - x**2) / (1 + x**2) ** 2
        return x * (1 - x / K) - eaten * y, y * (eaten - D), 1 - 2 * x / K - slope * y + eaten - D

    start = [*curve.states[end], 0]
    lap = solve_ivp(rates, (0, curve.periods[end]), start, "DOP853", rtol=1e-12, atol=1e-12)
    assert lap.y[:, -1] == pytest.approx(start, abs=1e-8)


def test_a_cycle_that_ends_on_a_fold_of_equilibria_seeds_no_homoclinic_curve():
    """Bazykin's model, below the point at which its homoclinic curve joins the fold."""
    rates = {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "x*y/(1 + a*x) - y - d*y^2"}
    model = fc.Model(rates, {"a": 0.7, "d": 0.01536196})
    hopf, fold, *_ = fc.find_bifurcations(model, "a", (0.01, 0.8)).points
    family = fc.follow_cycles(model, hopf, (0.01, 0.8))
    assert (family.status, fold.kind) == ("infinite period", "fold")
    assert family.cycles[-1].value == pytest.approx(fold.value, rel=1e-5)
    with np.errstate(all="ignore"):
        assert cycle_curves.homoclinic_seed(family.cycles[-1]) is None


def test_homoclinic_orbits_with_a_total_are_those_without_it():
    rates = {"S": "R/5 - F", "I": "F - I", "R": "I - R/5"}
    force = {"F": "b*S*I^2/(1 + I^2/10)"}
    held = fc.Model(rates, {"N": 6, "b": 1}, definitions=force, totals={"N": "S + I + R"})
    del rates["S"]
    reduced = fc.Model(rates, {"N": 6, "b": 1}, definitions={"S": "N - I - R"} | force)
    box = {"N": (6, 7), "b": (0.94, 0.96)}
    ends = [
        np.sort(of_kind(fc.find_bifurcation_curves(m, box, cycles=True), "homoclinic").values, 0)
        for m in (held, reduced)
    ]
    assert ends[0][[0, -1]] == pytest.approx(ends[1][[0, -1]], rel=1e-6)


def test_homoclinic_orbits_leave_a_bogdanov_takens_point():
    """Scheffer's plankton model, with the values in the manual of AUTO-07p, demo mtn."""
    equations = {
        "A": "0.5*A*(1 - A/K) - 0.4*A*Z/(0.6 + A) + 0.01*K",
        "Z": "0.24*A*Z/(0.6 + A) - 0.15*Z - F*Z^2/(0.25 + Z^2)",
    }
    model = fc.Model(equations, {"K": 5, "F": 0.1})
    plane = fc.find_bifurcation_curves(model, {"K": (7.09217, 16), "F": (0, 0.5)}, cycles=True)
    curve = of_kind(plane, "homoclinic")
    assert set(curve.ends) == {"edge", "bogdanov-takens"} and np.isinf(curve.periods).all()
    assert read_off(curve, 7.09217) == pytest.approx(0.158708, abs=1e-6)
    assert read_off(curve, 11.0181) == pytest.approx(0.280980, 1e-3)
