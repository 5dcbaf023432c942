"""The Sphinx extension that adds maths, live models, alt text and downloads to the site."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

from foodchain.book.figures.show import DOWNLOADS_VARIABLE
from foodchain.book.site.downloads import publish_claims
from foodchain.book.site.maths import use_mathml
from foodchain.plots.live import page as live

STATIC = Path(__file__).with_name("static")
PAGES_AT_ONCE = 2  # where processes can fork
_FIGURE = re.compile(
    r'<img alt="[^"]*"(?P<between>(?:(?!<img ).)*?)'
    r'<span data-figure="(?P<name>[\w-]+)" data-alt="(?P<alt>[^"]*)"(?P<plane>[^>]*)></span>',
    re.DOTALL,
)


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _run_in_parallel)
    app.connect("config-inited", _add_assets)
    app.connect("source-read", _choose_download_folder)
    app.connect("html-page-context", _finish_page)
    app.connect("build-finished", publish_claims)
    use_mathml(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _run_in_parallel(app: Any, _config: Any) -> None:
    app.parallel = PAGES_AT_ONCE  # jupyter-book has no option for this
    # These two declare nothing, but keep no state while pages are read.
    for name in {"sphinx_jupyterbook_latex", "sphinx_multitoc_numbering"} & set(app.extensions):
        app.extensions[name].parallel_read_safe = True


def _add_assets(app: Any, config: Any) -> None:
    config.html_static_path += [str(STATIC), str(live.STATIC)]
    app.add_css_file("maths.css")
    app.add_js_file("folds.js")
    if address := os.environ.get("FOODCHAIN_URL"):
        config.html_baseurl = address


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
        return f'<img alt="{found["alt"]}"{found["plane"]}{found["between"]}{downloads}'

    if "body" in context:
        # Sphinx adds each inline script twice, which for Thebe's constants is an error.
        scripts = {js.filename or js.attributes.get("body"): js for js in context["script_files"]}
        context["script_files"][:] = scripts.values()
        if 'class="explorer"' in context["body"]:
            for name in live.STYLES:
                app.add_css_file(name)
            for name in live.SCRIPTS:
                app.add_js_file(name, loading_method="defer")
        body = _FIGURE.sub(complete, context["body"])
        # Punctuation joins the formula before it, or it could begin a line.
        body = re.sub(r"</math></span>([,.;:?!)]+)", r"</math>\1</span>", body)
        # Links to claims name the notebook, so that they also work in JupyterLab.
        context["body"] = re.sub(r'(<a href="[\w./-]+)\.ipynb((?:#[\w-]*)?")', r"\1.html\2", body)
