"""A warm start: supervised learning of the oracle's actions."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.algorithms import optimisers
from agents.settings import TrainSettings
from mecgym.envs.simulator import Simulator
from mecgym.problems import problem_named
from mecgym.progress import progress
from mecgym.scenarios.base import BaseScenario

EPOCHS = 8
LEARNING_RATE = 3e-3
USERS_PER_BATCH = 1280
SLOTS_PER_NETWORK = 10


def imitate(
    policies: list[Any], scenarios: list[BaseScenario], settings: TrainSettings, seed: int
) -> None:
    """Fit policies that share their weights, one a scenario, to the oracle."""
    rng = np.random.default_rng(seed)
    batches = _label_batches(scenarios, settings, rng)
    optimiser = optimisers(policies[0])[0]
    order = np.concatenate([rng.permutation(len(batches)) for _ in range(EPOCHS)])
    with progress("imitating the oracle", len(order)) as advance:
        for step, index in enumerate(order):
            done = step / len(order)
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(0.05 + 30 * done, 1) * (1 - done)
            which, observations, actions = batches[index]
            optimiser.zero_grad()
            _loss(policies[which], observations, actions).backward()
            torch.nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0)
            optimiser.step()
            advance()
    optimiser.state.clear()  # its moments are of another loss
    if hasattr(policies[0], "actor_target"):
        policies[0].actor_target.load_state_dict(policies[0].actor.state_dict())


def _label_batches(
    scenarios: list[BaseScenario], settings: TrainSettings, rng: np.random.Generator
) -> list[tuple[int, Tensor, Tensor]]:
    """Batches of (scenario's index, observations, the oracle's actions), as many of each size."""
    problem = problem_named(settings.env)
    sizes = [max(USERS_PER_BATCH // scenario.n_users, 1) for scenario in scenarios]
    n_batches = math.ceil(settings.imitation_slots / sum(sizes))
    batches = []
    with progress("asking the oracle", n_batches * len(scenarios)) as advance:
        for which, (scenario, size) in enumerate(zip(scenarios, sizes, strict=True)):
            if not problem.SEQUENTIAL:
                scenario = scenario.replace(n_slots=min(scenario.n_slots, SLOTS_PER_NETWORK))
            world = Simulator(problem, size, scenario, None, str(settings.action_mode), "local")
            for step in range(n_batches):
                if step % scenario.n_slots == 0:
                    observations = world.reset([rng] * size)
                actions = world.problem.encode(world.problem.oracle_plans(world.batch()))
                batches.append((which, torch.as_tensor(observations), torch.as_tensor(actions)))
                observations = world.step(
                    world.problem.check_actions(actions, (size,))
                ).observations
                advance()
    return batches


def _loss(policy: Any, observations: Tensor, actions: Tensor) -> Tensor:
    if actions.is_floating_point():
        return (policy._predict(observations, deterministic=True) - actions).square().mean()
    log_prob: Tensor = policy.get_distribution(observations).log_prob(actions)
    return -log_prob.mean() / actions.shape[1]
