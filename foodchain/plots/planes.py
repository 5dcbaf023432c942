"""A plane of two parameters: its curves, its points, and what is stable between them."""

import itertools
from collections.abc import Mapping
from typing import Any

import contourpy
import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_rgb
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter

from foodchain.model.errors import ModelError, brief
from foodchain.planes.regions import Raster, Region, describe, find_regions
from foodchain.planes.results import BifurcationCurve, Plane, ends_of
from foodchain.plots.labels import Labels
from foodchain.plots.maps import COLOURS, RIVALS
from foodchain.plots.style import INK, label, new_axes, set_scales, side_legend

# Dashes tell the kinds apart as well as colours do, for print in grey.
CURVES: dict[str, tuple[str, Any]] = {
    "transcritical": (INK, "-"),
    "pitchfork": (INK, (0, (5, 1.5, 1, 1.5, 1, 1.5))),
    "degenerate": (INK, (0, (1, 1))),
    "fold": ("#00613F", (0, (8, 1))),
    "Hopf, supercritical": ("#D55E00", "-"),
    "Hopf, subcritical": ("#D55E00", (0, (3, 1.5))),
    "Hopf, degenerate": ("#D55E00", (0, (1, 1))),
    "period doubling": ("#882255", (0, (5, 1, 1, 1))),
    "fold of cycles": ("#0072B2", (0, (8, 1))),
    "invasion of a cycle": ("#5D3A00", (0, (3, 1.5))),
    "torus": ("#332288", (0, (1, 1))),
    "homoclinic": ("#AA4499", "-"),
}
NAMES = {
    "period-doubling": "period doubling",
    "cycle-fold": "fold of cycles",
    "cycle-transcritical": "invasion of a cycle",
}
POINTS = {
    "cusp": ("CP", "cusp", "^"),
    "bogdanov-takens": ("BT", "Bogdanov–Takens", "o"),
    "bautin": ("GH", "Bautin", "D"),
    "zero-hopf": ("ZH", "zero-Hopf", "p"),
    "double-hopf": ("HH", "double Hopf", "h"),
    "fold-transcritical": ("FT", "fold-transcritical", "v"),
    "hopf-transcritical": ("HT", "Hopf-transcritical", ">"),
    "double-transcritical": ("TT", "double transcritical", "s"),
}
TINT = 0.42  # of a regime map's colour, so that curves stand out against it
ROOMY = 0.04  # of the box: a further part of a region gets a number if it has this much room


def bifurcation_plane(
    plane: Plane,
    *,
    marks: Mapping[str, tuple[float, float]] | None = None,
    regions: bool = True,
    log_x: bool = False,
    log_y: bool = False,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot a result of ``find_bifurcation_curves``, and return the axes.

    Regions are shaded and numbered by what is stable in them, and hatched where attractors coexist,
    unless ``regions`` is false or ``ax`` holds a regime map. A curve is thin where its
    equilibrium or cycle is unstable on both sides, and a cross marks where one was not followed
    further. ``marks`` adds labelled points of your own, as in ``{"Fig. 2": (1.5, 0.3)}``.
    """
    if not isinstance(plane, Plane):
        raise ModelError(f"Expected the result of find_bifurcation_curves, not {brief(plane)}.")
    if any(np.shape(spot) != (2,) for spot in (marks or {}).values()):
        raise ModelError('Each mark is a value of both parameters, as in {"Fig. 2": (1.5, 0.3)}.')
    ax, across, up = new_axes(ax), *map(label, plane.parameters)
    over_map = any(isinstance(artist, QuadMesh) for artist in ax.collections)
    if over_map and (ax.get_xlabel(), ax.get_ylabel()) == (up, across):
        raise ModelError("The map has its parameters the other way round. Give both in one order.")
    set_scales(ax, (log_x, log_y))
    raster = Raster(plane.bounds, (ax.get_xscale() == "log", ax.get_yscale() == "log"))
    if (np.compress(raster.logs, plane.bounds, axis=0) <= 0).any():
        raise ModelError("A logarithmic axis needs a positive range. Leave out log_x or log_y.")
    limits = (ax.get_xlim(), ax.get_ylim()) if over_map else plane.bounds
    keys = list(ax.get_legend().legend_handles) if over_map and ax.get_legend() else []
    labels, drawn = Labels(ax), len(ax.lines)
    for curve in plane.curves:
        _draw_curve(ax, curve)
    for kind, (short, name, marker) in POINTS.items():
        if spots := [point.values for point in plane.points if point.kind == kind]:
            _draw_points(ax, spots, marker, f"{short}: {name}", "white")
            for spot in np.unique(np.array(spots, np.float32), axis=0):  # each place once
                labels.add(short, spot)
    if spots := list(ends_of(plane, ("stalled",))):
        _draw_points(ax, spots, "x", "not followed further", INK)
    for name, mark in (marks or {}).items():
        _draw_points(ax, [mark], "*", f"_{name}", INK)
        labels.add(str(name), mark)
    if regions and not over_map:
        keys += _shade(ax, plane, raster, labels)
    ax.set(xlabel=across, ylabel=up, xlim=limits[0], ylim=limits[1])
    if legend:
        lines = sorted(ax.lines[drawn:], key=lambda line: line.get_linewidth())  # thick ones last
        named = {line.get_label(): line for line in lines}
        order = [*CURVES, *(name for name in named if name not in CURVES and name[0] != "_")]
        side_legend(ax, [*keys, *(named[name] for name in order if name in named)])
    return ax


def _draw_curve(ax: Any, curve: BifurcationCurve) -> None:
    """One line for each stretch that has the same name and thickness."""
    count = len(curve.values) - 1
    names = [NAMES.get(curve.kind, curve.kind)] * count
    if curve.l1 is not None:
        signs = np.sign(np.nan_to_num(curve.l1[:-1]) + np.nan_to_num(curve.l1[1:]))
        kinds = {-1: "supercritical", 0: "degenerate", 1: "subcritical"}
        names = [f"Hopf, {kinds[sign]}" for sign in signs]
    thick = np.ones(count, bool) if curve.attracting is None else curve.attracting[:-1]
    start = 0
    for (name, bold), stretch in itertools.groupby(zip(names, thick, strict=True)):
        stop = start + len(list(stretch))
        colour, dashes = CURVES[name]
        look = {"linewidth": 1.5 if bold else 0.6, "linestyle": dashes, "zorder": 2 + bold}
        ax.plot(*curve.values[start : stop + 1].T, color=colour, label=name, **look)
        start = stop


def _draw_points(ax: Any, spots: list[Any], marker: str, name: str, fill: str) -> None:
    look = {"color": INK, "markerfacecolor": fill, "markeredgewidth": 0.9, "zorder": 5}
    ax.plot(*np.transpose(spots), marker, markersize=5.5, label=name, **look)


def _shade(ax: Any, plane: Plane, raster: Raster, labels: Labels) -> list[Any]:
    """Regions are numbered too, so that neither a reader nor the CSV file depends on colour."""
    species, patches = [label(name) for name in plane.model.species], []
    spare = itertools.cycle(RIVALS)
    for number, region in enumerate(find_regions(plane, raster), 1):
        name = f"{number}: {describe(region.attractors, species, plane.cycles)}"
        colour = 1 - TINT * (1 - np.array(to_rgb(_colour(region) or next(spare))))
        look = {"facecolor": colour, "edgecolor": 0.8 * colour, "linewidth": 0, "zorder": 0.5}
        look["hatch"] = "////" if len(region.attractors) > 1 else None
        shown = name.replace(" + ", "\n    + ")
        patches.append(ax.add_patch(PathPatch(_outline(region, raster), label=shown, **look)))
        ring = {"boxstyle": "circle,pad=0.25", "fc": "white", "ec": INK, "linewidth": 0.4}
        for k, (spot, room) in enumerate(region.spots):
            if k == 0 or room > ROOMY:
                ax.plot(*spot, linestyle="none", label=f"_{name}")
                labels.add(str(number), spot, centred=True, bbox=ring, fontsize=7)
    return patches


def _colour(region: Region) -> str | None:
    """That of a regime map, if the region has one attractor."""
    if len(region.attractors) > 1:
        return None
    kind, present = region.attractors[0] if region.attractors else ("undecided", ())
    return COLOURS.get(kind.split()[-1], {}).get("".join(map(str, present)))


def _outline(region: Region, raster: Raster) -> Path:
    """Smoothed, and a little generous, so that no gap shows between neighbours."""
    inside = gaussian_filter(np.pad(region.cells.T, 1, "edge").astype(float), 0.7)
    outlines = contourpy.contour_generator(z=inside, fill_type="ChunkCombinedCode").filled(0.3, 2)
    (places,), (codes,) = outlines[:2]
    return Path(np.zeros((0, 2))) if places is None else Path(raster.values(places - 1), codes)
