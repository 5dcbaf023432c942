"""Is an oscillation a limit cycle, or chaos?

Both are tested by launching nearby orbits. A slow spiral nearly repeats itself, and the orbit of a
centre repeats itself exactly; only round a limit cycle do the neighbours close in.
"""

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import OUT_OF_SIGHT, Output, states
from foodchain.orbits.attractors.windows import Window

TURNS_KEPT = 66  # so a cycle may have up to 32 maxima
SMALLEST_SWING = 1e-4
# As fractions of the swing. The second is the tighter, or an orbit that closes in from alternate
# sides would pass for one of twice the period.
REPEATS, ON_CYCLE, CLOSED = 1e-4, 2e-5, 1e-8
NEUTRAL = 1e-5  # finite differences cannot tell a multiplier this close to 1 from 1
NUDGE = 1e-5
SAME_DECLINE = 0.1
NEGLIGIBLE = 1e-30  # shrinks a species that has no depth

FEWEST_CHAOTIC_TURNS = 200
SEPARATION = 1e-7
SEGMENTS = 16
E_FOLDINGS_OF_CHAOS = 10  # in each half of the test; shear alone gives only ln t
DYING, STATIONARY = 1e-6, 0.5  # ratios of a species' peaks in successive windows


def cycling(window: Window) -> tuple[Array, Array, Array, Array, Array]:
    """The runs on closed orbits: their positions, states, periods, species, and which attract."""
    maxima, filled, swings = _maxima(window)
    section = window.coordinates(maxima)
    changes = section[:, :1] - section[:, 1:]
    watched = np.arange(section.shape[2]) == window.last["watch"][:, None]
    same = abs(changes) < REPEATS * swings[:, :, None]
    falls = ~same & (changes < 0) & (window.positive & ~watched)[:, None]
    repeats = (same | falls).all(axis=2) & filled[:, 1:] & (swings > SMALLEST_SWING)
    chosen = np.flatnonzero(repeats.any(axis=1))
    lag = repeats[chosen].argmax(axis=1)
    window = window[chosen]
    swing, fading, decline = (each[chosen, lag] for each in (swings, falls, changes))
    present = ~fading & ~window.absent

    start, latest = window.last.copy(), maxima[chosen, 0]
    start["mantissa"] = latest["mantissa"] * np.where(fading & ~window.proportional, NEGLIGIBLE, 1)
    start["depth"] = latest["depth"] + OUT_OF_SIGHT * (fading & window.proportional)
    period = latest["time"] - maxima["time"][chosen, lag + 1]
    start["time"], start["end"] = 0, period * (1 + 0.25 / (lag + 1))
    miss, period, slopes, delays = _return_map(window, start, period, present)

    # A falling species must fall just as fast when it is too rare to matter.
    dies = (~fading | (abs(miss - decline) < SAME_DECLINE * -decline)).all(axis=1)
    miss = np.where(present, miss, 0)
    valid = dies & np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(miss).all(axis=1)
    slopes[~valid], miss[~valid] = 0, 0
    largest = abs(np.linalg.eigvals(slopes)).max(axis=1)
    attracts = valid & (largest < 1 - NEUTRAL)
    slopes[~attracts] = 0
    step = np.linalg.solve(np.eye(miss.shape[1]) - slopes, miss[:, :, None])[:, :, 0]
    attracts &= abs(step).max(axis=1) < ON_CYCLE * swing
    neutral = valid & (abs(largest - 1) <= NEUTRAL) & (abs(miss).max(axis=1) < CLOSED * swing)
    good = attracts | neutral
    state = np.where(present, states(window.displaced(start, step)), 0)
    period = period + (delays * step).sum(axis=1)
    return chosen[good], state[good], period[good], present[good], attracts[good]


def _maxima(window: Window) -> tuple[Array, Array, Array]:
    """The watched species' latest maxima, newest first, and which of those slots are filled.

    Also its relative swing since each earlier maximum; the window's may be all transient.
    """
    turns, filled = window.output.latest_turns(window.last)
    slots = np.arange(0, TURNS_KEPT - 1, 2) + (turns["is_maximum"][:, :1] == 0)
    watched = states(turns)[np.arange(len(turns)), :, window.last["watch"].astype(int)]
    high, low = np.maximum.accumulate(watched, axis=1), np.minimum.accumulate(watched, axis=1)
    swings = np.take_along_axis((high - low) / np.maximum(high, -low), slots[:, 1:], 1)
    return np.take_along_axis(turns, slots, 1), np.take_along_axis(filled, slots, 1), swings


def _return_map(window: Window, start: Array, period: Array, present: Array) -> tuple[Array, ...]:
    """From one maximum to that a period on: the miss, the time, and the derivatives of both."""
    count, size = present.shape
    nudges = NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    copies = np.repeat(np.arange(count), len(nudges))
    many = window[copies]
    runs = many.displaced(start[copies], (present[:, None] * nudges).reshape(-1, size))
    runs["row"], runs["turns"], runs["steps"] = np.arange(len(runs)), 0, 0
    output = Output(runs, turns=8)
    window.integrator.advance(runs, output, many.last["steps"])
    turns, filled = output.latest_turns(runs)
    lateness = np.where(
        filled & (turns["is_maximum"] == 1), turns["time"] - period[copies, None], np.inf
    )
    nearest = np.arange(len(runs)), abs(lateness).argmin(axis=1)
    ends = np.column_stack([many.coordinates(turns[nearest]), lateness[nearest]])
    ends[np.isinf(lateness[nearest])] = np.nan
    ends = ends.reshape(count, len(nudges), size + 1)
    slopes = (ends[:, 1 : size + 1] - ends[:, size + 1 :]).transpose(0, 2, 1) / (2 * NUDGE)
    miss = ends[:, 0, :size] - window.coordinates(start)
    return miss, period + ends[:, 0, size], slopes[:, :size] * present[:, :, None], slopes[:, size]


def chaotic(window: Window) -> tuple[Array, Array]:
    """The runs from which a close neighbour keeps parting exponentially, and their species."""
    change = window.size / window.earlier_size
    present = ~window.absent & (change > DYING)
    stationary = (~present | ((change > STATIONARY) & (change < 1 / STATIONARY))).all(axis=1)
    # A rare species could yet return, unless it lost ground over the window.
    lost = window.coordinates(window.last) < window.coordinates(window.first)
    stationary &= (present | window.absent | lost).all(axis=1)
    chosen = np.flatnonzero(stationary & (window.last["turns"] >= FEWEST_CHAOTIC_TURNS))
    window, present = window[chosen], present[chosen]
    orbit, stretches = window.last.copy(), []
    orbit["watch"] = -1
    direction = present * np.sqrt(np.arange(1, present.shape[1] + 1))
    for _ in range(SEGMENTS):
        orbit["time"], orbit["end"], orbit["steps"] = 0, window.span / (2 * SEGMENTS), 0
        direction *= SEPARATION / np.linalg.norm(direction, axis=1, keepdims=True)
        pair = np.concatenate([orbit, window.displaced(orbit, np.nan_to_num(direction))])
        window.integrator.advance(pair, window.output, np.tile(window.last["steps"], 2))
        orbit, twin = np.split(pair, 2)
        direction = np.where(present, window.coordinates(twin) - window.coordinates(orbit), 0)
        stretch = np.log(np.linalg.norm(direction, axis=1) / SEPARATION)
        stretches.append(np.where(twin["time"] == orbit["time"], stretch, np.nan))
    halves = np.reshape(stretches, (2, SEGMENTS // 2, len(chosen))).sum(axis=1)
    good = (halves > E_FOLDINGS_OF_CHAOS).all(axis=0)
    return chosen[good], present[good]
