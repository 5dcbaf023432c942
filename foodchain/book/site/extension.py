"""The Sphinx extension that adds claims, figure downloads, alt text and MathJax to the site."""

import os
import re
import shutil
from importlib.resources import files
from pathlib import Path
from typing import Any

from sphinx.util import logging

from foodchain.book.figures.show import DOWNLOADS_VARIABLE
from foodchain.book.ledger.records import read_claims, write_claims

CHAPTERS = "chapters"
PAGES_AT_ONCE = 2  # where processes can fork
_FIGURE = re.compile(
    r'<img alt="[^"]*"(?P<between>(?:(?!<img ).)*?)'
    r'<span data-figure="(?P<name>[\w-]+)" data-alt="(?P<alt>[^"]*)"></span>',
    re.DOTALL,
)


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _run_in_parallel)
    app.connect("config-inited", _serve_mathjax)
    app.connect("source-read", _choose_download_folder)
    app.connect("html-page-context", _finish_page)
    app.connect("build-finished", _publish_claims)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _run_in_parallel(app: Any, _config: Any) -> None:
    app.parallel = PAGES_AT_ONCE  # jupyter-book has no option for this
    # These two declare nothing, but keep no state while pages are read.
    for name in {"sphinx_jupyterbook_latex", "sphinx_multitoc_numbering"} & set(app.extensions):
        app.extensions[name].parallel_read_safe = True


def _serve_mathjax(_app: Any, config: Any) -> None:
    """Take only this package's files: as an extension it would forbid a parallel build."""
    config.html_static_path.append(str(files("sphinx-mathjax-offline") / "static"))
    config.mathjax_path = "mathjax/tex-svg.js"  # SVG can shrink to the width of a phone


def _downloads(app: Any, page: str) -> Path:
    return Path(app.outdir, "figures", Path(page).name)


def _choose_download_folder(app: Any, page: str, _source: list[str]) -> None:
    """A page is executed just after it is read, by a kernel that inherits this variable."""
    if app.config.nb_execution_mode != "off":
        shutil.rmtree(_downloads(app, page), ignore_errors=True)
    os.environ[DOWNLOADS_VARIABLE] = str(_downloads(app, page))


def _finish_page(app: Any, page: str, _template: str, context: dict, _tree: Any) -> None:
    def complete(found: re.Match) -> str:
        stem, links = Path(page).name, []
        for kind in ("pdf", "csv"):
            file = f"{found['name']}.{kind}"
            if (_downloads(app, page) / file).exists():
                address = context["pathto"](f"figures/{stem}/{file}", 1)
                links.append(f'<a href="{address}" download="{stem}-{file}">{kind.upper()}</a>')
        downloads = f'<span class="downloads">{" ".join(links)}</span>'
        return f'<img alt="{found["alt"]}"{found["between"]}{downloads}'

    if "body" in context:
        body = _FIGURE.sub(complete, context["body"])
        # Links to claims name the notebook, so that they also work in JupyterLab.
        context["body"] = re.sub(r'(<a href="[\w./-]+)\.ipynb(#[\w-]*")', r"\1.html\2", body)


def _publish_claims(app: Any, error: Exception | None) -> None:
    if error is not None:
        return
    executed = read_claims(Path(app.env.mystnb_config.output_folder, CHAPTERS))
    write_claims(executed, Path(app.outdir))
    # The findings page counts the stored records, so they must be the ones just computed.
    fresh, stored = (
        {(record.paper, record.ref, record.verdict) for record in records}
        for records in (executed, read_claims(Path(app.srcdir, CHAPTERS)))
    )
    for paper in sorted({paper for paper, _, _ in fresh ^ stored}):
        logging.getLogger(__name__).warning(f"{paper}: stored verdicts are stale; run make refresh")
