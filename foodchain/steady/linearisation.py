"""The vector field near one equilibrium, in ball arithmetic."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_series, arb, arb_mat

from foodchain.model.model import Model
from foodchain.model.tables import Array, frozen
from foodchain.numerics.exact import balls
from foodchain.steady.results import Equilibrium

_JUST_INSIDE = 100_000  # halvings


class Local:
    """F and its derivatives at a state, with one parameter optionally given another value."""

    def __init__(
        self, model: Model, state: Sequence[arb], varied: tuple[int, arb] | None = None
    ) -> None:
        self.model, self.system, self.state, self.varied = model, model.system, state, varied
        values = [balls.ball(value) for value in model.exact_parameters.values()]
        if varied:
            values[varied[0]] = varied[1]
        symbols = self.system.variables + self.system.parameters
        self._symbols = dict(zip(symbols, [*state, *values], strict=True))
        self._known: dict[sp.Expr, Any] = dict(self._symbols)

    @cached_property
    def rates(self) -> list[arb]:
        return [balls.evaluate(f, self._known) for f in self.system.rhs]

    @cached_property
    def jacobian(self) -> arb_mat:
        entries = [balls.evaluate(entry, self._known) for entry in self.system.jacobian.flat()]
        count = len(self.state)
        for k, entry in enumerate(entries):
            if not entry.is_finite():
                entries[k] = self._limit(*divmod(k, count))
            elif self.on_kink(self.system.jacobian[k]):
                entries[k] = arb("nan")
        return arb_mat(count, count, entries)

    def on_kink(self, entry: sp.Expr) -> bool:
        """Whether a Jacobian entry depends on which side of a tie in min or max is taken."""
        for step in _steps(entry):
            if balls.evaluate(step.args[0], self._known).contains(0):
                low, high = (balls.evaluate(entry, {**self._symbols, step: arb(k)}) for k in (0, 1))
                if not low.overlaps(high):
                    return True
        return False

    def _limit(self, row: int, column: int) -> arb:
        """A Jacobian entry such as x·x^(θ − 1) at x = 0, from just inside the orthant."""
        inside = dict(self._symbols)
        for j, x in enumerate(self.system.variables):
            if inside[x] == 0:
                inside[x] = arb(2) ** -(_JUST_INSIDE**2 if j == column else _JUST_INSIDE)
        entry = balls.evaluate(self.system.jacobian[row, column], inside)
        bounded = entry.is_finite() and abs(entry) < 1e100
        return entry + arb(0, 1e-200) if bounded else arb("nan")

    @cached_property
    def eigenvalues(self) -> Array:
        return frozen(balls.eigenvalues(self.jacobian))

    @property
    def floats(self) -> Array:
        return frozen([float(x) for x in self.state])

    def derivative(self, order: int, direction: acb_mat, drift: int = 0) -> acb_mat:
        """dᵏ/dtᵏ of F(x + t·direction, p + t·drift) at t = 0, by power series."""
        moves = dict(zip(self.system.variables, direction.entries(), strict=True))
        if self.varied:
            moves[self.system.parameters[self.varied[0]]] = acb(drift)
        known = dict(self._symbols)
        for symbol, move in moves.items():
            if not balls.snapped(move).is_zero():
                known[symbol] = acb_series([known[symbol], move], prec=order + 1)
        column = []
        for f in self.system.rhs:
            try:
                series = acb_series([], prec=order + 1) + balls.evaluate(f, known)
                column.append([series[order] * arb.fac_ui(order)])
            except (ValueError, ZeroDivisionError):  # not smooth in this direction
                column.append([acb("nan")])
        return acb_mat(column)

    def bilinear(self, u: acb_mat, v: acb_mat, drift: int = 0) -> acb_mat:
        """D²F(u, v), where the parameter moves by `drift` along with v."""
        return (self.derivative(2, u + v, drift) - self.derivative(2, u - v, -drift)) / 4

    def equilibrium(self, isolated: bool = True) -> Equilibrium:
        kind = _kind(self.eigenvalues) if isolated else "non-isolated"
        return Equilibrium(self.model.species, self.floats, self.eigenvalues, kind)


@lru_cache(maxsize=4096)
def _steps(entry: sp.Expr) -> set[sp.Expr]:
    return entry.atoms(sp.Heaviside)


def _kind(eigenvalues: Array) -> str:
    growth, spirals = eigenvalues.real, eigenvalues.imag.any()
    if np.isnan(growth).any():
        return "non-smooth"
    if not growth.all():
        return "non-hyperbolic"
    if growth.min() < 0 < growth.max():
        return "saddle-focus" if spirals else "saddle"
    return f"{'stable' if growth.max() < 0 else 'unstable'} {'focus' if spirals else 'node'}"
