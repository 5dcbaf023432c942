"""The numbers behind a figure, read back from its artists: as a summary and as CSV."""

import csv
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d.art3d import Path3DCollection

from foodchain.book.ledger.records import csv_text
from foodchain.book.markup import TIE_BREAK

SUMMARY_DIGITS = 4  # of the largest value in a series
NEGLIGIBLE = 1e-6  # of the largest value on an axis: anything smaller may be round-off
TINY = 1e-9
LONG_LINE = 1000  # vertices; runs of this length would make up most of the site's size
CHORD_ERROR = 1e-3  # of the line's own extent, which is under a pixel
# For an artist with no label. matplotlib renames and splits its classes, but keeps these bases.
KINDS = {Line2D: "line", PathCollection: "points", QuadMesh: "map", AxesImage: "map"}


def data_axes(figure: Any) -> list[Any]:
    """Panels and their insets, without colour bars."""
    every = [inner for ax in figure.axes for inner in (ax, *ax.child_axes)]
    return [ax for ax in every if ax.get_label() != "<colorbar>"]


def summarise_axes(ax: Any) -> list[str]:
    """Lines of text that change with the data, but not with the dpi, the CPU or round-off."""
    names = _column_names(ax)
    series = [(name, _as_seen(points, ax)) for name, points in _series(ax)]
    floors = [
        NEGLIGIBLE
        * max((_size(columns[k]) for _, columns in series if k < len(columns)), default=0)
        for k in range(3)
    ]
    lines = [f"{_title(ax)} [{', '.join(names[: 3 if ax.name == '3d' else 2])}]"]
    for name, columns in series:
        lines.append(f"  {name}: " + " | ".join(map(summarise, columns, floors)))
    return lines + [f"  text: {text.get_text()}" for text in ax.texts]


def summarise(values: Any, floor: float = 0.0) -> str:
    """First, last, least, greatest and mean value, the mean weighted so that order matters."""
    values = np.ravel(values)
    if values.dtype.kind not in "iuf":
        return " ".join(map(str, values))
    values = values[np.isfinite(values)]
    if not values.size:
        return "none"
    mean = np.average(values, weights=np.linspace(1, 2, values.size))
    figures = [values[0], values[-1], values.min(), values.max(), mean]
    scale = max(_size(values), floor * 10**SUMMARY_DIGITS / 10, TINY)
    places = SUMMARY_DIGITS - 1 - math.floor(math.log10(scale * TIE_BREAK))
    texts = [f"{round(float(figure) * TIE_BREAK, places) + 0.0:g}" for figure in figures]
    return " ".join(texts[:1] if values.size == 1 else texts)


def write_csv(figure: Any, path: Path) -> None:
    """One row for each point that shows, and a column for each quantity on an axis."""
    axes = data_axes(figure)
    drawn = [list(_series(ax, thin=True)) or list(_labels(ax)) for ax in axes]
    series = [(k, ax, *each) for k, ax in enumerate(axes) for each in enumerate(drawn[k])]
    header = [
        name for _, ax, _, (_, points) in series for name in _column_names(ax)[: len(points.T)]
    ]
    header = list(dict.fromkeys(header))
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(_csv_row(["panel", "curve", "label", *map(csv_text, header)]))
        for k, ax, number, (name, points) in series:
            columns = dict(zip(_column_names(ax), points.T, strict=False))
            lead = csv_text(_title(ax) or str(k + 1)), str(number + 1), csv_text(name)
            # One format for the whole curve is several times faster than a writer's loop.
            slots = ["%.8g" if quantity in columns else "" for quantity in header]
            row = _csv_row([*(text.replace("%", "%%") for text in lead), *slots])
            values = np.column_stack([columns[each] for each in header if each in columns])
            file.write(row * len(values) % tuple(values.ravel().tolist()))


def _csv_row(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue()


def _as_seen(points: np.ndarray, ax: Any) -> list[np.ndarray]:
    """Coordinates on the axes' scales and within their limits.

    Otherwise a branch that runs off to infinity would hide every change in the other curves.
    """
    columns = list(points.T)
    for k, axis in enumerate([ax.xaxis, ax.yaxis, *([ax.zaxis] if ax.name == "3d" else [])]):
        if k < len(columns):
            columns[k] = np.clip(columns[k], *sorted(axis.get_view_interval()))
            columns[k] = np.log10(columns[k]) if axis.get_scale() == "log" else columns[k]
    return columns


def _thinned(points: np.ndarray, ax: Any) -> np.ndarray:
    """A long line without the vertices that its neighbours imply, as by Ramer (1972)."""
    seen = np.column_stack(_as_seen(points, ax))
    if len(points) < LONG_LINE or not np.isfinite(seen).all():
        return points
    spans = np.ptp(seen, axis=0)
    seen, index = seen / np.where(spans > 0, spans, 1), np.arange(len(points))
    kept = np.unique([0, len(points) - 1, *points.argmin(axis=0), *points.argmax(axis=0)])
    while True:
        errors = np.max([abs(c - np.interp(index, kept, c[kept])) for c in seen.T], axis=0)
        worst = np.repeat(np.maximum.reduceat(errors, kept), np.diff(kept, append=len(points)))
        if not (added := index[(errors == worst) & (errors > CHORD_ERROR)]).size:
            return points[kept]
        kept = np.union1d(kept, added)


def _series(ax: Any, thin: bool = False) -> Iterator[tuple[str, np.ndarray]]:
    """Each line, scatter, mesh, image and shape as a label and an array of points × coordinates."""
    for artist in (*ax.lines, *ax.collections, *ax.images, *ax.patches):
        name = _plain(re.sub(r"^_(child\d+|nolegend_)?", "", str(artist.get_label() or "")))
        points: np.ndarray = np.ma.filled(np.ma.asarray(_points(artist, ax), dtype=float), np.nan)
        if points.size:
            if thin and isinstance(artist, Line2D) and artist.get_linestyle() != "None":
                points = _thinned(points, ax)
            kind = next((word for base, word in KINDS.items() if isinstance(artist, base)), "shape")
            yield name or kind, points


def _labels(ax: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The words of a schematic and their places, which are all the data that it has."""
    for text in ax.texts:
        if words := " ".join(text.get_text().split()):
            yield words, np.array([text.get_position()], float)


def _points(artist: Any, ax: Any) -> Any:
    if hasattr(artist, "get_data_3d"):
        return np.column_stack(artist.get_data_3d())
    if isinstance(artist, Path3DCollection):  # a projection would clip its points
        return np.ma.column_stack(artist._offsets3d)
    if hasattr(artist, "do_3d_projection"):
        return _unprojected(artist, ax)
    return _flat_points(artist)


def _unprojected(artist: Any, ax: Any) -> Any:
    """matplotlib gives out only the 2-D view of a 3-D collection, so look at it from two sides."""
    depth, seen, usual = np.sqrt([2, 3, 5, 0]), [], ax.M  # one order of drawing, with no ties
    for across, up in ((0, 1), (0, 2)):
        ax.M = np.array([np.eye(4)[across], np.eye(4)[up], depth, np.eye(4)[3]])
        artist.do_3d_projection()
        seen.append(np.ma.array(_flat_points(artist), copy=True))
    ax.M = usual
    if not seen[0].size:
        return []
    columns = zip((ax.xaxis, ax.yaxis, ax.zaxis), (*seen[0].T[:2], seen[1][:, 1]), strict=True)
    return np.ma.column_stack([axis.get_transform().inverted().transform(c) for axis, c in columns])


def _flat_points(artist: Any) -> Any:
    values: Any
    if hasattr(artist, "get_xydata"):
        return artist.get_xydata()
    if isinstance(artist, QuadMesh):
        corners, values = np.asarray(artist.get_coordinates()), np.ma.asarray(artist.get_array())
        if corners.shape[:2] != values.shape[:2]:
            corners = (corners[1:, 1:] + corners[:-1, :-1]) / 2
        return _cells(corners.reshape(-1, 2), values)
    if hasattr(artist, "get_extent"):
        values, (left, right, bottom, top) = artist.get_array(), artist.get_extent()
        ends = (top, bottom) if artist.origin == "upper" else (bottom, top)
        xs = np.linspace(left, right, 2 * values.shape[1] + 1)[1::2]
        ys = np.linspace(ends[0], ends[1], 2 * values.shape[0] + 1)[1::2]
        return _cells(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2), values)
    if hasattr(artist, "U"):  # a quiver's outlines depend on the dpi
        return np.column_stack([artist.X, artist.Y, np.arctan2(artist.V, artist.U)])
    if isinstance(artist, PathCollection):
        values = artist.get_array()
        return artist.get_offsets() if values is None else _cells(artist.get_offsets(), values)
    if hasattr(artist, "get_bbox"):
        return artist.get_bbox().get_points()
    if hasattr(artist, "get_center"):
        return [artist.get_center()]
    if hasattr(artist, "get_xy"):
        return artist.get_xy()
    if hasattr(artist, "get_paths") and artist.get_paths():
        return np.concatenate([path.vertices for path in artist.get_paths()])
    return []


def _cells(centres: Any, values: Any) -> Any:
    channels = values.reshape(len(centres), -1)  # colours count as one number
    return np.ma.column_stack([centres, channels @ np.arange(1.0, channels.shape[1] + 1)])


def _column_names(ax: Any) -> list[str]:
    labels = ax.get_xlabel(), ax.get_ylabel(), ax.get_zlabel() if ax.name == "3d" else "value"
    return [_plain(label) or axis for label, axis in zip(labels, "xyz", strict=True)]


def _title(ax: Any) -> str:
    return _plain(ax.get_title("left") or ax.get_title())


def _plain(text: str) -> str:
    return " ".join(re.sub(r"[$\\{}]|_(?=\{?\d)", "", text).split())


def _size(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
