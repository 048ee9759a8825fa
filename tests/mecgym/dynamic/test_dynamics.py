import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from mecgym import Decision, DynamicInstance, DynamicScenario, InputError, Scenario, allocate
from mecgym.dynamic.scenario import draw_episode
from tests.support import edited, plain_cost

ID = "MEC-Dynamic-v0"
STEADY = {"enabled": False}


def started(seed=0, action_mode="continuous", reference="local", **changes):
    options = {"action_mode": action_mode, "reference": reference, "render_mode": "rgb_array"}
    env = gym.make(ID, scenario=DynamicScenario(**changes), **options).unwrapped
    env.reset(seed=seed)
    return env


def test_with_everything_off_it_is_the_association_environment():
    off = DynamicScenario.load("static").replace(n_slots=5)
    dynamic = gym.make(ID, scenario=off).unwrapped
    static = gym.make("MEC-Association-v0", scenario=Scenario(n_slots=5)).unwrapped
    for seed in (4, None):
        dynamic.reset(seed=seed)
        static.reset(seed=seed)
        for _ in range(5):
            action = dynamic.action_space.sample().reshape(20, 5)
            info = dynamic.step(action.ravel())[4]
            assert static.step(action[:, :4].ravel())[4].items() <= info.items()


def test_a_battery_pays_for_computing_and_sending_but_not_for_servers():
    env = started(n_users=1, bursts=STEADY)
    before = env.instance
    decision = Decision(before.state["station"], [0.5], [0], saving=[0.5])
    solution = allocate(before, decision)
    env.step(env.action_for(decision))
    # Level 0.5 prices a joule at 4 × 0.5² = 1 s, which is 0.95 on top of w2 = 0.05.
    cheapest_hz = (0.95 / (2 * (0.05 + 0.95) * 1e-27)) ** (1 / 3)
    assert solution.local_hz[0] == pytest.approx(min(cheapest_hz, before.users["cpu_hz"][0]))
    slot = before.without_state().to_dict()
    assert solution.cost == pytest.approx(plain_cost(slot, solution.to_dict())[0])
    slot["macro"]["kappa"] = slot["small_cells"][0]["kappa"] = 0
    spent_j = before.state["battery_j"] - env.instance.state["battery_j"]
    assert spent_j[0] == pytest.approx(plain_cost(slot, solution.to_dict())[2])


def test_an_unaffordable_task_is_dropped_at_the_stated_cost_and_spends_nothing():
    env = started(n_users=2, bursts=STEADY, batteries={"capacity_j": 1e-6})
    info = env.step(env.action_for(Decision(env.instance.state["station"], [0, 1])))[4]
    assert (info["cost"], info["energy_j"]) == (pytest.approx(2 * 10 * 0.95), 0)
    assert (info["dropped"], info["handovers"]) == (2, 0)
    assert env.instance.state["battery_j"].tolist() == [1e-6, 1e-6]
    assert (env.render() == (0xB0, 0x00, 0x20)).all(axis=-1).any(), "the picture marks drops"


def test_each_change_of_station_costs_the_interruption():
    env = started(n_users=3)
    slot, current = env.instance, env.instance.state["station"]
    moved = np.where([True, True, False], 1 - current, current)
    extra_s = (
        allocate(slot, Decision(moved)).latency_s - allocate(slot, Decision(current)).latency_s
    )
    assert extra_s == pytest.approx(2 * 0.05)
    info = env.step(env.action_for(Decision(moved)))[4]
    assert (info["dropped"], info["handovers"]) == (0, 2)
    assert (env.instance.state["station"] == moved).all()


def test_a_battery_that_holds_exactly_a_tasks_energy_pays_for_it():
    # 8 cycles at 2 Hz with κ = 1 / 4 take 8 J.
    task = {"tasks": {"task_bits": 8, "cycles_per_bit": 1}, "users": {"cpu_hz": 2, "kappa": 0.25}}
    env = started(n_users=1, bursts=STEADY, weight_energy=0, batteries={"capacity_j": 8}, **task)
    info = env.step(env.action_for(Decision(env.instance.state["station"])))[4]
    assert (info["dropped"], info["energy_j"], env.instance.state["battery_j"][0]) == (0, 8, 0)


def test_a_dropped_task_leaves_the_small_cells_cpu_to_the_others():
    cell = {"cpu_hz": 1e9}
    slot = started(n_users=2, bursts=STEADY, weight_energy=0, small_cells=[cell]).instance

    def empty_the_first_battery(data):
        data["state"][0].update(battery_j=0)
        data["state"][1].update(battery_j=None, capacity_j=None)

    solution = allocate(edited(slot, empty_the_first_battery), Decision([0, 0], [1, 1]))
    assert solution.server_hz == pytest.approx([0, 1e9])


def test_a_users_own_cost_has_its_drop_and_its_handover_at_the_weight_of_latency():
    env = started(n_users=2, bursts=STEADY, batteries={"capacity_j": 1e-6})
    current = env.instance.state["station"]
    env.step(env.action_for(Decision([current[0], 1 - current[1]])))
    assert env.user_costs == pytest.approx([0.95 * 10, 0.95 * (10 + 0.05)])


def test_bursts_and_shadowing_have_the_stated_memory():
    bursts = {"mean_on_slots": 5, "mean_off_slots": 15}
    scenario = DynamicScenario(n_users=1000, bursts=bursts, mobility={"step_m": 0})
    episode = draw_episode(scenario, np.random.default_rng(0))
    on = episode.state["bursting"] == 1
    assert ((episode.users["task_bits"] > 0) == on).all()
    assert [on[0].mean(), on[-1].mean()] == pytest.approx([0.25, 0.25], abs=0.04)
    assert (on[:-1] & ~on[1:]).sum() / on[:-1].sum() == pytest.approx(1 / 5, abs=0.01)
    # Standing still, a link changes by its shadowing alone: variance 2 σ² (1 − ρ).
    changes_db = np.diff(10 * np.log10(episode.gains), axis=0)
    assert changes_db.var() == pytest.approx(2 * 8**2 * 0.05, rel=0.03)


def play(seed, action_seed, reference):
    env = started(seed, "discrete", reference, n_users=4, n_slots=8, batteries={"capacity_j": 2})
    env.action_space.seed(action_seed)
    outside, steps = [], []
    for _ in range(8):
        outside.append(env.instance.without_state())
        steps.append(env.step(env.action_space.sample()))
    assert [step[2:4] for step in steps] == [(False, False)] * 7 + [(True, True)]
    outside += [step[4]["reference_cost"] for step in steps]
    return sum(step[4]["cost"] for step in steps), sum(step[1] for step in steps), outside


@settings(max_examples=30)
@given(st.integers(0, 999), st.sampled_from(["local", "oracle"]))
def test_the_return_falls_in_a_straight_line_with_the_episodes_cost(seed, reference):
    (a, return_a, outside), *others = (play(seed, actions, reference) for actions in range(4))
    slopes = [(own - return_a) / (cost - a) for cost, own, _ in others if abs(cost - a) > 1e-6]
    assert all(slope < 0 and slope == pytest.approx(slopes[0], rel=1e-6) for slope in slopes)
    assert all(own == outside for _, _, own in others), "no action moves slots or the reference"


def test_the_observation_carries_the_state():
    env = started(n_users=5)
    for _ in range(25):
        observation = env.step(env.action_space.sample())[0]
    features = dict(zip(env.feature_names, observation.reshape(5, -1).T, strict=True))
    state = env.instance.state
    assert features["time_left"] == pytest.approx([0.75] * 5)
    assert features["battery"] == pytest.approx(state["battery_j"] / state["capacity_j"])
    assert (features["bursting"] == state["bursting"]).all()
    assert (features["macro_attached"] == state["station"]).all()


def test_a_given_instance_brings_its_state_and_survives_json():
    env = started(n_users=3)
    low = edited(env.instance, lambda data: data["state"][1].update(battery_j=0.25))
    env.reset(options={"instance": json.loads(json.dumps(low.to_dict()))})
    assert env.instance == low
    unlimited = started(batteries=STEADY).instance
    assert DynamicInstance.from_dict(json.loads(json.dumps(unlimited.to_dict()))) == unlimited
    with pytest.raises(InputError, match=r"state\[1\].battery_j must not be negative"):
        edited(low, lambda data: data["state"][1].update(battery_j=-1))


def test_a_discrete_action_rounds_the_saving_level_up():
    env = started(n_users=3, action_mode="discrete")
    decision = replace(baselines.solve(env.instance, "macro").decision, saving=[0, 0.13, 1])
    assert env.decision_for(env.action_for(decision)).saving.tolist() == [0, 0.25, 1]
