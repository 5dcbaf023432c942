import matplotlib.pyplot as plt
import pytest
import sympy as sp

import foodchain as fc
from foodchain.book import Examples, Undecided, observe, prove

EQUATIONS = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"}
MODEL = fc.Model(EQUATIONS, {"K": 2}, name="pair")  # its Hopf point is at K = 3
CYCLING = MODEL.with_parameters(K=4)


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FOODCHAIN_CERTIFICATES", "write")
    assert Examples(MODEL).proved("Fig. 1", MODEL, "globally stable")
    assert Examples(MODEL).proved("All", MODEL, "permanent", {"K": (2, 4)})
    monkeypatch.delenv("FOODCHAIN_CERTIFICATES")


def test_each_example_is_proved_false_or_open(shown, monkeypatch):
    monkeypatch.setattr(fc, "prove_globally_stable", None)  # nothing is searched for
    cases = {"Fig. 1": MODEL, "Fig. 2": CYCLING, "Fig. 3": MODEL.with_parameters(K=2.5)}
    cycle = observe("equilibrium", str(fc.classify_attractors(CYCLING, [1, 1]).kind))
    examples = {name: (case, "globally stable") for name, case in cases.items()}
    Examples(MODEL).settle(examples, against={"Fig. 2": cycle})
    text = shown[0]["text/markdown"]
    assert "1 is proved globally stable, 1 is shown not to be and 1 is open" in text
    assert 'href="certificates/pair/Fig-1-globally-stable.json"' in text and "K=2.5" in text


def test_only_a_proof_can_stand_in_for_a_certificate(shown):
    cases = {"Fig. 4": (MODEL.with_parameters(K=1), "globally stable")}
    with pytest.raises(fc.ModelError, match="result of prove"):
        Examples(MODEL).settle(cases, by={"Fig. 4": observe(1, 1)})
    Examples(MODEL).settle(cases, by={"Fig. 4": prove({"a step": sp.Symbol("x") > 0})})
    assert shown[0]["text/plain"] == "Fig. 4: globally stable, proved"


def test_a_stored_certificate_is_checked_and_not_believed():
    assert Examples(MODEL).proved("All", MODEL, "permanent", {"K": (2, 4)})
    with pytest.raises(Undecided, match="does not prove"):
        Examples(MODEL).proved("Fig. 1", CYCLING, "globally stable")
    with pytest.raises(Undecided, match="does not prove"):
        Examples(MODEL).proved("All", MODEL, "permanent", {"K": (2, 5)})


def test_a_notebook_on_its_own_searches(tmp_path, monkeypatch):
    (alone := tmp_path / "alone").mkdir()
    monkeypatch.chdir(alone)
    assert Examples(MODEL).proved("Fig. 1", MODEL, "globally stable") and not list(alone.iterdir())


def test_the_picture_has_a_row_for_each_statement():
    ax = plt.figure().add_subplot()
    Examples(MODEL).draw(ax, "K", (0, 5), {"printed": [], "proved": [2, 2.5], "stable": [(1, 3)]})
    assert [list(line.get_xdata()) for line in ax.lines] == [[2], [2.5], [1, 3]]
    assert [text.get_text() for text in ax.texts] == ["nowhere"]
