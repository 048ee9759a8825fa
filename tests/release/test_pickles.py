"""The release's pickles of public classes load, and are usable. Agents' are in test_runs.py."""

import pickle
from pathlib import Path

import gymnasium as gym
import pytest

import agents
import baselines
import experiments
import mecgym

from .stored import PROBLEMS, assert_kept, needs_numpy_2, read

pytestmark = [needs_numpy_2, pytest.mark.usefixtures("in_a_copy")]


def unpickle(name, kind):
    value = pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())
    assert type(value) is kind
    return value


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_scenario_draws_what_its_file_does(name):
    env_id, kind, _ = PROBLEMS[name]
    scenario, loaded = unpickle(f"{name}-scenario", kind), kind.load(f"scenarios/{name}.json")
    assert_kept(scenario.to_dict(), read(f"scenarios/{name}.json"))
    assert scenario == loaded
    assert scenario.tasks.task_bits == (1.6e6, 7.2e6)
    envs = (gym.make(env_id, scenario=each, n_users=4) for each in (scenario, loaded))
    first, second = (env.reset(seed=0)[0].tolist() for env in envs)
    assert first == second


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_instance_is_solved_the_same(name):
    instance = unpickle(f"{name}-instance", PROBLEMS[name][2])
    assert_kept(instance.to_dict(), read(f"instances/{name}.json"), rel=0)
    cost = read(f"solutions/{name}.json")["cost"]
    assert baselines.solve(instance, "greedy").cost == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("decision", mecgym.Decision),
        ("solution", mecgym.Solution),
        ("settings", agents.TrainSettings),
    ],
)
def test_a_value_is_the_same(name, kind):
    assert_kept(unpickle(name, kind).to_dict(), read(f"pickles/{name}.json"), rel=0)


def test_a_solutions_decision_costs_what_it_did():
    solution = unpickle("solution", mecgym.Solution)
    again = mecgym.allocate(unpickle("association-instance", mecgym.Instance), solution.decision)
    assert again.cost == pytest.approx(solution.cost, rel=1e-9)


def test_an_error_keeps_its_message():
    assert str(unpickle("error", mecgym.InputError)) == "n_users must be at least 1"


def test_an_evaluation_has_the_same_table():
    evaluation = unpickle("evaluation", experiments.Evaluation)
    stored = read("pickles/evaluation.json")
    assert_kept(evaluation.to_dict(), stored, free=("versions",))
    for row in stored["methods"]:
        assert evaluation[row["method"]].score.value == pytest.approx(row["score"])
        assert f"{row['score']:.4f}" in str(evaluation)
    evaluation.save("results")
    assert "association-ppo" in Path("results/report.html").read_text(encoding="utf-8")
