"""Periodic orbits and their families. Read `results` first, and then `find`.

results      `Cycle` and `CycleBranch`
find         the cycle that an orbit settles on
follow       a family of cycles, its bifurcations, and how it ends
coordinates  the model in the coordinates that suit its cycles
"""

from foodchain.orbits.cycles.results import Cycle, CycleBranch

__all__ = ["Cycle", "CycleBranch"]
