"""The four algorithms with settings that work, and the policies that they train."""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import BasePolicy

from agents.off_policy import EquivariantSACPolicy, EquivariantTD3Policy
from agents.on_policy import EquivariantPolicy
from agents.settings import ON_POLICY, TrainSettings
from agents.vec_env import BatchedVecEnv, CentredRewards
from mecgym.scenarios.base import MAX_EPISODE_LINKS, BaseScenario


class Recipe(NamedTuple):
    """An algorithm's settings, chosen on validation seeds."""

    algorithm: Any
    equivariant_policy: Any
    episodes: int  # played at once at 20 users; fewer with more users
    copies: int  # of each episode, among which rewards are centred
    exploration: float  # the entropy bonus, or TD3's noise, at the start
    steps: int
    learning_rate: float
    width: int
    rounds: int


RECIPES = {
    "ppo": Recipe(PPO, EquivariantPolicy, 64, 8, 0.02, 3_000_000, 6e-3, 64, 4),
    "a2c": Recipe(A2C, EquivariantPolicy, 64, 8, 0.02, 3_000_000, 6e-3, 64, 4),
    "sac": Recipe(SAC, EquivariantSACPolicy, 16, 8, 0.001, 1_000_000, 2e-3, 32, 2),
    "td3": Recipe(TD3, EquivariantTD3Policy, 16, 8, 0.5, 1_000_000, 2e-3, 32, 2),
}
MLP_LEARNING_RATE = 1e-3


def with_defaults(settings: TrainSettings) -> TrainSettings:
    """`settings` with its recipe's values in place of None."""
    defaults = RECIPES[settings.algorithm]._asdict()
    if settings.policy == "mlp":
        defaults["learning_rate"] = MLP_LEARNING_RATE
    return settings.filled(defaults)


def _policy(settings: TrainSettings) -> tuple[Any, dict[str, Any]]:
    """The policy's class and keywords."""
    recipe = RECIPES[settings.algorithm]
    options: dict[str, Any] = {"optimizer_kwargs": {"fused": True}}
    if settings.algorithm in ON_POLICY:
        options["log_std_init"] = -0.5
    else:
        options["n_critics"] = 1  # a second one only curbs the bias of bootstrapping
    if settings.policy == "mlp":
        return recipe.algorithm.policy_aliases["MlpPolicy"], options
    return recipe.equivariant_policy, options | {"width": settings.width, "rounds": settings.rounds}


def build_policy(settings: TrainSettings, observations: spaces.Box, actions: Any) -> BasePolicy:
    """An untrained policy alone, to load weights into."""
    policy_class, options = _policy(settings)
    policy: BasePolicy = policy_class(observations, actions, lambda _: 0.0, **options)
    return policy


def build_model(settings: TrainSettings, scenario: BaseScenario) -> Any:
    """A stable-baselines3 model on its training environment. One `learn(1)` is one update.

    The reward's reference is all-local, which costs nothing to compute and involves no solver.
    """
    recipe = RECIPES[settings.algorithm]
    links = scenario.n_slots * scenario.n_users * scenario.n_stations
    episodes = min(recipe.episodes, max(recipe.episodes * 20 // scenario.n_users, 8))
    n_envs = min(episodes, MAX_EPISODE_LINKS // links) * recipe.copies
    env = BatchedVecEnv(
        settings.env,
        n_envs,
        scenario=scenario,
        action_mode=settings.action_mode,
        reference="local",
        copies=recipe.copies,
        n_threads=settings.threads,
    )
    policy_class, policy_options = _policy(settings)
    off_policy = {"batch_size": 128, "gradient_steps": 2, "train_freq": 1, "learning_starts": 0}
    off_policy["buffer_size"] = 160 * n_envs
    options: dict[str, dict[str, Any]] = {
        "ppo": {"n_steps": 1, "batch_size": n_envs, "n_epochs": 2},
        "a2c": {"n_steps": 1, "normalize_advantage": True, "use_rms_prop": False},
        "sac": off_policy | {"ent_coef": recipe.exploration},
        "td3": off_policy,
    }
    model = recipe.algorithm(
        policy_class,
        CentredRewards(env),
        gamma=0.0,
        policy_kwargs=policy_options,
        device="cpu",
        **options[settings.algorithm],
    )
    model.set_logger(Logger(None, []))
    return model


def anneal(model: Any, settings: TrainSettings, done: float) -> None:
    """Set the learning rate and the exploration for the part `done` of the run."""
    assert settings.learning_rate is not None
    rate = settings.learning_rate * min(0.05 + 30 * done, 1) * (1 - done)
    model.lr_schedule = lambda _: rate
    exploration = RECIPES[settings.algorithm].exploration
    if settings.algorithm == "td3":
        size = spaces.flatdim(model.action_space)
        model.action_noise = NormalActionNoise(np.zeros(size), np.full(size, exploration))
    elif settings.algorithm == "sac":
        model.ent_coef_tensor = torch.tensor(exploration * (1 - 0.9 * done))
    elif settings.action_mode == "discrete":  # a Gaussian's own width explores enough
        model.ent_coef = exploration * (1 - done) ** 2


def optimisers(policy: Any) -> list[torch.optim.Optimizer]:
    """A policy's one optimiser, or its actor's and its critic's."""
    owners = [policy.actor, policy.critic] if hasattr(policy, "critic") else [policy]
    return [owner.optimizer for owner in owners]


def share_weights(source: Any, target: Any) -> None:
    """Make a policy for another number of users train the very same parameters."""
    for original, twin in zip(source.modules(), target.modules(), strict=True):
        for name, parameter in original.named_parameters(recurse=False):
            twin.register_parameter(name, parameter)
        if getattr(original, "optimizer", None) is not None:
            twin.optimizer = original.optimizer
