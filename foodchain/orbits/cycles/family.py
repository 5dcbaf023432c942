"""Steps along a family of cycles: its bifurcations, and how it ends."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from foodchain.model.tables import frozen
from foodchain.numerics.continuation.curves import Point, follow, locate
from foodchain.orbits.cycles.coordinates import UNDERFLOW
from foodchain.orbits.cycles.members import FOLD, TORUS, Member, Test, returns
from foodchain.orbits.cycles.results import Cycle, CycleBifurcation
from foodchain.orbits.cycles.starts import FIRST_AMPLITUDES, ON_BOUND

MAX_STEP = 0.08  # a relative change in the cycle that still draws a smooth diagram
MAX_WORK = 200_000  # intervals times species, over all steps: some seconds
TEST_NOISE = 1e-9  # ten times the error of a multiplier; a test this small has no sign
SETTLED = 1e-7  # relative change of the parameter while the period grows by a quarter
SAME_SHAPE = 1e-3  # relative change of the maxima meanwhile; in a canard they change far more
FADED = 1e-3  # of its highest peak, below which a species may be about to vanish
LANDED = 1e-9  # the change left in the parameter and the period when it does


class Family:
    """The cycles and bifurcations met so far, in one direction.

    A start that lies `midway` along the family may itself be one of its bifurcations.
    """

    def __init__(self, low: float, high: float, midway: bool = False) -> None:
        self.low, self.high, self.midway = low, high, midway
        self.work = 0
        self.cycles: list[Cycle] = []
        self.points: list[CycleBifurcation] = []
        self.warning = np.inf  # the distance to where a test seems about to vanish

    def grow(self, start: Point, enough: Callable[[], bool] = lambda: False) -> str:
        """Follow the family from its first cycle, or until `enough`, and return why it ends."""
        self.last = first = Member(start)
        self.coordinates = first.coordinates
        if self._outside(first):
            return "bound"
        self.cycles.append(first.cycle)
        smallest = min(first.swing[0], FIRST_AMPLITUDES[0])
        for before, after in follow(start, step=10 * smallest, max_step=self._longest_step):
            closing = returns(before, after, first)
            new = Member(closing or after)
            for member, kind in [*self._bifurcations(before, new), (new, None)]:
                if self._outside(member):
                    self._end_on_bound(before, member)
                    return "bound"
                self._record(member.cycle, kind)
                if kind == "transcritical" and self._turns_negative(member.cycle, new.cycle):
                    return "transcritical"
            size, slope = new.swing
            if slope < 0 and size < smallest:
                return new.shrunk_onto()
            if status := "closed" if closing else self._ending(new):
                return status
            self.work += new.work
            if self.work > MAX_WORK or enough():
                break
            self._watch(before, new)
            self.last = new
        return "infinite period" if self._nears_asymptote() else "stalled"

    def _outside(self, member: Member) -> bool:
        margin = ON_BOUND * self.coordinates.units[0]
        return not self.low - margin <= member.value <= self.high + margin

    def _longest_step(self, _: Point) -> float:
        """Go most of the way to where the swing would vanish, or just past a test's zero."""
        size, slope = self.last.swing
        to_end = -size / slope if slope < 0 else np.inf
        return min(MAX_STEP, 0.85 * to_end, max(1.5 * self.warning, MAX_STEP / 8))

    def _watch(self, before: Point, new: Member) -> None:
        """Slow down near the unit circle, which a multiplier may cross twice in quick turn."""
        chord = new.point.position - before.position
        length = np.sqrt(before.curve.weights(before.position) @ chord**2)
        old, now = (np.array(list(member.gaps.values())) for member in (self.last, new))
        steps_left = now / (old - now)
        nearing = (steps_left > 0) & (abs(now) > TEST_NOISE)
        self.warning = length * steps_left[nearing].min(initial=np.inf)

    def _bifurcations(self, before: Point, new: Member) -> list[tuple[Member, str]]:
        """Locate those within one step, in order."""
        found = []
        for test, gap in new.gaps.items():
            old = self.last.gaps[test]
            if self.midway and len(self.cycles) == 1 and abs(old) <= TEST_NOISE < abs(gap):
                self.cycles.clear()  # it is recorded again, as a point
            elif not old * gap < 0 or min(abs(old), abs(gap)) <= TEST_NOISE:
                continue
            member = Member(locate(before, new.point, partial(_gap, test)))
            slopes = before.tangent[-1], new.point.tangent[-1]
            onwards = min(slopes) > TEST_NOISE or max(slopes) < -TEST_NOISE
            if test == FOLD and onwards:  # two families cross, so the tangent there is arbitrary
                crossing = Member(replace(member.point, tangent=before.tangent))
                found.append((crossing, "transcritical"))
            elif test != TORUS or member.rotation() > 0:
                found.append((member, test.kind))
        if len(found) > 1:
            row = before.curve.weights(before.position) * before.tangent
            found.sort(key=lambda pair: row @ pair[0].point.position)
        return found

    def _record(self, cycle: Cycle, kind: str | None) -> None:
        if kind:
            cycle = replace(cycle, stable=False)
            name, value = self.coordinates.names[0], cast(float, cycle.value)
            where = (name, value, cycle.states[0], cycle.species)
            self.points.append(CycleBifurcation(kind, *where, period=cycle.period, cycle=cycle))
        self.cycles.append(cycle)

    def _turns_negative(self, crossing: Cycle, beyond: Cycle) -> bool:
        """Whether species with no invariant axis, such as life stages, vanish together here."""
        return bool(((beyond.maxima < 0) & (abs(crossing.minima) < -FADED * beyond.minima)).any())

    def _end_on_bound(self, before: Point, outside: Member) -> None:
        bound = self.low if outside.value < self.low else self.high
        target = bound / self.coordinates.units[0]
        if abs(before.position[-1] - target) <= ON_BOUND:
            self.cycles[-1] = replace(self.cycles[-1], value=bound)
            return
        point = locate(before, outside.point, lambda q: q.position[-1] - target)
        self.cycles.append(replace(Member(point).cycle, value=bound))

    def _ending(self, new: Member) -> str | None:
        cycle, present = new.cycle, self.coordinates.present
        if new.headroom() < 0:
            return "unbounded"
        # An asymptote is weaker evidence than a saddle, so it counts only when floats run out.
        deep = (abs(cycle.minima[present]) < UNDERFLOW).any()
        if self._nears_saddle() or (deep and self._nears_asymptote()):
            return "infinite period"
        return "transcritical" if self._lands(new) else None

    def _nears_saddle(self) -> bool:
        """Whether the period has grown while nothing else has. In a canard, the shape changes."""
        last = self.cycles[-1]
        value = cast(float, last.value)
        scale = max(abs(value), self.coordinates.units[0])
        for cycle in reversed(self.cycles):
            if abs(cast(float, cycle.value) - value) > SETTLED * scale:
                break
            if (abs(cycle.maxima - last.maxima) > SAME_SHAPE * (last.maxima - last.minima)).any():
                break
            if 1.25 * cycle.period < last.period:
                return True
        return False

    def _nears_asymptote(self) -> bool:
        """Whether the parameter converges within its range, as the period keeps on doubling.

        A period that grows as 1/(p - p*) halves each move of the parameter, and its square leaves
        0.71 of it. One that only grows fast, as exp(1/p), leaves a share that rises towards 1.
        """
        periods, values = np.array([(cycle.period, cycle.value) for cycle in self.cycles]).T
        rising = slice(np.flatnonzero(np.diff(periods, prepend=np.inf) <= 0)[-1], None)
        marks = np.log(periods[-1] / [8, 4, 2, 1])
        moves = np.diff(np.interp(marks, np.log(periods[rising]), values[rising], np.nan))
        earlier, share = moves[1:] / moves[:-1]
        # The rest of a geometric series, less a margin for a limit that lies on the bound.
        limit = values[-1] + 0.8 * moves[-1] * share / (1 - share)
        converges = abs(share) < 0.75 or 0 < share < min(earlier, 0.9)
        return converges and self.low <= limit <= self.high

    def _lands(self, new: Member) -> bool:
        """If a species is vanishing while all else has settled, record the cycle without it."""
        cycle, tangent = new.cycle, new.point.tangent
        falls = np.zeros(len(cycle.species))
        falls[self.coordinates.present] = -new.curve.nodes(tangent).max(axis=(0, 1))
        drift = abs(tangent[-1]) + abs(tangent[-2]) / new.orbit.period
        lost = LANDED * falls > drift
        if not lost.any():
            return False
        faint = FADED * np.max([member.maxima for member in self.cycles], axis=0)
        lost &= cycle.maxima < faint
        if not lost.any():
            return False
        while (self.cycles[-1].maxima < faint)[lost].all():
            self.cycles.pop()
        states, minima, maxima = (
            frozen(np.where(lost, 0, x)) for x in (cycle.states, cycle.minima, cycle.maxima)
        )
        self._record(replace(cycle, states=states, minima=minima, maxima=maxima), "transcritical")
        return True


def _gap(test: Test, point: Point) -> float:
    return Member(point).gaps[test]
