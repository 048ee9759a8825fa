"""Solvers and heuristics for the association problem."""
