"""The same runs on SciPy's LSODA, for stiff systems and those that cannot be compiled.

It integrates levels: ln x for a proportional component, which so keeps its sign and its digits.
"""

import warnings

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq

from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import (
    TIME_RESOLUTION,
    TINY,
    Equations,
    Output,
    Stop,
    levels,
    set_levels,
)

FINEST_TOLERANCE = 3e-14  # LSODA refuses less
NOISE = 100 * TINY
ROUNDING = 2.0**-50
NUDGE = 1e-7  # relative, for finite differences
STEPS_BETWEEN_REVIEWS = 20
STALE_TOLERANCE = 100  # restart when an absolute tolerance is off by this factor
RETREAT = 1e-3  # after a failure, retry with this fraction of the step


def advance(equations: Equations, run: Array, output: Output, tolerance: float) -> None:
    """Step one run, an array of length 1, until it ends, stops or reaches its pause."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # a failure is reported by the run's stop
        _Run(equations, run, output, max(tolerance, FINEST_TOLERANCE)).advance()


class _Run:
    def __init__(self, equations: Equations, run: Array, output: Output, tolerance: float):
        self.run, self.record, self.output, self.tolerance = run, run[0], output, tolerance
        self.logged, self.values = equations.proportional, run["values"][0].copy()
        self.function = equations.system.function(equations.slopes)
        self.derivatives = equations.system.function(equations.derivatives)
        self.absent = self.logged & (run["mantissa"][0] == 0)
        self.level = np.where(self.absent, 0, levels(run, self.logged)[0])

    def state(self, level: Array) -> Array:
        return np.where(self.logged, np.exp(level) * ~self.absent, level * (abs(level) > NOISE))

    def slope(self, time: float, level: Array) -> Array:
        return np.where(self.absent, 0, self.function(self.state(level), self.values, time))

    def jacobian(self, time: float, level: Array) -> Array:
        """LSODA's own differences turn to noise when its steps are long."""
        state = self.state(level)
        matrix = self.derivatives(state, self.values, time) * np.where(self.logged, state, 1)
        return np.where(np.isfinite(matrix) & ~self.absent[:, None], matrix, 0)

    def advance(self) -> None:
        record = self.record
        if not np.isfinite(
            self.function(self.state(self.level), self.values, record["time"])
        ).all():
            record["stop"] = Stop.STALLED
            return
        # Started near the limit of its explicit method, LSODA may never notice that it is stiff.
        longest = record["longest_step"]
        step = min(longest, 1e-6 * min(longest, record["end"], 1) + 1e-12 * record["time"])
        while record["time"] < record["end"] and record["steps"] < record["pause_at"]:
            if step <= max(TIME_RESOLUTION * record["time"], TINY):
                record["stop"] = Stop.STALLED
                break
            step = self._stretch(step)
        record["longest_step"] = step
        set_levels(self.run, self.logged, np.where(self.absent, -np.inf, self.level))

    def _stretch(self, step: float) -> float:
        """Go as far as one solver will. Returns the step for the next to start with."""
        record, absolute = self.record, self._absolute_tolerance(step)
        relative = np.where(self.logged, FINEST_TOLERANCE, self.tolerance)
        time, end = record["time"], record["end"]
        options = {"rtol": relative, "atol": absolute, "jac": self.jacobian}
        solver = LSODA(self.slope, time, self.level, end, min(step, end - time), **options)
        while solver.status == "running" and record["steps"] < record["pause_at"]:
            record["steps"] += 1
            solver.step()
            finite = np.isfinite(solver.y).all() and np.isfinite(self.state(solver.y)).all()
            stuck = solver.t - record["time"] <= TIME_RESOLUTION * solver.t and solver.t < end
            if solver.status == "failed" or stuck or not finite:
                return step * RETREAT
            step = solver.t - record["time"]
            self._accept(solver)
            if record["steps"] % STEPS_BETWEEN_REVIEWS == 0:
                floor = self.tolerance * abs(self.level)
                ratio = (absolute + floor) / (self._absolute_tolerance(step) + floor)
                if abs(np.log(ratio)).max() > np.log(STALE_TOLERANCE):
                    break
        return step

    def _absolute_tolerance(self, step: float) -> Array:
        """For a plain component, only what rounding in its slope makes unavoidable."""
        state = self.state(self.level)
        time = self.record["time"]
        slope = self.function(state, self.values, time)
        changes = abs(
            self.function(state * (1 + NUDGE * np.eye(len(state))), self.values, time) - slope
        )
        noise = ROUNDING * (changes.sum(axis=0) / NUDGE + abs(slope))
        relaxation = np.nan_to_num(changes.diagonal() / abs(NUDGE * state))
        drift = np.nan_to_num(noise / (relaxation + 1 / step))
        unavoidable = np.where(drift > self.tolerance * abs(state), drift, TINY)
        return np.where(self.logged, self.tolerance, unavoidable)

    def _accept(self, solver: LSODA) -> None:
        record, output = self.record, self.output
        row, done, watch = int(record["row"]), int(record["samples"]), int(record["watch"])
        if output.times[done] <= solver.t:
            due = record["samples"] = np.searchsorted(output.times, solver.t, "right")
            output.states[row, done:due] = self.state(
                solver.dense_output()(output.times[done:due]).T
            )
        if watch >= 0:
            before, after = (
                self.slope(record["time"], self.level)[watch],
                self.slope(solver.t, solver.y)[watch],
            )
            if before > 0 >= after or before < 0 <= after:
                self._write_turn(solver, before, after)
        state = self.state(solver.y)
        record["low"] = np.fmin(record["low"], state)
        record["high"] = np.fmax(record["high"], state)
        record["time"], self.level = solver.t, solver.y.copy()

    def _write_turn(self, solver: LSODA, before: float, after: float) -> None:
        record, path = self.record, solver.dense_output()
        # Interpolation error must not undo the change of sign.
        ends = {record["time"]: before, solver.t: after}

        def slope(time: float) -> float:
            return ends.get(time, np.nan_to_num(self.slope(time, path(time))[int(record["watch"])]))

        # At rest, round-off flips the slope at every step, and there is nothing to locate.
        level = 1 if self.logged[int(record["watch"])] else abs(solver.y[int(record["watch"])])
        flat = abs(before - after) * solver.step_size < self.tolerance * level
        time = solver.t if flat else brentq(slope, *ends, xtol=TINY, disp=False)
        slot = int(record["turns"]) % self.output.turns.shape[1]
        turn = self.output.turns[int(record["row"]), slot : slot + 1]
        turn["time"], turn["is_maximum"] = time, before > 0
        set_levels(turn, self.logged, np.where(self.absent, -np.inf, path(time)))
        record["turns"] += 1
