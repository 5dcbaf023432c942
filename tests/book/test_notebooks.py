"""Nothing in a stored notebook escapes nbval, and nbval notices every kind of change."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "chapters").glob("*.ipynb"))
LARGEST = 4e6  # bytes
EXEMPTING = re.compile("nbval|raises-exception|skip-execution|pytest_validate", re.IGNORECASE)


def faults(notebook):
    """Whatever nbval would pass over, or a reader should not be shown."""
    if "widgets" in notebook.metadata:
        yield "widget state"
    if len(nbformat.writes(notebook).encode()) > LARGEST:
        yield "too large"
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for number, cell in enumerate(cells, 1):
        comments = re.findall(r"#\s*(\w+)", cell.source)
        if cell.execution_count != number:
            yield f"cell {number} was not run in order"
        if any(map(EXEMPTING.match, [*cell.metadata.get("tags", []), *comments])):
            yield f"cell {number} is exempt from checking"
        if "hide-" in str(cell.metadata.get("tags")) and "jupyter" not in cell.metadata:
            yield f"cell {number} is folded in the book, but not in JupyterLab"
        for output in cell.outputs:
            data = output.get("data", {})
            if output.output_type == "error" or output.get("name") == "stderr":
                yield f"cell {number} holds an error or a warning"
            if any("widget" in kind for kind in data):
                yield f"cell {number} holds a widget"
            if data.get("text/plain", "").startswith("<Figure"):
                yield f"cell {number} holds a figure without a summary; use show_figure"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_cell_was_run_and_is_checked(path):
    assert not list(faults(nbformat.read(path, 4)))


@pytest.mark.parametrize(
    "flaw",
    [
        {"execution_count": None},
        {"source": "# NBVAL_IGNORE_OUTPUT\n1"},
        {"source": "#" * 5_000_000},
        {"metadata": {"tags": ["nbval-skip"]}},
        {"metadata": {"tags": ["hide-input"]}},
        {"outputs": [new_output("stream", name="stderr", text="warning")]},
        {"outputs": [new_output("error", ename="Error", evalue="", traceback=[])]},
        {"outputs": [new_output("display_data", {"text/plain": "<Figure size 640x480>"})]},
    ],
)
def test_a_flawed_cell_is_noticed(flaw):
    cell = new_code_cell(**{"execution_count": 1} | flaw)
    assert len(list(faults(new_notebook(cells=[cell])))) == 1


def run_nbval(folder, change=None):
    """Check a copy of a chapter, as far as its first formula, on a copy of the package."""
    shutil.copytree(ROOT / "foodchain", folder / "foodchain")
    shutil.copy(ROOT / "chapters/conftest.py", folder)
    notebook = nbformat.read(ROOT / "chapters/pollinator.ipynb", 4)
    last = next(i for i, cell in enumerate(notebook.cells) if "claims.formula(" in cell.source)
    notebook.cells = notebook.cells[: last + 1]
    nbformat.write(notebook, folder / "copy.ipynb")
    if change:
        file, old, new = change
        text = (folder / "foodchain" / file).read_text(encoding="utf-8")
        assert text.count(old) == 1, f"{file} has changed; give this test another line to alter."
        (folder / "foodchain" / file).write_text(text.replace(old, new), encoding="utf-8")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-vv",
        "--nbval",
        "--nbval-current-env",
        "copy.ipynb",
    ]
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONUTF8": "1"}
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )


def test_an_unchanged_copy_passes(tmp_path):
    result = run_nbval(tmp_path)
    assert result.returncode == 0, result.stdout


MODEL = "model/bundled/pollinator.toml"
# The file, the old text, the new text, and what nbval's report must then show.
CHANGES = {
    "a term": (MODEL, '- d2*z"', '- d2*z^2"', r"^ +[-+] .*d_?\{?2.*z"),
    "a parameter": (MODEL, "d2 = 0.2", "d2 = 0.2017", r"^ +[-+] .*0\.2017"),
    "a verdict": (
        "book/claims/verdicts.py",
        'if found.outcome == "fails":',
        'if found.outcome != "fails":',
        r"^ +[-+] .*corrected",
    ),
    "data in a figure alone": (
        "plots/trajectories.py",
        "ax.plot(times, states[:, i],",
        "ax.plot(times, 1.01 * states[:, i],",
        r"mismatch 'text/plain'(?s:.*)weighted mean",
    ),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_nbval_fails_on_a_change_of(kind, tmp_path):
    *change, symptom = CHANGES[kind]
    result = run_nbval(tmp_path, change)
    assert result.returncode == 1
    report = result.stdout.partition("Cell outputs differ")[2]
    assert re.search(symptom, report, re.MULTILINE), result.stdout
