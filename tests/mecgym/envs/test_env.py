import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import baselines
from mecgym import Decision, InputError, Scenario, allocate
from mecgym.envs.registry import PROBLEMS
from tests.support import draw, edited, wild_instances

ID = "MEC-Association-v0"
IDS = [problem.ENV_ID for problem in PROBLEMS.values()]
MODES = ["continuous", "discrete"]


def started(seed=0, env_id=ID, **options):
    env = gym.make(env_id, **options).unwrapped
    env.action_space.seed(seed)
    return env, env.reset(seed=seed)[0]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_without_a_warning(env_id, mode):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(
            gym.make(env_id, action_mode=mode).unwrapped, skip_render_check=mode == "discrete"
        )
        check_sb3_env(gym.make(env_id, action_mode=mode))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("n_cells", [0, 1, 3])
def test_the_oracles_own_action_earns_exactly_one(mode, n_cells):
    env, _ = started(scenario=Scenario(small_cells=[{}] * n_cells), action_mode=mode)
    for _ in range(5):
        solution = baselines.solve(env.instance, "oracle")
        action = env.action_for(solution.decision)
        assert action in env.action_space
        _, reward, _, _, info = env.step(action)
        assert reward == 1
        totals = {key: getattr(solution, key) for key in ("cost", "latency_s", "energy_j")}
        assert info == totals | {"reference_cost": solution.cost}


@pytest.mark.parametrize("name", ["local", "greedy"])
def test_reward_is_reference_cost_over_cost_and_is_not_clipped(name):
    reference = name if name == "local" else lambda slot: baselines.solve(slot, name)
    env, _ = started(reference=reference)
    base, best = baselines.solve(env.instance, name), baselines.solve(env.instance)
    reward = env.step(env.action_for(best.decision))[1]
    assert reward == pytest.approx(base.cost / best.cost)
    assert reward > 1


def test_continuous_actions_mean_what_the_manual_says_and_are_clipped():
    env, _ = started(n_users=2)
    meant = Decision([1, 0], [1, 0.25], [0, 0.75])
    assert env.decision_for([-0.2, 0.3, 1, -1, 0.9, 0.1, -0.5, 0.5]) == meant
    assert env.decision_for([-np.inf, 7, 1e9, -3, 2, 5, -0.5, 0.5]) == meant
    expected = allocate(env.instance, meant).cost
    assert env.step(env.action_for(meant))[4]["cost"] == expected


def test_discrete_actions_are_the_five_routes():
    env, _ = started(n_users=5, action_mode="discrete")
    assert env.decision_for(np.arange(5)) == Decision(
        [0, 0, 0, 1, 1], [0, 1, 1, 0, 1], [0, 0, 1, 0, 0]
    )
    with pytest.raises(InputError, match=r"offloaded\[0\] must be 0 or 1"):
        env.action_for(Decision(offloaded=[0.5] * 5))


def test_a_seed_fixes_the_slots_whatever_the_actions_mode_or_reference():
    (first, _), (second, _) = started(3), started(3, action_mode="discrete", reference="local")
    for slot in range(100):
        assert first.instance == second.instance
        a, b = first.step(first.action_space.sample()), second.step(second.action_space.sample())
        assert (a[0] == b[0]).all()
        assert a[2:4] == b[2:4] == (False, slot == 99)
    with pytest.raises(InputError, match="call reset"):
        first.step(first.action_space.sample())
    assert (first.reset()[0] == second.reset()[0]).all()


def test_a_given_instance_is_the_first_slot_and_leaves_the_others():
    (env, _), (plain, _) = started(), started()
    given = draw("paper", seed=9)
    env.reset(seed=0, options={"instance": given})
    assert env.instance == given
    action = env.action_space.sample()
    assert env.step(action)[4]["cost"] == allocate(given, env.decision_for(action)).cost
    plain.step(action)
    assert env.instance == plain.instance


def test_features_are_the_named_cost_ratios():
    env, observation = started(n_users=1)
    features = dict(zip(env.feature_names, observation, strict=True))
    local, sent, there, onward = (
        allocate(env.instance, Decision([m], [x], [y])).cost
        for m, x, y in ((0, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1))
    )
    ratio = {name: np.exp(value) for name, value in features.items()}
    # Uplinks are given at the even load, which is half a user here.
    assert 2 * ratio["macro_uplink"] + ratio["macro_compute"] == pytest.approx(sent / local, 1e-5)
    assert 2 * ratio["cell0_uplink"] + ratio["cell0_compute"] == pytest.approx(there / local, 1e-5)
    assert 2 * ratio["cell0_uplink"] + ratio["cell0_forward"] == pytest.approx(onward / local, 1e-5)


@given(wild_instances())
def test_no_slot_gives_nan_or_leaves_the_observation_space(instance):
    scenario = Scenario(
        n_users=instance.n_users, n_slots=1, small_cells=[{}] * instance.n_small_cells
    )
    env, _ = started(scenario=scenario)
    assert env.reset(options={"instance": instance})[0] in env.observation_space
    _, reward, _, _, info = env.step(env.action_space.sample())
    assert 0 <= reward < np.inf
    assert not np.isnan(list(info.values())).any()


def test_a_slot_with_nothing_to_compute_earns_one():
    env, _ = started(n_users=1)
    empty = edited(env.instance, lambda data: data["users"][0].update(task_bits=0))
    env.reset(options={"instance": empty})
    assert env.step(env.action_space.sample())[1] == 1


@pytest.mark.parametrize(
    ("mode", "misuse", "message"),
    [
        ("continuous", lambda env: env.step(np.zeros(79)), r"action must have shape \(80,\)"),
        ("continuous", lambda env: env.step(np.zeros((20, 4))), r"got \(20, 4\)"),
        ("continuous", lambda env: env.step([0] * 79 + [np.nan]), r"action\[79\] must not be NaN"),
        ("continuous", lambda env: env.step(None), "action must be an array"),
        ("discrete", lambda env: env.step([5] * 20), r"action\[0\] must be a route from 0 to 4"),
        ("discrete", lambda env: env.step([0.5] * 20), "must be a route"),
        ("discrete", lambda env: env.reset(seed=5, options={"instanse": 1}), "mean 'instance'"),
        ("discrete", lambda env: env.reset(seed=5, options={"instance": {}}), "instance lacks"),
        ("discrete", lambda env: env.reset(options={"instance": draw(n_users=3)}), "has 3 users"),
    ],
)
def test_misuse_is_named_and_changes_nothing(mode, misuse, message):
    (env, _), (twin, _) = started(action_mode=mode), started(action_mode=mode)
    with pytest.raises(InputError, match=message):
        misuse(env)
    action = env.action_space.sample()
    assert env.step(action)[1:] == twin.step(action)[1:]
    assert (env.reset()[0] == twin.reset()[0]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_users": 3}, "did you mean 'n_users'"),
        ({"action_mode": "discret"}, "did you mean 'discrete'"),
        ({"reference": "orcale"}, "did you mean 'oracle'"),
        ({"scenario": "papre"}, "did you mean 'paper'"),
        ({"n_users": 0}, "n_users must be at least 1"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **options)


@pytest.mark.filterwarnings("error")
def test_n_slots_sets_the_length():
    env = gym.make(ID, n_slots=120, max_episode_steps=120, reference="local")
    env.reset(seed=0)
    assert [env.step(np.zeros(80, np.float32))[3] for _ in range(120)] == [False] * 119 + [True]
    assert gym.make_vec(ID, 2, n_slots=7).scenario.n_slots == 7


@pytest.mark.filterwarnings("error")
def test_routes_in_a_continuous_environment_of_their_shape_get_a_warning():
    env, _ = started(env_id="MEC-PartialOffloading-v0", n_users=2)
    for scores in ([0.0, 1.0], [-1, 0], [1, 1]):
        env.step(np.array(scores))
    with pytest.warns(UserWarning, match='action_mode="discrete"'):
        env.step(np.array([0, 1]))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_where_the_original_is(env_id, clone):
    env = gym.make(env_id, render_mode="rgb_array", n_users=4)
    env.reset(seed=0)
    action = env.action_space.sample()
    env.step(action)
    env.render()
    twin = clone(env)
    assert twin.step(action)[1:] == env.step(action)[1:]
    assert (twin.reset()[0] == env.reset()[0]).all()


def test_the_map_shows_each_route_in_its_own_colour():
    def pixels_of(colour, routes):
        env, _ = started(action_mode="discrete", render_mode="rgb_array")
        env.step(np.full(20, routes))
        return (env.render() == colour).all(axis=-1).sum()

    vermilion, green = (0xD5, 0x5E, 0x00), (0x00, 0x9E, 0x73)
    assert pixels_of(vermilion, 4) > 5 * pixels_of(vermilion, 1)
    assert pixels_of(green, 1) > 5 * pixels_of(green, 4)


def test_an_instance_without_positions_is_drawn_too():
    env, _ = started(n_users=3, render_mode="rgb_array")
    placed = env.render()
    bare = edited(env.instance, lambda data: [user.pop("position_m") for user in data["users"]])
    env.reset(options={"instance": bare})
    assert env.render().shape == placed.shape
    assert (env.render() != placed).any()
