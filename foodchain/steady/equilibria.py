"""Every non-negative equilibrium of a model."""

from collections.abc import Sequence

import numpy as np

from foodchain.model.checks import check_model
from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import Level, level_of
from foodchain.numerics.exact import balls
from foodchain.numerics.exact.elimination import TooHard
from foodchain.numerics.stationary.by_algebra import exact_zeros
from foodchain.numerics.stationary.multistart import searched_zeros
from foodchain.steady.results import Equilibria, Equilibrium

MOST_SPECIES = 12  # the orthant has 2ⁿ faces


def find_equilibria(model: Model) -> Equilibria:
    """Solve f(x) = 0 for x ≥ 0, with no starting guess.

    A rational model is solved exactly, by the elimination of Wu (1978), and the result's
    ``complete`` is true. Any other model, or one too large for exact algebra, is searched by
    Newton's method from many starts. Conserved totals keep their amounts, and add no eigenvalue. A
    line of equilibria appears as one point of kind ``non-isolated``, and makes ``complete`` false.
    """
    level = solvable_level(model)
    species = level.model.species
    with balls.high_precision():
        try:
            sketch = exact_zeros(level)
        except TooHard:
            sketch = searched_zeros(level)
        kinds = [(p, _kind(p.eigenvalues)) for p in sketch.points]
        kinds += [(p, "non-isolated") for p in sketch.lines]
        found = [Equilibrium(species, p.floats, p.eigenvalues, kind) for p, kind in kinds]
    found.sort(key=lambda e: (len(e.present), tuple(e.state == 0), tuple(e.state)))
    return Equilibria(species, tuple(found), sketch.complete, level.note)


def solvable_level(model: Model, varied: Sequence[str] = ()) -> Level:
    """The level on which to seek equilibria, or an error that says why there can be none."""
    check_model(model)
    if model.system.forced:
        raise ModelError(
            "The equations depend on the time t, so the model has no equilibria. Use find_cycle or "
            "classify_attractors for its response to the forcing, or take t out of the equations."
        )
    fixed = {p for p in model.system.parameters if p.name not in varied}
    with balls.high_precision():
        values = {p: balls.ball(model.exact_parameters[p.name]) for p in fixed}
        for name, f in zip(model.species, model.system.rhs, strict=True):
            pending = [f]
            while pending:
                part = pending.pop()
                if not part.free_symbols <= fixed:
                    pending += part.args
                elif not balls.evaluate(part, values).is_finite():
                    causes = (f"{p} = {model.parameters[p.name]:g}" for p in part.free_symbols)
                    raise ModelError(
                        f"The equation for {name} has no value at {', '.join(sorted(causes))}: "
                        f"{part} divides by zero or is not real. Change the parameter."
                    )
    level = level_of(model, varied=varied)
    if len(level.model.species) > MOST_SPECIES:
        raise ModelError(f"Equilibria can be found for up to {MOST_SPECIES} species.")
    return level


def _kind(eigenvalues: Array) -> str:
    growth, spirals = eigenvalues.real, eigenvalues.imag.any()
    if np.isnan(growth).any():
        return "non-smooth"
    if not growth.all():
        return "non-hyperbolic"
    if growth.min() < 0 < growth.max():
        return "saddle-focus" if spirals else "saddle"
    return f"{'stable' if growth.max() < 0 else 'unstable'} {'focus' if spirals else 'node'}"
