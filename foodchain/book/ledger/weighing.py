"""Counts a paper's errors by their causes, and holds its records to the book's rules."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from foodchain.book.ledger.records import Record

_OURS = re.compile(r"\b(we|our|ours|us)\b", re.IGNORECASE)


def weighed(records: Iterable[Record]) -> tuple[Record, ...]:
    """A record with no weight of its own takes its cause's. An unprinted input is a slip."""
    records = list(records)
    weights = {record.ref: record.weight for record in records}
    return tuple(
        replace(r, weight=weights.get(r.cause, "slip")) if r.cause and not r.weight else r
        for r in records
    )


def errors(records: Iterable[Record]) -> list[list[Record]]:
    """One paper's errors, the gravest first. Each lists its records, led by the one to read."""
    groups: dict[str, list[Record]] = {}
    for record in records:
        if record.weight in ("conclusion", "slip"):
            groups.setdefault(record.cause or record.ref, []).append(record)

    def gravity(record: Record) -> tuple[bool, bool, float]:
        return record.weight != "conclusion", not record.finding, record.rank or float("inf")

    ordered = [sorted(group, key=gravity) for group in groups.values()]
    return sorted(ordered, key=lambda group: gravity(group[0]))


def headlines(records: Iterable[Record]) -> list[Record]:
    """One paper's ranked findings, in their order."""
    return sorted((record for record in records if record.rank), key=lambda record: record.rank)


def summary(records: Sequence[Record]) -> str:
    """Whether one paper's main conclusions stand, and how many separate errors it has."""
    fates = Counter(_fate(record) for record in records if record.main)
    total = fates.total()
    if fates["stand"] == total:
        standing = f"All {total} main conclusions stand."
    else:
        parts = [_count(fates[fate], *words) for fate, words in _FATES.items() if fates[fate]]
        standing = f"Of {total} main conclusions, {_listed(parts)}."
    weights = Counter(group[0].weight for group in errors(records))
    grave = _count(weights["conclusion"], "error changes", "errors change")
    slips = _count(weights["slip"], "is a slip", "are slips")
    return f"{standing} {grave[0].upper()}{grave[1:]} a conclusion, and {slips}."


def survival(examples: Sequence[Mapping[str, str]]) -> str:
    """How a paper's own examples fare under proof."""
    sentences = []
    for statement, said in _SAID.items():
        results = Counter(row["result"] for row in examples if row["statement"] == statement)
        words = {
            "proved": (f"is proved {statement}", f"are proved {statement}"),
            "false": ("is shown not to be", "are shown not to be"),
            "open": ("is open", "are open"),
        }
        if parts := [_count(results[key], *words[key]) for key in words if results[key]]:
            total = _count(results.total(), "parameter set", "parameter sets")
            sentences.append(f"Of {total} {said}, {_listed(parts)}.")
    return " ".join(sentences)


_SAID = {"globally stable": "said to converge", "permanent": "with cycles", "bounded": "otherwise"}
_FATES = {
    "stand": ("stands", "stand"),
    "repair": ("needs a repair", "need a repair"),
    "unproved": ("is not established", "are not established"),
    "fail": ("fails", "fail"),
}


def _fate(record: Record) -> str:
    if record.verdict in ("vacuous", "refuted"):
        return "unproved" if record.verdict == "vacuous" else "fail"
    return "repair" if record.adverse or record.weight == "conclusion" else "stand"


def _count(number: int, one: str, several: str) -> str:
    return f"{number or 'no'} {one if number == 1 else several}"


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def breaches(records: Sequence[Record]) -> Iterator[str]:
    """Each way in which one paper's records break a rule that can be checked."""
    by_ref = {record.ref: record for record in records}
    for r in records:
        if _OURS.search(r.printed):
            yield f"{r.ref}: the statement must be the paper's alone. Move our words to `note`."
        if (r.adverse or r.verdict == "explained") and not (r.finding or r.cause):
            yield f"{r.ref}: give it a finding, or name the claim that it follows from."
        if (cause := by_ref.get(r.cause)) and (cause.cause or not cause.finding):
            yield f"{r.ref}: its cause, {cause.ref}, must have a finding and no cause of its own."
        if r.weight == "conclusion" and not (r.adverse or r.verdict == "explained" or r.cause):
            yield f"{r.ref}: it is {r.verdict}, so it cannot change a conclusion."
    for group in errors(records):
        if not group[0].finding:
            yield f"{group[0].cause}: give one of the claims that it explains a finding."
    ranked = headlines(records)
    if [record.rank for record in ranked] != list(range(1, len(ranked) + 1)):
        yield "Rank the headlines 1, 2, 3 and so on."
    if len({record.cause or record.ref for record in ranked}) < len(ranked):
        yield "Two headlines have one cause. Keep one."
    for r in ranked:
        if r.lost or r.verdict == "underspecified":
            yield f"{r.ref}: a headline cannot rest on our reading of the text."
    if not any(record.main for record in records):
        yield "Name the paper's main conclusions."
