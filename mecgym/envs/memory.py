"""How much memory a simulator needs, so that one that cannot fit is refused before it starts."""

from mecgym.envs.problem import BaseProblem
from mecgym.settings.base import BaseScenario

# These four were measured. Each number of an observation or an action exists in several copies
# and in a space's bounds. A user has several plans, and a link has entries in a kernel's tables.
_BYTES_A_NUMBER, _BYTES_A_USER, _BYTES_A_LINK, _BYTES_A_GENERATOR = 24, 200, 150, 1200


def memory_needs(
    problem: BaseProblem, scenario: BaseScenario, n_envs: int, copies: int, n_threads: int
) -> dict[str, int]:
    """The most bytes that are held at once. Each key names a use, and what would make it less."""
    sizes, n_users, actions = problem.array_bytes(scenario), problem.n_users, problem.actions
    n_slots, n_episodes = scenario.n_slots + 1, n_envs // copies
    slot = (n_episodes + 1) * sizes.slot + sizes.drawing  # One more episode is being drawn.
    numbers = problem.observations.size(1) + (1 if actions.discrete else actions.n_scores)
    step = n_users * (numbers * _BYTES_A_NUMBER + _BYTES_A_USER) + sizes.slot * (copies > 1)
    lower = "lower num_envs, n_users" if n_envs > 1 else "lower n_users"
    return {
        f"episodes, which are drawn whole: {lower} or n_slots": n_slots * slot,
        # A step makes a new state while the last two are still held.
        f"states: {lower}{sizes.state_setting}": (3 * n_envs + n_episodes) * sizes.state,
        f"the history behind task_log: {lower} or n_slots": n_slots * n_envs * sizes.history,
        f"observations and actions: {lower}": n_envs * step + n_episodes * _BYTES_A_GENERATOR,
        "each thread's tables: lower n_threads or n_users": (
            n_threads * n_users * problem.n_stations * _BYTES_A_LINK
        ),
    }
