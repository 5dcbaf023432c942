"""The claim checker must reject what is wrong, and never pass what it cannot decide."""

import csv
import json
import random
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pytest
import sympy as sp

from foodchain import ModelError
from foodchain.book import (
    Claims,
    Undecided,
    counterexample,
    observe,
    prove,
    prove_vacuous,
    read_claims,
    sample,
    show_result,
    witness,
)
from foodchain.book.ledger.records import VERDICTS, write_claims

a, b, c, x, y = sp.symbols("a b c x y")
BOX = {"a": (0.1, 10), "b": (0.1, 10)}
ROOT = (-b + sp.sqrt(b**2 + 4 * a * c)) / (2 * a)


def verdict(check, *arguments, **options):
    claims = Claims("paper")
    getattr(claims, check)("Eq. (1)", *arguments, **options)
    (record,) = claims.records
    return record.verdict


@pytest.mark.parametrize(
    ("printed", "derived", "options"),
    [
        ((a**2 - b**2) / (a + b), a - b, {}),
        (0.1 * a + 0.2 * b, (a + 2 * b) / 10, {}),
        (ROOT, 2 * c / (b + sp.sqrt(b**2 + 4 * a * c)), {}),
        (sp.sqrt(a) * sp.sqrt(a + b), sp.sqrt(a**2 + a * b), {}),
        (a * x**2 + b * x, c, {"where": {x: ROOT}}),
        (a * x**2 + b * x, c, {"given": [sp.Eq(x * (a * x + b), c)]}),
        (y, a + 2, {"where": {x: a + 1, y: x + 1}}),
        (sp.sqrt((a - b) ** 2), a - b, {"given": [a > b]}),
        ((a + sp.I * b) * (a - sp.I * b), a**2 + b**2, {}),
        (sp.log(a * b / c), sp.log(a) + sp.log(b) - sp.log(c), {}),
        (sp.sin(a) ** 2, 1 - sp.cos(a) ** 2, {}),
        ((sp.sqrt(a + sp.sqrt(b)) + 1) * (sp.sqrt(a + sp.sqrt(b)) - 1), a + sp.sqrt(b) - 1, {}),
        ([[a * (1 + b), 0]], sp.Matrix([[a + a * b, 0]]), {}),
        (a / b < c, b * c - a > 0, {}),
    ],
)
def test_identical_formulas_are_reproduced(printed, derived, options):
    assert verdict("formula", printed, derived, **options) == "reproduced"


@pytest.mark.parametrize(
    ("printed", "derived", "options"),
    [
        ((a + b) ** 2, a**2 + b**2, {}),
        (a * (1 + sp.Rational(1, 10**20)), a, {}),
        ((-b - sp.sqrt(b**2 + 4 * a * c)) / (2 * a), ROOT, {}),
        (sp.sqrt((a - b) ** 2), a - b, {}),
        (sp.sqrt(a**2), a, {"real": [a]}),
        (a * x, c, {"given": [a * x + b - c]}),
        ([[a, 0], [b, c]], [[a, b], [0, c]], {}),
        (a < b, a > b, {}),
        (a < b, a * c < b, {}),
        (a <= b, a < b, {}),
    ],
)
def test_a_wrong_formula_is_corrected(printed, derived, options):
    assert verdict("formula", printed, derived, **options) == "corrected"


def test_random_expressions_equal_their_expansions_and_no_perturbation():
    rng = random.Random(1)

    def build(depth):
        if not depth:
            return rng.choice([a, b, c, sp.Rational(rng.randint(1, 5), 2), sp.sqrt(a + b)])
        left, right = build(depth - 1), build(depth - 1)
        return rng.choice([left + right, left * right, left / right])

    for _ in range(20):
        expression = build(3)
        assert verdict("formula", expression, sp.expand(expression)) == "reproduced"
        assert verdict("formula", expression, sp.expand(expression + a / 1000)) == "corrected"


def test_a_mismatch_is_shown_at_a_point(shown):
    verdict("formula", a + 1, a)
    assert "At $a = 7$, they are 8 and 7." in shown[0]["text/markdown"]


def test_agreement_at_points_is_no_proof():
    with pytest.raises(Undecided, match="no proof"):
        verdict("formula", sp.Min(a, 10**9), a)


def test_a_formula_is_explained_only_by_a_route_that_gives_it():
    assert verdict("formula", a, a + b, recovered=a, using="b = 0") == "explained"
    assert verdict("formula", a, a + b, recovered=b, using="a = 0") == "corrected"


@pytest.mark.parametrize(
    ("printed", "good", "bad"),
    [
        ("11.39", 11.3999, 11.4001),
        ("0.3", 0.4, 0.401),
        ("0.30", 0.309, 0.32),
        ("0", 1e-12, 0.01),
        ("−6.4265e-2", -0.0642659, -0.064267),
        ("3.1 × 10^{-11}", 3.15e-11, 0.0),
        ("-4.14 - 5.7i", -4.145 - 5.79j, -4.14 + 5.7j),
        ("0.53i", 0.001 + 0.53j, 0.53),
        ("1.5", 1.5 + 0j, 1.5 + 1j),
        ("(1.0, 2.0)", [1.0, 2.05], [2.0, 1.0]),
        ("{-1.0, -0.1 ± 2.0i}", [-0.1 - 2j, -1, -0.1 + 2j], [-0.1 + 2j, -1, -0.1 + 2j]),
        ("{0.5}", [0.5], [0.5, 0.5]),
    ],
)
def test_a_number_must_agree_to_its_last_digit(printed, good, bad):
    assert verdict("number", printed, good) == "reproduced"
    assert verdict("number", printed, bad) == "corrected"
    assert verdict("number", printed, bad, recovered=good, using="a fit") == "explained"
    assert verdict("number", printed, bad, recovered=bad, using="a fit") == "corrected"


def test_a_number_that_does_not_exist_is_refuted():
    assert verdict("number", "1.5", None) == "refuted"


@pytest.mark.parametrize(("printed", "computed"), [(1.5, 1.5), ("about 2", 2), ("1.5", np.nan)])
def test_unusable_numbers_raise(printed, computed):
    with pytest.raises(ModelError):
        verdict("number", printed, computed)


def test_round_off_does_not_change_a_shown_number():
    claims = Claims("paper")
    claims.numbers("Table 1", {str(k): ("1.0", 1.0625 + k * 1e-15) for k in (-1, 0, 2)})
    assert len({record.computed for record in claims.records}) == 1


def test_a_true_theorem_reports_its_proof_and_its_sample():
    claims = Claims("paper")
    proof = prove({"order": a**2 > b**2, "form": (a**2 - b**2, (a - b) * (a + b))}, given=[a > b])
    claims.theorem("Theorem 1", "Squares keep order.", proof, sample(BOX, a > b, a**2 > b**2))
    assert claims.records[0].verdict == "reproduced"
    assert claims.records[0].method == "symbolic proof and sampling (200 parameter sets)"


def test_a_false_theorem_is_refuted_and_a_checked_repair_corrects_it():
    drawn = sample(BOX, [a > b], lambda p: p["a"] ** 2 > p["b"])
    exact = counterexample({a: 0.5, b: 0.25}, [a > b], a**2 > b)
    assert verdict("theorem", "a > b gives a² > b.", drawn) == "refuted"
    assert verdict("theorem", "a > b gives a² > b.", exact) == "refuted"
    repair = "It does if b > 1.", prove({"bound": a**2 > b}, given=[a > b, b > 1])
    assert verdict("theorem", "a > b gives a² > b.", exact, repair=repair) == "corrected"
    with pytest.raises(Undecided, match="repair"):
        verdict("theorem", "a > b gives a² > b.", exact, repair=("It does.", drawn))


@pytest.mark.parametrize(
    "step", [a > b, (a - b) ** 2 > 0, a * b - a >= 0, (a + b, a), sp.Eq(a, b), sp.false, True]
)
def test_a_false_step_is_no_proof(step):
    with pytest.raises(ModelError):
        prove({"step": step})


def test_a_weak_hypothesis_proves_no_strict_inequality():
    assert prove({"step": a**2 >= b**2}, given=[a >= b]).outcome == "holds"
    with pytest.raises(Undecided):
        prove({"step": a**2 > b**2}, given=[a >= b])


def test_a_theorem_with_no_witness_is_never_a_pass():
    with pytest.raises(Undecided, match="0 met the hypotheses"):
        sample({"a": (1, 2)}, [a > 3], a > 0)
    with pytest.raises(Undecided, match="vacuous"):
        prove({"step": a > 0}, given=[a > b, b > a])
    with pytest.raises(Undecided, match="unclear"):
        sample(BOX, [], lambda p: None)
    with pytest.raises(ModelError, match="at least 200"):
        sample(BOX, [], a > 0, count=5)


def test_vacuity_needs_a_proof():
    evidence = prove_vacuous("(2)", a * b + 1 < c, given=[x < b, sp.Eq(c, a * x)])
    assert verdict("theorem", "Anything.", evidence) == "vacuous"
    with pytest.raises(Undecided):
        prove_vacuous("(2)", a * b + 1 < c, given=[sp.Eq(c, a * x)])


def test_a_point_must_meet_the_hypotheses_exactly():
    assert witness({a: 0.1, b: 0.2}, [sp.Eq(a + b, 0.3)], a < b).method == "exact witness"
    assert witness({a: 2}, [], sp.Eq((1 + sp.sqrt(a)) ** 2, 3 + sp.sqrt(8))).outcome == "holds"
    for hypothesis, conclusion in [(a < b, a < 0), (a > b, a > 0), (a > b, sp.sqrt(b - a) > 0)]:
        with pytest.raises(Undecided, match="no counterexample"):
            counterexample({a: 2, b: 1}, [hypothesis], conclusion)


@pytest.mark.parametrize("evidence", [(), (True,), ("reproduced",)])
def test_a_verdict_cannot_be_typed(evidence):
    with pytest.raises(ModelError, match="needs evidence"):
        verdict("theorem", "Trust me.", *evidence)


def test_evidence_that_contradicts_itself_raises():
    with pytest.raises(Undecided, match="contradicts"):
        verdict("theorem", "Both.", prove({"sign": a > 0}), observe("stable", "unstable"))


def test_every_run_of_a_panel_must_reach_what_is_named():
    assert verdict("panel", "E1", np.array([["E1", "E1"]])) == "reproduced"
    assert verdict("panel", "E1", ["E1", "E2"]) == "refuted"
    assert verdict("panel", {"E1", "E2"}, ["E1", "E1"]) == "refuted"
    assert verdict("panel", "E1", "E2", recovered="E1", using="a fit") == "explained"
    assert verdict("panel", "E1", "E1", choice="a = 1") == "underspecified"
    for reached, choice in [([], ""), (["E1", "undecided"], ""), ("E2", "a = 1")]:
        with pytest.raises(Undecided):
            verdict("panel", "E1", reached, choice=choice)


def test_running_a_check_again_replaces_its_record():
    claims = Claims("paper")
    for ref, value in [("x̄", 1.0), ("x̂", 1.0), ("x*", 1.0), ("x̄", 2.0)]:
        claims.number(ref, "1.0", value)
    assert [record.verdict for record in claims.records] == ["corrected", *["reproduced"] * 2]
    with pytest.raises(ModelError, match="clashes"):
        claims.panel("x̄", "E1", "E1")


def test_records_reach_the_published_files_as_text(shown, tmp_path):
    claims = Claims("paper")
    claims.theorem("Sec. 1", "=1+1 <b>|*", observe(2, 3))
    claims.finding("Sec. 1", "There are three.", weight="conclusion")
    claims.table()
    assert "<b>|*" not in shown[0]["text/markdown"]
    output = nbformat.v4.new_output("display_data", shown[-1])
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[output])])
    for name in ("paper", "template"):
        nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    assert read_claims(tmp_path) == list(claims.records)

    write_claims(claims.records, tmp_path)
    (row,) = json.loads((tmp_path / "claims.json").read_text())
    assert list(row) == [
        "paper",
        "ref",
        "kind",
        "printed",
        "computed",
        "verdict",
        "method",
        "weight",
        "cause",
    ]
    assert (row["kind"], row["verdict"]) == ("theorem", "refuted")
    (line,) = csv.DictReader((tmp_path / "claims.csv").read_text().splitlines())
    assert line == row | {"printed": "'=1+1 <b>|*"}


def test_a_wrong_formula_with_odd_powers_of_a_root_is_corrected():
    root = sp.sqrt(a + b)
    assert verdict("formula", (root + sp.sqrt(a)) ** 3, (root - sp.sqrt(a)) ** 3) == "corrected"


def test_the_first_release_of_claims_json_still_opens_and_is_still_written(tmp_path):
    stored = Path(__file__).with_name("claims-0.1.json")
    records = read_claims(stored)
    assert {record.verdict for record in records} == set(VERDICTS)
    assert {record.kind for record in records} == {"formula", "theorem", "number", "figure"}
    write_claims(records, tmp_path)
    old, new = (json.loads(path.read_bytes()) for path in (stored, tmp_path / "claims.json"))
    assert all(before.items() <= now.items() for before, now in zip(old, new, strict=True))


def test_the_skeleton_in_the_manual_runs(root, shown):
    manual = (root / "chapters/manual/contributing.md").read_text(encoding="utf-8")
    with matplotlib.rc_context():
        exec(manual.split("```python")[1].split("```")[0], {})
    assert shown[-1]["text/plain"] == "3 claims: 3 reproduced"


def test_a_result_of_our_own_must_hold(shown):
    show_result("A sum is positive.", prove({"the sum": a + b > 0}))
    assert "✓ the sum" in shown[0]["text/markdown"]
    with pytest.raises(Undecided, match="does not hold"):
        show_result("The first is larger.", sample(BOX, [], a > b))
    with pytest.raises(ModelError, match="needs evidence"):
        show_result("Trust us.")
    assert len(shown) == 1
