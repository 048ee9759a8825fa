"""`GraphPolicy`: a policy on user-station links, for stable-baselines3's PPO and A2C."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.actor_critic import ActorCritic, distinct_rows, with_repeats
from agents.bargaining import Bargaining
from agents.distributions import BuiltByPolicy, Routes
from agents.link_network import Graph, LinkNetwork, LinkReader
from agents.network import small_head
from mecgym import InputError
from mecgym.envs.links import NONE, Links
from mecgym.envs.spaces import read_notes
from mecgym.model.features import TYPICAL_USERS
from mecgym.support.checks import warn

WIDTH, ROUNDS, CRITIC_WIDTH = 32, 1, 24
# Bargaining ignores batteries and handovers, so it takes fewer steps in a problem that has them.
STEPS, STEPS_WITH_STATE = 16, 4
NEVER = -1e9  # the logit of a route that does not exist


class _LinkRoutes(BuiltByPolicy):
    """Each user picks one of the `routes` [B, N, Q] that its links offer, and maybe a level."""

    def __init__(
        self, places: Routes, routes: Tensor, levels: Routes | None, n_routes: int
    ) -> None:
        self.places, self.routes, self.levels, self.n_routes = places, routes, levels, n_routes

    def _actions(self, deterministic: bool) -> Tensor:
        places = self.places.get_actions(deterministic)[..., None]
        routes = self.routes.gather(2, places)[..., 0].long().clamp(min=0)
        return routes + (
            self.n_routes * self.levels.get_actions(deterministic) if self.levels else 0
        )

    def log_prob(self, actions: Tensor) -> Tensor:
        """Return the log-probability [B]. A teacher's route that is not on offer is left out."""
        actions = actions.long().reshape(*self.routes.shape[:2], 1)
        offered, places = (self.routes == (actions % self.n_routes).short()).max(
            dim=2, keepdim=True
        )
        total = (self.places.log_probs.gather(2, places) * offered).sum(dim=(1, 2))
        return total + (self.levels.log_prob(actions // self.n_routes) if self.levels else 0)

    def entropy(self) -> Tensor:
        return self.places.entropy() + (self.levels.entropy() if self.levels else 0)


class GraphPolicy(ActorCritic):
    """A policy for PPO and A2C, in discrete mode, that fits any number of users and stations.

    It works on the links between users and stations, in the association, dynamic and queueing
    problems. It reads costs from the raw observation, so do not normalise, stack or reshape that.

    Args:
        observation_space, action_space, lr_schedule: The algorithm passes these. Give the other
            arguments in its `policy_kwargs`.
        width: The units in each layer.
        rounds: How often users and stations exchange their states.
        gate: The index of a feature that is positive only for the users whose action counts, such
            as `has_task` with queues.
        **kwargs: The options of stable-baselines3's `ActorCriticPolicy`.

    Raises:
        InputError: For another problem, continuous actions, an observation that a wrapper has
            replaced, or an option that shapes the library's own layers, such as `net_arch`.
    """

    FITS_ANY_NETWORK = "discrete"

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = WIDTH,
        rounds: int = ROUNDS,
        gate: int | None = None,
        **kwargs: Any,
    ) -> None:
        self.width, self.rounds, self.gate = width, rounds, gate
        self.layout, self.n_users = _read_spaces(observation_space, action_space)
        self._refuse_unused("graph", kwargs)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build_layers(self) -> None:
        layout, width = self.layout, self.width
        self.reader = LinkReader(layout, self.n_users)
        # With shared bands the first feature is this constant, so any other value shows that a
        # wrapper has rescaled the observation.
        self._crowd = math.log(self.n_users / TYPICAL_USERS) if layout.band_sharing else None
        self.n_routes = max(map(max, layout.routes)) + 1
        self.body = LinkNetwork(self.reader.n_inputs, width, self.rounds)
        self.action_net = small_head(width, len(layout.routes[0]))
        self.level_net = small_head(width, layout.n_levels) if layout.n_levels > 1 else None
        steps = STEPS if layout.n_levels == 1 else STEPS_WITH_STATE
        senders_only = layout.band_sharing == "senders"
        self.bargaining = Bargaining(width, steps, senders_only) if layout.band_sharing else None
        self.value_body = LinkNetwork(self.reader.n_inputs, CRITIC_WIDTH, 0)
        self.value_user = nn.Sequential(nn.Linear(CRITIC_WIDTH, CRITIC_WIDTH), nn.ReLU())
        self.value_network = nn.Sequential(nn.Linear(CRITIC_WIDTH, CRITIC_WIDTH), nn.ReLU())
        self.value_net = small_head(CRITIC_WIDTH, 1)

    def _added_arguments(self) -> dict[str, Any]:
        return {"width": self.width, "rounds": self.rounds, "gate": self.gate}

    def _read(self, distinct: Tensor) -> Graph:
        if self._crowd is not None and abs(distinct[0, 0].item() - self._crowd) > 1e-3:
            self._crowd = None
            warn(
                "the graph policy reads costs from the raw observation, and this one is rescaled, "
                "so it will play badly: with VecNormalize, pass norm_obs=False"
            )
        networks = torch.arange(len(distinct), device=distinct.device)
        rows = distinct.view(len(distinct) * self.n_users, -1)
        return self.reader(rows, networks.repeat_interleave(self.n_users), len(distinct))

    def _distribution(
        self, distinct: Tensor, positions: Tensor | None, whole: Graph
    ) -> Distribution:
        graph, acting = whole, None
        if self.gate is not None:
            acting = (distinct.view(len(whole.users), -1)[:, self.gate] > 0).nonzero()[:, 0]
            graph = Graph._make([*(part.index_select(0, acting) for part in whole[:5]), *whole[5:]])
        state = self.body(graph)
        logits = self.action_net(state).masked_fill(graph.routes == NONE, NEVER)
        if self.bargaining is not None:
            logits = self.bargaining(graph, state, logits)

        def log_probs_of_all(logits: Tensor) -> Tensor:
            """Turn acting users' logits into [B, N, Q]. Every other user takes its first choice."""
            log_probs = logits.flatten(1).log_softmax(dim=1)
            if acting is not None:
                idle = log_probs.new_full((len(whole.users), log_probs.shape[1]), NEVER)
                idle = idle.index_fill(1, acting.new_zeros(1), 0)
                log_probs = idle.index_copy(0, acting, log_probs)
            return with_repeats(log_probs.unflatten(0, (-1, self.n_users)), positions)

        levels = (
            Routes(log_probs_of_all(self.level_net(state.mean(dim=1)))) if self.level_net else None
        )
        routes = with_repeats(whole.routes.short().view(len(distinct), self.n_users, -1), positions)
        return _LinkRoutes(Routes(log_probs_of_all(logits)), routes, levels, self.n_routes)

    def _values(self, graph: Graph) -> Tensor:
        users = self.value_user(self.value_body(graph).mean(dim=1))
        networks = self.value_network(users.unflatten(0, (-1, self.n_users)).mean(dim=1))
        return self.value_net(networks)

    def _run_networks(self, obs: Any, actor: bool = True, critic: bool = True) -> tuple[Any, Any]:
        distinct, positions = distinct_rows(obs.float().flatten(1))
        graph = self._read(distinct)
        distribution = self._distribution(distinct, positions, graph) if actor else None
        return distribution, with_repeats(self._values(graph), positions) if critic else None


def _read_spaces(observations: spaces.Space, actions: spaces.Space) -> tuple[Links, int]:
    notes = read_notes(observations)
    if notes.links is None or notes.n_users is None:
        raise InputError(
            "the graph policy needs the observation of a mecgym problem with stations, as no "
            'wrapper has changed it: use EquivariantPolicy or "MlpPolicy"'
        )
    if not isinstance(actions, spaces.MultiDiscrete):
        raise InputError('the graph policy needs action_mode="discrete"')
    return notes.links, notes.n_users
