"""What both integrators work on: the equations, and one record for each run.

Where dx/dt = x·rate, x can never change sign, however small it gets. Such a component is
*proportional*, and is stored as mantissa · 2^(-200·depth), so that it can sink below the smallest
float and come back with all its digits. Other components keep a depth of zero.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from foodchain.model.system import System, derivative, uncancelled
from foodchain.model.tables import Array

DEPTH_BITS = 200
LOG_DEPTH = DEPTH_BITS * np.log(2)
DEEPEST_VISIBLE = 4  # any deeper, and the value reads as zero
OUT_OF_SIGHT = 1000  # a depth from which a component cannot affect the others
TINY = 1e-290  # a component that is not proportional loses its digits here
TIME_RESOLUTION = 2.0**-51  # a step below this fraction of t cannot move the clock


class Stop(IntEnum):
    """Why a run cannot go on. An engine reports the first three; the rest are diagnosed."""

    NONE = 0
    STALLED = 1
    NO_SERIES = 2
    BLOW_UP = 3
    POLE = 4
    NOT_A_NUMBER = 5


@dataclass(frozen=True)
class Equations:
    """The system, and for each component either its rate or None if it is not proportional."""

    system: System
    rates: tuple[sp.Expr | None, ...]

    @staticmethod
    @lru_cache(maxsize=128)
    def of(system: System) -> "Equations":
        return Equations(system, system.growth)

    @cached_property
    def proportional(self) -> Array:
        return np.array([rate is not None for rate in self.rates])

    @cached_property
    def slopes(self) -> tuple[sp.Expr, ...]:
        """The time derivative of each level: see `levels`."""
        pairs = zip(self.system.rhs, self.rates, strict=True)
        return tuple(uncancelled(f if rate is None else rate) for f, rate in pairs)

    @cached_property
    def derivatives(self) -> sp.ImmutableMatrix:
        """Of each slope, with respect to each variable."""
        variables = self.system.variables
        return sp.ImmutableMatrix([[derivative(f, x) for x in variables] for f in self.slopes])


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
            ("mantissa", float, size),
            ("depth", float, size),
            ("low", float, size),  # extremes over the ends of steps
            ("high", float, size),
            ("values", float, (len(system.parameters),)),
        ]
    )


def new_runs(system: System, starts: Array, values: Array, end: float | Array) -> Array:
    runs = np.zeros(len(starts), run_type(system))
    runs["mantissa"] = runs["low"] = runs["high"] = starts
    runs["values"], runs["end"], runs["row"] = values, end, np.arange(len(runs))
    runs["longest_step"], runs["watch"] = np.inf, -1
    return runs


def states(runs: Array) -> Array:
    visible = np.minimum(runs["depth"], DEEPEST_VISIBLE)
    return runs["mantissa"] * np.where(visible == runs["depth"], 2 ** (-DEPTH_BITS * visible), 0)


def levels(runs: Array, proportional: Array) -> Array:
    """ln x for a proportional component, and x itself for any other."""
    with np.errstate(divide="ignore"):
        logs = np.log(abs(runs["mantissa"])) - LOG_DEPTH * runs["depth"]
    return np.where(proportional, logs, runs["mantissa"])


def set_levels(runs: Array, proportional: Array, new: Array) -> None:
    sunk = proportional & np.isfinite(new) & (new < 0)
    depth, rest = np.divmod(np.where(sunk, -new, 0), LOG_DEPTH)  # exact, however deep
    logs = np.where(sunk, -rest, np.where(proportional, new, 0))
    runs["mantissa"], runs["depth"] = np.where(proportional, np.exp(logs), new), depth


class Output:
    """Where runs write their states at the given times, and their latest `turns` extrema."""

    def __init__(self, runs: Array, times: Array | None = None, turns: int = 0) -> None:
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
