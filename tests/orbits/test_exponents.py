"""Lyapunov spectra that are known in closed form."""

import numpy as np
import pytest

import foodchain as fc


@pytest.mark.parametrize(
    ("name", "change"),
    [("pollinator", {}), ("pollinator", {"d1": 2}), ("leslie_gower", {"rho4": 0.4})],
)
def test_at_a_stable_equilibrium_they_are_the_real_parts_of_the_eigenvalues(name, change):
    model = fc.load_model(name).with_parameters(**change)
    (point,) = [point for point in fc.find_equilibria(model) if point.stable]
    exponents = fc.lyapunov_exponents(model, model.start, 2000, transient=200)
    assert exponents == pytest.approx(sorted(point.eigenvalues.real, reverse=True), abs=2e-3)


def test_on_a_planted_cycle_they_are_zero_and_minus_twice_mu():
    shrink = "(0.3 - (x - 2)^2 - (y - 2)^2)"
    model = fc.Model({"x": f"{shrink}*(x - 2) - (y - 2)", "y": f"{shrink}*(y - 2) + (x - 2)"})
    exponents = fc.lyapunov_exponents(model, [2.1, 2], 1000, transient=100)
    assert exponents == pytest.approx([0, -0.6], abs=3e-3)


def test_deep_troughs_do_not_spoil_the_zero_exponent():
    model = fc.Model({"x": "x*(1 - x/100) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"})
    cycle = fc.classify_attractors(model, [1, 1])  # x falls to 1e-74
    along, across = fc.lyapunov_exponents(model, cycle.state, 20 * cycle.period)
    assert abs(along) < 1e-3 and across < -0.1


def test_an_absent_species_has_its_invasion_rate():
    model = fc.Model({"x": "x*(1 - x)", "y": "y*(x - 0.25)"})
    assert fc.lyapunov_exponents(model, [1, 0], 50) == pytest.approx([0.75, -1])


def test_lorenz_spectrum():
    # The divergence is constant. Published spectra give about 0.906, 0 and -14.572.
    model = fc.Model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"})
    exponents = fc.lyapunov_exponents(model, [1, 1, 1], 500, transient=50)
    assert exponents == pytest.approx([0.906, 0, -14.572], abs=0.05)
    assert exponents.sum() == pytest.approx(-41 / 3, rel=1e-7)


@pytest.mark.parametrize(("duration", "cause"), [(2, "blow-up"), (0, "duration"), (np.nan, "nan")])
def test_failures_are_named(duration, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.lyapunov_exponents(fc.Model({"x": "x^2"}), [1], duration)


def test_a_stiff_spectrum_is_refused_early():
    with pytest.raises(fc.ModelError, match=r"past t = 0\.0.*stiff"):
        fc.lyapunov_exponents(fc.Model({"x": "1 - x", "y": "1e6(x - y)"}), [2, 1], 100)


def test_a_total_adds_no_exponent():
    model = fc.Model({"S": "R - 4*S*I", "I": "4*S*I - I", "R": "I - R"})
    # At (1/4, 3/8, 3/8) the motion in S and I has trace -5/2 and determinant 3.
    exponents = fc.lyapunov_exponents(model, [0.9, 0.1, 0], 500, transient=50)
    assert exponents == pytest.approx([-1.25, -1.25], abs=3e-3)


def test_shares_and_counters_add_none():
    payoffs = {"f": "-y", "g": "x - 10*y", "m": "x*f + y*g"}
    model = fc.Model({"C": "x", "x": "x*(f - m)", "y": "y*(g - m)"}, definitions=payoffs)
    with pytest.warns(UserWarning, match="only counts"):
        exponents = fc.lyapunov_exponents(model, [0, 0.3, 0.7], 1000, transient=50)
    assert exponents == pytest.approx([-0.9])  # of x' = x(1 - x)(9 - 10x)


def test_under_forcing_they_are_mean_growth_rates():
    # The mean of x is 0.5, and so is its rate of return.
    model = fc.Model({"x": "x*(0.5 + sin(2*pi*t) - x)", "y": "y*(x - 0.7 + cos(2*pi*t))"})
    exponents = fc.lyapunov_exponents(model, [1, 0], 100, transient=100.3)
    assert exponents == pytest.approx([-0.2, -0.5])


def test_a_trough_shared_by_stages_does_not_spoil_the_zero_exponent():
    equations = {"J": "3*A - J - J*f", "A": "J - A - A^2/5 - A*f", "P": "(J + A)*f - P/10"}
    model = fc.Model(equations, definitions={"f": "2*P/(1 + J + A)"})
    exponents = fc.lyapunov_exponents(model, [0, 1, 1], 4 * 1225.168, transient=3000)
    assert abs(exponents[0]) < 1e-3 and exponents[1] < -0.01


def test_dying_stages_have_the_eigenvalues_of_their_matrix():
    model = fc.Model({"J": "A/4 - J", "A": "J - A - A^2"})
    assert fc.lyapunov_exponents(model, [0, 1], 2000) == pytest.approx([-0.5, -1.5], abs=2e-3)


def test_a_collapse_is_named():
    with pytest.raises(fc.ModelError, match=r"t = 5.144.*collapse"):
        fc.lyapunov_exponents(fc.Model({"x": "x*(1 - x) - 0.3"}), [0.5], 10)
