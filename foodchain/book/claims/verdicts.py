"""A paper's claims, each with a verdict that is computed from its evidence."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from foodchain.book.claims import cards
from foodchain.book.claims.algebra import Domain, Undecided, exact
from foodchain.book.claims.evidence import Evidence, compare_formulas, observe
from foodchain.book.claims.inputs import Assumption, Recovered, Spread, check_witnesses
from foodchain.book.claims.printed import THRESHOLD_SHARE, compare_number, compare_threshold
from foodchain.book.ledger.records import WEIGHTS, Record
from foodchain.book.ledger.weighing import breaches, weighed
from foodchain.book.markup import escape, gathered, maths
from foodchain.model.errors import ModelError


class Claims:
    """The claims of one paper. Each check records a verdict and shows it under its cell.

    ``ref`` names a claim as the paper would, and checking the same ``ref`` again replaces its
    record. Text may hold maths between dollar signs. A check that cannot decide raises.
    ``note`` is for a remark of ours, which never belongs in the statement of a claim.

    ``merged`` maps each ref that is no longer used to the one that took it in, so that a link to
    the first lands on the second.
    """

    def __init__(self, paper: str, *, merged: Mapping[str, str] | None = None) -> None:
        self.paper, self._merged = paper, dict(merged or {})
        self._records: dict[str, Record] = {}
        # Kept apart, so that a check can be run again without losing what later cells said of it.
        self._marks: dict[str, dict[str, Any]] = defaultdict(dict)
        self._made: list[Record] = []
        self._assumptions: dict[str, list[Assumption]] = {}

    @property
    def records(self) -> tuple[Record, ...]:
        """The records so far, in the order in which they were first made."""
        return weighed(replace(r, **self._marks[r.ref]) for r in self._records.values())

    def assume(self, source: str, *relations: Any, scope: Iterable[str] = ()) -> None:
        """State what the paper assumes at ``source``. A witness that breaks it is refused.

        It binds every claim, or those whose refs begin as in ``scope``. A chapter that states its
        assumptions is also held to the other rules when it calls ``table``.
        """
        refs = (scope,) if isinstance(scope, str) else tuple(scope)
        self._assumptions[source] = [Assumption(source, exact(r), refs) for r in relations]
        cards.show_assumption(source, relations, refs)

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
        choice: str = "",
        note: str = "",
    ) -> None:
        """Compare a printed expression, matrix or inequality with its derivation.

        ``given``, ``where`` and ``real`` are as in ``prove``. ``name`` is the left side, in LaTeX.
        ``recovered`` is what the derivation gives ``using`` another convention. ``choice`` says
        how we read a formula that has two readings.
        """
        _check_recovery(recovered is not None, using)
        printed, derived = exact(printed), exact(derived)
        domain = Domain(given, where, real, [each.relation for each in self._binding(ref)])
        found = compare_formulas(printed, derived, domain, ref)
        verdict, computed, lines = "reproduced", cards.text(printed), [maths(printed, name)]
        forms = {}
        if found.outcome == "fails":
            verdict, computed, lines = "corrected", cards.text(derived), list(found.details)
            forms = {"quoted": cards.brief(printed), "correction": cards.brief(derived)}
            if recovered is not None:
                again = compare_formulas(printed, exact(recovered), domain, ref)
                if again.outcome == "holds":
                    verdict, computed = "explained", f"{computed}; as printed using {using}"
                    lines.append(f"The printed form follows using {escape(using)}.")
        verdict, remarks = _chosen(ref, verdict, choice), _remarks(choice, note)
        fields = cards.text(printed), ". ".join([computed, *remarks]), verdict, found.method
        record = self._add(ref, "formula", *fields, **forms)
        cards.show_card(record, found.summary, [*lines, *map(escape, remarks)])

    def number(
        self,
        ref: str,
        printed: str,
        computed: Any,
        *,
        recovered: Any = None,
        using: str | Recovered = "",
        by_mistake: str = "",
        choice: str = "",
    ) -> None:
        """Compare a printed number, given as text, with ours to one unit of its last digit.

        ``"(1.5, 0)"`` is a vector and ``"{-1.0, -0.1 ± 2.0i}"`` a set. ``computed`` is None if
        the quantity does not exist. ``recovered`` is its value ``using`` other inputs. The
        options are those of ``numbers``.
        """
        row = (printed, computed) if recovered is None else (printed, computed, recovered)
        self.numbers(ref, {"": row}, using=using, by_mistake=by_mistake, choice=choice)

    def numbers(
        self,
        ref: str,
        rows: Mapping[str, Sequence[Any]],
        *,
        using: str | Recovered = "",
        by_mistake: str = "",
        choice: str = "",
    ) -> None:
        """Check a table of ``name: (printed, computed)`` or ``(printed, computed, recovered)``.

        Each row is a claim of its own, whose ref is ``ref``, a space, and the row's name. A third
        value comes from ``using`` other inputs or another convention, and can explain the printed
        one. If it comes ``by_mistake``, against the paper's own definition, it only shows how
        the error arose; ``computed`` may then be at the inputs that ``using`` names.
        """
        method = "computation, to one unit of the last printed digit"
        self._numbers(ref, rows, compare_number, method, using, by_mistake, choice)

    def thresholds(self, ref: str, rows: Mapping[str, Sequence[Any]], *, choice: str = "") -> None:
        """As ``numbers``, for thresholds that the paper read from its simulations.

        Each agrees if it is within 5% of ours, however many digits it has.
        """
        method = f"computation, to {THRESHOLD_SHARE:.0%} of a threshold read from simulations"
        self._numbers(ref, rows, compare_threshold, method, "", "", choice)

    def theorem(
        self,
        ref: str,
        statement: str,
        *evidence: Evidence,
        repair: Sequence[Any] = (),
        recovered: Evidence | None = None,
        using: str | Recovered = "",
        choice: str = "",
        note: str = "",
    ) -> None:
        """Judge a theorem, or any statement in words, by one or more pieces of evidence.

        ``repair`` is ``(statement, evidence, ...)`` for a version that holds. ``recovered`` is
        evidence obtained ``using`` other inputs. ``choice`` says what we had to assume.
        """
        check_witnesses(ref, _checked(ref, evidence), self._binding(ref))
        self._judge(ref, "theorem", statement, evidence, repair, recovered, using, choice, note)

    def panel(
        self,
        ref: str,
        named: Any,
        reached: Any,
        *,
        recovered: Any = None,
        using: str | Recovered = "",
        choice: str = "",
        method: str = "simulation",
        note: str = "",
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
        self._judge(ref, "figure", statement, [found], (), again, using, choice, note)

    def finding(self, ref: str, text: str, *, weight: str, rank: int = 0, lost: str = "") -> None:
        """Mark a checked claim for the book's findings and the paper's erratum, in one line.

        ``weight`` is "conclusion" (it changes one), "omission" (the paper missed it) or "slip".
        ``rank`` makes it the paper's headline of that number. ``lost`` names a mark, such as "a
        bracket", whose loss from our copy of the text would alone explain a slip.
        """
        if weight not in WEIGHTS:
            raise ModelError(f"Unknown weight {weight!r}. Choose from {', '.join(WEIGHTS)}.")
        cards.show_finding(self._amend(ref, finding=text, weight=weight, rank=rank, lost=lost))

    def follows(self, cause: str, *refs: str) -> None:
        """Say that these claims go wrong only through the one at ``cause``, and count with it."""
        source = self._amend(cause)
        cards.show_consequences(source, [self._amend(ref, cause=cause) for ref in refs])

    def conclusions(self, *refs: str) -> None:
        """Name the checked claims that are the paper's main conclusions, for its summary."""
        for ref in refs:
            self._amend(ref, main=True)

    @contextmanager
    def fold(self, title: str) -> Iterator[None]:
        """Fold the checks, equations and tables in a ``with`` block to one line, with a tally."""
        before = len(self._made)
        with gathered() as contents:
            yield
        cards.show_fold(title, self._made[before:], contents)

    def table(self) -> None:
        """Show every claim. This output also stores the records, for ``read_claims``."""
        records = self.records
        faults = list(breaches(records)) if self._assumptions else []
        refs = {record.ref for record in records}
        for old, new in self._merged.items():
            if old in refs or new not in refs:
                faults.append(f"{old} cannot be merged into {new}: only the second may exist.")
        if faults:
            raise ModelError("\n".join(["The records break the book's rules.", *faults]))
        cards.show_ledger(records)

    def _numbers(
        self,
        ref: str,
        rows: Mapping[str, Sequence[Any]],
        compare: Callable[[str, Any], tuple[bool, str]],
        method: str,
        using: str | Recovered,
        by_mistake: str,
        choice: str,
    ) -> None:
        if not rows or any(isinstance(row, str) or len(row) not in (2, 3) for row in rows.values()):
            raise ModelError("Each row is (printed, computed) or (printed, computed, recovered).")
        wide, route = any(len(row) == 3 for row in rows.values()), by_mistake or str(using)
        _check_recovery(wide, route)
        shown = []
        for name, (printed, computed, *recovered) in rows.items():
            agrees, value = compare(printed, computed)
            follows, other = compare(printed, *recovered) if recovered else (False, "")
            if agrees:
                verdict = "explained" if isinstance(computed, Spread) else "reproduced"
            elif follows and not by_mistake:
                verdict = "explained"
            else:
                verdict = "refuted" if computed is None else "corrected"
            inputs = f" using {using}" if by_mistake and using else ""
            text = f"{value}{inputs}; {other} using {route}" if recovered else value
            fields = printed, ". ".join([text, *_remarks(choice)]), _chosen(ref, verdict, choice)
            claim, cause = f"{ref} {name}".strip(), _cause(verdict, using)
            record = self._add(claim, "number", *fields, method, cause=cause, correction=value)
            shown.append((name or ref, record, [printed, value, other][: 2 + wide]))
        first = f"Using {using}" if by_mistake and using else "At printed inputs"
        columns = [first, f"Using {route}"] if wide else ["Computed"]
        cards.show_numbers(["Claim" if "" in rows else ref, "Printed", *columns], shown, choice)

    def _judge(
        self,
        ref: str,
        kind: str,
        statement: str,
        evidence: Sequence[Any],
        repair: Sequence[Any],
        recovered: Evidence | None,
        using: str | Recovered,
        choice: str,
        note: str,
    ) -> None:
        _check_recovery(recovered is not None, str(using))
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
        extras = {"cause": _cause(verdict, using), "correction": repair[0] if repair else ""}
        verdict = _chosen(ref, verdict, choice, evidence[0].summary)
        notes[0] = ("".join(f"{remark} " for remark in _remarks(choice, note)), notes[0][1])
        method = " and ".join(dict.fromkeys(item.method for item in evidence))
        if repair:
            method += "; repair by " + " and ".join(dict.fromkeys(e.method for e in repair[1:]))
        computed = " ".join(lead + item.summary for lead, item in notes)
        record = self._add(ref, kind, statement, computed, verdict, method, **extras)
        cards.show_statement(record, notes)

    def _binding(self, ref: str) -> list[Assumption]:
        return [each for group in self._assumptions.values() for each in group if each.covers(ref)]

    def _add(self, ref: str, kind: str, *fields: Any, **extras: Any) -> Record:
        formerly = tuple(old for old, new in self._merged.items() if new == ref)
        record = replace(Record(self.paper, ref, kind, *fields), formerly=formerly, **extras)
        old = self._records.get(record.anchor, record)
        if (old.ref, old.kind) != (ref, kind):
            raise ModelError(
                f"The ref {ref!r} clashes with the {old.kind} {old.ref!r}. Add a word."
            )
        self._records[record.anchor] = record
        self._made.append(record)
        return record

    def _amend(self, ref: str, **fields: Any) -> Record:
        old = next((record for record in self._records.values() if record.ref == ref), None)
        if old is None:
            raise ModelError(f"No claim has the ref {ref!r}. Check the claim before marking it.")
        self._marks[ref] |= fields
        return replace(old, **self._marks[ref])


def show_result(statement: str, *evidence: Evidence) -> None:
    """Show a result that the paper does not claim. It must hold, and it leaves no record."""
    if _outcome(repr(statement), evidence) != "holds":
        raise Undecided(f"{statement!r} does not hold. {' '.join(e.summary for e in evidence)}")
    cards.show_own_result(statement, evidence)


def _checked(ref: str, evidence: Sequence[Any]) -> Sequence[Evidence]:
    if not evidence or not all(isinstance(item, Evidence) for item in evidence):
        raise ModelError(f"{ref} needs evidence, such as a result of prove or sample.")
    return evidence


def _outcome(ref: str, evidence: Sequence[Any]) -> str:
    outcomes = {item.outcome for item in _checked(ref, evidence)}
    proved = any(item.outcome == "holds" and item.method == "symbolic proof" for item in evidence)
    if len(outcomes) > 1 and (proved or "vacuous" in outcomes):
        summaries = " ".join(item.summary for item in evidence)
        raise Undecided(f"The evidence on {ref} contradicts itself. {summaries}")
    return "fails" if "fails" in outcomes else outcomes.pop()


def _chosen(ref: str, verdict: str, choice: str, found: str = "") -> str:
    """A choice of ours can neither confirm a claim nor refute it."""
    if choice and verdict not in ("reproduced", "explained"):
        raise Undecided(
            f"{ref} fails with our own choice, which cannot refute the paper. If the "
            f"outcome does not depend on it, leave `choice` out. {found}"
        )
    return "underspecified" if choice else verdict


def _remarks(choice: str, note: str = "") -> list[str]:
    return [f"{text.rstrip('.')}." for text in (choice and f"Our choice: {choice}", note) if text]


def _cause(verdict: str, using: str | Recovered) -> str:
    return using.name if verdict == "explained" and isinstance(using, Recovered) else ""


def _check_recovery(recovered: bool, using: str) -> None:
    if recovered and not using:
        raise ModelError("Say in `using` which inputs or convention the recovered values use.")
