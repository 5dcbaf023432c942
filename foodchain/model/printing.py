"""Expressions as text that the parser reads back, and any text in plain ASCII."""

import unicodedata
from collections.abc import Iterable

import sympy as sp
from sympy.printing.str import StrPrinter

_ASCII_SIGNS = {"±": "+/-", "…": "...", "→": "->", "×": "*", "·": "*", "ß": "ss", "ø": "o"}
_ASCII_SIGNS |= dict.fromkeys("−–—‐", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"')


class Printer(StrPrinter):
    """Spells out sympy's constants, since E and pi are free to be users' names."""

    pi = "pi"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, _: sp.Expr) -> str:
        return self.pi


def as_text(expression: sp.Expr, declared: Iterable[str] = ()) -> str:
    printer = Printer()
    if "pi" in [*declared, *map(str, expression.free_symbols)]:
        printer.pi = "(4*atan(1))"
    return printer.doprint(expression)


def as_ascii(text: str) -> str:
    """Greek letters spelled out, accents dropped, and ? for what has no spelling."""
    return "".join(map(_spelled, unicodedata.normalize("NFKD", text)))


def _spelled(letter: str) -> str:
    if letter.isascii():
        return letter
    words = unicodedata.name(letter, "").lower().replace("lamda", "lambda").split()
    if words[:1] == ["greek"] and "letter" in words:
        return words[-1].capitalize() if letter.isupper() else words[-1]
    return "" if unicodedata.combining(letter) else _ASCII_SIGNS.get(letter, "?")
