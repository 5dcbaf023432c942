"""A model in the coordinates that suit its cycles, and the way back to populations."""

from functools import lru_cache

import numpy as np
import sympy as sp

from foodchain.model.model import Model
from foodchain.model.system import Function, System, derivative
from foodchain.model.tables import Array, frozen
from foodchain.numerics.continuation.collocation import subdivided
from foodchain.numerics.continuation.periodic import PeriodicOrbit
from foodchain.orbits.cycles.results import Cycle

NEUTRAL = 1e-10  # a multiplier this near the unit circle is not called stable
UNDERFLOW = 1e-300
SAMPLES = 16  # rows of `Cycle.states` for each interval of the mesh


class Coordinates:
    """The vector field in u, for orbits near the state `typical`.

    A species that stays positive is x = scale exp(u), so that neither its units nor its troughs
    matter. Any other is x = scale sinh(u). One that is zero on an invariant axis is left out.
    The free parameter, if any, is measured in units of `unit`.
    """

    def __init__(
        self, model: Model, typical: Array, parameter: int | None = None, unit: float = 1.0
    ) -> None:
        self.model, self.parameter, self.unit = model, parameter, unit
        invariant = np.array([rate is not None for rate in model.system.growth])
        self.present = ~invariant | (typical != 0)
        positive = invariant | _keeps_orthant(model.system, tuple(np.sign(model.values)))
        self.logged = (positive & (typical > 0))[self.present]
        self.scale = np.where(typical == 0, 1.0, abs(typical))[self.present]
        self._factored = invariant[self.present] & self.logged
        factored = invariant & (typical >= 0)
        self._terms = _terms(model.system, tuple(self.present), tuple(factored), parameter)

    def from_states(self, states: Array) -> Array:
        ratios = states[..., self.present] / self.scale
        with np.errstate(all="ignore"):
            return np.where(self.logged, np.log(ratios), np.arcsinh(ratios))

    def to_states(self, u: Array) -> Array:
        states = np.zeros((*u.shape[:-1], len(self.present)))
        with np.errstate(over="ignore"):
            states[..., self.present] = self.scale * np.where(self.logged, np.exp(u), np.sinh(u))
        return states

    def __call__(self, u: Array, p: float) -> tuple[Array, Array]:
        """Return du/dt, and its derivatives in u and p."""
        states = self.to_states(u)
        terms = self._terms(states, self._values(p))[..., self.present, :]
        x = states[..., self.present]
        stretch = np.where(self.logged, x, np.hypot(x, self.scale))  # dx/du
        terms[..., 1:-1] *= stretch[..., None, :]
        terms[..., -1] *= self.unit
        if not self._factored.all():
            terms /= np.where(self._factored, 1, stretch)[..., None]
            bend = np.where(self._factored, 0, x / stretch)
            np.einsum("...ii->...i", terms[..., 1:-1])[:] -= terms[..., 0] * bend
        return terms[..., 0], terms[..., 1:]

    def logarithms(self, orbit: PeriodicOrbit) -> Array:
        """The logarithms of the nontrivial multipliers: within the face, then across it."""
        curve, position = orbit.curve, orbit.position
        within = curve.logarithms(position)
        if self.present.all():
            return within
        terms = self._terms(self.to_states(curve.nodes(position)), self._values(position[-1]))
        return np.r_[within, orbit.period * curve.mean(terms[..., ~self.present, 0])]

    def cycle(self, orbit: PeriodicOrbit, logarithms: Array) -> Cycle:
        times = subdivided(orbit.curve.mesh, SAMPLES)
        minima, maxima = self.to_states(np.array(orbit.extrema()))
        multipliers = _exponentials(logarithms)
        absent = [name for name, on in zip(self.model.species, self.present, strict=True) if not on]
        transverse = multipliers[self.present.sum() - 1 :].real.tolist()
        return Cycle(
            species=self.model.species,
            period=orbit.period,
            multipliers=frozen(sorted([1, *multipliers], key=lambda m: (-abs(m), -m.imag))),
            stable=bool(logarithms.real.max() < -NEUTRAL),
            times=frozen(times * orbit.period),
            states=frozen(self.to_states(orbit(times))),
            minima=frozen(minima),
            maxima=frozen(maxima),
            value=None if self.parameter is None else float(orbit.position[-1] * self.unit),
            _transverse=tuple(zip(absent, transverse, strict=True)),
        )

    def _values(self, p: float) -> Array:
        values = np.array(self.model.values)
        if self.parameter is not None:
            values[self.parameter] = p * self.unit
        return values


def _exponentials(logarithms: Array) -> Array:
    """As exp, but finite, and exactly real on the negative axis."""
    values = np.exp(np.minimum(logarithms.real, 709) + 1j * logarithms.imag)
    return np.where(abs(logarithms.imag) == np.pi, values.real, values)


@lru_cache(maxsize=128)
def _terms(
    system: System, present: tuple[bool, ...], factored: tuple[bool, ...], parameter: int | None
) -> Function:
    """For each species: its rate, per head if `factored`, and that rate's derivatives."""
    unknowns = [x for x, on in zip(system.variables, present, strict=True) if on]
    unknowns.append(sp.Dummy() if parameter is None else system.parameters[parameter])
    rates = [g if on else f for f, g, on in zip(system.rhs, system.growth, factored, strict=True)]
    return system.function(
        sp.ImmutableMatrix([[rate, *(derivative(rate, z) for z in unknowns)] for rate in rates])
    )


@lru_cache(maxsize=128)
def _keeps_orthant(system: System, signs: tuple[float, ...]) -> bool:
    """Whether no species can turn negative, for parameters of these signs."""
    known = {x: sp.Dummy(positive=True) for x in system.variables}
    for symbol, sign in zip(system.parameters, signs, strict=True):
        known[symbol] = int(sign) * sp.Dummy(positive=True)
    return all(
        growth is not None or rate.xreplace({**known, x: sp.S.Zero}).is_nonnegative
        for x, rate, growth in zip(system.variables, system.rhs, system.growth, strict=True)
    )
