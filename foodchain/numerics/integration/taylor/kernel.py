"""The stepping loop: expand, choose a step, check it, write the output, move on."""

import math
from functools import reduce
from operator import and_

import numpy as np

from foodchain.numerics.integration.runs import (
    DEEPEST_VISIBLE,
    DEPTH_BITS,
    TIME_RESOLUTION,
    TINY,
    Equations,
    Stop,
    run_type,
)
from foodchain.numerics.integration.taylor.lanes import DOUBLE, LONG, POINTER, Code, Lanes, Slots
from foodchain.numerics.integration.taylor.series import ORDER, Series, horner, horner_with_slope
from foodchain.numerics.integration.taylor.tape import Tape

DEFECT_ALLOWED = 50  # in tolerances; the derivative of the first term left out carries ORDER + 1
ROUNDING = 2.0**-48
NEWTON_STEPS = 7


class Kernel:
    """advance(runs, blocks, tolerance, times, samples, states, turns, turns_kept, scratch)

    `runs` holds blocks of run records, each transposed so that a field is one vector.
    """

    def __init__(self, equations: Equations, width: int) -> None:
        self.tape, self.proportional = Tape.shortest(equations), equations.proportional.tolist()
        self.record = run_type(equations.system)
        types = [POINTER, LONG, DOUBLE, POINTER, LONG, POINTER, POINTER, LONG]
        code = self.code = Code("advance", types, width)
        runs, blocks, tolerance, self.times, samples, self.states, self.turns, kept = code.arguments
        self.tolerance, self.samples, self.turns_kept = map(code.spread, (tolerance, samples, kept))
        vectors = Slots(code, code.ir.bitcast(runs, code.doubles.as_pointer()))
        with code.count(0, blocks) as block:
            self.run = Slots(code, vectors.at(code.ir.mul(block, LONG(self.record.itemsize // 8))))
            self.series = Series(code, self.tape, self._read_all("values"))
            self.next_time = code.reserve(1)
            self.next_time[0] = code.gather(self.times, self["samples"])
            with code.while_any(self._running) as running:
                self._step(running)
        code.ir.ret_void()

    def __getitem__(self, field: str) -> Lanes:
        return self.run[self._offset(field)]

    def __setitem__(self, field: str, value: Lanes) -> None:
        self.run[self._offset(field)] = value

    def _offset(self, field: str) -> int:
        assert self.record.fields is not None
        return self.record.fields[field][1] // 8

    def _read_all(self, field: str) -> list[Lanes]:
        return [self.run[self._offset(field) + i] for i in range(self.record[field].shape[0])]

    def _running(self) -> Lanes:
        unfinished = (self["time"] < self["end"]) & (self["steps"] < self["pause_at"])
        return unfinished & self["stop"].equals(Stop.NONE)

    def _step(self, running: Lanes) -> None:
        time, end, longest = self["time"], self["end"], self["longest_step"]
        self.scales = [self._scale(depth) for depth in self._read_all("depth")]
        self.polynomials = self.series.expand([*self._read_all("mantissa"), time], self.scales)[
            : len(self.scales)
        ]

        # A component that passes through zero is known no better than the clock allows.
        errors = [
            (abs(x[1]).times_plus(time * TIME_RESOLUTION, abs(x[0])) + TINY) * self.tolerance
            for x in self.polynomials
        ]
        wanted = self._step_size(errors).at_most(longest)
        arrival = (time + wanted).at_most(end)
        h = arrival - time
        ends = [horner_with_slope(x, h) for x in self.polynomials]
        mantissas = [value for value, _ in ends]
        slopes, faithful = self._check(ends, errors, h)

        finite = reduce(and_, (abs(x[ORDER]) < math.inf for x in self.polynomials))
        stop = finite.choose(
            (wanted <= time * TIME_RESOLUTION).choose(Stop.STALLED, 0), Stop.NO_SERIES
        )
        accepted = running & stop.equals(Stop.NONE) & faithful
        self._write_samples(accepted, arrival)
        self._write_turn(accepted, h, slopes)
        self._move(accepted, mantissas)
        self["time"] = accepted.choose(arrival, time)
        self["longest_step"] = running.choose(faithful.choose(longest * 2, h * 0.25), longest)
        self["stop"] = running.choose(stop, self["stop"])
        self["steps"] = self["steps"] + running.choose(1, 0)

    def _scale(self, depth: Lanes) -> Lanes:
        scale = self.code.lift(0)
        for level in range(DEEPEST_VISIBLE + 1):
            scale = depth.equals(level).choose(2.0 ** (-DEPTH_BITS * level), scale)
        return scale

    def _scaled(self, mantissas: list[Lanes]) -> list[Lanes]:
        return [m * scale for m, scale in zip(mantissas, self.scales, strict=True)]

    def _step_size(self, errors: list[Lanes]) -> Lanes:
        """The h at which the last two terms are within each component's allowed error."""
        sizes = []
        for k in (ORDER - 1, ORDER):
            ratios = (error / abs(x[k]) for error, x in zip(errors, self.polynomials, strict=True))
            sizes.append(reduce(Lanes.at_most, ratios).rough_root(k))
        return sizes[0].at_most(sizes[1])

    def _check(
        self, ends: list[tuple[Lanes, Lanes]], errors: list[Lanes], h: Lanes
    ) -> tuple[list[Lanes], Lanes]:
        """The slopes at the end of the step, and whether the polynomials still obey the equation.

        A series cannot see a sharp switch ahead, or a term beyond a gap, as in x' = 1 - x^20.
        """
        state = [value for value, _ in ends]
        slopes = self.series.slopes([*state, self["time"] + h])[: len(state)]
        nudges = ROUNDING * np.sqrt(np.arange(1, len(state) + 1))  # unequal, so as not to cancel
        nudged = self.series.slopes(
            [x * (1 + e) for x, e in zip(state, nudges, strict=True)]
            + [(self["time"] + h) * (1 + ROUNDING)]
        )
        tests = []
        for i, (value, slope) in enumerate(ends):
            allowed = errors[i] * DEFECT_ALLOWED
            if self.proportional[i]:
                tests.append(value * self.polynomials[i][0] >= 0)
            else:
                allowed = abs(nudged[i] - slopes[i]).times_plus(h, allowed)
            tests.append(abs(slopes[i] - slope) * h <= allowed)
            tests.append(abs(value) < math.inf)
        return slopes, reduce(and_, tests)

    def _write_samples(self, accepted: Lanes, arrival: Lanes) -> None:
        with self.code.while_any(lambda: accepted & (self.next_time[0] <= arrival)) as due:
            h = due.choose(self.next_time[0] - self["time"], 0)
            state = self._scaled([horner(x, h) for x in self.polynomials])
            self.code.scatter(self.states, self["row"] * self.samples + self["samples"], state, due)
            self["samples"] = self["samples"] + due.choose(1, 0)
            self.next_time[0] = self.code.gather(self.times, self["samples"])

    def _write_turn(self, accepted: Lanes, h: Lanes, slopes: list[Lanes]) -> None:
        """Where the watched component's slope changed sign, find the moment by Newton's method."""
        code, watched = self.code, [self["watch"].equals(i) for i in range(len(slopes))]

        def pick(options: list[Lanes]) -> Lanes:
            pairs = zip(watched, options, strict=True)
            return reduce(lambda rest, pair: pair[0].choose(pair[1], rest), pairs, code.lift(0))

        before, after = pick([x[1] for x in self.polynomials]), pick(slopes)
        rising = before > 0
        turned = accepted & ((rising & (after <= 0)) | ((before < 0) & (after >= 0)))
        with code.ir.if_then(turned.any()):
            slope = [pick([x[k] for x in self.polynomials]) * k for k in range(1, ORDER + 1)]
            search = code.reserve(3)
            search[0], search[1], search[2] = 0, h * before / (before - after), h
            with code.count(0, NEWTON_STEPS):
                guess = search[1]
                value, curvature = horner_with_slope(slope, guess)
                past = (value > 0) ^ rising
                low, high = past.choose(search[0], guess), past.choose(guess, search[2])
                newton = guess - value / curvature
                inside = (newton >= low) & (newton <= high)
                search[0], search[2] = low, high
                search[1] = inside.choose(newton, (low + high) * 0.5)
            point = [horner(x, search[1]) for x in self.polynomials] + self._read_all("depth")
            count, kept = self["turns"], self.turns_kept
            slot = self["row"] * kept + count - (count / kept).floor() * kept
            record = [self["time"] + search[1], rising.choose(1, 0), *point]
            code.scatter(self.turns, slot, record, turned)
            self["turns"] = count + turned.choose(1, 0)

    def _move(self, accepted: Lanes, mantissas: list[Lanes]) -> None:
        for i, (new, state) in enumerate(zip(mantissas, self._scaled(mantissas), strict=True)):
            size, depth = abs(new), self.run[self._offset("depth") + i]
            if self.proportional[i]:
                sinks, rises = (size < 2.0**-DEPTH_BITS) & (size > 0), (size >= 1) & (depth > 0)
                new = new * sinks.choose(2.0**DEPTH_BITS, rises.choose(2.0**-DEPTH_BITS, 1))
                depth = depth + sinks.choose(1, rises.choose(-1, 0))
            else:
                new = (size < TINY).choose(0, new)
            low, high = (self.run[self._offset(field) + i] for field in ("low", "high"))
            fields = {"mantissa": new, "depth": depth}
            fields |= {"low": low.at_most(state), "high": high.at_least(state)}
            for field, value in fields.items():
                place = self._offset(field) + i
                self.run[place] = accepted.choose(value, self.run[place])
