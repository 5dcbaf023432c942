"""Bifurcation points and branches of a rational model, by exact algebra.

On each face the equilibria form algebraic curves over the parameter. A point can only be a
bifurcation where the Jacobian's determinant or its Hurwitz determinant vanishes, so adding either
to a curve's equations gives every candidate. Between those points, and the values at which a curve
turns or leaves the face, each branch is a graph with one stability.
"""

import math
from collections.abc import Iterator
from functools import cache, reduce
from itertools import pairwise

import numpy as np
from flint import arb

from foodchain.model.model import Model
from foodchain.numerics.exact import algebraic
from foodchain.numerics.exact.balls import diagonal_blocks, hurwitz_matrix
from foodchain.numerics.exact.elimination import (
    Budget,
    Chain,
    Polynomial,
    TooHard,
    coefficients,
    decompose,
    remainder,
)
from foodchain.steady.branches import sampled_graphs
from foodchain.steady.faces import RationalForm, faces
from foodchain.steady.linearisation import Local
from foodchain.steady.normal_forms import classify
from foodchain.steady.results import Bifurcation, Branch

_SAME_VALUE = 1e-60


class ExactDiagram:
    def __init__(self, model: Model, index: int, bounds: tuple[float, float]) -> None:
        self.model, self.index, self.bounds = model, index, bounds
        origin = 0 if bounds[0] >= 0 else math.floor(bounds[0]) - 1
        self.form = RationalForm(model, model.system.parameters[index], origin)
        self.low, self.high = (arb(repr(bound)) - origin for bound in bounds)
        self.points: list[Bifurcation] = []
        self.branches: list[Branch] = []
        self.complete = True
        self._lines: list[Bifurcation] = []
        count = self.form.count
        for present in faces(count):
            for chain in self.form.chains((*present, count)):
                self._add(chain, (*present, count))
            if bounds[0] == 0:
                for chain in self.form.chains(present):
                    if not chain.free:
                        self._candidates(chain)
        # A line of equilibria at one value needs no point of its own if its end has one.
        for line in self._lines:
            if not any(p.kind == "degenerate" and p.value == line.value for p in self.points):
                self.points.append(line)

    def _local(self, point: list[arb]) -> Local:
        count = self.form.count
        return Local(self.model, point[:count], (self.index, point[count] + self.form.origin))

    def _candidates(self, chain: Chain) -> list[arb]:
        """Record the bifurcations among a chain's points, and return where they are."""
        points, continuum = algebraic.sample(chain, self.form.gens, self.form.budget)
        if continuum and self.form.count in chain.free:
            self.complete = False  # a surface of equilibria, or a whole branch that is critical
            return []
        positions = []
        for point in (exact.balls() for exact in points):
            position = point[self.form.count]
            inside = not (position < self.low or position > self.high)
            inside |= float(position + self.form.origin) in self.bounds  # as 1/3 is, once rounded
            if inside and (found := classify(self._local(point))):
                (self._lines if continuum else self.points).append(found)
                positions.append(position)
        return positions

    def _add(self, chain: Chain, present: tuple[int, ...]) -> None:
        budget = self.form.budget
        if chain.free != (self.form.count,):
            self._candidates(chain)
            return
        turns = algebraic.turning_polynomials(chain, budget)
        if turns is None:
            return
        cuts = algebraic.positive_roots(turns)
        single_valued = all(link.degree == 1 for link in chain.links)
        if single_valued and not self._occupied(chain, cuts):
            return
        for condition in self._conditions(chain, present):
            for piece in decompose([*chain.equations, condition], chain.nonzero, present, budget):
                cuts += self._candidates(piece)
        for low, high in self._occupied(chain, cuts):
            self.branches += (b for b in self._graphs(chain, low, high) if np.ptp(b.values))

    def _fibre(self, chain: Chain, position: arb) -> list[list[arb]]:
        return algebraic.fibre(chain, position, len(self.form.gens))

    def _occupied(self, chain: Chain, cuts: list[arb]) -> list[tuple[arb, arb]]:
        """The stretches between cuts over which the curve has positive points."""
        inner = sorted((cut for cut in cuts if self.low < cut < self.high), key=arb.mid)
        stretches = pairwise([self.low, *inner, self.high])
        wide = [(low, high) for low, high in stretches if high - low > _SAME_VALUE * high]
        return [(low, high) for low, high in wide if self._fibre(chain, (low + high) / 2)]

    def _graphs(self, chain: Chain, low: arb, high: arb) -> Iterator[Branch]:
        middle = self._fibre(chain, (low + high) / 2)

        def states(fraction: float) -> np.ndarray:
            fibre = self._fibre(chain, low + (high - low) * fraction)
            if len(fibre) != len(middle):
                raise TooHard
            return np.array([[float(x) for x in point[: self.form.count]] for point in fibre])

        ends = [float(end + self.form.origin) for end in (low, high)]
        for point, (values, graph) in zip(middle, sampled_graphs(states, *ends), strict=True):
            yield Branch(values, graph, self._local(point).equilibrium().stable)

    def _vanishes(self, f: Polynomial, chain: Chain) -> bool:
        """Whether f is zero along the whole curve, which one point often refutes cheaply."""
        trial = self._fibre(chain, self.low + (self.high - self.low) / arb.pi())
        if any(not algebraic.value(f, point).contains(0) for point in trial):
            return False
        return not remainder(f, chain.links, self.form.budget)

    def _conditions(self, chain: Chain, present: tuple[int, ...]) -> Iterator[Polynomial]:
        """For each diagonal block of the Jacobian: a zero eigenvalue, and two that sum to zero."""
        pencil, budget = self.form.pencil(present), self.form.budget
        explicit = [link for link in chain.links if link.degree == 1]
        for block in diagonal_blocks(pencil):
            reduced = remainder(_determinant(block, budget), explicit, budget)
            terms = coefficients(reduced, len(self.form.gens) - 1)
            while self._vanishes(terms[0], chain):  # an eigenvalue that is always zero
                del terms[0]
            shared = reduce(Polynomial.gcd, terms)
            terms = [term / shared for term in terms]
            if len(terms) > 1:
                yield terms[0]
            if len(terms) > 2:
                hurwitz = _determinant(hurwitz_matrix(terms), budget)
                if not self._vanishes(hurwitz, chain):
                    yield hurwitz
                elif len(terms) > 4:  # a second pair could cross unseen behind a lasting one
                    raise TooHard


def _determinant(matrix: list[list[Polynomial]], budget: Budget) -> Polynomial:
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
