"""What the site offers beside its pages: the ledger, the certificates and the errata."""

import shutil
from itertools import groupby
from pathlib import Path
from typing import Any

from pybtex.database import parse_file
from pybtex.richtext import Text
from sphinx.util import logging

from foodchain.book.claims.examples import FOLDER
from foodchain.book.ledger.erratum import erratum
from foodchain.book.ledger.records import stored_records, write_claims

CHAPTERS = "chapters"


def publish_claims(app: Any, error: Exception | None) -> None:
    if error is not None:
        return
    executed, stored = (
        [record for path in sorted(folder.glob("*.ipynb")) for record in stored_records(path)]
        for folder in (
            Path(app.env.mystnb_config.output_folder, CHAPTERS),
            Path(app.srcdir, CHAPTERS),
        )
    )
    write_claims(executed, Path(app.outdir))
    # The findings page counts the stored records, so they must be the ones just computed.
    fresh, old = (
        {(r.paper, r.ref, r.verdict, r.weight, r.cause) for r in records}
        for records in (executed, stored)
    )
    for paper in sorted({paper for paper, *_ in fresh ^ old}):
        logging.getLogger(__name__).warning(f"{paper}: stored verdicts are stale; run make refresh")

    if (certificates := Path(app.srcdir, CHAPTERS, FOLDER)).is_dir():
        shutil.copytree(certificates, Path(app.outdir, CHAPTERS, FOLDER), dirs_exist_ok=True)

    Path(app.outdir, "errata").mkdir(exist_ok=True)
    # A saved copy can find its way back only if the site knows its own address.
    citations, root = _citations(app), app.config.html_baseurl.rstrip("/") or ".."
    for paper, records in groupby(executed, lambda record: record.paper):
        letter = erratum(
            list(records), citations.get(paper, paper), f"{root}/{CHAPTERS}/{paper}.html"
        )
        Path(app.outdir, "errata", f"{paper}.html").write_text(letter, encoding="utf-8")


def _citations(app: Any) -> dict[str, str]:
    """Each entry of the bibliography, by its keyword, which is the name of its chapter."""
    citations = {}
    for file in getattr(app.config, "bibtex_bibfiles", None) or ():
        for entry in parse_file(Path(app.srcdir, file)).entries.values():
            fields = entry.fields
            authors = ", ".join(" ".join(who.last_names) for who in entry.persons.get("author", ()))
            details = f"{authors} {fields.get('year', '')}, doi:{fields.get('doi', '')}"
            citations[fields.get("keywords")] = (
                f"“{Text.from_latex(fields.get('title', ''))}” ({details})"
            )
    return citations
