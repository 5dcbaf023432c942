"""The positive points of a triangular chain, as exact algebraic numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

from flint import arb, ctx, fmpq, fmpq_poly

from foodchain.numerics.exact.balls import (
    PRECISION,
    check_context,
    high_precision,
    nearest_fraction,
)
from foodchain.numerics.exact.elimination import (
    Budget,
    Chain,
    Link,
    Polynomial,
    Terms,
    TooHard,
    coefficients,
    decompose,
    factors,
    norm,
    remainder,
    terms_of,
    unknowns_of,
)

_ROUNDED_ROOT = 1e-60  # allows for rounding a polynomial's coefficients to the working precision
_PRECISIONS = [PRECISION * 4**k for k in range(4)]  # the last has 6,000 digits


def value(f: Polynomial, point: Sequence[arb]) -> arb:
    return _sum(terms_of(f), point)


def _sum(terms: Terms, point: Sequence[arb]) -> arb:
    total = arb(0)
    for term, powers in terms:
        for i, power in powers:
            term *= point[i] if power == 1 else point[i] ** power
        total += term
    check_context()
    return total


def _dense(f: Polynomial) -> tuple[fmpq, ...]:
    """The coefficients of a polynomial in one unknown, constant term first."""
    by_power = {sum(powers): coefficient for powers, coefficient in f.terms()}
    return tuple(by_power.get(power, fmpq(0)) for power in range(f.total_degree() + 1))


@lru_cache(maxsize=256)
def _positive_roots(dense: tuple[fmpq, ...], precision: int) -> list[arb]:
    with high_precision(precision):
        return [root for root in _real_roots(dense) if root > 0]


def _real_roots(dense: Sequence[fmpq]) -> list[arb]:
    if len(dense) == 2 and dense[1]:
        return [arb(-dense[0] / dense[1])]
    counted: list[Any] = fmpq_poly(list(dense)).complex_roots()  # each with its multiplicity
    return sorted(root.real for root, _ in counted if root.imag == 0)


@dataclass(frozen=True)
class Point:
    """Each coordinate solves a linear link, or is the k-th positive root of a minimal polynomial.

    A coordinate with no link is zero.
    """

    size: int
    links: tuple[Link, ...] = ()
    ranks: tuple[int, ...] = ()

    def extended(self, link: Link, rank: int = 0) -> "Point":
        return Point(self.size, (*self.links, link), (*self.ranks, rank))

    def balls(self) -> list[arb]:
        """Enclosures of the coordinates, to at least three quarters of the working precision."""
        for precision in _PRECISIONS:
            with high_precision(precision):
                point = self._enclose()
            if all(x.rel_accuracy_bits() > 0.75 * PRECISION for x in point):
                return point
        raise TooHard

    def _enclose(self) -> list[arb]:
        point = [arb(0)] * self.size
        for link, rank in zip(self.links, self.ranks, strict=True):
            if link.degree == 1:
                constant, slope = coefficients(link.equation, link.unknown)
                point[link.unknown] = -value(constant, point) / value(slope, point)
            else:
                point[link.unknown] = _positive_roots(_dense(link.equation), ctx.prec)[rank]
        return point

    def signs(self, polynomials: Sequence[Polynomial], budget: Budget) -> list[int]:
        """The exact sign of each polynomial here."""
        point = self._enclose()
        balls = [value(f, point) for f in polynomials]
        return [
            1 if ball > 0 else -1 if ball < 0 else self._close_sign(f, budget)
            for f, ball in zip(polynomials, balls, strict=True)
        ]

    def _close_sign(self, f: Polynomial, budget: Budget) -> int:
        if not remainder(f, self.links, budget):
            return 0
        gap = None
        for precision in _PRECISIONS[1:]:
            with high_precision(precision):
                ball = value(f, self._enclose())
                if not ball.contains(0):
                    return 1 if ball > 0 else -1
                gap = gap or self._gap(f, budget)
                if abs(ball) < gap:
                    return 0
        raise TooHard

    def _gap(self, f: Polynomial, budget: Budget) -> fmpq:
        """What |f| here exceeds unless it is zero: Cauchy's bound on a polynomial with root f."""
        spare = f.context().gen(self.size - 1)
        sizes = [abs(c) for c in _dense(norm(spare - f, self.links, budget)) if c]
        if not sizes:
            raise TooHard
        return sizes[0] / (sizes[0] + max(sizes))


def points(chain: Chain, size: int, budget: Budget) -> list[Point]:
    """Every positive point of a chain with no free unknown. The last unknown must be spare."""
    found = [Point(size)]
    for link in chain.links:
        found = [point for base in found for point in _lift(base, link, budget)]
    return [point for point in found if all(point.signs(chain.nonzero, budget))]


def _lift(base: Point, link: Link, budget: Budget) -> list[Point]:
    terms = coefficients(link.equation, link.unknown)
    constant, lead = base.signs([terms[0], terms[-1]], budget)
    if link.degree == 1 or not lead:
        return [base.extended(link)] if constant * lead < 0 else []
    alone = len(unknowns_of(link.equation)) == 1
    eliminant = norm(link.equation, base.links, budget)
    if not eliminant:
        raise TooHard
    candidates = [
        base.extended(Link(link.unknown, minimal), rank)
        for minimal in ([eliminant] if alone else factors(eliminant, [], budget))
        for rank in range(len(_positive_roots(_dense(minimal), PRECISION)))
    ]
    return [p for p in candidates if alone or p.signs([link.equation], budget) == [0]]


def turning_polynomials(chain: Chain, budget: Budget) -> list[Polynomial] | None:
    """For a curve, polynomials in its free unknown between whose roots it is a set of graphs.

    None if the curve lies wholly on its excluded set.
    """
    watched = [(f, chain.links) for f in chain.nonzero]
    for i, (unknown, equation) in enumerate(chain.links):
        terms = coefficients(equation, unknown)
        watched += [(equation.context().gen(unknown), chain.links), (terms[-1], chain.links[:i])]
        if len(terms) > 2:
            watched.append((equation.derivative(unknown), chain.links[: i + 1]))
    norms = [norm(f, links, budget) for f, links in watched]
    if not all(norms):
        gens = chain.links[0].equation.context().gens()
        excluded = [*chain.nonzero, *(gens[link.unknown] for link in chain.links)]
        if all(remainder(f, chain.links, budget) for f in excluded):
            raise TooHard
        return None
    found: list[Polynomial] = []
    for f in norms:
        found += factors(f, found, budget)
    return found


def positive_roots(polynomials: Sequence[Polynomial]) -> list[arb]:
    """The roots of irreducible polynomials in one unknown, rising."""
    roots = (root for f in polynomials for root in _positive_roots(_dense(f), PRECISION))
    return sorted(roots, key=arb.mid)


def fibre(chain: Chain, position: arb, size: int) -> list[list[arb]]:
    """The positive points of a curve above a value between its turning points, in a fixed order."""
    found = [[position if i in chain.free else arb(0) for i in range(size)]]
    for (unknown, _), terms in zip(chain.links, chain.unpacked, strict=True):
        bases, found = found, []
        for base in bases:
            roots = _simple_real_roots([_sum(term, base) for term in terms])
            found += [[*base[:unknown], x, *base[unknown + 1 :]] for x in roots if x > 0]
    return found


def _simple_real_roots(terms: list[arb]) -> list[arb]:
    if len(terms) == 2:
        return [-terms[0] / terms[1]]
    if len(terms) == 3:  # in the form that has no cancellation
        c, b, a = terms
        spread = (b * b - 4 * a * c).sqrt()
        q = (spread - b if b < 0 else -spread - b) / 2
        return sorted([q / a, c / q], key=arb.mid) if spread > 0 else []
    roots = _real_roots([nearest_fraction(term) for term in terms])
    return [root * arb(1, _ROUNDED_ROOT) for root in roots]


def sample(chain: Chain, gens: Sequence[Polynomial], budget: Budget) -> tuple[list[Point], bool]:
    """The points of any chain, and False; or one point of a continuum in it, and True."""
    if not chain.free:
        return points(chain, len(gens), budget), False
    unknowns = [*chain.free, *(link.unknown for link in chain.links)]

    def section(cut: Polynomial) -> list[Point]:
        pieces = decompose([*chain.equations, cut], chain.nonzero, unknowns, budget)
        return [point for piece in pieces for point in sample(piece, gens, budget)[0]]

    turns = turning_polynomials(chain, budget)
    if turns is None:
        return [], False
    x = gens[chain.free[0]]
    ends = positive_roots([f for f in turns if unknowns_of(f) == [chain.free[0]]])
    for low, high in pairwise([arb(0), *ends, 2 * ends[-1] + 2 if ends else arb(2)]):
        if found := section(x - nearest_fraction((low + high) / 2, 64)):
            return found[:1], True
    if len(chain.free) > 1:  # a few empty sections do not show that a surface is empty
        raise TooHard
    return [point for f in turns for point in section(f)], False
