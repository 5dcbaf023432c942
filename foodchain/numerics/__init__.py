"""Numerical and exact methods that know no ecology."""
