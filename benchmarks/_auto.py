"""AUTO, as shipped in xpplab, set up for one of our models; and a timer for both sides."""

import time
from collections.abc import Callable, Sequence

import sympy as sp
import xpplab

import foodchain as fc

# AUTO's own tolerances of 1e-4 are tightened, so that it too locates points to about 7 digits.
SETTINGS = {"epsl": 1e-7, "epsu": 1e-7, "epss": 1e-7, "dsmin": 1e-6, "nmax": 2000, "npr": 2000}


class Auto:
    """A model in AUTO, with one free parameter and an equilibrium `state` to start from."""

    def __init__(self, model: fc.Model, parameter: str, state: Sequence[float]) -> None:
        names = {sp.Symbol(name): sp.Symbol(f"x{i}") for i, name in enumerate(model.species)}
        # XPPAUT's names are short and case-blind, and only its first few parameters can be freed.
        order = sorted(model.parameters, key=lambda name: name != parameter)
        names |= {sp.Symbol(name): sp.Symbol(f"k{i}") for i, name in enumerate(order)}
        lines = [f"par k{i}={model.parameters[name]!r}" for i, name in enumerate(order)]
        lines += [f"x{i}'={rate}" for i, rate in enumerate(model.rhs.xreplace(names))]
        self.xpp = xpplab.Model.from_text("\n".join([*lines, "done\n"]).replace("**", "^"))
        self.start = {f"x{i}": float(x) for i, x in enumerate(state)}
        self.start["k0"] = model.parameters[parameter]

    def equilibria(self, bounds: tuple[float, float], **settings: float) -> xpplab.Diagram:
        """Start a new diagram with the branch through `state`. A negative `ds` goes leftwards."""
        self.xpp.auto.reset()
        self.xpp.set(**self.start)
        limits = {"parmin": bounds[0], "parmax": bounds[1], "normmax": 1e6}
        return self.xpp.auto.equilibria("k0", **SETTINGS | limits | settings)

    def cycles(self, hopf: xpplab.Point, **settings: float) -> xpplab.Diagram:
        """Follow the family from a point of the present diagram."""
        return self.xpp.auto.continue_from(hopf, "periodic", **settings)


def warm_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least CPU time of several calls, after one that is not counted."""
    times = []
    for _ in range(repeats + 1):
        begun = time.process_time()
        work()
        times.append(time.process_time() - begun)
    return min(times[1:])
