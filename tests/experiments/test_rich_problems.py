"""Utilities, the network's part and early ends in training, evaluation, check-ups and sweeps."""

import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack

import agents
import baselines
import mecgym
from agents import training
from experiments import evaluate
from experiments.cli import main
from experiments.evaluation.suites import Suite
from mecgym import InputError
from mecgym.envs.registry import find_problem
from tests.own_problems import Courier, Depot, queues, variant


@pytest.fixture(autouse=True)
def short_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(training, "SEGMENTS", 3)


def test_a_utilitys_table_is_worked_out_by_hand():
    def utility(self, slot, x):
        return x * (slot.size - 2) - 10

    problem = variant(cost=None, utility=utility)
    results = evaluate({"all": lambda slot: np.ones(3)}, env=problem, methods=[], episodes=4)
    gains = np.array([slot.size - 2 for slot in results.suite.instances()])
    mean, best = gains.sum(axis=1).mean(), gains.clip(0).sum(axis=1).mean()
    row = results["all"]
    assert (row.score.value, row.gap.value) == pytest.approx((mean / best, 1 - mean / best))
    assert row.figures == {"utility": pytest.approx(mean - 30)}
    assert [results[name].score.value for name in ("oracle", "local")] == pytest.approx([1, 0])
    assert results.cost_reduction("all", "local").value == pytest.approx(mean / 30)
    assert f"{mean - 30:.4g}" in str(results)
    results.save("out")
    assert f"{mean - 30:.4g}" in Path("out/report.html").read_text(encoding="utf-8")


def test_an_oracle_that_is_no_better_than_local_gives_no_scores():
    problem = variant(cost=None, utility=lambda self, slot, x: -1.0 * x)
    results = evaluate(env=problem, episodes=2)
    assert np.isnan(results["random"].score.value)
    assert "there are no scores" in str(results)
    results.save("out")
    assert agents.train("run", env=problem, steps=2000).run.read_best().score <= 1


def test_early_ends_measures_and_limits_are_worked_out_by_hand():
    policies = {"hard": lambda slot: (0, 1.0), "easy": lambda slot: (slot.slots_left % 2, 0.5)}
    results = evaluate(policies, env=Courier, methods=[], episodes=3)
    worths = np.reshape([slot.worth for slot in results.suite.instances()], (3, 6, 3))
    hard, easy = results["hard"].figures, results["easy"].figures
    assert hard["episode_utility"] == pytest.approx(worths[:, :2, 0].sum() / 3)
    assert (hard["slots"], hard["done"], easy["slots"], easy["done"]) == (2, 2, 4, 2)
    assert (hard["power_w"], easy["power_w"]) == pytest.approx((1 / 3, 1 / 6))
    assert (hard["power_w_highest_user"], easy["power_w_highest_user"]) == (1, 0.25)
    assert (hard["power_w_over_limit"], easy["power_w_over_limit"]) == (1 / 3, 0)
    assert "hard for 33% of users, by up to 0.5 W" in " ".join(str(results).split())
    results.save("out")
    with Path("out/slots.csv").open(encoding="utf-8-sig") as file:
        assert sum(row["method"] == "hard" for row in csv.DictReader(file)) == 6


def test_a_bound_gets_the_slots_after_an_early_end():
    assert (
        len(list(Suite("custom", find_problem("uav").SCENARIO(total_bits=1e6), 2).instances()))
        == 80
    )


def test_every_table_names_an_oracle_that_loses_over_whole_episodes(capsys):
    problem = mecgym.register(queues(0))
    results = evaluate(env=problem, episodes=2, slots=20)
    results.save("out")
    assert main(["check", "--env", "mine", "--episodes", "1"]) == 0
    checked = capsys.readouterr().out
    files = (Path("out", name).read_text(encoding="utf-8") for name in ("report.html", "table.tex"))
    for text in (str(results), checked, *files):
        assert "loses to a trivial policy over whole episodes" in " ".join(text.split())
    assert "nothing to learn" not in " ".join(checked.split())
    assert f"{results['random'].cost:.4g}" in str(results)


def test_training_warns_of_such_an_oracle():
    with pytest.warns(UserWarning, match="loses to a trivial policy over whole episodes"):
        agents.train("run", env=queues(0), steps=1)


def test_validation_does_not_round_the_oracles_shares_to_levels():
    def cost(self, slot, share):
        return 1 + 9 * np.abs(share - 0.5)  # Both levels cost 5.5.

    problem = variant(n_routes=0, n_shares=1, n_levels=2, cost=cost)
    assert agents.TrainSettings(env=problem).action_mode == "continuous"
    run = agents.train("run", env=problem, action_mode="discrete", steps=1).run
    assert run.read_best().score == pytest.approx(1 / 5.5)


def test_a_run_that_did_not_learn_says_so(capsys):
    mecgym.register(variant(cost=lambda self, slot, x: slot.size))
    assert main(["train", "--env", "mine", "--steps", "1000", "--out", "run"]) == 0
    assert "PPO did not learn" in capsys.readouterr().out
    assert "did not learn" in evaluate("run", episodes=2)["run"].label


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_ppo_learns_whom_to_serve_and_its_weights_fit_more_users(mode):
    agent = agents.train("run", env=Courier, steps=40_000, action_mode=mode)
    assert "from reward alone" in agent.describe()
    larger = gym.make(Courier.ENV_ID, scenario=Depot(n_users=5), action_mode=mode).unwrapped
    larger.reset(seed=0)
    slot = larger.instance.replace(worth=[-1, 0.3, -2, 1.9, 0])
    user, effort = agent.decide(slot)
    assert (user, effort >= 0.5) == (3, True)
    action = agent.predict(larger.reset(options={"instance": slot})[0])[0]
    assert larger.decision_for(action) == pytest.approx((user, effort))


@pytest.mark.parametrize(
    "options",
    [{"algorithm": "sac"}, {"algorithm": "td3"}, {"policy": "mlp"}, {"imitation_slots": 200}],
)
def test_every_central_way_of_training_takes_the_networks_part(options):
    agent = agents.train("run", env=Courier, steps=600, **options)
    assert np.isfinite(evaluate(agent, episodes=2, methods=[])["run"].score.value)


def test_decentralised_training_refuses_the_networks_action():
    with pytest.raises(InputError, match="users cannot decide alone"):
        agents.train("run", env=Courier, policy="decentralised")
    assert not Path("run").exists()


def test_the_policy_reads_stacked_frames_and_follows_the_users_order():
    problem = variant(
        n_network_shares=2,
        n_network_choices=property(lambda self: self.n_users),
        network_features=("x", "y"),
        observe_network=lambda self, slot: [1, 2],
        cost=lambda self, slot, action: slot.size,
    )
    policy = PPO(agents.EquivariantPolicy, VecFrameStack(agents.make_vec_env(problem, 2), 2)).policy
    torch.nn.init.normal_(policy.action_net.layer.weight, std=0.1)
    frames = torch.tensor([[1.0, 2, 3, 7, 8, 4, 5, 6, 9, 0]])
    assert policy.rows(frames)[0, 1].tolist() == [2, 7, 8, 5, 9, 0]
    means, swapped = (
        policy.get_distribution(each).mode()[0].detach().numpy()
        for each in (frames, frames[:, [1, 0, 2, 3, 4, 6, 5, 7, 8, 9]])
    )
    assert swapped == pytest.approx(means[[2, 3, 0, 1, 4, 5, 7, 6, 8, 9, 10]], abs=1e-5)
    assert means[6] != means[7]


def test_a_gaussians_width_shrinks_so_that_the_mean_finds_a_kink():
    def cost(self, slot, share):
        return np.maximum(share, 5 * (1 - share))  # It is least at 5/6, and steep below that.

    problem = variant(n_routes=0, n_shares=1, cost=cost, BATCHED=True, TRAINING={"episodes": 4})
    scores = [
        point.score for point in agents.train("run", env=problem, steps=20_000).run.read_curve()
    ]
    assert scores[-1] == max(scores) > 0.95


def test_runs_of_a_published_problem_and_of_its_namesake_stay_apart():
    ours = agents.train("ours", env="uav", steps=1).run.path
    theirs = agents.train("theirs", env=variant(NAME="uav"), steps=1).run.path
    assert evaluate(ours, episodes=1, methods=[]).suite.env == "mecgym-uav"
    assert evaluate(theirs, episodes=1, methods=[]).suite.scenario.n_users == 3
    record = json.loads((theirs / "run.json").read_text())
    record["settings"]["env"] = "lydroo"
    (theirs / "run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="was trained on a problem from"):
        agents.load(theirs)
    assert "edge" in baselines.methods("MEC-UAV-v0")
