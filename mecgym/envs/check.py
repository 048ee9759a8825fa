"""`check`: try a problem out, before an agent is trained on its mistakes."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.problem import BaseProblem
from mecgym.envs.registry import ProblemSource, allocate, find_problem
from mecgym.envs.simulator import Simulator
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support import seeds
from mecgym.support.checks import InputError, check_number, warn

EPISODES, SLOTS = 3, 10
MAX_TRIVIAL_ROUTES = 32
SLOW_ORACLE_S = 0.1
USUAL_SIZES = (1e-3, 1e3)  # of a feature that a network learns from without rescaling


def check(problem: ProblemSource, scenario: ScenarioSource = "default") -> None:
    """Raise an `InputError` that names the first fault of a problem, and register it.

    It looks for a missing method, a wrong shape, a NaN, a seed that does not repeat, rows of a
    batch that affect each other, an oracle that loses to a trivial policy, and a bound above the
    oracle. It warns of features that are far from 1 in size.
    """
    kind = find_problem(problem)
    loaded = kind.SCENARIO.load(scenario)
    loaded = loaded.replace(n_slots=min(loaded.n_slots, SLOTS))
    model, rows = kind(loaded, "continuous"), list(range(EPISODES))
    together = _play(model, loaded, rows)
    if not np.array_equal(together, _play(model, loaded, rows)):
        raise InputError(
            f"{kind.__name__} does not repeat for the same seed: draw only from the given rng, "
            "and keep nothing on self"
        )
    apart = np.vstack([_play(model, loaded, [row]) for row in rows])
    if not np.allclose(together, apart, rtol=1e-5, atol=1e-30):
        raise InputError(
            f"{kind.__name__} gives other observations or costs in a batch than alone: sum over "
            "the users only, as with axis=-1"
        )
    _check_oracle(model, loaded)
    if isinstance(model, SlotwiseProblem):
        _check_extras(model, loaded)
    sizes = np.abs(together[..., 1:]).reshape(-1, len(model.observations.features)).max(axis=0)
    for name, size in zip(model.observations.features, sizes, strict=True):
        if size and not USUAL_SIZES[0] <= size <= USUAL_SIZES[1]:
            warn(f"the feature {name} reaches {size:.3g}: bring it near 1, as with a logarithm")


def _start(
    problem: BaseProblem, scenario: BaseScenario, rows: list[int]
) -> tuple[Simulator, Callable[[], np.ndarray]]:
    """A simulator of some episodes, and a function that gives random scores for all of them."""
    simulator = Simulator(problem, scenario, len(rows), "local")
    simulator.reset([np.random.default_rng(seeds.VALIDATION + row) for row in rows])
    rngs, shape = (
        [np.random.default_rng(row) for row in rows],
        (problem.n_users, problem.actions.n_scores),
    )
    return simulator, lambda: np.stack([rng.uniform(-1, 1, shape) for rng in rngs])


def _play(problem: BaseProblem, scenario: BaseScenario, rows: list[int]) -> np.ndarray:
    """Each cost, followed by the next observation, as [episodes, slots, ...]."""
    simulator, random = _start(problem, scenario, rows)
    outcomes = [simulator.step(random()) for _ in range(scenario.n_slots)]
    steps = [np.column_stack([each.totals["cost"], each.observations]) for each in outcomes]
    return np.stack(steps, axis=1)


def _check_oracle(problem: BaseProblem, scenario: BaseScenario) -> None:
    """Compare slot by slot, from the same states: an oracle need not look ahead."""
    simulator, random = _start(problem, scenario, list(range(EPISODES)))
    rivals: dict[str, Callable[..., np.ndarray]] = {
        "oracle": problem.oracle_plans,
        "local": problem.local_plans,
        "a random action": lambda *_: problem.actions.decode(random()),
    }
    if "discrete" in problem.MODES:
        by_route = problem.resized(problem.n_users, "discrete").actions
        for route in range(min(problem.n_routes, MAX_TRIVIAL_ROUTES)):
            routes = np.full((EPISODES, problem.n_users), route)
            rivals[f"route {route} for all"] = lambda *_, routes=routes: by_route.decode(routes)
    else:
        highest = np.ones((EPISODES, problem.n_users, problem.actions.n_scores))
        rivals["every share at 1"] = lambda *_: problem.actions.decode(highest)
    costs = dict.fromkeys(rivals, 0.0)
    while not simulator.finished:
        batch, state = simulator.current()
        for name, plan in rivals.items():
            totals = problem.judge_batch(batch, state.copy(), plan(batch, state))
            costs[name] += totals["cost"].mean() / scenario.n_slots
        simulator.step(random())
    if costs[best := min(costs, key=costs.__getitem__)] < costs["oracle"] * (1 - 1e-6):
        raise InputError(
            f"{type(problem).__name__}.oracle loses to a trivial policy: it costs "
            f"{costs['oracle']:.4g} a slot, and {best} costs {costs[best]:.4g}"
        )


def _check_extras(problem: SlotwiseProblem, scenario: BaseScenario) -> None:
    """Play an episode of the oracle, for the bound and the picture."""
    from matplotlib.figure import Figure  # slow to import

    simulator, slots, solutions, started = _start(problem, scenario, [0])[0], [], [], perf_counter()
    while not simulator.finished:
        slots.append(slot := simulator.instance(0))
        solutions.append(allocate(slot, problem.call("oracle", slot)))
        simulator.step(problem.actions.check(problem.actions.action_for(solutions[-1].decision)))
    if (seconds := (perf_counter() - started) / len(slots)) > SLOW_ORACLE_S:
        warn(
            f"{problem.title}'s oracle takes {seconds:.2g} s a slot, and training and evaluation "
            "each ask it about a thousand times: write a faster oracle, or set BATCHED"
        )
    span = len(slots) if problem.SEQUENTIAL else 1
    bound, cost = problem.call("bound", slots[:span]), sum(each.cost for each in solutions[:span])
    if bound is not None and check_number(f"{problem.title}.bound", bound) > cost * (1 + 1e-6):
        raise InputError(
            f"{problem.title}.bound gives {bound:.4g}, but the oracle costs {cost:.4g}"
        )
    for solution in (None, solutions[0]):
        problem.display.picture(Figure().add_subplot(), slots[0], solution)
