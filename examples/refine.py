"""An agent's answer as a search's start: mecgym evaluate examples/refine.py:city_then_search"""

import agents
import baselines
import mecgym

agent = agents.load("city")


def city_then_search(slot: mecgym.Instance) -> mecgym.Solution:
    return baselines.solve(slot, "local-search", start=agent.decide(slot))
