"""Where a pulse can hide, so that no step passes over one.

From afar exp(-(t - 50)²) leaves no trace in any derivative, but its argument does. A term comes
alive only as some *gate* g nears zero: the argument of an exponential, a denominator, or the gap
between two sides of a kink. So each engine must also resolve a function that is singular where
g is within its `width` of zero, and has no scale of its own. Steps then shrink geometrically
towards a pulse however narrow, and cost nothing far from one.
"""

from typing import NamedTuple

import sympy as sp
from sympy.codegen.cfunctions import expm1

from foodchain.model.system import TIME, System, derivative, rebuilt

EXPONENTIALS = (sp.exp, expm1, sp.tanh, sp.cosh, sp.atan)
MILD_POWER = 4  # a hump such as sin⁴ is broad enough to be seen


class Gate(NamedTuple):
    argument: sp.Expr
    width: int  # 1 if the term varies over a unit of the argument, and 0 if it has no such scale
    is_kink: bool = False


def gates(system: System) -> list[Gate]:
    """Those that depend on time or on a clock species."""
    clocks, found = _clocks(system), []
    parts = sp.Tuple(*system.rhs).atoms(sp.Pow, sp.Min, sp.Max, *EXPONENTIALS) if clocks else ()
    for part in sorted(parts, key=sp.default_sort_key):
        first, *rest = part.args
        if isinstance(part, sp.Min | sp.Max):
            pairs = ((a, rebuilt(part, *part.args[i + 1 :])) for i, a in enumerate(part.args[:-1]))
            found += [Gate(a - others, 0, is_kink=True) for a, others in pairs]
        elif not part.is_Pow:
            found.append(Gate(first, 1))
        elif part.exp.has(*clocks):
            found.append(Gate(part.exp * sp.log(first), 1))
        elif part.exp.could_extract_minus_sign():
            found.append(Gate(first, 0))
        elif not part.exp.is_number or part.exp > MILD_POWER:
            found.append(Gate(part.exp * (first**2 - 1), 1))  # u^p ≈ exp(g/2), near |u| = 1
    return [gate for gate in dict.fromkeys(found) if gate.argument.has(*clocks)]


def _clocks(system: System) -> set[sp.Symbol]:
    """Time, and the variables that follow a linear equation in time and each other alone."""
    species = set(system.variables)
    linear = {
        x: f.free_symbols & species
        for x, f, rate in zip(system.variables, system.rhs, system.growth, strict=True)
        if rate is None and not any(derivative(f, y).has(*species) for y in species)
    }
    for _ in species:
        linear = {x: reads for x, reads in linear.items() if reads <= linear.keys()}
    return {*linear, TIME} if system.forced else {*linear}
