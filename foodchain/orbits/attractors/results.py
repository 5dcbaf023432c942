"""The verdicts, as data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from foodchain.model.errors import ModelError, brief, suggest
from foodchain.model.tables import Array, Table, Tabular

ATTRACTORS = ("equilibrium", "cycle", "quasi-periodic", "chaos")
KINDS = (*ATTRACTORS, "escape", "collapse", "undecided")


@dataclass(frozen=True, repr=False, eq=False)
class Attractors(Tabular):
    """One verdict for each run. For a single run the fields are scalars, or rows of species.

    Attributes:
        kind: ``equilibrium``, ``cycle``, ``quasi-periodic``, ``chaos``, ``escape``, ``collapse``
            or ``undecided``.
        present: for each species, whether it persists; all false if the run has no attractor.
        state: the equilibrium, or a point of the cycle, or else the last state. Under periodic
            forcing, the cycle's point at t = 0.
        period: of a closed orbit, or else NaN.
        time: when the run was stopped.
        reason: why a run is undecided, or the species that collapsed, or else empty.
        multiple: how many periods of the forcing a cycle lasts; 0 if it is not locked to one.
        note: what was set aside.
    """

    species: tuple[str, ...]
    starts: Array
    vary: Mapping[str, Array]
    kind: Any
    present: Array
    state: Array
    period: Any
    time: Any
    reason: Any
    multiple: Any = 0
    note: str = ""

    def ends_on(self, kind: str, present: Iterable[str] | None = None) -> Any:
        """Whether each run ends on this kind of attractor, with exactly these species if given."""
        if kind not in KINDS:
            raise ModelError(f"Unknown kind {brief(kind)}.{suggest(kind, KINDS)}")
        matches = np.asarray(self.kind) == kind
        if present is not None:
            several = isinstance(present, Iterable) and not isinstance(present, str)
            names = list(present) if several else [str(present)]
            for name in names:
                if name not in self.species:
                    raise ModelError(f"Unknown species {brief(name)}.{suggest(name, self.species)}")
            matches &= (self.present == [name in names for name in self.species]).all(axis=-1)
        return matches if matches.ndim else bool(matches)

    @property
    def label(self) -> Any:
        """The kind and its species, such as "cycle (x, y)"."""

        rows = zip(
            np.ravel(self.kind),
            self.present.reshape(-1, len(self.species)),
            np.ravel(self.reason),
            strict=True,
        )
        labels = [describe(kind, compress(self.species, row), why) for kind, row, why in rows]
        return np.reshape(labels, np.shape(self.kind))[()]

    def _table(self) -> Table:
        if np.ndim(self.kind) == 0:
            # A point of a chaotic or unfinished orbit is not reproducible, so it is not shown.
            state = self.state if self.kind == "equilibrium" else None
            period = None if np.isnan(self.period) else self.period
            reason = f"at t = {self.time:.6g}" if self.kind == "collapse" else self.reason
            row = [self.label, state, period, reason]
            return Table(["attractor", "state", "period", "reason"], [row], self.note)
        labels, counts = np.unique(self.label, return_counts=True)
        return Table(["attractor", "runs"], list(zip(labels, counts, strict=True)), self.note)


def describe(kind: str, present: Iterable[str], reason: str) -> str:
    if kind in ATTRACTORS:
        return f"{kind} ({', '.join(present) or 'extinction'})"
    return f"{kind} ({reason})" if kind == "collapse" else kind
