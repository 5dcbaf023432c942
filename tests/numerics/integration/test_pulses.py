"""A brief pulse is never stepped over, and each kink is located."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import comb, ive

import foodchain as fc
from foodchain.numerics.integration.runs import Equations, new_runs
from foodchain.numerics.integration.variational import Flow

# Each with its integral from 0 to 100.
PULSES = {
    "exp(-(t - 50)^2)": np.sqrt(np.pi),
    "1e4*exp(-((t - 50)/1e-4)^2)": np.sqrt(np.pi),
    "2^(-1e4*(t - 50)^2)": np.sqrt(np.pi / np.log(2)) / 100,
    "tanh(1e3*(t - 50)) - tanh(1e3*(t - 50.1))": 0.2,
    "1/(1 + exp(500*(50 - t))) - 1/(1 + exp(500*(50.2 - t)))": 0.2,
    "1/(1 + (100*(t - 50))^20)": np.pi / 1000 / np.sin(np.pi / 20),
    "max(0, 1 - 100*abs(t - 50))": 0.01,
    "max(0, min(t - 50, 50.1 - t))": 0.0025,
    "max(0, 1 - (1e3*(t - 50))^2)": 4e-3 / 3,
    "max(0, t - 99)^4": 0.2,
    "exp(-1e5*sin(pi*(t - 10)/25)^2)": 100 * ive(0, 5e4),
    "sin(pi*t/50)^100": 100 * comb(100, 50) / 2**100,
    "max(0, sin(pi*t/25) - cos(0.01))": 100 / np.pi * (np.sin(0.01) - 0.01 * np.cos(0.01)),
}


@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_is_seen_from_rest(pulse, engine):
    runs = fc.sweep(fc.Model({"x": pulse}), [[0], [1]], [100], tolerance=1e-10)
    assert (runs.status == "ok").all()
    np.testing.assert_allclose(runs.states[:, 0, 0] - [0, 1], PULSES[pulse], rtol=1e-5)


@pytest.mark.parametrize(
    ("equations", "start", "integral"),
    [
        ({"x": "x*exp(-(t - 50)^2)", "t": "1"}, [1, 0], np.sqrt(np.pi)),
        ({"x": "x*y*exp(-1e6*(y - 2)^2)", "y": "y/100"}, [1, 1], np.sqrt(np.pi) / 10),
        ({"x": "x*max(0, 1 - 10*abs(age - 50))", "age": "2"}, [1, 0], 0.05),
        ({"x": "x*exp(-1e5*u^2)", "u": "-pi*v/50", "v": "pi*u/50"}, [1, 1, 0], 100 * ive(0, 5e4)),
    ],
)
def test_a_pulse_is_seen_in_a_clock_species(equations, start, integral, engine):
    run = fc.simulate(fc.Model(equations), start, [100])
    assert np.log(run.states[0, 0]) == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize(
    ("slope", "start", "expected"),
    [
        ("-min(x, 1)", 3, np.exp(-3)),
        ("abs(x - 2) + 1", 0, 1 + np.exp(5) / 3),
        ("max(0, min(x - 0.25, 1))", 0.25, 0.25),
        ("min(x, 2*x, 1 + x, 4)", 1, 24 - 4 * np.log(4)),
        ("max(x, 1 - exp(-1e-3*x)) - x + abs(sin(pi*t))", 0, 10 / np.pi),
    ],
)
def test_kinks_match_their_closed_forms(slope, start, expected):
    run = fc.simulate(fc.Model({"x": slope}), [start], [5], max_steps=300)
    assert (run.status, run.engine) == ("ok", "taylor")
    assert run.states[0, 0] == pytest.approx(expected, rel=1e-11)


def test_a_run_may_come_to_rest_on_a_kink():
    model = fc.Model({"x": "0.2 - x - y", "y": "max(0, x - 0.2) - y*min(1, 5*x)"})
    run = fc.simulate(model, [1, 1e-3], [1000], max_steps=3000)
    assert (run.status, run.engine) == ("ok", "taylor")
    np.testing.assert_allclose(run.states[0], [0.2, 0], atol=1e-12)


def test_a_root_of_a_kink_goes_to_scipy():
    run = fc.simulate(fc.Model({"x": "sqrt(max(0, 1 - t))"}), [0], [2])
    assert run.states[0, 0] == pytest.approx(2 / 3, rel=1e-9)


def test_the_variational_equations_cross_a_kink():
    system = fc.Model({"x": "-min(x, 1)"}).system
    runs = new_runs(system, np.array([[3]]), [], 5)
    (phi,) = Flow(Equations.of(system), 1e-12).advance(runs, 1e3)
    assert phi[0, 0] == pytest.approx(np.exp(-3), rel=1e-10)  # x = exp(x0 - 1 - t)


def test_liebig_s_law_with_one_species_on_four_resources():
    j = np.arange(1, 5)
    resources = {f"R{i}": f"(10 - R{i})/4 - {i}*B*u" for i in j}
    growth = "min(" + ", ".join(f"R{i}/({i} + R{i})" for i in j) + ")"
    model = fc.Model({"B": "B*(u - 1/4)"} | resources, definitions={"u": growth})

    def slopes(_, state):
        u = min(state[1:] / (j + state[1:]))
        return [state[0] * (u - 1 / 4), *((10 - state[1:]) / 4 - j * state[0] * u)]

    start, times = [0.1, 0.5, 10, 10, 10], [1, 10, 50]
    expected = solve_ivp(slopes, (0, 50), start, "DOP853", times, rtol=1e-13, atol=1e-14).y.T
    np.testing.assert_allclose(fc.simulate(model, start, times).states, expected, rtol=1e-9)


def test_huisman_and_weissing_s_three_species_oscillate():
    K, c = ([np.roll(row, j) for j in range(3)] for row in ([1, 0.75, 0.25], [0.1, 0.2, 0.15]))
    growth = {
        f"u{i}": "min(" + ", ".join(f"R{j}/({K[j][i]} + R{j})" for j in range(3)) + ")"
        for i in range(3)
    }
    equations = {f"N{i}": f"N{i}*(u{i} - 1/4)" for i in range(3)}
    for j in range(3):
        equations[f"R{j}"] = f"(10 - R{j})/4" + "".join(f" - {c[j][i]}*u{i}*N{i}" for i in range(3))

    def slopes(_, state):
        N, R = state[:3], state[3:, None]
        u = (R / (K + R)).min(axis=0)
        return [*N * (u - 1 / 4), *((10 - R[:, 0]) / 4 - c @ (u * N))]

    start = [0.11, 0.12, 0.13, 10, 10, 10]
    expected = solve_ivp(slopes, (0, 300), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    starts = [start, *np.random.default_rng(0).uniform(0, 10, (7, 6))]
    model = fc.Model(equations, definitions=growth)
    run = fc.simulate(model, start, [300])
    assert run.engine == "taylor" and (fc.sweep(model, starts, [300]).states[0] == run.states).all()
    np.testing.assert_allclose(run.states[0], expected, rtol=1e-7)
    np.testing.assert_allclose(run.states[0, :3], [31.541311, 14.115202, 13.786187], rtol=1e-7)
