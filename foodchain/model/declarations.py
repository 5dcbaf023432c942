"""Turns the names, numbers and equations that a user declares into checked sympy objects."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp

from foodchain.model import limits
from foodchain.model.errors import ModelError, brief, suggest, warn
from foodchain.model.functions import in_own_functions
from foodchain.model.parser import Scope, parse, parse_definition
from foodchain.model.printing import as_text
from foodchain.model.system import TIME, System, system_of
from foodchain.model.tokens import canonical, is_name


def table(entries: Any, what: str, most: int = limits.NAMES) -> dict[str, Any]:
    """A mapping by name, whose keys may have been sympy symbols."""
    if entries is None:
        return {}
    if not isinstance(entries, Mapping):
        raise ModelError(f"The {what} must be a table of name = value, not {brief(entries)}.")
    if len(entries) > most:
        raise ModelError(f"There are {len(entries):,} {what}; the limit is {most}.")
    return {str(key): value for key, value in entries.items()}


def exact_number(value: Any, what: str) -> sp.Rational:
    """A number as it was written: 0.1 is 1/10, and "1/3" is a third."""
    if getattr(value, "shape", None) == ():  # as NumPy and SciPy often return a number
        value = value.item()
    if isinstance(value, str):
        if len(value) > limits.NUMBER_LENGTH:
            raise ModelError(f"In {what}: longer than {limits.NUMBER_LENGTH} characters.")
        if re.fullmatch(r"(?i)\s*[-+]?(nan|inf|infinity)\s*", value):
            value = float(value)
        else:
            value = parse(value.strip(), what, Scope())
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real | Decimal) or getattr(value, "is_comparable", False)
    ):
        raise ModelError(f"{what[0].upper()}{what[1:]} must be a number, not {brief(value)}.")
    try:
        nearest = float(value)
    except OverflowError:
        nearest = math.inf
    except ValueError:
        nearest = math.nan
    if not math.isfinite(nearest):
        fault = "NaN" if math.isnan(nearest) else "infinite"
        raise ModelError(f"{what[0].upper()}{what[1:]} is {fault}. Give a finite number.")
    if nearest == 0 and value != 0:
        warn(
            f"{what[0].upper()}{what[1:]} is below the smallest float, so a run takes it as 0. "
            "Change its unit."
        )
    if isinstance(value, numbers.Rational) and value.denominator < 10**limits.DIGITS:
        return sp.Rational(int(value.numerator), int(value.denominator))
    return sp.Rational(*Fraction(repr(nearest)).as_integer_ratio())


def read_equations(
    equations: Mapping[str, Any],
    parameters: list[str],
    definitions: Mapping[str, Any],
    totals: Mapping[str, Any],
) -> System:
    signatures = [
        _signature(key, text, [*equations, *parameters, *definitions])
        for key, text in definitions.items()
    ]
    _check_names([*equations, *parameters, *(name for name, _, _ in signatures)])
    symbols = {canonical(name): sp.Symbol(name) for name in [*equations, *parameters]}
    macros = {canonical(name): (arguments, text) for name, arguments, text in signatures}
    if TIME.name not in symbols and TIME.name not in macros:
        symbols[TIME.name] = TIME
    # A species t with the equation 1 is a clock, and any other t keeps the meaning it was given.
    is_time = TIME.name not in map(canonical, [*equations, *parameters, *macros])
    is_clock = str(equations.get(TIME.name)).strip() in ("1", "1.0")
    timed = {*map(canonical, equations), *macros} - {TIME.name} if is_time or is_clock else ()
    scope = Scope(symbols, macros, frozenset(timed))
    rhs = tuple(_expression(v, f"the equation for {name}", scope) for name, v in equations.items())
    scope.terms = 0
    sums = [(sp.Symbol(k), _expression(v, f"the total {k}", scope)) for k, v in totals.items()]
    for name in macros:
        parse_definition(name, scope)
    variables, constants = (tuple(map(sp.Symbol, names)) for names in (equations, parameters))
    return system_of(variables, constants, rhs, tuple(sums))


def _check_names(names: list[str]) -> None:
    seen = set()
    for name in names:
        if not is_name(name) or len(name) > limits.NAME_LENGTH:
            raise ModelError(
                f"{brief(name)} cannot be a name. Use a letter, then letters, digits or _, up to "
                f"{limits.NAME_LENGTH} in all. An equation goes under its species: x, not dx/dt."
            )
        if canonical(name) in seen:
            raise ModelError(f"{name!r} is declared twice. Give each thing a name of its own.")
        seen.add(canonical(name))


def _signature(key: str, text: Any, declared: list[str]) -> tuple[str, tuple[str, ...], str]:
    """The name, arguments and text of a definition such as "f(u)" = "a*u/(1 + u)"."""
    call = re.fullmatch(r"([^()]*)\(([^()]*)\)", key)
    arguments = [name.strip() for name in call[2].split(",")] if call else []
    _check_names(arguments)
    if not isinstance(text, str):
        where = f"the definition of {key}"
        value = _sized(text, where) if isinstance(text, sp.Expr) else exact_number(text, where)
        text = as_text(in_own_functions(value, where), declared)
    return call[1].strip() if call else key, tuple(map(canonical, arguments)), text


def _sized(value: sp.Expr, where: str) -> sp.Expr:
    if fault := limits.oversize(value):
        raise ModelError(f"In {where}: {fault}")
    return value


def _expression(value: Any, where: str, scope: Scope) -> sp.Expr:
    if isinstance(value, str):
        return parse(value, where, scope)
    if not isinstance(value, sp.Expr):
        return exact_number(value, f"{where}, unless it is text or a sympy expression,")
    if _sized(value, where).has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        raise ModelError(f"In {where}: a constant is NaN, infinite or complex.")
    plain = {number: exact_number(number, where) for number in value.atoms(sp.Float)}
    for symbol in value.free_symbols:
        name = canonical(str(symbol))
        if name not in scope.symbols and name not in scope.definitions:
            raise ModelError(f"In {where}: {name!r} is not declared.{suggest(name, scope.symbols)}")
        plain[symbol] = parse(name, where, scope)
    value = in_own_functions(value.xreplace(plain), where)
    for part in sp.preorder_traversal(value):
        if part.is_Pow and part.exp.is_Rational and abs(part.exp) > limits.EXPONENT:
            raise ModelError(f"In {where}: an exponent is beyond the limit of {limits.EXPONENT}.")
    return value
