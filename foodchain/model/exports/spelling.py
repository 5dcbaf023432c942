"""Names, numbers and comments, as other programs can take them."""

import re
import textwrap
from collections.abc import Callable
from typing import Any

import sympy as sp

from foodchain.model.model import Model
from foodchain.model.printing import as_ascii
from foodchain.model.tables import plain
from foodchain.model.totals import placed, whole_level

MILD_POWERS = range(-1, 5)  # a hump such as sin⁴ is broad enough for any solver
SHARES = "Shares are divided by their sum, which round-off would otherwise carry away."
PULSES = "The equations may hold a pulse. Keep the solver's steps shorter than it."


class Names(dict[str, str]):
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


def start(model: Model) -> list[tuple[str, float]]:
    """Other programs know no totals, and would take them from the start."""
    state = placed(model, model.start or [1.0] * len(model.species), model.values)
    return list(zip(model.species, state.tolist(), strict=True))


def equations(model: Model) -> tuple[tuple[sp.Expr, ...], list[str]]:
    """The right-hand sides for another program to integrate, and what its user should know."""
    typed, held = sp.Tuple(*model.system.rhs), whole_level(model).held.rhs
    sharp = typed.atoms(sp.exp, sp.tanh, sp.cosh, sp.Min, sp.Max)
    sharp |= {power for power in typed.atoms(sp.Pow) if power.exp not in MILD_POWERS}
    pulsed = any(term.has(*model.system.clocks) for term in sharp)
    return held, [SHARES] * (held != model.system.rhs) + [PULSES] * pulsed


def number(value: Any) -> str:
    return repr(float(value)).removesuffix(".0")


def with_decimals(expression: sp.Expr) -> sp.Expr:
    """0.031 in place of 31/1000, as it was typed. Halves and thirds stay fractions."""
    numbers = expression.atoms(sp.Rational)
    long = (r for r in numbers if max(abs(r.p), r.q) > 1e15 or (r.q > 4 and 10**15 % r.q == 0))
    return expression.xreplace({r: sp.Float(float(r)) for r in long})


def gains_first(expression: sp.Expr) -> list[sp.Expr]:
    terms = expression.as_ordered_terms()
    return sorted(terms, key=lambda term: (term.could_extract_minus_sign(), not term.is_number))


def comment(mark: str, text: str) -> list[str]:
    # XPPAUT expands x[1..9] and joins lines at a backslash, even in a comment.
    harmless = as_ascii(plain(text)).translate(str.maketrans("[]\\^", "()/ "))
    return [f"{mark} {line}" for line in textwrap.wrap(harmless, 90)]
