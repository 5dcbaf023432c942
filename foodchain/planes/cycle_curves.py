"""One bifurcation curve of cycles: the collocation equations, and one test held at zero.

This is a minimally augmented system (Kuznetsov 2004, chapter 10), whose test is the one that finds
the bifurcation along a family. A homoclinic orbit is stood in for by a cycle that lingers at the
saddle for so long that its parameters are the same to eight digits.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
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
BIRTHPLACES = {  # the points of the plane from which a curve of each kind can leave
    "homoclinic": ("bogdanov-takens", "zero-hopf", "hopf-transcritical", "double-transcritical"),
    "fold": ("bautin", "zero-hopf", "hopf-transcritical"),
    "torus": ("zero-hopf", "double-hopf", "hopf-transcritical"),
    "transcritical": ("hopf-transcritical",),
    "period-doubling": ("double-hopf", "hopf-transcritical"),
}
# A cycle that stays so long, so near a saddle, misses the homoclinic curve by about 0.01 exp(-14).
LINGERING, NEAR_SADDLE = 12, 0.01
GHOST = 0.25  # Newton's step on ε + x², which has no root, leaves more than this share of it
AT_REST = 1e-10  # of a cycle's top speed: any less is the error of the collocation
DIFFERENCE = 1e-6  # the step for a test's slope: near the square root of the test's error
CEILING = 1e4  # of a factor of a test; below it the test is nearly linear, so steps can be long
MAX_STEP = 0.2  # longer than along a family, since vertices are added wherever the curve bends
MAX_WORK = 40_000  # as along a family, for each way: some seconds
MAX_STEPS = 400  # likewise where the mesh is small; ten times what crossing the box takes
RUNAWAY = 1.5  # growth by this factor within CHORD_ERROR leaves at most about twice that to go
SMALL = 0.2  # relative amplitude of a cycle that may be about to shrink onto a point of the plane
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
    if len(members) == 1:
        return None
    return Trace(_curve(plane, test, members, [first, last]), test, members)


def homoclinic_seed(last: Cycle) -> Cycle | None:
    """From the last cycle of a family of ever longer period, if it closes in on one saddle."""
    for _, after in follow(last._point, step=MAX_STEP, max_step=MAX_STEP, max_steps=5):
        if _lingering(member := Member(after)) > 0:
            return member.cycle
    return None


class _Ending:
    """A limit for `walk`, which watches each step and turns negative once it knows `why`."""

    def __init__(self, plane: Plane, test: Test, box: Box) -> None:
        self.plane, self.test, self.box, self.work, self.why = plane, test, box, 0, ""
        self.history: list[tuple[Array, Array]] = []

    def __call__(self, point: Point) -> float:
        self.why = self.why or self._reason(Member(point))
        return -1 if self.why else 1

    def _reason(self, member: Member) -> str:
        self.work += member.work
        if member.headroom() < 0:
            return "unbounded"
        # Nearer still, the cycle is so small that round-off in its test would make the steps crawl.
        if member.swing[1] < 0 and (point := _reached(self.plane, self.test, member, BRIDGED / 3)):
            return point.kind
        logged = member.coordinates.logged[member.coordinates.present]
        peaks = member.curve.nodes(member.point.position).max(axis=(0, 1))[logged]
        # Each of these runs off to infinity at one kind of end, while the parameters converge.
        logs = np.r_[np.log(member.orbit.period), -np.log(member.swing[0]), -peaks]
        reasons = ["infinite period", member.shrunk_onto(), *["face"] * len(peaks)]
        for p, earlier in reversed(self.history):
            if np.linalg.norm((member.p - p) / self.box.sizes(p)) > CHORD_ERROR:
                break
            if (logs - earlier).max() > np.log(RUNAWAY):
                return reasons[np.argmax(logs - earlier)]
        self.history.append((member.p, logs))
        return "stalled" if self.work > MAX_WORK else ""


def _one_way(plane: Plane, test: Test, start: Point) -> tuple[list[Member], str]:
    """The cycles from `start` onwards, and why they end."""
    first = Member(start)
    box = Box(np.array(plane.bounds) / np.array(first.coordinates.units)[:, None])
    ending = _Ending(plane, test, box)
    limits: dict[str, Callable[[Point], float]] = {"ending": ending}
    if test == TORUS:
        limits["resonance"] = lambda point: Member(point).rotation()
    points, why = walk(
        start, box, limits, MAX_STEP, MAX_STEPS, lambda a, b, _: returns(a, b, first)
    )
    return [Member(point) for point in points], ending.why if why == "ending" else why


def _curve(plane: Plane, test: Test, members: list[Member], ends: list[str]) -> BifurcationCurve:
    rows = [_vertex(test, member) for member in members]
    for end in (0, -1):
        if ends[end] not in ("edge", "closed") and (
            point := _reached(plane, test, members[end], BRIDGED)
        ):
            ends[end], period = point.kind, np.inf if test == HOMOCLINIC else np.nan
            rows.insert(len(rows) if end else 0, (point.values, point.state, period, rows[end][-1]))
    values, states, periods, attracting = map(frozen, zip(*rows, strict=True))
    values = frozen(Box(np.array(plane.bounds)).snapped(values))
    names = KINDS.get(test.kind, test.kind), plane.parameters, plane.model.species
    return BifurcationCurve(*names, values, states, (ends[0], ends[1]), attracting, periods=periods)


def _vertex(test: Test, member: Member) -> tuple[Array, Array, float, bool]:
    """The parameters, a state, the period, and whether all but the critical directions attract."""
    if test == HOMOCLINIC:
        saddle, rates = _saddle(member)
        attracting = (rates > 0).sum() == 1 and all(group[0].real < 0 for group in member.across)
        return member.values, member.coordinates.to_states(saddle), np.inf, attracting
    growth = member.logarithms.real
    others = growth[np.argsort(abs(growth))][2 if test == TORUS else 1 :]
    return member.values, member.cycle.states[0], member.cycle.period, bool((others < 0).all())


def _reached(plane: Plane, test: Test, member: Member, gap: float) -> PlanePoint | None:
    """The point of the plane that this cycle has nearly shrunk onto, if any."""
    sizes = Box(np.array(plane.bounds)).sizes(member.values)
    near = [
        point
        for point in plane.points
        if point.kind in BIRTHPLACES[test.kind]
        and np.linalg.norm((point.values - member.values) / sizes) < gap
    ]
    if not near or member.orbit.amplitude() > SMALL:
        return None
    return min(near, key=lambda point: np.linalg.norm(point.state - member.cycle.states[0]))


def _saddle(member: Member) -> tuple[Array, Array]:
    """The equilibrium by the slowest node, and its rates of growth or decay, weakest first.

    The rates are NaN if the cycle is only slow there, as just beyond a fold of equilibria.
    """
    size = member.coordinates.present.sum()
    u = member.curve.nodes(member.point.position).reshape(-1, size)
    rates, derivatives = map(np.nan_to_num, member.coordinates(u, member.p, np.zeros(len(u))))
    speeds = np.linalg.norm(rates, axis=1)
    k = speeds.argmin()
    # One Newton step, within the level of any totals. Each adds a rate of zero, which is left out.
    gaps, normals = member.coordinates.conserved(u[k], member.p) or (
        rates[k, :0],
        derivatives[k, :0],
    )
    slopes = np.vstack([derivatives[k], normals])[:, :size]
    saddle = u[k] - np.linalg.lstsq(slopes, np.append(rates[k], gaps), rcond=1e-10)[0]
    left, jacobian = member.coordinates(saddle, member.p, np.zeros(()))
    growth = np.linalg.eigvals(np.nan_to_num(jacobian[:, :size])).real
    if not np.linalg.norm(left) < GHOST * speeds[k] + AT_REST * speeds.max():
        growth = growth * np.nan
    return saddle, growth[np.argsort(abs(growth))][len(gaps) :]


def _lingering(member: Member) -> float:
    """Zero where the time near the saddle, times its weakest rate, is `LINGERING`."""
    saddle, rates = _saddle(member)
    gaps = np.linalg.norm(member.curve.nodes(member.point.position) - saddle, axis=2, keepdims=True)
    radius = NEAR_SADDLE * np.tanh(member.orbit.amplitude())
    time = member.orbit.period * member.curve.mean((1 + gaps / radius) ** -2)[0]
    # A plain minimum would put a corner in the curve where two rates are equal.
    return np.log(time * np.linalg.norm(rates, -4) / LINGERING)
