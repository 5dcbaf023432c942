"""The same runs on SciPy's LSODA (Petzold 1983), if they are stiff or cannot be compiled.

It integrates *levels*. That is ln |x| for a proportional component or a rare stage, which so keeps
its sign and takes long steps as it dies out, and the mantissa for any other. After the levels
comes one sentinel for each gate, whose slope is g'/|g| rounded off near g = 0: see `pulses`.
"""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import LSODA
from scipy.linalg import block_diag
from scipy.optimize import brentq

from foodchain.model.system import Function, derivative
from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import (
    NEGLIGIBLE,
    TIME_RESOLUTION,
    TINY,
    Equations,
    Output,
    Stop,
    from_levels,
    levels,
    states,
)
from foodchain.numerics.integration.scales import ABSENT, DEPTH_BITS, LOG_DEPTH, SMALLEST_MANTISSA

FINEST_TOLERANCE = 3e-14  # LSODA refuses less
NOISE = 100 * TINY  # what an absolute tolerance of TINY leaves of a zero
ROUNDING = 2.0**-50  # four units in the last place
NUDGE = 1e-7  # relative, for finite differences: near the root of the rounding
STEPS_BETWEEN_REVIEWS = 20  # a review costs about three steps
STALE_TOLERANCE = 100  # restart when an absolute tolerance is off by this factor
FIRST_STEP = 1e-12  # at least, as a fraction of t: one retreat from it still moves the clock
RETREAT = 1e-3  # after a failure, retry with this fraction of the step
SENTINEL_TOLERANCE = 1e-6  # keeps a step within a quarter of the distance to a pulse
SHARPEST = 1e-9  # a kink's sentinel is rounded off over this fraction of t, well above its noise
LOOKS = 8  # times within a step at which a dip below a floor is looked for


def advance(equations: Equations, run: Array, output: Output, tolerance: float) -> None:
    """Step one run, an array of length 1, until it ends, stops or reaches its pause."""
    record = run[0]
    # Started near the limit of its explicit method, LSODA may never notice that it is stiff.
    longest = record["longest_step"]
    step = min(longest, 1e-6 * min(longest, record["end"], 1) + FIRST_STEP * record["time"])
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # a failure is reported by the run's stop
        while _running(record):
            if step <= max(TIME_RESOLUTION * record["time"], TINY):
                record["stop"] = Stop.STALLED
                break
            step = _Stretch(equations, record, output, max(tolerance, FINEST_TOLERANCE)).go(step)
    record["longest_step"] = step


def _running(record: Any) -> bool:
    unfinished = record["time"] < record["end"] and record["steps"] < record["pause_at"]
    return unfinished and not record["stop"]


class _Stretch:
    """As far as one solver will go. Meanwhile, a component that is not logged keeps its depth."""

    def __init__(self, equations: Equations, record: Any, output: Output, tolerance: float):
        self.equations, self.record, self.output = equations, record, output
        self.tolerance, self.size, scaled = tolerance, len(equations.rates), equations.scaled
        self.function = scaled.system.function(scaled.slopes)
        self.sentinels = _sentinels(equations)
        self.depth, self.logged = self._plan()
        record["mantissa"] *= 2 ** (DEPTH_BITS * (self.depth - record["depth"]))
        record["depth"] = self.depth
        self.signs = np.where(self.logged, np.sign(record["mantissa"]), 1)
        self.stages = self.logged & ~equations.proportional
        self.floored = ~equations.proportional & ~self.logged & (record["floor"] > -np.inf)
        self.lift, self.parameters = np.full(self.size, np.inf), record["values"]
        self.level = np.where(self.logged, levels(record, self.logged), record["mantissa"])

    def _plan(self) -> tuple[Array, Array]:
        """The depths that the run should have now, and which components to log."""
        record, scaled, count = self.record, self.equations.scaled, self.equations.populations
        mantissa, depth = record["mantissa"], record["depth"].copy()
        # A pulse counts as on if it is about to be: no solver would get past its start.
        soon = np.array([1, 1 + SHARPEST])
        time, rule = record["time"], scaled.sizes.function(scaled.next_depths)
        depth[:count] = rule(
            np.hstack([np.tile(depth[:count], (2, 1)), mantissa * soon[:, None]]),
            record["values"],
            time * soon,
        ).min(axis=0)
        absent, proportional = record["depth"] >= ABSENT, self.equations.proportional
        depth = np.where(
            absent | proportional, record["depth"], depth * (record["floor"] > -np.inf)
        )
        rare = (depth > 0) & (
            mantissa * 2 ** (DEPTH_BITS * (depth - record["depth"])) >= SMALLEST_MANTISSA
        )
        return depth, (proportional | rare) & ~absent

    def _point(self, level: Array) -> Any:
        """Those two fields of a record."""
        mantissa, depth = from_levels(level[..., : self.size], self.logged)
        mantissa *= self.signs * (abs(mantissa) > NOISE)
        return {"mantissa": mantissa, "depth": np.where(self.logged, depth, self.depth)}

    def _arguments(self, level: Array) -> tuple[Array, Array]:
        """The mantissas, and the parameters of the scaled system: at the last depths, if near."""
        logs = (level[: self.size] + self.lift) * self.logged
        if abs(logs).max() < LOG_DEPTH:
            plain = level[: self.size] * (abs(level[: self.size]) > NOISE)
            return np.where(self.logged, np.exp(logs) * self.signs, plain), self.parameters
        point, scaled, values = self._point(level), self.equations.scaled, self.record["values"]
        sizes = np.append(point["depth"][: self.equations.populations], point["mantissa"])
        self.parameters = np.append(values, scaled.sizes.function(scaled.factors)(sizes, values))
        self.lift = LOG_DEPTH * point["depth"]
        return point["mantissa"], self.parameters

    def _slope(self, time: float, level: Array) -> Array:
        mantissa, values = self._arguments(level)
        slope = self.function(mantissa, values, time)
        np.divide(slope, mantissa, out=slope, where=self.stages)
        if len(level) == self.size:
            return slope
        state = mantissa * np.exp(-self.lift)
        sentinels = self.sentinels(state, self.record["values"], time)
        return np.concatenate([slope, np.where(np.isfinite(sentinels), sentinels, 0)])

    def _jacobian(self, time: float, level: Array) -> Array:
        """LSODA's own differences turn to noise when its steps are long."""
        scaled, (mantissa, values) = self.equations.scaled, self._arguments(level)
        matrix = scaled.system.function(scaled.derivatives)(mantissa, values, time)
        matrix *= np.where(self.logged, mantissa, 1) / np.where(self.stages, mantissa, 1)[:, None]
        matrix -= np.diag(self._slope(time, level[: self.size]) * self.stages)
        sentinels = np.zeros((len(level) - self.size,) * 2)
        return block_diag(np.where(np.isfinite(matrix), matrix, 0), sentinels)

    def go(self, step: float) -> float:
        """Returns the step for the next stretch to start with."""
        record, absolute = self.record, self._absolute_tolerance(step)
        time, end, sentinels = record["time"], record["end"], np.zeros(len(self.equations.gates))
        if not np.isfinite(self._slope(time, self.level)).all():
            return 0
        relative = np.where(self.logged, FINEST_TOLERANCE, self.tolerance)
        options = {
            "rtol": np.append(relative, sentinels + FINEST_TOLERANCE),
            "atol": np.append(absolute, sentinels + SENTINEL_TOLERANCE),
            "jac": self._jacobian,
        }
        start = np.append(self.level, sentinels)
        solver = LSODA(self._slope, time, start, end, min(step, end - time), **options)
        while _running(record):
            record["steps"] += 1
            solver.step()
            finite = (
                np.isfinite(solver.y).all() and np.isfinite(self._point(solver.y)["mantissa"]).all()
            )
            stuck = solver.t - record["time"] <= TIME_RESOLUTION * solver.t and solver.t < end
            if solver.status == "failed" or stuck or not finite:
                return max(step * RETREAT, FIRST_STEP * record["time"] * (record["time"] > time))
            step = solver.t - record["time"]
            self._accept(solver)
            if record["steps"] % STEPS_BETWEEN_REVIEWS == 0 and self._is_stale(absolute, step):
                break
        return step

    def _is_stale(self, absolute: Array, step: float) -> bool:
        floor, (depth, logged) = self.tolerance * abs(self.level), self._plan()
        ratio = (absolute + floor) / (self._absolute_tolerance(step) + floor)
        replanned = (logged != self.logged) | (~logged & (depth != self.depth))
        return replanned.any() or abs(np.log(ratio)).max() > np.log(STALE_TOLERANCE)

    def _absolute_tolerance(self, step: float) -> Array:
        """For a mantissa, only what rounding in its slope, or in the clock, makes unavoidable."""
        (mantissa, values), time = self._arguments(self.level), self.record["time"]
        slope, nudges = self.function(mantissa, values, time), 1 + NUDGE * np.eye(self.size + 1)
        changes = abs(
            self.function(mantissa * nudges[:, :-1], values, time * nudges[:, -1]) - slope
        )
        noise = ROUNDING * (
            changes.sum(axis=0) / NUDGE + _sizes(self.equations)(mantissa, values, time)
        )
        relaxation = np.nan_to_num(changes.diagonal() / abs(NUDGE * mantissa))
        drift = np.nan_to_num(noise / (relaxation + 1 / step))
        unavoidable = np.where(drift > self.tolerance * abs(mantissa), drift, TINY)
        # No step could keep the relative error of a zero whose inflow is about to switch on,
        # or of a zero that it feeds in turn.
        soon = SHARPEST * time
        rise = soon * abs(
            self._slope(time + soon, self.level + soon * self._slope(time, self.level))
        )
        rise = np.where(~self.logged & (rise > abs(mantissa)), rise, 0)
        unavoidable += rise * RETREAT + (mantissa == 0) * (NEGLIGIBLE + FIRST_STEP * rise.max())
        return np.where(self.logged, self.tolerance, unavoidable)

    def _accept(self, solver: LSODA) -> None:
        record, output = self.record, self.output
        row, done, watch = int(record["row"]), int(record["samples"]), int(record["watch"])
        time, level = self._first_crossing(solver) or (solver.t, solver.y[: self.size].copy())
        if output.times[done] <= time:
            due = record["samples"] = np.searchsorted(output.times, time, "right")
            points = self._present(solver.dense_output()(output.times[done:due]).T)
            output.states[row, done:due] = levels(points, output.logarithms)
        if watch >= 0:
            before = self._slope(record["time"], self.level)[watch] * self.signs[watch]
            after = self._slope(time, level)[watch] * self.signs[watch]
            if before > 0 >= after or before < 0 <= after:
                self._write_turn(solver, {record["time"]: before, time: after})
        point, record["time"], self.level = self._point(level), time, level
        record["mantissa"], record["depth"], state = (
            point["mantissa"],
            point["depth"],
            states(point),
        )
        record["low"], record["high"] = (
            np.fmin(record["low"], state),
            np.fmax(record["high"], state),
        )

    def _present(self, level: Array) -> Any:
        return {name: x * (self.depth < ABSENT) for name, x in self._point(level).items()}

    def _first_crossing(self, solver: LSODA) -> tuple[float, Array] | None:
        """The time and levels just past a floor, if the step has crossed one."""
        guarded = np.flatnonzero(self.floored & (self.level >= self.record["floor"] - NOISE))
        if not guarded.size:
            return None
        path, floors = solver.dense_output(), self.record["floor"][guarded, None] - 2 * NOISE
        early, late = self.record["time"], solver.t
        while True:  # by repeated subdivision, since only a time past the floor will do
            times = early + (late - early) * np.arange(LOOKS + 1) / LOOKS
            below = (path(times[1:])[guarded] < floors).any(axis=0)
            if not below.any() and late == solver.t:
                return None
            if not below.any() or late - early <= TIME_RESOLUTION * LOOKS * solver.t:
                self.record["stop"] = Stop.COLLAPSE
                return late, path(late)[: self.size]
            early, late = times[below.argmax() :][:2]

    def _write_turn(self, solver: LSODA, ends: dict[float, float]) -> None:
        """`ends` holds the watched slopes, whose change of sign interpolation must not undo."""
        record, path, watch = self.record, solver.dense_output(), int(self.record["watch"])

        def slope(time: float) -> float:
            inside = self._slope(time, path(time)[: self.size])[watch] * self.signs[watch]
            return ends.get(time, np.nan_to_num(inside))

        # At rest, round-off flips the slope at every step, and there is nothing to locate.
        (before, after), level = ends.values(), 1 if self.logged[watch] else abs(solver.y[watch])
        flat = abs(before - after) * solver.step_size < self.tolerance * level
        time = max(ends) if flat else brentq(slope, *ends, xtol=TINY, disp=False)
        slot = int(record["turns"]) % self.output.turns.shape[1]
        self.output.turns[int(record["row"]), slot] = (
            time,
            before > 0,
            *self._present(path(time)).values(),
        )
        record["turns"] += 1


@lru_cache(maxsize=128)
def _sentinels(equations: Equations) -> Function:
    clocked, slopes = equations.system.clocked, []
    for argument, width, _ in equations.gates:
        gradient = [derivative(argument, x) for x in clocked.variables]
        speed = sp.Add(*(d * f for d, f in zip(gradient, clocked.rhs, strict=True)))
        noise = sp.Add(*((d * x) ** 2 for d, x in zip(gradient, clocked.variables, strict=True)))
        slopes.append(speed / sp.sqrt(width + argument**2 + SHARPEST**2 * (noise + speed**2)))
    return equations.system.function(tuple(slopes))


@lru_cache(maxsize=128)
def _sizes(equations: Equations) -> Function:
    """Of each slope's terms, before they cancel."""

    def size(part: sp.Expr) -> sp.Expr:
        if part.is_Add or part.is_Mul:
            return part.func(*map(size, part.args))
        return sp.Max(part, -part, evaluate=False)

    return equations.scaled.system.function(tuple(map(size, equations.scaled.slopes)))
