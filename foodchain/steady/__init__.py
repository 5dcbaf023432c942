"""Equilibria, their bifurcations and normal forms. Read `equilibria` first.

equilibria     every equilibrium: exactly on each of the `faces`, or else by `multistart`
bifurcations   every bifurcation: by `exact_diagram`, or else by `continued_diagram`
face_curve     one curve of equilibria, followed numerically
branches       curves made ready to draw
linearisation  the vector field near one equilibrium
normal_forms   names the bifurcation there
results        what the solvers return
"""
