"""Show a figure with its number, caption and alt text, and a summary that nbval can compare."""

import base64
import html
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display
from PIL import Image

from foodchain.book.figures.data import data_axes, summarise, summarise_axes, write_csv
from foodchain.book.markup import block, escape, rounded, show, slug
from foodchain.model.errors import ModelError
from foodchain.plots.live.page import stored

DOWNLOADS_VARIABLE = "FOODCHAIN_DOWNLOADS"  # the folder for PDF and CSV files, while a book builds
PIXELS_PER_INCH = 96  # on the page; the image has more, to stay sharp


def dots_per_inch() -> int:
    return int(os.environ.get("FOODCHAIN_DPI", 160))


def show_figure(
    figure: Any,
    ref: str,
    caption: str,
    *,
    alt: str,
    chaotic: Mapping[Any, Any] | None = None,
    picks: tuple[Any, Any] | None = None,
) -> None:
    """Show a figure, or the figure of some axes, and close it.

    Its text form is a rounded summary of all that is plotted, so nbval fails when the data change.
    Chaotic data differ between machines: ``chaotic`` maps such axes to reproducible numbers or
    labels that are summarised in their place. The built book adds PDF and CSV downloads.
    ``picks`` is ``(axes, plane)``: in the built page, a click there sets the live model.
    """
    figure = figure.get_figure() if hasattr(figure, "xaxis") else figure
    chaotic = chaotic or {}
    if not (ref.strip() and caption.strip() and alt.strip()):
        raise ModelError("A figure needs a ref, a caption and alt text that says what it shows.")
    summary = [f"{ref}: {alt}", "(each coordinate: first, last, least, greatest, weighted mean)"]
    for ax in data_axes(figure):
        summary += [f"chaotic: {summarise(chaotic[ax])}"] if ax in chaotic else summarise_axes(ax)

    figure.draw_without_rendering()  # one layout serves both the PNG and the PDF
    box = figure.get_tightbbox().padded(0.06)
    image = render(figure, dots_per_inch(), bbox_inches=box)
    packed = io.BytesIO()
    # A palette makes the file a third of the size.
    image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(packed, "png")
    width = round(image.width * PIXELS_PER_INCH / dots_per_inch())
    display(
        {
            "image/png": base64.b64encode(packed.getvalue()).decode(),
            "text/plain": "\n".join(summary),
        },
        metadata={"image/png": {"width": width, "alt": alt}},
        raw=True,
    )
    name = slug(ref)
    # The site's extension turns this span into alt text and download links.
    plane = f' data-plane="{html.escape(_geometry(*picks, box))}"' if picks else ""
    hook = f'<span data-figure="{name}" data-alt="{html.escape(alt)}"{plane}></span>'.replace(
        "$", ""
    )
    text = f"**{escape(ref)}.** {escape(caption)} {hook}"
    show(block("figure-caption", [text], f"figure-{name}"), f"{ref}. {caption}")
    if folder := os.environ.get(DOWNLOADS_VARIABLE):
        Path(folder).mkdir(parents=True, exist_ok=True)
        _save(figure, Path(folder, f"{name}.pdf"), bbox_inches=box, dpi=300)
        write_csv(figure, Path(folder, f"{name}.csv"))
    plt.close(figure)


def _geometry(ax: Any, plane: Any, box: Any) -> str:
    """Where the plane's axes lie, as shares of the picture from top left, and what they show."""
    inches = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    across, up = ((inches.get_points() - box.p0) / box.size).T
    sides = zip(plane.parameters, (ax.xaxis, ax.yaxis), (across, 1 - up), strict=True)
    axes = [
        {
            "name": name,
            "limits": [float(rounded(limit)) for limit in axis.get_view_interval()],
            "log": axis.get_scale() == "log",
            "edges": edges.round(4).tolist(),
        }
        for name, axis, edges in sides
    ]
    values = {name: stored(value) for name, value in plane.model.parameters.items()}
    return json.dumps({"axes": axes, "values": values})


def shared_legend(figure: Any, loc: str = "upper center", **options: Any) -> None:
    """One legend outside the panels of a figure, with each of their labels once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.legend(entries.values(), entries, loc=f"outside {loc}", **options)


def render(figure: Any, dpi: float, **options: Any) -> Image.Image:
    """The pixels of a figure as it is now laid out."""
    raw = io.BytesIO()
    _save(figure, raw, format="png", dpi=dpi, pil_kwargs={"compress_level": 0}, **options)
    return Image.open(raw).convert("RGB")


def _save(figure: Any, target: Any, **options: Any) -> None:
    # With no layout engine at all, matplotlib draws once and not twice.
    with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)
        figure.savefig(target, **options)
