import gymnasium as gym

from mecgym import Instance, Scenario


def draw(preset="default", seed=0, **changes):
    scenario = Scenario.load(preset).replace(n_slots=1, **changes)
    env = gym.make("MEC-Association-v0", scenario=scenario, reference="local")
    env.reset(seed=seed)
    return env.unwrapped.instance


def edited(instance, edit):
    data = instance.to_dict()
    edit(data)
    return Instance.from_dict(data)
