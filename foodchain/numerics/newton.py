"""Newton's method, from many starts at once. Every solver brings its own linear algebra."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foodchain.model.tables import Array

# Both are given the unfinished iterates, and their rows among the starts.
Step = Callable[[Array, Array], tuple[Array, Array]]
Equations = Callable[[Array, Array], tuple[Array, Array]]

_LONGEST_STEP = 1.5  # in a logarithm; a saturating term is far from linear beyond that
_DAMPING = 1e-14  # just above the round-off in the normal equations, whose entries are of size 1
_FLAT = 1e-6  # an equation that the unknowns move by less than this share will never reach zero


@dataclass(frozen=True)
class Stop:
    """When to stop.

    Attributes:
        tolerance: on the error that is left, judged by how fast it has shrunk (Deuflhard 2004).
        iterations: the most to take.
        floor: an error below this that no longer shrinks is round-off, and counts as none.
        stalled: an error that keeps this share of its size no longer shrinks.
        growth: an error that grows by this factor has diverged.
    """

    tolerance: float
    iterations: int
    floor: float = 0.0
    stalled: float = 1.0
    growth: float = np.inf


def newton(step: Step, starts: Array, stop: Stop) -> tuple[Array, Array]:
    """The last iterate from each start, and whether it converged.

    `step` returns the next iterates, and the size of the error that it met, or NaN to give up.
    """
    roots, converged = np.array(starts), np.zeros(len(starts), bool)
    rows, previous = np.arange(len(starts)), np.full(len(starts), np.nan)
    with np.errstate(all="ignore"):
        for _ in range(stop.iterations):
            if not len(rows):
                break
            roots[rows], size = step(roots[rows], rows)
            ratio = size / previous
            done = size * np.fmin(1, ratio) < stop.tolerance
            done |= (ratio >= stop.stalled) & (size < stop.floor)
            converged[rows] = done
            going = ~(done | (ratio >= stop.growth)) & np.isfinite(size)
            rows, previous = rows[going], size[going]
    return roots, converged


def relative_roots(equations: Equations, starts: Array, stop: Stop) -> tuple[Array, Array]:
    """Roots of F(x) = 0 in the logarithms of x, so that no unit matters and zeros stay zero.

    `equations` returns F and x ∂F/∂x, with any number of rows. Each step is one of damped least
    squares (Levenberg 1944), which goes to the nearest point of a line of roots. The error is the
    largest share of an equation's slopes that its value makes up.
    """

    def step(x: Array, rows: Array) -> tuple[Array, Array]:
        values, slopes = equations(x, rows)
        reach = abs(slopes) @ np.ones(x.shape[1])
        norms = np.maximum(reach, abs(values))
        hopeful = (np.isfinite(norms) & (reach >= _FLAT * abs(values))).all(axis=1)
        norms[norms == 0] = 1
        values, slopes = values / norms, slopes / norms[..., None]
        values[~hopeful], slopes[~hopeful] = 0, 0
        normal = slopes.mT @ slopes + _DAMPING * np.eye(x.shape[1])
        moves = np.linalg.solve(normal, slopes.mT @ values[..., None])[..., 0]
        moves /= np.maximum(1, abs(moves).max(axis=1, keepdims=True) / _LONGEST_STEP)
        return x * np.exp(-moves), np.where(hopeful, abs(values).max(axis=1), np.nan)

    return newton(step, np.asarray(starts, float), stop)
