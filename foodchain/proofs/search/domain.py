"""Random points of the set on which V must fall."""

import numpy as np

from foodchain.model.tables import Array
from foodchain.proofs.checker.bounds import Region
from foodchain.proofs.checker.field import Field
from foodchain.proofs.checker.reading import nearest
from foodchain.proofs.checker.trap import Trap
from foodchain.proofs.search.basis import barriers

SAMPLES = 6000  # only a first guess, since the search adds the points that matter
# V is fitted a little beyond each slanted side. If it failed just outside, the checker would need
# very many boxes to tell the two apart.
BEYOND = 1.1
_floats = np.vectorize(nearest, otypes=[float])


class Domain:
    """The region outside the trap, or if there is no trap, the faces on which V is infinite.

    Attributes:
        points: spread evenly, by order of magnitude, on the sides, and round the equilibria.
    """

    def __init__(
        self, field: Field, region: Region, sizes: Array, trap: Trap | None, equilibria: Array
    ) -> None:
        self.random, self.faces = np.random.default_rng(0), np.flatnonzero(barriers(field))
        ranges = np.ones(len(field.ranges))
        self.highs, self.sizes = np.append(_floats(region.highs), ranges), np.append(sizes, ranges)
        cuts = [_floats(weights) / (BEYOND * nearest(limit)) for weights, limit in region.cuts]
        self.cuts = [np.append(cut, 0 * ranges) for cut in cuts]
        self.sink = None if trap is None else _floats(trap.centre)
        self.inverse = None if trap is None else _floats(trap.inverse)

        t, side = self.random.random((2, SAMPLES, len(self.highs)))
        t = np.where(side < 0.12, 0, np.where(side > 0.94, 1, t))
        bent = t / (1 + (1 - t) * self.highs / self.sizes)
        spread = self.highs * np.choose(
            self.random.integers(4, size=t.shape), [t, t**3, bent, bent]
        )
        landmarks = np.c_[equilibria, np.tile(ranges / 2, (len(equilibria), 1))]
        points = [spread, landmarks, self.moved(np.tile(landmarks, (100, 1)))]
        if self.sink is not None:
            steps = self.random.normal(size=(SAMPLES // 4, len(sizes)))
            points.append(self.sink + sizes * steps * self._powers_of_ten(-5, (len(steps), 1)))
        self.points = self.projected(np.vstack(points))

    def moved(self, points: Array) -> Array:
        """Each point after a step of random size. Those on a face mostly stay on it."""
        units = points + self.sizes * self._powers_of_ten(-3, points.shape)
        lengths = self._powers_of_ten(-3, (len(points), 1)) / 2
        if self.sink is not None:
            distance = np.linalg.norm((points - self.sink) / self.sizes, axis=1, keepdims=True)
            lengths *= np.minimum(1, distance)
        moving = self.random.random(points.shape) < np.where(points == 0, 0.3, 0.8)
        steps = moving * self.random.normal(size=points.shape)
        return self.projected(points + lengths * units * steps)

    def projected(self, points: Array) -> Array:
        """A point of the domain near each."""
        points = np.clip(points, 0, self.highs)
        if self.inverse is not None:
            offsets = np.where(
                (points == self.sink).all(axis=1)[:, None], 1e-9 * self.sizes, points - self.sink
            )
            radius = np.linalg.norm(offsets @ self.inverse.T, axis=1, keepdims=True)
            points = np.where(radius < 1, np.maximum(self.sink + offsets / radius, 0), points)
        elif len(self.faces):
            closest = (points / self.sizes)[:, self.faces].argmin(axis=1)
            points[np.arange(len(points)), self.faces[closest]] = 0
        for cut in self.cuts:
            points /= np.where(cut > 0, np.maximum(points @ cut, 1)[:, None], 1)
        return points

    def _powers_of_ten(self, least: int, shape: tuple[int, ...]) -> Array:
        return 10 ** self.random.uniform(least, 0, shape)
