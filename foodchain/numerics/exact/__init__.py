"""The positive solutions of polynomial systems, with proof. Read `elimination` first.

elimination  splits a system into triangular chains
algebraic    the points of a chain, as exact algebraic numbers
balls        numbers with a bound on their error
"""
