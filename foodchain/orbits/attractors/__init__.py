"""Where each orbit ends up. Read `classify` first.

classify    runs each orbit, window by window, until one of the tests gives a verdict
windows     the few numbers to which a stretch of a run is reduced
settling    the test for an equilibrium
recurrence  the tests for a cycle and for chaos
"""

from foodchain.orbits.attractors.classify import Attractors

__all__ = ["Attractors"]
