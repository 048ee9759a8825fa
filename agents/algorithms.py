"""Building stable-baselines3's models and policies from a run's settings and recipe."""

import math
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3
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
from agents.interference_policy import InterferencePolicy
from agents.off_policy import EquivariantSACPolicy, EquivariantTD3Policy
from agents.on_policy import EquivariantPolicy
from agents.recipes import WARM_UP_SPEED, recipe_for
from agents.settings import DETERMINISTIC, FOR_ANY_NETWORK, OFF_POLICY, ON_POLICY, TrainSettings
from agents.soap import Soap
from agents.turn_policy import TurnPolicy
from agents.vec_env import BatchedVecEnv, UserVecEnv
from mecgym.envs.problem import BaseProblem
from mecgym.envs.spaces import action_space, observation_space, user_spaces
from mecgym.settings.base import MAX_EPISODE_LINKS, BaseScenario
from mecgym.support.checks import check_choice, check_count

_ALGORITHMS: dict[str, Any] = {
    "ppo": PPO,
    "a2c": A2C,
    "sac": SAC,
    "td3": TD3,
    "ddpg": DDPG,
    "dqn": SharedDQN,
}
_EQUIVARIANT_POLICIES: dict[str, type[BasePolicy]] = {
    "ppo": EquivariantPolicy,
    "a2c": EquivariantPolicy,
    "sac": EquivariantSACPolicy,
    "td3": EquivariantTD3Policy,
    "ddpg": EquivariantTD3Policy,
}
# The most users in the distinct slots of one update, for the policies that fit any network.
USERS_AN_UPDATE = 400
MOST_PAIRS = 1_000_000  # The interference policy's gradient takes some kilobytes for each.


def _policy(
    settings: TrainSettings, problem: BaseProblem
) -> tuple[type[BasePolicy], dict[str, Any]]:
    """Return the policy's class and its keyword arguments."""
    recipe, sequential = recipe_for(settings), settings.problem.SEQUENTIAL
    options: dict[str, Any] = {"optimizer_kwargs": {"fused": True}}
    if recipe.soap:
        options = {"optimizer_class": Soap}
    if settings.algorithm in ON_POLICY:
        options["log_std_init"] = -0.5
    elif settings.algorithm == "ddpg":
        options["n_critics"] = 1
    elif settings.algorithm != "dqn":
        # A second critic only curbs the bias of bootstrapping, which independent slots do not need.
        options["n_critics"] = 1 + sequential
    if settings.decentralised:
        options |= {"net_arch": [settings.width] * (settings.rounds or 0), "activation_fn": ReLU}
    if settings.policy in ("mlp", "decentralised"):
        return _ALGORITHMS[settings.algorithm].policy_aliases["MlpPolicy"], options
    if settings.policy == "interference":
        return InterferencePolicy, options | {"width": settings.width, "rounds": settings.rounds}
    graph, features = settings.policy == "graph", problem.observations.features
    if sequential and settings.algorithm in ON_POLICY and not graph:
        options["own_critic"] = True
    if recipe.critic_size != "full":
        options["critic_size"] = recipe.critic_size
    if recipe.acts_if is not None:
        options["gate"] = features.index(check_choice("acts_if", recipe.acts_if, features))
    options |= {"width": settings.width, "rounds": settings.rounds}
    if settings.policy == "turns":
        return TurnPolicy, options | {"order": features.index(str(recipe.turn_by))}
    return GraphPolicy if graph else _EQUIVARIANT_POLICIES[settings.algorithm], options


def _algorithm_options(settings: TrainSettings, env: BatchedVecEnv) -> dict[str, Any]:
    recipe, sequential = recipe_for(settings), settings.problem.SEQUENTIAL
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
        options["rollout_buffer_kwargs"] = {
            "copies": recipe.copies,
            "per_network": env.per_network,
            "centred_returns": recipe.centred_returns,
        }
        options["n_steps"] = min(n_slots, recipe.n_steps if settings.algorithm == "ppo" else 5)
    if settings.algorithm == "a2c":
        return options | {"normalize_advantage": True, "use_rms_prop": False}
    return options | {
        "n_epochs": recipe.epochs,
        "clip_range": recipe.clip_range,
        "batch_size": n_envs * math.gcd(options["n_steps"], recipe.n_steps // recipe.minibatches),
    }


def build_policy(settings: TrainSettings, problem: BaseProblem) -> BasePolicy:
    """Return an untrained policy without a model, to load weights into."""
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
    if settings.policy == "interference":
        pairs = scenario.n_users**2 * vars(scenario)["subchannels"]
        check_count("n_users² × subchannels in training", pairs, most=MOST_PAIRS)
    if settings.policy in FOR_ANY_NETWORK:
        episodes = min(episodes, max(USERS_AN_UPDATE // scenario.n_users, 1))
    n_envs = min(episodes, MAX_EPISODE_LINKS // links) * recipe.copies
    make = partial(UserVecEnv, reward=settings.reward) if settings.decentralised else BatchedVecEnv
    env = make(
        settings.env,
        n_envs,
        scenario=scenario,
        action_mode=settings.action_mode,
        reference=recipe.reference if settings.problem.SEQUENTIAL else "local",
        copies=recipe.copies,
        n_threads=settings.threads,
    )
    policy_class, policy_options = _policy(settings, env.batched.engine)
    options = _algorithm_options(settings, env)
    costs_alone = recipe.reference is None
    always_centre = settings.decentralised and settings.algorithm in OFF_POLICY
    model = _ALGORITHMS[settings.algorithm](
        policy_class,
        TrainingRewards(env, costs_alone, settings.reward == "own", always_centre, recipe.steady),
        policy_kwargs=policy_options,
        device="cpu",
        **options,
    )
    model.set_logger(Logger(None, []))
    return model


def steps_per_update(model: Any) -> int:
    """Return how many slots one `learn(1)` plays, over all environments."""
    return int(model.env.unwrapped.batched.num_envs * getattr(model, "n_steps", 1))


def scheduled_rate(peak: float, done: float, warm_up_speed: float = WARM_UP_SPEED) -> float:
    """Return the learning rate after the share `done` of the work: a warm-up, then a fall to 0."""
    return peak * min(0.05 + warm_up_speed * done, 1) * (1 - done)


def anneal(model: Any, settings: TrainSettings, done: float) -> None:
    """Set the learning rate and the exploration for the share `done` of the run."""
    assert settings.learning_rate is not None
    recipe = recipe_for(settings)
    rate = scheduled_rate(settings.learning_rate, done, recipe.warm_up_speed)
    model.lr_schedule = lambda _: rate / (1 + recipe.rate_fade * done)
    exploration = recipe.exploration
    if settings.algorithm in DETERMINISTIC:
        size = spaces.flatdim(model.action_space)
        model.action_noise = NormalActionNoise(np.zeros(size), np.full(size, exploration))
    elif settings.algorithm == "dqn":
        model.exploration_rate = epsilon = exploration * (1 - 0.9 * done)
        model.exploration_schedule = lambda _: epsilon
    elif settings.algorithm == "sac":
        model.ent_coef_tensor = torch.tensor(exploration * (1 - 0.9 * done))
    elif settings.action_mode == "discrete":  # A Gaussian's width explores enough by itself.
        model.ent_coef = exploration * (1 - done) ** 2 / (1 + recipe.entropy_fade * done)
    elif recipe.log_std_limits:
        with torch.no_grad():
            model.policy.log_std.clamp_(max=float(np.interp(done, (0, 1), recipe.log_std_limits)))


def optimisers(policy: BasePolicy) -> list[torch.optim.Optimizer]:
    """A policy's one optimiser, or its actor's and its critic's."""
    owners = (
        [policy.actor, policy.critic] if isinstance(policy, SACPolicy | TD3Policy) else [policy]
    )
    return [owner.optimizer for owner in owners]


def share_weights(source: BasePolicy, target: BasePolicy) -> None:
    """Make a policy for another number of users train the very same parameters."""
    for source_layer, target_layer in zip(source.modules(), target.modules(), strict=True):
        for name, parameter in source_layer.named_parameters(recurse=False):
            target_layer.register_parameter(name, parameter)
        if getattr(source_layer, "optimizer", None) is not None:
            target_layer.optimizer = source_layer.optimizer
