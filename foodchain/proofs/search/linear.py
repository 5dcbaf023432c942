"""Linear functions that bound the species, by linear programs on Bernstein coefficients."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq
from scipy.optimize import linprog

from foodchain.model.tables import Array
from foodchain.proofs.checker.bernstein import coefficients, degrees_of
from foodchain.proofs.checker.bounds import Region, charts, check_growth, narrowed
from foodchain.proofs.checker.field import Field, over_one_denominator
from foodchain.proofs.checker.reading import Rejected, numbers

SLACK = 1e-4  # relative, so that predation still cancels when the weights are rounded
MOST_ROWS = 100_000
LEAST_BOUND = 1e-2  # of a species' scale; one that dies out has every positive bound
# The intervals of t that the grid halves, in order: "10" is the lower half of the upper half. It is
# finest at the ends, where each halving reaches to twice or to half the population.
HALVED = ["", "1", "0", "11", "00", "111", "10", "01", "000", "1111", "110", "001"]
HALVED += [digit * depth for depth in range(4, 10) for digit in "01" if digit * depth != "1111"]
# Ways to lay the grid, tried in turn: whether in cones, and at what multiple of the typical sizes.
VIEWS = [(False, 1), (True, 1), (False, 2**6), (False, 2**-6), (False, 2**14)]
Step = dict[str, Any]


def written(values: Any, digits: int = 17) -> list[str]:
    """As a certificate's numbers. With 17 digits, each is the shortest text for its float."""
    return [repr(float(f"{value:.{digits}g}")).removesuffix(".0") for value in values]


@dataclass(frozen=True)
class Units:
    """A typical size of each species, and the slowest and the fastest rate at those sizes."""

    sizes: Array
    slowest: float
    fastest: float

    @classmethod
    def of(cls, field: Field) -> "Units":
        """The sizes that make the terms of each numerator and denominator most nearly equal."""
        n, sides = field.count, []
        middle: dict[Any, fmpq] = dict.fromkeys(range(n, len(field.x)), fmpq(1, 2))
        for f in (side.subs(middle) for rate in field.rates for side in rate):
            logs = [math.log(abs(int(c.p))) - math.log(int(c.q)) for c in f.coeffs()] or [0.0]
            sides.append(np.c_[np.array(f.monoms() or [(0,) * n], int)[:, :n], logs])
        centred = np.vstack([side - side.mean(axis=0) for side in sides])
        sizes = np.linalg.lstsq(centred[:, :n], -centred[:, n])[0]
        terms = [side @ [*sizes, 1] for side in sides]
        rates = np.concatenate([terms[2 * i] - terms[2 * i + 1].max() - sizes[i] for i in range(n)])
        if np.abs([*sizes, *rates]).max() > math.log(1e40):
            raise Rejected("the model's sizes or rates are beyond 1e±40")
        return cls(np.exp(sizes), math.exp(rates.min()), math.exp(rates.max()))


def find_region(field: Field, units: Units) -> tuple[Region, Step]:
    """An absorbing region, and the steps that the checker needs for it."""
    region, steps = Region((None,) * field.count), []
    programs = cache(lambda highs, view: _Program(field, Region(highs), units, *view))

    def narrow(i: int, view: tuple[bool, float]) -> bool:
        nonlocal region
        step = programs(region.highs, view).bound(i)
        with suppress(Rejected):
            better, old = narrowed(field, region, step), region.highs[i]
            if old is None or 10 * better.highs[i] < 9 * old:
                region = better
                steps.append(step)
                return True
        return False

    while unbounded := [i for i, high in enumerate(region.highs) if high is None]:
        if not any(narrow(i, view) for view in VIEWS for i in unbounded):
            names = ", ".join(field.species[i] for i in unbounded)
            raise Rejected(f"no linear function was found that bounds {names}")
    for i in range(field.count):  # each bound may gain from those that came after it
        narrow(i, VIEWS[0])
    for view in VIEWS:
        for growth in programs((None,) * field.count, view).growths():
            with suppress(Rejected):
                check_growth(field, growth)
                return region, {"growth": growth, "bounds": steps}
    raise Rejected("no linear function was found that rules out blow-up")


class _Program:
    """(w·x)′ + rate w·x ≤ level, on each Bernstein coefficient of a grid of boxes."""

    def __init__(
        self, field: Field, region: Region, units: Units, cones: bool, zoom: float
    ) -> None:
        self.units, self.cones, self.active = units, cones, list[int]()
        self.scales = written(zoom * units.sizes, 2)
        tops, bottom = over_one_denominator(field.rates)
        parts = [bottom, *tops, *(x * bottom for x in field.x[: field.count])]
        maps, blocks = charts(field, region, numbers(self.scales, field.count), cones), []
        for states, box in maps:
            composed = [f.compose(*states) for f in parts]
            degrees = degrees_of(*composed)
            exact = [coefficients(f, box, degrees, field.budget) for f in composed]
            common = math.lcm(*(factor for _, factor in exact))
            whole = np.array([tensor * (common // factor) for tensor, factor in exact])
            largest = int(abs(whole).max())
            floats = np.reshape([int(value) / largest for value in whole.flat], whole.shape)
            blocks.append(_subdivided(floats, MOST_ROWS // len(maps)))
        self.one, self.change, self.size = np.split(np.hstack(blocks), [1, 1 + field.count])

    def bound(self, i: int) -> Step | None:
        """The step that gives species i the lowest bound, over a grid of rates."""
        least = np.where(np.arange(len(self.scales)) == i, 1.0, 0.0)
        solved = cache(lambda power: self._solve(2.0**power, least))
        slowest, fastest = math.log2(self.units.slowest), math.log2(self.units.fastest)
        powers = np.arange(math.floor(slowest) - 6, fastest + 2, 2).tolist()
        best = min(powers, key=lambda power: solved(power)[0])
        for stride in (1, 0.5, 0.25):
            best = min(best, best - stride, best + stride, key=lambda power: solved(power)[0])
        return solved(best)[1]

    def growths(self) -> Iterator[Step]:
        for factor in (4, 2**8, 2**16):
            if step := self._solve(-factor * self.units.fastest, np.ones(len(self.scales)))[1]:
                yield step

    def _solve(self, rate: float, least: Array) -> tuple[float, Step | None]:
        """The least level/rate with weights of at least `least`, in the species' own units."""
        rate = float(written([rate], 3)[0])
        terms = self.change + SLACK * abs(self.change) + (rate + SLACK * abs(rate)) * self.size
        rows = np.vstack([terms / self.units.sizes[:, None], -abs(rate) * self.one])
        rows /= np.maximum(abs(rows).max(axis=0), 1e-300)
        solution = np.append(least, LEAST_BOUND)
        limits, cost = [(low, None) for low in solution], np.append(1e-9 * np.ones_like(least), 1)
        # Few rows matter, so only those that were ever violated are given to the solver.
        for _ in range(30):
            if self.active:
                used = rows[:, self.active].T
                used = used / np.sqrt(np.where(used == 0, 1, abs(used)).min(axis=1))[:, None]
                solution = linprog(cost, used, np.zeros(len(used)), bounds=limits).x
                if solution is None:
                    break
            excess = solution @ rows / np.maximum(solution @ abs(rows), 1e-300)
            if excess.max() < SLACK / 10:
                weights, limit = np.maximum(solution[:-1], 0) / self.units.sizes, solution[-1]
                level = written([1.001 * limit * abs(rate)], 4)[0]
                step = {"weights": written(weights, 6), "rate": written([rate])[0], "level": level}
                return limit, step | {"scales": self.scales, "cones": self.cones}
            worst = np.argsort(-excess)[: (excess >= SLACK / 10).sum()]
            self.active = sorted({*self.active, *worst[:: 1 + len(worst) // 20], *worst[:5]})
        return math.inf, None


def _subdivided(tensors: Array, most: int) -> Array:
    """Each polynomial's coefficients on a grid of boxes, in a row of about `most`."""
    curved = [axis for axis in range(1, tensors.ndim) if tensors.shape[axis] > 2]
    count = (most / tensors[0].size) ** (1 / max(1, len(curved)))
    for axis in curved:
        length = tensors.shape[axis]
        lower = np.array([[math.comb(i, j) / 2**i for j in range(length)] for i in range(length)])
        pieces = {"": np.eye(length)}
        for name in HALVED[: max(0, int(count) - 1)]:
            piece = pieces.pop(name)
            pieces |= {f"{name}0": lower @ piece, f"{name}1": lower[::-1, ::-1] @ piece}
        matrix = np.unique(np.vstack(list(pieces.values())), axis=0)  # neighbours share an end
        tensors = np.moveaxis(np.tensordot(matrix, tensors, (1, axis)), 0, axis)
    return tensors.reshape(len(tensors), -1)
