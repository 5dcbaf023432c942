"""Where each orbit ends up."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import Level, levels_of
from foodchain.numerics.integration.runs import Stop, collapsed, states
from foodchain.orbits.attractors.recurrence import SMALLEST_SWING, cycling
from foodchain.orbits.attractors.results import KINDS, Attractors
from foodchain.orbits.attractors.settling import settled
from foodchain.orbits.attractors.wandering import chaotic, quasi_periodic
from foodchain.orbits.attractors.windows import Verdict, Window
from foodchain.orbits.batches import Batch, check_between
from foodchain.orbits.levels import solve_on_levels

# Windows are counted in steps, not in time, so they suit a model of any time scale. The first
# holds a few oscillations, and their growth keeps a run from going far past its verdict.
FIRST_WINDOW, WINDOW_GROWTH = 96, 1.4
MAX_STEPS = 500_000  # enough for a spiral 1% away from a Hopf point
SCIPY_WINDOWS = 4  # times longer, since its steps are short and count heavily
SCIPY_LEAP = 30  # the most by which one of its windows multiplies t
PATIENCE = 20_000  # steps; most runs end sooner, and are spared the dearer tests
STIFFNESS = 1000  # fastest rate over slowest; at less, SciPy cannot make up for its slow steps
STEADY_PEAK = 0.1  # in ln x from window to window; the peaks of a dying species never repeat
FOREVER = 1e100  # finite, so that a step can be taken towards it
ESCAPED = 1e60  # beyond any population in any unit, and its fifth power is still a float
RUNAWAY = 1e9  # times the start; a run that stalls up there has not met an ordinary pole

Test = Callable[[Window], Iterator[Verdict]]


def classify_attractors(
    model: Model,
    starts: ArrayLike,
    *,
    vary: Mapping[str, ArrayLike] | None = None,
    duration: float | None = None,
    max_steps: int = MAX_STEPS,
    allow_negative: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Attractors:
    """The limit of x(t) as t → ∞, where dx/dt = f(x, t; p), for each start and parameter value.

    `starts`, `vary` and `allow_negative` are as in `sweep`. Each run goes on until it has a
    verdict, or is left "undecided" at t = `duration` (by default, never) or after `max_steps`.
    A variable that only counts is set aside, with a warning.
    """
    batch = Batch.of(model, starts, vary)
    end = FOREVER if duration is None else check_between(duration, "duration", 1 / FOREVER, FOREVER)
    budget = check_between(max_steps, "max_steps", 1, 1e15)
    ((_, level),) = levels_of(model, batch.starts[(0,) * len(batch.shape)][None], list(batch.vary))
    if (species := level.model.species) != model.species:
        batch = replace(batch, model=level.model, starts=batch.starts[..., level.columns])
    record = _verdict_type(species)
    task = partial(_classify, record, end, budget, allow_negative)
    found = solve_on_levels(batch, task, record, workers, executor)
    fields = {name: found[name][()] for name in record.names or ()}
    return Attractors(species, batch.starts, batch.vary, **fields, note=" ".join(level.remarks))


def _verdict_type(species: tuple[str, ...]) -> np.dtype:
    size, longest = (len(species),), max(map(len, [*species, "neutral closed orbit"]))
    numbers = [("state", float, size), ("period", float), ("time", float), ("present", bool, size)]
    words = [("kind", str, max(map(len, KINDS))), ("reason", str, longest)]
    return np.dtype([*numbers, ("multiple", int), *words], align=True)


def _classify(
    record: np.dtype,
    end: float,
    budget: float,
    allow_negative: bool,
    level: Level,
    starts: Array,
    values: Array,
    cancel: threading.Event | None,
) -> Array:
    window, found = Window.at_start(level, starts, values, cancel), np.zeros(len(starts), record)
    found["period"], window.last["floor"] = np.nan, -np.inf if allow_negative else 0
    steps, spent = float(FIRST_WINDOW), 0.0
    with np.errstate(all="ignore"):
        while len(window.last) and spent < budget:
            window = _next(window, np.ceil(min(steps, budget - spent)), end)
            steps, spent = steps * WINDOW_GROWTH, spent + steps
            found["state"][window.rows] = states(window.last)
            found["time"][window.rows] = window.last["time"]
            tests: list[Test] = [partial(_stopped, starts=starts), settled, cycling]
            tests += [quasi_periodic, chaotic] if spent > PATIENCE else []
            tests += [partial(_given_up, end=end, exhausted=spent >= budget)]
            for test in tests:
                for rows, fields in test(window):
                    for name, value in fields.items():
                        found[name][rows] = value
                window = window[found["kind"][window.rows] == ""]
            if spent > PATIENCE:
                _move_stiff_runs(window, end)
    return found


def _next(window: Window, steps: float, end: float) -> Window:
    first = window.last
    runs = first.copy()
    runs["watch"] = _next_watched(window)
    runs["low"] = runs["high"] = states(runs)
    # However short the run, its last quarter is a window to itself, free of the transient.
    runs["end"], runs["turns"] = np.where(runs["time"] < 0.75 * end, 0.75 * end, end), 0
    on_scipy = (runs["on_scipy"] > 0) | (window.integrator.stepper is None)
    # Near an equilibrium its steps grow without limit, and would use up the clock in one window.
    leaps = on_scipy & (runs["time"] > 0)
    runs["end"][leaps] = np.minimum(runs["end"], SCIPY_LEAP * runs["time"])[leaps]
    budget = runs["steps"] + steps * np.where(on_scipy, SCIPY_WINDOWS, 1)
    window.integrator.advance(runs, window.output, budget)
    peak = np.maximum(window.peak, np.maximum(runs["high"], -runs["low"]))
    return replace(window, first=first, last=runs, earlier_size=window.size, peak=peak)


def _next_watched(window: Window) -> Array:
    """Species with wide swings and steady peaks take turns: one may peak on a plateau."""
    steady = abs(np.log(window.size / window.earlier_size)) < STEADY_PEAK
    steady &= window.swing > SMALLEST_SWING
    swing = np.where(steady | ~steady.any(axis=1, keepdims=True), window.swing, 0)
    size = swing.shape[1]
    wait = (np.arange(size) - window.last["watch"][:, None] - 1) % size
    return np.where(swing >= swing.max(axis=1, keepdims=True) / 2, wait, size).argmin(axis=1)


def _stopped(window: Window, starts: Array) -> Iterator[Verdict]:
    """The runs that cannot go on, or need not."""
    state, stop = states(window.last), window.last["stop"]
    if not stop.any() and abs(state).max() <= ESCAPED:
        return
    yield window.verdict(stop == Stop.POLE, "undecided", "pole")
    yield window.verdict(stop == Stop.NOT_A_NUMBER, "undecided", "not a number")
    growing = (abs(state) > ESCAPED) & (window.size > 2 * window.earlier_size)
    # Swings that grow without end become too fast for the clock long before they overflow.
    vast = abs(state).max(axis=1) > RUNAWAY * starts[window.rows].max(axis=1, initial=1)
    # Round a heteroclinic cycle t grows until any change looks sudden, but no record is broken.
    rates = window.evaluate(window.level.held.rhs, state)
    resting = abs(rates) * window.last["time"][:, None] <= abs(state)
    record = ((abs(state) >= window.peak) & ~resting).any(axis=1)
    yield window.verdict(stop == Stop.BLOW_UP, "undecided", "out of time")
    escaped = ((stop == Stop.BLOW_UP) & (record | vast)) | ((stop == Stop.POLE) & vast)
    yield window.verdict(escaped | growing.any(axis=1), "escape")
    for i, name in enumerate(window.level.model.species):
        yield window.verdict(
            (stop == Stop.COLLAPSE) & (collapsed(window.last) == i), "collapse", name
        )


def _given_up(window: Window, end: float, exhausted: bool) -> Iterator[Verdict]:
    late, unpredictable = window.last["time"] >= end, ~window.free & ~window.periodic
    yield window.verdict(~late & exhausted, "undecided", "out of steps")
    yield window.verdict(late, "undecided", "out of time")
    yield window.verdict((late | exhausted) & unpredictable, "undecided", "aperiodic forcing")


def _move_stiff_runs(window: Window, end: float) -> None:
    runs = window.last
    pace = window.span / (runs["steps"] - window.first["steps"])
    slopes = window.jacobian(states(runs))
    rates = np.sort(abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))))
    fastest = rates[:, -1]
    slowest = rates.take(len(window.level.gaps), axis=1, mode="clip")  # each total adds a zero
    # Steps as long as the fastest time scale are held back by stability, not by accuracy.
    stiff = (fastest * pace > 0.5) & (fastest > STIFFNESS * slowest)
    runs["end"] = end
    window.integrator.try_scipy(runs, stiff, pace)
