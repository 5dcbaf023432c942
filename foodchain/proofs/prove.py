"""Searches for a certificate step by step, and then hands the whole of it to the checker."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq

from foodchain.model.checks import check_bounds, check_model, check_parameter
from foodchain.model.declarations import exact_number, table
from foodchain.model.model import Model
from foodchain.proofs.checker import verdict
from foodchain.proofs.checker.bernstein import Budget
from foodchain.proofs.checker.field import Field, Ranges
from foodchain.proofs.checker.lyapunov import check_fed, check_permanent
from foodchain.proofs.checker.reading import Rejected, nearest, require
from foodchain.proofs.checker.trap import check_attracting
from foodchain.proofs.checker.verdict import Proof
from foodchain.proofs.search import obstacles
from foodchain.proofs.search.basis import barriers
from foodchain.proofs.search.domain import Domain
from foodchain.proofs.search.ellipsoid import find_trap
from foodchain.proofs.search.function import RICH, SIMPLE, find_function
from foodchain.proofs.search.linear import Step, Units, find_region
from foodchain.steady.equilibria import find_equilibria

MOST_CUTS = 24  # of the ranges into halves
EFFORT = 3_000_000_000  # on Lyapunov functions, in the checker's units of work: some 15 s


def prove_bounded(model: Model, ranges: Mapping[str, Any] | None = None) -> Proof:
    """Try to prove that every non-negative solution exists for all time, and ends below `bounds`.

    With `ranges`, such as ``{"b": (0, 1)}``, the proof covers every value in them, ends included.
    """
    return _prove(model, "bounded", ranges)


def prove_permanent(model: Model, ranges: Mapping[str, Any] | None = None) -> Proof:
    """Try to prove that the model is bounded, and that no species can die out.

    That is, there is one δ > 0 such that from every positive start, every species stays above δ in
    the end. With `ranges`, such as ``{"b": (0, 1)}``, one δ serves for every value in them.
    """
    return _prove(model, "permanent", ranges)


def prove_globally_stable(model: Model) -> Proof:
    """Try to prove that one equilibrium is exponentially stable and attracts every positive start.

    The equilibrium is the proof's `state`. It may lack some species.
    """
    return _prove(model, "globally stable", None)


def _prove(model: Model, statement: str, given: Mapping[str, Any] | None) -> Proof:
    ranges = _exact_ranges(model, given)
    try:
        with np.errstate(all="ignore"):
            search, own = _Search(model, statement), None
            for corner in product(*ranges.values()) if ranges else ():
                search.try_at(dict(zip(ranges, corner, strict=True)))
            proof = search.covering(ranges)
            if verdict.uncovered(model, ranges):
                with suppress(Rejected):
                    own = search.covering({})
    except Rejected as fault:
        reason = f"{str(fault)[0].upper()}{str(fault)[1:]}."
        return Proof(model, statement, verdict.as_fractions(ranges), reason=reason)
    certificate = {
        "format": verdict.FORMAT,
        "version": verdict.VERSION,
        "statement": statement,
        "species": model.species,
        "ranges": {name: [f"{v.p}/{v.q}" for v in ends] for name, ends in ranges.items()},
        "proof": proof,
        "own": own,
    }
    # If the statement is not proved at the model's own values, the proof is for a model in range.
    if own is None:
        model = _moved(model, {name: ranges[name][0] for name in verdict.uncovered(model, ranges)})
    checked = verdict.read_proof(model, json.dumps(certificate), statement)
    return replace(checked, ranges=verdict.as_fractions(ranges))


def _exact_ranges(model: Model, given: Mapping[str, Any] | None) -> Ranges:
    check_model(model)
    ranges = {}
    for key, ends in table(given, "ranges").items():
        name = list(model.parameters)[check_parameter(model, key)]
        if isinstance(ends, tuple | list | np.ndarray):
            ends = [exact_number(end, f"the range of {name}") for end in ends]
        check_bounds(ends)
        low, high = (exact_number(end, f"the range of {name}") for end in ends)
        ranges[name] = fmpq(low.p, low.q), fmpq(high.p, high.q)
    return ranges


def _moved(model: Model, values: Mapping[str, fmpq]) -> Model:
    return model.with_parameters(**{p: sp.Rational(int(v.p), int(v.q)) for p, v in values.items()})


def _middle(ranges: Ranges) -> dict[str, fmpq]:
    return {name: (low + high) / 2 for name, (low, high) in ranges.items()}


class _Search:
    """The parts of a certificate for one statement. Failure is a Rejected, with the reason."""

    def __init__(self, model: Model, statement: str) -> None:
        self.model, self.statement, self.cuts = model, statement, 0
        spent = "orbits are bounded, but the search for a Lyapunov function ran out of work"
        self.effort = Budget(EFFORT, spent)

    def try_at(self, values: Mapping[str, fmpq]) -> None:
        """What cannot be proved at a point of a range fails sooner there, with a better reason."""
        try:
            self._steps(_moved(self.model, values), {})
        except Rejected as fault:
            where = ", ".join(f"{name} = {nearest(value):g}" for name, value in values.items())
            raise Rejected(f"at {where}, {fault}") from None

    def covering(self, ranges: Ranges) -> Step:
        """The steps for the whole of the ranges at once, or else for each half."""
        try:
            return self._steps(self.model, ranges)
        except Rejected as fault:
            if not ranges:
                raise
            self.cuts += 1
            spans = [f"{p} from {nearest(a):g} to {nearest(b):g}" for p, (a, b) in ranges.items()]
            go_on = self.cuts <= MOST_CUTS and self.effort.left > 0
            require(go_on, f"for {' and '.join(spans)} at once, {fault}")
        self.try_at(_middle(ranges))
        (name, ends), *others = ranges.items()
        halves = verdict.halved(dict([*others, (name, ends)]), name)  # the parameters take turns
        return {"cut": name, "halves": [self.covering(half) for half in halves]}

    def _steps(self, model: Model, ranges: Ranges) -> Step:
        field = Field(model, ranges, Budget(EFFORT))
        obstacles.check_open(field)
        model, units = _moved(model, _middle(ranges)), Units.of(field)
        try:
            region, steps = find_region(field, units)
        except Rejected as fault:
            raise Rejected(f"{fault}{obstacles.escape(model, units.sizes)}") from None
        if self.statement == "bounded":
            return steps

        equilibria = find_equilibria(model)
        states = np.reshape([point.state for point in equilibria], (-1, field.count))
        sizes = np.minimum(units.sizes, [nearest(high) / 2 for high in region.highs])
        if self.statement == "permanent":
            obstacles.check_invasions(model, equilibria, barriers(field))
            check_fed(field, frozenset(np.flatnonzero(barriers(field)).tolist()))
            sizes = next((state for state in states if state.all()), sizes)
            trap, check = None, partial(check_permanent, field, region)
        else:
            sink = obstacles.only_sink(model, equilibria, sizes, barriers(field))
            sizes = np.where(sink > 0, sink, sizes)
            trap, steps["trap"] = find_trap(field, sink, sizes)
            check = partial(check_attracting, field, region, trap)
        find = partial(find_function, field, Domain(field, region, sizes, trap, states), check)
        function = find(SIMPLE, self.effort)
        if function is None:
            obstacles.check_orbits(model, sizes, self.statement)
            # A range that needs more than one rich basis is better cut in half.
            function = find(RICH[:1] if ranges else RICH, self.effort)
        require(function, "orbits are bounded, but no Lyapunov function was found")
        return steps | {"function": function}
