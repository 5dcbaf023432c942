"""The record of a claim, and the records of a whole book, read from its notebooks."""

import csv
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from foodchain.book.markup import slug

VERDICTS = ("reproduced", "explained", "corrected", "refuted", "vacuous", "underspecified")
WEIGHTS = ("conclusion", "omission", "slip")
PUBLISHED_KEYS = ("paper", "ref", "kind", "printed", "computed", "verdict", "method")
MIME_TYPE = "application/vnd.foodchain.claims+json"


@dataclass(frozen=True)
class Record:
    """One claim and its verdict. ``finding`` and ``weight`` are editorial, and may be empty."""

    paper: str
    ref: str
    kind: str
    printed: str
    computed: str
    verdict: str
    method: str
    finding: str = ""
    weight: str = ""

    @property
    def anchor(self) -> str:
        return f"claim-{slug(self.ref)}"

    @property
    def link(self) -> str:
        """Where the evidence is, from another chapter; for the ``href`` of an HTML link."""
        return f"{self.paper}.ipynb#{self.anchor}"


def read_claims(folder: str | Path = ".") -> list[Record]:
    """The records in the closing tables of the notebooks in a folder, or in a claims.json.

    A notebook's records count only if it is named after their paper, which leaves out templates.
    """
    if Path(folder).suffix == ".json":
        rows = json.loads(Path(folder).read_text(encoding="utf-8"))
        return [Record(*(row[key] for key in PUBLISHED_KEYS)) for row in rows]
    records: list[Record] = []
    for path in sorted(Path(folder).glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        bundles = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
        tables = [bundle[MIME_TYPE]["records"] for bundle in bundles if MIME_TYPE in bundle]
        records += [
            Record(**row) for rows in tables[-1:] for row in rows if row["paper"] == path.stem
        ]
    return records


def write_claims(records: Iterable[Record], folder: Path) -> None:
    """Write claims.json and claims.csv."""
    rows = [{key: getattr(record, key) for key in PUBLISHED_KEYS} for record in records]
    text = json.dumps(rows, indent=1, ensure_ascii=False)
    (folder / "claims.json").write_text(text + "\n", encoding="utf-8")
    with open(folder / "claims.csv", "w", encoding="utf-8", newline="") as file:
        cells = [[csv_text(value) for value in row.values()] for row in rows]
        csv.writer(file).writerows([PUBLISHED_KEYS, *cells])


def csv_text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    number = re.fullmatch(r"[+-][\d.]+(e[+-]?\d+)?", text)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not number else text
