"""How claims, findings and the closing table show under a notebook's cells."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import sympy as sp

from foodchain.book.claims.evidence import Evidence
from foodchain.book.ledger.records import MIME_TYPE, VERDICTS, Record, anchor_of
from foodchain.book.ledger.weighing import summary
from foodchain.book.markup import badge, block, escape, fold, maths, show, table

QUOTED_OPERATIONS = 30  # a longer formula would fill a line of the erratum, which links to it


def text(expression: Any) -> str:
    return str(expression.tolist() if isinstance(expression, sp.MatrixBase) else expression)


def brief(expression: Any) -> str:
    """A formula as maths between dollar signs, or nothing if it is long."""
    return f"${sp.latex(expression)}$" if sp.count_ops(expression) <= QUOTED_OPERATIONS else ""


def show_card(record: Record, opening: str, lines: Sequence[str]) -> None:
    """Agreement takes one line, which opens on its evidence. Disagreement shows it."""
    name = f"{badge(record.verdict)}{_targets(record.formerly)} **{escape(record.ref)}**"
    heading, kind = f"{name} · {escape(opening)}", f"claim {record.verdict}"
    if record.adverse or not lines:
        card = block(kind, [heading, *lines], record.anchor)
    else:
        card = fold(kind, heading, lines, record.anchor)
    show(card, f"{record.ref}: {record.verdict} ({record.method})")


def show_fold(title: str, records: Sequence[Record], contents: Sequence[tuple[str, str]]) -> None:
    heading = f"{escape(title)} {_tally(records, badge)}".strip()
    plain = "\n".join([title, *(plain for _, plain in contents)])
    show(fold("fold", heading, (markdown for markdown, _ in contents)), plain)


def show_statement(record: Record, notes: Sequence[tuple[str, Evidence]]) -> None:
    lines = []
    for lead, item in notes:
        lines.append(escape(lead + item.summary).replace("Repaired:", "**Repaired:**", 1))
        lines += _folded_steps(item)
    opening = record.printed
    if record.kind == "figure":
        opening = f"Stated: {opening.rstrip('.')}."
        if len(lines) == 1:
            opening, lines = f"{opening} {record.computed}", []
    show_card(record, opening, lines)


def show_own_result(statement: str, evidence: Sequence[Evidence]) -> None:
    lines = [f"**Our result** · {escape(statement)}"]
    for item in evidence:
        lines += [escape(item.summary), *_folded_steps(item)]
    show(block("claim ours", lines), f"Our result: {statement}")


def show_numbers(
    header: Sequence[str], rows: Sequence[tuple[str, Record, list[str]]], choice: str
) -> None:
    lines = [
        [_targets([r.ref, *r.formerly]) + escape(name), *map(_typeset, values), badge(r.verdict)]
        for name, r, values in rows
    ]
    plain = "\n".join(f"{r.ref}: {r.verdict} ({r.printed} | {r.computed})" for _, r, _ in rows)
    remark = choice and escape(f"Our choice: {choice.rstrip('.')}.")
    show(block("claim-table", [table([*map(escape, header), "Verdict"], lines), remark]), plain)


def show_assumption(source: str, relations: Sequence[Any], scope: Sequence[str]) -> None:
    bound = f"a witness against {', '.join(scope)}" if scope else "every witness"
    stated = ", ".join(map(maths, relations))
    line = f"**Assumed** ({escape(source)}), and obeyed by {escape(bound)}: {stated}."
    show(block("equations", [line]), f"Assumed ({source}): {', '.join(map(str, relations))}")


def show_finding(record: Record) -> None:
    line = f"{record.finding} {record.caveat}".strip()
    show(block(f"finding {record.weight}", [f"**Finding.** {escape(line)}"]), f"Finding: {line}")


def show_consequences(cause: Record, others: Sequence[Record]) -> None:
    line = f"One error, counted once, under {_link(cause)}: {', '.join(map(_link, others))}."
    show(block("consequences", [line]), f"From {cause.ref}: {', '.join(r.ref for r in others)}")


def show_ledger(records: Sequence[Record]) -> None:
    rows = [[_link(r), badge(r.verdict), r.method, escape(r.cause)] for r in records]
    listing = table(["Claim", "Verdict", "Rests on", "Follows from"], rows)
    ledger = fold(
        "fold closing", f"**All {len(rows)} claims:** {_tally(records, badge)}", [listing]
    )
    overall = summary(records) if any(record.main for record in records) else ""
    stored = {MIME_TYPE: {"records": [asdict(record) for record in records]}}
    show(
        block("claim-table", [overall, ledger]),
        f"{len(rows)} claims: {_tally(records, str)}",
        stored,
    )


def _tally(records: Sequence[Record], name: Callable[[str], str]) -> str:
    counts = Counter(record.verdict for record in records)
    return ", ".join(
        f"{counts[verdict]} {name(verdict)}" for verdict in VERDICTS if counts[verdict]
    )


def _link(record: Record) -> str:
    return f'<a href="#{record.anchor}">{escape(record.ref)}</a>'


def _targets(refs: Sequence[str]) -> str:
    return "".join(f'<span id="{anchor_of(ref)}"></span>' for ref in refs)


def _folded_steps(evidence: Evidence) -> list[str]:
    heading = "The steps, each checked by machine"
    return [fold("steps", heading, evidence.details)] if evidence.details else []


def _typeset(number: str) -> str:
    return escape(number).replace("-", "−").replace("+ ", "+\xa0").replace("− ", "−\xa0")
