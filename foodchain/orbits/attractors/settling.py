"""Has a run come to rest, and on which equilibrium?

Standing still is not enough: an orbit lingers near a saddle, and a species in a trough comes back.
So we solve for the equilibrium, and ask that it be near, stable, and safe from every species
that is on its way out.
"""

from collections.abc import Iterator

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import NEAR_ZERO, levels, states
from foodchain.numerics.newton import Stop, relative_roots
from foodchain.orbits.attractors.windows import STILL, Verdict, Window

NEAR = 1e-4  # relative; the linearisation holds so far, unless a bifurcation is within NEAR²
FALLING = 0.05  # in ln x over a window; far above NEAR, so no species is both steady and falling
VANISHED = 1e-5  # of its peak: too rare to move the others by NEAR
ROUNDING = 1e-12  # of the largest eigenvalue; any smaller one may be zero
MARGINAL = 1e-6  # of the present decline; a growth rate this small is round-off at a bifurcation
NEWTON = Stop(ROUNDING, iterations=16)  # from NEAR, a simple root takes three
E_FOLDINGS_SHOWN = 50  # round-off leaves a saddle within 37, unless on its stable manifold
LOOK_AHEAD = np.array([0, 0.25, 1, 4, 30, 1000])  # windows; the last turns FALLING into e^-50
DWARFED = 70  # in ln x; a species so much rarer than another is nothing beside it


def settled(window: Window) -> Iterator[Verdict]:
    """The unforced runs in which each species is either steady or gone."""
    steady = (window.swing < NEAR) & (abs(window.fall) < NEAR) & (states(window.last) != 0)
    small = window.size <= VANISHED * window.peak
    gone = (window.size == 0) | np.where(
        window.proportional, window.fall > FALLING, small & ~steady
    )
    chosen = window.free & (steady | gone).all(axis=1)
    if not chosen.any():
        return
    window, gone = window[chosen], gone[chosen]
    pull = _pull_to_level(window, gone)
    limit, solved = _solve(window, gone, pull)
    offsets = np.maximum(abs(window.last["high"] - limit), abs(window.last["low"] - limit))
    distance = np.where(gone, 0, offsets / abs(limit)).max(axis=1)
    path = _path(window, gone, limit)
    good = solved & (distance < NEAR) & _dying_out(window, gone, path)
    good &= _attracts(window, gone, pull, path[-1], limit, distance)
    yield window.verdict(good, "equilibrium", state=limit, present=limit != 0)


def _pull_to_level(window: Window, gone: Array) -> Array:
    """A linear term that restores the totals, in place of their zero eigenvalues.

    It leaves the other eigenvalues as they are (Wielandt's deflation).
    """
    state = states(window.last)
    if not window.level.gaps:
        return np.zeros((len(state), 1, 1))
    weights, x = window.evaluate(window.level.weights, state), np.where(gone, 0, state)
    pace = abs(_finite(window.jacobian(state)).diagonal(axis1=1, axis2=2)).max(axis=1)
    return (pace[:, None] * x)[..., None] * np.linalg.pinv(weights * x[:, None]) @ weights


def _solve(window: Window, gone: Array, pull: Array) -> tuple[Array, Array]:
    """The nearest equilibrium on the face where the gone species are zero."""

    def equations(x: Array, rows: Array) -> tuple[Array, Array]:
        part = window[rows]
        rates = window.integrator.equations.rhs(x, part.last["values"], part.last["time"])
        inside = np.where(x == 0, NEAR_ZERO, x)  # on the face, a slope may be 0/0
        rates = rates - (pull[rows] * (x - states(part.last))[:, None]).sum(axis=2)
        return rates, _finite((part.jacobian(inside) - pull[rows]) * x[:, None, :])

    return relative_roots(equations, np.where(gone, 0, states(window.last)), NEWTON)


def _path(window: Window, gone: Array, limit: Array) -> Array:
    """States on the way to the limit, if each gone species keeps its pace: stops × runs × species.

    Which of two rare species is the rarer matters to a term such as x/(x + y). So wide gaps
    between them are narrowed, to keep their order within the range of a float.
    """
    ahead, state = LOOK_AHEAD[:, None, None], states(window.last)
    logs = levels(window.last, gone) - ahead * np.fmax(window.fall, 0)
    logs = np.where(gone, np.maximum(logs, -np.finfo(float).max), -np.finfo(float).max)
    order = np.argsort(-logs, axis=2)
    top = np.log(window.peak.max(axis=1, keepdims=True, initial=1)) + 0 * ahead
    gaps = -np.diff(np.take_along_axis(logs, order, 2), prepend=top)
    np.put_along_axis(logs, order, top - np.minimum(gaps, DWARFED).cumsum(axis=2), 2)
    return np.where(gone, np.copysign(np.exp(logs), state), limit + (state - limit) / 2**ahead)


def _attracts(
    window: Window, gone: Array, pull: Array, nearly: Array, limit: Array, distance: Array
) -> Array:
    """By the eigenvalues (Lyapunov's indirect method), or else because the run stays put."""
    slopes = window.jacobian(limit) - pull
    # Left out: species judged by their rates, those never there, and those a root has ended.
    ended = window.absent & ~np.isfinite(slopes.diagonal(axis1=1, axis2=2))
    out = (gone & window.proportional) | (window.peak == 0) | ended
    if not np.isfinite(slopes).all():
        slopes = np.where(np.isfinite(slopes), slopes, window.jacobian(nearly) - pull)
    eigenvalues, noise = _spectrum(slopes, out)
    growth = eigenvalues.real.max(axis=1)
    stable = growth <= noise[:, 0]
    # On a line of equilibria, being near one point does not keep a run from drifting to the next.
    among_present, zero = (eigenvalues, noise) if (out == gone).all() else _spectrum(slopes, gone)
    hyperbolic = (among_present.real < -zero).sum(axis=1) == (~gone).sum(axis=1)
    hyperbolic &= not window.level.held.kinks  # each side has eigenvalues of its own
    held = (growth * window.span > E_FOLDINGS_SHOWN) & (out == gone).all(axis=1)
    # Long steps can hide a slowly growing spiral, so that proves nothing.
    spirals_out = ((eigenvalues.real > noise) & (abs(eigenvalues.imag) > noise)).any(axis=1)
    held &= ~spirals_out | (window.swing == 0).all(axis=1)
    return (stable & hyperbolic) | ((distance < STILL) & (stable | held))


def _spectrum(slopes: Array, out: Array) -> tuple[Array, Array]:
    """The eigenvalues, with a zero for each species left out, and their round-off."""
    eigenvalues = np.linalg.eigvals(np.where(out[:, :, None] | out[:, None, :], 0, _finite(slopes)))
    return eigenvalues, ROUNDING * abs(eigenvalues).max(axis=1, keepdims=True)


def _dying_out(window: Window, gone: Array, path: Array) -> Array:
    """Whether each gone species goes all the way to zero.

    A fall can stop short, as that of the susceptibles does when an epidemic burns out. So either
    the rate of decline is already that of the equilibrium, or the species have all but vanished
    and still fall at least as a power of t.
    """
    slopes, state = window.integrator.equations.slopes, states(window.last)
    rates = window.evaluate(slopes, path)
    now, fastest, slowest = rates[0], rates.min(axis=0), rates.max(axis=0)
    exponential = window.proportional & (slowest < fastest / 2) & (fastest < 0)
    exponential &= -slowest * window.span[:, None] > MARGINAL * window.fall
    never_grows = ~window.proportional | (slowest <= MARGINAL * -now)

    vanished = (~gone | (abs(state) <= VANISHED * window.peak)).all(axis=1, keepdims=True)
    before, after = window.first["time"][:, None], window.last["time"][:, None]
    power = -np.where(window.proportional, now, now / path[0]) * after
    lasting = (before > 0) & (power * np.log(after / before) > window.fall / 2) & (power > 0)
    dying = exponential | (
        never_grows & ((window.size == 0) & (window.fall >= 0) | (vanished & lasting))
    )
    return (dying | ~gone | window.absent).all(axis=1)


def _finite(array: Array) -> Array:
    return np.where(np.isfinite(array), array, 0)
