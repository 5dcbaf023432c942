"""Equations rewritten so that no population is too small for them.

Each component is x = m · 2^(-200·depth), and the engines advance the mantissa m. Any expression
in x is likewise a power of two times an expression in m, as in floating-point arithmetic done by
hand: a product adds depths, and a sum takes that of its largest term. So x/(x + y), and the flow
from one rare stage to the next, keep their digits at any depth. The powers of two are the
`factors`, which change only when a depth does.

An absent species counts as infinitely deep. That gives x·y/(x + y) and x·log x their limits.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import exp2, log1p
from sympy.printing.printer import Printer

from foodchain.model.system import THROUGH_ZERO, System, derivative, rebuilt, substituted, system_of

DEPTH_BITS = 200  # a product of five mantissas is still a float
LOG_DEPTH = DEPTH_BITS * float(np.log(2))
SMALLEST_MANTISSA = 2.0**-DEPTH_BITS
ABSENT = 1e200  # the depth of an absent species: beyond any that a run can reach by t = 1e100
HIGHEST = -3  # no factor exceeds 2^600, so that none overflows, and zero times one is zero


class Shared(sp.Function):
    """Its argument, which sympy may not merge with what surrounds it."""

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return argument if argument.is_number else None

    def _numpycode(self, printer: Printer) -> str:
        return f"({printer._print(self.args[0])})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One


class Term(NamedTuple):
    """weight · 2^(-200·depth) · body, where the weight holds only parameters."""

    weight: sp.Expr
    depth: sp.Expr
    body: sp.Expr


class Scaled:
    """The same symbols stand for the mantissas. Only the first `len(proportional)` have a depth.

    Attributes:
        slopes: dm/dt, or for a proportional component its rate. Zero for an absent one.
        gates: those given, in terms of mantissas, each up to a constant factor.
        system: has these slopes, and as parameters the given ones and then the factors.
        sizes: has as variables the depths and then the mantissas, for the three below.
        factors, inflows, next_depths: expressions; the last may also hold the time.
        pulsed: whether an inflow may switch on at any moment, so that a depth must follow at once.
    """

    def __init__(
        self,
        system: System,
        slopes: tuple[sp.Expr, ...],
        proportional: list[bool],
        gates: list[sp.Expr],
    ) -> None:
        populations = system.variables[: len(proportional)]
        self.depths = {x: sp.Symbol(f"depth[{x}]", nonnegative=True) for x in populations}
        self._varying = system.clocked.variables
        self._factors: dict[sp.Expr, sp.Symbol] = {}
        self._term = cache(self._split)
        self._clocks = set(system.clocks)
        mantissa_slopes, inflows, inflows_now = [], list[sp.Expr](), list[sp.Expr]()
        for x, slope, is_rate in zip(populations, slopes, proportional, strict=False):
            parts, own = self._addends(slope), self.depths[x]
            terms, present = list(map(self._term, parts)), self._factor(1 - _step(own - ABSENT))
            mantissa_slopes.append(self._sum(terms, sp.S.Zero if is_rate else own, present))
            idle = [
                t._replace(weight=t.weight * self._pulse(p))
                for p, t in zip(parts, terms, strict=True)
            ]
            for found, each in ((inflows, terms), (inflows_now, idle)):
                found.append(
                    sp.Float(ABSENT) if is_rate else substituted(_top(each), {own: ABSENT})
                )
        self.slopes = (*mantissa_slopes, *map(self._flat, slopes[len(populations) :]))
        self.gates = [self._term(gate).body for gate in gates]
        self.inflows = tuple(inflows)  # the depth of what feeds each population
        self._inflows_now = tuple(inflows_now)  # likewise, without any pulse that is off
        self.pulsed = self.inflows != self._inflows_now
        self.factors = tuple(self._factors)
        parameters = (*system.parameters, *self._factors.values())
        self.system = system_of(system.variables, parameters, self.slopes)
        self.sizes = system_of((*self.depths.values(), *system.variables), system.parameters, ())

    @cached_property
    def next_depths(self) -> tuple[sp.Expr, ...]:
        """A depth moves by one when its mantissa leaves [2^-200, 1), but never below its inflow."""
        wanted = {}
        for m, depth in self.depths.items():
            size = _most(m, -m)
            wanted[depth] = _most(depth + 1 - _step(size - SMALLEST_MANTISSA) - _step(size - 1), 0)
        # A zero only follows its inflow. If it led, a chain of empty stages would sink for ever.
        led = [substituted(inflow, wanted) for inflow in self._inflows_now]
        rows = zip(self.depths.items(), self._inflows_now, led, strict=True)
        return tuple(
            _least(wanted[depth], _most(_least(ahead, now + ABSENT * (1 - _is_zero(m))), 0))
            for (m, depth), now, ahead in rows
        )

    @cached_property
    def derivatives(self) -> sp.ImmutableMatrix:
        variables = self.system.variables
        return sp.ImmutableMatrix([[derivative(f, m) for m in variables] for f in self.slopes])

    def _addends(self, slope: sp.Expr) -> list[sp.Expr]:
        """Its terms, with the pulses in one, and any in a bracket such as (I + pulse) set apart."""
        timed, addends = sp.S.Zero, []
        for term in sp.Add.make_args(slope):
            mixed = [f for f in sp.Mul.make_args(term) if f.is_Add and self._hides_pulse(f)]
            if self._is_timed(term):
                timed += term
            elif mixed:
                rest = sp.Mul(*(f for f in sp.Mul.make_args(term) if f is not mixed[0]))
                addends += [rest * part for part in self._addends(mixed[0])]
            else:
                addends.append(term)
        return [*addends, timed] if timed != 0 else addends

    def _is_timed(self, part: sp.Expr) -> bool:
        return part.has(*self._clocks) and not part.has(*({*self._varying} - self._clocks))

    def _hides_pulse(self, bracket: sp.Expr) -> bool:
        return not self._is_timed(bracket) and any(map(self._is_timed, bracket.args))

    def _pulse(self, term: sp.Expr) -> sp.Expr:
        """The factor that depends on time alone."""
        return sp.Mul(*filter(self._is_timed, sp.Mul.make_args(term)))

    def _factor(self, value: sp.Expr) -> sp.Expr:
        if value.is_number:
            return value
        return self._factors.setdefault(value, sp.Symbol(f"factor[{len(self._factors)}]"))

    def _scale(self, depth: sp.Expr) -> sp.Expr:
        return self._factor(exp2(-DEPTH_BITS * _most(depth, HIGHEST)))

    def _sum(self, terms: list[Term], depth: sp.Expr, common: sp.Expr = sp.S.One) -> sp.Expr:
        """The body of their sum, at the given depth."""
        return sp.Add(*(sp.Mul(common, w, self._scale(d - depth), body) for w, d, body in terms))

    def _flat(self, expression: sp.Expr) -> sp.Expr:
        return self._sum([self._term(term) for term in sp.Add.make_args(expression)], sp.S.Zero)

    def _split(self, part: sp.Expr) -> Term:
        one, zero = sp.S.One, sp.S.Zero
        if part in self._varying:
            return Term(one, self.depths.get(part, zero), part)
        terms = [self._term(argument) for argument in part.args]
        if all(term.body is one and term.depth is zero for term in terms):
            return Term(part, zero, one)
        weight, depth, body = terms[0]
        if part.is_Mul:
            weights, depths, bodies = zip(*terms, strict=True)
            return Term(sp.Mul(*weights), sp.Add(*depths), sp.Mul(*bodies))
        if part.is_Add:
            return Term(one, _top(terms), self._sum(terms, _top(terms)))
        if part.is_Pow and part.exp.is_Integer:
            return Term(weight**part.exp, depth * part.exp, body**part.exp)
        if part.is_Pow and terms[1].body is one:
            return Term(one, depth * part.exp, (weight * body) ** part.exp)
        if part.is_Pow:
            return self._term(sp.exp(part.exp * sp.log(part.base), evaluate=False))
        if isinstance(part, sp.Min | sp.Max):
            # The least of positive terms is the deepest of them.
            deepest = isinstance(part, sp.Min) and all(map(_looks_positive, part.args))
            depth = _most(*map(_true_depth, terms)) if deepest else _top(terms)
            return Term(one, depth, rebuilt(part, *(self._sum([term], depth) for term in terms)))
        if isinstance(part, sp.Heaviside):
            return Term(one, zero, rebuilt(part, weight * body, part.args[1]))
        if isinstance(part, sp.log):
            return Term(one, zero, sp.log(weight * body) - self._factor(LOG_DEPTH * depth))
        if isinstance(part, THROUGH_ZERO):
            excess = _most(depth - 1, 0)
            value = part.func(weight * self._scale(_least(depth, 1)) * body)
            if isinstance(part, log1p):
                value += self._factor(LOG_DEPTH * _most(HIGHEST - depth, 0))
            return Term(one, excess, value)
        return Term(one, zero, part.func(self._flat(part.args[0]), evaluate=False))


def _top(terms: list[Term]) -> sp.Expr:
    """The depth of a sum."""
    depths = [_true_depth(term) for term in terms]
    if any(depth.is_zero for depth in depths) and all(term.depth.is_nonnegative for term in terms):
        return sp.S.Zero
    return _least(*depths)


def _true_depth(term: Term) -> sp.Expr:
    """A term is absent if its weight is zero, as in b·S·(I + imports) with no imports."""
    return term.depth + ABSENT * _is_zero(term.weight)


def _is_zero(value: sp.Expr) -> sp.Expr:
    return _step(_least(value, -value))


def _looks_positive(part: sp.Expr) -> bool:
    """Whether it is positive wherever its species and parameters are."""
    if part.is_Atom:
        return not part.is_negative
    if part.is_Pow:
        return bool(part.exp.is_even) or _looks_positive(part.base)
    monotone = isinstance(part, sp.Add | sp.Mul | sp.Min | sp.Max | sp.tanh | log1p)
    return isinstance(part, sp.exp) or (monotone and all(map(_looks_positive, part.args)))


def _step(value: sp.Expr) -> sp.Expr:
    """1 from zero upwards, and 0 below."""
    return sp.Heaviside(value, 1, evaluate=value.is_number)


def _least(*options: sp.Expr | float) -> sp.Expr:
    return sp.Min(*options, evaluate=all(sp.S(option).is_number for option in options))


def _most(*options: sp.Expr | float) -> sp.Expr:
    return sp.Max(*options, evaluate=all(sp.S(option).is_number for option in options))
