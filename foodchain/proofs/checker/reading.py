"""A certificate's parts as exact numbers. Whatever is not as expected is rejected."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq

from foodchain.model.errors import brief

# Any float of a sensible size fits, and no number is long enough to slow the arithmetic much.
_NUMBER = re.compile(r"-?[0-9]{1,40}(/[1-9][0-9]{0,39}|(\.[0-9]{1,40})?(e[-+]?[0-9]{1,2})?)")


class Rejected(Exception):
    """A step is not proved. `points` are states at which it failed, as hints for a search."""

    def __init__(self, reason: str, points: Sequence[Sequence[float]] = ()) -> None:
        super().__init__(reason)
        self.points = points


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def fields(part: Any, *names: str) -> list[Any]:
    """The values of a JSON object that has these keys and no others."""
    require(isinstance(part, dict), f"a part with the fields {', '.join(names)} is missing")
    for name in [*names, *part]:
        require(name in part, f"the field {name!r} is missing")
        require(name in names, f"the field {brief(name)} is unknown")
    return [part[name] for name in names]


def listed(part: Any, length: int | None = None) -> list[Any]:
    expected = isinstance(part, list) and length in (None, len(part))
    require(expected, "a list is missing or has the wrong length")
    return part


def number(text: Any) -> fmpq:
    """The fraction that the text spells: "0.1" is 1/10."""
    expected = isinstance(text, str) and _NUMBER.fullmatch(text)
    require(expected, f"{brief(text)} is not a number in quotes, or is too long or too extreme")
    return fmpq(*Fraction(text).as_integer_ratio())


def numbers(part: Any, length: int) -> list[fmpq]:
    return [number(text) for text in listed(part, length)]


def nearest(value: fmpq) -> float:
    return int(value.p) / int(value.q)
