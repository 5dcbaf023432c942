"""What the steady-state solvers return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foodchain.model.model import Model
from foodchain.model.tables import Array, Table, Tabular, plain

_COMPLETE = {
    True: "The list is proved complete.",
    False: "The list is not proved complete.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium(Tabular):
    """A non-negative steady state.

    Attributes:
        state: the populations, in the order of ``species``.
        eigenvalues: those of the Jacobian, by falling real part; one fewer for each total held.
        kind: ``stable node``, ``stable focus``, ``unstable node``, ``unstable focus``,
            ``saddle``, ``saddle-focus``, ``non-hyperbolic`` (an eigenvalue has zero real part),
            ``non-isolated`` (one point of a line or surface of equilibria), or ``non-smooth``
            (there is no Jacobian, and the eigenvalues are NaN).
    """

    species: tuple[str, ...]
    state: Array
    eigenvalues: Array
    kind: str

    @property
    def stable(self) -> bool:
        """Whether every eigenvalue has a negative real part."""
        return self.kind.startswith("stable")

    @property
    def present(self) -> tuple[str, ...]:
        """The species whose population is not zero."""
        return tuple(name for name, x in zip(self.species, self.state, strict=True) if x)

    def _row(self) -> list[object]:
        upper = (value for value in self.eigenvalues if not value.imag < 0)
        return [
            *self.state,
            self.kind,
            [plain(v).replace("+", " ± ").replace("e ± ", "e+") for v in upper],
        ]

    def _table(self) -> Table:
        return Table([*self.species, "kind", "eigenvalues"], [self._row()])


@dataclass(frozen=True, repr=False, eq=False)
class Equilibria(Tabular, Sequence[Equilibrium]):
    """A sequence of `Equilibrium`, those with fewest species first.

    Attributes:
        complete: true only where the exact method has shown that none is missing.
        note: which totals were held, and which variables were set aside.
    """

    species: tuple[str, ...]
    _items: tuple[Equilibrium, ...]
    complete: bool
    note: str = ""

    def __getitem__(self, index: Any) -> Any:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    def _table(self) -> Table:
        count = f"{len(self)} non-negative equilibri{'um' if len(self) == 1 else 'a'}"
        rows = [equilibrium._row() for equilibrium in self]
        header = [*self.species, "kind", "eigenvalues"]
        return Table(header, rows, f"{count}. {_COMPLETE[self.complete]}{self.note}")


@dataclass(frozen=True, eq=False)
class Sotomayor:
    """The quantities that decide the kind of a bifurcation with one zero eigenvalue.

    Attributes:
        v: the right null vector of the Jacobian, scaled so that w·v = 1.
        w: the left null vector, whose largest entry is 1.
        drift: w·F_p, which is not zero at a fold.
        crossing: w·(DF_p v + D²F(v, x')), the speed of the eigenvalue along the branch x(p).
            It is Sotomayor's w·DF_p v when the equilibrium does not move. None at a fold.
        quadratic: w·D²F(v, v).
        cubic: w·(D³F(v, v, v) + 3 D²F(v, h)), where h is the centre manifold's curvature.
        centre_manifold: the part 3 w·D²F(v, h) of `cubic`.
    """

    v: Array
    w: Array
    drift: float
    crossing: float | None
    quadratic: float
    cubic: float
    centre_manifold: float


@dataclass(frozen=True, repr=False, eq=False)
class Bifurcation(Tabular):
    """A point where an equilibrium or a cycle changes its stability, appears or vanishes.

    Attributes:
        kind: ``transcritical``, ``fold``, ``pitchfork``, ``hopf``, ``degenerate`` or
            ``non-smooth``; on a cycle ``period-doubling``, ``fold``, ``torus`` or
            ``transcritical``.
        parameter: the parameter's name.
        value: its value.
        state: the equilibrium, or a point of the cycle.
        eigenvalues: those of the equilibrium's Jacobian.
        omega: at a Hopf point, the angular frequency.
        l1: at a Hopf point, the first Lyapunov coefficient Re c1 / ω with a unit eigenvector.
            Negative is supercritical.
        transversality: at a Hopf point, d(Re λ)/dp along the branch of equilibria.
        period: on a cycle, its period.
        sotomayor: at a simple zero eigenvalue, the quantities behind `kind`.
    """

    kind: str
    parameter: str
    value: float
    state: Array
    species: tuple[str, ...]
    eigenvalues: Array | None = None
    omega: float | None = None
    l1: float | None = None
    transversality: float | None = None
    period: float | None = None
    sotomayor: Sotomayor | None = None

    def _row(self) -> list[object]:
        notes = {"ω": self.omega, "l1": self.l1, "period": self.period}
        details = [f"{name} = {plain(value)}" for name, value in notes.items() if value is not None]
        return [self.kind, f"{self.value:.8g}", *self.state, details]

    def _table(self) -> Table:
        return Table(["kind", self.parameter, *self.species, "details"], [self._row()])


@dataclass(frozen=True, repr=False, eq=False)
class Branch(Tabular):
    """A piece of a curve of equilibria, along which the stability does not change.

    Attributes:
        values: the parameter, rising.
        states: the equilibria, values × species.
        stable: whether they are stable.
    """

    values: Array
    states: Array
    stable: bool

    def _table(self) -> Table:
        ends = [[self.values[i], np.asarray(self.states[i])] for i in (0, -1)]
        caption = f"{'A stable' if self.stable else 'An unstable'} branch, with these ends."
        return Table(["parameter", "state"], ends, caption)


@dataclass(frozen=True, repr=False, eq=False)
class Diagram(Tabular):
    """The equilibria of a model over a range of one parameter.

    Attributes:
        points: every `Bifurcation`, by rising value.
        branches: every `Branch`.
        complete: true only where the exact method has shown that no point is missing.
        note: which totals were held, and what was set aside or left out.
    """

    model: Model
    parameter: str
    bounds: tuple[float, float]
    points: tuple[Bifurcation, ...]
    branches: tuple[Branch, ...]
    complete: bool
    note: str = ""

    def _table(self) -> Table:
        count = f"{len(self.points)} bifurcation{'s' * (len(self.points) != 1)} of equilibria"
        where = f"{self.parameter} from {self.bounds[0]:g} to {self.bounds[1]:g}"
        header = ["kind", self.parameter, *self.model.species, "details"]
        rows = [point._row() for point in self.points]
        return Table(header, rows, f"{count} for {where}. {_COMPLETE[self.complete]}{self.note}")
