import re
import subprocess
import sys
from pathlib import Path

import pytest

from foodchain.book import read_claims
from foodchain.book.ledger.weighing import summary

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")


def run_example(page, folder):
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return code, done.stdout


def test_the_five_lines_draw_a_picture(tmp_path):
    code, _ = run_example(README, tmp_path)
    assert len(list(filter(None, code.splitlines()))) == 5
    assert (tmp_path / "example.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_on_steady_states_runs(tmp_path):
    page = (ROOT / "chapters/manual/steady.md").read_text(encoding="utf-8")
    complete, kind, value, *_ = run_example(page, tmp_path)[1].split()
    assert (complete, kind, float(value)) == ("True", "hopf", pytest.approx(0.3733725, abs=1e-7))


def test_the_summaries_are_those_of_the_records():
    records = read_claims(ROOT / "chapters")
    papers = {record.paper for record in records}
    rows = re.findall(r"^\| \[(\w+)\].*doi.*\| (.*) \|$", README, re.MULTILINE)
    assert len(rows) == 4
    assert dict(rows) == {p: summary([r for r in records if r.paper == p]) for p in papers}


@pytest.mark.parametrize("line", re.findall(r"(?m)^foodchain (.*?) +#", README))
def test_each_command_runs(line, tmp_path):
    command = [sys.executable, "-m", "foodchain", *line.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("target", re.findall(r"\]\((?!https:)([^)]+)\)", README))
def test_links_lead_somewhere(target):
    assert (ROOT / target).is_file()
