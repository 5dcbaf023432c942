import itertools

import numpy as np
import pytest
from flint import fmpq, fmpq_mpoly_ctx

from foodchain.proofs.checker.bernstein import Axis, Budget, bisected, verify
from foodchain.proofs.checker.reading import Rejected

RING = fmpq_mpoly_ctx.get(("x", 2), "lex")
x, y = RING.gens()
BOX = [Axis(fmpq(0), fmpq(3), fmpq(1, 2)), Axis(fmpq(1, 7), fmpq(2), fmpq(5))]
QUADRANT = [Axis(fmpq(0), None, fmpq(1))] * 2
BOWL = (x - fmpq(1, 3)) ** 2 + (x * y - fmpq(2, 5)) ** 2  # zero at (1/3, 6/5)


def holds(f, box=BOX, **options):
    try:
        verify(f, box, Budget(10**8), "fails", **options)
    except Rejected:
        return False
    return True


def test_a_minimum_just_above_zero_is_told_from_one_at_or_below_it():
    assert holds(BOWL + fmpq(1, 10**12))
    assert not holds(BOWL)
    for strict, depth in itertools.product([True, False], [10**6, 10**18, 10**40]):
        assert not holds(BOWL - fmpq(1, depth), strict=strict)


def test_zero_on_a_side_passes_only_if_not_strict():
    assert holds(x * y, strict=False) and not holds(x * y)
    assert holds(0 * x, strict=False) and not holds(0 * x)


def test_the_sign_is_checked_out_to_infinity():
    assert holds(x**2 - x + 1 + y, QUADRANT, strict=False)
    assert not holds(1 + x - x**2 / 10**30, QUADRANT, strict=False)


def test_a_region_is_left_out_only_if_it_covers_the_fault():
    dip = BOWL - fmpq(1, 100)
    assert holds(dip, unless=[fmpq(11, 1000) - BOWL])
    assert not holds(dip, unless=[fmpq(9, 1000) - BOWL])


def test_a_failure_names_points_at_which_it_fails():
    with pytest.raises(Rejected) as caught:
        verify(BOWL - fmpq(1, 100), BOX, Budget(10**8), "fails")
    a, b = np.transpose(caught.value.points)
    assert ((a - 1 / 3) ** 2 + (a * b - 0.4) ** 2 <= 0.01).all()


def test_a_spent_budget_is_a_failure():
    with pytest.raises(Rejected, match="limit on work"):
        verify(BOWL + fmpq(1, 10**12), BOX, Budget(10**5), "fails")


def test_bisection_only_rounds_down():
    coefficients = np.random.default_rng(0).integers(-(2**60), 2**60, 12)
    low, high = bisected(coefficients, 0)
    row = [fmpq(int(c)) for c in coefficients]
    for k in range(12):
        assert 0 <= row[0] - int(low[k]) <= k and 0 <= row[-1] - int(high[-1 - k]) <= k
        row = [(a + b) / 2 for a, b in itertools.pairwise(row)]


def test_random_polynomials_against_their_values_on_a_grid():
    random = np.random.default_rng(0)
    grid = [(fmpq(i, 10), fmpq(1, 7) + fmpq(13 * j, 140)) for i in range(31) for j in range(21)]
    for _ in range(20):
        f = RING.from_dict({powers: int(random.integers(-9, 10)) for powers in np.ndindex(4, 4)})
        values = [f(*point) for point in grid]
        assert not holds(f - min(values))
        assert holds(f - min(values) + (max(values) - min(values)) / 50)
