"""The releases' pickles of public classes load, and are usable. Agents' are in test_runs.py."""

import dataclasses
import pickle
from pathlib import Path

import gymnasium as gym
import pytest

import agents
import experiments
import mecgym
from baselines import transform

from .stored import (
    PROBLEMS,
    assert_kept,
    decision_from,
    each_file,
    each_release,
    id_and_scenario_class,
    instance_from,
    needs_numpy_2,
    read,
)

pytestmark = [needs_numpy_2, pytest.mark.usefixtures("in_a_copy")]


def unpickle(name, kind):
    value = pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())
    assert type(value) is kind
    return value


@each_file("pickles/*-scenario.pickle")
def test_a_scenario_draws_what_its_file_does(name):
    env_id, kind = id_and_scenario_class(name)
    scenario, loaded = unpickle(f"{name}-scenario", kind), kind.load(f"scenarios/{name}.json")
    assert_kept(scenario.to_dict(), read(f"scenarios/{name}.json"))
    assert scenario == loaded
    if name in PROBLEMS:
        assert scenario.tasks.task_bits == (1.6e6, 7.2e6)
    envs = (gym.make(env_id, scenario=each, n_users=4) for each in (scenario, loaded))
    first, second = (env.reset(seed=0)[0].tolist() for env in envs)
    assert first == second


@each_file("pickles/*-instance.pickle")
def test_an_instance_costs_the_same(name):
    stored, solution = read(f"instances/{name}.json"), read(f"solutions/{name}.json")
    instance = unpickle(f"{name}-instance", type(instance_from(name, stored)))
    assert_kept(instance.to_dict(), stored, rel=0)
    cost = mecgym.allocate(instance, decision_from(name, solution)).cost
    assert cost == pytest.approx(solution["cost"], rel=1e-9)


@each_file("pickles/*-solution.pickle")
def test_a_problems_solution_is_the_same(name):
    stored = read(f"solutions/{name}.json")
    del stored["method"]
    instance = instance_from(name, read(f"instances/{name}.json"))
    kind = type(mecgym.allocate(instance, decision_from(name, stored)))
    assert_kept(unpickle(f"{name}-solution", kind).to_dict(), stored)


@each_file("pickles/transform-*.pickle")
def test_a_value_of_the_transform_library_is_the_same(name):
    value = unpickle(f"transform-{name}", getattr(transform, name.title()))
    assert_kept(dataclasses.asdict(value), read(f"pickles/transform-{name}.json"), rel=0)


@each_release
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


@each_release
def test_a_solutions_decision_costs_what_it_did():
    solution = unpickle("solution", mecgym.Solution)
    again = mecgym.allocate(unpickle("association-instance", mecgym.Instance), solution.decision)
    assert again.cost == pytest.approx(solution.cost, rel=1e-9)


@each_release
def test_an_error_keeps_its_message():
    assert str(unpickle("error", mecgym.InputError)) == "n_users must be at least 1"


@each_file("pickles/evaluation*.pickle")
def test_an_evaluation_has_the_same_table(name):
    evaluation = unpickle(f"evaluation{name}", experiments.Evaluation)
    stored = read(f"pickles/evaluation{name}.json")
    assert_kept(evaluation.to_dict(), stored, free=("versions",))
    for row in stored["methods"]:
        assert evaluation[row["method"]].score.value == pytest.approx(row["score"])
        assert f"{row['score']:.4f}" in str(evaluation)
    evaluation.save("results")
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert [row["method"] for row in stored["methods"] if row["method"] not in page] == []
