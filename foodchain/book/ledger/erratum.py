"""A paper's erratum: its errors, gravest first, as a letter in one HTML file."""

import html
from collections.abc import Iterator, Sequence

from foodchain.book.ledger.records import Record
from foodchain.book.ledger.weighing import errors, summary
from foodchain.book.markup import as_html

STYLE = """
body { max-width: 46rem; margin: 2rem auto; padding: 0 1rem; font: 1.05rem/1.5 Georgia, serif; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.2rem; }
li { margin: 1.1em 0; } li p { margin: 0.3em 0; }
table { border-collapse: collapse; font-size: 0.9rem; width: 100%; }
th, td { padding: 0.2em 0.6em 0.2em 0; border-top: 1px solid #ccc; }
th, td { text-align: left; vertical-align: top; }
math { math-style: normal; } li { overflow-wrap: break-word; } summary { cursor: pointer; }
"""
OPENING = (
    "We recomputed {paper}, for a book that teaches from it, and we thank you for a model worth "
    "the time. {summary} The notes below list each error once, with the places that it reaches. "
    "Each place links to the computation behind it."
)
CLOSING = (
    "We worked from text extracted from the PDF, and did not see the figures. If we have misread "
    "you anywhere, we would be glad to put it right."
)
SECTIONS = {"conclusion": "What changes a conclusion", "slip": "Slips"}
ELSEWHERE = "see the link"
ROWS_SHOWN = 4  # a longer list of places is folded, so that the letter stays short


def erratum(records: Sequence[Record], paper: str, page: str) -> str:
    """`paper` is its citation, and `page` the address of the chapter that holds the evidence."""
    opening = OPENING.format(paper=paper, summary=summary(records))
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Notes on {html.escape(paper)}</title><style>{STYLE}</style>",
        "<h1>Notes towards an erratum</h1>",
        f"<p>Dear colleagues,</p><p>{html.escape(opening)}</p>",
    ]
    for weight, heading in SECTIONS.items():
        if groups := [group for group in errors(records) if group[0].weight == weight]:
            entries = (line for group in groups for line in _entry(group, page))
            lines += [f"<h2>{heading}</h2><ol>", *entries, "</ol>"]
    if extras := [record for record in records if record.weight == "omission" and record.finding]:
        entries = (f"<li>{_link(r, page)}. {as_html(r.finding)}</li>" for r in extras)
        lines += ["<h2>No errors, but perhaps of interest</h2><ul>", *entries, "</ul>"]
    closing = f"<p>{CLOSING}</p><p>With best wishes,<br>the foodchain contributors</p></html>\n"
    return "\n".join([*lines, closing])


def _entry(group: Sequence[Record], page: str) -> Iterator[str]:
    findings = (as_html(f"{r.finding} {r.caveat}") for r in group if r.finding)
    yield f"<li><p><b>{_link(group[0], page)}.</b> {' '.join(findings)}</p>"
    if len(group) == 1:
        sides = zip(("Printed", "Should be"), _sides(group[0]), strict=True)
        yield from (f"<p><i>{name}:</i> {as_html(text)}</p>" for name, text in sides if text)
    else:
        cells = ([_link(r, page), *(as_html(s or ELSEWHERE) for s in _sides(r))] for r in group)
        rows = [f"<tr><td>{'<td>'.join(row)}" for row in cells]
        table = "\n".join(["<table><tr><th>Place<th>Printed<th>Should be", *rows, "</table>"])
        folded = f"<details><summary>{len(rows)} places</summary>{table}</details>"
        yield folded if len(rows) > ROWS_SHOWN else table
    yield "</li>"


def _sides(record: Record) -> tuple[str, str]:
    """What is printed and what it should be. Either is empty where the finding must say it."""
    if record.kind == "formula":
        return record.quoted, record.correction
    if record.verdict == "explained" and record.kind == "number":
        inputs = record.cause or "the reading at the link"
        return record.printed, f"as printed, given {inputs}; otherwise {record.correction}"
    return record.printed, record.correction


def _link(record: Record, page: str) -> str:
    return f'<a href="{html.escape(page)}#{record.anchor}">{as_html(record.ref)}</a>'
