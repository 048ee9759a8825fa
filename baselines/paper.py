"""The released place of the paper's two methods."""

from baselines.association.paper import solve_ao, solve_sca

__all__ = ["solve_ao", "solve_sca"]
