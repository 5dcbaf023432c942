"""The foodchain command."""

import argparse
import codecs
import io
import os
import re
import shutil
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from foodchain.cli import proving, report
from foodchain.model.checks import check_bounds, check_parameter
from foodchain.model.declarations import exact_number
from foodchain.model.errors import ModelError, brief
from foodchain.model.exports import EXPORTERS
from foodchain.model.files import bundled_models, load_model
from foodchain.model.model import Model, with_start
from foodchain.model.printing import as_ascii
from foodchain.model.tables import Table
from foodchain.orbits.simulate import CAUSES, simulate

PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "webp", "tif", "tiff")
MOST_ROWS = 1_000_001
Results = tuple[str, bytes]  # the text, and the picture if one was asked for


class _Arguments(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


def _arguments() -> _Arguments:
    top = _Arguments(prog="foodchain", description="Analyse a population model.")
    top.add_argument("--version", action="version", version=f"foodchain {version('foodchain')}")
    top.set_defaults(plot=None, output=None, start=None, model="")
    commands = top.add_subparsers(metavar="COMMAND", required=True)
    commands.add_parser("models", help="list the bundled models").set_defaults(run=_models)
    analyse, run, export, prove, check = (
        commands.add_parser(name, aliases=aliases, help=purpose, description=purpose)
        for name, aliases, purpose in [
            ("analyse", ["analyze"], "find the equilibria, bifurcations and cycles"),
            ("simulate", [], "write a trajectory as CSV"),
            ("export", [], "write the model for XPPAUT, SBML tools, a manuscript or a browser"),
            ("prove", [], "prove the model globally stable, or else permanent, or else bounded"),
            ("check", [], "check a proof's certificate against the model"),
        ]
    )
    actions = {analyse: _analyse, run: _simulate, export: _export, prove: _prove, check: _check}
    for command, action in actions.items():
        command.set_defaults(run=action)
        add = command.add_argument
        add("model", metavar="MODEL", help="a bundled model's name, or a .toml file")
        add("--set", action="append", default=[], metavar="b=0.6", help="change parameters")
        if command in (prove, check):
            add("--statement", type=proving.spelled, choices=proving.STATEMENTS, help="only this")
            continue
        add("--start", metavar="1,2", help="numbers in the species' order, or x=1,y=2")
        add("-o", "--output", metavar="FILE", help="write here, not to standard output")
        if command is not export:
            add("--plot", metavar="FILE", help="also draw a figure: .png, .svg or .pdf")
    add = analyse.add_argument
    add("--vary", action="append", metavar="b=0:2", help="a range; two give a plane")
    add("--cycles", action="store_true", help="in a plane, add the curves of cycles")
    forms = analyse.add_mutually_exclusive_group().add_argument
    forms("--json", action="store_true", help="write JSON in place of tables")
    forms("--csv", action="store_true", help="write a plane's curves as CSV")
    run.add_argument("--until", required=True, metavar="TIME", help="the end of the run")
    run.add_argument("--step", metavar="TIME", help="between rows; by default, enough to plot")
    run.add_argument("--allow-negative", action="store_true", help="go on after a collapse")
    export.add_argument("--to", required=True, choices=[*EXPORTERS, "html"], type=str.lower)
    export.add_argument("--until", metavar="TIME", help="for html: the end of the first run")
    prove.add_argument("--vary", action="append", metavar="b=0:2", help="for all values in a range")
    prove.add_argument("-o", "--output", metavar="FILE", help="write the certificate here")
    check.add_argument("certificate", metavar="CERTIFICATE", help="a file from prove -o")
    return top


def _joined(words: Sequence[str]) -> list[str]:
    """`--start -1 2` and `--set a=1 b=2` as one word each, which argparse can then read."""
    joined: list[str] = []
    for word in words:
        is_value = re.match(r"-?[\d.]|\w*=|(nan|inf),?$", word) and not word.endswith(".toml")
        if is_value and joined and re.match("--(set|start|vary|until|step)(=|$)", joined[-1]):
            joined[-1] += (" " if "=" in joined[-1] else "=") + word
        else:
            joined.append(word)
    return joined


def _assignments(text: str, option: str, example: str) -> dict[str, str]:
    before, *rest = re.split(r"[\s,;]*\b(\w+)\s*=", text[:10_000])
    if before.strip() or not rest:
        raise ModelError(f"Cannot read {option} {brief(text)}. Write it as {option} {example}.")
    if len(set(rest[::2])) < len(rest[::2]):
        raise ModelError(f"{option} names the same thing twice in {brief(text)}. Keep one.")
    return dict(zip(rest[::2], rest[1::2], strict=True))


def _model(options: argparse.Namespace) -> Model:
    model, start = load_model(options.model), options.start
    for text in options.set:
        model = model.with_parameters(**_assignments(text, "--set", "b=0.6"))
    if start is None:
        return model
    if "=" in start:
        known = dict(zip(model.species, model.start or (), strict=False))
        return with_start(model, known | _assignments(start, "--start", "x=1,y=2"))
    if re.search(r"\d,\d", start) and re.search(r"\d[\s;]+\d", start):
        raise ModelError(f"A decimal comma in --start {start}? Write decimals as in 0.5,0.25.")
    return with_start(model, re.findall(r"[^\s,;]+", start.strip("[] ")))


def _models(_: argparse.Namespace) -> Results:
    rows = [[m.name, m.species, m.title] for m in map(load_model, bundled_models())]
    return f"{Table(['name', 'species', 'title'], rows)!r}\n", b""


def _ranges(options: argparse.Namespace, model: Model) -> dict[str, list[Any]]:
    """The exact ends of each range that --vary gives."""
    spans = _assignments(" ".join(options.vary), "--vary", "b=0:2") if options.vary else {}
    ranges = {}
    for name, span in spans.items():
        check_parameter(model, name)
        if span.count(":") != 1:
            raise ModelError(f"--vary takes a parameter and two ends, as in --vary {name}=0:2.")
        ranges[name] = [exact_number(end, f"the range of {name}") for end in span.split(":")]
    return ranges


def _prove(options: argparse.Namespace) -> Results:
    model = _model(options)
    text, certificate = proving.prove(model, options.statement, _ranges(options, model))
    if options.output not in (None, "-"):
        print(text, end="", flush=True)
    return certificate if options.output else text, b""


def _check(options: argparse.Namespace) -> Results:
    return proving.check(_model(options), options.certificate, options.statement), b""


def _analyse(options: argparse.Namespace) -> Results:
    model = _model(options)
    box = {name: check_bounds(ends) for name, ends in _ranges(options, model).items()}
    if len(box) > 2:
        raise ModelError(f"--vary takes one parameter or two, not {len(box)}. Fix one with --set.")
    if len(box) < 2 and (options.cycles or options.csv):
        raise ModelError("--cycles and --csv are for a plane. Give --vary for two parameters.")
    found = report.analyse(model, box, options.cycles)
    write = report.as_json if options.json else report.as_csv if options.csv else report.as_text
    text = write(found)
    return text, report.picture(model, found, _form(options.plot)) if options.plot else b""


def _simulate(options: argparse.Namespace) -> Results:
    model, until = _model(options), _duration(options.until, "--until")
    if model.start is None:
        raise ModelError(f"The model has no [start]. Give --start for {', '.join(model.species)}.")
    times = np.asarray(until)
    if options.step is not None:
        step = _duration(options.step, "--step")
        if until / step >= MOST_ROWS:
            raise ModelError(f"That is more than {MOST_ROWS:,} rows. Give a longer --step.")
        times = np.append(np.arange(0, until * (1 - 1e-12), step), until)
    run = simulate(model, model.start, times, allow_negative=options.allow_negative)
    if run.status not in ("ok", "collapse"):  # a collapse is a result, and comes with a warning
        cause = "" if "budget" in run.status else f" ({CAUSES.get(run.status, 'it cannot go on')})"
        raise ModelError(
            f"The run stopped at t = {run.reached:.6g}: {run.status}{cause}. "
            f"Give {'an earlier --until' if run.reached else 'another --start'}."
        )
    clock = "t"
    while clock in model.species:
        clock += "_"
    rows = zip(run.times.tolist(), run.states.tolist(), strict=True)
    lines = [",".join([f"{t:.15g}", *map(repr, state)]) for t, state in rows]
    text = "\n".join([",".join([clock, *model.species]), *lines, ""])
    return text, report.picture(model, run, _form(options.plot)) if options.plot else b""


def _duration(text: str, option: str) -> float:
    if (time := float(exact_number(text, option))) <= 0:
        raise ModelError(f"{option} is {time:g}. Give a positive time.")
    return time


def _export(options: argparse.Namespace) -> Results:
    if options.to == "html":
        from foodchain.plots.live.page import to_html  # the plots take a while to load

        return to_html(_model(options), _duration(options.until or "100", "--until")), b""
    if options.until is not None:
        raise ModelError(f"--until has no meaning for {options.to}. Leave it out.")
    return EXPORTERS[options.to](_model(options)), b""


def _form(plot: str) -> str:
    if (form := Path(plot).suffix[1:].lower()) not in PICTURES:
        raise ModelError(f"Cannot tell the format of {plot!r}. End it in .png, .svg or .pdf.")
    return form


def _draft(name: str, cleanup: ExitStack) -> tuple[Path, Path]:
    """An empty file beside the one named, to take its place once all has gone well."""
    path = Path(name).expanduser()
    if path.is_dir() or name.endswith(("/", os.sep)):
        raise ModelError(f"Cannot write {name!r}: it is a folder. Give a file's name.")
    if path.exists() and not path.is_file():  # a device or a pipe
        return path, path
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".foodchain-{os.urandom(6).hex()}")
    try:
        draft.touch(exist_ok=False)
        cleanup.callback(draft.unlink, missing_ok=True)
        if path.exists():
            path.open("ab").close()
            shutil.copymode(path, draft)
    except OSError as error:
        raise ModelError(f"Cannot write {name!r}: {error.strerror}.") from None
    return draft, path


def _run(options: argparse.Namespace) -> None:
    names = {"text": options.output if options.output != "-" else None, "picture": options.plot}
    names = {part: name for part, name in names.items() if name is not None}
    if "picture" in names:
        _form(options.plot)
    read = [options.model] * (options.model not in ["", *bundled_models()])
    if len({os.path.realpath(name) for name in [*names.values(), *read]}) < len(names) + len(read):
        raise ModelError("The model, --output and --plot must be different files.")
    with ExitStack() as cleanup:
        drafts = {part: _draft(name, cleanup) for part, name in names.items()}
        text, picture = options.run(options)
        for part, (draft, _) in drafts.items():
            draft.write_bytes(picture if part == "picture" else text.encode())
        if "text" not in drafts:
            print(text, end="", flush=True)
        for draft, path in drafts.values():
            if draft != path:
                draft.replace(path)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return as_ascii(error.object[error.start : error.end]), error.end


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    codecs.register_error("foodchain", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="foodchain")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore", DeprecationWarning)  # a matter between libraries
            _run(_arguments().parse_args(_joined(sys.argv[1:] if words is None else words)))
        status, notes = 0, [f"warning: {warning.message}" for warning in caught]
        notes = [note.replace("allow_negative=True", "--allow-negative") for note in notes]
    except proving.NotProved as outcome:
        print(outcome, end="")
        status, notes = 3, []
    except ModelError as error:
        status, notes = 2, [str(error)]
    except KeyboardInterrupt:
        status, notes = 130, ["Interrupted."]
    except OSError as error:
        status, notes = 1, [f"The output could not be written: {error.strerror or error}."]
        with suppress(OSError, ValueError):  # or Python would try again, loudly, as it exits
            sys.stdout.close()
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        fault = f"{brief(error, 200)}. For details, run it as python -X dev -m foodchain."
        status, notes = 1, [f"This is a fault in foodchain, not in your input: {fault}"]
    for note in dict.fromkeys(notes):
        print(f"foodchain: {note}", file=sys.stderr)
    return status
