"""A rational field as polynomial equations on each face of the non-negative orthant."""

import math
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import combinations

import sympy as sp
from flint import arb, fmpq, fmpq_mpoly_ctx

from foodchain.model.totals import Level
from foodchain.numerics.exact import algebraic
from foodchain.numerics.exact.balls import diagonal_blocks, hurwitz_matrix
from foodchain.numerics.exact.elimination import (
    LARGEST_DEGREE,
    Budget,
    Chain,
    Polynomial,
    TooHard,
    coefficients,
    decompose,
    determinant,
    remainder,
)

Ratio = tuple[Polynomial, Polynomial]
Face = tuple[int, ...]


def faces(count: int) -> Iterator[Face]:
    """Every set of variables that may be the positive ones, smallest first."""
    for size in range(count + 1):
        yield from combinations(range(count), size)


class RationalForm:
    """dx_i/dt = N_i / D_i, in unknowns for the variables, the `free` parameters, and one spare.

    `ranges` gives those parameters' bounds, by their index. The unknown of each is its distance
    above one of `origins`, so that it is positive too.
    """

    def __init__(self, level: Level, ranges: Mapping[int, tuple[float, float]] | None = None):
        self.level, self.ranges, system = level, dict(ranges or {}), level.model.system
        self.budget, self.count = Budget(), len(system.variables)
        self.free = tuple(range(self.count, self.count + len(self.ranges)))
        self.origins = [0 if low >= 0 else math.floor(low) - 1 for low, _ in self.ranges.values()]
        self.ring = fmpq_mpoly_ctx.get(("u", self.count + len(self.free) + 1), "lex")
        self.gens, self.one = self.ring.gens(), self.ring.constant(1)
        values = zip(system.parameters, level.model.exact_parameters.values(), strict=True)
        known = {p: self.ring.constant(fmpq(value.p, value.q)) for p, value in values}
        known.update(zip(system.variables, self.gens, strict=False))
        for index, unknown, origin in zip(self.ranges, self.free, self.origins, strict=True):
            known[system.parameters[index]] = self.gens[unknown] + origin
        self._known = {symbol: (f, self.one) for symbol, f in known.items()}
        self.poles: list[Polynomial] = []
        self.ratios = [self._ratio(f) for f in (*system.rhs, *level.gaps)]

    def _ratio(self, expression: sp.Expr) -> Ratio:
        if expression not in self._known:
            self._known[expression] = self._converted(expression)
        return self._known[expression]

    def _converted(self, expression: sp.Expr) -> Ratio:
        if expression.is_Rational:
            return self.ring.constant(fmpq(expression.p, expression.q)), self.one
        if expression.is_Pow:
            power, (top, bottom) = self._whole(expression.exp), self._ratio(expression.base)
            if power < 0:
                self.poles.append(top)
                top, bottom = bottom, top or self.one
            parts = [(top, bottom)] * abs(power) or [(self.one, self.one)]
        elif expression.is_Add or expression.is_Mul:
            parts = [self._ratio(part) for part in expression.args]
        else:
            raise TooHard
        (top, bottom), times = parts[0], self.budget.product
        for above, below in parts[1:]:
            if not expression.is_Add:
                top, bottom = times(top, above), times(bottom, below)
            else:
                shared = bottom.gcd(below)
                top = times(top, below / shared) + times(above, bottom / shared)
                bottom = times(bottom, below / shared)
        return top, bottom

    def _whole(self, exponent: sp.Expr) -> int:
        """An exponent that is a whole number, as typed or by the values of its parameters."""
        top, bottom = self._ratio(exponent)
        power = top.leading_coefficient() / bottom.leading_coefficient()
        if top != power * bottom or power.q != 1 or abs(power) > LARGEST_DEGREE:
            raise TooHard
        return int(power.p)

    def on_face(self, f: Polynomial, present: Face) -> Polynomial:
        absent = [i for i in range(len(self.gens) - 1) if i not in present]
        return f.subs(dict.fromkeys(absent, 0)) if absent else f

    def is_singular(self, present: Face) -> bool:
        """Whether some denominator is zero all over the face."""
        return not all(self.on_face(f, present) for f in self.poles)

    def _limit(self, top: Polynomial, bottom: Polynomial, present: Face) -> Ratio:
        """A ratio as the absent unknowns go to zero in turn. It is the limit, if there is one."""
        if below := self.on_face(bottom, present):
            return self.on_face(top, present), below
        for i in range(len(self.gens) - 1):
            if i not in present and bottom:
                shared = top.gcd(bottom)
                top, bottom = ((f / shared).subs({i: 0}) for f in (top, bottom))
        return top, bottom

    def chains(self, present: Face, last: Face | None = None) -> list[Chain]:
        """The zeros at which exactly these unknowns are positive.

        On a singular face these are candidates, at which the field may yet have no limit. The
        unknowns `last`, by default the parameters, are left free where they can be.
        """
        tops, bottoms = zip(*(self._limit(*ratio, present) for ratio in self.ratios), strict=True)
        poles = [self.on_face(f, present) for f in self.poles]
        nonzero = poles if all(poles) else [*filter(None, poles), *bottoms]
        return decompose(tops, nonzero, present, self.budget, self.free if last is None else last)

    def pencil(self, present: Face) -> list[list[Polynomial]] | None:
        """λ D − ∂N/∂x, with λ the spare unknown, and with a total's weights in the row that it
        replaces. At a zero its determinant is the characteristic polynomial within the level, up to
        a factor that is not zero. None if the Jacobian is infinite."""
        dependent = self.level.dependent([i in present for i in range(self.count)])
        rows, totals = [], dict(zip(dependent, self.ratios[self.count :], strict=True))
        for i, x in enumerate(self.gens[: self.count]):
            top, bottom = totals.get(i, self.ratios[i])
            if not self.on_face(bottom, present):
                if not (cleared := self._slopes_in_the_limit(top, bottom, present)):
                    return None
                *slopes, bottom = cleared
            elif i in present and top % x == 0:  # leave out the term that the equation makes zero
                slopes = [x * (top / x).derivative(j) for j in range(self.count)]
            else:
                slopes = [top.derivative(j) for j in range(self.count)]
            slopes[i] -= self.gens[-1] * bottom * int(i not in totals)
            rows.append([-self.on_face(entry, present) for entry in slopes])
        return rows

    def _slopes_in_the_limit(
        self, top: Polynomial, bottom: Polynomial, present: Face
    ) -> list[Polynomial] | None:
        """The numerators of a ratio's derivatives on a singular face, then their denominator."""
        times, square = self.budget.product, self.budget.product(bottom, bottom)
        tops = (
            times(top.derivative(j), bottom) - times(top, bottom.derivative(j))
            for j in range(self.count)
        )
        limits = [self._limit(above, square, present) for above in tops]
        common = reduce(times, (below for _, below in limits))
        return [*(above * (common / below) for above, below in limits), common] if common else None

    def conditions(
        self, chain: Chain, present: Face
    ) -> Iterator[tuple[Polynomial | None, Polynomial | None]]:
        """For each diagonal block of the Jacobian, what vanishes where an eigenvalue is zero, and
        where two sum to zero (Orlando's formula). None for what never or always happens."""
        pencil, budget = self.pencil(present), self.budget
        explicit = [link for link in chain.links if link.degree == 1]
        for block in diagonal_blocks(pencil) if pencil else ():
            reduced = remainder(determinant(block, budget), explicit, budget)
            terms = coefficients(reduced, len(self.gens) - 1)
            while terms and self._vanishes(terms[0], chain):  # an eigenvalue that is always zero
                del terms[0]
            if len(terms) < 2:
                continue
            shared = reduce(Polynomial.gcd, terms)
            terms, hurwitz = [term / shared for term in terms], None
            if len(terms) > 2:
                hurwitz = determinant(hurwitz_matrix(terms), budget)
                if self._vanishes(hurwitz, chain):
                    if len(terms) > 4:  # a second pair could cross unseen behind a lasting one
                        raise TooHard
                    hurwitz = None
            yield terms[0], hurwitz

    def _vanishes(self, f: Polynomial, chain: Chain) -> bool:
        """Whether f is zero on the whole chain, which one point often refutes cheaply."""
        low, high = next(iter(self.ranges.values()))
        trial = algebraic.fibre(
            chain, low - self.origins[0] + (high - low) / arb.pi(), len(self.gens)
        )
        if any(not algebraic.value(f, point).contains(0) for point in trial):
            return False
        return not remainder(f, chain.links, self.budget)
