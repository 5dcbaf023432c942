"""Reads a certificate, checks every step of it against a model, and says what is proved."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq

from foodchain.model.checks import check_model
from foodchain.model.errors import ModelError, brief, suggest
from foodchain.model.model import Model
from foodchain.model.tables import Array, Table, Tabular, frozen
from foodchain.proofs.checker.bernstein import Budget, allowance
from foodchain.proofs.checker.bounds import absorbing_region
from foodchain.proofs.checker.field import Field, Ranges
from foodchain.proofs.checker.lyapunov import check_permanent
from foodchain.proofs.checker.reading import Rejected, fields, listed, nearest, numbers, require
from foodchain.proofs.checker.trap import check_attracting, check_trap

FORMAT, VERSION = "foodchain certificate", 1
MOST_CHARACTERS = 1_000_000
MEANINGS = {
    "bounded": "Every solution that starts non-negative exists for all time",
    "permanent": "From all positive starts, each species stays above one positive level in the end",
    "globally stable": "One equilibrium is exponentially stable, and attracts every positive start",
}


@dataclass(frozen=True, repr=False, eq=False)
class Proof(Tabular):
    """A statement about a model, proved or not. Not proved does not mean false.

    Attributes:
        model: its `rhs` and `exact_parameters` hold the exact numbers that the proof is about.
        statement: ``bounded``, ``permanent`` or ``globally stable``.
        ranges: the two ends of each parameter that the statement covers a range of.
        proved: whether the checker accepted a certificate. It is also the proof's truth value.
        reason: if not, the step at which it stopped and what was seen there.
        bounds: if proved, a level for each species that every orbit stays below in the end. With
            `ranges`, it is for the values in them.
        state: if proved globally stable, the equilibrium, to a millionth of each population.
    """

    model: Model
    statement: str
    ranges: Mapping[str, tuple[Fraction, Fraction]]
    proved: bool = False
    reason: str = ""
    bounds: Array | None = None
    state: Array | None = None
    _certificate: str = ""

    def __bool__(self) -> bool:
        return self.proved

    def to_json(self) -> str:
        """The certificate, for `check_proof`."""
        if not self.proved:
            raise ModelError(f"Nothing was proved, so there is no certificate. {self.reason}")
        return self._certificate

    def _table(self) -> Table:
        spans = [f"{p} from {_shown(a)} to {_shown(b)}" for p, (a, b) in self.ranges.items()]
        claim = f" {self.statement}".rstrip() + f" for all {' and '.join(spans)}" * bool(spans)
        if self.bounds is None:
            return Table([""], [], f"Not proved{claim}. {self.reason}")
        # Six digits are shown, so a bound is first raised by more than rounding can take away.
        columns = {"species": self.model.species, "in the end at most": self.bounds * 1.00001}
        if self.state is not None:
            columns["equilibrium"] = self.state
        exact = self.model.exact_parameters.items()
        values = [f"{p} = {_shown(Fraction(v.p, v.q))}" for p, v in exact if p not in self.ranges]
        given = f" The values are exactly {', '.join(values)}." * bool(values)
        caption = f"Proved{claim}. {MEANINGS[self.statement]}.{given}"
        return Table(list(columns), list(zip(*columns.values(), strict=True)), caption)


def _shown(value: Fraction) -> str:
    decimal = repr(float(value)).removesuffix(".0")
    return decimal if Fraction(decimal) == value else str(value)


def check_proof(model: Model, certificate: str | bytes, statement: str | None = None) -> bool:
    """Whether the certificate, as from `Proof.to_json`, proves its statement for this model.

    Give `statement` to insist on ``bounded``, ``permanent`` or ``globally stable``. A certificate
    for a range must also cover the model's own value of that parameter. The answer is the same on
    every machine. `foodchain.proofs.read_proof` takes the same arguments, and says more.
    """
    return read_proof(model, certificate, statement).proved


def read_proof(model: Model, certificate: str | bytes, statement: str | None = None) -> Proof:
    """As `check_proof`, but return the `Proof`, with its bounds and state or with a reason."""
    check_model(model)
    if not isinstance(certificate, str | bytes):
        raise ModelError(f"A certificate is text, as from to_json(), not {brief(certificate)}.")
    if statement not in (None, *MEANINGS):
        raise ModelError(f"Unknown statement {brief(statement)}.{suggest(statement, MEANINGS)}")
    try:
        return _checked(model, certificate, statement)
    except Rejected as fault:
        return Proof(model, statement or "", {}, reason=f"The certificate fails: {fault}.")
    except (OverflowError, RecursionError):
        return Proof(model, statement or "", {}, reason="The certificate is too large to check.")


def _checked(model: Model, text: str | bytes, wanted: str | None) -> Proof:
    require(len(text) <= MOST_CHARACTERS, f"it has over {MOST_CHARACTERS:,} characters")
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise Rejected(f"it is not JSON ({error})") from None
    require(isinstance(content, dict) and content.get("format") == FORMAT, f"it is no {FORMAT}")
    version = content.get("version")
    require(type(version) is int and version == VERSION, f"version {brief(version)} is unknown")
    _, _, statement, species, spans, proof, own = fields(
        content, "format", "version", "statement", "species", "ranges", "proof", "own"
    )
    require(statement in list(MEANINGS), f"the statement {brief(statement)} is unknown")
    require(wanted in (None, statement), f"its statement is {statement!r}")
    require(species == list(model.species), f"its species are not {', '.join(model.species)}")
    require(isinstance(spans, dict) and set(spans) <= set(model.parameters), "a range is unknown")
    ranges = {name: numbers(spans[name], 2) for name in spans}
    require(all(low < high for low, high in ranges.values()), "a range is empty")
    require(not (ranges and statement == "globally stable"), "stability cannot have a range")

    budget = Budget(allowance(len(species)))
    highs, state = _proved(model, statement, ranges, proof, budget)
    if own is not None:
        _proved(model, statement, {}, own, budget)
    else:
        beyond = ", ".join(uncovered(model, ranges))
        require(not beyond, f"its range leaves out the model's own value of {beyond}")
    bounds = frozen([math.nextafter(nearest(high), math.inf) for high in highs])
    text = json.dumps(content, separators=(",", ":"))
    return Proof(model, statement, as_fractions(ranges), True, "", bounds, state, text)


def _proved(
    model: Model, statement: str, ranges: Ranges, proof: Any, budget: Budget
) -> tuple[list[fmpq], Array | None]:
    """Check the steps, on each half of a range if it is cut. Return the bounds and the sink."""
    if isinstance(proof, dict) and "cut" in proof:
        name, parts = fields(proof, "cut", "halves")
        require(name in list(ranges), "a cut is of no range")
        halves = zip(halved(ranges, name), listed(parts, 2), strict=True)
        lower, upper = (_proved(model, statement, *half, budget)[0] for half in halves)
        return list(map(max, lower, upper)), None
    more = {"bounded": [], "permanent": ["function"], "globally stable": ["function", "trap"]}
    fields(proof, "growth", "bounds", *more[statement])
    field, state = Field(model, ranges, budget), None
    region = absorbing_region(field, proof["growth"], proof["bounds"])
    if statement == "permanent":
        check_permanent(field, region, proof["function"])
    if statement == "globally stable":
        trap = check_trap(field, proof["trap"])
        check_attracting(field, region, trap, proof["function"])
        state = frozen([nearest(c) for c in trap.centre])
    return list(region.highs), state


def halved(ranges: Ranges, name: str) -> list[Ranges]:
    low, high = ranges[name]
    return [{**ranges, name: half} for half in [(low, (low + high) / 2), ((low + high) / 2, high)]]


def uncovered(model: Model, ranges: Ranges) -> list[str]:
    """The parameters whose value in the model lies outside their range."""
    values = {name: fmpq(v.p, v.q) for name, v in model.exact_parameters.items()}
    return [name for name, (low, high) in ranges.items() if not low <= values[name] <= high]


def as_fractions(ranges: Ranges) -> dict[str, Any]:
    return {p: tuple(Fraction(int(v.p), int(v.q)) for v in ends) for p, ends in ranges.items()}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a field stands twice")
    return dict(pairs)
