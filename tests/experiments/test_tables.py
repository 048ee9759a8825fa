"""Figures and their intervals against hand arithmetic, and tables that fit where they go."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mecgym
from experiments import evaluate
from experiments.evaluation.columns import Column, title_of
from experiments.evaluation.reports.layout import Cell, Table, cells_of
from experiments.evaluation.reports.tables import latex_table
from experiments.evaluation.statistics import Estimate, estimate_ratio
from experiments.evaluation.tally import jain_index
from tests.mecgym.queueing.episodes import scripted
from tests.own_problems import Courier, variant

QUICK = {"episodes": 2, "slots": 2, "methods": [], "bound_time_s": 0}


@pytest.fixture(scope="module")
def queueing():
    return evaluate("local", "random", env="queueing", **QUICK | {"episodes": 6, "slots": 30})


def test_task_intervals_are_those_of_resampling_whole_episodes_by_hand(queueing):
    env, logs = queueing.suite.make_env("discrete"), []
    for seed in queueing.suite.seeds:
        env.reset(seed=seed)
        for _ in range(30):
            env.step(np.zeros(20, int))
        logs.append(env.task_log())
    draws = np.random.default_rng(1).integers(6, size=(2000, 6))
    samples = [np.concatenate([logs[episode] for episode in draw]) for draw in draws]
    for key, field in (("drop_rate", "dropped"), ("mean_delay_s", "delay_s")):
        low, high = np.quantile([sample[field].mean() for sample in samples], [0.025, 0.975])
        expected = np.concatenate(logs)[field].mean(), low, high
        assert queueing.estimates("local")[key] == pytest.approx(expected, abs=0.06 * (high - low))


def test_a_ratio_weighs_episodes_by_their_counts():
    assert estimate_ratio(np.array([[1, 9]]), np.array([[10, 30]])) == (0.25, 0.1, 0.3)


def test_offloading_and_fairness_count_only_tasks_that_exist():
    # User 0 has two tasks of 1 s on its device, user 1 one of 2 s by the cell, and user 2 none.
    scenario = scripted([[1, 2, 0], [1, 0, 0]])
    policy = {"mine": lambda observation: np.array([0, 1, 1])}
    figures = evaluate(policy, scenario=scenario, episodes=2, methods=[]).estimates("mine")
    assert figures["offloaded"] == pytest.approx([1 / 3] * 3)
    assert figures["fairness"].value == pytest.approx(3**2 / (2 * (1 + 4)))


@pytest.mark.parametrize("env", ["association", "partial", "dynamic"])
def test_a_split_task_is_offloaded_by_its_part(env):
    def quarter(slot):
        return mecgym.Decision(np.zeros(slot.n_users), np.full(slot.n_users, 0.25))

    results = evaluate(quarter, env=env, n_users=4, **QUICK)
    assert results.estimates("quarter")["offloaded"].value == pytest.approx(0.25)


def test_a_users_problem_offloads_what_its_local_does_not():
    problem = variant(local=lambda self, slot: np.ones(3, int))
    results = evaluate({"mine": lambda slot: np.array([0, 1, 1])}, env=problem, **QUICK)
    assert results.estimates("mine")["offloaded"].value == pytest.approx(1 / 3)


def test_figures_that_a_problem_cannot_give_are_left_out():
    only_a_total = variant(n_routes=0, n_shares=1, cost=lambda self, slot, x: 1 + x.sum())
    figures = evaluate(env=only_a_total, **QUICK).estimates("oracle")
    assert not figures.keys() & {"offloaded", "fairness"}


def test_a_users_measures_keep_their_names_and_units():
    measures = {"fairness": ("%", "mean"), "cost_low": ("", "sum"), "sinr_db": ("dB", "mean")}
    values = {"fairness": 70.0, "cost_low": -1.0, "sinr_db": -3.5}
    problem = variant(MEASURES=measures, cost=lambda self, slot, x: {"cost": slot.size} | values)
    results = evaluate(env=problem, **QUICK)
    assert values.items() <= results.to_dict()["methods"][0].items()
    assert re.search(
        r"fairness \(per cent\).*SINR \(dB\).* 70 ± 0 .* -3.5 ± 0.0", str(results), re.S
    )


@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=30))
def test_jains_index_follows_from_the_coefficient_of_variation(values):
    assert jain_index(np.array(values)) == pytest.approx(
        1 / (1 + np.var(values) / np.mean(values) ** 2)
    )


def test_jains_index_is_not_for_values_of_both_signs():
    assert np.isnan(jain_index(np.array([2.0, -1.0])))


@pytest.mark.parametrize(
    ("name", "unit", "title"),
    [("queue_mbit", "Mbit", "queue"), ("rate_bps", "bit/s", "rate"), ("wait_s", "", "wait s")],
)
def test_a_title_drops_only_the_unit_that_is_shown(name, unit, title):
    assert title_of(name, unit) == title


@pytest.mark.parametrize(
    ("unit", "decimals", "figure", "expected"),
    [
        ("%", 2, (0.005148, 0.001, 0.015), ("x (%)", "0.51", "0.99")),
        ("J", None, (2.5012e-7, 2.4e-7, 2.55e-7), ("x (nJ)", "250.1", "10.1")),
        ("", None, (-3.2105e7, -3.3e7, -3.2e7), ("x (millions)", "-32.10", "0.90")),
        ("s", None, (np.inf, np.nan, np.nan), ("x (s)", "inf", "")),
    ],
)
def test_a_cell_has_a_handy_unit_and_the_wider_side_of_its_interval(
    unit, decimals, figure, expected
):
    heading, (cell,) = cells_of(Column("x", "x", unit, "", decimals), [Estimate(*figure)])
    assert (heading, cell.value, cell.margin) == expected


def test_a_huge_penalty_does_not_round_the_best_cost_away():
    figures = [Estimate(cost, np.nan, np.nan) for cost in (0.5, 2e9)]
    heading, cells = cells_of(Column("cost", "cost", "", ""), figures)
    assert (heading, [float(cell.value) for cell in cells]) == ("cost", [0.5, 2e9])


@given(st.lists(st.integers(1, 25), min_size=1, max_size=20), st.integers(40, 120))
def test_blocks_fit_their_width_and_lose_no_column(widths, width):
    table = Table("method", ["a"], [("x" * each, [Cell("1")]) for each in widths])
    blocks = table.blocks(width)
    assert [column for block in blocks for column in block.columns] == table.columns
    assert all(6 + sum(len(h) + 2 for h, _ in block.columns) <= width for block in blocks)


def test_the_queueing_tables_fit_80_columns_and_use_words(queueing, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = str(queueing)
    assert max(map(len, text.splitlines())) <= 80
    assert "_" not in text.replace("n_slots", "")
    assert f"{100 * queueing['local'].figures['drop_rate']:.2f} ±" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_tables_fit_a_two_column_paper(queueing, tmp_path):
    hostile = evaluate({r"[a] $\b_{&}^~%# *": "random"}, env=Courier, episodes=2, methods=[])
    head = r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}"
    tables = latex_table(queueing) + latex_table(hostile)
    (tmp_path / "paper.tex").write_text(f"{head}\n{tables}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout
