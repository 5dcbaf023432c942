"""High-precision ball arithmetic: a number is a midpoint with a radius that bounds its error.

A quantity whose ball excludes zero is certainly not zero, whatever its units. That is why the
solvers that classify points need no threshold on size. The arithmetic is Arb (Johansson 2017).
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import product
from operator import add, mul
from typing import Any

import numpy as np
import sympy as sp
from flint import acb_mat, acb_series, arb, arb_mat, ctx, fmpq
from numpy.typing import ArrayLike

from foodchain.model import limits
from foodchain.numerics.newton import Stop, newton

PRECISION = 320  # bits; a triple root keeps a third of them, which is still twice a float's
_SERIES_TERMS = 10  # FLINT's default, and more than the third derivatives need

# A simple root is polished to three quarters of the precision. A multiple one gains only a constant
# factor with each step, and has to make do with the floor.
_POLISHED = Stop(tolerance=1e-70, iterations=150, floor=1e-24, stalled=0.1)
_POLISH_STALLED = 1e-19  # at a triple root, the damping halts progress about here
_POLISH_REACH = 1e-2  # a longer step is on its way to some other root
_NOISE = (
    1e4 * _POLISHED.floor
)  # relative; what is left of a zero at the worst root that is polished
_SAME = 1e-12  # relative; far above the rounding of two polished results to floats

_lock = threading.RLock()
_asked = threading.local()


@contextmanager
def high_precision(bits: int = PRECISION) -> Iterator[None]:
    """Set FLINT's context, which all threads share, and put it back afterwards."""
    with _lock:
        check_context()
        before = ctx.prec, ctx.cap, getattr(_asked, "bits", None)
        ctx.prec, ctx.cap, _asked.bits = bits, _SERIES_TERMS, bits
        try:
            yield
        finally:  # also when a change has caused some other error
            try:
                check_context()
            finally:
                ctx.prec, ctx.cap, _asked.bits = before


def check_context() -> None:
    """Called with each piece of arithmetic, since another thread may soon undo its change."""
    bits = getattr(_asked, "bits", None)
    if bits and (ctx.prec != bits or ctx.cap != _SERIES_TERMS):
        raise RuntimeError(
            "Another thread changed python-flint's global ctx.prec or ctx.cap while foodchain was "
            "using it, so the result could be wrong. Do that work before, after or in a process."
        )


def is_same(one: ArrayLike, other: ArrayLike) -> bool:
    """Whether two polished results, as floats, are the same one."""
    return bool((abs(np.subtract(one, other)) <= _SAME * np.abs(other)).all())


def ball(number: sp.Rational) -> arb:
    return arb(fmpq(number.p, number.q))


def nearest_fraction(x: arb, bits: int = PRECISION) -> fmpq:
    with high_precision(bits):
        mantissa, exponent = (+x).mid().man_exp()
    return mantissa * fmpq(2) ** exponent


def snapped(x: Any) -> Any:
    """Exactly zero if the ball is finite and holds zero."""
    check_context()
    return type(x)(0) if x.is_finite() and x.contains(0) else x


def _constant_term(x: Any) -> arb:
    return x[0].real if isinstance(x, acb_series) else x


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, arb) and exponent.is_integer() and abs(exponent) <= limits.EXPONENT:
        power = int(float(exponent))  # by products, which hold at zero and below it
        return reduce(mul, [base if power > 0 else 1 / base] * abs(power)) if power else arb(1)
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
    sp.Add: lambda *terms: reduce(add, terms),
    sp.Mul: lambda *factors: reduce(mul, factors),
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
    else:
        parts = [evaluate(part, known) for part in expression.args]
        operation = _OPERATIONS.get(expression.func)
        result = operation(*parts) if operation else getattr(parts[0], expression.func.__name__)()
    check_context()
    known[expression] = result
    return result


def diagonal_blocks(matrix: list[list[Any]]) -> Iterator[list[list[Any]]]:
    """Those of the matrix once it is permuted to block triangular form."""
    size = range(len(matrix))
    reach = [{j for j in size if i == j or not matrix[i][j].is_zero()} for i in size]
    for k, i in product(size, size):  # the transitive closure of Warshall (1962)
        if k in reach[i]:
            reach[i] |= reach[k]
    for block in dict.fromkeys(tuple(j for j in size if reach[j] == reach[i]) for i in size):
        yield [[matrix[i][j] for j in block] for i in block]


def eigenvalues(matrix: arb_mat) -> np.ndarray:
    """By falling real part. A part that cannot be told from zero is exactly zero."""
    if not all(entry.is_finite() for entry in matrix.entries()):
        return np.full(matrix.nrows(), complex(np.nan))
    found: list[complex] = []
    # Taken whole, a chain of k equal stages would keep only a k-th of the digits.
    for block in map(arb_mat, diagonal_blocks(matrix.tolist())):
        zeros = next(k for k, c in enumerate(block.charpoly().coeffs()) if not c.contains(0))
        roots: list[Any] = block.entries()
        if len(roots) > 1:
            roots = acb_mat(block.mid()).eig(algorithm="approx")
        found += [0j] * zeros + sorted(map(complex, roots), key=abs)[zeros:]
        check_context()
    values = np.array(found)
    for part in (values.real, values.imag):
        part[abs(part) < _NOISE * abs(values)] = 0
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
    count, nudge, lengths = len(start), arb(2) ** (-PRECISION // 2), [0.0, 0.0]
    misfit = 0.0

    def step(iterates: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal misfit
        x = list(iterates[0])
        here = residual(x)
        moved = [residual([*x[:j], x[j] + nudge * sizes[j], *x[j + 1 :]]) for j in range(count)]
        rows = [[(m[i] - here[i]) / nudge for m in moved] + [here[i]] for i in range(count)]
        if not all(entry.is_finite() for row in rows for entry in row):
            lengths.append(math.nan)
            return iterates, np.array(lengths[-1:])
        rows = [[snapped(entry).mid() for entry in row] for row in rows]
        rows = [[e if e.is_zero() else e / max(map(abs, row)) for e in row] for row in rows]
        slopes, errors = arb_mat([r[:-1] for r in rows]), arb_mat([r[-1:] for r in rows])
        normal = slopes.transpose() * slopes
        for i in range(count):  # a line of roots makes the matrix singular
            normal[i, i] += 1e-80
        moves = normal.solve(
            slopes.transpose() * errors, nonstop=True, algorithm="approx"
        ).entries()
        misfit, length = (max(abs(float(e)) for e in part) for part in (errors.entries(), moves))
        lengths.append(length if length < _POLISH_REACH else math.nan)
        x = [(v - d * size).mid() for v, d, size in zip(x, moves, sizes, strict=True)]
        return np.array([x]), np.array(lengths[-1:])

    if not count:
        return []
    (root,), (converged,) = newton(step, np.array([[arb(float(v)) for v in start]]), _POLISHED)
    if not (converged or lengths[-1] < _POLISH_STALLED) or misfit > _NOISE:
        return None
    # At a multiple root the steps shrink slowly, and stop when the residual sinks into round-off.
    *_, early, late, last = lengths
    if not converged or _POLISHED.stalled * early < late < min(early, _POLISH_STALLED):
        error = max(late, _POLISHED.tolerance if converged else _POLISH_STALLED)
    else:
        error = max(last * min(1, last / late) if late else last, _POLISHED.tolerance)
    return [arb(v, 100 * error * size) for v, size in zip(root, sizes, strict=True)]
