"""Values and roots of polynomials, each a list of coefficients from the constant term up."""

import math
from functools import reduce
from itertools import pairwise

from foodchain.numerics.integration.taylor.lanes import LONG, Lanes

SETTLED = 2.0**-30  # after a Newton step this small, the error is below round-off
BISECTIONS = 2200  # enough to cross the whole range of floats


def horner(coefficients: list[Lanes], h: Lanes) -> Lanes:
    return reduce(lambda total, term: total.times_plus(h, term), reversed(coefficients))


def horner_with_slope(coefficients: list[Lanes], h: Lanes) -> tuple[Lanes, Lanes]:
    slope = coefficients[-1]
    value = slope.times_plus(h, coefficients[-2])
    for term in reversed(coefficients[:-2]):
        slope, value = slope.times_plus(h, value), value.times_plus(h, term)
    return value, slope


def root(polynomial: list[Lanes], h: Lanes, last: Lanes, where: Lanes, most: int) -> Lanes:
    """One between 0 and h, where the value is `last`, by Newton's method kept in a bracket."""
    code, first = h.code, polynomial[0]
    low, guess, high, left = (code.reserve(1) for _ in range(4))
    low[0], guess[0], high[0], left[0] = 0, h * (first / (first - last)), h, where.choose(most, 0)
    with code.while_any(lambda: left[0] > 0) as going:
        old = guess[0]
        value, slope = horner_with_slope(polynomial, old)
        past = (value > 0) ^ (first > 0)
        low[0], high[0] = past.choose(low[0], old), past.choose(old, high[0])
        newton = old - value / slope
        new = ((newton >= low[0]) & (newton <= high[0])).choose(newton, (low[0] + high[0]) * 0.5)
        guess[0] = going.choose(new, old)
        left[0] = (abs(new - old) <= new * SETTLED).choose(0, left[0] - 1)
    return guess[0]


def first_root(polynomials: list[list[Lanes]], h: Lanes, where: Lanes) -> Lanes:
    """A reach of at most h, before which none of those that start positive has a root.

    The reach is halved until Descartes' rule of signs leaves room for only one root (Collins and
    Akritas 1976), and then ends at that root. So two roots close together are never missed.
    """
    code, length = h.code, max(map(len, polynomials))
    table, reach = code.reserve(len(polynomials) * length), code.reserve(1)
    for i, polynomial in enumerate(polynomials):
        for k in range(length):
            table[i * length + k] = polynomial[k] if k < len(polynomial) else 0
    reach[0] = h
    with code.count(0, len(polynomials)) as index:
        row = table.beyond(code.ir.mul(index, LONG(length)))
        polynomial = [row[k] for k in range(length)]
        at_worst = horner([polynomial[0], *(c.at_most(0) for c in polynomial[1:])], reach[0])
        suspect = where & (polynomial[0] > 0) & (at_worst <= 0)
        with code.if_any(suspect):
            with code.while_any(
                lambda: suspect & (_sign_changes(polynomial, reach[0]) > 1)
            ) as many:
                reach[0] = many.choose(reach[0] * 0.5, reach[0])
            last = horner(polynomial, reach[0])
            crosses = suspect & (last < 0)
            reach[0] = crosses.choose(
                root(polynomial, reach[0], last, crosses, BISECTIONS), reach[0]
            )
    return reach[0]


def _sign_changes(polynomial: list[Lanes], h: Lanes) -> Lanes:
    """Among its Bernstein coefficients on [0, h]: at least as many as it has roots there."""
    degree, power, points = len(polynomial) - 1, h.code.lift(1), []
    for k, coefficient in enumerate(polynomial):
        points.append(coefficient * power * (1 / math.comb(degree, k)))
        power = (power * h).at_most(1e300)  # finite, so that a zero coefficient stays zero
    for start in range(degree):
        points[start + 1 :] = [a + b for a, b in pairwise(points[start:])]
    changes = [((a > 0) ^ (b > 0)).choose(1, 0) for a, b in pairwise(points)]
    return reduce(Lanes.__add__, changes)
