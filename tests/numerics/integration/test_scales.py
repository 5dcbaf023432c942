"""Troughs that several stages share, and terms that are 0/0 or 0·log 0 on a face."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.stats import poisson

import foodchain as fc
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Equations, Output, new_runs
from foodchain.numerics.integration.variational import Flow

RATES = {"N": 1e6, "b": 1e-6, "s": 0.5, "g": 1 / 3, "m": 1 / 25550}
SEIR = {"S": "m*(N - S) - b*S*I", "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I"}
# Every stage grows at the extra rate t - 50, so all dip by exp(-1250), and are back by t = 100.
DIP = "(t - 50)"


def in_logarithms(slopes, start, times, method="LSODA"):
    options = {"rtol": 1e-13, "atol": 1e-13}
    return solve_ivp(slopes, (0, times[-1]), np.log(start), method, times, **options).y.T


def test_an_infection_with_a_latent_class_comes_back(engine):
    N, b, s, g, m = RATES.values()

    def slopes(_, u):
        S, ratio = np.exp(u[0]), np.exp(u[2] - u[1])
        return m * (N / S - 1) - b * np.exp(u[2]), b * S * ratio - s - m, s / ratio - g - m

    start, times = [999998, 1, 1], np.linspace(0, 25000, 26)
    expected, system = in_logarithms(slopes, start, times), fc.Model(SEIR, RATES).system
    runs = new_runs(system, np.array([start]), list(RATES.values()), times[-1])
    output = Output(runs, times, logarithms=True)
    Integrator(Equations.of(system), 1e-12).finish(runs, output, 1e7)
    assert expected.min() < np.log(1e-323) and np.exp(expected[-1, 0]) == pytest.approx(307779.2)
    np.testing.assert_allclose(output.states[0], expected, atol=1e-5)


def test_a_prey_with_juveniles_comes_back():
    def slopes(_, u):
        (J, A, P), ratio = np.exp(u), np.exp(u[1] - u[0])
        risk = 2 / (1 + J + A)
        return 3 * ratio - 1 - risk * P, 1 / ratio - 1 - A / 5 - risk * P, risk * (J + A) - 0.1

    equations = {"J": "3A - J - f*J*P", "A": "J - A - A^2/5 - f*A*P", "P": "P*(f*(J + A) - 0.1)"}
    model, times = fc.Model(equations, definitions={"f": "2/(1 + J + A)"}), np.arange(0, 4000, 50)
    expected = np.exp(in_logarithms(slopes, [1, 1, 1], times, "DOP853"))
    np.testing.assert_allclose(fc.simulate(model, [1, 1, 1], times).states, expected, 1e-5, 1e-280)


@pytest.mark.parametrize(
    ("matrix", "start"),
    [
        ([[-1, 0, 2], [1, -1, 0], [0, 1, -2]], [0, 0, 1]),
        ([[-1, 0, 0], [1e-3, 0.5, 0], [0, 0, 0]], [1, 0, 1]),
        ([[-1, 1, 0, 0], [1, -1, 0, 0], [0, 0, -30, 1], [0, 0, 1, -30]], [1, 0, 1, 2]),
        ([[-1, 1, 0, 0], [1, -1, 0, 1], [0, 0, -1, 1], [0, 0, 1, -1]], [1, 0, 0, 0]),
    ],
    ids=["three stages", "one-way dispersal", "two groups", "an absent source"],
)
def test_any_stages_come_back_with_their_digits(matrix, start, engine):
    names = "wxyz"[: len(start)]
    flows = (" + ".join(f"{a}*{x}" for a, x in zip(row, names, strict=True)) for row in matrix)
    model = fc.Model({x: f"{flow} + {DIP}*{x}" for x, flow in zip(names, flows, strict=True)})
    run = fc.simulate(model, start, [100])
    assert (run.status, run.engine) == ("ok", engine)
    np.testing.assert_allclose(run.states[0], expm(100 * np.array(matrix)) @ start, rtol=1e-6)


@pytest.mark.parametrize(
    "births", ["A + imports", "1 - exp(-A)", "min(A, 5)", "A^p", "A^2/(A + J/1e9)", "log(1 + A)"]
)
def test_births_of_any_form_survive_the_trough(births):
    equations = {"J": f"{births} - J + {DIP}*J", "A": f"J - A + {DIP}*A", "u": "-u*p*imports"}
    run = fc.simulate(fc.Model(equations, {"imports": 0, "p": 1}), [1e-20, 1e-20, 1], [100])
    np.testing.assert_allclose(run.states[0], [1e-20, 1e-20, 1], rtol=1e-6)


def test_a_stage_that_is_emptied_each_winter_fills_again(engine):
    model = fc.Model({"J": "900*max(0, sin(t))*A - 900*J", "A": "-A/10"})
    time = 2.5 * np.pi
    run = fc.simulate(model, [0, 1], [time], tolerance=1e-8)
    expected = (900 * np.exp((1j - 0.1) * time) / (899.9 + 1j)).imag
    assert run.states[0, 0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("pulse", "clock"),
    [("exp(-(100*(t - {0}))^2)", {"t": "1"}), ("max(0, 1 - 100*abs(t - {0}))", {})],
)
def test_a_stock_brought_by_a_pulse_survives_the_trough(pulse, clock, engine):
    """J + A grows at the rate t - 50."""
    for moment in (1, 60):
        arrival = pulse.format("moment")
        equations = {"J": f"k*(A + {arrival}) - J + {DIP}*J", "A": f"J - A + {DIP}*A"} | clock
        model = fc.Model(equations, {"k": 1, "moment": moment})
        run = fc.simulate(model, [0] * len(equations), [99 if moment == 1 else 61], tolerance=1e-8)
        rate = sp.lambdify(sp.Symbol("t"), fc.Model({"x": pulse.format(moment)}).rhs[0])

        def arrived(t, rate=rate, end=run.times[0]):
            return rate(t) * np.exp(((end - 50) ** 2 - (t - 50) ** 2) / 2)

        total = quad(arrived, moment - 0.1, moment + 0.1, points=moment + np.r_[-0.01, 0, 0.01])[0]
        assert run.states[0, :2].sum() == pytest.approx(total, rel=1e-4)


def test_a_long_chain_of_empty_stages_fills():
    chain = {"x0": "-x0"} | {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, 20)}
    run = fc.simulate(fc.Model(chain), [1] + [0] * 19, [10], max_steps=2000)
    np.testing.assert_allclose(run.states[0], poisson.pmf(range(20), 10), rtol=1e-9)


def test_the_variational_equations_pass_through_a_shared_trough(engine):
    system = fc.Model({"J": f"2A - J + {DIP}*J", "A": f"J - 2A + {DIP}*A"}).system
    runs = new_runs(system, np.array([[1, 3]]), [], 60)
    (phi,) = Flow(Equations.of(system), 1e-10, np.array([True, True])).advance(runs, 1e7)
    shares = expm(60 * np.array([[-1, 2], [1, -2]])) * [1, 3]
    assert runs["depth"].min() > 5
    np.testing.assert_allclose(phi, shares / shares.sum(axis=1, keepdims=True), rtol=1e-6)


def test_a_ratio_dependent_chain_reaches_its_face_and_stays_there(engine):
    eaten = {"f": "x*y/(x + y)", "g": "y*z/(y + z)"}
    model = fc.Model(
        {"x": "x*(1 - x) - 0.8f", "y": "f - y/2 - g", "z": "g - 0.3z"}, definitions=eaten
    )
    runs = fc.sweep(model, [[0.5, 0.3, 0.2], [0.5, 0, 0], [0, 0, 0], [0, 0, 1]], [1, 1e4])
    assert (runs.status == "ok").all()
    np.testing.assert_allclose(runs.states[:, 1], [[1, 0, 0]] * 2 + [[0, 0, 0]] * 2, rtol=1e-9)
    expected = [[1 / (1 + np.exp(-1)), 0, 0], [0, 0, 0], [0, 0, np.exp(-0.3)]]
    np.testing.assert_allclose(runs.states[1:, 0], expected, rtol=1e-9)


def test_a_ratio_of_two_deep_populations_stays_right(engine):
    model = fc.Model({"x": f"x*{DIP}", "y": f"y*({DIP} + 0.01)", "w": "x/(x + y)"})
    run = fc.simulate(model, [1, 1, 0], [100])
    assert run.states[0, 2] == pytest.approx(100 * (1 - np.log((1 + np.e) / 2)), rel=1e-8)


def test_gompertz_growth_keeps_its_face_and_knows_its_depth(engine):
    model = fc.Model({"x": "x*log(10/x) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4)"})
    run = fc.simulate(model, [0, 1], [5])
    np.testing.assert_allclose(run.states[0], [0, np.exp(-2)], rtol=1e-9)
    # ln x = -2000·t·exp(-t), whose least value is -736.
    run = fc.simulate(fc.Model({"x": "-x*log(x) - 2000*x*exp(-t)"}), [1], [10])
    assert np.log(run.states[0, 0]) == pytest.approx(-2e4 * np.exp(-10), rel=1e-7)


def test_a_limit_is_taken_at_a_zero_that_fills(engine):
    run = fc.simulate(fc.Model({"S": "1 - S*I/(S + I)", "I": "S*I/(S + I) - I"}), [0, 0], [2])
    np.testing.assert_allclose(run.states[0], [2, 0], rtol=1e-9)
