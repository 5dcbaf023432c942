"""What `follow_cycles` accepts, and which family each of those starts."""

import numpy as np

from foodchain.model.checks import check_bounds, check_parameter
from foodchain.model.errors import ModelError, brief
from foodchain.model.model import Model
from foodchain.model.totals import level_of
from foodchain.numerics.continuation.curves import Point
from foodchain.orbits.cycles import starts
from foodchain.orbits.cycles.family import Family
from foodchain.orbits.cycles.members import Member
from foodchain.orbits.cycles.results import Cycle, CycleBifurcation, CycleBranch
from foodchain.steady.results import Bifurcation

SAME_VALUE = 1e-9  # relative; a parameter copied from a result has been rounded


def follow_cycles(
    model: Model,
    hopf: Bifurcation | Cycle,
    bounds: tuple[float, float],
    *,
    parameter: str | None = None,
) -> CycleBranch:
    """Solve x' = f(x, p), x(T) = x(0) for a family of cycles.

    The family is followed by pseudo-arclength continuation (Keller 1977), stable or not and
    through folds, while p stays within `bounds`. Its folds, period doublings, torus points and
    transcritical points are located on the way.

    Args:
        model: the model, with its other parameters as they were when the start was found.
        hopf: the start. A ``hopf`` point of `find_bifurcations` gives the family born there. A
            ``period-doubling`` or ``transcritical`` point of a family gives the other family that
            meets it there. A `Cycle` gives its own family, both ways.
        bounds: the range of p.
        parameter: the name of p, if it is not the one that was varied to find the start.
    """
    low, high = check_bounds(bounds)
    model, name = _at_start(model, hopf, parameter)
    value = model.parameters[name]
    if not low - SAME_VALUE * abs(low) <= value <= high + SAME_VALUE * abs(high):
        raise ModelError(
            f"The start at {name} = {value:g} lies outside the range ({low:g}, {high:g}). "
            "Widen the range."
        )
    with np.errstate(all="ignore"):
        *behind, ahead = _first_points(model, hopf, {name: (low, high)})
        midway = bool(behind) and behind[0].position is ahead.position
        family = Family(low, high, midway)
        status = family.grow(ahead)
        origin = "closed" if isinstance(hopf, Cycle) else hopf.kind
        if behind and status != "closed":
            other = Family(low, high)
            origin = other.grow(behind[0])
            family.cycles[:0], family.points[:0] = other.cycles[midway:][::-1], other.points[::-1]
    return CycleBranch(name, tuple(family.cycles), tuple(family.points), status, origin)


def _at_start(model: Model, start: object, parameter: str | None) -> tuple[Model, str]:
    """The model with the start's own parameter values, and the name of the one to vary."""
    cycle = start.cycle if isinstance(start, CycleBifurcation) else start
    if isinstance(cycle, Cycle):
        member = Member(cycle._point)
        varied, values = member.coordinates.names, member.parameters
    elif isinstance(cycle, Bifurcation) and cycle.kind == "hopf":
        varied = (_declared(model, cycle.parameter),)
        values = {varied[0]: cycle.value}
    else:
        what = f"a {start.kind} point of equilibria" if isinstance(start, Bifurcation) else None
        raise ModelError(
            "Cycles are followed from a Hopf point, from a point of a family or from a cycle, "
            f"not from {what or brief(start)}."
        )
    if parameter is None and not varied:
        raise ModelError('Say which parameter to vary from this cycle, as in parameter="K".')
    names = [_declared(model, name) for name in (*varied, parameter) if name is not None]
    model = level_of(model, None, names).model
    model = model.with_parameters(**{name: values[name] for name in names if name in values})
    if tuple(cycle.species) != model.species:
        raise ModelError("This start has other species. Pass the model it was found in.")
    if isinstance(cycle, Cycle):
        _check_same_model(model, Member(cycle._point))
    elif model.system.forced:
        raise ModelError("A forced model has no Hopf points. Start from a cycle of find_cycle.")
    return model, names[-1]


def _check_same_model(model: Model, member: Member) -> None:
    if member.coordinates.level.model.system.rhs != model.system.rhs:
        raise ModelError("This start has other equations. Pass the model it was found in.")
    for name, given in model.parameters.items():
        value = member.parameters.get(name, given)
        if abs(given - value) > SAME_VALUE * abs(value):
            raise ModelError(
                f"This start was found at {name} = {value:.10g}, but the model has {given:.10g}. "
                f"Pass model.with_parameters({name}={value:.10g})."
            )


def _declared(model: Model, name: str) -> str:
    index = check_parameter(model, name)
    return list(model.parameters)[index]


def _first_points(model: Model, start: Bifurcation | Cycle, ranges: starts.Ranges) -> list[Point]:
    """One point, or one for each way in which the family leaves the start."""
    if isinstance(start, Cycle):
        return starts.both_ways(starts.carried_over(model, start, ranges))
    if not isinstance(start, CycleBifurcation):
        return [starts.beside_hopf(model, np.asarray(start.state, float), start.omega, ranges)]
    point = starts.carried_over(model, start.cycle, ranges)
    if start.kind == "period-doubling":
        return [starts.beside_doubling(point, ranges)]
    if start.kind != "transcritical":
        raise ModelError(
            f"No other family of cycles branches off at a {start.kind} point. "
            "To follow the family that passes through it, start from its .cycle."
        )
    if point.position.size < start.cycle._point.position.size:  # it has lost a species
        return starts.both_ways(point)
    if (group := Member(point).nearest("transcritical").group) is None:
        return starts.beside_crossing(point, ranges)
    return [starts.beside_invasion(point, group, ranges)]
