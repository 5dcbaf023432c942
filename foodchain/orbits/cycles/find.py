"""The cycle that an orbit settles on, or an account of what it does instead."""

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.checks import check_start
from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import Level, level_of, placed
from foodchain.numerics.continuation.periodic import fit_orbit
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Equations, Output, new_runs, set_levels
from foodchain.orbits.attractors.classify import Attractors, classify_attractors
from foodchain.orbits.cycles.coordinates import UNDERFLOW, Coordinates
from foodchain.orbits.cycles.members import Member
from foodchain.orbits.cycles.results import Cycle
from foodchain.orbits.simulate import CAUSES, TOLERANCE

MAX_STEPS = 3_000_000


def find_cycle(model: Model, start: ArrayLike) -> Cycle:
    """Solve x' = f(x), x(T) = x(0) for the cycle that the orbit from `start` settles on.

    T is the least period, and under periodic forcing a whole number of its periods. One lap of the
    orbit is refined by collocation, on the level of any conserved totals. A species that starts at
    zero on an invariant axis stays absent, so the cycle may be unstable to its invasion.

    Raises:
        ModelError: if the orbit reaches no limit cycle. The message says what it does instead.
    """
    start = check_start(model, start)
    if start.ndim != 1:
        raise ModelError("find_cycle takes one start. For many, use classify_attractors.")
    level = level_of(model, start)
    start = placed(model, start, model.values)[list(level.columns)]
    found = classify_attractors(level.model, start, max_steps=MAX_STEPS)
    if found.kind != "cycle":
        raise ModelError(f"No limit cycle: {_instead(found)}")
    with np.errstate(all="ignore"):
        run = _on_cycle(level, start, found)
        lap = _run(level, run.copy(), np.linspace(0, found.period, 1001))
        signs = np.where(lap.min(axis=0) < 0, -1, 1)
        coordinates = Coordinates.near(level, found.present * signs * abs(lap).max(axis=0))
        run["floor"][:, coordinates.present & ~coordinates.logged] = -np.inf
        if coordinates.forced:
            return _refine(coordinates, run, _locked(found)).cycle
        orbit = _refine(coordinates, run, found.period).orbit
        # Starting afresh from one landmark makes the rows of `states` the same from every start.
        _place(coordinates, run, orbit.upswing())
        return _refine(coordinates, run, orbit.period / orbit.turns()).cycle


def _on_cycle(level: Level, start: Array, found: Attractors) -> Array:
    """A run at a point of the cycle, with the digits of any species too rare for a float."""
    run = new_runs(level.held, found.state[None], level.model.values, 0)
    if (found.present & (abs(found.state) < UNDERFLOW)).any():
        whole = new_runs(level.held, start[None], level.model.values, 0)
        _run(level, whole, np.ceil([found.time / found.period]) * found.period)
        run["mantissa"], run["depth"] = found.present * whole["mantissa"], whole["depth"]
    return run


def _run(level: Level, run: Array, times: Array, logarithms: bool = False) -> Array:
    """As `simulate`, but from a state that may be negative."""
    run["end"] = times[-1]
    output = Output(run, times, logarithms=logarithms)
    Integrator(Equations.of(level.held), TOLERANCE).finish(run, output, MAX_STEPS)
    return output.states[0]


def _place(coordinates: Coordinates, run: Array, u: Array) -> None:
    logged, point = coordinates.logged & coordinates.present, coordinates.to_states(u)
    point[logged] = u[logged[coordinates.present]] + np.log(coordinates.scale[logged])
    set_levels(run, logged, point[None])


def _refine(coordinates: Coordinates, run: Array, period: float) -> Member:
    """The periodic orbit next to the run, which nearly closes after `period`."""
    level, logged = coordinates.level, coordinates.logged[coordinates.present]

    def lap(fractions: Array) -> Array:
        times = period * np.append(0, fractions)
        u = (_run(level, run.copy(), times, True) - np.log(coordinates.scale))[
            :, coordinates.present
        ]
        if not logged.all():
            u = np.where(logged, u, coordinates.from_states(_run(level, run.copy(), times)))
        return u[1:].reshape(*fractions.shape, -1) - fractions[..., None] * (u[-1] - u[0])

    length = round(period / coordinates.time_unit(np.zeros(1))) if coordinates.forced else period
    if point := fit_orbit(coordinates, lap, length).refined():
        return Member(point)
    raise ModelError(
        f"The orbit settles on a cycle of period {period:.7g}, which could not be refined. "
        "Use simulate to draw it."
    )


def _locked(found: Attractors) -> float:
    if not found.multiple:
        raise ModelError(
            f"The orbit settles on a cycle of period {found.period:.7g} on which the forcing no "
            "longer acts. To refine it, leave the forcing out of the model."
        )
    return found.period


def _instead(found: Attractors) -> str:
    if found.kind == "equilibrium":
        where = ", ".join(f"{x} = {v:.5g}" for x, v in zip(found.species, found.state, strict=True))
        return (
            f"the orbit settles on the equilibrium {where}. "
            "Try another start, or look for a Hopf point with find_bifurcations."
        )
    if found.kind == "chaos":
        return "the orbit is chaotic. Use lyapunov_exponents to measure it."
    if found.kind == "quasi-periodic":
        return "the orbit is quasi-periodic: it has two frequencies that never fall into step."
    if found.kind == "collapse":
        return f"{found.reason} is driven to zero at t = {found.time:.6g}. Try another start."
    if found.reason == "aperiodic forcing":
        return "the forcing does not repeat. Use simulate to draw the orbit."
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
