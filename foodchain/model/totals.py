"""The level set on which a model is analysed: its conserved totals, each at its amount.

Every solver treats it alike. A state keeps all its species, and each total takes the place of one
species' equation. So a total adds no eigenvalue, multiplier or exponent of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.linalg import qr

from foodchain.model.conservation import Fixed, Sum, further_weights, is_fragile, named_sums
from foodchain.model.declarations import exact_number
from foodchain.model.errors import ModelError, warn
from foodchain.model.model import Model, with_system
from foodchain.model.printing import as_text
from foodchain.model.system import System, substituted, system_of
from foodchain.model.tables import Array, plain

_ON_LEVEL = 1e-12  # relative; allows for rounding in a start such as (1/3, 1/3, 1/3)
_EVERY_SUBSET = 10  # species; among more, shares are sought only in neighbouring equations
_SCALINGS = 200  # each moves a population at most e-fold


@dataclass(frozen=True)
class Reduction:
    """An ordinary model of the motion within a level, in the species `kept`.

    Its parameters are the model's own, and then the start from which totals are read.
    """

    model: Model
    kept: tuple[int, ...]
    species: tuple[sp.Expr, ...]  # every species, in terms of those that are kept

    def expand(self, states: ArrayLike, values: ArrayLike | None = None) -> Array:
        """Whole states, from states and parameter values of the reduced model."""
        whole = self.model.system.function(self.species)
        return whole(states, self.model.values if values is None else values)


@dataclass(frozen=True)
class Level:
    """Where a model's orbits stay. With no totals, that is the whole orthant.

    Attributes:
        model: the model, without the variables that only count.
        columns: where its species stand in the states of the model that was given.
        given: the sums whose amounts are known: the named totals, and then shares that sum to 1.
        found: the weights of the other conserved sums, whose amounts are read from `start`.
        fragile: those of `given` that are conserved only at their own amount.
        remarks: what was set aside, or could not be read.
    """

    model: Model
    columns: tuple[int, ...] = ()
    given: tuple[Sum, ...] = ()
    found: tuple[Sum, ...] = ()
    start: tuple[sp.Rational, ...] = ()
    fragile: tuple[Sum, ...] = ()
    remarks: tuple[str, ...] = ()

    @cached_property
    def weights(self) -> sp.ImmutableMatrix:
        """Totals × species. The entries may hold parameters."""
        rows = [*(row[:-1] for row in self.given), *self.found]
        return sp.ImmutableMatrix(len(rows), len(self.model.species), sp.flatten(rows))

    def _amounts(self, start: Sequence[sp.Expr]) -> list[sp.Expr]:
        return [*(row[-1] for row in self.given), *(_dot(row, start) for row in self.found)]

    @cached_property
    def gaps(self) -> tuple[sp.Expr, ...]:
        """Each total less its amount: zero on the level."""
        rows = zip(self.weights.tolist(), self._amounts(self.start), strict=True)
        return tuple(_dot(row, self.model.system.variables) - amount for row, amount in rows)

    @property
    def note(self) -> str:
        """A few sentences for a result's caption, each led by a space."""
        amounts = self._amounts(self.start)
        sums = [
            f"{as_text(gap + amount)} = {plain(float(amount)) if amount.is_number else amount}"
            for gap, amount in zip(self.gaps, amounts, strict=True)
        ]
        held = [f"Held: {', '.join(sums)}."] if sums else []
        return "".join(f" {sentence}" for sentence in [*held, *self.remarks])

    def dependent(self, state: ArrayLike | None = None) -> tuple[int, ...]:
        """For each total a species that follows from the rest: the largest, to lose no digits."""
        if not self.gaps:
            return ()
        sizes = np.ones(len(self.model.species)) if state is None else abs(np.asarray(state, float))
        weights = self.model.system.function(self.weights)(sizes, self.model.values)
        # The floor, far above round-off, lets an absent species serve where no other can.
        shares = np.nan_to_num(weights) * np.maximum(sizes, 1e-9 * (sizes.max() or 1))
        order = qr(shares, mode="r", pivoting=True)[1]
        return tuple(sorted(order[: len(self.gaps)].tolist()))

    def equations(self, state: ArrayLike | None = None) -> tuple[sp.Expr, ...]:
        """One for each species, which vanish together just at the equilibria on the level."""
        replaced = dict(zip(self.dependent(state), self.gaps, strict=True))
        return tuple(replaced.get(i, f) for i, f in enumerate(self.model.system.rhs))

    def solved(self, state: ArrayLike | None = None) -> tuple[sp.Expr, ...]:
        """Every species, in terms of those that are not `dependent`."""
        return _solved(self.model.system.variables, self.gaps, self.dependent(state))

    def jacobian(self, state: ArrayLike | None = None) -> sp.ImmutableMatrix:
        """That of the motion within the level, written in all the species."""
        return _restricted(self.model.system, self.solved(state))

    def reduced(self, state: ArrayLike | None = None) -> Reduction:
        """The model without its `dependent` species."""
        system, dependent = self.model.system, self.dependent(state)
        kept = tuple(i for i in range(len(system.variables)) if i not in dependent)
        if not dependent:
            return Reduction(self.model, kept, system.variables)
        start = tuple(sp.Symbol(f"{x.name}(0)") for x in system.variables if self.found)
        species = _solved(system.variables, replace(self, start=start).gaps, dependent)
        rule = dict(zip(system.variables, species, strict=True))
        rhs = tuple(substituted(system.rhs[i], rule) for i in kept)
        smaller = system_of(tuple(species[i] for i in kept), system.parameters + start, rhs)
        return Reduction(
            with_system(self.model, smaller, self.start if start else ()), kept, species
        )

    @cached_property
    def held(self) -> System:
        """The equations to integrate: the same on the level, but with no total fragile.

        They see each fragile total's species scaled to its amount, so that it is conserved at any.
        """
        system = self.model.system
        rule: dict[sp.Expr, sp.Expr] = {}
        for *weights, amount in self.fragile:
            scale = amount / _dot(weights, system.variables)
            if not any(w.could_extract_minus_sign() for w in weights):
                rule |= {x: x * scale for x, w in zip(system.variables, weights, strict=True) if w}
        rhs = tuple(substituted(f, rule) for f in system.rhs) if rule else system.rhs
        return system_of(system.variables, system.parameters, rhs, system.totals)


def level_of(model: Model, start: ArrayLike | None = None, varied: Sequence[str] = ()) -> Level:
    """The level through a start, by default the model's. It holds for any value of `varied`."""
    start = model.start if start is None else start
    starts = None if start is None else placed(model, start, model.values)[None]
    return levels_of(model, starts, varied)[0][1]


def whole_level(model: Model) -> Level:
    """The level through the model's start, with no variable set aside."""
    starts = None if model.start is None else placed(model, model.start, model.values)[None]
    return levels_of(model, starts, counters=True)[0][1]


def levels_of(
    model: Model, starts: Array | None, varied: Sequence[str] = (), counters: bool = False
) -> list[tuple[Array, Level]]:
    """Rows of `starts` that share the same totals, each with the level through the first of them.

    Variables that only count are set aside with a warning, unless `counters` keeps them.
    """
    system, exact = model.system, model.exact_parameters
    fixed = tuple((p, exact[p.name]) for p in system.parameters if p.name not in varied)
    named, remarks = named_sums(system, fixed), []
    columns = tuple(range(len(model.species)))
    if aside := [] if counters else _counters(system, further_weights(system, fixed, named)):
        names = ", ".join(model.species[i] for i in aside)
        remarks.append(f"Set aside: {names}, which only counts, since no equation depends on it.")
        warn(f"{remarks[0]} Leave it out of the model to silence this.")
        columns = tuple(i for i in columns if i not in aside)
        variables, rhs = zip(*((system.variables[i], system.rhs[i]) for i in columns), strict=True)
        system = system_of(variables, system.parameters, rhs, system.totals)
        model, named = with_system(model, system), named_sums(system, fixed)
    fragile = tuple(row for row in named if is_fragile(system, fixed, row, named))
    if starts is None:
        for weights in further_weights(system, fixed, named):
            remarks.append(
                f"{as_text(_dot(weights, system.variables))} is conserved: "
                "give the model a start, or name it in totals=, to fix its amount."
            )
        return [(np.arange(0), Level(model, columns, named, (), (), fragile, tuple(remarks)))]
    starts, levels = starts[:, columns], []
    shares, lies_on = _shares(system, fixed, named, starts)
    for pattern in np.unique(lies_on, axis=0) if shares else lies_on[:1]:
        rows = np.flatnonzero((lies_on == pattern).all(axis=1))
        held = tuple(row for row, on in zip(shares, pattern, strict=True) if on)
        found = further_weights(system, fixed, named + held)
        if len(named + held + found) == len(columns):  # nothing moves, so no level is singled out
            found = ()
        start = tuple(exact_number(x, "the start") for x in starts[rows[0]])
        level = Level(model, columns, named + held, found, start, fragile + held, tuple(remarks))
        levels.append((rows, level))
    return levels


def placed(model: Model, starts: ArrayLike, values: ArrayLike) -> Array:
    """Starts with the species of each named total scaled so that it has its parameter's value."""
    system, states = model.system, np.asarray(starts, float)
    if not system.totals:
        return states
    gaps = sp.ImmutableMatrix([total - name for name, total in system.totals])
    weights = system.function(gaps.jacobian(system.variables))(states, values)
    empty = system.function(gaps)(0 * states, values) == 0  # no factor above zero would do
    empty &= (weights >= 0).all(axis=-1, keepdims=True)
    states = np.where((empty & (weights > 0)).any(axis=-2), 0, states)
    for _ in range(_SCALINGS):  # Newton's method, in the logarithm of each total's factor
        gap, parts = system.function(gaps)(states, values), weights * states[..., None, :]
        off = ~(abs(gap) <= _ON_LEVEL * abs(parts).sum(axis=-1, keepdims=True))
        if not off.any():
            return states
        step = (np.linalg.pinv(np.nan_to_num(parts @ np.sign(weights).mT)) @ gap).mT
        step /= np.maximum(1, abs(step).max(axis=-1, keepdims=True))
        states = states * np.exp(-step @ np.sign(weights))[..., 0, :]
    name, total = system.totals[np.argwhere(off)[0][-2]]
    raise ModelError(f"No scaling of the start gives {as_text(total)} the value of {name}.")


@lru_cache(maxsize=128)
def _counters(system: System, conserved: tuple[Sum, ...]) -> list[int]:
    """The variables on which no other depends, and which no total ties to the rest."""
    unread: list[int] = []
    reads = [f.free_symbols for f in (*system.rhs, sp.Tuple(*system.totals))]
    for _ in system.variables:
        used = set().union(*(symbols for i, symbols in enumerate(reads) if i not in unread))
        unread = [i for i, x in enumerate(system.variables) if x not in used]
    if not unread or len(unread) == len(system.variables):
        return []
    ties = sp.Matrix(len(conserved), len(unread), [row[i] for row in conserved for i in unread])
    loose = ties.nullspace()
    return [i for k, i in enumerate(unread) if any(direction[k] != 0 for direction in loose)]


def _shares(
    system: System, fixed: Fixed, named: tuple[Sum, ...], starts: Array
) -> tuple[list[Sum], Array]:
    """The sets of species whose sum stays at 1, and for each start whether it is 1 there."""
    groups = _groups(tuple(not any(row[i] for row in named) for i in range(starts.shape[1])))
    met = np.zeros(len(groups), bool)
    for part in np.array_split(starts, 1 + len(starts) // 1000):  # in parts, to bound the memory
        met |= (abs(part @ groups.T - 1) <= _ON_LEVEL).any(axis=0)
    rows = [(*map(sp.Integer, group), sp.S.One) for group in groups[met]]
    shares = [row for row in rows if is_fragile(system, fixed, row, (*named, row))]
    members = np.array(shares, float).reshape(-1, starts.shape[1] + 1)[:, :-1]
    return shares, abs(starts @ members.T - 1) <= _ON_LEVEL


@lru_cache(maxsize=128)
def _groups(free: tuple[bool, ...]) -> Array:
    """Sets of two or more of the free species, as rows of 0 and 1."""
    pool = np.flatnonzero(free).tolist()
    groups: list[Sequence[int]] = [pool[i : j + 1] for i, j in combinations(range(len(pool)), 2)]
    if len(pool) <= _EVERY_SUBSET:
        groups = [group for size in range(1, len(pool)) for group in combinations(pool, size + 1)]
    rows = [[i in group for i in range(len(free))] for group in groups]
    return np.array(rows, int).reshape(-1, len(free))


@lru_cache(maxsize=128)
def _solved(
    variables: tuple[sp.Symbol, ...], gaps: tuple[sp.Expr, ...], dependent: tuple[int, ...]
) -> tuple[sp.Expr, ...]:
    tied = [variables[i] for i in dependent]
    (solution,) = sp.linsolve(gaps, tied) if tied else [()]
    rule = dict(zip(tied, solution, strict=True))
    return tuple(rule.get(x, x) for x in variables)


@lru_cache(maxsize=128)
def _restricted(system: System, species: tuple[sp.Expr, ...]) -> sp.ImmutableMatrix:
    if species == system.variables:
        return system.jacobian
    kept = [i for i, x in enumerate(system.variables) if species[i] == x]
    return system.jacobian[kept, :] * sp.Matrix(species).jacobian([species[i] for i in kept])


def _dot(weights: Sequence[sp.Expr], species: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Add(*(w * x for w, x in zip(weights, species, strict=True)))
