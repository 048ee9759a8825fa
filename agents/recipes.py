"""The default values of training, for each algorithm, policy and problem.

They were chosen on validation seeds. A run records only the number of its recipe and a few of the
values, so a released value must never change: give the new one a higher `TrainSettings.recipe`.
"""

from typing import Any, NamedTuple

from agents.settings import NEWEST_RECIPE, OFF_POLICY, ON_POLICY, TrainSettings
from mecgym.envs.own.slotwise import SlotwiseProblem

WARM_UP_SPEED = 30


class Recipe(NamedTuple):
    """The values that one run trains with."""

    episodes: int  # How many are played at once with 20 users. More users get fewer.
    copies: int  # How many environments play each episode. Rewards are centred among them.
    exploration: float  # The entropy bonus, the noise of TD3 and DDPG, or DQN's ε, at the start.
    steps: int
    learning_rate: float
    width: int
    rounds: int
    epochs: int = 2
    clip_range: float = 0.2
    soap: bool = False  # Whether the optimiser is `Soap` and not Adam.
    critic_size: str = "full"  # As in `EquivariantPolicy`.
    warm_up_speed: float = WARM_UP_SPEED  # The rate rises during about 1 / this of the run.
    # With a fade of k, a value is also divided by 1 + k × the share of the run that is done.
    rate_fade: float = 0
    entropy_fade: float = 0
    # The most that the logarithm of a Gaussian's width may be, at the start and at the end.
    log_std_limits: tuple[float, float] | None = None
    policy: str | None = None  # The problem's default policy.
    # The rest is for sequential problems.
    reference: str | None = "oracle"  # The reward's reference. None trains on the costs alone.
    acts_if: str | None = None  # The feature that is 0 for a user whose action has no effect.
    turn_by: str | None = None  # The feature by which the turns policy orders the users.
    gamma: float = 1.0
    gae_lambda: float = 0.8
    n_steps: int = 100  # The slots that PPO plays between updates.
    minibatches: int = 10
    centred_returns: bool = False  # As in `CentredAdvantages`.
    steady: bool = False  # As in `TrainingRewards`.


_BY_ALGORITHM = {
    "ppo": Recipe(64, 8, 0.02, 1_500_000, 5e-3, 64, 4),
    "a2c": Recipe(64, 8, 0.02, 1_500_000, 5e-3, 64, 4),
    "sac": Recipe(16, 8, 0.001, 300_000, 3e-3, 32, 2),
    "td3": Recipe(16, 8, 0.7, 300_000, 3e-3, 32, 2),
    "ddpg": Recipe(16, 8, 0.7, 300_000, 3e-3, 32, 2),
    "dqn": Recipe(16, 8, 0.2, 300_000, 1e-3, 64, 2),
}
# A decentralised policy learns from every user, so a slot is worth many samples.
_DECENTRALISED: dict[str, Any] = {"episodes": 16, "copies": 8, "steps": 300_000, "rounds": 2}
_DECENTRALISED |= {"width": 64, "gae_lambda": 0.8, "n_steps": 20, "minibatches": 20}
# The graph policy makes one pass for all copies of an independent slot.
_GRAPH: dict[str, Any] = {"width": 32, "rounds": 1, "episodes": 8, "copies": 32, "epochs": 1}
_GRAPH |= {"steps": 200_000, "learning_rate": 1.5e-3}
_GRAPH_SEQUENTIAL: dict[str, Any] = {"width": 32, "rounds": 2, "steps": 400_000}
_INTERFERENCE: dict[str, Any] = {"width": 24, "rounds": 16, "episodes": 12, "copies": 24}
_INTERFERENCE |= {"soap": True, "epochs": 1, "steps": 300_000, "learning_rate": 5e-3}
_INTERFERENCE |= {"log_std_limits": (-1.8, -2.8)}

# What recipe 2 changes for the default training of two problems. `mecgym bench training` times it.
_RECIPE_2: dict[str, dict[str, Any]] = {
    "association": {
        "soap": True,
        "epochs": 1,
        "steps": 750_000,
        "learning_rate": 6e-3,
        # Copies share a forward pass, and their mean reward is a better baseline than a critic.
        "episodes": 32,
        "copies": 16,
        "critic_size": "none",
        # With less entropy at the start, some seeds settle early and end near 0.985.
        "exploration": 0.3,
        "entropy_fade": 40,
    },
    "queueing": {
        "soap": True,
        "epochs": 1,
        "width": 48,
        "rounds": 3,
        # Early on, the policy learns as fast as PPO's clipping lets it move after each rollout.
        "n_steps": 20,
        "minibatches": 4,
        "clip_range": 0.4,
        "learning_rate": 6e-3,
        "warm_up_speed": 100,
        # Later the gradient is mostly noise, which needs small steps and a long horizon.
        "rate_fade": 10,
        "exploration": 0.004,
        "gamma": 0.97,
        "gae_lambda": 0.92,
        "critic_size": "light",
        "centred_returns": True,
    },
}
# What recipe 2 changes on a user's own problem, and on the published ones.
_OWN_CONTINUOUS: dict[str, Any] = {
    # A learned width hardly shrinks. PPO then finds the best mean for a noisy action, which is
    # often a poor action without the noise, so the validation score peaks and falls.
    "log_std_limits": (-1.0, -5.0),
    # The steps must shrink with the width, or each one throws the mean far from its samples.
    "rate_fade": 20,
}
_OWN_SEQUENTIAL: dict[str, Any] = {
    "soap": True,
    "epochs": 1,
    "width": 32,
    "rounds": 2,
    "episodes": 16,
    "copies": 8,
    "n_steps": 20,
    "minibatches": 4,
    "learning_rate": 5e-3,
    "gamma": 0.995,
    "gae_lambda": 0.9,
    "reference": None,
    "steady": True,
}
_MAX_SOAP_WIDTH = 128  # The optimiser's work grows with the cube of the width.


def recipe_for(settings: TrainSettings) -> Recipe:
    """Return the recipe of a run. Its values give way to those that `settings` has."""
    recipe = _first_recipe(settings)
    if settings.policy == "interference":
        recipe = recipe._replace(**_INTERFERENCE | dict(settings.problem.TRAINING))
        return recipe._replace(soap=(settings.width or recipe.width) <= _MAX_SOAP_WIDTH)
    if settings.recipe != 1 and issubclass(settings.problem, SlotwiseProblem):
        return _for_own_problem(recipe, settings)
    return recipe._replace(**_RECIPE_2[settings.env]) if _suits_recipe_2(settings) else recipe


def _suits_recipe_2(settings: TrainSettings) -> bool:
    # With queues it was tuned at the default load, and on `overload` it ended 0.01 below recipe 1.
    if settings.env == "queueing" and (settings.scenario != "default" or settings.n_users):
        return False
    kind = settings.algorithm, settings.policy, settings.action_mode, settings.imitation_slots
    return (
        settings.recipe != 1
        and settings.env in _RECIPE_2
        and kind == ("ppo", "equivariant", "discrete", 0)
        and (settings.width or 0) <= _MAX_SOAP_WIDTH
    )


def _for_own_problem(recipe: Recipe, settings: TrainSettings) -> Recipe:
    declared: dict[str, Any] = dict(settings.problem.TRAINING)
    # The oracle is Python code, which would take most of the time as the reward's reference.
    recipe = recipe._replace(reference=declared.get("reference", "local"))
    if settings.algorithm in ON_POLICY and settings.action_mode == "continuous":
        recipe = recipe._replace(**_OWN_CONTINUOUS)
    kind = settings.algorithm, settings.policy, settings.imitation_slots
    if kind == ("ppo", "equivariant", 0) and settings.problem.SEQUENTIAL:
        recipe = recipe._replace(**_OWN_SEQUENTIAL | declared)
    return recipe._replace(soap=recipe.soap and (settings.width or recipe.width) <= _MAX_SOAP_WIDTH)


def _first_recipe(settings: TrainSettings) -> Recipe:
    recipe, mlp = _BY_ALGORITHM[settings.algorithm], settings.policy == "mlp"
    declared: dict[str, Any] = dict(settings.problem.TRAINING)
    sequential = settings.problem.SEQUENTIAL
    recipe = recipe._replace(reference=declared.get("reference", recipe.reference))
    if settings.decentralised:
        # Where costs are charged as soon as they are foreseen, a user need not look far ahead.
        short_gamma, rate = (0.8, 3e-3) if settings.algorithm in ON_POLICY else (0.5, 1e-3)
        gamma = short_gamma if recipe.reference is None else 0.98
        return recipe._replace(**_DECENTRALISED, gamma=gamma, learning_rate=rate)
    if settings.algorithm in OFF_POLICY:
        return recipe._replace(learning_rate=1e-3) if mlp else recipe
    if sequential:
        # Copies of an episode soon differ, so each needs its own forward pass.
        recipe = recipe._replace(episodes=12, copies=6, steps=1_000_000)
        recipe = recipe._replace(learning_rate=1e-3, exploration=0.0)
    elif mlp:  # With less entropy it settles on one route for each place in the observation.
        recipe = recipe._replace(learning_rate=2e-3, exploration=0.3)
    elif settings.action_mode == "continuous":  # Larger steps throw the means far out of the box.
        recipe = recipe._replace(learning_rate=1.5e-3)
    recipe = recipe._replace(**declared)
    if settings.policy == "graph":
        recipe = recipe._replace(**_GRAPH_SEQUENTIAL if sequential else _GRAPH)
    if settings.imitation_slots:  # Large steps and an entropy bonus would undo the warm start.
        recipe = recipe._replace(learning_rate=3e-4, exploration=0.0)
    return recipe


def with_defaults(settings: TrainSettings) -> TrainSettings:
    """Return `settings` with its recipe's values in place of None."""
    return settings.filled(recipe_for(settings)._asdict() | {"recipe": NEWEST_RECIPE})
