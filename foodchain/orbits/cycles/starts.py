"""The first cycle of a family: beside a Hopf point, a doubling or an invasion, or as given."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import sympy as sp
from scipy.linalg import expm

from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import Level, level_of
from foodchain.numerics.continuation.collocation import (
    MIN_INTERVALS,
    PeriodicCurve,
    node_times,
    subdivided,
)
from foodchain.numerics.continuation.curves import Point, correct
from foodchain.orbits.cycles.coordinates import Coordinates, staying_absent
from foodchain.orbits.cycles.members import SAMPLES, Member
from foodchain.orbits.cycles.results import Cycle

Ranges = dict[str, tuple[float, float]]  # of the free parameters

# Relative to the populations. A sharply bent family needs a smaller one, a weak one a larger.
FIRST_AMPLITUDES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-2, 1e-1)
FIRST_OFFSET = 1e-3  # of the first cycle's parameter, relatively: too little to see in a diagram
ON_BOUND = 1e-9  # a point this near a bound leaves no room for a cycle between them
# Tolerance and least number of intervals: no mesh can stay fitted to a kink that moves.
KINKED_MESH = (1e-5, 150)
HOPF_MISMATCH = 1e-3  # in the state and the frequency; allows for a point typed in from a table
ON_LEVEL = 1e-6  # likewise in a total, where collocation leaves 1e-8
MIXING_LAPS = 5  # for the stages of an invader to near their lasting proportions


def beside_hopf(model: Model, state: Array, omega: float | None, ranges: Ranges) -> Point:
    """A small cycle round an equilibrium of the model, from the linearised flow."""
    coordinates = Coordinates.near(_level(model, state, ranges), state).freeing(ranges)
    centre, p = coordinates.from_states(state), _free_values(coordinates)
    rates, derivatives = coordinates(centre, p, np.zeros(()))
    eigenvalues, vectors = np.linalg.eig(np.nan_to_num(derivatives[:, :-1]))
    target = 1j * (omega or abs(eigenvalues.imag))
    k = np.argmin(abs(eigenvalues - target) + np.where(eigenvalues.imag > 0, 0, np.inf))
    mismatch = max(abs(eigenvalues - target)[k], abs(rates).max())
    if not mismatch < HOPF_MISMATCH * eigenvalues[k].imag:
        raise ModelError(
            f"This model has no such Hopf point at {_place(coordinates)}. "
            "Pass the model it was found in, with the same values of the other parameters."
        )
    mesh = np.linspace(0, 1, MIN_INTERVALS + 1)
    # The eigenvector's phase is arbitrary, and differs between machines.
    vector = vectors[:, k]
    angles = 2 * np.pi * node_times(mesh) - np.angle(vector[np.argmax(abs(vector) > 0.3)])
    ellipse = 2**0.5 * (np.exp(1j * angles)[..., None] * vector).real
    rest = _point(coordinates, ranges, mesh, centre + 0 * ellipse, 2 * np.pi / eigenvalues[k].imag)
    return _beside(rest, np.r_[ellipse.ravel(), 0, 0], ranges, FIRST_AMPLITUDES)


def carried_over(model: Model, cycle: Cycle, ranges: Ranges) -> Point:
    """A cycle of the model, with other free parameters, and without any species that it has lost.

    The tangent is that of its old family, which serves to correct it even at a fold.
    """
    old = Member(cycle._point)
    level = _level(model, cycle.states[0], ranges)
    lost = staying_absent(level.model.system, (cycle.maxima == 0) & (cycle.minima == 0))
    present = old.coordinates.present & ~lost
    coordinates = replace(old.coordinates, level=level, present=present).freeing(ranges)
    if coordinates.forced != old.coordinates.forced:
        raise ModelError(
            "This parameter switches the forcing on or off, and a cycle does not outlast that. "
            "Start from a cycle of the forced model, or leave the forcing out."
        )
    u, change = (
        old.curve.nodes(z)[..., present[old.coordinates.present]]
        for z in (old.point.position, old.point.tangent)
    )
    point = _point(coordinates, ranges, old.curve.mesh, u, old.orbit.period)
    varied = np.array([len(ranges) == 1 or name in old.coordinates.names for name in ranges])
    tangent = np.r_[
        change.ravel(), old.point.tangent[-old.curve.tail], varied * old.point.tangent[-1]
    ]
    if (present != old.coordinates.present).any():
        tangent = np.append(0 * tangent[: -len(ranges)], varied)
    return replace(point, tangent=tangent)


def both_ways(point: Point) -> list[Point]:
    """The cycle itself, heading for smaller and for larger values of the parameter."""
    found = _settled(point)
    if found is None:
        raise _degenerate(point)
    return [
        replace(found, tangent=np.copysign(1, s * found.tangent[-1]) * found.tangent)
        for s in (-1, 1)
    ]


def beside_doubling(point: Point, ranges: Ranges) -> Point:
    """A cycle of twice the period, whose two laps differ a little."""
    once = Member(point)
    mesh = np.append(once.curve.mesh[:-1], 1 + once.curve.mesh) / 2
    u = np.tile(once.curve.nodes(point.position), (2, 1, 1))
    twice = _point(once.coordinates, ranges, mesh, u, 2 * once.orbit.period)
    return _beside(twice, _null_vector(twice), ranges, FIRST_AMPLITUDES)


def beside_crossing(point: Point, ranges: Ranges) -> list[Point]:
    """A cycle on each half of the other family that passes through this cycle."""
    direction = _null_vector(point)
    return [_beside(point, sign * direction, ranges, FIRST_AMPLITUDES) for sign in (-1, 1)]


def beside_invasion(point: Point, group: int, ranges: Ranges) -> Point:
    """A cycle in which a group of invaders is present, but rare."""
    face = Member(point)
    old, curve = face.coordinates, face.curve
    among_absent = old.descendants @ old.invaders[group]
    invading = ~old.present
    invading[invading] = among_absent
    present = old.present | invading
    new = invading[present]
    u = np.zeros((*curve.times.shape, present.sum()))
    u[..., ~new], u[..., new] = curve.nodes(point.position), _invader_profile(face, among_absent)
    # Their scale is the abundance at which they begin to change the rates, whatever their units.
    coordinates = replace(old, present=present, logged=old.logged | invading)
    decades, period = np.log(10) * np.arange(-30, 31), face.orbit.period
    rates = np.array([coordinates(u + d * new, face.p, period * curve.times)[0] for d in decades])
    felt = ~(period * abs(rates - rates[0]).max(axis=(1, 2, 3)) < FIRST_AMPLITUDES[0])
    size = np.exp(decades[felt.argmax()]) / FIRST_AMPLITUDES[0] if felt.any() else 1.0
    coordinates = replace(coordinates, scale=np.where(invading, size, 1) * old.scale)
    rest = _point(coordinates, ranges, curve.mesh, u, period)
    direction = np.r_[(new + 0 * u).ravel(), 0, 0]
    return _beside(rest, direction, ranges, np.log(FIRST_AMPLITUDES))


def _invader_profile(face: Member, invading: Array) -> Array:
    """Their periodic abundance in u at the nodes, peaking at 0, by the midpoint rule."""
    times, period = subdivided(face.curve.mesh, SAMPLES), face.orbit.period
    middles = (times[1:] + times[:-1]) / 2
    matrices = face.invasion(face.orbit(middles), period * middles)[:, invading][..., invading]
    flows = abs(expm(period * np.diff(times)[:, None, None] * matrices))
    logs = [np.zeros(invading.sum())]
    for flow in [*flows] * MIXING_LAPS:
        logs.append(np.log(flow @ np.exp(logs[-1] - logs[-1].max())) + logs[-1].max())
    lap = np.array(logs[-len(times) :])
    lap -= np.outer(times, lap[-1] - lap[0])
    scale = np.log(face.coordinates.scale[~face.coordinates.present][invading])
    lap = lap - scale - (lap - scale).max()
    return np.stack([np.interp(face.curve.times, times, column) for column in lap.T], axis=-1)


def _null_vector(point: Point) -> Array:
    """The unit direction in which another family leaves this one, by inverse iteration."""
    member, position = Member(point), point.position
    weights = member.curve.weights(position)
    push = np.random.default_rng(0).normal(size=member.curve.nodes(position).shape)
    vector = member.curve.solve_bordered(position, [weights * point.tangent], push)[0]
    # Its sign comes from rounding errors, so it is set by the same push.
    return vector * np.sign(vector[: push.size] @ push.ravel()) / np.sqrt(weights @ vector**2)


def _beside(rest: Point, direction: Array, ranges: Ranges, distances: Iterable[float]) -> Point:
    """Leave a bifurcation by the first of `distances` at which the parameter has hardly moved."""
    origin, found = Member(rest), []
    (low, high), unit = *ranges.values(), origin.coordinates.units[0]
    for distance in distances:
        guess = rest.position + distance * direction
        if point := _settled(Point(replace(origin.curve, reference=guess), guess, direction)):
            found.append(point)
            value = Member(point).value
            no_room = min(origin.value - low, high - origin.value) < ON_BOUND * unit
            if (low <= value <= high or no_room) and abs(
                value - origin.value
            ) < FIRST_OFFSET * unit:
                return point
    if not found:
        raise _degenerate(rest)
    return min(found, key=lambda point: abs(Member(point).value - origin.value))


def _settled(guess: Point) -> Point | None:
    """Correct a rough cycle, fit the mesh to it, and correct it again."""
    if (rough := correct(guess.curve, guess.position, guess.tangent)) is None:
        return None
    fitted = rough.curve.adapt(rough)
    return correct(fitted.curve, fitted.position, fitted.tangent)


def _point(coordinates: Coordinates, ranges: Ranges, mesh: Array, u: Array, period: float) -> Point:
    """The point with u at the nodes of the mesh, heading along the last parameter."""
    position = np.r_[u.ravel(), period, _free_values(coordinates)]
    widths = np.ptp(list(ranges.values()), axis=1) / coordinates.units
    options = KINKED_MESH if coordinates.level.model.rhs.has(sp.Min, sp.Max, sp.Abs) else ()
    curve = PeriodicCurve(coordinates, mesh, position, tuple(widths), *options)
    return Point(curve, position, np.append(np.zeros(len(position) - 1), 1))


def _level(model: Model, state: Array, ranges: Ranges) -> Level:
    """The level of the totals through a state: that of the model's start, if it is the same.

    The two part as a parameter moves if it weighs a species in a total, and diagrams use the start.
    """
    usual = level_of(model, None, tuple(ranges))
    own = level_of(usual.model, state.clip(0), tuple(ranges))
    if len(usual.gaps) == len(own.gaps) > 0:
        gaps = usual.model.system.function(usual.gaps)(state, model.values)
        if abs(gaps).max() < ON_LEVEL * abs(state).max():
            return usual
    return own


def _free_values(coordinates: Coordinates) -> Array:
    parameters = coordinates.level.model.parameters
    return np.array([parameters[name] for name in coordinates.names]) / coordinates.units


def _place(coordinates: Coordinates) -> str:
    (name,) = coordinates.names
    return f"{name} = {coordinates.level.model.parameters[name]:g}"


def _degenerate(point: Point) -> ModelError:
    return ModelError(
        f"No family of cycles was found near {_place(Member(point).coordinates)}, so this point is "
        "degenerate. Change another parameter slightly, or use find_cycle."
    )
