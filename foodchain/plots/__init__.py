"""Pictures of results. Each plot accepts matplotlib axes as ``ax`` and returns them.

Read `style` and `labels` first, which the rest share: `trajectories`, `diagrams`, `maps`, `planes`.
"""

from foodchain.plots.diagrams import bifurcation_diagram
from foodchain.plots.maps import basin_map, orbit_diagram, regime_map
from foodchain.plots.planes import bifurcation_plane
from foodchain.plots.style import label, panels, species_colour, use_style
from foodchain.plots.trajectories import phase_portrait, time_series

__all__ = [
    "basin_map",
    "bifurcation_diagram",
    "bifurcation_plane",
    "label",
    "orbit_diagram",
    "panels",
    "phase_portrait",
    "regime_map",
    "species_colour",
    "time_series",
    "use_style",
]
