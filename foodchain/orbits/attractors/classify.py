"""Where each orbit ends up."""

import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from foodchain.model.errors import ModelError, brief, suggest
from foodchain.model.model import Model
from foodchain.model.system import System
from foodchain.model.tables import Array, Table, Tabular, frozen
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Equations, Output, Stop, new_runs, states
from foodchain.orbits.attractors.recurrence import TURNS_KEPT, chaotic, cycling
from foodchain.orbits.attractors.settling import settled
from foodchain.orbits.attractors.windows import Window
from foodchain.orbits.batches import Batch, check_between
from foodchain.orbits.simulate import TOLERANCE

KINDS = ("equilibrium", "cycle", "chaos", "escape", "undecided")
REASONS = ("", "out of time", "out of steps", "neutral closed orbit", "pole", "not a number")

# Windows are counted in steps, not in time, so they suit a model of any time scale.
FIRST_WINDOW, WINDOW_GROWTH = 96, 1.4
MAX_STEPS = 500_000
SCIPY_WINDOWS = 4  # times longer, since its steps are short and count heavily
SCIPY_LEAP = 30  # the most by which one of its windows multiplies t
PATIENCE = 20_000  # steps before we look for chaos or stiffness
STIFFNESS = 1000  # ratio of the fastest rate to the slowest
FOREVER = 1e100
ESCAPED, COLLAPSED = 1e60, 1e-250
RUNAWAY = 1e9  # times the start


@dataclass(frozen=True, repr=False, eq=False)
class Attractors(Tabular):
    """One verdict for each run. For a single run the fields are scalars, or rows of species.

    kind     "equilibrium", "cycle", "chaos", "escape" or "undecided"
    present  for each species, whether it persists; all false after an escape or if undecided
    state    the equilibrium, or a point of the cycle, or else the last state
    period   of a closed orbit, or else NaN
    time     when the run was stopped
    reason   why a run is undecided, or else ""
    """

    species: tuple[str, ...]
    starts: Array
    vary: Mapping[str, Array]
    kind: Any
    present: Array
    state: Array
    period: Any
    time: Any
    reason: Any

    def ends_on(self, kind: str, present: Iterable[str] | None = None) -> Any:
        """Whether each run ends on this kind of attractor, with exactly these species if given."""
        if kind not in KINDS:
            raise ModelError(f"Unknown kind {brief(kind)}.{suggest(kind, KINDS)}")
        matches = np.asarray(self.kind) == kind
        if present is not None:
            several = isinstance(present, Iterable) and not isinstance(present, str)
            names = list(present) if several else [str(present)]
            for name in names:
                if name not in self.species:
                    raise ModelError(f"Unknown species {brief(name)}.{suggest(name, self.species)}")
            matches &= (self.present == [name in names for name in self.species]).all(axis=-1)
        return matches if matches.ndim else bool(matches)

    @property
    def label(self) -> Any:
        """The kind and its species, such as "cycle (x, y)"."""

        def describe(kind: str, present: Array) -> str:
            names = ", ".join(np.compress(present, self.species)) or "extinction"
            return kind if kind in ("escape", "undecided") else f"{kind} ({names})"

        rows = zip(np.ravel(self.kind), self.present.reshape(-1, len(self.species)), strict=True)
        return np.reshape([describe(*row) for row in rows], np.shape(self.kind))[()]

    def _table(self) -> Table:
        if np.ndim(self.kind) == 0:
            # A point of a chaotic or unfinished orbit is not reproducible, so it is not shown.
            state = self.state if self.kind == "equilibrium" else None
            period = None if np.isnan(self.period) else self.period
            row = [self.label, state, period, self.reason]
            return Table(["attractor", "state", "period", "reason"], [row])
        labels, counts = np.unique(self.label, return_counts=True)
        return Table(["attractor", "runs"], list(zip(labels, counts, strict=True)))


def classify_attractors(
    model: Model,
    starts: ArrayLike,
    *,
    vary: Mapping[str, ArrayLike] | None = None,
    duration: float | None = None,
    max_steps: int = MAX_STEPS,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Attractors:
    """The limit of x(t) as t → ∞, where dx/dt = f(x; p), for each start and parameter value.

    `starts` and `vary` broadcast as in `sweep`. Each run goes on until it has a verdict, or is
    left "undecided" at t = `duration` (by default, never) or after `max_steps`.
    """
    batch = Batch.of(model, starts, vary)
    end = FOREVER if duration is None else check_between(duration, "duration", 1 / FOREVER, FOREVER)
    budget = check_between(max_steps, "max_steps", 1, 1e15)
    record = _verdict_type(len(model.species))
    found = batch.solve(partial(_classify, model.system, end, budget), record, workers, executor)
    fields = {name: found[name][()] for name in ("present", "state", "period", "time")}
    kind, reason = (
        frozen(np.take(names, found[field]))[()]
        for names, field in ((KINDS, "kind"), (REASONS, "reason"))
    )
    return Attractors(model.species, batch.starts, batch.vary, kind=kind, reason=reason, **fields)


def _verdict_type(size: int) -> np.dtype:
    numbers = [("state", float, (size,)), ("period", float), ("time", float)]
    return np.dtype(
        [*numbers, ("present", bool, (size,)), ("kind", "u1"), ("reason", "u1")], align=True
    )


def _classify(
    system: System,
    end: float,
    budget: float,
    starts: Array,
    values: Array,
    cancel: threading.Event | None,
) -> Array:
    integrator = Integrator(Equations.of(system), TOLERANCE, cancel)
    runs = new_runs(system, starts, values, end)
    verdicts = np.zeros(len(runs), _verdict_type(starts.shape[1]))
    verdicts["kind"], verdicts["period"] = KINDS.index("undecided"), np.nan
    window = Window(integrator, Output(runs, turns=TURNS_KEPT), runs, runs, starts, starts)
    steps, spent = float(FIRST_WINDOW), 0.0
    with np.errstate(all="ignore"):
        while len(window.last) and spent < budget:
            window = _next(window, np.ceil(min(steps, budget - spent)), end)
            steps, spent = steps * WINDOW_GROWTH, spent + steps
            window = _judge(window, verdicts, starts, end, patient=spent > PATIENCE)
            if PATIENCE < spent < budget:
                _move_stiff_runs(window, end)
    verdicts["reason"][window.last["row"].astype(int)] = REASONS.index("out of steps")
    return verdicts


def _next(window: Window, steps: float, end: float) -> Window:
    first = window.last
    runs = first.copy()
    runs["watch"] = _next_watched(window)
    runs["low"] = runs["high"] = states(runs)
    # However short the run, its last quarter is a window to itself, free of the transient.
    runs["end"], runs["turns"] = np.where(runs["time"] < 0.75 * end, 0.75 * end, end), 0
    on_scipy = (runs["on_scipy"] == 1) | (window.integrator.stepper is None)
    # Near an equilibrium its steps grow without limit, and would use up the clock in one window.
    leaps = on_scipy & (runs["time"] > 0)
    runs["end"][leaps] = np.minimum(runs["end"], SCIPY_LEAP * runs["time"])[leaps]
    budget = runs["steps"] + steps * np.where(on_scipy, SCIPY_WINDOWS, 1)
    window.integrator.advance(runs, window.output, budget)
    peak = np.maximum(window.peak, np.maximum(runs["high"], -runs["low"]))
    return Window(window.integrator, window.output, first, runs, window.size, peak)


def _next_watched(window: Window) -> Array:
    """Species with wide swings and steady peaks take turns: one may peak on a plateau."""
    drift = abs(np.log(window.size / window.earlier_size))
    merit = np.nan_to_num(window.swing / (1 + 100 * drift**2))
    size = merit.shape[1]
    wait = (np.arange(size) - window.last["watch"][:, None] - 1) % size
    return np.where(merit >= merit.max(axis=1, keepdims=True) / 2, wait, size).argmin(axis=1)


def _judge(window: Window, verdicts: Array, starts: Array, end: float, patient: bool) -> Window:
    """Record every verdict that the window supports, and return the runs still without one."""

    def decide(chosen: Array, kind: str, reason: str = "", **fields: Any) -> Window:
        rows = window.last["row"][chosen].astype(int)
        fields |= {"kind": KINDS.index(kind), "reason": REASONS.index(reason)}
        for name, value in fields.items():
            verdicts[name][rows] = value
        return window[np.delete(np.arange(len(window.last)), chosen)]

    rows, state = window.last["row"].astype(int), states(window.last)
    verdicts["state"][rows], verdicts["time"][rows] = state, window.last["time"]
    growing = (abs(state) > ESCAPED) & (window.size > 2 * window.earlier_size)
    # Swings that grow without end become too fast for the clock long before they overflow.
    vast = abs(state).max(axis=1) > RUNAWAY * starts[rows].max(axis=1, initial=1)
    stop = window.last["stop"]
    escaped = (stop == Stop.BLOW_UP) | ((stop == Stop.POLE) & vast) | growing.any(axis=1)
    window = decide(escaped, "escape")
    # With a ratio such as x/(x + y), dying out ends in 0/0.
    collapsed = (abs(states(window.last)) < COLLAPSED).all(axis=1) & (window.last["time"] > 0)
    singular = np.isnan(window.integrator.rhs(0 * window.peak, window.last["values"])).any(axis=1)
    window = decide(collapsed & singular & (window.last["stop"] > 0), "equilibrium", state=0)
    window = decide(window.last["stop"] == Stop.POLE, "undecided", "pole")
    window = decide(window.last["stop"] == Stop.NOT_A_NUMBER, "undecided", "not a number")

    chosen, state = settled(window)
    window = decide(chosen, "equilibrium", state=state, present=state != 0)
    chosen, state, period, present, attracts = cycling(window)
    neutral = window.last["row"][chosen[~attracts]].astype(int)
    window = decide(
        chosen, "cycle", state=state, period=period, present=present & attracts[:, None]
    )
    verdicts["kind"][neutral] = KINDS.index("undecided")
    verdicts["reason"][neutral] = REASONS.index("neutral closed orbit")
    if patient:
        chosen, present = chaotic(window)
        window = decide(chosen, "chaos", present=present)
    return decide(window.last["time"] >= end, "undecided", "out of time")


def _move_stiff_runs(window: Window, end: float) -> None:
    runs, system = window.last, window.integrator.equations.system
    pace = window.span / (runs["steps"] - window.first["steps"])
    slopes = system.function(system.jacobian)(states(runs), runs["values"])
    rates = abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0)))
    fastest = rates.max(axis=1)
    stiff = (fastest * pace > 0.5) & (fastest > STIFFNESS * rates.min(axis=1))
    runs["end"] = end
    window.integrator.try_scipy(runs, stiff, pace)
