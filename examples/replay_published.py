"""Replay logs of the published models' own code, and print how closely mecgym agrees.

    python examples/replay_published.py FOLDER

FOLDER has lydroo.json, chen-wang.json and uav.json, as the manual's page on these models describes.
"""

import json
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import mecgym


def started(env_id: str) -> Any:
    """The problem's object, and a slot whose values a log can replace."""
    env: Any = gym.make(env_id, reference=None).unwrapped
    env.reset(seed=0)
    return env.problem, env.instance


def lydroo(log: Any) -> None:
    problem, first = started("MEC-LyDROO-v0")

    def report(name: str, rates: Any, queues: Any, watts: Any) -> None:
        rate, highest = np.sum(rates, axis=1).mean(), np.mean(watts, axis=0).max()
        print(
            f"lydroo, {name}: {rate:.4f} Mbit/s, queue {np.mean(queues):.1f} Mbit, {highest:.4f} W"
        )

    report("as logged", log["rate_mbit"] * problem.weights, log["queue_mbit"], log["energy_j"])
    for name in ("the logged uploaders", "the oracle"):
        slot, results = first, []
        for index, uploads in enumerate(np.array(log["uploads"])):
            slot = slot.replace(gain=log["gain"][index], arrival_mbit=log["arrival_mbit"][index])
            action = problem.oracle(slot) if name == "the oracle" else uploads
            results.append(problem.utility(slot, action).values())
            slot = slot.replace(**problem.advance(slot, action))
        report(name, *zip(*results, strict=True))


def chen_wang(log: Any) -> None:
    problem, slot = started("MEC-ChenWang-v0")
    channels = np.array(log["channel_re"]) + 1j * np.array(log["channel_im"])
    shares = np.dstack([log["upload_w"], log["local_w"]]) / problem.scenario.max_power_w
    slot, rewards = slot.replace(backlog_kbit=log["backlog_kbit"][0]), []
    for channel, arrivals, action in zip(channels, log["arrival_kbit"], shares, strict=True):
        slot = slot.replace(channel=channel, sinr=problem.sinr_of(channel), arrival_kbit=arrivals)
        rewards.append(-mecgym.allocate(slot, action).user_costs)
        slot = slot.replace(**problem.advance(slot, action))
    error = np.abs(np.subtract(rewards, log["reward"])).max()
    print(f"chen-wang: rewards differ by at most {error:.1e}")


def uav(log: Any) -> None:
    (problem, first), errors = started("MEC-UAV-v0"), []
    for episode in log:
        slot = first
        for row in episode:
            assert not problem.episode_over(slot)
            drawn = {name: row[name] for name in ("users_m", "task_bits")}
            slot = slot.replace(**drawn, blocked=np.array(row["blocked"], bool))
            shares = np.array([row["heading_share"], row["speed_share"], row["offloaded"]])
            errors.append(abs(mecgym.allocate(slot, (row["user"], shares)).cost - row["delay_s"]))
            slot = slot.replace(**problem.advance(slot, (row["user"], shares)))
        assert problem.episode_over(slot)
    print(f"uav: delays differ by at most {max(errors):.1e} s, and episodes end in the same slots")


if __name__ == "__main__":
    for file, replay in {"lydroo": lydroo, "chen-wang": chen_wang, "uav": uav}.items():
        replay(json.loads(Path(sys.argv[1], f"{file}.json").read_text(encoding="utf-8")))
