"""The subproblem (31) in CVXPY: the readable version that Algorithm 4 is checked against."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from mecgym import PartialInstance

GHZ = 1e9  # the solver needs frequencies near 1


class Point(NamedTuple):
    """The variables of (29), each [N], and the value of (31) there."""

    offloaded: np.ndarray
    local_hz: np.ndarray
    server_hz: np.ndarray
    value: float


def solve_subproblem(instance: PartialInstance, u: np.ndarray, v: np.ndarray) -> Point:
    """Minimise (30) summed over users. `u` and `v` [N] are positive, constants included."""
    users, w1, w2 = instance.users, instance.weight_latency, instance.weight_energy
    x, local_ghz, server_ghz = (cp.Variable(instance.n_users, nonneg=True) for _ in range(3))

    def term(cycles: np.ndarray, kappa: np.ndarray | float, ghz: cp.Variable) -> cp.Expression:
        """H of (28)."""
        latency_s = cp.multiply(cycles / GHZ, cp.inv_pos(ghz))
        return w1 * latency_s + w2 * cp.multiply(cycles * kappa * GHZ**2, cp.square(ghz))

    bits = users["task_bits"]
    on_device = term(bits * users["cycles_per_bit"], users["kappa"], local_ghz)
    on_server = term(bits * users["server_cycles_per_bit"], instance.server_kappa, server_ghz)
    surrogate = u @ cp.square(on_device) + cp.square(1 - x) @ (1 / (4 * u))
    surrogate += v @ cp.square(on_server) + cp.square(x) @ (1 / (4 * v))
    constraints = [
        x <= 1,  # (29a)
        cp.sum(server_ghz) <= instance.server_cpu_hz / GHZ,  # (29b)
        local_ghz <= users["cpu_hz"] / GHZ,  # (29c)
        server_ghz <= users["max_server_hz"] / GHZ,  # (29d)
    ]
    problem = cp.Problem(cp.Minimize(surrogate), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status != cp.OPTIMAL:
        raise cp.SolverError(f"the subproblem ended as {problem.status}")
    offloaded, local, server = (np.asarray(each.value) for each in (x, local_ghz, server_ghz))
    return Point(offloaded, local * GHZ, server * GHZ, float(problem.value))
