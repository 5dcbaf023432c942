"""The terms of which V is a sum, and how fast each of them changes along orbits."""

from itertools import product
from typing import Any

import numpy as np

from foodchain.model.tables import Array
from foodchain.proofs.checker.field import Field
from foodchain.proofs.checker.reading import nearest
from foodchain.proofs.search.linear import written

SINGLES = "prlq"  # the coefficients of −log x, 1/x, x and log(s + kx)
NEARLY_ZERO = 1e-13  # of a species' size; per-capita rates on a face are taken here


def parameter_values(field: Field, places: Array) -> Array:
    """The model's parameters at these places along the ranges, from 0 to 1."""
    values = np.tile(field.model.values, (len(places), 1))
    for (name, (low, high)), along in zip(field.ranges.items(), places.T, strict=True):
        values[:, list(field.model.parameters).index(name)] = (
            nearest(low) + nearest(high - low) * along
        )
    return values


def barriers(field: Field) -> Array:
    """For each species, whether V may be infinite at its extinction, by a logarithm or by 1/x."""
    return np.array([i in field.divisors or not field.inflow(i) for i in range(field.count)])


class Basis:
    """The terms of V up to a degree, in variables that are `bent` as (x − a)/(s + x) or straight.

    With a sink, each term has a linear part added that makes it level there, as V must be.
    """

    def __init__(
        self, field: Field, sizes: Array, sink: Array | None, degree: int, bent: bool
    ) -> None:
        n, extra = field.count, len(field.ranges)
        self.field, self.count = field, n
        self.s = np.array(written([*sizes[:n], *[0.5] * extra], 2), float)
        self.a = self.s if sink is None else sink
        self.k = np.array([float(bent)] * n + [0.0] * extra)
        present = np.full(n, True) if sink is None else sink > 0
        pinned = present & (sink is not None)
        divisors = np.isin(range(n), list(field.divisors))
        self.per_capita = np.array([not field.inflow(i) for i in range(n)])
        logs = present & self.per_capita
        self.singles = np.array([logs, divisors, ~pinned, [bent] * n])
        # The coefficients that must be positive, for V to be infinite on a face.
        self.positive = np.flatnonzero(np.array([logs & ~divisors, divisors])[self.singles[:2]])
        self.powers = np.array(
            [
                powers
                for powers in product(range(degree + 1), repeat=n + extra)
                if (1 if bent else 2) <= sum(powers) <= degree and any(powers[:n])
            ],
            int,
        ).reshape(-1, n + extra)
        self.length = int(self.singles.sum()) + len(self.powers)
        self.tilt = np.zeros((n, self.length))
        if pinned.any():
            at_sink = np.tile(self._off_faces(self.a), (n, 1))
            self.tilt[pinned] = -self._slopes(at_sink, np.eye(n), np.eye(n) / at_sink)[pinned]

    def changes(self, points: Array) -> Array:
        """The time derivative of each term at each point."""
        system, absent = self.field.model.system, points[:, : self.count] == 0
        points = self._off_faces(points)
        values = parameter_values(self.field, points[:, self.count :])
        velocity = system.function(system.rhs)(points[:, : self.count], values)
        per_capita = velocity / points[:, : self.count]
        velocity[absent & self.per_capita] = 0
        return self._slopes(points, velocity, per_capita) + velocity @ self.tilt

    def function(self, coefficients: Array) -> dict[str, Any]:
        """V as the certificate gives it."""
        singles, count = np.zeros(self.singles.shape), self.singles.sum()
        singles[self.singles] = coefficients[:count]
        singles[SINGLES.index("l")] += self.tilt @ coefficients
        terms = zip(self.powers.tolist(), written(coefficients[count:]), strict=True)
        named = dict(zip(SINGLES, singles, strict=True)) | {"a": self.a, "s": self.s, "k": self.k}
        return {name: written(row) for name, row in named.items()} | {
            "polynomial": [list(term) for term in terms]
        }

    def _off_faces(self, points: Array) -> Array:
        return np.maximum(points, NEARLY_ZERO * self.s * (np.arange(len(self.s)) < self.count))

    def _slopes(self, points: Array, velocity: Array, per_capita: Array) -> Array:
        """Each term's derivative in the direction of the velocity."""
        n, g = self.count, self.s + self.k * points
        x, v = points[:, :n], (points - self.a) / g
        singles = [-per_capita, -per_capita / x, velocity, velocity * (self.k / g)[:, :n]]
        speed = velocity * ((self.s + self.k * self.a) / g**2)[:, :n]
        # The product rule, one variable at a time.
        value, slope = np.ones((1, 1)), np.zeros((1, 1))
        for i, powers in enumerate(self.powers.T):
            exponents = np.arange(powers.max(initial=0) + 1)
            table = np.vander(v[:, i], len(exponents), increasing=True)
            factor = table[:, powers]
            slope = slope * factor
            if i < n:
                slope += value * (exponents * np.roll(table, 1, 1) * speed[:, [i]])[:, powers]
            value = value * factor
        return np.hstack([np.stack(singles, axis=1)[:, self.singles], slope])
