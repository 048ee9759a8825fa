"""A warm start: supervised learning of a solver's actions."""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor

import baselines
from agents.acting import raw_actions
from agents.algorithms import optimisers, scheduled_rate
from agents.settings import TrainSettings
from baselines.registry import scenario_option
from mecgym.envs.vector import SlotVectorEnv, make_batch
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.progress import progress

EPOCHS = 8
LEARNING_RATE = 3e-3
USERS_PER_BATCH = 1280
SLOTS_PER_NETWORK = 10
# Where actions have consequences, some are played at random, so that the teacher also shows how to
# recover from states that it would never reach itself.
SLIP_CHANCE = 0.03


def imitate(
    policies: list[BasePolicy], scenarios: list[BaseScenario], settings: TrainSettings, seed: int
) -> None:
    """Fit policies that share their weights, one a scenario, to the teacher."""
    rng = np.random.default_rng(seed)
    batches = _label_batches(scenarios, settings, rng)
    optimiser = optimisers(policies[0])[0]
    order = np.concatenate([rng.permutation(len(batches)) for _ in range(EPOCHS)])
    with progress(f"imitating {settings.teacher}", len(order)) as advance:
        for step, index in enumerate(order):
            optimiser.param_groups[0]["lr"] = scheduled_rate(LEARNING_RATE, step / len(order))
            which, observations, actions = batches[index]
            optimiser.zero_grad()
            _loss(policies[which], observations, actions).backward()
            torch.nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0)
            optimiser.step()
            advance()
    optimiser.state.clear()  # Its moments belong to this loss, and would mislead the next.
    if isinstance(policies[0], TD3Policy):
        policies[0].actor_target.load_state_dict(policies[0].actor.state_dict())


def _label_batches(
    scenarios: list[BaseScenario], settings: TrainSettings, rng: np.random.Generator
) -> list[tuple[int, Tensor, Tensor]]:
    """Return batches of (scenario's index, observations, teacher's actions), as many a scenario."""
    problem = settings.problem
    sizes = [max(USERS_PER_BATCH // scenario.n_users, 1) for scenario in scenarios]
    n_batches = math.ceil(settings.imitation_slots / sum(sizes))
    batches: list[tuple[int, Tensor, Tensor]] = []
    with progress(f"asking {settings.teacher}", n_batches * len(scenarios)) as advance:
        for which, (scenario, size) in enumerate(zip(scenarios, sizes, strict=True)):
            if not problem.SEQUENTIAL:
                scenario = scenario.replace(n_slots=min(scenario.n_slots, SLOTS_PER_NETWORK))
            options: dict[str, Any] = {"action_mode": settings.action_mode, "reference": "local"}
            env = make_batch(problem, size, scenario=scenario, n_threads=1, **options)
            if settings.decentralised:
                env.decentralise("team")
            observations = env.reset(seed=int(rng.integers(seeds.VALIDATION // 2)))[0]
            env.action_space.seed(which)
            observed, taught = [], []
            for _ in range(n_batches):
                observed.append(observations)
                taught.append(_teacher_actions(env, settings.teacher))
                slips = rng.random(taught[-1].shape) < SLIP_CHANCE * problem.SEQUENTIAL
                played = np.where(slips, env.action_space.sample(), taught[-1])
                observations, _, _, ended, _ = env.step(played)
                if ended[0] or env.over.any():  # The teacher is not asked about an ended episode.
                    observations = env.reset()[0]
                advance()
            shuffled = rng.permutation(n_batches * size).reshape(n_batches, size)
            inputs, labels = (
                torch.as_tensor(np.concatenate(each)[shuffled]) for each in (observed, taught)
            )
            batches += [(which, *pair) for pair in zip(inputs, labels, strict=True)]
    return batches


def _teacher_actions(env: SlotVectorEnv, method: str) -> np.ndarray:
    """Return the action that a method of `baselines` takes in each environment of a batch."""
    options = scenario_option(method, env.scenario)
    instances = map(env.instance, range(env.num_envs))
    solutions = (baselines.solve(instance, method, **options) for instance in instances)
    return np.array([env.action_for(solution.decision) for solution in solutions])


def _loss(policy: Any, observations: Tensor, actions: Tensor) -> Tensor:
    observations = observations.reshape(-1, *policy.observation_space.shape)
    actions = actions.reshape(-1, *policy.action_space.shape)
    if actions.is_floating_point():
        return (raw_actions(policy, observations, deterministic=True) - actions).square().mean()
    log_prob: Tensor = policy.get_distribution(observations).log_prob(actions)
    return -log_prob.mean() / actions[0].numel()
