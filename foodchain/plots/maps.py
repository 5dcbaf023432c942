"""Pictures of many runs: regime maps, basins of attraction and orbit diagrams."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.orbits.attractors.results import KINDS, Attractors, describe
from foodchain.orbits.batches import check_numbers
from foodchain.orbits.extrema import locate_extrema
from foodchain.orbits.simulate import check_one_start
from foodchain.plots.style import GREY, INK, PALETTE, add_legend, label, new_axes, species_index

# Equilibria are cool and cycles warm. A key's digits are the positions of the species present.
COLOURS = {
    "equilibrium": {
        "": "#F4F4F4",
        "0": "#C6E6F7",
        "1": "#8C7FD0",
        "2": "#A9DDB8",
        "01": "#56B4E9",
        "02": "#009E73",
        "12": "#1B2A78",
        "012": "#0072B2",
    },
    "cycle": {"01": "#F0E442", "02": "#FBDDB5", "12": "#B34700", "012": "#E69F00"},
    "chaos": {"012": "#882255"},
    "quasi-periodic": {"01": "#D9A6E0", "012": "#B066C4"},
    "collapse": {"": "#C9B79C"},
    "escape": {"": "#111111"},
    "undecided": {"": "#A0A0A0"},
}
OTHER_COLOURS = {
    "equilibrium": "winter",
    "cycle": "autumn",
    "quasi-periodic": "Purples",
    "chaos": "PuRd",
}
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly
SAME_ATTRACTOR = 1e-3  # relative; ten times the distance at which a run counts as having arrived
MOST_SHADES = 5  # multiples of a forcing period; the eye tells no more shades of one colour apart
RIVALS = ("#CC79A7", "#DDCC77", "#44AA99", "#5D3A00", "#EE6677")  # further attractors of a regime
SAME_DOT = 1e-4  # relative; extrema this close fall on one pixel

Region = tuple[str, Any, Array]  # name, colour, cells


def regime_map(
    found: Attractors,
    *,
    log_x: bool = False,
    log_y: bool = False,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Colour a plane of parameters by kind of attractor and species present; return the axes.

    ``found`` is from ``classify_attractors(..., vary={"a": a[:, None], "b": b[None, :]})``.
    The first parameter runs across. A regime has the same colour in every map.
    """
    plane = _plane(found)
    return _draw(list(_regimes(found)), plane, (log_x, log_y), legend, ax)


def basin_map(
    found: Attractors,
    *,
    log_x: bool = False,
    log_y: bool = False,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Colour a plane of starts by the attractor that each reaches, and return the axes.

    ``found`` is from ``classify_attractors`` on starts of shape (m, n, species). Equilibria of
    the same species are told apart by their states, as are forced cycles, and free cycles by
    their periods.
    """
    plane = _plane(found)
    if any(np.ptp(values) for values in found.vary.values()):
        raise ModelError("A basin map has fixed parameters. Where one varies, use regime_map.")
    spare = cycle(RIVALS)
    regions = [basin for regime in _regimes(found) for basin in _basins(found, regime, spare)]
    return _draw(regions, plane, (log_x, log_y), legend, ax)


def orbit_diagram(
    model: Model,
    start: ArrayLike,
    vary: Mapping[str, ArrayLike],
    species: str | None = None,
    *,
    transient: float,
    duration: float,
    allow_negative: bool = False,
    log_x: bool = False,
    log_y: bool = False,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot the maxima and minima of a species against one parameter, and return the axes.

    ``vary`` is ``{name: values}``. Each run begins at ``start``, passes ``transient`` unseen, and
    is watched for ``duration``. Crosses on the axis mark runs that stop early, as in a blow-up.
    Under periodic forcing the diagram is stroboscopic: it shows the species once a period.
    ``allow_negative`` is as in ``simulate``.
    """
    state = check_one_start(model, start)
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise ModelError('An orbit diagram varies one parameter, as in {"K": values}.')
    ((name, given),) = vary.items()
    values = check_numbers(given, name).ravel()
    species = model.species[0] if species is None else species
    index = species_index(model.species, species)
    found = locate_extrema(model, state, {name: values}, index, transient, duration, allow_negative)
    ax = new_axes(ax)
    strobed, turned = (np.isfinite(found[kind]).any() for kind in ("strobes", "maxima"))
    series = {"minima": PALETTE[5], "maxima": INK} if turned or not strobed else {}
    for kind, colour in (series | ({"strobes": INK} if strobed else {})).items():
        dots = [_distinct(row) for row in found[kind]]
        across = np.repeat(values, [len(row) for row in dots])
        look = {"markersize": 2, "markeredgewidth": 0, "color": colour, "rasterized": True}
        ax.plot(across, np.concatenate(dots), "o", label=kind, **look)
    for status in np.setdiff1d(found["status"], ["ok"]):
        across = values[found["status"] == status]
        look = {"color": GREY, "clip_on": False, "transform": ax.get_xaxis_transform()}
        ax.plot(across, 0 * across, "x", markersize=3, label=status, **look)
    shown = f"extrema of {label(species)}" if series else f"{label(species)} at whole periods"
    ax.set(xlabel=label(name), ylabel=shown)
    _set_scales(ax, (log_x, log_y))
    if legend:
        add_legend(ax)
        for handle in ax.get_legend().legend_handles:
            handle.set_markersize(4)
    return ax


def _distinct(extrema: Array) -> Array:
    """Sorted, and without the repeats that a cycle makes."""
    extrema = np.sort(extrema[np.isfinite(extrema)])
    bins = np.round(np.arcsinh(np.clip(extrema, -1e100, 1e100) * 1e200) / SAME_DOT)  # a signed log
    return extrema[np.unique(bins, return_index=True)[1]]


def _plane(found: Attractors) -> list[tuple[str, int, Array]]:
    """The name, array axis and values of what runs across the map, and of what runs up it."""
    if not isinstance(found, Attractors) or np.ndim(found.kind) != 2:
        raise ModelError("A map needs the result of classify_attractors on a 2-D grid of runs.")
    starts = zip(found.species, np.moveaxis(found.starts, -1, 0), strict=True)
    plane: dict[int, tuple[str, int, Array]] = {}
    for name, grid in (*found.vary.items(), *starts):
        for axis, lines in enumerate((grid.T, grid)):
            steps = np.diff(lines[0])
            ordered = steps.size and ((steps > 0).all() or (steps < 0).all())
            if ordered and (lines == lines[0]).all():
                plane.setdefault(axis, (name, axis, lines[0]))
    if len(plane) < 2:
        raise ModelError(
            "Along each side of a map, a parameter or a start must rise or fall steadily, "
            'as in vary={"a": a[:, None], "b": b[None, :]}.'
        )
    return list(plane.values())


def _regimes(found: Attractors) -> Iterator[Region]:
    for kind in KINDS:
        of_kind = found.kind == kind
        communities = np.unique(found.present[of_kind], axis=0)
        for present in sorted(communities, key=lambda each: (each.sum(), *~each)):
            cells = of_kind & (found.present == present).all(axis=-1)
            positions = np.flatnonzero(present)
            colour: Any = COLOURS[kind].get("".join(map(str, positions)))
            if colour is None or positions.max(initial=0) > 2:
                share = (2.0**positions).sum() * GOLDEN % 1
                colour = colormaps[OTHER_COLOURS[kind]](0.2 + 0.8 * share)
            name = partial(describe, kind, [label(found.species[i]) for i in positions])
            if kind == "collapse":
                for species in np.unique(found.reason[cells]):
                    darker = _shade(colour, found.species.index(species) % MOST_SHADES)
                    yield name(label(species)), darker, cells & (found.reason == species)
                continue
            multiples = np.minimum(found.multiple, MOST_SHADES) * cells
            for k in np.unique(multiples[cells]):
                lasts = {0: "", 1: ", 1 period", MOST_SHADES: f", {k} periods or more"}
                yield (
                    name("") + lasts.get(k, f", {k} periods"),
                    _shade(colour, k),
                    cells & (multiples == k),
                )


def _shade(colour: Any, steps: int) -> Any:
    return tuple(np.multiply(to_rgb(colour), 1 - 0.14 * steps)) if steps > 0 else colour


def _basins(found: Attractors, regime: Region, spare: Iterator[str]) -> list[Region]:
    """A regime, split among its attractors."""
    name, colour, cells = regime
    kind = found.kind[cells][0]
    if kind not in ("equilibrium", "cycle"):
        return [regime]
    by_state = kind == "equilibrium" or np.any(found.multiple * cells)
    marks = found.state if by_state else found.period[..., None]
    left = cells.copy()
    basins: list[tuple[Array, Array]] = []
    while left.any():
        if len(basins) > len(RIVALS):  # as on a line of equilibria
            return [(f"{name}, more than {len(basins)} of them", colour, cells)]
        mark = marks[left][0]
        same = left & np.isclose(marks, mark, rtol=SAME_ATTRACTOR, atol=0).all(axis=-1)
        basins.append((mark, same))
        left &= ~same
    if len(basins) == 1:
        return [regime]
    basins.sort(key=lambda basin: [-float(f"{value:.4g}") for value in basin[0]])
    regions: list[Region] = []
    for mark, same in basins:
        numbers = ", ".join(f"{value:.4g}" for value in mark)
        which = f"through ({numbers})" if by_state else f"period {numbers}"
        title = f"equilibrium ({numbers})" if kind == "equilibrium" else f"{name}, {which}"
        regions.append((title, next(spare) if regions else colour, same))
    return regions


def _draw(
    regions: list[Region],
    plane: list[tuple[str, int, Array]],
    logs: tuple[bool, bool],
    legend: bool,
    ax: Any,
) -> Any:
    """Regions are numbered too, so that neither a reader nor the CSV file depends on colour."""
    (x_name, x_axis, xs), (y_name, _, ys) = plane
    edges = _edges(xs, logs[0]), _edges(ys, logs[1])
    ax = new_axes(ax)
    numbers, handles = np.zeros((len(ys), len(xs))), []
    for number, (name, colour, cells) in enumerate(regions, 1):
        cells = cells.T if x_axis == 0 else cells
        numbers[cells] = number
        handles.append(Patch(facecolor=colour, edgecolor=GREY, lw=0.4, label=f"{number}: {name}"))
        depth = distance_transform_edt(np.pad(cells, 1), (1 / len(ys), 1 / len(xs)))[1:-1, 1:-1]
        row, column = np.unravel_index(depth.argmax(), depth.shape)
        look = {"color": "white", "markeredgecolor": INK, "markeredgewidth": 0.4, "clip_on": False}
        ax.plot(xs[column], ys[row], "o", markersize=10, label=f"{number}: {name}", **look)
        ax.text(xs[column], ys[row], number, ha="center", va="center_baseline", fontsize=7)
    colours = ListedColormap([colour for _, colour, _ in regions])
    limits = {"vmin": 0.5, "vmax": len(regions) + 0.5}
    ax.pcolormesh(*edges, numbers, cmap=colours, rasterized=True, label="region", **limits)
    _set_scales(ax, logs)
    ax.set(xlabel=label(x_name), ylabel=label(y_name))
    ax.set(xlim=np.sort(edges[0][[0, -1]]), ylim=np.sort(edges[1][[0, -1]]))
    if legend:
        spec = ax.get_subplotspec()
        beside = spec is None or spec.get_geometry()[1] == 1
        place = ("upper left", (1.01, 1)) if beside else ("upper center", (0.5, -0.2))
        look = {"frameon": False, "fontsize": 8.5, "handlelength": 1.2, "borderaxespad": 0}
        ax.legend(handles=handles, loc=place[0], bbox_to_anchor=place[1], **look)
    return ax


def _edges(centres: Array, log: bool) -> Array:
    if log:
        if centres.min() <= 0:
            raise ModelError("A logarithmic axis needs positive values. Leave out log_x or log_y.")
        return np.exp(_edges(np.log(centres), False))
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _set_scales(ax: Any, logs: tuple[bool, bool]) -> None:
    for set_scale, log in zip((ax.set_xscale, ax.set_yscale), logs, strict=True):
        if log:
            set_scale("log", nonpositive="mask")
