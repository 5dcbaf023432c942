import numpy as np
import pytest

from foodchain.numerics.newton import Stop, newton, relative_roots

STOP = Stop(tolerance=1e-13, iterations=60)


def test_each_start_has_its_own_verdict():
    squares = np.array([2.0, -1.0, 9.0])

    def step(x, rows):
        move = (x**2 - squares[rows]) / (2 * x)
        return x - move, abs(move)

    roots, converged = newton(step, np.full(3, 0.7), STOP)
    assert converged.tolist() == [True, False, True]
    assert roots[converged] == pytest.approx([2**0.5, 3], rel=1e-13)


def test_a_line_of_roots_is_met_at_its_nearest_point_in_any_units():
    def hyperbola(x, _):
        product = x.prod(axis=1, keepdims=True)
        return product - 4, product[:, None] * (x != 0)[:, None]

    roots, converged = relative_roots(hyperbola, [[1, 1], [1e9, 1e-9], [0, 1]], STOP)
    assert converged.tolist() == [True, True, False]
    assert roots[:2].prod(axis=1) == pytest.approx(4, rel=1e-12)
    assert roots[:2] == pytest.approx(np.array([[2, 2], [2e9, 2e-9]]), rel=0.02)
