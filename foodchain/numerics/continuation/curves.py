"""Pseudo-arclength continuation (Keller 1977) of a curve F(z) = 0, which has one spare unknown."""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from foodchain.numerics.newton import Stop, newton

# In the curve's own norm. A good guess needs three or four iterations, so after nine a shorter step
# is cheaper. The floor is the square root of round-off, which is all that a branch point allows.
CORRECTED = Stop(tolerance=1e-11, iterations=9, floor=1e-7, growth=2)
TARGET_TURN = 0.15  # radians between successive tangents; a step that turns thrice this is retried
MIN_STEP = 1e-9  # a hundred times the corrector's error, which would swamp a shorter step
LOCATE_TOLERANCE = 1e-11  # as a fraction of the step


class Curve(ABC):
    """The equations of a curve, and the norm in which to measure steps along it."""

    @abstractmethod
    def solve(self, position: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return d and t, where F' d = -F with row·d = 0, and F' t = 0 with row·t = 1."""

    @abstractmethod
    def weights(self, position: np.ndarray) -> np.ndarray:
        """Return w, such that a small step dz from here has squared length sum(w dz²)."""

    def adapt(self, point: Point) -> Point:
        """Return the point to take the next step from. A curve may change its unknowns here."""
        return point

    def accepts(self, position: np.ndarray) -> bool:
        """Say whether a step may end here. If not, a shorter one is tried."""
        return True


@dataclass(frozen=True)
class DenseCurve(Curve):
    """A small system. `scale(z)` gives the change in each unknown that counts as length one."""

    residual: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    scale: Callable[[np.ndarray], np.ndarray] = np.ones_like

    def solve(self, position: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = self.scale(position)
        matrix = np.vstack([self.jacobian(position), row]) * scale
        sides = np.zeros((len(position), 2))
        sides[:-1, 0], sides[-1, 1] = -self.residual(position), 1
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        correction, tangent = np.linalg.solve(matrix / sizes, sides / sizes).T * scale
        return correction, tangent

    def weights(self, position: np.ndarray) -> np.ndarray:
        return self.scale(position) ** -2.0


@dataclass(frozen=True, eq=False)
class Point:
    """A point of a curve, with the unit tangent in the direction of travel."""

    curve: Curve
    position: np.ndarray
    tangent: np.ndarray


def correct(curve: Curve, guess: np.ndarray, direction: np.ndarray) -> Point | None:
    """Solve F(z) = 0 by Newton's method, in the plane through `guess` normal to `direction`.

    The tangent points along `direction`. Returns None if the iteration does not converge.
    """
    weights, tangent = curve.weights(guess), direction

    def step(positions: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal tangent
        correction, tangent = curve.solve(positions[0], weights * direction)
        return positions + correction, np.array([_length(correction, weights)])

    try:
        (position,), (converged,) = newton(step, np.array([guess], float), CORRECTED)
    except np.linalg.LinAlgError:
        return None
    if not converged or not np.isfinite(tangent).all():
        return None
    return Point(curve, position, tangent / _length(tangent, weights))


def follow(
    start: Point,
    *,
    step: float = 0.01,
    max_step: float | Callable[[Point], float] = 0.1,
    max_steps: int = 2000,
) -> Iterator[tuple[Point, Point]]:
    """Yield the two ends of each step along the curve, until the caller has seen enough.

    The iterator ends by itself after `max_steps` steps, or where no step succeeds.
    """
    after = start
    for _ in range(max_steps):
        before = after.curve.adapt(after)
        step = min(step, max_step(before) if callable(max_step) else max_step)
        while (taken := _take_step(before, step)) is None:
            step /= 2
            if step < MIN_STEP:
                return
        after, turn = taken
        yield before, after
        step *= TARGET_TURN / max(turn, TARGET_TURN / 2)


def locate(before: Point, after: Point, test: Callable[[Point], float]) -> Point:
    """Find the zero of `test` within a step over which it changes sign (Brent 1973)."""
    row = before.curve.weights(before.position) * before.tangent
    chord = after.position - before.position
    start_slope, end_slope = (
        p.tangent * (row @ chord) / (row @ p.tangent) for p in (before, after)
    )

    def cubic(s: float) -> np.ndarray:
        bend = (1 - s) * (start_slope - chord) - s * (end_slope - chord)
        return before.position + s * chord + s * (1 - s) * bend

    points = {0.0: before, 1.0: after}
    values = {s: test(point) for s, point in points.items()}

    def value_at(s: float) -> float:
        if s not in points:
            known = sorted(points)
            left, right = known[bisect(known, s) - 1 :][:2]
            share = (s - left) / (right - left)
            guess = cubic(s) + (1 - share) * (points[left].position - cubic(left))
            guess += share * (points[right].position - cubic(right))
            # Newton's method fails where two curves cross; the guess is then the best there is.
            found = correct(before.curve, guess, before.tangent)
            points[s] = found or Point(before.curve, guess, points[left].tangent)
            values[s] = test(points[s])
        return values[s]

    if values[0.0] * values[1.0] < 0:
        return points[brentq(value_at, 0.0, 1.0, xtol=LOCATE_TOLERANCE, disp=False)]
    return before if abs(values[0.0]) < abs(values[1.0]) else after


def _take_step(before: Point, step: float) -> tuple[Point, float] | None:
    """Return the next point and the angle turned, or None if the step is too long to trust."""
    guess = before.position + step * before.tangent
    after = correct(before.curve, guess, before.tangent)
    if after is None or not before.curve.accepts(after.position):
        return None
    weights = before.curve.weights(before.position)
    old, new = (p.tangent / _length(p.tangent, weights) for p in (before, after))
    # A large correction with no turn of the tangent is a jump to a neighbouring curve.
    miss = _length(after.position - guess, weights) / step
    turn = max(_length(new - old, weights), 2 * miss)
    return (after, turn) if turn < 3 * TARGET_TURN else None


def _length(vector: np.ndarray, weights: np.ndarray) -> float:
    return float(np.sqrt(weights @ vector**2))
