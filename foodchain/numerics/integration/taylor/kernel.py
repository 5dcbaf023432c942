"""The stepping loop: expand, choose a step, check it, write the output, move on."""

import math
from functools import reduce
from operator import and_, or_

import numpy as np

from foodchain.model.system import TIME
from foodchain.numerics.integration.runs import (
    DEEPEST_VISIBLE,
    NEGLIGIBLE,
    TIME_RESOLUTION,
    TINY,
    Equations,
    Stop,
    run_type,
)
from foodchain.numerics.integration.scales import ABSENT, DEPTH_BITS, LOG_DEPTH, SMALLEST_MANTISSA
from foodchain.numerics.integration.taylor.lanes import DOUBLE, LONG, POINTER, Code, Lanes, Slots
from foodchain.numerics.integration.taylor.polynomials import (
    first_root,
    horner,
    horner_with_slope,
    root,
)
from foodchain.numerics.integration.taylor.series import ORDER, Series, dot, evaluate
from foodchain.numerics.integration.taylor.tape import Node, Tape

DEFECT_ALLOWED = 50  # in tolerances; the derivative of the first term left out carries ORDER + 1
ROUNDING = 2.0**-48  # 16 units in the last place
SENTINEL_TOLERANCE = 1e-6  # keeps a step within half the distance to a pulse
# A step ends this far past a switch, so that the next one starts on its other side for certain.
PAST, JUST_PAST = 16 * ROUNDING, 1e-250
NEWTON_STEPS = 7  # for a turn; more are needed only at rest, where round-off makes the turns


class Kernel:
    """advance(runs, blocks, tolerance, times, samples, states, logarithms, turns, kept, scratch)

    `runs` holds blocks of run records, each transposed so that a field is one vector.
    """

    def __init__(self, equations: Equations, tape: Tape, width: int) -> None:
        self.equations, self.tape = equations, tape
        self.record, self.size = run_type(equations.system), len(equations.rates)
        self.floored = np.flatnonzero(~equations.proportional[: equations.populations]).tolist()
        types = [POINTER, LONG, DOUBLE, POINTER, LONG, POINTER, LONG, POINTER, LONG]
        code = self.code = Code("advance", types, width)
        runs, blocks, tolerance, self.times, samples, self.states, logs, self.turns, kept = (
            code.arguments
        )
        self.tolerance, self.samples, self.turns_kept = map(code.spread, (tolerance, samples, kept))
        self.logarithms = code.spread(logs) > 0
        with code.count(0, blocks) as block:
            self.run = Slots(code, runs).beyond(code.ir.mul(block, LONG(self.record.itemsize // 8)))
            self.next_time = code.reserve(1)
            self.next_time[0] = code.gather(self.times, self["samples"])
            with code.while_any(self._running):
                self._rescale()
                with code.while_any(self._running, unless=self._out_of_range) as running:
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

    def _write(self, field: str, i: int, value: Lanes, where: Lanes) -> None:
        place = self._offset(field) + i
        self.run[place] = where.choose(value, self.run[place])

    def _running(self) -> Lanes:
        unfinished = (self["time"] < self["end"]) & (self["steps"] < self["pause_at"])
        return unfinished & self["stop"].equals(Stop.NONE)

    def _out_of_range(self) -> Lanes:
        pairs = zip(self._read_all("mantissa"), self._read_all("depth"), strict=True)
        out = [(abs(m) < SMALLEST_MANTISSA) | ((abs(m) >= 1) & (depth > 0)) for m, depth in pairs]
        if self.equations.scaled.pulsed:
            depths = self._read_all("depth")
            out = [
                each | (depths[i] > 0) if i in self.floored else each for i, each in enumerate(out)
            ]
        return reduce(or_, out[: self.equations.populations]) & self._running()

    def _rescale(self) -> None:
        """Bring the depths up to date, and compute all that stays the same until they change."""
        code, scaled, count = self.code, self.equations.scaled, self.equations.populations
        symbols = (*scaled.sizes.variables, *scaled.sizes.parameters)

        def known() -> dict[object, Lanes]:
            sizes = self._read_all("depth")[:count] + self._read_all("mantissa")
            return {TIME: self["time"]} | dict(
                zip(symbols, sizes + self._read_all("values"), strict=True)
            )

        due, floors = self._out_of_range(), self._read_all("floor")
        with code.if_any(due):
            new = evaluate(code, scaled.next_depths, known())
            for i, (m, old) in enumerate(
                zip(self._read_all("mantissa")[:count], self._read_all("depth"), strict=False)
            ):
                depth = (floors[i] > -math.inf).choose(new[i], 0) if i in self.floored else new[i]
                self._write(
                    "mantissa",
                    i,
                    m * code.library("exp2", (depth - old) * DEPTH_BITS),
                    due & (old < ABSENT),
                )
                self._write("depth", i, depth, due & (old < ABSENT))
        self.scales = [
            (depth <= DEEPEST_VISIBLE).choose(code.library("exp2", depth * -DEPTH_BITS), 0)
            for depth in self._read_all("depth")[:count]
        ]
        factors = evaluate(code, scaled.factors, known())
        self.series = Series(code, self.tape, self._read_all("values") + factors)

    def _step(self, running: Lanes) -> None:
        time, end, longest = self["time"], self["end"], self["longest_step"]
        start, instant = self._read_all("mantissa"), time * TIME_RESOLUTION
        self.polynomials = self.series.expand(self._timed(start, time))[: self.size]
        errors = [self._error(i, instant) for i in range(self.size)]
        switches = self._switches(self._timed(start, time))

        resolved = [*zip(self.polynomials, errors, strict=True), *switches]
        finite = reduce(and_, (abs(x[-1]) < math.inf for x, _ in resolved))
        for x in map(self.series.coefficients, self.tape.sentinels):
            resolved.append(
                (x, (abs(x[-1]) < math.inf).choose(abs(x[0]) * SENTINEL_TOLERANCE, math.inf))
            )
        wanted = _step_size(resolved).at_most(longest)
        stop = finite.choose((wanted <= instant).choose(Stop.STALLED, 0), Stop.NO_SERIES)
        going = running & stop.equals(Stop.NONE)

        if guards := [guard for guard, _ in switches] + self._floor_guards(errors):
            reach = first_root(guards, wanted.at_most(end - time), going)
            wanted = (reach < end - time).choose(reach.at_least(instant * 2), wanted)
        arrival = (time + wanted).at_most(end)
        h = arrival - time
        ends = [horner_with_slope(x, h) for x in self.polynomials]
        mantissas = [value for value, _ in ends]
        slopes, faithful = self._check(ends, errors, h, arrival)

        accepted = going & faithful
        self._write_samples(accepted, arrival)
        self._write_turn(accepted, h, slopes)
        for i in self.floored:
            floor = self._read_all("floor")[i]
            crossed = accepted & (start[i] >= floor) & (mantissas[i] < floor - TINY)
            stop = crossed.choose(Stop.COLLAPSE, stop)
        self._move(accepted, mantissas)
        self["time"] = accepted.choose(arrival, time)
        self["longest_step"] = running.choose(faithful.choose(longest * 2, h * 0.25), longest)
        self["stop"] = running.choose(stop, self["stop"])
        self["steps"] = self["steps"] + running.choose(1, 0)

    def _timed(self, mantissas: list[Lanes], time: Lanes) -> list[Lanes]:
        return [*mantissas, time] if self.equations.system.forced else mantissas

    def _scaled(self, mantissas: list[Lanes]) -> list[Lanes]:
        populations = [m * scale for m, scale in zip(mantissas, self.scales, strict=False)]
        return populations + mantissas[len(populations) :]

    def _error(self, i: int, instant: Lanes) -> Lanes:
        """A component at zero is known no better than the clock allows.

        After a switch it may leave zero like a high power of time, so every term counts.
        """
        x, plain = self.polynomials[i], not self.equations.proportional[i]
        size = horner([abs(c) for c in (x if plain and self.tape.switches else x[:2])], instant)
        return (
            size + (x[0].equals(0).choose(NEGLIGIBLE, TINY) if plain else TINY)
        ) * self.tolerance

    def _switches(self, start: list[Lanes]) -> list[tuple[list[Lanes], Lanes]]:
        """For each, a series that is positive until just past it, and its allowed error."""
        first, found = self.series.first, []
        nudged = self.series.values(_nudged(start, PAST), first) if self.tape.switches else {}
        for switch in self.tape.switches:
            size, sign = _size(switch, first), (first[switch] >= 0).choose(1, -1)
            margin = size.times_plus(ROUNDING, abs(nudged[switch] - first[switch]) + JUST_PAST)
            value, *rest = (c * sign for c in self.series.coefficients(switch))
            found.append(([value + margin, *rest], size.times_plus(self.tolerance, margin)))
        return found

    def _floor_guards(self, errors: list[Lanes]) -> list[list[Lanes]]:
        floors, series = self._read_all("floor"), self.polynomials
        return [
            [series[i][0] - floors[i] + errors[i] + JUST_PAST, *series[i][1:]] for i in self.floored
        ]

    def _check(
        self, ends: list[tuple[Lanes, Lanes]], errors: list[Lanes], h: Lanes, arrival: Lanes
    ) -> tuple[list[Lanes], Lanes]:
        """The slopes at the end of the step, and whether the polynomials still obey the equation.

        A series cannot see a sharp switch ahead, or a term beyond a gap, as in x' = 1 - x^20.
        """
        state = self._timed([value for value, _ in ends], arrival)
        exact, nudged = (
            self.series.values(each, self.series.first)
            for each in (state, _nudged(state, ROUNDING))
        )
        tests = []
        for i, (value, slope) in enumerate(ends):
            node, allowed = self.tape.slopes[i], errors[i] * DEFECT_ALLOWED
            if self.equations.proportional[i]:
                tests.append(value * self.polynomials[i][0] >= 0)
            else:
                noise = _size(node, exact).times_plus(ROUNDING, abs(nudged[node] - exact[node]))
                allowed = noise.times_plus(h, allowed)
            tests.append(abs(exact[node] - slope) * h <= allowed)
            tests.append(abs(value) < math.inf)
        return [exact[node] for node in self.tape.slopes[: self.size]], reduce(and_, tests)

    def _write_samples(self, accepted: Lanes, arrival: Lanes) -> None:
        with self.code.while_any(lambda: accepted & (self.next_time[0] <= arrival)) as due:
            h = due.choose(self.next_time[0] - self["time"], 0)
            point = [horner(x, h) for x in self.polynomials]
            place = self["row"] * self.samples + self["samples"]
            self.code.scatter(self.states, place, self._scaled(point), due)
            with self.code.if_any(self.logarithms):
                pairs = zip(self._present(point), self._read_all("depth"), strict=True)
                logs = [self.code.library("log", abs(m)) - depth * LOG_DEPTH for m, depth in pairs]
                self.code.scatter(self.states, place, logs, due)
            self["samples"] = self["samples"] + due.choose(1, 0)
            self.next_time[0] = self.code.gather(self.times, self["samples"])

    def _present(self, mantissas: list[Lanes]) -> list[Lanes]:
        pairs = zip(mantissas, self._read_all("depth"), strict=True)
        return [(depth < ABSENT).choose(m, 0) for m, depth in pairs]

    def _write_turn(self, accepted: Lanes, h: Lanes, slopes: list[Lanes]) -> None:
        """Where the watched component's slope changed sign, find the moment by Newton's method."""
        code, watched = self.code, [self["watch"].equals(i) for i in range(len(slopes))]

        def pick(options: list[Lanes]) -> Lanes:
            pairs = zip(watched, options, strict=True)
            return reduce(lambda rest, pair: pair[0].choose(pair[1], rest), pairs, code.lift(0))

        before, after = pick([x[1] for x in self.polynomials]), pick(slopes)
        rising = before > 0
        turned = accepted & ((rising & (after <= 0)) | ((before < 0) & (after >= 0)))
        with code.if_any(turned):
            slope = [pick([x[k] for x in self.polynomials]) * k for k in range(1, ORDER + 1)]
            moment = root(slope, h, after, turned, NEWTON_STEPS)
            point = self._present([horner(x, moment) for x in self.polynomials])
            depths = [(depth < ABSENT).choose(depth, 0) for depth in self._read_all("depth")]
            count, kept = self["turns"], self.turns_kept
            slot = self["row"] * kept + count - (count / kept).floor() * kept
            record = [self["time"] + moment, rising.choose(1, 0), *point, *depths]
            code.scatter(self.turns, slot, record, turned)
            self["turns"] = count + turned.choose(1, 0)

    def _move(self, accepted: Lanes, mantissas: list[Lanes]) -> None:
        lows, highs = self._read_all("low"), self._read_all("high")
        for i, (new, state) in enumerate(zip(mantissas, self._scaled(mantissas), strict=True)):
            kept = new if self.equations.proportional[i] else (abs(new) < TINY).choose(0, new)
            self._write("mantissa", i, kept, accepted)
            self._write("low", i, lows[i].at_most(state), accepted)
            self._write("high", i, highs[i].at_least(state), accepted)


def _step_size(resolved: list[tuple[list[Lanes], Lanes]]) -> Lanes:
    """The h at which each series' last two terms are within its error (Jorba and Zou 2005)."""
    ratios: dict[int, Lanes] = {}
    for x, error in resolved:
        for k in (len(x) - 2, len(x) - 1):
            ratios[k] = ratios.get(k, error.code.lift(math.inf)).at_most(error / abs(x[k]))
    return reduce(Lanes.at_most, (ratio.rough_root(k) for k, ratio in ratios.items()))


def _nudged(state: list[Lanes], amount: float) -> list[Lanes]:
    """Unequally, so that the changes do not cancel."""
    return [x * (1 + amount * math.sqrt(i)) for i, x in enumerate(state, 1)]


def _size(node: Node, values: dict[Node, Lanes]) -> Lanes:
    """Of its terms, before they cancel."""
    if node.constant or node.kind not in ("sum", "product"):
        return abs(values[node])
    sizes = [_size(operand, values) for operand in node.operands]
    return dot(list(zip(sizes[::2], sizes[1::2], strict=True)))
