"""The foodchain command."""

import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import foodchain as fc
from foodchain import cli
from foodchain.cli import report

MANUAL = Path(__file__).parents[2] / "chapters" / "manual"
COMMAND = [sys.executable, "-m", "foodchain"]
FILES = {
    "rm.toml": """title = "=Rosenzweig–MacArthur $\\\\oops{$"
        equations = {x = "x(1 - x/K) - m x y/(1 + x)", y = "m x y/(1 + x) - c y"}
        parameters = {K = 2, m = 1, c = 0.5}""",
    "growth.toml": 'equations = {t = "r*t(1 - t)"}\nparameters = {r = 1, spare = 2}',
    "ratio.toml": 'equations = {x = "x/(x + y) - x", y = "y/(x + y) - y"}',
    "blow.toml": 'equations = {x = "x^2"}',
    "herd.toml": 'equations = {x = "x(1 - x) - sqrt(x) y", y = "sqrt(x) y - y/2"}',
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and files")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


@pytest.fixture
def run(capsys):
    def run(line, succeeds=True):
        status = cli.main(shlex.split(line))
        out, err = capsys.readouterr()
        assert (status == 0) == succeeds, err
        if not succeeds:
            assert not out and err.count("foodchain: ") == 1
        return out if succeeds else err

    return run


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_analyse_gives_the_closed_forms(run):
    found = strict(run("analyse rm.toml --set m=2 c=4/3 --set K=3 --vary K=1/2:6 --json"))
    assert found["equilibria_complete"] and found["bifurcations_complete"]
    assert [e["stable"] for e in found["equilibria"]] == [False, False, True]
    assert found["equilibria"][2]["state"] == pytest.approx([2, 0.5])
    assert found["equilibria"][0]["eigenvalues"] == [[1, 0], [pytest.approx(-4 / 3), 0]]
    points = [(point["kind"], point["value"]) for point in found["bifurcations"]]
    assert points == [("transcritical", pytest.approx(2)), ("hopf", pytest.approx(5))]
    (family,) = found["cycles"]
    assert (family["hopf"], family["status"], family["cycles"][-1]["value"]) == (1, "bound", 6)


def test_two_parameters_give_a_plane_as_text_json_csv_and_figure(run):
    line = "analyse rm.toml --vary K=0.5:6 --vary c=0.1:0.9"
    text = run(f"{line} --plot plane.svg")
    assert "hopf (supercritical)" in text and "no stable equilibrium" in text
    assert "Hopf, supercritical" in Path("plane.svg").read_text("utf-8")
    plane = strict(run(f"{line} --json"))["plane"]
    assert plane["complete"] and [c["kind"] for c in plane["curves"]] == ["transcritical", "hopf"]
    for capacity, death in plane["curves"][1]["values"]:
        assert capacity == pytest.approx((1 + death) / (1 - death))
    assert plane["regions"][-1]["attractors"] == [{"kind": "equilibrium", "present": ["x", "y"]}]
    assert run(f"{line} --csv").startswith("curve,kind,K,c,x,y,l1,period\n1,transcritical,")


def test_a_forced_model_gets_its_response(run):
    Path("forced.toml").write_text('equations = {x = "a + sin(t) - x"}\nparameters = {a = 2}')
    found = strict(run("analyse forced.toml --start 1 --json --plot forced.png"))
    assert found["attractor"]["kind"] == "cycle" and Path("forced.png").stat().st_size
    assert found["attractor"]["period"] == pytest.approx(6.283185307)
    assert "cycle (x)" in run("analyse forced.toml --start 1")
    assert "Give --start" in run("analyse forced.toml", succeeds=False)
    varied = "analyse forced.toml --start 1 --vary a=1:3"
    (family,) = strict(run(f"{varied} --json --plot family.png"))["cycles"]
    for cycle in family["cycles"]:
        assert cycle["maxima"] == pytest.approx([cycle["value"] + 0.5**0.5])
    assert "Its family: stable." in run(varied)


@pytest.mark.parametrize("vary", ["", "--vary b=0:3"])
def test_a_counter_is_left_out_of_every_part(run, vary):
    Path("cases.toml").write_text(
        'equations = {C = "b S I", S = "1 - S - b S I", I = "b S I - I"}\nparameters = {b = 2}'
    )
    found = strict(run(f"analyse cases.toml --start 0,1,1 {vary} --json --plot cases.png"))
    assert found["species"] == ["S", "I"] and found["equilibria"][-1]["state"] == [0.5, 0.5]


def test_a_family_between_two_hopf_points_is_listed_once(run):
    text = run("analyse prey_odour --vary b=0:2")
    assert len(re.findall("(?m)^hopf", text)) == 2 and text.count("Cycles from") == 1


def test_two_families_are_both_listed(run):
    # With s = u² + v², s' = 2s(g(p) - s): cycles exist for p in (1, 2) and in (3, 4).
    Path("two.toml").write_text(
        'equations = {x = "u*g - v", y = "v*g + u"}\nparameters = {p = 0}\n[definitions]\n'
        'u = "x - 2"\nv = "y - 2"\ng = "-(p - 1)(p - 2)(p - 3)(p - 4) - u² - v²"',
        encoding="utf-8",
    )
    families = strict(run("analyse two.toml --vary p=0:5 --json"))["cycles"]
    ends = [[family["cycles"][i]["value"] for i in (0, -1)] for family in families]
    np.testing.assert_allclose(ends, [[1, 2], [3, 4]], atol=1e-3)


def test_a_family_of_neutral_cycles_is_not_called_unstable(run):
    Path("lv.toml").write_text(
        'equations = {x = "x(1 - y) + a x(1 - x)", y = "y(x - 1)"}\nparameters = {a = 1}'
    )
    assert "a = 0: stability undecided" in run("analyse lv.toml --vary a=-0.5:1")


def test_a_collapse_ends_the_rows_with_a_warning(capsys):
    Path("harvest.toml").write_text('equations = {x = "-1"}')
    assert cli.main(shlex.split("simulate harvest.toml --start 1.5 --until 3 --step 1")) == 0
    rows, warning = capsys.readouterr()
    assert rows == "t,x\n0,1.5\n1,0.5\n" and "t = 1.5" in warning and "--allow-negative" in warning
    assert (
        cli.main(shlex.split("simulate harvest.toml --start 1.5 --until 3 --allow-negative")) == 0
    )
    assert capsys.readouterr().out.endswith("\n3,-1.5\n")


def test_json_has_null_for_nan(run):
    origin = strict(run("analyse herd.toml --json"))["equilibria"][0]
    assert origin["kind"] == "non-smooth" and origin["eigenvalues"][0][0] is None


def test_simulate_writes_csv_and_warns(capsys):
    assert cli.main(shlex.split("simulate growth.toml --start 0.1 --until 1 --step 0.3")) == 0
    out, err = capsys.readouterr()
    assert out.startswith("t_,t\n0,0.1\n") and "warning: Unused parameter" in err
    t, x = np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1).T
    assert list(t) == [0, 0.3, 0.6, 0.9, 1]
    np.testing.assert_allclose(x, 1 / (1 + 9 * np.exp(-t)), rtol=1e-11)


@pytest.mark.parametrize(
    "start", ["0.5,0", "0.5 0", "'1/2, 0'", "y=0,x=.5", "x=0.5 y=0", "[0.5,0]"]
)
def test_ways_to_give_a_start(run, start):
    lines = run(f"simulate --start {start} rm.toml --until 5").splitlines()
    assert lines[:2] == ["t,x,y", "0,0.5,0.0"] and lines[-1].endswith(",0.0")


@pytest.mark.parametrize(
    "line",
    [
        "analyse rm.toml --vary K=0.5:3.2",
        "analyse rm.toml",
        "analyse growth.toml",
        "simulate prey_odour --until 50",
    ],
)
def test_plots(run, line):
    run(f"{line} --plot figure.PNG")
    pixels = np.asarray(Image.open("figure.PNG").convert("RGB"), int)
    assert (np.ptp(pixels, axis=2) > 100).sum() > 500  # coloured curves, not only axes


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("analyse prey_odor", "Did you mean 'prey_odour'"),
        ("analyse rm.toml --set k=1", "'K'? Names are case-sensitive"),
        ("analyse rm.toml --set K", "--set b=0.6"),
        ("analyse rm.toml --set K=1,5", "decimal comma"),
        ("analyse rm.toml --set K=nan", "K is NaN"),
        ("analyse rm.toml --set K=0", "divides by zero"),
        ("analyse rm.toml --vary K=2:1", "reversed"),
        ("analyse rm.toml --vary K=1-2", "--vary K=0:2"),
        ("analyse rm.toml --vary K=1:2 --vary m=1:2 c=0:1", "one parameter or two"),
        ("analyse rm.toml --vary K=1:2 --csv", "for a plane"),
        ("analyse rm.toml --plot figure.doc", ".png"),
        ("analyse rm.toml --plot missing/figure.png", "Cannot write 'missing/figure.png'"),
        ("analyse rm.toml -o .", "folder"),
        ("analyse rm.toml -o rm.toml", "different files"),
        ("analyse rm.toml --frobnicate", "--help"),
        ("simulate rm.toml --until 1", "--start for x, y"),
        ("simulate rm.toml --start 1,2", "--until"),
        ("simulate rm.toml --start 1 --until 1", "one number for each of x, y"),
        ("simulate rm.toml --start -1,2 --until 1", "x is negative"),
        ("simulate rm.toml --start 1 nan --until 1", "y is NaN"),
        ("simulate prey_odour --start 0,5 1 --until 1", "decimal comma"),
        ("simulate rm.toml --start 1,2 --until -1e3", "positive time"),
        ("simulate rm.toml --start 1,2 --until 1e9 --step 1e-9", "longer --step"),
        ("simulate blow.toml --start 1 --until 2 --plot kept.png", "t = 1: blow-up"),
        ("simulate ratio.toml --start 0,0 --until 1", "0/0"),
        ("export rm.toml --to matlab", "sbml"),
    ],
)
def test_an_error_is_one_message_and_changes_no_file(run, line, expected):
    for name in ("kept.txt", "kept.png"):
        Path(name).write_text("as it was")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert expected in run(line.replace(" ", " -o kept.txt ", 1), succeeds=False)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_fault_while_drawing_leaves_the_text_file_too(run, monkeypatch):
    monkeypatch.setattr(report, "picture", lambda *_: 1 / 0)
    Path("kept.txt").write_text("as it was")
    assert "ZeroDivisionError" in run("analyse rm.toml -o kept.txt --plot a.png", succeeds=False)
    assert Path("kept.txt").read_text() == "as it was"


@posix
def test_a_replaced_file_keeps_its_links_and_permissions(run):
    Path("real.ode").touch(0o600)
    Path("link.ode").symlink_to("real.ode")
    assert not run("export rm.toml --to ode -o link.ode")
    assert Path("real.ode").read_text() == run("export rm.toml --to ode")
    assert Path("link.ode").is_symlink() and Path("real.ode").stat().st_mode & 0o777 == 0o600


def test_an_ascii_console_with_no_display():
    settings = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    settings |= {"PYTHONIOENCODING": "ascii", "MPLBACKEND": "TkAgg"}
    words = ["analyse", "rm.toml", "--plot", "figure.svg"]
    done = subprocess.run([*COMMAND, *words], env=settings, capture_output=True, check=True)
    assert b"Rosenzweig-MacArthur" in done.stdout and b" +/- " in done.stdout and not done.stderr
    assert "<svg" in Path("figure.svg").read_text(encoding="utf-8")


@posix
def test_a_closed_pipe():
    words = ["simulate", "prey_odour", "--until", "10"]
    with subprocess.Popen([*COMMAND, *words], stdout=-1, stderr=-1, text=True) as process:
        process.stdout.close()
        assert process.stderr.read() == "foodchain: The output could not be written: Broken pipe.\n"
    assert process.returncode == 1


def heed_ctrl_c():
    """A shell starts its background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@posix
def test_ctrl_c():
    Path("kept.csv").write_text("as it was")
    words = shlex.split("simulate rm.toml --set K=4 --start 1,1 --until 1e6 --step 1 -o kept.csv")
    with subprocess.Popen(
        [*COMMAND, *words], stderr=-1, text=True, preexec_fn=heed_ctrl_c
    ) as process:
        while not list(Path().glob(".foodchain-*")) and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "foodchain: Interrupted.\n"
    assert process.returncode == 130 and Path("kept.csv").read_text() == "as it was"
    assert not list(Path().glob(".foodchain-*"))


@posix
def test_ctrl_c_while_the_libraries_load():
    Path("sympy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    done = subprocess.run([*COMMAND, "models"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "foodchain: Interrupted.\n")


@pytest.mark.parametrize("page", ["models.md", "command.md"])
def test_the_manuals_examples(page, capsys):
    """A file is named by its first line. In a shown output, ... stands for anything."""
    blocks = re.findall(r"(?s)```(\w+)\n(.*?)```", (MANUAL / page).read_text(encoding="utf-8"))
    assert {"toml", "console"} <= {language for language, _ in blocks}
    for language, text in blocks:
        if language == "toml":
            Path(text.split()[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {"fc": fc})
        for example in re.split(r"(?m)^\$ foodchain ", text)[1:]:
            line, _, shown = example.partition("\n")
            status = cli.main(shlex.split(line))
            pattern = ".*".join(map(re.escape, shown.split("...")))
            printed = "".join(capsys.readouterr())
            assert re.fullmatch(pattern, printed, re.DOTALL), printed
            assert (status != 0) == shown.startswith("foodchain: ")
