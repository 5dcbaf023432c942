"""Bifurcation diagrams: stable branches solid, unstable ones dashed, special points labelled."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from foodchain.model.errors import ModelError
from foodchain.plots.labels import Labels
from foodchain.plots.style import (
    GREY,
    INK,
    add_legend,
    label,
    new_axes,
    species_colour,
    species_index,
)

MARKS = {
    "transcritical": ("TC", "s"),
    "fold": ("F", "^"),
    "pitchfork": ("PF", "v"),
    "hopf": ("H", "o"),
    "period-doubling": ("PD", "D"),
    "torus": ("NS", "p"),
    "degenerate": ("D", "X"),
    "non-smooth": ("C", "P"),
}
SAME_SPOT = 0.01  # of the height of the axes


def bifurcation_diagram(
    diagram: Any,
    species: str | None = None,
    *,
    cycles: Any = (),
    log_x: bool = False,
    log_y: bool = False,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot one species (by default the first) along every branch, and return the axes.

    ``cycles`` is a result of ``follow_cycles`` or a list of them, drawn as minima and maxima.
    For a forced model, which has no diagram of equilibria, pass those in place of ``diagram``.
    Points are labelled with their value and kind: TC transcritical, F fold, PF pitchfork, H Hopf,
    PD period doubling, NS torus (Neimark–Sacker), D degenerate, C non-smooth (a corner).
    """
    if not hasattr(diagram, "branches"):
        diagram, cycles = None, diagram
    families = [cycles] if hasattr(cycles, "cycles") else list(cycles)
    members = [cycle for family in families for cycle in family.cycles]
    parameters = {result.parameter for result in [diagram, *families] if result}
    if len(parameters) != 1 or not (diagram or members):
        raise ModelError(
            "A bifurcation diagram needs results that vary one and the same parameter."
        )
    names = diagram.model.species if diagram else members[0].species
    branches, points = (diagram.branches, diagram.points) if diagram else ((), ())
    i = 0 if species is None else species_index(names, species)
    ax = new_axes(ax)
    for branch in sorted(branches, key=lambda branch: not branch.stable):
        look = (
            {"color": species_colour(i), "linewidth": 2.0, "label": "stable", "zorder": 3}
            if branch.stable
            else {"color": GREY, "linewidth": 1.1, "label": "unstable", "linestyle": "--"}
        )
        ax.plot(branch.values, branch.states[:, i], **look)
    marks = [(point.kind, point.value, point.state[i]) for point in points]
    heights = [height for _, _, height in marks]
    for family in families:
        heights += _draw_family(ax, family, i)
        marks += [(point.kind, point.value, point.cycle.maxima[i]) for point in family.points]
    ax.set(xlabel=label(*parameters), ylabel=label(names[i]))
    if log_x:
        ax.set_xscale("log")
    if diagram:
        ax.set_xlim(*diagram.bounds)
    if log_y:
        ax.set_yscale("log", nonpositive="mask")
    elif (top := _top(branches, i, heights)) > 0:
        ax.set_ylim(-0.05 * top, 1.15 * top)
    _label_points(ax, marks)
    if legend:
        add_legend(ax)
    return ax


def _draw_family(ax: Any, family: Any, i: int) -> list[float]:
    rows = np.array([(cycle.value, cycle.minima[i], cycle.maxima[i]) for cycle in family.cycles])
    start = 0
    # The cycle at a bifurcation is not stable, so a step is stable if either end is.
    steps = [a.stable or b.stable for a, b in itertools.pairwise(family.cycles)]
    for stable, stretch in itertools.groupby(steps):
        stop = start + len(list(stretch))
        values, low, high = rows[start : stop + 1].T
        name, dashes = ("stable cycle", "-") if stable else ("unstable cycle", ":")
        for edge in (low, high):
            ax.plot(values, edge, dashes, color=INK, linewidth=1.1, label=name)
        if stable:
            ax.fill_between(values, low, high, color=species_colour(i), alpha=0.12, linewidth=0)
        start = stop
    return [row[2] for row in rows]


def _top(branches: Iterable[Any], i: int, heights: list[float]) -> float:
    """The height worth showing: a branch that runs off to infinity must not flatten the rest."""
    for branch in branches:
        order = np.argsort(branch.values)
        values, states = branch.values[order], branch.states[order, i]
        even = np.interp(np.linspace(values[0], values[-1], 50), values, states)
        heights = [*heights, min(states.max(), 3 * np.quantile(even, 0.8))]
    return max(heights, default=0.0)


def _label_points(ax: Any, marks: list[tuple[str, float, float]]) -> None:
    labels = Labels(ax)
    near = 0.0 if ax.get_yscale() == "log" else SAME_SPOT * ax.get_ylim()[1]
    for kind, value, height in marks:
        name, marker = MARKS[kind]
        look = {"color": INK, "markerfacecolor": "white", "markersize": 5, "zorder": 5}
        ax.plot(value, height, marker, label=f"_{kind}", **look)
        text = f"{name} {float(f'{value:.9g}'):.4g}"
        # Points on different branches can coincide when only one species is shown.
        if not any(n.get_text() == text and abs(n.xy[1] - height) <= near for n in labels.notes):
            labels.add(text, (value, height))
