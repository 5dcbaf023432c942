"""What is stable in each region between the curves of a plane.

The curves are drawn on a raster, and each region is sampled at its middle and in its corners. What
is stable can also change where no curve is drawn, as when an equilibrium goes to infinity. The
samples then disagree, and more are taken along the border between them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, islice

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree
from scipy.stats import qmc

from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import level_of
from foodchain.orbits.attractors.classify import classify_attractors
from foodchain.orbits.batches import progress
from foodchain.planes.results import Plane, ends_of
from foodchain.steady.equilibria import find_equilibria
from foodchain.steady.results import Equilibria

PIXELS = 601  # across the box, so that one is narrower than a drawn line; prime, see `_walls`
_SLIVER = 12  # pixels: a smaller region is hidden under the curves around it
_SAMPLES = 6  # at first in a region, and in each round along a border
_ROUNDS = 20
_EXPLORERS = 25  # samples spread over a region once the first disagree: a grid of five by five
_PATIENCE = 8  # samples with undecided runs in a region; each costs as much as twenty others
_BLUR = 8  # pixels: about the error of a border that is sampled
_APART = 25  # pixels between the first samples
_LOOSE = ("stalled", "unbounded", "infinite period")
_UNCLEAR = ("non-smooth", "non-hyperbolic", "non-isolated")
_NUDGE = 0.02  # runs begin this share of the way from an unstable equilibrium into the interior
_SPREAD = 8  # more runs, from a thirtieth to three times each species' largest equilibrium

Attractor = tuple[str, tuple[int, ...]]  # its kind, and the positions of the species present
Outcome = tuple[Attractor, ...]
Place = tuple[int, ...]  # a cell of the raster
_UNDECIDED: Attractor = ("undecided", ())


@dataclass(frozen=True, eq=False)
class Region:
    """The `cells` of the raster in which the same `attractors` are found, and a `spot` in each
    of their separate parts, with the room around it as a fraction of the box."""

    attractors: Outcome
    cells: Array
    spots: list[tuple[Array, float]]


@dataclass(frozen=True)
class Raster:
    """The box as PIXELS × PIXELS cells, on linear or logarithmic axes."""

    bounds: tuple[tuple[float, float], tuple[float, float]]
    logs: tuple[bool, bool] = (False, False)

    def _stretched(self, values: ArrayLike) -> Array:
        return np.log(values, where=self.logs, out=np.array(values, float))

    def place(self, values: Array) -> Array:
        """In cells, with the first cell's centre at 0."""
        low, high = self._stretched(np.transpose(self.bounds))
        return (self._stretched(values) - low) / (high - low) * PIXELS - 0.5

    def values(self, places: Array) -> Array:
        low, high = self._stretched(np.transpose(self.bounds))
        stretched = low + (places + 0.5) / PIXELS * (high - low)
        return np.exp(stretched, where=self.logs, out=stretched)


@lru_cache(maxsize=2)  # the command both lists and draws them
def find_regions(plane: Plane, raster: Raster) -> list[Region]:
    """Stable equilibria are solved for. Other attractors are sought by simulation, and only if the
    plane has its curves of cycles, without which their regions would have no borders."""
    parts, count = ndimage.label(~_walls(plane, raster))
    depths = _depths(parts > 0)
    numbers, outcomes = np.full(parts.shape, -1), list[Outcome]()
    with progress(count, "region") as bar:
        for part in range(1, count + 1):
            if len(cells := np.argwhere(parts == part)) >= _SLIVER:
                found, nearest = _survey(plane, raster, cells, depths[*cells.T])
                outcomes += [each for each in found if each not in outcomes]
                numbers[*cells.T] = np.array([outcomes.index(each) for each in found])[nearest]
            bar.update()
    nearest = ndimage.distance_transform_edt(numbers < 0, None, False, True)
    numbers, regions = numbers[*nearest], []
    shown = [outcomes[number] for number in np.unique(numbers)]
    for outcome in sorted(shown, key=lambda each: (len(each), [_rank(a) for a in each])):
        cells = numbers == outcomes.index(outcome)
        depths, (parts, count) = _depths(cells), ndimage.label(cells, np.ones((3, 3)))
        middles = [
            np.unravel_index(np.argmax(depths * (parts == k + 1)), cells.shape)
            for k in range(count)
        ]
        spots = [(raster.values(np.array(middle)), depths[middle] / PIXELS) for middle in middles]
        regions.append(Region(outcome, cells, sorted(spots, key=lambda spot: -spot[1])))
    return regions


def describe(outcome: Outcome, species: list[str] | tuple[str, ...], cycles: bool) -> str:
    """Such as "equilibrium (x) + cycle (x, y)"."""
    names = [
        f"{kind} ({', '.join(species[i] for i in present)})"
        if present
        else kind.replace("equilibrium", "extinction")
        for kind, present in outcome
    ]
    counted = [
        f"{names.count(name)} × {name}".removeprefix("1 × ") for name in dict.fromkeys(names)
    ]
    return " + ".join(counted) or ("undecided" if cycles else "no stable equilibrium")


def _rank(attractor: Attractor) -> tuple[object, ...]:
    kind, present = attractor
    return kind != "equilibrium", kind != "cycle", len(present), present, kind


def _depths(cells: Array) -> Array:
    return ndimage.distance_transform_edt(np.pad(cells, 1))[1:-1, 1:-1]


def _walls(plane: Plane, raster: Raster) -> Array:
    """The cells that a curve crosses where it can bound a region. As their number is prime, a
    curve at a round value does not run between two cells, where round-off would pick one."""
    walls = np.zeros((PIXELS, PIXELS), bool)
    for curve in plane.curves:
        places = raster.place(curve.values)
        matters = np.ones(len(places), bool) if curve.attracting is None else curve.attracting
        for k in np.flatnonzero(matters[:-1] | matters[1:]):
            count = int(2 * abs(places[k + 1] - places[k]).max()) + 2
            line = np.linspace(places[k], places[k + 1], count).round().astype(int)
            walls[*line.clip(0, PIXELS - 1).T] = True
    return walls


def _survey(
    plane: Plane, raster: Raster, cells: Array, depths: Array
) -> tuple[list[Outcome], Array]:
    """The outcomes in one region, and for each of its cells the number of its own."""
    # Beside a curve an orbit is slow to settle, so samples keep a few cells away from them.
    inner = cells[depths >= min(depths.max() / 2, 3)]
    spread = islice(_spread(inner, cells[depths.argmax()]), _EXPLORERS)
    places = list(islice(spread, 1 + _SAMPLES))
    # Where a curve ends in the open, something else takes over, and the region may be several.
    tree, loose = KDTree(inner), raster.place(ends_of(plane, _LOOSE))
    around = loose[:, None] + _APART / 2 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    away, nearest = tree.query(np.vstack([*around, raster.place(_births(plane))]))
    places += list(inner[nearest[away < _BLUR]])
    found: dict[Place, Outcome] = {}
    for _ in range(_ROUNDS):
        if not (new := [place for place in map(tuple, places) if place not in found]):
            break
        found |= {place: _outcome(plane, raster.values(np.array(place))) for place in new}
        named = _reconciled(found)
        outcomes, samples = list(dict.fromkeys(named.values())), np.array(list(named))
        numbers = np.array([outcomes.index(each) for each in named.values()])
        if len(outcomes) == 1:
            return outcomes, np.zeros(len(cells), int)
        if sum(_UNDECIDED in each for each in found.values()) > _PATIENCE:
            break
        between = inner[tree.query(_doubtful(samples, numbers))[1]]
        places = [place for place in between if tuple(place) not in found][:_SAMPLES]
        places += islice(spread, _SAMPLES)  # or a part that no sample has met would never be seen
    shares = np.vstack([np.eye(len(outcomes))[numbers], np.zeros((3, len(outcomes)))])
    votes = np.zeros((PIXELS, PIXELS, len(outcomes)))
    votes[*cells.T] = LinearNDInterpolator(_triangles(samples), shares)(cells)
    return outcomes, ndimage.gaussian_filter(votes, _BLUR, axes=(0, 1))[*cells.T].argmax(axis=1)


def _births(plane: Plane) -> Array:
    """A place on each Hopf curve that sheds stable cycles, whose band may be a narrow one."""
    curves = plane.curves if plane.cycles else ()
    stretches = [
        curve.values[(curve.l1 < 0) & curve.attracting]
        for curve in curves
        if curve.l1 is not None and curve.attracting is not None
    ]
    return np.reshape([values[len(values) // 2] for values in stretches if len(values)], (-1, 2))


def _spread(cells: Array, place: Array) -> Iterator[Array]:
    """A first place, and then each time the cell farthest from all before (Gonzalez 1985)."""
    gaps = np.full(len(cells), np.inf)
    while gaps.max() >= _APART**2:
        yield place
        gaps = np.minimum(gaps, ((cells - place) ** 2).sum(axis=1))
        place = cells[gaps.argmax()]


def _triangles(samples: Array) -> Delaunay:
    """With three more corners, far away, so that they cover every cell."""
    return Delaunay(np.vstack([samples, PIXELS**2 * np.array([[-1, -1], [2, -1], [-1, 2]])]))


def _doubtful(samples: Array, numbers: Array) -> Array:
    """Places between samples that disagree, first those on which most area hangs."""
    mesh, areas = _triangles(samples), dict[tuple[int, int], float]()
    for corners in mesh.simplices.tolist():
        inside = max(corners) < len(samples)
        sides = mesh.points[corners[1:]] - mesh.points[corners[0]]
        area = abs(sides[0, 0] * sides[1, 1] - sides[0, 1] * sides[1, 0]) if inside else 0
        for i, j in combinations(sorted(corners), 2):
            if j < len(samples) and numbers[i] != numbers[j]:
                length = abs(samples[i] - samples[j]).sum()
                areas[i, j] = areas.get((i, j), 0) + area + length
    return samples[sorted(areas, key=lambda edge: -areas[edge])].mean(axis=1)


def _reconciled(found: dict[Place, Outcome]) -> dict[Place, Outcome]:
    """Windows of cycles lie all through chaos, so one name covers both. A sample with undecided
    runs says nothing against another that has found more."""
    chaotic = {present for each in found.values() for kind, present in each if kind == "chaos"}
    named = {at: _merged(each, chaotic) for at, each in found.items()}
    return {
        at: each
        for at, each in named.items()
        if _UNDECIDED not in found[at] or not any({*each} < {*other} for other in named.values())
    }


def _merged(outcome: Outcome, chaotic: set[tuple[int, ...]]) -> Outcome:
    steady = [each for each in outcome if each[0] == "equilibrium"]
    moving = {
        ("cycles or chaos" if present in chaotic else kind, present)
        for kind, present in outcome
        if kind not in ("equilibrium", "undecided")
    }
    return tuple(sorted([*steady, *moving], key=_rank))


def _outcome(plane: Plane, pair: Array) -> Outcome:
    model = plane.model.with_parameters(**dict(zip(plane.parameters, pair, strict=True)))
    equilibria = find_equilibria(model)
    found = [_attractor("equilibrium", e.state) for e in equilibria if e.stable]
    if plane.cycles:
        runs = classify_attractors(model, _starts(model, equilibria))
        ends = set(map(_attractor, runs.kind.tolist(), runs.present))
        # Where eigenvalues decide nothing, as at the origin of a ratio-dependent model, runs do.
        unclear = {_attractor("equilibrium", e.state) for e in equilibria if e.kind in _UNCLEAR}
        found += [end for end in ends - {*found} if end[0] != "equilibrium" or end in unclear]
    # Whether some runs miss an attractor and are lost depends on where they start.
    kept = [each for each in found if each[0] not in ("escape", "collapse")]
    return tuple(kept if {*kept} - {_UNDECIDED} else found)


def _attractor(kind: str, state: Array) -> Attractor:
    return kind, tuple(np.flatnonzero(state).tolist())


def _starts(model: Model, equilibria: Equilibria) -> list[Array]:
    count = len(model.species)
    sizes = np.reshape([e.state for e in equilibria], (-1, count)).max(axis=0, initial=0)
    spread = 3 * 100 ** -qmc.Halton(count, scramble=False).random(_SPREAD + 1)[1:]
    starts = list(spread * np.where(sizes > 0, sizes, 1))
    if model.start and level_of(model).gaps:  # any other start would have other totals
        starts = [np.array(model.start)]
    elif model.start and min(model.start) > 0:  # what attracts within a face may be invaded
        starts.insert(0, np.array(model.start))
    return starts + [e.state + _NUDGE * (starts[0] - e.state) for e in equilibria if not e.stable]
