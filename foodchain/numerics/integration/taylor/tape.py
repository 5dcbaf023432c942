"""A right-hand side as a list of elementary operations, each after its operands.

The unknowns are the mantissas m, where x = scale·m and the scale is fixed for the step (see
`runs`). For a proportional component m' = m·rate, and m can either multiply the whole rate or go
into each of its terms. The second lets predator and prey share the work of their common term.
"""

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from foodchain.numerics.integration.runs import Equations

FUNCTIONS = ("exp", "expm1", "log", "log1p", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
LARGEST_MULTIPLIED_POWER = 64


class Unsupported(Exception):
    """The expression has no Taylor series that we can generate."""


@dataclass(eq=False)
class Node:
    """One operation. Its `kind` is a function's name, or one of these:

    number                       `source` is the value
    parameter, scale, mantissa   `source` is the index
    sum                          operands are weight, term, weight, term…; weights are constant
    product, quotient, pow, sqrt
    """

    kind: str
    operands: tuple["Node", ...] = ()
    source: float = 0
    constant: bool = True
    height: int = 0  # the longest chain of varying operations below it
    outer_slope: "Node | None" = None  # F'(a), for the function F(a)

    @property
    def line(self) -> "Node":
        """The node u for which this one is c + d·u; at worst, itself."""
        terms = [term for term in self.operands[1::2] if not term.constant]
        return terms[0].line if self.kind == "sum" and len(terms) == 1 else self


class Tape:
    def __init__(self, equations: Equations, distribute: bool) -> None:
        system = equations.system.clocked
        self._operations: dict[tuple[object, ...], Node] = {}
        self._seen = {p: self._add("parameter", source=i) for i, p in enumerate(system.parameters)}
        self._mantissas = {
            x: self._add("mantissa", source=i) for i, x in enumerate(system.variables)
        }
        self._scales: dict[sp.Expr, Node] = {}
        self.slopes = []
        for i, x in enumerate(system.variables):
            if x in equations.system.variables and equations.proportional[i]:
                self._scales[x] = self._add("scale", source=i)
            else:
                self._seen[x] = self._mantissas[x]
        for x, slope in zip(system.variables, (*equations.slopes, sp.S.One), strict=False):
            if x not in self._scales:
                self.slopes.append(self._node(slope))
            elif distribute:
                self.slopes.append(self._sum(slope, self._mantissas[x]))
            else:
                self.slopes.append(self._product([self._mantissas[x], self._node(slope)]))

    @classmethod
    def shortest(cls, equations: Equations) -> "Tape":
        return min((cls(equations, way) for way in (False, True)), key=lambda t: t.convolutions)

    @property
    def convolutions(self) -> int:
        """The operations whose cost grows as the square of the order."""
        return sum(
            not node.constant and node.kind not in ("sum", "mantissa") for node in self.nodes
        )

    @property
    def nodes(self) -> list[Node]:
        return list(self._operations.values())

    def _add(self, kind: str, *operands: Node, source: float = 0) -> Node:
        constant = kind != "mantissa" and all(operand.constant for operand in operands)
        height = 0 if constant else 1 + max((operand.height for operand in operands), default=0)
        node = Node(kind, operands, source, constant, height)
        return self._operations.setdefault((kind, source, *operands), node)

    def _node(self, expression: sp.Expr) -> Node:
        if expression not in self._seen:
            self._seen[expression] = self._translate(expression)
        return self._seen[expression]

    def _translate(self, expression: sp.Expr) -> Node:
        if expression.is_number:
            if not expression.is_extended_real:
                raise Unsupported(expression)
            return self._add("number", source=float(expression))
        if expression.is_Add or expression.is_Mul or expression.is_Symbol:
            return self._sum(expression)
        if expression.is_Pow:
            return self._power(*expression.args)
        if (name := type(expression).__name__) not in FUNCTIONS:
            raise Unsupported(name)
        # Known before its derivative is read, since that may refer back to it: sin, cos, -sin.
        node = self._seen[expression] = self._add(name, self._node(expression.args[0]))
        if not node.constant:
            node.outer_slope = self._node(expression.fdiff())
        return node

    def _sum(self, expression: sp.Expr, *multipliers: Node) -> Node:
        pairs = [self._weighted(term, multipliers) for term in sp.Add.make_args(expression)]
        if len(pairs) == 1 and pairs[0][0] is self._node(sp.S.One):
            return pairs[0][1]
        pairs.sort(key=lambda pair: pair[1].height)  # the terms that are ready first, first
        return self._add("sum", *(node for pair in pairs for node in pair))

    def _weighted(self, term: sp.Expr, multipliers: tuple[Node, ...]) -> tuple[Node, Node]:
        """A product as its constant weight and the rest."""
        weights, above, below = [], list(multipliers), []
        for factor in sp.Mul.make_args(term):
            if factor in self._scales:
                weights.append(self._scales[factor])
                above.append(self._mantissas[factor])
            elif factor.is_Pow and factor.exp.is_negative and not self._is_constant(factor):
                below.append(self._node(1 / factor))
            else:
                (weights if self._is_constant(factor) else above).append(self._node(factor))
        # A fixed order lets equal products be shared. Dividing first keeps x·y/(x + y) in range.
        above.sort(key=lambda node: (node.line.kind != "mantissa", node.line.source, node.height))
        first = reduce(lambda a, b: self._add("quotient", a, b), below, self._product(above[:1]))
        return self._product(weights), self._product([first, *above[1:]])

    def _is_constant(self, expression: sp.Expr) -> bool:
        return expression.free_symbols.isdisjoint(self._mantissas)

    def _product(self, factors: list[Node]) -> Node:
        return reduce(lambda a, b: self._add("product", a, b), factors or [self._node(sp.S.One)])

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Node:
        if not self._is_constant(exponent):
            return self._node(sp.exp(exponent * sp.log(base), evaluate=False))
        if exponent.is_negative:
            return self._add("quotient", self._node(sp.S.One), self._node(base**-exponent))
        if exponent.is_Integer and exponent <= LARGEST_MULTIPLIED_POWER:
            half = exponent // 2
            return self._product([self._node(base**half), self._node(base ** (exponent - half))])
        a, p = self._node(base), self._node(exponent)
        node = self._add("sqrt", a) if exponent == sp.S.Half else self._add("pow", a, p)
        if not node.constant:
            node.outer_slope = self._add("product", p, self._add("quotient", node, a))
        return node
