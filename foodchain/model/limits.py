"""Limits on a model's size. Each is far above any real model and keeps reading it quick."""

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
DIGITS = 600  # above and below the line of an exact number

TOO_LONG = f"written out, the model has more than {TERMS:,} terms."
TOO_DEEP = f"nested more than {NESTING} deep."


def oversize(value: sp.Expr) -> str | None:
    """Why an expression is too large, if it is. One level of brackets is up to four in sympy."""
    level, size = [(value, 0)], 0
    for _ in range(4 * NESTING):
        if any(functions > FUNCTION_NESTING for _, functions in level):
            return f"functions and roots are nested more than {FUNCTION_NESTING} deep."
        level = [(part, n + _is_function(node)) for node, n in level for part in node.args]
        if not level:
            return None
        if (size := size + len(level)) > 4 * TERMS:
            return TOO_LONG
    return TOO_DEEP


def _is_function(node: sp.Basic) -> bool:
    return not (node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer))
