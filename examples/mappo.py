"""MAPPO with TorchRL, on `mecgym.parallel_env`: python examples/mappo.py (pip install torchrl)."""

from collections.abc import Callable

import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import experiments
import mecgym

USERS = "user"  # TorchRL's name for the group of user_0, user_1 and so on
EPOCHS = 8


def train(updates: int = 60, slots: int = 200) -> Callable[[np.ndarray], int]:
    """The policy that all users share: a function from one user's observation to its route."""
    torch.manual_seed(0)
    users = mecgym.parallel_env("MEC-Association-v0", action_mode="discrete")
    env = PettingZooWrapper(users, return_state=True, seed=0)
    n_routes, n_users = users.problem.n_routes, users.max_num_agents

    # The actor reads one user. The critic reads the whole state, and is needed only in training.
    network = MLP(len(users.feature_names), n_routes, num_cells=[64, 64])
    actor = ProbabilisticActor(
        TensorDictModule(network, [(USERS, "observation")], [(USERS, "logits")]),
        in_keys=[(USERS, "logits")],
        out_keys=[env.action_key],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    value = MLP(len(users.state()), 1, num_cells=[32])
    value.register_forward_hook(lambda _, __, out: out.unsqueeze(-2).expand(-1, n_users, 1))
    critic = TensorDictModule(value, ["state"], [(USERS, "state_value")])

    loss = ClipPPOLoss(
        actor,
        critic,
        entropy_coeff=0.01,
        normalize_advantage=True,
        normalize_advantage_exclude_dims=(-2,),
    )
    loss.set_keys(action=env.action_key, value=(USERS, "state_value"), reward=env.reward_key)
    loss.set_keys(done=(USERS, "done"), terminated=(USERS, "terminated"))
    loss.make_value_estimator(gamma=0.0, lmbda=0.0)  # no slot affects the next
    optimiser = torch.optim.Adam(loss.parameters(), 3e-3)
    for _ in range(updates):
        with torch.no_grad():
            played = env.rollout(slots, actor, break_when_any_done=False)
            loss.value_estimator(played)
        for _ in range(EPOCHS):
            terms = loss(played)
            optimiser.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimiser.step()
    return lambda observation: int(network(torch.as_tensor(observation)).argmax())


if __name__ == "__main__":
    print(experiments.evaluate({"MAPPO": train()}, suite="default-v1", methods=["greedy"]))
