"""The zeros of any field over a range, and where they are critical, by continuation.

Curves are seeded by a search at values across the range, and beside every branch point found.
A curve that no seed reaches is missed, so the result is never called complete.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from flint import acb_mat, arb, arb_mat

from foodchain.model.system import derivative
from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.exact import balls
from foodchain.numerics.stationary.face_curve import Axis, FaceCurve
from foodchain.numerics.stationary.linearisation import Local
from foodchain.numerics.stationary.multistart import Search, confirmed, embedded
from foodchain.numerics.stationary.sketch import Arc, Sketch

# Irrational offsets keep the seeds off the round values at which models are often degenerate.
_SEED_FRACTIONS = (np.arange(8) + 2**-0.5) / 8
_SEED_EFFORT = 1000  # a quarter of a full search, since a curve has several chances
_SWITCH_OFFSETS = (-1e-2, -1e-4, 1e-4, 1e-2)  # along the stretched axis
_SWITCH_DISTANCES = np.geomspace(1e-4, 1, 5)  # spans those offsets and their square roots
_MOST_CURVES = 2000  # only ends a search that round-off keeps feeding
_SLIVER = 1e-4  # this close to a branch point or a kink, nodes cannot tell the sides apart
_UPRIGHT = 1e-5  # as a variable fades out, the parameter stands still and round-off takes over
_FADED = 1e-6  # of a variable's largest value; a curve stops at about a hundredth of this
_AT_END = 1e-9  # a hundred times the corrector's error

Near = Callable[[list[arb]], Local]  # from the variables that are present, and the parameter


def continued_sketch(level: Level, index: int, bounds: tuple[float, float]) -> Sketch:
    sweep = _Sweep(Axis(level, index, bounds))
    axis, sketch = sweep.axis, sweep.sketch
    even = bounds[0] + (bounds[1] - bounds[0]) * _SEED_FRACTIONS
    stretched = axis.value(np.array([*_SEED_FRACTIONS[::2], 1 - 1e-4 / np.pi]))
    seeds = [
        (state, value)
        for k, value in enumerate([*even, *stretched])
        for state in sweep.search(value).everywhere(_SEED_EFFORT, seed=k)
    ]
    curves: list[FaceCurve] = []
    while seeds and len(curves) < _MOST_CURVES:
        state, value = seeds.pop(0)
        if any(curve.passes(state, value) for curve in curves):
            continue
        if not sweep.search(value).is_isolated(state):
            sketch.surface = True
        elif confirmed(level, state, {index: arb(value)}):
            curves.append(FaceCurve(axis, state, value))
            for point in sweep.record(curves[-1]):
                seeds += sweep.switch(point)
    return sketch


class _Sweep:
    """Fills a sketch, curve by curve."""

    def __init__(self, axis: Axis) -> None:
        self.axis, self.sketch = axis, Sketch(complete=False)
        self.search = cache(lambda value: Search(axis.field, axis.values(value)))

    def _local(self, state: Array, value: float, blur: float = 0) -> Local:
        *blurred, parameter = (arb(x, blur * abs(x)) for x in (*state, value))
        return Local(self.axis.level, blurred, {self.axis.index: parameter})

    def record(self, curve: FaceCurve) -> list[Local]:
        """Add a curve's arcs, corners and critical points, and return the last of these."""
        if len(curve.nodes) < 2:
            return []
        states = curve.states(curve.nodes)
        values = self.axis.value(curve.nodes[:, -1]).clip(*self.axis.bounds)
        rates = curve.growth_rates()
        # An eigenvalue that is zero all along the curve is not the one that crosses.
        trials = (self._local(states[i], values[i]) for i in len(values) * np.array([2, 4]) // 7)
        lasting = min(trial.eigenvalues.tolist().count(0) for trial in trials)

        def smooth(i: int) -> bool:
            return self._local(states[i], values[i], _AT_END).smooth

        # Along a kink or a 0/0 there are no eigenvalues, whatever the floats make of them.
        changes = [i for i in curve.changes() if smooth(i) or smooth(i + 1)]
        found = {i: p for i in changes if (p := self._polished(states[i], values[i], lasting))}
        turns = 1 + np.flatnonzero(np.diff(values)[:-1] * np.diff(values)[1:] < 0)
        cuts, new = {0, *changes, *turns, len(values) - 1}, list(found.values())
        for end in (0, -1):
            faded = (states[end] < _FADED * states.max(axis=0)) & curve.present
            to_end = min(curve.nodes[end, -1], 1 - curve.nodes[end, -1])
            if to_end < _AT_END:
                values[end] = self.axis.bounds[round(curve.nodes[end, -1])]
                # A point exactly at an end of the range shows no change of sign.
                if abs(rates[end]).min() <= _AT_END * abs(rates).max() and (
                    point := self._polished(states[end], values[end], lasting)
                ):
                    new.append(point)
            elif faded.any() and to_end > _SLIVER and not curve.escapes(end):
                self.sketch.corners.append(self._local(states[end] * ~faded, values[end]))
        for first, last in pairwise(sorted(cuts)):
            part = slice(first, last + 1)
            extent = np.ptp(scaled := curve.nodes[part] / curve.units, axis=0)
            middle = first + abs(scaled - (scaled[0] + scaled[-1]) / 2).sum(axis=1).argmin()
            slight = extent.max() < _SLIVER or extent[-1] < _UPRIGHT
            if slight and len({found[i].value for i in (first, last) if i in found}) < 2:
                continue
            order = slice(None, None, 1 if values[first] <= values[last] else -1)
            stable = bool(smooth(middle) and np.median(rates[part, -1]) < 0)
            self.sketch.arcs.append(Arc(values[part][order], states[part][order], stable))
        self.sketch.corners += [point for point in new if not point.smooth]
        critical = [point for point in new if point.smooth]
        for point in critical:
            isolated = self.search(point.value).is_isolated(point.floats)
            (self.sketch.points if isolated else self.sketch.lines).append(point)
        return critical

    def _polished(self, state: Array, value: float, lasting: int) -> Local | None:
        """Solve for the critical point or the kink beside this zero, in high precision."""
        present, level, (low, high) = state > 0, self.axis.level, self.axis.bounds
        start, sizes = [*state[present], value], [*state[present], high - low]

        def near(unknowns: list[arb]) -> Local:
            varied = {self.axis.index: unknowns[-1]}
            return Local(level, embedded(unknowns[:-1], present), varied, guide=state)

        def solved(test: Callable[[Local], arb]) -> list[arb] | None:
            def residual(unknowns: list[arb]) -> list[arb]:
                here = near(unknowns)
                return [*(here.rates[i] for i in np.flatnonzero(present)), test(here)]

            return balls.polish(residual, start, sizes)

        def crossing(here: Local, order: int = 0) -> arb:
            terms = here.jacobian.charpoly().coeffs()[lasting:]
            return arb_mat(balls.hurwitz_matrix(terms)).det() if oscillates else terms[order]

        eigenvalues = self._local(state, value).eigenvalues
        moving = eigenvalues[np.argsort(abs(eigenvalues))][lasting:]
        if not len(moving):
            return None
        oscillates = moving[np.argmin(abs(moving.real))].imag != 0
        tie = self._local(state, value, _SLIVER).tie

        def roots() -> Iterator[list[arb] | None]:
            if tie is not None:
                yield solved(lambda here: here.at(tie))
            if not oscillates:
                yield _branch_point(near, present, start, sizes)
                # Where symmetry makes several eigenvalues cross, a higher term has the simple root.
                if order := (abs(moving[1:]) < 2 * abs(moving[0])).sum():
                    yield solved(lambda here: crossing(here, order))
            yield solved(crossing)

        points = (point for point in map(near, filter(None, roots())) if low <= point.value <= high)
        return next((p for p in points if p.critical.size or p.tie is not None), None)

    def switch(self, point: Local) -> list[tuple[Array, float]]:
        """Zeros just to either side of a branch point, sought along its null vector."""
        if point.critical.tolist() != [0]:
            return []
        eigenvalues, vectors = np.linalg.eig(np.array(point.jacobian.tolist(), float))
        null = acb_mat(vectors[:, [abs(eigenvalues).argmin()]].real.tolist())
        v, state = np.array(point.lifted(null).entries(), complex).real, point.floats
        reach = 1 / max(abs(v) / np.where(state > 0, state, self.search(point.value).sizes))
        moves = reach * np.outer([*_SWITCH_DISTANCES, *-_SWITCH_DISTANCES], v)
        starts, seeds = np.nan_to_num(abs(state + moves)), []
        for position in self.axis.position(point.value) + np.array(_SWITCH_OFFSETS):
            if 0 < position < 1:
                value = float(self.axis.value(position))
                seeds += [(x, value) for x in self.search(value).roots(starts)]
        return seeds


def _branch_point(
    near: Near, present: Array, start: list[float], sizes: list[float]
) -> list[arb] | None:
    """Where two curves cross inside a face, if they do so beside `start`.

    There F = 0 with det J = 0 is singular. The system of Moore (1980), F + μ u = 0,
    w·[F_x, F_p] = 0, u·w = 1, is regular, and its root is a zero of F if μ = 0.
    """
    first, count = near([*map(arb, start)]), len(start) - 1
    system, inside = first.system, np.flatnonzero(present)
    unknowns = [
        *(system.variables[i] for i in inside),
        *(system.parameters[i] for i in first.varied),
    ]
    equations = first.level.equations(first.floats)
    terms = [[equations[i], *(derivative(equations[i], z) for z in unknowns)] for i in inside]

    def scaled(here: Local) -> list[list[arb]]:
        """The rows of [F, F_x, F_p], all in units of one over time."""
        return [
            [here.at(entry) * unit / size for entry, unit in zip(row, [1, *sizes], strict=True)]
            for row, size in zip(terms, sizes, strict=False)
        ]

    slopes = np.array(scaled(first), float)
    if not count or not np.isfinite(slopes).all():
        return None
    u = np.linalg.svd(slopes[:, 1:])[0][:, -1].tolist()

    def residual(unknowns: list[arb]) -> list[arb]:
        rows, (shift, *w) = scaled(near(unknowns[: count + 1])), unknowns[count + 1 :]
        _, *left, length = (
            arb_mat([w]) * arb_mat([[*rows[i], u[i]] for i in range(count)])
        ).entries()
        return [*(rows[i][0] + shift * u[i] for i in range(count)), *left, length - 1]

    root = balls.polish(residual, [*start, 0, *u], [*sizes, abs(slopes).max() or 1, *[1] * count])
    return root[: count + 1] if root and root[count + 1].contains(0) else None
