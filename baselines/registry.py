"""The one list of methods. Each is a function (instance, **options) -> Solution."""

import functools
import inspect
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from mecgym import Decision, InputError, Solution, allocate
from mecgym.envs.registry import problem_named, problem_of
from mecgym.support.checks import check_choice, check_text

Solver = Callable[..., Solution | Decision]


class Method(NamedTuple):
    """A solver, or where to import it from: cvxpy takes a second to load."""

    solver: Solver | str
    summary: str


_METHODS: dict[str, dict[str, Method]] = {
    "association": {
        "oracle": Method(
            "mecgym.association.oracle:solve_oracle", "the updated transform, in numba"
        ),
        "exact": Method(
            "baselines.association.exact:solve_exact", "branch and bound, with a certificate"
        ),
        "sca-cvxpy": Method(
            "baselines.association.paper:solve_sca", "Algorithms 5 and 6 as printed"
        ),
        "ao": Method(
            "baselines.association.paper:solve_ao", "the paper's alternating optimisation"
        ),
        "greedy": Method(
            "baselines.association.heuristics:greedy", "strongest signal, then cheapest route"
        ),
        "strongest": Method(
            "baselines.association.heuristics:strongest", "all computed at the strongest"
        ),
        "macro": Method(
            "baselines.association.heuristics:macro", "all computed at the macro station"
        ),
        "local": Method("baselines.association.heuristics:local", "nothing offloaded"),
        "random": Method(
            "baselines.association.heuristics:random", "a uniformly random route each"
        ),
    },
    "partial": {
        "oracle": Method("mecgym.partial.oracle:solve_oracle", "Algorithm 3, then exchanges"),
        "exact": Method("baselines.partial.exact:solve_exact", "an optimum, with a certificate"),
        "greedy": Method("baselines.partial.heuristics:greedy", "dearest first, if the cost falls"),
        "local": Method("baselines.partial.heuristics:local", "nothing offloaded"),
        "edge": Method("baselines.partial.heuristics:edge", "everything offloaded"),
        "random": Method("baselines.partial.heuristics:random", "a coin toss each"),
    },
}
_METHODS["dynamic"] = {
    "oracle": Method("baselines.dynamic.controllers:myopic", "the oracle on this slot alone"),
    "lyapunov": Method("baselines.dynamic.controllers:lyapunov", "tuned drift-plus-penalty"),
} | {
    name: _METHODS["association"][name]
    for name in ("greedy", "strongest", "macro", "local", "random")
}


def methods(env: str = "association") -> dict[str, str]:
    """Each method's name and summary, for an environment's short name or id."""
    return {name: method.summary for name, method in _METHODS[problem_named(env).NAME].items()}


def register(name: str, solver: Solver, env: str = "association") -> None:
    """Add a solver of your own, instance -> Decision or Solution, to `solve` and evaluation.

    Registering a name again replaces your solver; the built-in ones cannot be replaced.
    """
    table = _METHODS[problem_named(env).NAME]
    if not callable(solver):
        raise InputError(f"solver must be a function, got {type(solver).__name__}")
    if check_text("name", name) in table and isinstance(table[name].solver, str):
        raise InputError(f"name {name!r} belongs to a built-in method")
    table[name] = Method(solver, (inspect.getdoc(solver) or "your own").splitlines()[0])


def solve(instance: Any, method: str = "oracle", **options: Any) -> Solution:
    """Run a method on one slot. `options` go to the method, as in `time_limit_s=5` for "exact"."""
    table = _METHODS[problem_of(instance).NAME]
    solver = table[check_choice("method", method, table)].solver
    function = _load(solver) if isinstance(solver, str) else solver
    if options:
        parameters = list(inspect.signature(function).parameters.values())[1:]
        if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters):
            for key in options:
                check_choice(f"option of {method}", key, [known.name for known in parameters])
    result = function(instance, **options)
    if isinstance(result, Decision):
        return allocate(instance, result)
    if not isinstance(result, Solution):
        raise InputError(f"{method} must return a Decision or a Solution, got {result!r:.80}")
    return result


@functools.cache
def _load(location: str) -> Solver:
    solver: Solver = pkgutil.resolve_name(location)
    return solver
