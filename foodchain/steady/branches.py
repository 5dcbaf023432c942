"""Turns pieces of equilibrium curves into branches that are ready to draw."""

from collections.abc import Sequence

import numpy as np

from foodchain.model.tables import Array, frozen
from foodchain.numerics.stationary.sketch import Arc
from foodchain.steady.results import Bifurcation, Branch

_TOUCHING = 1e-4  # relative; continuation leaves a gap of up to this beside a branch point


def joined(pieces: Sequence[Arc], points: Sequence[Bifurcation]) -> tuple[Branch, ...]:
    """Make pieces end exactly on the points, and merge those that meet anywhere else."""
    if not pieces:
        return ()
    width = max(p.values[-1] for p in pieces) - min(p.values[0] for p in pieces)

    def touches(piece: Arc, end: int, value: float, state: Array) -> bool:
        near = abs(piece.states[end] - state) <= _TOUCHING * piece.states.max(axis=0)
        return bool(abs(piece.values[end] - value) <= _TOUCHING * width and near.all())

    branches: list[Branch] = []
    open_ended: list[Branch] = []
    for piece in sorted(pieces, key=lambda piece: piece.values[0]):
        values, states, pinned = np.array(piece.values), np.array(piece.states), set()
        for end in (0, -1):
            beside = [p for p in points if touches(piece, end, p.value, p.state)]
            if beside:
                point = min(beside, key=lambda p: abs(p.value - piece.values[end]))  # noqa: B023
                values[end], states[end] = point.value, point.state
                pinned.add(end)
        for before in open_ended if 0 not in pinned else ():
            continues = before.stable == piece.stable and before.values[-1] == values[0]
            if continues and touches(piece, 0, before.values[-1], before.states[-1]):
                open_ended.remove(before)
                values = np.concatenate([before.values, values[1:]])
                states = np.concatenate([before.states, states[1:]])
                break
        (branches if -1 in pinned else open_ended).append(
            Branch(frozen(values), frozen(states), piece.stable)
        )

    def order(branch: Branch) -> tuple[object, ...]:
        middle = branch.states[len(branch.states) // 2]
        return np.count_nonzero(middle), tuple(middle == 0), branch.values[0], tuple(middle)

    return tuple(sorted(branches + open_ended, key=order))
