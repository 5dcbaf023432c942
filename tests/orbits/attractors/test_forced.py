"""Seasons and pulses, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodchain as fc

MEASLES = fc.Model(
    {"S": "0.02*(1 - S) - F", "E": "F - 45.645*E", "I": "45.625*E - 73.02*I"},
    {"b": 1250, "e": 0.1},
    definitions={"F": "b*(1 + e*cos(2*pi*t))*S*I"},
    start=[0.06, 0.001, 0.001],
)
SEASONAL = fc.Model(
    {"x": "x*(1 - x/(K*(1 + e*sin(w*t)))) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"},
    {"K": 4, "e": 0.1, "w": 1},
)


def by_scipy(model, start, times):
    rhs = model.system.function(model.system.rhs)

    def rates(t, u):
        return rhs(np.exp(u), model.values, t) / np.exp(u)

    options = {"t_eval": times, "rtol": 1e-11, "atol": 1e-11}
    return np.exp(solve_ivp(rates, (0, times[-1]), np.log(start), "DOP853", **options).y.T)


def test_measles_comes_every_second_year():
    found = fc.classify_attractors(MEASLES, MEASLES.start)
    assert (found.label, found.period) == ("cycle (S, E, I)", 2)
    years = by_scipy(MEASLES, found.state, [1, 2])
    assert years[1] == pytest.approx(found.state, rel=1e-7)
    assert sorted(years[:, 2]) == pytest.approx([7.650039e-5, 4.084761e-4], rel=1e-6)


def test_measles_from_no_seasons_to_chaos():
    vary = {"b": [50, 1250, 1250, 1800], "e": [0.1, 0, 0.01, 0.28]}
    found = fc.classify_attractors(MEASLES, MEASLES.start, vary=vary)
    assert list(found.kind) == ["equilibrium", "equilibrium", "cycle", "chaos"]
    assert found.state[0] == pytest.approx([1, 0, 0]) and found.period[2] == 1
    assert found.state[1, 0] == pytest.approx(45.645 * 73.02 / (1250 * 45.625))


@pytest.mark.parametrize("start", [1, 1e-40])
def test_the_mean_growth_rate_decides_who_persists(start):
    model = fc.Model({"x": "x*(r + 5*sin(w*t) - x)"}, {"r": 1, "w": 1})
    vary = {"r": [[-0.5], [-0.01], [0.01], [0.5]], "w": [0.1, 1, 7]}
    found = fc.classify_attractors(model, [start], vary=vary)
    assert found.ends_on("equilibrium", [])[:2].all() and found.ends_on("cycle", ["x"])[2:].all()
    np.testing.assert_allclose(found.period[2:], 2 * np.pi / found.vary["w"][2:])


@pytest.mark.parametrize(("start", "end"), [(0.2, 0), (0.3, 0.3), (0.3 + 1e-11, 1)])
def test_seasons_that_leave_the_equilibria_where_they_are(start, end):
    found = fc.classify_attractors(fc.Model({"x": "(1 + sin(t))*x*(x - 0.3)*(1 - x)"}), [start])
    assert found.kind == "equilibrium" and found.state == pytest.approx([end], rel=1e-9)


def test_a_seasonal_epidemic_without_births_has_a_final_size():
    model = fc.Model({"S": "-F", "I": "F - I"}, definitions={"F": "2*(1 + 0.5*sin(t))*S*I"})
    found = fc.classify_attractors(model, [0.99, 0.01])
    assert found.label == "equilibrium (S)"
    assert found.state[0] == pytest.approx(by_scipy(model, [0.99, 0.01], [150])[0, 0], rel=1e-8)


def test_a_forced_oscillator_runs_free_locks_or_drifts():
    free = fc.classify_attractors(SEASONAL.with_parameters(e=0), [1, 1])
    own = 2 * np.pi / free.period
    found = fc.classify_attractors(SEASONAL, [1, 1], vary={"w": own * np.array([1, 2, 2.7183])})
    assert list(found.kind) == ["cycle", "cycle", "quasi-periodic"] and found.present.all()
    assert found.period[:2] == pytest.approx([free.period] * 2)
    assert by_scipy(SEASONAL.with_parameters(e=0), free.state, [free.period])[0] == pytest.approx(
        free.state, rel=1e-6
    )


def test_a_slow_spiral_is_not_quasi_periodic():
    model = SEASONAL.with_parameters(K=2.999, e=0.001)
    assert fc.classify_attractors(model, [1, 1], max_steps=60_000).reason == "out of steps"


def test_seasons_that_die_out_with_their_species():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5 - z)"}
    model = fc.Model(equations | {"z": "z*(y/10 - 1 - sin(t))"})
    found, without = fc.classify_attractors(model, [1, 1, 1]), SEASONAL.with_parameters(e=0)
    assert found.label == "cycle (x, y)"
    assert found.period == pytest.approx(fc.classify_attractors(without, [1, 1]).period)


@pytest.mark.parametrize(
    "pulse", ["exp(-(t - 5000)^2/9)", "max(0, 1 - abs(t - 5000)/5)", "(1 + tanh(t - 5000))/20"]
)
def test_a_late_change_is_waited_for(pulse):
    model = fc.Model({"x": f"x*(x - 0.3)*(1 - x) - a*x*{pulse}"}, {"a": 1})
    found = fc.classify_attractors(model, [0.9], vary={"a": [0, 2]})
    assert found.ends_on("equilibrium").all() and found.state[:, 0] == pytest.approx([1, 0])
    assert fc.classify_attractors(model, [0.9], duration=4000).reason == "aperiodic forcing"


@pytest.mark.parametrize("rate", ["1 + sin(t)*sin(pi*t)", "1 - t/1e12", "1 + t/(1 + t)"])
def test_forcing_that_neither_repeats_nor_ends_gives_no_verdict(rate):
    found = fc.classify_attractors(fc.Model({"x": f"x*({rate} - x)"}), [1], max_steps=30_000)
    assert (found.kind, found.reason) == ("undecided", "aperiodic forcing")
