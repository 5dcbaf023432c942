"""The look shared by every plot: colours, labels, axes and grids of panels."""

import math
import re
import string
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import sympy
from matplotlib.figure import Figure

from foodchain.model.errors import ModelError

# Okabe and Ito's colour-blind-safe palette; green, blue, vermilion read as plant to predator.
PALETTE = ("#009E73", "#0072B2", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A900")
INK = "#222222"
GREY = "#8A8A8A"
PAGE_WIDTH = 8.0  # inches: at this width a figure's text is about the size of the page's

STYLE: dict[Any, Any] = {
    "axes.edgecolor": "#555555",
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "axes.labelsize": 10,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": plt.cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.figsize": (6.4, 3.8),
    "font.size": 9,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "xtick.color": "#555555",
    "xtick.labelsize": 8.5,
    "ytick.color": "#555555",
    "ytick.labelsize": 8.5,
}


def use_style() -> None:
    """Give every later matplotlib figure the look of the book."""
    plt.rcParams.update(STYLE)


def species_colour(index: int) -> str:
    """The colour of the species at this position in ``model.species``."""
    return PALETTE[index % len(PALETTE)]


def label(name: str) -> str:
    """A species' or parameter's name for an axis: ``gamma1`` becomes a Greek letter and index."""
    if re.fullmatch(r"[A-Za-z]+_?[0-9]*|[A-Za-z]+_[A-Za-z0-9]+", name):
        stem = re.split(r"[_0-9]", name)[0]
        if len(stem) == 1 or re.fullmatch(r"\\[A-Za-z]+", sympy.latex(sympy.Symbol(stem))):
            return f"${sympy.latex(sympy.Symbol(name))}$"
    return name.replace("$", r"\$")


def new_axes(ax: Any = None, projection: str | None = None) -> Any:
    """Return ``ax``, or the axes of a new figure if it is None."""
    if ax is None:
        with plt.rc_context(STYLE):
            return plt.figure().add_subplot(projection=projection)
    if (ax.name == "3d") != (projection == "3d"):
        needed = 'axes made with projection="3d"' if projection == "3d" else "flat axes"
        raise ModelError(f"This plot needs {needed}. Pass such axes as ax, or leave ax out.")
    return ax


def panels(
    titles: Sequence[str],
    *,
    columns: int | None = None,
    three_d: bool | Sequence[int] = False,
    height: float | None = None,
) -> tuple[Figure, list[Any]]:
    """A page-wide figure and a list of its axes, one for each title, lettered (a), (b), ...

    ``three_d`` is True, or the positions of the 3-D panels. ``height`` is a row's, in inches.
    """
    count = len(titles)
    if isinstance(titles, str) or not 1 <= count <= len(string.ascii_lowercase):
        raise ModelError('Give a list of 1 to 26 titles, one for each panel; "" is a title too.')
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    solid = range(count * three_d) if isinstance(three_d, bool) else three_d
    height = height or {1: 3.8, 2: 3.1}.get(columns, 2.5) + (0.4 if solid else 0)
    with plt.rc_context(STYLE):
        figure = plt.figure(figsize=(PAGE_WIDTH, rows * height))
        axes = []
        for i, title in enumerate(titles):
            ax = figure.add_subplot(rows, columns, i + 1, projection="3d" if i in solid else None)
            letter = f"({string.ascii_lowercase[i]}) " if count > 1 else ""
            ax.set_title(letter + title, loc="left")
            axes.append(ax)
    return figure, axes


def species_index(species: Sequence[str], name: str) -> int:
    """The position of a species that a plot was asked to show."""
    if name not in species:
        raise ModelError(f"There is no species {name!r}. Choose from {', '.join(species)}.")
    return list(species).index(name)


def add_legend(ax: Any, columns: int = 1, loc: str = "best", **options: Any) -> None:
    """A legend with each label once, by default where it covers the least data."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        box = {"frameon": True, "framealpha": 0.85, "edgecolor": "none", "borderpad": 0.25}
        options |= {"handlelength": 1.6, "columnspacing": 1.0, "handletextpad": 0.5}
        ax.legend(entries.values(), entries, ncols=columns, loc=loc, fontsize=8.5, **box, **options)


def side_legend(ax: Any, handles: Sequence[Any]) -> None:
    """A legend outside the axes: beside them if they are alone in their row, or else below."""
    spec = ax.get_subplotspec()
    beside = spec is None or spec.get_geometry()[1] == 1
    place = ("upper left", (1.01, 1)) if beside else ("upper center", (0.5, -0.2))
    look = {"frameon": False, "fontsize": 8.5, "handlelength": 1.8, "borderaxespad": 0}
    if handles:
        ax.legend(handles=handles, loc=place[0], bbox_to_anchor=place[1], **look)


def set_scales(ax: Any, logs: tuple[bool, bool]) -> None:
    """Make the chosen axes logarithmic."""
    for set_scale, log in zip((ax.set_xscale, ax.set_yscale), logs, strict=True):
        if log:
            set_scale("log", nonpositive="mask")
