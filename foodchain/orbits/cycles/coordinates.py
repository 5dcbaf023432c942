"""A model in the coordinates that suit its cycles, and the way back to populations."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any, Self

import numpy as np
import sympy as sp

from foodchain.model.checks import check_parameter
from foodchain.model.errors import ModelError
from foodchain.model.forcing import find_forcing
from foodchain.model.system import TIME, Function, System, derivative, substituted
from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.integration.runs import Equations
from foodchain.numerics.integration.scales import ABSENT, LOG_DEPTH

UNDERFLOW = 1e-300  # just above the least float that has all its digits
SUNK = 1e-60  # a product of five such populations is still a float
PROBES = 256  # random states on each face, which find a rate that points outwards


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The vector field in u, which has a component for each species that is `present`.

    A `logged` species is x = scale exp(u), so that neither its units nor its troughs matter. Any
    other is x = scale sinh(u), and may change sign. The free parameters `names` are measured in
    `units`, and a forced model's time in periods of its forcing.
    """

    level: Level
    scale: Array
    present: Array
    logged: Array
    names: tuple[str, ...] = ()
    units: tuple[float, ...] = (1.0,)  # with no name, one free parameter that has no effect

    @classmethod
    def near(cls, level: Level, typical: Array) -> Self:
        """For orbits near a state. Species that are zero there, and stay so, are left out."""
        system, scale = level.model.system, np.where(typical == 0, 1.0, abs(typical))
        positive = [rate is not None for rate in system.growth]
        positive = np.array(positive) | (all(positive) or _keeps_orthant(level, scale))
        return cls(level, scale, ~staying_absent(system, typical == 0), positive & (typical > 0))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def freeing(self, ranges: dict[str, tuple[float, float]]) -> Self:
        """With these parameters free. Each unit is the value, unless the range is far from that."""
        units = []
        for name, (low, high) in ranges.items():
            size = abs(self.level.model.parameters[name])
            units.append(max(min(size, high - low), (high - low) / 100, size / 1000))
        return replace(self, names=tuple(ranges), units=tuple(units))

    @cached_property
    def forced(self) -> bool:
        """Whether time acts, at any value of the free parameters."""
        model = self.level.model
        zeros = [k for k, value in model.parameters.items() if not value and k not in self.names]
        rule = dict.fromkeys(map(sp.Symbol, zeros), sp.S.Zero)
        return model.system.forced and any(substituted(f, rule).has(TIME) for f in model.rhs)

    def from_states(self, states: Array) -> Array:
        ratios = states / self.scale
        return np.where(self.logged, np.log(ratios), np.arcsinh(ratios))[..., self.present]

    def to_states(self, u: Array) -> Array:
        states = np.zeros((*u.shape[:-1], len(self.present)))
        states[..., self.present] = np.where(self.logged[self.present], np.exp(u), np.sinh(u))
        return states * self.scale

    def values(self, p: Array) -> Array:
        """Every parameter of the model."""
        values = np.array(self.level.model.values)
        values[self._free] = (p * self.units)[: len(self.names)]
        return values

    def time_unit(self, p: Array) -> float:
        if not self.forced:
            return 1.0
        return float(
            self.level.model.system.function((self._clock,))(self.scale, self.values(p))[0]
        )

    def __call__(self, u: Array, p: Array, t: Array) -> tuple[Array, Array]:
        """Return du/dt, and its derivatives in u and p."""
        states, values = self.to_states(u), self.values(p)
        terms = self._per_head(self._rates, states, values, t)
        # A rate per head does without the digits of a vanished species, unless it gives 0/0.
        fed = self.logged & self.present & ~self._factored
        if states.min() < SUNK and ((states < SUNK) & (fed | ~np.isfinite(terms).all())).any():
            terms = self._per_head(self._scaled_rates, *self._mantissas(u, values), t)
        return terms[..., 0], terms[..., 1:]

    def conserved(self, u: Array, p: Array) -> tuple[Array, Array] | None:
        """Return each total less its amount, and its derivatives in u and p."""
        if self._gaps is None:
            return None
        states = self.to_states(u)
        terms, _ = self._in_u(self._gaps(states, self.values(p)), states)
        return terms[..., 0], terms[..., 1:]

    def invasion(self, u: Array, p: Array, t: Array) -> Array:
        """The Jacobian among the absent species, by which a few invaders grow."""
        matrix = _invasion(self.level.model.system, tuple(self.present))
        function = self.level.model.system.function(matrix)
        unit = self.time_unit(p)
        return unit * function(self.to_states(u), self.values(p), unit * t)

    @cached_property
    def descendants(self) -> Array:
        """Among the absent species, whether the one of each column gives rise to that of a row."""
        matrix = _invasion(self.level.model.system, tuple(self.present))
        feeds = np.array([entry != 0 for entry in matrix], bool).reshape(matrix.shape)
        return np.linalg.matrix_power(feeds | np.eye(len(feeds), dtype=bool), len(feeds))

    @cached_property
    def invaders(self) -> list[Array]:
        """The absent species, in groups such as life stages that can only invade together."""
        if self.present.all():
            return []
        return list(np.unique(self.descendants & self.descendants.T, axis=0)[::-1])

    def _per_head(self, rates: Function, states: Array, values: Array, t: Array) -> Array:
        """Turn dx/dt into du/dt, with its derivatives, where it is not yet factored."""
        terms, stretch = self._in_u(rates(states, values, t), states)
        if not (factored := self._factored[self.present]).all():
            terms /= np.where(factored, 1, stretch)[..., None]
            bend = np.where(factored, 0, states[..., self.present] / stretch)
            np.einsum("...ii->...i", terms[..., 1 : len(factored) + 1])[:] -= terms[..., 0] * bend
        return terms

    def _in_u(self, terms: Array, states: Array) -> tuple[Array, Array]:
        """Turn derivatives in x and the parameters into those in u and p. Also return dx/du."""
        stretch = np.where(self.logged, states, np.hypot(states, self.scale))[..., self.present]
        terms[..., 1 : -len(self.units)] *= stretch[..., None, :]
        terms[..., -len(self.units) :] *= self.units
        return terms, stretch

    def _mantissas(self, u: Array, values: Array) -> tuple[Array, Array]:
        """The state and parameters of the integrator's scaled equations, which never underflow."""
        states = self.to_states(u)
        depths = np.full(states.shape, ABSENT)
        depths[..., self.present] = -(u + np.log(self.scale[self.present])) / LOG_DEPTH
        sunk = ~self.present | (self.logged & (states < SUNK))
        states = np.where(sunk, 1, states)
        sizes = np.concatenate([depths * sunk, states], axis=-1)
        scaled = self._equations.scaled
        factors = scaled.sizes.function(scaled.factors)(sizes, values)
        values = np.broadcast_to(values, (*u.shape[:-1], len(values)))
        return states, np.concatenate([values, factors], axis=-1)

    @cached_property
    def _free(self) -> Array:
        return np.array([check_parameter(self.level.model, name) for name in self.names], int)

    @cached_property
    def _factored(self) -> Array:
        """The species whose rate per head is known without dividing by them."""
        return self.logged & [rate is not None for rate in self.level.model.system.growth]

    @cached_property
    def _clock(self) -> sp.Expr:
        model = self.level.model
        fixed = {sp.Symbol(k): v for k, v in model.parameters.items() if k not in self.names}
        forcing = find_forcing(model.system, fixed)
        if forcing.period is None:
            raise ModelError(f"A cycle needs periodic forcing, but {forcing.reason}.")
        return forcing.period

    @cached_property
    def _rates(self) -> Function:
        return self._with_derivatives(self._equations.system, self._equations.slopes)

    @cached_property
    def _scaled_rates(self) -> Function:
        return self._with_derivatives(self._equations.scaled.system, self._equations.scaled.slopes)

    @cached_property
    def _equations(self) -> Equations:
        return _equations(self.level.model.system, tuple(self._factored))

    def _with_derivatives(self, system: System, slopes: tuple[sp.Expr, ...]) -> Function:
        rates = tuple(compress(slopes, self.present))
        if self.forced:
            rates = tuple(self._clock * substituted(f, {TIME: self._clock * TIME}) for f in rates)
        return _differentiated(system, rates, tuple(self.present), tuple(self._free))

    @cached_property
    def _gaps(self) -> Function | None:
        system = self.level.model.system
        species = [x for x, on in zip(system.variables, self.present, strict=True) if on]
        if gaps := tuple(gap for gap in self.level.gaps if gap.has(*species)):
            return _differentiated(system, gaps, tuple(self.present), tuple(self._free))
        return None


def staying_absent(system: System, zero: Array) -> Array:
    """The most of these species that stay at zero if they start there together."""
    rule = {x: sp.S.Zero for x, on in zip(system.variables, zero, strict=True) if on}
    rates = zip(system.rhs, system.growth, zero, strict=True)
    kept = np.array([on and (g is not None or substituted(f, rule) == 0) for f, g, on in rates])
    return kept if (kept == zero).all() else staying_absent(system, kept)


@lru_cache(maxsize=128)
def _equations(system: System, factored: tuple[bool, ...]) -> Equations:
    pairs = zip(system.growth, factored, strict=True)
    return Equations(system, tuple(growth if on else None for growth, on in pairs))


@lru_cache(maxsize=128)
def _differentiated(
    system: System, rows: tuple[sp.Expr, ...], present: tuple[bool, ...], free: tuple[int, ...]
) -> Function:
    """Each expression, then its derivatives in the present species and the free parameters."""
    unknowns = [x for x, on in zip(system.variables, present, strict=True) if on]
    unknowns += [system.parameters[i] for i in free] or [sp.Dummy()]
    table = [[row, *(derivative(row, z) for z in unknowns)] for row in rows]
    return system.function(sp.ImmutableMatrix(table))


@lru_cache(maxsize=128)
def _invasion(system: System, present: tuple[bool, ...]) -> sp.ImmutableMatrix:
    absent = [i for i, on in enumerate(present) if not on]
    rule = {system.variables[i]: sp.S.Zero for i in absent}

    def entry(i: int, j: int) -> sp.Expr:
        if (growth := system.growth[i]) is not None:
            return growth * int(i == j)
        return substituted(derivative(system.rhs[i], system.variables[j]), rule)

    return sp.ImmutableMatrix([[entry(i, j) for j in absent] for i in absent])


def _keeps_orthant(level: Level, scale: Array) -> bool:
    """Whether no rate is negative where its species is zero, within a thousandfold of `scale`.

    Samples suffice, since a wrong yes can only stall a family where a species reaches zero.
    """
    system, size, random = level.model.system, len(scale), np.random.default_rng(0)
    states = scale * 1e3 ** random.uniform(-1, 1, (PROBES, size, size)) * (1 - np.eye(size))
    rates = system.function(system.rhs)(
        states, level.model.values, 1e3 * random.random((PROBES, 1))
    )
    return not (np.einsum("kii->ki", rates) < 0).any()
