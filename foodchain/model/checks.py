"""Checks on what users pass to the solvers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from foodchain.model.errors import ModelError, brief, suggest
from foodchain.model.model import Model, with_start
from foodchain.model.tables import Array
from foodchain.model.tokens import canonical


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not {brief(model)}. Use load_model or Model first.")


def check_parameter(model: Model, name: str) -> int:
    """The position of the parameter in `model.values`."""
    check_model(model)
    names = [canonical(known) for known in model.parameters]
    if not isinstance(name, str | sp.Symbol) or canonical(str(name)) not in names:
        raise ModelError(f"Unknown parameter {brief(name)}.{suggest(name, model.parameters)}")
    return names.index(canonical(str(name)))


def check_start(model: Model, start: ArrayLike) -> Array:
    """One start, or an array of them with the species along the last axis."""
    check_model(model)
    wanted = f"one number for each of {', '.join(model.species)}"
    if start is None:
        raise ModelError(f"The start is None, as it is for a model with no [start]. Give {wanted}.")
    if isinstance(start, Mapping):
        return np.array(with_start(model, start).start)
    try:
        if np.iscomplexobj(start):
            raise TypeError
        states = np.array(start, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"A start needs {wanted}, not {brief(start)}.") from None
    if states.shape[-1] != len(model.species):
        raise ModelError(f"The start has length {states.shape[-1]}, but needs {wanted}.")
    faults = {"NaN": np.isnan(states), "infinite": np.isinf(states), "negative": states < 0}
    for fault, where in faults.items():
        if where.any():
            name = model.species[np.argwhere(where)[0][-1]]
            raise ModelError(f"The start of {name} is {fault}. Give a finite number, 0 or more.")
    return states


def check_bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = map(float, () if isinstance(bounds, str) else bounds)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"A range is two numbers, (low, high), not {brief(bounds)}.") from None
    if not np.isfinite([low, high, high - low]).all():
        raise ModelError(f"The range ({low}, {high}) must be finite, with no NaN.")
    if low > high:
        raise ModelError(f"The range ({low:g}, {high:g}) is reversed. Write ({high:g}, {low:g}).")
    if low == high:
        raise ModelError(f"The range ({low:g}, {high:g}) is empty. Give two different ends.")
    return low, high
