"""Totals, counters, limits, kinks and lines, against closed forms and SciPy."""

from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import brentq

import foodchain as fc
from foodchain.numerics.exact import elimination

SIRS = {"S": "w*R - b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I - w*R"}
RATES = {"b": 0.3, "g": 0.1, "w": 0.01, "N": 1e6}
PLANKTON = fc.Model(
    {"N": "0.1P + 0.2Z + 0.3F - U", "P": "U - 0.1P - F", "Z": "0.7F - 0.2Z"},
    {"T": 3.5},
    definitions={"U": "2N*P/(1 + N)", "F": "1.5P*Z/(1 + P)"},
    totals={"T": "N + P + Z"},
)


@pytest.fixture(params=[True, False], ids=["exact", "searched"])
def exact(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(elimination, "WORK", 0)
    return request.param


def listing(model):
    return {tuple(e.state.round(9)): e.kind for e in fc.find_equilibria(model)}


def points(diagram, rel=1e-11):
    return [(point.kind, pytest.approx(point.value, rel=rel)) for point in diagram.points]


def test_an_epidemic_is_analysed_on_the_level_of_its_start(exact):
    model = fc.Model(SIRS, RATES, start=[999999, 1, 0])
    free, endemic = found = fc.find_equilibria(model)
    assert found.complete == exact and "I + R + S = 1e+06" in repr(found)
    assert (free.kind, free.state.tolist()) == ("saddle", [1e6, 0, 0])
    assert free.eigenvalues == pytest.approx([0.2, -0.01])
    assert endemic.stable and endemic.state == pytest.approx(1e6 * np.array([11, 2, 20]) / 33)
    diagram = fc.find_bifurcations(model, "b", (0, 1))
    assert points(diagram) == [("transcritical", 0.1)] and diagram.complete == exact
    assert diagram.points[0].sotomayor.v == pytest.approx([-11, 1, 10])
    for branch in diagram.branches:
        assert branch.states.sum(axis=1) == pytest.approx(1e6) and branch.states.min() >= 0


def test_with_no_start_the_result_says_what_is_missing():
    found = fc.find_equilibria(fc.Model(SIRS, RATES))
    assert not found.complete and "give the model a start" in repr(found)
    assert "non-isolated" in [e.kind for e in found]


def test_a_named_total_is_varied(exact):
    grazed = 4 / 17  # where 1.05 P/(1 + P) = 0.2

    def grazers(nutrient):
        return (2 * nutrient / (1 + nutrient) - 0.1) * (1 + grazed) / 1.5

    def trace(nutrient):  # of the Jacobian in P and Z, with N = T − P − Z
        return 1.5 * grazers(nutrient) / (1 + grazed) ** 2 - 2 / (1 + nutrient) ** 2

    nutrient = brentq(trace, 0.1, 5, xtol=1e-14)
    diagram = fc.find_bifurcations(PLANKTON, "T", (0, 5))
    assert points(diagram) == [
        ("transcritical", 1 / 19),
        ("transcritical", 1 / 19 + grazed),
        ("hopf", nutrient + grazed + grazers(nutrient)),
    ]
    found = fc.find_equilibria(PLANKTON)
    assert len(found) == 3 and not any(e.stable or e.state.min() < 0 for e in found)


def test_l1_on_a_level_is_measured_in_all_the_species():
    """The Brusselator's l1 is −1/2, with |q|² = 1/3 + 2/3. A reservoir adds |q_x + q_y|² = 1/3."""
    equations = {"x": "1 - (b + 1)x + x^2 y", "y": "b*x - x^2 y", "z": "x - 1"}
    for amount in (3.5, 100):  # so that y, and then z, follows from the rest
        model = fc.Model(equations, {"b": 1}, start=[0, 0, amount])
        (point,) = fc.find_bifurcations(model, "b", (1, 2.4)).points
        assert (point.value, point.l1, point.transversality) == pytest.approx((2, -0.375, 0.5))


def test_a_total_whose_weight_is_varied(exact):
    equations = {"S": "(0.8X - U)/Y", "X": "U - 0.8X"}
    model = fc.Model(equations, {"Y": 0.5}, definitions={"U": "S*X/(1 + S)"}, start=[1, 1])
    assert points(fc.find_bifurcations(model, "Y", (0.1, 2))) == [("transcritical", 1 / 3)]


def test_hosts_and_vectors_each_keep_their_total(exact):
    equations = {"H": "J/10 - f", "J": "f - J/10", "V": "W/5 - g", "W": "g - W/5"}
    bites = {"f": "a*H*W/(H + J)", "g": "a*V*J/(H + J)"}
    model = fc.Model(equations, {"a": 0.3}, definitions=bites, start=[99, 1, 400, 0])
    assert [len(e.eigenvalues) for e in fc.find_equilibria(model)] == [2, 2]
    threshold = np.sqrt(0.1 * 0.2 * 100 / 400)
    assert points(fc.find_bifurcations(model, "a", (0, 1))) == [("transcritical", threshold)]


def test_shares_stay_on_their_simplex(exact):
    payoffs = {"f": "-a*y", "g": "x - 10y", "m": "x*f + y*g"}
    equations = {"x": "x(f - m)", "y": "y(g - m)"}
    model = fc.Model(equations, {"a": 1}, definitions=payoffs, start=[0.3, 0.7])
    edges = {(1, 0): "unstable node", (0, 1): "unstable node"}
    assert listing(model) == {**edges, (0.9, 0.1): "stable node"}
    assert points(fc.find_bifurcations(model, "a", (0, 20))) == [("transcritical", 10)]


def test_a_counter_is_set_aside():
    equations = {"S": "0.01(1 - S) - b*S*I", "I": "b*S*I - 0.11I", "C": "b*S*I"}
    model = fc.Model(equations, {"b": 0.5})
    with pytest.warns(UserWarning, match="C, which only counts") as caught:
        found, diagram = fc.find_equilibria(model), fc.find_bifurcations(model, "b", (0, 1))
    assert caught[0].filename == __file__
    assert found.species == diagram.model.species == ("S", "I")
    assert found[-1].state == pytest.approx([0.22, 0.0078 / 0.11])
    assert points(diagram) == [("transcritical", 0.11)]


def test_states_with_a_limit_are_equilibria(exact):
    equations = {
        "x": "x(1 - x) - 0.8x*y/(x + y)",
        "y": "x*y/(x + y) - 0.5y - y*z/(y + z)",
        "z": "y*z/(y + z) - 0.3z",
    }
    assert listing(fc.Model(equations)) == {
        (0, 0, 0): "non-smooth",
        (1, 0, 0): "non-smooth",
        (0.6, 0.6, 0): "saddle-focus",
    }


@pytest.mark.parametrize("predator", ["y(1 - y/x)", "x/(x + y) - 1 - y", "x*y/(x^2 + y^2) - y"])
def test_a_state_with_no_limit_is_none(exact, predator):
    assert (0, 0) not in listing(fc.Model({"x": "x(1 - x - y)", "y": predator}))


def test_gompertz_prey_can_be_extinct():
    model = fc.Model({"x": "x*log(10/x) - x*y/(1 + x)", "y": "y(x/(1 + x) - 0.4)"})
    states = [e.state for e in fc.find_equilibria(model)]
    np.testing.assert_allclose(states, [[0, 0], [10, 0], [2 / 3, 5 / 3 * np.log(15)]])


def test_a_branch_that_runs_into_a_singular_origin_makes_a_point(exact):
    """The interior state is x = y = 1 − a/2, and its trace is 3a/4 − 5/4."""
    model = fc.Model({"x": "x(1 - x) - a*x*y/(x + y)", "y": "x*y/(x + y) - y/2"}, {"a": 1})
    diagram = fc.find_bifurcations(model, "a", (0, 3))
    assert points(diagram, 1e-12 if exact else 1e-6) == [("hopf", 5 / 3), ("non-smooth", 2)]
    assert not diagram.branches[0].states.any()


def test_a_limit_may_be_smooth():
    model = fc.Model({"x": "x(p - x) - x^2*y/(x + y)", "y": "x^2*y/(x + y) - y"}, {"p": 4})
    assert listing(model)[0, 0] == "saddle"
    diagram = fc.find_bifurcations(model, "p", (-1, 6))
    assert points(diagram) == [("transcritical", 0), ("transcritical", 1)] and diagram.complete


def test_a_harvest_rule_has_a_fold_and_a_corner():
    model = fc.Model({"x": "x(1 - x) - max(0, min(x - 0.2, a))"}, {"a": 0.1})
    assert [e.state[0] for e in fc.find_equilibria(model)] == pytest.approx([0, (1 + 0.6**0.5) / 2])
    diagram = fc.find_bifurcations(model, "a", (0, 0.5))
    assert points(diagram) == [("non-smooth", 0.2**0.5 - 0.2), ("fold", 0.25)]


def test_a_corner_that_changes_nothing_is_no_point():
    diagram = fc.find_bifurcations(
        fc.Model({"x": "min(p, 1, 9 - 4p) - x"}, {"p": 1}), "p", (0.1, 2.2)
    )
    (branch,) = diagram.branches
    expected = np.min([branch.values, branch.values**0, 9 - 4 * branch.values], axis=0)
    assert diagram.points == () and branch.states[:, 0] == pytest.approx(expected)


def test_a_tie_on_a_face_has_only_one_side():
    model = fc.Model({"x": "x(2 - x) - max(0, min(h*x, 0.1))"}, {"h": 0.5})
    assert fc.find_equilibria(model)[0].eigenvalues == [1.5]
    assert points(fc.find_bifurcations(model, "h", (0.5, 3)))[-1] == ("transcritical", 2)


def liebig(halves, quotas):
    """Species on essential resources, and their equilibria by trying every limiting resource."""
    halves, quotas = ([np.roll(row, j) for j in range(len(row))] for row in (halves, quotas))
    size = range(len(halves))
    rates = {
        f"u{i}": f"min({', '.join(f'R{j}/({halves[j][i]} + R{j})' for j in size)})" for i in size
    }
    equations = {f"N{i}": f"N{i}*(u{i} - D)" for i in size}
    for j in size:
        equations[f"R{j}"] = f"D(10 - R{j})" + "".join(f" - {quotas[j][i]}*u{i}*N{i}" for i in size)
    needs, quotas, states = np.array(halves) / 3, np.array(quotas), []
    for present in (list(group) for k in range(len(size) + 1) for group in combinations(size, k)):
        for limiting in map(list, permutations(size, len(present))):
            species = np.zeros(len(size))
            species[present] = np.linalg.solve(
                quotas[limiting][:, present], 10 - needs[limiting, present]
            )
            resources = 10 - quotas @ species
            if species.min() >= 0 and (resources[:, None] > needs[:, present] - 1e-12).all():
                states.append(tuple(np.r_[species, resources].round(9)))
    return fc.Model(equations, {"D": 0.25}, definitions=rates), set(states)


@pytest.mark.parametrize(
    ("halves", "quotas"),
    [
        ([1, 0.75, 0.25], [0.1, 0.2, 0.15]),
        ([0.39, 0.34, 0.3, 0.24, 0.23], [0.04, 0.1, 0.081, 0.062, 0.053]),
    ],
)
def test_liebigs_law_against_every_choice_of_limiting_resource(halves, quotas):
    model, expected = liebig(halves, quotas)
    assert set(listing(model)) == expected


def test_species_that_invade_together_by_symmetry_make_one_point():
    model, _ = liebig([1, 0.75, 0.25], [0.1, 0.2, 0.15])
    assert points(fc.find_bifurcations(model, "D", (0.88, 1))) == [("degenerate", 10 / 11)]


def test_a_whole_exponent_is_exact_as_a_parameter():
    typed = fc.Model({"x": "a - x + x^8/(0.5^8 + x^8)"}, {"a": 0.1})
    given = fc.Model({"x": "a - x + x^n/(0.5^n + x^n)"}, {"a": 0.1, "n": 8})
    diagram = fc.find_bifurcations(given, "a", (0, 1))
    x = brentq(lambda x: 8 * 0.5**8 * x**7 / (0.5**8 + x**8) ** 2 - 1, 0.1, 0.5, xtol=1e-14)
    assert diagram.complete and points(diagram) == [("fold", x - x**8 / (0.5**8 + x**8))]
    assert repr(fc.find_equilibria(given)) == repr(fc.find_equilibria(typed))
    assert not fc.find_equilibria(given.with_parameters(n=7.5)).complete
    cubic = fc.Model({"x": "p*x - x^(n + 1)"}, {"p": 1, "n": 2})
    assert points(fc.find_bifurcations(cubic, "p", (-1, 1))) == [("pitchfork", 0)]


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "-0.3S*I", "I": "0.3S*I - p*I"},
        {"S": "-1.25I*S/(10 + S)", "I": "I(0.5S/(10 + S) - p)"},
    ],
)
def test_lines_of_equilibria_are_named_as_such(exact, equations):
    model = fc.Model(equations, {"p": 0.1}, start=[0.999, 0.001])
    found, diagram = fc.find_equilibria(model), fc.find_bifurcations(model, "p", (0.05, 1))
    assert [(e.present, e.kind) for e in found] == [
        ((), "non-hyperbolic"),
        (("S",), "non-isolated"),
    ]
    assert not found.complete and not diagram.complete and "Lines of equilibria" in repr(diagram)


def test_a_forced_model_is_sent_to_the_right_solver():
    model = fc.Model({"x": "x(1 + e*sin(2*pi*t) - x)"}, {"e": 0.1})
    with pytest.raises(fc.ModelError, match="time t.*find_cycle"):
        fc.find_equilibria(model)
    with pytest.raises(fc.ModelError, match="time t.*find_cycle"):
        fc.find_bifurcations(model, "e", (0, 1))


def test_a_branch_that_fades_at_an_end_of_the_range_makes_no_point():
    model = fc.Model({"x": "x*log(2/x) - h"}, {"h": 0})
    (fold,) = fc.find_bifurcations(model, "h", (0, 1)).points
    assert fold.value == pytest.approx(2 / np.e)


def test_a_line_of_equilibria_at_one_value_makes_one_point():
    # At L = 0.2 light just pays for the losses, at any N above 1/4.
    flow = "P*(min(N/(1 + N), L) - 0.2)"
    model = fc.Model({"N": f"-{flow}", "P": flow}, {"L": 0.5}, start=[3, 0.1])
    (point,) = fc.find_bifurcations(model, "L", (0, 1)).points
    assert (point.kind, point.value) == ("degenerate", pytest.approx(0.2))
