"""Bifurcation points and branches of any model, by continuation with branch switching.

Curves are seeded by a search at values across the range, and beside every branch point found.
A curve that no seed reaches is missed, so the result is never called complete.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from flint import acb_mat, arb, arb_mat

from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.numerics.exact import balls
from foodchain.steady.face_curve import Axis, FaceCurve
from foodchain.steady.linearisation import Local
from foodchain.steady.multistart import (
    confirmed,
    embedded,
    is_isolated,
    newton,
    search,
    typical_sizes,
)
from foodchain.steady.normal_forms import classify
from foodchain.steady.results import Bifurcation, Branch

# Irrational offsets keep the seeds off the round values at which models are often degenerate.
_SEED_FRACTIONS = (np.arange(8) + 2**-0.5) / 8
_SEED_EFFORT = 1000
_SWITCH_OFFSETS = (-1e-2, -1e-4, 1e-4, 1e-2)  # along the stretched axis
_SWITCH_DISTANCES = np.geomspace(1e-4, 1, 5)
_MOST_CURVES = 2000
_SLIVER = 1e-4  # this close to a branch point, nodes stray between the branches
_UPRIGHT = 1e-5  # as a species fades out, the parameter stands still and round-off takes over


class ContinuedDiagram:
    complete = False

    def __init__(self, model: Model, index: int, bounds: tuple[float, float]) -> None:
        self.model, self.axis = model, Axis(model, index, bounds)
        self.points: list[Bifurcation] = []
        self.branches: list[Branch] = []
        even = bounds[0] + (bounds[1] - bounds[0]) * _SEED_FRACTIONS
        stretched = self.axis.value(np.array([*_SEED_FRACTIONS[::2], 1 - 1e-4 / np.pi]))
        seeds = [
            (state, value)
            for k, value in enumerate([*even, *stretched])
            for state in search(model.system, self.axis.values(value), _SEED_EFFORT, seed=k)
        ]
        curves: list[FaceCurve] = []
        while seeds and len(curves) < _MOST_CURVES:
            state, value = seeds.pop(0)
            if any(curve.passes(state, value) for curve in curves):
                continue
            isolated = is_isolated(model.system, self.axis.values(value), state)
            if isolated and confirmed(model, state, (index, arb(value))):
                curves.append(FaceCurve(self.axis, state, value))
                for point in self._record(curves[-1]):
                    seeds += self._switch(point)

    def _record(self, curve: FaceCurve) -> list[Bifurcation]:
        """Add a curve's branches, and return its new points."""
        if len(curve.nodes) < 2:
            return []
        states = curve.states(curve.nodes)
        values = self.axis.value(curve.nodes[:, -1]).clip(*self.axis.bounds)
        rates, changes = curve.growth_rates(), curve.changes()

        def node(i: int) -> Local:
            return Local(self.model, [*map(arb, states[i])], (self.axis.index, arb(values[i])))

        # An eigenvalue that is zero all along the curve is not the one that crosses.
        lasting = min(node(len(values) * k // 7).eigenvalues.tolist().count(0) for k in (2, 4))
        found = {i: p for i in changes if (p := self._polished(states[i], values[i], lasting))}
        turns = 1 + np.flatnonzero(np.diff(values)[:-1] * np.diff(values)[1:] < 0)
        cuts, new = {0, *changes, *turns, len(values) - 1}, list(found.values())
        # A point exactly at an end of the range shows no change of sign.
        for end in (0, -1):
            size = abs(rates[end])
            if min(curve.nodes[end, -1], 1 - curve.nodes[end, -1]) < 1e-9:
                values[end] = self.axis.bounds[round(curve.nodes[end, -1])]
                if size.min() <= 1e-9 * abs(rates).max() and (
                    point := self._polished(states[end], values[end], lasting)
                ):
                    new.append(point)
        for first, last in pairwise(sorted(cuts)):
            part = slice(first, last + 1)
            extent = np.ptp(curve.nodes[part] / curve.units, axis=0)
            slight = extent.max() < _SLIVER or extent[-1] < _UPRIGHT
            if slight and len({found[i].value for i in (first, last) if i in found}) < 2:
                continue
            order = slice(None, None, 1 if values[first] <= values[last] else -1)
            middle = node((first + last) // 2)
            kinked = any(map(middle.on_kink, self.model.jacobian.flat()))
            stable = not kinked and np.median(rates[part, -1]) < 0
            self.branches.append(Branch(values[part][order], states[part][order], bool(stable)))
        self.points += new
        return new

    def _polished(self, state: Array, value: float, lasting: int) -> Bifurcation | None:
        """Solve for the bifurcation beside this equilibrium, in high precision."""
        present, index, (low, high) = state > 0, self.axis.index, self.axis.bounds

        def local(unknowns: list[arb]) -> Local:
            return Local(self.model, embedded(unknowns[:-1], present), (index, unknowns[-1]))

        start = [*state[present], value]
        eigenvalues = local([arb(x) for x in start]).eigenvalues
        moving = eigenvalues[np.argsort(abs(eigenvalues))][lasting:]
        if not len(moving):
            return None
        oscillates = moving[np.argmin(abs(moving.real))].imag != 0

        def residual(unknowns: list[arb]) -> list[arb]:
            here = local(unknowns)
            terms = here.jacobian.charpoly().coeffs()[lasting:]
            test = arb_mat(balls.hurwitz_matrix(terms)).det() if oscillates else terms[0]
            return [*(here.rates[i] for i in np.flatnonzero(present)), test]

        sizes = [*state[present], high - low]
        root = None if oscillates else _branch_point(local, present, start, sizes)
        root = root or balls.polish(residual, start, sizes)
        point = classify(local(root)) if root else None
        return point if point and low <= point.value <= high else None

    def _switch(self, point: Bifurcation) -> list[tuple[Array, float]]:
        """Equilibria just to either side of a branch point, sought along its null vector."""
        if point.sotomayor is None or point.kind == "fold":
            return []
        system, v = self.model.system, point.sotomayor.v
        sizes = typical_sizes(system, self.axis.values(point.value))
        reach = 1 / max(abs(v) / np.where(point.state > 0, point.state, sizes))
        moves = reach * np.outer([*_SWITCH_DISTANCES, *-_SWITCH_DISTANCES], v)
        starts, seeds = np.nan_to_num(abs(point.state + moves)), []
        for position in self.axis.position(point.value) + np.array(_SWITCH_OFFSETS):
            if 0 < position < 1:
                value = float(self.axis.value(position))
                seeds += [(x, value) for x in newton(system, self.axis.values(value), starts)]
        return seeds


def _branch_point(
    local: Callable[[list[arb]], Local], present: Array, start: list[float], sizes: list[float]
) -> list[arb] | None:
    """Where two branches cross inside a face, if they do so beside `start`.

    There F = 0 with det J = 0 is singular. Moore's system F + μ u = 0, w·[F_x, F_p] = 0, u·w = 1
    is regular, and its root is an equilibrium if μ = 0.
    """
    inside, count = np.flatnonzero(present).tolist(), len(start) - 1

    def scaled(here: Local) -> list[list[arb]]:
        """The rows of [F, F_x, F_p], all in units of one over time."""
        forcing = here.derivative(1, acb_mat(len(present), 1), drift=1).entries()
        rows = [
            [here.rates[i], *(here.jacobian[i, j] for j in inside), forcing[i].real] for i in inside
        ]
        return [
            [entry * unit / size for entry, unit in zip(row, [1, *sizes], strict=True)]
            for row, size in zip(rows, sizes, strict=False)
        ]

    slopes = np.array(scaled(local([*map(arb, start)])), float)
    if not count or not np.isfinite(slopes).all():
        return None
    u = np.linalg.svd(slopes[:, 1:])[0][:, -1].tolist()

    def residual(unknowns: list[arb]) -> list[arb]:
        rows, (shift, *w) = scaled(local(unknowns[: count + 1])), unknowns[count + 1 :]
        _, *left, length = (
            arb_mat([w]) * arb_mat([[*rows[i], u[i]] for i in range(count)])
        ).entries()
        return [*(rows[i][0] + shift * u[i] for i in range(count)), *left, length - 1]

    root = balls.polish(residual, [*start, 0, *u], [*sizes, abs(slopes).max() or 1, *[1] * count])
    return root[: count + 1] if root and root[count + 1].contains(0) else None
