"""Equilibria by Newton's method from many starts on each face, for any right-hand side.

The unknowns are the logarithms of the populations, and the starts surround sizes that are read off
the equations, so the search does not depend on any species' unit.
"""

import numpy as np
import sympy as sp
from flint import arb

from foodchain.model.model import Model
from foodchain.model.system import System
from foodchain.model.tables import Array
from foodchain.numerics.exact import balls
from foodchain.steady.faces import faces
from foodchain.steady.linearisation import Local
from foodchain.steady.results import Equilibrium

STARTS = 4000  # shared among the faces
_STARTS_PER_FACE = (32, 400)
_SPREADS = (0.7, 2.0, 5.0)  # of the starts' logarithms
_ITERATIONS = 80
_LONGEST_STEP = 1.5
_FARTHEST = 40.0  # from the typical size, in logarithm
_FLAT = 1e-6  # a rate that the populations hardly move will never reach zero
_CONVERGED = 1e-12
_DAMPING = 1e-14
_DISTINCT = 1e-5
_SINGULAR = 1e-9


def typical_sizes(system: System, values: Array) -> Array:
    """The populations at which the terms of each sum are nearest to equal, by least squares."""
    count = len(system.variables)
    balances: list[Array] = []
    numbers = dict(zip(system.parameters, values, strict=True))
    unit = np.eye(count + 1)

    def size(part: sp.Expr) -> Array | None:
        """log|part| as a linear form in the log-populations and 1; None if it is zero."""
        if part in system.variables:
            return unit[system.variables.index(part)]
        if part.is_Atom:
            magnitude = abs(float(numbers.get(part, part)))
            return np.log(magnitude) * unit[-1] if magnitude else None
        if part.is_Pow and not part.exp.has(*system.variables):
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

    for f in system.rhs:
        size(f)
    forms = np.array([*balances, 0 * unit[-1]])
    return np.exp(np.linalg.lstsq(forms[:, :-1], -forms[:, -1])[0].clip(-300, 300))


def newton(system: System, values: Array, starts: Array) -> list[Array]:
    """The distinct equilibria reached from the starts, each on its own start's face."""
    rhs, jacobian = system.function(system.rhs), system.function(system.jacobian)
    states, identity = np.array(starts, float), np.eye(len(system.variables))
    centre, roots = np.log(typical_sizes(system, values)), []
    for _ in range(_ITERATIONS):
        present = states > 0
        with np.errstate(all="ignore"):
            rates = rhs(states, values)
            pairs = present[:, None] & present[..., None]
            slopes = np.where(pairs, jacobian(states, values) * states[:, None], 0)
            # Solving f_i / x_i = 0 keeps the iteration away from the smaller faces.
            slopes -= (rates * present)[..., None] * identity
            reach = abs(slopes) @ np.ones(len(identity))
            norms = np.maximum(reach, abs(rates))
            norms[norms == 0] = 1
            errors, slopes = rates / norms, slopes / norms[..., None]
            distance = np.where(present, abs(np.log(states) - centre), 0).max(axis=1)
        sound = np.isfinite(reach + errors).all(axis=1)
        settled = abs(errors * present).max(axis=1) < _CONVERGED
        roots.append(states[sound & (abs(errors).max(axis=1) < _CONVERGED)])
        hopeless = (present & (reach < _FLAT * abs(rates))).any(axis=1) | (distance > _FARTHEST)
        going = sound & ~settled & ~hopeless
        states, slopes, errors = states[going], slopes[going], errors[going, :, None]
        if not len(states):
            break
        normal = slopes.mT @ slopes + _DAMPING * identity
        steps = np.linalg.solve(normal, slopes.mT @ errors)[..., 0]
        longest = abs(steps).max(axis=1, keepdims=True)
        states = states * np.exp(-steps / np.maximum(1, longest / _LONGEST_STEP))
        states = states[longest[:, 0] > 0]
    remaining, distinct = np.concatenate(roots), []
    while len(remaining):
        distinct.append(remaining[0])
        apart = abs(remaining - remaining[0]) > _DISTINCT * remaining[0]
        remaining = remaining[apart.any(axis=1)]
    return distinct


def search(system: System, values: Array, effort: int = STARTS, seed: int = 0) -> list[Array]:
    count, generator = len(system.variables), np.random.default_rng(seed)
    masks = np.array([[i in face for i in range(count)] for face in faces(count)])
    each = int(np.clip(effort // len(masks), *_STARTS_PER_FACE))
    offsets = generator.normal(size=(len(masks), each, count)) * np.resize(_SPREADS, each)[:, None]
    starts = typical_sizes(system, values) * np.exp(offsets) * masks[:, None]
    roots = newton(system, values, starts.reshape(-1, count))
    # Neighbours of each equilibrium, with or without one more species, are good starts too.
    spreads = np.resize(_SPREADS, 2 * count)[:, None] / 3
    offsets = generator.normal(size=(2 * count, count)) * spreads
    invaders = np.vstack([np.diag(typical_sizes(system, values)), np.zeros((count, count))])
    nearby = [
        np.where(x > 0, x, invaders) * np.exp(offsets)
        for x in roots
        if is_isolated(system, values, x)
    ]
    found = newton(system, values, np.vstack([np.zeros(count), *roots, *nearby]))
    at_origin = not system.function(system.rhs)(np.zeros(count), values).any()
    return [np.zeros(count)] * at_origin + [x for x in found if x.any()]


def is_isolated(system: System, values: Array, state: Array) -> bool:
    """False if Newton's method finds another equilibrium next door, along a null vector."""
    present = state > 0
    slopes = system.function(system.jacobian)(state, values)[present][:, present] * state[present]
    if not present.any() or not np.isfinite(slopes).all():
        return True
    norms = abs(slopes).max(axis=1, keepdims=True)
    _, singular, directions = np.linalg.svd(slopes / np.where(norms > 0, norms, 1))
    if singular[-1] > _SINGULAR:
        return True
    start = np.array(state)
    start[present] *= np.exp(0.02 * directions[-1])
    neighbours = newton(system, values, start[None])
    return not any(
        0.01 < np.linalg.norm(np.log(x[present] / state[present])) < 0.04 for x in neighbours
    )


def embedded(part: list[arb], present: Array) -> list[arb]:
    """A whole state from the populations of the species that are present."""
    remaining = iter(part)
    return [next(remaining) if here else arb(0) for here in present]


def confirmed(model: Model, state: Array, varied: tuple[int, arb] | None = None) -> Local | None:
    """The equilibrium in high precision, or None if only round-off made the state look like one."""
    present = state > 0

    def residual(part: list[arb]) -> list[arb]:
        rates = Local(model, embedded(part, present), varied).rates
        return [rates[i] for i in np.flatnonzero(present)]

    root = balls.polish(residual, [*state[present]], [*state[present]])
    return None if root is None else Local(model, embedded(root, present), varied)


def searched_equilibria(model: Model) -> list[Equilibrium]:
    found: list[Equilibrium] = []
    lines = set()
    for state in search(model.system, model.values):
        face, isolated = tuple(state > 0), is_isolated(model.system, model.values, state)
        if (not isolated and face in lines) or not (local := confirmed(model, state)):
            continue
        if not isolated:
            lines.add(face)
        if not any(np.allclose(local.floats, e.state, rtol=1e-12, atol=0) for e in found):
            found.append(local.equilibrium(isolated))
    return found
