"""Models whose answers were computed elsewhere, or are known in closed form."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import foodchain as fc

# Answers from AUTO-07p's demo pp2.
FISH_AND_SHARKS = fc.Model(
    {"x": "3*x*(1 - x) - x*y - p*(1 - exp(-5*x))", "y": "-y + 3*x*y"}, {"p": 0.1}
)
# Hastings and Powell 1991, doi:10.2307/1940591. Answers from AUTO as shipped in xpplab 0.1.2.
HASTINGS_POWELL = fc.Model(
    {"x": "x*(1 - x) - f1*y", "y": "f1*y - f2*z - 0.4*y", "z": "f2*z - 0.01*z"},
    {"b1": 3},
    definitions={"f1": "5*x/(1 + b1*x)", "f2": "0.1*y/(1 + 2*y)"},
)
# Closed forms, with x* = c/(m - c): transcritical at K = x*, supercritical Hopf at K = 1 + 2x*.
ROSENZWEIG_MACARTHUR = fc.Model(
    {"x": "x*(1 - x/K) - m*x*y/(1 + x)", "y": "-c*y + m*x*y/(1 + x)"}, {"K": 2, "m": 1, "c": 0.4}
)
# Closed form: x + y - ln xy is constant.
LOTKA_VOLTERRA = fc.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"})
# May and Leonard 1975, doi:10.1137/0129022: orbits approach a heteroclinic cycle.
MAY_LEONARD = fc.Model(
    {x: f"{x}*(1 - {x} - 0.8*{y} - 1.3*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
)
# The Hopf normal form about (2, 2): in polar coordinates, r' = mu r + a r³ and θ' = omega.
PLANTED_HOPF = fc.Model(
    {"x": "mu*u - omega*v + a*u*(u^2 + v^2)", "y": "omega*u + mu*v + a*v*(u^2 + v^2)"},
    {"mu": 0.1, "omega": 2.5, "a": -0.7},
    definitions={"u": "x - 2", "v": "y - 2"},
)


# Steady states


def test_fish_and_sharks_bifurcations():
    diagram = fc.find_bifurcations(FISH_AND_SHARKS, "p", (0, 1))
    assert [b.kind for b in diagram.points] == ["transcritical", "hopf", "transcritical", "fold"]
    values = [b.value for b in diagram.points]
    assert values == pytest.approx([0.6, 0.6715938, 0.8219043, 0.8329293], abs=1e-7)
    assert 2 * np.pi / diagram.points[1].omega == pytest.approx(10.38917, abs=1e-5)
    assert not diagram.complete


def test_hastings_powell_hopf_point():
    diagram = fc.find_bifurcations(HASTINGS_POWELL, "b1", (1, 4))
    (hopf,) = [b for b in diagram.points if b.kind == "hopf" and b.state.all()]
    assert hopf.value == pytest.approx(2.1137865, abs=1e-7)
    assert hopf.l1 < 0 and diagram.complete


def test_rosenzweig_macarthur_bifurcations():
    invasion, hopf = fc.find_bifurcations(ROSENZWEIG_MACARTHUR, "K", (0.1, 6)).points
    prey = 0.4 / (1 - 0.4)
    assert (invasion.kind, hopf.kind) == ("transcritical", "hopf")
    assert [invasion.value, hopf.value] == pytest.approx([prey, 1 + 2 * prey], rel=1e-13)
    assert hopf.l1 < 0


def test_lotka_volterra_equilibrium_is_a_centre():
    centre = fc.find_equilibria(LOTKA_VOLTERRA)[-1]
    assert list(centre.state) == [1, 1]
    assert centre.kind == "non-hyperbolic" and not centre.stable
    assert sorted(centre.eigenvalues.imag) == [-1, 1] and not centre.eigenvalues.real.any()


@pytest.mark.parametrize("a", [-0.7, 0.3])
def test_planted_lyapunov_coefficient_comes_back(a):
    (hopf,) = fc.find_bifurcations(PLANTED_HOPF.with_parameters(a=a), "mu", (-1, 1)).points
    assert (hopf.kind, hopf.value) == ("hopf", 0)
    # A unit eigenvector makes the complex amplitude r/√2, and so Re c1 = 2a.
    assert [hopf.omega, hopf.l1, hopf.transversality] == pytest.approx([2.5, 2 * a / 2.5, 1])


# Orbits


def test_lotka_volterra_keeps_its_invariant_through_deep_troughs():
    x, y = fc.simulate(LOTKA_VOLTERRA, [30, 1], np.linspace(0, 1000, 100_001)).states.T
    np.testing.assert_allclose(x + y - np.log(x * y), 31 - np.log(30), rtol=1e-10)
    # At a minimum of x, y = 1 and so x - ln x = 30 - ln 30.
    assert x.min() == pytest.approx(30 * np.exp(-30), rel=1e-3, abs=0)


def test_lotka_volterra_orbits_are_not_limit_cycles():
    found = fc.classify_attractors(LOTKA_VOLTERRA, [[30, 1], [2, 1], [1.001, 1]])
    assert found.ends_on("undecided").all() and (found.reason == "neutral closed orbit").all()
    assert found.period[-1] == pytest.approx(2 * np.pi, rel=1e-6)


def test_may_leonard_is_neither_a_limit_cycle_nor_an_extinction():
    found = fc.classify_attractors(MAY_LEONARD, [[0.3, 0.2, 0.1], [1, 1, 2]])
    assert found.ends_on("undecided").all()
    run = fc.simulate(MAY_LEONARD, [0.3, 0.2, 0.1], np.linspace(0, 20_000, 20_001))
    leader = run.states.argmax(axis=1)
    changes = np.flatnonzero(np.diff(leader))
    assert len(set(np.diff(leader[changes]) % 3)) == 1 and run.states.min() < 1e-300
    # Each stay outlasts the one before by the ratio of the saddles' rates, 0.3 / 0.2.
    stays = np.diff(changes)
    assert stays[-1] / stays[-2] == pytest.approx(1.5, rel=0.01)


def test_hastings_powell_route_to_chaos():
    # Either side of the Hopf point at 2.1137865 and the period doubling at 2.2908832.
    b1 = [2.11, 2.12, 2.2905, 2.2915, 3]
    found = fc.classify_attractors(HASTINGS_POWELL, [0.8, 0.2, 9], vary={"b1": b1})
    assert list(found.kind) == ["equilibrium", "cycle", "cycle", "cycle", "chaos"]
    assert found.present.all()
    assert found.period[2:4] == pytest.approx([60.76722, 2 * 60.76722], rel=2e-3)


def test_hastings_powell_exponents():
    model, duration = HASTINGS_POWELL, 10_000
    start = fc.simulate(model, [0.8, 0.2, 9], [1000]).states[0]
    largest, middle, least = fc.lyapunov_exponents(model, start, duration)
    assert largest > 0.005 and abs(middle) < 0.001 and least < -0.1
    # Round-off parts two chaotic orbits in the end, so the sum is compared over a short run.
    tracked = dict(zip(model.species, model.rhs, strict=True)) | {"sum": model.jacobian.trace()}
    divergence = fc.simulate(fc.Model(tracked, model.parameters), [*start, 0], [500]).states[0, -1]
    assert fc.lyapunov_exponents(model, start, 500).sum() == pytest.approx(divergence / 500, 1e-6)


# Cycles


def first_family(model, parameter, bounds):
    points = fc.find_bifurcations(model, parameter, bounds).points
    hopf = next(b for b in points if b.kind == "hopf" and b.state.all())
    return fc.follow_cycles(model, hopf, bounds)


def test_fish_and_sharks_cycles_end_in_a_heteroclinic_orbit():
    hopf = fc.find_bifurcations(FISH_AND_SHARKS, "p", (0, 1)).points[1]
    family = fc.follow_cycles(FISH_AND_SHARKS, hopf, (0, 1))
    assert family.status == "infinite period" and not family.points
    assert family.cycles[0].period == pytest.approx(10.38917, abs=1e-4)
    # AUTO-07p's demo pp2 reaches period 36 at p = 0.707941.
    periods, values = np.array([(c.period, c.value) for c in family.cycles if c.period < 45]).T
    assert CubicSpline(periods, values)(36) == pytest.approx(0.707941, abs=1e-6)


def test_hastings_powell_period_doubling_and_chaos():
    doubling = first_family(HASTINGS_POWELL, "b1", (2, 2.5)).points[0]
    assert doubling.kind == "period-doubling"
    assert doubling.value == pytest.approx(2.2908832, abs=1e-7)
    assert doubling.period == pytest.approx(60.76722, abs=1e-5)
    # Just before it, the orbit closes in from alternate sides, and must not pass for a double loop.
    before, after = (
        fc.find_cycle(HASTINGS_POWELL.with_parameters(b1=b1), (0.8, 0.2, 8)).period
        for b1 in (2.2905, 2.2912)
    )
    assert [before, after] == pytest.approx([60.76722, 2 * 60.76722], rel=1e-3)
    with pytest.raises(fc.ModelError, match="chaotic"):
        fc.find_cycle(HASTINGS_POWELL, (0.8, 0.2, 8))


def test_rosenzweig_macarthur_cycles_are_stable():
    family = first_family(ROSENZWEIG_MACARTHUR, "K", (0.1, 6))
    assert family.cycles[0].value == pytest.approx(1 + 2 * 0.4 / (1 - 0.4), abs=1e-5)
    assert family.status == "bound" and all(cycle.stable for cycle in family.cycles)


def test_lotka_volterra_has_no_limit_cycle():
    with pytest.raises(fc.ModelError, match="centre"):
        fc.find_cycle(LOTKA_VOLTERRA, (30, 1))


def test_may_leonard_has_no_limit_cycle():
    with pytest.raises(fc.ModelError, match="heteroclinic"):
        fc.find_cycle(MAY_LEONARD, (0.5, 0.3, 0.1))


@pytest.mark.parametrize("a", [-0.7, 0.3])
def test_planted_radius_period_and_multiplier_come_back(a):
    model, period = PLANTED_HOPF.with_parameters(a=a), 2 * np.pi / 2.5
    cycles = [(c.value, c) for c in first_family(model, "mu", (-1, 1)).cycles]
    if a < 0:
        cycles.append((0.1, fc.find_cycle(model, (2.1, 2))))
    for mu, cycle in cycles:
        assert np.hypot(*(cycle.states - 2).T) == pytest.approx(np.sqrt(-mu / a), abs=1e-7)
        assert cycle.period == pytest.approx(period, rel=1e-9)
        assert cycle.multipliers.prod() == pytest.approx(np.exp(-2 * mu * period), rel=1e-7)
        assert cycle.stable == (a < 0)
