"""A right-hand side as a list of elementary operations, each after its operands."""

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from ..runs import Equations

FUNCTIONS = ("exp", "expm1", "log", "log1p", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
LARGEST_MULTIPLIED_POWER = 64


class Unsupported(Exception):
    """The expression has no Taylor series that we can generate."""


@dataclass(eq=False)
class Node:
    """One operation. Its `kind` is a function's name, or one of these:

    number, parameter, variable   `source` is the value, or the index
    sum                           operands are weight, term, weight, term…; weights are constant
    product, quotient, pow, sqrt
    """

    kind: str
    operands: tuple["Node", ...] = ()
    source: float = 0
    constant: bool = True
    outer_slope: "Node | None" = None  # F'(a), for the function F(a)


class Tape:
    def __init__(self, equations: Equations) -> None:
        system = equations.system
        self._operations: dict[tuple[object, ...], Node] = {}
        self._seen: dict[sp.Expr, Node] = {}
        for kind, symbols in (("parameter", system.parameters), ("variable", system.variables)):
            self._seen |= {s: self._add(kind, source=i) for i, s in enumerate(symbols)}
        self.slopes = [self._node(slope) for slope in equations.slopes]

    @property
    def nodes(self) -> list[Node]:
        return list(self._operations.values())

    def _add(self, kind: str, *operands: Node, source: float = 0) -> Node:
        constant = kind != "variable" and all(operand.constant for operand in operands)
        node = Node(kind, operands, source, constant)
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
        if expression.is_Add or expression.is_Mul:
            pairs = [self._weighted(term) for term in sp.Add.make_args(expression)]
            if len(pairs) == 1 and pairs[0][0] is self._node(sp.S.One):
                return pairs[0][1]
            return self._add("sum", *(node for pair in pairs for node in pair))
        if expression.is_Pow:
            return self._power(*expression.args)
        if (name := type(expression).__name__) not in FUNCTIONS:
            raise Unsupported(name)
        # Known before its derivative is read, since that may refer back to it: sin, cos, -sin.
        node = self._seen[expression] = self._add(name, self._node(expression.args[0]))
        if not node.constant:
            node.outer_slope = self._node(expression.fdiff())
        return node

    def _weighted(self, term: sp.Expr) -> tuple[Node, Node]:
        """A product as its constant weight and the rest."""
        weights, above, below = [], [], []
        for factor in sp.Mul.make_args(term):
            if factor.is_Pow and factor.exp.is_negative and not self._is_constant(factor):
                below.append(self._node(1 / factor))
            else:
                (weights if self._is_constant(factor) else above).append(self._node(factor))
        rest = reduce(lambda a, b: self._add("quotient", a, b), below, self._product(above))
        return self._product(weights), rest

    def _is_constant(self, expression: sp.Expr) -> bool:
        return all(self._seen[symbol].constant for symbol in expression.free_symbols)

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
