"""Shows that a polynomial is positive on a box, by Bernstein coefficients (Garloff 1986).

A polynomial is a weighted mean of its Bernstein coefficients, so it is positive where they all are.
They are found exactly and rounded down to 64-bit integers. After that they are only averaged,
rounding down again, so each stays a lower bound. No float decides anything.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz, fmpz_mat

from foodchain.model.tables import Array
from foodchain.proofs.checker.reading import Rejected, nearest, require

BITS = 60  # leaves room in an int64 for a sum or a second difference
MOST_COEFFICIENTS = 2**18  # of one polynomial, and of one batch of boxes: 2 MB
OVERHEAD = 20_000  # what the smallest batch or polynomial costs


@dataclass
class Budget:
    """Work is counted, not timed, so that every machine gives the same answer.

    The unit is what it costs to bisect a box, for each of its coefficients.
    """

    left: int
    reason: str = "the limit on work was reached"

    def spend(self, work: int) -> None:
        self.left -= work + OVERHEAD
        require(self.left >= 0, self.reason)


def allowance(species: int) -> int:
    """The work for a whole certificate: some 2 s, or 8 s. To lower it would void stored ones."""
    return 150_000_000 if species <= 3 else 600_000_000


@dataclass(frozen=True)
class Axis:
    """The interval from `low` to `high`, where None is infinity.

    It is the image of 0 ≤ t ≤ 1 under a Möbius map, which takes t = 1/2 no further than `scale`
    from the low end. The scale thus says where to bisect, and has no say in what is proved.
    """

    low: fmpq
    high: fmpq | None
    scale: fmpq

    def map(self) -> tuple[fmpq_poly, fmpq_poly]:
        """The numerator and the positive denominator of x, in z = t/(1 − t)."""
        require(self.scale > 0, "a scale is not positive")
        if self.high is None:
            return fmpq_poly([self.low, self.scale]), fmpq_poly([1])
        require(self.low < self.high, "an interval is empty")
        weight = self.scale / max(self.high - self.low - self.scale, self.scale)
        return fmpq_poly([self.low, self.high * weight]), fmpq_poly([1, weight])

    def to_bernstein(self, degree: int) -> fmpz_mat:
        """The Bernstein coefficients in t of each power of x, all times one positive factor."""
        top, bottom = self.map()
        powers = [top**k * bottom ** (degree - k) for k in range(degree + 1)]
        rows = [[f[j] / math.comb(degree, j) for j in range(degree + 1)] for f in powers]
        return fmpq_mat(rows).numer_denom()[0]

    def at(self, t: float) -> float:
        top, bottom = ((1 - t) * nearest(f[0]) + t * nearest(f[1]) for f in self.map())
        return top / bottom if bottom else math.inf


def height(values: Sequence[fmpq | fmpz]) -> int:
    """The length of the longest, in machine words."""
    return 1 + max((value.height_bits() for value in values), default=0) // 64


def degrees_of(*polynomials: fmpq_mpoly) -> list[int]:
    return [int(max(0, *d)) for d in zip(*(f.degrees() for f in polynomials), strict=True)]


def dense_size(degrees: Sequence[int]) -> int:
    size = math.prod(d + 1 for d in degrees)
    require(size <= MOST_COEFFICIENTS, "a polynomial is too large")
    return size


def coefficients(
    f: fmpq_mpoly, box: Sequence[Axis], degrees: Sequence[int], budget: Budget
) -> tuple[Array, int]:
    """The Bernstein coefficients of f as exact integers, and the factor by which f was scaled."""
    size, values = dense_size(degrees), f.coeffs()
    whole, factor = fmpq_mat(1, len(values), values).numer_denom()
    tensor, words = np.zeros([d + 1 for d in degrees], object), height(whole.entries())
    for powers, value in zip(f.monoms(), whole.entries(), strict=True):
        tensor[tuple(map(int, powers))] = value
    for axis, degree in zip(box, degrees, strict=True):
        change = axis.to_bernstein(degree)
        longer = height(change.entries())
        budget.spend(size * (30 + words + (degree + 1) * words * longer // 20))
        words += longer
        # The first index is summed over and the new one comes last, so in the end all are in order.
        rows = fmpz_mat(degree + 1, size // (degree + 1), tensor.ravel().tolist())
        tensor = np.array((rows.transpose() * change).entries(), object)
    return tensor.reshape([d + 1 for d in degrees]), int(factor)


def verify(
    f: fmpq_mpoly,
    box: Sequence[Axis],
    budget: Budget,
    failure: str,
    *,
    unless: Sequence[fmpq_mpoly] = (),
    strict: bool = True,
) -> None:
    """Show that f > 0 at each point of the box, except where one of `unless` is positive.

    With `strict` false, f ≥ 0 will do. Otherwise raise Rejected, with `failure` as the reason.
    """
    least = [int(strict)] + [1] * len(unless)
    tensors = [_floored(coefficients(g, box, degrees_of(g), budget)[0]) for g in (f, *unless)]
    size = sum(tensor.size for tensor in tensors)
    # Where f is alone, its coefficients along an axis of degree 1 are already its values.
    useful = np.array(degrees_of(f, *unless)) > (0 if unless else 1)
    pending = [_Boxes(tensors, np.zeros((1, len(box))), np.zeros((1, len(box)), int))]
    while pending:
        boxes = pending.pop()
        budget.spend(size * len(boxes.depth))
        lowest = [tensor.reshape(len(tensor), -1).min(axis=1) for tensor in boxes.tensors]
        boxes = boxes[np.all([low < m for low, m in zip(lowest, least, strict=True)], axis=0)]
        if not len(boxes.depth):
            continue
        # The coefficient at a corner is the value there, which no bisection will raise.
        bad = [_corners(tensor) < m for tensor, m in zip(boxes.tensors, least, strict=True)]
        if len(hopeless := np.argwhere(np.all(np.broadcast_arrays(*bad), axis=0))[:100]):
            which, corner = hopeless[:, 0], hopeless[:, 1:]
            places = boxes.start[which] + corner * 0.5 ** boxes.depth[which]
            raise Rejected(failure, [list(map(Axis.at, box, t)) for t in places])
        require(boxes.depth.max() < BITS, failure)
        along = np.where(useful, boxes.depth, BITS).argmin(axis=1)
        if strict:
            only_unless_helps = bad[0].reshape(len(along), -1).any(axis=1)
            along = np.where(only_unless_helps, along, _most_curved(boxes.tensors[0]))
        boxes, batch = boxes.halves(along), max(1, MOST_COEFFICIENTS // size)
        pending += [boxes[i : i + batch] for i in range(0, len(boxes.depth), batch)]


@dataclass(frozen=True)
class _Boxes:
    """For each of a batch of boxes: each polynomial's coefficients, and its place in t."""

    tensors: list[Array]
    start: Array
    depth: Array

    def __getitem__(self, which: Array | slice) -> "_Boxes":
        return _Boxes([t[which] for t in self.tensors], self.start[which], self.depth[which])

    def halves(self, along: Array) -> "_Boxes":
        parts = []
        for axis in np.unique(along):
            boxes, step = self[along == axis], np.arange(self.depth.shape[1]) == axis
            depth = boxes.depth + step
            pairs = [bisected(tensor, axis + 1) for tensor in boxes.tensors]
            parts.append(([low for low, _ in pairs], boxes.start, depth))
            parts.append(([high for _, high in pairs], boxes.start + step * 0.5**depth, depth))
        tensors, starts, depths = zip(*parts, strict=True)
        joined = [np.concatenate(pieces) for pieces in zip(*tensors, strict=True)]
        return _Boxes(joined, np.concatenate(starts), np.concatenate(depths))


def bisected(tensor: Array, axis: int) -> tuple[Array, Array]:
    """De Casteljau's algorithm at t = 1/2, rounding down."""
    high = np.moveaxis(tensor, axis, 0).copy()
    low = high.copy()
    for k in range(1, len(high)):
        np.right_shift(high[:-k] + high[1 : len(high) - k + 1], 1, out=high[:-k])
        low[k] = high[0]
    return np.moveaxis(low, 0, axis), np.moveaxis(high, 0, axis)


def _floored(exact: Array) -> Array:
    """A batch of one: the coefficients times a power of 2, rounded down."""
    values = [int(value) for value in exact.flat]
    longest = max(value.bit_length() for value in values)
    return np.array([(v << BITS) >> longest for v in values], np.int64).reshape(1, *exact.shape)


def _corners(tensors: Array) -> Array:
    return tensors[:, *(slice(None, None, max(1, length - 1)) for length in tensors.shape[1:])]


def _most_curved(tensors: Array) -> Array:
    """For each box, the axis along which the coefficients are furthest from the values."""
    bends = [np.abs(np.diff(tensors, 2, axis)) for axis in range(1, tensors.ndim)]
    return np.argmax([b.reshape(len(b), -1).max(axis=1, initial=-1) for b in bends], axis=0)
