"""The equations of a curve of bifurcating equilibria within one face, and what is watched on it.

The unknowns are the populations present, some that belong to the bifurcation, and the parameters.
Equilibria are zeros of the per-capita rates where a model has them, so that a curve crosses a face
without meeting the equilibria that lie in it.
"""

from abc import ABC, abstractmethod
from functools import lru_cache, reduce
from itertools import combinations_with_replacement, product

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from foodchain.model.system import Function, System, derivative, system_of
from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.continuation.curves import DenseCurve
from foodchain.planes.box import Box

_STATE_FLOOR = 0.02  # of a seed's population: below it steps stop shrinking, and so reach the face
_WIDEST = 0.1  # of the box: the most that counts as length one
_LOOSE = 4.0  # a bifurcation's own unknowns follow from the rest, so they hardly limit a step
_LEAP = 0.1  # in those lengths: more than a step that is accepted can need to be corrected
_JUST_INSIDE = 1e-100  # stands for 0 where that gives 0·∞, as in yᵐ log y


@lru_cache(maxsize=256)
def _derivatives(
    system: System, rates: tuple[sp.Expr, ...], symbols: tuple[sp.Symbol, ...], order: int
) -> Function:
    """All derivatives of one order, as [..., rate, symbol, ..., symbol]."""
    distinct = list(combinations_with_replacement(range(len(symbols)), order))
    places = {indices: k for k, indices in enumerate(distinct)}
    spread = [places[tuple(sorted(each))] for each in product(range(len(symbols)), repeat=order)]
    layout = np.add.outer(
        len(distinct) * np.arange(len(rates)), np.reshape(spread, [len(symbols)] * order)
    )
    function = system.function(
        tuple(reduce(derivative, [symbols[i] for i in each], f) for f in rates for each in distinct)
    )

    def evaluate(state: Array, values: Array) -> Array:
        found = function(state, values)
        if not np.isfinite(found).all():
            inside = function(np.where(state == 0, _JUST_INSIDE, state), values)
            found = np.where(np.isfinite(found), found, inside)
        return found[..., layout]

    return evaluate  # type: ignore[return-value]


def _pulled(level: Level) -> System:
    """The same motion on the level and on each face, with a pull towards the level from off it.

    Each total then has an eigenvalue near −1 in place of 0, and no species need be left out.
    """
    system, rates = level.held, list(level.held.rhs)
    for weights, gap in zip(level.weights.tolist(), level.gaps, strict=True):
        parts = [w * x for w, x in zip(weights, system.variables, strict=True)]
        pull = gap / sum(w * part for w, part in zip(weights, parts, strict=True))
        rates = [f - part * pull for f, part in zip(rates, parts, strict=True)]
    return system_of(system.variables, system.parameters, tuple(rates))


class Field:
    """A model's rates and their derivatives, by its species and then by two of its parameters."""

    def __init__(self, level: Level, varied: list[int], box: Box) -> None:
        self.model, self.varied, self.box = level.model, varied, box
        self._system = system = _pulled(level)
        pairs = zip(system.rhs, system.growth, strict=True)
        per_capita = tuple(f if g is None else g for f, g in pairs)
        symbols = (*system.variables, *(system.parameters[k] for k in varied))
        self.rhs = [_derivatives(system, system.rhs, symbols, order) for order in range(3)]
        self.growth = [_derivatives(system, per_capita, symbols, order) for order in range(3)]

    def cubic(self, states: Array, values: Array) -> Array:
        system = self._system
        return _derivatives(system, system.rhs, system.variables, 3)(states, values)

    def values(self, pairs: Array) -> Array:
        """All the model's parameters."""
        values = np.empty((*pairs.shape[:-1], len(self.model.values)))
        values[:] = self.model.values
        values[..., self.varied] = pairs
        return values

    def coupling(self, state: Array, pair: Array) -> Array:
        return self.rhs[1](state, self.values(pair))[:, :-2] != 0

    def blocks(self, state: Array, pair: Array) -> list[Array]:
        """The species in each diagonal block of the Jacobian, made block triangular."""
        count, labels = connected_components(self.coupling(state, pair), connection="strong")
        return [np.flatnonzero(labels == label) for label in range(count)]


class _Wary(DenseCurve):
    """Where two curves cross, Newton's method can leap far along the other. This refuses to."""

    def solve(self, position: Array, row: Array) -> tuple[Array, Array]:
        correction, tangent = super().solve(position, row)
        if correction**2 @ self.weights(position) > _LEAP**2:
            raise np.linalg.LinAlgError
        return correction, tangent


class Critical(ABC):
    """Equilibria at which the Jacobian's `block` has eigenvalues on the imaginary axis."""

    def __init__(self, field: Field, state: Array, pair: Array, block: Array) -> None:
        self.field, self.block, self.blocks = field, block, field.blocks(state, pair)
        affected = breadth_first_order(field.coupling(state, pair).T, block[0])[0]
        self.present, self.count = np.flatnonzero(state), len(state)
        self.active = np.union1d(self.present, affected)  # what the critical motion may move
        self.columns = np.append(self.present, [self.count, self.count + 1])
        self.floors = _STATE_FLOOR * state[self.present]
        self.own = slice(len(self.present), -2)
        self.seed = np.concatenate([state[self.present], self._begin(state, pair), pair])
        self._last: tuple[Array, ...] = (np.empty(0),)
        self.curve = _Wary(
            lambda z: self._linearised(z)[0], lambda z: self._linearised(z)[1], self.scale
        )

    @abstractmethod
    def _begin(self, state: Array, pair: Array) -> Array:
        """The bifurcation's own unknowns at the seed."""

    @abstractmethod
    def _conditions(self, state: Array, values: Array, own: Array) -> tuple[Array, Array, Array]:
        """Their residuals, with slopes by the species and parameters, and by `own`."""

    @abstractmethod
    def _without_critical(self, eigenvalues: Array, own: Array) -> Array:
        """The block's other eigenvalues, for each position."""

    def arguments(self, positions: Array) -> tuple[Array, Array]:
        states = np.zeros((*positions.shape[:-1], self.count))
        states[..., self.present] = positions[..., : len(self.present)]
        return states, self.field.values(positions[..., -2:])

    def scale(self, position: Array) -> Array:
        box, sizes = self.field.box, abs(position)
        sizes[: len(self.present)] += self.floors
        sizes[self.own] = _LOOSE * (sizes[self.own] + 1)
        sizes[-2:] = np.minimum(sizes[-2:] + box.floors, _WIDEST * box.widths)
        return sizes

    def _linearised(self, position: Array) -> tuple[Array, ...]:
        if position is not self._last[0]:
            state, values = self.arguments(position)
            rates, slopes = (f(state, values)[self.present] for f in self.field.growth[:2])
            errors, by_rest, by_own = self._conditions(state, values, position[self.own])
            residual, by_rest = np.concatenate([rates, errors]), np.concatenate([slopes, by_rest])
            jacobian = np.zeros((len(residual), len(position)))
            jacobian[:, : len(rates)], jacobian[:, -2:] = by_rest[:, self.present], by_rest[:, -2:]
            jacobian[len(rates) :, self.own] = by_own
            if len(residual) >= len(position):  # more equations than needed: Gauss and Newton
                scaled = jacobian * self.scale(position)
                norms = abs(scaled).max(axis=1, keepdims=True) + 1e-300
                norms[: len(rates)] = norms.max()  # these rows may vanish on the curve
                mix = (np.linalg.svd(scaled / norms)[0] / norms).T[: len(position) - 1]
                residual, jacobian = mix @ residual, mix @ jacobian
            self._last = position, residual, jacobian
        return self._last[1:]

    def other_eigenvalues(self, positions: Array) -> list[Array]:
        """For each block, positions × its eigenvalues that are not critical on this curve."""
        jacobians, found = np.nan_to_num(self.field.rhs[1](*self.arguments(positions))), []
        for block in self.blocks:
            eigenvalues = np.linalg.eigvals(jacobians[:, block[:, None], block]).astype(complex)
            if block[0] == self.block[0]:
                eigenvalues = self._without_critical(eigenvalues, positions[:, self.own])
            found.append(eigenvalues)
        return found


class ZeroEigenvalue(Critical):
    """w A = 0 and |w| = 1, after Moore and Spence (1980).

    At an invasion A is the invaders' block, and at a fold the slopes of the rates of those present.
    Where branches cross inside the face, A has the slopes by the parameters too.
    """

    def __init__(self, field: Field, state: Array, pair: Array, block: Array, fold: bool) -> None:
        invasion = not state[block].any()
        self._rates = field.rhs if invasion else field.growth
        self._rows = self._across = block if invasion else np.flatnonzero(state)
        if not invasion and not fold:
            self._across = np.append(self._rows, [len(state), len(state) + 1])
        super().__init__(field, state, pair, block)

    def _begin(self, state: Array, pair: Array) -> Array:
        sizes = np.append(np.where(state > 0, state, 1), self.field.box.sizes(pair))
        first, second = (f(state, self.field.values(pair))[self._rows] for f in self._rates[1:])
        reach = abs(second[:, self._across][..., self.columns]) @ sizes[self.columns]
        self._units = (abs(first[:, self._across]) + reach) @ sizes[self._across] + 1e-300
        matrix = first[:, self._across] * sizes[self._across] / self._units[:, None]
        return np.linalg.svd(matrix)[0][:, -1]

    def _conditions(self, state: Array, values: Array, own: Array) -> tuple[Array, Array, Array]:
        first, second = (f(state, values)[self._rows][:, self._across] for f in self._rates[1:])
        by_own = np.concatenate([first.T / self._units, own[None]])
        by_rest = np.zeros((len(by_own), self.count + 2))
        by_rest[:-1] = second.transpose(1, 2, 0) @ (own / self._units)
        errors = by_own @ own
        errors[-1] = (errors[-1] - 1) / 2
        return errors, by_rest, by_own

    def _without_critical(self, eigenvalues: Array, own: Array) -> Array:
        eigenvalues = np.take_along_axis(eigenvalues, np.argsort(abs(eigenvalues)), axis=1)
        # Beside a double zero each of the two has half its digits, but their sum has all.
        eigenvalues[:, 1:2] += eigenvalues[:, :1]
        return eigenvalues[:, 1:]

    def quadratic(self, positions: Array) -> Array:
        """w·D²F(v, v), with no pole, as v is not scaled to make w·v = 1."""
        states, values = self.arguments(positions)
        sizes = np.ones_like(states)
        sizes[:, self.present] = abs(states[:, self.present]) + self.floors
        first, second = (np.nan_to_num(f(states, values)) for f in self._rates[1:])
        active, sizes = self.active, sizes[:, self.active]
        matrices = first[:, active[:, None], active] * sizes[:, None] / sizes[..., None]
        v = np.linalg.svd(matrices)[2][:, -1] * sizes
        w, second = positions[:, self.own] / self._units, second[:, self._rows]
        return np.einsum("ni,nijk,nj,nk->n", w, second[..., active[:, None], active], v, v)


class ImaginaryPair(Critical):
    """λ² + κ divides the block's characteristic polynomial (Guckenheimer, Myers and Sturmfels
    1997). The curve is regular where κ = ω² falls to 0, and beyond it holds neutral saddles."""

    def _begin(self, state: Array, pair: Array) -> Array:
        jacobian = self.field.rhs[1](state, self.field.values(pair))
        roots = np.linalg.eigvals(jacobian[self.block[:, None], self.block])
        self._unit = abs(roots[np.argmin(abs(np.angle(roots / 1j)))]) or 1.0  # of frequency
        return np.ones(1)

    def _conditions(self, state: Array, values: Array, own: Array) -> tuple[Array, Array, Array]:
        rows, size = self.block[:, None], len(self.block)
        jacobian, slopes = (f(state, values)[rows, self.block] for f in self.field.rhs[1:])
        # Faddeev and LeVerrier's recurrence gives the slopes. The coefficients themselves come
        # from the eigenvalues, which lose fewer digits when the time scales differ.
        jacobian, terms = jacobian / self._unit, np.zeros(size + 1, complex)
        terms[0] = 1
        for root in np.linalg.eigvals(jacobian):
            terms[1:] -= root * terms[:-1]
        rows = np.zeros((size + 1, self.count + 3))
        rows[:, 0], adjugate = terms.real, (identity := np.eye(size))
        for k in range(1, size + 1):
            rows[k, 1:] = -adjugate.T.ravel() @ slopes.reshape(size * size, -1) / self._unit
            adjugate = jacobian @ adjugate + rows[k, 0] * identity
        # The even and the odd part must each vanish at λ² = −κ.
        parts, by_own = np.zeros((2, self.count + 3)), np.zeros((2, 1))
        for k, row in enumerate(rows):
            by_own[k % 2] = -own * by_own[k % 2] - parts[k % 2, 0]
            parts[k % 2] = row - own * parts[k % 2]
        return parts[:, 0], parts[:, 1:], by_own

    def _roots(self, own: Array) -> Array:
        return 1j * self._unit * np.sqrt(abs(own))

    def _without_critical(self, eigenvalues: Array, own: Array) -> Array:
        for root in (self._roots(own), -self._roots(own)):
            order = np.argsort(abs(eigenvalues - root))
            eigenvalues = np.take_along_axis(eigenvalues, order[:, 1:], axis=1)
        return eigenvalues

    def lyapunov(self, positions: Array) -> tuple[Array, Array]:
        """l1 as in `steady.normal_forms`, for many positions at once; and the size of its terms."""
        arguments, root = self.arguments(positions), self._roots(positions[:, self.own])
        tensors = [f(*arguments) for f in (*self.field.rhs[1:], self.field.cubic)]
        jacobian, square, cube = (
            np.nan_to_num(t[np.ix_(np.arange(len(t)), *[self.active] * (t.ndim - 1))])
            for t in tensors
        )

        def eigenvector(matrices: Array) -> Array:
            roots, vectors = np.linalg.eig(matrices)
            return vectors[np.arange(len(roots)), :, abs(roots - root).argmin(axis=1)]

        def bilinear(u: Array, v: Array) -> Array:
            return np.einsum("nijk,nj,nk->ni", square, u, v)

        def response(harmonic: complex, forcing: Array) -> Array:
            shifted = harmonic * root[..., None] * np.eye(len(self.active)) - jacobian
            return np.linalg.solve(shifted, forcing[..., None])[..., 0]

        q, w = eigenvector(jacobian), eigenvector(jacobian.mT)
        terms = [
            np.einsum("nijkl,nj,nk,nl->ni", cube, q, q, q.conj()),
            # Not quite 0, as a species that has no effect on the rest may be neutral.
            2 * bilinear(q, response(1e-15, bilinear(q, q.conj()))),
            bilinear(q.conj(), response(2, bilinear(q, q))),
        ]
        parts = (w * terms).sum(axis=-1) / (w * q).sum(axis=-1) / (2 * root[:, 0].imag)
        return parts.real.sum(axis=0), abs(parts).sum(axis=0)
