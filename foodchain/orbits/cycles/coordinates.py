"""A model in the coordinates that suit its cycles, and the way back to populations."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import sympy as sp

from foodchain.model.checks import check_parameter
from foodchain.model.errors import ModelError
from foodchain.model.forcing import find_forcing
from foodchain.model.system import TIME, Function, System, derivative
from foodchain.model.tables import Array
from foodchain.model.totals import Level

UNDERFLOW = 1e-300  # just above the least float that has all its digits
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
        return self.level.model.system.forced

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
        states, size = self.to_states(u), u.shape[-1]
        terms, stretch = self._in_u(self._rates, states, p, t)
        if not (factored := self._factored[self.present]).all():
            terms /= np.where(factored, 1, stretch)[..., None]
            bend = np.where(factored, 0, states[..., self.present] / stretch)
            np.einsum("...ii->...i", terms[..., 1 : size + 1])[:] -= terms[..., 0] * bend
        return terms[..., 0], terms[..., 1:]

    def conserved(self, u: Array, p: Array) -> tuple[Array, Array] | None:
        """Return each total less its amount, and its derivatives in u and p."""
        if self._gaps is None:
            return None
        terms, _ = self._in_u(self._gaps, self.to_states(u), p, np.zeros(u.shape[:-1]))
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

    def _in_u(self, function: Function, states: Array, p: Array, t: Array) -> tuple[Array, Array]:
        """Return some expressions with their derivatives in u and p, and also dx/du."""
        terms = function(states, self.values(p), t)
        stretch = np.where(self.logged, states, np.hypot(states, self.scale))[..., self.present]
        terms[..., 1 : -len(p)] *= stretch[..., None, :]
        terms[..., -len(p) :] *= self.units
        return terms, stretch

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
        system = self.level.model.system
        choices = zip(system.rhs, system.growth, self._factored, self.present, strict=True)
        rates: list[Any] = [g if factored else f for f, g, factored, on in choices if on]
        if self.forced:
            rates = [self._clock * rate.xreplace({TIME: self._clock * TIME}) for rate in rates]
        return _differentiated(system, tuple(rates), tuple(self.present), tuple(self._free))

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
    kept = np.array([on and (g is not None or f.xreplace(rule) == 0) for f, g, on in rates])
    return kept if (kept == zero).all() else staying_absent(system, kept)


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
        return derivative(system.rhs[i], system.variables[j]).xreplace(rule)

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
