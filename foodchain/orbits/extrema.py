"""The peaks and troughs of one species, or its strobes, once the transient has passed."""

import threading
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.forcing import periods
from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import Level
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Equations, Output, new_runs, states
from foodchain.orbits.batches import Batch, check_between
from foodchain.orbits.levels import solve_on_levels
from foodchain.orbits.seasons import strobes
from foodchain.orbits.simulate import MAX_STEPS, TOLERANCE, statuses

TURNS_KEPT = 256  # about as many dots as a column of a figure can show
AT_REST = 1e-7  # a relative swing below which the turns are left to round-off


def locate_extrema(
    model: Model,
    starts: ArrayLike,
    vary: Mapping[str, ArrayLike],
    species: int,
    transient: float,
    duration: float,
    allow_negative: bool,
) -> Array:
    """For each run, its `status`, and its latest `maxima` and `minima`, padded with NaN.

    A run that does not oscillate gives its last value as both. One that stops early gives none.
    One under periodic forcing gives `strobes` instead: its values at whole periods.
    """
    transient = check_between(transient, "transient", 0, 1e100)
    duration = check_between(duration, "duration", 1e-100, 1e100)
    batch = Batch.of(model, starts, vary)
    fields = [(name, float, (TURNS_KEPT,)) for name in ("maxima", "minima", "strobes")]
    record = np.dtype([*fields, ("status", "U18")])
    return solve_on_levels(
        batch, partial(_locate, species, transient, duration, allow_negative, record), record
    )


def _locate(
    species: int,
    transient: float,
    duration: float,
    allow_negative: bool,
    record: np.dtype,
    level: Level,
    starts: Array,
    values: Array,
    cancel: threading.Event | None,
) -> Array:
    system, end, found = level.held, transient + duration, np.empty(len(starts), record)
    period = periods(system, values) if system.forced else np.full(len(starts), np.nan)
    periodic = np.isfinite(period)
    integrator = Integrator(Equations.of(system), TOLERANCE, cancel)
    runs = new_runs(
        system, starts, values, np.fmax(transient, end - TURNS_KEPT * period), allow_negative
    )
    output = Output(runs, turns=TURNS_KEPT)
    integrator.finish(runs, output, MAX_STEPS)
    until = np.fmax(end, transient + period)[periodic]  # so that there is at least one
    points = strobes(integrator, runs[periodic], period[periodic], TURNS_KEPT, MAX_STEPS, until)
    runs["end"], runs["watch"] = end, species
    runs["low"] = runs["high"] = states(runs)
    integrator.finish(runs, output, MAX_STEPS)

    turns, filled = output.latest_turns(runs)
    low, high = runs["low"][:, species], runs["high"][:, species]
    filled &= (high - low > AT_REST * abs(high))[:, None]
    still = ~filled.any(axis=1)
    found["status"] = statuses(runs)
    for name, is_maximum in (("maxima", 1), ("minima", 0)):
        wanted = filled & (turns["is_maximum"] == is_maximum)
        found[name] = np.where(wanted, states(turns)[:, :, species], np.nan)
        found[name][still, 0] = states(runs)[still, species]
        found[name][(found["status"] != "ok") | periodic] = np.nan
    found["strobes"][periodic] = np.where(points["time"] >= 0, states(points)[..., species], np.nan)
    found["strobes"][(found["status"] != "ok") | ~periodic] = np.nan
    return found
