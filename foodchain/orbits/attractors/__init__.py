"""Where each orbit ends up. Read `classify` first.

classify    runs each orbit, window by window, until one of the tests gives a verdict
windows     the few numbers to which a stretch of a run is reduced
settling    the test for an equilibrium
recurrence  the test for a cycle, free or forced
wandering   the tests for chaos and for quasi-periodic motion
results     the verdicts, as data
"""

from foodchain.orbits.attractors.results import Attractors

__all__ = ["Attractors"]
