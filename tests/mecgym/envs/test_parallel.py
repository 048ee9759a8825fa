"""One agent a user: the same game as the single environment, seen from each device."""

import functools
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test.parallel_test import parallel_api_test
from pettingzoo.test.seed_test import parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state
from pettingzoo.utils import parallel_to_aec

import baselines
import mecgym
from mecgym import InputError
from mecgym.envs.registry import find_problem
from mecgym.queueing.forecast import forecast_at
from tests.own_problems import Rationing, variant

BUILT_IN = ["association", "partial", "dynamic", "queueing"]
PROBLEMS = pytest.mark.parametrize("problem", [*BUILT_IN, Rationing])
MODES = pytest.mark.parametrize("mode", ["continuous", "discrete"])


def sample(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


def started(problem="association", seed=0, **options):
    env = mecgym.parallel_env(problem, **{"n_users": 4, "n_slots": 6} | options)
    env.reset(seed=seed)
    for index, agent in enumerate(env.agents):
        env.action_space(agent).seed(seed + index)
    return env


@PROBLEMS
@MODES
@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass(problem, mode):
    make = functools.partial(mecgym.parallel_env, problem, n_users=3, n_slots=5, action_mode=mode)
    parallel_api_test(make(), num_cycles=10)
    parallel_seed_test(make, num_cycles=10)
    check_state(make())


@PROBLEMS
@MODES
@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_it_plays_the_single_environments_game(problem, mode, seed):
    env = started(problem, seed, action_mode=mode)
    single = gym.make(find_problem(problem).ENV_ID, n_users=4, n_slots=6, action_mode=mode)
    observation = single.reset(seed=seed)[0]
    while env.agents:
        assert np.array_equal(env.state(), observation)
        actions = sample(env)
        seen, rewards, terminations, truncations, infos = env.step(actions)
        observation, reward, *ended, info = single.step(np.ravel(list(actions.values())))
        assert env.totals == info
        assert sum(own["cost"] for own in infos.values()) == pytest.approx(info["cost"], rel=1e-12)
        assert set(rewards.values()) == {reward}
        assert [set(terminations.values()), set(truncations.values())] == [{e} for e in ended]
        assert all(seen[agent] in env.observation_space(agent) for agent in env.possible_agents)
    assert ended[1]


def test_own_rewards_by_hand():
    """Route 1 costs each the number who take it, and the reference, route 0, a user's size."""
    env = started(variant(), reward="own", n_users=3, reference="local")
    size = env.instance.size
    _, rewards, *_ = env.step(env.action_for(np.array([1, 0, 1])))
    assert list(rewards.values()) == pytest.approx([size[0] / 2, 1, size[2] / 2])


@pytest.mark.parametrize("problem", BUILT_IN)
@pytest.mark.parametrize("reference", ["oracle", "local", "function"])
def test_own_rewards_are_parts_of_the_teams(problem, reference):
    if reference == "function":
        reference = functools.partial(baselines.solve, method="random")
    team, own = (started(problem, reward=kind, reference=reference) for kind in ("team", "own"))
    while team.agents:
        actions = sample(team)
        _, rewards, *_, infos = own.step(actions)
        weights = None if own.problem.SEQUENTIAL else [each["cost"] for each in infos.values()]
        mean = np.average(list(rewards.values()), weights=weights)
        assert mean == pytest.approx(team.step(actions)[1]["user_0"])


def observed(env, instance):
    return env.reset(seed=0, options={"instance": instance})[0]["user_0"]


@pytest.mark.parametrize("problem", BUILT_IN)
def test_an_agent_sees_nothing_of_other_devices(problem):
    """User 0 keeps its own data, and all others get those of another episode."""
    env = started(problem, scenario=busy(problem))
    ours, theirs = env.instance, started(problem, 1, scenario=busy(problem)).instance
    changes = {}
    for name in ("users", "gains", "state", "deadlines"):
        if hasattr(ours, name):
            changes[name] = np.concatenate([getattr(ours, name)[:1], getattr(theirs, name)[1:]])
    before, state = observed(env, ours), env.state()
    assert np.array_equal(observed(env, replace(ours, **changes)), before)
    assert not np.array_equal(env.state(), state)
    users = ours.users.copy()
    users["task_bits"][0] += 1e6
    assert not np.array_equal(observed(env, replace(ours, users=users)), before)


def busy(problem):
    scenario = find_problem(problem).SCENARIO.load("default")
    return scenario.replace(arrival_probability=1) if problem == "queueing" else scenario


def test_others_queues_show_only_in_the_stations_loads():
    env = started("queueing", scenario=busy("queueing"), n_users=6, action_mode="discrete")
    for _ in range(4):
        env.step(dict(zip(env.agents, [1, 0, 1, 2, 3, 0], strict=True)))
    ours = env.instance
    # Tasks leave other devices' CPUs, and the other users trade places.
    order = np.array([0, 5, 4, 3, 2, 1])
    queued = ours.queued[(ours.queued["route"] > 0) | (ours.queued["user"] == 0)].copy()
    assert len(queued) < len(ours.queued)
    queued["user"] = order[queued["user"]]
    moved = {name: getattr(ours, name)[order] for name in ("users", "gains", "deadlines")}
    other = replace(ours, queued=queued, **moved)
    loads = [forecast_at(*each.to_arrays(), 0).sharers[:, 2:] for each in (ours, other)]
    assert np.array_equal(*loads)
    assert np.array_equal(observed(env, other), observed(env, ours))
    alone = replace(ours, queued=ours.queued[ours.queued["user"] == 0])
    assert not np.array_equal(observed(env, alone), observed(env, ours))


@pytest.mark.parametrize(
    ("mode", "changes", "message"),
    [
        ("discrete", {"user_2": None}, "actions lacks user_2"),
        ("discrete", {"user_9": 0}, "unknown agent 'user_9'"),
        ("discrete", {"user_1": float("nan")}, "user_1 must not be NaN"),
        ("discrete", {"user_3": 5}, "user_3 must be a route from 0 to 4"),
        ("discrete", {"user_0": [1, 2]}, "user_0 must have shape"),
        ("discrete", {"user_1": "one"}, "user_1 must be an array of numbers"),
        ("continuous", {"user_2": [0, 0, np.nan, 0]}, r"user_2\[2\] must not be NaN"),
        ("continuous", {"user_1": 1}, r"user_1 must have shape \(4,\)"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(mode, changes, message):
    env, twin = started(action_mode=mode), started(action_mode=mode)
    actions = sample(env)
    with pytest.raises(InputError, match=message):
        env.step({key: own for key, own in (actions | changes).items() if own is not None})
    assert env.step(actions)[4] == twin.step(actions)[4]


def test_one_number_may_come_in_any_form():
    env, twin = started(action_mode="discrete"), started(action_mode="discrete")
    mixed = dict(zip(env.agents, [1, np.array([2]), np.array(3), [4.0]], strict=True))
    assert env.step(mixed)[4] == twin.step(dict(zip(env.agents, [1, 2, 3, 4], strict=True)))[4]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"reward": "mine"}, "unknown reward"), ({"n_user": 3}, "did you mean 'n_users'")],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        mecgym.parallel_env("MEC-Association-v0", **options)


def test_a_time_limit_truncates():
    env = started("dynamic", max_episode_steps=2)
    _, _, terminations, truncations, _ = [env.step(sample(env)) for _ in range(2)][-1]
    assert (terminations["user_0"], truncations["user_0"], env.agents) == (False, True, [])
    with pytest.raises(InputError, match="call reset"):
        env.step({})


def test_it_pickles_renders_and_takes_turns():
    env = started("mecgym:MEC-Queueing-v0", render_mode="rgb_array")
    twin, actions = pickle.loads(pickle.dumps(env)), sample(env)
    assert twin.step(actions)[1] == env.step(actions)[1]
    assert env.render().shape == (640, 640, 3)
    turns = parallel_to_aec(twin)
    turns.reset(seed=0)
    for agent in turns.agent_iter():
        turns.step(None if turns.last()[3] else actions[agent])
    assert twin.task_log()["delay_s"].size


def next_episode(env, **options):
    return env.reset(**options)[0]["user_0"].tobytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("started", [False, True])
def test_copies_of_an_unseeded_environment_share_no_generator(started):
    env = mecgym.parallel_env(reference="local")
    if started:
        env.reset()
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(3)]
    assert len({next_episode(each) for each in [env, *copies]}) == 4
    assert len({each.action_space("user_0").sample().tobytes() for each in copies}) == 3


@pytest.mark.filterwarnings("error")
def test_a_copy_of_a_seeded_environment_keeps_its_episodes_and_says_so_if_it_starts_anew():
    env = mecgym.parallel_env(reference="local")
    first = next_episode(env, seed=0)
    restarted, resumed, reseeded = (pickle.loads(pickle.dumps(env)) for _ in range(3))
    second = next_episode(env)
    with pytest.warns(UserWarning, match="same episodes as every other copy"):
        assert next_episode(restarted) == second
    resumed.step(sample(resumed))
    assert next_episode(resumed) == second
    assert [next_episode(reseeded, seed=0), next_episode(reseeded)] == [first, second]
