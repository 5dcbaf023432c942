"""Models as values, and bad input to the functions that take them."""

import copy
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from markdown_it import MarkdownIt

import foodchain as fc

ODOUR = fc.load_model("prey_odour")
x, k = sp.symbols("x k")


def test_a_model_is_immutable():
    changed = ODOUR.with_parameters(b=Fraction(1, 3), gamma=np.float64(0.1))
    assert (ODOUR.parameters["b"], changed.parameters["b"]) == (0.8, 1 / 3)
    assert changed.exact_parameters["gamma"] == sp.Rational(1, 10)
    assert changed != ODOUR and changed.with_parameters(b=0.8, gamma=2) == ODOUR
    with pytest.raises(AttributeError):
        ODOUR.title = "other"
    with pytest.raises(TypeError):
        ODOUR.parameters["b"] = 1
    with pytest.raises(ValueError, match="read-only"):
        ODOUR.values[0] = 1


@pytest.mark.parametrize(
    "model", [ODOUR, fc.Model({"β": "abs(1 - β) + min(β, 2, 3β) + (2β)^0.123 + 2^0.77"})]
)
def test_a_used_model_pickles(model):
    before = fc.simulate(model, [0.5] * len(model.species), [0.1]).states
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert twin == model and hash(twin) == hash(model)
        assert (fc.simulate(twin, [0.5] * len(model.species), [0.1]).states == before).all()


def test_sympy_expressions_give_the_same_model_as_text():
    positive = sp.Symbol("x", positive=True)
    given = fc.Model({positive: 0.1 * positive - sp.exp(k * positive)}, {k: 2})
    assert given == fc.Model({"x": "0.1x - exp(k x)"}, {"k": 2})


def test_the_jacobian_is_sympys():
    assert sp.simplify(ODOUR.jacobian - ODOUR.rhs.jacobian(ODOUR.species)).is_zero_matrix


def test_titles_and_descriptions_stay_text():
    text = "<script>a</script> *b* [c](d) | $e$ `f` {g}`h` &amp; \\ _i_ ![j](k)"
    model = fc.Model({"x": "-x"}, title=f"{text}\n# \x1b[2J", descriptions={"x": text})
    reader = MarkdownIt("commonmark").enable("table")
    cells = [token for token in reader.parse(model._repr_markdown_()) if token.children]
    assert {child.type for cell in cells for child in cell.children} == {"text"}
    assert cells[0].children[0].content.startswith(text) and cells[-1].children[0].content == text
    assert "\x1b" not in repr(model) and repr(model).splitlines()[0].startswith(text)


@pytest.mark.parametrize(
    "title", ["# big", "- item", "1. item", "---", "    code", ":::note", "% x"]
)
def test_a_title_cannot_start_a_block(title):
    page = fc.Model({"x": "-x"}, title=title)._repr_markdown_()
    opening, words, *_ = MarkdownIt("commonmark").parse(page)
    assert (opening.type, words.children[0].content) == ("paragraph_open", title.strip())
    assert page[0] not in ":%"  # which MyST reads as a directive and a comment


def deep():
    value = x
    for _ in range(61):
        value = 1 / (1 + value)
    return value


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: fc.Model({}), "at least one equation"),
        (lambda: fc.Model(["x"]), "table of name = value"),
        (lambda: fc.Model({"dx/dt": "1"}), "x, not dx/dt"),
        (lambda: fc.Model({"x": None}), "must be a number"),
        (lambda: fc.Model({"x": k * x}), "'k' is not declared"),
        (lambda: fc.Model({"x": sp.gamma(x)}), "gamma is not supported"),
        (lambda: fc.Model({"x": sp.I * x}), "complex"),
        (lambda: fc.Model({"x": x**1000}), "limit of 100"),
        (lambda: fc.Model({"x": deep()}), "30 deep"),
        (lambda: fc.Model({f"x{i}": "1" for i in range(33)}), "limit is 32"),
        (lambda: fc.Model({"x": "x"}, title=3), "must be text"),
        (lambda: fc.Model({"x": "x"}, start=np.array(1.0)), "one number for each of x"),
        (lambda: fc.load_model(3), "name or a file's path"),
        (lambda: fc.load_model("polinator"), "'pollinator'"),
        (lambda: ODOUR.with_parameters(gama=1), "'gama'. Did you mean 'gamma'"),
        (lambda: ODOUR.with_parameters(γ=1), "Did you mean 'gamma'"),
        (lambda: ODOUR.with_parameters(b=math.nan), "b is NaN"),
        (lambda: ODOUR.with_parameters(b=10**400), "b is infinite"),
        (lambda: ODOUR.with_parameters(b=1j), "must be a number"),
        (lambda: fc.simulate(ODOUR, [1, math.nan, 1], 1), "p1 is NaN"),
        (lambda: fc.simulate(ODOUR, [1, 1, -1], 1), "p2 is negative"),
        (lambda: fc.simulate(ODOUR, [1, 1], 1), "length 2.* s, p1, p2"),
        (lambda: fc.find_equilibria("prey_odour"), "load_model"),
        (lambda: fc.find_bifurcations(ODOUR, "B", (0, 2)), "'b'.* case-sensitive"),
        (lambda: fc.find_bifurcations(ODOUR, "b", (2, 0)), r"reversed. Write \(0, 2\)"),
        (lambda: fc.find_bifurcations(ODOUR, "b", (0, math.nan)), "NaN"),
        (lambda: fc.find_bifurcations(ODOUR, "b", 2), "two numbers"),
    ],
)
def test_bad_input_names_the_cause(call, expected):
    with pytest.raises(fc.ModelError, match=expected):
        call()


def test_the_solvers_take_what_model_takes():
    model = fc.Model({"x": "x(r - x)", "y": "-y"}, {"r": np.array(1.0)})
    end = fc.simulate(model, {"y": 2, "x": 1}, 1).states[-1]
    assert end == pytest.approx([1, 2 / math.e])
    assert fc.find_bifurcations(model, sp.Symbol("r"), (-1, 1)).points[0].value == 0
    with pytest.raises(fc.ModelError, match=r"no \[start\]"):
        fc.simulate(model, model.start, 1)
