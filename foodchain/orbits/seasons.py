"""What forcing does in the long run: it repeats, dies away, or neither."""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from mpmath import iv

from foodchain.model.forcing import periods
from foodchain.model.system import TIME, System
from foodchain.model.tables import Array
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Output

HORIZONS = 2.0 ** np.arange(-30, 51)  # times; past the last, a unit step no longer moves the clock
ROUNDING = 1e-14  # relative; each operation on intervals widens them by an ulp
ON_INTERVALS: dict[Any, Any] = {
    sp.Add: lambda *us: sum(us),
    sp.Mul: lambda *us: math.prod(us),
    sp.Pow: pow,
    sp.Abs: abs,
    sp.exp: iv.exp,
    sp.sin: iv.sin,
    sp.cos: iv.cos,
    sp.tanh: lambda u: 1 - 2 / (iv.exp(2 * u) + 1),
    sp.cosh: lambda u: (iv.exp(u) + iv.exp(-u)) / 2,
    sp.Max: lambda *us: iv.mpf([max(u.a for u in us), max(u.b for u in us)]),
    sp.Min: lambda *us: iv.mpf([min(u.a for u in us), min(u.b for u in us)]),
}


def forcing_of(system: System, values: Array) -> tuple[Array, Array]:
    """For each run the period, or NaN; and the time from which it is unforced, or infinity."""
    if not system.forced:
        return np.full(len(values), np.nan), np.zeros(len(values))
    period, calm = periods(system, values), np.full(len(values), np.inf)
    for i, row in enumerate(values):
        if not (signals := _signals(system, tuple(row == 0))):
            period[i], calm[i] = np.nan, 0
        elif np.isnan(period[i]):
            used = dict(zip(system.parameters, row, strict=True))
            calm[i] = max(_constant_from(s, *(used[p] for p in _parameters(s))) for s in signals)
    return period, calm


@lru_cache(maxsize=128)
def _signals(system: System, zero: tuple[bool, ...]) -> set[sp.Expr]:
    """The parts of the equations that vary with time alone, once the zero parameters are gone."""

    def within(part: sp.Expr) -> set[sp.Expr]:
        if part.has(TIME) and not part.has(*system.variables):
            return {part}
        return set().union(*map(within, part.args))

    zeros = {p: sp.S.Zero for p, is_zero in zip(system.parameters, zero, strict=True) if is_zero}
    return set().union(*(within(f.xreplace(zeros)) for f in system.rhs))


@lru_cache(maxsize=1024)
def _constant_from(signal: sp.Expr, *values: float) -> float:
    """A time T such that on [T, ∞) the signal is constant, by interval arithmetic (Moore 1966)."""

    def constant(time: float) -> bool:
        known = dict(zip(_parameters(signal), map(iv.mpf, values), strict=True))
        try:
            bounds = _bounds(signal, known | {TIME: iv.mpf([time, np.inf])})
        except (KeyError, ValueError):  # a function without bounds, or outside its domain
            return False
        return bool(float(bounds.delta) <= ROUNDING * abs(float(bounds.a)) < np.inf)

    first = bisect_left(HORIZONS, True, key=constant)
    return HORIZONS[first] if first < len(HORIZONS) else np.inf


def _bounds(part: sp.Expr, known: dict[sp.Symbol, Any]) -> Any:
    if part.is_Atom:
        return known[part] if part.is_Symbol else iv.mpf(float(part))
    return ON_INTERVALS[part.func](*(_bounds(inner, known) for inner in part.args))


def _parameters(signal: sp.Expr) -> list[sp.Symbol]:
    return sorted(signal.free_symbols - {TIME}, key=str)


def strobes(
    integrator: Integrator, runs: Array, period: Array, count: int, budget: Any, until: Any = np.inf
) -> Array:
    """Each run's record at its next multiples of `period`, newest first.

    Those that it does not reach, by `until` and within `budget`, come last, with a time of NaN.
    """
    runs, points = runs.copy(), np.empty((len(runs), count), runs.dtype)
    runs["watch"], first, output = -1, np.ceil(runs["time"] / period), Output(runs)
    reached = np.zeros(len(runs), int)
    for k in range(count):
        due = (first + k) * period
        runs["end"] = np.minimum(due, until)
        integrator.advance(runs, output, budget)
        points[:, k], arrived = runs, runs["time"] >= due
        reached += arrived
        if not arrived.any():
            break
    slots = reached[:, None] - 1 - np.arange(count)
    points = np.take_along_axis(points, slots.clip(0), 1)
    points["time"][slots < 0] = np.nan
    return points
