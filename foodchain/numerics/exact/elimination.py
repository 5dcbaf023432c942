"""Splits a system of polynomial equations in positive unknowns into triangular pieces.

This is the method of Wu (1978), with factorisation. Take q = a x^d + ... as the pivot. Either
a = 0, which is a simpler system, or a ≠ 0, and x can be divided out of every other equation.
Both cases are followed, so unlike a resultant no step gains or loses a solution.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from flint import arb
from flint import fmpq_mpoly as Polynomial

Terms = list[tuple[arb, list[tuple[int, int]]]]  # coefficients, with unknowns and their powers

# A call into FLINT cannot be interrupted, so each is vetted by the size of its input. Sizes, in
# machine words, rather than seconds, so that every machine takes the same route.
LARGEST_POLYNOMIAL = 60_000
LARGEST_DEGREE = 400
WORK = 4_000_000
_WORK_PER_CALL = 60


class TooHard(Exception):
    """The exact method does not apply, or would cost too much."""


def _words(f: Polynomial) -> float:
    """The length of a typical coefficient."""
    ends = f.coefficient(0), f.coefficient(len(f) // 2), f.coefficient(len(f) - 1)
    return max(c.height_bits() for c in ends) / 64


class Budget:
    def __init__(self) -> None:
        self.left: float = WORK

    def charge(self, size: float, degree: int) -> None:
        self.left -= size + _WORK_PER_CALL
        if size > LARGEST_POLYNOMIAL or degree > LARGEST_DEGREE or self.left < 0:
            raise TooHard

    def spend(self, f: Polynomial) -> Polynomial:
        if f:
            self.charge(len(f) * math.ceil(_words(f)), f.total_degree())
        return f

    def product(self, f: Polynomial, g: Polynomial) -> Polynomial:
        if len(f) * len(g) > 50 * LARGEST_POLYNOMIAL:
            raise TooHard
        return self.spend(f * g)


class Link(NamedTuple):
    """An equation that gives one unknown from those of the links before it."""

    unknown: int
    equation: Polynomial

    @property
    def degree(self) -> int:
        return int(self.equation.degrees()[self.unknown])


@dataclass(frozen=True)
class Chain:
    """The points at which every link vanishes and no polynomial in `nonzero` does."""

    links: tuple[Link, ...]
    nonzero: tuple[Polynomial, ...]
    free: tuple[int, ...]

    @property
    def equations(self) -> list[Polynomial]:
        return [link.equation for link in self.links]

    @cached_property
    def unpacked(self) -> list[list[Terms]]:
        """Each link's coefficients, as balls that are ready to be evaluated many times."""
        return [list(map(terms_of, coefficients(f, unknown))) for unknown, f in self.links]


def terms_of(f: Polynomial) -> Terms:
    return [(arb(c), [(i, int(k)) for i, k in enumerate(powers) if k]) for powers, c in f.terms()]


def unknowns_of(f: Polynomial) -> list[int]:
    return [i for i, degree in enumerate(f.degrees()) if degree > 0]


def coefficients(f: Polynomial, unknown: int) -> list[Polynomial]:
    """The coefficients of f as a polynomial in one unknown, constant term first."""
    x, found = f.context().gen(unknown), []
    while f:
        f, coefficient = divmod(f, x)
        found.append(coefficient)
    return found


def _leading(f: Polynomial, unknown: int) -> tuple[Polynomial, Polynomial]:
    """The leading coefficient in one unknown, and f without its leading term."""
    return divmod(f, f.context().gen(unknown) ** f.degrees()[unknown])


def remainder(f: Polynomial, links: Sequence[Link], budget: Budget) -> Polynomial:
    """f modulo the links, times powers of their leading coefficients."""
    for link in reversed(links):
        x, degree = f.context().gen(link.unknown), link.degree
        lead, tail = _leading(link.equation, link.unknown)
        while (excess := f.degrees()[link.unknown] - degree) >= 0:
            top, rest = _leading(f, link.unknown)
            f = budget.product(lead, rest) - budget.product(top * x**excess, tail)
    return f


def norm(f: Polynomial, links: Sequence[Link], budget: Budget) -> Polynomial:
    """A polynomial without the links' unknowns that vanishes wherever f and the links do."""
    for link in reversed(links):
        if link.degree == 1 or len(unknowns_of(link.equation)) == 1:
            f = remainder(f, [link], budget)
        if (degree := int(f.degrees()[link.unknown])) > 0:
            # The resultant's degrees and digits are at most those of Sylvester's determinant.
            pairs = zip(f.degrees(), link.equation.degrees(), strict=True)
            spans = [int(a * link.degree + b * degree) for a, b in pairs]
            del spans[link.unknown]
            words = _words(f) * link.degree + _words(link.equation) * degree
            budget.charge(math.prod(span + 1 for span in spans) * math.ceil(words), max(spans))
            f = f.resultant(link.equation, link.unknown)
    return f


def determinant(matrix: list[list[Polynomial]], budget: Budget) -> Polynomial:
    """By minors, which suits small sparse matrices and needs no division."""

    @cache
    def minor(columns: tuple[int, ...]) -> Polynomial:
        row = matrix[-len(columns)]
        if len(columns) == 1:
            return row[columns[0]]
        total = 0 * row[0]
        for k, j in enumerate(columns):
            if row[j]:
                total += (-1) ** k * budget.product(row[j], minor(columns[:k] + columns[k + 1 :]))
        return total

    return minor(tuple(range(len(matrix))))


def factors(f: Polynomial, nonzero: Sequence[Polynomial], budget: Budget) -> list[Polynomial]:
    """The irreducible factors of f that might vanish where all unknowns are positive."""
    if _one_signed(f):
        return []
    found = (factor for factor, _ in budget.spend(f).factor()[1])
    return [factor for factor in found if not _one_signed(factor) and factor not in nonzero]


def _one_signed(f: Polynomial) -> bool:
    values = f.coeffs()
    return min(values) > 0 or max(values) < 0


def decompose(
    equations: Sequence[Polynomial],
    nonzero: Sequence[Polynomial],
    unknowns: Sequence[int],
    budget: Budget,
    last: Sequence[int] = (),
) -> list[Chain]:
    """Disjoint chains that together hold exactly the positive solutions.

    The unknowns `last` are solved for only in terms of each other.
    """
    if not all(nonzero):
        return []
    excluded: list[Polynomial] = []
    for f in nonzero:
        excluded += factors(f, excluded, budget)

    def split(
        new: list[Polynomial],
        known: list[Polynomial],
        nonzero: list[Polynomial],
        links: tuple[Link, ...],
        unknown: int | None,
    ) -> Iterator[Chain]:
        """`known` equations are irreducible; `unknown` is the one being eliminated."""
        if new := sorted(filter(None, new), key=len):
            options = factors(new[0], nonzero, budget)
            if any(factor in known for factor in options):
                yield from split(new[1:], known, nonzero, links, unknown)
                return
            for i, factor in enumerate(options):
                if not _contradicts(factor, known):
                    yield from split(
                        new[1:], [*known, factor], nonzero + options[:i], links, unknown
                    )
            return
        if not known:
            solved = [link.unknown for link in links]
            yield Chain(links, tuple(nonzero), tuple(i for i in unknowns if i not in solved))
            return
        pivot = _choose_pivot(known, unknown, last)
        others = [f for f in known if f is not pivot.equation]
        rivals = [f for f in others if f.degrees()[pivot.unknown]]
        if unknown is None and pivot.degree > 1 and rivals:
            # The resultant adds no condition, but having it ends most cases a = 0 at once.
            implied = norm(min(rivals, key=len), [pivot], budget)
            yield from split([implied], known, nonzero, links, pivot.unknown)
            return
        unknown = pivot.unknown
        lead, tail = _leading(pivot.equation, unknown)
        if doubtful := factors(lead, nonzero, budget):
            yield from split([lead, tail], others, nonzero, links, unknown)
        if any(factor in others for factor in doubtful):
            return
        reduced = [remainder(f, [pivot], budget) for f in rivals]
        rest = [f for f in others if not f.degrees()[unknown]]
        if any(f.degrees()[unknown] > 0 for f in reduced):
            yield from split(reduced, [pivot.equation, *rest], nonzero + doubtful, links, unknown)
        else:
            yield from split(reduced, rest, nonzero + doubtful, (pivot, *links), None)

    try:
        return list(split(list(equations), [], excluded, (), None))
    except RecursionError:
        raise TooHard from None


def _contradicts(f: Polynomial, known: list[Polynomial]) -> bool:
    """Distinct irreducible polynomials in the same single unknown share no root."""
    own = unknowns_of(f)
    return len(own) == 1 and any(unknowns_of(g) == own for g in known)


def _choose_pivot(known: list[Polynomial], unknown: int | None, last: Sequence[int]) -> Link:
    options = [Link(i, f) for f in known for i in unknowns_of(f)]
    options = [link for link in options if link.unknown == unknown] or options

    def cost(link: Link) -> tuple[bool, int, int, int]:
        lead, _ = _leading(link.equation, link.unknown)
        elsewhere = sum(f.degrees()[link.unknown] for f in known) - link.degree
        growth = elsewhere * (link.equation.total_degree() - 1 + (not _one_signed(lead)))
        return link.unknown in last, link.degree, growth, len(link.equation)

    return min(options, key=cost)
