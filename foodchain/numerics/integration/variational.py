"""A system together with its variational equations."""

from functools import lru_cache

import numpy as np
import sympy as sp

from foodchain.model.system import derivative, system_of
from foodchain.model.tables import Array
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Equations, Output, new_runs
from foodchain.numerics.integration.scales import Shared


class Flow:
    """Solves dΦ/dt = A(x(t))·Φ, Φ(0) = I, along with x(t). No floor stops it.

    Φ relates changes of ln x for the `logged` components, and of x for the others; A is the
    Jacobian in those terms. In plain x, a dip to 1e-70 would leave no digits in Φ. Proportional
    components are always logged, and any other that is must stay positive.
    """

    def __init__(self, equations: Equations, tolerance: float, logged: Array | None = None) -> None:
        self.logged = equations.proportional | (False if logged is None else logged)
        self.integrator = Integrator(_extended(equations, tuple(self.logged)), tolerance)

    def advance(self, runs: Array, budget: float) -> Array:
        """Take each run to its end, and return its Φ over that stretch."""
        count, size = runs["mantissa"].shape
        system = self.integrator.equations.system
        # Entries of Φ start from zero, and only near t = 0 can the clock resolve that. So the
        # stretch begins there, and any forcing reads its time from one more component.
        columns = [runs["mantissa"], np.tile(np.eye(size).ravel(), (count, 1)), runs["time"]]
        starts = np.column_stack(columns)[:, : len(system.variables)]
        joint = new_runs(system, starts, runs["values"], runs["end"] - runs["time"])
        joint["depth"][:, :size], joint["steps"] = runs["depth"], runs["steps"]
        joint["floor"] = -np.inf
        joint["floor"][:, :size] = np.minimum(runs["floor"], np.finfo(float).min)
        self.integrator.finish(joint, Output(joint), budget)
        runs["time"] = np.where(
            joint["time"] < joint["end"], runs["time"] + joint["time"], runs["end"]
        )
        runs["stop"], runs["steps"] = joint["stop"], joint["steps"]
        runs["mantissa"], runs["depth"] = joint["mantissa"][:, :size], joint["depth"][:, :size]
        return joint["mantissa"][:, size : size + size**2].reshape(count, size, size)


@lru_cache(maxsize=32)
def _extended(equations: Equations, logged: tuple[bool, ...]) -> Equations:
    system, size = equations.system, len(logged)
    rows = zip(system.variables, equations.slopes, logged & ~equations.proportional, strict=True)
    slopes = [
        sp.Add(*(term / x for term in sp.Add.make_args(f))) if stage else f for x, f, stage in rows
    ]
    units = {x: x if log else 1 for x, log in zip(system.variables, logged, strict=True)}
    matrix = [[derivative(f, x) * unit for x, unit in units.items()] for f in slopes]
    # No user's name holds a bracket.
    phi = sp.Matrix(size, size, lambda i, j: sp.Symbol(f"phi[{i},{j}]"))
    # Each entry of A is computed once, and serves every column of Φ.
    rhs = [
        sp.Add(*(Shared(a) * v for a, v in zip(row, phi[:, j], strict=True) if a != 0))
        for row in matrix
        for j in range(size)
    ]
    joint = system_of((*system.variables, *phi), system.parameters, (*system.rhs, *rhs)).clocked
    auxiliary = len(joint.rhs) - size
    return Equations(joint, (*equations.rates, *[None] * auxiliary), auxiliary)
