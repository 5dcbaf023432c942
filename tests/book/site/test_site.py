"""The site as a reader meets it.

It is built here from the stored outputs, unless FOODCHAIN_SITE names one that ``make book`` made.
"""

import csv
import functools
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup

from foodchain.book import read_claims

ROOT = Path(__file__).parents[3]
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
PAPERS = ["pollinator", "prey_odour", "extra_food", "leslie_gower"]
EXECUTED = os.environ.get("FOODCHAIN_SITE")
INSPECT = Path(__file__).with_name("inspect_page.js").read_text()
SMALL_CHAPTER = """
import foodchain as fc
from foodchain.book import Claims, show_figure

run = fc.simulate(fc.Model({"x": "-x"}, {}), [1], 1)
show_figure(fc.plots.time_series(run), "Fig. 1", "Decay.", alt="A falling curve")
claims = Claims("small")
claims.number("Sec. 1", "0.368", run.states[-1, 0])
claims.table()
"""


def build(folder, execute):
    config = (ROOT / "_config.yml").read_text()
    (folder / "_config.yml").write_text(config.replace(": force", f': "{execute}"'))
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    options = ["build", folder, "--warningiserror", "--keep-going", "--quiet"]
    return subprocess.run([*command, *options], capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if EXECUTED:
        return Path(EXECUTED).resolve()
    folder = tmp_path_factory.mktemp("book")
    shutil.copytree(ROOT / "chapters", folder / "chapters")
    shutil.copy(ROOT / "_toc.yml", folder)
    result = build(folder, "off")
    assert result.returncode == 0, result.stderr
    return folder / "_build/html"


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address(site):
    handler = functools.partial(QuietHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@functools.cache
def parse(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@functools.cache
def anchors(path):
    return [element["id"] for element in parse(path).find_all(id=True)]


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name, site):
    path, broken = site / f"{name}.html", []
    for link in parse(path).find_all("a", href=True):
        url = urlsplit(link["href"])
        target = (path.parent / unquote(url.path)).resolve() if url.path else path
        found = target.is_file() and (not url.fragment or unquote(url.fragment) in anchors(target))
        if not (url.scheme or found):
            broken.append(link["href"])
    assert not broken
    ours = [anchor for anchor in anchors(path) if anchor.startswith(("claim-", "figure-"))]
    assert not {anchor for anchor in ours if ours.count(anchor) > 1}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_offline_on_a_desktop_and_a_phone(name, address, page):
    page.on("response", lambda got: got.status < 400 or page.faults.append(f"missing: {got.url}"))
    page.goto(f"{address}/{name}.html")
    page.evaluate("window.MathJax?.startup?.promise")
    page.evaluate("document.querySelectorAll('article details').forEach(fold => fold.open = true)")
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 900})
        page.faults += [f"at {width} px, {fault}" for fault in page.evaluate(INSPECT)]
    assert not page.faults, "\n".join(page.faults)

    if Path(name).name in PAPERS:
        picture = page.locator(".explorer img:visible").first
        before = picture.screenshot()
        page.locator(".explorer input").first.press("End")
        assert picture.screenshot() != before


def test_the_inspection_sees_each_kind_of_fault(address, page):
    page.goto(f"{address}/chapters/references.html")
    page.set_viewport_size({"width": 390, "height": 900})
    page.add_script_tag(url=f"{address}/_static/mathjax/tex-svg.js")
    page.evaluate("MathJax.startup.promise")
    for markup, fault in [
        ("$x^2$", "raw maths"),
        (r"\(\frac{1\over\over}{2}\)", "bad maths"),
        (r"\(\nosuchcommand\)", "bad maths"),
        (rf"\({'x + ' * 60} x\)", "too wide"),
        (rf"\[{'x + ' * 60} x \tag{{1}}\]", "too wide"),
        ('<img alt="A curve" src="data:,">', "broken image"),
        ('<img src="../_static/plus.png">', "no alt text"),
    ]:
        page.locator("article").evaluate("(it, html) => it.innerHTML = `<p>${html}</p>`", markup)
        page.evaluate("MathJax.typesetPromise()")
        assert any(found.startswith(fault) for found in page.evaluate(INSPECT)), markup


def test_the_claims_are_at_the_root(site):
    rows = json.loads((site / "claims.json").read_text(encoding="utf-8"))
    stored = read_claims(ROOT / "chapters")
    assert [(row["paper"], row["ref"], row["verdict"]) for row in rows] == [
        (record.paper, record.ref, record.verdict) for record in stored
    ]
    assert {row["paper"] for row in rows} == set(PAPERS)
    with open(site / "claims.csv", encoding="utf-8", newline="") as file:
        assert [row["ref"] for row in csv.DictReader(file)] == [row["ref"] for row in rows]


def check_downloads(path):
    captions = parse(path).select(".figure-caption")
    for caption in captions:
        pdf, table = (path.parent / link["href"] for link in caption.select(".downloads a"))
        assert re.fullmatch(rb"%PDF.*%%EOF\s*", pdf.read_bytes(), re.DOTALL), pdf
        with open(table, encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        assert header[:3] == ["panel", "curve", "label"], table
        assert {len(row) for row in rows} == {len(header)}, table
    return len(captions)


@pytest.mark.skipif(not EXECUTED, reason="Needs `make book`, then FOODCHAIN_SITE=_build/html.")
def test_every_figure_of_the_book_can_be_downloaded(site):
    for notebook in (ROOT / "chapters").glob("*.ipynb"):
        figures = notebook.read_text(encoding="utf-8").count('"image/png": "')
        assert check_downloads(site / f"chapters/{notebook.stem}.html") == figures


def test_running_a_chapter_makes_its_downloads_and_reports_stale_verdicts(tmp_path):
    shutil.copytree(ROOT / "chapters/_static", tmp_path / "chapters/_static")
    shutil.copy(ROOT / "chapters/references.bib", tmp_path / "chapters")
    cells = [nbformat.v4.new_markdown_cell("# Small"), nbformat.v4.new_code_cell(SMALL_CHAPTER)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "chapters/small.ipynb")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: chapters/small\n")

    result = build(tmp_path, "force")
    assert result.returncode and "small: stored verdicts are stale" in result.stderr
    site = tmp_path / "_build/html"
    assert check_downloads(site / "chapters/small.html") == 1
    assert parse(site / "chapters/small.html").article.img["alt"] == "A falling curve"
    assert [row["verdict"] for row in json.loads((site / "claims.json").read_text())] == [
        "reproduced"
    ]
