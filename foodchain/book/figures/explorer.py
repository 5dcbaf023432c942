"""An explorer: widgets in a live notebook, and a model that runs in the built page."""

import base64
import html
import io
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import foodchain as fc
from foodchain.book.figures.data import summarise
from foodchain.book.figures.show import DOWNLOADS_VARIABLE, dots_per_inch, render
from foodchain.book.markup import rounded
from foodchain.model.checks import check_parameter
from foodchain.plots import phase_portrait, time_series
from foodchain.plots.live.page import END, panel, settings_of, typeset

OUTPUT_TIMES = 4000
SUMMARISED_TIMES = 200  # early enough in a run to be reproducible even if it is chaotic
MAX_STEPS = 150_000  # extreme values must not freeze the sliders
LARGEST_DRAWN = 1e150  # beyond this, the axes' own arithmetic may overflow
SLIDER_REACH = 4  # a slider runs from zero to this multiple of the largest value in use
SLIDER_STEPS = 400


def explore(
    model: Any,
    parameter: str,
    values: Sequence[float],
    *,
    start: Sequence[float] | None = None,
    until: float = 500.0,
    presets: Mapping[str, Mapping[str, Any]] | None = None,
    log: bool = False,
) -> None:
    """Show a time series and a phase portrait, under the reader's control.

    There is a slider for every parameter, the start and the time span, and a menu of ``presets``:
    each maps parameters, and perhaps "start" and "until", to values. A notebook shows widgets, and
    the equilibria too. The built page runs the model itself; there the slider of ``parameter``
    comes first, and spans ``values``.
    """
    name = list(model.parameters)[check_parameter(model, parameter)]
    if not len(values):
        raise fc.ModelError(f"Give at least one value of {parameter} for its slider to reach.")
    explorer = Explorer(model, model.start if start is None else start, until, presets or {}, log)
    picture, _, facts = explorer.view(explorer.defaults)
    still = (
        '<img alt="Time series and phase portrait at the default parameters" '
        f'src="data:image/webp;base64,{base64.b64encode(picture).decode()}">'
    )
    reach = {name: float(rounded(np.abs(values).max()))}
    bundle = {
        "text/html": panel(model, explorer.presets, log=log, reach=reach, still=still),
        "text/plain": f"Explorer: {', '.join(explorer.presets)}\n{facts}",
    }
    # Widgets in a built page would fetch their scripts from the network.
    if DOWNLOADS_VARIABLE not in os.environ:
        bundle = explorer.widget()._repr_mimebundle_() | bundle
    display(bundle, raw=True)


class Explorer:
    """Draws a model for given settings: its parameters, "x(0)" for each species, and "end time"."""

    def __init__(self, model: Any, start: Any, until: float, presets: Mapping, log: bool) -> None:
        self.model, self.log = model, log
        self.starts = [f"{name}(0)" for name in model.species]
        self.presets = {
            name: settings_of(model, {"start": start, "until": until, **changes})
            for name, changes in {"Defaults": {}, **presets}.items()
        }
        self.defaults = self.presets["Defaults"]
        self.figure = FigureCanvasAgg(Figure(figsize=(8, 3.3))).figure
        self.figure.add_axes((0.1, 0.15, 0.44, 0.8))
        if len(model.species) > 2:
            self.figure.add_axes((0.54, 0.02, 0.43, 0.95), projection="3d")
        elif len(model.species) == 2:
            self.figure.add_axes((0.66, 0.15, 0.32, 0.8))

    def view(self, settings: Mapping[str, float]) -> tuple[bytes, str, str]:
        """A WebP picture, the equilibria and any messages as HTML, and a line for nbval."""
        model = self.model.with_parameters(**{p: settings[p] for p in self.model.parameters})
        times = np.linspace(0, settings[END], OUTPUT_TIMES)
        start = [settings[name] for name in self.starts]
        with warnings.catch_warnings(action="ignore"):  # the report below names a collapse
            run = fc.simulate(model, start, times, max_steps=MAX_STEPS)
        if (huge := np.flatnonzero(abs(run.states).max(axis=1) > LARGEST_DRAWN)).size:
            end, status = huge[0], f"a population passes {LARGEST_DRAWN:g}"
            kept = {"times": times[:end], "states": run.states[:end], "reached": times[end]}
            run = replace(run, status=status, **kept)
        equilibria = () if model.system.forced else fc.find_equilibria(model)

        rows = [[*map(typeset, model.species), "equilibrium"]]
        rows += [[*(rounded(x, 4) for x in point.state), point.kind] for point in equilibria]
        cells = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(["th"] + ["td"] * len(equilibria), rows, strict=True)
        ]
        report = f'<table class="table"><tr>{"</tr><tr>".join(cells)}</tr></table>'
        if not getattr(equilibria, "complete", True):
            report += _message("This list of equilibria is not proved complete.")
        if run.status != "ok":
            time = float(rounded(run.reached, 2))
            report = _message(f"The run stopped early, at t = {time:g}: {run.status}.") + report
        early = " | ".join(map(summarise, run.states[:SUMMARISED_TIMES].T))
        return self._draw(run, equilibria), report, early

    def _draw(self, run: Any, equilibria: Any) -> bytes:
        # Keeping the axes and their ticks halves the time of a redraw.
        for ax in self.figure.axes:
            for line in ax.lines:
                line.remove()
            ax.relim()
        time_series(run, log=self.log, ax=self.figure.axes[0])
        for ax in self.figure.axes[1:]:
            phase_portrait(run, equilibria=equilibria, ax=ax)
        picture = io.BytesIO()
        render(self.figure, 0.8 * dots_per_inch()).save(picture, "webp", quality=70, method=1)
        return picture.getvalue()

    def widget(self) -> Any:
        sliders = {name: self._slider(name) for name in self.defaults}
        menu = widgets.Dropdown(options=list(self.presets), description="preset")
        picture = widgets.Image(format="webp", layout={"width": "100%", "max_width": "800px"})
        report = widgets.HTML()
        loading = False

        def redraw(_: Any = None) -> None:
            if loading:
                return
            try:
                settings = {name: slider.value for name, slider in sliders.items()}
                picture.value, table, _ = self.view(settings)
                report.value = f'<div class="jp-RenderedHTMLCommon">{table}</div>'
                picture.layout.visibility = "visible"
            except (ValueError, ArithmeticError) as error:
                report.value = _message(f"Nothing to draw at these values. {error}")
                picture.layout.visibility = "hidden"

        def load(_: Any) -> None:
            nonlocal loading
            loading = True  # one redraw for the preset, not one for each slider
            for name, value in self.presets[menu.value].items():
                sliders[name].value = value
            loading = False
            redraw()

        for slider in sliders.values():
            slider.observe(redraw, "value")
        menu.observe(load, "value")
        redraw()
        controls = widgets.Box([menu, *sliders.values()], layout={"flex_flow": "row wrap"})
        return widgets.VBox([controls, picture, report])

    def _slider(self, name: str) -> Any:
        used = [settings[name] for settings in self.presets.values()]
        reach = SLIDER_REACH * max(map(abs, used)) or 1.0
        return widgets.FloatSlider(
            value=self.defaults[name],
            min=-reach if min(used) < 0 else 0.0,
            max=reach,
            step=reach / SLIDER_STEPS,
            description=name,
            tooltip=self.model.descriptions.get(name, name),
            readout_format=".4g",
            continuous_update=False,
        )


def _message(text: str) -> str:
    return f'<p role="status"><b>{html.escape(text)}</b></p>'
