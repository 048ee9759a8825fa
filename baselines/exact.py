"""The released place of `solve_exact`."""

from baselines.association.exact import solve_exact

__all__ = ["solve_exact"]
