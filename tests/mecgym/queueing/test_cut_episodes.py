"""The log of an episode that has not reached its last slot."""

import gymnasium as gym
import numpy as np
import pytest

import mecgym

from .episodes import ID, scripted, started

pytestmark = pytest.mark.filterwarnings("error:task_log lacks")

# The device does 1 a slot. So the first task ends in slot 1, the second in slot 4, and the third
# would need slots 5 to 8, but is dropped at the end of slot 6.
SCENARIO = scripted([[2], [3], [4], [1], [1]], deadline_s=5)
OPTIONS = {"scenario": SCENARIO, "action_mode": "discrete", "reference": "local"}
COLUMNS = ["slot", "delay_slots", "dropped", "unfinished"]


def single():
    env = gym.make(ID, max_episode_steps=3, **OPTIONS)
    env.reset(seed=0)
    assert [env.step([0])[3] for _ in range(3)] == [False, False, True]
    return env.unwrapped.task_log


def vector():
    envs = gym.make_vec(ID, 2, **OPTIONS)
    envs.reset(seed=0)
    for _ in range(3):
        envs.step([[1], [0]])
    return lambda **options: envs.task_log(1, **options)


def parallel():
    env = mecgym.parallel_env(ID, max_episode_steps=3, **OPTIONS)
    env.reset(seed=0)
    while env.agents:
        env.step({"user_0": 0})
    return env.task_log


@pytest.mark.parametrize("form", [single, vector, parallel])
def test_the_log_says_that_tasks_are_missing_and_lists_them(form):
    task_log = form()
    with pytest.warns(UserWarning, match="task_log lacks the tasks that are still queued"):
        ended = task_log()
    # Its columns are slot, user, route, delay_slots, task_bits, deadline_s, delay_s and dropped.
    assert ended.tolist() == [(0, 0, 0, 2, 2, 5, 2, False)]
    whole = [(0, 2, False, False), (1, 4, False, True), (2, 5, True, True)]
    assert task_log(unfinished=True)[COLUMNS].tolist() == whole
    assert task_log(unfinished=False).tolist() == ended.tolist()


def test_listing_changes_nothing_and_a_whole_episode_lacks_nothing():
    env = started(SCENARIO)
    for _ in range(5):
        env.task_log(unfinished=True)
        env.step([0])
    whole = env.task_log(unfinished=True)
    assert [row[:-1] for row in whole.tolist()] == env.task_log().tolist()
    assert whole["delay_slots"].tolist() == [2, 4, 5, 5, 5]
    assert not whole["unfinished"].any()


def test_the_tasks_that_an_episode_begins_with_are_missing_too():
    env = started(SCENARIO)
    env.step([0])
    env.reset(options={"instance": env.instance})
    with pytest.warns(UserWarning, match="task_log lacks"):
        assert len(env.task_log()) == 0
    assert env.task_log(unfinished=True)[COLUMNS].tolist() == [(-1, 2, False, True)]


def test_unfinished_is_true_or_false():
    with pytest.raises(mecgym.InputError, match="unfinished must be true or false"):
        started(SCENARIO).task_log(unfinished=np.arange(2))
