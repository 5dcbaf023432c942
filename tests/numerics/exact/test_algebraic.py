import numpy as np
import pytest
from flint import fmpq_mpoly_ctx

from foodchain.numerics.exact.algebraic import sample
from foodchain.numerics.exact.balls import high_precision
from foodchain.numerics.exact.elimination import Budget, TooHard, decompose

GENS = x, y, z, spare = fmpq_mpoly_ctx.get(("u", 4), "lex").gens()


def solve(equations, nonzero=()):
    budget, unknowns = Budget(), range(len(equations))
    with high_precision():
        chains = decompose(equations, nonzero, unknowns, budget)
        points = [point for chain in chains for point in sample(chain, GENS, budget)[0]]
        return sorted([float(c) for c in point.balls()[: len(equations)]] for point in points)


def test_a_vanishing_pivot_loses_no_solution():
    assert solve([(x - 1) * y - (x - 1) ** 2, x + y - 5]) == [[1, 4], [3, 2]]


def test_solutions_that_share_an_irrational_coordinate():
    root = np.sqrt(2)
    found = solve([x**2 - 2, y**2 - 4 * y + x])
    np.testing.assert_allclose(found, [[root, 2 + s * np.sqrt(4 - root)] for s in (-1, 1)])


def test_an_excluded_irrational_point_is_recognised_exactly():
    equations = [x**2 - 2, y**2 - 8]
    assert solve(equations, [y - 2 * x]) == []
    assert len(solve(equations, [(y - 2 * x) * 10**200 - 1])) == 1


@pytest.mark.parametrize("seed", range(5))
def test_planted_solutions_survive_mixing(seed):
    a, b, c = np.random.default_rng(seed).integers(1, 6, 3).tolist()
    f, g, h = (x - a) * (x - a - 1), y - x * x - b, (z + c) * (z - y)
    found = solve([f + (z - 2) * g, g + x * h, h])
    assert found == [[k, k * k + b, k * k + b] for k in (a, a + 1)]


def test_work_is_bounded():
    dense = [(x + k * y - z * k * k + 1) ** 9 - x * y * z**k - k for k in (1, 2, 3)]
    with pytest.raises(TooHard):
        solve(dense)
