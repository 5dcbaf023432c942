"""Numerical and exact methods that know no ecology. Read the three folders in any order.

exact         the positive solutions of polynomial systems, and ball arithmetic
integration   initial value problems, many at once
continuation  curves of solutions, periodic orbits among them
"""
