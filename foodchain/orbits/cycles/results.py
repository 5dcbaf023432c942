"""What the solvers for limit cycles return."""

from dataclasses import dataclass, field

from foodchain.model.tables import Array, Table, Tabular
from foodchain.numerics.continuation.curves import Point
from foodchain.steady.results import Bifurcation

_ENDINGS = {
    "hopf": "shrinks onto another Hopf point",
    "period-doubling": "meets a family of half its period",
    "closed": "closes on itself",
    "bound": "leaves the range",
    "infinite period": "has a period that grows without bound",
    "transcritical": "loses a species, and meets a family in that face",
    "unbounded": "grows without bound",
    "stalled": "goes on, but could not be followed further",
}


@dataclass(frozen=True, repr=False, eq=False)
class Cycle(Tabular):
    """A periodic orbit.

    Attributes:
        period: the least period.
        multipliers: the Floquet multipliers by falling modulus, one for each species less one for
            each conserved total. They include those transverse to a face and, unless the model
            is forced, the trivial multiplier as exactly 1.
        stable: whether every other multiplier lies inside the unit circle.
        times: from 0 to the period, closer together where the orbit is fast.
        states: the populations, times × species. The last row repeats the first.
        minima: the least value of each species, between the rows of `states` too.
        maxima: the greatest, likewise.
        value: the parameter, for a member of a family; otherwise None.
    """

    species: tuple[str, ...]
    period: float
    multipliers: Array
    stable: bool
    times: Array
    states: Array
    minima: Array
    maxima: Array
    value: float | None
    _transverse: tuple[tuple[str, float], ...]
    _point: Point  # its collocation, from which a family can start

    @property
    def transverse(self) -> dict[str, float]:
        """For each absent species, the factor by which a few invaders grow in one period."""
        return dict(self._transverse)

    def _table(self) -> Table:
        name = "A stable" if self.stable else "An unstable"
        sizes = ", ".join(f"{size:.4g}" for size in abs(self.multipliers))
        caption = f"{name} cycle of period {self.period:.7g}, with multipliers of modulus {sizes}."
        rows = list(zip(self.species, self.minima, self.maxima, strict=True))
        return Table(["species", "minimum", "maximum"], rows, caption)


@dataclass(frozen=True, repr=False, eq=False)
class CycleBifurcation(Bifurcation):
    """A `Bifurcation` on a family, with the `cycle` at which it happens."""

    cycle: Cycle = field(kw_only=True)


@dataclass(frozen=True, repr=False, eq=False)
class CycleBranch(Tabular):
    """A family of cycles.

    Attributes:
        cycles: each `Cycle`, in order along the family. Those at `points` are among them.
        points: each `Bifurcation` of a cycle, in the same order.
        status: why the family ends at its last cycle: ``hopf``, ``period-doubling``, ``bound``,
            ``closed``, ``infinite period``, ``transcritical``, ``unbounded`` or ``stalled``.
        origin: likewise at its first cycle: the kind of point it was born at or, if it was
            followed both ways, why the other way ends.
    """

    parameter: str
    cycles: tuple[Cycle, ...]
    points: tuple[CycleBifurcation, ...]
    status: str
    origin: str = "hopf"

    def _table(self) -> Table:
        rows = [[point.kind, point.value, point.period] for point in self.points]
        if self.cycles:
            first, last = self.cycles[0], self.cycles[-1]
            rows = [["first", first.value, first.period], *rows, ["last", last.value, last.period]]
        caption = f"A family of cycles in {self.parameter} that {_ENDINGS[self.status]}."
        if self.origin not in ("hopf", "closed"):
            caption += f" At its first cycle it {_ENDINGS[self.origin]}."
        return Table(["cycle", self.parameter, "period"], rows, caption)
