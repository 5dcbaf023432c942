"""One periodic orbit: fitting it to samples, refining it and measuring it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq

from foodchain.numerics.continuation.collocation import (
    DEGREE,
    MAX_REMESHES,
    NODES,
    Field,
    PeriodicCurve,
    node_times,
    subdivided,
)
from foodchain.numerics.continuation.curves import correct

FIRST_INTERVALS = 32
SAME_POINT = 1e-7  # as a fraction of the amplitude
STILL = 1e-6  # of the widest swing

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

    def upswing(self) -> np.ndarray:
        """Return u where the first component that oscillates passes its mean, to its top peak."""
        waves = self.wave().reshape(-1, self.wave().shape[-1]).T
        swings = np.ptp(waves, axis=1)
        i = np.argmax(swings > STILL * swings.max())
        times, top = node_times(self.curve.mesh).ravel(), waves[i].argmax()
        low = ((times - times[top]) % 1)[waves[i] < -STILL * swings[i]].max() + times[top]
        mean = self.curve.mean(self.curve.nodes(self.position))[i]
        time = brentq(lambda s: self(np.array([s]))[0, i] - mean, low, times[top] + 1, xtol=1e-15)
        return self(np.array([time]))[0]

    def refined(self) -> PeriodicOrbit | None:
        """Solve for the nearby periodic orbit at the same p, on twice as many intervals.

        Halving gains two digits. A tighter tolerance would too, but the mesh would then depend
        on rounding errors. Returns None if there seems to be no such orbit.
        """
        curve, position = self.curve.remeshed(self.position, subdivided(self.curve.mesh, 2))
        point = correct(curve, position, np.r_[np.zeros(len(position) - 1), 1])
        return PeriodicOrbit(curve, point.position) if point else None

    def turns(self) -> int:
        """Return how many times the orbit goes round the same closed curve."""
        above = self.wave().reshape(-1, self.wave().shape[-1]) > 0
        most = (above & ~np.roll(above, 1, axis=0)).sum(axis=0).max()
        times = np.linspace(0, 1, 101)
        for turns in range(most, 1, -1):
            if abs(self(times + 1 / turns) - self(times)).max() < SAME_POINT * self.amplitude():
                return turns
        return 1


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
