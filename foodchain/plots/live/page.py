"""A model as data for the page's scripts, and as one HTML file that holds them too."""

import html
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import sympy as sp

from foodchain.model.checks import check_start
from foodchain.model.model import Model
from foodchain.model.printing import as_text
from foodchain.model.system import TIME, uncancelled
from foodchain.model.tables import plain
from foodchain.model.totals import whole_level
from foodchain.orbits.batches import check_between
from foodchain.plots.style import species_colour

STATIC = Path(__file__).with_name("static")
STYLES = ("uPlot.min.css", "live.css")
SCRIPTS = ("uPlot.iife.min.js", "solver.js", "charts.js", "live.js")
END = "end time"  # no name has a space, so this and "x(0)" cannot clash with a parameter


def settings_of(model: Model, changes: Mapping[str, Any]) -> dict[str, float]:
    """Each parameter, each start as "x(0)" and the end, from parameters, "start" and "until"."""
    values = dict(changes)
    start = check_start(model, values.pop("start")).tolist()
    until = check_between(values.pop("until"), "until", 0, 1e100)
    starts = {f"{name}(0)": value for name, value in zip(model.species, start, strict=True)}
    settings = {**model.with_parameters(**values).parameters, **starts, END: until}
    return {name: stored(value) for name, value in settings.items()}


def stored(value: float) -> float:
    """Without the last digits, which in a computed value differ between machines."""
    return float(f"{value:.8g}")


def panel(
    model: Model,
    presets: Mapping[str, Mapping[str, float]],
    *,
    log: bool = False,
    reach: Mapping[str, float] | None = None,
    still: str = "",
) -> str:
    """The element that the scripts bring to life. Where they do not run, it shows `still`.

    Each of `presets` is as from `settings_of`. A slider in `reach` comes first, and goes that far.
    """
    system = model.system
    pairs = list(zip(system.rhs, system.growth, strict=True))
    data = {
        "species": [
            {"name": name, "colour": species_colour(i), "logged": pairs[i][1] is not None}
            for i, name in enumerate(model.species)
        ],
        "parameters": list(model.parameters),
        "labels": {name: typeset(name) for name in [*model.species, *model.parameters]},
        "descriptions": {name: plain(text) for name, text in model.descriptions.items()},
        "slopes": _code(model, (f if rate is None else rate for f, rate in pairs)),
        "totals": [_code(model, row) for row in whole_level(model).given],
        "forced": any(f.has(*system.clocks) for f in system.rhs),
        "presets": list(presets.items()),
        "reach": dict(reach or {}),
        "log": log,
    }
    text = html.escape(json.dumps(data, ensure_ascii=False, allow_nan=False))
    # In an attribute and as an entity, a dollar sign cannot be taken for maths.
    return f'<div class="explorer" data-model="{text.replace("$", "&#36;")}">{still}</div>'


def _code(model: Model, expressions: Iterable[sp.Expr]) -> list[str]:
    """JavaScript in x[i], p[i] and t, so that no text of the user's reaches it."""
    system, functions = model.system, {"expm1": "Math.expm1", "log1p": "Math.log1p"}
    places = {TIME: TIME}
    for letter, symbols in (("x", system.variables), ("p", system.parameters)):
        places |= {symbol: sp.Symbol(f"{letter}[{i}]") for i, symbol in enumerate(symbols)}
    slopes = [uncancelled(sp.sympify(f)) for f in expressions]
    with sp.evaluate(False):  # or sympy would compare the arguments of every min and max
        renamed = [f.xreplace(places) for f in slopes]
    return [sp.jscode(f, user_functions=functions) for f in renamed]


def typeset(name: str) -> str:
    """``gamma1`` as γ₁."""
    return sp.pretty(sp.Symbol(name), use_unicode=True)


def to_html(model: Model, until: float) -> str:
    """One file with the model's equations, a slider for everything, and the scripts."""
    start = model.start or [1.0] * len(model.species)
    presets = {"Defaults": settings_of(model, {"start": start, "until": until})}
    title = html.escape(plain(model.title or model.name or "A population model"))
    equations = (f"d{x}/dt = {as_text(f)}" for x, f in zip(model.species, model.rhs, strict=True))
    styles, scripts = (
        "\n".join((STATIC / name).read_text(encoding="utf-8") for name in names)
        for names in (STYLES, SCRIPTS)
    )
    licence = (STATIC / "uPlot.LICENSE.txt").read_text(encoding="utf-8")
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>{title}</title><style>{styles}</style><body class="live-page"><h1>{title}</h1>',
        *(f"<pre>{html.escape(equation.replace('**', '^'))}</pre>" for equation in equations),
        panel(model, presets, still="This page needs JavaScript to run the model."),
        f"<script>/* uPlot draws the plots.\n{licence}*/\n{scripts}</script></body></html>\n",
    ]
    return "\n".join(lines)
