import numpy as np
import pytest
import sympy as sp

import foodchain as fc
from foodchain.model.system import substituted


@pytest.mark.parametrize(
    "text",
    [
        "x*(2 - x) - max(0, min(x/2, a))",
        "min(x/(1 + x), y, a, 2*x*y)",
        "exp(-abs(x - max(y, a)))*x^min(y, 1)",
    ],
)
def test_derivatives_of_kinks_broadcast_and_match_differences(text):
    model = fc.Model({"x": text, "y": "-y"}, {"a": 0.4})
    system, states = model.system, np.random.default_rng(0).uniform(0.05, 2, (50, 1, 2))
    rhs, nudges = system.function(system.rhs), 1e-6 * np.eye(2)
    differences = (rhs(states + nudges, model.values) - rhs(states - nudges, model.values)) / 2e-6
    slopes = system.function(system.jacobian)(states[:, 0], model.values)
    np.testing.assert_allclose(slopes, differences.transpose(0, 2, 1), atol=1e-8)


def test_a_function_of_time_is_not_a_number_without_it():
    system = fc.Model({"x": "x*t"}).system
    rhs = system.function(system.rhs)
    assert rhs([2], [], [3, 4]).tolist() == [[6], [8]] and np.isnan(rhs([2], []))


def test_substitution_evaluates_a_kink_of_numbers():
    x, y = sp.symbols("x y")
    assert substituted(sp.Min(x, y) + sp.Max(x, 3), {x: 2}) == sp.Min(2, y) + 3


@pytest.mark.parametrize(
    ("equations", "stages"),
    [
        ({"S": "R - S*I", "E": "S*I - E", "I": "E - I", "R": "I - R"}, ((1, 2),)),
        ({"J": "1 - exp(-A) - J", "A": "min(J, 1) - A*P", "P": "P*A - P"}, ((0, 1),)),
        ({"a": "b - a", "b": "a - b", "c": "d - c", "d": "c/(1 + a) - d"}, ((0, 1), (2, 3))),
        ({"J": "1 + A - J", "A": "J - A"}, ()),
    ],
)
def test_stages_that_vanish_together_are_grouped(equations, stages):
    assert fc.Model(equations).system.stages == stages
