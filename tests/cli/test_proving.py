import pytest

import foodchain as fc
from foodchain.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    equations = 'x = "x*(1 - x/K) - x*y/(1 + x)"\ny = "x*y/(1 + x) - y/2"'
    (tmp_path / "rm.toml").write_text(f"[equations]\n{equations}\n[parameters]\nK = 2\n")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_a_certificate_is_written_and_checked(run):
    proved = run("prove rm.toml -o rm.json")
    assert proved[0] == 0 and proved[1].startswith("Proved globally stable.")
    assert run("check rm.toml rm.json") == proved
    assert run("check rm.toml rm.json --statement globally-stable") == proved
    for options in ("--set K=4", "--statement permanent"):
        status, out, _ = run(f"check rm.toml rm.json {options}")
        assert status == 3 and out.startswith("Not proved")


def test_a_weaker_statement_is_tried_next(run):
    status, out, _ = run("prove rm.toml --set K=4")
    assert status == 0 and "Not proved globally stable." in out and "Proved permanent." in out


def test_a_failed_proof_leaves_the_file_alone(run, tmp_path):
    (tmp_path / "old.json").write_text("old")
    status, out, _ = run("prove rm.toml --set K=4 --statement globally-stable -o old.json")
    assert status == 3 and "cycle" in out and (tmp_path / "old.json").read_text() == "old"


def test_a_range_to_standard_output(run):
    status, out, _ = run("prove rm.toml --vary K=4/3:6 -o -")
    assert status == 0 and '"K":["4/3","6' in out
    assert fc.check_proof(fc.load_model("rm.toml"), out, "permanent")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check rm.toml missing.json", "Cannot read 'missing.json'"),
        ("prove rm.toml --vary K=2:3 --statement globally-stable", "Leave out --vary"),
        ("prove rm.toml --vary K=2", "two ends"),
        ("prove rm.toml --statement stable", "invalid choice"),
        ("prove rm.toml -o rm.toml", "different files"),
    ],
)
def test_bad_input(run, line, message):
    status, out, error = run(line)
    assert (status, out) == (2, "") and message in error
