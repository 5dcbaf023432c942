"""Equilibria, their bifurcations and normal forms. Read `equilibria` first.

The solving is done in `numerics.stationary`. This folder asks the question and names the answer.

equilibria    every equilibrium, and its kind
bifurcations  every bifurcation in a range
normal_forms  names the bifurcation at a point
branches      curves made ready to draw
results       what the solvers return
"""
