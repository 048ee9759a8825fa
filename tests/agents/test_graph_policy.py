"""The policy on links: any size, any order, and the default for several cells."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
import baselines
import experiments
import mecgym
from experiments.cli import main
from mecgym import InputError
from mecgym.envs.registry import find_problem
from tests.support import draw

# Several tests feed it made-up observations.
pytestmark = pytest.mark.filterwarnings("ignore:the graph policy reads costs")

PROBLEMS = ["association", "dynamic", "queueing"]


def scenario_of(problem, n_users, n_cells, **changes):
    changes |= {"arrival_probability": 0.7} if problem == "queueing" else {}
    return find_problem(problem).SCENARIO(n_users=n_users, small_cells=n_cells, **changes)


def scrambled(problem, n_users=7, n_cells=11, algorithm=PPO):
    """A model whose weights are far from their start."""
    env = agents.make_vec_env(
        problem, 2, scenario=scenario_of(problem, n_users, n_cells), action_mode="discrete"
    )
    small = {"n_steps": 4} | ({"batch_size": 8} if algorithm is PPO else {})
    options = {"gate": 0} if problem == "queueing" else {}
    model = algorithm(agents.GraphPolicy, env, seed=0, policy_kwargs=options, **small)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.1 * (parameter.ndim > 1))
    return model


@pytest.mark.parametrize("problem", PROBLEMS)
def test_reordering_users_and_cells_reorders_the_actions(problem):
    model, rng = scrambled(problem), np.random.default_rng(0)
    names = model.env.get_attr("feature_names")[0]
    rows = rng.normal(size=(7, len(names))).astype(np.float32)
    users, cells = rng.permutation(7), rng.permutation(11)
    renamed = {f"cell{new}": f"cell{old}" for new, old in enumerate(cells)}
    parts = (name.partition("_") for name in names)
    columns = [names.index(renamed.get(head, head) + bar + tail) for head, bar, tail in parts]
    decide = model.env.venv.batched.decision_for
    first, second = (
        decide(model.predict(each.ravel(), deterministic=True)[0])
        for each in (rows, rows[users][:, columns])
    )
    sends = first.offloaded[users] > 0
    assert len(set(first.station[users][sends])) > 1
    assert np.array_equal(np.r_[cells, 11][second.station][sends], first.station[users][sends])
    for name in ("offloaded", "forwarded", "saving"):
        assert np.array_equal(getattr(second, name), getattr(first, name)[users])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_samples_follow_the_stated_probabilities(problem):
    model = scrambled(problem, 1, 2)
    observation = torch.ones(4000, model.observation_space.shape[0])
    distribution = model.policy.get_distribution(observation)
    actions, counts = distribution.sample().unique(return_counts=True)
    chances = model.policy.get_distribution(observation[: len(actions)]).log_prob(actions).exp()
    assert len(actions) > 2
    assert torch.allclose(chances, counts / 4000, atol=0.03)
    entropy = -(chances * chances.log()).sum()
    assert distribution.entropy()[0].item() == pytest.approx(entropy.item(), abs=0.05)


@pytest.mark.parametrize(
    ("problem", "algorithm"), [("association", PPO), ("dynamic", A2C), ("queueing", PPO)]
)
def test_a_users_model_learns_loads_and_is_scored_on_any_network(problem, algorithm, tmp_path):
    model = scrambled(problem, 4, 2, algorithm).learn(8)
    model.save(tmp_path / "model.zip")
    options = {"scenario": scenario_of(problem, 6, 4), "episodes": 1, "slots": 2, "methods": []}
    both = {"live": model, "file": tmp_path / "model.zip"}
    results = experiments.evaluate(both, trust_pickles=True, **options)
    assert results["live"].cost == results["file"].cost < np.inf


def test_what_it_cannot_read_is_refused():
    stacked = VecFrameStack(agents.make_vec_env(n_envs=1, action_mode="discrete"), 2)
    for env, options, message in (
        (stacked, {}, "no wrapper has changed"),
        (agents.make_vec_env("partial", 1, action_mode="discrete"), {}, "with stations"),
        (agents.make_vec_env(n_envs=1), {}, "discrete"),
        (agents.make_vec_env(n_envs=1, action_mode="discrete"), {"net_arch": [8]}, "net_arch"),
    ):
        with pytest.raises(InputError, match=message):
            PPO(agents.GraphPolicy, env, policy_kwargs=options)
    for settings in ({"algorithm": "sac"}, {"env": "partial"}, {"action_mode": "continuous"}):
        with pytest.raises(InputError, match="the graph policy needs"):
            agents.TrainSettings(policy="graph", **settings)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_run_with_several_cells_gets_it_and_acts_anywhere(problem, tmp_path, monkeypatch):
    monkeypatch.setattr("agents.validation.USER_SLOTS", 8)
    monkeypatch.setattr("agents.validation.SEQUENTIAL_USER_SLOTS", 8)
    scenario = scenario_of(problem, 4, 2, n_slots=2)
    agent = agents.train(tmp_path, env=problem, scenario=scenario, steps=1, imitation_slots=4)
    assert agent.settings.policy == "graph"
    for n_users, n_cells in ((9, 0), (1, 3), (6, 12)):
        scenario = scenario_of(problem, n_users, n_cells)
        env = gym.make(find_problem(problem).ENV_ID, scenario=scenario, action_mode="discrete")
        with warnings.catch_warnings(action="ignore"):  # of the band's sharing, which is as trained
            action = agent.predict(env.reset(seed=0)[0])[0]
        assert env.unwrapped.decision_for(action) == agent.decide(env.unwrapped.instance)


def test_it_is_the_default_only_where_it_fits_and_none_was_named():
    one, three = mecgym.Scenario(), mecgym.Scenario(small_cells=3)
    for scenario, settings, expected in (
        (one, {}, "equivariant"),
        (three, {}, "graph"),
        (three, {"policy": "equivariant"}, "equivariant"),
        (three, {"algorithm": "td3"}, "equivariant"),
        (three, {"algorithm": "dqn"}, "decentralised"),
    ):
        assert agents.TrainSettings(**settings).for_scenario(scenario).policy == expected


def test_the_command_and_a_sweep_that_was_begun_earlier(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.toml").write_text('format = "mecgym-scenario/1"\nsmall_cells = 2\nn_users = 3')
    (tmp_path / "study.toml").write_text('format = "mecgym-sweep/1"\nscenarios = ["net.toml"]')
    (tmp_path / "old").mkdir()
    (tmp_path / "old/sweep.json").write_text('{"format": "mecgym-sweep-folder/1"}')

    def printed(command):
        assert not main([*command.split(), "--json"])
        return json.loads(capsys.readouterr().out)

    for out, policy in (("old", "equivariant"), ("new", "graph")):
        plan = printed(f"sweep study.toml --dry-run --out {out}")
        assert plan["runs"][0]["settings"]["policy"] == policy
    monkeypatch.setattr("agents.validation.USER_SLOTS", 8)
    for flag, policy in (("", "graph"), ("--policy equivariant", "equivariant")):
        assert (
            printed(f"train --scenario net.toml --steps 1 {flag}")["settings"]["policy"] == policy
        )


def test_it_learns_from_reward_alone(tmp_path):
    scenario = mecgym.Scenario(small_cells=3, n_users=30)
    curve = agents.train(tmp_path, scenario=scenario, steps=20_000).run.read_curve()
    assert max(point.score for point in curve) > max(0.975, curve[0].score + 0.005)


@pytest.mark.parametrize(("n_users", "n_cells"), [(100, 8), (200, 16)])
def test_the_shipped_city_agent_is_near_the_oracle(n_users, n_cells):
    slot = draw(n_users=n_users, n_cells=n_cells, band_sharing="senders")
    cost = mecgym.allocate(slot, agents.load("city").decide(slot)).cost
    assert baselines.solve(slot).cost / cost > 0.995


def test_predict_is_told_who_shares_a_band():
    env = gym.make("MEC-Association-v0", scenario="paper").unwrapped
    observation = env.reset(seed=0)[0]
    told = agents.load("city", scenario="paper")
    assert env.decision_for(told.predict(observation)[0]) == told.decide(env.instance)
    with pytest.warns(UserWarning, match="pass scenario="):
        agents.load("city").predict(observation)
    with pytest.raises(InputError, match="of 9 stations"):
        agents.load("default").predict(gym.make(env.spec.id, scenario="district").reset(seed=0)[0])


def test_normalised_observations_get_a_warning():
    env = VecNormalize(agents.make_vec_env(n_envs=2, n_users=5, action_mode="discrete"))
    with pytest.warns(UserWarning, match="norm_obs=False"):
        PPO(agents.GraphPolicy, env, n_steps=2, batch_size=4).learn(4)
