"""Simulated dynamics: the simulator's secret."""
