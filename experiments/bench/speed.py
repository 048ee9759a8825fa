"""Steps a second beside a peer environment, scaling, and start-up: ratios within one run."""

import gc
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial
from statistics import fmean
from typing import Any

import gymnasium as gym
import numpy as np
import torch

import agents
import baselines
import mecgym
from experiments.bench.slots import draw, import_rival, timed
from mecgym.support.progress import progress

ENV_ID, PEER_ID, BATCH = "MEC-Association-v0", "mobile-medium-central-v0", 256
QUEUEING_ID, LONG_DEADLINES = "MEC-Queueing-v0", mecgym.QueueingScenario(deadline_s=10)
INTERFERENCE_ID = "MEC-Interference-v0"
TEN_TIMES = mecgym.InterferenceScenario(n_users=200).replace(small_cells=30)
FIRST_STEP = (
    f"import gymnasium as gym, mecgym; env = gym.make('{ENV_ID}'); env.reset(seed=0); "
    "env.step(env.action_space.sample())"
)
Row = dict[str, Any]


def steps_per_second(env: Any, seconds: float) -> float:
    """Whole episodes of random actions, with their resets and fresh draws."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(8)]
    steps, started = 0, time.perf_counter()
    while steps == 0 or time.perf_counter() - started < seconds:
        env.reset()
        ended: Any = False
        while not ended:
            _, _, terminated, truncated, _ = env.step(actions[steps % len(actions)])
            ended = terminated or truncated if np.isscalar(truncated) else truncated[0]
            steps += 1
    return steps * getattr(env, "num_envs", 1) / (time.perf_counter() - started)


def _users_steps_per_second(env: Any, seconds: float) -> float:
    """The same for a PettingZoo environment."""
    actions = [{each: env.action_space(each).sample() for each in env.agents} for _ in range(8)]
    steps, started = 0, time.perf_counter()
    while steps == 0 or time.perf_counter() - started < seconds:
        while env.agents:
            env.step(actions[steps % len(actions)])
            steps += 1
        env.reset()
    return steps / (time.perf_counter() - started)


def _row(what: str, measured: str, figure: float, unit: str, sense: str, target: float) -> Row:
    """The target is for scripts alone, which have read it since the first release."""
    met = figure >= target if sense == "≥" else figure <= target
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
    texts = {"what": what, "measured": measured, "result": f"{shown} {unit}"}
    return texts | {"_target": f"{sense} {target:,g}", "_met": bool(met), "_figure": figure}


def _stepping(quick: bool) -> Iterator[Row]:
    with redirect_stdout(sys.stderr if sys.stderr.isatty() else None):  # pygame greets on import
        import_rival("mobile_env")
    envs: dict[str, Any] = {
        "peer": gym.make(PEER_ID),
        "oracle": gym.make(ENV_ID),
        "local": gym.make(ENV_ID, reference="local"),
        "crowd": gym.make(ENV_ID, reference="local", n_users=200),
        "batched local": gym.make_vec(ENV_ID, BATCH, reference="local"),
        "batched oracle": gym.make_vec(ENV_ID, 4 if quick else BATCH),
        "queueing": gym.make(QUEUEING_ID, reference="local"),
        "queueing crowd": gym.make(QUEUEING_ID, reference="local", n_users=200),
        "queueing long": gym.make(QUEUEING_ID, reference="local", n_slots=1000),
        "batched queueing": gym.make_vec(QUEUEING_ID, 4 if quick else BATCH, reference="local"),
        "long deadlines": gym.make_vec(
            QUEUEING_ID, 4 if quick else BATCH, reference="local", scenario=LONG_DEADLINES
        ),
        "interference": gym.make(INTERFERENCE_ID, reference="local"),
        "interference crowd": gym.make(INTERFERENCE_ID, reference="local", scenario=TEN_TIMES),
        "batched interference": gym.make_vec(
            INTERFERENCE_ID, 4 if quick else BATCH, reference="local"
        ),
        "batched dynamic": gym.make_vec("MEC-Dynamic-v0", BATCH, reference="local"),
    }
    for env in envs.values():
        env.reset(seed=0)
        env.step(env.action_space.sample())
    timers = {name: partial(steps_per_second, env) for name, env in envs.items()}
    for reward in ("team", "own"):
        users = mecgym.parallel_env(ENV_ID, reward, reference="local")
        users.reset(seed=0)
        timers[reward] = partial(_users_steps_per_second, users)
        timers[reward](0)
    # In turns, so that a slow spell of the machine falls on all alike.
    turns = [
        [timer(0 if quick else 2) for timer in timers.values()] for _ in range(1 if quick else 3)
    ]
    rates = dict(zip(timers, np.median(turns, axis=0), strict=True))
    for what, name, base, unit, target in (
        ("single, oracle reward", "oracle", "peer", "× the peer", 30),
        ("single, local reference", "local", "peer", "× the peer", 200),
        (f"{BATCH} batched, local reference", "batched local", "peer", "× the peer", 1000),
        (f"{BATCH} batched, oracle reward", "batched oracle", "oracle", "× single", 1.7),
        (f"{BATCH} batched, dynamic", "batched dynamic", "batched local", "× association", 0.334),
        ("PettingZoo, team reward", "team", "local", "× single", 0.334),
        ("PettingZoo, own rewards", "own", "local", "× single", 0.334),
        ("queueing, single", "queueing", "peer", "× the peer", 100),
        (f"queueing, {BATCH} batched", "batched queueing", "peer", "× the peer", 1000),
        ("the same, 10 s deadlines", "long deadlines", "batched queueing", "× with 2 s", 0.334),
        ("interference, single", "interference", "peer", "× the peer", 50),
        (f"interference, {BATCH} batched", "batched interference", "peer", "× the peer", 200),
    ):
        measured = f"{rates[name]:,.0f} against {rates[base]:,.0f} steps/s"
        yield _row(what, measured, rates[name] / rates[base], unit, "≥", target)
    for what, name, base, unit, times, most in (
        ("a step, 200 users", "crowd", "local", "× 20 users", 1, 12),
        ("queueing, a step, 200 users", "queueing crowd", "queueing", "× 20 users", 1, 12),
        ("queueing, an episode of 1,000 slots", "queueing long", "queueing", "× 100 slots", 10, 12),
        # Ten times the users and the cells make about 80 times the links.
        (
            "interference, a step, 200 users, 30 cells",
            "interference crowd",
            "interference",
            "× default",
            1,
            80,
        ),
    ):
        measured = f"{1e6 / rates[name]:.0f} against {1e6 / rates[base]:.0f} µs a step"
        yield _row(what, measured, times * rates[base] / rates[name], unit, "≤", most)


def _peak_bytes(env_id: str, **size: Any) -> int:
    tracemalloc.start()
    steps_per_second(gym.make(env_id, reference="local", **size), 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _solving(slots: list[Any], method: str) -> tuple[float, float]:
    """The mean cost and the mean seconds."""
    baselines.solve(slots[0], method)
    runs = [timed(baselines.solve, slot, method) for slot in slots]
    cost, seconds = np.mean([(solution.cost, seconds) for solution, seconds in runs], axis=0)
    return cost, seconds


def _scaling(quick: bool) -> Iterator[Row]:
    for what, env_id, size, unit, most in (
        ("peak memory, 200 users", ENV_ID, {"n_users": 200}, "× 20 users", 12),
        ("queueing, peak memory, 200 users", QUEUEING_ID, {"n_users": 200}, "× 20 users", 12),
        ("queueing, peak memory, 1,000 slots", QUEUEING_ID, {"n_slots": 1000}, "× 100 slots", 12),
        (
            "interference, peak memory, 200 users, 30 cells",
            INTERFERENCE_ID,
            {"scenario": TEN_TIMES},
            "× default",
            80,
        ),
    ):
        few, many = _peak_bytes(env_id), _peak_bytes(env_id, **size)
        yield _row(
            what, f"{many / 1e6:.2f} against {few / 1e6:.2f} MB", many / few, unit, "≤", most
        )
    small, large = (
        _solving(draw("default", n, 2 if quick else 200), "oracle")[1] for n in (20, 200)
    )
    measured = f"{1e3 * large:.2f} against {1e3 * small:.2f} ms"
    yield _row("the oracle, 200 users", measured, large / small, "× 20 users", "≤", 30)
    huge = _solving(draw("default", 1000, 1 if quick else 5, n_cells=8), "oracle")[1]
    yield _row("the oracle, 1,000 users, 8 cells", "", huge, "s", "≤", 1)


def _against_cvxpy(quick: bool) -> Iterator[Row]:
    slots = draw("default", 4 if quick else 20, 1 if quick else 20)
    (cost, seconds), (slow_cost, slow_s) = (
        _solving(slots, name) for name in ("oracle", "sca-cvxpy")
    )
    measured = f"{1e3 * seconds:.2f} ms against {slow_s:.2f} s"
    yield _row("oracle against sca-cvxpy", measured, slow_s / seconds, "× faster", "≥", 1000)
    measured = f"{cost:.3f} against {slow_cost:.3f}"
    yield _row("and its mean cost", measured, cost / slow_cost, "× as high", "≤", 1)


def _agent(quick: bool) -> Iterator[Row]:
    torch.set_num_threads(1)
    slots, agent = draw("default", 20, 2 if quick else 500), agents.load("default")
    agent.decide(slots[0])
    gc.collect()  # Otherwise one collection of all that torch has loaded falls into the mean.
    seconds, oracle_s = (
        fmean(timed(agent.decide, s)[1] for s in slots),
        _solving(slots, "oracle")[1],
    )
    measured = f"{1e3 * seconds:.2f} against {1e3 * oracle_s:.2f} ms"
    yield _row(
        "the default agent's decision", measured, seconds / oracle_s, "× the oracle", "≤", 2.5
    )


def _start_up(quick: bool) -> Iterator[Row]:
    command = [sys.executable, "-c", FIRST_STEP]
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | ({} if quick else {"NUMBA_CACHE_DIR": cache})
        for name, target in (("cold", 10), ("warm", 2))[quick:]:
            _, seconds = timed(
                subprocess.run, command, env=variables, check=True, capture_output=True
            )
            yield _row(f"import to first step, {name} cache", "", seconds, "s", "≤", target)


def measure(quick: bool) -> list[Row]:
    parts: list[Callable[[bool], Iterator[Row]]] = [
        _stepping,
        _agent,
        _against_cvxpy,
        _scaling,
        _start_up,
    ]
    rows: list[Row] = []
    with progress("timing", len(parts)) as advance:
        for part in parts:
            rows += part(quick)
            advance()
    return rows
