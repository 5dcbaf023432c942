"""An ellipsoid round a sink on which the flow contracts."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from foodchain.model.tables import Array
from foodchain.proofs.checker.field import Field
from foodchain.proofs.checker.reading import Rejected
from foodchain.proofs.checker.trap import Trap, check_trap
from foodchain.proofs.search.linear import written


def find_trap(field: Field, sink: Array, sizes: Array) -> tuple[Trap, dict[str, Any]]:
    """The largest level set of a quadratic Lyapunov function that the checker accepts."""
    system = field.model.system
    jacobian = system.function(system.jacobian)(sink, field.model.values) * sizes / sizes[:, None]
    identity = np.eye(field.count)
    # With this shift, the rate of contraction is at least half of the slowest decay.
    shifted = jacobian - np.linalg.eigvals(jacobian).real.max() / 2 * identity
    squares, directions = np.linalg.eigh(solve_continuous_lyapunov(shifted.T, -identity))
    if squares.min() > 0:
        axes = directions * np.sqrt(squares.min() / squares)
        # Turned so that the symmetric part is diagonal, and Gershgorin's discs lose nothing.
        local = np.linalg.solve(axes, jacobian @ axes)
        axes = axes @ np.linalg.eigh(local + local.T)[1]
        axes = sizes[:, None] * np.where(abs(axes) < 1e-20, 0, axes)
        for halvings in range(1, 45):
            part = {"centre": written(sink), "axes": [written(row / 2**halvings) for row in axes]}
            with suppress(Rejected):
                return check_trap(field, part), part
    raise Rejected("no ellipsoid was found that traps orbits near the stable equilibrium")
