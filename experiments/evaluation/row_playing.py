"""Playing one row's contenders on a whole suite, and collecting what they did."""

from typing import NamedTuple

import numpy as np

from baselines.scores import ratio
from experiments.evaluation.contenders import Contender
from experiments.evaluation.entry import Entry, WorstSlot
from experiments.evaluation.player import Player
from experiments.evaluation.suites import Suite
from experiments.evaluation.tally import TALLY, Tally
from mecgym.model.layout import record_type
from mecgym.support import seeds
from mecgym.support.progress import progress


class _Run(NamedTuple):
    """One contender's results on the whole suite."""

    played: np.ndarray  # [episodes, slots] records of the cost, the measures and the time
    worst: WorstSlot | None  # None where actions affect later slots
    task_logs: list[np.ndarray]  # one for each episode, if the problem logs tasks
    lengths: np.ndarray  # [episodes] the slots that each lasted
    user_means: dict[str, np.ndarray]  # [episodes, users] of each measure that has a limit
    tallies: np.ndarray  # [episodes] TALLY records


def play_row(name: str, group: list[Contender], suite: Suite, best_costs: np.ndarray) -> Entry:
    """Play each training seed of a row, and join their results."""
    runs = [_play_run(contender, suite, best_costs) for contender in group]
    worst_run = min(runs, key=lambda run: _closeness(suite, best_costs, run.played["cost"]).min())
    task_logs = [log for run in runs for log in run.task_logs]
    return Entry(
        name=name,
        label=group[0].label,
        played=np.stack([run.played for run in runs]),
        curves=[each.agent.run.read_curve() for each in group if each.agent is not None],
        worst=worst_run.worst,
        tasks=np.concatenate(task_logs) if task_logs else None,
        agent_name=group[0].agent_name,
        lengths=np.stack([run.lengths for run in runs]) if suite.problem.ENDS_EARLY else None,
        user_means={
            name: np.stack([run.user_means[name] for run in runs]) for name in runs[0].user_means
        },
        tallies=np.stack([run.tallies for run in runs]),
    )


def _closeness(suite: Suite, best_costs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """What ranks slots from the worst played to the best."""
    return best_costs - costs if suite.problem.HAS_UTILITY else ratio(best_costs, costs)


def _play_run(contender: Contender, suite: Suite, best_costs: np.ndarray) -> _Run:
    """Play every episode. The worst slot is the one that is furthest from `best_costs`."""
    player = Player(contender, suite)
    names = ("cost", *suite.problem.MEASURES, "decision_s")
    played = np.zeros((suite.n_episodes, suite.scenario.n_slots), record_type(*names))
    worst, lowest_optimality, task_logs = None, np.inf, []
    lengths, user_sums = np.zeros(suite.n_episodes, np.int64), {}
    tallies = np.zeros(suite.n_episodes, TALLY)
    # Play one slot first, so that compiling and loading do not count as decision time.
    next(player.episode(seeds.VALIDATION))
    with progress(contender.name, played.size) as advance:
        for episode, seed in enumerate(suite.seeds):
            tally = Tally(player.env.engine)
            for slot, step in enumerate(player.episode(seed)):
                measured = step.info | {"decision_s": step.seconds}
                played[episode, slot] = tuple(measured[name] for name in names)
                lengths[episode] += 1
                decision = player.env.decision_for(step.action)
                tally.add(step.instance, decision, player.env.user_costs)
                for name, values in player.env.user_measures.items():
                    if name not in user_sums:
                        user_sums[name] = np.zeros((suite.n_episodes, len(values)))
                    user_sums[name][episode] += values
                if not suite.sequential:
                    optimality = float(
                        _closeness(suite, best_costs[episode, slot], step.info["cost"])
                    )
                    if optimality < lowest_optimality:
                        lowest_optimality = optimality
                        worst = WorstSlot(episode, slot, step.instance, decision)
                advance()
            tallies[episode] = tally.totals()
            if suite.problem.LOGS_TASKS:
                task_logs.append(player.env.task_log())
    user_means = {name: sums / lengths[:, np.newaxis] for name, sums in user_sums.items()}
    return _Run(played, worst, task_logs, lengths, user_means, tallies)
