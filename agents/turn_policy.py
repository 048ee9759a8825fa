"""`TurnPolicy`: users with a task choose one after another, each hearing the choices before it.

Users who choose at once cannot tell who else will take a free band, so they crowd it or all shun
it. The set network still runs once: only a small last layer is repeated for each turn.
"""

from typing import Any, NamedTuple

import torch
from gymnasium import spaces
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.distributions import BuiltByPolicy
from agents.network import SetNetwork, small_head, with_exponentials
from agents.on_policy import EquivariantPolicy
from mecgym import InputError

CROWD_WIDTH = 16  # The size of the actor's summary of all users, including those without a task.


class Turns(NamedTuple):
    """The K users who act in a batch of networks, those who go first at the front."""

    networks: Tensor  # [K]
    users: Tensor  # [K]
    turns: Tensor  # [K]
    shape: tuple[int, int]  # networks, users


def take_turns(features: Tensor, gate: int, order: int) -> Turns:
    """Return the users whose feature `gate` is positive, in falling order of feature `order`."""
    acts = features[..., gate] > 0
    ranked = features[..., order].masked_fill(~acts, -torch.inf).argsort(dim=1, descending=True)
    turns, networks = acts.gather(1, ranked).T.nonzero().unbind(dim=1)
    return Turns(networks, ranked[networks, turns], turns, (len(acts), acts.shape[1]))


class RoutesInTurn(BuiltByPolicy):
    """A user's logits depend on the sum of the `messages` [K, R, width] of the earlier choices."""

    def __init__(
        self, turns: Turns, logits: Tensor, views: Tensor, messages: Tensor, head: nn.Linear
    ) -> None:
        self.turns, self.logits, self.views = turns, logits, views
        self.messages, self.head = messages, head

    def _logits(self, heard: Tensor, part: slice = slice(None)) -> Tensor:
        return self.logits[part] + self.head((self.views[part] + heard).relu())

    @torch.no_grad()
    def _actions(self, deterministic: bool) -> Tensor:
        networks, users, turns, shape = self.turns
        heard, routes = self.views.new_zeros(shape[0], self.views.shape[1]), torch.empty_like(users)
        # Adding Gumbel noise to the logits and taking the highest samples their softmax.
        noise = None if deterministic else -torch.empty_like(self.logits).exponential_().log()
        rows, start = torch.arange(len(users), device=users.device), 0
        for count in turns.bincount().tolist():
            part, start = slice(start, start + count), start + count
            logits = self._logits(heard[networks[part]], part)
            routes[part] = (logits if noise is None else logits + noise[part]).argmax(dim=1)
            heard.index_add_(0, networks[part], self.messages[rows[part], routes[part]])
        return users.new_zeros(shape).index_put((networks, users), routes)

    def log_prob(self, actions: Tensor) -> Tensor:
        """Return the log-probability [B] of `actions`. Known choices need no loop over turns."""
        networks, users, turns, shape = self.turns
        routes = actions.long().reshape(shape)[networks, users]
        sent = self.messages[torch.arange(len(routes), device=routes.device), routes]
        by_turn = sent.new_zeros(int(turns[-1]) + 1 if len(turns) else 0, shape[0], sent.shape[1])
        heard = by_turn.index_put((turns, networks), sent).cumsum(dim=0)[turns, networks] - sent
        log_probs = self._logits(heard).log_softmax(dim=1).gather(1, routes[:, None])[:, 0]
        return log_probs.new_zeros(shape[0]).index_add(0, networks, log_probs)

    def entropy(self) -> None:
        """Return None: the entropy has no closed form, so the library estimates it from samples."""


class TurnPolicy(EquivariantPolicy):
    """For PPO and A2C, with discrete actions. Its weights fit any number of users.

    Args:
        gate: The index of a feature that is positive only for the users whose action counts.
        order: The index of a feature. The user with the highest chooses first.

    The other arguments are those of `EquivariantPolicy`.
    """

    gate: int

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        gate: int,
        order: int,
        **kwargs: Any,
    ) -> None:
        if not isinstance(action_space, spaces.MultiDiscrete):
            raise InputError('the turns policy needs action_mode="discrete"')
        self.order = order
        super().__init__(observation_space, action_space, lr_schedule, gate=gate, **kwargs)

    def _build_actor(self, n_features: int, n_outputs: int) -> None:
        self.crowd = nn.Linear(2 * n_features, CROWD_WIDTH)
        self.body = SetNetwork(n_features + CROWD_WIDTH, self.width, self.rounds)
        self.view_net = nn.Linear(self.width, self.width)
        self.message_net = small_head(self.width, n_outputs * self.width)
        self.turn_net = small_head(self.width, n_outputs)

    def _added_arguments(self) -> dict[str, Any]:
        return super()._added_arguments() | {"order": self.order}

    def _run_networks(self, obs: Any, actor: bool = True, critic: bool = True) -> tuple[Any, Any]:
        features = self.rows(obs.float().flatten(1))
        routes = self._routes_in_turn(features) if actor else None
        return routes, self._run_critic(features, None) if critic else None

    def _routes_in_turn(self, features: Tensor) -> RoutesInTurn:
        turns = take_turns(self.rows.latest_frame(features), self.gate, self.order)
        crowd = self.crowd(with_exponentials(features)).relu().mean(dim=1)
        inputs = torch.cat([features[turns.networks, turns.users], crowd[turns.networks]], dim=1)
        state = self.body.among(inputs, turns.networks, turns.shape)
        messages = self.message_net(state).unflatten(1, (-1, self.width))
        return RoutesInTurn(
            turns, self.action_net(state), self.view_net(state), messages, self.turn_net
        )
