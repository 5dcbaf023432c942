"""One curve of equilibria within one face, followed numerically across a parameter range."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from foodchain.model.model import Model
from foodchain.model.system import Function, derivative
from foodchain.model.tables import Array
from foodchain.numerics.continuation.curves import DenseCurve, Point, correct, follow

# Positions are (log of each population present, the parameter stretched onto [0, 1]).
_UNITS = (5.0, 0.1)  # the change in each that counts as length one
_LONGEST_STEP = 0.04
_MOST_STEPS = 5000
_LOG_RANGE = 18.0  # a population that has fallen or grown by e to this power has left the face
_DEEPEST = 100.0
_LOG_KNEE = 1e-3  # the stretch is logarithmic above this fraction of the range's larger end
_LOWEST_KNEE = 1e-15  # or above its smaller end, if that is less but not zero, down to this
_INSET = 1e-6  # from an end of the range at which the equations are singular
_ON_CURVE = 2e-3
_SHORTEST_STEP = 1e-6
_REFINEMENTS = 20
_CROWDED = 8  # halvings at once within one first step, for each species; more are round-off
_NEUTRAL = 1e-12  # a real part under this fraction of the largest eigenvalue is round-off


@dataclass(frozen=True)
class Axis:
    """The varied parameter. Small values get more room, as thresholds often crowd near zero."""

    model: Model
    index: int
    bounds: tuple[float, float]

    def _stretch(self) -> tuple[float, float, float]:
        near, far = sorted(map(abs, self.bounds))
        knee = min(_LOG_KNEE * far, max(near, _LOWEST_KNEE * far) if near else far)
        low, high = np.arcsinh(np.divide(self.bounds, knee))
        return knee, low, high - low

    def value(self, position: Array | float) -> Array:
        knee, low, width = self._stretch()
        return knee * np.sinh(low + width * position)

    def slope(self, position: float) -> float:
        knee, low, width = self._stretch()
        return knee * width * np.cosh(low + width * position)

    def position(self, value: float) -> float:
        knee, low, width = self._stretch()
        return (np.arcsinh(value / knee) - low) / width

    def values(self, value: Array | float) -> Array:
        """All the model's parameters, with the varied one replaced."""
        varied = np.arange(len(self.model.values)) == self.index
        return np.where(varied, np.asarray(value)[..., None], self.model.values)


def _on_face(derivatives: Function, states: Array, values: Array) -> Array:
    """With any 0·∞, as in yᵐ log y at y = 0, taken from just inside the orthant."""
    found = derivatives(states, values)
    if not np.isnan(found).any():
        return found
    return np.where(np.isnan(found), derivatives(np.maximum(states, 1e-300), values), found)


class FaceCurve:
    """The curve through one equilibrium, as nodes that close in on every change of stability."""

    def __init__(self, axis: Axis, state: Array, value: float) -> None:
        self.axis, self.present, system = axis, state > 0, axis.model.system
        parameter = system.parameters[axis.index]
        forcing = sp.ImmutableMatrix([derivative(f, parameter) for f in system.rhs])
        self._rhs, self._jacobian = system.function(system.rhs), system.function(system.jacobian)
        self._slopes = system.function(system.jacobian.row_join(forcing))
        self.units = np.array([_UNITS[0]] * self.present.sum() + [_UNITS[1]])
        self._curve = DenseCurve(self._residual, self._residual_slopes, lambda _: self.units)
        self.nodes = np.empty((0, len(self.units)))
        seed = self._position(state, value)
        if start := correct(self._curve, seed, np.eye(len(seed))[-1]):
            ahead, closed = self._walk(start)
            backwards = Point(self._curve, start.position, -start.tangent)
            behind = [] if closed else self._walk(backwards)[0]
            self.nodes = np.array([*behind[::-1], start.position, *ahead])
            self._refine()

    def _position(self, state: Array, value: float) -> Array:
        return np.append(np.log(state[self.present]), self.axis.position(value))

    def states(self, positions: Array) -> Array:
        states = np.zeros((*positions.shape[:-1], len(self.present)))
        states[..., self.present] = np.exp(positions[..., :-1])
        return states

    def _arguments(self, positions: Array) -> tuple[Array, Array]:
        return self.states(positions), self.axis.values(self.axis.value(positions[..., -1]))

    def _residual(self, position: Array) -> Array:
        state, values = self._arguments(position)
        return self._rhs(state, values)[self.present] / state[self.present]

    def _residual_slopes(self, position: Array) -> Array:
        state, values = self._arguments(position)
        x = state[self.present]
        slopes = _on_face(self._slopes, state, values)[self.present][:, [*self.present, True]]
        slopes *= np.append(x, self.axis.slope(position[-1])) / x[:, None]
        slopes[:, :-1] -= np.diag(self._rhs(state, values)[self.present] / x)
        return slopes

    def _walk(self, start: Point) -> tuple[list[Array], bool]:
        """The nodes in one direction, and whether they came back to the start."""
        nodes: list[Array] = []
        highest = start.position[:-1]
        for before, after in follow(start, max_step=_LONGEST_STEP, max_steps=_MOST_STEPS):
            position = after.position
            if not 0 <= position[-1] <= 1:
                chord = position - before.position
                for inset in (0, _INSET):
                    beyond = position[-1] - position[-1].clip(inset, 1 - inset)
                    guess = position - chord * beyond / chord[-1]
                    if end := correct(self._curve, guess, np.eye(len(guess))[-1]):
                        return [*nodes, end.position], False
                break
            aligned = len(nodes) > 5 and before.tangent @ (start.tangent / self.units**2) > 0.5
            if aligned and self._near(start.position, np.array([nodes[-1], position])):
                return [*nodes, start.position], True
            nodes.append(position)
            highest = np.maximum(highest, position[:-1])
            fallen = (highest - position[:-1]).max(initial=0)
            # A population may also dwindle all across the range, and never leave the face.
            stands_still = abs(position[-1] - before.position[-1]) < _INSET
            grown = (position[:-1] - start.position[:-1]).max(initial=0)
            if grown > _LOG_RANGE or fallen > (_LOG_RANGE if stands_still else _DEEPEST):
                break
        return nodes, False

    def _near(self, position: Array, nodes: Array) -> bool:
        offsets, chords = (position - nodes[:-1]) / self.units, np.diff(nodes, axis=0) / self.units
        along = ((offsets * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300)).clip(0, 1)
        return bool((np.linalg.norm(offsets - along[:, None] * chords, axis=1) < _ON_CURVE).any())

    def passes(self, state: Array, value: float) -> bool:
        same_face = (self.present == (state > 0)).all()
        return bool(same_face) and self._near(self._position(state, value), self.nodes)

    def growth_rates(self) -> Array:
        """The eigenvalues' real parts at each node, rising."""
        jacobians = _on_face(self._jacobian, *self._arguments(self.nodes))
        eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=1e150, neginf=-1e150))
        smallest = _NEUTRAL * abs(eigenvalues).max(axis=1, keepdims=True)
        return np.sort(np.where(abs(eigenvalues.real) > smallest, eigenvalues.real, 0), axis=1)

    def changes(self) -> Array:
        """The steps across which the number of unstable directions changes."""
        return np.flatnonzero(np.diff((self.growth_rates() > 0).sum(axis=1)))

    def _refine(self) -> None:
        """Halve each step that holds a change, or that could hide two which cancel."""
        first_step, noisy = np.arange(len(self.nodes)), np.zeros(len(self.nodes), bool)
        for _ in range(_REFINEMENTS):
            size = abs(self.growth_rates())
            low, high = np.minimum(size[:-2], size[2:]), np.maximum(size[:-2], size[2:])
            dips = np.flatnonzero((size[1:-1] < np.minimum(low, high / 2)).any(axis=1))
            wanted = np.unique([*self.changes(), *dips, *(dips + 1)]).astype(int)
            crowds = np.bincount(first_step[wanted], minlength=len(noisy))
            noisy |= crowds > _CROWDED * len(self.present)
            steps, middles = [], []
            for step in wanted[~noisy[first_step[wanted]]]:
                left, right = self.nodes[step : step + 2]
                long = np.linalg.norm((right - left) / self.units) > _SHORTEST_STEP
                if long and (middle := correct(self._curve, (left + right) / 2, right - left)):
                    steps.append(step + 1)
                    middles.append(middle.position)
            if not steps:
                break
            self.nodes = np.insert(self.nodes, steps, middles, axis=0)
            first_step = np.insert(first_step, steps, first_step[np.array(steps) - 1])
        self.nodes = self.nodes[~noisy[first_step] | (np.diff(first_step, prepend=-1) > 0)]
