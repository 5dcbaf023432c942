"""Trajectories, sweeps, cycles and attractors."""
