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


RATIOS = {
    "x": "x*(1 - x) - 0.8*x*y/(x + y)",
    "y": "x*y/(x + y) - 0.5*y - y*z/(y + z)",
    "z": "y*z/(y + z) - 0.3*z",
}


@pytest.mark.parametrize(
    ("equations", "start", "end"),
    [
        (RATIOS, [0.5, 0.3, 0.2], [1, 0, 0]),
        (RATIOS, [0.5, 0, 0], [1, 0, 0]),
        (RATIOS, [0, 0, 0], [0, 0, 0]),
        ({"x": "x*log(10/x) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4)"}, [0, 1], [0, 0]),
        # Both fall for a long time, but z the faster, and then y is free of it.
        ({"y": "y*(1 - y) - 2*y*z/(y + z)", "z": "-1.01*z"}, [1e-9, 1], [1, 0]),
    ],
)
def test_limits_at_zero_over_zero(equations, start, end):
    found = fc.classify_attractors(fc.Model(equations), start)
    assert found.kind == "equilibrium" and found.state == pytest.approx(end)


@pytest.mark.parametrize(
    ("equations", "start", "end"),
    [
        ({"x": "min(1 - x, 3*(1 - x))"}, [0], [1]),
        ({"x": "abs(1 - x)"}, [0.5], [1]),  # attracts from one side
        ({"x": "x*(1 - x) - max(0, x - 1)*5"}, [3], [1]),
        ({"x": "max(0, 1 - x) - y", "y": "-y"}, [3, 1], [2, 0]),  # a line beyond the kink
    ],
)
def test_equilibria_on_a_kink(equations, start, end):
    found = fc.classify_attractors(fc.Model(equations), start)
    assert found.kind == "equilibrium" and found.state == pytest.approx(end, rel=1e-8)


def test_the_side_of_a_kink_that_repels():
    assert fc.classify_attractors(fc.Model({"x": "abs(1 - x)"}), [1 + 1e-11]).kind == "escape"


def test_liebigs_law_leaves_the_scarcest_resource_at_its_break_even_level():
    supply = {f"R{j}": f"(10 - R{j})/4 - {j}*B*u" for j in range(1, 5)}
    law = {"u": "min(R1/(1 + R1), R2/(2 + R2), R3/(3 + R3), R4/(4 + R4))"}
    found = fc.classify_attractors(
        fc.Model({"B": "B*(u - 1/4)"} | supply, definitions=law), [1] * 5
    )
    assert found.state == pytest.approx([13 / 6, *(10 - j * 13 / 6 for j in range(1, 5))])


def test_an_infection_returns_from_below_the_smallest_float():
    equations = {
        "S": "m*(1e6 - S) - S*I/1e6",
        "E": "S*I/1e6 - (0.5 + m)*E",
        "I": "E/2 - (1/3 + m)*I",
    }
    found = fc.classify_attractors(fc.Model(equations, {"m": "1/25550"}), [999998, 1, 1])
    assert found.state == pytest.approx([333398.6, 52.18, 78.25], rel=1e-4)


def test_a_harvest_ends_in_collapse():
    model = fc.Model({"y": "x - y", "x": "x*(1 - x) - h"}, {"h": 0.3})
    found = fc.classify_attractors(model, [1, 0.5], vary={"h": [0.16, 0.3]})
    assert list(found.label) == ["equilibrium (y, x)", "collapse (x)"] and found.state[1, 1] == 0
    assert found.time[1] == pytest.approx(np.arctan(0.5 / 0.05**0.5) / 0.05**0.5)
    assert fc.classify_attractors(model, [1, 0.5], allow_negative=True).kind == "escape"
    assert "at t = 5.144" in repr(fc.classify_attractors(model, [1, 0.5]))
