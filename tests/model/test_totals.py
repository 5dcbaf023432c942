import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import foodchain as fc
from foodchain.model.totals import level_of, levels_of, placed

SIRS = {"S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R"}
RATES = {"b": 0.3, "g": 0.1, "w": 0.01}
SHARES = {"x": "x*(f - m)", "y": "y*(g - m)"}
PAYOFFS = {"f": "-y", "g": "x - 10*y", "m": "x*f + y*g"}
ENZYME = {"S": "C - S*E", "E": "2*C - S*E", "C": "S*E - 2*C", "P": "C"}


def gaps(model, **options):
    return [str(gap) for gap in level_of(model, **options).gaps]


def test_totals_are_read_from_the_start():
    assert gaps(fc.Model(SIRS, RATES, start=[0.7, 0.1, 0.2])) == ["I + R + S - 1"]
    assert gaps(fc.Model(ENZYME, start=[5, 2, 0, 0])) == ["C + P + S - 5", "C + E - 2"]
    assert gaps(fc.load_model("prey_odour")) == []


def test_weights_are_positive_in_any_order_of_the_species():
    model = fc.Model({x: ENZYME[x] for x in "CESP"}, {"A": 5}, totals={"A": "S + C + P"})
    assert gaps(model, start=[0, 2, 5, 0]) == ["-A + C + P + S", "C + E - 2"]


def test_weights_follow_a_varied_yield():
    equations = {"S": "d*X/Y - min(S, 1)*X/Y", "X": "min(S, 1)*X - d*X"}
    model = fc.Model(equations, {"Y": 0.5, "d": 0.1}, start=[3, 1])
    assert gaps(model) == ["S + 2*X - 5"]
    assert gaps(model, varied=["Y"]) == ["S + X/Y - 3 - 1/Y"]


def test_no_leak_is_too_small_to_see():
    model = fc.Model({"x": "y - x", "y": "x - y - m*y"}, {"m": 0}, start=[1, 1])
    assert gaps(model) == ["x + y - 2"]
    assert gaps(model, varied=["m"]) == gaps(model.with_parameters(m=1e-40)) == []


def test_a_total_may_rest_on_an_identity():
    model = fc.Model({"x": "y - x/(1 + x)", "y": "1 - 1/(1 + x) - y"}, start=[1, 1])
    assert gaps(model) == ["x + y - 2"]


def test_with_no_start_the_note_says_what_to_give():
    level = level_of(fc.Model(SIRS, RATES))
    assert level.gaps == () and "I + R + S is conserved" in level.note


def test_shares_are_held_only_from_a_start_that_sums_to_one():
    model = fc.Model(SHARES, definitions=PAYOFFS)
    starts = np.array([[0.3, 0.7], [0.3, 0.3], [1 / 3, 2 / 3]])
    found = {tuple(rows): len(level.fragile) for rows, level in levels_of(model, starts)}
    assert found == {(0, 2): 1, (1,): 0}
    held = level_of(model, [0.3, 0.7]).held
    run = solve_ivp(lambda _, x: held.function(held.rhs)(x, []), (0, 500), [0.3, 0.7], rtol=1e-9)
    assert run.y[:, -1] == pytest.approx([0.9, 0.1], abs=1e-5)


def test_births_and_deaths_are_no_constraint():
    model = fc.Model({"S": "1 - S - 3*S*I", "I": "3*S*I - I"}, start=[0.9, 0.1])
    assert gaps(model) == []


def test_a_counter_is_set_aside_unless_a_total_ties_it():
    with pytest.warns(UserWarning, match="C, which only counts"):
        level = level_of(fc.Model({"C": "b*S*I", **SIRS}, RATES, start=[0, 1, 1, 0]))
    assert level.model.species == ("S", "I", "R") and level.columns == (1, 2, 3)
    deaths = fc.Model({"S": "-S*I", "I": "S*I - 3*I", "R": "2*I", "D": "I"}, start=[9, 1, 0, 0])
    assert level_of(deaths).columns == (0, 1, 2, 3)


@pytest.mark.parametrize(
    "totals, message",
    [
        ({"T": "S + I"}, "not conserved"),
        ({"T": "S*I"}, "sum of species"),
        ({"T": "b"}, "sum of species"),
        ({"T": "S + I + R", "g": "2*S + 2*I + 2*R"}, "follows from"),
    ],
)
def test_a_named_total_is_checked(totals, message):
    with pytest.raises(fc.ModelError, match=message):
        fc.Model(SIRS, {**RATES, "T": 1}, totals=totals)


def test_starts_are_scaled_to_the_named_amounts():
    model = fc.Model(SIRS, {**RATES, "T": 1}, totals={"T": "S + I + R"})
    values = [[0.3, 0.1, 0.01, amount] for amount in (0, 4, 1e6)]
    expected = np.outer([0, 1, 2.5e5], [3, 1, 0])
    assert placed(model, [3, 1, 0], values) == pytest.approx(expected)
    with pytest.raises(fc.ModelError, match="No scaling"):
        placed(model, [0, 0, 0], model.values)
    enzyme = fc.Model(ENZYME, {"A": 7, "B": 0.5}, totals={"A": "S + C + P", "B": "E + C"})
    s, e, c, p = placed(enzyme, [1, 1, 1, 1], enzyme.values)
    assert (s + c + p, e + c) == pytest.approx((7, 0.5))


def test_the_reduced_model_moves_as_the_whole_one():
    model, state = fc.Model(SIRS, RATES), np.array([0.2, 0.1, 0.7])
    level = level_of(model, state)
    reduction, whole = level.reduced(state), model.system
    small, kept = reduction.model.system, list(reduction.kept)
    assert kept == [0, 1] and reduction.expand(state[kept]) == pytest.approx(state)
    rates = small.function(small.rhs)(state[kept], reduction.model.values)
    assert rates == pytest.approx(whole.function(whole.rhs)(state, model.values)[kept])
    within = whole.function(level.jacobian())(state, model.values)
    full = whole.function(whole.jacobian)(state, model.values)
    assert np.poly(full) == pytest.approx([*np.poly(within), 0])
    assert level.equations(state)[2] == sum(sp.symbols("S I R")) - 1


def test_the_whole_population_is_preferred_to_odd_weights():
    sird = {"S": "-S*I", "I": "S*I - 0.12*I", "R": "0.1*I", "D": "0.02*I"}
    assert "D + I + R + S = 10," in level_of(fc.Model(sird, start=[9, 1, 0, 0])).note
