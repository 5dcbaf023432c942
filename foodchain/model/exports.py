"""A model as an XPPAUT file, as SBML, or as LaTeX. Each is plain ASCII wherever it can be."""

import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any
from xml.etree import ElementTree as xml

import sympy as sp
from sympy.printing.latex import LatexPrinter, translate

from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.printing import Printer, as_ascii
from foodchain.model.tables import plain
from foodchain.model.tokens import canonical

XPP_NAME_LENGTH = 9
XPP_PARAMETERS = 300  # its own table overflows a little short of 400
XPP_WIDTH = 200  # of a formula; longer ones are split into named parts
XPP_RESERVED = re.compile(
    r"t|pi|if|then|else|not|of|int|sum|set|start|end|done|nxxqq|arg\d+|mouse_v?[xy]|a?(sin|cos|tan)"
    r"|atan2|sinh|cosh|tanh|exp|ln|log|log10|sqrt|abs|heav|sign|mod|max|min|flr|ceil|ran|normal"
    r"|poisson|lgamma|bessel[ijy]|erfc?|delay|del_shft|i?shift|hom_bcs"
)
# Legal identifiers, which SBML tools read as constants when they turn formulas into text.
SBML_RESERVED = re.compile("time|pi|avogadro|exponentiale|true|false|inf|infinity|nan|notanumber")
MATHML_NAMES = {"Add": "plus", "Mul": "times", "Pow": "power", "log": "ln", "atan": "arctan"}
LATEX_WIDTH = 60  # visible characters in a line, roughly


class _Names(dict[str, str]):
    """Each of a model's names as another tool can take it. Those that it can take are kept."""

    def __init__(
        self, model: Model, reserved: re.Pattern[str], length: int, fold: Callable[[str], str]
    ) -> None:
        self.reserved, self.length, self.fold, self.taken = reserved, length, fold, set[str]()
        names = [*model.species, *model.parameters]
        for name in names:
            if name == self._stem(name) and self._free(name):
                self[name] = self.new(name)
        self.update({name: self.new(name) for name in names if name not in self})

    def _stem(self, name: str) -> str:
        stem = re.sub(r"\W", "", as_ascii(name))
        return (stem if stem[:1].isalpha() else f"v{stem}")[: self.length]

    def _free(self, name: str) -> bool:
        return self.fold(name) not in self.taken and not self.reserved.fullmatch(name.lower())

    def new(self, wanted: str) -> str:
        name = stem = self._stem(wanted)
        count = 0
        while not self._free(name):
            count += 1
            name = f"{stem[: self.length - len(str(count)) - 1]}_{count}"
        self.taken.add(self.fold(name))
        return name


def _start(model: Model) -> Iterable[tuple[str, float]]:
    return zip(model.species, model.start or [1.0] * len(model.species), strict=True)


def _number(value: Any) -> str:
    return repr(float(value)).removesuffix(".0")


def _with_decimals(expression: sp.Expr) -> sp.Expr:
    """0.031 in place of 31/1000, as it was typed. Halves and thirds stay fractions."""
    numbers = expression.atoms(sp.Rational)
    long = (r for r in numbers if max(abs(r.p), r.q) > 1e15 or (r.q > 4 and 10**15 % r.q == 0))
    return expression.xreplace({r: sp.Float(float(r)) for r in long})


def _gains_first(expression: sp.Expr) -> list[sp.Expr]:
    terms = expression.as_ordered_terms()
    return sorted(terms, key=lambda term: (term.could_extract_minus_sign(), not term.is_number))


def _comment(mark: str, text: str) -> list[str]:
    # XPPAUT expands x[1..9] and joins lines at a backslash, even in a comment.
    harmless = as_ascii(plain(text)).translate(str.maketrans("[]\\^", "()/ "))
    return [f"{mark} {line}" for line in textwrap.wrap(harmless, 90)]


class _XppPrinter(Printer):
    def __init__(self, names: _Names) -> None:
        super().__init__()
        self.names, self.parts = names, list[str]()

    def formula(self, expression: sp.Expr) -> str:
        """The expression within the width, after adding to `parts` what does not fit."""
        if len(self.doprint(expression)) > XPP_WIDTH:
            join, pieces = expression.func, expression.args
            if half := len(pieces) // 2 * (len(pieces) > 2):
                pieces = join(*pieces[:half]), join(*pieces[half:])
            expression = join(*(piece if piece.is_Atom else self._part(piece) for piece in pieces))
        return self.doprint(expression).replace("**", "^").replace(", ", ",")

    def _part(self, expression: sp.Expr) -> sp.Symbol:
        formula, name = self.formula(expression), self.names.new("part")
        self.parts.append(f"{name}={formula}")
        return sp.Dummy(name)

    def _as_ordered_terms(self, expression: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _gains_first(expression)

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.names[symbol.name]

    def _print_Dummy(self, part: sp.Dummy) -> str:
        return part.name

    def _print_Float(self, number: sp.Float) -> str:
        return _number(number)

    def _print_MinMaxBase(self, expression: sp.Expr) -> str:
        *others, last = map(self._print, expression.args)
        name = type(expression).__name__.lower()
        return "".join(f"{name}({other}," for other in others) + last + ")" * len(others)


def to_ode(model: Model) -> str:
    """An XPPAUT file. Names that it cannot take are changed, and a comment says how."""
    if len(model.parameters) > XPP_PARAMETERS:
        raise ModelError(f"An ode file takes up to {XPP_PARAMETERS} parameters. Export to sbml.")
    names = _Names(model, XPP_RESERVED, XPP_NAME_LENGTH, str.lower)
    lines = _comment("#", f"Model: {model.title or model.name}")
    for name in [*model.species, *model.parameters]:
        notes = [f"renamed from {name}" * (names[name] != name), model.descriptions.get(name)]
        if any(notes):
            lines += _comment("#", f"{names[name]}: {'; '.join(filter(None, notes))}")
    printer = _XppPrinter(names)
    formulas = [printer.formula(_with_decimals(f)) for f in model.system.rhs]
    lines += [f"par {names[name]}={_number(value)}" for name, value in model.parameters.items()]
    lines += printer.parts
    lines += [f"{names[x]}'={f}" for x, f in zip(model.species, formulas, strict=True)]
    lines += [f"init {names[x]}={_number(value)}" for x, value in _start(model)]
    # By default XPPAUT halts where a variable passes 100.
    options = "@ total=100, dt=0.05, meth=cvode, tol=1e-12, atol=1e-12, bound=1e30, maxstor=100000"
    return "\n".join([*lines, options, "done", ""])


def _add(parent: xml.Element, tag: str, **attributes: str) -> xml.Element:
    return xml.SubElement(parent, tag, attributes)


def _mathml(parent: xml.Element, expression: sp.Expr, names: _Names) -> None:
    if expression.is_Symbol:
        _add(parent, "ci").text = names[expression.name]
    elif expression.is_Atom:
        digits, _, exponent = _number(expression).partition("e")
        number = _add(parent, "cn", type="e-notation" if exponent else "real")
        number.text = digits
        if exponent:
            _add(number, "sep").tail = str(int(exponent))
    else:
        apply, operator = _add(parent, "apply"), type(expression).__name__
        _add(apply, MATHML_NAMES.get(operator, operator.lower()))
        for argument in expression.args:
            _mathml(apply, argument, names)


def to_sbml(model: Model) -> str:
    """SBML Level 3 Version 2, with a rate rule for each species."""
    names = _Names(model, SBML_RESERVED, 200, str)
    core = "http://www.sbml.org/sbml/level3/version2/core"
    root = xml.Element("sbml", xmlns=core, level="3", version="2")
    body = _add(root, "model", id=names.new(model.name[:60]), name=plain(model.title or model.name))
    habitat = names.new("habitat")
    _add(_add(body, "listOfCompartments"), "compartment", id=habitat, size="1", constant="true")

    def declare(parent: xml.Element, tag: str, name: str, **attributes: str) -> None:
        element = _add(parent, tag, id=names[name], name=name, **attributes)
        if description := model.descriptions.get(name):
            note = _add(_add(element, "notes"), "p", xmlns="http://www.w3.org/1999/xhtml")
            note.text = plain(description)

    species = _add(body, "listOfSpecies")
    amounts = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
    for x, value in _start(model):
        declare(species, "species", x, compartment=habitat, initialAmount=_number(value), **amounts)
    parameters = _add(body, "listOfParameters")
    for name, value in model.parameters.items():
        declare(parameters, "parameter", name, value=_number(value), constant="true")
    rules = _add(body, "listOfRules")
    for x, f in zip(model.species, model.system.rhs, strict=True):
        rule = _add(rules, "rateRule", variable=names[x])
        _mathml(_add(rule, "math", xmlns="http://www.w3.org/1998/Math/MathML"), f, names)
    xml.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml.tostring(root).decode()}\n'


def _latex_word(word: str) -> str:
    spelled = as_ascii(word)
    if spelled.isdigit() or re.fullmatch("[A-Za-z]", word):
        return spelled
    if spelled.lower() in sp.core.alphabets.greeks:
        return translate(spelled)
    return rf"\mathit{{{spelled}}}" if "?" not in spelled else rf"\text{{{word}}}"


class _LatexPrinter(LatexPrinter):
    def _as_ordered_terms(self, expression: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _gains_first(expression)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        # sympy's own rule would read "local" as a calligraphic "lo".
        stem, *indices = re.findall(r"\d+|[^\d_ ]+", canonical(symbol.name)) or [r"\_"]
        index = ",".join(map(_latex_word, indices))
        return _latex_word(stem) + f"_{{{index}}}" * bool(index)

    def _print_Float(self, number: sp.Float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", _number(number))

    def _print_Exp1(self, _: sp.Expr, exp: str | None = None) -> str:
        return self._print_ExpBase(sp.exp(1, evaluate=False), exp)

    def _print_ExpBase(self, expression: sp.Expr, exp: str | None = None) -> str:
        # Not a power of e, which is often a parameter.
        return self._do_exponent(rf"\exp\left({self._print(expression.args[0])}\right)", exp)


def _filled(pieces: list[str], lead: str) -> str:
    """The pieces in lines of an align environment, each later one starting with `lead`."""
    lines = [pieces[0]]
    for piece in pieces[1:]:
        visible = re.sub(r"\\(left|right|frac|quad)|(?<=\\\w)\w+|[\\{}_^ ]", "", lines[-1] + piece)
        if len(visible) > LATEX_WIDTH:
            lines.append(lead)
        lines[-1] += f" {piece}"
    return " \\\\\n".join(lines)


def to_latex(model: Model) -> str:
    """The equations and the parameters' values, for a document that loads amsmath."""
    show = _LatexPrinter({"ln_notation": True, "inv_trig_style": "full"}).doprint
    # sympy sorts factors by name, and a leading space puts the parameters first.
    first_place = {p: sp.Symbol(f" {p.name}") for p in model.system.parameters}
    rows = []
    for x, f in zip(model.system.variables, model.system.rhs, strict=True):
        first, *others = map(show, _gains_first(_with_decimals(f.xreplace(first_place))))
        terms = [term if term.startswith("-") else f"+ {term}" for term in others]
        rows.append(_filled([rf"  \frac{{d{show(x)}}}{{dt}} &= {first}", *terms], r"  &\quad"))
    lines = _comment("%", model.title or model.name)
    lines += [r"\begin{equation}", r"\begin{aligned}", " \\\\\n".join(rows)]
    lines += [r"\end{aligned}", r"\end{equation}"]
    values = []
    for name, exact in model.exact_parameters.items():
        fraction = exact.q < 1000 and 10**15 % exact.q
        values.append(f"${show(sp.Symbol(name))} = {show(exact if fraction else sp.Float(exact))}$")
    return "\n".join([*lines, *["with " + ",\n".join(values) + "."] * bool(values), ""])


EXPORTERS = {"ode": to_ode, "sbml": to_sbml, "latex": to_latex}
