"""Turns pieces of equilibrium curves into branches that are ready to draw."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from foodchain.model.tables import Array, frozen
from foodchain.steady.results import Bifurcation, Branch

_INSET = 1e-15  # how near its ends, where it may be singular, a stretch is sampled
_FIRST_SAMPLES = 17
_CHORD_ERROR = 1e-3  # of each species' span
_FINEST = 1e-5
_POLE_MARGIN = 0.02  # a branch that runs to infinity stops this fraction of its stretch short
_TOUCHING = 1e-4


def sampled_graphs(
    states: Callable[[float], Array], low: float, high: float
) -> Iterator[tuple[Array, Array]]:
    """Sample graphs over (low, high), more densely where they bend.

    `states` maps a fraction of the way across to an array of graphs × species.
    """
    nodes = (1 - np.cos(np.linspace(0, np.pi, _FIRST_SAMPLES))) / 2
    nodes = np.array([_INSET, _POLE_MARGIN, *nodes[2:-2], 1 - _POLE_MARGIN, 1 - _INSET])
    samples = {node: states(node) for node in nodes}
    infinite = [
        (samples[end] > 100 * (states(near) + samples[nodes[len(nodes) // 2]])).any(axis=1)
        for end, near in ((nodes[0], _FINEST), (nodes[-1], 1 - _FINEST))
    ]

    def shown(node: float) -> Array:
        return ~(infinite[0] & (node < nodes[1]) | infinite[1] & (node > nodes[-2]))

    visible = np.array([np.where(shown(node)[:, None], samples[node], np.nan) for node in nodes])
    allowed = _CHORD_ERROR * (np.nanmax(visible, axis=0) - np.nanmin(visible, axis=0))
    allowed += 1e-12 * np.nanmax(visible, axis=0)
    pending = list(zip(nodes, nodes[1:], strict=False))
    while pending:
        left, right = pending.pop()
        middle = (left + right) / 2
        samples[middle] = states(middle)
        error = abs(samples[middle] - (samples[left] + samples[right]) / 2)
        if right - left > _FINEST and (error > allowed)[shown(middle)].any():
            pending += [(left, middle), (middle, right)]
    for graph in range(len(allowed)):
        kept = [node for node in sorted(samples) if shown(node)[graph]]
        ends = {nodes[0]: low, nodes[-1]: high}
        values = [ends.get(node, low + (high - low) * node) for node in kept]
        yield np.array(values), np.array([samples[node][graph] for node in kept])


def joined(pieces: Sequence[Branch], points: Sequence[Bifurcation]) -> tuple[Branch, ...]:
    """Make pieces end exactly on the points, and merge those that meet anywhere else."""
    if not pieces:
        return ()
    width = max(p.values[-1] for p in pieces) - min(p.values[0] for p in pieces)

    def touches(piece: Branch, end: int, value: float, state: Array) -> bool:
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
