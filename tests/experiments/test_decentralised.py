"""Policies that each user runs on its own observation: trained, scored and drawn."""

import runpy

import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
import experiments
import mecgym
from agents import training
from experiments.cli import main
from mecgym import InputError
from mecgym.support import seeds
from tests.own_problems import Rationing
from tests.support import ROOT

SIZE = {"n_users": 4, "episodes": 2, "slots": 3, "methods": []}


def scored(policy, **options):
    return experiments.evaluate({"mine": policy}, **SIZE | options)["mine"].cost


def played(decide, env="association", mode="discrete", n_users=4):
    """The mean cost of the evaluation's slots, in the PettingZoo environment."""
    users, costs = mecgym.parallel_env(env, n_users=n_users, n_slots=3, action_mode=mode), []
    for episode in range(2):
        observations = users.reset(seed=seeds.EVALUATION + episode)[0]
        while users.agents:
            observations, *_, infos = users.step(decide(observations))
            costs.append(sum(info["cost"] for info in infos.values()))
    return pytest.approx(np.mean(costs), rel=1e-6)


@pytest.mark.parametrize("reward", ["team", "own"])
@pytest.mark.parametrize("name", ["association", "queueing", Rationing])
def test_the_vec_env_is_the_parallel_env_in_rows(name, reward):
    options = {"reward": reward, "n_users": 3, "n_slots": 4, "action_mode": "discrete"}
    venv = agents.make_user_vec_env(name, 2, seed=5, **options)
    second, rng = mecgym.parallel_env(name, **options), np.random.default_rng(0)
    assert np.array_equal(venv.reset()[3:], list(second.reset(seed=6)[0].values()))
    for slot in range(4):
        actions = rng.integers(2, size=6)
        rows, rewards, dones, infos = venv.step(actions)
        seen, earned, *_, told = second.step(dict(zip(second.agents, actions[3:], strict=True)))
        if slot == 3:
            rows = [info["terminal_observation"] for info in infos]
        assert np.array_equal(rows[3:], list(seen.values()))
        assert rewards[3:] == pytest.approx(list(earned.values()), abs=1e-5)
        assert [info["cost"] for info in infos[3:]] == [each["cost"] for each in told.values()]
        assert dones.tolist() == [slot == 3] * 6


def test_a_function_of_one_user_and_a_dictionary_of_them():
    def rule(observation):
        return 4 if observation[1] > 0.5 else 0

    def scores(observation):
        return np.tanh(observation[:4])

    assert scored(rule) == played(lambda seen: {a: rule(own) for a, own in seen.items()})
    each = {"user_3": lambda _: 1, "user_0": rule, "user_1": lambda _: 2, "user_2": rule}
    by_hand = played(lambda seen: {agent: each[agent](own) for agent, own in seen.items()})
    assert scored(each) == by_hand
    assert experiments.evaluate(each, **SIZE)["your agents"].cost == by_hand
    by_scores = played(lambda seen: {a: scores(own) for a, own in seen.items()}, mode="continuous")
    assert scored(lambda own: scores(own.reshape(10))) == by_scores
    with pytest.raises(InputError, match="lacks user_4"):
        scored(each, n_users=5)
    with pytest.raises(InputError, match="lacks user_0"):
        scored({f"user_{n + 1}": rule for n in range(4)})
    with pytest.raises(InputError, match="user_2 must be a route"):
        scored(each | {"user_2": lambda _: 7})


def test_a_stock_model_is_scored_as_it_trained_at_any_size(tmp_path):
    def make(n_users, seed):
        options = {"n_users": n_users, "n_slots": 3, "action_mode": "discrete", "seed": seed}
        return VecNormalize(VecFrameStack(agents.make_user_vec_env("association", 2, **options), 2))

    model = PPO("MlpPolicy", make(3, 0), n_steps=8, batch_size=48, seed=0).learn(96)
    venv, costs = make(4, seeds.EVALUATION), []
    venv.obs_rms, venv.training = model.get_vec_normalize_env().obs_rms, False
    rows = venv.reset()
    for _ in range(3):
        rows, _, _, infos = venv.step(model.predict(rows, deterministic=True)[0])
        costs.append(sum(info["cost"] for info in infos) / 2)
    assert scored(model) == pytest.approx(np.mean(costs))

    venv = agents.make_user_vec_env("partial", 2, action_mode="discrete")
    DQN("MlpPolicy", venv, buffer_size=600, seed=0).learn(120).save(tmp_path / "dqn.zip")
    dqn = DQN.load(tmp_path / "dqn.zip")
    by_hand = played(
        lambda seen: {a: dqn.predict(own, deterministic=True)[0] for a, own in seen.items()},
        "partial",
    )
    assert scored(tmp_path / "dqn.zip", env="partial", trust_pickles=True) == by_hand


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "dqn"},
        {"algorithm": "dqn", "env": "queueing", "reward": "own"},
        {"reward": "own", "env": "dynamic", "imitation_slots": 8},
        {"policy": "decentralised", "algorithm": "sac", "env": "partial"},
    ],
    ids=str,
)
def test_a_run_resumes_and_plays_at_any_size(settings, tmp_path, monkeypatch):
    monkeypatch.setattr("agents.validation.USER_SLOTS", 12)
    monkeypatch.setattr("agents.validation.SEQUENTIAL_USER_SLOTS", 12)
    env = settings.get("env", "association")
    scenario = mecgym.parallel_env(env, n_users=3, n_slots=2).scenario
    options = settings | {"steps": 600, "scenario": scenario}
    whole = agents.train(tmp_path / "whole", **options)
    start = training.Run._start_segment

    def interrupt(run, segment):
        if segment == 2:
            raise KeyboardInterrupt
        start(run, segment)

    with monkeypatch.context() as patch:
        patch.setattr(training.Run, "_start_segment", interrupt)
        with pytest.raises(KeyboardInterrupt):
            agents.train(tmp_path / "cut", **options)
    resumed = agents.resume(tmp_path / "cut")
    first, second = (agents.storage.read_tensors(a.run.last_file)[0] for a in (whole, resumed))
    assert all(first[name].equal(second[name]) for name in first)
    by_hand = played(lambda seen: whole.predict(seen)[0], env, whole.action_mode, 7)
    assert scored(whole, n_users=7) == by_hand
    users = mecgym.parallel_env(env, action_mode=whole.action_mode)
    actions = whole.predict(users.reset(seed=0)[0])[0]
    if env == "queueing":
        assert whole.predict(users.state())[0].tolist() == list(actions.values())
    else:
        with pytest.raises(InputError, match="parallel_env"):
            whole.predict(users.state())


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
def test_it_learns(algorithm, tmp_path):
    settings = {"algorithm": algorithm, "reward": "own", "steps": 40_000}
    assert agents.train(tmp_path, **settings).run.read_best().score > 0.93  # greedy has 0.91


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(
        'format = "mecgym-sweep/1"\nalgorithms = ["dqn"]\nreward = "own"\nsteps = 200\n'
        "n_users = 3\n[evaluation]\nepisodes = 2\nmethods = ['best-response']\n"
    )
    assert not main(["sweep", "study.toml", "--out", "study"])
    assert "best-response" in capsys.readouterr().out
    assert not main(
        ["render", "study/association/default/dqn-seed0", "--slots", "2", "--n-users", "5"]
    )
    assert (tmp_path / "episode.gif").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithm": "dqn", "policy": "equivariant"}, "policy must be decentralised"),
        ({"reward": "own", "policy": "mlp"}, "policy must be decentralised"),
        ({"algorithm": "dqn", "action_mode": "continuous"}, "dqn needs discrete"),
        ({"algorithm": "dqn", "imitation_slots": 5}, "imitation_slots must be 0"),
        ({"reward": "selfish"}, "unknown reward"),
    ],
)
def test_settings_that_cannot_be_honoured(settings, message):
    with pytest.raises(InputError, match=message):
        agents.TrainSettings(**settings)


def test_the_torchrl_example_runs():
    pytest.importorskip("torchrl")
    policy = runpy.run_path(str(ROOT / "examples/mappo.py"))["train"](updates=2, slots=8)
    assert scored(policy) == played(lambda seen: {a: policy(own) for a, own in seen.items()})
