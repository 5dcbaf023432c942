"""A rational model as polynomial equations on each face of the non-negative orthant."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from foodchain.model.model import Model
from foodchain.numerics.exact.elimination import Budget, Chain, Polynomial, TooHard, decompose

Ratio = tuple[Polynomial, Polynomial]


def faces(count: int) -> Iterator[tuple[int, ...]]:
    """Every set of species that may be the ones present, smallest first."""
    for size in range(count + 1):
        yield from combinations(range(count), size)


@dataclass
class RationalForm:
    """dx_i/dt = N_i / D_i, in unknowns for the species, the varied parameter, and one spare.

    The parameter's unknown is its distance above `origin`, so that it is positive too.
    """

    model: Model
    varied: sp.Symbol | None = None
    origin: int = 0

    def __post_init__(self) -> None:
        system = self.model.system
        self.budget, self.count = Budget(), len(system.variables)
        self.ring = fmpq_mpoly_ctx.get(("u", self.count + 2), "lex")
        self.gens, self.one = self.ring.gens(), self.ring.constant(1)
        values = zip(system.parameters, self.model.exact_parameters.values(), strict=True)
        known = {p: self.ring.constant(fmpq(value.p, value.q)) for p, value in values}
        known.update(zip(system.variables, self.gens, strict=False))
        if self.varied is not None:
            known[self.varied] = self.gens[self.count] + self.origin
        self._known = {symbol: (f, self.one) for symbol, f in known.items()}
        self.poles: list[Polynomial] = []
        self.ratios = [self._ratio(f) for f in system.rhs]

    def _ratio(self, expression: sp.Expr) -> Ratio:
        if expression not in self._known:
            self._known[expression] = self._converted(expression)
        return self._known[expression]

    def _converted(self, expression: sp.Expr) -> Ratio:
        if expression.is_Rational:
            return self.ring.constant(fmpq(expression.p, expression.q)), self.one
        if expression.is_Pow and expression.exp.is_Integer:
            top, bottom = self._ratio(expression.base)
            if expression.exp < 0:
                self.poles.append(top)
                top, bottom = bottom, top or self.one
            parts = [(top, bottom)] * abs(expression.exp.p)
        elif expression.is_Add or expression.is_Mul:
            parts = [self._ratio(part) for part in expression.args]
        else:
            raise TooHard
        (top, bottom), times = parts[0], self.budget.product
        for above, below in parts[1:]:
            if not expression.is_Add:
                top, bottom = times(top, above), times(bottom, below)
            else:
                shared = bottom.gcd(below)
                top = times(top, below / shared) + times(above, bottom / shared)
                bottom = times(bottom, below / shared)
        return top, bottom

    def on_face(self, f: Polynomial, present: tuple[int, ...]) -> Polynomial:
        absent: dict[str | int, int] = {i: 0 for i in range(self.count + 1) if i not in present}
        return f.subs(absent) if absent else f

    def chains(self, present: tuple[int, ...]) -> list[Chain]:
        """The equilibria at which exactly these unknowns are positive."""
        equations = [self.on_face(top, present) for top, _ in self.ratios]
        poles = [self.on_face(f, present) for f in self.poles]
        return decompose(equations, poles, present, self.budget, last=self.count)

    def pencil(self, present: tuple[int, ...]) -> list[list[Polynomial]]:
        """λ D − ∂N/∂x, with λ the spare unknown. At an equilibrium its determinant is the
        Jacobian's characteristic polynomial, up to a factor that is not zero."""
        rows = []
        for i, (top, bottom) in enumerate(self.ratios):
            x = self.gens[i]
            if i in present and top % x == 0:  # leave out the term that the equation makes zero
                row = [-x * (top / x).derivative(j) for j in range(self.count)]
            else:
                row = [-top.derivative(j) for j in range(self.count)]
            row[i] += self.gens[-1] * bottom
            rows.append([self.on_face(entry, present) for entry in row])
        return rows
