"""Exported models, run in the tools that they are written for."""

import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

import foodchain as fc
from foodchain.model.exports import to_latex, to_ode, to_sbml
from foodchain.model.files import bundled_models

TIMES = np.linspace(0, 10, 21)
TITLE = "include x[1..3] <b>&amp;</b> \\end{equation} Ωμέγα\ndone\x00 \\"
NAMES = (
    "k K t T pi time sin max_ lambda β beta Β done par init p d e E e1 arg1 heav if mod _a 猎物 x₁ "
    "carrying_capacity_1 carrying_capacity_2 part habitat true avogadro k_1 aux set sum INF"
)
FORMULAS = [
    *(f"{name}(x)" for name in ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan"]),
    *(f"{name}(-x)" for name in ["sinh", "cosh", "tanh", "abs"]),
    *["max(-x, -0.7, -a)", "min(x, a)", "-x^2", "a^x^2", "(a^x)^a", "x^-a", "2^-x", "1/x^3"],
    *["x^(1/3)/7", "a/(1 + x)/x", "1.5e-20*x*b", "exp(1) - atan(1)*x", "x^0.123", "0", "-1/3"],
]


def awkward_names(count, species):
    names = NAMES.split()[::species]
    terms = " + ".join(f"{name}*{i + 1}/100" for i, name in enumerate(names[count:]))
    equations = {
        x: f"({terms})/(1 + {names[i - 1 if i else count - 1]}) - {i + 1}*{x}"
        for i, x in enumerate(names[:count])
    }
    values = {name: 1 / (i + 2) for i, name in enumerate(names[count:])}
    notes = {names[0]: TITLE}
    return fc.Model(equations, values, start=range(count), title=TITLE, descriptions=notes)


def long_lines():
    total = " + ".join(f"a{i}*x/({i} + y)" for i in range(1, 120))
    equations = {"x": f"1 - x*sqrt(1 + {total})", "y": "1000 + x - y"}
    return fc.Model(equations, {f"a{i}": i / 7 for i in range(1, 120)}, start=[1, 500])


def each_function():
    equations = {"x": "(1 - x)/4"} | {f"y{i}": text for i, text in enumerate(FORMULAS)}
    return fc.Model(equations, {"a": 0.6, "b": 1e20}, start=[0.5] + [40] * len(FORMULAS))


MODELS = {
    **{name: fc.load_model(name) for name in bundled_models()},
    "every table": fc.load_model(Path(__file__).with_name("format_0_1.toml")),
    "awkward names": awkward_names(6, 1),
    "awkward species": awkward_names(16, -1),
    "long lines": long_lines(),
    "each function": each_function(),
    "no parameters or start": fc.Model({"x": "-x"}),
    "rewritten": fc.Model({"x": "tan(x + 2*atan(1))/100 + tan(pi/2 - x)"}, start=[0.5]),
    "forced": fc.Model({"x": "x*(T + sin(2*pi*t) - x)"}, {"T": 1}, start=[0.5]),
    "shares": fc.Model(
        {"x": "x*(f - m)", "y": "y*(g - m)"},
        definitions={"f": "-y - 5", "g": "x - 10*y - 5", "m": "x*f + y*g"},
        start=[0.3, 0.7],
    ),
    "a deep trough": fc.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, start=[75, 1]),
}


def expected(model):
    return fc.simulate(model, model.start or [1], TIMES).states


@pytest.fixture(params=["xppaut", "xpplab"])
def run_ode(request, tmp_path):
    """Runs an exported model, in the program itself or in its Python port."""

    def in_the_program(model):
        (tmp_path / "model.ode").write_text(to_ode(model))
        command = ["xppaut", "model.ode", "-silent"]
        subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60, check=True)
        return np.loadtxt(tmp_path / "output.dat", ndmin=2)

    def in_the_port(model):
        with pytest.importorskip("xpplab").Model.from_text(to_ode(model)) as loaded:
            assert list(loaded.parameters.values()) == list(model.values)
            return loaded.run().to_numpy()

    if request.param == "xppaut" and not shutil.which("xppaut"):
        pytest.skip("XPPAUT is not on PATH.")
    return in_the_program if request.param == "xppaut" else in_the_port


@pytest.mark.parametrize("name", MODELS)
def test_xppaut_gives_the_same_trajectory(name, run_ode):
    text = to_ode(MODELS[name])
    assert text.isascii() and max(map(len, text.splitlines())) < 256
    rows = run_ode(MODELS[name])[:201:10]
    np.testing.assert_allclose(rows[:, 0], TIMES, atol=1e-6)
    # XPPAUT stores its output in single precision.
    np.testing.assert_allclose(rows[:, 1:], expected(MODELS[name]), rtol=1e-6)


def test_a_pulse_is_met_or_announced(run_ode):
    model = fc.Model({"x": "exp(-100*(t - 50)^2)"}, start=[0])
    assert run_ode(model)[-1, 1] == pytest.approx(np.sqrt(np.pi) / 10, rel=1e-5)
    with pytest.warns(UserWarning, match="pulse"):
        assert "pulse" in to_sbml(model) and "pulse" not in to_sbml(MODELS["forced"])


def test_xppaut_keeps_the_sign_of_a_trough(run_ode):
    # x - ln x + y - ln y is conserved, so x falls to about 75 exp(-75).
    rows = run_ode(MODELS["a deep trough"])
    assert len(rows) == 2001 and rows[:, 1].min() == pytest.approx(
        75 * np.exp(-75), rel=1e-2, abs=0
    )


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e9])
def test_xppaut_keeps_up_with_a_fast_model(rate, run_ode):
    model = fc.Model({"x": "r*x*(1 - y)", "y": "r*y*(x - 1)"}, {"r": rate}, start=[2, 1])
    t, x, y = run_ode(model).T
    assert len(t) == 2001 and rate * t[-1] > 20
    np.testing.assert_allclose(x - np.log(x) + y - np.log(y), 3 - np.log(2), rtol=1e-5)


def test_a_stiff_model_keeps_the_usual_span(run_ode):
    rows = run_ode(fc.Model({"x": "1e7*(y - x)", "y": "-y/100"}, start=[0, 1]))
    np.testing.assert_allclose(rows[-1], [100, np.exp(-1), np.exp(-1)], rtol=1e-6)


def test_xppaut_takes_as_many_parameters_as_are_exported(run_ode):
    def summing(count):
        names = [f"a{i}" for i in range(count)]
        return fc.Model({"x": " + ".join(names) + " - x"}, dict.fromkeys(names, 1))

    assert run_ode(summing(294))[-1, 1] == pytest.approx(294)
    with pytest.raises(fc.ModelError, match="up to 294"):
        to_ode(summing(295))


@pytest.mark.parametrize("name", MODELS)
def test_roadrunner_gives_the_same_trajectory(name):
    roadrunner = pytest.importorskip("roadrunner")
    text = to_sbml(MODELS[name])
    assert text.isascii() and not roadrunner.validateSBML(text)
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-100
    species = [
        element.get("id") for element in ElementTree.fromstring(text).findall(".//{*}species")
    ]
    rows = runner.simulate(0, 10, len(TIMES), selections=species)
    np.testing.assert_allclose(rows, expected(MODELS[name]), rtol=1e-7)


def test_renaming_keeps_what_it_can_and_says_what_it_changed():
    text = to_ode(fc.Model({"β": "beta*β - k*K*t"}, {"beta": 1, "k": 2, "K": 3, "t": 4}))
    assert "# beta_1: renamed from beta" in text and "# K_1: renamed from K" in text
    assert re.findall(r"par (\w+)=", text) == ["beta", "k", "K_1", "t_1"]


def test_latex():
    model = fc.Model(
        {"N1": "β*N1 - 0.031 local*exp(-e*N1)"}, {"β": "1/3", "local": 2e-7, "e": 0.25}, title=TITLE
    )
    comment, *body = to_latex(model).splitlines()
    assert comment.startswith("% include")
    assert body == [
        r"\begin{equation}",
        r"\begin{aligned}",
        r"  \frac{dN_{1}}{dt} &= \beta N_{1} - 0.031 \mathit{local} \exp\left(- e N_{1}\right)",
        r"\end{aligned}",
        r"\end{equation}",
        r"with $\beta = \frac{1}{3}$,",
        r"$\mathit{local} = 2 \times 10^{-7}$,",
        r"$e = 0.25$.",
    ]


def test_latex_tells_names_apart_and_brackets_a_power_of_ten():
    model = fc.Model({"x1": "x_1*(3e-7)^x1 + β*beta*sin(pi*t)"}, {"x_1": 1, "β": 1, "beta": 2})
    text = to_latex(model)
    assert r"{\left(3 \times 10^{-7}\right)}^{x_{1}}" in text and r"\pi t" in text
    assert re.findall(r"\$(.*) = ", text) == [r"\mathtt{x\_1}", r"\beta", r"\mathtt{beta}"]


@pytest.mark.parametrize("name", ["extra_food", "awkward species", "each function", "forced"])
@pytest.mark.filterwarnings("ignore:Glyph")
def test_latex_is_well_formed(name):
    rows = [row for row in to_latex(MODELS[name]).splitlines() if "&" in row and row[0] != "%"]
    assert len(rows) >= len(MODELS[name].species)
    for row in rows[:3] if "awkward" in name else rows:
        assert MathTextParser("path").parse(f"${row.replace('&', '').rstrip(chr(92))}$").width > 0
