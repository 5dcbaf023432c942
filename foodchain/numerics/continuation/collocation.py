"""Periodic solutions of u' = f(u, p, t), by Radau collocation on an adaptive mesh.

Time is scaled to [0, 1]. On each interval of the mesh, u is a polynomial of degree `DEGREE`. A
position lists u at the Radau nodes of each interval, then the period, then the free parameters p.

The phase condition, and the elimination of each interval's inner unknowns, are those of Doedel,
Keller and Kernévez (1991). Radau nodes replace their Gauss nodes, because they damp a decay that
the mesh does not resolve (Hairer and Wanner 1996).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol, Self

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from foodchain.numerics.continuation.curves import Curve, Point
from foodchain.numerics.continuation.floquet import floquet_logarithms

DEGREE = 8  # high, so that ten intervals hold a smooth cycle to ten digits
MIN_INTERVALS = 10
MAX_INTERVALS = 2000  # a step then takes about a second
MESH_TOLERANCE = 1e-8  # on the last Legendre coefficient; the error in u is below it
MAX_REMESHES = 8  # each at least halves the intervals at a corner
MESH_SLACK = 2.0  # how much too long an interval may become within one step
MAX_EXPONENT = 3.5  # of linear growth or decay over one interval, so that multipliers are accurate
STIFF_INTERVALS = 200  # the most that are spent on decay; a multiplier is then below 1e-300
LEAST_SWING = 0.1  # of itself that a step must keep; well clear of an equilibrium, which keeps none
DENSE_UNKNOWNS = 150  # below this, a dense solve is done before a sparse one is set up

# The start of [-1, 1], then its Radau nodes, of which the last is its end.
NODES = np.r_[-1, legendre.legroots([0] * (DEGREE - 1) + [-1, 1])[:-1], 1]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, DEGREE))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
_DERIVATIVE = 2 * legendre.legval(NODES[1:], legendre.legder(_TO_LEGENDRE)).T[:, 1:]
_QUADRATURE = np.linalg.inv(_DERIVATIVE)[-1]


class Field(Protocol):
    """The equations. Derivatives are in u and then p, along a last axis."""

    @property
    def forced(self) -> bool:
        """Whether f depends on t, with period 1."""

    def __call__(self, u: np.ndarray, p: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return f[..., n] and its derivatives."""

    def conserved(self, u: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, ...] | None:
        """Return any quantities c[..., m] that the flow keeps at zero, and their derivatives."""


def subdivided(mesh: np.ndarray, parts: int) -> np.ndarray:
    """Return the mesh with each interval cut into equal parts."""
    return np.interp(np.arange((len(mesh) - 1) * parts + 1) / parts, np.arange(len(mesh)), mesh)


def node_times(mesh: np.ndarray) -> np.ndarray:
    """Return the times of the Radau nodes, as intervals × nodes."""
    return mesh[:-1, None] + (mesh[1:] - mesh[:-1])[:, None] * ((NODES[1:] + 1) / 2)


@dataclass(eq=False)
class PeriodicCurve(Curve):
    """The collocation equations on one mesh, with the phase tied to that of `reference`.

    A forced solution takes its phase from the forcing, and has the period of `reference`.
    A change in each p is measured against |p|, held between 1 and its entry in `p_scales`.
    """

    field: Field
    mesh: np.ndarray
    reference: np.ndarray
    p_scales: tuple[float, ...] = (1.0,)
    tolerance: float = MESH_TOLERANCE
    min_intervals: int = MIN_INTERVALS

    def __post_init__(self) -> None:
        self.tail = 1 + len(self.p_scales)  # the entries of a position that follow u
        self.widths, self.times = self.mesh[1:] - self.mesh[:-1], node_times(self.mesh)
        self.quadrature = self.widths[:, None, None] * _QUADRATURE[:, None]
        self.phase = np.zeros(len(self.reference))
        if self.field.forced:
            self.phase[-self.tail] = 1
        else:
            # Short intervals count for more, so that the sharpest front stays on the fine mesh.
            emphasis = self.widths.min() / self.widths[:, None, None]
            slopes = emphasis * (_DERIVATIVE @ self._rises(self.reference))
            self.phase[: -self.tail] = (_QUADRATURE[:, None] * slopes).ravel()

    def nodes(self, position: np.ndarray) -> np.ndarray:
        """Return u as intervals × nodes × components."""
        return position[: -self.tail].reshape(len(self.widths), DEGREE, -1)

    def period(self, position: np.ndarray) -> float:
        return float(position[-self.tail])

    def parameters(self, position: np.ndarray) -> np.ndarray:
        return position[1 - self.tail :]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Average, over the period, values given at the nodes."""
        return (self.quadrature * values).sum(axis=(0, 1))

    def evaluate(self, position: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return u at the given fractions of the period."""
        return self._interpolate(position, *self._basis(times))

    def swing(self, vector: np.ndarray) -> np.ndarray:
        """Return, at the nodes, half the change in u over half a period.

        It vanishes at an equilibrium, and on a cycle that is gone round twice. An odd number of
        forcing periods has no half, and so no swing.
        """
        if self.field.forced and round(self.period(self.reference)) % 2:
            return 0 * self.nodes(vector)
        return (self.nodes(vector) - self._interpolate(vector, *self._opposite)) / 2

    def logarithms(self, position: np.ndarray) -> np.ndarray:
        """Return the complex logarithms of the Floquet multipliers.

        Those along the orbit and across the level set of a conserved quantity are left out.
        """
        rates, derivatives, normals = self._linearised(position)
        size, period = rates.shape[-1], self.period(position)
        jacobians = derivatives[..., :size]
        divergence = self.mean(np.einsum("kiaa->kia", jacobians)).sum()
        ignored = rates[:, -1, :, None][..., : 0 if self.field.forced else 1]
        if normals is not None:
            divergence -= self.mean(
                np.einsum("kiaa->kia", normals @ jacobians @ _pull(normals))
            ).sum()
            ignored = np.concatenate([ignored, normals[:, -1].swapaxes(1, 2)], axis=2)
        return floquet_logarithms(self.transfers(period * jacobians), ignored, period * divergence)

    def transfers(self, matrices: np.ndarray) -> np.ndarray:
        """Return the flow of v' = A v over each interval, where A is given at the nodes."""
        return self._responses(matrices, np.empty((*matrices.shape[:3], 0)))[
            :, -matrices.shape[2] :
        ]

    def solve(self, position: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        correction, tangent = self.solve_bordered(position, [row])
        return correction, tangent

    def solve_bordered(
        self, position: np.ndarray, rows: list[np.ndarray], push: np.ndarray | float = 0
    ) -> np.ndarray:
        """As `solve`, with a row and a tangent for each parameter. `push` is added to f."""
        rates, derivatives, _ = self._linearised(position)
        (count, _, size), tail, period = rates.shape, self.tail, self.period(position)
        durations = period * self.widths[:, None, None]
        # How each interval answers a change in the period and in p, and its own residual.
        causes = np.empty((count, DEGREE, size, tail + 1))
        causes[..., 0] = self.widths[:, None, None] * rates
        causes[..., 1:-1] = durations[..., None] * derivatives[..., size:]
        causes[..., -1] = durations * (rates + push) - _DERIVATIVE @ self._rises(position)
        responses = self._responses(period * derivatives[..., :size], causes)
        # Only u at the mesh points, the period and p remain unknown.
        whole = np.array([self.phase, *rows])
        borders = whole[:, :-tail].reshape(tail, count, -1).swapaxes(0, 1) @ responses
        sums = borders[..., size:].sum(axis=0)
        sides = np.eye(count * size + tail, tail, -count * size)
        sides[:-tail, 0], sides[-tail:, 0] = -responses[:, -size:, -1].ravel(), -sums[:, -1]
        sides[-tail, 0] -= self.phase @ (position - self.reference)
        corner = sums[:, :-1] + whole[:, -tail:]
        solution = _solve_cyclic(responses[:, -size:, :-1], borders[..., :size], corner, sides)
        inputs = np.zeros((count, size + tail + 1, tail))
        inputs[:, :size] = solution[:-tail].reshape(count, size, tail)
        inputs[:, size:-1], inputs[:, -1, 0] = solution[-tail:], 1
        return np.concatenate([(responses @ inputs).reshape(-1, tail), solution[-tail:]]).T

    def weights(self, position: np.ndarray) -> np.ndarray:
        """Measure u relative to its size, once that passes one, and the period relatively."""
        sizes = 1 + self.mean(self.nodes(position) ** 2)
        p_sizes = np.maximum(1, np.minimum(abs(self.parameters(position)), self.p_scales))
        parts = (self.quadrature / sizes, self.period(position) ** -2, p_sizes**-2)
        return np.concatenate(parts, axis=None)

    def accepts(self, position: np.ndarray) -> bool:
        """Besides a fine mesh, this asks that most of the swing is not lost in one step.

        Past the point where it vanishes, a family would run back along itself, half a period on.
        """
        if not self.period(position) > 0 or not self.resolves(position):
            return False
        old = self.swing(self.reference)
        return self.mean((self.swing(position) - LEAST_SWING * old) * old).sum() >= 0

    def resolves(self, position: np.ndarray) -> bool:
        return self._coarseness(position).max() < MESH_SLACK

    def adapt(self, point: Point) -> Point:
        curve, position = self, point.position
        for _ in range(MAX_REMESHES):  # once, unless a long interval now reaches into a corner
            curve, position = self.remeshed(point.position, curve.better_mesh(position))
            if curve.resolves(position):
                break
        return Point(curve, position, self.resampled(point.tangent, curve.mesh))

    def remeshed(self, position: np.ndarray, mesh: np.ndarray) -> tuple[Self, np.ndarray]:
        """Return the equations and the position on another mesh."""
        position = self.resampled(position, mesh)
        return replace(self, mesh=mesh, reference=position), position

    def resampled(self, vector: np.ndarray, mesh: np.ndarray) -> np.ndarray:
        """Return a position or a tangent on another mesh."""
        return np.append(self.evaluate(vector, node_times(mesh)), vector[-self.tail :])

    def better_mesh(self, position: np.ndarray) -> np.ndarray:
        """Return a mesh that spreads the error evenly (de Boor 1973), and resolves the flow."""
        period, jacobians = self.period(position), _field_at(self, position.tobytes())[1]
        jacobians = jacobians[:, DEGREE // 2, :, : 1 - self.tail]
        exponents = np.linalg.eigvals(np.where(np.isfinite(jacobians), jacobians, 0))
        exponents = exponents * (self.widths * period / MAX_EXPONENT)[:, None]
        # The fastest decay is left unresolved, since Liouville's formula gives its multiplier.
        stiffness = np.sort(np.abs(exponents), axis=1)[:, :-1].max(axis=1, initial=0)
        growth = exponents.real.max(axis=1, initial=0)
        budget = STIFF_INTERVALS + 4 * growth.sum()  # growth must be undone before decay counts
        stiffness *= budget / max(stiffness.sum(), budget)
        needs = [self._coarseness(position), stiffness, growth]
        pieces = np.max([*needs, self.min_intervals * self.widths], axis=0)
        # Grading the mesh leaves room for a front to move.
        around = np.concatenate([pieces[-1:], pieces, pieces[:1]])
        pieces = np.maximum(pieces, (around[:-2] + around[2:]) / 2)
        # Rounded, or else each mesh would amplify the last one's rounding errors.
        total = np.append(0, np.cumsum(np.exp(np.round(np.log(pieces), 1))))
        count = min(round(total[-1]), MAX_INTERVALS)
        return np.interp(np.arange(count + 1) / count * total[-1], total, self.mesh)

    def with_starts(self, position: np.ndarray) -> np.ndarray:
        """As `nodes`, with the start of each interval before its own nodes."""
        nodes = self.nodes(position)
        return np.concatenate([nodes[np.arange(-1, len(nodes) - 1), -1:], nodes], axis=1)

    def _basis(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval of each time, and the Chebyshev polynomials there."""
        times = times % 1
        interval = np.searchsorted(self.mesh[1:-1], times, side="right")
        local = np.minimum(2 * (times - self.mesh[interval]) / self.widths[interval] - 1, 1)
        return interval, np.cos(np.arccos(local)[..., None, None] * np.arange(DEGREE + 1))

    def _interpolate(self, vector: np.ndarray, where: np.ndarray, basis: np.ndarray) -> np.ndarray:
        return (basis @ (_TO_CHEBYSHEV @ self.with_starts(vector))[where])[..., 0, :]

    @cached_property
    def _opposite(self) -> tuple[np.ndarray, np.ndarray]:
        return self._basis(self.times + 0.5)

    def _linearised(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return f at the nodes, its derivatives, and the gradients of any conserved quantities.

        Each level set of those has its own cycle, so the equations would be singular. A pull
        towards the wanted set, which vanishes on it, makes them regular (Baumgarte 1972).
        """
        u, p, period = self.nodes(position), self.parameters(position), self.period(position)
        rates, derivatives = _field_at(self, position.tobytes())
        if (conserved := self.field.conserved(u, p)) is None:
            return rates, derivatives, None
        gaps, slopes = conserved
        normals = slopes[..., : u.shape[-1]]
        pull = _pull(normals) / period
        return rates - (pull @ gaps[..., None])[..., 0], derivatives - pull @ slopes, normals

    def _coarseness(self, position: np.ndarray) -> np.ndarray:
        """Return how many times too long each interval is."""
        last = np.abs(_TO_LEGENDRE[-2:, 1:] @ self._rises(position)).max(axis=2)
        # Either coefficient may vanish by symmetry, so both are used.
        error = np.maximum(last[:, 1], 0.1 * last[:, 0] ** (DEGREE / (DEGREE - 1)))
        return (error / self.tolerance) ** (1 / DEGREE)

    def _rises(self, position: np.ndarray) -> np.ndarray:
        values = self.with_starts(position)
        return values[:, 1:] - values[:, :1]

    def _responses(self, matrices: np.ndarray, causes: np.ndarray) -> np.ndarray:
        """Solve v' = A v + b on each interval, for v at its nodes.

        The first columns answer a change in v at its start, and the rest answer each b of `causes`.
        """
        count, _, size, _ = matrices.shape
        matrix, starts = _constant_parts(size)
        matrix = matrix.repeat(count, axis=0)
        np.einsum("kiaib->kiab", matrix)[:] -= self.widths[:, None, None, None] * matrices
        sides = np.concatenate([starts.repeat(count, axis=0), causes], axis=-1)
        shape = (count, DEGREE * size, -1)
        return np.linalg.solve(matrix.reshape(shape), sides.reshape(shape))


@lru_cache(maxsize=1)  # the multipliers and the next mesh both need it at the same position
def _field_at(curve: PeriodicCurve, packed: bytes) -> tuple[np.ndarray, ...]:
    position = np.frombuffer(packed)
    times = curve.period(position) * curve.times
    return curve.field(curve.nodes(position), curve.parameters(position), times)


def _pull(normals: np.ndarray) -> np.ndarray:
    """The least change in u that raises each conserved quantity by one: the pseudo-inverse."""
    return np.linalg.solve(normals @ normals.swapaxes(-1, -2), normals).swapaxes(-1, -2)


@lru_cache
def _constant_parts(size: int) -> tuple[np.ndarray, np.ndarray]:
    """How v' at one interval's nodes depends on v there, and on v at its start."""
    matrix = _DERIVATIVE[None, :, None, :, None] * np.eye(size)[:, None]
    return matrix, matrix.sum(axis=3)


def _solve_cyclic(
    blocks: np.ndarray, borders: np.ndarray, corner: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """Solve blocks[k] (x[k], y) - x[k + 1] = sides, with k cyclic, and some bordering rows."""
    count, size, _ = blocks.shape
    places = _cyclic_pattern(count, size, len(corner))
    entries = np.concatenate([blocks, np.full(count * size, -1.0), borders, corner], axis=None)
    if len(sides) < DENSE_UNKNOWNS:
        matrix = np.zeros((len(sides), len(sides)))
        matrix[places] = entries
        return np.linalg.solve(matrix, sides)
    try:
        return splu(csc_array((entries, places))).solve(sides)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None


@lru_cache
def _cyclic_pattern(count: int, size: int, tail: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry of that system."""
    x = np.arange(count * size).reshape(count, size, 1)
    y = x.size + np.arange(tail)
    both = np.concatenate([x.swapaxes(1, 2), np.tile(y, (count, 1, 1))], axis=2)
    parts = [(x, both), (x, (x + size) % x.size), (y[:, None], x.swapaxes(1, 2)), (y[:, None], y)]
    rows, columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    return np.concatenate(rows, axis=None), np.concatenate(columns, axis=None)
