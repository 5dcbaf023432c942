"""What a paper's claims rest on: its standing assumptions, and inputs that a chapter recovers."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from foodchain.book.claims.algebra import Undecided
from foodchain.book.claims.evidence import Evidence, is_true
from foodchain.model.errors import ModelError


@dataclass(frozen=True)
class Assumption:
    """A relation that the paper assumes at `source`, for the refs that `scope` begins."""

    source: str
    relation: Any
    scope: tuple[str, ...]

    def covers(self, ref: str) -> bool:
        # "Theorem 1" must not cover "Theorem 10".
        return not self.scope or any(re.match(rf"{re.escape(s)}(?!\d)", ref) for s in self.scope)

    def check(self, ref: str, point: Mapping[str, Any]) -> None:
        needed = {symbol.name for symbol in self.relation.free_symbols}
        if needed.isdisjoint(point):
            return
        if missing := sorted(needed - set(point)):
            raise Undecided(
                f"{ref}: give the witness a value for {', '.join(missing)}, to show that it obeys "
                f"{self.relation} ({self.source})."
            )
        if not is_true(self.relation, {name: point[name] for name in needed}):
            raise Undecided(
                f"{ref}: the witness breaks {self.relation}, which the paper assumes "
                f"({self.source}). Find another, or show this as a result of your own."
            )


def check_witnesses(ref: str, evidence: Sequence[Evidence], binding: Sequence[Assumption]) -> None:
    """Evidence against a claim must say where it lies, and lie where the paper allows."""
    against = [item for item in evidence if item.outcome == "fails"]
    points = [point for item in against for point in item.points]
    if binding and against and not points:
        raise Undecided(f"{ref}: say at which parameters it fails, as in observe(..., at=model).")
    for point in points:
        for assumption in binding:
            assumption.check(ref, point)


@dataclass(frozen=True)
class Spread:
    """A result at recovered inputs, and at the limits of their uncertainty."""

    best: Any
    limits: tuple[Any, ...]

    def map(self, function: Callable[[Any], Any]) -> "Spread":
        """Something that is derived from the result, with its own spread."""
        return Spread(function(self.best), tuple(map(function, self.limits)))

    def __getitem__(self, key: Any) -> "Spread":
        return self.map(lambda result: result[key])


@dataclass(frozen=True)
class Recovered:
    """Inputs that a paper seems to have used and does not print. Pass it as ``using``.

    Args:
        name: such as "set M". It becomes the cause of each claim that it explains.
        best: the value of each input that fits best.
        limits: sets of values at the edge of what the fit allows. They must come from the fit,
            never from the claims that are then judged.
    """

    name: str
    best: Mapping[str, float]
    limits: Sequence[Mapping[str, float]]

    def __post_init__(self) -> None:
        if not self.limits or any(set(limit) != set(self.best) for limit in self.limits):
            raise ModelError(f"Give {self.name} its uncertainty: other values of the same inputs.")

    def __str__(self) -> str:
        return self.name

    def across(self, compute: Callable[[Mapping[str, float]], Any]) -> Spread:
        """``compute(values)`` with its uncertainty. A printed number inside that agrees."""
        return Spread(self.best, tuple(self.limits)).map(compute)
