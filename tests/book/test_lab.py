"""The explorer in a real JupyterLab, started on loopback with the settings of ``make lab``."""

import json
import os
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

CELL = """
import foodchain as fc
from foodchain.book import Claims, explore

Claims("demo").number("Sec. 1", "1.0", 1.0)
explore(fc.load_model("pollinator"), "beta", [20], presets={"Rich": {"beta": 33.3}})
"""
WAIT = 120  # seconds


@pytest.fixture
def lab(browser, root, tmp_path):
    """The address of a notebook in a server that shares no settings with the user's."""
    kernel = {"name": "python3", "display_name": "Python 3"}
    cells = [nbformat.v4.new_code_cell(CELL)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "demo.ipynb")
    private = {
        f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")
    }
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        f"--config={root / 'chapters/jupyter_lab_config.py'}",
        f"--ServerApp.root_dir={tmp_path}",
        "--ServerApp.port=0",
    ]
    with subprocess.Popen(command, env=os.environ | private) as server:
        try:
            deadline = time.monotonic() + WAIT
            while not list(tmp_path.glob("RUNTIME/jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "No server started."
                time.sleep(0.2)
            (file,) = tmp_path.glob("RUNTIME/jpserver-*.json")
            yield "{url}lab/tree/demo.ipynb?token={token}".format(**json.loads(file.read_text()))
        finally:
            server.terminate()


def test_moving_a_slider_redraws(lab, page):
    expect.set_options(timeout=1000 * WAIT)
    page.goto(lab)
    page.get_by_text("| Idle").wait_for()
    page.locator(".jp-Notebook .cm-content").first.click()
    page.keyboard.press("Control+Enter")

    picture, report = page.locator("img.widget-image"), page.locator(".widget-html-content")
    expect(report).to_contain_text("11.39")  # the flowers at the paper's interior equilibrium
    expect(page.locator(".verdict")).to_have_css("color", "rgb(255, 255, 255)")
    before = picture.screenshot()
    beta = page.locator(".widget-slider", has_text="beta")
    beta.locator(".noUi-base").click()  # half way along
    expect(report).not_to_contain_text("11.39")
    assert picture.screenshot() != before

    beta.locator(".widget-readout").fill("0")
    page.keyboard.press("Enter")
    expect(report).to_contain_text("Nothing to draw at these values")

    page.locator(".widget-dropdown select").select_option("Rich")
    expect(report).to_contain_text("33.3")
    expect(picture).to_be_visible()
    assert not page.faults
