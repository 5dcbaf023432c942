"""What `find_bifurcation_curves` returns."""

import csv
import io
from dataclasses import dataclass

import numpy as np

from foodchain.model.model import Model
from foodchain.model.tables import Array, Table, Tabular


@dataclass(frozen=True, repr=False, eq=False)
class BifurcationCurve(Tabular):
    """The values of two parameters at which one bifurcation occurs.

    Attributes:
        kind: ``transcritical``, ``fold``, ``pitchfork``, ``hopf`` or ``degenerate``; of cycles,
            ``period-doubling``, ``cycle-fold``, ``cycle-transcritical``, ``torus`` or
            ``homoclinic``.
        values: the parameters, vertices × 2. A closed curve's last vertex repeats its first.
        states: the equilibrium or a point of the cycle, vertices × species.
        ends: why it stops at its first and at its last vertex: ``edge`` of the box, ``closed``,
            ``face`` (a species vanishes), ``unbounded`` (one grows without bound), the kind of the
            point there, ``infinite period``, or ``stalled`` (it goes on, but was not followed).
            Cycles can also shrink onto a ``hopf`` point or a ``period-doubling`` of half their
            period, and a torus curve ends at a ``resonance``, where its multipliers turn real.
        attracting: at each vertex, whether every direction but the critical ones is stable.
            Only there can the curve bound a region of stability. None if unknown.
        l1: on a Hopf curve, the first Lyapunov coefficient at each vertex: negative where it is
            supercritical, positive where subcritical, and NaN at a pole or a limit.
        periods: on a curve of cycles, the period at each vertex: NaN at a point where the cycle
            has shrunk away, and infinite on a homoclinic curve, whose states are its saddle.
    """

    kind: str
    parameters: tuple[str, str]
    species: tuple[str, ...]
    values: Array
    states: Array
    ends: tuple[str, str]
    attracting: Array | None = None
    l1: Array | None = None
    periods: Array | None = None

    @property
    def present(self) -> tuple[str, ...]:
        """The species whose population is not zero."""
        return tuple(name for name, x in zip(self.species, self.states.T, strict=True) if x.any())

    def _row(self) -> list[object]:
        l1 = np.zeros(0) if self.l1 is None else self.l1
        parts = [name for name, part in (("super", l1 < 0), ("sub", l1 > 0)) if part.any()]
        kind = f"{self.kind} ({'- and '.join(parts)}critical)" if parts else self.kind
        spans = [f"{column.min():.6g} to {column.max():.6g}" for column in self.values.T]
        ends = [
            why if why in ("edge", "closed") else f"{why} at ({first:.6g}, {second:.6g})"
            for why, (first, second) in zip(self.ends, self.values[[0, -1]], strict=True)
        ]
        return [kind, self.present or "none", *spans, "; ".join(dict.fromkeys(ends))]

    def _table(self) -> Table:
        return Table(["curve", "present", *self.parameters, "ends"], [self._row()])


@dataclass(frozen=True, repr=False, eq=False)
class PlanePoint(Tabular):
    """A bifurcation of codimension 2.

    Attributes:
        kind: ``cusp``, ``bogdanov-takens``, ``bautin``, ``zero-hopf``, ``double-hopf``,
            ``fold-transcritical``, ``hopf-transcritical`` or ``double-transcritical``.
        values: the two parameters.
        state: the equilibrium.
    """

    kind: str
    parameters: tuple[str, str]
    species: tuple[str, ...]
    values: Array
    state: Array

    def _row(self) -> list[object]:
        return [self.kind, *(f"{value:.8g}" for value in self.values), *self.state]

    def _table(self) -> Table:
        return Table(["point", *self.parameters, *self.species], [self._row()])


@dataclass(frozen=True, repr=False, eq=False)
class Plane:
    """The bifurcations of a model in a box of two parameters.

    Attributes:
        parameters: the two names, in the order of every `values`.
        bounds: the range of each.
        curves: every `BifurcationCurve`.
        points: every `PlanePoint` found on them.
        complete: true only where exact algebra has shown that no curve of equilibria is missing.
        cycles: whether curves of cycles were sought too.
    """

    model: Model
    parameters: tuple[str, str]
    bounds: tuple[tuple[float, float], tuple[float, float]]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[PlanePoint, ...]
    complete: bool
    cycles: bool = False
    _note: str = ""

    def to_csv(self) -> str:
        """One row for each vertex of each curve, and then one for each point."""
        rows: list[list[object]] = [
            ["curve", "kind", *self.parameters, *self.model.species, "l1", "period"]
        ]
        for number, curve in enumerate(self.curves, 1):
            blank = np.full(len(curve.values), np.nan)
            extras = [blank if column is None else column for column in (curve.l1, curve.periods)]
            for row in np.column_stack([curve.values, curve.states, *extras]).tolist():
                rows.append([number, curve.kind, *("" if np.isnan(x) else x for x in row)])
        rows += [["", p.kind, *p.values.tolist(), *p.state.tolist(), "", ""] for p in self.points]
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
        return text.getvalue()

    def _tables(self) -> list[Table]:
        ranges = zip(self.parameters, self.bounds, strict=True)
        where = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges)
        count = f"{len(self.curves)} bifurcation curve{'s' * (len(self.curves) != 1)}"
        proof = f"The curves of equilibria are {'not ' * (not self.complete)}proved complete."
        proof += self._note
        header, rows = ["curve", "present", *self.parameters, "ends"], self.curves
        tables = [Table(header, [curve._row() for curve in rows], f"{count} for {where}. {proof}")]
        if self.points:
            header = ["point", *self.parameters, *self.model.species]
            tables.append(Table(header, [point._row() for point in self.points]))
        return tables

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._tables()))

    def _repr_markdown_(self) -> str:
        return "\n\n".join(table._repr_markdown_() for table in self._tables())


def ends_of(plane: Plane, reasons: tuple[str, ...]) -> Array:
    """The places, ends × 2, at which curves stop for one of these reasons."""
    ends = [c.values[k] for c in plane.curves for k in (0, -1) if c.ends[k] in reasons]
    return np.reshape(ends, (-1, 2))
