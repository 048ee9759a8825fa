import json
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import gymnasium as gym
import pytest
import torch
from stable_baselines3.common.utils import set_random_seed
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents import algorithms, training, validation
from agents.recipes import recipe_for, with_defaults
from agents.storage import read_tensors
from mecgym import DynamicScenario, InputError, Scenario
from mecgym.support import seeds

TINY = {"n_users": (3,), "width": 8, "rounds": 1}


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(training, "SEGMENTS", 3)
    monkeypatch.setattr(validation, "USER_SLOTS", 60)
    monkeypatch.setattr(validation, "SEQUENTIAL_USER_SLOTS", 1)


def weights(folder):
    return {name: t.tolist() for name, t in read_tensors(folder / "last.safetensors")[0].items()}


def train_partway(folder, monkeypatch, **settings):
    anneal = algorithms.anneal

    def interrupt(model, settings, done):
        if done > 0.4:
            raise KeyboardInterrupt
        anneal(model, settings, done)

    with monkeypatch.context() as patch:
        patch.setattr(algorithms, "anneal", interrupt)
        with pytest.raises(KeyboardInterrupt):
            agents.train(folder, **settings)


@pytest.mark.parametrize(
    "changes",
    [
        {"algorithm": "ppo", "steps": 3000, "n_users": (3, 4)},
        {"algorithm": "a2c", "steps": 3000, "action_mode": "continuous", "imitation_slots": 5},
        {"algorithm": "ppo", "steps": 3000, "policy": "mlp"},
        {"algorithm": "sac", "steps": 700, "n_users": (3, 4)},
        {"algorithm": "td3", "steps": 700, "policy": "mlp"},
        {"algorithm": "td3", "steps": 700, "env": "partial"},
        {"algorithm": "ddpg", "steps": 700},
        {"algorithm": "a2c", "steps": 1900, "env": "dynamic"},
        {"algorithm": "ppo", "steps": 7200, "env": "queueing", "n_users": ()},
        {"algorithm": "a2c", "steps": 1900, "env": "queueing", "imitation_slots": 5},
    ],
    ids=lambda changes: "-".join(map(str, changes.values())),
)
def test_an_interrupted_run_resumes_to_the_very_same_weights(changes, tmp_path, monkeypatch):
    whole = agents.train(tmp_path / "whole", **TINY | changes)
    train_partway(tmp_path / "broken", monkeypatch, **TINY | changes)
    assert weights(tmp_path / "broken") != weights(tmp_path / "whole")
    resumed = agents.resume(tmp_path / "broken")
    assert weights(tmp_path / "broken") == weights(tmp_path / "whole")
    assert [p.score for p in resumed.run.read_curve()] == [p.score for p in whole.run.read_curve()]


def test_a_run_that_records_no_recipe_resumes_with_the_first(tmp_path, monkeypatch):
    whole = agents.train(tmp_path / "whole", steps=3000, recipe=1, **TINY)
    train_partway(tmp_path / "old", monkeypatch, steps=3000, recipe=1, **TINY)
    record = json.loads((tmp_path / "old/run.json").read_text())
    del record["settings"]["recipe"], record["settings"]["validation_slots"]
    (tmp_path / "old/run.json").write_text(json.dumps(record))
    resumed = agents.resume(tmp_path / "old")
    assert weights(tmp_path / "old") == weights(tmp_path / "whole")
    assert [p.score for p in resumed.run.read_curve()] == [p.score for p in whole.run.read_curve()]
    assert (resumed.settings.recipe, resumed.settings.validation_slots) == (1, None)


@pytest.mark.parametrize("env", ["association", "queueing"])
def test_the_second_recipe_changes_only_default_training(env):
    def changed(**settings):
        first, second = (agents.TrainSettings(env=env, recipe=n, **settings) for n in (1, 2))
        return recipe_for(first) != recipe_for(second)

    assert changed()
    assert not changed(algorithm="a2c")
    assert not changed(action_mode="continuous")
    assert not changed(imitation_slots=10)
    assert not changed(width=256)
    assert changed(n_users=50) == changed(scenario="mine.toml") == (env == "association")
    assert not any(changed(policy=policy) for policy in ("graph", "mlp", "decentralised"))


@pytest.mark.parametrize("policy", ["equivariant", "mlp", "decentralised"])
def test_ddpg_has_none_of_the_additions_of_td3_and_explores(policy):
    settings = with_defaults(agents.TrainSettings(algorithm="ddpg", env="dynamic", policy=policy))
    model = algorithms.build_model(settings, settings.problem.SCENARIO(n_users=3, n_slots=4))
    algorithms.anneal(model, settings, 0.5)
    assert (len(model.critic.q_networks), model.policy_delay, model.target_noise_clip) == (1, 1, 0)
    assert model.action_noise().any()


def test_dqn_explores_user_by_user_and_its_target_follows():
    settings = with_defaults(agents.TrainSettings(algorithm="dqn", **TINY))
    set_random_seed(0)
    model = algorithms.build_model(settings, Scenario(n_users=3))
    algorithms.anneal(model, settings, 0.5)
    model.learn(1)
    chosen = model.replay_buffer.actions[0, :, 0]
    greedy = model.q_net_target(torch.tensor(model.replay_buffer.observations[0])).argmax(dim=1)
    assert 0.02 < (chosen != greedy.numpy()).mean() < 0.2
    assert model.exploration_rate == pytest.approx(0.11)

    online, target = (next(net.parameters()).clone() for net in (model.q_net, model.q_net_target))
    assert not torch.equal(online, target)
    model.learn(1, reset_num_timesteps=False)
    torch.testing.assert_close(next(model.q_net_target.parameters()), target.lerp(online, 0.2))


def test_another_seed_gives_another_run_and_nothing_is_overwritten_unasked(tmp_path):
    agents.train(tmp_path, steps=1000, **TINY)
    first = weights(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        agents.train(tmp_path, steps=1000, seed=1, **TINY)
    assert weights(tmp_path) == first
    agents.train(tmp_path, steps=1000, seed=1, overwrite=True, **TINY)
    assert weights(tmp_path) != first
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_ppo_learns_and_its_folder_tells_the_story(tmp_path):
    agent = agents.train(tmp_path, steps=60_000, n_users=5, width=32, rounds=2, seed=3)
    curve = agent.run.read_curve()
    assert curve[0].score < 0.8 < 0.93 < curve[-1].score
    best = read_tensors(tmp_path / "best.safetensors")[1]
    assert best["score"] == pytest.approx(max(point.score for point in curve), abs=1e-6)
    board = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("validation/score")
    assert [event.step for event in board] == [point.steps for point in curve]
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["settings"]["seed"], record["scenario"]["n_users"]) == (3, 5)
    assert record["versions"]["torch"] == version("torch")


def test_imitation_alone_learns(tmp_path):
    agent = agents.train(tmp_path, steps=0, imitation_slots=3000, n_users=10, width=32, rounds=2)
    assert agent.run.read_curve()[-1].score > 0.88


def test_ppo_trains_on_the_sequential_problem(tmp_path):
    scenario = DynamicScenario(n_slots=10)
    agent = agents.train(tmp_path, env="dynamic", scenario=scenario, steps=2100, **TINY)
    assert [point.steps for point in agent.run.read_curve()] == [0, 720, 1440, 2160]


def test_training_cannot_draw_a_held_out_seed():
    assert seeds.training_seed(seeds.MAX_RUN_SEED, 63) + 1023 < seeds.VALIDATION < seeds.EVALUATION
    with pytest.raises(InputError, match="seed must be at most"):
        agents.TrainSettings(seed=seeds.EVALUATION)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithm": "sac", "action_mode": "discrete"}, "must be continuous for sac"),
        ({"algorithm": "DDPG", "action_mode": "discrete"}, "must be continuous for ddpg"),
        ({"algorithm": "pop"}, "did you mean 'ppo'"),
        ({"policy": "mlp", "n_users": (3, 4)}, "one number for the mlp"),
        ({"env": "queueing", "teacher": "hindsight"}, "unknown teacher"),
        ({"step": 5}, "did you mean 'steps'"),
        ({"scenario": "nowhere"}, "unknown scenario"),
    ],
)
def test_bad_settings_are_named_before_anything_is_written(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        agents.train(tmp_path / "run", **changes)
    assert not (tmp_path / "run").exists()


def test_runs_in_two_threads_repeat_from_their_seed(tmp_path):
    together = threading.Barrier(2)

    def train(name):
        agents.train(tmp_path / name, steps=1500, **TINY)
        return weights(tmp_path / name)

    def train_together(name):
        together.wait()
        return train(name)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(train_together, "ab")) == [train("alone")] * 2


def test_an_agent_in_another_thread_leaves_a_run_its_random_numbers(tmp_path):
    agent, done = agents.train(tmp_path / "alone", steps=1500, **TINY), threading.Event()
    env = gym.make("MEC-Association-v0", n_users=3).unwrapped
    observation = env.reset(seed=0)[0]

    def sample():
        while not done.wait(0.001):
            agent.decide(env.instance, best_of=4)
            agent.predict(observation, deterministic=False)

    with ThreadPoolExecutor(1) as pool:
        sampling = pool.submit(sample)
        try:
            agents.train(tmp_path / "beside", steps=1500, **TINY)
        finally:
            done.set()
        sampling.result()
    assert weights(tmp_path / "beside") == weights(tmp_path / "alone")
