"""Baselines for the interference problem."""
