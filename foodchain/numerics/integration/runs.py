"""What both engines work on: the equations, and one record for each run.

A component is stored as mantissa · 2^(-200·depth), so that it can sink below the smallest float
and come back with all its digits: see `scales`. Where dx/dt = x·rate it is *proportional*, and
can never change sign. Any other has a *floor*, at first zero, and its run stops there.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from foodchain.model.system import System, derivative, uncancelled
from foodchain.model.tables import Array
from foodchain.numerics.integration.pulses import Gate, gates
from foodchain.numerics.integration.scales import DEPTH_BITS, LOG_DEPTH, Scaled

DEEPEST_VISIBLE = 4  # any deeper, and the value reads as zero
OUT_OF_SIGHT = 1000  # a depth from which a component cannot affect the others
TINY = 1e-290  # a mantissa that cannot sink is set to zero here, before it loses its digits
# The error allowed in a mantissa that is exactly zero, where no relative error has a meaning.
# It is far below 2^-200, the least mantissa of whatever feeds it.
NEGLIGIBLE = 1e-100
TIME_RESOLUTION = 2.0**-51  # a step below this fraction of t cannot move the clock
FIRST_MOMENT = 1e-60  # an event before this time happens at the start
BRIEFLY = 2  # in `on_scipy`: only to get clear of a start that has no series
# Two approaches to a face, far enough from underflow for terms of the fourth degree.
NEAR_ZERO, NEARER_ZERO = 1e-40, 1e-60


class Stop(IntEnum):
    """Why a run cannot go on. Engines report STALLED, NO_SERIES and COLLAPSE: see `stops`."""

    NONE = 0
    STALLED = 1
    NO_SERIES = 2
    BLOW_UP = 3
    POLE = 4
    NOT_A_NUMBER = 5
    COLLAPSE = 6


@dataclass(frozen=True)
class Equations:
    """The system, and for each component either its rate or None if it is not proportional.

    The last `auxiliary` components are no populations, and have neither depth nor floor.
    """

    system: System
    rates: tuple[sp.Expr | None, ...]
    auxiliary: int = 0

    @staticmethod
    @lru_cache(maxsize=128)
    def of(system: System) -> "Equations":
        return Equations(system, system.growth)

    @cached_property
    def proportional(self) -> Array:
        return np.array([rate is not None for rate in self.rates])

    @property
    def populations(self) -> int:
        return len(self.rates) - self.auxiliary

    @cached_property
    def slopes(self) -> tuple[sp.Expr, ...]:
        """The time derivative of ln x for a proportional component, and of x for any other."""
        pairs = zip(self.system.rhs, self.rates, strict=True)
        return tuple(uncancelled(f if rate is None else rate) for f, rate in pairs)

    @cached_property
    def derivatives(self) -> sp.ImmutableMatrix:
        """Of each slope, with respect to each variable."""
        variables = self.system.variables
        return sp.ImmutableMatrix([[derivative(f, x) for x in variables] for f in self.slopes])

    @cached_property
    def gates(self) -> list[Gate]:
        pairs = zip(self.system.variables[: self.populations], self.system.rhs, strict=False)
        return gates(dict(pairs), {*self.system.clocked.variables})

    @cached_property
    def scaled(self) -> Scaled:
        smooth = [gate.width + gate.argument**2 for gate in self.gates if not gate.is_kink]
        proportional = self.proportional[: self.populations].tolist()
        return Scaled(self.system, self.slopes, proportional, smooth)

    def rhs(self, state: ArrayLike, values: ArrayLike, time: ArrayLike = np.nan) -> Array:
        """dx/dt. On a face, 0/0 or 0·log 0 takes its limit if two approaches agree on it."""
        function, state = self.system.function(self.system.rhs), np.asarray(state, float)
        plain = function(state, values, time)
        if not np.isnan(plain).any():
            return plain
        slant = np.sqrt(np.arange(2, state.shape[-1] + 2))
        near, nearer = (
            function(np.where(state == 0, inside, state), values, time)
            for inside in (NEAR_ZERO * slant, NEARER_ZERO / slant)
        )
        with np.errstate(all="ignore"):
            # A root as weak as x^(1/10) falls a hundredfold between the two.
            vanishes, agrees = abs(nearer) <= abs(near) / 50, abs(nearer / near - 1) < 1e-9
        limit = np.where(vanishes & np.isfinite(near), 0, np.where(agrees, nearer, np.nan))
        return np.where(np.isnan(plain), limit, plain)


def run_type(system: System) -> np.dtype:
    """Every field is a float, so that compiled code can see a record as a row of numbers."""
    size = (len(system.variables),)
    return np.dtype(
        [
            ("time", float),
            ("end", float),
            ("steps", float),
            ("pause_at", float),  # the count of steps at which to hand back control
            ("longest_step", float),
            ("stop", float),
            ("on_scipy", float),
            ("row", float),  # where in the Output this run writes
            ("samples", float),
            ("turns", float),
            ("watch", float),  # the component whose extrema are wanted, or -1
            ("collapsed", float),  # the component that has been driven through zero, or -1
            ("floor", float, size),  # -inf for a variable that may change sign
            ("mantissa", float, size),
            ("depth", float, size),
            ("low", float, size),  # extremes over the ends of steps
            ("high", float, size),
            ("values", float, (len(system.parameters),)),
        ]
    )


def new_runs(
    system: System, starts: Array, values: Array, end: float | Array, allow_negative: bool = False
) -> Array:
    runs = np.zeros(len(starts), run_type(system))
    runs["mantissa"] = runs["low"] = runs["high"] = starts
    runs["values"], runs["end"], runs["row"] = values, end, np.arange(len(runs))
    runs["longest_step"], runs["watch"], runs["collapsed"] = np.inf, -1, -1
    runs["floor"] = np.where(allow_negative | (runs["mantissa"] < 0), -np.inf, 0)
    return runs


def states(runs: Array) -> Array:
    visible = np.minimum(runs["depth"], DEEPEST_VISIBLE)
    return runs["mantissa"] * np.where(visible == runs["depth"], 2 ** (-DEPTH_BITS * visible), 0)


def levels(runs: Array, logged: Array | bool) -> Array:
    """ln |x| for the logged components, and x itself for the others."""
    with np.errstate(divide="ignore"):
        logs = np.log(abs(runs["mantissa"])) - LOG_DEPTH * runs["depth"]
    return np.where(logged, logs, states(runs))


def set_levels(runs: Array, logged: Array, new: Array) -> None:
    runs["mantissa"], runs["depth"] = from_levels(new, logged)


def from_levels(new: Array, logged: Array) -> tuple[Array, Array]:
    """The mantissas and depths."""
    sunk = logged & np.isfinite(new) & (new < 0)
    depth, rest = np.divmod(np.where(sunk, -new, 0), LOG_DEPTH)  # exact, however deep
    return np.where(logged, np.exp(np.where(sunk, -rest, np.where(logged, new, 0))), new), depth


def collapsed(runs: Array) -> Array:
    return runs["collapsed"].astype(int)


class Output:
    """Where runs write their states at the given times, and their latest `turns` extrema.

    With `logarithms`, the states are ln |x|, which no trough is too deep for.
    """

    def __init__(
        self, runs: Array, times: Array | None = None, turns: int = 0, logarithms: bool = False
    ) -> None:
        self.logarithms = logarithms
        count, size = runs["mantissa"].shape
        self.times = np.append([] if times is None else times, np.inf)  # never run off the end
        self.states = np.full((count, len(self.times) - 1, size), np.nan)
        point = [("mantissa", float, (size,)), ("depth", float, (size,))]
        self.turns = np.zeros((count, turns), [("time", float), ("is_maximum", float), *point])

    def latest_turns(self, runs: Array) -> tuple[Array, Array]:
        """Each run's extrema, newest first, and which of those slots are filled."""
        age = np.arange(self.turns.shape[1])
        slots = runs["turns"].astype(int)[:, None] - 1 - age
        return self.turns[runs["row"].astype(int)[:, None], slots % len(age)], slots >= 0
