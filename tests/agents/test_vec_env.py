import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.monitor import load_results
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
from agents.centring import TrainingRewards
from agents.vec_env import BatchedVecEnv
from mecgym import InputError
from mecgym.envs.registry import PROBLEMS
from tests.support import KERNEL_PROBLEMS


@pytest.mark.parametrize("problem", list(map(PROBLEMS.get, KERNEL_PROBLEMS)), ids=KERNEL_PROBLEMS)
def test_it_equals_the_librarys_vec_env_of_single_environments(problem):
    scenario = problem.SCENARIO(n_users=4, n_slots=3)
    own = BatchedVecEnv(problem.NAME, 3, scenario=scenario)
    library = DummyVecEnv([lambda: gym.make(problem.ENV_ID, scenario=scenario)] * 3)
    assert own.seed(5) == library.seed(5)
    np.testing.assert_equal(own.reset(), library.reset())
    for _ in range(7):
        actions = np.array([own.action_space.sample() for _ in range(3)])
        np.testing.assert_equal(own.step(actions), library.step(actions))
        assert own.get_attr("instance", 1) == [library.envs[1].unwrapped.instance]


@pytest.fixture
def twins():
    """Our VecEnv and the library's, some steps into the same episodes."""
    options = {"n_users": 4, "n_slots": 12, "action_mode": "discrete", "render_mode": "rgb_array"}
    own = agents.make_vec_env("queueing", 3, **options)
    library = DummyVecEnv([lambda: gym.make("MEC-Queueing-v0", **options)] * 3)
    for env in (own, library):
        env.seed(5)
        env.reset()
        for _ in range(10):
            env.step(np.ones((3, 4), int))
    return own, library


@pytest.mark.parametrize("indices", [None, -1, [2, 0]])
def test_each_environment_has_the_attributes_of_a_single_one(twins, indices):
    names = ("user_costs", "instance", "scenario", "feature_names", "np_random_seed")
    for name in (*names, "observation_space", "action_space", "render_mode"):
        np.testing.assert_equal(*(env.get_attr(name, indices) for env in twins))
    own, library = ([spec.kwargs for spec in env.get_attr("spec", indices)] for env in twins)
    assert own == library
    own, library = ([rng.random() for rng in env.get_attr("np_random", indices)] for env in twins)
    assert own == library


def test_each_environment_has_the_methods_of_a_single_one(twins):
    def assert_same(*call, **options):
        np.testing.assert_equal(*(env.env_method(*call, **options) for env in twins))

    for _ in range(2):  # the second ends the episode
        assert_same("step", np.array([0, 1, 2, 1]))
    assert_same("get_wrapper_attr", "user_costs")
    assert_same("has_wrapper_attr", "user_costs")
    assert_same("render", indices=1)
    own, library = ([log.tolist() for log in env.env_method("task_log")] for env in twins)
    assert own == library
    assert own[0] != own[1]
    assert twins[0].env_method("task_log", 1)[0].tolist() == library[1]
    for env in twins:
        with pytest.raises(InputError, match="episode has ended"):
            env.env_method("step", np.zeros(4, int))
    assert_same("reset", seed=3)
    assert_same("reset")


@pytest.mark.filterwarnings("ignore:set_attr")
def test_a_value_is_set_on_the_chosen_environments_alone(twins):
    for env in twins:
        env.set_attr("level", 1, indices=[1])
        assert not env.has_attr("level")
        env.set_attr("level", 2, indices=[0, 2])
        env.env_method("set_wrapper_attr", "level", 3, indices=2)
        assert env.get_attr("level") == [2, 1, 3]


def test_a_user_has_the_attributes_of_its_own_network():
    env = agents.make_user_vec_env(n_networks=2, seed=7, n_users=3, action_mode="discrete")
    env.reset()
    costs = [info["cost"] for info in env.step(np.zeros(6, int))[3]]
    assert [each.tolist() for each in env.get_attr("user_costs", [2, 3])] == [costs[:3], costs[3:]]
    assert env.get_attr("np_random_seed") == [7, 7, 7, 8, 8, 8]


def test_the_public_one_reports_episodes():
    env = agents.make_vec_env(
        n_envs=2, seed=0, scenario=PROBLEMS["association"].SCENARIO(n_slots=2)
    )
    env.reset()
    first, second = (env.step(np.zeros((2, 80))) for _ in range(2))
    assert second[3][1]["episode"]["r"] == pytest.approx(first[1][1] + second[1][1])


def test_training_rewards_compare_copies_of_one_slot():
    plain, inner = (BatchedVecEnv("association", 4, copies=2) for _ in range(2))
    centred = TrainingRewards(inner)
    for env in (plain, centred):
        env.seed(0)
        env.reset()
    actions = np.random.default_rng(0).uniform(-1, 1, (4, 80))
    a, b, c, d = plain.step(actions)[1]
    assert 2 * centred.step(actions)[1] == pytest.approx([a - b, b - a, c - d, d - c], abs=1e-6)


def test_episodes_are_logged_for_the_librarys_plots(tmp_path):
    logging = {"monitor_dir": tmp_path / "log", "monitor_kwargs": {"info_keywords": ("dropped",)}}
    env = agents.make_vec_env("dynamic", 2, 0, n_users=3, n_slots=1, **logging)
    env.reset()
    _, rewards, _, infos = env.step(np.zeros((2, 15)))
    env.close()
    log = load_results(tmp_path / "log")
    assert log["r"].tolist() == pytest.approx(rewards)
    assert log["dropped"].tolist() == [info["dropped"] for info in infos]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monitor_kwargs": {"info_keywords": ("costs",)}}, "did you mean 'cost'"),
        ({"monitor_kwargs": {"allow_early_resets": False}}, "always has allow_early_resets=True"),
        ({"max_episode_steps": 5}, "n_slots sets"),
    ],
)
def test_an_option_that_a_batch_cannot_honour_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        agents.make_vec_env(n_envs=2, **options)


def test_attributes_answer_and_say_when_setting_them_does_nothing():
    env = agents.make_vec_env(n_envs=2, n_users=3)
    names = ("instance", "decision_for", "action_masks")
    assert [env.has_attr(name) for name in names] == [True, True, False]
    assert env.metadata["render_fps"] == 4
    with pytest.warns(UserWarning, match="n_users.*agents.make_vec_env"):
        env.set_attr("n_users", 5)
    env.set_attr("render_mode", "rgb_array", indices=[0, 1])
    env.reset()
    frames = env.env_method("render")
    assert frames[0].shape == (640, 640, 3)
    assert (frames[0] != frames[1]).any()


def test_a_reset_of_some_says_that_it_resets_all_and_gives_them_the_seed():
    env = agents.make_vec_env(n_envs=3)
    with pytest.warns(UserWarning, match="whole batch"):
        ((observation, _),) = env.env_method("reset", seed=4, indices=[2])
    assert (observation == gym.make("MEC-Association-v0").reset(seed=4)[0]).all()


def test_foreseen_costs_come_sooner_and_add_up_to_the_same():
    options = {"n_slots": 20, "action_mode": "discrete", "reference": "local"}
    plain = BatchedVecEnv("queueing", 2, copies=2, **options)
    early = TrainingRewards(BatchedVecEnv("queueing", 2, copies=2, **options), costs_alone=True)
    for env in (plain, early):
        env.seed(0)
        env.reset()
    routes = np.array([[0] * 20, [3] * 20])
    gaps = [[np.diff(env.step(routes)[1]).item() for env in (plain, early)] for _ in range(20)]
    (first_plain, first_early), totals = gaps[0], np.sum(gaps, axis=0)
    assert abs(first_early) > 5 * abs(first_plain)
    assert totals[1] == pytest.approx(totals[0], rel=1e-4)


def test_seeds_and_options_hold_for_one_reset():
    envs = BatchedVecEnv("association", 2, n_users=3)
    envs.seed(0)
    seeded, instance = envs.reset(), envs.get_attr("instance", 1)[0]
    envs.set_options({"instance": instance})
    np.testing.assert_array_equal(envs.reset(), seeded[[1, 1]])
    later = envs.reset()
    assert not any(np.array_equal(row, earlier) for row in later for earlier in seeded)
    envs.set_options([{"instance": instance}, {}])
    with pytest.raises(InputError, match="same for every environment"):
        envs.reset()
