"""Has a run come to rest, and on which equilibrium?

Standing still is not enough: an orbit lingers near a saddle, and a species in a trough comes back.
So we solve for the equilibrium, and ask that it be near, stable, and safe from every species
that is on its way out.
"""

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import states
from foodchain.orbits.attractors.windows import Window

# Relative distances from the equilibrium, throughout a window.
NEAR = 1e-4  # the linearisation holds here, unless a bifurcation is within about NEAR²
STILL = 1e-9  # where it says nothing, the run itself must rest: 1000 times a step's error
FALLING = 0.05  # in ln x over a window; far above NEAR, so no species is both steady and falling
VANISHED = 1e-5  # of its peak: too rare to move the others by NEAR
ROUNDING = 1e-12  # of the largest eigenvalue; any smaller one may be zero
NEWTON_STEPS, NEWTON_TOLERANCE = 16, 1e-8
E_FOLDINGS_SHOWN = 50  # round-off leaves a saddle within 37, unless on its stable manifold
WAYPOINTS = (1, 0.75, 0.5, 0.25, 0.1, 0.01, 0)  # shares of the way still to go


def settled(window: Window) -> tuple[Array, Array]:
    """The positions in the window of the runs that have settled, and their equilibria."""
    steady = (window.swing < NEAR) & (abs(window.fall) < NEAR) & (states(window.last) != 0)
    small = window.size <= VANISHED * window.peak
    gone = (window.size == 0) | np.where(
        window.proportional, window.fall > FALLING, small & ~steady
    )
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
    """By the eigenvalues (Lyapunov's indirect method), or else because the run stays put."""
    system = window.integrator.equations.system
    slopes = system.function(system.jacobian)(limit, window.last["values"])
    # Left out: species judged by their rates, those never there, and those a root has ended.
    ended = window.absent & ~np.isfinite(slopes.diagonal(axis1=1, axis2=2))
    out = (gone & window.proportional) | (window.peak == 0) | ended
    eigenvalues, noise = _spectrum(slopes, out)
    growth = eigenvalues.real.max(axis=1)
    stable = growth <= noise[:, 0]
    # On a line of equilibria, being near one point does not keep a run from drifting to the next.
    among_present, zero = _spectrum(slopes, gone)
    hyperbolic = (among_present.real < -zero).sum(axis=1) == (~gone).sum(axis=1)
    held = (growth * window.span > E_FOLDINGS_SHOWN) & (out == gone).all(axis=1)
    # Long steps can hide a slowly growing spiral, so that proves nothing.
    spirals_out = ((eigenvalues.real > noise) & (abs(eigenvalues.imag) > noise)).any(axis=1)
    held &= ~spirals_out | (window.swing == 0).all(axis=1)
    return (stable & hyperbolic) | ((distance < STILL) & (stable | held))


def _spectrum(slopes: Array, out: Array) -> tuple[Array, Array]:
    """The eigenvalues, with a zero for each species left out, and their round-off."""
    eigenvalues = np.linalg.eigvals(np.where(out[:, :, None] | out[:, None, :], 0, _finite(slopes)))
    return eigenvalues, ROUNDING * abs(eigenvalues).max(axis=1, keepdims=True)


def _dying_out(window: Window, gone: Array, limit: Array) -> Array:
    """Whether each gone species goes all the way to zero.

    A fall can stop short, as that of the susceptibles does when an epidemic burns out. So either
    the rate of decline is already that of the equilibrium, or the species have all but vanished
    and still fall at least as a power of t.
    """
    equations, values = window.integrator.equations, window.last["values"]
    slopes, state = equations.system.function(equations.slopes), states(window.last)
    rates = np.array([slopes(limit + share * (state - limit), values) for share in WAYPOINTS])
    now, fastest, slowest = rates[0], rates.min(axis=0), rates.max(axis=0)
    exponential = window.proportional & (slowest < fastest / 2) & (fastest < 0)
    never_grows = ~window.proportional | (slowest <= ROUNDING**0.5 * -now)

    vanished = (~gone | (abs(state) <= VANISHED * window.peak)).all(axis=1, keepdims=True)
    before, after = window.first["time"][:, None], window.last["time"][:, None]
    power = -np.where(window.proportional, now, now / state) * after
    lasting = (before > 0) & (power * np.log(after / before) > window.fall / 2) & (power > 0)
    dying = exponential | (never_grows & ((window.size == 0) | (vanished & lasting)))
    return (dying | ~gone | window.absent).all(axis=1)


def _finite(array: Array) -> Array:
    return np.where(np.isfinite(array), array, 0)
