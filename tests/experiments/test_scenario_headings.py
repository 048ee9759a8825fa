"""A result says which scenario it is from, and a policy that trained on another is warned of."""

import csv
import json
import shutil
import warnings
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import agents
from agents import training, validation
from agents.run_folder import SHIPPED
from experiments import evaluate
from experiments.cli import main
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.reports.page import draw_charts, report_page
from experiments.evaluation.reports.tables import latex_table
from experiments.evaluation.suites import choose_suite, suite_names
from mecgym import QueueingScenario, Scenario
from tests.support import needs_fork

DEFAULT, QUEUEING = Scenario.load("default"), QueueingScenario.load("default")
BUSY = QUEUEING.replace(arrival_probability=0.5)
QUICK = {"episodes": 1, "slots": 2, "methods": []}
MARKED = "default (changed: n_users)"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("scenario", "heading"),
    [
        (DEFAULT, "default"),
        (DEFAULT.replace(n_slots=7), "default"),
        (DEFAULT.replace(name="mine"), "mine"),
        (DEFAULT.replace(name="mine", n_users=3), "mine"),
        (DEFAULT.replace(n_users=50), MARKED),
        (DEFAULT.replace(macro={"kappa": 0}), "default (changed: macro)"),
        (DEFAULT.replace(fading=lambda *_: 1), "default (changed: fading)"),
        (BUSY, "default (changed: arrival_probability)"),
        (QUEUEING.replace(n_slots=7), "default (changed: n_slots)"),
        (
            Scenario.load("city").replace(name="default"),
            "default (changed: n_users, radius_m, band_sharing and 1 more)",
        ),
    ],
)
def test_a_preset_is_known_by_its_settings(scenario, heading):
    assert scenario_heading(scenario) == heading


@pytest.mark.parametrize("name", suite_names())
def test_a_suite_plays_its_preset_unchanged(name):
    suite = choose_suite(name)
    preset = suite.problem.SUITES[name]
    assert scenario_heading(suite.scenario) == preset


def test_tables_reports_and_charts_mark_a_changed_preset():
    results = evaluate(n_users=3, **QUICK)
    titles = [chart.axes[0].get_title("left") for chart in draw_charts(results).values()]
    assert titles == [f"association, scenario {MARKED}"] * 3
    assert MARKED in str(results)
    assert MARKED in report_page(results, {})
    assert r"default (changed: n\_users)" in latex_table(results)
    assert results.to_dict()["suite"]["scenario"]["name"] == "default"


@pytest.mark.parametrize(
    "command",
    ["check --episodes 1", "solve", "render --slots 1", "train --steps 1 --width 4 --rounds 1"],
)
def test_commands_mark_a_changed_preset(command, capsys, monkeypatch):
    monkeypatch.setattr(training, "SEGMENTS", 1)
    monkeypatch.setattr(validation, "USER_SLOTS", 6)
    assert main([*command.split(), "--n-users", "3"]) == 0
    assert MARKED in capsys.readouterr().out


def test_a_sweep_marks_a_changed_preset(capsys, monkeypatch):
    monkeypatch.setattr("experiments.Evaluation.save", lambda *_, **__: None)
    monkeypatch.setattr("experiments.sweep.runner._train", lambda *_: None)
    monkeypatch.setattr(
        "experiments.sweep.comparison.evaluate", lambda _, **options: evaluate(**options | QUICK)
    )
    Path("study.toml").write_text('format = "mecgym-sweep/1"\nn_users = 3')
    for flags in (["--dry-run"], []):
        assert main(["sweep", "study.toml", *flags]) == 0
        assert f"association/{MARKED}" in capsys.readouterr().out
    (row,) = csv.DictReader(Path("runs/study/summary.csv").read_text(encoding="utf-8").splitlines())
    assert (row["scenario"], row["heading"]) == ("default", f"association/{MARKED}")


def scenario_warnings(*policies, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluate(*policies, **QUICK | options)
    return [str(each.message) for each in caught if "is scored on" in str(each.message)]


def queues(scenario):
    return gym.make("MEC-Queueing-v0", scenario=scenario)


@pytest.mark.parametrize(
    "make",
    [
        lambda: queues(BUSY),
        lambda: agents.make_vec_env("queueing", 2, scenario=BUSY),
        lambda: agents.make_user_vec_env("queueing", 1, scenario=BUSY),
    ],
    ids=["single", "batch", "users"],
)
def test_a_live_model_from_another_scenario_is_warned_of(make):
    model = {"mine": PPO("MlpPolicy", make())}
    (message,) = scenario_warnings(model)
    assert message.startswith("mine is scored on scenario default")
    assert "other values of arrival_probability:" in message
    assert scenario_warnings(model, scenario=BUSY.replace(name="busy")) == []


def test_a_model_that_trained_on_several_scenarios_may_be_scored_on_any():
    model = PPO("MlpPolicy", DummyVecEnv([lambda: queues(BUSY), lambda: queues(QUEUEING)]))
    assert scenario_warnings(model) == []


def test_a_number_of_users_is_warned_of_unless_it_was_asked_for():
    model = PPO(agents.EquivariantPolicy, gym.make("MEC-Association-v0", n_users=3))
    assert "other values of n_users:" in scenario_warnings(model)[0]
    assert scenario_warnings(model, n_users=5) == []


@needs_fork
def test_a_scenario_that_cannot_be_pickled_is_read_from_a_worker():
    scenario = DEFAULT.replace(fading=lambda *_: 1)
    venv = SubprocVecEnv([lambda: gym.make("MEC-Association-v0", scenario=scenario)], "fork")
    try:
        assert "other values of fading:" in scenario_warnings(PPO("MlpPolicy", venv))[0]
    finally:
        venv.close()


def test_an_agent_is_warned_of_if_another_agent_chose_the_scenario():
    file = shutil.copytree(SHIPPED / "default", Path("other")) / "run.json"
    record = json.loads(file.read_text())
    record["scenario"]["radius_m"] = 100
    file.write_text(json.dumps(record))
    (message,) = scenario_warnings("default", "other")
    assert message.startswith("other is scored on scenario default, but")
    assert scenario_warnings("default", "other", suite="default") == []
