"""Settles a paper's own examples by proof, from certificates that are stored beside its chapter."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import foodchain as fc
from foodchain.book.claims.algebra import Undecided
from foodchain.book.claims.evidence import Evidence
from foodchain.book.ledger.records import EXAMPLES_TYPE
from foodchain.book.ledger.weighing import survival
from foodchain.book.markup import escape, fold, show, slug, table
from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.plots.style import GREY, INK, label
from foodchain.proofs import read_proof

FOLDER = "certificates"
MODE_VARIABLE = "FOODCHAIN_CERTIFICATES"  # "write" stores new ones; "search" finds the old anew


class Examples:
    """Proofs about one model. They are our results, and change no verdict.

    A search's floats differ between machines, so a chapter checks stored certificates, and
    ``make refresh`` searches for those that it lacks. With no folder of them, it searches.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.folder = model, Path(FOLDER, model.name)
        self._known: dict[tuple[Any, ...], bool] = {}

    def proved(self, name: str, case: Model, statement: str, ranges: Any = None) -> bool:
        """Whether ``case`` is proved "bounded", "permanent" or "globally stable".

        ``name`` names the certificate, and ``ranges`` are as in ``prove_permanent``. False means
        only that there is no proof.
        """
        key = name, case, statement, str(ranges)
        if key not in self._known:
            self._known[key] = self._decide(self._path(name, statement), case, statement, ranges)
        return self._known[key]

    def settle(
        self,
        cases: Mapping[str, tuple[Model, str]],
        *,
        against: Mapping[str, Evidence] | None = None,
        by: Mapping[str, Evidence] | None = None,
    ) -> None:
        """Show each ``name: (case, statement)`` as proved, false or open. Call it once.

        ``against`` holds the evidence that a statement is false, and ``by`` the chapter's own proof
        of one that no certificate can cover. The output stores the results, for the findings.
        """
        against, by, rows, results = against or {}, by or {}, [], []
        if any(item.outcome != "fails" or name not in cases for name, item in against.items()):
            raise ModelError("`against` maps the name of a case to evidence that fails.")
        if any((item.outcome, item.method) != ("holds", "symbolic proof") for item in by.values()):
            raise ModelError("`by` maps the name of a case to a result of prove.")
        for name, (case, statement) in cases.items():
            if name in against:
                result, text = "false", f"no. {escape(against[name].summary)}"
            elif name in by:
                result, text = "proved", f"proved in this chapter. {escape(by[name].summary)}"
            elif self.proved(name, case, statement):
                address = self._path(name, statement).as_posix()
                result, text = "proved", f'<a href="{address}" download>proved</a>'
            else:
                result, text = "open", "open"
            rows.append([escape(name), escape(self._changes(case)), statement, text])
            results.append({"name": name, "statement": statement, "result": result})
        listing = table(["Example", "Changed from the model's file", "Statement", "Result"], rows)
        plain = "\n".join("{name}: {statement}, {result}".format(**row) for row in results)
        heading = f"**Our result** · {survival(results)}"
        show(fold("claim ours", heading, [listing]), plain, {EXAMPLES_TYPE: {"examples": results}})

    def draw(self, ax: Any, parameter: str, bounds: Any, rows: Mapping[str, Iterable[Any]]) -> None:
        """Show where each statement holds: over ranges ``(low, high)``, or at single values."""
        for height, places in enumerate(map(list, rows.values())):
            ax.hlines(height, *bounds, color=GREY, linewidth=0.5)
            for place in places:
                span = isinstance(place, Iterable)
                style = {"lw": 7, "solid_capstyle": "butt"} if span else {"marker": "o", "ms": 5}
                ax.plot(place, [height] * (1 + span), color=INK, **style)
            if not places:
                middle = {"ha": "center", "va": "center", "backgroundcolor": "white"}
                ax.text(0.5, height, "nowhere", transform=ax.get_yaxis_transform(), **middle)
        ax.set_yticks(range(len(rows)), list(rows))
        ax.set(xlim=bounds, ylim=(len(rows) - 0.5, -0.5), xlabel=label(parameter))

    def _path(self, name: str, statement: str) -> Path:
        return self.folder / f"{slug(f'{name} {statement}')}.json"

    def _changes(self, case: Model) -> str:
        usual = self.model.exact_parameters
        changed = (name for name, value in case.exact_parameters.items() if value != usual[name])
        return " ".join(f"{name}={case.parameters[name]!r}".removesuffix(".0") for name in changed)

    def _decide(self, path: Path, case: Model, statement: str, ranges: Any) -> bool:
        mode, stored = os.environ.get(MODE_VARIABLE), path.is_file()
        if stored and mode != "search":
            proof = read_proof(case, path.read_text(encoding="utf-8"), statement)
            spans = {name: tuple(map(float, ends)) for name, ends in proof.ranges.items()}
            if proof.proved and spans == {
                k: tuple(map(float, v)) for k, v in (ranges or {}).items()
            }:
                return True
            if mode != "write":
                raise Undecided(f"{path} does not prove what is asked of it. Run make refresh.")
            path.unlink()
        elif not stored and mode != "write" and self.folder.is_dir():
            return False
        proof = getattr(fc, f"prove_{statement.replace(' ', '_')}")(case, *[ranges] * bool(ranges))
        if stored and mode == "search" and not proof.proved:
            raise Undecided(f"The search no longer finds a proof like {path}. {proof.reason}")
        if proof.proved and mode == "write":
            self.folder.mkdir(parents=True, exist_ok=True)
            path.write_text(proof.to_json(), encoding="utf-8")
        return bool(proof.proved)
