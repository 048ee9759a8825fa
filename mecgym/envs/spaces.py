"""A problem's Gymnasium spaces, and the notes that they carry.

A stable-baselines3 policy sees only its spaces, and a saved model keeps only those. So whatever a
policy or an evaluation must know of the problem is noted on them, as attributes. Saved models have
these attributes, so their names cannot change.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from mecgym.envs.actions import NetworkAction
from mecgym.envs.links import Links
from mecgym.envs.problem import BaseProblem, refuse_network_actions

SpaceT = TypeVar("SpaceT", bound=Space)


class Notes(NamedTuple):
    """What spaces say of their problem. A space that a wrapper has made says nothing."""

    problem: str | None = None  # its short name
    n_users: int | None = None
    n_features: int | None = None  # of one user
    links: Links | None = None
    per_user: bool = False  # whether the spaces are those of one user who decides alone
    n_network_features: int = 0
    network_action: NetworkAction = NetworkAction()


def read_notes(*spaces: object) -> Notes:
    """The notes on these spaces. Where several have a note, the first one's counts."""
    found: dict[str, Any] = {}
    for space in reversed(spaces):
        found |= {name: getattr(space, name) for name in Notes._fields if hasattr(space, name)}
    if "links" in found:
        found["links"] = Links(**found["links"])
    if "network_action" in found:
        found["network_action"] = NetworkAction(**found["network_action"])
    return Notes(**found)


def observation_space(problem: BaseProblem) -> Box:
    """A new space, since each holds a generator of its own."""
    layout = problem.observations
    size = layout.size(problem.n_users)
    return _with_notes(Box(-layout.bound, layout.bound, (size,), np.float32), problem)


def action_space(problem: BaseProblem) -> Box | MultiDiscrete:
    """A new space, since each holds a generator of its own."""
    actions = problem.actions
    if actions.discrete:
        return _with_notes(MultiDiscrete(actions.discrete_sizes), problem)
    return _with_notes(Box(-1, 1, (actions.continuous_size,), np.float32), problem)


def user_spaces(problem: BaseProblem) -> tuple[Box, Box | Discrete]:
    """New spaces for the observation and the action of a user who decides alone."""
    refuse_network_actions(problem)
    layout, actions = problem.observations, problem.actions
    observation = Box(-layout.bound, layout.bound, (len(layout.user_features),), np.float32)
    action: Box | Discrete = (
        Discrete(actions.n_routes)
        if actions.discrete
        else Box(-1, 1, (actions.n_scores,), np.float32)
    )
    for space in (observation, action):
        vars(space).update(per_user=True, problem=problem.NAME)
    return observation, action


def _with_notes(space: SpaceT, problem: BaseProblem) -> SpaceT:
    n_features = len(problem.observations.features)
    vars(space).update(n_users=problem.n_users, n_features=n_features, problem=problem.NAME)
    if links := problem.observations.links():
        vars(space).update(links=links._asdict())  # A dictionary loads in any release.
    if n_network_features := len(problem.observations.network_features):
        vars(space).update(n_network_features=n_network_features)
    if problem.actions.network.n_scores:
        vars(space).update(network_action=problem.actions.network._asdict())
    return space
