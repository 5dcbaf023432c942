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
import numpy as np
import pytest
from bs4 import BeautifulSoup

import foodchain as fc
from foodchain.book import read_claims
from foodchain.book.ledger.records import anchor_of
from foodchain.book.markup import mathml

ROOT = Path(__file__).parents[3]
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
PAPERS = ["pollinator", "prey_odour", "extra_food", "leslie_gower"]
EXECUTED = os.environ.get("FOODCHAIN_SITE")
INSPECT = Path(__file__).with_name("inspect_page.js").read_text()
RELEASED_REFS = ROOT / "tests/book/ledger/refs-0.1.json"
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
    page.evaluate("document.fonts.ready")
    page.evaluate("document.querySelectorAll('article details').forEach(fold => fold.open = true)")
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 900})
        page.faults += [f"at {width} px, {fault}" for fault in page.evaluate(INSPECT)]
    assert not page.faults, "\n".join(page.faults)


@pytest.mark.parametrize("name", ["intro", *PAPERS])
def test_a_page_opens_with_a_picture_and_is_not_too_long(name, address, page):
    page.set_viewport_size({"width": 1300, "height": 900})
    page.goto(f"{address}/chapters/{name}.html")
    page.evaluate("document.fonts.ready")
    assert page.locator("article img:visible").first.bounding_box()["y"] < 1200
    longest = {"intro": 5000, "prey_odour": 30_000}.get(name, 25_000)
    assert page.evaluate("document.documentElement.scrollHeight") <= longest


@pytest.mark.parametrize("paper", PAPERS)
def test_a_link_to_any_released_record_opens_its_fold(paper, address, page):
    refs = json.loads(RELEASED_REFS.read_text(encoding="utf-8"))[paper]
    page.goto(f"{address}/chapters/{paper}.html")
    unseen = page.evaluate(
        """async (anchors) => {
            const unseen = [];
            for (const anchor of anchors) {
                document.querySelectorAll("details[open]").forEach((fold) => (fold.open = false));
                history.replaceState(null, "", `#${anchor}`);
                dispatchEvent(new Event("hashchange"));
                if (!document.getElementById(anchor)?.checkVisibility()) unseen.push(anchor);
            }
            return unseen;
        }""",
        list(map(anchor_of, refs)),
    )
    assert not unseen


@pytest.mark.parametrize("paper", PAPERS)
def test_every_preset_runs_in_the_page_as_in_the_package(paper, address, page):
    page.goto(f"{address}/chapters/{paper}.html")
    live, model = page.locator(".explorer").first, fc.load_model(paper)
    presets = json.loads(live.get_attribute("data-model"))["presets"]
    assert len(presets) > 3
    for name, settings in presets:
        live.get_by_label("Preset").select_option(label=name)
        ours = live.evaluate("root => root.run({}, 501)")
        case = model.with_parameters(**{key: settings[key] for key in model.parameters})
        start = np.array([settings[f"{x}(0)"] for x in model.species])
        times = np.linspace(0, settings["end time"], 501)
        run, nudged = (fc.simulate(case, start * k, times) for k in (1, 1 + 1e-8))
        assert bool(ours["stopped"]) == (run.status != "ok"), name
        # A chaotic run can be compared only until a nudge of the page's own error has grown.
        rows = min(len(run.times), len(nudged.times))
        close = np.isclose(run.states[:rows], nudged.states[:rows], rtol=1e-5, atol=1e-200)
        rows = np.argmin([*close.all(axis=1), False])
        assert rows > len(run.times) / 10, name
        states = np.transpose(ours["series"])[:rows]
        np.testing.assert_allclose(states, run.states[:rows], rtol=1e-3, atol=1e-200, err_msg=name)


@pytest.mark.parametrize("paper", PAPERS)
def test_a_click_on_the_plane_sets_its_parameters(paper, address, page):
    page.goto(f"{address}/chapters/{paper}.html")
    picture = page.locator("img[data-plane]")
    axes, box = json.loads(picture.get_attribute("data-plane"))["axes"], picture.bounding_box()
    across, down = (np.mean(axis["edges"]) for axis in axes)
    picture.click(position={"x": across * box["width"], "y": down * box["height"]})
    for axis in axes:
        low, high = axis["limits"]
        middle = np.sqrt(low * high) if axis["log"] else (low + high) / 2
        value = page.get_by_label(f"{axis['name']}, exactly", exact=True).input_value()
        assert float(value) == pytest.approx(middle, rel=0.03)
    assert page.locator(".live-plane i").is_visible()


@pytest.mark.parametrize("paper", PAPERS)
def test_an_erratum_has_every_error_with_a_link_to_its_evidence(paper, site):
    letter = parse(site / f"errata/{paper}.html")
    linked = {link["href"].partition("#")[2] for link in letter.find_all("a")}
    records = [record for record in read_claims(ROOT / "chapters") if record.paper == paper]
    assert {record.anchor for record in records if record.adverse} <= linked
    assert linked <= set(anchors(site / f"chapters/{paper}.html"))
    assert "doi:10." in letter.get_text() and "$" not in letter.get_text()


def test_the_inspection_sees_each_kind_of_fault(address, page):
    page.goto(f"{address}/chapters/references.html")
    page.set_viewport_size({"width": 390, "height": 900})
    wide = mathml(f"{'x + ' * 60} x")
    for markup, fault in [
        ("$x^2$", "raw maths"),
        (f'<span class="math">{wide}</span>', "too wide"),
        (f'<div class="math">{wide}</div>', "too wide"),
        ('<img alt="A curve" src="data:,">', "broken image"),
        ('<img src="../_static/plus.png">', "no alt text"),
    ]:
        page.locator("article").evaluate("(it, html) => it.innerHTML = `<p>${html}</p>`", markup)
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


@pytest.mark.skipif(not EXECUTED, reason="Needs `make book`, then FOODCHAIN_SITE=_build/html.")
def test_the_site_is_light(site):
    assert sum(path.stat().st_size for path in site.rglob("*") if path.is_file()) <= 50e6


def test_running_a_chapter_makes_its_downloads_and_reports_stale_verdicts(tmp_path):
    shutil.copytree(ROOT / "chapters/_static", tmp_path / "chapters/_static")
    shutil.copy(ROOT / "chapters/references.bib", tmp_path / "chapters")
    cells = [
        nbformat.v4.new_markdown_cell("# Small\n\n$\\nosuch$"),
        nbformat.v4.new_code_cell(SMALL_CHAPTER),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "chapters/small.ipynb")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: chapters/small\n")

    result = build(tmp_path, "force")
    assert result.returncode and "small: stored verdicts are stale" in result.stderr
    assert "Bad maths" in result.stderr
    site = tmp_path / "_build/html"
    assert check_downloads(site / "chapters/small.html") == 1
    assert parse(site / "chapters/small.html").article.img["alt"] == "A falling curve"
    assert [row["verdict"] for row in json.loads((site / "claims.json").read_text())] == [
        "reproduced"
    ]
