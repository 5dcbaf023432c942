"""Is an oscillation that never repeats chaotic, or quasi-periodic?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foodchain.model.tables import Array
from foodchain.orbits.attractors.recurrence import CLOSED, SMALLEST_SWING, cycling
from foodchain.orbits.attractors.windows import Verdict, Window
from foodchain.orbits.seasons import strobes

# Ratios of a species' peaks in successive windows. Chaotic peaks differ by less than twofold, and
# even rare outbreaks by less than a millionfold.
STATIONARY, DYING = 0.5, 1e-6

FEWEST_CHAOTIC_TURNS = 200  # maxima and minima; in fewer, the peaks are no fair sample
SEPARATION = 1e-7  # far above the integrator's error, and far below the attractor's size
SEGMENTS = 16  # short enough that the neighbour is pulled back while it is still close
E_FOLDINGS_OF_CHAOS = 10  # in each half of the test; shear alone gives only ln t

SAMPLES = 512  # in each of two averages; on a smooth torus they then agree to about 1e-10
SAME_SPREAD = 1e-7  # a spiral fails this unless it takes billions of periods to close in


def _persisting(window: Window) -> tuple[Array, Array]:
    """Whether each run's peaks hold steady, and the species that it keeps."""
    change = window.size / window.earlier_size
    present = ~window.absent & (change > DYING)
    steady = (change > STATIONARY) & (change < 1 / STATIONARY)
    # A rare species could yet return, unless it lost ground over the window.
    return np.all(np.where(present, steady, window.absent | (window.fall > 0)), axis=1), present


def chaotic(window: Window) -> Iterator[Verdict]:
    """The runs from which a neighbour keeps parting (Benettin, Galgani and Strelcyn 1976)."""
    chosen, present = _persisting(window)
    chosen &= (window.free | window.periodic) & (window.last["turns"] >= FEWEST_CHAOTIC_TURNS)
    # Neighbours also part from a run that has yet to leave an unstable focus.
    chosen &= (window.swing * present > SMALLEST_SWING).any(axis=1)
    if not chosen.any():
        return
    window, present = window[chosen], present[chosen]
    orbit, stretches = window.last.copy(), []
    orbit["watch"] = -1
    direction = present * np.sqrt(np.arange(1, present.shape[1] + 1))  # along no axis or diagonal
    for _ in range(SEGMENTS):
        orbit["time"] = np.where(window.free, window.calm, orbit["time"] % window.period)
        orbit["end"], orbit["steps"] = orbit["time"] + window.span / (2 * SEGMENTS), 0
        direction = (window.along_level(orbit, present) @ direction[..., None])[..., 0]
        direction *= SEPARATION / np.linalg.norm(direction, axis=1, keepdims=True)
        pair = np.concatenate([orbit, window.displaced(orbit, np.nan_to_num(direction))])
        window.integrator.advance(pair, window.output, np.tile(window.last["steps"], 2))
        orbit, twin = np.split(pair, 2)
        direction = np.where(present, window.coordinates(twin) - window.coordinates(orbit), 0)
        stretch = np.log(np.linalg.norm(direction, axis=1) / SEPARATION)
        stretches.append(np.where(twin["time"] == orbit["time"], stretch, np.nan))
    halves = np.reshape(stretches, (2, SEGMENTS // 2, -1)).sum(axis=1)
    yield window.verdict((halves > E_FOLDINGS_OF_CHAOS).all(axis=0), "chaos", present=present)


def quasi_periodic(window: Window) -> Iterator[Verdict]:
    """The forced runs whose strobes fill a closed curve or torus, and never repeat.

    There, and not in chaos or a transient, weighted Birkhoff averages converge faster than any
    power of their length (Das, Saiki, Sander and Yorke 2017). We compare two of the variance.
    """
    chosen, present = _persisting(window)
    stride = np.floor(window.span / (2 * SAMPLES * window.period))
    if not (chosen := chosen & (stride > 0)).any():
        return
    window, present, interval = window[chosen], present[chosen], (stride * window.period)[chosen]
    points = strobes(window.integrator, window.last, interval, 2 * SAMPLES, window.again)
    section = np.where(present[:, None], window.coordinates(points), 0)
    share = np.linspace(0, 1, SAMPLES + 2)[1:-1, None]
    weights = np.exp(-1 / (share * (1 - share)))
    halves, weights = section.reshape(len(section), 2, SAMPLES, -1), weights / weights.sum()
    offsets = halves - (weights * halves).sum(axis=2, keepdims=True)
    later, earlier = (weights * offsets**2).sum(axis=(2, 3)).T
    good = np.isfinite(points["time"]).all(axis=1) & (abs(later - earlier) < SAME_SPREAD * later)
    good &= abs(section[:, 1:] - section[:, :1]).max(axis=2).min(axis=1) > CLOSED
    yield window.verdict(good, "quasi-periodic", present=present)

    # If the forcing acts only through species that have died out, the rest keep their own period.
    last = window.last.copy()
    for field in ("mantissa", "low", "high"):
        last[field] *= present
    yield from cycling(
        replace(window, last=last, calm=0 * interval, period=np.nan * interval)[good]
    )
