"""Periodic solutions of u' = f(u, p), by Radau collocation on an adaptive mesh.

Time is scaled to [0, 1]. On each interval of the mesh, u is a polynomial of degree `DEGREE`. A
position lists u at the Radau nodes of each interval, then the period, then p.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from foodchain.numerics.continuation.curves import Curve, Point
from foodchain.numerics.continuation.floquet import floquet_logarithms

DEGREE = 8
MIN_INTERVALS = 10
MAX_INTERVALS = 2000
MESH_TOLERANCE = 1e-8  # on the last Legendre coefficient; the error in u is below it
MAX_REMESHES = 8
MESH_SLACK = 2.0  # how much too long an interval may become within one step
MAX_EXPONENT = 3.5  # of linear growth or decay over one interval, so that multipliers are accurate
STIFF_INTERVALS = 200  # the most that are spent on decay; a multiplier is then below 1e-300

# Maps u[..., n] and p to f[..., n] and its derivatives [..., n, n + 1] in u and p.
Field = Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray]]

# The start of [-1, 1], then its Radau nodes, of which the last is its end.
NODES = np.r_[-1, legendre.legroots([0] * (DEGREE - 1) + [-1, 1])[:-1], 1]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, DEGREE))
_DERIVATIVE = 2 * legendre.legval(NODES[1:], legendre.legder(_TO_LEGENDRE)).T[:, 1:]
_QUADRATURE = np.linalg.inv(_DERIVATIVE)[-1]


def subdivided(mesh: np.ndarray, parts: int) -> np.ndarray:
    """Return the mesh with each interval cut into equal parts."""
    return np.interp(np.arange((len(mesh) - 1) * parts + 1) / parts, np.arange(len(mesh)), mesh)


def node_times(mesh: np.ndarray) -> np.ndarray:
    """Return the times of the Radau nodes, as intervals × nodes."""
    return mesh[:-1, None] + np.diff(mesh)[:, None] * (NODES[1:] + 1) / 2


@dataclass(eq=False)
class PeriodicCurve(Curve):
    """The collocation equations on one mesh, with the phase tied to that of `reference`.

    A change in p is measured against |p|, held within the limits `p_scale`.
    """

    field: Field
    mesh: np.ndarray
    reference: np.ndarray
    p_scale: tuple[float, float] = (1.0, 1.0)
    tolerance: float = MESH_TOLERANCE
    min_intervals: int = MIN_INTERVALS

    def __post_init__(self) -> None:
        self.widths = np.diff(self.mesh)
        self.quadrature = self.widths[:, None, None] * _QUADRATURE[:, None]
        # Short intervals count for more, so that the sharpest front stays where the mesh is fine.
        emphasis = self.widths.min() / self.widths[:, None, None]
        slopes = emphasis * (_DERIVATIVE @ self._rises(self.reference))
        self.phase = np.r_[(_QUADRATURE[:, None] * slopes).ravel(), 0, 0]

    def nodes(self, position: np.ndarray) -> np.ndarray:
        """Return u as intervals × nodes × components."""
        return position[:-2].reshape(len(self.widths), DEGREE, -1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Average, over the period, values given at the nodes."""
        return (self.quadrature * values).sum(axis=(0, 1))

    def evaluate(self, position: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return u at the given fractions of the period."""
        times = times % 1
        interval = np.searchsorted(self.mesh[1:-1], times, side="right")
        local = 2 * (times - self.mesh[interval]) / self.widths[interval] - 1
        basis = legendre.legvander(local, DEGREE) @ _TO_LEGENDRE
        return (basis[..., None, :] @ self.with_starts(position)[interval])[..., 0, :]

    def logarithms(self, position: np.ndarray) -> np.ndarray:
        """Return the complex logarithms of the Floquet multipliers, less the trivial one."""
        rates, derivatives = self.field(self.nodes(position), position[-1])
        size = rates.shape[-1]
        transfers = self._responses(position, rates, derivatives)[:, -size:, :size]
        divergence = self.mean(np.einsum("kiaa->kia", derivatives[..., :-1])).sum()
        velocities = np.roll(rates[:, -1], 1, axis=0)
        return floquet_logarithms(transfers, velocities, position[-2] * divergence)

    def solve(self, position: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, derivatives = self.field(self.nodes(position), position[-1])
        count, _, size = rates.shape
        responses = self._responses(position, rates, derivatives)
        # Only u at the mesh points, the period and p remain unknown.
        borders = np.stack([self.phase[:-2], row[:-2]]).reshape(2, count, -1)
        borders = borders.swapaxes(0, 1) @ responses
        corner = borders[..., size:].sum(axis=0)
        corner[1, :2] += row[-2:]
        sides = np.zeros((count * size + 2, 2))
        sides[:-2, 0] = -responses[:, -size:, -1].ravel()
        sides[-2:, 0] = -corner[:, 2] - [self.phase @ (position - self.reference), 0]
        sides[-1, 1] = 1
        solution = _solve_cyclic(responses[:, -size:, :-1], borders[..., :size], corner, sides)
        inputs = np.empty((count, size + 3, 2))
        inputs[:, :size] = solution[:-2].reshape(count, size, 2)
        inputs[:, size:-1], inputs[:, -1] = solution[-2:], (1, 0)
        correction, tangent = np.vstack([(responses @ inputs).reshape(-1, 2), solution[-2:]]).T
        return correction, tangent

    def weights(self, position: np.ndarray) -> np.ndarray:
        """Measure u relative to its size, once that passes one, and the period relatively."""
        sizes = 1 + self.mean(self.nodes(position) ** 2)
        p_size = np.clip(abs(position[-1]), *self.p_scale)
        return np.r_[(self.quadrature / sizes).ravel(), position[-2] ** -2, p_size**-2]

    def accepts(self, position: np.ndarray) -> bool:
        return position[-2] > 0 and self._coarseness(position).max() < MESH_SLACK

    def adapt(self, point: Point) -> Point:
        curve, position = self, point.position
        for _ in range(MAX_REMESHES):  # once, unless a long interval now reaches into a corner
            curve, position = self.remeshed(point.position, curve.better_mesh(position))
            if curve.accepts(position):
                break
        return Point(curve, position, self._resampled(point.tangent, curve.mesh))

    def remeshed(self, position: np.ndarray, mesh: np.ndarray) -> tuple[PeriodicCurve, np.ndarray]:
        """Return the equations and the position on another mesh."""
        position = self._resampled(position, mesh)
        return replace(self, mesh=mesh, reference=position), position

    def better_mesh(self, position: np.ndarray) -> np.ndarray:
        """Return a mesh that spreads the error evenly, and resolves the linearised flow."""
        derivatives = self.field(self.nodes(position)[:, DEGREE // 2], position[-1])[1]
        exponents = np.linalg.eigvals(np.nan_to_num(derivatives[..., :-1]))
        exponents = exponents * (self.widths * position[-2] / MAX_EXPONENT)[:, None]
        # The fastest decay is left unresolved, since Liouville's formula gives its multiplier.
        stiffness = np.sort(np.abs(exponents), axis=1)[:, -2]
        growth = exponents.real.max(axis=1).clip(0)
        budget = STIFF_INTERVALS + 4 * growth.sum()
        stiffness *= budget / max(stiffness.sum(), budget)
        needs = [self._coarseness(position), stiffness, growth]
        pieces = np.max([*needs, self.min_intervals * self.widths], axis=0)
        # Grading the mesh leaves room for a front to move.
        pieces = np.maximum(pieces, (np.roll(pieces, 1) + np.roll(pieces, -1)) / 2)
        # Rounded, or else each mesh would amplify the last one's rounding errors.
        total = np.r_[0, np.cumsum(np.exp(np.round(np.log(pieces), 1)))]
        count = min(round(total[-1]), MAX_INTERVALS)
        return np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh)

    def _resampled(self, vector: np.ndarray, mesh: np.ndarray) -> np.ndarray:
        return np.r_[self.evaluate(vector, node_times(mesh)).ravel(), vector[-2:]]

    def _coarseness(self, position: np.ndarray) -> np.ndarray:
        """Return how many times too long each interval is."""
        last = np.abs(_TO_LEGENDRE[-2:, 1:] @ self._rises(position)).max(axis=2)
        # Either coefficient may vanish by symmetry, so both are used.
        error = np.maximum(last[:, 1], 0.1 * last[:, 0] ** (DEGREE / (DEGREE - 1)))
        return (error / self.tolerance) ** (1 / DEGREE)

    def with_starts(self, position: np.ndarray) -> np.ndarray:
        """As `nodes`, with the start of each interval before its own nodes."""
        nodes = self.nodes(position)
        return np.concatenate([nodes[np.arange(-1, len(nodes) - 1), -1:], nodes], axis=1)

    def _rises(self, position: np.ndarray) -> np.ndarray:
        values = self.with_starts(position)
        return values[:, 1:] - values[:, :1]

    def _responses(
        self, position: np.ndarray, rates: np.ndarray, derivatives: np.ndarray
    ) -> np.ndarray:
        """Solve each interval's linearised equations for the change in u at its nodes.

        The columns answer a change in u at its start, in the period and in p, and the residual.
        """
        count, _, size = rates.shape
        durations = position[-2] * self.widths[:, None, None]
        matrix = np.empty((count, DEGREE, size, DEGREE, size))
        matrix[:] = _DERIVATIVE[:, None, :, None] * np.eye(size)[:, None]
        np.einsum("kiaib->kiab", matrix)[:] -= durations[..., None] * derivatives[..., :-1]
        sides = np.empty((count, DEGREE, size, size + 3))
        sides[..., :size] = _DERIVATIVE.sum(axis=1)[:, None, None] * np.eye(size)
        sides[..., -3] = self.widths[:, None, None] * rates
        sides[..., -2] = durations * derivatives[..., -1]
        sides[..., -1] = durations * rates - _DERIVATIVE @ self._rises(position)
        shape = (count, DEGREE * size, -1)
        return np.linalg.solve(matrix.reshape(shape), sides.reshape(shape))


def _solve_cyclic(
    blocks: np.ndarray, borders: np.ndarray, corner: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """Solve blocks[k] (x[k], y) - x[k + 1] = sides, with k cyclic, and two bordering rows."""
    count, size, _ = blocks.shape
    total = count * size
    index = np.arange(total).reshape(count, size, 1)
    last = total + np.arange(2)
    parts: list[tuple[ArrayLike, ...]] = [
        (blocks[..., :size], index, index.swapaxes(1, 2)),
        (blocks[..., size:], index, last),
        (-1.0, index, (index + size) % total),
        (borders, last[:, None], index.swapaxes(1, 2)),
        (corner[:, :2], last[:, None], last),
    ]
    entries, rows, columns = (
        np.concatenate(group, axis=None)
        for group in zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    )
    try:
        return splu(csc_array((entries, (rows, columns)))).solve(sides)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None
