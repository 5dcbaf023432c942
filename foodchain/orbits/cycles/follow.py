"""The family of cycles born at a Hopf point, its bifurcations, and how it ends."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
import sympy as sp

from foodchain.model.checks import check_bounds, check_parameter
from foodchain.model.errors import ModelError, brief
from foodchain.model.model import Model
from foodchain.model.tables import Array, frozen
from foodchain.numerics.continuation.collocation import (
    DEGREE,
    MIN_INTERVALS,
    PeriodicCurve,
    node_times,
)
from foodchain.numerics.continuation.curves import Point, correct, follow, locate
from foodchain.numerics.continuation.periodic import PeriodicOrbit
from foodchain.orbits.cycles.coordinates import UNDERFLOW, Coordinates
from foodchain.orbits.cycles.results import Cycle, CycleBranch
from foodchain.steady.results import Bifurcation

# Relative to the equilibrium. A sharply bent family needs a smaller one, a weak one a larger.
FIRST_AMPLITUDES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-2, 1e-1)
FIRST_OFFSET = 1e-3  # of the first cycle's parameter from the Hopf point, relatively
ON_BOUND = 1e-9  # a Hopf point this near a bound leaves no room for a cycle between them
# Tolerance and least number of intervals: no mesh can stay fitted to a kink that moves.
KINKED_MESH = (1e-5, 150)
HOPF_MISMATCH = 1e-3  # in the state and the frequency, beyond which a Hopf point is another model's
MAX_STEP = 0.08
MAX_WORK = 200_000  # intervals times species, over all steps
TEST_NOISE = 1e-9  # a test function this small has no sign
SETTLED = 1e-7  # relative change of the parameter while the period grows by a quarter
SAME_SHAPE = 1e-3  # relative change of the maxima meanwhile
MAX_PERIOD_RATIO = 1e3  # to the period at the Hopf point
MAX_SIZE_RATIO = 1e6  # of a population to its value at the Hopf point
FADED = 1e-3  # of its highest peak, below which a species may be about to vanish
LANDED = 1e-9  # the change left in the parameter and the period when it does


def follow_cycles(model: Model, hopf: Bifurcation, bounds: tuple[float, float]) -> CycleBranch:
    """Solve x' = f(x, p), x(T) = x(0) for the family of cycles born at a Hopf point.

    The family is followed, stable or not and through folds, while p stays within `bounds`.
    Its folds, period doublings, torus points and transcritical points are located on the way.

    Args:
        model: the model, with its other parameters as they were when `hopf` was found.
        hopf: a point of kind ``hopf`` from `find_bifurcations`, which names the parameter p.
        bounds: the range of p.
    """
    low, high = check_bounds(bounds)
    _check_hopf(model, hopf, low, high)
    size = abs(hopf.value)
    unit = max(min(size, high - low), (high - low) / 100, size / 1000)
    index = check_parameter(model, hopf.parameter)
    coordinates = Coordinates(model, np.asarray(hopf.state, float), index, unit)
    with np.errstate(all="ignore"):
        family = _Family(coordinates, hopf.parameter, low, high)
        status = family.grow(_first_point(coordinates, hopf, (low, high)))
    return CycleBranch(hopf.parameter, tuple(family.cycles), tuple(family.points), status)


def _check_hopf(model: Model, hopf: Bifurcation, low: float, high: float) -> None:
    if not isinstance(hopf, Bifurcation) or hopf.kind != "hopf":
        given = f"a {hopf.kind} point" if isinstance(hopf, Bifurcation) else brief(hopf)
        raise ModelError(
            f"Cycles are followed from a Hopf point, not from {given}. "
            "Pass one of find_bifurcations(...).points whose kind is 'hopf'."
        )
    check_parameter(model, hopf.parameter)
    if tuple(hopf.species) != model.species:
        raise ModelError("This Hopf point has other species. Pass the model it was found in.")
    if not low <= hopf.value <= high:
        raise ModelError(
            f"The Hopf point at {hopf.parameter} = {hopf.value:g} lies outside the range "
            f"({low:g}, {high:g}). Widen the range."
        )


def _first_point(coordinates: Coordinates, hopf: Bifurcation, bounds: tuple[float, float]) -> Point:
    """Return a small cycle, from the linearised flow."""
    centre, p = coordinates.from_states(np.asarray(hopf.state)), hopf.value / coordinates.unit
    rates, derivatives = coordinates(centre, p)
    eigenvalues, vectors = np.linalg.eig(np.nan_to_num(derivatives[:, :-1]))
    target = 1j * (hopf.omega or abs(eigenvalues.imag))
    k = np.argmin(abs(eigenvalues - target) + np.where(eigenvalues.imag > 0, 0, np.inf))
    mismatch = max(abs(eigenvalues - target)[k], abs(rates).max())
    if not mismatch < HOPF_MISMATCH * eigenvalues[k].imag:
        raise ModelError(
            f"This model has no such Hopf point at {hopf.parameter} = {hopf.value:g}. "
            "Pass the model it was found in, with the same values of the other parameters."
        )
    mesh_options = KINKED_MESH if coordinates.model.rhs.has(sp.Min, sp.Max) else ()
    mesh = np.linspace(0, 1, MIN_INTERVALS + 1)
    # The eigenvector's phase is arbitrary, and differs between machines.
    vector = vectors[:, k]
    angles = 2 * np.pi * node_times(mesh) - np.angle(vector[np.argmax(abs(vector) > 0.3)])
    ellipse = 2**0.5 * (np.exp(1j * angles)[..., None] * vector).real
    rest = np.r_[(centre + 0 * ellipse).ravel(), 2 * np.pi / eigenvalues[k].imag, p]
    direction = np.r_[ellipse.ravel(), 0, 0]
    low, high = bounds[0] / coordinates.unit, bounds[1] / coordinates.unit
    found = []
    for amplitude in FIRST_AMPLITUDES:
        guess = rest + amplitude * direction
        curve = PeriodicCurve(coordinates, mesh, guess, (1, max(1, high - low)), *mesh_options)
        start = curve.adapt(Point(curve, guess, direction))
        if point := correct(start.curve, start.position, start.tangent):
            found.append(point)
            placed = low <= point.position[-1] <= high or min(p - low, high - p) < ON_BOUND
            if placed and abs(point.position[-1] - p) < FIRST_OFFSET:
                return point
    if found:
        return found[int(np.argmin([abs(point.position[-1] - p) for point in found]))]
    raise ModelError(
        f"No cycle was found near {hopf.parameter} = {hopf.value:g}, so this Hopf point is "
        "degenerate. Change another parameter slightly, or use find_cycle."
    )


@dataclass
class _Member:
    """A point of the family, with what is derived from it."""

    point: Point

    def __post_init__(self) -> None:
        self.curve = cast(PeriodicCurve, self.point.curve)
        self.orbit = PeriodicOrbit(self.curve, self.point.position)
        self.coordinates = cast(Coordinates, self.curve.field)
        self.value = float(self.point.position[-1] * self.coordinates.unit)

    @cached_property
    def logarithms(self) -> Array:
        return self.coordinates.logarithms(self.orbit)

    @cached_property
    def cycle(self) -> Cycle:
        return self.coordinates.cycle(self.orbit, self.logarithms)

    @cached_property
    def tests(self) -> Array:
        """Functions that vanish with a multiplier at 1 or -1, a product at 1, or an invasion."""
        within, across = np.split(self.logarithms, [self.coordinates.present.sum() - 1])
        signed = [_gap(within), _gap(within + 1j * np.pi), _gap(self._pairs()[1])]
        return np.r_[signed, np.tanh(across.real / 2)]

    def on_torus(self) -> bool:
        """Whether the two multipliers whose product is 1 are complex, not a real saddle's."""
        first, products = self._pairs()
        return abs(np.sin(first[np.argmin(_distances(products))].imag)) > TEST_NOISE

    def amplitude(self) -> tuple[float, float]:
        """The root mean square of the oscillation in u, and its slope along the family."""
        size, change = self.orbit.amplitude(), self.curve.nodes(self.point.tangent)
        return size, self.curve.mean(self.orbit.wave() * change).sum() / size

    def _pairs(self) -> tuple[Array, Array]:
        i, j = np.triu_indices(self.coordinates.present.sum() - 1, 1)
        return self.logarithms[i], self.logarithms[i] + self.logarithms[j]


def _test(index: int, point: Point) -> float:
    return _Member(point).tests[index]


def _shifted(logarithms: Array) -> Array:
    """(μ - 1) / (|μ| + 1), without overflow."""
    values = np.exp(np.clip(logarithms.real, -40, 40) + 1j * logarithms.imag)
    return (values - 1) / (abs(values) + 1)


def _distances(logarithms: Array) -> Array:
    return abs(_shifted(logarithms))


def _gap(logarithms: Array) -> float:
    """The distance from 1 to the nearest μ, with the sign of the product of all μ - 1."""
    factors = _shifted(logarithms)
    return np.copysign(abs(factors).min(initial=1.0), np.cos(np.angle(factors).sum()))


class _Family:
    """The cycles and bifurcations met so far."""

    def __init__(self, coordinates: Coordinates, parameter: str, low: float, high: float) -> None:
        self.coordinates, self.parameter, self.low, self.high = coordinates, parameter, low, high
        self.cycles: list[Cycle] = []
        self.points: list[Bifurcation] = []
        self.warning = np.inf  # the distance to where a test function seems about to vanish

    def grow(self, start: Point) -> str:
        """Follow the family from its first cycle, and return why it ends."""
        last = first = _Member(start)
        if not self.low <= first.value <= self.high:
            return "bound"
        self.cycles.append(first.cycle)
        smallest, work = first.amplitude()[0], 0.0
        steps = follow(start, step=2 * smallest, max_step=self._longest_step)
        for before, after in steps:
            new = _Member(after)
            found = self._bifurcations(before, last, new)
            for member, kind in [*found, (new, None)]:
                if not self.low <= member.value <= self.high:
                    self._end_on_bound(before, member)
                    return "bound"
                self._record(member.cycle, kind)
                if kind == "transcritical" and self._turns_negative(member.cycle, new.cycle):
                    return "transcritical"
            size, slope = new.amplitude()
            if slope < 0 and size < smallest:
                return "hopf"
            if status := self._ending(new):
                return status
            work += new.point.position.size / DEGREE
            if work > MAX_WORK:
                break
            self._watch(before, last, new)
            last = new
        return "stalled"

    def _longest_step(self, point: Point) -> float:
        # A step across a Hopf point would come back along the same cycles, half a period on.
        size, slope = _Member(point).amplitude()
        to_hopf = -size / slope if slope < 0 else np.inf
        return min(MAX_STEP, 0.7 * to_hopf, max(1.5 * self.warning, MAX_STEP / 8))

    def _watch(self, before: Point, last: _Member, new: _Member) -> None:
        """Slow down near the unit circle, which a multiplier may cross twice in quick turn."""
        chord = new.point.position - before.position
        length = np.sqrt(before.curve.weights(before.position) @ chord**2)
        steps_left = new.tests / (last.tests - new.tests)
        nearing = (steps_left > 0) & (abs(new.tests) > TEST_NOISE)
        self.warning = length * steps_left[nearing].min(initial=np.inf)

    def _bifurcations(
        self, before: Point, last: _Member, new: _Member
    ) -> list[tuple[_Member, str]]:
        """Locate those within one step, in order."""
        found = []
        clear = np.minimum(abs(last.tests), abs(new.tests)) > TEST_NOISE
        for i in np.flatnonzero(clear & (last.tests * new.tests < 0)).tolist():
            member = _Member(locate(before, new.point, partial(_test, i)))
            slopes = before.tangent[-1], new.point.tangent[-1]
            onwards = min(slopes) > TEST_NOISE or max(slopes) < -TEST_NOISE
            if i == 0:
                found.append((member, "transcritical" if onwards else "fold"))
            elif i == 1:
                found.append((member, "period-doubling"))
            elif i > 2:
                found.append((member, "transcritical"))
            elif member.on_torus():
                found.append((member, "torus"))
        row = before.curve.weights(before.position) * before.tangent
        return sorted(found, key=lambda pair: row @ pair[0].point.position)

    def _record(self, cycle: Cycle, kind: str | None) -> None:
        if kind:
            cycle = replace(cycle, stable=False)
            where = (self.parameter, cast(float, cycle.value), cycle.states[0], cycle.species)
            self.points.append(Bifurcation(kind, *where, period=cycle.period))
        self.cycles.append(cycle)

    def _turns_negative(self, crossing: Cycle, beyond: Cycle) -> bool:
        """Whether species with no invariant axis, such as life stages, vanish together here."""
        return bool(((beyond.maxima < 0) & (abs(crossing.minima) < -FADED * beyond.minima)).any())

    def _end_on_bound(self, before: Point, outside: _Member) -> None:
        bound = self.low if outside.value < self.low else self.high
        target = bound / self.coordinates.unit
        point = locate(before, outside.point, lambda q: q.position[-1] - target)
        self.cycles.append(replace(_Member(point).cycle, value=bound))

    def _ending(self, new: _Member) -> str | None:
        first, cycle = self.cycles[0], new.cycle
        present = self.coordinates.present
        if (cycle.maxima[present] > MAX_SIZE_RATIO * self.coordinates.scale).any():
            return "unbounded"
        if cycle.period > MAX_PERIOD_RATIO * first.period or self._nears_saddle(new.value):
            return "infinite period"
        if (abs(cycle.minima[present]) < UNDERFLOW).any() and self._nears_asymptote():
            return "infinite period"
        return "transcritical" if self._lands(new) else None

    def _nears_saddle(self, value: float) -> bool:
        """Whether the period has grown while nothing else has. In a canard, the shape changes."""
        last = self.cycles[-1]
        scale = max(abs(value), self.coordinates.unit)
        for cycle in reversed(self.cycles):
            moved = abs(cycle.maxima - last.maxima) > SAME_SHAPE * (last.maxima - last.minima)
            if moved.any() or abs(cast(float, cycle.value) - value) > SETTLED * scale:
                break
            if 1.25 * cycle.period < last.period:
                return True
        return False

    def _nears_asymptote(self) -> bool:
        """Whether the parameter converges within its range, as the period keeps on doubling."""
        periods, values = np.array([(cycle.period, cycle.value) for cycle in self.cycles]).T
        rising = slice(np.flatnonzero(np.diff(periods, prepend=np.inf) <= 0)[-1], None)
        marks = np.log(periods[-1] / [4, 2, 1])
        earlier, later = np.diff(np.interp(marks, np.log(periods[rising]), values[rising], np.nan))
        # The rest of a geometric series, less a margin for a limit that lies on the bound.
        rest = 0.8 * later**2 / (earlier - later)
        return abs(later) < 0.9 * abs(earlier) and self.low <= values[-1] + rest <= self.high

    def _lands(self, new: _Member) -> bool:
        """If a species is vanishing while all else has settled, record the cycle without it."""
        cycle, tangent = new.cycle, new.point.tangent
        falls = np.zeros(len(cycle.species))
        falls[self.coordinates.present] = -new.curve.nodes(tangent).max(axis=(0, 1))
        drift = abs(tangent[-1]) + abs(tangent[-2]) / cycle.period
        lost = LANDED * falls > drift
        if not lost.any():
            return False
        faint = FADED * np.max([member.maxima for member in self.cycles], axis=0)
        lost &= cycle.maxima < faint
        if not lost.any():
            return False
        while (self.cycles[-1].maxima < faint)[lost].all():
            self.cycles.pop()
        states, minima, maxima = (
            frozen(np.where(lost, 0, x)) for x in (cycle.states, cycle.minima, cycle.maxima)
        )
        self._record(replace(cycle, states=states, minima=minima, maxima=maxima), "transcritical")
        return True
