"""The public names, which `foodchain` loads when one is first used."""

from .model.errors import ModelError
from .model.files import load_model
from .model.model import Model
from .orbits.attractors import classify_attractors
from .orbits.cycles_find import find_cycle
from .orbits.cycles_follow import follow_cycles
from .orbits.exponents import lyapunov_exponents
from .orbits.simulate import simulate, sweep
from .steady.bifurcations import find_bifurcations
from .steady.equilibria import find_equilibria

__all__ = [
    "Model",
    "ModelError",
    "find_bifurcations",
    "find_cycle",
    "find_equilibria",
    "follow_cycles",
    "classify_attractors",
    "load_model",
    "lyapunov_exponents",
    "simulate",
    "sweep",
]
