"""Finds the bifurcation curves of cycles, by following families along slices of the plane.

Every family is born on a curve: of Hopf points, of doublings or of invasions. So families are
followed from several places on each such curve, and each of their bifurcations seeds a new curve.
"""

from dataclasses import dataclass, replace

import numpy as np

from foodchain.model.errors import ModelError
from foodchain.numerics.continuation.curves import Point
from foodchain.orbits.batches import progress
from foodchain.orbits.cycles import starts
from foodchain.orbits.cycles.family import Family
from foodchain.orbits.cycles.members import Member
from foodchain.orbits.cycles.results import Cycle
from foodchain.planes.box import Box, distances
from foodchain.planes.cycle_curves import HOMOCLINIC, KINDS, Trace, homoclinic_seed, trace
from foodchain.planes.results import BifurcationCurve, Plane

PLACES = np.linspace(0.04, 0.96, 6)  # along a curve; at its very ends a family has no room
BESIDE = 0.03  # relative; so near a point of the plane that its own curves lie next to it
GRAZING = 0.2  # radians; a slice that meets a curve at less than this is not taken
SAME_CURVE = 3e-3  # relative; three times the error of a straight line between vertices
SAME_PERIOD = 0.2  # in its logarithm; far less than a doubling
# In chaos there is no end to the curves, and only the first ones bound anything that can be seen.
LAST_RANK = 2  # so that three successive doublings are found
SLICE_WORK = 20_000  # as `family.MAX_WORK`, but a second or two
LATER_WORK = 500_000  # likewise, on all tasks of rank 1 or more: half a minute
CURVE_COST = 3  # how many steps along a family cost as much as one along a curve


@dataclass(frozen=True)
class _Slice:
    """The family born at a vertex of a curve, as one parameter varies.

    `rank` counts the bifurcations of cycles on the way here from a Hopf point.
    """

    curve: BifurcationCurve
    vertex: int
    axis: int
    parent: Trace | None = None  # None on a Hopf curve
    rank: int = 0


@dataclass(frozen=True)
class _Seed:
    """A bifurcation of a family, with the number of others before it."""

    kind: str
    cycle: Cycle
    rank: int


def with_cycle_curves(plane: Plane) -> Plane:
    """Add the curves of cycles to those of equilibria, those of lowest rank first."""
    box, work = Box(np.array(plane.bounds)), 0
    curves: list[BifurcationCurve] = []
    failed: list[_Seed] = []
    tasks: list[_Slice | _Seed] = []
    tasks += [cut for c in plane.curves if c.kind == "hopf" for cut in _slices(plane, box, c)]
    with progress(len(tasks), "task") as bar:
        while tasks and work < LATER_WORK:
            task, spent = tasks.pop(0), 0
            if isinstance(task, _Slice):
                seeds, spent = _seeds(plane, task)
                tasks += seeds
            elif _lies_on(task, curves, box):
                pass
            elif found := trace(plane, task.kind, task.cycle):
                curves.append(found.curve)
                spent = CURVE_COST * sum(member.work for member in found.members)
                if task.rank < LAST_RANK and task.kind in ("period-doubling", "transcritical"):
                    cuts = _slices(plane, box, found.curve)
                    tasks += [replace(cut, parent=found, rank=task.rank + 1) for cut in cuts]
            else:
                failed.append(task)
            work += spent if task.rank else 0
            tasks.sort(key=lambda task: task.rank)
            bar.total = bar.n + 1 + len(tasks)
            bar.update()
    note = " The search for later bifurcations of cycles was cut short." * bool(tasks)
    for seed in [seed for seed in failed if not _lies_on(seed, curves, box)][:1]:
        p, q = (Member(seed.cycle._point).parameters[name] for name in plane.parameters)
        note += f" A {seed.kind} point of cycles at ({p:.6g}, {q:.6g}) could not be traced."
    return replace(plane, curves=(*plane.curves, *curves), _note=plane._note + note)


def _slices(plane: Plane, box: Box, curve: BifurcationCurve) -> list[_Slice]:
    """Some spread along the curve and, on a Hopf curve, some beside each point of codimension 2."""
    chords = np.diff(curve.values, axis=0) / box.widths
    lengths = np.append(0, np.cumsum(np.linalg.norm(chords, axis=1)))
    vertices = [abs(lengths - place * lengths[-1]).argmin() for place in PLACES]
    for point in plane.points if curve.kind == "hopf" else ():
        gaps = np.linalg.norm((curve.values - point.values) / box.sizes(point.values), axis=1)
        if gaps.min() < SAME_CURVE:
            far, nearest = np.flatnonzero(gaps > BESIDE), gaps.argmin()
            vertices += [*far[far < nearest][-1:], *far[far > nearest][:1]]
    cuts = []
    for vertex in dict.fromkeys(np.clip(vertices, 1, len(chords) - 1).tolist()):
        normal = abs(chords[vertex - 1 : vertex + 1].sum(axis=0))[::-1]
        cuts += [_Slice(curve, vertex, k) for k in (0, 1) if normal[k] > GRAZING * normal.max()]
    return cuts


def _seeds(plane: Plane, cut: _Slice) -> tuple[list[_Seed], int]:
    """The first bifurcations of the family along a slice, and the work that they took."""
    family, most = Family(*plane.bounds[cut.axis]), LAST_RANK + 1 - cut.rank

    def enough() -> bool:
        return len(family.points) >= most or family.work > SLICE_WORK

    try:
        status = family.grow(_first_cycle(plane, cut), enough)
    except ModelError:  # a degenerate vertex; its neighbours serve
        return [], 0
    seeds = [_Seed(p.kind, p.cycle, cut.rank + i) for i, p in enumerate(family.points[:most])]
    if status == "infinite period" and (cycle := homoclinic_seed(family.cycles[-1])):
        seeds.append(_Seed(HOMOCLINIC.kind, cycle, cut.rank))
    return seeds, family.work


def _first_cycle(plane: Plane, cut: _Slice) -> Point:
    ranges = {plane.parameters[cut.axis]: plane.bounds[cut.axis]}
    values = cut.curve.values[cut.vertex]
    if cut.parent is None:
        model = plane.model.with_parameters(**dict(zip(plane.parameters, values, strict=True)))
        return starts.beside_hopf(model, cut.curve.states[cut.vertex], None, ranges)
    member = min(cut.parent.members, key=lambda m: abs(m.values - values).sum())
    model = plane.model.with_parameters(**member.parameters)
    point, group = starts.carried_over(model, member.cycle, ranges), cut.parent.test.group
    if group is None:
        return starts.beside_doubling(point, ranges)
    return starts.beside_invasion(point, group, ranges)


def _lies_on(seed: _Seed, curves: list[BifurcationCurve], box: Box) -> bool:
    """Whether a curve of its kind, in its face, passes it with about the same period."""
    known, face = Member(seed.cycle._point).parameters, seed.cycle.states.any(axis=0)
    for curve in curves:
        if curve.kind == KINDS.get(seed.kind, seed.kind) and np.all(
            face == curve.states.any(axis=0)
        ):
            values = np.array([known[name] for name in curve.parameters])
            periods = np.nan_to_num(np.log(np.array(curve.periods) / seed.cycle.period), posinf=0)
            sizes = np.append(SAME_CURVE * box.sizes(values), SAME_PERIOD)
            line = np.column_stack([curve.values, periods])
            if (distances(np.append(values, 0), line, sizes) < 1).any():
                return True
    return False
