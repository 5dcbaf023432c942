"""Why an engine stopped a run, and whether it can go on after all."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import BRIEFLY, FIRST_MOMENT, Equations, Stop, states

IMMINENT = 1e-9  # an event this close, as a fraction of t, is what stopped the run
HUGE = 1e100  # no population in any units; its cube is about to overflow
# A slope this small beside its terms may be their rounding, or the error of the run so far.
DOUBTFUL = 1e-9
RARE = 1e-6  # a density at which the linear terms decide the sign of a feedback
VAST = 1e30  # and one at which the highest powers decide


def cause(equations: Equations, run: Array) -> Stop:
    """The reason for one run's stop. If that is NONE, the run has been put right."""
    if run["stop"] == Stop.COLLAPSE:
        return _crossing(equations, run)
    state, values, time = states(run), run["values"], run["time"]
    rate = equations.rhs(state, values, time)
    if abs(state).max() > HUGE:
        return Stop.BLOW_UP
    if not np.isfinite(rate).all():
        return Stop.NOT_A_NUMBER if np.isnan(rate).any() else Stop.POLE
    ahead = state + rate * time * IMMINENT
    undefined = np.isnan(equations.rhs(ahead, values, time * (1 + IMMINENT))).any()
    # No engine gets past the floor of x' = -x log x - h, which has no value below it.
    crossing = undefined & (ahead < 0) & (run["floor"] == 0)
    at_floor = equations.rhs(np.where(crossing, 0, state), values, time)
    if (pushed := crossing & (at_floor < 0) & np.isfinite(at_floor)).any():
        run["mantissa"][pushed], run["depth"][pushed], run["collapsed"] = 0, 0, pushed.argmax()
        return Stop.COLLAPSE
    growth = np.nan_to_num(rate / state) * (state != 0)
    fastest = np.argmax(abs(growth))
    if abs(growth[fastest]) * time * IMMINENT > 1:
        # Near a pole the slope is large too, but it drops within a change of 1%.
        further = equations.rhs(state + 0.01 * rate / abs(growth[fastest]), values, time)
        if growth.max() * time * IMMINENT > 1 and further[fastest] / rate[fastest] > 0.9:
            return Stop.BLOW_UP
        # Under a root, as in x' = -sqrt(x), a component reaches zero in finite time and stays.
        vanishing = -growth * time * IMMINENT > 1
        at_zero = equations.rhs(np.where(vanishing, 0, state), values, time)
        if vanishing.any() and np.isfinite(at_zero).all() and not at_zero[vanishing].any():
            run["mantissa"][vanishing] = run["depth"][vanishing] = 0
            return Stop.NONE
    if not run["on_scipy"] and (
        run["stop"] == Stop.NO_SERIES or equations.system.kinks or time == 0
    ):
        # SciPy needs no series, as at the foot of sqrt(max(0, x - 1)), or of x^n from x = 0.
        run["on_scipy"] = True if time else BRIEFLY
        return Stop.NONE
    return Stop.NOT_A_NUMBER if undefined else Stop.POLE


def _crossing(equations: Equations, run: Array) -> Stop:
    """A component has passed its floor. That is a collapse if it is a population, pushed down."""
    system, values, time = equations.system, run["values"], float(run["time"])
    run["floor"][_signed(equations, values, time)] = -np.inf
    if len(system.variables) > 1:  # nor is a running sum that sets out downwards
        unread = [not any(f.has(x) for f in system.rhs) for x in system.variables]
        run["floor"][unread & (run["high"] <= 0)] = -np.inf
    below = (run["mantissa"] < run["floor"]) & ~equations.proportional
    if not below.any():
        return Stop.NONE
    state = np.where(below, 0, states(run))
    terms = np.nan_to_num(abs(system.function(system.jacobian)(state, values, time) * state))
    pushed = below & (equations.rhs(state, values, time) < -DOUBTFUL * terms.sum(axis=1))
    if not pushed.any():  # look again if it falls much further
        run["floor"][below] = np.minimum(1e3 * run["mantissa"], -1e-12 * abs(state).max())[below]
        return Stop.NONE
    run["mantissa"][below] = run["depth"][below] = run["low"][below] = 0
    run["collapsed"], run["time"] = pushed.argmax(), time * (time > FIRST_MOMENT)
    return Stop.COLLAPSE


def _signed(equations: Equations, values: Array, time: float) -> Array:
    """The variables that are no populations, as in an oscillator, a normal form or Lorenz's model.

    Populations at zero may feed each other. If one drains another that in turn acts on it, they
    are meant to change sign, and so is whatever they alone can take below zero. But one whose own
    term falls on both sides of zero, as x(1 - x) does, makes sense only as a population.
    """
    system, size = equations.system, len(equations.rates)
    faces = RARE * (1 - np.eye(size))
    effects = np.einsum("iij->ij", system.function(system.jacobian)(faces, values, time))
    effects = np.nan_to_num(effects) * (1 - np.eye(size))  # of j on i, where i is zero
    follows = np.isfinite(shortest_path(effects != 0))  # i is downstream of j
    above, zero, below = (
        equations.rhs(faces + x * np.eye(size), values, time).diagonal() for x in (VAST, 0, -VAST)
    )
    crowded = (above < zero) & ~(below >= zero)
    seeds = ((effects < 0) & follows.T).any(axis=1) & ~crowded
    in_loop, downstream = ((each[:, seeds]).any(axis=1) for each in (follows & follows.T, follows))
    unaided = equations.rhs(np.where(downstream, 0, faces), values, time).diagonal()
    return in_loop | (downstream & (unaided >= 0))
