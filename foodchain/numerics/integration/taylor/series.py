"""The Taylor coefficients of a solution, by recurrence (Moore 1966; Jorba and Zou 2005).

Write a[k] for the coefficient of h^k in a(t + h). Each operation finds its own k-th coefficient
from those of its operands up to k, and from its own below k:

    w = a·b      w[k] = Σ a[j]·b[k-j],                  j = 0…k
    w = a/b      w[k] = (a[k] - Σ b[j]·w[k-j]) / b[0],  j = 1…k    since a = b·w
    w = F(a)     w[k] = Σ j·a[j]·s[k-j] / k,            j = 1…k    since w' = a'·s, s = F'(a)

The differential equation closes the loop, giving the next coefficient of each unknown:

    m' = f       m[k+1] = f[k] / (k + 1)
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import sympy as sp

from foodchain.numerics.integration.taylor.lanes import LONG, Code, Lanes
from foodchain.numerics.integration.taylor.tape import Node, Tape

ORDER = 16  # at an error of 1e-8, both 12 and 20 take longer


class Series:
    """Emits the recurrences. The order k is an int where unrolled, and a loop index if not."""

    def __init__(self, code: Code, tape: Tape, values: list[Lanes]):
        self.code, self.tape = code, tape
        self.varying = [node for node in tape.nodes if not node.constant]
        self.constants: dict[Node, Lanes] = {}
        for node in tape.nodes:
            if node.kind == "parameter":
                self.constants[node] = values[int(node.source)]
            elif node.constant:
                self.constants[node] = self._value(node, self.constants, self.constants)
        # Of any other node, only the newest coefficient is ever read.
        self.remembered = {*tape.switches, *tape.sentinels}
        self.remembered.update(*(node.convolved for node in tape.convolutions))
        self.unrolled = tape.is_short

    def values(
        self, mantissas: list[Lanes], branches: dict[Node, Lanes] | None = None
    ) -> dict[Node, Lanes]:
        """Of every node. Kinks take the side that they take in `branches`, if that is given."""
        values = dict(self.constants)
        for node in self.varying:
            if node.kind == "mantissa":
                values[node] = mantissas[int(node.source)]
            else:
                values[node] = self._value(node, values, branches or values)
        return values

    def expand(self, mantissas: list[Lanes]) -> list[list[Lanes]]:
        """Each mantissa's coefficients, to ORDER."""
        self.first = self.values(mantissas)
        self.solution = [self._new_series(mantissa) for mantissa in mantissas]
        self.terms: dict[Node, Any] = {
            node: self._new_series(self.first[node]) if node in self.remembered else {}
            for node in self.varying
        }
        self.weighted = {n: self._new_series(self.first[n]) for n in self.varying if n.outer_slope}
        self._integrate(0)
        if self.unrolled:
            for k in range(1, ORDER):
                self._extend(k)
        else:
            self.inner = {node: self.code.reserve(1) for node in self.tape.convolutions}
            with self.code.count(1, ORDER) as k:
                self._extend(k)
        return [[series[k] for k in range(ORDER + 1)] for series in self.solution]

    def coefficients(self, node: Node) -> list[Lanes]:
        """Those of the latest expansion. There is one fewer than for a mantissa."""
        return [self.terms[node][k] for k in range(ORDER)]

    def _value(self, node: Node, known: dict[Node, Lanes], branches: dict[Node, Lanes]) -> Lanes:
        operands = [known[operand] for operand in node.operands]
        match node.kind:
            case "number":
                return self.code.lift(node.source)
            case "sum":
                return dot(list(zip(operands[::2], operands[1::2], strict=True)))
            case "product":
                return operands[0] * operands[1]
            case "quotient":
                return operands[0] / operands[1]
            case "select":
                return (branches[node.operands[0]] >= 0).choose(*operands[1:])
            case "sqrt":
                return self.code.intrinsic("sqrt", *operands)
        return self.code.library(node.kind, *operands)

    def _extend(self, k: Any) -> None:
        if not self.unrolled:
            self._sum_inner_terms(k)
        for node in self.varying:
            self.terms[node][k] = self._coefficient(node, k)
        self._integrate(k)

    def _coefficient(self, node: Node, k: Any) -> Lanes:
        terms, first = self.terms, self.first
        if node.kind == "mantissa":
            return self.solution[int(node.source)][k]
        if node.kind == "sum":
            return dot([(first[weight], terms[a][k]) for weight, a in node.varying_terms])
        if node.kind == "select":
            switch, *sides = node.operands
            return (first[switch] >= 0).choose(*(0 if a.constant else terms[a][k] for a in sides))
        a, b = node.operands[0], node.operands[-1]
        if node.kind == "product":
            if a.line is b.line and self.unrolled and k > 1:
                return self._of_two_lines(a, b, k)
            return self._convolve(node, 0, k)
        if node.kind == "quotient":
            above = self.code.lift(0) if a.constant else terms[a][k]
            inverse = self.code.lift(1) / first[b]
            return (above - self._convolve(node, 1, k)) * inverse
        self.weighted[node][k] = terms[a][k] * self._as_float(k)
        term = self._over(self._convolve(node, 1, k), k)
        if node.kind in ("sqrt", "pow"):
            # A power of zero has a series only if its base stays at zero.
            return first[a].equals(0).choose(terms[a][k].equals(0).choose(0, math.nan), term)
        return term

    def _of_two_lines(self, a: Node, b: Node, k: int) -> Lanes:
        """(a·b)[k] where both are linear in u, as in x·(1 - x), at half the cost or less.

        The inner terms of u² pair up, and LLVM shares them among all such products.
        """
        u, (da, db) = self.terms[a.line], map(self._gradient, (a, b))
        pairs = [(u[j], u[k - j]) for j in range((k - 1) // 2, 0, -1)]
        half = dot(pairs if k % 2 else [(u[k // 2], u[k // 2] * 0.5), *pairs])
        return dot([(da * db * 2, half), (self.first[a].times_plus(db, self.first[b] * da), u[k])])

    def _gradient(self, node: Node) -> Lanes:
        """With respect to its line."""
        if node.line is node:
            return self.code.lift(1)
        ((weight, term),) = node.varying_terms
        return self.first[weight] * self._gradient(term)

    def _integrate(self, k: Any) -> None:
        following = k + 1 if isinstance(k, int) else self.code.ir.add(k, LONG(1))
        for x, slope in zip(self.solution, self.tape.slopes, strict=True):
            if isinstance(k, int) and k == 0:
                f = self.first[slope]
            else:
                f = self.code.lift(0) if slope.constant else self.terms[slope][k]
            x[following] = self._over(f, following)

    def _convolved(self, node: Node) -> tuple[Any, Any]:
        """The two series in a node's sum of products."""
        a, b = node.convolved
        return (self.weighted if node.outer_slope else self.terms)[a], self.terms[b]

    def _sum_inner_terms(self, k: Any) -> None:
        """Those with 0 < j < k need nothing of this order, so one loop serves every node."""
        for total in self.inner.values():
            total[0] = 0
        with self.code.count(1, k) as j:
            other = self.code.ir.sub(k, j)
            for node, total in self.inner.items():
                a, b = self._convolved(node)
                total[0] = a[j].times_plus(b[other], total[0])

    def _convolve(self, node: Node, start: int, k: Any) -> Lanes:
        """Σ a[j]·b[k-j], for j from `start` to k."""
        a, b = self._convolved(node)
        if isinstance(k, int):
            # The newest coefficients come last, so the processor can begin before they are ready.
            order = sorted(range(start, k + 1), key=lambda j: max(j, k - j))
            return dot([(a[j], b[k - j]) for j in order])
        total = a[k].times_plus(b[0], self.inner[node][0])
        return total if start else a[0].times_plus(b[k], total)

    def _new_series(self, first: Lanes) -> Any:
        series: Any = {} if self.unrolled else self.code.reserve(ORDER + 1)
        series[0] = first
        return series

    def _as_float(self, k: Any) -> Lanes | float:
        return k if isinstance(k, int) else self.code.spread(k)

    def _over(self, value: Lanes, k: Any) -> Lanes:
        return value * (1 / k if isinstance(k, int) else self.code.lift(1) / self._as_float(k))


def evaluate(
    code: Code, expressions: Sequence[sp.Expr], known: dict[sp.Symbol, Lanes]
) -> list[Lanes]:
    """The values alone, of expressions in the known symbols."""
    tape = Tape((), list(known))
    nodes = [tape.node(expression) for expression in expressions]
    values = Series(code, tape, list(known.values())).constants
    return [values[node] for node in nodes]


def dot(pairs: list[tuple[Lanes, Lanes]]) -> Lanes:
    (a, b), *rest = pairs
    return reduce(lambda total, pair: pair[0].times_plus(pair[1], total), rest, a * b)
