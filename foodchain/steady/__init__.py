"""Equilibria, their bifurcations and normal forms."""
