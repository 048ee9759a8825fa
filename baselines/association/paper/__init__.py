"""The paper's two methods for the association problem, as it describes them."""

from baselines.association.paper.ao import solve_ao
from baselines.association.paper.sca import solve_sca

__all__ = ["solve_ao", "solve_sca"]
