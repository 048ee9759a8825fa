"""Play recorded arrivals and choices through the tang-wong preset, and compare each task's fate.

    python examples/replay_trace.py trace.json

The file has the numbers of `users` and `edges`, and lists with an entry a task, in the order of
slot and user: `slot`, `user`, `task_bits`, `choice` (its route), `delay_slots` and `dropped`.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import mecgym


def main(file: str) -> None:
    trace = json.loads(Path(file).read_text(encoding="utf-8"))
    n_slots, where = max(trace["slot"]) + 1, (trace["slot"], trace["user"])
    bits, routes = np.zeros((n_slots + 1, trace["users"])), np.zeros((n_slots, trace["users"]), int)
    bits[where], routes[where] = trace["task_bits"], trace["choice"]
    scenario = mecgym.QueueingScenario.load("tang-wong").replace(
        n_users=trace["users"],
        n_slots=n_slots,
        small_cells=[{}] * trace["edges"],
        arrival_probability=1,
        tasks=lambda rng, shape: (bits, 297),
    )
    env = gym.make("MEC-Queueing-v0", scenario=scenario, action_mode="discrete", reference="local")
    env.reset(seed=0)
    for action in routes:
        env.step(action)
    log = env.get_wrapper_attr("task_log")()
    same = (log["delay_slots"] == trace["delay_slots"]) & (log["dropped"] == trace["dropped"])
    print(f"{same.sum()} of {len(same)} tasks have the recorded delay and fate.")


if __name__ == "__main__":
    main(*sys.argv[1:])
