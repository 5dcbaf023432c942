"""Every non-negative equilibrium of a model."""

import sympy as sp

from foodchain.model.checks import check_model
from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.numerics.exact import balls
from foodchain.numerics.exact.algebraic import sample
from foodchain.numerics.exact.elimination import TooHard
from foodchain.steady.faces import RationalForm, faces
from foodchain.steady.linearisation import Local
from foodchain.steady.multistart import searched_equilibria
from foodchain.steady.results import Equilibria, Equilibrium

MOST_SPECIES = 12  # the orthant has 2ⁿ faces


def find_equilibria(model: Model) -> Equilibria:
    """Solve f(x) = 0 for x ≥ 0, with no starting guess.

    A rational model is solved exactly, and the result's ``complete`` is true. Any other model,
    or one too large for exact algebra, is searched by Newton's method from many starts. A line of
    equilibria appears as one point of kind ``non-isolated``, and makes ``complete`` false.
    """
    with balls.high_precision():
        check_solvable(model)
        try:
            found = _exact_equilibria(model)
            complete = all(point.kind != "non-isolated" for point in found)
        except TooHard:
            found, complete = searched_equilibria(model), False

    def order(point: Equilibrium) -> tuple[object, ...]:
        return len(point.present), tuple(point.state == 0), tuple(point.state)

    return Equilibria(model.species, tuple(sorted(found, key=order)), complete)


def check_solvable(model: Model, varied: sp.Symbol | None = None) -> None:
    check_model(model)
    if len(model.species) > MOST_SPECIES:
        raise ModelError(f"Equilibria can be found for up to {MOST_SPECIES} species.")
    fixed = {p for p in model.system.parameters if p != varied}
    values = {p: balls.ball(model.exact_parameters[p.name]) for p in fixed}
    for name, f in zip(model.species, model.system.rhs, strict=True):
        pending = [f]
        while pending:
            part = pending.pop()
            if not part.free_symbols <= fixed:
                pending += part.args
            elif not balls.evaluate(part, values).is_finite():
                causes = sorted(f"{p} = {model.parameters[p.name]:g}" for p in part.free_symbols)
                raise ModelError(
                    f"The equation for {name} has no value at {', '.join(causes)}: "
                    f"{part} divides by zero or is not real. Change the parameter."
                )


def _exact_equilibria(model: Model) -> list[Equilibrium]:
    form, found = RationalForm(model), []
    for present in faces(form.count):
        for chain in form.chains(present):
            points, continuum = sample(chain, form.gens, form.budget)
            states = (point.balls()[: form.count] for point in points)
            found += [Local(model, state).equilibrium(not continuum) for state in states]
    return found
