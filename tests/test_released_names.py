"""What a program written against a release may use. A release adds a file; none is edited."""

import inspect
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import nbformat
import pytest

RELEASED = [
    line
    for path in Path(__file__).parent.glob("names-*.txt")
    for line in path.read_text().split("\n")
]


def check_calls(function, arguments):
    """Each old call must bind: by position, by keyword, and with the optional ones left out."""
    signature = inspect.signature(function)
    parameters = [p for p in signature.parameters.values() if p.name != "self"]
    signature = signature.replace(parameters=parameters)
    starred = next((i for i, word in enumerate(arguments) if word[0] == "*"), len(arguments))
    named = {word.rstrip("="): word.endswith("=") for word in arguments if word[0] != "*"}
    positional = list(named)[:starred]
    assert list(signature.parameters)[:starred] == positional
    signature.bind(**named)
    signature.bind(**{name: 0 for name, optional in named.items() if not optional})
    for word in arguments:
        if word.strip("*") not in ("", word):
            assert any(str(p).split(":")[0] == word for p in parameters)


@pytest.mark.parametrize("line", [line for line in RELEASED if line])
def test_a_released_name_takes_its_released_arguments(line):
    path, arguments = re.fullmatch(r"([\w.:]+)(?:\((.*)\))?", line).groups()
    module, name = path.split(":")
    owner, _, member = name.partition(".")
    if member in getattr(resolve_name(f"{module}:{owner}"), "__dataclass_fields__", ()):
        return
    found = resolve_name(path)
    if arguments:
        check_calls(found, arguments.split(", "))


def test_refresh_runs_as_a_module(tmp_path):
    path = tmp_path / "sum.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 + 1")]), path)
    subprocess.run([sys.executable, "-m", "foodchain.book.refresh", path], check=True)
    assert nbformat.read(path, 4).cells[0].outputs[0].data["text/plain"] == "2"
