"""Install the package as a user would, outside the checkout, and run the command.

    python tests/check_install.py [wheel] [git] [lowest]

The wheel is built from the sdist, which must hold the book too. The git install takes the
last commit. `lowest` runs the package's tests on the oldest libraries that pyproject.toml admits.
All need the package index and a minute or more, and so pytest does not collect this.
"""

import os
import re
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TEST_TOOLS = ["pytest-xdist", "ipykernel", "ipywidgets", "nbclient", "playwright"]
TEST_TOOLS += ["markdown-it-py", "math-core", "pybtex", "sphinx"]
BOOK_TESTS = ["claims", "figures/test_figures.py"]
CLEAN = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}


def run(*words, cwd):
    options = {"cwd": cwd, "env": CLEAN | {"PYTHONUTF8": "1"}, "encoding": "utf-8"}
    return subprocess.run(words, stdout=subprocess.PIPE, check=True, **options).stdout


def environment(folder, *requirements, pins=ROOT / "requirements.txt"):
    """The folder of commands of a new environment, with the pinned versions of what it needs."""
    run(sys.executable, "-m", "venv", folder, cwd=folder.parent)
    commands = folder / ("Scripts" if os.name == "nt" else "bin")
    options = ["--quiet", "--no-compile", "--constraint", pins]
    run(commands / "python", "-m", "pip", "install", *options, *requirements, cwd=folder)
    return commands


def build_wheel(scratch):
    tools = environment(scratch / "tools", "build")
    run(tools / "python", "-m", "build", "--outdir", scratch, ROOT, cwd=scratch)
    with tarfile.open(next(scratch.glob("*.tar.gz"))) as sdist:
        held = {name.partition("/")[2] for name in sdist.getnames()}
    needed = [*ROOT.glob("chapters/**/*.*"), *ROOT.glob("foodchain/**/*.*"), *ROOT.glob("*.*ml")]
    needed += [ROOT / name for name in ("Makefile", "requirements.txt", "README.md", "LICENSE")]
    names = {path.relative_to(ROOT).as_posix() for path in needed}
    missing = {name for name in names - held if "/." not in name and "__pycache__" not in name}
    assert not missing, f"The sdist lacks {sorted(missing)}"
    return next(scratch.glob("*.whl"))


def check(route, scratch):
    source = {"wheel": build_wheel, "git": lambda _: f"git+{ROOT.as_uri()}"}[route](scratch)
    command = environment(scratch / "user", source) / "foodchain"
    out = run(command, "analyse", "prey_odour", "--vary", "b=0:2", "--plot", "b.png", cwd=scratch)
    for expected in ["hopf", "0.37337253", "0.74352189", "transcritical", "Cycles from"]:
        assert expected in out, out
    assert (scratch / "b.png").read_bytes().startswith(b"\x89PNG")
    print(f"Installed from {route}, the command works.")


def check_lowest(scratch):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = dict(re.findall(r"(?m)^([\w-]+)>=([\d.]+)", "\n".join(declared)))
    pinned = (ROOT / "requirements.txt").read_text().splitlines()
    unpinned = {*lowest, "ipython"}  # the pinned IPython needs a newer psutil
    others = [line for line in pinned if line.partition("==")[0] not in unpinned]
    (pins := scratch / "pins.txt").write_text("\n".join([*others, *map("==".join, lowest.items())]))
    commands = environment(scratch / "old", ROOT, *TEST_TOOLS, pins=pins)
    # The rest of the book's tests compare with outputs that were stored by the pinned versions.
    tests = [path for path in (ROOT / "tests").glob("*/") if path.name != "book"]
    tests += [*(ROOT / "tests").glob("test_*.py"), *(ROOT / "tests/book" / n for n in BOOK_TESTS)]
    command = [commands / "pytest", "-q", "--numprocesses", "2", "--dist", "loadfile", *tests]
    subprocess.run(command, cwd=scratch, env=CLEAN | {"OPENBLAS_NUM_THREADS": "1"}, check=True)


if __name__ == "__main__":
    for route in sys.argv[1:] or ["wheel", "git"]:
        with tempfile.TemporaryDirectory() as scratch:
            check_lowest(Path(scratch)) if route == "lowest" else check(route, Path(scratch))
