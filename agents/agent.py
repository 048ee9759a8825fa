"""`Agent`: trained weights, ready to decide."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.algorithms import build_policy, with_defaults
from agents.run_folder import RunFolder, folder_of, shipped_names
from agents.storage import load_weights, read_tensors
from mecgym import Decision, InputError
from mecgym.envs.problem import ACTION_MODES, Problem
from mecgym.envs.registry import problem_named, problem_of
from mecgym.support.checks import check_array, check_choice, check_count
from mecgym.support.files import PathLike

TD3_SAMPLING_NOISE = 0.5  # its policy has no distribution of its own to sample from


class Agent:
    """A trained policy. Get one from `agents.load` or `agents.train`."""

    def __init__(self, folder: Path, action_mode: str | None = None) -> None:
        self.run = RunFolder(folder)
        record = self.run.read_record()
        if not self.run.best_file.exists():
            raise InputError(
                f"{folder} has no best.safetensors. Unless it is still in training, carry it on "
                f"with: {self.run.resume_command()}"
            )
        self.settings = with_defaults(record.settings)
        self._own_mode = str(self.settings.action_mode)
        self.action_mode = check_choice("action_mode", action_mode or self._own_mode, ACTION_MODES)
        if (self.action_mode, self._own_mode) == ("discrete", "continuous"):
            raise InputError("action_mode cannot be discrete: this agent decides fractional shares")
        self._problem_class = problem_named(self.settings.env)
        self._n_users, self._n_stations = record.n_users, record.n_stations
        self._weights = read_tensors(self.run.best_file)[0]
        self._sized: dict[int, tuple[Problem, Any]] = {}
        self._n_features = len(self._for_users(record.n_users)[0].features)

    def decide(self, instance: Any, best_of: int = 1, seed: int = 0) -> Decision:
        """The decision for a slot, in one forward pass.

        With `best_of=K`, K − 1 more are sampled from the policy, and the cheapest is kept.
        """
        self.check_fits(instance)
        problem, policy = self._for_users(instance.n_users)
        batch = instance.to_batch()
        observations = problem.observe(batch)
        actions = policy.predict(observations, deterministic=True)[0]
        if check_count("best_of", best_of, most=4096) > 1:
            if problem.SEQUENTIAL:
                raise InputError(
                    "best_of must be 1 here: the cheapest slot now may cost more later"
                )
            actions = np.vstack([actions, self._sample(policy, observations, best_of - 1, seed)])
        plans = problem.decode(problem.check_actions(actions, (best_of,)))
        if best_of == 1:
            return Decision.from_plan(plans[0])
        copies = batch._make(array.repeat(best_of, axis=0) for array in batch)
        return Decision.from_plan(plans[problem.allocate(copies, plans)["cost"].argmin()])

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """As in stable-baselines3: the action in `self.action_mode`, and `state` unchanged."""
        observations = check_array("observation", observation).astype(np.float32)
        size = observations.shape[-1] if observations.ndim in (1, 2) else 0
        if size == 0 or size % self._n_features:
            raise InputError(
                f"observation has shape {observations.shape}, but the agent reads "
                f"{self._n_features} features a user ({self.settings.env}, "
                f"{self._n_stations} stations)"
            )
        problem, policy = self._for_users(size // self._n_features)
        actions = policy.predict(observations, deterministic=deterministic)[0]
        if self.action_mode != self._own_mode:
            other = self._problem_class(problem.n_users, self._n_stations, self.action_mode)
            plans = problem.decode(problem.check_actions(actions, observations.shape[:-1]))
            actions = other.encode(plans).reshape(*observations.shape[:-1], -1)
        return actions, state

    def check_fits(self, network: Any) -> None:
        """Explain why the agent cannot act on this instance or scenario, if it cannot."""
        if (name := problem_of(network).NAME) != self.settings.env:
            raise InputError(f"the agent was trained on {self.settings.env}, not on {name}")
        if network.n_stations != self._n_stations:
            raise InputError(
                f"the agent was trained with {self._n_stations} stations and cannot act on "
                f"{network.n_stations}: train one on this scenario"
            )
        self._for_users(network.n_users)

    def _for_users(self, n_users: int) -> tuple[Problem, Any]:
        if n_users not in self._sized:
            if self.settings.policy == "mlp" and n_users != self._n_users:
                raise InputError(
                    f"the mlp agent was trained with {self._n_users} users and cannot act on "
                    f"{n_users}: only the equivariant policy serves any number"
                )
            problem = self._problem_class(n_users, self._n_stations, self._own_mode)
            with torch.random.fork_rng(devices=[]):  # building draws from the user's generator
                spaces = problem.observation_space(), problem.action_space()
                policy = build_policy(self.settings, *spaces)
            load_weights(policy, self._weights)
            self._sized[n_users] = problem, policy
        return self._sized[n_users]

    def _sample(self, policy: Any, observations: np.ndarray, count: int, seed: int) -> np.ndarray:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(check_count("seed", seed, 0))
            actions = policy.predict(observations.repeat(count, axis=0), deterministic=False)[0]
            if self.settings.algorithm == "td3":
                actions += TD3_SAMPLING_NOISE * torch.randn(actions.shape).numpy()
        return np.asarray(actions)


def load(source: PathLike = "default", action_mode: str | None = None) -> Agent:
    """Shipped weights by name, or the best checkpoint of a run's folder.

    `predict` answers in `action_mode`. For a run that defaults to the mode that it was trained in,
    and for shipped weights to "continuous", as `gym.make` does.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"agent must be a name or a folder, got {type(source).__name__}")
    if source in shipped_names():
        return Agent(folder_of(source), action_mode or "continuous")
    if not Path(source).exists():
        check_choice("agent (there is no such folder)", str(source), shipped_names())
    return Agent(Path(source), action_mode)
