"""The leaderboard's figures, from costs that are few enough to work through by hand."""

import json
import shutil

import numpy as np
import pytest

import baselines
from agents.run_folder import SHIPPED
from experiments import Evaluation, evaluate
from experiments.evaluation.reports.tables import caption, column_groups, table_of
from experiments.evaluation.results import Entry
from experiments.evaluation.suites import choose_suite
from mecgym.model.layout import record_type


def entry(name, costs, seconds=1.0, tasks=None):
    """A method's costs, given as [runs][episodes] with one slot in each episode."""
    played = np.zeros(np.shape(costs), record_type("cost", "decision_s"))
    played["cost"], played["decision_s"] = costs, seconds
    return Entry(name, name, played[..., np.newaxis], tasks=tasks)


def scored(*entries, oracle=1.0, bound=1.0, proved_share=1.0):
    n_episodes = entries[0].played.shape[1]
    named = {each.name: each for each in (entry("oracle", [[oracle] * n_episodes]), *entries)}
    suite = choose_suite(episodes=n_episodes, slots=1)
    return Evaluation(suite, named, np.full((n_episodes, 1), bound), proved_share)


def test_the_mean_the_iqm_and_the_worst_each_reach_their_own_column():
    scores = np.array([0.9, 0.1, 1, 0.8, 0.2, 1, 0.7, 0.9])
    results = scored(entry("mine", [1 / scores]))
    table = table_of(results, column_groups(results)[0])
    shown = {heading: cells[table.names.index("mine")].value for heading, cells in table.columns}
    # The middle four are 0.7, 0.8, 0.9 and 0.9.
    assert (shown["score"], shown["IQM"], shown["worst 5%"]) == ("0.7000", "0.8250", "0.1000")


def test_a_cost_that_rounding_puts_below_the_bound_has_no_negative_gap():
    row = scored(entry("mine", [[1 - 1e-9, 1 - 1e-9]]))["mine"]
    assert (row.optimality.value, row.gap.value) == (1, 0)


def test_a_slot_that_costs_nothing_is_a_perfect_score():
    row = scored(entry("mine", [[0, 0]]), oracle=0, bound=0)["mine"]
    assert (row.score.value, row.gap.value) == (1, 0)


def test_in_a_paired_comparison_the_side_with_fewer_seeds_enters_by_its_mean():
    two, three = entry("two", [[2, 2], [6, 6]]), entry("three", [[1, 1], [2, 2], [8, 8]])
    results = scored(two, three)
    assert results.cost_reduction("three", "two").value == pytest.approx(1 - (1 + 2 + 8) / 3 / 4)
    assert results.cost_reduction("two", "three").value == pytest.approx(1 - (4 + 2 + 0.5) / 3)


def test_one_slow_decision_does_not_move_the_time():
    assert scored(entry("mine", [[1, 1, 1]], seconds=[2, 100, 1]))["mine"].decision_s == 2


def test_the_95th_percentile_is_the_delay_that_95_percent_of_tasks_are_within():
    tasks = np.zeros(40, [("delay_s", float), ("dropped", bool)])
    tasks["delay_s"] = np.arange(40, 0, -1)
    assert scored(entry("mine", [[1]], tasks=tasks))["mine"].figures["p95_delay_s"] == 38


def test_the_caption_never_rounds_up_to_all_proved():
    assert "proved for 99%" in caption(scored(entry("mine", [[1]]), proved_share=0.999))


def test_the_proved_share_counts_the_slots_that_the_exact_solver_proves():
    results = evaluate(env="partial", episodes=20, slots=1, methods=[], bound_time_s=0)
    solutions = [baselines.solve(s, "exact", time_limit_s=0) for s in results.suite.instances()]
    proved = sum(solution.status == "optimal" for solution in solutions)
    assert 0 < proved < 20
    assert results.proved_share == pytest.approx(proved / 20)


def test_pooled_runs_that_play_alike_have_the_task_figures_of_one(tmp_path):
    for seed in (0, 1):
        file = shutil.copytree(SHIPPED / "queueing", tmp_path / f"twin-seed{seed}") / "run.json"
        record = json.loads(file.read_text())
        record["settings"]["seed"] = seed
        file.write_text(json.dumps(record))
    runs, small = sorted(tmp_path.iterdir()), {"episodes": 2, "slots": 4, "methods": []}
    pooled, alone = evaluate(*runs, **small)["twin"], evaluate(runs[0], **small)["twin-seed0"]
    assert pooled.runs == 2
    assert pooled.figures == pytest.approx(alone.figures)
