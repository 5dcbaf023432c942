"""Curves and points of bifurcation in a plane of two parameters. Read `find` first.

find          gathers seeds, traces a curve from each new one, and names each point once
seeds         a point on every curve, by exact algebra, or else by slices
equations     what holds along a curve of equilibria
tracing       one such curve, with its points of codimension 2
cycle_seeds   follows families of cycles along slices, to seed their curves
cycle_curves  one curve of cycles
box           the rectangle of parameters, and a walk along any curve inside it
regions       what is stable between the curves
results       what is returned
"""
