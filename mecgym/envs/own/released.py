"""The helpers that a `Problem` of release 0.1.0 inherited from its engine, and may still call."""

from functools import partial
from typing import Any

from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.problem import judge
from mecgym.envs.spaces import action_space, observation_space, user_spaces

_FUNCTIONS: dict[str, Any] = {
    function.__name__: function
    for function in (action_space, observation_space, user_spaces, judge)
}
RELEASED_HELPERS = (
    *_FUNCTIONS,
    *("action_mode", "call", "n_stations", "title", "try_plans", "step_batch", "observe_batch"),
    *("action_for", "action_of", "check_action", "check_actions", "decision_for", "decision_of"),
    *("decode", "discrete", "encode", "n_scores", "plan_of", "plan_type", "solution_of"),
    *("batch_of", "instance_of", "route_counts", "user_features"),
)


def released_helper(engine: SlotwiseProblem, name: str) -> Any:
    """What `name` stood for, wherever it is now."""
    if name in _FUNCTIONS:
        return partial(_FUNCTIONS[name], engine)
    name = "check" if name == "check_actions" else name
    parts = engine, engine.actions, engine.instances, engine.observations, engine.display
    return next(getattr(part, name) for part in parts if hasattr(part, name))
