"""Time series and phase portraits of trajectories and cycles."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from foodchain.model.errors import ModelError
from foodchain.plots.style import (
    INK,
    add_legend,
    label,
    new_axes,
    species_colour,
    species_index,
)

Run = tuple[np.ndarray, np.ndarray]  # times, and states as times × species


def time_series(
    runs: Any,
    species: str | Sequence[str] | None = None,
    *,
    labels: Sequence[str] | None = None,
    log: bool = False,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot populations against time, and return the axes.

    ``runs`` is a trajectory, a cycle, a sweep or a list of them. Each species has its own colour.
    With ``labels``, one for each run, the runs are told apart by shade and dashes.
    """
    names, members = _unpack(runs, labels)
    shown = _choose(names, species)
    if log and not any((states > 0).any() for _, states in members):
        raise ModelError("No population is ever positive, so a log axis has nothing to show.")
    ax = new_axes(ax)
    width = 1.4 if len(members) == 1 or labels else 0.9
    for k, (times, states) in enumerate(members):
        for name in shown:
            i = species_index(names, name)
            look: dict[str, Any] = {"color": species_colour(i), "label": label(name)}
            if labels:
                look["label"] = labels[k] if len(shown) == 1 else f"{label(name)}, {labels[k]}"
                look["alpha"] = 0.5 + 0.5 * (k + 1) / len(members)
                look["linestyle"] = _dashes(len(members) - 1 - k)
            ax.plot(times, states[:, i], linewidth=width, **look)
    ax.set(xlabel="time", ylabel=label(shown[0]) if len(shown) == 1 else "population")
    ax.margins(x=0)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    if legend and labels:
        ax.margins(y=0.1)
        add_legend(ax)
    elif legend and len(shown) > 1:
        _add_headroom(ax)
        add_legend(ax, columns=min(len(shown), 4), loc="upper right", borderaxespad=0)
    return ax


def phase_portrait(
    runs: Any,
    species: Sequence[str] | None = None,
    *,
    equilibria: Iterable[Any] = (),
    labels: Sequence[str] | None = None,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot orbits in the space of two or three species, and return the axes.

    By default these are the first three species, or the first two on flat axes. A small dot marks
    each start. Stable ``equilibria`` are filled circles and the others are open.
    """
    names, members = _unpack(runs, labels)
    equilibria = list(equilibria)
    usual = [name for name in names if all(name in point.species for point in equilibria)]
    flat = ax is not None and ax.name != "3d"
    shown = _choose(names, usual[: 2 if flat else 3] if species is None else species)
    if len(shown) not in (2, 3):
        raise ModelError("A phase portrait shows two or three species. For one, use time_series.")
    columns = [species_index(names, name) for name in shown]
    ax = new_axes(ax, "3d" if len(shown) == 3 else None)
    # Orbits are not species, so they take their colours from outside the species' palette.
    colours = colormaps["plasma"](np.linspace(0.08, 0.78, len(members)))
    for k, (_, states) in enumerate(members):
        name = labels[k] if labels else "_orbit"
        ax.plot(*states[:, columns].T, color=colours[k], linewidth=0.9, label=name)
    for colour, (_, states) in zip(colours, members, strict=True):
        ax.plot(*states[:1, columns].T, "o", color=colour, markersize=3, label="start")
    for point in equilibria:
        ax.plot(
            *point.state[[species_index(point.species, name) for name in shown], None],
            "o",
            color=INK,
            markerfacecolor=INK if point.stable else "white",
            markersize=5.5,
            zorder=5,
            label="stable" if point.stable else "not stable",
        )
    ax.set(**{f"{axis}label": label(name) for axis, name in zip("xyz", shown, strict=False)})
    if len(shown) == 3:
        _tidy_box(ax)
    if legend and len(shown) == 3:
        layout = (1, "upper left") if labels else (3, "upper center")
        add_legend(ax, *layout, bbox_to_anchor=(0, 0, 1, 1.04))
    elif legend:
        add_legend(ax)
    return ax


def _unpack(runs: Any, labels: Sequence[str] | None) -> tuple[tuple[str, ...], list[Run]]:
    results = [runs] if hasattr(runs, "states") else list(runs)
    if not results or not all(hasattr(result, "times") for result in results):
        raise ModelError("Give the result of simulate, sweep or find_cycle, or a list of them.")
    # A cycle leaves out the variables that only count. Runs of unlike models go by position.
    names = min((result.species for result in results), key=len)
    named = all(set(names) <= set(result.species) for result in results)
    members = [
        (result.times, states[:, [result.species.index(x) for x in names]] if named else states)
        for result in results
        for states in result.states.reshape(-1, *result.states.shape[-2:])
    ]
    if labels is not None and len(labels) != len(members):
        raise ModelError(f"There are {len(members)} runs but {len(labels)} labels. Give one each.")
    return tuple(names), members


def _choose(names: Sequence[str], species: str | Sequence[str] | None) -> list[str]:
    return [species] if isinstance(species, str) else list(names if species is None else species)


def _add_headroom(ax: Any) -> None:
    """Room for a row of legend above the curves, which may fill the axes. Autoscaling stays on."""
    scale, data = ax.yaxis.get_transform(), ax.dataLim
    low, high = scale.transform([data.minposy if ax.get_yscale() == "log" else data.y0, data.y1])
    top = scale.inverted().transform([high + 0.12 * (high - low)])[0]
    ax.update_datalim([(data.x0, top)])
    ax.autoscale_view()


def _dashes(index: int) -> Any:
    return ("-", (0, (5, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (1, 1.2)), (0, (2, 2.5)))[index % 5]


def _tidy_box(ax: Any) -> None:
    ax.view_init(elev=22, azim=-56)
    ax.set_box_aspect((1, 1, 0.85), zoom=0.92)  # leaves room for the label of the third axis
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color((1, 1, 1, 0))
        axis.set_major_locator(MaxNLocator(4))
        axis.set_tick_params(pad=-2, labelsize=7.5)
        axis.set_rotate_label(False)
        axis.labelpad = -4
    ax.zaxis.set_tick_params(pad=1)
    ax.zaxis.labelpad = 0
