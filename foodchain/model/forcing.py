"""The period of a model's dependence on time, read from the form of its equations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
import sympy as sp

from foodchain.model.printing import as_text
from foodchain.model.system import TIME, System, substituted
from foodchain.model.tables import Array

WAVES = (sp.sin, sp.cos, sp.tan)
# Any two decimals have a common period. One of more cycles of the slowest wave is of no use.
MOST_CYCLES = 100
SAME_RATIO = 1e-13  # a parameter such as "2*pi" has been rounded to a float
SYMMETRIES = (2, 2, 3)  # a period can be a half, a quarter or a third of its waves', as in sin²


@dataclass(frozen=True)
class Forcing:
    """`period` is positive, and an expression in the parameters. If it is None, see `reason`."""

    period: sp.Expr | None
    reason: str = ""


class _Aperiodic(Exception):
    """Its message is the reason."""


def find_forcing(system: System, fixed: Mapping[sp.Symbol, float] | None = None) -> Forcing:
    """The least T with f(x, t + T) = f(x, t), so far as sympy's own identities show it.

    The `fixed` values are used only if there is no period without them, as in sin(at) + sin(bt).
    T holds for every value of the other parameters.
    """
    if not system.forced:
        return Forcing(None, "the equations do not depend on time")
    found = _forcing(system.rhs, system.variables)
    if found.period is None and fixed:
        exact = {name: sp.Rational(str(value)) for name, value in fixed.items()}
        return _forcing(tuple(substituted(f, exact) for f in system.rhs), system.variables)
    return found


def periods(system: System, values: Array) -> Array:
    """The period for each row of parameter values, and NaN where there is none."""
    if (period := find_forcing(system).period) is not None:
        found = system.function((period,))(np.zeros(len(system.variables)), values)[..., 0]
    else:
        rows, index = np.unique(np.atleast_2d(values), axis=0, return_inverse=True)
        each = (find_forcing(system, dict(zip(system.parameters, r, strict=True))) for r in rows)
        found = np.array([np.nan if f.period is None else float(f.period) for f in each])[index]
    return np.where((found > 0) & (found < np.inf), found, np.nan).reshape(np.shape(values)[:-1])


@lru_cache(maxsize=128)
def _forcing(rhs: tuple[sp.Expr, ...], species: tuple[sp.Symbol, ...]) -> Forcing:
    frequencies: list[sp.Expr] = []
    try:
        for f in rhs:
            if _trend(f, species, frequencies) != 0:
                raise _Aperiodic(f"{as_text(f)} does not repeat in time")
        period = 2 * sp.pi / _fundamental(frequencies)
    except _Aperiodic as reason:
        return Forcing(None, str(reason))
    for parts in SYMMETRIES:
        if _shifted(rhs, period / parts) == _shifted(rhs, 0):
            period /= parts
    return Forcing(abs(period) if period.is_number else sp.Max(period, -period, evaluate=False))


def _trend(part: sp.Expr, species: tuple[sp.Symbol, ...], frequencies: list[sp.Expr]) -> sp.Expr:
    """The c for which `part` - c·t is periodic. Each wave on the way adds to `frequencies`."""
    if part == TIME or not part.has(TIME):
        return sp.Integer(part == TIME)
    trends = [_trend(argument, species, frequencies) for argument in part.args]
    if part.is_Add or not any(trend != 0 for trend in trends):
        return sp.Add(*trends)
    if isinstance(part, WAVES):
        frequencies.append(trends[0])
        return sp.S.Zero
    weight, rest = part.as_independent(TIME, *species, as_Add=False)
    if part.is_Mul and rest in part.args:
        return weight * trends[part.args.index(rest)]
    raise _Aperiodic(f"{as_text(part)} does not repeat in time")


def _fundamental(frequencies: list[sp.Expr]) -> sp.Expr:
    """The greatest frequency of which all are whole multiples."""
    if not frequencies:
        raise _Aperiodic("the forcing vanishes at these parameter values")
    ratios = [sp.cancel(frequency / frequencies[0]) for frequency in frequencies]
    if all(ratio.is_number for ratio in ratios):
        sizes = [abs(float(ratio)) for ratio in ratios]
        slowest = min(sizes)
        near = [Fraction(size / slowest).limit_denominator(MOST_CYCLES) for size in sizes]
        cycles = math.lcm(*(ratio.denominator for ratio in near))
        if cycles <= MOST_CYCLES and np.allclose(
            np.array(near, float) * slowest, sizes, SAME_RATIO, 0
        ):
            return frequencies[sizes.index(slowest)] / cycles
    listed = " and ".join(dict.fromkeys(map(as_text, frequencies)))
    raise _Aperiodic(f"the frequencies {listed} have no common period")


def _shifted(rhs: tuple[sp.Expr, ...], delay: sp.Expr) -> sp.Tuple:
    """The equations at t + delay, in a form in which sympy takes the turns out of each wave."""
    later = substituted(sp.Tuple(*(f for f in rhs if f.has(TIME))), {TIME: TIME + delay})
    later = substituted(later, {f: f.func(f.args[0].expand()) for f in later.atoms(*WAVES)})
    even = (f for f in later.atoms(sp.Pow) if f.exp.is_even and f.base.could_extract_minus_sign())
    return substituted(later, {f: (-f.base) ** f.exp for f in even})
