"""Finds V by counterexamples: fit it to samples, add the states at which it fails, and repeat."""

from collections.abc import Callable, Iterator, Sequence
from math import comb

import numpy as np
from scipy.optimize import nnls

from foodchain.model.tables import Array
from foodchain.proofs.checker.bernstein import Budget, allowance
from foodchain.proofs.checker.field import Field
from foodchain.proofs.checker.reading import Rejected
from foodchain.proofs.search.basis import Basis
from foodchain.proofs.search.domain import Domain
from foodchain.proofs.search.linear import Step

# The degree of V's polynomial, and whether its variables are bent. Straight ones are cheaper to
# check, but fit well only at low degree. Most proofs need no more than the simple bases.
SIMPLE = [(2, False), (2, True), (4, True), (4, False)]
RICH = [(6, True), (6, False), (8, True), (10, True), (14, True)]
MOST_TERMS = 300
ROUNDS = 200  # for one basis
LEAST_MARGIN = 1e-7  # below this, least squares cannot tell a margin from none
# A point joins the fit if its margin is below the first share of the fit's own. A candidate goes
# to the checker once none is found below the second.
JOINS, SPOILS = 0.7, 0.3


def find_function(
    field: Field,
    domain: Domain,
    check: Callable[[Step], None],
    bases: Sequence[tuple[int, bool]],
    effort: Budget,
) -> Step | None:
    """A function that `check` accepts, from the first basis that has one."""
    if domain.sink is None and not len(domain.faces):  # with no face to guard, any V will do
        basis = Basis(field, domain.sizes, None, 0, False)
        return basis.function(np.zeros(basis.length))
    for degree, bent in bases:
        if comb(degree + len(field.x), degree) > MOST_TERMS:
            continue
        # A fifth is for the other steps. A quadratic that is dear to check is soon given up.
        allowed = allowance(field.count) * (1 if degree == 2 else 4) // 5
        fit = _Fit(Basis(field, domain.sizes, domain.sink, degree, bent), domain, effort)
        for function in fit.candidates():
            field.budget = Budget(allowed)
            try:
                check(function)
                return function
            except Rejected as fault:
                effort.spend(allowed - max(field.budget.left, 0))
                faults = np.reshape(fault.points, (-1, len(field.x)))
                if not (len(faults) and fit.spoilt_by(domain.projected(faults))):
                    break
        domain.points = np.vstack([domain.points, fit.points[fit.active]])
    return None


class _Fit:
    """The coefficients that make V′ < 0 by the widest margin, at a growing set of points.

    Each point gives a row, of the terms' rates of descent. The margin is the least cosine between
    a row and the coefficients, after a change of basis that makes the columns orthonormal.
    """

    def __init__(self, basis: Basis, domain: Domain, effort: Budget) -> None:
        self.basis, self.domain, self.effort, self.points = basis, domain, effort, domain.points
        rows, scale = -basis.changes(self.points), np.ones(basis.length)
        for _ in range(3):  # rows and columns of like lengths, whatever the units
            lengths = np.linalg.norm(_unit(rows * scale), axis=0)
            scale /= np.where(lengths > 0, lengths, 1)
        signs = np.eye(basis.length)[basis.positive]
        triangle = np.linalg.qr(np.vstack([_unit(rows * scale), signs]), "r")
        _, singular, right = np.linalg.svd(triangle)
        kept = singular > 1e-11 * singular[0]  # the rest is lost in the coefficients' rounding
        self.whiten = scale[:, None] * right[kept].T / singular[kept]
        self.signs, self.rows = _unit(signs @ self.whiten), _unit(rows @ self.whiten)
        self.active = np.arange(0, len(rows), len(rows) // (2 * basis.length) + 1)
        self.direction, self.margin, self.rounds = np.zeros(kept.sum()), 1.0, 0

    def candidates(self) -> Iterator[Step]:
        """Functions at which a search finds no fault. It ends when the margin closes."""
        while self.rounds < ROUNDS and self._widen():
            self.rounds += 1
            margins = self.rows @ self.direction
            worst = np.argsort(margins)[:300]
            joining = worst[margins[worst] < JOINS * self.margin][: 30 + self.basis.length]
            self.active = np.union1d(self.active, joining)
            if margins.min() > SPOILS * self.margin and not self.spoilt_by(self._descended(worst)):
                yield self.basis.function(self.whiten @ self.direction)

    def spoilt_by(self, points: Array) -> bool:
        """Whether the fit fails at one of these points. Those that it barely passes join it too."""
        rows = self._rows(points)
        margins = rows @ self.direction
        joins = margins < JOINS * self.margin
        self.active = np.append(self.active, len(self.points) + np.arange(joins.sum()))
        self.points = np.vstack([self.points, points[joins]])
        self.rows = np.vstack([self.rows, rows[joins]])
        return bool(margins.min() < SPOILS * self.margin)

    def _rows(self, points: Array) -> Array:
        self.effort.spend(2 * len(points) * self.basis.length)
        return _unit(-self.basis.changes(points) @ self.whiten)

    def _descended(self, which: Array) -> Array:
        """These points after a random walk that only goes to lower margins."""
        points, margins = self.points[which], self.rows[which] @ self.direction
        for step in range(24):
            trials = self.domain.moved(points)
            lower = self._rows(trials) @ self.direction
            points = np.where((lower < margins)[:, None], trials, points)
            margins = np.fmin(lower, margins)
            if step >= 5 and (margins < 0).mean() > 0.1:  # enough to go on with
                break
        return points

    def _widen(self) -> bool:
        """Fit the active rows: the best direction is the point of their convex hull nearest to 0.

        That is a problem of non-negative least squares (Lawson and Hanson 1974, chapter 23).
        """
        rows = np.vstack([self.rows[self.active], self.signs])
        self.effort.spend(len(rows) * self.basis.length**2 // 2 + self.rows.size // 10)
        system = np.vstack([rows.T, np.ones(len(rows))])
        try:
            weights, _ = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(rows))
        except RuntimeError:
            return False
        closest = weights @ rows / weights.sum()
        self.margin = float(np.linalg.norm(closest))
        if not self.margin > LEAST_MARGIN:
            return False
        self.direction = closest / self.margin
        # The rows that bear weight stay, so that the margin can only fall, and the next tightest.
        bearing = weights[: len(self.active)] > 0
        tightest = np.lexsort([self.rows[self.active] @ self.direction, ~bearing])
        self.active = self.active[tightest[: 30 + 3 * self.basis.length // 2]]
        return True


def _unit(rows: Array) -> Array:
    """Rows of length 1. One that overflowed becomes 0, and so leaves no margin."""
    return np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True), posinf=0, neginf=0)
