import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import foodchain

PACKAGE = Path(foodchain.__file__).parent
LAYERS = ["model", "numerics", "steady", "orbits", "plots", "book"]  # from the bottom


def imported_modules(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_only_down(layer):
    allowed = {f"foodchain.{name}" for name in LAYERS[: LAYERS.index(layer) + 1]}
    if layer in ("plots", "book"):
        allowed.add("foodchain")  # the public names, all of which come from lower layers
    used = {
        ".".join(module.split(".")[:2])
        for path in (PACKAGE / layer).rglob("*.py")
        for module in imported_modules(path)
        if module.split(".")[0] == "foodchain"
    }
    assert used and used <= allowed
