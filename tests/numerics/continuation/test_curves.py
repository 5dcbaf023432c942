import numpy as np
import pytest

from foodchain.numerics.continuation.curves import DenseCurve, correct, follow, locate


def s_curve(size=1.0):
    """p = x³ - x, with x measured in units of `size`."""
    return DenseCurve(
        lambda z: np.array([(z[0] / size) ** 3 - z[0] / size - z[1]]),
        lambda z: np.array([[(3 * (z[0] / size) ** 2 - 1) / size, -1.0]]),
        lambda z: np.array([size, 1.0]),
    )


@pytest.mark.parametrize("size", [1, 1e-6, 1e6])
def test_both_folds_of_a_cubic_are_passed_and_located(size):
    start = correct(s_curve(size), np.array([-1.9 * size, -6]), np.array([0.0, 1]))
    folds = []
    for before, after in follow(start):
        if before.tangent[1] * after.tangent[1] < 0:
            folds.append(locate(before, after, lambda point: point.tangent[1]).position)
        if after.position[1] > 6:
            break
    x = 3**-0.5
    assert np.array(folds) / [size, 1] == pytest.approx(
        np.array([[-x, 2 * x / 3], [x, -2 * x / 3]]), abs=1e-8
    )


def test_a_crossing_of_two_curves_is_located_without_changing_curve():
    curve = DenseCurve(
        lambda z: np.array([z[0] * (np.sin(z[1]) - z[0])]),
        lambda z: np.array([[np.sin(z[1]) - 2 * z[0], z[0] * np.cos(z[1])]]),
    )
    start = correct(curve, np.array([-0.8, -1]), np.array([0.0, 1]))
    before, after = next(step for step in follow(start) if step[1].position[1] > 0)
    assert after.position[0] == pytest.approx(np.sin(after.position[1]))
    crossing = locate(before, after, lambda point: curve.jacobian(point.position)[0, 0])
    assert crossing.position == pytest.approx([0, 0], abs=1e-8)


def test_work_is_bounded_on_a_closed_curve():
    circle = DenseCurve(lambda z: np.array([z @ z - 1]), lambda z: 2 * z[None])
    start = correct(circle, np.array([1.1, 0]), np.array([0.0, 1]))
    radii = [np.hypot(*after.position) for _, after in follow(start, max_steps=200)]
    assert radii == pytest.approx(np.ones(200), abs=1e-11)


def test_following_ends_where_the_curve_does():
    curve = DenseCurve(
        lambda z: np.array([z[0] - z[1] ** 1.5]), lambda z: np.array([[1, -1.5 * z[1] ** 0.5]])
    )
    steps = list(follow(correct(curve, np.ones(2), np.array([0.0, -1]))))
    assert len(steps) < 200
    assert steps[-1][1].position == pytest.approx([0, 0], abs=1e-7)


def test_no_point_is_returned_where_there_is_no_solution():
    curve = DenseCurve(lambda z: np.array([z @ z + 1]), lambda z: 2 * z[None])
    assert correct(curve, np.array([0.7, 0]), np.array([0.0, 1])) is None
