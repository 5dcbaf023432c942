"""The rectangle of parameters, and a walk along any curve whose last two unknowns they are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.continuation.curves import Point, correct, follow, locate

CHORD_ERROR = 5e-4  # half of the 1e-3 that is promised, as it is estimated from the tangents
_HALVINGS = 8  # of one step; each divides the chord's error by four
# An edge at 0 often switches a rate off, and the equations are singular on it. A walk stops this
# fraction of the floor short of such an edge, and then tries to reach it in one step.
_MARGIN = 1e-3
_FLOOR = 1e-3  # of a range that holds 0: nearer to 0, errors are absolute and not relative
_SNAP = 1e-9  # relative; a tenth of the error that is promised for a point
_ROUND_OFF = 1e-6  # two positions this close, in the curve's own norm, are one

Test = Callable[[Point], float]


@dataclass(frozen=True, eq=False)
class Box:
    """`bounds` has a row (low, high) for each parameter. Values down to `smallest` matter."""

    bounds: Array
    smallest: Array | float = np.inf

    @cached_property
    def widths(self) -> Array:
        return self.bounds[:, 1] - self.bounds[:, 0]

    @cached_property
    def floors(self) -> Array:
        holds_zero = self.bounds.prod(axis=1) <= 0
        return holds_zero * np.minimum(_FLOOR * self.widths, self.smallest)

    @cached_property
    def inner(self) -> Array:
        """The bounds, with any at 0 moved inwards."""
        return self.bounds + (self.bounds == 0) * _MARGIN * np.outer(self.floors, [1, -1])

    def sizes(self, values: Array) -> Array:
        """What an error in the parameters is relative to: the values, or the box if smaller."""
        return np.minimum(abs(values) + self.floors, self.widths)

    def snapped(self, values: Array) -> Array:
        """With round-off removed from any values that lie on an edge, or at 0."""
        for edge in self.bounds.T:
            values = np.where(abs(values - edge) < _SNAP * self.sizes(edge), edge, values)
        return np.where(abs(values) < _SNAP * self.floors, 0.0, values)

    def depth(self, values: Array) -> float:
        """Positive inside the box, and negative outside."""
        gaps = np.minimum(values - self.inner[:, 0], self.inner[:, 1] - values)
        return float((gaps / self.widths).min())


def coincide(one: Point, other: Point) -> bool:
    gap = one.position - other.position
    return bool(one.curve.weights(one.position) @ gap**2 < _ROUND_OFF**2)


def distances(spot: Array, line: Array, sizes: Array) -> Array:
    """From a spot to each segment of a broken line, with each coordinate in units of `sizes`."""
    offsets, chords = (spot - line[:-1]) / sizes, np.diff(line, axis=0) / sizes
    along = (offsets * chords).sum(axis=-1) / np.maximum((chords**2).sum(axis=-1), 1e-300)
    return np.linalg.norm(offsets - along.clip(0, 1)[..., None] * chords, axis=-1)


def walk(
    start: Point,
    box: Box,
    limits: Mapping[str, Test],
    max_step: float,
    max_steps: int = 2000,
    returns: Callable[[Point, Point, Point], Point | None] | None = None,
) -> tuple[list[Point], str]:
    """The vertices from `start` onwards, and why they end.

    Each of `limits` is positive where the curve may go, and its name is the reason if it is not.
    The other reasons are ``edge``, ``closed`` and ``stalled``. A curve that changes its unknowns
    must say itself where a step `returns` to the start.
    """
    limits = {**limits, "edge": lambda point: box.depth(point.position[-2:])}
    vertices = [start]
    for before, after in follow(start, step=max_step / 8, max_step=max_step, max_steps=max_steps):
        ends = {name: locate(before, after, f) for name, f in limits.items() if f(after) <= 0}
        onwards = before.curve.weights(before.position) * before.tangent
        why = min(ends, key=lambda name: onwards @ ends[name].position, default="")
        after = ends.get(why, after)
        if len(vertices) > 2 and (again := (returns or _returns)(before, after, start)):
            after, why = again, "closed"
        vertices += _chords(before, after, box, _HALVINGS)
        if why:
            return [*vertices, *(_on_edge(after, box) if why == "edge" else [])], why
    return vertices, "stalled"


def _returns(before: Point, after: Point, start: Point) -> Point | None:
    return start if passes(before, after, start.position) else None


def passes(before: Point, after: Point, spot: Array) -> bool:
    """Whether the curve goes through `spot` in this step. A NaN in `spot` matches anything."""
    if before.position.shape != spot.shape:
        return False
    known = ~np.isnan(spot)
    sizes = before.curve.weights(before.position)[known] ** -0.5
    chord, offset = after.position - before.position, (spot - before.position)[known] / sizes
    step = chord[known] / sizes
    share = offset @ step / max(step @ step, 1e-300)
    # The curve bends away from the chord, and so can overshoot its ends a little.
    if not -0.1 < share < 1.1 or np.linalg.norm(offset - share * step) > np.linalg.norm(step) / 4:
        return False
    guess, across = before.position + share * chord, np.zeros(len(spot))
    across[known] = step / sizes / before.curve.weights(guess)[known]  # its plane holds the spot
    found = correct(before.curve, guess, across)
    return bool(found and np.linalg.norm((found.position - spot)[known] / sizes) < _ROUND_OFF)


def _chords(before: Point, after: Point, box: Box, halvings: int) -> list[Point]:
    """The vertices after `before`, so close that straight lines between them follow the curve."""
    chord = after.position - before.position
    weights = before.curve.weights(before.position)
    row = weights * chord
    if not halvings or not chord.any():
        return [after]
    # Hermite's cubic through the two ends, at a third and at two thirds of the way.
    first, last = (p.tangent * (row @ chord) / (row @ p.tangent) - chord for p in (before, after))
    if not weights @ (first**2 + last**2) < row @ chord:  # an end is singular, and has no tangent
        first = last = 0 * chord
    ends = np.array([before.position[-2:], after.position[-2:]])
    bends = np.array([[4, -2], [2, -4]]) / 27 @ np.array([first[-2:], last[-2:]])
    thirds = ends[0] + np.outer([1 / 3, 2 / 3], chord[-2:]) + bends
    if distances(thirds[:, None], ends, box.sizes(ends).min(axis=0)).max() < CHORD_ERROR:
        return [after]
    middle = correct(before.curve, before.position + chord / 2 + (first - last) / 8, chord)
    if middle is None:
        return [after]
    return _chords(before, middle, box, halvings - 1) + _chords(middle, after, box, halvings - 1)


def _on_edge(end: Point, box: Box) -> list[Point]:
    """The point on an edge at 0, just beyond this end, if the curve is regular that far."""
    for k, floor in zip((-2, -1), box.floors, strict=True):
        if 0 in box.bounds[k] and abs(end.position[k]) < 2 * _MARGIN * floor and end.tangent[k]:
            guess = end.position - end.tangent * end.position[k] / end.tangent[k]
            found = correct(end.curve, guess, np.sign(end.tangent[k]) * np.eye(len(guess))[k])
            weights = end.curve.weights(end.position)
            if found and weights @ (found.position - end.position) ** 2 < (10 * _MARGIN) ** 2:
                return [found]
    return []
