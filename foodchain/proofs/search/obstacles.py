"""Signs that a search would be in vain, each raised as the reason. They prove nothing."""

import numpy as np
from flint import fmpq_mat
from scipy.optimize import linprog

from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.orbits.attractors.classify import classify_attractors
from foodchain.proofs.checker.field import Field, over_one_denominator
from foodchain.proofs.checker.reading import Rejected, require
from foodchain.steady.results import Equilibria

STARTS = 24
STEPS = 10_000  # for each run; enough for an ordinary cycle to be recognised


def check_open(field: Field) -> None:
    """No bound serves for every start if a weighted sum of the species is conserved."""
    rows = [dict(top.terms()) for top in over_one_denominator(field.rates)[0]]
    terms = set().union(*rows)
    rank = fmpq_mat(len(rows), len(terms), [row.get(t, 0) for row in rows for t in terms]).rank()
    require(rank == len(rows), "a total is conserved, so where an orbit ends depends on its start")


def only_sink(model: Model, equilibria: Equilibria, sizes: Array, barriers: Array) -> Array:
    """The one equilibrium that might attract every positive orbit."""
    sinks = [point for point in equilibria if point.stable]
    if not sinks:
        # With no orbit to show, name the state that came closest to being the sink.
        closest = sorted(equilibria, key=lambda p: ("non-" not in p.kind, -(p.state > 0).sum()))
        seen = _orbits(model, sizes, "cycle", "chaos")
        seen += [f"the one at {_at(p.state)} is of the kind {p.kind!r}" for p in closest]
        raise Rejected(", and ".join(["no exponentially stable equilibrium was found", *seen[:1]]))
    places = " and ".join(_at(point.state) for point in sinks[:2])
    require(len(sinks) == 1, f"there is a second sink: {places} are both stable")
    for point in equilibria:
        if point is not sinks[0]:
            other = f"besides the sink there is an equilibrium at {_at(point.state)} ({point.kind})"
            require(not point.state.all(), other)
            _check_invaded(model, point.state, barriers, other)
    return sinks[0].state


def check_invasions(model: Model, equilibria: Equilibria, barriers: Array) -> None:
    """With some weights, the mean rate of invasion must be positive at each boundary state."""
    boundary = [point.state for point in equilibria if not point.state.all()]
    for state in boundary:
        _check_invaded(model, state, barriers, f"there is an equilibrium at {_at(state)}")
    rates = np.array([_jacobian(model, x).diagonal() * (x == 0) * barriers for x in boundary])
    if rates.any() and np.isfinite(rates).all():
        rates /= np.maximum(abs(rates).max(axis=0), 1e-300)
        rates /= np.maximum(abs(rates).max(axis=1, keepdims=True), 1e-300)
        require(
            linprog(np.ones(len(barriers)), -rates, -np.ones(len(rates)), bounds=(1, 1e9)).success,
            "no weighted mean of the rates of invasion is positive at every equilibrium on the "
            "boundary, as when a heteroclinic cycle there does not repel",
        )


def _check_invaded(model: Model, state: Array, barriers: Array, seen: str) -> None:
    absent = state == 0
    block = _jacobian(model, state)[np.ix_(absent, absent)]
    if np.isfinite(block).all():
        require(np.linalg.eigvals(block).real.max() > 0, f"{seen}, which no species invades")
        require(
            (block.diagonal()[barriers[absent]] > 0).any(),
            f"{seen}, and the method needs a species with a per-capita rate to invade it",
        )


def _jacobian(model: Model, state: Array) -> Array:
    return model.system.function(model.system.jacobian)(state, model.values)


def check_orbits(model: Model, sizes: Array, statement: str) -> None:
    for text in _orbits(
        model, sizes, *["loss"] if statement == "permanent" else ["cycle", "chaos"]
    ):
        raise Rejected(text if statement == "permanent" else f"there is a sink, but {text}")


def escape(model: Model, sizes: Array) -> str:
    """A remark to end a reason with, if an orbit seems to be unbounded."""
    return "".join(f", and {text}" for text in _orbits(model, sizes, "escape")[:1])


def _orbits(model: Model, sizes: Array, *wanted: str) -> list[str]:
    """In words, the orbits from some random starts that have one of these fates."""
    starts = sizes * 10 ** np.random.default_rng(0).uniform(-2, 1, (STARTS, len(sizes)))
    ends, found = classify_attractors(model, starts, max_steps=STEPS, workers=1), []
    for start, kind, period, present in zip(
        starts, ends.kind, ends.period, ends.present, strict=True
    ):
        fates = {
            "cycle": f"tends to a cycle of period {period:.4g}",
            "chaos": "is chaotic",
            "escape": "escapes",
            "loss": f"loses {', '.join(np.compress(~present, ends.species))}",
        }
        lost = kind in ("equilibrium", "cycle", "chaos") and not present.all()
        found += [
            f"in simulation the orbit from {_at(start)} {fates[fate]}"
            for fate in wanted
            if fate == kind or (fate == "loss" and lost)
        ]
    return found


def _at(state: Array) -> str:
    return f"({', '.join(f'{x:.4g}' for x in state)})"
