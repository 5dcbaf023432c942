"""Splits equation text into tokens, reading the signs that come pasted from a PDF."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_SIGNS = str.maketrans("−–—‐‑×·⋅∗∙•÷⁄∕ˆ\u200b\u2061\u2062\ufeff", "-----******///^    ")
_SIGNS |= {full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)}
_NAME = rf"[^\W\d{_SUPERSCRIPTS}¼-¾⅐-⅞][^\W{_SUPERSCRIPTS}¼-¾⅐-⅞]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[¼-¾⅐-⅞])
       | (?P<superscript>[⁻⁺]?[{_SUPERSCRIPTS[:10]}]+)
       | (?P<name>{_NAME})
       | (?P<sign>\*\*|\.[*/^]|\S)""",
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


@lru_cache(maxsize=1000)  # a definition is read again at each use
def tokenise(text: str) -> tuple[Token, ...]:
    tokens = []
    for found in _TOKEN.finditer(text.translate(_SIGNS)):
        kind, word = str(found.lastgroup), found[0]
        if kind == "sign":
            kind = "^" if word == "**" else word[-1]  # MATLAB's .* is *
        else:
            word = canonical(word).translate(_SIGNS)
        tokens.append(Token(kind, word, found.start(), found.end()))
    return *tokens, Token("end", "", len(text), len(text))
