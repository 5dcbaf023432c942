"""The vector field near one of its zeros, in ball arithmetic."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_mat, acb_series, arb, arb_mat

from foodchain.model.model import with_system
from foodchain.model.system import derivative, substituted, system_of, uncancelled
from foodchain.model.tables import Array, frozen
from foodchain.model.totals import Level
from foodchain.numerics.exact import balls

# A limit is taken where variables are this many halvings from zero. Any power of the one that a
# model could hold is negligible, and likewise of the other beside it.
_SHALLOW, _DEEP = 10**9, 10**18
_NEGLIGIBLE = 1e-200  # far below the working precision
_BLUR = 1e-60  # relative; makes an exact value a ball, so that a tie which it can break stays one


class Local:
    """F and its derivatives at a state, in the variables `kept`. The totals give the rest.

    `varied` gives new values to parameters, by their index. Derivatives in a parameter are in the
    first of them. A `guide` near the state may choose the dependent variables in its place.
    """

    def __init__(
        self,
        level: Level,
        state: Sequence[arb],
        varied: Mapping[int, arb] | None = None,
        guide: Array | None = None,
    ) -> None:
        self.level, self.system, self.state = level, level.model.system, state
        self.varied, self.floats = dict(varied or {}), frozen([float(x) for x in state])
        self._guide = self.floats if guide is None else guide
        exact = enumerate(level.model.exact_parameters.values())
        values = [self.varied[i] if i in self.varied else balls.ball(p) for i, p in exact]
        symbols = self.system.variables + self.system.parameters
        self._symbols = dict(zip(symbols, [*state, *values], strict=True))
        self._known: dict[sp.Expr, Any] = dict(self._symbols)
        while rule := {k: side for k in self.system.kinks if (side := self._side(k)) is not None}:
            rhs = tuple(substituted(f, rule) for f in self.system.rhs)
            self.system = system_of(self.system.variables, self.system.parameters, rhs)
            self.level = replace(level, model=with_system(level.model, self.system))

    def _side(self, kink: sp.Expr) -> sp.Expr | None:
        """The one option that a tie takes all round here, as max(0, x) does at x = 0."""
        value = balls.evaluate(kink, self._known)
        tied = [
            option for option in kink.args if balls.evaluate(option, self._known).overlaps(value)
        ]
        if len(tied) < 2:
            return None
        sign = 1 if isinstance(kink, sp.Max) else -1
        blurred = {x: self._symbols[x] * arb(1, _BLUR) for x in self.system.variables}
        around = [{**self._symbols, **blurred, **inside} for inside in self._approaches(kink)]
        for best in tied:
            leads = (sign * (best - other) for other in tied if other != best)
            if all(balls.evaluate(lead, known) > 0 for lead in leads for known in around):
                return best
        return None

    @property
    def value(self) -> float:
        """That of the first varied parameter."""
        return float(balls.snapped(next(iter(self.varied.values()))))

    @cached_property
    def kept(self) -> list[int]:
        dependent = self.level.dependent(self._guide)
        return [i for i in range(len(self.state)) if i not in dependent]

    def at(self, expression: sp.Expr) -> arb:
        """Its value here. Of 0/0 or 0·∞ on a face, the limit from inside; NaN if there is none."""
        if (value := balls.evaluate(expression, self._known)).is_finite():
            return value
        expression = uncancelled(expression)
        first, *others = (
            balls.evaluate(expression, {**self._symbols, **inside}) + arb(0, _NEGLIGIBLE)
            for inside in self._approaches(expression)
        )
        bounded = all(abs(limit) < _NEGLIGIBLE**-0.5 for limit in (first, *others))
        return first if bounded and all(map(first.overlaps, others)) else arb("nan")

    def _approaches(self, expression: sp.Expr) -> Iterator[dict[sp.Expr, arb]]:
        """The variables that are zero, all alike, then each far below and far above the rest."""
        zeros = [x for x in self.system.variables if self._symbols[x] == 0 and expression.has(x)]
        shallow, deep = arb(2) ** -_SHALLOW, arb(2) ** -_DEEP
        yield {x: shallow * arb(k + 2).log() for k, x in enumerate(zeros)}
        for x in zeros:
            yield dict.fromkeys(zeros, shallow) | {x: deep}
            yield dict.fromkeys(zeros, deep) | {x: shallow}

    @cached_property
    def rates(self) -> list[arb]:
        """The level's equations, one for each variable."""
        return [self.at(f) for f in self.level.equations(self._guide)]

    @property
    def defined(self) -> bool:
        """Whether the field has a value here, if only as a limit."""
        return all(self.at(f).is_finite() for f in self.system.rhs)

    @cached_property
    def jacobian(self) -> arb_mat:
        """NaN in any entry that has no one value."""
        entries = self.level.jacobian(self._guide).flat()
        values = [self.at(entry) if self._tie(entry) is None else arb("nan") for entry in entries]
        return arb_mat(len(self.kept), len(self.kept), values)

    @property
    def tie(self) -> sp.Expr | None:
        """A gap between options of min or max that is zero here, and makes the Jacobian jump."""
        gaps = map(self._tie, self.level.jacobian(self._guide).flat())
        return next((gap for gap in gaps if gap is not None), None)

    def _tie(self, entry: sp.Expr) -> sp.Expr | None:
        for step in _steps(entry):
            if balls.evaluate(step.args[0], self._known).contains(0):
                sides = (balls.evaluate(entry, {**self._symbols, step: arb(k)}) for k in (0, 1))
                if not arb.overlaps(*sides):
                    return step.args[0]
        return None

    @cached_property
    def eigenvalues(self) -> Array:
        return frozen(balls.eigenvalues(self.jacobian))

    @property
    def critical(self) -> Array:
        """The eigenvalues on the imaginary axis."""
        return self.eigenvalues[self.eigenvalues.real == 0]

    @property
    def smooth(self) -> bool:
        return all(entry.is_finite() for entry in self.jacobian.entries())

    def lifted(self, direction: acb_mat) -> acb_mat:
        """A direction within the level, in all the variables."""
        kept, whole = [self.system.variables[i] for i in self.kept], self.level.solved(self._guide)
        return acb_mat([[self.at(derivative(x, y)) for y in kept] for x in whole]) * direction

    def derivative(self, order: int, direction: acb_mat, drift: int = 0) -> acb_mat:
        """dᵏ/dtᵏ of F(x + t·direction, p + t·drift) at t = 0, by power series."""
        variables = self.system.variables
        moves = {variables[i]: move for i, move in zip(self.kept, direction.entries(), strict=True)}
        if self.varied:
            moves[self.system.parameters[next(iter(self.varied))]] = acb(drift)
        known = dict(self._symbols)
        for symbol, move in moves.items():
            if not balls.snapped(move).is_zero():
                known[symbol] = acb_series([known[symbol], move], prec=order + 1)
        for x, solved in zip(variables, self.level.solved(self._guide), strict=True):
            known[x] = balls.evaluate(solved, known)
        column = []
        for i in self.kept:
            try:
                series = acb_series([], prec=order + 1) + balls.evaluate(self.system.rhs[i], known)
                column.append([series[order] * arb.fac_ui(order)])
            except (ValueError, ZeroDivisionError):  # not smooth in this direction
                column.append([acb("nan")])
        return acb_mat(column)

    def bilinear(self, u: acb_mat, v: acb_mat, drift: int = 0) -> acb_mat:
        """D²F(u, v), where the parameter moves by `drift` along with v."""
        return (self.derivative(2, u + v, drift) - self.derivative(2, u - v, -drift)) / 4


@lru_cache(maxsize=4096)
def _steps(entry: sp.Expr) -> list[sp.Expr]:
    return sorted(entry.atoms(sp.Heaviside), key=sp.default_sort_key)
