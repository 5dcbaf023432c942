import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import foodchain

PACKAGE = Path(foodchain.__file__).parent
# From the bottom. A module belongs to the longest of these that begins its name.
LAYERS = [
    "model",
    "numerics",
    "numerics.exact",
    "numerics.integration",
    "numerics.continuation",
    "numerics.stationary",
    "steady",
    "orbits",
    "orbits.attractors",
    "orbits.cycles",
    "proofs",
    "planes",
    "plots",
    "book.markup",
    "book.ledger",
    "book.figures",
    "book.claims",
    "book.site",
    "book",
    "cli",
]
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.glob("*/**/*.py"))


def height(module):
    owners = [layer for layer in LAYERS if f"{module}.".startswith(f"foodchain.{layer}.")]
    # The public names, in `foodchain` itself, come from the layers below the plots.
    return LAYERS.index(max(owners, key=len, default="plots"))


def imported_modules(path):
    package = ".".join(["foodchain", *path.parts[:-1]])
    for node in ast.walk(ast.parse((PACKAGE / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("path", MODULES, ids=str)
def test_imports_run_only_down(path):
    own = height(".".join(["foodchain", *path.with_suffix("").parts]))
    used = [name for name in imported_modules(path) if name.split(".")[0] == "foodchain"]
    assert [name for name in used if height(name) > own] == []


@pytest.mark.parametrize("folder", sorted({path.parent for path in MODULES}), ids=str)
def test_a_folder_has_a_layer_and_says_where_to_begin(folder):
    assert folder.parts[0] in LAYERS
    guide = ast.get_docstring(ast.parse((PACKAGE / folder / "__init__.py").read_text("utf-8")))
    names = [path.stem for path in (PACKAGE / folder).glob("[!_]*.py")]
    assert "Read" in guide and [name for name in names if name not in guide] == []
