"""Advances runs, choosing the engine for each."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

import numpy as np

from foodchain.model.tables import Array
from foodchain.numerics.integration import fallback, stops
from foodchain.numerics.integration.runs import BRIEFLY, Equations, Output, Stop
from foodchain.numerics.integration.scales import ABSENT, SMALLEST_MANTISSA
from foodchain.numerics.integration.taylor.compiled import stepper_for

# Compiled code cannot be interrupted, so each call is kept to some hundredths of a second.
STEPS_PER_CALL = 2048
OPERATIONS_PER_CALL = 2**23
SCIPY_STEP_COST = 16  # a SciPy step counts this many times against a run's budget
SCIPY_STEPS_PER_CALL = 2000
BRIEF_STEPS = 100  # at a time, until a run is clear of its start
CLEAR = 1e-12  # a time from which the series of a power of t does not overflow

STIFFNESS_CHECKED_EVERY = 2**15  # steps, which take about as long as one trial
STEPS_WORTH_SAVING = 5e5  # fewer take only some tenths of a second
TRIAL_STEPS = 400  # enough for LSODA to notice stiffness and raise its order
TRIAL_GAIN = 100  # about the ratio of the engines' times for one step

NEXT_TO_ZERO = 1e-200  # where a component starts if its equation has only a limit at zero

_SCIPY_LOCK = threading.Lock()  # LSODA is not re-entrant in every SciPy release


class Integrator:
    def __init__(
        self, equations: Equations, tolerance: float, cancel: threading.Event | None = None
    ) -> None:
        self.equations, self.tolerance = equations, tolerance
        self.cancel = cancel or threading.Event()
        self.stepper = stepper_for(equations)
        self.rhs = equations.rhs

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
                with self._on_faces(part):
                    self.stepper.advance(part, output, self.tolerance)
            else:
                chosen = np.flatnonzero(going)[:1]
                part = runs[chosen]
                allowed = (budget[chosen] - part["steps"]) / SCIPY_STEP_COST
                brief = part["on_scipy"][0] == BRIEFLY
                most = BRIEF_STEPS if brief else SCIPY_STEPS_PER_CALL
                self._on_scipy(part, output, min(np.ceil(allowed[0]), most))
                part["on_scipy"][brief & unfinished(part) & (part["time"] > CLEAR)] = False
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
        with _SCIPY_LOCK, self._on_faces(run):
            if self.cancel.is_set():
                raise CancelledError
            fallback.advance(self.equations, run, output, self.tolerance)
        run["steps"] = before + SCIPY_STEP_COST * (run["steps"] - before)

    @contextmanager
    def _on_faces(self, runs: Array) -> Iterator[None]:
        """Meanwhile, the zeros that nothing feeds are infinitely deep instead."""
        scaled, count = self.equations.scaled, self.equations.populations
        mantissa, depth = runs["mantissa"][:, :count], runs["depth"][:, :count]
        if (zero := mantissa == 0).any():
            state = runs["mantissa"] * SMALLEST_MANTISSA ** np.minimum(runs["depth"], 1)
            where, system = (state, runs["values"], runs["time"]), self.equations.system
            runs["stop"][~np.isfinite(self.rhs(*where)[:, :count]).all(axis=1)] = Stop.STALLED
            absent, inflows = zero, scaled.sizes.function(scaled.inflows)
            while True:
                sizes = np.hstack([np.where(absent, ABSENT, depth), runs["mantissa"]])
                if not (fed := absent & (inflows(sizes, runs["values"]) < ABSENT**0.9)).any():
                    break
                absent = absent & ~fed
            limited = np.isnan(system.function(system.rhs)(*where)).any(axis=1) & (
                runs["stop"] == 0
            )
            mantissa[zero & limited[:, None]] = NEXT_TO_ZERO
            np.copyto(mantissa, 1 / np.sqrt(np.arange(2, count + 2)), where=absent)  # no two cancel
            depth[absent] = ABSENT
        yield
        mantissa[depth >= ABSENT] = 0
        depth[depth >= ABSENT] = 0

    def _diagnose(self, runs: Array) -> None:
        """Name the cause of each stop, and clear those that a run can get past."""
        for i in np.flatnonzero(runs["stop"]):
            with np.errstate(all="ignore"):
                runs["stop"][i] = stops.cause(self.equations, runs[i])
            runs["longest_step"][i] = np.inf


def unfinished(runs: Array) -> Array:
    return (runs["stop"] == 0) & (runs["time"] < runs["end"])
