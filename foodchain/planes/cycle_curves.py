"""One bifurcation curve of cycles: the collocation equations, and one test held at zero.

This is a minimally augmented system (Kuznetsov 2004, chapter 10), whose test is the one that finds
the bifurcation along a family. A homoclinic orbit is stood in for by a cycle that lingers at the
saddle for so long that its parameters are the same to eight digits.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Self

import numpy as np

from foodchain.model.tables import Array, frozen
from foodchain.numerics.continuation.collocation import PeriodicCurve
from foodchain.numerics.continuation.curves import Point, correct, follow
from foodchain.orbits.cycles.members import FOLD, TORUS, Member, Test, returns
from foodchain.orbits.cycles.results import Cycle
from foodchain.orbits.cycles.starts import carried_over
from foodchain.planes.box import CHORD_ERROR, Box, walk
from foodchain.planes.results import BifurcationCurve, Plane, PlanePoint

HOMOCLINIC = Test("homoclinic")
KINDS = {"fold": "cycle-fold", "transcritical": "cycle-transcritical"}  # the rest keep their names
LINGERING = 20  # the period times the saddle's weakest rate; the parameters are off by exp(-20)
AT_SADDLE = 1e-3  # of its top speed; such a cycle slows to about exp(-10) of it
DIFFERENCE = 1e-6  # the step for a test's slope: near the square root of the test's error
CEILING = 1e4  # of a factor of a test; below it the test is nearly linear, so steps can be long
MAX_STEP = 0.2  # longer than along a family, since vertices are added wherever the curve bends
MAX_WORK = 40_000  # as along a family, for each way: some seconds
SMALL = 0.1  # relative amplitude of a cycle that may be about to shrink onto a point of the plane
VANISHED = 2e-3  # a swing below which the tests have too few digits left
BRIDGED = 1e-2  # the relative gap to such a point that a straight line spans within CHORD_ERROR


@dataclass(eq=False)
class Locus(PeriodicCurve):
    """In two parameters, cycles form a surface. This is the curve on it where `test` vanishes.

    `across` is a direction in the surface that crosses the curve.
    """

    test: Test = field(kw_only=True)
    across: Array = field(kw_only=True)

    def solve(self, position: Array, row: Array) -> tuple[Array, Array]:
        weights = self.weights(position)
        correction, along, across = self.solve_bordered(position, [row, weights * self.across])
        # Slopes are needed only within the surface, so two differences replace second derivatives.
        value, slopes = self._value(position + correction), []
        for direction in (along, across):
            step = DIFFERENCE / np.sqrt(weights @ direction**2)
            slopes.append((self._value(position + correction + step * direction) - value) / step)
        return correction - value / slopes[1] * across, along - slopes[0] / slopes[1] * across

    def adapt(self, point: Point) -> Point:
        rows = self.weights(point.position) * [point.tangent, self.across]
        across = self.solve_bordered(point.position, list(rows))[-1]
        return PeriodicCurve.adapt(replace(self, across=across / abs(across).max()), point)

    def remeshed(self, position: Array, mesh: Array) -> tuple[Self, Array]:
        curve, position = super().remeshed(position, mesh)
        return replace(curve, across=self.resampled(self.across, mesh)), position

    def _value(self, position: Array) -> float:
        member = Member(Point(self, position, self.across))
        if self.test == HOMOCLINIC:
            return _lingering(member)
        if self.test.group is not None:  # this logarithm is nearly linear, and never complex
            return member.across[self.test.group][0].real
        return member.factors(self.test, CEILING).prod().real


@dataclass(frozen=True)
class Trace:
    """A curve, with the test that vanishes on it and the cycle at each of its vertices."""

    curve: BifurcationCurve
    test: Test
    members: list[Member]


def trace(plane: Plane, kind: str, seed: Cycle) -> Trace | None:
    """The curve through a bifurcation of a family. None if that is too degenerate to start."""
    old, ranges = Member(seed._point), dict(zip(plane.parameters, plane.bounds, strict=True))
    member = Member(carried_over(plane.model.with_parameters(**old.parameters), seed, ranges))
    test = HOMOCLINIC if kind == HOMOCLINIC.kind else member.nearest(kind)
    if kind == "transcritical" and test == FOLD:  # no invasion, but a symmetry or an accident
        return None
    settings = {field.name: getattr(member.curve, field.name) for field in fields(member.curve)}
    locus = Locus(**settings, test=test, across=member.point.tangent)
    held = np.zeros(len(locus.reference))
    held[-2:] = [name not in old.coordinates.names for name in ranges]
    if (start := correct(locus, locus.reference, held)) is None:
        return None
    members, last = _one_way(plane, test, start)
    first = last
    if last != "closed":
        behind, first = _one_way(plane, test, replace(start, tangent=-start.tangent))
        members[:0] = behind[:0:-1]
    return Trace(_curve(plane, test, members, [first, last]), test, members)


def homoclinic_seed(last: Cycle) -> Cycle | None:
    """From the last cycle of a family of ever longer period, if it closes in on one saddle."""
    speeds = _slowest(Member(last._point))[0]
    if speeds.min() < AT_SADDLE * speeds.max():
        for _, after in follow(last._point, step=MAX_STEP, max_step=MAX_STEP, max_steps=10):
            if _lingering(member := Member(after)) > 0:
                return member.cycle
    return None


def _one_way(plane: Plane, test: Test, start: Point) -> tuple[list[Member], str]:
    """The cycles from `start` onwards, and why they end. Each limit is positive until then."""
    first, work = Member(start), 0
    units = np.array(first.coordinates.units)
    box = Box(np.array(plane.bounds) / units[:, None])
    # A homoclinic orbit swings for only a small part of its time.
    least = min(VANISHED / (LINGERING if test == HOMOCLINIC else 1), first.swing[0] / 2)

    def affordable(member: Member) -> float:
        nonlocal work
        work += member.work
        return 1 if work < MAX_WORK else -1

    def swinging(member: Member) -> float:
        size, slope = member.swing
        gap = min(_gaps(plane, member), default=np.inf)
        return min(size - least, max(gap - CHORD_ERROR, member.orbit.amplitude() - SMALL, slope))

    def drift(member: Member) -> float:
        """The parameters' speed, on which a unit change in a logarithm is too little to show."""
        return float(np.linalg.norm(member.point.tangent[-2:] / box.sizes(member.p))) / CHORD_ERROR

    def finite(member: Member) -> float:
        period, growth = member.orbit.period, member.curve.period(member.point.tangent)
        return max(drift(member) - growth / period, 2 * first.orbit.period - period)

    limits: dict[str, Callable[[Member], float]] = {
        "stalled": affordable,
        "shrunk": swinging,
        "infinite period": finite,
        "face": lambda member: drift(member) - member.fading().max(),
        "unbounded": Member.headroom,
    }
    if test == TORUS:
        limits["resonance"] = Member.rotation
    points, why = walk(
        start,
        box,
        {why: partial(_on_point, limit) for why, limit in limits.items()},
        MAX_STEP,
        returns=lambda before, after, _: returns(before, after, first),
    )
    members = [Member(point) for point in points]
    return members, members[-1].shrunk_onto() if why == "shrunk" else why


def _on_point(limit: Callable[[Member], float], point: Point) -> float:
    return limit(Member(point))


def _curve(plane: Plane, test: Test, members: list[Member], ends: list[str]) -> BifurcationCurve:
    rows = [_vertex(test, member) for member in members]
    for end in (0, -1):
        if ends[end] not in ("edge", "closed") and (point := _reached(plane, members[end])):
            ends[end], period = point.kind, np.inf if test == HOMOCLINIC else np.nan
            rows.insert(len(rows) if end else 0, (point.values, point.state, period, rows[end][-1]))
    values, states, periods, attracting = map(frozen, zip(*rows, strict=True))
    names = KINDS.get(test.kind, test.kind), plane.parameters, plane.model.species
    return BifurcationCurve(*names, values, states, (ends[0], ends[1]), attracting, periods=periods)


def _vertex(test: Test, member: Member) -> tuple[Array, Array, float, bool]:
    """The parameters, a state, the period, and whether all but the critical directions attract."""
    if test == HOMOCLINIC:
        _, saddle, rates = _slowest(member)
        attracting = (rates > 0).sum() == 1 and all(group[0].real < 0 for group in member.across)
        return member.values, member.coordinates.to_states(saddle), np.inf, attracting
    growth = member.logarithms.real
    others = growth[np.argsort(abs(growth))][2 if test == TORUS else 1 :]
    return member.values, member.cycle.states[0], member.cycle.period, bool((others < 0).all())


def _gaps(plane: Plane, member: Member) -> list[float]:
    """The relative distance in the parameters to each point of the plane."""
    sizes = Box(np.array(plane.bounds)).sizes(member.values)
    return [float(np.linalg.norm((point.values - member.values) / sizes)) for point in plane.points]


def _reached(plane: Plane, member: Member) -> PlanePoint | None:
    """The point of the plane that this cycle has nearly shrunk onto, if any."""
    near = [p for p, gap in zip(plane.points, _gaps(plane, member), strict=True) if gap < BRIDGED]
    if not near or member.orbit.amplitude() > 2 * SMALL:
        return None
    return min(near, key=lambda point: np.linalg.norm(point.state - member.cycle.states[0]))


def _slowest(member: Member) -> tuple[Array, Array, Array]:
    """The speed at each node; the equilibrium by the slowest; and its rates, weakest first."""
    size = member.coordinates.present.sum()
    u = member.curve.nodes(member.point.position).reshape(-1, size)
    rates, derivatives = map(np.nan_to_num, member.coordinates(u, member.p, np.zeros(len(u))))
    speeds = np.linalg.norm(rates, axis=1)
    k = speeds.argmin()
    # One Newton step. Each conserved total adds a rate of zero, which it and the result leave out.
    saddle = u[k] - np.linalg.lstsq(derivatives[k, :, :size], rates[k], rcond=1e-10)[0]
    jacobian = member.coordinates(saddle, member.p, np.zeros(()))[1][:, :size]
    growth = np.linalg.eigvals(np.nan_to_num(jacobian)).real
    totals = member.coordinates.conserved(saddle, member.p)
    return speeds, saddle, growth[np.argsort(abs(growth))][len(totals[0]) if totals else 0 :]


def _lingering(member: Member) -> float:
    return np.log(member.orbit.period * abs(_slowest(member)[2][0]) / LINGERING)
