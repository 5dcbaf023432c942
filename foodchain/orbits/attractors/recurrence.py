"""Has a run closed up into a limit cycle?

A slow spiral nearly repeats itself, and the orbit of a centre repeats itself exactly; only round a
limit cycle do the neighbours close in. So we measure the Poincaré map with nearby orbits, and take
one step of the shooting method to its fixed point (Parker and Chua 1989). The section is the
maxima of one species, or under periodic forcing the start of each period.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import OUT_OF_SIGHT, Output, states
from foodchain.numerics.integration.scales import LOG_DEPTH
from foodchain.orbits.attractors.windows import LONGEST_CYCLE, STILL, Verdict, Window
from foodchain.orbits.seasons import strobes

SMALLEST_SWING = 1e-4  # relative; a smaller oscillation is left to the test for an equilibrium
# Misses, as fractions of the swing. The second is the tighter, or an orbit that closes in from
# alternate sides would pass for one of twice the period. The third is the integrator's own error.
REPEATS, ON_CYCLE, CLOSED = 1e-4, 2e-5, 1e-8
NUDGE = 1e-5  # balances a central difference's error, NUDGE², with the integrator's over NUDGE
NEUTRAL = 1e-5  # such differences cannot tell a multiplier this close to 1 from 1
SAME_DECLINE = 0.1  # relative; close enough that the sign is not in doubt
AHEAD = 10  # times the run so far, in which a ratio of two rare species can undo its past


@dataclass(frozen=True)
class Lap:
    """One return to the section, in the window's coordinates."""

    miss: Array
    time: Array
    slopes: Array  # of the point of return; their eigenvalues are the Floquet multipliers
    delays: Array  # the slopes of the time
    swing: Array  # the widest among the species present


def cycling(window: Window) -> Iterator[Verdict]:
    """The runs that return to the section where they were, but for species that keep falling."""
    oscillating = window.free & (window.last["turns"] > 2) & (window.swing > SMALLEST_SWING).any(1)
    for chosen, section in ((oscillating, _maxima), (window.periodic, _strobes)):
        if chosen.any():
            yield from _closed(window[chosen], *section(window[chosen]))


def _maxima(window: Window) -> tuple[Array, Array]:
    """The watched species' latest maxima, newest first, and its relative swing since each.

    The window's own swing may be all transient. Where there is no such maximum, the swing is 0.
    """
    turns, filled = window.output.latest_turns(window.last)
    slots = 2 * np.arange(LONGEST_CYCLE + 1) + (turns["is_maximum"][:, :1] == 0)
    watched = states(turns)[np.arange(len(turns)), :, window.last["watch"].astype(int)]
    high, low = np.maximum.accumulate(watched, axis=1), np.minimum.accumulate(watched, axis=1)
    swings = np.where(filled, (high - low) / np.maximum(high, -low), 0)
    return np.take_along_axis(turns, slots, 1), np.take_along_axis(swings, slots[:, 1:], 1)


def _strobes(window: Window) -> tuple[Array, Array]:
    """Likewise for the next periods of the forcing, whose swing counts as 1."""
    points = strobes(window.integrator, window.last, window.period, LONGEST_CYCLE + 1, window.again)
    return points, np.isfinite(points["time"][:, 1:]).astype(float)


def _closed(window: Window, points: Array, swings: Array) -> Iterator[Verdict]:
    section = window.coordinates(points)
    changes = section[:, :1] - section[:, 1:]
    watched = (np.arange(section.shape[2]) == window.last["watch"][:, None]) & window.free[:, None]
    same = abs(changes) < REPEATS * swings[:, :, None]
    falls = ~same & (changes < 0) & (window.positive & ~watched)[:, None]
    repeats = (same | falls).all(axis=2) & (swings > SMALLEST_SWING)
    if not (chosen := np.flatnonzero(repeats.any(axis=1))).size:
        return
    window, lag = window[chosen], repeats[chosen].argmax(axis=1)
    swing, fading, decline = (each[chosen, lag] for each in (swings, falls, changes))
    present = ~fading & ~window.absent

    # Of a locked cycle's several strobes, the highest is the same one from any start.
    height = np.where(present[:, None], section[chosen], 0).sum(axis=2)
    eligible = np.arange(points.shape[1]) <= (lag * window.periodic)[:, None]
    start, latest = (
        window.last.copy(),
        points[chosen, np.where(eligible, height, -np.inf).argmax(1)],
    )
    between = points["time"][chosen, 0] - points["time"][chosen, lag + 1]
    # Falling species go out of sight, each at its own pace; but stages must keep their ratios.
    further = -decline * window.proportional * (AHEAD * latest["time"] / between)[:, None]
    start["mantissa"] = latest["mantissa"] * ~window.absent
    start["depth"] = latest["depth"] + np.where(fading, OUT_OF_SIGHT + further // LOG_DEPTH, 0)
    lap = _lap(
        window, start, np.where(window.free, between, (lag + 1) * window.period), lag, present
    )
    swing = np.where(window.free, swing, lap.swing)

    # A falling species must fall just as fast when it is too rare to matter, and must take no
    # part of a total with it.
    dies = (~fading | (abs(lap.miss - decline) < SAME_DECLINE * -decline)).all(axis=1)
    parts = abs(window.evaluate(window.level.weights, states(latest)) * states(latest)[:, None])
    dies &= ((parts * fading[:, None]).sum(axis=2) <= CLOSED * parts.sum(axis=2)).all(axis=1)
    miss = np.where(present, lap.miss, 0)
    valid = dies & np.isfinite(lap.slopes).all(axis=(1, 2)) & np.isfinite(miss).all(axis=1)
    slopes = np.where(valid[:, None, None], lap.slopes, 0)
    largest = abs(np.linalg.eigvals(slopes)).max(axis=1)
    contracts, gap = largest < 1 - NEUTRAL, abs(miss).max(axis=1)
    slopes[~contracts] = 0
    step = np.linalg.solve(np.eye(miss.shape[1]) - slopes, miss[:, :, None])[:, :, 0]
    state = np.where(present, states(window.displaced(start, step)), 0)
    cycle = {"state": state, "period": lap.time + (lap.delays * step).sum(axis=1)}

    moves = valid & (swing > STILL)
    attracts = moves & contracts & (abs(step).max(axis=1) < ON_CYCLE * swing + STILL / 10)
    yield window.verdict(
        attracts, "cycle", present=present, multiple=(lag + 1) * window.periodic, **cycle
    )
    neutral = moves & (abs(largest - 1) <= NEUTRAL) & (gap < CLOSED * swing)
    yield window.verdict(neutral, "undecided", "neutral closed orbit", **cycle)
    # The forcing may leave a state unmoved, as it does one that is free of disease.
    drift = (window.swing * present).max(axis=1)
    rests = valid & ~moves & (drift < STILL) & ((largest <= 1 + NEUTRAL) | (drift == 0))
    yield window.verdict(rests, "equilibrium", state=state, present=present)


def _lap(window: Window, start: Array, period: Array, lag: Array, present: Array) -> Lap:
    """From `start` to the section a period on, with central differences along the level."""
    count, size = present.shape
    along = NUDGE * window.along_level(start, present)
    nudges = np.concatenate([np.zeros((count, 1, size)), along, -along], axis=1)
    copies = np.repeat(np.arange(count), 2 * size + 1)
    many, period = window[copies], period[copies]
    runs = many.displaced(start[copies], nudges.reshape(-1, size))
    runs["row"], runs["turns"], runs["steps"] = np.arange(len(runs)), 0, 0
    runs["low"] = runs["high"] = states(runs)
    # A free run goes on for a quarter of an oscillation, in case its maximum comes late.
    began = runs["time"] = np.where(many.free, many.calm, 0)
    runs["end"] = began + period * (1 + many.free / (4 * (lag[copies] + 1)))
    output = Output(runs, turns=8)
    window.integrator.advance(runs, output, many.last["steps"])

    turns, filled = output.latest_turns(runs)
    due = (began + period)[:, None]
    lateness = np.where(filled & (turns["is_maximum"] == 1), turns["time"] - due, np.inf)
    nearest = np.arange(len(runs)), abs(lateness).argmin(axis=1)
    ends = np.where(
        many.free[:, None],
        np.column_stack([many.coordinates(turns[nearest]), lateness[nearest]]),
        np.column_stack([many.coordinates(runs), np.where(runs["time"] < period, np.inf, 0)]),
    )
    ends[np.isinf(ends[:, size])] = np.nan
    ends, own = ends.reshape(count, -1, size + 1), slice(0, None, 2 * size + 1)
    slopes = (ends[:, 1 : size + 1] - ends[:, size + 1 :]).mT / (2 * NUDGE)
    swings = (runs["high"] - runs["low"])[own] / window.size
    return Lap(
        miss=ends[:, 0, :size] - window.coordinates(start),
        time=period[own] + ends[:, 0, size],
        slopes=slopes[:, :size] * present[:, :, None],
        delays=slopes[:, size],
        swing=np.where(present, swings, 0).max(axis=1),
    )
