"""Every bifurcation curve of a model in a box of two parameters."""

from collections.abc import Mapping

import numpy as np

from foodchain.model.checks import check_bounds, check_model, check_parameter
from foodchain.model.errors import ModelError, brief
from foodchain.model.model import Model
from foodchain.model.tables import frozen
from foodchain.numerics.exact.balls import high_precision
from foodchain.numerics.exact.elimination import TooHard
from foodchain.orbits.batches import progress
from foodchain.planes.box import Box
from foodchain.planes.cycle_seeds import with_cycle_curves
from foodchain.planes.equations import Field
from foodchain.planes.results import Plane, PlanePoint
from foodchain.planes.seeds import Ranges, Seed, exact_seeds, slice_seeds, slices
from foodchain.planes.tracing import Trace
from foodchain.steady.equilibria import solvable_level

_CURVES = ("transcritical", "pitchfork", "fold", "hopf", "degenerate")
# Where one point has several of these names it takes the first, which tells the most.
_POINTS = (
    "hopf-transcritical",
    "double-transcritical",
    "fold-transcritical",
    "zero-hopf",
    "double-hopf",
    "bogdanov-takens",
    "cusp",
    "bautin",
)
# Relative, in the parameters and in the state, which moves as their square root beside a fold.
_SAME_POINT = (1e-6, 1e-3)
_BELOW_SEEDS = 0.01  # parameters are resolved down to this fraction of the least seed's
_NARROWEST = 1e-6  # of a range's ends: any narrower, and round-off would show in the curves


def find_bifurcation_curves(
    model: Model, box: Mapping[str, tuple[float, float]], *, cycles: bool = False
) -> Plane:
    """Find the bifurcation curves in a box such as ``{"K": (0.5, 4), "D": (0.05, 0.6)}``.

    No starting guess is needed, and the two parameters' own values play no part. A rational model
    gets a seed on every curve by exact algebra, and the result's ``complete`` is true. Any other
    model, or one too large for that, is seeded by a grid of slices. The curves are traced by
    continuation, and the points of codimension 2 located on them. ``cycles=True`` adds the
    bifurcation curves of limit cycles.
    """
    ranges = _check_box(model, box)
    first, second = (list(model.parameters)[index] for index in ranges)
    with high_precision(), np.errstate(all="ignore"):
        level = solvable_level(model, (first, second))
        try:
            seeds, exact = exact_seeds(level, ranges), True
        except TooHard:
            cuts, seeds, exact = list(slices(ranges)), [], False
            with progress(len(cuts), "slice") as bar:
                for held, value in cuts:
                    seeds += slice_seeds(level, ranges, held, value)
                    bar.update()
        across, up = ranges.values()
        pairs = np.reshape([seed.pair for seed in seeds], (-1, 2))
        smallest = _BELOW_SEEDS * np.min(abs(pairs), axis=0, where=pairs != 0, initial=np.inf)
        field = Field(level, list(ranges), Box(np.array([across, up]), smallest))
        traces, lost = _trace_all(field, seeds)
        names, species = (first, second), level.model.species
        curves = tuple(trace.curve(names, species) for trace in traces)
        points = _distinct_points(traces, field.box, names, species)
    complete = exact and not lost and not any("stalled" in curve.ends for curve in curves)
    note = level.note + "".join(map(_untraced, lost[:1]))
    plane = Plane(level.model, names, (across, up), curves, points, complete, cycles, note)
    with np.errstate(all="ignore"):
        return with_cycle_curves(plane) if cycles else plane


def _check_box(model: Model, box: Mapping[str, tuple[float, float]]) -> Ranges:
    check_model(model)
    if not isinstance(box, Mapping) or len(box) != 2:
        raise ModelError(
            'A box gives the ranges of two parameters, as in {"K": (0.5, 4), "D": (0.05, 0.6)}, '
            f"not {brief(box)}. For one parameter, use find_bifurcations."
        )
    ranges: Ranges = {}
    for name, bounds in box.items():
        index = check_parameter(model, name)
        try:
            low, high = ranges[index] = check_bounds(bounds)
        except ModelError as error:
            raise ModelError(f"For {name}: {error}") from None
        if high - low < _NARROWEST * max(abs(low), abs(high)):
            raise ModelError(f"The range of {name} is too narrow. Widen it to 1e-6 of its ends.")
    if len(ranges) == 1:
        raise ModelError(f"The box names {name} twice. Give two different parameters.")
    return ranges


def _trace_all(field: Field, seeds: list[Seed]) -> tuple[list[Trace], list[Seed]]:
    """The curves, and any seeds that none of them accounts for."""
    traces: list[Trace] = []
    failed: list[Seed] = []
    largest = np.max([seed.state for seed in seeds], axis=0, initial=0)
    with progress(len(seeds), "seed") as bar:
        for seed in sorted(seeds, key=lambda seed: -round(field.box.depth(seed.pair), 6)):
            known = any(trace.passes(seed.state, seed.pair) for trace in traces)
            if not known and (kind := seed.kind()):
                trace = Trace.through(kind, field, seed.state, seed.pair, largest)
                traces += [trace] if trace else []
                failed += [] if trace else [seed]
            bar.update()
    lost = [s for s in failed if not any(t.passes(s.state, s.pair) for t in traces)]
    traces.sort(key=lambda t: (len(t.system.present), *t.system.present, _CURVES.index(t.kind)))
    return traces, lost


def _untraced(seed: Seed) -> str:
    place = f"({seed.pair[0]:.6g}, {seed.pair[1]:.6g})"
    if seed.kind() == "non-smooth":
        return f" At {place} an equilibrium meets a kink or 0/0, and that curve is not traced."
    return f" A bifurcation at {place} is too degenerate to be traced."


def _distinct_points(
    traces: list[Trace], box: Box, names: tuple[str, str], species: tuple[str, ...]
) -> tuple[PlanePoint, ...]:
    """Each point once, as found on the smallest face, where the equations are most regular."""
    found = [(kind, trace, point) for trace in traces for kind, point in trace.points]
    points: list[PlanePoint] = []
    for kind, trace, point in sorted(found, key=lambda entry: _POINTS.index(entry[0])):
        values, state = trace.located(point.position)
        sizes = np.append(box.sizes(values), state)
        sizes[2 + trace.system.present] += trace.system.floors
        sizes *= np.repeat(_SAME_POINT, [2, len(state)])
        gaps = (abs(np.append(p.values - values, p.state - state)) for p in points)
        if not any((gap <= sizes).all() for gap in gaps):
            points.append(PlanePoint(kind, names, species, frozen(values), frozen(state)))
    return tuple(sorted(points, key=lambda point: [float(f"{x:.6g}") for x in point.values]))
