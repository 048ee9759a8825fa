"""Each problem's methods and bound. A method is a function (instance, **options) -> Solution."""

import functools
import inspect
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, cast

from mecgym import InputError, allocate
from mecgym.envs.registry import ProblemSource, ProblemType, find_problem, problem_of, source_class
from mecgym.model.value import BaseInstance, SolutionT
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import check_choice, check_number, check_text, warn
from mecgym.support.names import NEW_NAMES

Solver = Callable[..., object]  # returns a solution, or a decision to be costed
# Instances that are scored together, and seconds for each -> a lower bound, and whether it is met.
Bound = Callable[[Sequence[Any], float], tuple[float, bool]]
# Programs written for earlier releases may have given these names to methods of their own.
LATER_NAMES = NEW_NAMES | {"best-response", "local-search"}
BOUND_TIME_S = 0.5  # unless a user gives another
MOST_SECONDS = 40  # that one method may be expected to add to a table which did not ask for it


class Method(NamedTuple):
    """A solver, or where to import it from: cvxpy takes a second to load.

    A "slow" one runs only on request, a "trivial" one weighs no cost, and a "rival" is what an
    agent has to beat to be worth training. A "planner" also runs only on request: it takes a
    whole episode's slots, and returns a decision for each.
    """

    solver: Solver | str
    summary: str
    role: Literal["slow", "trivial", "rival", "planner", None] = None
    # A method with this takes `scenario=`. It says how the method was tuned for a scenario.
    tuning: Callable[[Any], str] | None = None
    # A method with this is slow in some scenarios. It estimates the seconds of one decision.
    decision_s: Callable[[Any], float] | None = None


def exact_bound(slots: Sequence[BaseInstance], time_limit_s: float) -> tuple[float, bool]:
    """The bound of a problem whose slots are independent: that of its method `exact`."""
    solution = solve(slots[0], "exact", time_limit_s=time_limit_s)
    return solution.lower_bound or 0.0, solution.status == "optimal"


class Baselines(NamedTuple):
    """What an agent on one problem is measured against."""

    methods: Mapping[str, Method]
    bound: Bound = exact_bound
    bound_name: str = "the certified bound"
    refiner: str | None = None  # the method that improves on a decision, given as `start=`


_BASELINES: dict[type, Baselines] = {}
FOR_INDEPENDENT_SLOTS: dict[str, Method] = {}  # Every problem that is not sequential has these.
_OWN_METHODS: dict[str, dict[str, Method]] = {}


def provide(problem: type, baselines: Baselines, common: Mapping[str, Method]) -> None:
    """Give a problem, or all the problems of an engine, its baselines and those `common` to all."""
    _BASELINES[problem] = baselines._replace(methods={**baselines.methods, **common})


def baselines_of(problem: ProblemType) -> Baselines:
    """The problem's built-in baselines, with the user's own methods among them."""
    classes = source_class(problem), *problem.__mro__
    built_in = next(_BASELINES[each] for each in classes if each in _BASELINES)
    generic = {} if problem.SEQUENTIAL else FOR_INDEPENDENT_SLOTS
    own = _OWN_METHODS.get(problem.NAME, {})
    return built_in._replace(methods={**built_in.methods, **generic, **own})


def refiner_of(problem: ProblemType) -> str | None:
    """The built-in method that can start from an agent's decision, unless a user's replaces it."""
    name = baselines_of(problem).refiner
    return None if name in _OWN_METHODS.get(problem.NAME, {}) else name


def with_role(problem: ProblemType, role: str) -> list[str]:
    """The names of the problem's methods that have this role."""
    return [name for name, method in baselines_of(problem).methods.items() if method.role == role]


def usual_methods(scenario: BaseScenario, n_episodes: int) -> list[str]:
    """The methods that are in a table of these episodes, unless others are asked for."""
    table, slow = baselines_of(problem_of(scenario)).methods, too_slow(scenario, n_episodes)
    usual = (name for name, method in table.items() if method.role not in ("slow", "planner"))
    return [name for name in usual if name not in slow]


def too_slow(scenario: BaseScenario, n_episodes: int) -> dict[str, float]:
    """The usual methods that would take too long on these episodes, with their likely seconds."""
    seconds = {
        name: method.decision_s(scenario) * scenario.n_slots * n_episodes
        for name, method in baselines_of(problem_of(scenario)).methods.items()
        if method.decision_s
    }
    return {name: total for name, total in seconds.items() if total > MOST_SECONDS}


def scenario_option(method: str, scenario: BaseScenario) -> dict[str, Any]:
    """The options that tell a method which scenario its slots come from, if it takes any."""
    tuned = baselines_of(problem_of(scenario)).methods[method].tuning
    return {"scenario": scenario} if tuned else {}


def summary_for(method: str, scenario: BaseScenario) -> str:
    """What a method does and, if it is tuned, how it was tuned for `scenario`."""
    found = baselines_of(problem_of(scenario)).methods[method]
    return f"{found.summary}; {found.tuning(scenario)}" if found.tuning else found.summary


def methods(env: ProblemSource = "association") -> dict[str, str]:
    """List the methods that a problem has, with any that you have registered.

    Args:
        env: The problem, as a short name, a Gymnasium id or its class.

    Returns:
        A dictionary from each method's name to a line on what it does.

    Raises:
        InputError: If there is no such problem.
    """
    return {name: each.summary for name, each in baselines_of(find_problem(env)).methods.items()}


def register(name: str, solver: Solver, env: ProblemSource = "association") -> None:
    """Add a solver of your own, which `solve` and evaluation then know by its name.

    Args:
        name: The method's name. Registering it again replaces your earlier solver.
        solver: A function from an instance to a decision or a solution. The first line of its
            docstring describes it in tables.
        env: The problem that it solves, as a short name, a Gymnasium id or its class.

    Raises:
        InputError: If `solver` is not a function, or a built-in method has that name. Names that an
            earlier release left free are allowed, with a warning.

    Example:
        >>> import baselines
        >>> import mecgym
        >>> def large_tasks(instance):
        ...     large = instance.users["task_bits"] > 3e6
        ...     return mecgym.Decision(instance.gains.argmax(axis=1), offloaded=large)
        >>> baselines.register("large-tasks", large_tasks)
        >>> "large-tasks" in baselines.methods()
        True
    """
    problem = find_problem(env)
    own = _OWN_METHODS.setdefault(problem.NAME, {})
    if not callable(solver):
        raise InputError(f"solver must be a function, got {type(solver).__name__}")
    if check_text("name", name) in baselines_of(problem).methods and name not in own:
        if name not in LATER_NAMES:
            raise InputError(f"name {name!r} belongs to a built-in method")
        warn(f"your {name} takes the place of the built-in method of that name")
    own[name] = Method(solver, (inspect.getdoc(solver) or "your own").splitlines()[0])


def solve(instance: BaseInstance[SolutionT], method: str = "oracle", **options: Any) -> SolutionT:
    """Run a method on one slot.

    Args:
        instance: A slot of any problem, such as `env.unwrapped.instance`.
        method: One of the names that `methods` lists for that problem.
        **options: The method's own options. Their defaults are in brackets below.

            - `exact` stops after `time_limit_s` (30), with its best solution and a valid bound.
            - `oracle` leaves out a stage with `transform=False` in the association problem, and
              with `exchange=False` in partial offloading.
            - `local-search`, `rollout`, `sca-cvxpy` and `ao` begin at the decision `start`.
            - `rollout` and `backlog-aware` tune themselves for `scenario`, from which `rollout`
              also samples future arrivals.
            - `genetic` and `particle-swarm` cost at most `budget` (10,000) actions.
            - `annealing` makes `steps` (1,000,000) changes.
            - `random`, `genetic`, `particle-swarm` and `annealing` draw from `seed` (0).
            - `best-response` gives each user at most `max_rounds` (50) turns.
            - `lyapunov` weighs the cost by `v`, starts each energy queue at `backlog_j`, and keeps
              `reserve_j` for the end. The defaults are tuned for `default`.
            - `sca-cvxpy` and `ao` stop after `max_iterations` (100), and with a `seed` begin at a
              random decision.
            - `sca-cvxpy` stops at a relative gain of `tolerance` (0.001). `tau` makes its growing
              penalty a constant, and `escape=True` goes on from a stall.
            - `ao` with `plan_ahead=False` makes a user keep its shares when it changes station.
            - `backlog-aware` takes `harm`, `device`, `radio`, `band` and `server`, each in place of
              its tuned charge for that kind of delay.

    Returns:
        A `Solution`. In the interference problem, the published models and a problem of your own it
        is a `SlotSolution`. Both have the `decision` and its `cost`.

    Raises:
        InputError: If the method or an option is unknown, or the method plans whole episodes.

    Example:
        >>> import gymnasium as gym
        >>> import baselines
        >>> env = gym.make("MEC-Association-v0")
        >>> _ = env.reset(seed=0)
        >>> slot = env.unwrapped.instance
        >>> exact = baselines.solve(slot, "exact", time_limit_s=5)
        >>> exact.status, exact.cost < baselines.solve(slot, "local").cost
        ('optimal', True)
    """
    table = baselines_of(problem_of(instance)).methods
    solver, _, role, *_ = table[check_choice("method", method, table)]
    if role == "planner":
        raise InputError(
            f"{method} plans whole episodes: use evaluate, or baselines.hindsight_plan"
        )
    function = _load(solver) if isinstance(solver, str) else solver
    if options:
        parameters = list(inspect.signature(function).parameters.values())[1:]
        if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters):
            for key in options:
                check_choice(f"option of {method}", key, [known.name for known in parameters])
    result = function(instance, **options)
    if hasattr(result, "decision"):
        return cast(SolutionT, result)
    try:
        return allocate(instance, result)
    except InputError as error:
        raise InputError(f"{method} must return a decision or a solution: {error}") from None


def hindsight_bound(episode: Sequence[BaseInstance], time_limit_s: float = BOUND_TIME_S) -> float:
    """Find a total cost that no policy can get below in an episode, even if it knows the future.

    Args:
        episode: All the slots of one episode in order, as `env.unwrapped.instance` gave them before
            each step.
        time_limit_s: The seconds for each slot or, with queues, for the whole episode. With less
            time the bound is looser, but still valid.

    Returns:
        A lower bound on the episode's cost or, in a problem with a utility, an upper bound on that.

    Raises:
        InputError: If `episode` is empty or does not hold instances, or the time is negative.
    """
    check_number("time_limit_s", time_limit_s, most=math.inf)
    problem = problem_of(next(iter(episode), None))
    spans = [episode] if problem.SEQUENTIAL else [[slot] for slot in episode]
    bound = sum(baselines_of(problem).bound(slots, time_limit_s)[0] for slots in spans)
    return -bound if problem.HAS_UTILITY else bound


def hindsight_plan(episode: Sequence[BaseInstance], **options: Any) -> list[object]:
    """Search for the best decisions of a queueing episode, knowing all of its arrivals.

    Args:
        episode: All the slots of one episode in order, as `env.unwrapped.instance` gave them before
            each step. Slots × users × the deadline's slots may be up to 20 million.
        **options: `scenario` is the episode's scenario, with which the search can also start from
            the routes of `rollout`. `tries` is how many changes to try for each task. By default
            the search does a fixed amount of work, which takes a few seconds.

    Returns:
        A list with a `Decision` for each slot.

    Raises:
        InputError: If the episode is of another problem, or is too large.
    """
    problem = problem_of(next(iter(episode), None))
    if not (names := with_role(problem, "planner")):
        raise InputError(f"the {problem.NAME} problem has no search with hindsight")
    planner = cast(Solver, baselines_of(problem).methods[names[0]].solver)
    return cast(list[object], planner(episode, **options))


@functools.cache
def _load(location: str) -> Solver:
    solver: Solver = pkgutil.resolve_name(location)
    return solver
