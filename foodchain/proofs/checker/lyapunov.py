"""A function V that is bounded below and falls along orbits, and the permanence that follows.

V = Σᵢ [−pᵢ log xᵢ + rᵢ/xᵢ + lᵢ xᵢ + qᵢ log gᵢ] + a polynomial in the vᵢ = (xᵢ − aᵢ)/gᵢ,

where gᵢ = sᵢ + kᵢxᵢ is positive. The polynomial may also depend on a parameter that has a range.
"""

import math
from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_mpoly

from foodchain.proofs.checker.bernstein import dense_size, height, verify
from foodchain.proofs.checker.bounds import Region
from foodchain.proofs.checker.field import Field, over_one_denominator, reduced
from foodchain.proofs.checker.reading import Rejected, fields, listed, number, numbers, require

MOST_POWER = 24


@dataclass(frozen=True)
class Descent:
    """What the proofs need of V.

    Attributes:
        fall: −V′ times a polynomial that is positive at every positive state.
        barriers: the species at whose extinction V is infinite.
        scales: where to bisect.
    """

    fall: fmpq_mpoly
    barriers: frozenset[int]
    scales: list[fmpq]


def descent(field: Field, function: Any) -> Descent:
    *singles, a, s, k, terms = fields(function, "p", "r", "l", "q", "a", "s", "k", "polynomial")
    p, r, linear, q = (numbers(part, field.count) for part in singles)
    a, s, k = (numbers(part, len(field.x)) for part in (a, s, k))
    require(min(s) > 0 and min(k) >= 0, "the function V has a pole")
    # Near zero 1/x outweighs log x, whose sign is then free.
    leading = [r[i] if r[i] != 0 else p[i] for i in range(field.count)]
    require(min(leading) >= 0, "the function V is not bounded below")

    g = [s[i] + k[i] * x for i, x in enumerate(field.x)]
    top, degrees = _polynomial(field, terms, a, g)
    bottom = math.prod((factor**d for factor, d in zip(g, degrees, strict=True)), start=field.one)
    # V′ times `bottom` is a sum of large polynomials, each times a small ratio.
    large, small = [], []
    for i, (f, x) in enumerate(zip(field.rates, field.x, strict=False)):
        slope = (linear[i] * x**2 - p[i] * x - r[i]) * g[i] + q[i] * k[i] * x**2
        large += [bottom, top.derivative(i) * g[i] - degrees[i] * k[i] * top]
        small += [reduced(slope * f.top, x**2 * g[i] * f.bottom), reduced(f.top, g[i] * f.bottom)]
    tops, _ = over_one_denominator(small)
    words = height(top.coeffs()) + height(bottom.coeffs())
    field.budget.spend(dense_size(degrees) * sum(map(len, tops)) * words // 4)
    barriers = frozenset(i for i, coefficient in enumerate(leading) if coefficient > 0)
    return Descent(-field.linear(large, tops), barriers, s[: field.count])


def _polynomial(
    field: Field, terms: Any, a: list[fmpq], g: list[fmpq_mpoly]
) -> tuple[fmpq_mpoly, list[int]]:
    """The numerator of the polynomial in v, and the power of each gᵢ in its denominator."""
    pairs = [listed(term, 2) for term in listed(terms)]
    powers = [listed(exponents, len(g)) for exponents, _ in pairs]
    whole = all(type(e) is int and 0 <= e <= MOST_POWER for row in powers for e in row)
    require(whole, f"a power is not a whole number from 0 to {MOST_POWER}")
    values = [number(value) for _, value in pairs]
    degrees = [max((row[i] for row in powers), default=0) for i in range(len(g))]
    words = sum(d * height([a[i], *g[i].coeffs()]) for i, d in enumerate(degrees))
    size = dense_size(degrees)
    field.budget.spend((len(pairs) + 20) * size * (words + height(values)) // 20)
    factors = [
        [(field.x[i] - a[i]) ** e * g[i] ** (d - e) for e in range(d + 1)]
        for i, d in enumerate(degrees)
    ]
    top = 0 * field.one
    for row, value in zip(powers, values, strict=True):
        top += math.prod((factors[i][e] for i, e in enumerate(row)), start=value)
    require(size * height(top.coeffs()) < 2**24, "a polynomial is too large")
    return top, degrees


def check_permanent(field: Field, region: Region, function: Any) -> None:
    """V′ < 0 on the faces at which V is infinite, so orbits keep away from them.

    This makes exp(−V) an average Lyapunov function (Hofbauer 1981).
    """
    v = descent(field, function)
    for i in sorted(v.barriers):
        fall, *outside = (f.subs({i: 0}) for f in (v.fall, *region.outside(field)))
        failure = f"V does not fall everywhere on the face {field.species[i]} = 0"
        verify(fall, field.box(region.highs, v.scales), field.budget, failure, unless=outside)
    check_fed(field, v.barriers)


def check_fed(field: Field, barriers: frozenset[int]) -> None:
    """Each other species has an inflow that needs only species already known to persist."""
    persisting = set(barriers)
    for _ in field.species:
        for i in set(range(field.count)) - persisting:
            for powers, coefficient in field.inflow(i).items():
                needed = {j for j, power in enumerate(powers) if power}
                if needed <= persisting and _positive(field, coefficient):
                    persisting.add(i)
    others = ", ".join(name for i, name in enumerate(field.species) if i not in persisting)
    require(not others, f"no per-capita rate or steady inflow is there to sustain {others}")


def _positive(field: Field, f: fmpq_mpoly) -> bool:
    try:
        verify(f, field.box(), field.budget, "")
    except Rejected:
        return False
    return True
