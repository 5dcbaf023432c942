"""A model's equations without its parameter values: the key for all that is derived from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.codegen.cfunctions import expm1, log1p

from foodchain.model.tables import Array

Function = Callable[..., Array]  # of a state, the parameters' values and, if forced, the time
Totals = tuple[tuple[sp.Symbol, sp.Expr], ...]
TIME = sp.Symbol("t")
THROUGH_ZERO = (expm1, log1p, sp.sin, sp.tan, sp.atan, sp.sinh, sp.tanh)  # F(u) = u, for tiny u
# sympy's own NumPy code for these does not broadcast when one holds another.
KINKS: dict[type, Function] = {
    sp.Min: lambda *options: reduce(np.minimum, options),
    sp.Max: lambda *options: reduce(np.maximum, options),
    sp.Heaviside: np.heaviside,
}


@dataclass(frozen=True)
class System:
    """dx/dt = rhs(variables; parameters). Each of `totals` is a parameter and the sum it fixes."""

    variables: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    rhs: tuple[sp.Expr, ...]
    totals: Totals = ()
    _functions: dict[Any, Function] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return system_of, (self.variables, self.parameters, self.rhs, self.totals)

    @cached_property
    def forced(self) -> bool:
        """Whether the equations depend on time. A species or parameter called t is not time."""
        declared = TIME in self.variables + self.parameters
        return not declared and any(TIME in f.free_symbols for f in self.rhs)

    @cached_property
    def kinks(self) -> set[sp.Expr]:
        """Each min and max."""
        return sp.Tuple(*self.rhs).atoms(sp.Min, sp.Max)

    @cached_property
    def clocks(self) -> tuple[sp.Symbol, ...]:
        """The time if it is read, and each species that changes at a fixed rate."""
        variables, rhs = self.clocked.variables, self.clocked.rhs
        pairs = zip(variables, rhs, strict=True)
        return tuple(x for x, f in pairs if f != 0 and not f.has(*variables))

    @cached_property
    def clocked(self) -> "System":
        """The same equations made autonomous: if they are forced, time is one more variable."""
        if not self.forced:
            return self
        variables, rhs = (*self.variables, TIME), (*self.rhs, sp.S.One)
        return system_of(variables, self.parameters, rhs, self.totals)

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[derivative(f, x) for x in self.variables] for f in self.rhs])

    @cached_property
    def growth(self) -> tuple[sp.Expr | None, ...]:
        """Each per-capita rate f_i / x_i, where x_i is visibly a factor of f_i; else None."""
        return tuple(map(_divided, self.rhs, self.variables))

    @cached_property
    def stages(self) -> tuple[tuple[int, ...], ...]:
        """The least groups of species, none with a `growth` rate, that stay at zero together."""
        rhs = dict(zip(self.variables, map(uncancelled, self.rhs), strict=True))

        def closed(group: set[sp.Symbol]) -> set[sp.Symbol]:
            kept = {x for x in group if _vanishes(rhs[x], group)}
            return group if kept == group else closed(kept)

        found = set()
        whole = closed({x for x, rate in zip(rhs, self.growth, strict=True) if rate is None})
        for x in whole:
            group = whole
            for other in self.variables:
                group = smaller if x in (smaller := closed(group - {other})) else group
            if len(group) > 1 and not any(closed(group - {y}) for y in group):
                found.add(tuple(i for i, y in enumerate(self.variables) if y in group))
        return tuple(sorted(found))

    def function(self, expressions: tuple[sp.Expr, ...] | sp.ImmutableMatrix) -> Function:
        """The expressions as f(state[..., n], values[..., p], time[...]).

        A pole gives inf or NaN, and so does an expression in t if the time is not given.
        """
        if expressions not in self._functions:
            self._functions[expressions] = self._vectorised(expressions)
        return self._functions[expressions]

    def _vectorised(self, expressions: tuple[sp.Expr, ...] | sp.ImmutableMatrix) -> Function:
        shape = getattr(expressions, "shape", (len(expressions),))
        used = [(i, sp.sympify(e, strict=True)) for i, e in enumerate(expressions) if e != 0]
        positions = np.array([i for i, _ in used], int)
        declared = self.variables + self.parameters
        clock = sp.Dummy() if TIME in declared else TIME
        code = _lambdified((*declared, clock), [uncancelled(e) for _, e in used])

        def evaluate(state: ArrayLike, values: ArrayLike, time: ArrayLike = np.nan) -> Array:
            state, values, time = (np.asarray(each, float) for each in (state, values, time))
            with np.errstate(all="ignore"):
                if state.ndim == values.ndim == 1 and time.ndim == 0:
                    result = np.zeros(len(expressions))
                    result[positions] = code(*state, *values, time[()])
                    return result.reshape(shape)
                columns = code(*_columns(state), *_columns(values), time)
            batch = np.broadcast_shapes(state.shape[:-1], values.shape[:-1], time.shape)
            result = np.zeros((*batch, len(expressions)))
            for position, column in zip(positions, columns, strict=True):
                result[..., position] = column
            return result.reshape(*batch, *shape)

        return evaluate


def _columns(array: Array) -> Array:
    """As np.moveaxis(array, -1, 0), whose checks take longer than a small model's arithmetic."""
    return array.transpose(-1, *range(array.ndim - 1))


def _lambdified(arguments: tuple[sp.Symbol, ...], expressions: list[sp.Expr]) -> Callable[..., Any]:
    """NumPy code in which no user's name appears, and each kink is computed once."""
    safe = {symbol: sp.Symbol(f"a{i}") for i, symbol in enumerate(arguments)}
    kinks: list[tuple[sp.Symbol, sp.Expr]] = []

    @cache
    def renamed(part: sp.Expr) -> sp.Expr:
        if not part.args:
            return safe.get(part, part)
        inner = [renamed(argument) for argument in part.args]
        if part.func not in KINKS:
            return part.func(*inner)
        kinks.append((sp.Symbol(f"k{len(kinks)}"), sp.Function(f"_{part.func}")(*inner)))
        return kinks[-1][0]

    body, modules = list(map(renamed, expressions)), {f"_{k}": f for k, f in KINKS.items()}
    options = {"cse": lambda body: (kinks, body), "docstring_limit": 0}
    return sp.lambdify(list(safe.values()), body, [modules, "numpy"], **options)


_shared = lru_cache(maxsize=128)(System)


def system_of(
    variables: tuple[sp.Symbol, ...],
    parameters: tuple[sp.Symbol, ...],
    rhs: tuple[sp.Expr, ...],
    totals: Totals = (),
) -> System:
    """The one shared System for these equations, so that nothing is derived twice."""
    return _shared(variables, parameters, rhs, totals)


@lru_cache(maxsize=20_000)
def derivative(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """As sympy's diff, but faster, and finite at x = 0 for x**p with p > 1."""
    if x not in expression.free_symbols:
        return sp.S.Zero
    parts = expression.args
    if expression.is_Add:
        return sp.Add(*(derivative(term, x) for term in parts))
    if expression.is_Mul:
        slopes = enumerate(derivative(factor, x) for factor in parts)
        return sp.Add(*(sp.Mul(*parts[:i], d, *parts[i + 1 :]) for i, d in slopes if d != 0))
    if expression.is_Pow:
        base, power = parts
        slope = power * base ** (power - 1) * derivative(base, x)
        return slope + expression * sp.log(base) * derivative(power, x) if power.has(x) else slope
    if isinstance(expression, sp.Min | sp.Max):
        first, rest = parts[0], rebuilt(expression, *parts[1:])
        lead = first - rest if isinstance(expression, sp.Max) else rest - first
        chosen = sp.Heaviside(lead, evaluate=False)
        return chosen * derivative(first, x) + (1 - chosen) * derivative(rest, x)
    if isinstance(expression, sp.Heaviside):  # from min and max; flat away from the kink
        return sp.S.Zero
    if expression.is_Function and len(parts) == 1:
        return expression.fdiff() * derivative(parts[0], x)
    return expression.diff(x)


def rebuilt(expression: sp.Expr, *arguments: sp.Expr) -> sp.Expr:
    """The same operation on other arguments. sympy would take 0.05 s to simplify each kink."""
    if expression.func in KINKS and not all(argument.is_number for argument in arguments):
        return expression.func(*arguments, evaluate=False)
    return expression.func(*arguments)


def substituted(expression: sp.Expr, new: Mapping[sp.Expr, Any]) -> sp.Expr:
    """As sympy's xreplace, but quick on min and max."""

    @cache
    def walk(part: sp.Expr) -> sp.Expr:
        if part in new:
            return sp.sympify(new[part], strict=True)
        inner = tuple(map(walk, part.args))
        return part if inner == part.args else rebuilt(part, *inner)

    return walk(expression)


@lru_cache(maxsize=20_000)
def uncancelled(expression: sp.Expr) -> sp.Expr:
    """With 1 - exp(-x) and log(1 + x) in forms that keep their digits when x is tiny."""
    if not expression.has(sp.exp, sp.log):
        return expression
    inner = tuple(map(uncancelled, expression.args))
    return _uncancelled(expression if inner == expression.args else rebuilt(expression, *inner))


def _uncancelled(expression: sp.Expr) -> sp.Expr:
    if isinstance(expression, sp.log) and expression.args[0].as_coeff_Add()[0] == 1:
        return log1p(expression.args[0] - 1)
    terms = sp.Add.make_args(expression)
    for term in terms:
        for power in (f for f in sp.Mul.make_args(term) if isinstance(f, sp.exp)):
            if -(weight := term / power) in terms:
                return expression - term + weight + weight * expm1(power.args[0])
    return expression


def _vanishes(expression: sp.Expr, zeros: set[sp.Symbol]) -> bool:
    """Whether it is visibly zero when these species are."""
    if expression.is_Atom:
        return expression in zeros or expression == 0
    parts = [_vanishes(argument, zeros) for argument in expression.args]
    if expression.is_Pow:
        return parts[0] and not expression.exp.could_extract_minus_sign()
    if isinstance(expression, sp.Mul | sp.Min):
        return any(parts)
    return all(parts) and isinstance(expression, (sp.Add, sp.Max, *THROUGH_ZERO))


def _divided(expression: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    if expression in (x, 0):
        return expression / x
    if expression.is_Add:
        terms = [_divided(term, x) for term in expression.args]
        return None if None in terms else sp.Add(*terms)
    if expression.is_Mul:
        for i, factor in enumerate(expression.args):
            if (quotient := _divided(factor, x)) is not None:
                return sp.Mul(*expression.args[:i], quotient, *expression.args[i + 1 :])
    if expression.is_Pow and expression.exp.is_Rational and expression.exp >= 1:
        quotient = _divided(expression.base, x)
        return None if quotient is None else quotient * expression.base ** (expression.exp - 1)
    return None
