"""Periodic orbits and their families. Read `results` first, and then `find` or `follow`.

results      `Cycle`, `CycleBifurcation` and `CycleBranch`
find         the cycle that an orbit settles on
follow       `follow_cycles`: what it accepts, and which family that starts
starts       the first cycle of a family, beside a bifurcation or as given
family       steps along a family: its bifurcations, and how it ends
members      one cycle's multipliers, and the tests for its bifurcations
coordinates  the model in the coordinates that suit its cycles
"""

from foodchain.orbits.cycles.results import Cycle, CycleBifurcation, CycleBranch

__all__ = ["Cycle", "CycleBifurcation", "CycleBranch"]
