"""One periodic orbit: fitting it to samples, refining it and measuring it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq

from foodchain.numerics.continuation.collocation import (
    DEGREE,
    MAX_EXPONENT,
    MAX_INTERVALS,
    MAX_REMESHES,
    NODES,
    Field,
    PeriodicCurve,
    node_times,
    subdivided,
)
from foodchain.numerics.continuation.curves import Point, correct
from foodchain.numerics.continuation.floquet import floquet_logarithms

FIRST_INTERVALS = 32  # 256 samples, enough to notice a spike and refine the mesh towards it
SAME_POINT = 1e-7  # as a fraction of the amplitude; ten times the error of the collocation
STILL = 1e-6  # of the widest swing; a component that moves less may move only by that error

# From the values on an interval to the coefficients of u, u' and u'', by rising power.
_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, DEGREE))
_SLOPE = np.diag(np.arange(1.0, DEGREE + 1), 1)
_TO_SERIES = np.array([_TO_POWERS, _SLOPE @ _TO_POWERS, _SLOPE @ _SLOPE @ _TO_POWERS])


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """A position on a `PeriodicCurve`. Calling it gives u at fractions of the period."""

    curve: PeriodicCurve
    position: np.ndarray

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return self.curve.evaluate(self.position, times)

    @property
    def period(self) -> float:
        return self.curve.period(self.position)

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
        series = _TO_SERIES @ values[:, None]
        local = NODES[np.array([values.argmin(axis=1), values.argmax(axis=1)])]
        for _ in range(4):  # Newton's method for u' = 0, from the most extreme node
            powers = np.vander(local.ravel(), DEGREE + 1, increasing=True).reshape(*local.shape, -1)
            turning, slope, bend = np.einsum("ekaj,kdja->deka", powers, series)
            local = (local - slope / np.where(bend == 0, np.inf, bend)).clip(-1, 1)
        candidates = np.concatenate([*turning, *values])
        return candidates.min(axis=0), candidates.max(axis=0)

    def upswing(self) -> np.ndarray:
        """Return u where the first component that oscillates passes its mean, to its top peak."""
        waves = self.wave().reshape(-1, self.wave().shape[-1]).T
        swings = np.ptp(waves, axis=1)
        i = np.argmax(swings > STILL * swings.max())
        times, top = self.curve.times.ravel(), waves[i].argmax()
        low = ((times - times[top]) % 1)[waves[i] < -STILL * swings[i]].max() + times[top]
        mean = self.curve.mean(self.curve.nodes(self.position))[i]
        time = brentq(lambda s: self(np.array([s]))[0, i] - mean, low, times[top] + 1, xtol=1e-15)
        return self(np.array([time]))[0]

    def refined(self) -> Point | None:
        """Solve for the nearby periodic orbit at the same p, on twice as many intervals.

        Halving gains two digits. A tighter tolerance would too, but the mesh would then depend
        on rounding errors. Returns None if there seems to be no such orbit.
        """
        curve, position = self.curve.remeshed(self.position, subdivided(self.curve.mesh, 2))
        return correct(curve, position, np.r_[np.zeros(len(position) - 1), 1])

    def growth(self, matrix: Callable[..., np.ndarray]) -> np.ndarray:
        """Return the logarithms of the multipliers of v' = matrix(u, t) v, by falling real part."""
        curve, period = self.curve, self.period
        matrices = period * matrix(curve.nodes(self.position), period * curve.times)
        total, size = curve.mean(np.einsum("kiaa->kia", matrices)).sum(), matrices.shape[-1]
        if size == 1:
            return np.array([total], complex)
        # The mesh was not fitted to these rates.
        longest = np.nan_to_num(curve.widths * abs(matrices).max(axis=(1, 2, 3))).max()
        parts = 1 + int(min(longest / MAX_EXPONENT, MAX_INTERVALS / len(curve.widths)))
        curve, position = curve.remeshed(self.position, subdivided(curve.mesh, parts))
        transfers = curve.transfers(period * matrix(curve.nodes(position), period * curve.times))
        return np.sort_complex(floquet_logarithms(transfers, transfers[..., :0], total))[::-1]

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
        if attempt and curve.resolves(position):
            break
        mesh = curve.better_mesh(position)
    return PeriodicOrbit(curve, position)
