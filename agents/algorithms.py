"""The five algorithms with settings that work, and the policies that they train."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch.nn import ReLU

from agents.centring import CentredAdvantages, TrainingRewards
from agents.decentralised import SharedDQN
from agents.graph_policy import GraphPolicy
from agents.off_policy import EquivariantSACPolicy, EquivariantTD3Policy
from agents.on_policy import EquivariantPolicy
from agents.settings import OFF_POLICY, ON_POLICY, TrainSettings
from agents.turn_policy import TurnPolicy
from agents.vec_env import BatchedVecEnv, UserVecEnv
from mecgym.envs.problem import BaseProblem
from mecgym.envs.registry import problem_named
from mecgym.envs.spaces import action_space, observation_space, user_spaces
from mecgym.settings.base import MAX_EPISODE_LINKS, BaseScenario
from mecgym.support.checks import check_choice


class Recipe(NamedTuple):
    """An algorithm's settings, chosen on validation seeds."""

    algorithm: Any
    equivariant_policy: type[BasePolicy] | None
    episodes: int  # played at once at 20 users; fewer with more users
    copies: int  # of each episode, among which rewards are centred
    exploration: float  # the entropy bonus, TD3's noise or DQN's ε, at the start
    steps: int
    learning_rate: float
    width: int
    rounds: int
    epochs: int = 2
    # These are for sequential problems.
    reference: str | None = "oracle"  # of the reward; None trains on the costs alone
    acts_if: str | None = None  # the feature that is 0 for a user whose action has no effect
    turn_by: str | None = None  # the feature by which the turns policy orders those who act
    gamma: float = 1.0
    gae_lambda: float = 0.8
    n_steps: int = 100  # of PPO between updates
    minibatches: int = 10


_RECIPES = {
    "ppo": Recipe(PPO, EquivariantPolicy, 64, 8, 0.02, 1_500_000, 5e-3, 64, 4),
    "a2c": Recipe(A2C, EquivariantPolicy, 64, 8, 0.02, 1_500_000, 5e-3, 64, 4),
    "sac": Recipe(SAC, EquivariantSACPolicy, 16, 8, 0.001, 300_000, 3e-3, 32, 2),
    "td3": Recipe(TD3, EquivariantTD3Policy, 16, 8, 0.7, 300_000, 3e-3, 32, 2),
    "dqn": Recipe(SharedDQN, None, 16, 8, 0.2, 300_000, 1e-3, 64, 2),
}
# A decentralised policy learns from every user, so a slot is worth many samples.
_DECENTRALISED: dict[str, Any] = {"episodes": 16, "copies": 8, "steps": 300_000, "rounds": 2}
_DECENTRALISED |= {"width": 64, "gae_lambda": 0.8, "n_steps": 20, "minibatches": 20}
# The graph policy makes one pass for all copies of an independent slot.
_GRAPH: dict[str, Any] = {"width": 32, "rounds": 1, "episodes": 8, "copies": 32, "epochs": 1}
_GRAPH |= {"steps": 200_000, "learning_rate": 1.5e-3}
_GRAPH_SEQUENTIAL: dict[str, Any] = {"width": 32, "rounds": 2, "steps": 400_000}
GRAPH_USERS = 400  # in the distinct slots of one update


def _is_sequential(settings: TrainSettings) -> bool:
    return problem_named(settings.env).SEQUENTIAL


def recipe_for(settings: TrainSettings) -> Recipe:
    recipe, mlp = _RECIPES[settings.algorithm], settings.policy == "mlp"
    own: dict[str, Any] = dict(problem_named(settings.env).TRAINING)
    recipe = recipe._replace(reference=own.get("reference", recipe.reference))
    if settings.decentralised:
        # Where costs are charged as soon as they are foreseen, a user need not look far ahead.
        near, rate = (0.8, 3e-3) if settings.algorithm in ON_POLICY else (0.5, 1e-3)
        gamma = near if recipe.reference is None else 0.98
        return recipe._replace(**_DECENTRALISED, gamma=gamma, learning_rate=rate)
    if settings.algorithm in OFF_POLICY:
        return recipe._replace(learning_rate=1e-3) if mlp else recipe
    if _is_sequential(settings):
        # Copies of an episode soon differ, so each needs its own forward pass.
        recipe = recipe._replace(episodes=12, copies=6, steps=1_000_000)
        recipe = recipe._replace(learning_rate=1e-3, exploration=0.0)
    elif mlp:  # with less entropy it settles on one route for each place in the observation
        recipe = recipe._replace(learning_rate=2e-3, exploration=0.3)
    elif settings.action_mode == "continuous":  # larger steps throw the means far out of the box
        recipe = recipe._replace(learning_rate=1.5e-3)
    recipe = recipe._replace(**own)
    if settings.policy == "graph":
        recipe = recipe._replace(**_GRAPH_SEQUENTIAL if _is_sequential(settings) else _GRAPH)
    if settings.imitation_slots:  # large steps and an entropy bonus would undo the warm start
        recipe = recipe._replace(learning_rate=3e-4, exploration=0.0)
    return recipe


def with_defaults(settings: TrainSettings) -> TrainSettings:
    """`settings` with its recipe's values in place of None."""
    return settings.filled(recipe_for(settings)._asdict())


def _policy(
    settings: TrainSettings, problem: BaseProblem
) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy's class and keywords."""
    recipe, sequential = recipe_for(settings), _is_sequential(settings)
    options: dict[str, Any] = {"optimizer_kwargs": {"fused": True}}
    if settings.algorithm in ON_POLICY:
        options["log_std_init"] = -0.5
    elif settings.algorithm != "dqn":
        options["n_critics"] = 1 + sequential  # a second one only curbs the bias of bootstrapping
    if settings.decentralised:
        options |= {"net_arch": [settings.width] * (settings.rounds or 0), "activation_fn": ReLU}
    if settings.policy in ("mlp", "decentralised") or recipe.equivariant_policy is None:
        return recipe.algorithm.policy_aliases["MlpPolicy"], options
    graph, features = settings.policy == "graph", problem.observations.features
    if sequential and settings.algorithm in ON_POLICY and not graph:
        options["own_critic"] = True
    if recipe.acts_if is not None:
        options["gate"] = features.index(check_choice("acts_if", recipe.acts_if, features))
    options |= {"width": settings.width, "rounds": settings.rounds}
    if settings.policy == "turns":
        return TurnPolicy, options | {"order": features.index(str(recipe.turn_by))}
    return GraphPolicy if graph else recipe.equivariant_policy, options


def _algorithm_options(settings: TrainSettings, env: BatchedVecEnv) -> dict[str, Any]:
    recipe, sequential = recipe_for(settings), _is_sequential(settings)
    n_envs, n_slots = env.num_envs, env.batched.scenario.n_slots
    options: dict[str, Any]
    if settings.algorithm in OFF_POLICY:
        # TD3 updates its actor in every second gradient step. With two in each update, a resumed
        # run does so at the same moments as an unbroken one.
        options = {"gamma": 0.95 * sequential, "batch_size": 128, "gradient_steps": 2}
        options |= {"train_freq": 1, "learning_starts": 0, "buffer_size": 160 * n_envs}
        if settings.decentralised:
            options |= {"gamma": recipe.gamma * sequential, "batch_size": n_envs // 2}
            options |= {"buffer_size": 20 * n_envs}
            options["replay_buffer_kwargs"] = {"handle_timeout_termination": False}
        if settings.algorithm == "dqn":  # Its target network follows a little after every step.
            options |= {"tau": 0.2, "target_update_interval": n_envs}
        return options | ({"ent_coef": recipe.exploration} if settings.algorithm == "sac" else {})
    options = {"gamma": 0.0, "n_steps": 1}
    if sequential:
        options = {
            "gamma": recipe.gamma,
            "gae_lambda": recipe.gae_lambda,
            "rollout_buffer_class": CentredAdvantages,
        }
        options["rollout_buffer_kwargs"] = {"copies": recipe.copies, "per_network": env.per_network}
        options["n_steps"] = min(n_slots, recipe.n_steps if settings.algorithm == "ppo" else 5)
    if settings.algorithm == "a2c":
        return options | {"normalize_advantage": True, "use_rms_prop": False}
    return options | {
        "n_epochs": recipe.epochs,
        "batch_size": n_envs * math.gcd(options["n_steps"], recipe.n_steps // recipe.minibatches),
    }


def build_policy(settings: TrainSettings, problem: BaseProblem) -> BasePolicy:
    """An untrained policy alone, to load weights into."""
    policy_class, options = _policy(settings, problem)
    observations, actions = (
        user_spaces(problem)
        if settings.decentralised
        else (observation_space(problem), action_space(problem))
    )
    policy: BasePolicy = policy_class(observations, actions, lambda _: 0.0, **options)
    return policy


def build_model(settings: TrainSettings, scenario: BaseScenario) -> BaseAlgorithm:
    """A stable-baselines3 model on its training environment. One `learn(1)` is one update.

    Where slots are independent the reward's reference is all-local, so no solver is involved.
    """
    recipe = recipe_for(settings)
    links = scenario.n_slots * scenario.n_users * scenario.n_stations
    episodes = min(recipe.episodes, max(recipe.episodes * 20 // scenario.n_users, 8))
    if settings.policy == "graph":
        episodes = min(episodes, max(GRAPH_USERS // scenario.n_users, 1))
    n_envs = min(episodes, MAX_EPISODE_LINKS // links) * recipe.copies
    make = partial(UserVecEnv, reward=settings.reward) if settings.decentralised else BatchedVecEnv
    env = make(
        settings.env,
        n_envs,
        scenario=scenario,
        action_mode=settings.action_mode,
        reference=(recipe.reference if _is_sequential(settings) else None) or "local",
        copies=recipe.copies,
        n_threads=settings.threads,
    )
    policy_class, policy_options = _policy(settings, env.batched.engine)
    options = _algorithm_options(settings, env)
    centre = settings.decentralised and settings.algorithm in OFF_POLICY
    model = recipe.algorithm(
        policy_class,
        TrainingRewards(env, recipe.reference is None, settings.reward == "own", centre),
        policy_kwargs=policy_options,
        device="cpu",
        **options,
    )
    model.set_logger(Logger(None, []))
    return model


def steps_per_update(model: Any) -> int:
    """The slots that one `learn(1)` plays."""
    return int(model.env.unwrapped.batched.num_envs * getattr(model, "n_steps", 1))


def scheduled_rate(peak: float, done: float) -> float:
    """The learning rate after the part `done` of the work: a short warm-up, then a fall to 0."""
    return peak * min(0.05 + 30 * done, 1) * (1 - done)


def anneal(model: Any, settings: TrainSettings, done: float) -> None:
    """Set the learning rate and the exploration for the part `done` of the run."""
    assert settings.learning_rate is not None
    rate = scheduled_rate(settings.learning_rate, done)
    model.lr_schedule = lambda _: rate
    exploration = recipe_for(settings).exploration
    if settings.algorithm == "td3":
        size = spaces.flatdim(model.action_space)
        model.action_noise = NormalActionNoise(np.zeros(size), np.full(size, exploration))
    elif settings.algorithm == "dqn":
        model.exploration_rate = epsilon = exploration * (1 - 0.9 * done)
        model.exploration_schedule = lambda _: epsilon
    elif settings.algorithm == "sac":
        model.ent_coef_tensor = torch.tensor(exploration * (1 - 0.9 * done))
    elif settings.action_mode == "discrete":  # a Gaussian's own width explores enough
        model.ent_coef = exploration * (1 - done) ** 2


def optimisers(policy: BasePolicy) -> list[torch.optim.Optimizer]:
    """A policy's one optimiser, or its actor's and its critic's."""
    owners = (
        [policy.actor, policy.critic] if isinstance(policy, SACPolicy | TD3Policy) else [policy]
    )
    return [owner.optimizer for owner in owners]


def share_weights(source: BasePolicy, target: BasePolicy) -> None:
    """Make a policy for another number of users train the very same parameters."""
    for original, sharer in zip(source.modules(), target.modules(), strict=True):
        for name, parameter in original.named_parameters(recurse=False):
            sharer.register_parameter(name, parameter)
        if getattr(original, "optimizer", None) is not None:
            sharer.optimizer = original.optimizer
