import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from mecgym import Decision, InputError, QueueingInstance, QueueingScenario, allocate
from tests.mecgym.queueing.episodes import ID, played, scenarios, scripted, started
from tests.support import edited


def busy(steps=30, **options):
    env = started(**options)
    for _ in range(steps):
        env.step(env.action_space.sample())
    return env


@settings(max_examples=25)
@given(scenarios(), st.integers(0, 999), st.sampled_from(["local", "oracle"]))
def test_no_action_moves_arrivals_channels_or_the_rewards_scale(scenario, seed, reference):
    runs = []
    for action_seed in range(3):
        env, outside, steps = started(scenario, seed, reference), [], []
        env.action_space.seed(action_seed)
        for _ in range(scenario.n_slots):
            outside.append([env.instance.to_dict()[key] for key in ("slot", "deadlines")])
            steps.append(env.step(env.action_space.sample()))
            assert steps[-1][0] in env.observation_space
        assert [step[2] for step in steps] == [False] * (scenario.n_slots - 1) + [True]
        outside += [step[4]["reference_cost"] for step in steps]
        runs.append(
            (sum(step[4]["cost"] for step in steps), sum(step[1] for step in steps), outside)
        )
    (cost, reward, outside), *others = runs
    slopes = [(own - reward) / (c - cost) for c, own, _ in others if abs(c - cost) > 1e-6]
    assert all(slope < 0 and slope == pytest.approx(slopes[0], rel=1e-6) for slope in slopes)
    assert all(own == outside for *_, own in others)


@settings(max_examples=25)
@given(scenarios(), st.integers(0, 999), st.sampled_from(["local", "oracle"]))
def test_the_reference_is_the_new_tasks_alone_played_to_their_end(scenario, seed, name):
    env = started(scenario, seed, name)
    expected = baselines.solve(env.instance, name).cost
    assert env.step(env.action_space.sample())[4]["reference_cost"] == pytest.approx(expected)


def test_arrivals_and_deadlines_are_drawn_as_stated():
    env = started(QueueingScenario(n_users=200, deadline_s="0.3 to 0.8 s"))
    played(env, np.zeros((100, 200), int))
    log = env.task_log()
    assert len(log) == pytest.approx(0.2 * 20_000, rel=0.05)
    slots, counts = np.unique((10 * log["deadline_s"]).round(), return_counts=True)
    assert (slots.tolist(), counts / len(log)) == (
        [3, 4, 5, 6, 7],
        pytest.approx([0.2] * 5, abs=0.03),
    )
    assert (log["delay_s"][log["dropped"]] == log["deadline_s"][log["dropped"]]).all()


def test_the_observation_has_the_task_the_backlogs_the_loads_and_the_time():
    env = started(scripted([[9, 8, 0], [0, 0, 0], [0, 3, 5], [0, 0, 0]]))
    env.step([0, 1, 0])
    features = dict(zip(env.feature_names, env.step([0, 0, 0])[0].reshape(3, -1).T, strict=True))
    for name, expected in {
        "has_task": [0, 1, 1],
        "time_left": [0.5] * 3,
        "device_backlog": [7 / 4, 0, 0],
        "radio_backlog": [0, 2 / 4, 0],
        "cell0_backlog": [0, 4 / 4, 0],
        "cell0_band_load": [1 / 4] * 3,
        "cell0_band_recent": [0.19 / 4] * 3,
        "cell0_cpu_load": [0] * 3,
        "least_cost": [0, 3 / 4, 5 / 4],  # on their devices
        "cell0_cost": [0, 2 / 4, 0],  # user 2 shares the CPU for a slot, and so needs two
        "cell0_harm": [0, 0, 0.5 / 4],
        "macro_upload": [0, 2 / 4, 3 / 4],
    }.items():
        assert features[name] == pytest.approx(expected), name


def test_scores_and_decisions_name_the_same_routes():
    scenario = QueueingScenario(n_users=6, small_cells=[{}] * 2)
    discrete, continuous = started(scenario), started(scenario, action_mode="continuous")
    meant = Decision([0, 0, 1, 0, 1, 2], [0, 1, 1, 1, 1, 1], [0, 0, 0, 1, 1, 0])
    assert (
        discrete.decision_for(np.arange(6)) == continuous.decision_for(np.eye(6).ravel()) == meant
    )
    assert discrete.action_for(meant).tolist() == list(range(6))
    assert continuous.decision_for(continuous.action_for(meant)) == meant


def test_an_instance_brings_its_queues_through_json_and_a_reset():
    env, twin = busy(), started(n_slots=1)
    slot = QueueingInstance.from_dict(json.loads(json.dumps(env.instance.to_dict())))
    assert slot == env.instance
    twin.reset(options={"instance": slot})
    routes = twin.action_space.sample()
    info = twin.step(routes)[4]
    assert info["cost"] == allocate(slot, twin.decision_for(routes)).cost
    assert np.count_nonzero(twin.task_log()["slot"] < 0) == len(slot.queued) > 10


def test_each_environment_of_a_batch_has_its_own_log():
    batch = gym.make_vec(ID, 4, n_slots=6, action_mode="discrete", copies=2, n_threads=2)
    single = started(seed=1, n_slots=6)
    batch.reset(seed=0)
    for _ in range(6):
        routes = batch.action_space.sample()
        batch.step(routes)
        single.step(routes[3])
    assert batch.task_log(3).tolist() == single.task_log().tolist() != batch.task_log(2).tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"arrival_probability": 0},
        {"arrival_probability": 1, "tasks": {"task_bits": 1e12}, "deadline_s": 60},
        {"fading": lambda rng, shape: 0},
        {"fading": lambda rng, shape: 0, "weight_energy": 0},
        {"tasks": {"cycles_per_bit": 0}},
    ],
)
def test_extreme_networks_give_finite_steps_and_every_method_answers(changes):
    env = started(QueueingScenario(n_users=4, n_slots=12).replace(**changes), reference="oracle")
    slots = []
    for _ in range(12):
        slots.append(env.instance)
        observation, reward, *_, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
        assert np.isfinite([reward, *info.values()]).all()
    online = baselines.methods("queueing").keys() - {"hindsight", "rollout"}
    assert np.isfinite([baselines.solve(slots[5], method).cost for method in online]).all()
    assert np.isfinite(baselines.solve(slots[5], "rollout", scenario=env.scenario).cost)
    assert 0 <= baselines.hindsight_bound(slots, 0.05) < np.inf
    assert len(baselines.hindsight_plan(slots, tries=2)) == 12


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"deadline_s": "50 ms"}, r"deadline_s must be at least one slot \(slot_s = 0.1 s\)"),
        ({"deadline_s": (0.05, 1)}, "deadline_s must be at least one slot"),
        ({"deadline_s": 1e9}, "deadline_s must be at most 100,000 slots"),
        ({"arrival_probability": 1.2}, "arrival_probability must be at most 1"),
        ({"arrival_probability": -0.1}, "arrival_probability must not be negative"),
        ({"link_bps": 0}, r"link_bps \(false for the radio\) must be positive"),
        ({"macro_tier": False, "small_cells": []}, "needs a small cell"),
    ],
)
def test_a_bad_setting_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        QueueingScenario().replace(**changes)


def test_a_file_can_give_the_radio_back(tmp_path):
    file = tmp_path / "radio.toml"
    file.write_text(
        'format = "mecgym-queueing-scenario/1"\nextends = "tang-wong"\nlink_bps = false'
    )
    assert QueueingScenario.load(file).link_bps is None


def test_the_log_starts_empty_and_a_solutions_table_shows_the_drops_in_its_cost():
    env = started(scripted([[9, 1]] * 3, deadline_s=3))
    assert len(env.task_log()) == 0
    env.step([0, 0])
    solution = baselines.solve(env.instance, "local")
    assert solution.cost == 2 + 3 + 1 + 2 * 100
    assert env.engine.display.solution_table(env.instance, solution)["drops to come"] == ["2", "0"]


def spoiled(**changes):
    def misuse(env):
        data = env.instance.to_dict()
        data["queued"][0] |= changes
        env.reset(options={"instance": data})

    return misuse


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda env: env.step([6] * 50), r"action\[0\] must be a route from 0 to 5"),
        (lambda env: env.action_for(Decision([5] * 50, [1] * 50)), "small cell with macro_tier"),
        (lambda env: env.action_for(Decision(offloaded=[0.5] * 50)), "a task has one route"),
        (lambda env: env.action_for(Decision(None, [1] * 50, [1] * 50)), "forwarded.* must be 0"),
        (spoiled(user=50), r"queued\[0\].user must be at most 49"),
        (spoiled(route=0, stage="radio"), r"stage on the route of queued\[0\]"),
        (spoiled(waited=99), "at most its age"),
        (
            lambda env: env.reset(options={"instance": replace(env.instance, drop_s=5)}),
            "drop_s = 5",
        ),
        (spoiled(age=10), "below its deadline"),
        (
            lambda env: env.reset(
                options={"instance": edited(env.instance, lambda d: d.update(macro_tier=True))}
            ),
            "macro_tier = True",
        ),
    ],
)
def test_misuse_is_named_and_changes_nothing(misuse, message):
    env, twin = busy(5, scenario="tang-wong"), busy(5, scenario="tang-wong")
    with pytest.raises(InputError, match=message):
        misuse(env)
    routes = env.action_space.sample()
    np.testing.assert_equal(env.step(routes), twin.step(routes))


def test_the_picture_shows_queues_links_and_drops():
    def pixels(colour, route, deadline_s):
        env = started(scripted([[9] * 4] * 4, deadline_s=deadline_s), render_mode="rgb_array")
        played(env, [[route] * 4] * 2)
        return (env.render() == colour).all(axis=-1).sum()

    blue, vermilion, red = (0x56, 0xB4, 0xE9), (0xD5, 0x5E, 0x00), (0xB0, 0x00, 0x20)
    assert pixels(blue, 0, 20) > 10 * pixels(blue, 3, 20)
    assert pixels(vermilion, 3, 20) > pixels(vermilion, 0, 20) + 50
    assert pixels(red, 0, 2) > 3 * pixels(red, 0, 20)
