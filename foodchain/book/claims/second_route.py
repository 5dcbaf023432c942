"""Numbers by routes that share nothing with the package's solvers, to confirm a verdict."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from foodchain.book.claims.algebra import Undecided
from foodchain.model.errors import ModelError
from foodchain.model.model import Model
from foodchain.model.tables import Array


def numeric(expression: Any, *leading: sp.Symbol) -> Callable[..., Any]:
    """An expression, or a list of them, as ``f(values, *point)``, in floating point.

    ``point`` gives the ``leading`` symbols. ``values`` maps the name of each other symbol to a
    number or an array.
    """
    named = sorted(_symbols(expression) - set(leading), key=str)
    function = sp.lambdify([*leading, *named], expression, "numpy", cse=True)

    def evaluate(values: Mapping[str, Any], *point: Any) -> Any:
        return function(*point, *(values[symbol.name] for symbol in named))

    return evaluate


def _symbols(expression: Any) -> set[sp.Symbol]:
    if isinstance(expression, list | tuple):
        return set().union(*map(_symbols, expression))
    return set(getattr(expression, "free_symbols", ()))


@dataclass(frozen=True)
class ScipyRun:
    """``logs`` holds natural logarithms, times × species. The run ended at the time ``reached``."""

    times: Array
    logs: Array
    reached: float

    @property
    def states(self) -> Array:
        return np.exp(self.logs)


def scipy_run(
    model: Model,
    start: ArrayLike,
    times: ArrayLike,
    *,
    tolerance: float = 1e-11,
    ceiling: float = 1e300,
) -> ScipyRun:
    """Integrate the logarithms of the populations with SciPy's DOP853, from time 0.

    Small populations keep their digits, even beyond the range of floating point. The run ends
    early if one passes ``ceiling``. Each species must be a factor of its own equation.
    """
    system, start, times = model.system, np.asarray(start, float), np.asarray(times, float)
    if None in system.growth or start.shape != (len(model.species),) or not (start > 0).all():
        raise ModelError(
            "A run in logarithms needs a positive start for each species, and each species as a "
            "factor of its own equation."
        )
    rates, values = numeric(list(system.growth), *system.variables), dict(model.parameters)

    def headroom(_: float, logs: Array) -> float:
        return np.log(ceiling) - logs.max()

    headroom.terminal = True  # type: ignore[attr-defined]
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
        run = solve_ivp(
            lambda _, logs: rates(values, *np.exp(logs)),
            (0, times[-1]),
            np.log(start),
            "DOP853",
            t_eval=times,
            events=headroom,
            rtol=tolerance,
            atol=tolerance,
        )
    if not run.success:
        raise Undecided(f"SciPy could not finish the run. {run.message}")
    logs = np.reshape(run.y, (len(start), -1)).T
    return ScipyRun(np.asarray(run.t), logs, float(min(times[-1], *run.t_events[0], np.inf)))
