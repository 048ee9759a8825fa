"""`TrainSettings`: all that decides a training run. It is also the `mecgym train` command line."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import baselines
from baselines.registry import with_role
from mecgym import InputError
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.problem import BaseProblem
from mecgym.envs.registry import find_problem, problem_named
from mecgym.envs.simulator import REWARDS
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import (
    SMALLEST,
    check_choice,
    check_count,
    check_keys,
    check_list,
    check_number,
)
from mecgym.support.seeds import MAX_RUN_SEED

DETERMINISTIC = ("td3", "ddpg")  # Their policies have no distribution, so they explore by noise.
CONTINUOUS_ONLY = ("sac", *DETERMINISTIC)
ON_POLICY, OFF_POLICY = ("ppo", "a2c"), (*CONTINUOUS_ONLY, "dqn")
POLICIES = ("equivariant", "graph", "turns", "interference", "mlp", "decentralised")
FOR_ANY_NETWORK = ("graph", "interference")  # Their weights also fit any number of stations.
NEWEST_RECIPE = 2
# What holds for stored settings from before these two existed.
UNRECORDED = {"recipe": 1, "validation_slots": None}


class Unnamed(str):
    """Marks the default policy, which the user did not name and so may be replaced by a better."""


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """All that decides a training run. These are also the flags of `mecgym train`.

    Args:
        **settings: Any of the attributes below. One that is left at None gets a value that suits
            the algorithm, the policy and the problem.

    Raises:
        InputError: If a value is out of range, or the algorithm, the policy and the action mode do
            not go together.
    """

    env: str = "association"
    """The problem to train on. It is association, partial, dynamic, queueing, interference, droo,
    lydroo, chen-wang or uav, a Gymnasium id, or module:Class for a problem of your own."""
    scenario: str = "default"
    """A preset's name or a scenario file."""
    n_users: tuple[int, ...] = ()
    """The number of users, in place of the scenario's. Given up to 16 numbers, one policy trains on
    each in turn. The mlp policy takes only one."""
    algorithm: str = "ppo"
    """One of ppo, a2c, sac, td3, ddpg and dqn. dqn implies the decentralised policy."""
    policy: str = Unnamed("equivariant")
    """The kind of network. It is equivariant (one small network for every user), graph (on the
    links, for any number of stations), turns (with queues, new tasks choose one after another),
    interference (for that problem), mlp (stable-baselines3's own) or decentralised (one MLP, which
    each user runs on its own observation). If you name none, the interference problem gets its own
    policy, and a network with several small cells gets graph, where the other settings allow."""
    reward: str = "team"
    """What a decentralised policy learns from, which is team (the whole cost) or own (each user's
    own cost). own implies the decentralised policy."""
    action_mode: str | None = None
    """Either discrete or continuous. dqn needs discrete, and sac, td3 and ddpg need continuous. ppo
    and a2c are discrete by default, but continuous in interference, chen-wang, uav and a problem of
    your own that has shares."""
    steps: int | None = None
    """Environment steps to learn from. The default takes up to a few minutes."""
    imitation_slots: int = 0
    """First imitate the teacher on this many slots, up to 2,000,000, as a warm start."""
    teacher: str = "oracle"
    """The method that the warm start imitates."""
    seed: int = 0
    """The training seed. The same settings and seed repeat the run."""
    learning_rate: float | None = None
    """The highest learning rate. It falls to zero over the run."""
    width: int | None = None
    """The units in each layer, up to 1,024, for any policy but mlp."""
    rounds: int | None = None
    """The number of layers, up to 32, for any policy but mlp."""
    threads: int = 1
    """Cores to use. The networks are small, so more than one rarely helps."""
    validation_slots: int | None = None
    """How many slots each checkpoint is scored on, for each number of users. The default is smaller
    in a short run, so that validation stays a small part of it."""
    recipe: int | None = None
    """Which set of default values to train with. It is 2 by default, and 1 is release 0.1.0's."""

    def __post_init__(self) -> None:
        algorithm = check_choice("algorithm", str(self.algorithm).lower(), ON_POLICY + OFF_POLICY)
        sizes = [self.n_users] if isinstance(self.n_users, int) else self.n_users
        problem = find_problem(self.env)
        discrete = algorithm not in CONTINUOUS_ONLY and "discrete" in problem.MODES
        if algorithm != "dqn" and issubclass(problem, SlotwiseProblem):
            discrete &= problem.MODES[0] == "discrete"  # Shares take levels only on request.
        needs_decentralised = (
            check_choice("reward", self.reward, REWARDS) == "own" or algorithm == "dqn"
        )
        if needs_decentralised and isinstance(self.policy, Unnamed):
            vars(self).update(policy="decentralised")
        mode = self.action_mode or ("discrete" if discrete else "continuous")
        vars(self).update(
            env=problem.NAME,
            algorithm=algorithm,
            n_users=tuple(check_count("n_users", n) for n in check_list("n_users", sizes, 0, 16)),
            action_mode=check_choice("action_mode", mode, problem.MODES),
        )
        online = [
            name for name in baselines.methods(problem) if name not in with_role(problem, "planner")
        ]
        check_choice("teacher", self.teacher, online)
        check_choice("policy", self.policy, POLICIES)
        check_count("seed", self.seed, 0, MAX_RUN_SEED)
        check_count("imitation_slots", self.imitation_slots, 0, 2_000_000)
        check_count("threads", self.threads, 1, 256)
        for name, least, most in (
            ("steps", 0, 10**12),
            ("width", 1, 1024),
            ("rounds", 1, 32),
            ("validation_slots", 1, 1_000_000),
            ("recipe", 1, NEWEST_RECIPE),
        ):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least, most)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, SMALLEST, 1)
        if needs_decentralised and not self.decentralised:
            what = "dqn, which picks one action" if algorithm == "dqn" else "each user's own reward"
            raise InputError(f"policy must be decentralised for {what}, got {self.policy}")
        if algorithm == "dqn" and self.action_mode != "discrete":
            raise InputError("dqn needs discrete actions: use ppo, sac or td3 for continuous ones")
        if algorithm == "dqn" and self.imitation_slots:
            raise InputError("imitation_slots must be 0 for dqn, which learns values: use ppo")
        if algorithm in CONTINUOUS_ONLY and self.action_mode == "discrete":
            raise InputError(f"action_mode must be continuous for {algorithm}; ppo takes discrete")
        if need := self._unmet_need(self.policy):
            raise InputError(f"the {self.policy} policy needs {need}: use policy equivariant")
        if self.policy == "mlp" and len(self.n_users) > 1:
            raise InputError("n_users must be one number for the mlp policy, whose size is fixed")
        if self.steps == 0 and not self.imitation_slots:
            raise InputError("steps must be at least 1, unless imitation_slots is given")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(UNRECORDED | state)

    def _unmet_need(self, policy: str) -> str:
        """Say what a policy needs and these settings lack, if anything."""
        if policy == "interference":
            if self.problem.TRAINING.get("policy") != policy:
                return f"the interference problem, which {self.env} is not"
            fits = self.algorithm in ON_POLICY and self.action_mode == "continuous"
            from_reward = fits and not self.imitation_slots
            return "" if from_reward else "ppo or a2c, with continuous actions and no imitation"
        if policy not in ("graph", "turns"):
            return ""
        if policy == "turns" and "turn_by" not in self.problem.TRAINING:
            return f"a problem with queues, which {self.env} is not"
        if not self.problem.HAS_STATIONS:
            return f"a problem with stations that it can read, which {self.env} is not"
        fits = self.algorithm in ON_POLICY and self.action_mode == "discrete"
        return "" if fits else "ppo or a2c, with discrete actions"

    def for_scenario(self, scenario: BaseScenario) -> Self:
        """A copy with the policy that suits `scenario`, unless one was named."""
        if not isinstance(self.policy, Unnamed):
            return self
        usual = "graph" if scenario.n_stations > 2 else "equivariant"
        policy = str(self.problem.TRAINING.get("policy", usual))
        return replace(self, policy="equivariant" if self._unmet_need(policy) else policy)

    @property
    def problem(self) -> type[BaseProblem]:
        """The class of the problem that `env` names."""
        return problem_named(self.env)

    @property
    def decentralised(self) -> bool:
        """Whether each user runs the policy on its own observation."""
        return self.policy == "decentralised"

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Build settings from a dictionary. It may come from a file, so nothing is imported.

        Args:
            data: Some or all of what `to_dict` returns.

        Returns:
            The settings.

        Raises:
            InputError: If a key is unknown, a value is bad, or `env` is not a registered problem.
        """
        check_keys("training settings", data, (), cls.__dataclass_fields__)
        problem_named(data.get("env", cls.env))
        return cls(**data)

    def to_dict(self) -> dict[str, Any]:
        """Write the settings as plain values, ready for JSON.

        Returns:
            A dictionary with every setting.
        """
        return {name: getattr(self, name) for name in TrainSettings.__dataclass_fields__}

    def filled(self, defaults: dict[str, Any]) -> Self:
        """A copy with `defaults` in place of None."""
        unset = [name for name, value in asdict(self).items() if value is None]
        return replace(self, **{name: defaults[name] for name in unset if name in defaults})

    def describe(self) -> str:
        """How an agent with these settings was trained, in a few words."""
        name = self.algorithm.upper()
        if not self.imitation_slots:
            how = f"{name} from reward alone"
        else:
            how = f"imitation of {self.teacher}" + (f", then {name}" if self.steps != 0 else "")
        network = "stock MLP" if self.policy == "mlp" else self.policy
        network += f" with {self.reward} rewards" * self.decentralised
        return f"{how}, {network}, {self.action_mode}"
