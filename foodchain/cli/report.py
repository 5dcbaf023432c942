"""What the command finds out about a model, as text, as JSON and as a figure."""

import io
import json
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Table, plain
from foodchain.model.totals import level_of, placed
from foodchain.orbits.attractors.classify import Attractors, classify_attractors
from foodchain.orbits.cycles.find import find_cycle
from foodchain.orbits.cycles.follow import follow_cycles
from foodchain.orbits.cycles.results import CycleBranch
from foodchain.orbits.simulate import Trajectory, simulate
from foodchain.planes.find import find_bifurcation_curves
from foodchain.planes.regions import Raster, Region, describe, find_regions
from foodchain.planes.results import Plane
from foodchain.steady.bifurcations import find_bifurcations
from foodchain.steady.equilibria import find_equilibria
from foodchain.steady.results import Bifurcation, Diagram, Equilibria

_NEUTRAL = 1e-6  # a multiplier this near the unit circle says nothing about stability
_POINT = "kind parameter value state eigenvalues omega l1 period"
_CYCLE = "value period stable minima maxima multipliers"
_CURVE = "kind ends values states attracting l1 periods"


@dataclass(frozen=True)
class Analysis:
    """`families` holds each Hopf point's cycles, or the reason why they were not followed."""

    model: Model
    equilibria: Equilibria
    diagram: Diagram | None = None
    families: tuple[tuple[Bifurcation, CycleBranch | str], ...] = ()
    plane: Plane | None = None


@dataclass(frozen=True)
class Response:
    """A forced model has no equilibria. This is where its start leads, and that cycle's family."""

    model: Model
    attractor: Attractors
    family: CycleBranch | None = None


def analyse(model: Model, box: dict[str, tuple[float, float]], cycles: bool) -> Analysis | Response:
    model = level_of(model, varied=tuple(box)).model  # every part then has the same species
    if model.system.forced:
        return _response(model, box)
    equilibria = find_equilibria(model)
    if len(box) != 1:
        plane = find_bifurcation_curves(model, box, cycles=cycles) if box else None
        return Analysis(model, equilibria, plane=plane)
    diagram = find_bifurcations(model, *next(iter(box.items())))
    hopfs = [point for point in diagram.points if point.kind == "hopf"]
    families: list[tuple[Bifurcation, CycleBranch | str]] = []
    reached = []
    for hopf in hopfs:
        if hopf in reached:
            continue
        try:
            family = follow_cycles(model, hopf, diagram.bounds)
        except ModelError as error:
            families.append((hopf, str(error)))
            continue
        families.append((hopf, family))
        reached += [other for other in hopfs if _ends_on(family, other)]
    return Analysis(model, equilibria, diagram, tuple(families))


def _response(model: Model, box: dict[str, tuple[float, float]]) -> Response:
    forced = (
        "The model is forced, so it has no equilibria, and analyse reports where one orbit ends."
    )
    if len(box) > 1:
        raise ModelError(f"{forced} Give --vary for one parameter, and --set for the other.")
    if model.start is None:
        raise ModelError(f"{forced} Give --start for {', '.join(model.species)}.")
    attractor, family = classify_attractors(model, model.start), None
    for name, bounds in box.items():
        family = follow_cycles(model, find_cycle(model, model.start), bounds, parameter=name)
    return Response(model, attractor, family)


def _ends_on(family: CycleBranch, hopf: Bifurcation) -> bool:
    if family.status != "hopf":
        return False
    last, values = family.cycles[-1], np.array([cycle.value for cycle in family.cycles])
    size = last.maxima - last.minima
    encircled = (
        abs(hopf.state - (last.minima + last.maxima) / 2) <= size + 1e-3 * last.maxima
    ).all()
    in_step = abs(last.period * (hopf.omega or 0) / (2 * np.pi) - 1) < 0.01
    return bool(encircled and in_step and abs(hopf.value - values[-1]) <= np.ptp(values) / 100)


def as_text(found: Analysis | Response) -> str:
    model = found.model
    values = ", ".join(f"{name} = {value:.10g}" for name, value in model.parameters.items())
    parts = [f"{plain(model.title or model.name)}\n{values}".strip()]
    if isinstance(found, Response):
        parts.append(f"The model is forced. From its start the orbit ends on:\n{found.attractor!r}")
        parts += [_about("Its family", found.family, forced=True)] if found.family else []
        return "\n\n".join(parts) + "\n"
    parts.append(repr(found.equilibria))
    parts += [repr(found.diagram)] if found.diagram else []
    if plane := found.plane:
        rows = [
            [describe(region.attractors, plane.model.species, plane.cycles), *region.spots[0][0]]
            for region in find_regions(plane, Raster(plane.bounds))
        ]
        header = ["region", *(f"at {name}" for name in plane.parameters)]
        parts += [repr(plane), repr(Table(header, rows, "What is stable between the curves."))]
    for hopf, family in found.families:
        heading = f"Cycles from the Hopf point at {hopf.parameter} = {hopf.value:.8g}"
        if isinstance(family, str):
            parts.append(f"{heading} were not followed. {family}")
        else:
            parts.append(_about(heading, family))
    return "\n\n".join(parts) + "\n"


def _about(heading: str, family: CycleBranch, forced: bool = False) -> str:
    return textwrap.fill(f"{heading}: {_stability(family, forced)}.", 100) + f"\n{family!r}"


def _stability(family: CycleBranch, forced: bool) -> str:
    """Such as "stable until K = 3, then unstable". It can change only at the family's points."""
    special = {point.value for point in family.points}
    text, last, edge = "", None, None
    for cycle in family.cycles:
        if cycle.value in special:
            edge = cycle.value
            continue
        trivial = np.argmin(abs(cycle.multipliers - 1))
        others = cycle.multipliers if forced else np.delete(cycle.multipliers, trivial)
        if abs(abs(others).max() - 1) < _NEUTRAL:
            continue
        if cycle.stable != last:
            text += f" until {family.parameter} = {edge or cycle.value:.6g}, then " if text else ""
            text += "stable" if cycle.stable else "unstable"
        last, edge = cycle.stable, None
    return text or "stability undecided" * bool(family.cycles) or "none within the range"


def as_json(found: Analysis | Response) -> str:
    data = _fields(found.model, "name title species") | {"parameters": dict(found.model.parameters)}
    if isinstance(found, Response):
        data["attractor"] = _fields(found.attractor, "kind present state period reason")
        data |= {"cycles": [_family(None, found.family)]} if found.family else {}
    else:
        data |= _steady(found)
    return json.dumps(data, allow_nan=False) + "\n"


def _steady(found: Analysis) -> dict[str, Any]:
    diagram = found.diagram
    data = {
        "equilibria": [_fields(e, "state kind stable eigenvalues") for e in found.equilibria],
        "equilibria_complete": found.equilibria.complete,
    }
    if diagram:
        data |= _fields(diagram, "parameter bounds") | {
            "bifurcations": [_fields(point, _POINT) for point in diagram.points],
            "bifurcations_complete": diagram.complete,
            "branches": [_fields(branch, "stable values states") for branch in diagram.branches],
            "cycles": [_family(diagram.points.index(h), family) for h, family in found.families],
        }
    if plane := found.plane:
        data["plane"] = _fields(plane, "parameters bounds complete cycles") | {
            "curves": [_fields(curve, _CURVE) for curve in plane.curves],
            "points": [_fields(point, "kind values state") for point in plane.points],
            "regions": [_region(plane, r) for r in find_regions(plane, Raster(plane.bounds))],
        }
    return data


def as_csv(found: Analysis | Response) -> str:
    assert isinstance(found, Analysis) and found.plane
    return found.plane.to_csv()


def _region(plane: Plane, region: Region) -> dict[str, Any]:
    attractors = [
        {"kind": kind, "present": [plane.model.species[i] for i in present]}
        for kind, present in region.attractors
    ]
    return {"attractors": attractors, "values": [spot.tolist() for spot, _ in region.spots]}


def _family(hopf: int | None, family: CycleBranch | str) -> dict[str, Any]:
    if isinstance(family, str):
        return {"hopf": hopf, "status": f"not followed: {family}", "points": [], "cycles": []}
    return {
        "hopf": hopf,
        "status": family.status,
        "points": [_fields(point, "kind parameter value state period") for point in family.points],
        "cycles": [_fields(member, _CYCLE) for member in family.cycles],
    }


def _fields(result: object, names: str) -> dict[str, Any]:
    """JSON has no complex numbers, NaN or infinity: these become [re, im] and null."""
    fields = {}
    for name in names.split():
        value = getattr(result, name)
        if name in ("eigenvalues", "multipliers") and value is not None:
            value = np.stack([np.real(value), np.imag(value)], axis=-1)
        if isinstance(value, float | np.ndarray | np.number):
            numbers = np.asarray(value)
            value = np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()
        fields[name] = value
    return fields


def picture(model: Model, found: Analysis | Response | Trajectory, form: str) -> bytes:
    """The figure for a result, as the contents of a file in the format `form`."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from foodchain import plots

    model = model if isinstance(found, Trajectory) else found.model
    count = len(model.species)
    with pyplot.rc_context():
        plots.use_style()
        if isinstance(found, Analysis) and found.plane:
            figure, axes = plots.panels([""], height=4.6)
            plots.bifurcation_plane(found.plane, ax=axes[0])
        elif isinstance(found, Analysis) and found.diagram:
            figure, axes = plots.panels([""] * count, columns=1 + (count > 3), height=2.8)
            cycles = [f for _, f in found.families if not isinstance(f, str) and f.cycles]
            for x, ax in zip(model.species, axes, strict=True):
                plots.bifurcation_diagram(
                    found.diagram, x, cycles=cycles, legend=ax is axes[0], ax=ax
                )
        elif isinstance(found, Response) and found.family:
            figure, axes = plots.panels([""] * count, columns=1 + (count > 3), height=2.8)
            for x, ax in zip(model.species, axes, strict=True):
                plots.bifurcation_diagram(found.family, x, legend=ax is axes[0], ax=ax)
        else:
            points = found.equilibria if isinstance(found, Analysis) else ()
            run = found if isinstance(found, Trajectory) else _typical_run(found)
            figure, axes = plots.panels([""] * min(count, 2), three_d=[1] * (count > 2))
            plots.time_series(run, ax=axes[0])
            if count > 1:
                plots.phase_portrait(run, equilibria=points, ax=axes[1])
            for point in points if count == 1 else ():
                axes[0].axhline(*point.state, color="grey", linestyle="-" if point.stable else "--")
        figure.suptitle(plain(model.title or model.name)[:120], parse_math=False)
        figure.savefig(file := io.BytesIO(), format=form, dpi=150)
        pyplot.close(figure)
    return file.getvalue()


def _typical_run(found: Analysis | Response) -> Trajectory:
    """From the model's start, or beside its fullest equilibrium, for its slowest time scale."""
    if isinstance(found, Response):  # a few turns of its attractor, or else the way there
        end = found.attractor
        start, until = (
            (end.state, 4 * end.period) if end.kind == "cycle" else (end.starts, end.time)
        )
        return simulate(found.model, start, until, max_steps=100_000)
    states = np.array([np.zeros(len(found.model.species)), *(e.state for e in found.equilibria)])
    sizes = np.where(states.any(axis=0), states.max(axis=0), 1)
    guess = found.model.start or np.where(states[-1] > 0, 1.2 * states[-1], sizes / 10)
    start = placed(found.model, guess, found.model.values)
    rates = [abs(rate) for e in found.equilibria for rate in e.eigenvalues if abs(rate) > 1e-12]
    until = min(30 / min(rates), 3000 / max(rates)) if rates else 100
    return simulate(found.model, start, until, max_steps=100_000)
