"""One curve of bifurcating equilibria, traced from a seed, with its points of codimension 2."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from foodchain.model.tables import Array, frozen
from foodchain.numerics.continuation.curves import Point, correct, locate
from foodchain.planes.box import Test, coincide, distances, passes, walk
from foodchain.planes.equations import Critical, Field, ImaginaryPair, ZeroEigenvalue
from foodchain.planes.results import BifurcationCurve

# What a curve meets: a zero eigenvalue of absent species, of its own block or of another that is
# present; an imaginary pair; or a zero of its normal form's leading coefficient.
_MEETINGS = {
    "fold": {
        "invasion": "fold-transcritical",
        "own zero": "bogdanov-takens",
        "pair": "zero-hopf",
        "coefficient": "cusp",
    },
    "hopf": {
        "invasion": "hopf-transcritical",
        "own zero": "zero-hopf",
        "other zero": "zero-hopf",
        "pair": "double-hopf",
        "coefficient": "bautin",
    },
    "branching": {
        "invasion": "double-transcritical",
        "own zero": "bogdanov-takens",
        "other zero": "fold-transcritical",
        "pair": "hopf-transcritical",
        "coefficient": "fold-transcritical",
    },
}
_LONGEST_STEP = 0.35  # so a curve takes at least 30 steps to cross the box
_ROUND_OFF = 1e-11  # of the largest eigenvalue, or of the terms that make up l1
_ZERO = 1e-5  # a located zero is this small beside its neighbours; a jump of sign is not
_GONE = 1e-4  # of a species' floor: at a singular point a curve meets the face only roughly
_STILL = 1e-6  # the parameters' share of the motion, once a population runs off to infinity
_BEYOND = 10  # times the largest seed, before a population can count as running off
_CLEAR = 3e-3  # in the curve's norm: nearer to a singular end, tests are lost in round-off


class Trace:
    """The curve through a seed. `largest` holds populations that it must be followed beyond."""

    def __init__(self, kind: str, system: Critical, start: Point, largest: Array) -> None:
        self.kind, self.system, self._largest = kind, system, largest[system.present]
        ahead, last = self._walk(start)
        behind, first = [start], last
        if last != "closed":
            behind, first = self._walk(Point(start.curve, start.position, -start.tangent))
        self.vertices = [Point(p.curve, p.position, -p.tangent) for p in behind[:0:-1]] + ahead
        self.ends = first, last
        self.points = self._locate_all()

    @classmethod
    def through(cls, kind: str, field: Field, state: Array, pair: Array, largest: Array) -> Any:
        """The trace, or None if the curve is not regular at this seed."""
        if kind == "non-smooth":
            return None
        jacobian = np.nan_to_num(field.rhs[1](state, field.values(pair)))

        def off_axis(block: Array) -> float:
            roots = np.linalg.eigvals(jacobian[block[:, None], block])
            return abs(roots.real if kind == "hopf" else roots).min()

        # A fold's equations hold whichever block is named, so the critical one must come first.
        for block in sorted(field.blocks(state, pair), key=off_axis):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                system: Critical = (
                    ImaginaryPair(field, state, pair, block)
                    if kind == "hopf"
                    else ZeroEigenvalue(field, state, pair, block, kind == "fold")
                )
                sizes = system.scale(system.seed)
                slopes = system.curve.jacobian(system.seed) * sizes
                tangent = np.linalg.svd(slopes / abs(slopes).max(axis=1, keepdims=True))[2][-1]
                # Its sign is made the same on every machine.
                tangent *= np.sign(tangent[-2:] @ [np.pi, 1]) or 1
                start = correct(system.curve, system.seed, tangent * sizes)
                if start and abs((start.position - system.seed) / sizes).max() < _ZERO:
                    return cls(kind, system, start, largest)
        return None

    def _walk(self, start: Point) -> tuple[list[Point], str]:
        count, floors = len(self.system.present), self.system.floors
        limits: dict[str, Test] = {}
        if self.kind == "hopf":
            limits["bogdanov-takens"] = lambda point: point.position[-3]
        if count:
            limits["face"] = lambda point: (point.position[:count] / floors).min()
            limits["unbounded"] = self._finite
        vertices, why = walk(start, self.system.field.box, limits, _LONGEST_STEP)
        end = vertices[-1].position
        if why == "stalled" and (end[:count] > _BEYOND**3 * self._largest).any():
            why = "unbounded"  # round-off has caught up with it
        # A rate may have no value beyond the face, or a frequency vanish just as a species does.
        on_face = why in ("stalled", "bogdanov-takens") and (end[:count] < _GONE * floors).any()
        return vertices, "face" if on_face else why

    def _finite(self, point: Point) -> float:
        """Negative once a population is far beyond every seed, and the parameters stand still."""
        motion = np.linalg.norm((point.tangent / self.system.scale(point.position))[-2:])
        excess = (point.position[: len(self._largest)] / self._largest).max()
        return max(motion / _STILL - 1, 1 - excess / _BEYOND)

    def passes(self, state: Array, pair: Array) -> bool:
        if not np.array_equal(np.flatnonzero(state), self.system.present):
            return False
        spot = self.system.seed * np.nan
        spot[: len(self.system.present)], spot[-2:] = state[self.system.present], pair
        known, line = ~np.isnan(spot), np.array([p.position for p in self.vertices])
        gaps = distances(spot[known], line[:, known], self.system.scale(spot)[known])
        return any(
            passes(self.vertices[k], self.vertices[k + 1], spot) for k in np.argsort(gaps)[:2]
        )

    def _inset(self) -> list[Point]:
        """The vertices, with any that are too near a singular end moved inwards."""
        probes, box = list(self.vertices), self.system.field.box
        for why, order in zip(self.ends, (1, -1), strict=True):
            line = np.array([point.position for point in probes[::order]])
            if why == "closed" or (why == "edge" and (abs(line[0, -2:]) >= box.floors).all()):
                continue
            away = np.linalg.norm((line - line[0]) / self.system.scale(line[0]), axis=1)
            clear = int(np.argmax(away > _CLEAR))
            if clear:
                share = (away[clear] - _CLEAR) / (away[clear] - away[clear - 1])
                guess = line[clear] + share * (line[clear - 1] - line[clear])
                inner = probes[::order][clear]
                moved = correct(inner.curve, guess, inner.tangent) or inner
                probes = ([moved] * clear + probes[::order][clear:])[::order]
        return probes

    def _tests(self) -> Iterator[tuple[str, Callable[[Array], Array]]]:
        """Functions of many positions, each with the event that its change of sign may be."""
        for k, block in enumerate(self.system.blocks):
            own = block[0] == self.system.block[0]
            others = len(block) - own * (1 + (self.kind == "hopf"))
            zero = "own zero" if own else "other zero"
            if others:
                invades = block[0] not in self.system.present
                yield "invasion" if invades else zero, partial(self._nearest, k, False)
            if others > 1:
                yield "pair", partial(self._nearest, k, True)
        if isinstance(self.system, ImaginaryPair):
            yield "coefficient", self._bautin
        elif isinstance(self.system, ZeroEigenvalue) and self.kind in ("fold", "transcritical"):
            yield "coefficient", self.system.quadratic

    def _nearest(self, block: int, pairs: bool, positions: Array) -> Array:
        """The least eigenvalue or sum of two, with the sign of the product of them all."""
        others = self.system.other_eigenvalues(positions)
        terms = others[block]
        if pairs:
            terms = terms[:, np.triu_indices(terms.shape[1], 1)].sum(axis=1)
        largest = abs(np.hstack(others)).max(axis=1)
        least = abs(terms).min(axis=1)
        if len(least) > 1:
            least[least < _ROUND_OFF * largest] = 0
        return np.sign(np.sign(terms).prod(axis=1).real) * least

    def _bautin(self, positions: Array) -> Array:
        """l1, made bounded. Its sign is flipped at each zero-Hopf point, where it has a pole."""
        assert isinstance(self.system, ImaginaryPair)
        l1, size = self.system.lyapunov(positions)
        pairs = zip(self.system.blocks, self.system.other_eigenvalues(positions), strict=True)
        inner = np.hstack([roots for block, roots in pairs if block[0] in self.system.active])
        share = np.nan_to_num(l1 / size)
        if len(share) > 1 and np.median(abs(share)) < _ROUND_OFF:  # a centre, as Lotka's
            return 0 * share
        return share * np.where(np.sign(inner).prod(axis=1).real < 0, -1, 1)

    def _locate_all(self) -> list[tuple[str, Point]]:
        """Find the points, and make vertices of them and of the extremes of each parameter."""
        names = _MEETINGS.get(self.kind, _MEETINGS["branching"])
        probes = self._inset()
        positions = np.array([p.position for p in probes])
        found: list[tuple[int, str, Point]] = []
        for event, test in self._tests():
            for step, point in _zeros(probes, test(positions), partial(_at, test)):
                if event in names and (event != "pair" or self._oscillates(point)):
                    found.append((step, names[event], point))
        for k in (-2, -1):
            slopes = np.array([p.tangent[k] / self.system.scale(p.position)[k] for p in probes])
            slopes[abs(slopes) < _STILL] = 0
            for step, point in _zeros(probes, slopes, partial(_slope, k)):
                if not any(coincide(point, other) for _, _, other in found):  # as at a cusp
                    found.append((step, "", point))

        def place(entry: tuple[int, str, Point]) -> tuple[int, float]:
            before, position = probes[entry[0]], entry[2].position
            return entry[0], position * before.curve.weights(before.position) @ before.tangent

        for step, _, point in sorted(found, key=place, reverse=True):
            self.vertices.insert(step + 1, point)
        ends = zip(self.ends, (self.vertices[0], self.vertices[-1]), strict=True)
        points = [(kind, point) for _, kind, point in found if kind]
        return points + [end for end in ends if end[0] == "bogdanov-takens"]

    def _oscillates(self, point: Point) -> bool:
        """Whether two eigenvalues that sum to zero are imaginary, and not a neutral saddle's."""
        roots = np.hstack(self.system.other_eigenvalues(point.position[None]))
        return bool((abs(roots.real) < _ZERO * roots.imag).any())

    def located(self, positions: Array) -> tuple[Array, Array]:
        """Parameters and states, with round-off removed from those on an edge or a face."""
        values = self.system.field.box.snapped(positions[..., -2:])
        return values, self.system.arguments(positions)[0].clip(0)

    def curve(self, names: tuple[str, str], species: tuple[str, ...]) -> BifurcationCurve:
        positions = np.array([p.position for p in self.vertices])
        values, states = self.located(positions)
        for end in (0, -1):
            if self.ends[end] == "face":
                shares = states[end, self.system.present] / self.system.floors
                states[end, self.system.present[shares < _GONE]] = 0
        # Tests vanish at ends and points, so each vertex is judged from just beside it.
        beside = positions + _CLEAR * np.diff(positions, axis=0, append=positions[-2:][:1])
        growth = np.hstack(self.system.other_eigenvalues(beside)).real
        l1 = self._lyapunov(positions) if self.kind == "hopf" else None
        attracting = frozen((growth < 0).all(axis=1))
        return BifurcationCurve(
            self.kind, names, species, frozen(values), frozen(states), self.ends, attracting, l1
        )

    def _lyapunov(self, positions: Array) -> Array:
        assert isinstance(self.system, ImaginaryPair)
        regular = np.ones(len(positions), bool)
        regular[[0, -1]] = [why in ("edge", "closed") for why in self.ends]
        regular &= positions[:, -3] > 0
        l1 = np.full(len(positions), np.nan)
        l1[regular], size = self.system.lyapunov(positions[regular])
        l1[regular] *= abs(l1[regular]) > _ROUND_OFF * size
        for kind, point in self.points:
            if kind in ("bautin", "zero-hopf"):
                l1[self.vertices.index(point)] = 0 if kind == "bautin" else np.nan
        return frozen(l1)


def _at(test: Callable[[Array], Array], point: Point) -> float:
    return test(point.position[None])[0]


def _slope(unknown: int, point: Point) -> float:
    return point.tangent[unknown]


def _zeros(points: list[Point], values: Array, test: Test) -> Iterator[tuple[int, Point]]:
    """Each zero of a test, and the step that holds it. A value of 0 is one lost in round-off."""
    clear = np.flatnonzero(np.nan_to_num(values)).tolist()
    for left, right in pairwise(clear):
        if values[left] * values[right] < 0 and right - left <= 2:
            point = locate(points[left], points[right], test)
            if abs(test(point)) < _ZERO * max(abs(test(points[k])) for k in (left, right)):
                yield left, point
