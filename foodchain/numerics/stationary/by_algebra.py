"""The zeros of a rational field, and where they are critical, by exact algebra.

On each face the zeros form algebraic curves over the parameter. A point can only be critical where
the Jacobian's determinant or its Hurwitz determinant vanishes, so adding either to a curve's
equations gives every candidate. Between those points, and the values at which a curve turns or
leaves the face, each arc is a graph with one stability.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from flint import arb

from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.exact import algebraic
from foodchain.numerics.exact.elimination import Chain, TooHard, decompose
from foodchain.numerics.stationary.faces import Face, RationalForm, faces
from foodchain.numerics.stationary.linearisation import Local
from foodchain.numerics.stationary.sketch import Arc, Sketch

_SAME_VALUE = 1e-60  # relative; wider than any ball that `algebraic` returns

# How an arc is sampled for drawing, in fractions of its stretch. No point depends on these.
_INSET = 1e-15  # from its ends, where it may be singular
_POLE_MARGIN = 0.02  # one that runs to infinity stops this far short, so that the rest can be seen
_CHEBYSHEV = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
_FIRST_NODES = [_INSET, _POLE_MARGIN, *_CHEBYSHEV[2:-2].tolist(), 1 - _POLE_MARGIN, 1 - _INSET]
_CHORD_ERROR = 1e-3  # of each variable's span: under a pixel
_FINEST = 1e-5
_SURGE = 100  # a change by this factor between `_FINEST` and `_INSET` ends at infinity or at zero


def exact_zeros(level: Level) -> Sketch:
    form, sketch = RationalForm(level), Sketch(complete=True)
    for present in faces(form.count):
        for chain in form.chains(present):
            points, continuum = algebraic.sample(chain, form.gens, form.budget)
            sketch.complete &= not continuum
            for local in (Local(level, point.balls()[: form.count]) for point in points):
                if not form.is_singular(present) or local.defined:
                    (sketch.lines if continuum else sketch.points).append(local)
    return sketch


def exact_sketch(level: Level, index: int, bounds: tuple[float, float]) -> Sketch:
    sweep = _Sweep(RationalForm(level, {index: bounds}), index, bounds)
    form = sweep.form
    for present in faces(form.count):
        for chain in form.chains((*present, *form.free)):
            sweep.add(chain, (*present, *form.free))
        if bounds[0] == 0:
            for chain in form.chains(present):
                if not chain.free:
                    sweep.candidates(chain)
    return sweep.sketch


class _Sweep:
    """Fills a sketch, chain by chain. A position is the parameter's height above its origin."""

    def __init__(self, form: RationalForm, index: int, bounds: tuple[float, float]) -> None:
        self.form, self.index, self.bounds, self.origin = form, index, bounds, form.origins[0]
        self.low, self.high = (arb(repr(bound)) - self.origin for bound in bounds)
        self.sketch = Sketch(complete=True)

    def _local(self, point: list[arb]) -> Local:
        count = self.form.count
        return Local(self.form.level, point[:count], {self.index: point[count] + self.origin})

    def candidates(self, chain: Chain) -> list[arb]:
        """Record those of a chain's points that are critical, and return their positions."""
        points, continuum = algebraic.sample(chain, self.form.gens, self.form.budget)
        if continuum and self.form.count in chain.free:
            self.sketch.complete = False  # a surface of zeros, or a whole curve that is critical
            self.sketch.surface |= len(chain.free) > 1
            return []
        positions = []
        for point in (exact.balls() for exact in points):
            position = point[self.form.count]
            inside = not (position < self.low or position > self.high)
            inside |= float(position + self.origin) in self.bounds  # as 1/3 is, once rounded
            if inside and (local := self._local(point)).critical.size:
                (self.sketch.lines if continuum else self.sketch.points).append(local)
                positions.append(position)
        return positions

    def add(self, chain: Chain, present: Face) -> None:
        budget = self.form.budget
        if chain.free != self.form.free:
            self.candidates(chain)
            return
        turns = algebraic.turning_polynomials(chain, budget)
        if turns is None:
            return
        cuts = algebraic.positive_roots(turns)
        single_valued = all(link.degree == 1 for link in chain.links)
        if single_valued and not self._occupied(chain, cuts):
            return
        for conditions in self.form.conditions(chain, present):
            for f in filter(None, conditions):
                for piece in decompose([*chain.equations, f], chain.nonzero, present, budget):
                    cuts += self.candidates(piece)
        for low, high in self._occupied(chain, cuts):
            self._add_arcs(chain, low, high, self.form.is_singular(present))

    def _fibre(self, chain: Chain, position: arb) -> list[list[arb]]:
        return algebraic.fibre(chain, position, len(self.form.gens))

    def _occupied(self, chain: Chain, cuts: list[arb]) -> list[tuple[arb, arb]]:
        """The stretches between cuts over which the curve has positive points."""
        inner = sorted((cut for cut in cuts if self.low < cut < self.high), key=arb.mid)
        stretches = pairwise([self.low, *inner, self.high])
        wide = [(low, high) for low, high in stretches if high - low > _SAME_VALUE * high]
        return [(low, high) for low, high in wide if self._fibre(chain, (low + high) / 2)]

    def _add_arcs(self, chain: Chain, low: arb, high: arb, singular: bool) -> None:
        middle = self._fibre(chain, (low + high) / 2)

        flat = not any(f.degrees()[self.form.count] for f in chain.equations)

        def states(fraction: float) -> list[list[float]]:
            fibre = middle if flat else self._fibre(chain, low + (high - low) * fraction)
            if len(fibre) != len(middle):
                raise TooHard
            return [list(map(float, point[: self.form.count])) for point in fibre]

        ends = [float(end + self.origin) for end in (low, high)]
        for point, (values, graph) in zip(middle, _sampled_graphs(states, *ends), strict=True):
            local = self._local(point)
            if values[0] < values[-1] and (not singular or local.defined):
                self.sketch.arcs.append(Arc(values, graph, bool(local.eigenvalues.real.max() < 0)))
                self._add_corner(graph[0], graph[1], low)
                self._add_corner(graph[-1], graph[-2], high)

    def _add_corner(self, state: Array, beside: Array, position: arb) -> None:
        """An arc may end on a smaller face where there is no Jacobian, and so no candidate."""
        end = np.where(_SURGE * state < beside, 0, state)
        if (end != state).any() and self.form.is_singular((*np.flatnonzero(end), *self.form.free)):
            self.sketch.corners.append(self._local([*map(arb, end), position]))


def _sampled_graphs(
    states: Callable[[float], list[list[float]]], low: float, high: float
) -> Iterator[tuple[Array, Array]]:
    """Sample graphs over (low, high), more densely where they bend.

    `states` maps a fraction of the way across to graphs × variables.
    """
    nodes = np.array(_FIRST_NODES)
    samples = np.array([states(node) for node in _FIRST_NODES])
    infinite = [
        (samples[end] > _SURGE * (samples[len(nodes) // 2] + states(near))).any(axis=1)
        for end, near in ((0, _FINEST), (-1, 1 - _FINEST))
    ]

    def shown(nodes: Array) -> Array:
        early, late = nodes[:, None] < _POLE_MARGIN, nodes[:, None] > 1 - _POLE_MARGIN
        return ~(infinite[0] & early | infinite[1] & late)

    visible = np.where(shown(nodes)[..., None], samples, np.nan)
    least, most = np.nanmin(visible, axis=0), np.nanmax(visible, axis=0)
    allowed = _CHORD_ERROR * (most - least) + 1e-12 * most  # the last term is for round-off
    steps = np.arange(len(nodes) - 1)
    while steps.size:
        middles = (nodes[steps] + nodes[steps + 1]) / 2
        new = np.array([states(middle) for middle in middles.tolist()])
        error = abs(new - (samples[steps] + samples[steps + 1]) / 2)
        bent = ((error > allowed).any(axis=2) & shown(middles)).any(axis=1)
        bent &= nodes[steps + 1] - nodes[steps] > _FINEST
        nodes, samples = np.insert(nodes, steps + 1, middles), np.insert(samples, steps + 1, new, 0)
        halves = (steps + np.arange(len(steps)))[bent]
        steps = np.column_stack([halves, halves + 1]).ravel()
    values = np.array([low, *(low + (high - low) * nodes[1:-1]), high])
    for graph, kept in enumerate(shown(nodes).T):
        yield values[kept], samples[kept, graph]
