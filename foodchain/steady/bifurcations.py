"""Every bifurcation of a model's equilibria in a range of one parameter."""

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.checks import check_bounds, check_parameter
from foodchain.model.model import Model
from foodchain.numerics.exact.balls import high_precision
from foodchain.numerics.exact.elimination import TooHard
from foodchain.steady.branches import joined
from foodchain.steady.continued_diagram import ContinuedDiagram
from foodchain.steady.equilibria import check_solvable
from foodchain.steady.exact_diagram import ExactDiagram
from foodchain.steady.results import Bifurcation, Diagram

_SAME_POINT = 1e-12


def find_bifurcations(model: Model, parameter: str, bounds: tuple[float, float]) -> Diagram:
    """Find where f(x; p) = 0, x ≥ 0, has an eigenvalue on the imaginary axis, for p in `bounds`.

    No starting guess is needed, and the parameter's own value plays no part. A rational model is
    solved exactly, and the result's ``complete`` is true. Any other model, or one too large for
    exact algebra, is solved by continuation from many starts.
    """
    index, bounds = check_parameter(model, parameter), check_bounds(bounds)
    with high_precision():
        check_solvable(model, model.system.parameters[index])
        try:
            found: ExactDiagram | ContinuedDiagram = ExactDiagram(model, index, bounds)
        except TooHard:
            found = ContinuedDiagram(model, index, bounds)
    points: list[Bifurcation] = []
    for point in sorted(found.points, key=lambda point: (point.value, *point.state)):
        # A range that starts where a rate is zero would otherwise always open with such points.
        at_an_end = point.kind == "degenerate" and _near(point.value, bounds).any()
        if not at_an_end and not any(_same(point, other) for other in points):
            points.append(point)
    name, branches = list(model.parameters)[index], joined(found.branches, points)
    return Diagram(model, name, bounds, tuple(points), branches, found.complete)


def _same(one: Bifurcation, other: Bifurcation) -> bool:
    here, there = [one.value, *one.state], [other.value, *other.state]
    return one.kind == other.kind and bool(_near(here, there).all())


def _near(one: ArrayLike, other: ArrayLike) -> np.ndarray:
    return np.isclose(one, other, rtol=_SAME_POINT, atol=0)
