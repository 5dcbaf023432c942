"""Equations as people type them, and the messages for those that cannot be read."""

import math
import random

import pytest
import sympy as sp

import foodchain as fc
from foodchain.model.printing import as_text

pytestmark = pytest.mark.filterwarnings("ignore:Unused parameter")
x, y, r, K, a, b = sp.symbols("x y r K a b")


def read(text, **options):
    return fc.Model({"x": text, "y": "y"}, {"r": 1, "K": 2, "a": 3, "b": 4}, **options).rhs[0]


def refusal(text, **options):
    with pytest.raises(fc.ModelError) as caught:
        read(text, **options)
    return str(caught.value)


def nested(template, depth, core="x"):
    for _ in range(depth):
        core = template.replace("@", core)
    return core


@pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "E", "I", "S", "N", "e", "β", "pi"])
def test_no_name_is_a_constant_or_a_function(name):
    model = fc.Model({"x": f"{name}*x - {name}(1 + x)"}, {name: 7})
    assert model.rhs[0] == sp.Symbol(name) * x - sp.Symbol(name) * (1 + x)
    assert model.system.function(model.system.rhs)([2], model.values) == [-7]
    assert fc.Model({name: f"-{name}"}).jacobian == sp.Matrix([[-1]])


@pytest.mark.parametrize(
    ("spellings", "meant"),
    [
        (["x^2", "x**2", "x²", "x^{2}", "x.^2", "x ˆ 2"], x**2),
        (["r*x(1 - x)", "r x (1 − x)", "r×x·(1–x)", "r*x[1 - x]", "r.*x（1－x）"], r * x * (1 - x)),
        (["r x (1 - x/K)", "r\u00a0x\n(1 - x÷K)"], r * x * (1 - x / K)),
        (["2x", "2 x", "2.x", "2e0*x", "0.2×10¹ x"], 2 * x),
        (["½x", ".5x", "(1/2)x", "x/2"], x / 2),
        (["√x*y", "√(x) y", "sqrt(x)y", "x^0.5 y"], sp.sqrt(x) * y),
        (["-x^2", "-(x^2)"], -(x**2)),
        (["x^a^b"], x ** (a**b)),
        (["a/b/x", "a/b*x⁻¹", "a*b^-1/x"], a / (b * x)),
        (["min(x, y, 1)", "Min(1, y, x)", "min(x, min(1, y))"], sp.Min(x, y, 1)),
    ],
)
def test_spellings(spellings, meant):
    assert [read(text) for text in spellings] == [meant] * len(spellings)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("log10(x) + ln(x) - log(x)", math.log10(0.3)),
        ("abs(x - 1) + abs(1 - abs(-2))", 1.7),
        ("sqrt((x - 1)^2) + sqrt(1/(1 + x))", 0.7 + 1.3**-0.5),
        ("(12x)^0.123456789 + 2^0.77", 3.6**0.123456789 + 2**0.77),
        ("exp(-sqrt(2))*max(sqrt(2), 1)", math.exp(-(2**0.5)) * 2**0.5),
    ],
)
def test_values(text, value):
    assert float(read(text).subs(x, 0.3)) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "position", "advice"),
    [
        ("a/b(1 + x)", 4, "ambiguous. Write a/(b*(1 + x)) or (a/b)*(1 + x)"),
        ("1/2x", 4, "ambiguous. Write 1/(2*x) or (1/2)*x"),
        ("x^2y", 4, "x^2*y or x^(2*y)"),
        ("√x y", 1, "sqrt(...)"),
        ("x - xy", 5, "Did you mean x*y?"),
        ("r*x/k", 5, "'K'? Names are case-sensitive"),
        ("epx(x)", 1, "'exp'"),
        ("0,5*x", 2, "decimal comma"),
        ("max(0,5, x)", 1, "decimal comma"),
        ("r*(1 - x", 3, "never closed. Add ')'"),
        ("r*x)", 4, "Remove it"),
        ("x(t - 1)", 1, "is a delay"),
        ("e^x", 1, "exp(...)"),
        (r"\frac{x}{2}", 1, "not LaTeX"),
        ("x/(y - y)", 2, "divides by zero"),
        ("x + sqrt(-1)", 5, "not a real number"),
        ("x +", 4, "the text ends"),
    ],
)
def test_a_message_gives_the_place_and_the_cure(text, position, advice):
    message = refusal(text)
    assert f"the equation for x, at position {position}:" in message
    assert advice in message


def test_a_power_of_a_declared_e_gets_a_warning():
    with pytest.warns(UserWarning, match=r"exp\(\.\.\.\)"):
        model = fc.Model({"x": "1 - e^(-x)"}, {"e": 0.5})
    assert model.rhs[0] == 1 - sp.Symbol("e") ** -x


def test_definitions():
    definitions = {"f(u, x)": "a*u/(x + u)", "g": "f(y, K) + 1", "h": sp.E * x}
    assert read("f(x, b)*g - h", definitions=definitions) == (
        a * x / (b + x) * (a * y / (K + y) + 1) - sp.E * x
    )
    assert "f → g → f" in refusal("f", definitions={"f": "g + 1", "g": "2f"})
    assert "the definition of g" in refusal("x", definitions={"g": "z"})
    assert "takes 1 argument" in refusal("f(x, y)", definitions={"f(u)": "u"})


def test_text_is_never_run(tmp_path):
    assert "not declared" in refusal(f"__import__('pathlib').Path({str(tmp_path)!r}).rmdir()")
    assert tmp_path.exists()
    model = fc.Model({"numpy": "exit*numpy"}, {"exit": 2})
    assert model.system.function(model.system.rhs)([3], model.values) == [6]


DOUBLING = {f"f{i}": f"f{i + 1}*(1 + f{i + 1})" for i in range(14)} | {"f14": "x"}
BEYOND = {
    "wide argument": ("log(1 + cosh((x + y + 1)^50))", {}, "multiplied out"),
    "length": ("x + " * 3000 + "x", {}, "10,000 characters"),
    "brackets": (nested("(@)", 4000), {}, "30 deep"),
    "powers": ("x^" * 4000 + "x", {}, "30 deep"),
    "functions": (nested("sqrt(1/(1 + @))", 12), {}, "5 deep"),
    "hyperbolic": (nested("tanh(1 + @)", 25), {}, "5 deep"),
    "definitions": (nested("f(@)", 14), {"f(u)": nested("1/(1 + @)", 14, "u")}, "30 deep"),
    "doubling": ("f0", DOUBLING, "3,000 terms"),
    "long numbers": ("*".join(["1e300"] * 1500), {}, "3,000 terms"),
    "tower": ("9^9^9^9", {}, "limit of 100"),
    "exponent": ("((1 + x)^100)^100", {}, "limit of 100"),
    "hidden exponent": ("exp(10^9*log(9))", {}, "limit of 100"),
    "digits": ("1e999999999", {}, "600 digits"),
    "overflow": ("exp(exp(exp(9)))", {}, "too large"),
}


@pytest.mark.parametrize("case", BEYOND)
def test_limits(case):
    text, definitions, limit = BEYOND[case]
    assert limit in refusal(text, definitions=definitions)


def random_text(draw, depth):
    if not depth:
        return draw.choice(["x", "y", "r", "K", "a", "1", "2", "0.25", "3e-2", "17"])
    form = draw.choice(
        ["{} + {}", "{} - {}", "({})*({})", "({})/({})", "-({})", "({})^2", "({})^-1", "x^({})"]
        + ["exp({})", "log({})", "sqrt({})", "atan({})", "tanh({})", "max({}, {})"]
    )
    return form.format(*(random_text(draw, draw.randrange(depth)) for _ in range(2)))


def test_print_then_parse_gives_the_same_expression():
    draw, compared = random.Random(1), 0
    for _ in range(400):
        try:
            expression = read(random_text(draw, 4))
        except fc.ModelError:  # such as log(1 - 2)
            continue
        again = read(as_text(expression))
        # sympy multiplies 2*(x + y) out or not, according to the order of the factors.
        assert again == expression or sp.expand_mul(again - expression) == 0, expression
        compared += 1
    assert compared > 350


def test_text_means_what_it_means_to_python():
    draw, values, compared = random.Random(2), {x: 0.3, y: 1.7, r: 0.9, K: 2.3, a: 1.1}, 0
    names = vars(math) | {symbol.name: value for symbol, value in values.items()}
    for _ in range(200):
        text = random_text(draw, 3)
        try:
            expected = eval(text.replace("^", "**"), names)
        except (ArithmeticError, ValueError):
            continue
        assert float(read(text).xreplace(values)) == pytest.approx(expected, rel=1e-9), text
        compared += 1
    assert compared > 150


def test_arbitrary_text_gives_a_model_or_a_model_error():
    pieces = [*"xyrK019.,e+-*/^()[]{} ²⁻√½−·β_='\\\0\ud800\u202e٣⑦", "exp(", "abs(", "max(", "**"]
    draw, models = random.Random(3), 0
    for _ in range(4000):
        letters = list(random_text(draw, draw.randrange(3)))
        for _ in range(draw.randint(1, 4)):
            new = draw.choice(pieces) if draw.random() < 0.9 else chr(draw.randrange(0x3000))
            letters.insert(draw.randint(0, len(letters)), new)
        try:
            models += isinstance(read("".join(letters)), sp.Expr)
        except fc.ModelError:
            continue
    assert 100 < models < 3900


@pytest.mark.parametrize(
    "text, value",
    [
        ("tan(x + 2*atan(1))", -1 / math.tan(0.3)),
        ("tan(pi/2 - x) + tan(pi/7 + pi/2)", 1 / math.tan(0.3) - 1 / math.tan(math.pi / 7)),
        ("sqrt((2*min(-x, 1))^2)", 0.6),
        ("x + sin(pi)", 0.3),
    ],
)
def test_sympy_brings_in_no_function_of_its_own(text, value):
    (f,) = fc.Model({"x": text}).rhs
    assert {type(part).__name__ for part in f.atoms(sp.Function)} <= {"sin", "cos", "tan"}
    assert float(f.subs("x", 0.3)) == pytest.approx(value, rel=1e-14)
    assert fc.Model({"x": f}).rhs[0] == f
