"""Curves of solutions, periodic orbits among them. Read `curves` first.

curves       follows any curve F(z) = 0, and locates points on it
collocation  periodic solutions as such a curve
periodic     fits, refines and measures one periodic orbit
floquet      its multipliers
"""
