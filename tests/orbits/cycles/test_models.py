"""Cycles of food chains, checked by integrating round them with SciPy."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import simpson, solve_ivp

import foodchain as fc
from foodchain.orbits.cycles import find


def predation(K, x="x", y="y"):
    return {x: f"{x}*(1 - {x}/{K} - {y}/(1 + {x}))", y: f"{y}*({x}/(1 + {x}) - 0.5)"}


@cache
def per_head(system):
    """The rates of ln x, and their Jacobian in ln x."""
    x = system.variables
    rates = sp.Matrix([sp.cancel(f / xi) for f, xi in zip(system.rhs, x, strict=True)])
    return sp.lambdify([x, system.parameters], [rates, rates.jacobian(x) * sp.diag(*x)], cse=True)


def assert_is_orbit(model, cycle, tolerance, pieces=8):
    """Each piece of the cycle must lead to the next. Short pieces suit unstable cycles too."""
    field, present, n = per_head(model.system), cycle.maxima > 0, len(model.species)

    def rhs(_, y):
        rates, jacobian = field(present * np.exp(y[:n].clip(max=50)), model.values)
        return np.append(rates, (present[:, None] * jacobian) @ y[n:].reshape(n, n))

    logs = np.log(np.where(present, cycle.states, 1))
    marks = np.linspace(0, len(logs) - 1, pieces + 1).astype(int)
    monodromy, growth = np.eye(n), np.zeros(n)
    for i, j in zip(marks, marks[1:], strict=False):
        start = np.append(logs[i], np.eye(n))
        end = solve_ivp(rhs, cycle.times[[i, j]], start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
        assert end[:n][present] == pytest.approx(logs[j, present], rel=0, abs=tolerance)
        monodromy, growth = end[n:].reshape(n, n) @ monodromy, growth + end[:n]
    expected = [*np.linalg.eigvals(monodromy[present][:, present]), *np.exp(growth[~present])]
    assert np.poly(cycle.multipliers) == pytest.approx(np.poly(expected), rel=1e-5, abs=1e-6)
    assert cycle.times[-1] == cycle.period and cycle.states[0] == pytest.approx(cycle.states[-1])


def family_from(model, parameter, bounds, near):
    points = fc.find_bifurcations(model, parameter, bounds).points
    hopf = min((p for p in points if p.kind == "hopf"), key=lambda p: abs(p.value - near))
    return fc.follow_cycles(model, hopf, bounds)


@pytest.mark.parametrize(
    ("name", "parameter", "bounds", "near", "status", "kinds"),
    [
        ("prey_odour", "b", (0, 2), 0.37, "hopf", []),
        ("prey_odour", "r3", (1, 600), 20, "bound", ["period-doubling"] * 2 + ["torus"]),
        ("leslie_gower", "rho4", (0.005, 1), 0.02, "bound", []),
        ("pollinator", "gamma2", (0, 0.3), 0.25, "infinite period", []),
        ("extra_food", "K", (10, 100), 32, "bound", []),
        ("extra_food", "K", (10, 100), 41, "hopf", []),
        ("extra_food", "dz", (0.01, 0.1), 0.04, "transcritical", ["transcritical"]),
        ("extra_food", "a", (0, 0.1), 0.01, "infinite period", ["period-doubling"] * 2 + ["fold"]),
    ],
)
def test_families_of_the_bundled_models(name, parameter, bounds, near, status, kinds):
    model = fc.load_model(name)
    family = family_from(model, parameter, bounds, near)
    assert (family.status, [point.kind for point in family.points]) == (status, kinds)
    special = [c for c in family.cycles[:-1] if c.value in [p.value for p in family.points]]
    for cycle in [family.cycles[len(family.cycles) // 2], *special]:
        assert_is_orbit(model.with_parameters(**{parameter: cycle.value}), cycle, 1e-7)


def test_a_slow_top_predator_does_not_stall_a_family():
    """The family passes a canard near T = 13.62, and its period has a pole at T = 85/6."""
    model = fc.load_model("extra_food")
    family = family_from(model, "T", (0, 14), 5.1)
    assert (family.status, family.points[0].kind) == ("bound", "period-doubling")
    found = fc.classify_attractors(model.with_parameters(T=14), model.start)
    assert family.cycles[-1].period == pytest.approx(found.period, rel=1e-7)


def test_group_defence_has_a_fold_of_cycles():
    rates = {"x": "x*(1 - x/1.85) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - D)"}
    (fold,) = family_from(fc.Model(rates, {"D": 0.3}), "D", (0.3, 0.4), 0.345).points
    assert fold.kind == "fold"
    assert (fold.value, fold.period) == pytest.approx((0.3417326940, 14.8914047), rel=1e-8)


def test_a_subcritical_hopf_point_sheds_unstable_cycles():
    family = family_from(fc.load_model("pollinator"), "gamma2", (0.24, 0.3), 0.25)
    assert not any(cycle.stable for cycle in family.cycles) and family.cycles[-1].value == 0.24


@pytest.mark.parametrize(
    ("name", "values", "start", "stable"),
    [
        ("prey_odour", {"b": 0.6}, None, True),
        ("prey_odour", {"b": 0.7434}, None, True),  # its multiplier is 0.9996
        ("prey_odour", {"r3": 40}, None, True),  # past a period doubling
        ("leslie_gower", {"rho4": 0.005}, None, True),  # dips to 3e-11
        ("extra_food", {"dz": 0.05}, None, True),  # Z dies out
        ("extra_food", {}, (20, 60, 0), False),  # Z could invade
    ],
)
def test_found_cycles_are_accurate(name, values, start, stable):
    model = fc.load_model(name).with_parameters(**values)
    cycle = fc.find_cycle(model, start or model.start)
    assert cycle.stable == stable and cycle.value is None
    assert_is_orbit(model, cycle, 1e-9)


def test_both_solvers_reach_the_same_deep_cycle():
    model = fc.load_model("leslie_gower")
    followed = family_from(model, "rho4", (0.005, 1), 0.02).cycles[-1]
    found = fc.find_cycle(model.with_parameters(rho4=0.005), model.start)
    assert found.minima.min() < 1e-10
    for field in ("period", "minima", "maxima"):
        assert getattr(followed, field) == pytest.approx(getattr(found, field), rel=1e-7, abs=0)


def test_a_relaxation_cycle_with_a_plateau():
    model = fc.Model(predation(100))
    assert_is_orbit(model, fc.find_cycle(model, (1, 1)), 1e-8)


def test_a_kink_costs_only_some_digits():
    model = fc.Model(predation("K") | {"x": "x*(1 - x/K) - y*min(x/(1 + x), 0.7)"}, {"K": 6})
    followed = family_from(model, "K", (1, 6), 3).cycles[-1]
    for cycle in (followed, fc.find_cycle(model, (1, 1))):
        lap = fc.simulate(model, cycle.states[0], cycle.times)
        assert lap.states == pytest.approx(cycle.states, rel=1e-3)


@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_the_scale_of_a_species_does_not_matter(unit):
    model, p1 = fc.load_model("prey_odour").with_parameters(r3=30), sp.Symbol("p1")
    exact = sp.Rational(str(unit))
    rhs = sp.diag(1, exact, 1) * model.rhs.subs(p1, p1 / exact)
    scaled = fc.Model(dict(zip(model.species, rhs, strict=True)), model.parameters)
    plain, other = (family_from(m, "r3", (1, 40), 20).points[0] for m in (model, scaled))
    assert [other.value, other.period] == pytest.approx([plain.value, plain.period], rel=1e-9)
    plain, other = fc.find_cycle(model, (1, 1, 1)), fc.find_cycle(scaled, (1, unit, 1))
    assert other.states == pytest.approx(plain.states * [1, unit, 1], rel=1e-8, abs=0)


def test_rounding_errors_do_not_move_the_plotted_points():
    model = fc.load_model("prey_odour")
    nudged = model.with_parameters(r1=0.875 + 1e-14)
    families = [family_from(m, "r3", (1, 100), 20) for m in (model, nudged)]
    for one, other in zip(*(family.cycles for family in families), strict=True):
        assert other.value == pytest.approx(one.value, rel=1e-8)
        assert other.states == pytest.approx(one.states, rel=1e-8)


def test_a_cycle_has_the_same_rows_from_any_start():
    model = fc.load_model("prey_odour").with_parameters(r3=40)
    one, other = (fc.find_cycle(model, start) for start in [model.start, (0.3, 2, 0.1)])
    assert other.states == pytest.approx(one.states, rel=1e-8)


@pytest.mark.parametrize(
    ("equations", "start", "message"),
    [
        ({"x": "x*(2 - x)", "y": "-y"}, (1, 1), "equilibrium x = 2, y = 0"),
        ({"x": "x^2"}, (1,), "grows without bound"),
        ({"x": "y/(x + y)", "y": "-y"}, (0, 0), "NaN"),
        (predation(6) | predation(5, "u", "v"), (1, 1, 1, 1), "quasi-periodic"),
        ({"x": "-x"}, [[1], [2]], "one start"),
        ({"x": "-x"}, (-1,), "negative"),
    ],
)
def test_find_cycle_says_what_it_found_instead(equations, start, message, monkeypatch):
    monkeypatch.setattr(find, "MAX_STEPS", 200_000)
    with pytest.raises(fc.ModelError, match=message):
        fc.find_cycle(fc.Model(equations), start)


def test_a_family_ends_at_the_hopf_point_that_it_returns_to():
    heat = "p*(1 - u)*exp(v)"
    model = fc.Model({"u": f"{heat} - u", "v": f"7.08*{heat} - 1.75*v"}, {"p": 0.12})
    family = family_from(model, "p", (0.1, 0.2), 0.1)
    # At an equilibrium v = 7.08 u / 1.75, and the trace is 7.08 u - 1 / (1 - u) - 1.75.
    u = np.roots([7.08, -8.83, 2.75]).max()
    assert family.status == "hopf"
    assert family.cycles[-1].value == pytest.approx(u / (1 - u) * np.exp(-7.08 * u / 1.75), 1e-6)
    assert min(np.ptp(cycle.states[:, 0]) for cycle in family.cycles) > 1e-5


def test_three_calls_give_three_doublings():
    model = fc.Model(
        {
            "x": "x*(1 - x) - 5*x*y/(1 + b1*x)",
            "y": "5*x*y/(1 + b1*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
            "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
        },
        {"b1": 3},
    )
    points = [family_from(model, "b1", (2, 2.5), 2.11).points[0]]
    for _ in range(2):
        points.append(fc.follow_cycles(model, points[-1], (2, 2.5)).points[0])
    assert [points[1].value, points[1].period] == pytest.approx([2.378002426, 136.69367], 1e-8)
    for point in points:
        assert point.kind == "period-doubling" and abs(point.cycle.multipliers + 1).min() < 1e-8
        assert_is_orbit(model.with_parameters(b1=point.value), point.cycle, 1e-8)


def assert_closes(model, cycle, tolerance):
    """As `assert_is_orbit`, for any model: SciPy must lead from each piece to the next."""
    symbols = [sp.Symbol("t"), model.system.variables, model.system.parameters]
    rhs = sp.lambdify(symbols, list(model.rhs))
    marks = np.linspace(0, len(cycle.times) - 1, 9).astype(int)
    for i, j in zip(marks, marks[1:], strict=False):
        span, options = cycle.times[[i, j]], {"rtol": 1e-11, "atol": 1e-30, "args": (model.values,)}
        end = solve_ivp(rhs, span, cycle.states[i], "DOP853", **options).y[:, -1]
        assert end == pytest.approx(cycle.states[j], rel=tolerance, abs=0)


def test_a_long_period_is_not_infinite():
    model = fc.Model({"x": "x^2*(1 - x) - x*y", "y": "y*(x - d)"}, {"d": 0.15})
    family = fc.follow_cycles(
        model, fc.find_cycle(model, (0.5, 0.2)), (0.149, 0.151), parameter="d"
    )
    assert (family.origin, family.status) == ("bound", "bound")
    periods = {round(cycle.value, 12): cycle.period for cycle in family.cycles}
    assert periods[0.15] == pytest.approx(11878.696, abs=1e-3)


def test_seasons_double_an_epidemic():
    equations = {"S": "0.02*(1 - S) - F", "E": "F - 45.645*E", "I": "45.625*E - 73.02*I"}
    force = {"F": "1250*(1 + e*cos(2*pi*t))*S*I"}
    model = fc.Model(equations, {"e": 0.1}, definitions=force)
    found = fc.find_cycle(model, (0.06, 0.001, 0.001))
    assert found.period == 2 and found.stable and len(found.multipliers) == 3
    assert min(abs(found.states[0, 2] / np.array([7.650039e-5, 4.084761e-4]) - 1)) < 1e-6
    assert_closes(model, found, 1e-8)
    annual = fc.find_cycle(model.with_parameters(e=0.01), (0.06, 0.001, 0.001))
    (doubling,) = fc.follow_cycles(model, annual, (0.01, 0.1), parameter="e").points
    biennial = fc.follow_cycles(model, doubling, (0.01, 0.1)).cycles[-1]
    assert (doubling.kind, doubling.period, biennial.period) == ("period-doubling", 1, 2)
    assert biennial.maxima == pytest.approx(found.maxima, 1e-7)


def test_the_frequency_of_the_forcing_may_vary():
    model = fc.Model({"x": "2 + sin(w*t) - x"}, {"w": 1})
    family = fc.follow_cycles(model, fc.find_cycle(model, [1]), (0.5, 3), parameter="w")
    assert (family.origin, family.status) == ("bound", "bound")
    for cycle in family.cycles:
        w = cycle.value
        assert [cycle.period, *cycle.maxima] == pytest.approx(
            [2 * np.pi / w, 2 + (1 + w**2) ** -0.5]
        )
        assert cycle.multipliers == pytest.approx([np.exp(-cycle.period)])


def test_a_free_cycle_is_not_followed_into_forcing():
    model = fc.Model(predation("(4 + e*sin(t))"), {"e": 0})
    cycle = fc.find_cycle(model, (1, 1))
    assert_is_orbit(fc.Model(predation(4)), cycle, 1e-9)
    with pytest.raises(fc.ModelError, match="switches the forcing"):
        fc.follow_cycles(model, cycle, (0, 1), parameter="e")


def test_a_total_is_held_and_can_be_varied():
    equations = {"N": "0.1*P + 0.2*Z + 0.3*F - U", "P": "U - 0.1*P - F", "Z": "0.7*F - 0.2*Z"}
    flows = {"U": "2*N*P/(1 + N)", "F": "1.5*P*Z/(1 + P)"}
    cycle = fc.find_cycle(fc.Model(equations, definitions=flows), (1, 1, 1.5))
    assert cycle.stable and cycle.period == pytest.approx(20.23114, abs=1e-5)
    model = fc.Model(equations, {"T": 3.5}, definitions=flows, totals={"T": "N + P + Z"})
    assert_closes(model, cycle, 1e-8)
    # The total's own multiplier is 1, so the other is what Liouville's formula leaves.
    divergence = sp.lambdify([model.system.variables], model.jacobian.trace())(cycle.states.T)
    expected = [1, np.exp(simpson(divergence, x=cycle.times))]
    assert cycle.multipliers == pytest.approx(expected, 1e-5)
    family = family_from(model, "T", (0, 3.5), 1.66)
    assert family.cycles[-1].period == pytest.approx(cycle.period, 1e-8) and not family.points
    assert all(c.states.sum(axis=1) == pytest.approx(c.value, 1e-7) for c in family.cycles)


def test_shares_stay_on_their_simplex():
    fitness = {"f": "z - 1.5*y", "g": "x - 1.5*z", "h": "y - 1.5*x", "m": "x*f + y*g + z*h"}
    equations = {x: f"{x}*({f} - m) + u*(x + y + z - 3*{x})" for x, f in ("xf", "yg", "zh")}
    model = fc.Model(equations, {"u": 0.005}, definitions=fitness)
    cycle = fc.find_cycle(model, (0.5, 0.3, 0.2))
    assert_closes(model, cycle, 1e-8)
    family = fc.follow_cycles(model, cycle, (0.004, 0.1), parameter="u")
    # The centre grows at the rate 1/12 - 3u.
    assert family.status == "hopf" and family.cycles[-1].value == pytest.approx(1 / 36, 1e-5)


def test_stages_come_back_from_below_the_least_float():
    eaten = "2*P/(1 + J + A)"
    equations = {
        "J": f"3*A - J - J*{eaten}",
        "A": f"J - A - A^2/5 - A*{eaten}",
        "P": f"(J + A)*{eaten} - d*P",
    }
    model = fc.Model(equations, {"d": 0.1})
    cycle = fc.find_cycle(model, (1, 1, 1))
    assert cycle.period == pytest.approx(1225.168, abs=1e-3) and not cycle.minima[:2].any()
    last = fc.follow_cycles(model, cycle, (0.1, 0.12), parameter="d").cycles[-1]
    found = fc.classify_attractors(model.with_parameters(d=0.12), (1, 1, 1))
    assert last.period == pytest.approx(found.period, 1e-7)


def test_a_counter_is_set_aside():
    model = fc.Model(predation("K") | {"C": "x*y"}, {"K": 4})
    with pytest.warns(UserWarning, match="only counts"):
        family = fc.follow_cycles(model, fc.find_cycle(model, (1, 1, 0)), (1, 4), parameter="K")
    assert family.origin == "hopf" and family.cycles[0].value == pytest.approx(3, 1e-6)
    assert_is_orbit(fc.Model(predation(4)), family.cycles[-1], 1e-7)
