import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import root

import foodchain as fc


def listing(equations, **parameters):
    found = fc.find_equilibria(fc.Model(equations, parameters))
    return {tuple(e.state.round(9)): e.kind for e in found}, found.complete


def random_web(generator):
    """Three species with Holling type II links, omnivory and self-limitation."""
    names = ["r", "K", "a", "b", "c", "d", "e", "f", "g", "h", "m", "n"]
    values = dict(zip(names, np.exp(generator.uniform(-1.5, 1, 12)).round(2), strict=True))
    equations = {
        "x": "r*x*(1 - x/(4K)) - a*x*y/(1 + b*x) - g*x*z/10",
        "y": "c*x*y/(1 + b*x) - e*y*z/(1 + f*y) - d*y/5",
        "z": "h*y*z/(1 + f*y) + g*x*z/20 - m*z/5 - n*z^2/50",
    }
    return fc.Model(equations, values)


def test_pollinator_matches_its_closed_forms():
    y = (np.sqrt(7) - 1) / 0.3
    x = 20 * (2 - 0.1 * y) / (2 + 0.1 * y)
    z = (0.04 * x * (1 + 0.05 * x) - 0.1) / (0.1 * (1 + 0.15 * y))
    found = fc.find_equilibria(fc.load_model("pollinator"))
    assert found.complete
    assert [e.present for e in found] == [(), ("x",), ("x", "y"), ("x", "y", "z")]
    assert [e.stable for e in found] == [False, False, False, True]
    np.testing.assert_allclose(found[-1].state, [x, y, z], rtol=1e-14)
    np.testing.assert_allclose(found[1].eigenvalues, [1.5, -0.2, -2], rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "change", "count"),
    [
        ("pollinator", {"gamma1": 0.1}, 3),
        ("pollinator", {"theta1": 0, "theta2": 0}, 4),
        ("prey_odour", {"gamma": 0}, 2),
        ("prey_odour", {"b": 1.5}, 3),  # the interior equilibrium is at infinity
        ("leslie_gower", {}, 6),
        ("leslie_gower", {"rho2": 0.141}, 7),
    ],
)
def test_edge_values(name, change, count):
    found = fc.find_equilibria(fc.load_model(name).with_parameters(**change))
    assert found.complete and len(found) == count


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "x(1 - x) - 0.21"}, {(0.3,): "unstable node", (0.7,): "stable node"}),
        ({"x": "x(1 - x) - 1/4"}, {(0.5,): "non-hyperbolic"}),
        ({"x": "x(1 - x) - 1/4 - 1e-40"}, {}),
        ({"x": "2 + x(1 - x)"}, {(2,): "stable node"}),
        ({"x": "x(1 - y)", "y": "y(x - 1)"}, {(0, 0): "saddle", (1, 1): "non-hyperbolic"}),
        ({"x": "(x^2 - 1)/(x - 1) - 2"}, {}),  # the only root is a pole
        ({"x": "x^2 - 2", "y": "y^2 - 2x*y + 2"}, {(1.414213562,) * 2: "non-hyperbolic"}),
        (dict.fromkeys("xy", "(x - 2)^2 + (y - 3)^2"), {(2, 3): "non-hyperbolic"}),
        (dict.fromkeys("xy", "(x - 2)^2 + (y - 3)^2 + 1"), {}),  # a curve with no real point
        (
            {"x": "x(1 - x) - x*y/(x + y)", "y": "x*y/(x + y) - y/2"},
            {(0, 0): "non-smooth", (1, 0): "saddle", (0.5, 0.5): "stable focus"},
        ),
    ],
)
def test_exact_answers(equations, expected):
    assert listing(equations) == (expected, True)


def test_two_roots_closer_than_round_off_are_both_found():
    found = fc.find_equilibria(fc.Model({"x": "x(1 - x) - 1/4 + 1e-40"}))
    assert sorted(e.eigenvalues[0].real for e in found) == pytest.approx([-2e-20, 2e-20], abs=1e-30)


@pytest.mark.parametrize("shape", ["1 - x - y", "exp(-x) - y", "(x - 2)^2 + (y - 2)^2 - 1"])
def test_a_line_of_equilibria_is_reported_as_one(shape):
    model = fc.Model({"x": f"x({shape})", "y": f"2y({shape})"})
    found = fc.find_equilibria(model)
    (line,) = (e for e in found if e.kind == "non-isolated")
    assert not found.complete and not line.stable and line.present == ("x", "y")
    assert abs(model.rhs[0].subs(zip("xy", line.state, strict=True))) < 1e-12


def test_extra_food_has_a_line_where_food_balances_death():
    found = fc.find_equilibria(fc.load_model("extra_food").with_parameters(a=0.03))
    assert [e.present for e in found if e.kind == "non-isolated"] == [("Y",)]


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "x(exp(x - 1) - x)"}, {(0,): "unstable node", (1,): "non-hyperbolic"}),
        ({"x": "x*exp(-x)"}, {(0,): "unstable node"}),  # underflow is not a root
        ({"x": "x*log(2/x)"}, {(0,): "non-smooth", (2,): "stable node"}),
        (
            {"x": "x(1 - x) - sqrt(x)*y", "y": "y(sqrt(x) - 1/2)"},
            {(0, 0): "non-smooth", (1, 0): "saddle", (0.25, 0.375): "unstable focus"},
        ),
        (
            {"x": "x(1 - (x/4)^0.5) - x*y", "y": "y(x - 1)"},
            {(0, 0): "saddle", (4, 0): "saddle", (1, 0.5): "stable focus"},
        ),
        # Two sexes die out here, though the mean of the slopes on the two sides says they grow.
        ({"f": "2min(f, m) - f", "m": "2min(f, m) - 3m"}, {(0, 0): "non-smooth"}),
        (
            {"S": "1 - S - x*min(S, R)", "R": "1 - R - x*min(S, R)", "x": "x(min(S, R) - 0.2)"},
            {(1, 1, 0): "saddle", (0.2, 0.2, 4): "non-smooth"},
        ),
    ],
)
def test_other_functions_are_searched_and_say_so(equations, expected):
    assert listing(equations) == (expected, False)


def test_the_search_finds_a_triple_root():
    found, _ = listing({"x": "2/(1 + y^n) - x", "y": "2/(1 + x^n) - y"}, n=2)
    assert found == {(1, 1): "non-hyperbolic"}


def test_the_search_finds_a_face_that_is_all_equilibria():
    model = fc.Model({"S": "-S*I*exp(-I)", "I": "S*I*exp(-I) - I/5"})
    assert [(e.present, e.kind) for e in fc.find_equilibria(model)] == [
        ((), "non-hyperbolic"),
        (("S",), "non-isolated"),
    ]


def test_a_chain_of_equal_stages_is_a_node_in_any_order():
    stages = {x: f"{chr(ord(x) - 1) if x > 'a' else 1} - {x}" for x in "dafbhcge"}
    (found,) = fc.find_equilibria(fc.Model(stages))
    assert found.kind == "stable node"
    assert found.eigenvalues.tolist() == [-1] * 8


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_search_ignores_units(scale):
    equations = {"x": "x(2exp(-x/s) - 1 - y)", "y": "y(2x/s - 1)"}
    states = [e.state / [scale, 1] for e in fc.find_equilibria(fc.Model(equations, {"s": scale}))]
    np.testing.assert_allclose(states, [[0, 0], [np.log(2), 0], [0.5, 2 * np.exp(-0.5) - 1]])


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_scipy_from_many_starts(seed):
    generator = np.random.default_rng(seed)
    model = random_web(generator)
    rhs = sp.lambdify([sp.symbols("x y z")], list(model.rhs.subs(dict(model.parameters))))
    found = fc.find_equilibria(model)
    states = np.array([e.state for e in found])
    assert found.complete and abs(np.array([rhs(x) for x in states])).max() < 1e-12
    starts = np.exp(generator.uniform(-3, 3, (150, 3))) * (generator.random((150, 3)) < 0.8)
    roots = [root(rhs, start, tol=1e-13) for start in starts]
    roots = [r.x for r in roots if abs(r.fun).max() < 1e-11 and r.x.min() > -1e-12]
    assert len(roots) > 20
    assert all(abs(states - x).max(axis=1).min() < 1e-7 for x in roots)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_what_the_exact_method_does(seed):
    model = random_web(np.random.default_rng(seed))
    slowed = {x: f * sp.exp(sp.Rational(1, 9)) for x, f in zip("xyz", model.rhs, strict=True)}
    exact, searched = (
        fc.find_equilibria(model),
        fc.find_equilibria(fc.Model(slowed, model.parameters)),
    )
    assert not searched.complete and [e.kind for e in searched] == [e.kind for e in exact]
    np.testing.assert_allclose([e.state for e in searched], [e.state for e in exact], rtol=1e-13)


def test_results_are_frozen_readable_and_pickle():
    found = fc.find_equilibria(fc.load_model("pollinator"))
    assert "stable focus" in repr(found) and "| 11.39 |" in found._repr_markdown_()
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    with pytest.raises(ValueError, match="read-only"):
        found[0].state[0] = 1


def test_bad_input():
    with pytest.raises(fc.ModelError, match="no value at K = 0"):
        fc.find_equilibria(fc.load_model("extra_food").with_parameters(K=0))
    with pytest.raises(fc.ModelError, match="Expected a Model"):
        fc.find_equilibria("pollinator")
