"""The public names, which `foodchain` loads when one is first used."""

from foodchain.model.errors import ModelError
from foodchain.model.files import load_model
from foodchain.model.model import Model
from foodchain.orbits.attractors.classify import classify_attractors
from foodchain.orbits.cycles.find import find_cycle
from foodchain.orbits.cycles.follow import follow_cycles
from foodchain.orbits.exponents import lyapunov_exponents
from foodchain.orbits.simulate import simulate, sweep
from foodchain.planes.find import find_bifurcation_curves
from foodchain.proofs.checker.verdict import check_proof
from foodchain.proofs.prove import prove_bounded, prove_globally_stable, prove_permanent
from foodchain.steady.bifurcations import find_bifurcations
from foodchain.steady.equilibria import find_equilibria

__all__ = [
    "Model",
    "ModelError",
    "find_bifurcation_curves",
    "find_bifurcations",
    "find_cycle",
    "find_equilibria",
    "follow_cycles",
    "classify_attractors",
    "check_proof",
    "load_model",
    "lyapunov_exponents",
    "prove_bounded",
    "prove_globally_stable",
    "prove_permanent",
    "simulate",
    "sweep",
]
