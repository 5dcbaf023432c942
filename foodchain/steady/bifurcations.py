"""Every bifurcation of a model's equilibria in a range of one parameter."""

from foodchain.model.checks import check_bounds, check_parameter
from foodchain.model.model import Model
from foodchain.model.totals import Level
from foodchain.numerics.exact.balls import high_precision, is_same
from foodchain.numerics.exact.elimination import TooHard
from foodchain.numerics.stationary.by_algebra import exact_sketch
from foodchain.numerics.stationary.by_continuation import continued_sketch
from foodchain.numerics.stationary.sketch import Sketch
from foodchain.steady.branches import joined
from foodchain.steady.equilibria import solvable_level
from foodchain.steady.normal_forms import classify, named
from foodchain.steady.results import Bifurcation, Diagram

_LINES = " Lines of equilibria are left out: on them, where an orbit ends depends on its start."


def find_bifurcations(model: Model, parameter: str, bounds: tuple[float, float]) -> Diagram:
    """Find where f(x; p) = 0, x ≥ 0, has an eigenvalue on the imaginary axis, for p in `bounds`.

    No starting guess is needed, and the parameter's own value plays no part. A rational model is
    solved exactly, by the elimination of Wu (1978), and the result's ``complete`` is true. Any
    other model, or one too large for exact algebra, is solved by pseudo-arclength continuation
    (Keller 1977) from many starts. Conserved totals keep their amounts, unless one is varied.
    """
    index, bounds = check_parameter(model, parameter), check_bounds(bounds)
    return diagram_on(solvable_level(model, [list(model.parameters)[index]]), index, bounds)


def diagram_on(level: Level, index: int, bounds: tuple[float, float]) -> Diagram:
    with high_precision():
        try:
            sketch = exact_sketch(level, index, bounds)
        except TooHard:
            sketch = continued_sketch(level, index, bounds)
        points = _points(sketch, bounds)
    name, branches = list(level.model.parameters)[index], joined(sketch.arcs, points)
    note = level.note + _LINES * sketch.surface
    return Diagram(level.model, name, bounds, tuple(points), branches, sketch.complete, note)


def _points(sketch: Sketch, bounds: tuple[float, float]) -> list[Bifurcation]:
    found = [point for local in sketch.points if (point := classify(local))]
    found += [named(c, "non-smooth") for c in sketch.corners if c.defined and not c.smooth]
    # A line of equilibria at one value needs no point of its own if its end has one.
    for line in filter(None, map(classify, sketch.lines)):
        if not any(point.kind == "degenerate" and point.value == line.value for point in found):
            found.append(line)
    points: list[Bifurcation] = []
    for point in sorted(found, key=lambda point: (point.value, *point.state)):
        # A range that starts where a rate is zero would otherwise always open with such points.
        at_an_end = any(is_same(point.value, end) for end in bounds)
        if not (at_an_end and point.kind in ("degenerate", "non-smooth")):
            points += [] if any(_same(point, other) for other in points) else [point]
    return points


def _same(one: Bifurcation, other: Bifurcation) -> bool:
    return one.kind == other.kind and is_same([one.value, *one.state], [other.value, *other.state])
