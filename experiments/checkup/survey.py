"""Sampling a scenario: its links' SNR, the oracle's routes and the heuristics' scores."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import baselines
from experiments.evaluation.contenders import make_contender
from experiments.evaluation.player import Player
from experiments.evaluation.results import ratio
from experiments.evaluation.runner import ON_REQUEST
from experiments.evaluation.suites import CUSTOM, Suite
from mecgym import Decision, Scenario
from mecgym.association.table import KINDS, nearest_routes, route_names
from mecgym.envs.registry import problem_of
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.checks import check_count
from mecgym.support.progress import progress

PERCENTILES = (5, 50, 95)
_EPISODES, _SLOTS = 100, 2
_LINKS = 40_000  # slots × users × stations that the usual sample stays under


class Survey(NamedTuple):
    """What a sample of slots showed."""

    env: str
    sequential: bool  # whether scores compare whole episodes
    episodes: int
    slots: int  # of an episode
    snr_db: dict[str, dict[str, float]]  # at top power, by link and percentile; empty without radio
    route_shares: dict[str, float]  # of tasks, in the oracle's decisions
    scores: dict[str, float]  # oracle cost / cost, best first


def survey(scenario: BaseScenario, episodes: int | None = None) -> Survey:
    """Play the oracle and the heuristics on the same slots, none of them held out."""
    problem, links = problem_of(scenario), scenario.n_users * scenario.n_stations
    if not problem.SEQUENTIAL:  # where slots do not depend on each other, more networks say more
        scenario = scenario.replace(n_slots=min(scenario.n_slots, _SLOTS if links < _LINKS else 1))
    if episodes is None:
        episodes = min(max(_LINKS // (links * scenario.n_slots), 1), _EPISODES)
    suite = Suite(CUSTOM, scenario, check_count("episodes", episodes, most=100_000))
    names = [name for name in baselines.methods(suite.env) if name not in ON_REQUEST]

    costs: dict[str, list[float]] = {name: [] for name in names}
    routes: Counter[int] = Counter()
    snrs = []
    with progress("sampling", len(names) * episodes * scenario.n_slots) as advance:
        for name in names:
            for instance, decision, cost in _play(name, suite):
                costs[name].append(cost)
                if name == "oracle":
                    busy = instance.users["task_bits"] > 0
                    routes.update(nearest_routes(decision, scenario.n_stations)[busy].tolist())
                    snrs += [_snr_db(instance)] if isinstance(scenario, Scenario) else []
                advance()

    # Where actions affect later slots, only whole episodes compare.
    span = scenario.n_slots if problem.SEQUENTIAL else 1
    totals = {name: np.reshape(own, (-1, span)).sum(axis=1) for name, own in costs.items()}
    oracle = totals.pop("oracle")
    scores = {name: float(ratio(oracle, own).mean()) for name, own in totals.items()}
    return Survey(
        suite.env,
        problem.SEQUENTIAL,
        episodes,
        scenario.n_slots,
        _spread(np.vstack(snrs)) if snrs else {},
        _shares(routes, scenario),
        dict(sorted(scores.items(), key=lambda item: -item[1])),
    )


def _play(method: str, suite: Suite) -> Iterator[tuple[Any, Decision, float]]:
    player = Player(make_contender(method, method, suite), suite)
    for episode in range(suite.n_episodes):
        for step in player.episode(seeds.VALIDATION + episode):
            yield step.instance, player.env.decision_for(step.action), step.info["cost"]


def _snr_db(instance: Any) -> np.ndarray:
    snr = instance.users["max_power_w"][:, np.newaxis] * instance.gains / instance.noise_w
    return 10 * np.log10(np.maximum(snr, 1e-100))  # a dead link must not make a percentile NaN


def _spread(snr_db: np.ndarray) -> dict[str, dict[str, float]]:
    links = {"strongest station": snr_db.max(axis=1), "macro station": snr_db[:, -1]}
    if snr_db.shape[1] > 1:
        links["strongest small cell"] = snr_db[:, :-1].max(axis=1)
    return {
        link: {f"{p}%": float(np.percentile(values, p)) for p in PERCENTILES}
        for link, values in links.items()
    }


def _shares(routes: Counter[int], scenario: BaseScenario) -> dict[str, float]:
    """The five kinds of route, with the small cells taken together."""
    macro = KINDS * (scenario.n_stations - 1)
    names = route_names(2) if macro else route_names(1)
    if not isinstance(scenario, Scenario):
        names = ["mostly local", "mostly offloaded"]
    shares = dict.fromkeys(names, 0.0)
    for route, count in routes.items():
        shares[names[route % KINDS + KINDS * (0 < macro <= route)]] += count / routes.total()
    return shares
