"""Score the example's oracle, and a run's agent, on frames whose optimal rate is known.

    python examples/droo_frames.py frames.csv runs/droo

The file has a row a frame, with the columns gain0 to gain9 and optimum_bps.
"""

import sys

import gymnasium as gym
import numpy as np

import agents
import baselines
import mecgym
from droo import Droo


def main(file: str, run: str) -> None:
    frames = np.genfromtxt(file, delimiter=",", names=True)
    gains = np.column_stack([frames[f"gain{user}"] for user in range(10)])
    env = gym.make(Droo.ENV_ID)
    env.reset(seed=0)
    slots = [env.get_wrapper_attr("instance").replace(gain=own) for own in gains]

    def shares_of_optimum(costs: list[float]) -> np.ndarray:
        return 1e6 / np.array(costs) / frames["optimum_bps"]

    errors = abs(shares_of_optimum([baselines.solve(slot).cost for slot in slots]) - 1)
    print(f"oracle: at most {errors.max():.1e} from the given optimum, in {len(slots)} frames")
    agent = agents.load(run)
    for count in (1, 10):
        costs = [mecgym.allocate(slot, agent.decide(slot, count)).cost for slot in slots]
        print(f"agent, best of {count}: {shares_of_optimum(costs).mean():.5f} of the optimum")


if __name__ == "__main__":
    main(*sys.argv[1:])
