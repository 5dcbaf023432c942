"""A population that is driven through zero, and variables that are meant to pass it."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import foodchain as fc

pytestmark = pytest.mark.filterwarnings("error")
HARVEST = fc.Model({"x": "x*(1 - x) - h"}, {"h": 0.3})


def test_a_constant_harvest_ends_in_collapse(engine):
    with pytest.warns(UserWarning, match="x is driven through zero at t = 5.144"):
        run = fc.simulate(HARVEST, [0.5], 100)
    assert (run.status, run.collapsed, run.engine) == ("collapse", "x", engine)
    assert run.reached == pytest.approx(quad(lambda x: 1 / (0.3 - x + x * x), 0, 0.5)[0], rel=1e-9)
    assert run.states.min() >= 0 and len(run.times) > 1000 and "x is driven" in repr(run)


def test_a_sweep_says_which_runs_collapse():
    runs = fc.sweep(HARVEST, [0.5], [1, 100], vary={"h": [0.2, 0.3]})
    assert (list(runs.status), list(runs.collapsed)) == (["ok", "collapse"], ["", "x"])
    assert np.isnan(runs.states[..., 0]).tolist() == [[False, False], [False, True]]


@pytest.mark.parametrize(
    ("equations", "start", "species", "time"),
    [
        ({"x": "-1"}, [0], "x", 0),
        ({"x": "-y - x", "y": "1"}, [0, 0], "x", 0),
        ({"x": "2*(t - 1)"}, [0.99], "x", 0.9),
        ({"N": "-P", "P": "P"}, [1, 1], "N", np.log(2)),
        ({"J": "A - J", "A": "J - A - 2"}, [1, 1], "A", None),
        ({"u": "-v", "v": "u", "x": "-1 - u"}, [1, 0, np.pi], "x", None),
    ],
    ids=["at once", "from rest", "a brief dip", "by a consumer", "a stage", "by an oscillator"],
)
def test_the_species_and_the_time_are_found(equations, start, species, time, engine):
    model = fc.Model(equations)
    runs = fc.sweep(model, [start], [10])
    assert (runs.status[0], runs.collapsed[0]) == ("collapse", species)
    if time is None:
        free = fc.simulate(model, start, runs.reached, allow_negative=True)
        assert free.states[0, model.species.index(species)] == pytest.approx(0, abs=1e-8)
    else:
        assert runs.reached[0] == pytest.approx(time, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8z/3"},
        {"x": "-y - z", "y": "x + y/5", "z": "0.2 + z*(x - 5.7)"},
        {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)", "z": "x - z"},
        {"v": "v - v^3/3 - w - 0.5", "w": "(v - 0.7 - 0.8w)/2"},
        {"x": "y", "y": "-sin(x)"},
    ],
    ids=["Lorenz", "Rössler", "Hopf", "FitzHugh", "pendulum"],
)
def test_variables_that_are_meant_to_change_sign_do(equations):
    model, start, times = fc.Model(equations), [1] * len(equations), np.arange(18)
    rhs = model.system.function(model.system.rhs)
    options = {"rtol": 1e-13, "atol": 1e-13}
    expected = solve_ivp(lambda _, u: rhs(u, []), (0, 17), start, "DOP853", times, **options).y.T
    assert expected.min() < 0
    np.testing.assert_allclose(fc.simulate(model, start, times).states, expected, atol=1e-6)


def test_round_off_is_no_collapse(engine):
    model = fc.Model({"x": "0.3 - y - z - x", "y": "0.1 - y", "z": "0.2 - z"})
    run = fc.simulate(model, [1, 0, 0], [500])
    assert run.status == "ok" and abs(run.states[0, 0]) < 1e-12


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("x*log(2/x) - 0.9", lambda x: x * np.log(2 / x) - 0.9),
        ("x*(1 - sqrt(x)) - 0.3", lambda x: x * (1 - np.sqrt(x)) - 0.3),
    ],
)
def test_a_harvest_collapses_where_the_equation_has_no_value_beyond_zero(text, rate):
    with pytest.warns(UserWarning, match="Collapse: x"):
        run = fc.simulate(fc.Model({"x": text}), [1], 20)
    assert run.reached == pytest.approx(quad(lambda x: 1 / rate(x), 1, 0)[0])


def test_a_logistic_stock_collapses_under_a_quota_that_follows_it():
    model = fc.Model({"x": "x*(1 - x) - h", "h": "(2*x - h)/10"})
    found = fc.classify_attractors(model, [1, 0.5])
    assert found.label == "collapse (x)"

    def rates(_, u):
        return [u[0] * (1 - u[0]) - u[1], (2 * u[0] - u[1]) / 10]

    run = solve_ivp(rates, (0, found.time), [1, 0.5], rtol=1e-10, atol=1e-12)
    assert run.y[0, -1] == pytest.approx(0, abs=1e-8)
