"""Numbers as a paper prints them, and whether a computed value agrees with their last digit."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from foodchain.book.claims.algebra import Undecided
from foodchain.book.claims.inputs import Spread
from foodchain.book.markup import TIE_BREAK
from foodchain.model.errors import ModelError

ZERO_PLACE = -6  # a bare "0" has no last digit; a unit of 1 would let 0.9 pass for it
ROUND_OFF = 1e-9  # in units of the last digit, so that exactly one unit still agrees
# Orbits settle slowly near a bifurcation, so runs on a grid place it only roughly. A share, unlike
# a unit of the last digit, does not reward a paper for printing fewer digits.
THRESHOLD_SHARE = 0.05

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"(?P<real>[+-]?{_REAL})?(?:(?P<sign>^[+-]?|^±|[+±-])(?P<imag>{_REAL})[ij])?")


@dataclass(frozen=True)
class _Entry:
    value: complex
    places: tuple[int, int]  # powers of ten of the last real and imaginary digits

    def units_from(self, *others: complex) -> float:
        """How far it lies outside the range of the others."""
        parts = np.array([(other.real, other.imag) for other in others])
        nearest = np.clip([self.value.real, self.value.imag], parts.min(axis=0), parts.max(axis=0))
        gap = complex(*nearest) - self.value
        return max(abs(gap.real) / 10.0 ** self.places[0], abs(gap.imag) / 10.0 ** self.places[1])


def compare_number(printed: str, computed: Any) -> tuple[bool, str]:
    """Whether every entry is within one unit of its last printed digit, and the value as text."""
    entries = _parse(printed)
    best, limits = (
        (computed.best, computed.limits) if isinstance(computed, Spread) else (computed, ())
    )
    if best is None:
        return False, "does not exist"
    values, *others = (_matched(printed, entries, v) for v in (best, *limits) if v is not None)
    same_count = len(values) == len(entries)
    ranges = zip(
        entries, values, *(each for each in others if len(each) == len(values)), strict=True
    )
    agrees = same_count and all(entry.units_from(*span) <= 1 + ROUND_OFF for entry, *span in ranges)
    shown = [_format(value, entries[i if same_count else 0]) for i, value in enumerate(values)]
    text = ", ".join(shown) or "none"
    brackets = "{}" if printed.strip().startswith("{") else "()"
    text = text if len(values) < 2 else brackets[0] + text + brackets[1]
    needs_spread = agrees and limits and not compare_number(printed, best)[0]
    return agrees, f"{text} (± {_reach(values, others):.0e})" if needs_spread else text


def compare_threshold(printed: str, computed: Any) -> tuple[bool, str]:
    """Whether one number that was read from simulations is near enough to the true threshold."""
    (entry, *more), text = _parse(printed), compare_number(printed, computed)[1]
    if more or np.size(computed) != 1:
        raise ModelError(f"A threshold is one number, but {printed} is compared with {text}.")
    if computed is None:
        return False, text
    return bool(abs(entry.value - computed) <= THRESHOLD_SHARE * abs(computed)), text


def _reach(values: list[complex], others: list[list[complex]]) -> float:
    return max(abs(a - b) for other in others for a, b in zip(values, other, strict=False))


def _matched(printed: str, entries: list[_Entry], computed: Any) -> list[complex]:
    """The computed numbers, in the order of the printed ones if those are a set."""
    values = [complex(value) for value in np.ravel(computed)]
    if not np.isfinite(values).all():
        raise Undecided(
            f"The value computed for {printed} is not finite. Pass None if none exists."
        )
    if len(values) == len(entries) and printed.strip().startswith("{"):
        gaps = np.array([[entry.units_from(value) for value in values] for entry in entries])
        cost = np.log1p(gaps) + 1e3 * (gaps > 1 + ROUND_OFF)
        values = [values[j] for j in linear_sum_assignment(cost)[1]]
    return values


def _parse(printed: str) -> list[_Entry]:
    if not isinstance(printed, str):
        raise ModelError(f'Give the printed number as text, "{printed}", to keep its last digit.')
    text = re.sub(r"\s", "", printed).replace("−", "-").replace("E", "e")
    text = re.sub(r"[×x*]10\^\{?([+-]?\d+)\}?", r"e\1", text)
    entries = []
    for part in text.strip("(){}[]").split(","):
        if not part or not (found := _NUMBER.fullmatch(part)):
            raise ModelError(
                f'Cannot read {printed!r}. Write it as "1.5", "2.1e-3", "1 - 0.5i" or "(1.0, 0)".'
            )
        real, imag = found["real"] or "0", found["imag"]
        places = _place(found["real"] or imag), _place(imag or real)
        for sign in {"±": (1, -1), "-": (-1,)}.get(found["sign"], (1,)):
            entries.append(_Entry(complex(float(real), sign * float(imag or 0)), places))
    return entries


def _place(digits: str) -> int:
    return ZERO_PLACE if digits.lstrip("+-") == "0" else int(Decimal(digits).as_tuple().exponent)


def _format(value: complex, entry: _Entry) -> str:
    real, imag = _digits(value.real, entry.places[0]), _digits(abs(value.imag), entry.places[1])
    return real if imag == "0" else f"{real} {'-' if value.imag < 0 else '+'} {imag}i"


def _digits(value: float, place: int) -> str:
    """One digit more than was printed, and at least four, but none that round-off could change."""
    if abs(value) < 10.0 ** (place - 2):
        return "0"
    leading = math.floor(math.log10(abs(value) * TIE_BREAK))
    count = min(max(leading - place + 2, 4), leading - place + 4, 12)
    nudged = value + math.copysign(10.0 ** (leading - count - 3), value)
    return f"{nudged:#.{count}g}".rstrip(".")
