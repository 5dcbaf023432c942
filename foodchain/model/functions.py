"""The functions that an equation may use."""

from collections.abc import Callable

import sympy as sp

from foodchain.model.errors import ModelError

FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan")},
    **{name: getattr(sp, name) for name in ("sinh", "cosh", "tanh")},
    "ln": sp.log,
    "log10": lambda u: sp.log(u) / sp.log(10),
    # sympy differentiates Abs as a complex function, and Max as a real one.
    "abs": lambda u: sp.Max(u, -u, evaluate=False),
    "min": lambda *u: sp.Min(*sp.flatten(u, cls=sp.Min), evaluate=False),
    "max": lambda *u: sp.Max(*sp.flatten(u, cls=sp.Max), evaluate=False),
}
_KNOWN = (
    sp.Add,
    sp.Mul,
    sp.Pow,
    sp.Min,
    sp.Max,
    *(f for f in FUNCTIONS.values() if isinstance(f, type)),
)


def in_own_functions(value: sp.Expr, where: str) -> sp.Expr:
    """Undo sympy's rewriting, as of tan(x + pi/2) into cot, and refuse any other function."""
    value = value.replace(sp.cot, lambda u: sp.cos(u) / sp.sin(u)).replace(sp.Abs, FUNCTIONS["abs"])
    for part in sp.preorder_traversal(value):
        if not (part.is_Atom or isinstance(part, _KNOWN)):
            name = type(part).__name__
            raise ModelError(f"In {where}: {name} is not supported. Use {', '.join(FUNCTIONS)}.")
    return value
