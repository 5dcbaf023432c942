"""The subcommands `prove` and `check`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from foodchain.model.errors import ModelError, brief
from foodchain.model.model import Model
from foodchain.proofs.checker.verdict import MOST_CHARACTERS, read_proof
from foodchain.proofs.prove import prove_bounded, prove_globally_stable, prove_permanent

STATEMENTS = ("globally stable", "permanent", "bounded")  # in the order in which they are tried


class NotProved(Exception):
    """The command ran well, and this is its report, but nothing is proved."""


def spelled(word: str) -> str:
    """A statement as Python takes it, from a word such as globally-stable."""
    return word.lower().replace("-", " ").replace("_", " ")


def prove(model: Model, statement: str | None, ranges: Mapping[str, Any]) -> tuple[str, str]:
    """The report and the certificate for this statement, or for the first that can be proved."""
    if ranges and statement == "globally stable":
        raise ModelError("Global stability is proved for one value at a time. Leave out --vary.")
    provers = {
        "globally stable": lambda: prove_globally_stable(model),
        "permanent": lambda: prove_permanent(model, ranges),
        "bounded": lambda: prove_bounded(model, ranges),
    }
    reports = []
    for name in [statement] if statement else STATEMENTS[bool(ranges) :]:
        proof = provers[name]()
        reports.append(f"{proof!r}\n")
        if proof.proved:
            return "\n".join(reports), f"{proof.to_json()}\n"
    raise NotProved("\n".join(reports))


def check(model: Model, path: str, statement: str | None) -> str:
    """The report on the certificate in this file."""
    try:
        with Path(path).expanduser().open("rb") as file:
            proof = read_proof(model, file.read(MOST_CHARACTERS + 1), statement)
    except OSError as error:
        raise ModelError(f"Cannot read {brief(path, 200)}: {error.strerror}.") from None
    if not proof.proved:
        raise NotProved(f"{proof!r}\n")
    return f"{proof!r}\n"
