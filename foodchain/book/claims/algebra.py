"""Exact algebra for claims: is an expression zero, or positive, under given relations?"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import flint
import sympy as sp

from foodchain.model.errors import ModelError

POINT_ATTEMPTS = 3000
Point = dict[sp.Symbol, sp.Expr]


class Undecided(ModelError):
    """The evidence supports no verdict."""


def exact(expression: Any) -> Any:
    """A sympy object with every decimal read as the rational that it spells."""
    if isinstance(expression, list | tuple | sp.MatrixBase):
        expression = sp.ImmutableMatrix(expression)
    if isinstance(expression, str | bool):
        raise ModelError(f"Expected a sympy expression or relation, not {expression!r}.")
    expression = sp.sympify(expression, strict=True)
    return expression.xreplace({f: sp.Rational(repr(float(f))) for f in expression.atoms(sp.Float)})


def margin(relation: Any) -> tuple[sp.Expr, str]:
    """Rewrite a relation as ``expression OP 0``, with OP one of ==, !=, > and >=."""
    if not isinstance(relation, sp.Rel):
        return relation, "=="
    if relation.rel_op in ("<", "<="):
        relation = relation.reversed
    return relation.lhs - relation.rhs, relation.rel_op


class Domain:
    """Positive symbols, bound by the relations ``given``, after the substitutions ``where``.

    Each relation is used by solving it for a symbol in which it is linear; an inequality gains a
    positive slack first. So ``a > b`` turns ``a - b`` into the slack, whose sign is evident.
    Relations that are only ``assumed`` take no part in a proof, but every point obeys them.
    """

    def __init__(
        self,
        given: Iterable[Any] = (),
        where: Mapping | None = None,
        real: Iterable[Any] = (),
        assumed: Iterable[Any] = (),
    ) -> None:
        self._where = {_name(key): exact(value) for key, value in (where or {}).items()}
        self._real = {_name(symbol) for symbol in real}
        relations = [exact(relation) for relation in given]
        if sp.false in relations:
            raise ModelError("A given relation is false as it stands. Check its two sides.")
        margins = [margin(relation) for relation in relations if relation != sp.true]
        self.conditions = [(self.prepare(expression), op) for expression, op in margins]
        self._assumed = [(self.prepare(side), op) for side, op in map(margin, assumed)]
        self._stages: list[Point] = [{}]
        pending = [condition for condition in self.conditions if condition[1] != "!="]
        # Solutions that are evidently positive lose no information, so they go first.
        for evident in (True, False):
            pending = [each for each in pending if not self._eliminate(*each, evident)]
        for expression, op in pending:
            if op == "==":
                raise Undecided(f"No symbol is easily found from {expression} = 0. Use `where`.")

    def prepare(self, expression: sp.Expr) -> sp.Expr:
        """Substitute, and tell sympy which symbols are positive."""
        for _ in range(len(self._where) + 1):
            symbols = expression.free_symbols
            known = {s: self._where[s.name] for s in symbols if s.name in self._where}
            if not known:
                return expression.xreplace({s: self._symbol(s.name) for s in symbols})
            expression = expression.subs(known, simultaneous=True)
        raise ModelError("The substitutions in `where` are circular. Give new symbols new names.")

    def proves(self, expression: sp.Expr, op: str) -> bool:
        """Whether ``expression OP 0`` is shown to hold on the whole domain."""
        expression = self.prepare(expression)
        if op == "==":
            return _is_zero(expression.xreplace(self._stages[-1]))
        sides = (expression, -expression) if op == "!=" else (expression,)
        return any(
            _is_positive(side.xreplace(stage), strict=op != ">=")
            for stage in self._stages
            for side in sides
        )

    def simplifies_to_zero(self, expression: sp.Expr) -> bool:
        """A slow last resort, for identities between logarithms or nested radicals."""
        return bool(sp.simplify(self.prepare(expression).xreplace(self._stages[-1])) == 0)

    def points(self, *expressions: sp.Expr) -> Iterator[Point]:
        """Seeded exact points of the domain, simple ones first, for these prepared expressions."""
        solved = self._stages[-1]
        symbols = sp.Tuple(*expressions, *(each for each, _ in self.conditions)).free_symbols
        assumed = [
            (side, op)
            for side, op in self._assumed
            if side.free_symbols & symbols and not _is_positive(side, strict=op == ">")
        ]
        symbols = symbols.union(*(side.free_symbols for side, _ in assumed))
        free = (symbols | sp.Tuple(*solved.values()).free_symbols) - set(solved)
        rng = random.Random(0)
        for attempt in range(POINT_ATTEMPTS):
            point = {}
            for symbol in sorted(free, key=str):
                scale = 10 ** rng.randint(0, min(attempt // 20, 3))
                sign = 1 if symbol.is_nonnegative else rng.choice((1, -1))
                point[symbol] = sp.Rational(sign * rng.randint(1, 9 + attempt // 60), scale)
            point |= {symbol: value.xreplace(point) for symbol, value in solved.items()}
            if all(point[s].is_positive if s.is_positive else point[s].is_real for s in solved):
                open_conditions = [each for each in self.conditions if each[1] != "=="]
                if all(holds(e.xreplace(point), op) for e, op in open_conditions + assumed):
                    yield {symbol: point[symbol] for symbol in sorted(symbols, key=str)}

    def _symbol(self, name: str) -> sp.Symbol:
        return sp.Symbol(name, real=True) if name in self._real else sp.Symbol(name, positive=True)

    def _eliminate(self, expression: sp.Expr, op: str, evident: bool) -> bool:
        solved = self._stages[-1]
        expression = expression.xreplace(solved)
        if _is_zero(expression) if op == "==" else _is_positive(expression, strict=op == ">"):
            return True
        kind = {"positive": True} if op == ">" else {"nonnegative": True}
        slack = 0 if op == "==" else sp.Symbol(f"slack {len(self._stages)}", **kind)
        numerator = sp.numer(_factored(expression - slack))
        for symbol in sorted(expression.free_symbols, key=str):
            slope = _factored(numerator.diff(symbol))
            if slope.has(symbol) or not (slope.is_positive or slope.is_negative):
                continue
            value = _factored(symbol - numerator / slope)
            if value != 0 and (value.is_positive or not evident):
                earlier = {key: old.xreplace({symbol: value}) for key, old in solved.items()}
                self._stages.append(earlier | {symbol: value})
                return True
        return False


def holds(number: sp.Expr, op: str) -> bool | None:
    """Decide ``number OP 0`` exactly; None if the number is not real, or its sign is in doubt."""
    if number.has(sp.nan, sp.zoo):
        return None
    if not number.is_Rational and _is_zero(number):
        number = sp.S.Zero
    if not (number.is_zero or number.is_positive or number.is_negative):
        return None
    return bool(sp.Rel(number, 0, op))


def _name(symbol: Any) -> str:
    if not isinstance(symbol, str | sp.Symbol):
        raise ModelError(f"Expected a symbol or its name, not {symbol}. Relations go in `given`.")
    return str(symbol)


def _is_positive(expression: sp.Expr, strict: bool) -> bool:
    """Look for an evident sign as written, term by term, and factored."""

    def evident(form: sp.Expr) -> bool:
        return bool(form.is_positive if strict else form.is_nonnegative)

    return (
        evident(expression)
        or evident(_factored(expression))
        or evident(sp.Add(*map(_factored, sp.Add.make_args(expression))))
        or (not strict and _is_zero(expression))
    )


def _is_zero(expression: sp.Expr) -> bool:
    """Zero as a rational function of its symbols and radicals, given that (b^(1/q))^q = b."""
    if expression.has(sp.nan, sp.zoo, sp.oo):
        return False
    if expression.has(sp.Integral, sp.Derivative, sp.log):
        expression = sp.expand_log(expression.doit())
    expression = expression.replace(_is_radical, lambda root: _factored(root.base) ** root.exp)
    top, _, atoms = _fraction(expression)
    roots = [i for i, atom in enumerate(atoms) if _is_radical(atom) or atom == sp.I]
    for i in sorted(roots, key=lambda i: -sp.count_ops(atoms[i])):
        index = 2 if atoms[i] == sp.I else atoms[i].exp.q
        if top.degrees()[i] >= index:
            # sympy applies the rule itself when the powers of the radical are rebuilt.
            return _is_zero(_to_sympy(top, atoms, collect=i))
    return bool(top == 0)


def _is_radical(expression: sp.Expr) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Rational and not expression.exp.is_Integer)


def _factored(expression: sp.Expr) -> sp.Expr:
    """As ``sympy.factor``, which takes minutes on what flint does in milliseconds."""
    top, bottom, atoms = _fraction(expression)
    factors = []
    for polynomial, sign in ((top, 1), (bottom, -1)):
        content, parts = polynomial.factor()
        factors.append(sp.Rational(int(content.p), int(content.q)) ** sign)
        factors += [_to_sympy(part, atoms) ** (sign * int(power)) for part, power in parts]
    return sp.Mul(*factors)


def _to_sympy(polynomial: Any, atoms: list[sp.Expr], collect: int | None = None) -> sp.Expr:
    groups = defaultdict(list)
    for powers, coefficient in polynomial.terms():
        factors = [atom ** int(power) for atom, power in zip(atoms, powers, strict=True)]
        common = sp.S.One if collect is None else factors.pop(collect)
        groups[common].append(sp.Mul(sp.Rational(int(coefficient.p), int(coefficient.q)), *factors))
    return sp.Add(*(common * sp.Add(*terms) for common, terms in groups.items()))


def _fraction(expression: sp.Expr) -> tuple[Any, Any, list[sp.Expr]]:
    """Numerator and denominator in lowest terms, and the atoms that their variables stand for."""

    def split(node: sp.Expr) -> tuple[sp.Expr, int]:
        if _is_radical(node):
            return sp.Pow(node.base, sp.Rational(1, node.exp.q), evaluate=False), node.exp.p
        return (node.base, int(node.exp)) if node.is_Pow and node.exp.is_Integer else (node, 1)

    def leaves(node: sp.Expr) -> set[sp.Expr]:
        if _is_radical(node) and node.exp > 1:
            return leaves(node.base) | leaves(node.base ** (node.exp - 1))
        base, power = split(node)
        if base.is_Add or base.is_Mul:
            return set().union(*map(leaves, base.args))
        return set() if base.is_Rational else {base}

    atoms = sorted(leaves(expression), key=sp.default_sort_key) or [sp.Dummy()]
    ring = flint.fmpq_mpoly_ctx.get(("v", len(atoms)), "lex")
    variables, one = dict(zip(atoms, ring.gens(), strict=True)), ring.constant(1)

    def convert(node: sp.Expr) -> tuple[Any, Any]:
        if _is_radical(node) and node.exp > 1:  # or b^(3/2) would stay a cube of the root for ever
            (top, bottom), (upper, lower) = map(convert, (node.base, node.base ** (node.exp - 1)))
            return top * upper, bottom * lower
        base, power = split(node)
        if base.is_Rational:
            top, bottom = ring.constant(flint.fmpq(base.p, base.q)), one
        elif base in variables:
            top, bottom = variables[base], one
        else:
            top, bottom = convert(base.args[0])
            for upper, lower in map(convert, base.args[1:]):
                top = top * lower + upper * bottom if base.is_Add else top * upper
                bottom = bottom * lower
                common = top.gcd(bottom)
                top, bottom = top / common, bottom / common
        if power < 0 and top == 0:
            raise Undecided(f"The denominator {base} is zero under the given relations.")
        return (top**power, bottom**power) if power > 0 else (bottom**-power, top**-power)

    return *convert(expression), atoms
