"""A model as LaTeX, for a manuscript."""

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, translate
from sympy.printing.precedence import PRECEDENCE

from foodchain.model.exports.spelling import (
    comment,
    gains_first,
    number,
    with_decimals,
)
from foodchain.model.model import Model
from foodchain.model.printing import as_ascii
from foodchain.model.system import TIME
from foodchain.model.tokens import canonical

WIDTH = 60  # visible characters in a line, roughly


def _latex_word(word: str) -> str:
    spelled = as_ascii(word)
    if spelled.isdigit() or re.fullmatch("[A-Za-z]", word):
        return spelled
    if spelled.lower() in sp.core.alphabets.greeks:
        return translate(spelled)
    return rf"\mathit{{{spelled}}}" if "?" not in spelled else rf"\text{{{word}}}"


def _symbol(name: str) -> str:
    # sympy's own rule would read "local" as a calligraphic "lo".
    stem, *indices = re.findall(r"\d+|[^\d_]+", canonical(name)) or [r"\_"]
    index = ",".join(map(_latex_word, indices))
    return _latex_word(stem) + f"_{{{index}}}" * bool(index)


def _symbols(model: Model) -> dict[str, str]:
    """A name that would look like an earlier one, as x_1 would like x1, is set as it was typed."""
    symbols = {TIME.name: "t"} if model.system.forced else {}
    for name in [*model.species, *model.parameters]:
        taken = [*symbols.values(), *[r"\pi"] * model.rhs.has(sp.pi)]
        spelled = (_symbol(name), rf"\mathtt{{{as_ascii(name)}}}".replace("_", r"\_"))
        symbols[name] = next(
            (s for s in spelled if s not in taken), rf"\text{{{name}}}".replace("_", r"\_")
        )
    return symbols


class _LatexPrinter(LatexPrinter):
    def __init__(self, model: Model) -> None:
        super().__init__({"ln_notation": True, "inv_trig_style": "full"})
        self.symbols = _symbols(model)

    def _as_ordered_terms(self, expression: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return gains_first(expression)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return self.symbols[symbol.name.strip()]

    def parenthesize(self, item: sp.Expr, level: int, *options: Any, **named: Any) -> str:
        if item.is_Float and level >= PRECEDENCE["Pow"] and "e" in number(item):
            return rf"\left({self._print(item)}\right)"
        return super().parenthesize(item, level, *options, **named)

    def _print_Float(self, value: sp.Float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number(value))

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
        if len(visible) > WIDTH:
            lines.append(lead)
        lines[-1] += f" {piece}"
    return " \\\\\n".join(lines)


def to_latex(model: Model) -> str:
    """The equations and the parameters' values, for a document that loads amsmath."""
    show = _LatexPrinter(model).doprint
    # sympy sorts factors by name, and a leading space puts the parameters first.
    first_place = {p: sp.Symbol(f" {p.name}") for p in model.system.parameters}
    rows = []
    for x, f in zip(model.system.variables, model.system.rhs, strict=True):
        first, *others = map(show, gains_first(with_decimals(f.xreplace(first_place))))
        terms = [term if term.startswith("-") else f"+ {term}" for term in others]
        rows.append(_filled([rf"  \frac{{d{show(x)}}}{{dt}} &= {first}", *terms], r"  &\quad"))
    lines = comment("%", model.title or model.name)
    lines += [r"\begin{equation}", r"\begin{aligned}", " \\\\\n".join(rows)]
    lines += [r"\end{aligned}", r"\end{equation}"]
    values = []
    for name, exact in model.exact_parameters.items():
        fraction = exact.q < 1000 and 10**15 % exact.q
        values.append(f"${show(sp.Symbol(name))} = {show(exact if fraction else sp.Float(exact))}$")
    values += [f"${show(total)} = {show(name)}$" for name, total in model.system.totals]
    return "\n".join([*lines, *["with " + ",\n".join(values) + "."] * bool(values), ""])
