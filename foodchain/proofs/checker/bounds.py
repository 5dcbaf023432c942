"""That no orbit blows up, and that each ends in a bounded region: by linear functions w·x."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_mpoly

from foodchain.proofs.checker.bernstein import Axis, degrees_of, dense_size, verify
from foodchain.proofs.checker.field import Field, over_one_denominator
from foodchain.proofs.checker.reading import fields, listed, number, numbers, require

# Orbits may only approach w·x = level/rate. They do get below anything larger.
MARGIN = fmpq(1001, 1000)


@dataclass(frozen=True)
class Region:
    """Where 0 ≤ xᵢ ≤ highs[i], and w·x ≤ limit for each (w, limit) in `cuts`."""

    highs: tuple[Any, ...]  # each an fmpq, or None where there is no bound yet
    cuts: tuple[tuple[list[fmpq], fmpq], ...] = ()

    def outside(self, field: Field) -> list[fmpq_mpoly]:
        """Polynomials that are positive only outside the region. They cut corners off its box."""
        slanted = [(w, limit) for w, limit in self.cuts if sum(value > 0 for value in w) > 1]
        return [field.linear(w) - limit for w, limit in slanted]


def absorbing_region(field: Field, growth: Any, steps: Any) -> Region:
    """A bounded region in which every orbit stays from some time on."""
    region = Region((None,) * field.count)
    check_growth(field, growth)
    require(len(listed(steps)) <= 4 * field.count, "there are over four bounds for each species")
    for step in steps:
        region = narrowed(field, region, step)
    require(all(high is not None for high in region.highs), "a species has no bound")
    return region


def check_growth(field: Field, step: Any) -> None:
    """A sum of all species grows at most exponentially, so orbits exist for all time."""
    orthant = Region((None,) * field.count)
    weights, _, _ = _inequality(field, orthant, step, "blow-up is not ruled out")
    require(min(weights) > 0, "a weight against blow-up is not positive")


def narrowed(field: Field, region: Region, step: Any) -> Region:
    """Orbits that end in the region end in this part of it, by Grönwall's inequality."""
    weights, rate, level = _inequality(field, region, step, "a bound does not hold")
    require(min(weights) >= 0 and rate > 0 and level > 0, "a number in a bound has the wrong sign")
    limit, highs = MARGIN * level / rate, list(region.highs)
    for i, (weight, high) in enumerate(zip(weights, region.highs, strict=True)):
        if weight > 0 and (high is None or limit / weight < high):
            highs[i] = limit / weight
    return Region(tuple(highs), (*region.cuts, (weights, limit)))


def _inequality(
    field: Field, region: Region, step: Any, failure: str
) -> tuple[list[fmpq], fmpq, fmpq]:
    """Show that (w·x)′ ≤ level − rate w·x on the region's box."""
    weights, rate, level, scales, cones = fields(
        step, "weights", "rate", "level", "scales", "cones"
    )
    weights, rate, level = numbers(weights, field.count), number(rate), number(level)
    require(isinstance(cones, bool), "cones must be true or false")
    tops, bottom = over_one_denominator(field.rates)
    slack = (level - rate * field.linear(weights)) * bottom - field.linear(weights, tops)
    dense_size(degrees_of(slack))
    for states, box in charts(field, region, numbers(scales, field.count), cones):
        verify(slack.compose(*states), box, field.budget, failure, strict=False)
    return weights, rate, level


def charts(
    field: Field, region: Region, scales: Sequence[fmpq], cones: bool
) -> list[tuple[list[fmpq_mpoly], list[Axis]]]:
    """Maps from boxes to states, which together cover the region's box.

    No bisection of a box shows x² − xy + y² ≥ 0 where both are infinite. With `cones` there is a
    chart for each unbounded species k, in which the others are fractions of it: xⱼ/sⱼ ≤ xₖ/sₖ.
    """
    require(min(scales) > 0, "a scale is not positive")
    unbounded = [i for i, high in enumerate(region.highs) if high is None]
    if not (cones and unbounded):
        return [(list(field.x), field.box(region.highs, scales))]
    found = []
    for k in unbounded:
        states, highs = list(field.x), list(region.highs)
        for j in set(unbounded) - {k}:
            states[j], highs[j] = field.x[j] * field.x[k] / scales[k], scales[j]
        found.append((states, field.box(highs, scales)))
    return found
