"""Numerical and exact methods that know no ecology. Read them in any order.

newton        Newton's method, for every solver that needs it
exact         the positive solutions of polynomial systems, and ball arithmetic
integration   initial value problems, many at once
continuation  curves of solutions, periodic orbits among them
"""
