"""Solvers and heuristics for partial offloading. Reach them through `baselines.solve`."""
