"""Ends that depend on the start, and falls that stop short of zero."""

import numpy as np
import pytest
from scipy.optimize import brentq

import foodchain as fc

EPIDEMICS = {
    "SI": {"S": "-b*S*I", "I": "b*S*I - I/10"},
    "SIR": {"S": "-b*S*I", "I": "b*S*I - I/10", "R": "I/10"},
    "SEIR": {"S": "-b*S*I", "I": "E/3 - I/10", "R": "I/10", "E": "b*S*I - E/3"},
    "no births": {"S": "m*(1 - S) - b*S*I", "I": "b*S*I - I/10"},
}


def final_size(b):
    """Kermack and McKendrick's relation, solved for ln S."""
    return np.exp(brentq(lambda u: u - np.log(0.999) + 10 * b * (1 - np.exp(u)), -1e5, -1e-3))


@pytest.mark.parametrize("name", EPIDEMICS)
def test_an_epidemic_ends_at_its_final_size(name):
    model = fc.Model(EPIDEMICS[name], {"b": 0.3} | ({"m": 0} if name == "no births" else {}))
    rates = np.array([0.3, 0.1, *np.geomspace(0.01, 60, 80), 100, 1000])
    start = [0.999, 0.001, 0, 0][: len(model.species)]
    found = fc.classify_attractors(model, start, vary={"b": rates})
    left = np.array([final_size(b) for b in rates])
    assert found.ends_on("equilibrium").all() and left[0] == pytest.approx(0.05944777)
    expected = np.column_stack([left, 0 * left, 1 - left, 0 * left])[:, : len(start)]
    np.testing.assert_allclose(found.state, expected, rtol=1e-7)


def test_a_batch_culture_leaves_some_substrate():
    model = fc.Model({"S": "-1.25*X*S/(10 + S)", "X": "X*(0.5*S/(10 + S) - 0.15)"})
    left = brentq(lambda s: 0.05 + 0.28 * (10 - s) + 1.2 * np.log(s / 10), 0.1, 4)
    found = fc.classify_attractors(model, [10, 0.05])
    assert found.label == "equilibrium (S)" and found.state == pytest.approx([left, 0], rel=1e-8)


@pytest.mark.parametrize(("loss", "left"), [("x*y", 0), ("3*x*y^2", np.exp(-3))])
def test_a_fall_that_is_driven_by_a_decay_as_one_over_t(loss, left):
    found = fc.classify_attractors(fc.Model({"x": f"-{loss}", "y": "-y^2"}), [1, 1])
    assert found.kind == "equilibrium" and found.state == pytest.approx([left, 0], rel=1e-8)


def test_prey_that_fall_with_their_predator_can_recover():
    """The fast w keeps the windows short, so that one ends while both are falling."""
    equations = {"x": "x*((1 - x)*(x - 0.1) - y)", "y": "-2*y", "w": "3000*(1 - w)"}
    found = fc.classify_attractors(fc.Model(equations), [0.9, 1, 2])
    assert found.state == pytest.approx([1, 0, 1])
