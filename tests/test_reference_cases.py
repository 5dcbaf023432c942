"""Models whose answers were computed elsewhere, or are known in closed form."""

import numpy as np
import pytest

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


# Cycles
