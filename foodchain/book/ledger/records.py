"""The record of a claim, and the records of a whole book, read from its notebooks."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from foodchain.book.markup import slug
from foodchain.model.errors import ModelError

VERDICTS = ("reproduced", "explained", "corrected", "refuted", "vacuous", "underspecified")
WEIGHTS = ("conclusion", "omission", "slip")
PUBLISHED_KEYS = ("paper", "ref", "kind", "printed", "computed", "verdict", "method")
ADDED_KEYS = ("weight", "cause")  # a file of release 0.1 has neither
MIME_TYPE = "application/vnd.foodchain.claims+json"
EXAMPLES_TYPE = "application/vnd.foodchain.examples+json"


@dataclass(frozen=True)
class Record:
    """One claim and its verdict. The fields after ``method`` may be empty.

    Attributes:
        finding: the error or omission, in one line.
        weight: one of `WEIGHTS`.
        cause: the ref or the recovered input that it follows from.
        rank: its place among the paper's headlines, or 0.
        main: whether it is one of the paper's main conclusions.
        lost: a mark whose loss from our copy of the text would alone explain it.
        quoted: a short formula as printed, in LaTeX.
        correction: what should stand in its place.
        formerly: the refs that it took in.
    """

    paper: str
    ref: str
    kind: str
    printed: str
    computed: str
    verdict: str
    method: str
    finding: str = ""
    weight: str = ""
    cause: str = ""
    rank: int = 0
    main: bool = False
    lost: str = ""
    quoted: str = ""
    correction: str = ""
    formerly: Sequence[str] = field(default=(), compare=False)

    @property
    def adverse(self) -> bool:
        return self.verdict in ("corrected", "refuted", "vacuous")

    @property
    def caveat(self) -> str:
        return (
            self.lost and f"The loss of {self.lost} from our copy of the text would explain this."
        )

    @property
    def anchor(self) -> str:
        return anchor_of(self.ref)

    @property
    def link(self) -> str:
        """Where the evidence is, from another chapter; for the ``href`` of an HTML link."""
        return f"{self.paper}.ipynb#{self.anchor}"


def anchor_of(ref: str) -> str:
    return f"claim-{slug(ref)}"


def read_claims(folder: str | Path = ".") -> list[Record]:
    """The records in the closing tables of the notebooks in a folder, or in a claims.json.

    A notebook's records count only if it is named after their paper, which leaves out templates.

    Raises:
        ModelError: if there is no chapter there, or one has lost its stored outputs, or the
            file is damaged.
    """
    path = Path(folder)
    if path.suffix.lower() == ".json":
        return _published(path)
    if not path.is_dir():
        raise ModelError(f"There is no folder {str(folder)!r} to read claims from.")
    records: list[Record] = []
    for notebook in sorted(path.glob("*.ipynb")):
        found = stored_records(notebook)
        if not found and _is_chapter(notebook):
            raise ModelError(f"{notebook.name} has no stored table of claims. Run it, and save it.")
        records += found
    if not records:
        raise ModelError(
            f"No notebook in the folder {str(folder)!r} holds claims. Put the papers' chapters "
            "there, or give the path of the site's claims.json."
        )
    return records


def _published(path: Path) -> list[Record]:
    try:
        rows = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise ModelError(f"{path} cannot be read as JSON: {error}") from None
    records = []
    for number, row in enumerate(rows if isinstance(rows, list) else [None], 1):
        row = dict.fromkeys(ADDED_KEYS, "") | (row if isinstance(row, dict) else {})
        values: dict[str, Any] = {key: row.get(key) for key in PUBLISHED_KEYS + ADDED_KEYS}
        if lacking := [key for key, value in values.items() if not isinstance(value, str)]:
            raise ModelError(f"{path}: record {number} has no text for {', '.join(lacking)}.")
        if row["verdict"] not in VERDICTS:
            raise ModelError(f"{path}: record {number} has an unknown verdict.")
        records.append(Record(**values))
    return records


def stored_records(notebook: Path) -> list[Record]:
    rows = _stored(notebook, MIME_TYPE).get("records", [])
    return [Record(**row) for row in rows if row["paper"] == notebook.stem]


def stored_examples(notebook: Path) -> list[dict[str, str]]:
    """The `name`, `statement` and `result` of each example that the chapter settles."""
    return _stored(notebook, EXAMPLES_TYPE).get("examples", [])


def _stored(notebook: Path, kind: str) -> dict[str, Any]:
    outputs = (output for cell in _cells(notebook) for output in cell.get("outputs", []))
    return [{}, *(out["data"][kind] for out in outputs if kind in out.get("data", {}))][-1]


def _is_chapter(notebook: Path) -> bool:
    opens = re.compile(rf"Claims\(\s*[\"']{re.escape(notebook.stem)}[\"']")
    return any(opens.search("".join(cell["source"])) for cell in _cells(notebook))


def _cells(notebook: Path) -> list[dict[str, Any]]:
    return json.loads(notebook.read_text(encoding="utf-8"))["cells"]


def write_claims(records: Iterable[Record], folder: Path) -> None:
    """Write claims.json and claims.csv."""
    keys = PUBLISHED_KEYS + ADDED_KEYS
    remarked = (replace(r, computed=f"{r.computed} {r.caveat}".strip()) for r in records)
    rows = [{key: getattr(record, key) for key in keys} for record in remarked]
    text = json.dumps(rows, indent=1, ensure_ascii=False)
    (folder / "claims.json").write_text(text + "\n", encoding="utf-8")
    with open(folder / "claims.csv", "w", encoding="utf-8", newline="") as file:
        cells = [[csv_text(value) for value in row.values()] for row in rows]
        csv.writer(file).writerows([keys, *cells])


def csv_text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    number = re.fullmatch(r"[+-][\d.]+(e[+-]?\d+)?", text)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not number else text
