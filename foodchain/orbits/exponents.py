"""The Lyapunov spectrum of an orbit."""

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Array, frozen
from foodchain.model.totals import Level, level_of, placed
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import (
    OUT_OF_SIGHT,
    Equations,
    Output,
    new_runs,
    states,
)
from foodchain.numerics.integration.scales import LOG_DEPTH
from foodchain.numerics.integration.variational import Flow
from foodchain.orbits.batches import check_between
from foodchain.orbits.levels import along_level
from foodchain.orbits.simulate import CAUSES, MAX_STEPS, TOLERANCE, check_one_start, statuses

# A segment's spread is ln(largest / smallest stretch). Beyond some 20, rounding hides the last.
AIMED_SPREAD, WIDEST_SPREAD = 9, 14
FIRST_SEGMENT = 2.0**-20  # of the duration; too short to matter, and segments soon grow
MOST_SEGMENTS = 200_000  # about a minute of work
TRIAL_SEGMENTS = 2000  # from here on, a pace ten times too slow ends the attempt
DYING = 1e-9  # a species whose peak falls by this factor between the run's halves is dying out


def lyapunov_exponents(
    model: Model,
    start: ArrayLike,
    duration: float,
    *,
    transient: float = 0,
    allow_negative: bool = False,
) -> Array:
    """λ_i = ln|R_ii| / T, where Q·R = Φ(T) and dΦ/dt = J(x(t))·Φ. Largest first.

    The orbit runs for `transient`, and is then measured for T = `duration`. These are finite-time
    estimates, whose error falls no faster than 1/T. They sum to the mean divergence. The method
    is repeated QR factorisation (Benettin, Galgani, Giorgilli and Strelcyn 1980).

    There is none for a conserved total, for a variable that only counts, or for the forcing's time.
    `allow_negative` is as in `simulate`.
    """
    state = placed(model, check_one_start(model, start), model.values)
    duration = check_between(duration, "duration", 1e-100, 1e100)
    transient = check_between(transient, "transient", 0, 1e100)
    level = level_of(model, state)
    equations = Equations.of(level.held)
    integrator = Integrator(equations, TOLERANCE)
    stages = np.isin(np.arange(len(level.columns)), sum(level.held.stages, ()))
    run = new_runs(level.held, state[None, level.columns], model.values, transient, allow_negative)
    if (run["mantissa"][0, stages] == 0).any():  # an empty stage has no logarithm until it fills
        run["end"] += duration * FIRST_SEGMENT
    integrator.finish(run, Output(run), MAX_STEPS)
    _check_finished(run)

    absent = equations.proportional & (run["mantissa"][0] == 0)
    (first, second), lowest = _ranges(integrator, run.copy(), duration)
    positive = (run["mantissa"][0] > 0) & (lowest >= 0)
    peak = np.maximum(first, second)
    # Such a species adds a row of its own to a triangular J. Its exponent is its mean growth rate.
    dying = second <= DYING * first
    apart = equations.proportional & dying
    # Stages that persist are followed in ln x too, through their troughs.
    logged = stages & positive & ~dying
    run["mantissa"][0, absent], run["depth"][0, absent] = 1, OUT_OF_SIGHT * 1e9
    before = run.copy()
    stretches = _stretches(Flow(equations, TOLERANCE, logged), level, run, duration, ~apart, peak)
    growth = np.log(run["mantissa"][0, apart] / before["mantissa"][0, apart])
    growth -= LOG_DEPTH * (run["depth"] - before["depth"])[0, apart]
    return frozen(np.sort(np.append(stretches, growth) / duration)[::-1])


def _ranges(integrator: Integrator, run: Array, duration: float) -> tuple[list[Array], Array]:
    """The size of each population over each half of the run, and its least value."""
    peaks, lowest = [], states(run)[0]
    for _ in range(2):
        run["end"] += duration / 2
        run["low"] = run["high"] = states(run)
        integrator.finish(run, Output(run), MAX_STEPS)
        _check_finished(run)
        peaks.append(np.maximum(run["high"][0], -run["low"][0]))
        lowest = np.minimum(lowest, run["low"][0])
    return peaks, lowest


def _stretches(
    flow: Flow, level: Level, run: Array, duration: float, kept: Array, peak: Array
) -> Array:
    """ln|R_ii| for the kept species, by a QR factorisation after each short segment."""
    logged = flow.logged
    peak = np.where(peak > 0, peak, 1)
    unit = np.where(logged, 1, peak)[kept]

    def along(run: Array) -> Array:
        units = np.where(logged, states(run)[0], peak)
        return along_level(level, units, kept, run["values"][0])[np.ix_(kept, kept)]

    if not (count := round(along(run).trace())):
        run["end"] = run["time"] + duration
        flow.advance(run, MAX_STEPS)
        _check_finished(run)
        return np.empty(0)
    # A generic frame, since one along the axes can stay trapped in an invariant plane.
    frame = np.linalg.qr(along(run) @ np.random.default_rng(0).normal(size=(len(unit), count)))[0]

    def in_populations() -> Array:
        """The frame's stretch when it is measured in δx / peak, rather than in δx / x."""
        weights = np.where(logged, np.maximum(states(run)[0] / peak, 1e-300), 1)[kept]
        largest_first = np.argsort(-weights)  # else rounding swamps the small rows
        return _log_diagonal(np.linalg.qr((weights[:, None] * frame)[largest_first]).R)

    total, end, span = -in_populations(), run["time"][0] + duration, duration * FIRST_SEGMENT
    for segment in range(MOST_SEGMENTS):
        trial = run.copy()
        trial["end"] = min(run["time"][0] + span, end)
        phi = flow.advance(trial, MAX_STEPS)[0][np.ix_(kept, kept)]
        _check_finished(trial)
        turned, triangle = np.linalg.qr(along(trial) @ (phi * unit / unit[:, None] @ frame))
        logs = _log_diagonal(triangle)
        spread = np.ptp([*logs, 0])
        span *= np.clip(AIMED_SPREAD / max(spread, 1), 0.1, 2)
        if spread <= WIDEST_SPREAD:
            run[:], frame, total = trial, turned, total + logs
            if run["time"][0] >= end:
                return total + in_populations()
        done = 1 - (end - run["time"][0]) / duration
        if segment >= TRIAL_SEGMENTS and 10 * done < segment / MOST_SEGMENTS:
            break
    raise ModelError(
        f"The exponents are too far apart to follow past t = {run['time'][0]:.6g}: the model is "
        "stiff. Shorten the duration, or skip a stiff beginning with transient."
    )


def _log_diagonal(triangle: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(abs(triangle.diagonal()))


def _check_finished(run: Array) -> None:
    if (status := str(statuses(run)[0])) != "ok":
        cause = CAUSES[status] if run["stop"][0] else "the step budget is spent"
        raise ModelError(
            f"The orbit or its linearisation stops at t = {run['time'][0]:.6g} ({status}): "
            f"{cause}. Shorten the duration, or choose another start."
        )
