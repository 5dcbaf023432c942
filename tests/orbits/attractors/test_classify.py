"""Verdicts, against the exact solvers, long runs by SciPy and closed forms."""

import tracemalloc

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import odeint

import foodchain as fc

BUNDLED = ["pollinator", "prey_odour", "extra_food", "leslie_gower"]
ROSENZWEIG = fc.Model({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}, {"K": 4})


def logs_by_scipy(model, start, times):
    rates = (model.rhs.T * sp.diag(*model.system.variables) ** -1).applyfunc(sp.cancel)
    rate = sp.lambdify(model.system.variables, list(rates.subs(dict(model.parameters))), "math")
    options = {"rtol": 1e-11, "atol": 1e-11, "mxstep": 10**6}
    return odeint(lambda u, t: rate(*np.exp(u)), np.log(start), times, **options)


def stable_states(model):
    return [point.state for point in fc.find_equilibria(model) if point.stable]


@pytest.mark.parametrize("name", BUNDLED)
def test_equilibria_are_the_stable_ones_of_the_exact_solver(name):
    """The first set is the default, at which extra_food spirals in at a rate of 1.6e-4."""
    model = fc.load_model(name)
    values = model.values * np.random.default_rng(0).uniform(0.6, 1.5, (12, len(model.values)))
    values = np.vstack([model.values, values.round(5)])
    vary = dict(zip(model.parameters, values.T, strict=True))
    found = fc.classify_attractors(model, model.start, vary=vary)
    assert found.kind[0] == "equilibrium" and not found.ends_on("undecided").any()
    for i in np.flatnonzero(found.ends_on("equilibrium")):
        exact = stable_states(model.with_parameters(**{k: v[i] for k, v in vary.items()}))
        assert any(np.allclose(found.state[i], state, rtol=1e-8, atol=0) for state in exact)
        assert (found.present[i] == (found.state[i] > 0)).all()


def test_regimes_change_at_the_exact_bifurcation_points():
    model, gammas = fc.load_model("prey_odour"), np.geomspace(0.1, 60, 400)
    labels = fc.classify_attractors(model, model.start, vary={"gamma": gammas}).label
    exact = [point.value for point in fc.find_bifurcations(model, "gamma", (0.1, 60)).points]
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    assert list(changes) == list(np.searchsorted(gammas, exact))
    assert list(labels[changes]) == [
        "equilibrium (s, p1)",
        "equilibrium (s, p1, p2)",
        "cycle (s, p1, p2)",
        "equilibrium (s, p1, p2)",
    ]


def test_a_damped_spiral_is_never_a_cycle():
    # The Hopf point is at K = 3. At K = 3 itself the spiral closes in as 1/√t.
    found = fc.classify_attractors(ROSENZWEIG, [1, 1], vary={"K": 3 - np.geomspace(1e-2, 1.5, 60)})
    assert found.ends_on("equilibrium", ["x", "y"]).all()
    found = fc.classify_attractors(ROSENZWEIG, [1, 1], vary={"K": [3 - 1e-6, 3]})
    assert found.ends_on("undecided").all() and (found.reason == "out of steps").all()


def test_decay_as_one_over_t_at_a_transcritical_point():
    model = fc.load_model("pollinator")  # pollinators can invade where d1 < 1.6
    found = fc.classify_attractors(model, model.start, vary={"d1": [1.6 - 1e-4, 1.6, 1.6 + 1e-4]})
    assert list(found.label) == ["equilibrium (x, y)", "equilibrium (x)", "equilibrium (x)"]


@pytest.mark.parametrize(
    ("model", "trough"),
    [
        (fc.load_model("leslie_gower").with_parameters(rho4=0.005), 1e-5),
        (fc.load_model("prey_odour").with_parameters(gamma=10, d2=0.05), 1e-20),
        (ROSENZWEIG.with_parameters(K=100), 1e-70),  # x peaks on a plateau
    ],
    ids=["leslie_gower", "prey_odour", "rosenzweig"],
)
def test_a_deep_trough_is_not_an_extinction(model, trough):
    found = fc.classify_attractors(model, model.start or [1, 1])
    assert found.ends_on("cycle", model.species)
    logs = logs_by_scipy(model, found.state, np.linspace(0, found.period, 200))
    assert logs.min() < np.log(trough)
    np.testing.assert_allclose(logs[-1], logs[0], atol=1e-4)


def test_a_species_dies_out_on_a_cycle():
    model = fc.load_model("extra_food").with_parameters(dz=0.045)
    found = fc.classify_attractors(model, model.start)
    assert found.label == "cycle (X, Y)" and found.state[2] == 0
    before, after = logs_by_scipy(model, found.state + [0, 0, 1e-20], [0, found.period])
    assert after[:2] == pytest.approx(before[:2], abs=1e-5) and after[2] < before[2]


def test_pollinator_blows_up_only_from_some_starts():
    model = fc.load_model("pollinator").with_parameters(gamma2=0.21)
    starts = [model.start, [2000, 200, 1]]
    found = fc.classify_attractors(model, starts)
    assert list(found.label) == ["equilibrium (x, y, z)", "escape"]
    assert list(fc.sweep(model, starts, [1000]).status) == ["ok", "blow-up"]


def test_a_very_deep_decline_does_not_spoil_a_slow_approach():
    # y needs t > 1e5 to settle, and by then ln z is below -1e6.
    model = fc.Model({"x": "x*(1 - x)", "y": "y*(x - y)/10000", "z": "-10*z*x"})
    found = fc.classify_attractors(model, [0.5, 0.5, 1])
    assert found.label == "equilibrium (x, y)" and found.state == pytest.approx([1, 1, 0])


def test_a_stiff_cycle_has_the_period_of_its_slow_limit():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "w*y/(1 + w) - y/2", "w": "1e6*(x - w)"}
    found = fc.classify_attractors(fc.Model(equations), [1, 1, 1])
    assert found.period == pytest.approx(fc.classify_attractors(ROSENZWEIG, [1, 1]).period, 1e-4)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_rescaling_a_species_changes_no_verdict(factor):
    model, vary = fc.load_model("prey_odour"), {"gamma": [0.5, 0.8, 2, 10, 30]}
    p1 = model.system.variables[1]
    rhs = sp.diag(1, factor, 1) * model.rhs.subs(p1, p1 / factor)
    scaled = fc.Model(dict(zip(model.species, rhs, strict=True)), model.parameters)
    usual = fc.classify_attractors(model, model.start, vary=vary)
    found = fc.classify_attractors(scaled, np.multiply(model.start, [1, factor, 1]), vary=vary)
    assert list(found.label) == list(usual.label) and len(set(usual.label)) == 4
    np.testing.assert_allclose(found.period, usual.period, rtol=1e-7)


@pytest.mark.parametrize(
    ("equations", "start", "label", "state"),
    [
        ({"x": "x*(1 - x)"}, [1e-300], "equilibrium (x)", [1]),
        ({"x": "x*(1 - x)"}, [0], "equilibrium (extinction)", [0]),
        ({"x": "-x^3"}, [1], "equilibrium (extinction)", [0]),
        ({"x": "x*(x - 0.3)*(1 - x)"}, [0.3], "equilibrium (x)", [0.3]),
        ({"x": "x*(x - 0.3)*(1 - x)"}, [0.3 + 1e-9], "equilibrium (x)", [1]),
        ({"x": "-x*((x - 1)^2 + 1e-10)"}, [2], "equilibrium (extinction)", [0]),  # a ghost at 1
        ({"s": "1 - s - s*x", "x": "s*x - 2*x"}, [0, 1], "equilibrium (s)", [1, 0]),
        (
            {"x": "x*(1 - x) - 3*x*y/(x + y)", "y": "x*y/(x + y) - 0.3*y"},
            [0.5, 0.5],
            "equilibrium (extinction)",
            [0, 0],
        ),
    ],
)
def test_equilibria_in_closed_form(equations, start, label, state):
    found = fc.classify_attractors(fc.Model(equations), start)
    assert found.label == label and found.state == pytest.approx(state)


def test_escapes_and_undecided_runs():
    assert fc.classify_attractors(fc.Model({"x": "x"}), [1]).kind == "escape"
    assert fc.classify_attractors(fc.Model({"x": "1/(1 - x)"}), [0]).reason == "pole"
    found = fc.classify_attractors(ROSENZWEIG, [1, 1], duration=5)
    assert (found.kind, found.reason, found.time) == ("undecided", "out of time", 5)
    assert "out of time" in repr(found)


def test_two_independent_cycles_are_not_chaos():
    pairs = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}
    pairs |= {"u": "1.37*u*(1 - u/4) - u*v/(1 + u)", "v": "u*v/(1 + u) - v/2"}
    assert fc.classify_attractors(fc.Model(pairs), [1] * 4, max_steps=10**5).kind == "undecided"


def test_memory_does_not_grow_with_the_length_of_a_run():
    def peak(steps):
        tracemalloc.start()
        model = ROSENZWEIG.with_parameters(K=3)
        assert fc.classify_attractors(model, [1, 1], max_steps=steps).reason == "out of steps"
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(50_000)  # fills the caches
    assert peak(1_000_000) < 2 * peak(50_000)


def test_verdicts_are_the_same_on_a_plain_processor(monkeypatch):
    model = fc.load_model("prey_odour")
    vary = {"gamma": np.geomspace(0.3, 60, 12)[:, None], "d2": np.linspace(0.3, 1.6, 8)}
    usual = fc.classify_attractors(model, model.start, vary=vary)
    for name, value in {"LANES": "1", "CPU": "generic", "WORKERS": "1"}.items():
        monkeypatch.setenv(f"FOODCHAIN_{name}", value)
    plain = fc.classify_attractors(model, model.start, vary=vary)
    assert (plain.label == usual.label).all()
    np.testing.assert_allclose(plain.period, usual.period, rtol=1e-7)


def test_bad_input_is_named():
    found = fc.classify_attractors(ROSENZWEIG, [1, 1])
    with pytest.raises(fc.ModelError, match="cycle"):
        found.ends_on("cylce")
    with pytest.raises(fc.ModelError, match="Unknown species 'z'"):
        found.ends_on("cycle", ["z"])
    with pytest.raises(fc.ModelError, match="Unknown species '5'"):
        found.ends_on("cycle", 5)
    with pytest.raises(fc.ModelError, match="duration"):
        fc.classify_attractors(ROSENZWEIG, [1, 1], duration=-1)


def test_stages_share_a_deep_trough_on_their_cycle():
    equations = {"J": "3*A - J - J*f", "A": "J - A - A^2/5 - A*f", "P": "(J + A)*f - P/10"}
    found = fc.classify_attractors(
        fc.Model(equations, definitions={"f": "2*P/(1 + J + A)"}), [1] * 3
    )
    assert found.label == "cycle (J, A, P)" and found.period == pytest.approx(1225.168, abs=1e-3)


def test_stages_die_out_together_on_a_cycle():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2 - y*A"}
    model = fc.Model(equations | {"J": "y*A/10 - J", "A": "J - A/2"})
    found = fc.classify_attractors(model, [1] * 4)
    assert found.label == "cycle (x, y)"
    assert found.period == pytest.approx(fc.classify_attractors(ROSENZWEIG, [1, 1]).period)


def test_three_species_on_three_resources_cycle():
    K, c = ([np.roll(row, j) for j in range(3)] for row in ([1, 0.75, 0.25], [0.1, 0.2, 0.15]))
    growth = [f"min({', '.join(f'R{j}/({K[j][i]} + R{j})' for j in range(3))})" for i in range(3)]
    uptake = [" + ".join(f"{c[j][i]}*{growth[i]}*N{i}" for i in range(3)) for j in range(3)]
    equations = {f"N{i}": f"N{i}*({growth[i]} - 1/4)" for i in range(3)}
    model = fc.Model(equations | {f"R{j}": f"(10 - R{j})/4 - ({uptake[j]})" for j in range(3)})
    found = fc.classify_attractors(model, [0.11, 0.12, 0.13, 10, 10, 10])
    assert found.ends_on("cycle", model.species)
    rhs = model.system.function(model.system.rhs)
    lap = odeint(lambda x, t: rhs(x, []), found.state, [0, found.period], rtol=1e-10, mxstep=10**5)
    np.testing.assert_allclose(lap[1], found.state, rtol=1e-4)
    exponents = fc.lyapunov_exponents(model, found.state, 10 * found.period)
    assert abs(exponents[0]) < 5e-3 and exponents[1] < -5e-3


def test_a_slow_way_out_from_a_focus_is_not_chaos():
    # Once z has gone, the run is next to the focus of x and y, 1% past its Hopf point.
    equations = {"x": "x*(1 - x/K - z) - f*y", "y": "y*(f - 0.5)", "z": "z*(x - d)"}
    values = {"K": 0.9083194675540764, "d": 0.3113976705490849}
    model = fc.Model(equations, values, definitions={"f": "x/(0.3 + x)"})
    start = [0.15323567192416546, 0.03354362871230015, 1.639834692524729]
    assert fc.classify_attractors(model, start).label in ("cycle (x, y)", "undecided")
