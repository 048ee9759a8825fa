"""Score DROO's oracle, and a run's agent, on frames whose optimal rate is known.

    python examples/droo_frames.py frames.csv runs/droo

The file has a row a frame, with the columns gain0 to gain9 and optimum_bps. The run may be of the
built-in problem or of the one in droo.py.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np

import agents
import baselines
import droo  # noqa: F401 (Importing it registers its problem.)


def main(file: str, run: str) -> None:
    frames, agent = np.genfromtxt(file, delimiter=",", names=True), agents.load(run)
    gains = np.column_stack([frames[f"gain{user}"] for user in range(10)])
    env: Any = gym.make(agent.settings.problem.ENV_ID).unwrapped
    env.reset(seed=0)
    slots = [env.instance.replace(gain=row) for row in gains]

    def shares_of_optimum(decisions: list[np.ndarray]) -> np.ndarray:
        return (
            1e6 * np.array(list(map(env.problem.utility, slots, decisions))) / frames["optimum_bps"]
        )

    errors = abs(shares_of_optimum([baselines.solve(slot).decision for slot in slots]) - 1)
    print(f"oracle: at most {errors.max():.1e} from the given optimum, in {len(slots)} frames")
    for count in (1, 10):
        shares = shares_of_optimum([agent.decide(slot, count) for slot in slots])
        print(f"agent, best of {count}: {shares.mean():.5f} of the optimum")


if __name__ == "__main__":
    main(*sys.argv[1:])
