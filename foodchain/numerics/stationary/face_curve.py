"""One curve of zeros within one face, followed numerically across a parameter range."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from foodchain.model.system import derivative
from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.continuation.curves import DenseCurve, Point, correct, follow
from foodchain.numerics.stationary.multistart import Field, from_inside

# Positions are (log of each variable present, the parameter stretched onto [0, 1]).
_UNITS = (5.0, 0.1)  # the change in each that counts as length one
_LONGEST_STEP = 0.04  # so that there are at least 250 steps across the range
_MOST_STEPS = 5000
_LOG_RANGE = 18.0  # a variable that has fallen by e to this power keeps half a float's digits
_DEEPEST = 100.0  # the same, for one that dwindles while the parameter still moves
_LOG_KNEE = 1e-3  # the stretch is logarithmic above this fraction of the range's larger end
_LOWEST_KNEE = 1e-15  # or above its smaller end, if that is less but not zero, down to this
_INSET = 1e-6  # from an end of the range at which the equations are singular
_ON_CURVE = 2e-3  # above the sag of the longest chord, which is an eighth of its length × its turn
_SHORTEST_STEP = 1e-6  # near enough for the polish, and well above the corrector's floor
_REFINEMENTS = 20  # halvings, enough to go from the longest step to the shortest
_CROWDED = 8  # halvings at once within one first step, for each variable; more are round-off
_NEUTRAL = 1e-12  # a real part under this fraction of the largest eigenvalue is round-off


@dataclass(frozen=True)
class Axis:
    """The varied parameter. Small values get more room, as thresholds often crowd near zero."""

    level: Level
    index: int
    bounds: tuple[float, float]

    @cached_property
    def field(self) -> Field:
        return Field(self.level)

    @cached_property
    def _stretch(self) -> tuple[float, float, float]:
        near, far = sorted(map(abs, self.bounds))
        knee = min(_LOG_KNEE * far, max(near, _LOWEST_KNEE * far) if near else far)
        low, high = np.arcsinh(np.divide(self.bounds, knee))
        return knee, low, high - low

    def value(self, position: Array | float) -> Array:
        knee, low, width = self._stretch
        return knee * np.sinh(low + width * position)

    def slope(self, position: float) -> float:
        knee, low, width = self._stretch
        return knee * width * np.cosh(low + width * position)

    def position(self, value: float) -> float:
        knee, low, width = self._stretch
        return (np.arcsinh(value / knee) - low) / width

    def values(self, value: Array | float) -> Array:
        """All the model's parameters, with the varied one replaced."""
        values = self.level.model.values
        return np.where(np.arange(len(values)) == self.index, np.asarray(value)[..., None], values)


class FaceCurve:
    """The curve through one zero, as nodes that close in on every change of stability."""

    def __init__(self, axis: Axis, state: Array, value: float) -> None:
        self.axis, self.present, system = axis, state > 0, axis.level.model.system
        parameter = system.parameters[axis.index]
        self._rates = system.function(axis.field.rows)
        self._forcing = system.function(tuple(derivative(f, parameter) for f in axis.field.rows))
        self._jacobian = system.function(axis.level.jacobian(state))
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

    def _rows(self, state: Array) -> Array:
        """The equations of the variables present, with each total in place of the largest one's."""
        rows, dependent = np.arange(len(state)), list(self.axis.level.dependent(state))
        rows[dependent] = len(state) + np.arange(len(dependent))
        return rows[self.present]

    def _residual(self, position: Array) -> Array:
        state, values = self._arguments(position)
        return from_inside(self._rates, state, values)[self._rows(state)]

    def _residual_slopes(self, position: Array) -> Array:
        state, values = self._arguments(position)
        slopes = self.axis.field.terms(state, values)[1][:, self.present]
        forcing = from_inside(self._forcing, state, values) * self.axis.slope(position[-1])
        return np.column_stack([slopes, forcing])[self._rows(state)]

    def _steps(self, start: Point | None) -> Iterator[tuple[Point, Point]]:
        """As `follow`, but going round the corners that min and max make."""
        while start:
            end = start
            for before, end in follow(start, max_step=_LONGEST_STEP, max_steps=_MOST_STEPS):
                yield before, end
            if start := self._round_corner(end) if self.axis.field.kinked else None:
                yield end, start

    def _round_corner(self, end: Point) -> Point | None:
        """Just beyond a kink there is another tangent, of which one sense is on the curve."""
        beyond = end.position + _SHORTEST_STEP / 10 * end.tangent
        slopes = np.nan_to_num(self._residual_slopes(beyond) * self.units)
        slopes /= abs(slopes).max(axis=1, keepdims=True, initial=1e-300)
        tangent = np.linalg.svd(slopes)[2][-1] * self.units
        for direction in (tangent, -tangent):
            guess = end.position + _SHORTEST_STEP * direction
            found = correct(self._curve, guess, direction)
            if (
                found
                and np.linalg.norm((found.position - guess) / self.units) < _SHORTEST_STEP / 10
            ):
                ahead = found.tangent @ (end.tangent / self.units**2)
                if ahead > -1 + _SHORTEST_STEP:  # else it is the way back
                    return found
        return None

    def _walk(self, start: Point) -> tuple[list[Array], bool]:
        """The nodes in one direction, and whether they came back to the start."""
        nodes: list[Array] = []
        highest = start.position[:-1]
        for before, after in islice(self._steps(start), _MOST_STEPS):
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
            # A variable may also dwindle all across the range, and never leave the face.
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

    def escapes(self, end: int) -> bool:
        """Whether some variable is still growing at this end, and so runs to infinity."""
        rise = self.nodes[end] - self.nodes[1 if end == 0 else -2]
        return bool(rise[:-1].max() > -rise[:-1].min() / _DEEPEST)

    def growth_rates(self) -> Array:
        """The eigenvalues' real parts at each node, rising."""
        states, values = self._arguments(self.nodes)
        floor = 1e-300 * self.axis.field.kinked  # breaks a tie such as max(0, x) from inside
        jacobians = from_inside(self._jacobian, np.maximum(states, floor), values)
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
