"""Write the files that pin a release, using that release's own code.

From the repository's root, with the release checked out in ../release:

    PYTHONPATH=../release:tests .venv/bin/python -P -m release.write tests/release/VERSION

The folder must not exist yet. A release's files are written once, and never again to make a test
pass. Unlike the tests, this script may use the internals of the release that it runs on, so it
fits the newest release alone.
"""

import dataclasses
import importlib
import inspect
import itertools
import json
import os
import pickle
import pkgutil
import shutil
import sys
import zipfile
from contextlib import chdir, suppress
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch

import agents
import baselines
import experiments
import mecgym
from baselines import transform

from . import probes
from .stored import (
    PROBLEMS,
    decision_from,
    id_and_scenario_class,
    import_own_problems,
    printed,
    read,
)

SIZES = {"n_users": 3, "n_slots": 3}
SHARED = SIZES | {"name": "pinned", "weight_latency": 0.8, "weight_energy": 0.2}
SHARED["tasks"] = {"task_bits": "200 to 900 KB", "cycles_per_bit": 400}
NETWORK = {
    "radius_m": 300,
    "noise_w": "-104 dBm",
    "rate_unit": "nat",
    "macro": {"bandwidth_hz": "8 to 12 MHz", "path_loss": {"per_decade_db": 35}},
    "small_cells": [{"position_m": [120, -40], "cpu_hz": "6 GHz"}, {"backhaul_bps": "100 Mbps"}],
    "mobility": {"step_m": [2, 5]},
    "fading": {"shadowing_db": 6, "rayleigh": True},
}
PLACES = {"positions_m": [[100, 0], [0, 90], [-50, 20], [130, -30]]}
CHANGES = {
    "association": SHARED | NETWORK | {"users": PLACES, "band_sharing": "senders"},
    "partial": SHARED
    | {"server": {"cpu_hz": "1.5 to 2 GHz"}, "users": {"server_cycle_ratio": [0.5, 1.5]}},
    "dynamic": SHARED
    | NETWORK
    | {
        "batteries": {"capacity_j": [0.05, 1], "drop_s": 8},  # small, so that tasks are dropped
        "handovers": {"interruption_s": "80 ms"},
        "bursts": {"mean_on_slots": 6, "mean_off_slots": 1.5},
    },
    # It is busy, so that tasks wait and some are dropped.
    "queueing": SHARED
    | NETWORK
    | {"n_slots": 6, "slot_s": "200 ms", "arrival_probability": 0.7, "deadline_s": "0.6 to 3 s"}
    | {"drop_s": 3, "shadowing_correlation": 0.9},
    "charging": {
        "name": "pinned",
        "task_bits": "200 to 900 KB",
        "link_bps": "30 Mbps",
        "uploads": 3,
    },
    "split": SIZES | {"name": "pinned", "cpu_hz": "3 GHz"},
}
# The method whose solution is stored. The tests keep its format, and not its decision.
METHODS = {"queueing": "strongest", "charging": "large-tasks", "split": "oracle"}
# Presets with rules that the other episodes lack: many cells, or a fixed link and no macro tier.
FURTHER_PRESETS = {"association": "district", "queueing": "tang-wong"}
SMALL = """\
format = "mecgym-scenario/1"
extends = "cpu-starved"
n_users = 3
n_slots = 4

[tasks]
task_bits = "200 KB to 1 MB"
"""
SWEEP = """\
format = "mecgym-sweep/1"
algorithms = ["quick-a2c", "quick-dqn", "own-ppo"]
env = "association"
seeds = [0]
steps = 1024
learning_rate = 0.01
width = 8
rounds = 1

# It names no policy, so its two small cells get the graph policy.
[algorithm.quick-a2c]
algorithm = "a2c"
scenarios = ["../scenarios/association.toml"]

[algorithm.quick-dqn]
algorithm = "dqn"
seeds = [0, 1]
env = "queueing"
scenarios = ["../scenarios/queueing.toml"]

[algorithm.own-ppo]
algorithm = "ppo"
env = "charging"
policy = "decentralised"
scenarios = ["dark"]

[evaluation]
episodes = 2
slots = 2
methods = ["local"]
"""

NETWORK_SIZE = {"width": 8, "rounds": 1}
# Each run's name starts with its problem.
RUNS = {
    "association-ppo": {"policy": "equivariant", "steps": 8192},
    "association-graph": {"steps": 4096},
    "association-decentralised": {"policy": "decentralised", "steps": 2048},
    "partial-td3": {"algorithm": "td3", "steps": 1024},
    "dynamic-sac": {"algorithm": "sac", "steps": 1024},
    "queueing-ppo": {"policy": "equivariant", "steps": 5760},
    "queueing-graph": {"steps": 5760},
    "queueing-dqn": {"algorithm": "dqn", "reward": "own", "steps": 2048},
    "charging-ppo": {"steps": 640},
    "split-ppo": {"steps": 4096},
}
# The steps of each run that is also stored unfinished: four updates, of which two are done.
INTERRUPTED = {
    "association-graph": 1024,
    "association-decentralised": 512,
    "queueing-ppo": 2880,
    "queueing-graph": 2880,
    "queueing-dqn": 512,
    "charging-ppo": 160,
}
# The run that is evaluated, by the ending of its report's name.
EVALUATED = {"": "association-ppo", "-queueing": "queueing-dqn", "-own": "charging-ppo"}

DISCRETE = {"algorithm": "PPO", "action_mode": "discrete", "frames": 1}
CONTINUOUS = DISCRETE | {"action_mode": "continuous"}
QUEUEING = DISCRETE | {"env": "queueing", "scenario": "scenarios/queueing.toml"}
HAS_TASK = gym.make("MEC-Queueing-v0").unwrapped.feature_names.index("has_task")
# name: its entry in the index, its policy and policy_kwargs
MODELS = {
    "ppo-discrete": (DISCRETE, agents.EquivariantPolicy, NETWORK_SIZE),
    "sac": (CONTINUOUS | {"algorithm": "SAC"}, agents.EquivariantSACPolicy, NETWORK_SIZE),
    "td3": (CONTINUOUS | {"algorithm": "TD3"}, agents.EquivariantTD3Policy, NETWORK_SIZE),
    "frame-stack": (CONTINUOUS | {"frames": 2}, agents.EquivariantPolicy, NETWORK_SIZE),
    "queueing": (QUEUEING, agents.EquivariantPolicy, NETWORK_SIZE | {"gate": HAS_TASK}),
    "graph": (
        DISCRETE | {"scenario": "scenarios/association.toml"},
        agents.GraphPolicy,
        NETWORK_SIZE,
    ),
    "queueing-graph": (QUEUEING, agents.GraphPolicy, NETWORK_SIZE),
    "users-dqn": (DISCRETE | {"algorithm": "DQN", "by_user": True}, "MlpPolicy", {"net_arch": [8]}),
}
OFF_POLICY = {"learning_starts": 2, "buffer_size": 64}
ALGORITHMS = {"PPO": {"n_steps": 4, "batch_size": 8, "n_epochs": 1}}
ALGORITHMS |= dict.fromkeys(("SAC", "TD3", "DQN"), OFF_POLICY)

PACKAGES = (
    "mecgym",
    "mecgym.settings",
    "baselines",
    "baselines.transform",
    "agents",
    "experiments",
)
INTERNAL = {"to_batch", "from_batch", "to_plan", "from_plan", "rules", "is_name", "from_file_data"}
INTERNAL |= {"filled", "check_fits", "rivals", "to_arrays", "from_arrays", "for_scenario"}
INTERNAL |= {"most_tasks", "solution_table", "resized", "gate"}
# What the manual lets a `Problem` declare. The rest of what it inherits is internal.
DECLARED = {"BATCHED", "MEASURES", "NAME", "ENV_ID", "SUITES", "TRAINING"}
ON_ENVS = ["instance", "action_for", "decision_for", "feature_names", "scenario"]
ON_ENVS += ["user_costs", "task_log"]
ON_USERS = ["state", "totals", "possible_agents", "agents"]


def save(name, content):
    """Write text, a pickle or JSON, as the name's suffix says."""
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".pickle":
        path.write_bytes(pickle.dumps(content))
    else:
        text = content if isinstance(content, str) else json.dumps(content, indent=1) + "\n"
        path.write_text(text, encoding="utf-8")


def write_scenarios_and_slots():
    save("scenarios/small.toml", SMALL)
    save("scenarios/small.json", printed("scenario", "scenarios/small.toml", "--json"))
    for name, changes in CHANGES.items():
        env_id, kind = id_and_scenario_class(name)
        scenario = kind.load().replace(**changes)
        save(f"scenarios/{name}.json", scenario.to_dict())
        printed("scenario", f"scenarios/{name}.json", "--out", f"scenarios/{name}.toml")
        save(f"pickles/{name}-scenario.pickle", scenario)

        env = gym.make(env_id, scenario=scenario)
        env.reset(seed=probes.SEED)
        if name in PROBLEMS:  # Later slots have used batteries and queued tasks.
            probes.play(env, probes.random_actions(env, scenario.n_slots - 2))
        slot = env.unwrapped.instance
        save(f"instances/{name}.json", slot.to_dict())
        save(f"pickles/{name}-instance.pickle", slot)
        method = METHODS.get(name, "greedy")
        solution = printed("solve", f"instances/{name}.json", "--method", method, "--json")
        save(f"solutions/{name}.json", solution)
        decision = decision_from(name, json.loads(solution))
        save(f"pickles/{name}-solution.pickle", mecgym.allocate(slot, decision))


def train(folder, name, **changes):
    env = name.split("-")[0]
    options = {"env": env, "scenario": f"scenarios/{env}.toml", "learning_rate": 0.05}
    return agents.train(f"{folder}/{name}", **options | NETWORK_SIZE | RUNS[name] | changes)


def answer_of(agent, n_users):
    problem = agent.settings.env
    options = {"scenario": f"scenarios/{problem}.toml", "n_users": n_users}
    options |= {"reward": "team"} if agent.settings.decentralised else {}
    env = probes.make_env(id_and_scenario_class(problem)[0], options)
    observation = env.reset(seed=probes.SEED)[0]
    if agent.settings.decentralised:
        observation = np.array(list(observation.values()))
    return {
        "instance": env.unwrapped.instance.to_dict(),
        "decision": probes.decision(agent, env.unwrapped.instance),
        "observation": observation.tolist(),
        "action": agent.predict(observation)[0].tolist(),
    }


def write_finished_runs():
    answers = {}
    for name in RUNS:
        agent = train("finished", name)
        save(f"pickles/{name}-agent.pickle", agent)
        answers[name] = [answer_of(agent, n_users) for n_users in (3, 4)]
    save("finished/answers.json", json.dumps(answers) + "\n")


def write_interrupted_runs():
    training = importlib.import_module("agents.training")
    start_segment = training.Run._start_segment

    def stop_at_the_third(run, segment):
        if segment == 3:
            raise KeyboardInterrupt
        start_segment(run, segment)

    # A slow clock marks the curve, so that a run which starts over cannot pass for a resumed one.
    clock = mock.Mock(perf_counter=itertools.count(0.0, 1000.0).__next__)
    for name, steps in INTERRUPTED.items():
        with (
            mock.patch.object(training.Run, "_start_segment", stop_at_the_third),
            mock.patch.object(training, "time", clock),
            suppress(KeyboardInterrupt),
        ):
            train("interrupted", name, steps=steps)


def write_reports():
    def report(name, *arguments):
        output = json.loads(printed(*arguments, "--json"))
        save(f"reports/{name}.json", {"arguments": [*arguments, "--json"], "output": output})

    save("sweep/study.toml", SWEEP)
    sweep = "sweep", "sweep/study.toml", "--out", "sweep/study"
    sweep += "--env", "user_problems:Charging"
    printed(*sweep, "--jobs", "1")
    report("plan", *sweep, "--dry-run")
    report("summary", *sweep)
    for ending, run in EVALUATED.items():
        options = "--episodes", "3", "--slots", "4", "--methods", "local"
        report(f"evaluation{ending}", "evaluate", f"finished/{run}", *options)


def write_pickles():
    slot = mecgym.Instance.from_dict(read("instances/association.json"))
    values = {
        "decision": mecgym.Decision([0, 2, 1], [1, 0.5, 0.25], [0.75, 0, 0], [0, 0.5, 1]),
        "solution": baselines.solve(slot, "exact"),
        "settings": agents.TrainSettings(env="partial", algorithm="sac", n_users=(3, 4), seed=5),
    }
    for ending, run in EVALUATED.items():
        options = {"episodes": 3, "slots": 2, "methods": ["local", "random"]}
        values[f"evaluation{ending}"] = experiments.evaluate(f"finished/{run}", **options)
    for name, value in values.items():
        save(f"pickles/{name}.pickle", value)  # before to_dict, which caches an evaluation's rows
        save(f"pickles/{name}.json", value.to_dict())
    result = transform.Result("converged", 1.5, (2.0, 1.5), "It converged.")
    for name, value in (("penalty", transform.Penalty(0.5, 3.0, False, 4)), ("result", result)):
        save(f"pickles/transform-{name}.pickle", value)
        save(f"pickles/transform-{name}.json", dataclasses.asdict(value))
    save("pickles/error.pickle", mecgym.InputError("n_users must be at least 1"))


def scramble(model, observations):
    """Draw weights until the actions depend on the observation, and return the answers."""
    while True:
        for weights in model.policy.parameters():
            torch.nn.init.normal_(weights, std=0.2)
        answers = probes.answers(model, observations)
        distinct = len(np.unique(answers["actions"].round(1), axis=0))
        if distinct > min(len(observations), getattr(model.action_space, "n", np.inf)) / 2:
            return answers


def write_models():
    Path("models").mkdir()
    index = {}
    for name, (entry, policy, policy_kwargs) in MODELS.items():
        env, algorithm = probes.training_env(entry), entry["algorithm"]
        options = {"policy_kwargs": dict(policy_kwargs), "seed": 0, "device": "cpu"}
        model = getattr(sb3, algorithm)(policy, env, **ALGORITHMS[algorithm], **options).learn(8)
        env.reset()
        actions = np.array([env.action_space.sample()] * env.num_envs)
        observations = np.vstack([env.step(actions)[0] for _ in range(3)])
        answers = scramble(model, observations)
        # `load` rebuilds the schedules, whose classes differ between the library's versions.
        if algorithm == "PPO":
            model.clip_range = model.clip_range(1)
        model.save(f"models/{name}.zip", exclude=["lr_schedule", "exploration_schedule"])
        np.savez_compressed(f"models/{name}.npz", observations=observations, **answers)
        index[name] = dict(entry)
        if entry["frames"] == 1:
            index[name]["cost"] = probes.zip_cost(f"models/{name}.zip", entry)
    save("models/index.json", index)


def episode_cases(name):
    """The options of each of a problem's episodes. It writes the scenario files that they name."""
    _, kind = id_and_scenario_class(name)
    sizes = SIZES | {"n_slots": CHANGES[name].get("n_slots", 3)}
    usual, own = f"episodes/{name}.scenario.json", f"scenarios/{name}.toml"
    save(usual, kind.load().replace(**sizes).to_dict())
    discrete = {} if name == "split" else {"action_mode": "discrete"}
    cases = {
        "discrete": {"scenario": own, "n_users": 4} | discrete,
        "batch-copies": {"scenario": own, "num_envs": 4, "copies": 2} | discrete,
        "users-team": {"scenario": usual, "reward": "team", "action_mode": "continuous"},
        "users-own": {"scenario": own, "reward": "own"} | discrete,
    }
    if name in ("queueing", "charging"):
        cases["continuous"] = {"scenario": usual, "action_mode": "continuous"}
        cases["batch"] = {"scenario": own, "num_envs": 2, "action_mode": "continuous"}
    if preset := FURTHER_PRESETS.get(name):
        cases[preset] = {"scenario": preset} | sizes | discrete
    return cases


def write_episodes():
    for name in CHANGES:
        env_id, _ = id_and_scenario_class(name)
        for case, options in episode_cases(name).items():
            env = probes.make_env(env_id, options)
            actions = probes.random_actions(env, 2 * env.unwrapped.scenario.n_slots + 1)
            arrays, steps = probes.play(env, actions)
            record = {"id": env_id, "options": options, "interface": probes.interface(env)}
            save(f"episodes/{name}-{case}.json", json.dumps(record | {"steps": steps}) + "\n")
            np.savez_compressed(f"episodes/{name}-{case}.npz", actions=actions, **arrays)


def write_surface():
    names = {package: importlib.import_module(package).__all__ for package in PACKAGES}
    public = {
        path: pkgutil.resolve_name(path)
        for path in (f"{package}:{name}" for package in names for name in names[package])
    }
    signatures, classes = {"experiments.cli:main": probes.parameters(experiments.cli.main)}, {}
    for path, value in public.items():
        own_init = inspect.isclass(value) and inspect.isfunction(value.__init__)
        if inspect.isfunction(value) or (own_init and value is not mecgym.Problem):
            signatures[path] = probes.parameters(value)
        if inspect.isclass(value):
            classes[path] = describe_class(value, public)
            for name in classes[path]["attributes"]:
                member = getattr(value, name, None)
                if inspect.isfunction(member) or inspect.ismethod(member):
                    signatures[f"{path}.{name}"] = probes.parameters(member)
    save("surface/names.json", names)
    save("surface/classes.json", classes)
    save("surface/signatures.json", signatures)

    envs, specs = {}, {}
    for env_id, *_ in PROBLEMS.values():
        specs[env_id] = json.loads(gym.make(env_id, n_users=4).spec.to_json())
        for case, options in probes.ENV_OPTIONS.items():
            kind = type(probes.make_env(env_id, options).unwrapped)
            accepted = probes.parameters(kind)
            del accepted["unknown"]  # only there to be refused
            envs[f"{env_id} {case}"] = {
                "options": accepted,
                "attributes": ON_ENVS + ON_USERS * (case == "users"),
                "render_modes": kind.metadata["render_modes"],
            }
    save("surface/environments.json", envs)
    save("surface/specs.json", specs)

    suites = importlib.import_module("experiments.evaluation.suites").suite_names()
    save("surface/suites.json", {name: probes.suite(name) for name in suites})
    save("surface/methods.json", {name: list(baselines.methods(name)) for name in CHANGES})
    shipped = importlib.import_module("agents.run_folder").shipped_names()
    save("surface/shipped.json", {name: agents.load(name).settings.env for name in shipped})
    save("surface/flags.json", {name: probes.flags(name) for name in experiments.cli.COMMANDS})
    presets = {
        name: {preset: kind.load(preset).to_dict() for preset in kind.PRESETS}
        for name, (_, kind, _) in PROBLEMS.items()
    }
    save("surface/presets.json", presets)


def describe_class(kind, public):
    """The public classes that `kind` derives from, and the attributes that it adds to others'."""
    foreign = [base for base in kind.__mro__ if base.__module__.split(".")[0] not in PACKAGES]
    bases = [path for path, base in public.items() if base in kind.__mro__[1:]]
    bases += [f"{foreign[0].__module__}:{foreign[0].__name__}"]
    own = probes.attributes(kind) - INTERNAL - set(dir(foreign[0]))
    if kind is mecgym.Problem:
        own &= DECLARED | vars(kind).keys()
    return {
        "bases": [
            base for base in bases if base not in ("builtins:object", "abc:ABC", "typing:Generic")
        ],
        "attributes": sorted(name for name in own if not name.startswith("_")),
    }


def tidy():
    """Drop what describes the machine or is large, and that no release reads."""
    for folder in [*Path().rglob("tensorboard"), *Path("sweep").rglob("evaluation")]:
        shutil.rmtree(folder)
    for lock in list(Path().rglob(".*.lock")):
        lock.unlink()
    for path in Path("models").glob("*.zip"):
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        del members["system_info.txt"]
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)


def main(out):
    checkout = Path(os.environ["PYTHONPATH"].split(os.pathsep)[0]).resolve()
    assert Path(mecgym.__file__).resolve().is_relative_to(checkout), "this is not the release"
    # The sweep's processes start in another folder.
    os.environ["PYTHONPATH"] = str(checkout)
    import_own_problems()
    out.mkdir(parents=True)
    with chdir(out):
        write_scenarios_and_slots()
        write_finished_runs()
        write_interrupted_runs()
        write_reports()
        write_pickles()
        write_models()
        write_episodes()
        write_surface()
        tidy()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
