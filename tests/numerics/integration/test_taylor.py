"""The compiled integrator, against SciPy, mpmath and closed forms."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import foodchain as fc
from foodchain.numerics.integration.runs import Equations, new_runs
from foodchain.numerics.integration.taylor import compiled, tape
from foodchain.numerics.integration.variational import Flow

BUNDLED = ["pollinator", "prey_odour", "extra_food", "leslie_gower"]
x, y = sp.symbols("x y")
# Each is smooth for any real u.
OPERATIONS = {
    "product": lambda u: u * (1 - u / 3) * y,
    "quotient": lambda u: u / (2 + u**2),
    "integer power": lambda u: (u / 2) ** 5,
    "negative power": lambda u: (1 + u**2) ** -3,
    "fractional power": lambda u: (1 + u**2) ** sp.Rational(-7, 10),
    "varying power": lambda u: (1 + u**2) ** (-y),
    "sqrt": lambda u: sp.sqrt(1 + u**2),
    "exp": lambda u: sp.exp(-(u**2)),
    "expm1": lambda u: 1 - sp.exp(-(u**2)),
    "log": lambda u: sp.log(2 + u**2),
    "log1p": lambda u: sp.log(1 + u**2),
    "sin": sp.sin,
    "cos": sp.cos,
    "tanh": sp.tanh,
    "tan and atan": lambda u: sp.tan(sp.atan(u) / 2),
    "sinh and cosh": lambda u: sp.sinh(u / 2) / sp.cosh(u),
}


def right_hand_side(model, module):
    rhs = model.rhs.subs(dict(model.exact_parameters))
    function = sp.lambdify(model.system.variables, list(rhs), module)
    return lambda time, state: function(*state)


def by_scipy(model, start, times):
    rhs, span = right_hand_side(model, "math"), (0, times[-1])
    return solve_ivp(rhs, span, start, "DOP853", times, rtol=1e-13, atol=1e-15).y.T


def by_mpmath(model, start, end):
    with mpmath.workdps(18):
        solution = mpmath.odefun(right_hand_side(model, "mpmath"), 0, list(start), degree=12)
        return np.array(solution(end), float)


@pytest.fixture
def recompiled():
    compiled._compiled.cache_clear()
    yield
    compiled._compiled.cache_clear()


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_models_agree_with_scipy_and_mpmath(name):
    model, times = fc.load_model(name), np.linspace(0, 100, 41)
    run = fc.simulate(model, model.start, times)
    assert (run.status, run.engine) == ("ok", "taylor")
    np.testing.assert_allclose(run.states, by_scipy(model, model.start, times), rtol=1e-9)
    finest = fc.simulate(model, model.start, [2], tolerance=1e-16)
    np.testing.assert_allclose(finest.states[0], by_mpmath(model, model.start, 2), rtol=1e-14)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(OPERATIONS)))
def test_random_expressions_agree_with_scipy_and_mpmath(seed, name):
    rng = np.random.default_rng(seed)
    a, b, c, d = (sp.Rational(int(n), 10) for n in rng.integers(2, 12, 4))
    other = OPERATIONS[rng.choice(list(OPERATIONS))]
    term = OPERATIONS[name](a * x - b * y + other(x * y / 2) / 3)
    # One component has a per-capita rate, and one does not.
    model = fc.Model({"x": c + term / 2 - x, "y": y * (1 - y + d * term / 4)})
    start, times = rng.uniform(0.3, 1.2, 2), np.linspace(0, 4, 9)
    run = fc.simulate(model, start, times, tolerance=1e-14)
    assert (run.status, run.engine) == ("ok", "taylor")
    np.testing.assert_allclose(run.states, by_scipy(model, start, times), rtol=1e-10)
    np.testing.assert_allclose(run.states[1], by_mpmath(model, start, 0.5), rtol=1e-13)


def test_recurrences_in_loops_agree_with_scipy(monkeypatch, recompiled):
    monkeypatch.setattr(tape, "MOST_UNROLLED_CONVOLUTIONS", 0)
    model = fc.Model(
        {"x": "x*(1 - x) - x*y/(1 + x)", "y": "sin(x) - sqrt(1 + y^2)*y", "z": "min(x, y, 0.7)"}
    )
    times = np.linspace(0, 10, 6)
    run = fc.simulate(model, [1, 2, 0], times)
    np.testing.assert_allclose(run.states, by_scipy(model, [1, 2, 0], times), rtol=1e-10)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-12])
def test_error_follows_the_tolerance(tolerance):
    times = np.linspace(0, 30, 301)
    run = fc.simulate(fc.Model({"x": "x*(1 - x)"}), [1e-6], times, tolerance=tolerance)
    exact = 1 / (1 + (1e6 - 1) * np.exp(-times))
    np.testing.assert_allclose(run.states[:, 0], exact, rtol=10 * tolerance)


@pytest.mark.parametrize("turn", [18, 60])
def test_a_population_comes_back_from_any_depth_with_its_digits(turn):
    # ln x = t²/2 - turn·t, so the trough is 4e-71, or 2e-782.
    model = fc.Model({"x": "x*(t - turn)", "t": "1"}, {"turn": turn})
    times = np.linspace(0, 2 * turn, 9)
    run = fc.simulate(model, [1, 0], times)
    exact = np.exp(times**2 / 2 - turn * times)
    np.testing.assert_allclose(run.states[:, 0], exact, rtol=1e-8, atol=1e-300)


def test_a_ratio_of_tiny_populations_keeps_its_value():
    model = fc.Model({"x": "-x*y/(x + y)", "y": "-x*y/(x + y)"})
    run = fc.simulate(model, [1e-200, 1e-200], [2])
    np.testing.assert_allclose(run.states[0], 1e-200 / np.e, rtol=1e-10)


@pytest.mark.parametrize("name", BUNDLED)
def test_an_absent_species_stays_exactly_zero(name):
    model = fc.load_model(name)
    runs = fc.sweep(model, np.array(model.start) * (1 - np.eye(3)), [1, 50])
    assert (runs.status == "ok").all()
    assert ((runs.states == 0) == np.eye(3, dtype=bool)[:, None]).all()


def test_passing_through_zero_does_not_stall():
    times = np.linspace(0, 1000, 101)
    run = fc.simulate(fc.Model({"x": "y", "y": "-x"}), [0, 1], times, max_steps=5000)
    np.testing.assert_allclose(run.states.T, [np.sin(times), np.cos(times)], atol=1e-9)


def test_underflow_does_not_stall():
    run = fc.simulate(fc.Model({"x": "-x", "y": "x - 2*y"}), [1, 1], [100, 5000], max_steps=20_000)
    assert run.status == "ok"
    np.testing.assert_allclose(run.states, [[np.exp(-100)] * 2, [0, 0]], rtol=1e-9)


def test_a_gap_in_the_series_is_not_stepped_over():
    model, times = fc.Model({"x": "1 - x^20"}), np.linspace(0, 3, 7)
    run = fc.simulate(model, [0], times)
    np.testing.assert_allclose(run.states, by_scipy(model, [0], times), rtol=1e-9)


def test_variational_equations_match_the_logistic_solution():
    model = fc.Model({"x": "x*(1 - x)", "y": "x - y"})
    runs = new_runs(model.system, np.array([[0.1, 0.2]]), model.values, 3)
    (phi,) = Flow(Equations.of(model.system), 1e-13).advance(runs, 1e4)
    # With u = 1 + x0·(e^t - 1): x = x0·e^t / u, so d ln x / d ln x0 = 1/u.
    np.testing.assert_allclose(phi.diagonal(), [1 / (1 + 0.1 * np.expm1(3)), np.exp(-3)], 1e-11)
    ends = [by_scipy(model, [0.1 * np.exp(h), 0.2], [3])[0, 1] for h in (1e-4, -1e-4)]
    np.testing.assert_allclose([phi[1, 0], phi[0, 1]], [(ends[0] - ends[1]) / 2e-4, 0], 1e-7)


def test_lanes_change_no_bit_and_the_processor_only_round_off(monkeypatch):
    model = fc.load_model("prey_odour")

    def ends():
        return fc.sweep(model, model.start, [50], vary={"gamma": np.linspace(1, 60, 11)}).states

    usual = ends()
    for lanes in ("1", "4"):
        monkeypatch.setenv("FOODCHAIN_LANES", lanes)
        assert (ends() == usual).all()
    for processor in ("avx2", "generic"):
        monkeypatch.setenv("FOODCHAIN_CPU", processor)
        np.testing.assert_allclose(ends(), usual, rtol=1e-9)


def test_a_model_is_compiled_once_for_all_parameter_values(recompiled):
    model = fc.Model({"x": "-k*x"}, {"k": 1})
    for k in (1, 2, 3):
        run = fc.simulate(model.with_parameters(k=k), [1], [1])
        assert run.states[0, 0] == pytest.approx(np.exp(-k), rel=1e-11)
    assert compiled._compiled.cache_info().misses == 1


@pytest.mark.parametrize("name", ["FOODCHAIN_LANES", "FOODCHAIN_CPU", "FOODCHAIN_WORKERS"])
def test_a_bad_setting_is_named(name, monkeypatch):
    monkeypatch.setenv(name, "many")
    with pytest.raises(fc.ModelError, match=name):
        fc.sweep(fc.Model({"x": "-x"}), [[1]], 1)


def test_variational_equations_with_constant_entries_are_compiled():
    model = fc.Model({"x": "y - 2*x", "y": "x*(1 - y)"})
    assert Flow(Equations.of(model.system), 1e-12).integrator.stepper is not None
