"""A stretch of many runs, reduced to the few numbers that a verdict needs."""

from dataclasses import dataclass, replace

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Output, levels


@dataclass(frozen=True)
class Window:
    """`first` and `last` are the run records at its ends; `last` holds its lows and highs."""

    integrator: Integrator
    output: Output
    first: Array
    last: Array
    earlier_size: Array  # `size` in the window before
    peak: Array  # the largest `size` so far

    def __getitem__(self, chosen: Array) -> "Window":
        fields = ("first", "last", "earlier_size", "peak")
        return replace(self, **{name: getattr(self, name)[chosen] for name in fields})

    @property
    def proportional(self) -> Array:
        return self.integrator.equations.proportional

    @property
    def span(self) -> Array:
        return self.last["time"] - self.first["time"]

    @property
    def size(self) -> Array:
        return np.maximum(self.last["high"], -self.last["low"])

    @property
    def absent(self) -> Array:
        """Exactly zero throughout, which a trough too deep for a float is not."""
        return (self.size == 0) & (self.last["mantissa"] == 0)

    @property
    def swing(self) -> Array:
        """(high - low) / size, for each species."""
        return (self.last["high"] - self.last["low"]) / np.where(self.size > 0, self.size, 1)

    @property
    def fall(self) -> Array:
        """By how much each coordinate ends below where it began."""
        return self.coordinates(self.first) - self.coordinates(self.last)

    def coordinates(self, points: Array) -> Array:
        """ln x, or x / size where x may change sign: so no species' scale matters.

        The first axis of `points` is that of the runs, and may be followed by another.
        """
        middle = (slice(None), *[None] * (points.ndim - 1))
        plain = np.where(
            self.positive[middle],
            np.log(points["mantissa"]),
            points["mantissa"] / self.size[middle],
        )
        level = np.where(self.proportional, levels(points, self.proportional), plain)
        return np.where(self.absent[middle], 0, level)

    @property
    def positive(self) -> Array:
        return self.proportional | (self.last["low"] > 0)

    def displaced(self, runs: Array, change: Array) -> Array:
        """Copies of the runs, with their coordinates changed."""
        moved, x = runs.copy(), runs["mantissa"]
        moved["mantissa"] = np.where(self.positive, x * np.exp(change), x + change * self.size)
        return moved
