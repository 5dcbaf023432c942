"""A stretch of many runs, reduced to the few numbers that a verdict needs."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import (
    DEEPEST_VISIBLE,
    Equations,
    Output,
    levels,
    new_runs,
    states,
)
from foodchain.numerics.integration.scales import DEPTH_BITS
from foodchain.orbits.levels import along_level
from foodchain.orbits.seasons import forcing_of
from foodchain.orbits.simulate import TOLERANCE

LONGEST_CYCLE = 32  # maxima or forcing periods: five doublings, beyond which lies little but chaos
STILL = 1e-9  # a relative swing of 1000 times a step's error, within which a run is at rest

Verdict = tuple[Array, dict[str, Any]]  # some runs, by row, and fields of `Attractors` for them


@dataclass(frozen=True)
class Window:
    """`first` and `last` are the run records at its ends; `last` holds its lows and highs."""

    level: Level
    integrator: Integrator
    output: Output
    first: Array
    last: Array
    earlier_size: Array  # `size` in the window before
    peak: Array  # the largest `size` so far
    period: Array  # of the forcing, or NaN
    calm: Array  # the time from which the equations do not change, or infinity

    @classmethod
    def at_start(
        cls, level: Level, starts: Array, values: Array, cancel: threading.Event | None
    ) -> "Window":
        integrator = Integrator(Equations.of(level.held), TOLERANCE, cancel)
        runs = new_runs(level.held, starts, values, 0)
        output = Output(runs, turns=2 * (LONGEST_CYCLE + 1))
        period, calm = forcing_of(level.held, values)
        return cls(level, integrator, output, runs, runs, starts, starts, period, calm)

    def __getitem__(self, chosen: Array) -> "Window":
        if chosen.dtype == bool and chosen.all():
            return self
        fields = ("first", "last", "earlier_size", "peak", "period", "calm")
        return replace(self, **{name: getattr(self, name)[chosen] for name in fields})

    def verdict(self, chosen: Array, kind: str, reason: str = "", **fields: Array) -> Verdict:
        """For the chosen runs. Of two verdicts from one test, the later stands."""
        fields = {name: value[chosen] for name, value in fields.items()}
        return self.rows[chosen], {"kind": kind, "reason": reason, **fields}

    def evaluate(self, expressions: Any, state: Array) -> Array:
        """At a state for each run, with its parameters, at the window's end."""
        return self.level.held.function(expressions)(state, self.last["values"], self.last["time"])

    def jacobian(self, state: Array) -> Array:
        return self.evaluate(self.level.held.jacobian, state)

    def along_level(self, points: Array, present: Array) -> Array:
        """Projects changes of `coordinates` on those of present species that keep the totals."""
        units = np.where(self.positive, states(points), self.size)
        return along_level(self.level, units, present, self.last["values"])

    @property
    def rows(self) -> Array:
        return self.last["row"].astype(int)

    @property
    def free(self) -> Array:
        """Whether each run is unforced, throughout the window and ever after."""
        return self.first["time"] >= self.calm

    @property
    def periodic(self) -> Array:
        return np.isfinite(self.period)

    @property
    def proportional(self) -> Array:
        return self.integrator.equations.proportional

    @property
    def span(self) -> Array:
        return self.last["time"] - self.first["time"]

    @property
    def again(self) -> Array:
        """The budget of steps that lets each run go half as far again as it has come."""
        return 1.5 * self.last["steps"]

    @cached_property
    def size(self) -> Array:
        return np.maximum(self.last["high"], -self.last["low"])

    @cached_property
    def absent(self) -> Array:
        """Exactly zero throughout, which a trough too deep for a float is not."""
        return (self.size == 0) & (self.last["mantissa"] == 0)

    @cached_property
    def swing(self) -> Array:
        """(high - low) / size, for each species."""
        return (self.last["high"] - self.last["low"]) / np.where(self.size > 0, self.size, 1)

    @cached_property
    def fall(self) -> Array:
        """By how much each coordinate ends below where it began."""
        return self.coordinates(self.first) - self.coordinates(self.last)

    def coordinates(self, points: Array) -> Array:
        """ln x, or x / size where x may change sign: so no species' scale matters.

        The first axis of `points` is that of the runs, and may be followed by another.
        """
        middle = (slice(None), *[None] * (points.ndim - 1))
        level = levels(points, self.positive[middle]) / self.unit[middle]
        return np.where(self.absent[middle], 0, level)

    @cached_property
    def positive(self) -> Array:
        ends = (self.first["mantissa"] > 0) & (self.last["mantissa"] > 0)
        return self.proportional | (ends & (self.last["low"] >= 0))  # a deep trough reads as 0

    @cached_property
    def unit(self) -> Array:
        return np.where(self.positive | (self.size == 0), 1, self.size)

    def displaced(self, runs: Array, change: Array) -> Array:
        """Copies of the runs, with their coordinates changed."""
        moved, x = runs.copy(), runs["mantissa"]
        magnified = 2 ** (DEPTH_BITS * np.minimum(runs["depth"], DEEPEST_VISIBLE))
        moved["mantissa"] = np.where(
            self.positive, x * np.exp(change), x + change * self.size * magnified
        )
        return moved
