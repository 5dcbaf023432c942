"""The checker alone, on stored, altered, misapplied and forged certificates."""

import ast
import copy
import json
import re
from fractions import Fraction
from pathlib import Path

import flint
import pytest

import foodchain as fc
from foodchain.proofs import checker, read_proof
from foodchain.proofs.checker import bounds
from foodchain.proofs.checker.bernstein import Budget
from foodchain.proofs.checker.field import Field
from foodchain.proofs.checker.reading import Rejected

# Written in format version 1. Never renew them: every later release must accept them as they are.
STORED = {
    "stable": ("leslie_gower", {"rho2": 0.139}),
    "stable_on_a_face": ("leslie_gower", {"rho2": 0.143}),
    "stable_near_a_hopf_point": ("rosenzweig", {"K": 2.999}),
    "stable_near_a_fold_of_cycles": ("defence", {}),
    "permanent": ("may_leonard", {}),
    "permanent_in_a_range": ("rosenzweig", {}),
    "bounded": ("pollinator", {"gamma2": 0.19}),
}


def stored(name):
    return (Path(__file__).parent / "version_1" / f"{name}.json").read_text(encoding="utf-8")


@pytest.fixture
def model_of(named):
    return lambda name, **changes: named(STORED[name][0], **STORED[name][1] | changes)


def test_the_checker_imports_nothing_of_the_search():
    allowed = r"foodchain\.(model|proofs\.checker)\.\w+|(?!foodchain|scipy)\w[\w.]*"
    used = set()
    for path in Path(checker.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                used.add("." * node.level + (node.module or ""))
    assert "flint" in used and [name for name in used if not re.fullmatch(allowed, name)] == []


@pytest.mark.parametrize("name", STORED)
def test_certificates_of_version_1_are_accepted(model_of, name, monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", 2)
    monkeypatch.setattr(flint.ctx, "pretty", False)
    assert fc.check_proof(model_of(name), stored(name)) is True


def test_a_certificate_proves_only_its_own_statement(model_of):
    model, text = model_of("stable"), stored("stable")
    answers = [fc.check_proof(model, text, s) for s in ("bounded", "permanent", "globally stable")]
    assert answers == [False, False, True]
    with pytest.raises(fc.ModelError, match="Did you mean 'globally stable'"):
        fc.check_proof(model, text, "globally_stable")
    with pytest.raises(fc.ModelError, match="is text"):
        fc.check_proof(model, json.loads(text))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("stable", {"rho2": 0.1415}),
        ("stable_on_a_face", {"rho2": 0.1415}),  # the same sink, but now not the only one
        ("stable_near_a_hopf_point", {"K": 3}),
        ("stable_near_a_hopf_point", {"K": 3.001}),
        ("stable_near_a_fold_of_cycles", {"D": 0.343}),
        ("permanent", {"b": 1.2}),
        ("permanent", {"b": 1.21}),
        ("permanent_in_a_range", {"K": 1}),
        ("permanent_in_a_range", {"c": 0.6}),  # true at K = 2, but not at K = 1.5
        ("bounded", {"gamma2": 0.2001}),
    ],
)
def test_a_certificate_does_not_cross_a_bifurcation(model_of, name, changes):
    assert fc.check_proof(model_of(name, **changes), stored(name)) is False


def test_a_certificate_does_not_fit_another_model(model_of):
    assert not fc.check_proof(model_of("permanent"), stored("stable"))
    assert not fc.check_proof(model_of("permanent"), stored("permanent_in_a_range"))


def alterations(part):
    """Copies with one thing changed, at any depth."""
    yield from [None, True, 1.5, -1, "x", [], {}]
    if isinstance(part, str) and part[-1].isdigit():
        value = float(Fraction(part))
        yield from ["0", "1e99", "1e-99", repr(-value), repr(value / 2), repr(value * 2 + 1)]
    elif isinstance(part, dict | list):
        yield part | {"more": "1"} if isinstance(part, dict) else part + part[-1:]
        for key in part if isinstance(part, dict) else range(min(len(part), 2)):
            changed = copy.copy(part)
            for value in alterations(part[key]):
                changed[key] = value
                yield copy.copy(changed)
            del changed[key]
            yield changed


@pytest.mark.parametrize(
    ("name", "false_at"),
    [("stable_near_a_hopf_point", {"K": 3}), ("permanent_in_a_range", {"K": 1})],
)
def test_no_alteration_proves_anything_false(model_of, name, false_at):
    true, false, refused = model_of(name), model_of(name, **false_at), 0
    for text in map(json.dumps, alterations(json.loads(stored(name)))):
        proof = read_proof(true, text)
        refused += not proof.proved
        if proof.proved:  # a witness with room to spare
            K = float(proof.ranges["K"][1]) if proof.ranges else true.parameters["K"]
            assert (proof.bounds > [K, 2 * (1 - 1 / K)]).all()
            assert proof.state is None or proof.state == pytest.approx([1, 2 * (1 - 1 / K)])
            assert not fc.check_proof(false, text)
    assert refused > 400


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"version":1', '"version":2', "version 2 is unknown"),
        ('"version":1', '"version":true', "version True is unknown"),
        ('"version":1', '"version":1,"version":1', "twice"),
        ('"version":1', '"version":' + "1" * 10_000, "not JSON"),
        ('"own":null', '"own":' + "[" * 100_000, "too large"),
        ('"own":null', '"own":null' + " " * 1_000_000, "over 1,000,000"),
        ('"own":null}', '"own":null', "not JSON"),
        ('"rate":"', '"rate":"1e999999999', "too extreme"),
        ('"own":null', '"own":null,"note":""', "'note' is unknown"),
        ('"own":null}', '"own":null,}', "line 1 column"),
        ('"polynomial":[', '"polynomial":[[[999999999,0,0],"1"],', "power"),
        ('"polynomial":[', '"polynomial":[' + '[[24,24,24],"1e-99"],' * 20_000, "limit on work"),
        ('"statement":"permanent"', '"statement":"globally stable"', "'trap' is missing"),
    ],
    ids=range(13),
)
def test_malformed_and_oversized_certificates(model_of, old, new, reason):
    assert old in stored("permanent")
    proof = read_proof(model_of("permanent"), stored("permanent").replace(old, new))
    assert not proof.proved and reason in proof.reason


def step(weights, rate, level):
    numbers = {"weights": list(map(str, weights)), "rate": str(rate), "level": str(level)}
    return numbers | {"scales": ["1"] * len(weights), "cones": False}


def by_hand(equations, statement, growth, steps, **more):
    proof = {"growth": growth, "bounds": steps, **more}
    head = {"format": "foodchain certificate", "version": 1, "statement": statement}
    content = head | {"species": list(equations), "ranges": {}, "proof": proof, "own": None}
    return read_proof(fc.Model(equations), json.dumps(content))


def function(**given):
    """V for one species."""
    terms = {"p": 0, "r": 0, "l": 0, "q": 0, "a": 0, "s": 1, "k": 0} | given
    return {name: [str(value)] for name, value in terms.items()} | {"polynomial": []}


def test_volterras_function_by_hand():
    def logistic(centre, axis):
        trap, v = {"centre": [centre], "axes": [[axis]]}, function(p=1, l=1)
        steps = step([1], -1, 0), [step([1], 1, 1)]
        return by_hand({"x": "x*(1 - x)"}, "globally stable", *steps, function=v, trap=trap)

    assert logistic("1", "0.49").proved and logistic("1", "0.49").bounds == pytest.approx([1.001])
    assert "not shown to trap" in logistic("1", "0.5").reason  # f′(1/2) = 0
    assert "not the equilibrium" in logistic("1.01", "0.1").reason
    assert "not shown to trap" in logistic("0", "0.1").reason


@pytest.mark.parametrize("e", ["0.1", "-0.001", "1e-5"])
def test_a_second_sink_is_seen_in_every_shell(e):
    def with_dip(sign):  # with a minus, there are two more equilibria near 1 + e
        rate = f"x*(1 - x)*((x - 1 - {e})^2 {sign} ({e}/100)^2)"
        more = {"function": function(p=1, l=1), "trap": {"centre": ["1"], "axes": [["1e-7"]]}}
        return by_hand({"x": rate}, "globally stable", step([1], 0, 9), [step([1], 1, 9)], **more)

    assert with_dip("+").proved and "V does not fall" in with_dip("-").reason


def test_bounds_do_not_rule_out_blow_up():
    equations = {"x": "x*(1 - x)", "y": "y*(1 + y*(x - 2))"}
    steps = [step([1, 0], 1, 1), step([0, 1], 1, 4)]
    assert "weight" in by_hand(equations, "bounded", step([1, 0], -1, 1), steps).reason
    assert "blow-up" in by_hand(equations, "bounded", step([1, 1], -99, 99), steps).reason


def test_a_bound_is_only_approached(monkeypatch):
    # From (2, 1), y grows for ever.
    equations = {"x": "x*(1 - x)", "y": "y*(5*y*(x - 1)/(1 + y^2*(x - 1)^2) - 1)"}
    field = Field(fc.Model(equations), {}, Budget(10**7))

    def bound_both():
        region = bounds.narrowed(field, bounds.Region((None, None)), step([1, 0], 1, 1))
        return bounds.narrowed(field, region, step([0, 1], 1, 1)).highs

    with pytest.raises(Rejected, match="a bound does not hold"):
        bound_both()
    monkeypatch.setattr(bounds, "MARGIN", 1)
    assert bound_both() == (1, 1)


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"p": -1}, "not bounded below"),
        ({"p": 1, "r": -1}, "not bounded below"),
        ({"q": 1, "s": 0, "k": 1}, "pole"),
        ({"p": 1}, "does not fall"),
        ({"l": 1}, "sustain x"),
    ],
)
def test_a_species_that_dies_out_is_not_made_permanent(terms, reason):
    steps = step([1], 0, 0), [step([1], 1, 1)]
    assert reason in by_hand({"x": "-x"}, "permanent", *steps, function=function(**terms)).reason


def test_a_species_with_inflow_is_not_called_absent():
    more = {"function": function(l=1), "trap": {"centre": ["0"], "axes": [["0.1"]]}}
    steps = step([1], 0, 1), [step([1], 1, 1)]
    assert by_hand({"x": "-x"}, "globally stable", *steps, **more).proved
    assert "inflow" in by_hand({"x": "0.001 - x"}, "globally stable", *steps, **more).reason
