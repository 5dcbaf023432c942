"""The choice of engine, and the reasons for which a run stops."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodchain as fc
from foodchain.numerics.integration.runs import Equations, levels, new_runs, set_levels
from foodchain.numerics.integration.taylor import compiled, kernel


def test_a_stiff_run_moves_to_scipy_and_its_neighbour_does_not():
    model = fc.Model({"x": "k*(y - x)", "y": "-y/100"}, {"k": 1})
    k, times = np.array([[1], [1e7]]), np.linspace(0, 100, 11)
    runs = fc.sweep(model, [2, 1], times, vary={"k": k[:, 0]})
    assert list(runs.engine) == ["taylor", "scipy"] and (runs.status == "ok").all()
    slow = k / (k - 0.01)
    exact = slow * np.exp(-times / 100) + (2 - slow) * np.exp(-k * times)
    np.testing.assert_allclose(runs.states[..., 0], exact, rtol=1e-9)


def test_robertson_reactions_agree_with_radau():
    model = fc.Model({"a": "-a/25 + 1e4*b*c", "b": "a/25 - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"})
    rhs, times = model.system.function(model.system.rhs), [40, 4e3, 4e5]
    run = fc.simulate(model, [1, 0, 0], times)
    options = {"rtol": 1e-8, "atol": 1e-14}
    radau = solve_ivp(lambda t, u: rhs(u, []), (0, 4e5), [1, 0, 0], "Radau", times, **options)
    assert (run.status, run.engine) == ("ok", "scipy")
    np.testing.assert_allclose(run.states, radau.y.T, rtol=1e-6)


@pytest.mark.parametrize("error", [AttributeError, RuntimeError, TypeError])
def test_any_failure_to_compile_falls_back_on_scipy(error, monkeypatch):
    def fail(*_):
        raise error("a change in llvmlite")

    monkeypatch.setattr(kernel, "Code", fail)
    compiled._compiled.cache_clear()
    run = fc.simulate(fc.Model({"x": "-x"}), [3], [2])
    compiled._compiled.cache_clear()
    assert (run.status, run.engine) == ("ok", "scipy")
    assert run.states[0, 0] == pytest.approx(3 * np.exp(-2), rel=1e-9)


def test_the_compiled_code_has_no_typed_pointer():
    equations = Equations.of(fc.Model({"x": "min(1, exp(-x)) - sin(t)"}).system)
    assert "*" not in str(kernel.Kernel(equations, kernel.Tape.of(equations), 4).code.module)


def test_either_engine_keeps_zeros_and_the_digits_of_a_trough(engine):
    model = fc.Model({"x": "x*(t - 18)", "t": "1", "z": "z*x"})
    run = fc.simulate(model, [1, 0, 0], [18, 36])
    assert (run.status, run.engine) == ("ok", engine)
    np.testing.assert_allclose(run.states, [[np.exp(-162), 18, 0], [1, 36, 0]], rtol=1e-8)


def test_attractors_and_exponents_need_no_compiler(no_jit):
    model = fc.Model({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.4*y"}, {"K": 1})
    found = fc.classify_attractors(model, [1, 1], vary={"K": [0.5, 1.5, 3]})
    assert list(found.label) == ["equilibrium (x)", "equilibrium (x, y)", "cycle (x, y)"]
    exponents = fc.lyapunov_exponents(fc.Model({"x": "x*(2 - x)"}), [2], 10)
    assert exponents == pytest.approx([-2])


@pytest.mark.parametrize(
    ("equations", "start", "status", "reached"),
    [
        ({"x": "x^2"}, [1], "blow-up", 1),
        ({"x": "1 + x^2"}, [0], "blow-up", np.pi / 2),
        ({"x": "1/(1 - x)"}, [0], "pole", 0.5),
        ({"x": "1/x"}, [0], "pole", 0),
        ({"x": "-x", "y": "-y", "z": "z*x/(x + y)"}, [0, 0, 1], "not a number", 0),
        ({"x": "-x", "y": "y*log(x)"}, [0, 1], "pole", 0),
        ({"x": "-1", "y": "sqrt(x - 1)"}, [2, 0], "not a number", 1),
    ],
)
def test_a_run_that_cannot_go_on_says_why_and_when(engine, equations, start, status, reached):
    run = fc.simulate(fc.Model(equations), start, 3)
    assert run.status == status and status in repr(run)
    assert run.reached == pytest.approx(reached, abs=1e-6)
    assert np.isfinite(run.states).all() and run.times[-1] <= run.reached


def test_a_root_ends_a_population_in_finite_time():
    run = fc.simulate(fc.Model({"x": "-sqrt(x)"}), [1], [1, 3])
    assert run.status == "ok"
    np.testing.assert_allclose(run.states[:, 0], [0.25, 0], rtol=1e-10)


def test_failed_runs_leave_their_neighbours_unharmed():
    equations = {"x": "a*x^2 - x*sqrt(b)", "y": "c/(1 - y)", "u": "w*v", "v": "-w*u"}
    model = fc.Model(equations, {"a": 0, "b": 1, "c": 0, "w": 1})
    faults = [{"a": 9}, {}, {"b": -1}, {}, {"c": 1}, {}, {"w": 1e4}, {}]
    vary = {k: [fault.get(k, v) for fault in faults] for k, v in model.parameters.items()}
    runs = fc.sweep(model, [1, 0, 0, 1], [1, 2], vary=vary, max_steps=3000)
    assert list(runs.status[::2]) == ["blow-up", "not a number", "pole", "step budget spent"]
    assert np.isnan(runs.states[::2]).all() and (runs.reached[::2] < 1).all()
    assert (runs.status[1::2] == "ok").all()
    assert (runs.states[1::2] == fc.simulate(model, [1, 0, 0, 1], [1, 2]).states).all()


def test_levels_survive_a_round_trip_at_any_depth():
    logs, proportional = -np.geomspace(1e-3, 1e40, 200)[:, None], np.array([True])
    runs = new_runs(fc.Model({"x": "-x"}).system, np.ones((200, 1)), np.empty(0), 1)
    set_levels(runs, proportional, logs)
    np.testing.assert_allclose(levels(runs, proportional), logs, rtol=1e-12)


def test_a_forced_model_matches_its_closed_form(engine):
    model, times = fc.Model({"x": "x*cos(2*pi*t)", "y": "t - y"}), np.linspace(0, 20.3, 8)
    run = fc.simulate(model, [1, 0], times)
    assert (run.status, run.engine) == ("ok", engine)
    exact = [np.exp(np.sin(2 * np.pi * times) / (2 * np.pi)), times + np.expm1(-times)]
    np.testing.assert_allclose(run.states.T, exact, rtol=1e-8)


def test_a_start_without_a_series_is_soon_left_behind():
    # x = 1 - exp(-t), so y' = x^n dx/dt integrates to x^(n + 1)/(n + 1).
    model = fc.Model({"x": "1 - x", "y": "x^n*(1 - x)"}, {"n": 1})
    n, times = np.array([0.5, 1, 4]), np.array([0.1, 1, 30])
    runs = fc.sweep(model, [0, 0], times, vary={"n": n})
    assert (runs.engine == "taylor").all()
    expected = (1 - np.exp(-times)) ** (n[:, None] + 1) / (n[:, None] + 1)
    np.testing.assert_allclose(runs.states[..., 1], expected, rtol=1e-9)
