"""Renew the stored outputs of notebooks: ``python -m foodchain.book.refresh [NOTEBOOK ...]``."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from foodchain.book.claims.examples import MODE_VARIABLE

CELL_TIMEOUT = 600  # seconds
FOLDING_TAGS = {"hide-input", "hide-cell"}  # JupyterLab ignores them, and has its own key
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def refresh(path: Path) -> None:
    """Run a notebook and store its outputs, without anything that changes from run to run."""
    os.environ.setdefault(MODE_VARIABLE, "write")  # the kernel inherits it
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        timeout=CELL_TIMEOUT,
        resources={"metadata": {"path": path.parent}},
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    ).execute()
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info.pop("version", None)
    for cell in notebook.cells:
        if FOLDING_TAGS.intersection(cell.metadata.get("tags", ())):
            cell.metadata["jupyter"] = {"source_hidden": True}
        for output in cell.get("outputs", []):
            # Without its kernel a widget is an error message; the static slider shows instead.
            output.get("data", {}).pop(WIDGET_VIEW, None)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    paths = [Path(name) for name in sys.argv[1:]] or list(Path("chapters").glob("*.ipynb"))
    # These two read the other notebooks, so they go last.
    for path in sorted(paths, key=lambda path: (path.stem in ("findings", "intro"), path)):
        print(f"Running {path}", flush=True)
        refresh(path)
