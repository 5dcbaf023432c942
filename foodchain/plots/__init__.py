"""Pictures of results. Each function accepts matplotlib axes as ``ax`` and returns them."""

from foodchain.plots.diagrams import bifurcation_diagram
from foodchain.plots.style import label, panels, species_colour, use_style
from foodchain.plots.trajectories import phase_portrait, time_series

__all__ = [
    "bifurcation_diagram",
    "label",
    "panels",
    "phase_portrait",
    "species_colour",
    "time_series",
    "use_style",
]
