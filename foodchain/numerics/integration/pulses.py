"""Where a pulse can hide, so that no step passes over one.

From afar exp(-(t - 50)²) leaves no trace in any derivative, but its argument does. A term comes
alive only as some *gate* g nears zero: the argument of an exponential, a denominator, or the gap
between two sides of a kink. So each engine must also resolve a function that is singular where
g is within its `width` of zero, and has no scale of its own. Steps then shrink geometrically
towards a pulse however narrow, and cost nothing far from one.
"""

from typing import NamedTuple

import sympy as sp

from foodchain.model.system import derivative, rebuilt

EXPONENTIALS = (sp.exp, sp.tanh, sp.cosh, sp.atan)
MILD_POWER = 4  # a hump such as sin⁴ is broad enough to be seen


class Gate(NamedTuple):
    argument: sp.Expr
    width: int  # 1 if the term varies over a unit of the argument, and 0 if it has no such scale
    is_kink: bool = False


def gates(rhs: dict[sp.Symbol, sp.Expr], varying: set[sp.Symbol]) -> list[Gate]:
    """Those that a run can be carried through unawares.

    They depend on a clock, which is time or any variable on which the term has no effect in turn.
    Or else the term can be a narrow hump or box whatever it depends on, as a Gaussian is.
    """
    found = []
    terms = {x: f.atoms(sp.Pow, sp.Min, sp.Max, *EXPONENTIALS) for x, f in rhs.items()}
    for term in sorted(set().union(*terms.values()), key=sp.default_sort_key):
        affected = {x for x in rhs if term in terms[x]}
        while more := {x for x, f in rhs.items() if x not in affected and f.has(*affected)}:
            affected |= more
        watched = varying if _is_hump(term, varying) else varying - affected
        found += [gate for gate in _gates_of(term, varying) if gate.argument.has(*watched)]
    return list(dict.fromkeys(found))


def _gates_of(term: sp.Expr, varying: set[sp.Symbol]) -> list[Gate]:
    first = term.args[0]
    if isinstance(term, sp.Min | sp.Max):
        pairs = ((a, rebuilt(term, *term.args[i + 1 :])) for i, a in enumerate(term.args[:-1]))
        return [Gate(a - others, 0, is_kink=True) for a, others in pairs]
    if not term.is_Pow:
        return [Gate(first, 1)]
    if term.exp.has(*varying):
        return [Gate(term.exp * sp.log(first), 1)]
    if term.exp.could_extract_minus_sign():
        return [Gate(first, 0)]
    if term.exp.is_number and term.exp <= MILD_POWER:
        return []
    return [Gate(term.exp * (first**2 - 1), 1)]  # u^p ≈ exp(g/2), near |u| = 1


def _is_hump(term: sp.Expr, varying: set[sp.Symbol]) -> bool:
    if isinstance(term, sp.exp):
        return any(derivative(term.args[0], x).has(x) for x in varying)
    return isinstance(term, sp.tanh | sp.cosh)
