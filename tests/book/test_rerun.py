"""After Run All, any cell gives the same result again.

The first pass ignores the stored certificates, so it also shows that the search finds its own.
"""

import copy
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "chapters").glob("*.ipynb"))
PICTURE = re.compile(r"data:image/webp;base64,[\w+/=]+")


def texts(cell):
    shown = [output.get("data", {"text/plain": output.get("text")}) for output in cell.outputs]
    kinds = ("text/plain", "text/markdown", "text/html")
    return [PICTURE.sub("", data[kind]) for data in shown for kind in kinds if data.get(kind)]


def unsteady_cells(notebook, folder):
    """Going backwards, each cell meets what all the later ones have left, and their reruns too."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    again = copy.deepcopy(cells[::-1])
    for cell in again:
        cell.id = f"again-{cell.id}"[:64]
    notebook.cells = cells + again
    resources = {"metadata": {"path": folder}}
    options = {"timeout": 600, "allow_errors": True, "coalesce_streams": True}
    NotebookClient(notebook, resources=resources, **options).execute()
    for first, second in zip(cells, again[::-1], strict=True):
        errors = [out.evalue for out in first.outputs + second.outputs if "evalue" in out]
        if errors or texts(first) != texts(second):
            yield f"{first.source[:70]!r}: {errors or 'its output changed'}"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_any_cell_can_be_run_again(path, monkeypatch):
    monkeypatch.setenv("FOODCHAIN_CERTIFICATES", "search")
    assert not list(unsteady_cells(nbformat.read(path, 4), path.parent))


def test_a_name_that_is_bound_again_is_noticed(tmp_path):
    cells = map(nbformat.v4.new_code_cell, ["start = 1", "start + 1", "start = 5"])
    assert len(list(unsteady_cells(nbformat.v4.new_notebook(cells=list(cells)), tmp_path))) == 1
