"""A system together with its variational equations."""

from functools import lru_cache

import numpy as np
import sympy as sp

from foodchain.model.system import system_of
from foodchain.model.tables import Array
from foodchain.numerics.integration.integrate import Integrator
from foodchain.numerics.integration.runs import Equations, Output, new_runs


class Flow:
    """Solves dΦ/dt = A(x(t))·Φ, Φ(0) = I, along with x(t).

    Φ relates changes of levels (ln x where proportional), and A is the Jacobian in those terms.
    In plain x, a dip to 1e-70 would leave no digits in Φ.
    """

    def __init__(self, equations: Equations, tolerance: float) -> None:
        self.integrator = Integrator(_extended(equations), tolerance)

    def advance(self, runs: Array, budget: float) -> Array:
        """Take each run to its end, and return its Φ over that stretch."""
        count, size = runs["mantissa"].shape
        starts = np.hstack([runs["mantissa"], np.tile(np.eye(size).ravel(), (count, 1))])
        system = self.integrator.equations.system
        if len(system.variables) > starts.shape[1]:
            starts = np.column_stack([starts, runs["time"]])
        # Entries of Φ start from zero, and only near t = 0 can the clock resolve that.
        joint = new_runs(system, starts, runs["values"], runs["end"] - runs["time"])
        joint["depth"][:, :size], joint["steps"] = runs["depth"], runs["steps"]
        self.integrator.finish(joint, Output(joint), budget)
        runs["time"] = np.where(
            joint["time"] < joint["end"], runs["time"] + joint["time"], runs["end"]
        )
        runs["stop"], runs["steps"] = joint["stop"], joint["steps"]
        runs["mantissa"], runs["depth"] = joint["mantissa"][:, :size], joint["depth"][:, :size]
        return joint["mantissa"][:, size : size + size**2].reshape(count, size, size)


@lru_cache(maxsize=32)
def _extended(equations: Equations) -> Equations:
    system, size = equations.system, len(equations.rates)
    pairs = zip(system.variables, equations.rates, strict=True)
    slopes = equations.derivatives * sp.diag(*(1 if rate is None else x for x, rate in pairs))
    # No user's name holds a bracket.
    phi = sp.Matrix(size, size, lambda i, j: sp.Symbol(f"phi[{i},{j}]"))
    # Unevaluated, so that each entry of A is computed once and serves every column of Φ.
    rhs = [
        sp.Add(
            *(
                sp.Mul(a, v, evaluate=False)
                for a, v in zip(slopes[i, :], phi[:, j], strict=True)
                if a != 0
            )
        )
        for i in range(size)
        for j in range(size)
    ]
    joint = system_of((*system.variables, *phi), system.parameters, (*system.rhs, *rhs)).clocked
    return Equations(joint, (*equations.rates, *[None] * (len(joint.rhs) - size)))
