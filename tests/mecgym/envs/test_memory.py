"""An environment counts the memory that it will take, and is refused if that is not there."""

import sys
import tracemalloc

import gymnasium as gym
import pytest

import mecgym
from mecgym.envs.memory import memory_needs
from mecgym.envs.registry import find_problem
from mecgym.support import memory
from tests.own_problems import variant
from tests.support import ROOT, run_python


def batch(problem, num_envs=1, copies=1, **changes):
    kind = find_problem(problem)
    options = {"scenario": kind.SCENARIO.load().replace(**changes), "reference": "local"}
    return gym.make_vec(kind.ENV_ID, num_envs, copies=copies, n_threads=1, **options)


def play_three_episodes(envs):
    actions = envs.action_space.sample()
    envs.reset(seed=0)
    for _ in range(2 * envs.scenario.n_slots + 3):
        envs.step(actions)


LONG = {"n_users": 1000, "n_slots": 201}
COPIES = {"num_envs": 16, "copies": 16, "n_users": 50, "n_slots": 200, "arrival_probability": 0.01}


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("association", LONG),
        ("partial", LONG),
        ("dynamic", LONG),
        ("queueing", LONG | {"arrival_probability": 0.01}),
        ("association", {"n_users": 100, "small_cells": 30, "fading": {"rayleigh": True}}),
        ("dynamic", {"num_envs": 128, "copies": 64, "n_users": 100, "n_slots": 2}),
        ("queueing", COPIES | {"deadline_s": 100}),
        ("queueing", COPIES | {"deadline_s": 0.1, "num_envs": 64, "copies": 64}),
    ],
)
def test_the_count_is_what_is_allocated_or_a_little_more(problem, options):
    play_three_episodes(batch(problem, **options | {"n_slots": 2}))  # Compiling takes memory too.
    tracemalloc.start()
    try:
        play_three_episodes(envs := batch(problem, **options))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    needs = memory_needs(envs.engine, envs.scenario, envs.num_envs, options.get("copies", 1), 1)
    assert 0.98 < sum(needs.values()) / peak < 1.5


@pytest.fixture
def six_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "_installed_bytes", lambda: 6 * 10**9)


MANY = {"num_envs": 1024, "copies": 1024}
WIDE = variant(draw=lambda self, rng, last: {"image": rng.random((self.n_users, 1000))})


@pytest.mark.usefixtures("six_gigabytes")
@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("association", {"n_users": 10_000, "n_slots": 5000}, "episodes.*n_users or n_slots"),
        (WIDE, {"n_users": 100, "n_slots": 10_000}, "episodes.*n_users or n_slots"),
        ("queueing", {"n_users": 200, "n_slots": 1000, "deadline_s": 100, **MANY}, "deadline_s"),
        ("queueing", {"n_slots": 100_000, **MANY}, "history behind task_log"),
        ("partial", {"num_envs": 10**8, "n_users": 1, "n_slots": 1}, "observations.*num_envs"),
    ],
)
def test_a_refusal_names_what_to_lower(problem, options, message):
    with pytest.raises(mecgym.InputError, match=f"would need .* GB of memory.*{message}"):
        batch(problem, **options)


@pytest.mark.usefixtures("six_gigabytes")
def test_what_fits_is_accepted():
    assert batch("association", n_users=10_000, n_slots=1500).scenario.n_slots == 1500


def test_an_instance_with_many_tasks_counts_for_every_environment(monkeypatch):
    envs = batch("queueing", num_envs=4, n_slots=3)
    envs.reset(seed=0)
    monkeypatch.setattr(memory, "_SPARE_BYTES", 0)
    monkeypatch.setattr(memory, "_installed_bytes", lambda: 100)
    with pytest.raises(mecgym.InputError, match="starting from this instance would need"):
        envs.reset(options={"instance": envs.instance(0)})
    envs.step(envs.action_space.sample())
    with pytest.raises(mecgym.InputError, match="the task log would need"):
        envs.task_log(0)


def test_a_container_has_less_than_its_machine(monkeypatch, tmp_path):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "some").write_text("1000\n")
    files = [tmp_path / name for name in ("missing", "none", "some")]
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", files)
    assert memory._installed_bytes.__wrapped__() == 1000


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce RLIMIT_AS")
def test_a_limit_on_the_process_counts():
    code = (
        "import resource, gymnasium, mecgym\n"
        "resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))\n"
        "try: gymnasium.make('MEC-Association-v0', n_users=10_000, n_slots=2400)\n"
        "except mecgym.InputError as error: print(error)"
    )
    assert "would need 4.8 GB of memory" in run_python(code, ROOT).stdout
