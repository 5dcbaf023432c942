"""The cycle that an orbit settles on, or an account of what it does instead."""

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.checks import check_start
from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import Level, level_of
from foodchain.numerics.continuation.periodic import fit_orbit
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Equations, Output, new_runs
from foodchain.orbits.attractors.classify import Attractors, classify_attractors
from foodchain.orbits.cycles.coordinates import UNDERFLOW, Coordinates
from foodchain.orbits.cycles.members import Member
from foodchain.orbits.cycles.results import Cycle
from foodchain.orbits.simulate import CAUSES, TOLERANCE

MAX_STEPS = 3_000_000


def find_cycle(model: Model, start: ArrayLike) -> Cycle:
    """Solve x' = f(x), x(T) = x(0) for the cycle that the orbit from `start` settles on.

    T is the least period. A species that starts at zero on an invariant axis stays absent, so
    the cycle may be unstable to its invasion.

    Raises:
        ModelError: if the orbit reaches no limit cycle. The message says what it does instead.
    """
    start = check_start(model, start)
    if start.ndim != 1:
        raise ModelError("find_cycle takes one start. For many, use classify_attractors.")
    level = level_of(model, start)
    model, start = level.model, start[list(level.columns)]
    found = classify_attractors(model, start, max_steps=MAX_STEPS)
    if found.kind != "cycle":
        raise ModelError(f"No limit cycle: {_instead(found)}")
    lap = _run(level, found.state, np.linspace(0, found.period, 1001)[1:])
    if (found.present & (abs(lap.min(axis=0)) < UNDERFLOW)).any():
        raise ModelError(
            f"The orbit settles on a cycle of period {found.period:.7g}, but a population on it "
            f"falls below {UNDERFLOW:g}. Reach it with follow_cycles instead."
        )
    signs = np.where(lap.min(axis=0) < 0, -1, 1)
    coordinates = Coordinates.near(level, found.present * signs * abs(lap).max(axis=0))
    with np.errstate(all="ignore"):
        orbit = _refine(coordinates, found.state, found.period).orbit
        # Starting afresh from one landmark makes the rows of `states` the same from every start.
        landmark = coordinates.to_states(orbit.upswing())
        return _refine(coordinates, landmark, orbit.period / orbit.turns()).cycle


def _run(level: Level, state: Array, times: Array) -> Array:
    """As `simulate`, but from a state that may be negative."""
    runs = new_runs(level.held, state[None], level.model.values, times[-1])
    output = Output(runs, times)
    Integrator(Equations.of(level.held), TOLERANCE).finish(runs, output, MAX_STEPS)
    return output.states[0]


def _refine(coordinates: Coordinates, state: Array, period: float) -> Member:
    """The periodic orbit next to the one from `state`, which nearly closes after `period`."""

    def lap(fractions: Array) -> Array:
        u = coordinates.from_states(_run(coordinates.level, state, period * fractions.ravel()))
        gap = u[-1] - coordinates.from_states(state)
        return u.reshape(*fractions.shape, -1) - fractions[..., None] * gap

    if point := fit_orbit(coordinates, lap, period).refined():
        return Member(point)
    raise ModelError(
        f"The orbit settles on a cycle of period {period:.7g}, which could not be refined. "
        "Use simulate to draw it."
    )


def _instead(found: Attractors) -> str:
    if found.kind == "equilibrium":
        where = ", ".join(f"{x} = {v:.5g}" for x, v in zip(found.species, found.state, strict=True))
        return (
            f"the orbit settles on the equilibrium {where}. "
            "Try another start, or look for a Hopf point with find_bifurcations."
        )
    if found.kind == "chaos":
        return "the orbit is chaotic. Use lyapunov_exponents to measure it."
    if found.kind == "escape":
        return "a population grows without bound. Try another start."
    if found.reason in CAUSES:
        return f"at t = {found.time:.6g}, {CAUSES[found.reason]}. Try another start."
    if found.reason == "neutral closed orbit":
        return (
            f"the orbit is closed, with period {found.period:.7g}, but so are its neighbours, "
            "as around a centre. Use simulate to draw it."
        )
    if ((found.starts > UNDERFLOW) & (abs(found.state) < UNDERFLOW)).any():
        return (
            f"the orbit has not settled, and a population is below {UNDERFLOW:g}, "
            "as on the way to a heteroclinic cycle."
        )
    return (
        "the orbit has neither settled nor repeated itself. It may be quasi-periodic, or so near "
        "a bifurcation that it drifts very slowly; there, use follow_cycles."
    )
