"""The cycle that an orbit settles on, or an account of what it does instead."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline

from ..model.checks import check_start
from ..model.errors import ModelError
from ..model.model import Model
from ..model.tables import Array
from ..numerics.periodic import PeriodicOrbit, fit_orbit
from .cycles import Cycle
from .cycles_coordinates import Coordinates
from .simulate import simulate

TOLERANCE = 1e-12  # of the integration
SAMPLES = 8192  # in each window of the orbit that is examined
WINDOW_LAPS = 48  # a window is lengthened until it holds this many oscillations
MAX_WINDOWS = 45
IRREGULAR_LAPS = 3000  # spent on an orbit that does not come near repeating itself
DRIFTING_LAPS = 200_000  # spent on one that almost repeats, while it drifts
FAINT = 1e-3  # of its highest value, below which a falling species may be dying out
UNDERFLOW = 1e-300
AT_REST = 1e-6  # relative movement within a window
CENTRE = 1e-6  # a multiplier this near 1, on a closed orbit, belongs to a family of them
# Distances, as fractions of the amplitude.
RETURN, NEAR, ON_CYCLE = 0.05, 1e-3, 1e-7


def find_cycle(model: Model, start: ArrayLike) -> Cycle:
    """Solve x' = f(x), x(T) = x(0) for the cycle that the orbit from `start` settles on.

    T is the least period. A species that starts at zero on an invariant axis stays absent, so
    the cycle may be unstable to its invasion.

    Raises:
        ModelError: if the orbit reaches no limit cycle. The message says what it does instead.
    """
    start = check_start(model, start)
    if start.ndim != 1:
        raise ModelError("find_cycle takes one start. For many, use classify_attractors.")
    state, highest, previous = start, start, start
    duration, elapsed, laps = _first_duration(model, start), 0.0, 0.0
    for _ in range(MAX_WINDOWS):
        times = np.linspace(0, duration, SAMPLES)
        states = _run(model, state, times)
        peaks = abs(states).max(axis=0)
        highest = np.maximum(highest, peaks)
        dying = (peaks <= FAINT * highest) & (peaks <= 0.9 * previous) | (peaks < UNDERFLOW)
        _refuse_heteroclinic(model, start, states)
        _refuse_equilibrium(model, start, states, dying)
        with np.errstate(all="ignore"):
            window = _Window(model, start, times, states, dying)
            if cycle := window.find():
                return cycle
        state, previous, elapsed = states[-1], peaks, elapsed + duration
        laps += window.laps
        if window.laps < WINDOW_LAPS:
            duration *= 2
        elif laps > (DRIFTING_LAPS if window.almost_repeats() else IRREGULAR_LAPS):
            break
        else:
            state = _run(model, state, np.array([0, elapsed]))[-1]
            laps, elapsed = laps + window.laps * elapsed / duration, 2 * elapsed
    raise ModelError(f"No limit cycle: by t = {elapsed:.3g}, {window.describe()}")


def _first_duration(model: Model, start: Array) -> float:
    jacobian = model.system.function(model.jacobian)(start, model.values)
    fastest = abs(np.linalg.eigvals(np.where(np.isfinite(jacobian), jacobian, 0))).max()
    return 10 / fastest if fastest else 1.0


def _run(model: Model, state: Array, times: Array) -> Array:
    run = simulate(model, state, times, tolerance=TOLERANCE)
    if run.status != "ok":
        raise ModelError(f"No limit cycle: the run from this start stopped ({run.status}).")
    return run.states


def _invariant(model: Model) -> Array:
    return np.array([rate is not None for rate in model.system.growth])


def _refuse_heteroclinic(model: Model, start: Array, states: Array) -> None:
    """A species that underflows while it can still invade is lost only to rounding."""
    lost = _invariant(model) & (start > UNDERFLOW) & (states.max(axis=0) < UNDERFLOW)
    for i in np.flatnonzero(lost):
        if model.system.function((model.system.growth[i],))(states, model.values).mean() > 0:
            raise ModelError(
                f"No limit cycle: {model.species[i]} falls below {UNDERFLOW:g} and could still "
                "come back, as when an orbit approaches a heteroclinic cycle."
            )


def _refuse_equilibrium(model: Model, start: Array, states: Array, dying: Array) -> None:
    state = states[-1]
    movement = np.ptp(states, axis=0)
    if not (dying | (movement <= AT_REST * abs(state))).all():
        return
    # Not quite zero, where a ratio of two dying species would be undefined.
    limit = np.where(dying, state * 1e-30, state)
    moving = (start != 0) | ~_invariant(model)
    jacobian = model.system.function(model.jacobian)(limit, model.values)[moving][:, moving]
    rates = np.linalg.eigvals(np.where(np.isfinite(jacobian), jacobian, 0))
    if not movement.any() or rates.real.max() <= TOLERANCE * abs(rates).max():
        where = zip(model.species, np.where(dying, 0, state), strict=True)
        raise ModelError(
            "No limit cycle: the orbit settles on the equilibrium "
            f"{', '.join(f'{name} = {x:.5g}' for name, x in where)}. "
            "Try another start, or look for a Hopf point with find_bifurcations."
        )


class _Window:
    """A stretch of the orbit, without the dying species, and its returns to where it began."""

    def __init__(
        self, model: Model, start: Array, times: Array, states: Array, dying: Array
    ) -> None:
        self.model, self.state = model, states[0]
        lost = _invariant(model) & (dying | (states.min(axis=0) <= 0))
        typical = np.where(lost, 0, abs(states).max(axis=0))
        signs = np.where(states.min(axis=0) > 0, 1, -1)
        self.coordinates = Coordinates(model, typical * signs)
        self.invaders = (start > 0)[lost]
        u = self.coordinates.from_states(states)
        self.amplitude = np.linalg.norm(u.std(axis=0))
        self.laps, self.times, self.returns, self.gaps = 0, np.empty(0), u[:0], np.empty(0)
        rates = self.coordinates(u, 0)[0]
        if u.shape[1] < 2 or not np.isfinite(rates).all():
            return
        above = u > u.mean(axis=0)
        self.laps = (above[1:] & ~above[:-1]).sum(axis=0)[u.std(axis=0).argmax()]
        self.first, self.halves = u[0], [half.std(axis=0).sum() for half in np.split(u, 2)]
        height = CubicHermiteSpline(times, (u - u[0]) @ rates[0], rates @ rates[0])
        crossings = height.roots(extrapolate=False)
        self.times = crossings[(crossings > times[1]) & (height(crossings, 1) > 0)]
        self.returns = CubicHermiteSpline(times, u, rates)(self.times)
        self.gaps = np.linalg.norm(self.returns - u[0], axis=1) / self.amplitude

    def almost_repeats(self) -> bool:
        """Whether returns to the beginning are both close and frequent."""
        return 8 * (self.gaps < RETURN).sum() > self.laps

    def describe(self) -> str:
        if self.laps < 2:
            return "the orbit is still drifting, without oscillating."
        if self.almost_repeats():
            return (
                "the oscillation is still changing slowly, as it does very near a bifurcation. "
                "Move the parameters away from it, or use follow_cycles."
            )
        return (
            "the orbit has not repeated itself, so it is chaotic or quasi-periodic. "
            "lyapunov_exponents tells which."
        )

    def find(self) -> Cycle | None:
        for period in self._candidates():
            orbit = self._closed_lap(period)
            if orbit and self._is_approached(orbit):
                orbit = orbit.least_period()
                return self.coordinates.cycle(orbit, self.coordinates.logarithms(orbit))
        return None

    def _candidates(self) -> Iterator[float]:
        """The time of each return that is much closer than all before it."""
        best = RETURN
        for time, gap in zip(self.times, self.gaps, strict=True):
            if gap < best and best > ON_CYCLE / 4:
                best = gap / 4
                yield time

    def _lap(self, times: Array) -> Array:
        states = _run(self.model, self.state, np.r_[0, times.ravel()])[1:]
        return self.coordinates.from_states(states).reshape(*times.shape, -1)

    def _closed_lap(self, period: float) -> PeriodicOrbit | None:
        """Refine the orbit up to a return into a cycle."""
        normal = self.coordinates(self.first, 0)[0]
        for _ in range(3):
            end = self._lap(np.array([period]))[0]
            shift = (end - self.first) @ normal / (self.coordinates(end, 0)[0] @ normal)
            if not abs(shift) < period / 10:
                return None
            period -= shift
        gap = end - self.first
        lap = fit_orbit(
            self.coordinates, lambda s: self._lap(s * period) - s[..., None] * gap, period
        )
        growth = self._logarithms(lap)
        if np.linalg.norm(gap) > ON_CYCLE * self.amplitude:
            # Chaos is full of near returns to unstable cycles, which are not worth refining.
            return lap.refined() if growth.real.max() < 1 else None
        if abs(growth[: len(gap) - 1]).min() < CENTRE and growth.real.max() < CENTRE:
            raise ModelError(
                f"No limit cycle: the orbit is closed, with period {period:.7g}, but so are its "
                "neighbours, as around a centre. Use simulate to draw it."
            )
        return lap.refined()

    def _logarithms(self, orbit: PeriodicOrbit) -> Array:
        """Of the multipliers, less those of species that were absent from the start."""
        within = np.ones(len(self.first) - 1, bool)
        return self.coordinates.logarithms(orbit)[np.r_[within, self.invaders]]

    def _is_approached(self, orbit: PeriodicOrbit) -> bool:
        last = np.flatnonzero(self.gaps < 10 * RETURN)[-1]
        size = orbit.amplitude()
        before, after = (orbit.distance(u) / size for u in (self.first, self.returns[last]))
        expected = self._logarithms(orbit).real.max() * self.times[last] / orbit.period
        if before < ON_CYCLE:
            return expected < 0 or not self.invaders.any()
        observed = np.log(after / before)
        # A weakly attracting cycle is accepted from afar, if the orbit nears it at its own rate.
        on_course = after < 10 * RETURN and abs(observed / expected - 1) < 0.3
        return expected < 0 and observed < 0 and (after < NEAR or on_course)
