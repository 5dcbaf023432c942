"""Has a run come to rest, and on which equilibrium?

Standing still is not enough: an orbit lingers near a saddle, and a species in a trough comes back.
So we solve for the equilibrium, and ask that it be near, stable, and safe from every species
that is on its way out.
"""

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import states
from foodchain.orbits.attractors.windows import Window

NEAR = 1e-4  # relative distance from the equilibrium, throughout the window
STILL = 1e-9
FALLING = 0.05  # the fall in ln x, over a window, of a species on its way out
VANISHED = 1e-5  # of its peak, for a species that has no per-capita rate
NEGLIGIBLE_INVASION = 1e-6  # of the present rate of decline; admits 1/t decay at a bifurcation
ROUNDING = 1e-12
NEWTON_STEPS, NEWTON_TOLERANCE = 16, 1e-8
E_FOLDINGS_SHOWN = 50  # an orbit that stays on a saddle for this long lies on its stable manifold


def settled(window: Window) -> tuple[Array, Array]:
    """The positions in the window of the runs that have settled, and their equilibria."""
    fall = window.coordinates(window.first) - window.coordinates(window.last)
    steady = (window.swing < NEAR) & (abs(fall) < NEAR) & (states(window.last) != 0)
    small = window.size <= VANISHED * window.peak
    gone = window.absent | np.where(window.proportional, fall > FALLING, small & ~steady)
    chosen = np.flatnonzero((steady | gone).all(axis=1))
    if not chosen.size:
        return chosen, states(window.last[chosen])
    window, gone = window[chosen], gone[chosen]
    limit, solved = _solve(window, gone)
    offsets = np.maximum(abs(window.last["high"] - limit), abs(window.last["low"] - limit))
    distance = np.where(gone, 0, offsets / abs(limit)).max(axis=1)
    good = solved & (distance < NEAR) & _attracts(window, gone, limit, distance)
    good &= _dying_out(window, gone, limit)
    return chosen[good], limit[good]


def _solve(window: Window, gone: Array) -> tuple[Array, Array]:
    """Newton's method, on the face where the gone species are zero."""
    system, values = window.integrator.equations.system, window.last["values"]
    limit = np.where(gone, 0, states(window.last))
    solved, going = np.zeros(len(limit), bool), np.arange(len(limit))
    for _ in range(NEWTON_STEPS):
        x, out = limit[going], gone[going]
        rate = window.integrator.rhs(x, values[going])
        slopes = system.function(system.jacobian)(x, values[going])
        slopes = _finite(slopes * x[:, None, :])
        sizes = abs(slopes).sum(axis=2)
        rows = np.where(out | (sizes == 0), np.inf, sizes)
        # The pseudo-inverse finds the nearest point of a line of equilibria.
        inverse = np.linalg.pinv(slopes / rows[:, :, None], ROUNDING)
        step = (inverse * _finite(rate / rows)[:, None, :]).sum(axis=2)
        limit[going] = x * (1 - step)
        done = abs(step).max(axis=1) < NEWTON_TOLERANCE
        allowed = np.where(out, ROUNDING, 2 * NEWTON_TOLERANCE) * sizes
        solved[going] = done & (abs(rate) <= allowed).all(axis=1)
        if not (going := going[~done & (abs(step).max(axis=1) < 1)]).size:
            break
    return limit, solved


def _attracts(window: Window, gone: Array, limit: Array, distance: Array) -> Array:
    system = window.integrator.equations.system
    slopes = system.function(system.jacobian)(limit, window.last["values"])
    # Left out: species judged by their rates, those never there, and those a root has ended.
    ended = window.absent & ~np.isfinite(slopes.diagonal(axis1=1, axis2=2))
    out = (gone & window.proportional) | (window.peak == 0) | ended
    slopes = np.where(out[:, :, None] | out[:, None, :], 0, _finite(slopes))
    eigenvalues = np.linalg.eigvals(slopes)
    noise = ROUNDING * abs(eigenvalues).max(axis=1, keepdims=True)
    growth = eigenvalues.real.max(axis=1)
    stable = growth <= noise[:, 0]
    circling = ((eigenvalues.real > -noise) & (abs(eigenvalues.imag) > noise)).any(axis=1)
    held = (growth * window.span > E_FOLDINGS_SHOWN) & (out == gone).all(axis=1)
    # Long steps can hide a slowly growing spiral, so that proves nothing.
    spirals_out = ((eigenvalues.real > noise) & (abs(eigenvalues.imag) > noise)).any(axis=1)
    held &= ~spirals_out | (window.swing == 0).all(axis=1)
    return (stable & ~circling) | ((distance < STILL) & (stable | held))


def _dying_out(window: Window, gone: Array, limit: Array) -> Array:
    """Whether each falling species declines all the way from here to the equilibrium."""
    equations, values = window.integrator.equations, window.last["values"]
    slopes, state = equations.system.function(equations.slopes), states(window.last)
    now = slopes(state, values)
    dying = now < 0
    for share in (0.75, 0.5, 0.25, 0.1, 0.01, 0):
        dying &= slopes(limit + share * (state - limit), values) <= -NEGLIGIBLE_INVASION * now
    return np.all(dying | ~(gone & window.proportional) | window.absent, axis=1)


def _finite(array: Array) -> Array:
    return np.where(np.isfinite(array), array, 0)
