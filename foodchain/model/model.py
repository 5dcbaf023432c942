"""A population model: one equation per species, and a value for each parameter."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import sympy as sp

from foodchain.model import limits
from foodchain.model.conservation import named_sums
from foodchain.model.declarations import exact_number, read_equations, table
from foodchain.model.errors import ModelError, brief, suggest, warn
from foodchain.model.printing import as_text
from foodchain.model.system import System
from foodchain.model.tables import Array, Table, Tabular, frozen
from foodchain.model.tokens import canonical


@dataclass(frozen=True, init=False, repr=False)
class Model(Tabular):
    """dx/dt = f(x; parameters), with one equation for each species. Immutable.

    Args:
        equations: the right-hand side for each species, as text or a sympy expression.
        parameters: a number for each parameter. Text such as ``"1/3"`` stays exact.
        definitions: named sub-expressions, such as ``{"f": "a*x/(1 + x)"}``, or functions,
            such as ``{"f(u)": "a*u/(1 + u)"}``.
        totals: conserved sums, each under the name of the parameter that gives its value, such
            as ``{"T": "N + P + Z"}``. Any other conserved total is read from the start.
        start: a default start, by species or in their order.
        descriptions: a few words on any species, parameter or definition.
        title: a heading for tables and figures.
        name: a short identifier; `load_model` uses the file's name.
    """

    system: System
    _exact: tuple[sp.Rational, ...]
    _descriptions: tuple[tuple[str, str], ...]
    start: tuple[float, ...] | None
    title: str
    name: str

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any] | None = None,
        *,
        definitions: Mapping[Any, Any] | None = None,
        totals: Mapping[Any, Any] | None = None,
        start: Mapping[Any, Any] | Sequence[Any] | None = None,
        descriptions: Mapping[Any, str] | None = None,
        title: str = "",
        name: str = "",
    ) -> None:
        equations = table(equations, "equations", limits.SPECIES)
        parameters, definitions = table(parameters, "parameters"), table(definitions, "definitions")
        if not equations:
            raise ModelError('A model needs at least one equation, such as x = "x*(1 - x)".')
        totals = _by_declared_name(table(totals, "totals"), list(parameters), "total")
        system = read_equations(equations, list(parameters), definitions, totals)
        declared = [*equations, *parameters, *(key.split("(")[0].strip() for key in definitions)]
        described = _by_declared_name(table(descriptions, "descriptions"), declared, "description")
        vars(self).update(
            system=system,
            _exact=tuple(exact_number(v, f"parameter {k}") for k, v in parameters.items()),
            _descriptions=tuple((k, _text(v, f"description of {k}")) for k, v in described.items()),
            start=_read_start(start, list(equations)),
            title=_text(title, "title"),
            name=_text(name, "name"),
        )
        named_sums(system, tuple(zip(system.parameters, self._exact, strict=True)))
        used = sp.Tuple(*system.rhs, *system.totals).free_symbols
        if unused := [symbol.name for symbol in system.parameters if symbol not in used]:
            warn(f"Unused parameter: no equation uses {', '.join(unused)}.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def with_parameters(self, /, **values: Any) -> "Model":
        """A copy in which the named parameters have new values."""
        changes = _by_declared_name(values, list(self.parameters), "parameter")
        exact = dict(self.exact_parameters)
        exact.update({k: exact_number(v, f"parameter {k}") for k, v in changes.items()})
        copy = object.__new__(type(self))
        vars(copy).update(self.__getstate__(), _exact=tuple(exact.values()))
        return copy

    @cached_property
    def species(self) -> tuple[str, ...]:
        """The names of the species, in the order of every state."""
        return tuple(x.name for x in self.system.variables)

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value."""
        return MappingProxyType({k: v.p / v.q for k, v in self.exact_parameters.items()})

    @cached_property
    def exact_parameters(self) -> Mapping[str, sp.Rational]:
        """Each parameter's value as the exact fraction that was written."""
        names = (p.name for p in self.system.parameters)
        return MappingProxyType(dict(zip(names, self._exact, strict=True)))

    @cached_property
    def values(self) -> Array:
        """The parameters' values as an array."""
        return frozen(list(self.parameters.values()))

    @property
    def descriptions(self) -> Mapping[str, str]:
        """What the names stand for."""
        return MappingProxyType(dict(self._descriptions))

    @property
    def rhs(self) -> sp.ImmutableMatrix:
        """The right-hand sides as a sympy column, in plain symbols with no assumptions."""
        return sp.ImmutableMatrix(self.system.rhs)

    @property
    def jacobian(self) -> sp.ImmutableMatrix:
        """The Jacobian of `rhs` as a sympy matrix."""
        return self.system.jacobian

    def _table(self) -> Table:
        equations = zip(self.species, map(as_text, self.system.rhs), strict=True)
        rows: list[list[Any]] = [[f"d{x}/dt", f, x] for x, f in equations]
        rows += [[name, value, name] for name, value in self.parameters.items()]
        header = ["name", "value", "meaning"][: 3 if self._descriptions else 2]
        described = [[a, b, self.descriptions.get(name)][: len(header)] for a, b, name in rows]
        return Table(header, described, self.title or self.name)


def with_start(model: Model, start: Mapping[str, Any] | Sequence[Any]) -> Model:
    copy = model.with_parameters()
    vars(copy).update(start=_read_start(start, list(model.species)))
    return copy


def with_system(model: Model, system: System, extra: Sequence[sp.Rational] = ()) -> Model:
    """A copy with some of the species, and with `extra` values for any further parameters."""
    start = model.start and tuple(
        model.start[model.species.index(x.name)] for x in system.variables
    )
    copy = model.with_parameters()
    vars(copy).update(system=system, start=start, _exact=(*model._exact, *extra))
    return copy


def _by_declared_name(entries: Mapping[str, Any], declared: list[str], what: str) -> dict[str, Any]:
    known = {canonical(name): name for name in declared}
    for name in entries:
        if canonical(name) not in known:
            unknown = "Unknown parameter" if what == "parameter" else f"A {what} for the unknown"
            raise ModelError(f"{unknown} {brief(name)}.{suggest(name, declared)}")
    return {known[canonical(name)]: value for name, value in entries.items()}


def _text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise ModelError(f"The {what} must be text in quotes, not {brief(value)}.")
    return value


def _read_start(start: Any, species: list[str]) -> tuple[float, ...] | None:
    if start is None:
        return None
    if not isinstance(start, Mapping):
        listed = isinstance(start, Sized) and not isinstance(start, str | set)
        if not listed or getattr(start, "ndim", 1) == 0 or len(start) != len(species):
            wanted = f"one number for each of {', '.join(species)}"
            raise ModelError(f"The start needs {wanted}, not {brief(start)}.")
        start = dict(zip(species, start, strict=True))
    given = _by_declared_name(table(start, "start"), species, "start")
    if missing := [name for name in species if name not in given]:
        raise ModelError(f"The start has no value for {', '.join(missing)}. Give every species.")
    state = tuple(float(exact_number(given[name], f"the start of {name}")) for name in species)
    for name, value in zip(species, state, strict=True):
        if value < 0:
            raise ModelError(f"The start of {name} is negative. Give a number, 0 or more.")
    return state
