"""Runs of a batch, each on the level set of the totals that it conserves."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from foodchain.model.model import Model
from foodchain.model.tables import Array
from foodchain.model.totals import Level, levels_of, placed
from foodchain.orbits.batches import Batch


def solve_on_levels(
    batch: Batch,
    task: Callable[..., Array],
    record: np.dtype,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Array:
    """As `batch.solve`, for task(level, starts, values, cancel)."""
    grouped = partial(_grouped, task, batch.model, tuple(batch.vary), record)
    return batch.solve(grouped, record, workers, executor)


def _grouped(
    task: Callable[..., Array],
    model: Model,
    varied: tuple[str, ...],
    record: np.dtype,
    starts: Array,
    values: Array,
    cancel: threading.Event | None,
) -> Array:
    starts, results = placed(model, starts, values), np.empty(len(starts), record)
    for rows, level in levels_of(model, starts, varied, counters=True):
        results[rows] = task(level, starts[rows], values[rows], cancel)
    return results


def along_level(level: Level, units: Array, present: Array, values: Array) -> Array:
    """For each run, the projector on changes δx / units of present species that keep its totals."""
    inside = np.eye(present.shape[-1]) * present[..., None]
    if not level.gaps:
        return inside
    normals = level.held.function(level.weights)(units, values) * (units * present)[..., None, :]
    normals = np.nan_to_num(normals / abs(normals).max(axis=-1, keepdims=True))
    return inside - np.linalg.pinv(normals) @ normals
