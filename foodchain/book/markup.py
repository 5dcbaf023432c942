"""Markdown for notebook outputs: escaped text, rounded numbers, and maths that wraps."""

import html
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from IPython.display import display

from foodchain.model.model import Model

TERM_WIDTH = 26  # characters that fit a phone: longer sums and products are cut into pieces
LINE_WIDTH = 62  # characters that fit the page: wider fractions and matrices are taken apart
TIE_BREAK = 1 + 1e-9  # without it, round-off decides which way a number such as 0.125 rounds


_MATHS = re.compile(r"(\$[^$]+\$)")
_gatherers: list[list[tuple[str, str]]] = []


def show(markdown: str, plain: str, extra: Mapping[str, Any] | None = None) -> None:
    if _gatherers and not extra:
        _gatherers[-1].append((markdown, plain))
    else:
        display({"text/markdown": markdown, "text/plain": plain, **(extra or {})}, raw=True)


@contextmanager
def gathered() -> Iterator[list[tuple[str, str]]]:
    """Collects the Markdown and the plain text that would be shown meanwhile."""
    _gatherers.append([])
    try:
        yield _gatherers[-1]
    finally:
        _gatherers.pop()


def show_equations(equations: Mapping[str, Any]) -> None:
    """Show ``name = expression`` for each entry, wrapped to the width of the page.

    Names are LaTeX. Expressions are sympy scalars, matrices or relations.
    """
    lines = [maths(expression, name) for name, expression in equations.items()]
    show(block("equations", lines), f"<equations for {', '.join(equations)}>")


def show_table(header: Sequence[str], rows: Iterable[Iterable[Any]], *, digits: int = 6) -> None:
    """Show a table of numbers, text with maths between dollar signs, and lists of these."""

    def text(cell: Any) -> str:
        if isinstance(cell, list | tuple | np.ndarray):
            return ", ".join(map(text, cell))
        return rounded(cell, digits) if isinstance(cell, float | complex) else escape(cell)

    markdown = table([*map(text, header)], ([*map(text, row)] for row in rows))
    show(markdown, markdown)


def show_parameters(model: Model, heading: str = "Value") -> None:
    """Show a model's parameters and their meanings, with ``heading`` over the values."""
    rows = [
        [f"${sp.latex(sp.Symbol(name))}$", value, model.descriptions.get(name, "")]
        for name, value in model.parameters.items()
    ]
    show_table(["Parameter", heading, "Meaning"], rows)


def badge(verdict: str) -> str:
    return f'<b class="verdict {verdict}">{verdict}</b>'


def block(kind: str, paragraphs: Iterable[str], anchor: str = "") -> str:
    opening = f'<div class="{kind}" id="{anchor}">' if anchor else f'<div class="{kind}">'
    return "\n\n".join([opening, *filter(None, paragraphs), "</div>"])


def fold(kind: str, heading: str, paragraphs: Iterable[str], anchor: str = "") -> str:
    """As `block`, but closed to its heading."""
    opening = f'<details class="{kind}"' + f' id="{anchor}"' * bool(anchor) + "><summary>"
    return "\n\n".join([opening, heading, "</summary>", *filter(None, paragraphs), "</details>"])


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, [":--"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def escape(text: str) -> str:
    """Text that stays text in Markdown, except for maths between dollar signs."""
    parts = _MATHS.split(" ".join(str(text).split()))
    for i, part in enumerate(parts):
        if i % 2:
            part = part.replace(r"\|", r"\Vert ").replace("|", r"\vert ")
            parts[i] = part.replace("<", r"\lt ").replace(">", r"\gt ")
        else:
            parts[i] = re.sub(r"[\\`*_\[\]<>|&$~{]", lambda found: f"&#{ord(found[0])};", part)
    return "".join(parts)


def mathml(latex: str, block: bool = False) -> str:
    return _converter().convert_with_local_state(latex, displaystyle=block)


@cache
def _converter() -> Any:
    from math_core import LatexToMathML  # only a built site needs it

    return LatexToMathML(fancy_error=False)


def as_html(text: str) -> str:
    """Text that stays text in HTML, except for maths between dollar signs."""
    parts = enumerate(_MATHS.split(text))
    return "".join(mathml(part[1:-1]) if i % 2 else html.escape(part) for i, part in parts)


def slug(text: str) -> str:
    """A name for links and files that keeps x̄, x̂, x′ and x* apart."""

    def spell(found: re.Match) -> str:
        words = unicodedata.name(found[0], "sign").lower().split()
        dull = {"greek", "latin", "small", "letter", "combining", "accent", "sign", "subscript"}
        return f" {' '.join(word for word in words if word not in dull)} "

    return "-".join(re.findall(r"[A-Za-z0-9]+", re.sub(r"[^ -~]|['*+<>]", spell, text)))


def rounded(value: Any, digits: int = 6) -> str:
    number = complex(value) * TIE_BREAK
    real = f"{number.real + 0.0:.{digits}g}"
    return f"{real}{number.imag:+.{digits}g}i" if number.imag else real


def assignments(point: Mapping[Any, Any]) -> str:
    """``a = 1, b = 2/3``, with long values rounded."""
    parts = []
    for symbol, value in point.items():
        brief = isinstance(value, sp.Rational) and len(str(value)) < 14
        if isinstance(value, float) or (brief and 10**6 % value.q == 0):
            text = f"= {float(value):.10g}"
        else:
            text = f"= {value}" if brief else rf"\approx {rounded(value)}"
        parts.append(f"${sp.latex(sp.Symbol(str(symbol)))} {text}$")
    return ", ".join(parts)


def maths(expression: Any, name: str = "") -> str:
    """An expression as a run of short inline formulas, between which a line may break."""
    if isinstance(expression, list | tuple):
        expression = sp.Matrix(expression)
    expression = sp.sympify(expression, strict=True)
    if isinstance(expression, sp.MatrixBase) and _width(expression) > LINE_WIDTH:
        stem = f"{{{name}}}" if re.fullmatch(r"\\?[A-Za-z]+", name) else f"[{name or '·'}]"
        entries = []
        for k, entry in enumerate(expression):
            row, column = divmod(k, expression.cols)
            index = k + 1 if 1 in expression.shape else f"{row + 1}{column + 1}"
            entries.append(maths(entry, f"{stem}_{{{index}}}".replace("·", r"\cdot")))
        return "\n\n".join(entries)
    pieces = _pieces(expression)
    if name:
        pieces = [name + (r"\colon" if isinstance(expression, sp.Rel) else " = {}"), *pieces]
    return " ".join(escape(rf"$\displaystyle {piece}$") for piece in pieces)


def _pieces(expression: Any) -> list[str]:
    if _width(expression) <= TERM_WIDTH or isinstance(expression, sp.MatrixBase):
        return [sp.latex(expression, mat_str="pmatrix", mat_delim="")]
    if isinstance(expression, sp.Rel):
        sign = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}
        between = sign.get(expression.rel_op, expression.rel_op)
        return [*_pieces(expression.lhs), f"{{}} {between} {{}}", *_pieces(expression.rhs)]
    if expression.is_Add:
        pieces: list[str] = []
        for term in expression.as_ordered_terms():
            negative = term.could_extract_minus_sign()
            first, *rest = _factor_pieces(-term if negative else term)
            sign_text = "-" if negative else "+" if pieces else ""
            pieces += [f"{'{}' if pieces else ''}{sign_text} {first}", *rest]
        return pieces
    if expression.is_Mul and expression.could_extract_minus_sign():
        first, *rest = _factor_pieces(-expression)
        return [f"- {first}", *rest]
    top, bottom = sp.fraction(expression)
    if bottom != 1 and _width(expression) > LINE_WIDTH:
        return [*_factor_pieces(top), r"\Big/", *_bracketed(bottom)]
    if bottom == 1 and expression.is_Mul:
        return [piece for part in expression.as_ordered_factors() for piece in _factor_pieces(part)]
    if bottom == 1 and expression.is_Pow and _width(expression) > LINE_WIDTH:
        *most, last = _bracketed(expression.base)
        return [*most, f"{last}^{{{sp.latex(expression.exp, fold_short_frac=True)}}}"]
    return [sp.latex(expression)]


def _factor_pieces(expression: sp.Expr) -> list[str]:
    return _bracketed(expression) if expression.is_Add else _pieces(expression)


def _bracketed(expression: sp.Expr) -> list[str]:
    pieces = _pieces(expression)
    if len(pieces) == 1:
        return [rf"\left({pieces[0]}\right)"]
    return [rf"\Big[{pieces[0]}", *pieces[1:-1], rf"{pieces[-1]}\Big]"]


def _width(expression: Any) -> float:
    """About how many characters wide an expression is in print."""
    if isinstance(expression, sp.MatrixBase):
        return sum(max(map(_width, expression[:, j])) + 2 for j in range(expression.cols))
    if expression.is_Atom:
        return 1.6 if expression.is_Symbol else len(str(expression))
    if expression.is_Mul or expression.is_Pow:
        top, bottom = sp.fraction(expression)
        if bottom != 1:
            return max(_width(top), _width(bottom))
        return sum(_width(part) + 1.5 * part.is_Add for part in expression.args)
    return sum(_width(part) + 2 for part in expression.args) - 2 * expression.is_Add
