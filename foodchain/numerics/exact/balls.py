"""High-precision ball arithmetic: a number is a midpoint with a radius that bounds its error.

A quantity whose ball excludes zero is certainly not zero, whatever its units. That is why the
solvers that classify points need no threshold on size.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import sympy as sp
from flint import acb_mat, acb_series, arb, arb_mat, ctx, fmpq
from scipy.sparse.csgraph import connected_components

PRECISION = 320
_POLISH_STEPS = 150  # enough for the linear convergence at a multiple root
_POLISHED = 1e-70
_POLISHED_SLOWLY = 1e-24
_POLISH_STALLED = 1e-19  # at a triple root, the damping halts progress about here
_POLISH_REACH = 1e-2

_precision_lock = threading.RLock()


@contextmanager
def high_precision() -> Iterator[None]:
    with _precision_lock, ctx.workprec(PRECISION):  # FLINT's precision is global
        yield


def ball(number: sp.Rational) -> arb:
    return arb(fmpq(number.p, number.q))


def nearest_fraction(x: arb, bits: int = PRECISION) -> fmpq:
    with ctx.workprec(bits):
        mantissa, exponent = (+x).mid().man_exp()
    return mantissa * fmpq(2) ** exponent


def snapped(x: Any) -> Any:
    """Exactly zero if the ball is finite and holds zero."""
    return type(x)(0) if x.is_finite() and x.contains(0) else x


def _constant_term(x: Any) -> arb:
    return x[0].real if isinstance(x, acb_series) else x


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, acb_series) and not base.coeffs() and _constant_term(exponent) > 0:
        return arb(0)
    series = isinstance(base, acb_series) or isinstance(exponent, acb_series)
    if series and not (isinstance(base, arb) and base == 0):
        return (exponent * base.log()).exp()
    return base ** _constant_term(exponent)


def _height(x: Any) -> float:
    """Rounded, so that the differences in `polish` all stay on one side of a tie."""
    return float(_constant_term(x))


_OPERATIONS: dict[type, Any] = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: _power,
    sp.Max: lambda *options: max(options, key=_height),
    sp.Min: lambda *options: min(options, key=_height),
    sp.Heaviside: lambda x, at_zero: arb(1) if x > 0 else arb(0) if x < 0 else at_zero,
    sp.sinh: lambda x: (x.exp() - (-x).exp()) / 2,
    sp.cosh: lambda x: (x.exp() + (-x).exp()) / 2,
    sp.tanh: lambda x: 1 - 2 / ((2 * x).exp() + 1),
}


def evaluate(expression: sp.Expr, known: dict[sp.Expr, Any]) -> Any:
    """An expression at balls or power series. `known` gives the symbols, and gains each part."""
    if (result := known.get(expression)) is not None:
        return result
    if expression.is_Rational:
        result = ball(expression)
    elif expression.is_Atom:
        result = arb(str(expression.evalf(PRECISION // 3)))
    elif expression.is_Pow and expression.exp.is_Integer:
        base, power = evaluate(expression.base, known), expression.exp.p
        result = math.prod([base if power > 0 else 1 / base] * abs(power))
    else:
        parts = [evaluate(part, known) for part in expression.args]
        operation = _OPERATIONS.get(expression.func)
        result = operation(*parts) if operation else getattr(parts[0], expression.func.__name__)()
    known[expression] = result
    return result


def diagonal_blocks(matrix: list[list[Any]]) -> Iterator[list[list[Any]]]:
    """Those of the matrix once it is permuted to block triangular form."""
    coupled = np.array([[not entry.is_zero() for entry in row] for row in matrix])
    count, labels = connected_components(coupled, connection="strong")
    for block in (np.flatnonzero(labels == label) for label in range(count)):
        yield [[matrix[i][j] for j in block] for i in block]


def eigenvalues(matrix: arb_mat) -> np.ndarray:
    """By falling real part. A part that cannot be told from zero is exactly zero."""
    if not all(entry.is_finite() for entry in matrix.entries()):
        return np.full(matrix.nrows(), complex(np.nan))
    found: list[complex] = []
    # Taken whole, a chain of k equal stages would keep only a k-th of the digits.
    for block in map(arb_mat, diagonal_blocks(matrix.tolist())):
        zeros = next(k for k, c in enumerate(block.charpoly().coeffs()) if not c.contains(0))
        roots = sorted(map(complex, acb_mat(block.mid()).eig(algorithm="approx")), key=abs)
        found += [0j] * zeros + roots[zeros:]
    values = np.array(found)
    for part in (values.real, values.imag):
        part[abs(part) < 1e4 * _POLISHED_SLOWLY * abs(values)] = 0
    return values[np.lexsort((-values.imag, -values.real))]


def hurwitz_matrix(terms: Sequence[Any]) -> list[list[Any]]:
    """Singular exactly when two roots of the polynomial (constant term first) sum to zero."""
    degree = len(terms) - 1
    places = [[degree - 1 + i - 2 * j for j in range(degree - 1)] for i in range(degree - 1)]
    return [[terms[k] if 0 <= k <= degree else 0 * terms[0] for k in row] for row in places]


def polish(
    residual: Callable[[list[arb]], list[arb]], start: list[float], sizes: list[float]
) -> list[arb] | None:
    """Balls around the root beside `start`, by damped Newton steps; None if there is none.

    `sizes` are the unknowns' units. The radii are estimated from the last step, not proved.
    """
    x, count = [arb(float(v)) for v in start], len(start)
    nudge, previous = arb(2) ** (-PRECISION // 2), math.inf
    for left in reversed(range(_POLISH_STEPS if count else 0)):
        here = residual(x)
        moved = [residual([*x[:j], x[j] + nudge * sizes[j], *x[j + 1 :]]) for j in range(count)]
        rows = [[(m[i] - here[i]) / nudge for m in moved] + [here[i]] for i in range(count)]
        if not all(entry.is_finite() for row in rows for entry in row):
            return None
        rows = [[snapped(entry).mid() for entry in row] for row in rows]
        rows = [[e if e.is_zero() else e / max(map(abs, row)) for e in row] for row in rows]
        slopes, errors = arb_mat([r[:-1] for r in rows]), arb_mat([r[-1:] for r in rows])
        normal = slopes.transpose() * slopes
        for i in range(count):  # a line of roots makes the matrix singular
            normal[i, i] += 1e-80
        step = normal.solve(slopes.transpose() * errors, nonstop=True, algorithm="approx").entries()
        x = [(v - d * size).mid() for v, d, size in zip(x, step, sizes, strict=True)]
        length = max(abs(float(d)) for d in step)
        if not length < _POLISH_REACH:
            return None
        enough = _POLISHED if left else _POLISH_STALLED
        if length < enough or 0.1 * previous < length < _POLISHED_SLOWLY:
            if max(abs(float(e)) for e in errors.entries()) > 1e4 * _POLISHED_SLOWLY:
                return None
            radius = 100 * max(length, enough)
            return [arb(v, radius * size) for v, size in zip(x, sizes, strict=True)]
        previous = length
    return None if count else []
