"""Curves and points of bifurcation in a plane of two parameters. Read `results` first.

results  what is returned
box      the rectangle of parameters, and a walk along any curve inside it
"""
