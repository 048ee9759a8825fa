import json
from types import SimpleNamespace

import numpy as np
import pytest

import agents
import baselines
import mecgym
from agents import training, validation
from agents.recipes import with_defaults
from agents.run_folder import RunFolder
from mecgym.envs.vector import make_batch
from mecgym.support import seeds
from tests.own_problems import Rationing

TINY = {"n_users": (3,), "width": 8, "rounds": 1}


def planned_run(**changes):
    settings = agents.TrainSettings(**changes)
    return training.Run(RunFolder(None), settings, settings.problem.SCENARIO.load("default"))


@pytest.mark.parametrize(("env", "slots"), [("association", 500), ("queueing", 3200)])
def test_default_training_validates_on_as_many_slots_as_the_first_recipe(env, slots):
    run = planned_run(env=env)
    assert (run.settings.validation_slots, len(run.edges)) == (slots, 21)


@pytest.mark.parametrize("env", ["association", "queueing", "dynamic"])
@pytest.mark.parametrize("steps", [10_000, 100_000])
def test_validation_is_a_small_part_of_a_short_run(env, steps):
    run = planned_run(env=env, steps=steps, n_users=3)
    plays = len(run.edges) + 1  # The oracle plays once.
    assert plays * run.settings.validation_slots < 0.12 * steps


def test_an_own_problems_oracle_is_asked_less_often():
    settings = with_defaults(agents.TrainSettings(env="dynamic"))
    scenarios = [mecgym.DynamicScenario(n_users=3)]
    assert validation.default_slots(settings, scenarios) == 5000
    own = with_defaults(agents.TrainSettings(env=Rationing))
    assert validation.default_slots(own, [Rationing.SCENARIO()]) == 1000


@pytest.mark.parametrize(("slots", "episodes", "length"), [(25, 2, 10), (4, 1, 4)])
def test_the_score_is_the_oracles_cost_over_the_policys(slots, episodes, length, tmp_path):
    scenario = mecgym.QueueingScenario(n_users=3, n_slots=10, arrival_probability=0.9)
    options = {"env": "queueing", "steps": 1, "validation_slots": slots}
    agent = agents.train(tmp_path, scenario=scenario, **options | TINY)
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["validation_slots"] == slots

    def episode_costs(decide):
        env = make_batch("queueing", episodes, scenario=scenario, n_slots=length, reference="local")
        env.reset(seed=seeds.VALIDATION)
        total = 0
        for _ in range(length):
            actions = [env.action_for(decide(env.instance(index))) for index in range(episodes)]
            total += env.step(np.array(actions))[-1]["cost"]
        return total

    oracle = episode_costs(lambda slot: baselines.solve(slot).decision)
    assert agent.run.read_best().score == pytest.approx(
        np.mean(oracle / episode_costs(agent.decide))
    )


def test_the_curves_time_includes_validation(tmp_path, monkeypatch):
    scored = []  # This clock advances only while a policy is scored.
    monkeypatch.setattr(training, "time", SimpleNamespace(perf_counter=lambda: float(len(scored))))
    monkeypatch.setattr(validation.Validation, "score", lambda *_: scored.append(1) or 0.5)
    curve = agents.train(tmp_path, steps=1500, **TINY).run.read_curve()
    assert [point.seconds for point in curve] == [1, 2, 3, 4]
