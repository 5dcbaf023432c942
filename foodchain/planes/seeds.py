"""Points from which to trace: one on every piece of every curve, or else those that slices meet.

On each face, the equilibrium equations and a determinant or Hurwitz condition give algebraic
curves. Each is a set of graphs over one unknown, between the values at which it turns, leaves the
face or the box, or has its imaginary pair become real. One point between each two such values
meets every piece, so no closed curve can hide (the idea of Collins's decomposition, 1975).
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import islice, pairwise

import numpy as np
from flint import arb, fmpq

from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.exact import algebraic
from foodchain.numerics.exact.elimination import (
    Chain,
    Polynomial,
    TooHard,
    decompose,
    factors,
    norm,
    remainder,
)
from foodchain.numerics.stationary.faces import Face, RationalForm, faces
from foodchain.numerics.stationary.linearisation import Local
from foodchain.steady.bifurcations import diagram_on
from foodchain.steady.normal_forms import classify

Ranges = dict[int, tuple[float, float]]  # by the parameter's position in the model

_SLICES = 6  # in each direction; irrational offsets keep them off round, degenerate values
_BESIDE_EDGE = 1e-3 / np.e  # of the range: two more slices meet the curves that cut a corner
_WIDE = 30  # a range whose ends have a larger ratio gets slices evenly spaced in logarithm too


@dataclass(frozen=True)
class Seed:
    """`kind` is costly, so it is asked only of a seed that no curve passes. It may be None."""

    state: Array
    pair: Array
    kind: Callable[[], str | None]


def exact_seeds(level: Level, ranges: Ranges) -> list[Seed]:
    """Raises TooHard unless every curve inside the box is sure to have a seed."""
    # Parameters mostly enter linearly, so it is nearly always easiest to solve for them first.
    for last in (tuple(range(len(level.model.species))), ()):
        with suppress(TooHard):
            form = RationalForm(level, ranges)
            return _eliminated(form, last) + _corners(form)
    raise TooHard


def _corners(form: RationalForm) -> list[Seed]:
    """Where a branch runs into a state at which a rate is 0/0. No determinant vanishes there."""
    cuts = slices(form.ranges) if form.is_singular(()) else ()
    found = (seed for cut in cuts for seed in slice_seeds(form.level, form.ranges, *cut))
    return list(islice((seed for seed in found if seed.kind() == "non-smooth"), 1))


def _eliminated(form: RationalForm, last: Face) -> list[Seed]:
    level, ranges, seeds = form.level, form.ranges, []
    edges = [
        form.gens[unknown] + origin - fmpq(*Fraction(repr(bound)).as_integer_ratio())
        for unknown, origin, bounds in zip(form.free, form.origins, ranges.values(), strict=True)
        for bound in bounds
    ]
    for chain, watched in _critical_curves(form, last):
        for point in _one_on_each_piece(form, chain, edges + watched):
            gaps = [algebraic.value(edge, point) for edge in edges]
            if gaps[0] > 0 > gaps[1] and gaps[2] > 0 > gaps[3]:
                pair = [
                    point[k] + origin for k, origin in zip(form.free, form.origins, strict=True)
                ]
                state = point[: form.count]
                kind = partial(_kind, level, state, list(zip(ranges, pair, strict=True)))
                seeds.append(Seed(np.array(state, float), np.array(pair, float), kind))
    return seeds


def _critical_curves(form: RationalForm, last: Face) -> Iterator[tuple[Chain, list[Polynomial]]]:
    """Each curve that may be one of bifurcations, and what vanishes where it may stop being so."""
    for present in faces(form.count):
        unknowns = (*present, *form.free)
        for surface in form.chains(unknowns, last):
            conditions = list(form.conditions(surface, unknowns)) if surface.free else []
            if len(surface.free) != 2:
                yield surface, [determinant for determinant, _ in conditions if determinant]
                continue
            for determinant, hurwitz in conditions:
                for condition, watched in (
                    (determinant, []),
                    (hurwitz, [determinant] if determinant else []),
                ):
                    if condition is not None:
                        equations = [*surface.equations, condition]
                        for chain in decompose(
                            equations, surface.nonzero, unknowns, form.budget, last
                        ):
                            yield chain, watched


def _one_on_each_piece(
    form: RationalForm, chain: Chain, watched: list[Polynomial]
) -> Iterator[list[arb]]:
    if len(chain.free) > 1 and algebraic.sample(chain, form.gens, form.budget)[0]:
        raise TooHard  # a continuum of equilibria, all of them critical
    if len(chain.free) != 1 or (turns := algebraic.turning_polynomials(chain, form.budget)) is None:
        return
    for f in watched:
        if eliminated := norm(f, chain.links, form.budget):
            turns += factors(eliminated, turns, form.budget)
        elif remainder(f, chain.links, form.budget):
            raise TooHard
    cuts = algebraic.positive_roots(turns) or [arb(1)]
    for low, high in pairwise([cuts[0] / 4, *cuts, 4 * cuts[-1]]):
        # Irrational shares keep off special points.
        here, there = (low * (high / low) ** (arb(k).sqrt() / 3) for k in (2, 3))
        if points := algebraic.fibre(chain, here, len(form.gens)):
            for point, other in zip(
                points, algebraic.fibre(chain, there, len(form.gens)), strict=True
            ):
                # A line of equilibria at one pair of values is no curve in the plane.
                if not all(point[k].overlaps(other[k]) for k in form.free):
                    yield point


def _kind(level: Level, state: list[arb], varied: list[tuple[int, arb]]) -> str | None:
    """A curve may run along one parameter, and is then degenerate in it but not in the other."""
    for order in (varied, varied[::-1]):
        found = classify(Local(level, state, dict(order)))
        if found is None or found.kind != "degenerate":
            break
    return found.kind if found else None


def slices(ranges: Ranges) -> Iterator[tuple[int, float]]:
    """Each parameter, and each value at which it is held while the other varies."""
    inner = (np.arange(_SLICES) + 2**-0.5 - 0.2) / _SLICES
    for index, (low, high) in ranges.items():
        values = [*low + (high - low) * np.array([*inner, _BESIDE_EDGE, 1 - _BESIDE_EDGE])]
        if low >= 0 and high > _WIDE * low:
            least = max(low, _BESIDE_EDGE * high)
            values += [*least * (high / least) ** inner[1:-1:2]]
        # Short decimals keep the exact arithmetic quick.
        places = 5 - int(np.log10(min(high - low, *np.abs(values))))
        yield from ((index, round(float(value), places)) for value in values)


def slice_seeds(level: Level, ranges: Ranges, held: int, value: float) -> list[Seed]:
    (varied,) = set(ranges) - {held}
    model = level.model.with_parameters(**{list(level.model.parameters)[held]: value})
    return [
        Seed(
            p.state,
            np.array([value if k == held else p.value for k in ranges]),
            partial(str, p.kind),
        )
        for p in diagram_on(replace(level, model=model), varied, ranges[varied]).points
        if p.value not in ranges[varied]
    ]
