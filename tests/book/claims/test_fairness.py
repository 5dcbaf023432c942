"""The rules that make a verdict fair, as far as the tools hold them."""

import json
import re

import nbformat
import pytest
import sympy as sp
from nbformat.v4 import new_code_cell, new_notebook

import foodchain as fc
from foodchain.book import (
    Claims,
    Recovered,
    Undecided,
    counterexample,
    observe,
    read_claims,
    sample,
)
from foodchain.book.ledger.erratum import erratum
from foodchain.book.ledger.records import write_claims
from foodchain.book.ledger.weighing import breaches, summary

a, b, x = sp.symbols("a b x")
pytestmark = pytest.mark.usefixtures("shown")


@pytest.fixture
def claims(shown):
    claims = Claims("paper")
    claims.assume("Sec. 2", a < 1)
    claims.assume("Theorem 1", a > b, scope=["Theorem 1"])
    return claims


def verdicts(claims):
    return [record.verdict for record in claims.records]


@pytest.mark.parametrize(
    "evidence, fault",
    [
        (counterexample({a: 2, b: 1}, [], a < b), "breaks a < 1"),
        (counterexample({a: 0.5, b: 0.7}, [], a > b), "breaks a > b"),
        (counterexample({a: 0.5}, [], a > 1), "a value for b"),
        (sample({a: (2, 3), b: (0.1, 1)}, [], a < b), "breaks a < 1"),
        (observe("rest", "a cycle", at=fc.Model({"x": "a - b*x"}, {"a": 3, "b": 1})), "breaks"),
        (observe("rest", "a cycle"), "at which parameters"),
    ],
)
def test_a_witness_outside_the_assumptions_is_refused(claims, evidence, fault):
    with pytest.raises(Undecided, match=fault):
        claims.theorem("Theorem 1 (global)", "It holds.", evidence)
    assert not claims.records


def test_an_assumption_binds_only_its_scope(claims):
    claims.theorem("Theorem 10", "It holds.", counterexample({a: 0.5, b: 0.7}, [], a > b))
    claims.theorem("Theorem 1", "It holds.", counterexample({a: 0.5, b: 0.2}, [], a < b))
    assert verdicts(claims) == ["refuted", "refuted"]


def test_formulas_are_told_apart_only_where_the_paper_allows(claims):
    with pytest.raises(Undecided):
        claims.formula("Theorem 1 (test)", a < 2, a < 3)
    Claims("unbound").formula("Theorem 1 (test)", a < 2, a < 3)


def test_a_miss_inside_the_uncertainty_of_an_input_is_no_error(claims):
    fitted = Recovered("set M", {"r": 1.0}, [{"r": 0.999}, {"r": 1.001}])
    square = fitted.across(lambda values: {"square": values["r"] ** 2})["square"]
    rows = {"in": ("1.00150", 2, square), "out": ("1.00250", 2, square), "right": ("2", 2, square)}
    claims.numbers("Sec. 3", rows, using=fitted)
    assert verdicts(claims) == ["explained", "corrected", "reproduced"]
    assert [record.cause for record in claims.records] == ["set M", "", ""]
    assert "± 2e-03" in claims.records[0].computed
    with pytest.raises(fc.ModelError, match="uncertainty"):
        Recovered("set M", {"r": 1.0}, [])


def test_a_mistake_is_corrected_even_if_we_can_repeat_it(claims):
    claims.number("K1", "1.958", 0.997, recovered=1.958, by_mistake="the negative root")
    claims.number("K2", "1.958", 0.997, recovered=1.958, using="another unit")
    assert verdicts(claims) == ["corrected", "explained"]


def test_our_choice_neither_confirms_nor_refutes(claims):
    claims.number("K", "52", 52.48, choice="c = 0.7")
    claims.formula("q", a * (1 + b), a + a * b, choice="a bracket after b")
    assert verdicts(claims) == ["underspecified"] * 2
    with pytest.raises(Undecided, match="own choice"):
        claims.number("K", "52", 40.69, choice="c = 0.9")


def test_a_threshold_is_judged_by_its_share_and_not_its_digits(claims):
    claims.thresholds("Sec. 4", {"a": ("2", 2.247), "b": ("0.44", 0.4262), "c": ("1", None)})
    assert verdicts(claims) == ["corrected", "reproduced", "refuted"]


def weighed(claims):
    claims.numbers("Eq.", {"1": ("1.0", 2), "2": ("1.0", 3), "3": ("1.0", 4), "4": ("1.0", 1)})
    claims.finding("Eq. 1", "A sign is wrong.", weight="conclusion", rank=1)
    claims.follows("Eq. 1", "Eq. 2")
    claims.finding("Eq. 3", "A digit is wrong.", weight="slip", lost="a bar")
    claims.conclusions("Eq. 2", "Eq. 4")
    return claims


def test_the_summary_counts_causes(claims):
    weighed(claims).table()
    assert summary(claims.records) == (
        "Of 2 main conclusions, 1 stands and 1 needs a repair. "
        "1 error changes a conclusion, and 1 is a slip."
    )


def test_weight_and_cause_are_published(claims, tmp_path):
    write_claims(weighed(claims).records, tmp_path)
    rows = json.loads((tmp_path / "claims.json").read_bytes())
    expected = [("conclusion", ""), ("conclusion", "Eq. 1"), ("slip", ""), ("", "")]
    assert [(row["weight"], row["cause"]) for row in rows] == expected
    assert [(r.weight, r.cause) for r in read_claims(tmp_path / "claims.json")] == expected
    assert "loss of a bar" in rows[2]["computed"]


@pytest.mark.parametrize(
    "breach, fault",
    [
        (lambda c: c.theorem("T", "We test 3.", observe(1, 1)), "the paper's alone"),
        (lambda c: c.number("N", "1.0", 2), "give it a finding"),
        (lambda c: c.follows("Eq. 2", "Eq. 3"), "no cause of its own"),
        (lambda c: c.finding("Eq. 4", "No.", weight="conclusion"), "cannot change a conclusion"),
        (lambda c: c.finding("Eq. 2", "Again.", weight="slip", rank=2), "one cause"),
        (lambda c: c.finding("Eq. 3", "Late.", weight="slip", rank=3), "Rank the headlines"),
        (lambda c: c.finding("Eq. 3", "?", weight="slip", rank=2, lost="a bar"), "our reading"),
    ],
)
def test_the_closing_table_refuses_a_breach(claims, breach, fault):
    breach(weighed(claims))
    assert len(list(breaches(claims.records))) == 1
    with pytest.raises(fc.ModelError, match=fault):
        claims.table()


def test_a_check_can_be_run_again_without_losing_its_marks(claims):
    before = weighed(claims).records
    claims.number("Eq. 1", "1.0", 2)
    assert claims.records == before


def test_a_fold_is_one_output_with_a_tally(claims, shown):
    shown.clear()
    with claims.fold("Two entries:"):
        claims.formula("J11", a, a)
        claims.formula("J12", a, b)
    (bundle,) = shown
    heading, _, inside = bundle["text/markdown"].partition("</summary>")
    assert re.sub("<.*?>", "", heading).split() == [
        "Two",
        "entries:",
        "1",
        "reproduced,",
        "1",
        "corrected",
    ]
    assert 'id="claim-J11"' in inside and 'id="claim-J12"' in inside


def test_reading_claims_from_nowhere_is_an_error(tmp_path):
    with pytest.raises(fc.ModelError, match="no folder"):
        read_claims(tmp_path / "missing")
    with pytest.raises(fc.ModelError, match="No notebook"):
        read_claims(tmp_path)
    cleared = new_notebook(cells=[new_code_cell('claims = Claims("paper")')])
    nbformat.write(cleared, tmp_path / "paper.ipynb")
    with pytest.raises(fc.ModelError, match="paper.ipynb has no stored table"):
        read_claims(tmp_path)


def test_the_erratum_gives_each_error_once_and_keeps_text_as_text(claims):
    claims.formula("Eq. 5", a + b, a * b)
    claims.finding("Eq. 5", "It has <b>a sum</b> for $ab$.", weight="slip")
    letter = erratum(weighed(claims).records, "<i>A paper</i>", "paper.html")
    assert letter.count("<li>") == 3 and letter.index("Eq. 2") < letter.index("Slips")
    assert "<i>A paper" not in letter and "<b>a sum" not in letter and "loss of a bar" in letter
    assert "<td>1.0<td>3.000" in letter and 'href="paper.html#claim-Eq-5"' in letter


def test_a_link_to_a_merged_record_lands_on_its_heir(shown):
    claims = Claims("paper", merged={"Old one": "Eq. 1", "Old two": "Eq. 2", "Old three": "Eq. 3"})
    claims.formula("Eq. 1", a, a)
    claims.number("Eq. 2", "1", 1)
    assert 'id="claim-Old-one"' in shown[0]["text/markdown"]
    assert 'id="claim-Old-two"' in shown[1]["text/markdown"]
    with pytest.raises(fc.ModelError, match="Old three cannot be merged"):
        claims.table()
