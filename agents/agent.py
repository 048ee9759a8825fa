"""`Agent`: trained weights, ready to decide."""

import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from agents.acting import act
from agents.algorithms import build_policy
from agents.global_generators import using_global_generators
from agents.observed_network import changed_sizes, count_users
from agents.recipes import with_defaults
from agents.run_folder import RunFolder, folder_of, shipped_names
from agents.settings import DETERMINISTIC, FOR_ANY_NETWORK
from agents.storage import load_weights, read_tensors
from mecgym import InputError
from mecgym.envs.actions import ACTION_MODES
from mecgym.envs.problem import BaseProblem, Network, observe_users
from mecgym.envs.registry import problem_for, problem_of
from mecgym.model.features import with_identities
from mecgym.model.value import BaseInstance
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import check_array, check_choice, check_count
from mecgym.support.files import PathLike

SAMPLING_NOISE = 0.5  # The policies of TD3 and DDPG have no distribution to sample from.
# Attributes that have other names in the releases' pickles.
_RENAMED = {
    "_own_mode": "_trained_mode",
    "_told": "_scenario_given",
    "_others": "_problems_by_size",
}


class Agent:
    """A trained policy. Get one from `agents.load`, `agents.train` or `agents.resume`.

    It plays any number of users, unless its policy is `mlp`. Only the `graph` and `interference`
    policies also play another number of stations than they trained with.

    Attributes:
        settings: The `TrainSettings` that it was trained with.
        action_mode: The mode in which `predict` answers.
    """

    def __init__(
        self, folder: Path, action_mode: str | None = None, scenario: ScenarioSource | None = None
    ) -> None:
        self.run = RunFolder(folder)
        record = self.run.read_record()
        if not self.run.best_file.exists():
            raise InputError(
                f"{folder} has no best.safetensors. Unless it is still in training, carry it on "
                f"with: {self.run.resume_command()}"
            )
        self.settings = with_defaults(record.settings)
        self._trained_mode = str(self.settings.action_mode)
        self.action_mode = check_choice(
            "action_mode", action_mode or self._trained_mode, ACTION_MODES
        )
        if (self.action_mode, self._trained_mode) == ("discrete", "continuous"):
            raise InputError("action_mode cannot be discrete: this agent decides fractional shares")
        self._weights = read_tensors(self.run.best_file)[0]
        self._scenario = record.plain_scenario()
        self._trained = problem_of(self._scenario)(self._scenario, self._trained_mode)
        self._policies = {self._policy_key(self._trained): self._build(self._trained)}
        self._problems_by_size: dict[Hashable, BaseProblem] = {}
        self._scenario_given = scenario is not None
        if scenario is not None:
            self._scenario = type(self._scenario).load(scenario)
            self._trained = self._problem_for(self._scenario)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The problems in a release's pickle are of that release's classes, so they are made anew.
        vars(self).update({_RENAMED.get(name, name): value for name, value in state.items()})
        if vars(self).pop("_sized", None):  # The first release kept only the network's size.
            scenario = self.settings.problem.SCENARIO.load("default")
            if scenario.n_stations != state["_n_stations"]:
                scenario = scenario.replace(small_cells=state["_n_stations"] - 1)
            self._scenario = scenario.replace(n_users=state["_n_users"], n_slots=1)
            self._policies, self._scenario_given = {}, False
        self._trained = problem_of(self._scenario)(self._scenario, self._trained_mode)
        self._problems_by_size = {}

    def decide(self, instance: BaseInstance, best_of: int = 1, seed: int = 0) -> Any:
        """Decide one slot, as a solver does, in one forward pass.

        Args:
            instance: The slot, such as `env.unwrapped.instance`.
            best_of: With K, it samples K − 1 more decisions, and keeps the cheapest of all. K may
                be up to 4,096. It must be 1 for DQN, and where actions affect later slots.
            seed: The seed of those samples.

        Returns:
            A decision, which `mecgym.allocate` and an environment's `action_for` take.

        Raises:
            InputError: If the agent does not fit the slot's problem or size, or `best_of` is not
                allowed.
        """
        problem = self._problem_for(instance)
        policy, (batch, state) = self._policy_for(problem), problem.instances.batch_of(instance)
        if self.settings.decentralised:
            observations = observe_users(problem, batch, state)
        else:
            observations = problem.observations.flatten(problem.observe_batch(batch, state))
        actions = act(policy, observations)
        if check_count("best_of", best_of, most=4096) > 1:
            if problem.SEQUENTIAL:
                raise InputError(
                    "best_of must be 1 here: the cheapest slot now may cost more later"
                )
            if self.settings.algorithm == "dqn":
                raise InputError("best_of must be 1 for dqn, which has no distribution to sample")
            actions = np.vstack([actions, self._sample(policy, observations, best_of - 1, seed)])
        plans = problem.actions.decode(problem.actions.check(actions, (best_of,)))
        if best_of == 1:
            return problem.actions.decision_of(plans[0])
        copies = type(batch)(*(array.repeat(best_of, axis=0) for array in batch))
        costs = problem.step_batch(copies, state.repeat(best_of, axis=0), plans)["cost"]
        return problem.actions.decision_of(plans[costs.argmin()])

    def predict(
        self,
        observation: np.ndarray | Sequence[Any] | Mapping[str, np.ndarray],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Choose an action, as a stable-baselines3 model does.

        Args:
            observation: One observation, or several as rows. A decentralised agent takes those of
                users, also as PettingZoo's dictionary by agent. It takes the whole network's
                observation too if that holds all that the users see, as it does with queues and in
                a problem of your own.
            state: It is returned unchanged, since no policy is recurrent.
            episode_start: It is ignored.
            deterministic: Whether to take the likeliest action, and not a sample.

        Returns:
            A pair of the action, in the agent's `action_mode`, and `state`.

        Raises:
            InputError: If the observation has a NaN, or a shape that the agent cannot read.
        """
        if self.settings.decentralised and isinstance(observation, Mapping):
            actions = self.predict(list(observation.values()), deterministic=deterministic)[0]
            return dict(zip(observation, actions, strict=True)), state
        observations = _as_features(observation)
        problem, policy, inputs = self._interpret(observations)
        with nullcontext() if deterministic else using_global_generators():
            actions = act(policy, inputs, deterministic)
        if self.action_mode != self._trained_mode:
            plans = problem.actions.decode(actions)
            actions = problem.resized(problem.n_users, self.action_mode).actions.encode(plans)
        actions = actions.reshape(*observations.shape[:-1], -1)
        of_single_users = self.settings.decentralised and inputs.ndim == 2
        one_route_each = of_single_users and self.action_mode == "discrete"
        return actions[..., 0][()] if one_route_each else actions, state

    def _interpret(self, observations: np.ndarray) -> tuple[BaseProblem, BasePolicy, np.ndarray]:
        """Return the problem and the policy that fit `observations`, and the policy's input.

        A decentralised policy's input is [B, N, F] for whole networks, and [B, F] for single users.
        """
        trained, layout, shape = self._trained, self._trained.observations, observations.shape
        size = shape[-1] if len(shape) in (1, 2) and observations.size else 0
        trained_on = f"({self.settings.env}, {trained.n_stations} stations)"
        if self.settings.decentralised and size == len(layout.user_features):
            return trained, self._policy_for(trained), observations.reshape(-1, size)
        if self.settings.decentralised and layout.pooled:
            raise InputError(
                f"observation has shape {shape}, but this agent reads one user's "
                f"{len(layout.user_features)} features {trained_on}: play it in "
                "mecgym.parallel_env, or call decide(env.unwrapped.instance)"
            )
        changes: dict[str, int] = {}
        if size:
            first = observations.reshape(-1, size)[0]
            changes = changed_sizes(first, self.settings, trained, self._scenario_given)
        problem = self._problem_of_size(trained.n_users, changes)
        n_users, layout = count_users(shape, size, problem, trained_on), problem.observations
        inputs = observations.reshape(-1, size)
        if self.settings.decentralised:
            inputs = with_identities(layout.rows(inputs))
        problem = self._problem_of_size(n_users, changes)
        return problem, self._policy_for(problem), inputs

    def describe(self) -> str:
        """Say how the agent was trained, and whether that training failed to help.

        Returns:
            A few words, such as "PPO from reward alone, equivariant, discrete".
        """
        text = self.settings.describe()
        if self.settings.steps == 0 or self.run.read_best().steps:
            return text
        name = self.settings.algorithm.upper()
        if self.settings.imitation_slots:
            return f"{text}; {name} did not improve on the imitation"
        return text.replace("from reward alone", "did not learn, so these are untrained weights")

    def check_fits(self, network: Network) -> None:
        """Make sure that the agent can play a network.

        Args:
            network: An instance or a scenario.

        Raises:
            InputError: If it cannot. The message says why.
        """
        self._problem_for(network)

    def _problem_for(self, network: Network) -> BaseProblem:
        if self.settings.env != (kind := problem_of(network)).NAME:
            raise InputError(f"the agent was trained on {self.settings.env}, not on {kind.NAME}")
        problem, trained = problem_for(network, self._trained_mode), self._trained
        sizes = _sizes(problem)
        for what, in_training in _sizes(trained).items():
            given = sizes[what]
            if in_training != given and self.settings.policy not in FOR_ANY_NETWORK:
                raise InputError(
                    f"the agent was trained with {in_training} {what} and cannot act on {given}: "
                    "train one on this scenario"
                    + ", or use a graph policy, which fits any"
                    * (what == "stations" and kind.HAS_STATIONS)
                )
        self._policy_for(problem)
        return problem

    def _problem_of_size(self, n_users: int, changes: dict[str, int]) -> BaseProblem:
        """Return the problem that the agent trained on, at other sizes."""
        if (key := (n_users, *changes.values())) not in self._problems_by_size:
            problem = self._trained
            if changes:
                scenario = self._scenario.replace(n_slots=1, **changes)
                problem = type(problem)(scenario, self._trained_mode)
            self._problems_by_size[key] = problem.resized(n_users, self._trained_mode)
        return self._problems_by_size[key]

    def _policy_key(self, problem: BaseProblem) -> Hashable:
        """Return a key that is equal for problems which one policy object can serve."""
        sizes = problem.n_users, problem.n_stations, problem.n_routes
        return None if self.settings.decentralised else (*sizes, problem.observations.band_sharing)

    def _policy_for(self, problem: BaseProblem) -> BasePolicy:
        if (key := self._policy_key(problem)) not in self._policies:
            if self.settings.policy == "mlp" and problem.n_users != self._trained.n_users:
                raise InputError(
                    f"the mlp agent was trained with {self._trained.n_users} users and cannot act "
                    f"on {problem.n_users}: the other policies serve any number"
                )
            self._policies[key] = self._build(problem)
        return self._policies[key]

    def _build(self, problem: BaseProblem) -> BasePolicy:
        # New layers draw random weights, which must not advance the user's generator.
        with using_global_generators(), torch.random.fork_rng(devices=[]):
            policy = build_policy(self.settings, problem)
        load_weights(policy, self._weights)
        return policy

    def _sample(
        self, policy: BasePolicy, observations: np.ndarray, count: int, seed: int
    ) -> np.ndarray:
        with using_global_generators(), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(check_count("seed", seed, 0))
            actions = act(policy, observations.repeat(count, axis=0), deterministic=False)
            if self.settings.algorithm in DETERMINISTIC:
                actions += SAMPLING_NOISE * torch.randn(actions.shape).numpy()
        return np.asarray(actions)


def _sizes(problem: BaseProblem) -> dict[str, int]:
    """Return the sizes that a policy's weights depend on."""
    layout, network = problem.observations, problem.actions.network
    return {
        "stations": problem.n_stations,
        "features a user": len(layout.features),
        "routes a user": problem.n_routes,
        "scores a user": problem.actions.n_scores,
        "features of the network": len(layout.network_features),
        "choices of the network": 0 if network.chooses_user else network.n_choices,
        "shares of the network": network.n_shares,
        "levels of a share": network.n_levels if problem.actions.discrete else 0,
    }


def _as_features(observation: Any) -> np.ndarray:
    if getattr(observation, "dtype", None) == np.float32 and not np.isnan(observation.sum()):
        return np.asarray(observation)  # Converting a city's would take longer than acting.
    return check_array("observation", observation).astype(np.float32)


def load(
    source: PathLike = "default",
    action_mode: str | None = None,
    scenario: ScenarioSource | None = None,
) -> Agent:
    """Load shipped weights, or the best checkpoint of a run. Loading runs no code.

    Args:
        source: A run's folder, or the name of shipped weights: "default", "city", "partial",
            "dynamic", "queueing", "three-cells", "overload", "tang-wong" or "interference". For a
            run on a problem of your own, import that problem's module first.
        action_mode: The mode in which `predict` answers. By default a run answers in the mode that
            it trained in, and shipped weights in "continuous", as `gym.make` expects.
        scenario: The scenario that `predict` will meet. A graph policy takes `band_sharing` from
            it, which no observation shows.

    Returns:
        The `Agent`.

    Raises:
        InputError: If there are no such weights, the agent does not fit `scenario`, or "discrete"
            is asked of an agent that trained in continuous mode.

    Example:
        >>> import gymnasium as gym
        >>> import agents
        >>> agent = agents.load("default")
        >>> env = gym.make("MEC-Association-v0")
        >>> observation, info = env.reset(seed=0)
        >>> action, _ = agent.predict(observation)
        >>> env.step(action)[1] > 0.95  # A reward of 1 matches the oracle.
        True
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"agent must be a name or a folder, got {type(source).__name__}")
    if folder_of(source) != Path(source):
        return Agent(folder_of(source), action_mode or "continuous", scenario)
    if not Path(source).exists():
        check_choice("agent (there is no such folder)", str(source), shipped_names())
    return Agent(Path(source), action_mode, scenario)
