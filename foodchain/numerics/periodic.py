"""One periodic orbit: fitting it to samples, refining it and measuring it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from .collocation import DEGREE, NODES, Field, PeriodicCurve, node_times
from .continuation import correct

FIRST_INTERVALS = 32
MAX_REMESHES = 8
SAME_POINT = 1e-7  # as a fraction of the amplitude

_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, DEGREE))


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """A position on a `PeriodicCurve`. Calling it gives u at fractions of the period."""

    curve: PeriodicCurve
    position: np.ndarray

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return self.curve.evaluate(self.position, times)

    @property
    def period(self) -> float:
        return float(self.position[-2])

    def wave(self) -> np.ndarray:
        """Return u at the nodes, less its mean."""
        u = self.curve.nodes(self.position)
        return u - self.curve.mean(u)

    def amplitude(self) -> float:
        """Return the root mean square of the oscillation."""
        return float(np.sqrt(self.curve.mean(self.wave() ** 2).sum()))

    def extrema(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest value of each component, between nodes too."""
        values = self.curve.with_starts(self.position)
        powers = np.moveaxis(_TO_POWERS @ values, 1, 0)
        slope, bend = polynomial.polyder(powers), polynomial.polyder(powers, 2)
        local = NODES[np.array([values.argmin(axis=1), values.argmax(axis=1)])]
        for _ in range(3):
            rate, curvature = (polynomial.polyval(local, c, tensor=False) for c in (slope, bend))
            local = np.clip(local - rate / np.where(curvature == 0, np.inf, curvature), -1, 1)
        turning = polynomial.polyval(local, powers, tensor=False)
        candidates = np.concatenate([*turning, *values])
        return candidates.min(axis=0), candidates.max(axis=0)

    def distance(self, u: np.ndarray) -> float:
        """Return the distance from a point near the orbit to the orbit."""
        offsets = np.linalg.norm(self.curve.nodes(self.position) - u, axis=2).ravel()
        # A multi-loop orbit passes the point more than once.
        nearest = (offsets <= np.roll(offsets, 1)) & (offsets <= np.roll(offsets, -1))
        times = node_times(self.curve.mesh).ravel()[nearest]
        for _ in range(4):
            points = self(times)
            velocity = self.period * self.curve.field(points, self.position[-1])[0]
            times = times + np.nan_to_num(np.vecdot(u - points, velocity) / (velocity**2).sum(1))
        return float(np.fmin.reduce(np.linalg.norm(self(times) - u, axis=1), initial=offsets.min()))

    def refined(self) -> PeriodicOrbit | None:
        """Solve for the nearby periodic orbit at the same p. None if there seems to be none."""
        curve, position = self.curve, self.position
        direction = np.r_[np.zeros(len(position) - 1), 1]
        for attempt in range(MAX_REMESHES):
            point = correct(curve, position, direction)
            if point is None or point.position[-2] <= 0:
                break
            if attempt and curve.accepts(point.position):
                return PeriodicOrbit(curve, point.position)
            curve, position = curve.remeshed(point.position)
            direction = np.r_[np.zeros(len(position) - 1), 1]
        return None

    def least_period(self) -> PeriodicOrbit:
        """Return one turn of an orbit that may go round several times."""
        above = self.wave().reshape(-1, self.wave().shape[-1]) > 0
        most = (above & ~np.roll(above, 1, axis=0)).sum(axis=0).max()
        times = np.linspace(0, 1, 101)
        for turns in range(most, 1, -1):
            if abs(self(times + 1 / turns) - self(times)).max() < SAME_POINT * self.amplitude():
                one = fit_orbit(
                    self.curve.field, lambda s, k=turns: self(s / k), self.period / turns
                )
                return one.refined() or one
        return self


def fit_orbit(field: Field, sample: Callable[..., np.ndarray], period: float) -> PeriodicOrbit:
    """Interpolate a closed curve, given at fractions of the period, on a mesh that resolves it."""
    mesh = np.linspace(0, 1, FIRST_INTERVALS + 1)
    for attempt in range(MAX_REMESHES):
        position = np.r_[sample(node_times(mesh)).ravel(), period, 0]
        curve = PeriodicCurve(field, mesh, position)
        if attempt and curve.accepts(position):
            break
        mesh = curve.better_mesh(position)
    return PeriodicOrbit(curve, position)
