"""Reads equation text into sympy by recursive descent. Nothing is ever evaluated as code.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}        juxtaposition multiplies
signed  = {"+" | "-"} power
power   = atom [superscript] ["^" signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")" | "√" power
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NoReturn

import sympy as sp

from foodchain.model import limits
from foodchain.model.errors import ModelError, brief, suggest, warn
from foodchain.model.functions import FUNCTIONS, in_own_functions
from foodchain.model.system import TIME
from foodchain.model.tokens import Token, canonical, tokenise

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_FACTORS = ("name", "√", *_CLOSING)  # what multiplies by standing next to something
_HINTS = {
    "e": " For the exponential write exp(...); otherwise declare it as a parameter.",
    "time": " Time is t.",
    "=": " Give the right-hand side only.",
    "|": " For the absolute value write abs(...).",
    **dict.fromkeys("\\\a\b", " Write plain text, not LaTeX: beta*x/(1 + x)."),
    **dict.fromkeys("<>", " For a switch use min, max or tanh."),
}


@dataclass
class Scope:
    """The names that equations may use, by canonical form, and the work spent on them.

    `timed` holds the names that may be written as x(t). It is empty where t is not the time.
    """

    symbols: Mapping[str, sp.Symbol] = field(default_factory=dict)
    definitions: Mapping[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    timed: frozenset[str] = frozenset()
    expanding: list[str] = field(default_factory=list)
    terms: int = 0
    depth: int = 0
    warned: bool = False


def parse(text: str, where: str, scope: Scope) -> sp.Expr:
    """The expression that `text` spells. `where` names it in error messages."""
    return in_own_functions(_Parser(text, where, scope, {}).whole(), where)


def parse_definition(name: str, scope: Scope) -> sp.Expr:
    """A definition on its own, so that one which no equation uses is checked too."""
    arguments = [(sp.Dummy(), 1) for _ in scope.definitions[name][0]]
    return _expand(name, arguments, scope)


def _expand(name: str, arguments: list[tuple[sp.Expr, int]], scope: Scope) -> sp.Expr:
    names, text = scope.definitions[name]
    scope.expanding.append(name)
    bound = dict(zip(names, arguments, strict=True))
    value = _Parser(text, f"the definition of {name}", scope, bound).whole()
    scope.expanding.pop()
    return value


def _simple(value: sp.Expr) -> bool:
    """Whether a root or a function of this constant is kept exact, as sqrt(2) is."""
    return bool(value.is_Rational and max(abs(value.p), value.q) <= 10_000)


def _as_product(name: str, declared: list[str]) -> list[str] | None:
    """Declared names that spell `name` when run together, if there are any."""
    spellings: dict[int, list[str]] = {0: []}
    for start in range(min(len(name), limits.NAME_LENGTH)):
        for factor in declared if start in spellings else ():
            if name.startswith(factor, start):
                spellings.setdefault(start + len(factor), [*spellings[start], factor])
    return spellings.get(len(name))


class _Parser:
    def __init__(
        self, text: str, where: str, scope: Scope, bound: Mapping[str, tuple[sp.Expr, int]]
    ) -> None:
        if len(text) > limits.EQUATION_LENGTH:
            raise ModelError(f"In {where}: longer than {limits.EQUATION_LENGTH:,} characters.")
        self.text, self.where, self.scope, self.bound = text, where, scope, bound
        self.tokens, self.at = tokenise(text), 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def since(self, first: Token) -> str:
        return self.text[first.start : self.tokens[self.at - 1].end]

    def fail(self, token: Token, message: str) -> NoReturn:
        left = max(0, token.start - 40)
        shown = "".join(c if c.isprintable() else " " for c in self.text[left : token.start + 30])
        pointer = f"\n    {shown}\n    {' ' * (token.start - left)}^"
        raise ModelError(f"In {self.where}, at position {token.start + 1}: {message}{pointer}")

    def ambiguous(self, token: Token, written: str, one: str, other: str) -> NoReturn:
        self.fail(token, f"{brief(written)} is ambiguous. Write {one} or {other}.")

    def unexpected(self, token: Token) -> NoReturn:
        if token.kind == "end":
            self.fail(token, "the text ends where a number, a name or a bracket should follow.")
        if token.kind == "," and re.match(r"\d,\d", self.text[token.start - 1 :]):
            self.fail(token, "a decimal comma? Write decimals with a point, as in 0.5.")
        if token.kind in _CLOSING.values():
            self.fail(token, f"unbalanced bracket: nothing for {token.text!r} to close. Remove it.")
        self.fail(token, f"unexpected {token.text!r}.{_HINTS.get(token.kind, '')}")

    def whole(self) -> sp.Expr:
        value = self.sum()
        if self.next.kind != "end":
            self.unexpected(self.next)
        return value

    def sum(self) -> sp.Expr:
        first, terms = self.next, [self.product()]
        while self.next.kind in ("+", "-"):
            terms.append(self.product())
        return self.checked(first, sp.Add(*terms))

    def product(self) -> sp.Expr:
        first, factors = self.next, [self.signed()]
        divisor: Token | None = None
        while True:
            token = self.next
            if token.kind in ("*", "/"):
                self.take()
                divisor = self.next if token.kind == "/" else None
                factor = self.signed()
                factors.append(self.checked(token, 1 / factor) if divisor else factor)
            elif token.kind == "number":
                self.fail(token, "an operator is missing before this number. Write * or ^.")
            elif token.kind in _FACTORS:
                factors.append(self.power())
                if divisor:
                    above = self.text[first.start : divisor.start].lstrip("+- ")
                    below = self.text[divisor.start : token.start].strip()
                    last = self.since(token)
                    readings = f"{above}({below}*{last})", f"({above}{below})*{last}"
                    self.ambiguous(token, self.since(first), *readings)
            else:
                return self.checked(first, sp.Mul(*factors))

    def signed(self) -> sp.Expr:
        negative = False
        for _ in range(3):
            if self.next.kind in ("+", "-"):
                negative ^= self.take().kind == "-"
        return -self.power() if negative else self.power()

    def power(self) -> sp.Expr:
        first = self.next
        self.scope.depth += 1
        if self.scope.depth > limits.NESTING:
            self.fail(first, limits.TOO_DEEP)
        value = self.atom()
        if self.next.kind == "superscript":
            value = self.raised(first, value, self.number(self.take()))
        if self.next.kind == "^":
            base = self.since(first)
            self.take()
            top = self.next
            value = self.raised(first, value, self.signed())
            if base == "e" and not (self.since(top).isdigit() or self.scope.warned):
                self.scope.warned = True
                warn(f"In {self.where}, e^ is a power of your own e. For 2.718… write exp(...).")
            last, after = self.tokens[self.at - 1], self.next
            if after.kind == "name" and last.kind == "number" and last.end == after.start:
                up, name = self.since(top), after.text
                readings = f"{base}^{up}*{name}", f"{base}^({up}*{name})"
                self.ambiguous(after, f"{base}^{up}{name}", *readings)
        self.scope.depth -= 1
        return value

    def raised(self, token: Token, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        self.limit_exponent(token, exponent.as_coeff_Add()[0])
        if exponent.is_Integer:
            return self.costed(token, self.checked(token, base**exponent))
        self.spend(token, limits.FUNCTION_TERMS)
        if base.is_Pow and base.exp.is_Rational and not base.base.is_Atom:
            # For real values (u^k)^e is a power of u or |u|; sympy would expand u as complex.
            inner = FUNCTIONS["abs"](base.base) if base.exp.is_even else base.base
            base, exponent = inner, base.exp * exponent
        factor, rest = base.as_coeff_Mul()
        if exponent.is_number and not (_simple(factor) and _simple(exponent) and exponent.q <= 4):
            # An exact root of high order makes sympy factorise and build enormous integers.
            root = self.rounded(token, sp.Pow(abs(factor), exponent, evaluate=False))
            value = root * (sp.sign(factor) * rest) ** exponent
        else:
            value = base**exponent
        nested = value.is_number and not base.is_Rational
        return (
            self.rounded(token, value) if nested else self.checked(token, self.sized(token, value))
        )

    def rounded(self, token: Token, constant: sp.Expr) -> sp.Expr:
        return sp.Rational(repr(float(self.checked(token, constant.evalf(20)))))

    def costed(self, token: Token, value: sp.Expr) -> sp.Expr:
        """Long numbers count as many terms, since a product of them is longer still."""
        factor = value.as_coeff_Mul()[0]
        self.spend(token, (abs(factor.p) * factor.q).bit_length() // 64)
        return value

    def sized(self, token: Token, value: sp.Expr) -> sp.Expr:
        if fault := limits.oversize(value):
            self.fail(token, fault)
        return value

    def limit_exponent(self, token: Token, exponent: sp.Expr) -> None:
        if exponent.is_Rational and abs(exponent) > limits.EXPONENT:
            self.fail(token, f"an exponent is beyond the limit of {limits.EXPONENT}.")

    def checked(self, token: Token, value: sp.Expr) -> sp.Expr:
        """Refuse what sympy has just folded into something infinite, complex or enormous."""
        for factor in (f for term in sp.Add.make_args(value) for f in sp.Mul.make_args(term)):
            if factor.is_Rational and max(abs(factor.p), factor.q) > 10**limits.DIGITS:
                self.fail(token, f"a number has more than {limits.DIGITS} digits.")
            if factor.is_Pow:
                self.limit_exponent(token, factor.exp)
            if factor in (sp.zoo, sp.nan):
                self.fail(token, "this divides by zero or has no value.")
            if factor.is_number:
                estimate = factor.evalf(5)
                if not (estimate.is_real and math.isfinite(estimate)):
                    self.fail(token, "a constant here is too large, or is not a real number.")
        return value

    def spend(self, token: Token, terms: int) -> None:
        self.scope.terms += terms
        if self.scope.terms > limits.TERMS:
            self.fail(token, limits.TOO_LONG)

    def atom(self) -> sp.Expr:
        token = self.take()
        self.spend(token, 1)
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name":
            return self.named(token)
        if token.kind == "√":
            first, value = self.next, self.power()
            if first.kind not in _CLOSING and self.next.kind in _FACTORS:
                self.fail(token, "it is ambiguous where this root ends. Write sqrt(...).")
            return self.raised(token, value, sp.S.Half)
        if token.kind not in _CLOSING:
            if token.kind in _CLOSING.values():
                self.fail(token, f"a number or a name should come before {token.text!r}.")
            self.unexpected(token)
        before, first = self.tokens[self.at - 2], self.next
        value = self.sum()
        self.close(token)
        if before.kind == "name" and self.scope.timed:
            self.refuse_other_times(before, first, value)
        return value

    def refuse_other_times(self, name: Token, first: Token, inside: sp.Expr) -> None:
        """A bracket after a name multiplies it, but nobody means that by x(t - 1) or r(t)."""
        shift = inside - TIME
        if shift == 0:
            cure = f'{name.text}*t, or define "{name.text}(t)" in [definitions]'
            self.fail(name, f"{name.text} is not a function of time. Write {cure}.")
        lagged = shift.could_extract_minus_sign() and not shift.has(TIME)
        scaled = inside.has(TIME) and not (inside / TIME).has(TIME)
        if name.text in self.scope.timed and (first.text == TIME.name or lagged or scaled):
            self.fail(
                name,
                f"{brief(self.since(name))} is a delay, and equations cannot depend on the past. "
                "A chain of stages can stand in for a delay. For a product, add *.",
            )

    def close(self, opening: Token) -> None:
        wanted = _CLOSING[opening.kind]
        if self.next.kind in ("end", *_CLOSING.values()) and self.next.kind != wanted:
            self.fail(opening, f"unbalanced bracket: this one is never closed. Add {wanted!r}.")
        if self.next.kind != wanted:
            self.unexpected(self.next)
        self.take()

    def number(self, token: Token) -> sp.Expr:
        digits, *rest = re.split("(?=[eE])", token.text)
        if rest and rest[0] in self.scope.symbols:
            scientific = f"{digits}e+{rest[0][1:]}"
            self.ambiguous(token, token.text, f"{digits}*{rest[0]}", scientific)
        if len(token.text) > limits.DIGITS or (rest and abs(int(rest[0][1:])) > limits.DIGITS):
            self.fail(token, f"a number has more than {limits.DIGITS} digits.")
        value = sp.Rational(*Fraction(token.text).as_integer_ratio())
        return self.costed(token, self.checked(token, value))

    def named(self, token: Token) -> sp.Expr:
        name, scope = token.text, self.scope
        if name in self.bound:
            value, terms = self.bound[name]
            self.spend(token, terms)
            return value
        if name in scope.symbols:
            if name in FUNCTIONS and self.next.kind in _CLOSING:
                self.fail(token, f"{name!r} is both declared and a function. Rename it, or add *.")
            self.skip_time(name)
            return scope.symbols[name]
        if name in scope.definitions:
            return self.defined(token)
        if name in ("pi", "π"):
            return sp.pi
        function = name.lower() if name in ("Min", "Max", "Abs") else name
        if function not in FUNCTIONS:
            self.undeclared(token)
        found = self.arguments(token, None if function in ("min", "max") else 1)
        arguments = [value for value, _ in found]
        if function == "sqrt":
            return self.raised(token, arguments[0], sp.S.Half)
        self.spend(token, limits.FUNCTION_TERMS + found[0][1] * (function == "abs"))  # held twice
        if function == "exp":  # sympy turns exp(n*log(u)) into u**n
            for term in sp.Add.make_args(arguments[0]):
                if term.has(sp.log):
                    self.limit_exponent(token, term.as_coeff_Mul()[0])
        if not all(argument.is_number for argument in arguments):
            return self.checked(token, self.sized(token, FUNCTIONS[function](*arguments)))
        if function in ("sin", "cos", "tan") and _simple(arguments[0] / sp.pi):
            return self.checked(token, FUNCTIONS[function](*arguments))  # sin(pi) is exactly 0
        numbers = [a if a.is_Rational else self.rounded(token, a) for a in arguments]
        value = self.checked(token, FUNCTIONS[function](*numbers).doit())
        exact = value.is_Rational or all(map(_simple, arguments))
        return value if exact else self.rounded(token, value)

    def skip_time(self, name: str) -> None:
        """x(t) is x."""
        ahead = [token.text for token in self.tokens[self.at : self.at + 3]]
        if name in self.scope.timed and ahead == ["(", TIME.name, ")"]:
            self.at += len(ahead)

    def defined(self, token: Token) -> sp.Expr:
        name, expanding = token.text, self.scope.expanding
        if name in expanding:
            circle = " → ".join([*expanding[expanding.index(name) :], name])
            self.fail(token, f"circular definition: {circle}. Write one of them out.")
        count = len(self.scope.definitions[name][0])
        if not count:
            self.skip_time(name)
        ahead = self.tokens[self.at : self.at + 3]
        if not count and [t.kind for t in ahead] == ["(", "name", ")"]:
            product = f"{name}*{ahead[1].text} for the product"
            self.ambiguous(token, f"{name}({ahead[1].text})", f"{name} alone", product)
        value = _expand(name, self.arguments(token, count) if count else [], self.scope)
        return self.sized(token, value) if count else value

    def arguments(self, function: Token, count: int | None) -> list[tuple[sp.Expr, int]]:
        """Each argument, with the terms that each use of it costs. None stands for two or more."""
        if self.next.kind not in _CLOSING:
            self.fail(function, f"{function.text} is a function. Write {function.text}(...).")
        opening, found = self.next, list[tuple[sp.Expr, int]]()
        while not found or (self.next.kind == "," and len(found) != count):
            self.take()
            before = self.scope.terms
            found.append((self.sum(), self.scope.terms - before))
        comma = self.next.kind == "," and not re.match(r"\d,\d", self.text[self.next.start - 1 :])
        if len(found) < (count or 2) or comma:
            wanted = f"{count or '2 or more'} argument{'s' * (count != 1)}"
            self.fail(function, f"{function.text} takes {wanted}.")
        if count is None and len(found) > 2 and re.search(r"\d,\d", self.since(opening)):
            self.fail(function, "a decimal comma? Write 0.5, or put a space after each comma.")
        self.close(opening)
        return found

    def undeclared(self, token: Token) -> NoReturn:
        name = token.text
        declared = [*self.scope.symbols, *self.scope.definitions, *self.bound]
        callable_here = list(FUNCTIONS) if self.next.kind in _CLOSING else []
        hint = suggest(name, declared + callable_here)
        if not declared:
            hint = " Give a number. A formula belongs in [definitions]."
        elif "case-sensitive" not in hint:
            if factors := _as_product(name, [*declared, *callable_here, "pi", "π"]):
                hint = f" Did you mean {'*'.join(factors)}?"
            elif canonical(name) in _HINTS:
                hint = _HINTS[name]
        self.fail(token, f"{brief(name)} is not declared.{hint}")
