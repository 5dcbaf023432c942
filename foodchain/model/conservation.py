"""Which weighted sums of the species the equations keep constant.

The equations are evaluated exactly at random states, and the weights are the null space of those
values. No leak is too small to be seen, and one hides only if every state is a root of it, which
is as good as impossible (Schwartz 1980). A part that is not rational, such as exp(x), counts as
one more random number.
"""

import math
import random
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations, product
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from foodchain.model import limits
from foodchain.model.errors import ModelError
from foodchain.model.printing import as_text
from foodchain.model.system import System, derivative

Fixed = tuple[tuple[sp.Symbol, sp.Rational], ...]  # the parameters that are not varied
Sum = tuple[sp.Expr, ...]  # a weight for each species, and last the amount that they add up to


class _Sampler:
    """Exact arithmetic in which the `symbols` stay symbols, and all else is drawn at random."""

    def __init__(self, system: System, fixed: Fixed, symbols: Sequence[sp.Expr] = ()) -> None:
        self.system, self.fixed, self.random = system, dict(fixed), random.Random(0)
        self.field = sp.QQ.frac_field(*symbols) if symbols else sp.QQ
        self.constants = {p: self.field.from_sympy(value) for p, value in fixed}
        self.constants.update(zip(symbols, self.field.gens if symbols else (), strict=True))

    def _draw(self) -> Any:
        return self.field(self.random.getrandbits(40))

    def value(self, part: sp.Expr, known: dict[sp.Expr, Any]) -> Any:
        if part in known or part in self.constants:
            return known.get(part, self.constants.get(part))
        power = self.fixed.get(part.exp, part.exp) if part.is_Pow else sp.nan
        whole = power.is_Integer and abs(power) <= limits.EXPONENT
        if part.is_Rational:
            known[part] = self.field.from_sympy(part)
        elif part.is_Add or part.is_Mul:
            known[part] = (sum if part.is_Add else math.prod)(
                self.value(p, known) for p in part.args
            )
        elif whole and (base := self.value(part.base, known)):
            known[part] = base**power.p
        else:
            constant = part.free_symbols <= set(self.system.parameters)
            return (self.constants if constant else known).setdefault(part, self._draw())
        return known[part]

    def matrix(self, rows: Sequence[Sequence[Any]], width: int) -> DomainMatrix:
        return DomainMatrix([list(row) for row in rows], (len(rows), width), self.field)

    def sums(self, sums: Sequence[Sum]) -> DomainMatrix:
        rows = [[self.value(entry, {}) for entry in row] for row in sums]
        return self.matrix(rows, len(self.system.variables) + 1)

    def rates(self, level: Sequence[Sum], count: int) -> DomainMatrix:
        """The right-hand sides at `count` states at which each sum has its amount."""
        (solved, pivots), rows = self.sums(level).rref(), []
        for _ in range(count):
            state = [0 if i in pivots else self._draw() for i in range(len(self.system.rhs))]
            for i, (*weights, amount) in zip(pivots, solved.to_list(), strict=False):
                state[i] = amount - sum(w * x for w, x in zip(weights, state, strict=True))
            known = dict(zip(self.system.variables, state, strict=True))
            rows.append([self.value(f, known) for f in self.system.rhs])
        return self.matrix(rows, len(self.system.rhs))

    def leaks(self, total: Sum, level: Sequence[Sum]) -> list[Any]:
        """The rate of change of a sum, at two states of the level."""
        return (self.rates(level, 2) * self.sums([total])[:, :-1].transpose()).to_list_flat()


@lru_cache(maxsize=256)
def named_sums(system: System, fixed: Fixed) -> tuple[Sum, ...]:
    """Those of `totals=`, each checked to be a weighted sum that stays at its amount."""
    sums: list[Sum] = []
    sampler = _Sampler(system, fixed)
    for name, total in system.totals:
        weights = [derivative(total, x) for x in system.variables]
        offset = total.xreplace(dict.fromkeys(system.variables, sp.S.Zero))
        constant = sp.Tuple(*weights, offset).free_symbols <= set(system.parameters)
        if not constant or not any(weights) or total.has(sp.Min, sp.Max):
            raise ModelError(
                f"The total {name} = {as_text(total)} must be a sum of species, such as S + I/Y, "
                "whose weights are numbers or parameters."
            )
        sums.append((*weights, name - offset))
        if sampler.sums(sums)[:, :-1].rank() < len(sums):
            raise ModelError(f"The total {name} follows from the other totals. Leave it out.")
    for (name, total), row in zip(system.totals, sums, strict=True):
        if any(sampler.leaks(row, sums)):
            rate = sp.Add(*(w * f for w, f in zip(row, system.rhs, strict=False)))
            varied = [p.name for p in system.parameters if p not in dict(fixed)]
            raise ModelError(
                f"The total {name} = {as_text(total)} is not conserved"
                f"{' as ' + ' and '.join(varied) + ' varies' if varied else ''}: "
                f"it changes at the rate {as_text(rate)[:200]}."
            )
    return tuple(sums)


@lru_cache(maxsize=4096)
def is_fragile(system: System, fixed: Fixed, total: Sum, level: tuple[Sum, ...]) -> bool:
    """Whether the level keeps a sum that could drift away once round-off has moved it.

    Not so if it is conserved everywhere, or relaxes at a constant rate, as with births and deaths.
    """
    sampler = _Sampler(system, fixed)
    if any(sampler.leaks(total, level)):
        return False
    first, second = sampler.leaks(total, [(*total[:-1], total[-1] + 1)])
    return bool(first != second)


@lru_cache(maxsize=256)
def further_weights(system: System, fixed: Fixed, level: tuple[Sum, ...]) -> tuple[Sum, ...]:
    """A basis for the sums that are conserved on the level, beyond those that define it."""
    count, sampler = len(system.variables), _Sampler(system, fixed)
    if sampler.rates(level, count + 1).rank() == count - len(level):
        return ()
    # Only now is it worth finding how the weights depend on what was drawn at random.
    sampler = _Sampler(system, fixed, [c for c in sampler.constants if c not in sampler.fixed])
    basis = _least_negative(sampler.rates(level, count + 1).nullspace().rref()[0].to_Matrix())
    whole = sp.ones(1, count).col_join(basis)
    if not set(basis) <= {0, 1} and whole.rank() == basis.rows:
        basis = whole  # the whole population, before any odd weights
    rows = [(*row, sp.S.Zero) for row in basis.tolist()]
    new = sampler.sums([*level, *rows])[:, :-1].transpose().rref()[1][len(level) :]
    return tuple(rows[i - len(level)][:-1] for i in new)


def _least_negative(basis: sp.Matrix) -> sp.Matrix:
    """Another basis, nearer to what modellers mean by totals: E + C, not E − S − P."""

    def minuses(row: sp.Matrix) -> int:
        return sum(weight.could_extract_minus_sign() for weight in row)

    for (i, other), j in product(permutations(range(basis.rows), 2), range(basis.cols)):
        if basis[i, j].could_extract_minus_sign() and basis[other, j] != 0:
            row = (basis[i, :] - basis[i, j] / basis[other, j] * basis[other, :]).applyfunc(
                sp.cancel
            )
            basis[i, :] = min(basis[i, :], row, key=minuses)
    return basis
