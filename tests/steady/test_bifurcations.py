from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import foodchain as fc
from foodchain.numerics.exact import elimination

NAMES = ["pollinator", "prey_odour", "extra_food", "leslie_gower"]
EVERY_PARAMETER = [(name, p) for name in NAMES for p in fc.load_model(name).parameters]


@pytest.fixture(params=["exact", "continued"])
def diagram(request, monkeypatch):
    """Solve by each method in turn; with no budget, exact algebra gives up at once."""
    if request.param == "continued":
        monkeypatch.setattr(elimination, "WORK", 0)

    def solve(equations, bounds, **others):
        found = fc.find_bifurcations(fc.Model(equations, {"p": 1, **others}), "p", bounds)
        assert found.complete == (request.param == "exact")
        return found

    return solve


def summary(found):
    return [(point.kind, pytest.approx(point.value, rel=1e-12)) for point in found.points]


def unstable_directions(model):
    return sorted(
        (e.present, int((e.eigenvalues.real > 0).sum())) for e in fc.find_equilibria(model)
    )


@pytest.mark.parametrize(
    ("equation", "bounds", "expected"),
    [
        ("x(p - 1 - x)", (0, 2), [("transcritical", 1)]),
        ("x(p - 1 - x)", (1, 2), [("transcritical", 1)]),
        ("x(p - x)", (0, 2), [("transcritical", 0)]),
        ("x(p - x^2)", (-1, 2), [("pitchfork", 0)]),
        ("(x - 2)(p - (x - 2)^2)", (-1, 2), [("pitchfork", 0)]),
        ("(x - 2)(p - x)", (1, 3), [("transcritical", 2)]),
        ("x(1 - x) - p", (-1, 1), [("fold", 0.25)]),
        ("1 - (x - 2)^2 - (p - 2)^2", (0, 5), [("fold", 1), ("fold", 3)]),
        ("x(1 - (p - 1)x)", (0, 5), []),  # a pole
        ("p - 1 - (x + 1)^2", (0, 5), []),  # a fold at a negative state
        ("x(1e-6 - (p - 1)^2 - x)", (0, 3), [("transcritical", 0.999), ("transcritical", 1.001)]),
        ("x(p - 0.002 - x)", (0, 1000), [("transcritical", 0.002)]),
    ],
)
def test_one_species_normal_forms(diagram, equation, bounds, expected):
    assert summary(diagram({"x": equation}, bounds)) == expected


@pytest.mark.parametrize("bounds", [(1, 3), (1e-3, 1e12)])
def test_rosenzweig_macarthur_in_a_tight_or_a_vast_range(diagram, bounds):
    equations = {"x": "x(1 - x/p) - x*y/(1 + x)", "y": "y(x/(1 + x) - 1/2)"}
    assert summary(diagram(equations, bounds)) == [("transcritical", 1), ("hopf", 3)]


@pytest.mark.parametrize("bounds", [(0, 1 / 3), (1 / 3, 1)])
def test_a_point_at_an_end_that_no_float_can_hold(diagram, bounds):
    assert summary(diagram({"x": "x(3p - 1 - x)"}, bounds)) == [("transcritical", 1 / 3)]


def test_round_off_makes_no_branch(diagram):
    found = diagram({"x": "x(1 - x)(x - 0.5) + 0.5x", "y": "p - y"}, (1, 2))  # x' = x²(1.5 - x)
    assert [branch.states[0, 0] for branch in found.branches] == pytest.approx([0, 1.5])


@pytest.mark.parametrize(("response", "rate"), [("1 - exp(-3x)", 3), ("1 - 2^(-6x)", np.log(64))])
def test_an_ivlev_predator_whose_death_rate_starts_at_zero(response, rate):
    equations = {"x": "x(1 - x) - f*y", "y": "y(f - p)"}
    model = fc.Model(equations, {"p": 0.5}, definitions={"f": response})
    peak = brentq(lambda x: (1 - 2 * x) * np.expm1(rate * x) - rate * x * (1 - x), 0.01, 1)
    expected = [("hopf", -np.expm1(-rate * peak)), ("transcritical", -np.expm1(-rate))]
    assert summary(fc.find_bifurcations(model, "p", (0, 1))) == expected


def test_no_branch_is_doubled_beside_a_singular_end(diagram):
    found = diagram({"x": "p*x(1 - x) - x*y/(1 + 5x)", "y": "y(x - 0.1)"}, (0, 10))
    assert len(found.branches) == 3


def test_an_exponent_of_an_absent_species_keeps_its_branch():
    model = fc.Model({"x": "x(1 - x) - x*y^m", "y": "x*y^m - y"}, {"m": 1})
    (prey,) = (b for b in fc.find_bifurcations(model, "m", (1.5, 3)).branches if b.stable)
    assert (prey.values[0], prey.values[-1]) == (1.5, 3)
    assert np.allclose(prey.states, [1, 0])


def test_a_dwindling_population_stays_one_branch():
    extinct, branch = fc.find_bifurcations(
        fc.Model({"x": "x(-log(x) - h)"}, {"h": 1}), "h", (0, 50)
    ).branches
    assert branch.values[-1] == 50 and not extinct.states.any()
    assert -np.log(branch.states[:, 0]) == pytest.approx(branch.values, abs=1e-9)


def test_a_neutral_saddle_is_no_bifurcation(diagram):
    assert diagram({"x": "p(x - 1)", "y": "1 - y"}, (0.5, 2)).points == ()


def test_a_lasting_centre_is_no_bifurcation(diagram):
    found = diagram({"x": "x(p - y)", "y": "y(x - 1)"}, (0.5, 5))
    assert found.points == () and not any(branch.stable for branch in found.branches)


def test_axes_need_not_be_invariant(diagram):
    found = diagram({"young": "p*adult - young - young^2", "adult": "young - 2adult"}, (0, 3))
    assert summary(found) == [("transcritical", 2)]


def test_the_centre_manifold_decides_a_pitchfork(diagram):
    """y = 3x² on the centre manifold, so x' = (p − 1)x + (1 − 3)x³: supercritical."""
    (point,) = diagram({"x": "x(p - 1 + x^2 - y)", "y": "3x^2 - y"}, (0, 1.5)).points
    found = point.sotomayor
    assert point.kind == "pitchfork" and (found.drift, found.crossing, found.quadratic) == (0, 1, 0)
    assert (found.cubic, found.centre_manifold) == pytest.approx((-12, -18))


def test_sotomayor_at_a_fold(diagram):
    found = diagram({"x": "x(1 - x) - p"}, (0, 1)).points[0].sotomayor
    assert (found.drift, found.quadratic) == pytest.approx((-1, -2))


def test_hopf_coefficient_with_quadratic_terms(diagram):
    """The Brusselator with a = 1 has ω = 1; with a unit eigenvector, l1 = −1/2."""
    (point,) = diagram({"x": "1 - (p + 1)x + x^2 y", "y": "p*x - x^2 y"}, (1, 3)).points
    assert (point.value, point.omega, point.l1, point.transversality) == pytest.approx(
        (2, 1, -0.5, 0.5), rel=1e-12
    )


def test_branches_follow_the_closed_form_and_end_on_their_points(diagram):
    found = diagram({"x": "x(1 - x) - p"}, (0.01, 1))
    assert sorted(branch.stable for branch in found.branches) == [False, True]
    for branch in found.branches:
        expected = 0.5 + (1 if branch.stable else -1) * np.sqrt(0.25 - branch.values)
        np.testing.assert_allclose(branch.states[:, 0], expected, atol=1e-7)
        assert (branch.values[0], branch.values[-1]) == pytest.approx((0.01, 0.25))


def test_the_default_value_plays_no_part():
    model = fc.Model({"x": "x(p - 1 - x)"}, {"p": 1})
    found = [fc.find_bifurcations(model.with_parameters(p=p), "p", (0, 2)) for p in (0.5, 1, 1.5)]
    assert len({repr([each, *each.branches]) for each in found}) == 1


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_species_scale_plays_no_part(diagram, unit):
    equations = {"x": "x(1 - x/(s*p)) - x*y/(1 + x/s)", "y": "y(x/(s + x) - 1/2)"}
    assert summary(diagram(equations, (0.5, 6), s=unit)) == [("transcritical", 1), ("hopf", 3)]


def test_a_branch_is_left_out_where_another_species_is_negative(diagram):
    found = diagram({"x": "x(p - x - y)", "y": "y(x - 1)"}, (0.5, 2))
    assert [b.values[0] for b in found.branches if b.states[:, 1].any()] == pytest.approx([1])


def test_a_line_of_equilibria_at_one_value_is_degenerate():
    found = fc.find_bifurcations(fc.load_model("extra_food"), "a", (0.02, 0.04))
    assert summary(found) == [("degenerate", 0.03)] and found.complete


def test_a_surface_of_equilibria_is_not_called_complete():
    model = fc.Model({"S": "-p*S*I", "I": "p*S*I - I"}, {"p": 1})
    assert not fc.find_bifurcations(model, "p", (1, 2)).complete


@pytest.mark.parametrize("n", [2.5, 3.7])
def test_a_pitchfork_inside_the_orthant_by_continuation(n):
    """A toggle switch breaks its symmetry where xⁿ = 1/(n − 1)."""
    model = fc.Model({"x": "p/(1 + y^n) - x", "y": "p/(1 + x^n) - y"}, {"p": 1, "n": n})
    found = fc.find_bifurcations(model, "p", (0, 10))
    assert summary(found) == [("pitchfork", (n - 1) ** (-1 / n) * n / (n - 1))]
    assert sorted(branch.stable for branch in found.branches) == [False, True, True, True]


def test_a_parameter_in_an_exponent():
    """The prey's nullcline (1 + x)(1 − (x/3)^θ) peaks at x = 1 when θ = 1."""
    model = fc.Model({"x": "x(1 - (x/3)^t) - x*y/(1 + x)", "y": "y(x/(1 + x) - 1/2)"}, {"t": 2})
    found = fc.find_bifurcations(model, "t", (0.1, 5))
    assert summary(found) == [("hopf", 1)] and not found.complete


@pytest.mark.parametrize(("name", "parameter"), EVERY_PARAMETER)
def test_every_parameter_of_the_papers(name, parameter):
    """Each point is critical by NumPy, and each branch is made of equilibria of its stability."""
    model = fc.load_model(name)
    found = fc.find_bifurcations(model, parameter, (0, 20 * model.parameters[parameter]))
    fixed = {k: v for k, v in model.parameters.items() if k != parameter}
    arguments = [sp.symbols(model.species), sp.Symbol(parameter)]
    rhs, jacobian = (sp.lambdify(arguments, f.subs(fixed)) for f in (model.rhs, model.jacobian))
    assert found.complete
    for point in found.points:
        assert abs(np.linalg.eigvals(jacobian(point.state, point.value)).real).min() < 1e-11
    for branch in found.branches:
        for state, value in list(zip(branch.states, branch.values, strict=True))[3:-3:5]:
            matrix = jacobian(state, value)
            assert state.min() >= 0
            assert abs(rhs(state, value)).max() <= 1e-10 * (1 + (abs(matrix) @ state).max())
            assert (np.linalg.eigvals(matrix).real.max() < 0) == branch.stable


@pytest.mark.parametrize("seed", range(6))
def test_random_chains_against_a_scan_and_continuation(seed, monkeypatch):
    generator = np.random.default_rng(seed)
    values = dict(zip("abcdefK", np.exp(generator.uniform(-1, 1, 7)).round(2), strict=True))
    equations = {
        "x": "x(1 - x/(3K)) - a*x*y/(1 + b*x)",
        "y": "a*x*y/(1 + b*x) - c*y*z/(1 + d*y) - e*y/5",
        "z": "c*y*z/(1 + d*y) - f*z/5",
    }
    model, name = fc.Model(equations, values), "Kabcef"[seed]
    bounds = (0.05, 12)
    exact = fc.find_bifurcations(model, name, bounds)
    assert exact.complete and exact.points

    def census(value):
        return unstable_directions(model.with_parameters(**{name: value}))

    cuts = [point.value for point in exact.points]
    assert all(census(cut * (1 - 1e-9)) != census(cut * (1 + 1e-9)) for cut in cuts)
    for left, right in pairwise(np.geomspace(*bounds, 60)):
        if not any(left <= cut <= right for cut in cuts) and census(left) != census(right):
            for _ in range(25):  # only an equilibrium that comes from infinity needs no point
                middle = (left + right) / 2
                left, right = (middle, right) if census(middle) == census(left) else (left, middle)
            sides = [fc.find_equilibria(model.with_parameters(**{name: p})) for p in (left, right)]
            assert max(e.state.max() for side in sides for e in side) > 1e5
    monkeypatch.setattr(elimination, "WORK", 0)
    assert summary(fc.find_bifurcations(model, name, bounds)) == [
        (point.kind, point.value) for point in exact.points
    ]


@pytest.mark.parametrize(
    ("name", "parameter", "bounds"),
    [
        ("prey_odour", "r2", (0, 1)),
        ("extra_food", "K", (1, 400)),
        ("leslie_gower", "rho6", (0.1, 2)),
    ],
)
def test_continuation_finds_what_the_exact_method_does(name, parameter, bounds, monkeypatch):
    exact = fc.find_bifurcations(fc.load_model(name), parameter, bounds)
    monkeypatch.setattr(elimination, "WORK", 0)
    continued = fc.find_bifurcations(fc.load_model(name), parameter, bounds)
    assert summary(continued) == [(point.kind, point.value) for point in exact.points]
    assert [b.stable for b in continued.branches] == [b.stable for b in exact.branches]


@pytest.mark.parametrize(
    ("parameter", "bounds", "message"),
    [
        ("gama", (0, 1), "Did you mean 'gamma'"),
        ("b", (2, 0), "reversed"),
        ("b", (0, float("nan")), "NaN"),
        ("b", 3, "two numbers"),
    ],
)
def test_bad_input(parameter, bounds, message):
    with pytest.raises(fc.ModelError, match=message):
        fc.find_bifurcations(fc.load_model("prey_odour"), parameter, bounds)
