"""Splits equation text into tokens, reading the signs that come pasted from a PDF."""

import re
import unicodedata
from typing import NamedTuple

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_SIGNS = str.maketrans("−–—‐‑×·⋅∗∙•÷⁄∕ˆ\u200b\u2062\ufeff", "-----******///^   ")
_NAME = rf"[^\W\d{_SUPERSCRIPTS}¼-¾⅐-⅞][^\W{_SUPERSCRIPTS}¼-¾⅐-⅞]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
       | (?P<superscript>[⁻⁺]?[{_SUPERSCRIPTS[:10]}]+)
       | (?P<name>{_NAME})
       | (?P<sign>\*\*|\S)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # number, superscript, name, end, or the sign itself
    text: str
    start: int
    end: int


def canonical(name: str) -> str:
    """The form in which names are compared: x₁ is x1, and the micro sign is μ."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: object) -> bool:
    if not isinstance(text, str):
        return False
    return bool(re.fullmatch(_NAME, text)) and canonical(text).isidentifier()


def tokenise(text: str) -> list[Token]:
    tokens = []
    for found in _TOKEN.finditer(text.translate(_SIGNS)):
        kind, word = str(found.lastgroup), found[0]
        if kind == "sign":
            kind = "^" if word == "**" else word
        else:
            word = canonical(word).replace("−", "-")
        tokens.append(Token(kind, word, found.start(), found.end()))
    return [*tokens, Token("end", "", len(text), len(text))]
