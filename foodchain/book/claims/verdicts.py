"""A paper's claims, each with a verdict that is computed from its evidence."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import sympy as sp

from foodchain.book.claims.algebra import Domain, Undecided, exact
from foodchain.book.claims.evidence import Evidence, compare_formulas, observe
from foodchain.book.claims.printed import compare_number
from foodchain.book.ledger.records import MIME_TYPE, VERDICTS, WEIGHTS, Record
from foodchain.book.markup import badge, block, escape, maths, show, table
from foodchain.model.errors import ModelError


class Claims:
    """The claims of one paper. Each check records a verdict and shows it under its cell.

    ``ref`` names a claim as the paper would, and checking the same ``ref`` again replaces its
    record. Text may hold maths between dollar signs. A check that cannot decide raises.
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._records: dict[str, Record] = {}

    @property
    def records(self) -> tuple[Record, ...]:
        """The records so far, in the order in which they were first made."""
        return tuple(self._records.values())

    def formula(
        self,
        ref: str,
        printed: Any,
        derived: Any,
        *,
        name: str = "",
        given: Iterable[Any] = (),
        where: Mapping | None = None,
        real: Iterable[Any] = (),
        recovered: Any = None,
        using: str = "",
    ) -> None:
        """Compare a printed expression, matrix or inequality with its derivation.

        ``given``, ``where`` and ``real`` are as in ``prove``. ``name`` is the left side, in LaTeX.
        ``recovered`` is what the derivation gives ``using`` another convention.
        """
        _check_recovery(recovered is not None, using)
        printed, derived, domain = exact(printed), exact(derived), Domain(given, where, real)
        found = compare_formulas(printed, derived, domain, ref)
        verdict, computed, lines = "reproduced", _text(printed), [maths(printed, name)]
        if found.outcome == "fails":
            verdict, computed, lines = "corrected", _text(derived), list(found.details)
            if recovered is not None:
                again = compare_formulas(printed, exact(recovered), domain, ref)
                if again.outcome == "holds":
                    verdict, computed = "explained", f"{computed}; as printed using {using}"
                    lines.append(f"The printed form follows using {escape(using)}.")
        record = self._add(ref, "formula", _text(printed), computed, verdict, found.method)
        _show_card(record, found.summary, lines)

    def number(
        self, ref: str, printed: str, computed: Any, *, recovered: Any = None, using: str = ""
    ) -> None:
        """Compare a printed number, given as text, with ours to one unit of its last digit.

        ``"(1.5, 0)"`` is a vector and ``"{-1.0, -0.1 ± 2.0i}"`` a set. ``computed`` is None if
        the quantity does not exist. ``recovered`` is its value ``using`` other inputs.
        """
        row = (printed, computed) if recovered is None else (printed, computed, recovered)
        self.numbers(ref, {"": row}, using=using)

    def numbers(self, ref: str, rows: Mapping[str, Sequence[Any]], *, using: str = "") -> None:
        """Check a table of ``name: (printed, computed)`` or ``(printed, computed, recovered)``.

        Each row is a claim of its own, whose ref is ``ref``, a space, and the row's name.
        """
        if not rows or any(isinstance(row, str) or len(row) not in (2, 3) for row in rows.values()):
            raise ModelError("Each row is (printed, computed) or (printed, computed, recovered).")
        wide = any(len(row) == 3 for row in rows.values())
        _check_recovery(wide, using)
        lines, records = [], []
        for name, (printed, computed, *recovered) in rows.items():
            agrees, value = compare_number(printed, computed)
            explained, other = compare_number(printed, *recovered) if recovered else (False, "")
            wrong = "refuted" if computed is None else "corrected"
            verdict = "reproduced" if agrees else "explained" if explained else wrong
            text = f"{value}; {other} using {using}" if recovered else value
            method = "computation, to one unit of the last printed digit"
            record = self._add(f"{ref} {name}".strip(), "number", printed, text, verdict, method)
            cells = [printed, value, other] if wide else [printed, value]
            first = f'<span id="{record.anchor}"></span>{escape(name or ref)}'
            lines.append([first, *map(_typeset, cells), badge(verdict)])
            records.append(record)
        columns = ["At printed inputs", f"Using {escape(using)}"] if wide else ["Computed"]
        header = ["Claim" if "" in rows else escape(ref), "Printed", *columns, "Verdict"]
        plain = "\n".join(f"{r.ref}: {r.verdict} ({r.printed} | {r.computed})" for r in records)
        show(block("claim-table", [table(header, lines)]), plain)

    def theorem(
        self,
        ref: str,
        statement: str,
        *evidence: Evidence,
        repair: Sequence[Any] = (),
        recovered: Evidence | None = None,
        using: str = "",
        choice: str = "",
    ) -> None:
        """Judge a theorem, or any statement in words, by one or more pieces of evidence.

        ``repair`` is ``(statement, evidence, ...)`` for a version that holds. ``recovered`` is
        evidence obtained ``using`` other inputs. ``choice`` says what we had to assume.
        """
        self._judge(ref, "theorem", statement, evidence, repair, recovered, using, choice)

    def panel(
        self,
        ref: str,
        named: Any,
        reached: Any,
        *,
        recovered: Any = None,
        using: str = "",
        choice: str = "",
        method: str = "simulation",
    ) -> None:
        """Compare what a figure's panel is said to show with what our runs reach.

        ``named`` and ``reached`` are as in ``observe``; ``reached`` may also be any evidence.
        ``recovered`` is what is reached ``using`` other inputs, and ``choice`` what we assumed.
        """
        found, again = (
            seen
            if seen is None or isinstance(seen, Evidence)
            else observe(named, seen, method=method)
            for seen in (reached, recovered)
        )
        statement = named if isinstance(named, str) else ", ".join(sorted(map(str, named)))
        self._judge(ref, "figure", statement, [found], (), again, using, choice)

    def finding(self, ref: str, text: str, *, weight: str) -> None:
        """Mark a checked claim for the book's list of findings, in one line.

        ``weight`` is "conclusion" (it changes one), "omission" (the paper missed it) or "slip".
        """
        old = next((record for record in self.records if record.ref == ref), None)
        if old is None:
            raise ModelError(f"No claim has the ref {ref!r}. Check the claim before marking it.")
        if weight not in WEIGHTS:
            raise ModelError(f"Unknown weight {weight!r}. Choose from {', '.join(WEIGHTS)}.")
        self._records[old.anchor] = replace(old, finding=text, weight=weight)
        show(block(f"finding {weight}", [f"**Finding.** {escape(text)}"]), f"Finding: {text}")

    def table(self) -> None:
        """Show every claim. This output also stores the records, for ``read_claims``."""
        counts = Counter(record.verdict for record in self.records)
        tally = [(counts[verdict], verdict) for verdict in VERDICTS if counts[verdict]]
        rows = [
            [f'<a href="#{r.anchor}">{escape(r.ref)}</a>', r.kind, badge(r.verdict), r.method]
            for r in self.records
        ]
        heading = f"**{len(rows)} claims:** " + ", ".join(f"{n} {badge(v)}" for n, v in tally)
        listing = table(["Claim", "Kind", "Verdict", "Rests on"], rows)
        plain = f"{len(rows)} claims: " + ", ".join(f"{n} {verdict}" for n, verdict in tally)
        stored = {MIME_TYPE: {"records": [asdict(record) for record in self.records]}}
        show(block("claim-table closing", [heading, listing]), plain, stored)

    def _judge(
        self,
        ref: str,
        kind: str,
        statement: str,
        evidence: Sequence[Any],
        repair: Sequence[Any],
        recovered: Evidence | None,
        using: str,
        choice: str,
    ) -> None:
        _check_recovery(recovered is not None, using)
        outcome = _outcome(ref, evidence)
        verdict = {"holds": "reproduced", "fails": "refuted", "vacuous": "vacuous"}[outcome]
        notes = [("", item) for item in evidence]
        if recovered is not None:
            notes.append((f"Using {using}: ", recovered))
            if _outcome(ref, [recovered]) == "holds" and outcome == "fails":
                verdict = "explained"
        if repair:
            if _outcome(f"The repair of {ref}", repair[1:]) != "holds":
                raise Undecided(f"The repair of {ref} does not hold: {repair[-1].summary}")
            if outcome == "holds":
                raise ModelError(f"{ref} holds on this evidence, so it needs no repair.")
            verdict = "corrected" if verdict == "refuted" else verdict
            notes.append((f"Repaired: {repair[0].rstrip('.')}. ", repair[1]))
            notes += [("", item) for item in repair[2:]]
        if choice:
            if verdict not in ("reproduced", "explained"):
                raise Undecided(
                    f"{ref} fails with our own choice, which cannot refute the paper. If the "
                    f"outcome does not depend on it, leave `choice` out. {evidence[0].summary}"
                )
            verdict = "underspecified"
            notes[0] = (f"Our choice: {choice.rstrip('.')}. ", notes[0][1])
        method = " and ".join(dict.fromkeys(item.method for item in evidence))
        if repair:
            method += "; repair by " + " and ".join(dict.fromkeys(e.method for e in repair[1:]))
        computed = " ".join(lead + item.summary for lead, item in notes)
        lines = []
        for lead, item in notes:
            lines.append(escape(lead + item.summary).replace("Repaired:", "**Repaired:**", 1))
            lines += _folded_steps(item)
        opening = f"Stated: {statement.rstrip('.')}." if kind == "figure" else statement
        if kind == "figure" and len(lines) == 1:
            opening, lines = f"{opening} {computed}", []
        _show_card(self._add(ref, kind, statement, computed, verdict, method), opening, lines)

    def _add(self, ref: str, kind: str, *fields: str) -> Record:
        record = Record(self.paper, ref, kind, *fields)
        old = self._records.get(record.anchor, record)
        if (old.ref, old.kind) != (ref, kind):
            raise ModelError(
                f"The ref {ref!r} clashes with the {old.kind} {old.ref!r}. Add a word."
            )
        self._records[record.anchor] = record
        return record


def show_result(statement: str, *evidence: Evidence) -> None:
    """Show a result that the paper does not claim. It must hold, and it leaves no record."""
    if _outcome(repr(statement), evidence) != "holds":
        raise Undecided(f"{statement!r} does not hold. {' '.join(e.summary for e in evidence)}")
    lines = [f"**Our result** · {escape(statement)}"]
    for item in evidence:
        lines += [escape(item.summary), *_folded_steps(item)]
    show(block("claim", lines), f"Our result: {statement}")


def _folded_steps(evidence: Evidence) -> list[str]:
    fold = "<details><summary>The steps, each checked by machine</summary>"
    return [fold, *evidence.details, "</details>"] if evidence.details else []


def _outcome(ref: str, evidence: Sequence[Any]) -> str:
    if not evidence or not all(isinstance(item, Evidence) for item in evidence):
        raise ModelError(f"{ref} needs evidence, such as a result of prove or sample.")
    outcomes = {item.outcome for item in evidence}
    proved = any(item.outcome == "holds" and item.method == "symbolic proof" for item in evidence)
    if len(outcomes) > 1 and (proved or "vacuous" in outcomes):
        summaries = " ".join(item.summary for item in evidence)
        raise Undecided(f"The evidence on {ref} contradicts itself. {summaries}")
    return "fails" if "fails" in outcomes else outcomes.pop()


def _check_recovery(recovered: bool, using: str) -> None:
    if recovered and not using:
        raise ModelError("Say in `using` which inputs or convention the recovered values use.")


def _text(expression: Any) -> str:
    return str(expression.tolist() if isinstance(expression, sp.MatrixBase) else expression)


def _typeset(number: str) -> str:
    return escape(number).replace("-", "−").replace("+ ", "+\xa0").replace("− ", "−\xa0")


def _show_card(record: Record, opening: str, lines: Sequence[str]) -> None:
    heading = f"{badge(record.verdict)} **{escape(record.ref)}** · {escape(opening)}"
    card = block(f"claim {record.verdict}", [heading, *lines], record.anchor)
    show(card, f"{record.ref}: {record.verdict} ({record.method})")
