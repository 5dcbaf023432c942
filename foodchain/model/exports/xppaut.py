"""A model as an XPPAUT file."""

import re
import warnings
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import ode

from foodchain.model.errors import ModelError
from foodchain.model.exports.spelling import (
    PULSES,
    Names,
    comment,
    equations,
    gains_first,
    number,
    start,
    with_decimals,
)
from foodchain.model.model import Model
from foodchain.model.printing import Printer
from foodchain.model.system import TIME

NAME_LENGTH = 9
PARAMETERS = 294  # Debian's XPPAUT 6.11 has room for 300 constants, six of them its own
WIDTH = 200  # of a formula; longer ones are split into named parts
ROWS, STEP = 2000, 0.05
# Purely relative, so that a trough keeps its sign. XPPAUT hands CVODE its `atol` as the relative
# tolerance and its `tol` as the absolute one.
RELATIVE, ABSOLUTE = 1e-12, (1e-100, 1e-40, 1e-20)
ROSENBROCK = "meth=2rb, tol=1e-10, atol=1e-30"  # unlike CVODE, it never steps past a row
STEPS_PER_ROW = 700  # XPPAUT gives up where the trial needs some 1,300
TRIAL_ROWS = 40  # enough to meet the pace of a fast model, and a second's work at most
RESERVED = re.compile(
    r"t|pi|if|then|else|not|of|int|sum|set|start|end|done|nxxqq|arg\d+|mouse_v?[xy]|a?(sin|cos|tan)"
    r"|atan2|sinh|cosh|tanh|exp|ln|log|log10|sqrt|abs|heav|sign|mod|max|min|flr|ceil|ran|normal"
    r"|poisson|lgamma|bessel[ijy]|erfc?|delay|del_shft|i?shift|hom_bcs"
)


class _XppPrinter(Printer):
    def __init__(self, names: Names) -> None:
        super().__init__()
        self.names, self.parts = names, list[str]()

    def formula(self, expression: sp.Expr) -> str:
        """The expression within the width, after adding to `parts` what does not fit."""
        if len(self.doprint(expression)) > WIDTH:
            join, pieces = expression.func, expression.args
            if half := len(pieces) // 2 * (len(pieces) > 2):
                pieces = join(*pieces[:half]), join(*pieces[half:])
            expression = join(*(piece if piece.is_Atom else self._part(piece) for piece in pieces))
        return self.doprint(expression).replace("**", "^").replace(", ", ",")

    def _part(self, expression: sp.Expr) -> sp.Symbol:
        formula, name = self.formula(expression), self.names.new("part")
        self.parts.append(f"{name}={formula}")
        return sp.Dummy(name)

    def _as_ordered_terms(self, expression: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return gains_first(expression)

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.names.get(symbol.name, TIME.name)

    def _print_Dummy(self, part: sp.Dummy) -> str:
        return part.name

    def _print_Float(self, value: sp.Float) -> str:
        return number(value)

    def _print_MinMaxBase(self, expression: sp.Expr) -> str:
        *others, last = map(self._print, expression.args)
        name = type(expression).__name__.lower()
        return "".join(f"{name}({other}," for other in others) + last + ")" * len(others)


def _settings(model: Model) -> tuple[float, float]:
    """The longest step, and then the finest absolute tolerance, with which a trial keeps up."""
    state = [value for _, value in start(model)]
    # A long chain of stages that start empty cannot be followed to 100 digits.
    floors = ABSOLUTE[:1] if all(state) else ABSOLUTE
    options = product(STEP / 10.0 ** np.arange(16), floors)
    return next((each for each in options if _keeps_up(model, state, *each)), (STEP, floors[0]))


def _keeps_up(model: Model, state: list[float], step: float, floor: float) -> bool:
    """Tries LSODA (Petzold 1983). Held to order 5, it takes about as many steps as CVODE."""
    system = model.system.clocked
    rates = system.function(system.rhs)
    trial = ode(lambda _, x: rates(x, model.values))
    limits = {"rtol": RELATIVE, "atol": floor, "nsteps": STEPS_PER_ROW}
    trial.set_integrator("lsoda", max_order_ns=5, **limits)
    trial.set_initial_value(state + [0.0] * model.system.forced)
    with warnings.catch_warnings(action="ignore"):
        while trial.successful() and trial.t < TRIAL_ROWS * step:
            trial.integrate(trial.t + step)
    return bool(trial.successful())


def to_ode(model: Model) -> str:
    """An XPPAUT file. Names that it cannot take are changed, and a comment says how."""
    if len(model.parameters) > PARAMETERS:
        raise ModelError(f"An ode file takes up to {PARAMETERS} parameters. Export to sbml.")
    names = Names(model, RESERVED, NAME_LENGTH, str.lower)
    lines = comment("#", f"Model: {model.title or model.name}")
    for name in [*model.species, *model.parameters]:
        notes = [f"renamed from {name}" * (names[name] != name), model.descriptions.get(name)]
        if any(notes):
            lines += comment("#", f"{names[name]}: {'; '.join(filter(None, notes))}")
    printer, (rhs, advice) = _XppPrinter(names), equations(model)
    lines += comment("#", " ".join(advice))
    formulas = [printer.formula(with_decimals(f)) for f in rhs]
    lines += [f"par {names[name]}={number(value)}" for name, value in model.parameters.items()]
    lines += printer.parts
    lines += [f"{names[x]}'={f}" for x, f in zip(model.species, formulas, strict=True)]
    lines += [f"init {names[x]}={number(value)}" for x, value in start(model)]
    step, floor = _settings(model)
    method = ROSENBROCK if PULSES in advice else f"meth=cvode, tol={floor}, atol={RELATIVE}"
    lines.append(f"@ total={ROWS * step:g}, dt={step:g}, {method}")
    # By default XPPAUT halts where a variable passes 100.
    return "\n".join([*lines, "@ bound=1e30, maxstor=100000", "done", ""])
