"""Compare the interference problem's rates with those of Nasir and Guo's power-control code.

    python examples/replay_rates.py sinr.json

The file has `noise_w` and a list of `cases`. A case has `gains`, from each transmitter (column) to
each receiver (row), and `decisions`, each with `power_w` and `bits_per_hz`.
"""

import json
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import mecgym

MOST_SINR = 1000  # Their rates stop here, and ours do not.


def bits_per_hz(gains: np.ndarray, power_w: np.ndarray, noise_w: float) -> np.ndarray:
    """The rate of each link, where `gains[i, j]` is from transmitter j to receiver i."""
    n_links, sends = len(gains), power_w > 1e-30
    scenario = mecgym.InterferenceScenario(subchannels=1, bandwidth_hz=1, noise_w=noise_w).replace(
        n_users=n_links, small_cells=n_links - 1, divisible=False, weight_latency=1, weight_energy=0
    )
    env: Any = gym.make("MEC-Interference-v0", scenario=scenario, reference=None).unwrapped
    env.reset(seed=0)
    # With one bit to send over one hertz, and nothing to compute, a user's cost is 1 / rate.
    ones = np.ones(n_links)
    slot = env.instance.replace(gains=gains.T[..., np.newaxis], task_bits=ones, cycles=0 * ones)
    slot = slot.replace(max_power_w=np.where(sends, power_w, 1))
    costs = mecgym.allocate(slot, (sends * np.arange(1, n_links + 1), ones)).user_costs
    return np.divide(1, costs, out=np.zeros(n_links), where=sends)


if __name__ == "__main__":
    log, errors = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")), []
    for case in log["cases"]:
        for decision in case["decisions"]:
            ours = bits_per_hz(
                np.array(case["gains"]), np.array(decision["power_w"]), log["noise_w"]
            )
            errors += list(np.minimum(ours, np.log2(1 + MOST_SINR)) - decision["bits_per_hz"])
    print(f"{len(errors)} rates differ by at most {np.abs(errors).max():.1e} bit/s/Hz")
