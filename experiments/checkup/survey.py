"""Sampling a scenario: its links' SNR, the oracle's routes and the heuristics' scores."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from time import perf_counter
from typing import NamedTuple

import numpy as np

from baselines.registry import baselines_of, usual_methods
from baselines.scores import scores_of
from experiments.evaluation.contenders import make_contender
from experiments.evaluation.player import Player
from experiments.evaluation.suites import CUSTOM, Suite
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.registry import problem_of
from mecgym.model.value import BaseInstance
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.checks import check_count
from mecgym.support.progress import progress

PERCENTILES = (5, 50, 95)
_EPISODES, _SLOTS = 100, 2
_LINKS = 40_000  # slots × users × stations that the usual sample stays under
_SECONDS, _LEAST_SLOTS = 1.0, 20  # for the oracle of a user's problem, which may be slow


class Survey(NamedTuple):
    """What a sample of slots showed."""

    env: str
    sequential: bool  # whether scores compare whole episodes
    episodes: int
    slots: int  # of an episode
    snr_db: dict[str, dict[str, float]]  # at top power, by link and percentile; empty without radio
    route_shares: dict[str, float]  # of tasks, in the oracle's decisions
    scores: dict[str, float]  # oracle cost / cost, best first
    reach_db: list[float]  # each station's SNR from its best user, as a median over slots
    # Where delays are whole slots: a task's median time alone on its quickest route, unrounded.
    task_slots: float | None
    objective: str = "cost"  # or "utility"
    # Its mean for each method and the oracle: in an episode if sequential, and else in a slot.
    objectives: dict[str, float] = {}  # noqa: RUF012

    @property
    def span(self) -> str:
        """What `objectives` are for. An episode may have been cut short, for a slow oracle."""
        return f"in {self.slots:,} slots" if self.sequential else "a slot"


def survey(scenario: BaseScenario, episodes: int | None = None) -> Survey:
    """Play the oracle and the heuristics on the same slots, none of them held out."""
    problem, links = problem_of(scenario), scenario.n_users * scenario.n_stations
    if not problem.SEQUENTIAL:  # where slots do not depend on each other, more networks say more
        scenario = scenario.replace(n_slots=min(scenario.n_slots, _SLOTS if links < _LINKS else 1))
    if episodes is None:
        episodes = min(max(_LINKS // (links * scenario.n_slots), 1), _EPISODES)
        if issubclass(problem, SlotwiseProblem):
            affordable = max(int(_SECONDS / _oracle_seconds(scenario)), _LEAST_SLOTS)
            scenario = scenario.replace(n_slots=min(scenario.n_slots, affordable))
            episodes = min(episodes, affordable // scenario.n_slots)
    suite = Suite(CUSTOM, scenario, check_count("episodes", episodes, most=100_000))
    methods, display = baselines_of(problem).methods, problem(scenario).display
    # A check-up is to be quick, so it leaves out the methods that can be slow.
    names = [name for name in usual_methods(scenario, episodes) if not methods[name].decision_s]

    costs = {name: np.zeros((episodes, scenario.n_slots)) for name in names}
    routes: Counter[str] = Counter()
    snrs: dict[str, list[float]] = defaultdict(list)
    reaches, task_slots = [], []
    with progress("sampling", len(names) * episodes * scenario.n_slots) as advance:
        for name in names:
            for place, instance, decision, cost in _play(name, suite):
                costs[name][place] = cost
                if name == "oracle":
                    routes.update(display.route_counts(instance, decision))
                    task_slots += display.quickest_slots(instance).tolist()
                    if (snr_db := display.snr_db(instance)) is not None:
                        reaches.append(snr_db.max(axis=0))
                        for link, values in _by_link(snr_db).items():
                            snrs[link] += values.tolist()
                advance()

    # Where actions affect later slots, only whole episodes compare.
    span = scenario.n_slots if problem.SEQUENTIAL else 1
    totals = {name: costs[name].reshape(-1, span).sum(axis=1) for name in names}
    local = totals["local"] if problem.HAS_UTILITY else None
    scores = {
        name: float(scores_of(totals[name], totals["oracle"], local).mean())
        for name in names
        if name != "oracle"
    }
    return Survey(
        suite.env,
        problem.SEQUENTIAL,
        episodes,
        scenario.n_slots,
        {
            link: {f"{p}%": float(np.percentile(snrs[link], p)) for p in PERCENTILES}
            for link in snrs
        },
        {route: count / (routes.total() or 1) for route, count in routes.items()},
        dict(sorted(scores.items(), key=lambda item: -item[1])),
        np.median(reaches, axis=0).tolist() if reaches else [],
        float(np.median(task_slots)) if task_slots else None,
        display.objective_name,
        {name: display.objective(float(totals[name].mean())) for name in names},
    )


def _oracle_seconds(scenario: BaseScenario) -> float:
    """The time of a step of the oracle, from a few after the first, which may fill caches."""
    steps = _play("oracle", Suite(CUSTOM, scenario.replace(n_slots=4), 4))
    next(steps)
    started = perf_counter()
    count = len(list(islice(steps, 3)))
    return (perf_counter() - started) / count


def _by_link(snr_db: np.ndarray) -> dict[str, np.ndarray]:
    links = {"strongest station": snr_db.max(axis=1), "macro station": snr_db[:, -1]}
    return links | (
        {"strongest small cell": snr_db[:, :-1].max(axis=1)} if snr_db[0, 1:].size else {}
    )


def _play(
    method: str, suite: Suite
) -> Iterator[tuple[tuple[int, int], BaseInstance, object, float]]:
    """Each slot's episode and number, and then its instance, decision and cost."""
    player = Player(make_contender(method, method, suite), suite)
    for episode in range(suite.n_episodes):
        for slot, step in enumerate(player.episode(seeds.VALIDATION + episode)):
            decision = player.env.decision_for(step.action)
            yield (episode, slot), step.instance, decision, step.info["cost"]
