"""One cycle of a family: its multipliers, and the tests that vanish at its bifurcations."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from foodchain.model.tables import Array, frozen
from foodchain.numerics.continuation.collocation import DEGREE, PeriodicCurve, subdivided
from foodchain.numerics.continuation.curves import Point, locate
from foodchain.numerics.continuation.periodic import PeriodicOrbit
from foodchain.orbits.cycles.coordinates import Coordinates
from foodchain.orbits.cycles.results import Cycle

NEUTRAL = 1e-10  # the accuracy of a multiplier; one this near the unit circle is not called stable
SAMPLES = 16  # rows of `Cycle.states` for each interval of the mesh, enough for a smooth drawing
MAX_SIZE_RATIO = 1e6  # of a population to its size at the start; no ecological range is wider
SAME_CYCLE = 1e-6  # between signatures; a hundred times the error of either


class Test(NamedTuple):
    """A way in which multipliers cross the unit circle (Kuznetsov 2004, chapter 10)."""

    kind: str
    group: int | None = None  # which of `Coordinates.invaders`, for an invasion


FOLD = Test("fold")  # a multiplier is 1, as it also is where two families cross
DOUBLING = Test("period-doubling")  # a multiplier is -1
TORUS = Test("torus")  # the product of two is 1, as it also is on a neutral saddle


@dataclass
class Member:
    """A point of a `PeriodicCurve`, with what is derived from it."""

    point: Point

    def __post_init__(self) -> None:
        self.curve = cast(PeriodicCurve, self.point.curve)
        self.orbit = PeriodicOrbit(self.curve, self.point.position)
        self.coordinates = cast(Coordinates, self.curve.field)
        self.p = self.curve.parameters(self.point.position)
        self.values = self.p * self.coordinates.units
        self.value = float(self.values[0])
        self.work = self.point.position.size // DEGREE  # intervals times species

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The value of each of the model's."""
        names = self.coordinates.level.model.parameters
        return dict(zip(names, self.coordinates.values(self.p).tolist(), strict=True))

    @cached_property
    def within(self) -> Array:
        """The logarithms of the nontrivial multipliers within the cycle's face."""
        return self.curve.logarithms(self.point.position)

    @cached_property
    def across(self) -> list[Array]:
        """Those of each group of invaders, by falling real part."""
        return [
            self.orbit.growth(lambda u, t, g=g: self.invasion(u, t)[..., g, :][..., g])
            for g in self.coordinates.invaders
        ]

    def invasion(self, u: Array, times: Array) -> Array:
        return self.coordinates.invasion(u, self.p, times)

    @cached_property
    def logarithms(self) -> Array:
        return np.concatenate([self.within, *self.across])

    @cached_property
    def cycle(self) -> Cycle:
        coordinates = self.coordinates
        species = coordinates.level.model.species
        times = subdivided(self.curve.mesh, SAMPLES)
        period = self.orbit.period * coordinates.time_unit(self.p)
        minima, maxima = coordinates.to_states(np.array(self.orbit.extrema()))
        multipliers = _exponentials(self.logarithms).tolist() + [1] * (not coordinates.forced)
        transverse = [
            (str(name), float(_exponentials(logarithms)[0].real))
            for group, logarithms in zip(coordinates.invaders, self.across, strict=True)
            for name in np.array(species)[~coordinates.present][group]
        ]
        return Cycle(
            species=species,
            period=period,
            multipliers=frozen(sorted(multipliers, key=lambda m: (-abs(m), -m.imag))),
            stable=bool((self.logarithms.real < -NEUTRAL).all()),
            times=frozen(times * period),
            states=frozen(coordinates.to_states(self.orbit(times))),
            minima=frozen(minima),
            maxima=frozen(maxima),
            value=self.value if coordinates.names else None,
            _transverse=tuple(transverse),
            _point=self.point,
        )

    @cached_property
    def gaps(self) -> dict[Test, float]:
        """For each test, the size of its least factor with the sign of their product."""
        invasions = [Test("transcritical", i) for i in range(len(self.across))]
        gaps = {}
        for test in (FOLD, DOUBLING, TORUS, *invasions):
            factors = self.factors(test)
            sign = np.cos(np.angle(factors).sum())
            gaps[test] = np.copysign(abs(factors).min(initial=1.0), sign)
        return gaps

    def factors(self, test: Test, ceiling: float = 1) -> Array:
        """Numbers no greater than `ceiling`, of which one vanishes at this bifurcation."""
        if test.group is not None:
            return _less_one(self.across[test.group][:1], ceiling)
        if test == TORUS:
            return _less_one(self._pairs.sum(axis=1), ceiling)
        return _less_one(self.within + 1j * np.pi if test == DOUBLING else self.within, ceiling)

    def nearest(self, kind: str) -> Test:
        """The test behind a point of this kind. Families cross by an invasion, or as at a fold."""
        tests = [t for t in self.gaps if t.kind == kind or (t, kind) == (FOLD, "transcritical")]
        return min(tests, key=lambda test: abs(self.gaps[test]))

    def rotation(self) -> float:
        """For the pair whose product is nearest 1: positive if complex, and negative if real."""
        pair = self._pairs[np.argmin(abs(self.factors(TORUS)))]
        return float(-np.tanh((np.diff(_exponentials(pair))[0] ** 2).real))

    @cached_property
    def _pairs(self) -> Array:
        return np.array(list(combinations(self.within, 2)), complex).reshape(-1, 2)

    @cached_property
    def swing(self) -> tuple[float, float]:
        """The root mean square of `PeriodicCurve.swing`, and its slope along the family."""
        swing, change = (self.curve.swing(z) for z in (self.point.position, self.point.tangent))
        size = np.sqrt(self.curve.mean(swing**2).sum())
        return (size, self.curve.mean(swing * change).sum() / size) if size else (np.inf, 0.0)

    def headroom(self) -> float:
        """Negative once a population seems to grow without bound."""
        return np.log(MAX_SIZE_RATIO) - self.curve.nodes(self.point.position).max()

    def shrunk_onto(self) -> str:
        """Where the swing vanishes: at an equilibrium, or else at a cycle of half the period."""
        at_rest = not self.coordinates.forced and self.orbit.amplitude() < 2 * self.swing[0]
        return "hopf" if at_rest else "period-doubling"

    @cached_property
    def signature(self) -> Array:
        """Numbers that tell cycles apart whatever their mesh and phase, and their slopes."""
        both = np.array([self.point.position, self.point.tangent])
        u, change = map(self.curve.nodes, both)
        moments = [
            self.curve.mean(np.concatenate(m, axis=2))
            for m in ([u, u**2], [change, 2 * u * change])
        ]
        return np.hstack([moments, both[:, -self.curve.tail :]])


def returns(before: Point, after: Point, start: Member) -> Point | None:
    """The point within this step that is the cycle `start` again, if there is one."""
    origin, slope = start.signature / (1 + abs(start.signature[0]))

    def offset(point: Point) -> Array:
        return Member(point).signature[0] / (1 + abs(start.signature[0])) - origin

    if (
        not slope @ offset(before) < -SAME_CYCLE * np.linalg.norm(slope)
        or slope @ offset(after) < 0
    ):
        return None
    found = locate(before, after, lambda point: slope @ offset(point))
    return found if abs(offset(found)).max() < SAME_CYCLE else None


def _less_one(logarithms: Array, ceiling: float) -> Array:
    """μ - 1, levelled off at `ceiling`, which it has reached long before μ = exp(40)."""
    values = np.exp(np.minimum(logarithms.real, 40) + 1j * logarithms.imag)
    return (values - 1) / (abs(values) / ceiling + 1)


def _exponentials(logarithms: Array) -> Array:
    """As exp, but no greater than the greatest float, and exactly real on the negative axis."""
    values = np.exp(np.minimum(logarithms.real, 709) + 1j * logarithms.imag)
    return np.where(abs(logarithms.imag) == np.pi, values.real, values)
