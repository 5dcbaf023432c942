"""What the search must prove, what it must never prove, and what it says when it stops."""

import math
import pickle
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import foodchain as fc

STABLE, PERMANENT, BOUNDED = fc.prove_globally_stable, fc.prove_permanent, fc.prove_bounded


def scipy_states(model, start, times):
    rhs = model.system.function(model.system.rhs)
    run = solve_ivp(
        lambda t, u: rhs(np.exp(u), model.values) / np.exp(u),
        (0, times[-1]),
        np.log(start),
        "LSODA",
        times,
        rtol=1e-6,
        atol=1e-8,
    )
    assert run.success
    return np.exp(run.y.T)


def assert_proved(proof, model):
    assert proof.proved is True and proof.reason == ""
    assert fc.check_proof(model, proof.to_json(), proof.statement) is True


@pytest.mark.parametrize("name", ["pollinator", "prey_odour", "extra_food", "leslie_gower"])
def test_the_bundled_models_are_globally_stable(name):
    model = fc.load_model(name)
    proof = STABLE(model)
    assert_proved(proof, model)
    rhs = model.system.function(model.system.rhs)
    settled = scipy_states(model, model.start, [5000])[-1]
    assert proof.state == pytest.approx(fsolve(rhs, settled, (model.values,)))
    assert (proof.state < proof.bounds).all()


@pytest.mark.parametrize("K", [0.5, 2, 2.9, 2.999])
def test_rosenzweig_macarthur_up_to_its_hopf_point(named, K):
    proof = STABLE(named("rosenzweig", K=K))
    assert proof.state == pytest.approx([1, 2 * (1 - 1 / K)] if K > 1 else [K, 0], rel=1e-12)
    assert K < proof.bounds[0] < 1.1 * K


@pytest.mark.parametrize("n", [3, 5])
def test_lotka_volterra_chains(n):
    gains = ["1 - x0", *(f"0.8*x{i} - 0.1" for i in range(n - 1))]
    losses = [*(f"x{i}" for i in range(1, n)), "0"]
    proof = STABLE(fc.Model({f"x{i}": f"x{i}*({gains[i]} - {losses[i]})" for i in range(n)}))
    matrix = 0.8 * np.eye(n, k=-1) - np.eye(n, k=1) - np.diag(np.eye(n)[0])
    assert proof.state == pytest.approx(np.linalg.solve(matrix, [-1] + [0.1] * (n - 1)))


KINDS = {
    "one species": {"x": "x*(1 - x)"},
    "only inflow": {"x": "1 - x"},
    "Holling III": {"x": "x*(1 - x/3) - x^2*y/(1 + x^2)", "y": "y*(x^2/(1 + x^2) - 0.4)"},
    "Beddington": {"x": "x*(1 - x/5) - 2*x*y/(1 + x + y)", "y": "y*(x/(1 + x + y) - 0.3)"},
    "Crowley-Martin": {
        "x": "x*(1 - x/2) - x*y/((1 + x)*(1 + y))",
        "y": "y*(x/((1 + x)*(1 + y)) - 0.2)",
    },
    "fear": {"x": "x*(2/(1 + 3*y) - 0.2 - x/2 - y/(1 + x/2))", "y": "y*(0.6*x/(1 + x/2) - 0.3)"},
    "cooperation": {"x": "x*(1 - x/2) - (1 + 0.3*y)*x*y", "y": "y*((1 + 0.3*y)*x - 1)"},
    "mutualism": {"x": "x*(1 - x + 0.6*y)", "y": "y*(1 - y + 0.9*x)"},
    "intraguild": {
        "x": "x*(1 - x - y - 0.3*z)",
        "y": "y*(0.8*x - 0.1 - 0.5*z)",
        "z": "z*(0.1*x + 0.4*y - 0.15)",
    },
    "chemostat": {"S": "0.3*(5 - S) - 2*S*x/(1 + S)", "x": "x*(S/(1 + S) - 0.3)"},
    "epidemic": {"S": "0.02*(1 - S) - S*I/2", "I": "S*I/2 - 0.12*I", "R": "0.1*I - 0.02*R"},
    "Holling-Tanner": {"x": "x*(1 - x) - x*y/(0.5 + x)", "y": "0.5*y*(1 - y/x)"},
    "odd units": {"x": "x*(1 - x/2e6) - 1e9*x*y/(1e6 + x)", "y": "y*(x/(1e6 + x) - 0.5)"},
    "weak crowding": {"x": "x*(1 - x/1000) - x*y", "y": "y*(x - 1)"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_model(kind):
    model = fc.Model(KINDS[kind])
    proof = STABLE(model)
    assert_proved(proof, model)
    assert proof.state == pytest.approx(
        scipy_states(model, 0.9 * proof.state, [3000])[-1], rel=0.03
    )
    assert_proved(PERMANENT(model), model)


def test_a_whole_exponent_may_be_a_parameter():
    model = fc.Model({"x": "1 - x - x^n/(h^n + x^n)"}, {"n": 3, "h": 0.5})
    assert STABLE(model).state == pytest.approx([0.5])
    assert "ratios of polynomials" in STABLE(model.with_parameters(n=2.5)).reason
    assert "ratios of polynomials" in BOUNDED(model, {"n": (2, 3)}).reason


@pytest.mark.parametrize(
    ("prove", "name", "values"),
    [
        (STABLE, "leslie_gower", {"rho2": 0.139}),
        (STABLE, "leslie_gower", {"rho2": 0.143}),
        (STABLE, "defence", {}),
        (PERMANENT, "hastings_powell", {}),
        (PERMANENT, "may_leonard", {}),
    ],
)
def test_statements_near_their_limits(named, prove, name, values):
    model = named(name, **values)
    assert_proved(prove(model), model)


@pytest.mark.parametrize(
    ("prove", "name", "values", "seen"),
    [
        (STABLE, "rosenzweig", {"K": 3}, "non-hyperbolic"),
        (STABLE, "rosenzweig", {"K": 3.001}, "No exponentially stable"),
        (STABLE, "rosenzweig", {"K": 4}, "cycle of period 18.4"),
        (STABLE, "may_leonard", {"a": 0.7, "b": 1.4}, r"\(0.3226, .*saddle"),
        (STABLE, "leslie_gower", {"rho2": 0.1415}, "second sink"),
        (STABLE, "leslie_gower", {"rho6": 0.602}, "second sink"),
        (STABLE, "defence", {"D": 0.343}, "sink, but .* cycle"),
        (PERMANENT, "rosenzweig", {"K": 1}, r"\(1, 0\), which no species invades"),
        (PERMANENT, "may_leonard", {"a": 0.6, "b": 1.4}, "heteroclinic"),
        (PERMANENT, "may_leonard", {"b": 1.21}, "heteroclinic"),
        (BOUNDED, "pollinator", {"gamma2": 0.2001}, "No linear function"),
    ],
)
def test_false_statements(named, prove, name, values, seen):
    proof = prove(named(name, **values))
    assert proof.proved is False and not proof and proof.bounds is None and proof.state is None
    assert re.search(seen, proof.reason)
    assert repr(proof).startswith("Not proved") and "false" not in repr(proof).lower()
    with pytest.raises(fc.ModelError, match="no certificate"):
        proof.to_json()


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"x": "x*(1 - x)", "y": "y*(1 + y*(x - 2))"}, "blow-up"),
        ({"x": "x*(1 - x)", "y": "y*(5*y*(x - 1)/(1 + y^2*(x - 1)^2) - 1)"}, "No linear"),
        ({"x": "x*(1 - x) - 0.3"}, "below zero"),
        ({"x": "x*(1 - x)/(x - 2)"}, "denominator"),
        ({"x": "x*(1 - x)/(x - 2)^2"}, "denominator"),
        ({"x": "x*(1 - x) - x*y/(x + y)", "y": "y*(x/(x + y) - 0.5)"}, "denominator"),
        ({"x": "1 - x - 1/x"}, "divides by x"),
        ({"x": "-x/y", "y": "-y/x"}, "divides by x"),  # both reach zero
        ({"x": "x*(1 + 0.5*sin(2*pi*t) - x)"}, "depend on time"),
        ({"x": "x*(t - x)"}, "depend on time"),
        ({"S": "I - 2*S*I", "I": "2*S*I - I"}, "total is conserved"),
        ({"x": "0"}, "total is conserved"),
        ({"x": "min(x, 1) - x^2"}, "ratios of polynomials"),
        ({"x": "abs(1 - x) - 2*x"}, "ratios of polynomials"),
        ({"x": "x*(exp(-x) - 0.5)"}, "ratios of polynomials"),
        ({"x": "x*(sqrt(2) - x)"}, "rational coefficients"),
        ({"x": "x - (x + y + z)^100", "y": "-y", "z": "-z"}, "exponent"),
        ({f"x{i}": f"1 - x{i}" for i in range(9)}, "over 8 species"),
    ],
)
def test_models_that_are_unbounded_or_outside_the_class(equations, reason):
    proof = BOUNDED(fc.Model(equations))
    assert not proof.proved and reason in proof.reason


def test_a_chain_of_divisions_is_bounded():
    model = fc.Model({"x": "x*(1 - x - y/2)", "y": "y*(1 - y/x - z/4)", "z": "z*(1 - z/y)"})
    assert BOUNDED(model).bounds == pytest.approx([1.1, 1.1, 1.1], abs=0.1)


def test_a_named_total_is_outside_the_class():
    model = fc.Model({"S": "I - 2*S*I", "I": "2*S*I - I"}, {"N": 1}, totals={"N": "S + I"})
    assert "conserved total" in STABLE(model).reason


def test_invasion_by_stages_is_beyond_the_method():
    model = fc.Model({"J": "3*A - 2*J", "A": "J - A - A^2"})
    assert "per-capita rate" in STABLE(model).reason and "per-capita" in PERMANENT(model).reason


@pytest.mark.parametrize(
    ("prove", "name", "ranges"),
    [
        (PERMANENT, "prey_odour", {"b": (0, 0.9)}),
        (PERMANENT, "rosenzweig", {"c": ("1/3", 0.55), "K": (1.5, 6)}),
        (BOUNDED, "pollinator", {"gamma2": (0, 0.19)}),
    ],
)
def test_ranges(named, prove, name, ranges):
    proof = prove(named(name), ranges)
    assert_proved(proof, named(name))
    for end in (0, 1):
        model = named(name, **{parameter: ends[end] for parameter, ends in ranges.items()})
        assert fc.check_proof(model, proof.to_json())
        late = scipy_states(model, np.ones(len(model.species)), np.linspace(300, 400, 500))
        assert (late < proof.bounds).all()


def test_a_range_is_cut_where_one_function_will_not_do():
    # The weight of y must be near 1/e: above it predation adds, and below it recycling does.
    model = fc.Model({"x": "1 - x - x*y + y^2/(2*e)", "y": "e*x*y - y - y^2"}, {"e": 1})
    proof = BOUNDED(model, {"e": (1, 8)})
    assert_proved(proof, model)
    assert '"cut"' in proof.to_json()


def test_a_range_fails_if_any_part_of_it_does(named):
    assert "At K = 1, " in PERMANENT(named("rosenzweig"), {"K": (1, 4)}).reason
    gap = fc.Model({"x": "x*((a - 0.3)^2 - 0.0001 - x)"}, {"a": 0})  # dies out from 0.29 to 0.31
    assert "no species invades" in PERMANENT(gap, {"a": (0, 1)}).reason


def test_a_range_that_leaves_out_the_models_own_value(named):
    cycling, starved = named("rosenzweig", K=2), named("rosenzweig", K=0.5)
    assert_proved(PERMANENT(cycling, {"K": (3, 6)}), cycling)
    proof = PERMANENT(starved, {"K": (3, 6)})
    assert proof.proved and proof.model.parameters["K"] == 3
    assert not fc.check_proof(starved, proof.to_json())


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"k": (1, 2)}, "Did you mean 'K'"),
        ({"K": (2, 1)}, "reversed"),
        ({"K": (1, math.inf)}, "infinite"),
        ({"K": 2}, "two numbers"),
        ({"K": (1, 2, 3)}, "two numbers"),
        ("K", "table"),
    ],
)
def test_bad_ranges(named, ranges, message):
    with pytest.raises(fc.ModelError, match=message):
        BOUNDED(named("rosenzweig"), ranges)


def test_a_proof_shows_itself_and_its_exact_numbers(named):
    proof = PERMANENT(named("rosenzweig", c="1/3"), {"K": (1.5, 4)})
    for text in (repr(proof), proof._repr_markdown_(), repr(pickle.loads(pickle.dumps(proof)))):
        assert text.startswith("Proved permanent for all K from 1.5 to 4.")
        assert "exactly m = 1, c = 1/3." in text


def random_chain(random):
    def between(low, high):
        return round(random.uniform(low, high), 2)

    def eats(y, x):
        a, b = between(0.5, 3), between(0.2, 2)
        shapes = ["1", f"1 + {b}*{x}", f"1 + {b}*{x}^2", f"1 + {b}*{x} + {y}"]
        return f"{a}*{x}*{y}/({random.choice(shapes)})"

    first, second = eats("y", "x"), eats("z", "y")
    base = random.choice([f"x*(1 - x/{between(1, 4)})", f"0.5*({between(1, 4)} - x)"])
    return fc.Model(
        {
            "x": f"{base} - {first}",
            "y": f"0.7*{first} - {second} - {between(0.1, 0.5)}*y",
            "z": f"0.7*{second} - {between(0.1, 0.5)}*z",
        }
    )


def test_scipy_cannot_contradict_a_proof_on_random_models():
    random, proved = np.random.default_rng(1), []
    for _ in range(6):
        model = random_chain(random)
        for proof in filter(None, [STABLE(model), PERMANENT(model)]):
            proved.append(proof.statement)
            for start in 10 ** random.uniform(-2, 1, (2, 3)):
                late = scipy_states(model, start, np.linspace(300, 800, 500))
                assert (late < proof.bounds).all()
                if proof.state is None:
                    assert late.max(axis=0).min() > 1e-3  # troughs may be deep, but all recover
                else:
                    assert late[-1] == pytest.approx(proof.state, abs=0.01)
    assert proved.count("globally stable") >= 3 and proved.count("permanent") >= 3
