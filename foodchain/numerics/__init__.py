"""Numerical and exact methods that know no ecology. Read them in this order.

newton        Newton's method, for every solver that needs it
exact         the positive solutions of polynomial systems, and ball arithmetic
integration   initial value problems, many at once
continuation  curves of solutions, periodic orbits among them
stationary    the non-negative zeros of a vector field, by the exact method or by continuation
"""
