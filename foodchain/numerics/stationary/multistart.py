"""Zeros by Newton's method from many starts on each face, for any field.

The unknowns are the logarithms of the variables, and the starts surround sizes that are read off
the equations, so the search does not depend on any variable's unit.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from foodchain.model.system import Function, derivative
from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.exact import balls
from foodchain.numerics.newton import Stop, relative_roots
from foodchain.numerics.stationary.faces import faces
from foodchain.numerics.stationary.linearisation import Local
from foodchain.numerics.stationary.sketch import Sketch

STARTS = 4000  # shared among the faces; a fraction of a second for a few variables
_STARTS_PER_FACE = (32, 400)
_SPREADS = (0.7, 2.0, 5.0)  # of the starts' logarithms: a factor of 2, of 7 and of 150
_STOP = Stop(tolerance=1e-13, iterations=80)  # enough to cross 40 e-folds, or reach a double root
_DISTINCT = 1e-5  # relative; a double root is found only to the square root of the tolerance
_SINGULAR = 1e-9  # a singular value far above round-off, yet below any that a simple root shows
_NEXT_DOOR = 0.02  # in the logarithms; well beyond `_DISTINCT`, and near enough to be straight


def from_inside(function: Function, states: Array, values: Array) -> Array:
    """With any 0/0 or 0·∞, as in yᵐ log y at y = 0, taken from just inside the orthant."""
    found = function(states, values)
    for floor in (1e-300, 1e-75):  # the second has a fourth power that is still a float
        if not np.isnan(found).any():
            break
        found = np.where(np.isnan(found), function(np.maximum(states, floor), values), found)
    return found


class Field:
    """A level in floats: an equation for each variable, and then one for each total."""

    def __init__(self, level: Level) -> None:
        self.level, system = level, level.model.system
        self.rows = (*system.rhs, *level.gaps)
        self.kinked = bool(system.kinks)
        terms = [[f, *(derivative(f, x) for x in system.variables)] for f in self.rows]
        self._terms = system.function(sp.ImmutableMatrix(terms))

    def terms(self, states: Array, values: Array) -> tuple[Array, Array]:
        """F and x ∂F/∂x on each state's face. The slopes are those of F_i / x_i, times x_i, which
        keeps Newton's method away from the smaller faces."""
        terms, count = from_inside(self._terms, states, values), states.shape[-1]
        terms[..., :count, :][states == 0] = 0
        with np.errstate(all="ignore"):
            slopes = np.where(states[..., None, :] > 0, terms[..., 1:] * states[..., None, :], 0)
            slopes[..., range(count), range(count)] -= terms[..., :count, 0]
        return terms[..., 0], slopes


class Search:
    """The zeros of a field at one set of parameter values."""

    def __init__(self, field: Field, values: Array) -> None:
        self.field, self.values, self.system = field, values, field.level.model.system
        self._lined: set[bytes] = set()  # faces on which a singular zero need not be tried again

    @cached_property
    def sizes(self) -> Array:
        """The state at which the terms of each sum are nearest to equal, by least squares."""
        variables, balances = self.system.variables, list[Array]()
        numbers = dict(zip(self.system.parameters, self.values, strict=True))
        unit = np.eye(len(variables) + 1)

        def size(part: sp.Expr) -> Array | None:
            """log|part| as a linear form in the variables' logarithms and 1; None if it is zero."""
            if part in variables:
                return unit[variables.index(part)]
            if part.is_Atom:
                magnitude = abs(float(numbers.get(part, part)))
                return np.log(magnitude) * unit[-1] if magnitude else None
            if part.is_Pow and not part.exp.has(*variables):
                base, power = size(part.base), complex(part.exp.xreplace(numbers)).real
                return None if base is None else np.nan_to_num(power) * base
            sizes = [form for form in map(size, part.args) if form is not None]
            if part.is_Mul:
                return np.sum(sizes, axis=0) if len(sizes) == len(part.args) else None
            if isinstance(part, sp.Add | sp.Min | sp.Max):
                mean = np.mean(sizes, axis=0) if sizes else None
                balances.extend(form - mean for form in sizes)
                return mean
            balances.extend(sizes)  # a function's argument is a pure number
            return 0 * unit[-1]

        for f in self.field.rows:
            size(f)
        forms = np.array([*balances, 0 * unit[-1]])
        return np.exp(np.linalg.lstsq(forms[:, :-1], -forms[:, -1])[0].clip(-300, 300))

    def _inflow(self, states: Array) -> Array:
        """The rates of the variables that are zero. A 0/0 counts as none, and is judged later."""
        rates = self.system.function(self.system.rhs)(states, self.values)
        return np.where((states > 0) | np.isnan(rates), 0, rates)

    def roots(self, starts: Array) -> list[Array]:
        """The distinct zeros reached from the starts, each on its own start's face."""
        ends, converged = relative_roots(
            lambda x, _: self.field.terms(x, self.values), starts, _STOP
        )
        remaining, distinct = ends[converged & ~self._inflow(ends).any(axis=1)], []
        while len(remaining):
            distinct.append(remaining[0])
            apart = abs(remaining - remaining[0]) > _DISTINCT * remaining[0]
            remaining = remaining[apart.any(axis=1)]
        return distinct

    def everywhere(self, effort: int = STARTS, seed: int = 0) -> list[Array]:
        count, generator = len(self.sizes), np.random.default_rng(seed)

        def scattered(centres: Array, each: int, spread: float = 1) -> Array:
            offsets = generator.normal(size=(len(centres), each, count)) * spread
            return centres * np.exp(offsets * np.resize(_SPREADS, each)[:, None])

        centres = self.sizes * np.array(
            [[[i in face for i in range(count)]] for face in faces(count)]
        )
        signs = np.sign(self._inflow(scattered(centres, _STARTS_PER_FACE[0])))
        centres = centres[(abs(signs.mean(axis=1)) < 1).all(axis=1)]  # the field crosses the others
        each = int(np.clip(effort // len(centres), *_STARTS_PER_FACE))
        roots = self.roots(np.hstack([scattered(centres, each), centres]).reshape(-1, count))
        # Neighbours of each zero, with or without one more variable, are good starts too.
        invaders = np.vstack([np.diag(self.sizes), np.zeros((count, count))])
        near = np.array([np.where(x > 0, x, invaders) for x in roots if self.is_isolated(x)])
        near = scattered(near.reshape(-1, 2 * count, count), 2 * count, spread=1 / 3)
        return self.roots(np.vstack([*roots, near.reshape(-1, count)]))

    def is_isolated(self, state: Array) -> bool:
        """False if Newton's method finds another zero next door, along a null vector."""
        present = state > 0
        slopes = self.field.terms(state, self.values)[1][:, present]
        if not present.any() or not np.isfinite(slopes).all():
            return True
        norms = abs(slopes).max(axis=1, keepdims=True)
        _, singular, directions = np.linalg.svd(slopes / np.where(norms > 0, norms, 1))
        if singular[-1] > _SINGULAR:
            return True
        if present.tobytes() in self._lined:
            return False
        start = np.array(state)
        start[present] *= np.exp(_NEXT_DOOR * directions[-1])
        moves = (np.log(x[present] / state[present]) for x in self.roots(start[None]))
        if lined := any(1 / 2 < np.linalg.norm(move) / _NEXT_DOOR < 2 for move in moves):
            self._lined.add(present.tobytes())
        return not lined


def embedded(part: list[arb], present: Array) -> list[arb]:
    """A whole state from the variables that are not zero."""
    remaining = iter(part)
    return [next(remaining) if here else arb(0) for here in present]


def confirmed(level: Level, state: Array, varied: Mapping[int, arb] | None = None) -> Local | None:
    """The zero in high precision, or None if only round-off made the state look like one."""
    present = state > 0

    def local(part: list[arb]) -> Local:
        return Local(level, embedded(part, present), varied, guide=state)

    def residual(part: list[arb]) -> list[arb]:
        rates = local(part).rates
        return [rates[i] for i in np.flatnonzero(present)]

    if (root := balls.polish(residual, [*state[present]], [*state[present]])) is None:
        return None
    found = local(root)
    at_rest = found.defined and all(found.rates[i].contains(0) for i in np.flatnonzero(~present))
    return found if at_rest else None


def searched_zeros(level: Level) -> Sketch:
    search, sketch = Search(Field(level), level.model.values), Sketch(complete=False)
    for state in search.everywhere():
        isolated = search.is_isolated(state)
        lined = any(((line.floats > 0) == (state > 0)).all() for line in sketch.lines)
        local = confirmed(level, state) if isolated or not lined else None
        if local and not any(balls.is_same(local.floats, other.floats) for other in sketch.points):
            (sketch.points if isolated else sketch.lines).append(local)
    return sketch
