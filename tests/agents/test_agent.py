import shutil

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents.run_folder import SHIPPED
from mecgym import InputError, allocate
from tests.support import draw


@pytest.fixture(scope="module")
def shipped():
    return agents.load("default")


@pytest.mark.parametrize("n_users", [10, 20, 50, 100])
def test_one_set_of_weights_is_near_the_optimum_at_every_size(shipped, n_users):
    slots = [draw(n_users=n_users, seed=seed) for seed in range(30)]
    scores = [baselines.solve(s, "exact").cost / allocate(s, shipped.decide(s)).cost for s in slots]
    assert np.mean(scores) > 0.98


@pytest.mark.parametrize(
    ("name", "env_id"), [("partial", "PartialOffloading"), ("dynamic", "Dynamic")]
)
def test_the_other_shipped_agents_beat_greedy(name, env_id):
    agent, costs = agents.load(name), {"agent": 0, "greedy": 0}
    for who in costs:
        env = gym.make(f"MEC-{env_id}-v0", reference="local").unwrapped
        observation = env.reset(seed=0)[0]
        for _ in range(100):
            greedy = env.action_for(baselines.solve(env.instance, "greedy").decision)
            observation, *_, info = env.step(
                agent.predict(observation)[0] if who == "agent" else greedy
            )
            costs[who] += info["cost"]
    assert costs["agent"] < costs["greedy"]


@pytest.mark.parametrize(("name", "preset"), [("queueing", "default"), ("tang-wong", "tang-wong")])
def test_the_shipped_queueing_agents_are_near_the_tuned_rule(name, preset):
    agent, costs = agents.load(name), {"agent": 0, "rule": 0}
    for who in costs:
        env = gym.make("MEC-Queueing-v0", scenario=preset, reference="local").unwrapped
        env.reset(seed=0)
        for _ in range(100):
            slot = env.instance
            rule = baselines.solve(slot, "backlog-aware").decision
            costs[who] += env.step(env.action_for(agent.decide(slot) if who == "agent" else rule))[
                4
            ]["cost"]
    assert costs["agent"] < 1.04 * costs["rule"]


def test_shipped_weights_are_small():
    sizes = [sum(file.stat().st_size for file in folder.iterdir()) for folder in SHIPPED.iterdir()]
    assert len(sizes) == 9
    assert max(sizes) < 1_000_000


@pytest.mark.parametrize("mode", ["continuous", "discrete"])
def test_predict_and_decide_agree_in_either_mode(mode):
    env = gym.make("MEC-Association-v0", action_mode=mode).unwrapped
    agent, observation = agents.load("default", mode), env.reset(seed=0)[0]
    action, state = agent.predict(observation)
    assert (env.decision_for(action), state) == (agent.decide(env.instance), None)
    assert (agent.predict(np.stack([observation] * 3))[0] == action).all()


def test_best_of_k_is_repeatable_never_worse_and_sometimes_better(shipped):
    slots = [draw(seed=seed) for seed in range(20)]
    gains = [
        allocate(s, shipped.decide(s)).cost - allocate(s, shipped.decide(s, best_of=16)).cost
        for s in slots
    ]
    assert min(gains) >= 0
    assert max(gains) > 0
    assert shipped.decide(slots[0], best_of=16) == shipped.decide(slots[0], best_of=16)


def test_a_misfit_is_explained(shipped):
    with pytest.raises(InputError, match="trained with 2 stations and cannot act on 4"):
        shipped.decide(draw(n_cells=3))
    with pytest.raises(InputError, match="8 features a user"):
        shipped.predict(np.zeros(13))
    with pytest.raises(InputError, match="did you mean 'default'"):
        agents.load("defualt")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("best.safetensors", b"\x80\x04pickle", "cannot read the checkpoint"),
        ("run.json", b"{", "not valid JSON"),
        ("run.json", b'{"format": "mecgym-run/9"}', "unknown run format"),
    ],
)
def test_a_damaged_folder_is_named(name, content, message, tmp_path):
    folder = shutil.copytree(SHIPPED / "default", tmp_path / "run")
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        agents.load(folder)
