"""Advances runs, choosing the engine for each, and finds out why any of them stopped."""

import threading
from concurrent.futures import CancelledError

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration import fallback
from foodchain.numerics.integration.runs import Equations, Output, Stop, states
from foodchain.numerics.integration.taylor.compiled import stepper_for

# Compiled code cannot be interrupted, so each call is kept to some hundredths of a second.
STEPS_PER_CALL = 2048
OPERATIONS_PER_CALL = 2**23
SCIPY_STEP_COST = 16  # a SciPy step counts this many times against a run's budget
SCIPY_STEPS_PER_CALL = 2000

STIFFNESS_CHECKED_EVERY = 2**15  # steps
STEPS_WORTH_SAVING = 5e5
TRIAL_STEPS = 400
TRIAL_GAIN = 100  # about the ratio of the engines' times for one step

IMMINENT = 1e-9  # an event this close, as a fraction of t, is what stopped the run
HUGE = 1e100

_SCIPY_LOCK = threading.Lock()  # LSODA is not re-entrant in every SciPy release


class Integrator:
    def __init__(
        self, equations: Equations, tolerance: float, cancel: threading.Event | None = None
    ) -> None:
        self.equations, self.tolerance = equations, tolerance
        self.cancel = cancel or threading.Event()
        self.stepper = stepper_for(equations)
        self.rhs = equations.system.function(equations.system.rhs)

    def finish(self, runs: Array, output: Output, budget: float) -> None:
        """Take each run to its end within `budget` steps, moving stiff ones to SciPy."""
        while (going := unfinished(runs) & (runs["steps"] < budget)).any():
            before = runs["time"].copy()
            self.advance(runs, output, np.minimum(runs["steps"] + STIFFNESS_CHECKED_EVERY, budget))
            pace = (runs["time"] - before) / STIFFNESS_CHECKED_EVERY
            slow = runs["end"] - runs["time"] > STEPS_WORTH_SAVING * pace
            # Trials come at doubling intervals, so that they cost a long run little.
            checks = (runs["steps"] // STIFFNESS_CHECKED_EVERY).astype(int)
            self.try_scipy(runs, going & slow & (checks & (checks - 1) == 0), pace)

    def advance(self, runs: Array, output: Output, budget: float | Array) -> None:
        """Step each run until it ends, stops, or has taken `budget` steps in all."""
        budget = np.broadcast_to(budget, len(runs))
        if self.stepper is None:
            runs["on_scipy"] = True
        while (going := unfinished(runs) & (runs["steps"] < budget)).any():
            if self.cancel.is_set():
                raise CancelledError
            compiled = np.flatnonzero(going & (runs["on_scipy"] == 0))
            if self.stepper and compiled.size:
                blocks = OPERATIONS_PER_CALL // (STEPS_PER_CALL * self.stepper.operations)
                chosen = compiled[: max(blocks, 1) * self.stepper.width]
                part = runs[chosen]
                part["pause_at"] = np.minimum(part["steps"] + STEPS_PER_CALL, budget[chosen])
                self.stepper.advance(part, output, self.tolerance)
            else:
                chosen = np.flatnonzero(going)[:1]
                part = runs[chosen]
                allowed = (budget[chosen] - part["steps"]) / SCIPY_STEP_COST
                self._on_scipy(part, output, min(np.ceil(allowed[0]), SCIPY_STEPS_PER_CALL))
            if part["stop"].any():
                self._diagnose(part)
            runs[chosen] = part

    def try_scipy(self, runs: Array, suspects: Array, pace: Array) -> None:
        """Move to SciPy each suspect on which a short trial far outruns the given mean step."""
        for i in np.flatnonzero(suspects & unfinished(runs) & (runs["on_scipy"] == 0)):
            trial = runs[[i]]
            trial["samples"], trial["watch"] = 0, -1
            needed = runs["time"][i] + TRIAL_GAIN * TRIAL_STEPS * pace[i]
            trial["end"] = np.minimum(trial["end"], needed)
            self._on_scipy(trial, Output(trial), TRIAL_STEPS)
            runs["on_scipy"][i] = trial["time"][0] >= trial["end"][0]

    def _on_scipy(self, run: Array, output: Output, steps: float) -> None:
        before = run["steps"].copy()
        run["pause_at"] = before + steps
        with _SCIPY_LOCK:
            if self.cancel.is_set():
                raise CancelledError
            fallback.advance(self.equations, run, output, self.tolerance)
        run["steps"] = before + SCIPY_STEP_COST * (run["steps"] - before)

    def _diagnose(self, runs: Array) -> None:
        """Name the cause of each stop, and clear those that a run can get past."""
        for i in np.flatnonzero(runs["stop"]):
            with np.errstate(all="ignore"):
                runs["stop"][i] = self._cause(runs[i], states(runs[i]))
            runs["longest_step"][i] = np.inf

    def _cause(self, run: Array, state: Array) -> Stop:
        values, rate = run["values"], self.rhs(state, run["values"], run["time"])
        if abs(state).max() > HUGE:
            return Stop.BLOW_UP
        if not np.isfinite(rate).all():
            return Stop.NOT_A_NUMBER if np.isnan(rate).any() else Stop.POLE
        growth = np.nan_to_num(rate / state) * (state != 0)
        fastest = np.argmax(abs(growth))
        if abs(growth[fastest]) * run["time"] * IMMINENT > 1:
            # Near a pole the slope is large too, but only for a short distance.
            further = self.rhs(state + 0.01 * rate / abs(growth[fastest]), values, run["time"])
            if growth.max() * run["time"] * IMMINENT > 1 and further[fastest] / rate[fastest] > 0.9:
                return Stop.BLOW_UP
            # Under a root, as in x' = -sqrt(x), a component reaches zero in finite time and stays.
            vanishing = (-growth * run["time"] * IMMINENT > 1) & ~self.equations.proportional
            at_zero = self.rhs(np.where(vanishing, 0, state), values, run["time"])
            if vanishing.any() and np.isfinite(at_zero).all() and not at_zero[vanishing].any():
                run["mantissa"][vanishing] = run["depth"][vanishing] = 0
                return Stop.NONE
        if run["stop"] == Stop.NO_SERIES:
            run["on_scipy"] = True
            return Stop.NONE
        beyond = self.rhs(
            state + rate * run["time"] * IMMINENT, values, run["time"] * (1 + IMMINENT)
        )
        return Stop.NOT_A_NUMBER if np.isnan(beyond).any() else Stop.POLE


def unfinished(runs: Array) -> Array:
    return (runs["stop"] == 0) & (runs["time"] < runs["end"])
