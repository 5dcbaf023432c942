"""A model as ratios of polynomials with exact coefficients, if it is in the class that we treat."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from foodchain.model.errors import brief
from foodchain.model.model import Model
from foodchain.model.printing import as_text
from foodchain.proofs.checker.bernstein import Axis, Budget, height, verify
from foodchain.proofs.checker.reading import Rejected, require

Ranges = Mapping[str, Sequence[fmpq]]  # the two ends, for each parameter

# Beyond these no proof would fit in the budget, and it is better to say so at once.
MOST_COORDINATES = 8
MOST_DEGREE = 40
MOST_TERMS = 2_000
MOST_WORDS = 200


class Ratio(NamedTuple):
    top: fmpq_mpoly
    bottom: fmpq_mpoly


def reduced(top: fmpq_mpoly, bottom: fmpq_mpoly) -> Ratio:
    shared = top.gcd(bottom)
    return Ratio(top / shared, bottom / shared)


def over_one_denominator(ratios: Sequence[Ratio]) -> tuple[list[fmpq_mpoly], fmpq_mpoly]:
    """The numerators and their least common denominator, which is positive at (1, …, 1).

    So it is positive at every positive state, if no denominator is zero at any.
    """
    common = ratios[0].bottom
    for _, bottom in ratios:
        common = _product(common, bottom / common.gcd(bottom))
    if sum(common.coeffs()) < 0:
        common = -common
    return [top * (common / bottom) for top, bottom in ratios], common


class Field:
    """xᵢ′ = rates[i], where no denominator is zero at a positive state.

    The coordinates are the species and then, for each range by name, how far along it the parameter
    lies, from 0 to 1. It is checked here that an orbit can leave the orthant only through infinity.

    Attributes:
        divisors: the species that an equation divides by. These must start positive.
    """

    def __init__(self, model: Model, ranges: Ranges, budget: Budget) -> None:
        require(not model.system.forced, "the equations depend on time")
        require(not model.system.totals, "the model names a conserved total")
        ranges = dict(sorted(ranges.items()))
        self.model, self.ranges, self.budget = model, ranges, budget
        self.species, self.count = model.species, len(model.species)
        size = self.count + len(ranges)
        require(size <= MOST_COORDINATES, f"there are over {MOST_COORDINATES} species and ranges")
        self.ring = fmpq_mpoly_ctx.get(("x", size), "lex")
        self.x, self.one = self.ring.gens(), self.ring.constant(1)
        known = {name: self.one * fmpq(v.p, v.q) for name, v in model.exact_parameters.items()}
        known.update(zip(self.species, self.x, strict=False))
        for (name, (low, high)), along in zip(ranges.items(), self.x[self.count :], strict=True):
            known[name] = low + (high - low) * along
        self._known = {sp.Symbol(name): Ratio(f, self.one) for name, f in known.items()}
        self.rates = [self._ratio(f) for f in model.system.rhs]

        divides_by = [
            {j for j in range(self.count) if f.bottom % self.x[j] == 0} for f in self.rates
        ]
        self.divisors = set().union(*divides_by)
        # A species cannot reach zero if its equation divides only by others that cannot.
        safe: set[int] = set()
        for _ in self.species:
            safe = {i for i in range(self.count) if divides_by[i] <= safe}
        for i, name in enumerate(self.species):
            singular = i in self.divisors - safe
            require(not singular, f"the model divides by {name}, which might reach zero")
            for coefficient in self.inflow(i).values():
                failure = f"the equation for {name} might take it below zero"
                verify(coefficient, self.box(), budget, failure, strict=False)

    def box(self, highs: Sequence[fmpq | None] = (), scales: Sequence[fmpq] = ()) -> list[Axis]:
        """From 0 to `highs` in the species, by default the whole orthant, and all of each range."""
        highs, scales = highs or [None] * self.count, scales or [fmpq(1)] * self.count
        species = [Axis(fmpq(0), highs[i], scales[i]) for i in range(self.count)]
        return species + [Axis(fmpq(0), fmpq(1), fmpq(1))] * len(self.ranges)

    def linear(self, weights: Sequence[Any], terms: Sequence[fmpq_mpoly] = ()) -> fmpq_mpoly:
        """The weighted sum of the terms, by default of the species."""
        pairs = zip(weights, terms or self.x[: self.count], strict=True)
        return sum((w * f for w, f in pairs), 0 * self.one)

    def inflow(self, i: int) -> dict[tuple[int, ...], fmpq_mpoly]:
        """The numerator of xᵢ′ at xᵢ = 0, as a coefficient for each product of species."""
        (top,), _ = over_one_denominator([self.rates[i]])
        terms: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = defaultdict(dict)
        for powers, value in top.subs({i: 0}).terms():
            terms[powers[: self.count]][(0,) * self.count + powers[self.count :]] = value
        return {powers: self.ring.from_dict(part) for powers, part in terms.items()}

    def _ratio(self, expression: sp.Expr) -> Ratio:
        if expression not in self._known:
            self._known[expression] = reduced(*self._converted(expression))
        return self._known[expression]

    def _converted(self, expression: sp.Expr) -> Ratio:
        if expression.is_Rational:
            return Ratio(self.one * fmpq(expression.p, expression.q), self.one)
        if expression.is_Add:
            tops, bottom = over_one_denominator([self._ratio(part) for part in expression.args])
            return Ratio(sum(tops, 0 * self.one), bottom)
        if expression.is_Mul:
            factors = [self._ratio(part) for part in expression.args]
        elif expression.is_Pow and (power := self._whole(expression.exp)) is not None:
            require(abs(power) <= MOST_DEGREE, f"an exponent is beyond {MOST_DEGREE}")
            top, bottom = self._ratio(expression.base)
            if power < 0:
                self._check_denominator(top, expression.base)
                top, bottom = bottom, top
            factors = [Ratio(self.one, self.one)] + [Ratio(top, bottom)] * abs(power)
        else:
            raise Rejected(
                f"the model has {brief(as_text(expression))}, and proofs need ratios of "
                "polynomials with rational coefficients"
            )
        return Ratio(*(reduce(_product, side) for side in zip(*factors, strict=True)))

    def _whole(self, exponent: sp.Expr) -> int | None:
        top, bottom = self._ratio(exponent)
        if not (top.is_constant() and bottom.is_constant()):
            return None
        value = sum(top.coeffs(), fmpq(0)) / sum(bottom.coeffs())
        return int(value.p) if value.q == 1 else None

    def _check_denominator(self, f: fmpq_mpoly, written: sp.Expr) -> None:
        """It must be a product of species times a polynomial of one sign on the closed orthant."""
        failure = f"the denominator {brief(as_text(written))} might be zero"
        require(f != 0, failure)
        powers = f.term_content().degrees()
        f /= math.prod(x**k for x, k in zip(self.x[: self.count], powers, strict=False))
        if sum(f.coeffs()) < 0:
            f = -f
        at_origin = f.subs(dict.fromkeys(range(self.count), 0))
        verify(at_origin, self.box(), self.budget, failure)
        # At infinity only ≥ can be shown, so f is kept above a sliver of its value at the origin.
        verify(f - at_origin / 2**20, self.box(), self.budget, failure, strict=False)


def _product(f: fmpq_mpoly, g: fmpq_mpoly) -> fmpq_mpoly:
    for factor in (f, g):
        small = len(factor) <= MOST_TERMS and factor.total_degree() <= MOST_DEGREE
        require(small and height(factor.coeffs()) <= MOST_WORDS, "the equations are too large")
    return f * g
