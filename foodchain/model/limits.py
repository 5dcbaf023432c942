"""Limits on a model's size. Each is far above any real model and keeps reading it quick."""

import math

import sympy as sp

FILE_BYTES = 200_000
SPECIES = 32
NAMES = 500  # parameters, and definitions
NAME_LENGTH = 64
NUMBER_LENGTH = 100  # a value given as text, such as "1/3"
EQUATION_LENGTH = 10_000
TERMS = 3_000  # names and numbers in all equations, with the definitions written out
FUNCTION_TERMS = 10  # what a function or a root counts for
NESTING = 30
FUNCTION_NESTING = 5  # sympy's own checks take a time that is exponential in this depth
EXPONENT = 100
HYPERBOLIC_TERMS = 5_000  # sympy multiplies out the argument of sinh, cosh or tanh to find its sign
DIGITS = 600  # above and below the line of an exact number

TOO_LONG = f"written out, the model has more than {TERMS:,} terms."
TOO_DEEP = f"nested more than {NESTING} deep."
TOO_WIDE = "the argument of sinh, cosh or tanh has too many terms when multiplied out."


def oversize(value: sp.Expr) -> str | None:
    """Why an expression is too large, if it is. One level of brackets is up to four in sympy."""
    level, size, hyperbolic = [(value, 0)], 0, []
    for _ in range(4 * NESTING):
        if any(functions > FUNCTION_NESTING for _, functions in level):
            return f"functions and roots are nested more than {FUNCTION_NESTING} deep."
        hyperbolic += [node for node, _ in level if isinstance(node, sp.sinh | sp.cosh | sp.tanh)]
        level = [(part, n + _is_function(node)) for node, n in level for part in node.args]
        if not level:
            return TOO_WIDE if any(_expanded(f) > HYPERBOLIC_TERMS for f in hyperbolic) else None
        if (size := size + len(level)) > 4 * TERMS:
            return TOO_LONG
    return TOO_DEEP


def _expanded(node: sp.Expr) -> int:
    """About how many terms it has when multiplied out, with each name as a complex number."""
    if not node.args:
        return 2 if node.is_Symbol else 1
    counts = [_expanded(part) for part in node.args]
    if node.is_Pow and node.exp.is_Integer:
        count = math.comb(counts[0] + abs(int(node.exp)) - 1, counts[0] - 1)
    else:
        count = math.prod(counts) if node.is_Mul else sum(counts)
    return min(count, HYPERBOLIC_TERMS + 1)


def _is_function(node: sp.Basic) -> bool:
    return not (node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer))
