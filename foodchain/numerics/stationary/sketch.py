"""What a method finds, before anything is given a name."""

from dataclasses import dataclass, field

from foodchain.model.tables import Array
from foodchain.numerics.stationary.linearisation import Local


@dataclass(frozen=True, eq=False)
class Arc:
    """Zeros of one stability, at rising values of the parameter."""

    values: Array
    states: Array
    stable: bool


@dataclass
class Sketch:
    """The zeros of a field. Over a range, `points` and `lines` hold only those that are critical.

    Attributes:
        complete: whether it is proved that no point is missing.
        points: zeros that are isolated.
        lines: one zero from each line or surface of them.
        corners: zeros with no Jacobian, at which a curve ends, turns or changes its stability.
        arcs: the curves of zeros over the range.
        surface: whether lines of zeros last over part of the range. They make no arcs.
    """

    complete: bool
    points: list[Local] = field(default_factory=list)
    lines: list[Local] = field(default_factory=list)
    corners: list[Local] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)
    surface: bool = False
