"""Trajectories: one with `simulate`, many with `sweep`."""

import threading
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.checks import check_start
from foodchain.model.errors import ModelError, warn
from foodchain.model.model import Model
from foodchain.model.tables import Array, Table, Tabular, frozen
from foodchain.model.totals import Level, placed
from foodchain.numerics.integration.integrate import Integrator, unfinished
from foodchain.numerics.integration.runs import Equations, Output, Stop, collapsed, new_runs
from foodchain.orbits.batches import Batch, check_between, check_memory, check_numbers
from foodchain.orbits.levels import solve_on_levels

TOLERANCE = 1e-12
TOLERANCES = (1e-16, 1e-2)  # from round-off to the width of a line in a plot
MAX_STEPS = 10_000_000
SAMPLES = 1001  # output times, where only the end is given
MOST_SAMPLES = 200_001  # more would only slow a plot down
SAMPLES_PER_STEP = 2  # a step spans about a tenth of an oscillation
ROWS_SHOWN = 6

STATUS = {
    Stop.NONE: "ok",
    Stop.BLOW_UP: "blow-up",
    Stop.POLE: "pole",
    Stop.NOT_A_NUMBER: "not a number",
    Stop.COLLAPSE: "collapse",
}
BUDGET_SPENT = "step budget spent"
CAUSES = {
    "blow-up": "a population grows without bound",
    "pole": "the right-hand side is infinite, or too large for a step to move the clock",
    "not a number": "the right-hand side is NaN: a 0/0 with no limit, or a negative number's root",
    "collapse": "a population is driven through zero",
    BUDGET_SPENT: "raise max_steps to go further",
}


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(Tabular):
    """`states[i]` is the state at `times[i]`. A run that stops early ends at the time `reached`.

    If the status is "collapse", `collapsed` names the species that reached zero then.
    """

    species: tuple[str, ...]
    times: Array
    states: Array
    status: str
    engine: str
    reached: float
    collapsed: str = ""

    def _table(self) -> Table:
        shown = np.linspace(0, len(self.times) - 1, min(ROWS_SHOWN, len(self.times))).astype(int)
        caption = f"Trajectory to t = {self.reached:.6g}, by {self.engine}: {self.status}"
        cause = f" ({CAUSES[self.status]})" if self.status in CAUSES else ""
        cause = cause.replace("a population", self.collapsed or "a population")
        rows = [[self.times[i], *self.states[i]] for i in shown]
        return Table(["t", *self.species], rows, caption + cause)


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Tabular):
    """`states` has the sweep's shape, then times × species. It is NaN after a run has stopped.

    The other arrays have the sweep's shape, and each entry is as in a `Trajectory`.
    """

    species: tuple[str, ...]
    times: Array
    states: Array
    status: Array
    engine: Array
    reached: Array
    collapsed: Array | None = None

    def _table(self) -> Table:
        pairs = np.stack([self.status.ravel(), self.engine.ravel()], axis=1)
        kinds, counts = np.unique(pairs, axis=0, return_counts=True)
        rows = [[*kind, count] for kind, count in zip(kinds, counts, strict=True)]
        caption = f"Sweep of shape {self.status.shape}, to t = {self.times[-1]:.6g}"
        return Table(["status", "engine", "runs"], rows, caption)


def simulate(
    model: Model,
    start: ArrayLike,
    times: ArrayLike,
    *,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
    allow_negative: bool = False,
) -> Trajectory:
    """Solve dx/dt = f(x), x(0) = start.

    `times` is an array of output times, or an end time, for an even grid fine enough to plot.
    `tolerance` bounds the error of each step, relative to each population however small.
    A run stops, with a warning, where a population is driven through zero, unless `allow_negative`.
    """
    batch, grid = Batch.of(model, check_one_start(model, start), None), _check_times(times)
    _warn_if_off_totals(batch)

    def solve(grid: Array) -> Array:
        return _solve(batch, grid, tolerance, max_steps, allow_negative)

    run = solve(grid)
    if np.ndim(times) == 0 and run["status"] != BUDGET_SPENT:
        wanted = min(SAMPLES_PER_STEP * run["steps"], MOST_SAMPLES)
        if run["status"] != "ok" and run["reached"] > 0:
            grid = np.linspace(0, run["reached"], SAMPLES, endpoint=False)
            run = run.copy()
            run["states"] = solve(grid)["states"]
        elif wanted > SAMPLES and run["engine"] == "taylor":
            count = min(2 * 10 ** int(np.ceil(np.log10(wanted / 2))) + 1, MOST_SAMPLES)
            run = solve(grid := np.linspace(0, grid[-1], count))
    kept = grid <= run["reached"]
    status, engine, lost = (str(run[name]) for name in ("status", "engine", "collapsed"))
    if lost:
        warn(
            f"Collapse: {lost} is driven through zero at t = {run['reached']:.6g}, so the run "
            "stops there. If it is no population and may be negative, pass allow_negative=True."
        )
    shown = frozen(grid[kept]), frozen(run["states"][kept])
    return Trajectory(model.species, *shown, status, engine, float(run["reached"]), lost)


def sweep(
    model: Model,
    starts: ArrayLike,
    times: ArrayLike,
    *,
    vary: Mapping[str, ArrayLike] | None = None,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
    workers: int | None = None,
    executor: Executor | None = None,
    allow_negative: bool = False,
) -> Sweep:
    """Solve dx/dt = f(x; p), x(0) = start, for many starts and parameter values.

    The leading axes of `starts` and the arrays in `vary` broadcast as in NumPy. An end time in
    place of `times` gives 1,001 even samples. The runs share `workers` threads (by default one
    for each core), or go to `executor`; the result is the same either way.
    """
    batch, grid = Batch.of(model, starts, vary), _check_times(times)
    _warn_if_off_totals(batch)
    runs = _solve(batch, grid, tolerance, max_steps, allow_negative, workers, executor)
    fields = (runs[name] for name in ("states", "status", "engine", "reached", "collapsed"))
    return Sweep(model.species, frozen(grid), *fields)


def check_one_start(model: Model, start: ArrayLike) -> Array:
    state = check_start(model, start)
    if state.ndim > 1:
        raise ModelError(
            f"Give one start, not an array of shape {state.shape}. For many, use sweep."
        )
    return state


def statuses(runs: Array) -> Array:
    names = np.array([STATUS.get(stop, "") for stop in Stop])
    return np.where(unfinished(runs), BUDGET_SPENT, names[runs["stop"].astype(int)])


def _check_times(times: ArrayLike) -> Array:
    grid = check_numbers(times, "times")
    if grid.ndim > 1 or grid.size == 0:
        raise ModelError(f"times has shape {grid.shape}. Give an end time, or a list of times.")
    if grid.min() < 0 or grid.max() == 0:
        raise ModelError("Runs go forward from t = 0. Give no negative time, and a positive end.")
    if grid.ndim == 0:
        return np.linspace(0, grid, SAMPLES)
    if (np.diff(grid) < 0).any():
        raise ModelError("times must be in increasing order. Sort them.")
    return grid


def _warn_if_off_totals(batch: Batch) -> None:
    """A run is on the level that a named total's parameter gives, wherever its start lies."""
    model = batch.model
    if unvaried := [name.name for name, _ in model.system.totals if name.name not in batch.vary]:
        distinct = batch.starts[tuple(slice(None if n else 1) for n in batch.starts.strides)]
        if not np.allclose(placed(model, distinct, model.values), distinct, 1e-6, 0):
            message = f"The start is scaled, so that it has the model's {', '.join(unvaried)}."
            warn(message)


def _solve(
    batch: Batch,
    times: Array,
    tolerance: float,
    max_steps: int,
    allow_negative: bool,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Array:
    tolerance = check_between(tolerance, "tolerance", *TOLERANCES)
    budget = check_between(max_steps, "max_steps", 1, 1e15)
    shape = (len(times), len(batch.model.species))
    check_memory(int(np.prod(batch.shape, dtype=object)), 8 * shape[0] * shape[1])
    numbers = [("states", float, shape), ("reached", float), ("steps", float)]
    name = np.array(batch.model.species).dtype
    record = np.dtype([*numbers, ("status", "U18"), ("engine", "U6"), ("collapsed", name)])
    task = partial(_integrate, times, tolerance, budget, allow_negative, record)
    return solve_on_levels(batch, task, record, workers, executor)


def _integrate(
    times: Array,
    tolerance: float,
    budget: float,
    allow_negative: bool,
    record: np.dtype,
    level: Level,
    starts: Array,
    values: Array,
    cancel: threading.Event | None,
) -> Array:
    runs = new_runs(level.held, starts, values, times[-1], allow_negative)
    output = Output(runs, times)
    Integrator(Equations.of(level.held), tolerance, cancel).finish(runs, output, budget)
    output.states[:, times == 0] = starts[:, None]
    results = np.empty(len(runs), record)
    results["states"], results["status"] = output.states, statuses(runs)
    results["reached"], results["steps"] = runs["time"], runs["steps"]
    results["engine"] = np.where(runs["on_scipy"], "scipy", "taylor")
    results["collapsed"] = np.take([*level.model.species, ""], collapsed(runs))
    return results
