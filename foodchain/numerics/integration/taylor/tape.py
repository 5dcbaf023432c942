"""A right-hand side as a list of elementary operations, each after its operands.

The unknowns are the mantissas m (see `scales`), and time if the system is forced. For a
proportional component m' = m·rate, and m can either multiply the whole rate or go into each of
its terms. The second lets predator and prey share the work of their common term.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import sympy as sp

from foodchain.model.system import rebuilt
from foodchain.numerics.integration.runs import Equations
from foodchain.numerics.integration.scales import Shared

FUNCTIONS: tuple[str, ...] = ("exp", "exp2", "expm1", "log", "log1p", "sin", "cos", "tan", "atan")
FUNCTIONS += ("sinh", "cosh", "tanh")
LARGEST_MULTIPLIED_POWER = 100  # the parser's limit; unlike pow, a product has a series at zero
# Unrolled code runs faster, but takes too long to compile for a larger tape.
MOST_UNROLLED_CONVOLUTIONS = 24


@dataclass(eq=False)
class Node:
    """One operation. Its `kind` is a function's name, or one of these:

    number                       `source` is the value
    parameter, mantissa          `source` is the index
    sum                          operands are weight, term, weight, term…; weights are constant
    select                       operands are switch, a, b: a if the switch is ≥ 0, and else b
    product, quotient, pow, sqrt
    """

    kind: str
    operands: tuple["Node", ...] = ()
    source: float = 0
    constant: bool = True
    height: int = 0  # the longest chain of varying operations below it
    outer_slope: "Node | None" = None  # F'(a), for the function F(a)

    @property
    def varying_terms(self) -> list[tuple["Node", "Node"]]:
        """Those of a sum, each after its weight."""
        pairs = zip(self.operands[::2], self.operands[1::2], strict=True)
        return [(weight, term) for weight, term in pairs if not term.constant]

    @property
    def line(self) -> "Node":
        """The node u for which this one is c + d·u; at worst, itself."""
        terms = self.varying_terms if self.kind == "sum" else []
        return terms[0][1].line if len(terms) == 1 else self

    @property
    def convolved(self) -> tuple["Node", ...]:
        """The two whose series meet in its recurrence. A function stands for its argument's."""
        if self.outer_slope:
            return self, self.outer_slope
        return self.operands if self.kind == "product" else (self.operands[1], self)


class Tape:
    def __init__(self, variables: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol]) -> None:
        self._operations: dict[tuple[object, ...], Node] = {}
        self._seen = {p: self._add("parameter", source=i) for i, p in enumerate(parameters)}
        self._seen |= {x: self._add("mantissa", source=i) for i, x in enumerate(variables)}
        self._variables = variables
        self.slopes: list[Node] = []
        self.sentinels: list[Node] = []  # series that the step must resolve: see `pulses`

    @classmethod
    def of(cls, equations: Equations) -> "Tape":
        tapes = (cls._of(equations, distribute) for distribute in (False, True))
        return min(tapes, key=lambda tape: len(tape.convolutions))

    @classmethod
    def _of(cls, equations: Equations, distribute: bool) -> "Tape":
        scaled, clocked = equations.scaled, equations.system.clocked
        tape = cls(clocked.variables, scaled.system.parameters)
        for x, slope, rate in zip(clocked.variables, scaled.slopes, equations.rates, strict=False):
            if rate is None:
                tape.slopes.append(tape.node(slope))
            elif distribute:
                tape.slopes.append(tape._sum(slope, tape.node(x)))
            else:
                tape.slopes.append(tape._product([tape.node(x), tape.node(slope)]))
        if equations.system.forced:
            tape.slopes.append(tape.node(sp.S.One))
        tape.sentinels = [
            tape._add("quotient", tape.node(sp.S.One), tape.node(g)) for g in scaled.gates
        ]
        return tape

    @property
    def convolutions(self) -> list[Node]:
        """The operations whose cost grows as the square of the order."""
        cheap = ("sum", "mantissa", "select")
        return [node for node in self.nodes if not node.constant and node.kind not in cheap]

    @cached_property
    def is_short(self) -> bool:
        return len(self.convolutions) <= MOST_UNROLLED_CONVOLUTIONS

    @property
    def switches(self) -> list[Node]:
        """The series whose changes of sign end a step."""
        found = (node.operands[0] for node in self.nodes if node.kind == "select")
        return [node for node in dict.fromkeys(found) if not node.constant]

    @property
    def nodes(self) -> list[Node]:
        return list(self._operations.values())

    def _add(self, kind: str, *operands: Node, source: float = 0) -> Node:
        if kind == "product" and operands[0].constant != operands[1].constant:
            kind, operands = "sum", operands if operands[0].constant else operands[::-1]
        constant = kind != "mantissa" and all(operand.constant for operand in operands)
        height = 0 if constant else 1 + max((operand.height for operand in operands), default=0)
        node = Node(kind, operands, source, constant, height)
        return self._operations.setdefault((kind, source, *operands), node)

    def node(self, expression: sp.Expr) -> Node:
        if expression not in self._seen:
            self._seen[expression] = self._translate(expression)
        return self._seen[expression]

    def _translate(self, expression: sp.Expr) -> Node:
        if expression.is_number:
            return self._add("number", source=float(expression))
        if expression.is_Add or expression.is_Mul:
            return self._sum(expression)
        if expression.is_Pow:
            return self._power(*expression.args)
        if isinstance(expression, Shared):
            return self.node(expression.args[0])
        if isinstance(expression, sp.Heaviside):
            return self._add("select", *map(self.node, (expression.args[0], sp.S.One, sp.S.Zero)))
        if isinstance(expression, sp.Min | sp.Max):
            first, rest = expression.args[0], rebuilt(expression, *expression.args[1:])
            lead = first - rest if isinstance(expression, sp.Max) else rest - first
            return self._add("select", *map(self.node, (lead, first, rest)))
        if (name := type(expression).__name__) not in FUNCTIONS:
            raise NotImplementedError(f"no series for {name}")
        # Known before its derivative is read, since that may refer back to it: sin, cos, -sin.
        node = self._seen[expression] = self._add(name, self.node(expression.args[0]))
        if not node.constant:
            node.outer_slope = self.node(expression.fdiff())
        return node

    def _sum(self, expression: sp.Expr, *multipliers: Node) -> Node:
        pairs = [self._weighted(term, multipliers) for term in sp.Add.make_args(expression)]
        if len(pairs) == 1 and pairs[0][0] is self.node(sp.S.One):
            return pairs[0][1]
        pairs.sort(key=lambda pair: pair[1].height)  # the terms that are ready first, first
        return self._add("sum", *(node for pair in pairs for node in pair))

    def _weighted(self, term: sp.Expr, multipliers: tuple[Node, ...]) -> tuple[Node, Node]:
        """A product as its constant weight and the rest."""
        weights, above, below = list[Node](), list(multipliers), []
        for factor in sp.Mul.make_args(term):
            if factor.is_Pow and factor.exp.is_negative and not self._is_constant(factor):
                below.append(self.node(1 / factor))
            else:
                (weights if self._is_constant(factor) else above).append(self.node(factor))
        # A fixed order lets equal products be shared. Dividing first keeps x·y/(x + y) in range.
        above.sort(key=lambda node: (node.line.kind != "mantissa", node.line.source, node.height))
        first = reduce(lambda a, b: self._add("quotient", a, b), below, self._product(above[:1]))
        return self._product(weights), self._product([first, *above[1:]])

    def _is_constant(self, expression: sp.Expr) -> bool:
        return not (self._variables and expression.has(*self._variables))

    def _product(self, factors: list[Node]) -> Node:
        return reduce(lambda a, b: self._add("product", a, b), factors or [self.node(sp.S.One)])

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Node:
        if not self._is_constant(exponent):
            return self.node(sp.exp(exponent * sp.log(base), evaluate=False))
        if exponent.is_negative:
            return self._add("quotient", self.node(sp.S.One), self.node(base**-exponent))
        if exponent.is_Integer and exponent <= LARGEST_MULTIPLIED_POWER:
            half = exponent // 2
            return self._product([self.node(base**half), self.node(base ** (exponent - half))])
        a, p = self.node(base), self.node(exponent)
        node = self._add("sqrt", a) if exponent == sp.S.Half else self._add("pow", a, p)
        if not node.constant:
            node.outer_slope = self._add("product", p, self._add("quotient", node, a))
        return node
