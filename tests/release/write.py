"""Write the files that pin a release, using that release's own code.

From the repository's root, with the release checked out in ../release:

    PYTHONPATH=../release:tests .venv/bin/python -P -m release.write tests/release/0.1.0

The folder must not exist yet. A release's files are written once, and never again to make a test
pass. Unlike the tests, this script may use the internals of the release that it runs on.
"""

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

from . import probes
from .stored import PROBLEMS, printed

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
CHANGES = {
    "association": NETWORK | {"users": {"positions_m": [[100, 0], [0, 90], [-50, 20], [130, -30]]}},
    "partial": {"server": {"cpu_hz": "1.5 to 2 GHz"}, "users": {"server_cycle_ratio": [0.5, 1.5]}},
    "dynamic": NETWORK
    | {
        "batteries": {"capacity_j": [0.05, 1], "drop_s": 8},  # small, so that tasks are dropped
        "handovers": {"interruption_s": "80 ms"},
        "bursts": {"mean_on_slots": 6, "mean_off_slots": 1.5},
    },
}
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
algorithms = ["quick-a2c"]
seeds = [0, 1]
scenarios = ["../scenarios/small.toml"]
steps = 1024
learning_rate = 0.01
width = 8
rounds = 1

[algorithm.quick-a2c]
algorithm = "a2c"

[evaluation]
episodes = 2
slots = 2
methods = ["local"]
"""

NETWORK_SIZE = {"width": 8, "rounds": 1}
RUNS = {"association-ppo": 8192, "partial-ppo": 8192, "partial-td3": 1024, "dynamic-sac": 1024}
# name: algorithm, action mode, stacked frames, further policy_kwargs
MODELS = {
    "ppo-discrete": ("PPO", "discrete", 1, {}),
    "ppo-continuous": ("PPO", "continuous", 1, {}),
    "sac": ("SAC", "continuous", 1, {}),
    "td3": ("TD3", "continuous", 1, {}),
    "net-arch": ("PPO", "continuous", 1, {"net_arch": [16], "activation_fn": torch.nn.Tanh}),
    "frame-stack": ("PPO", "continuous", 2, {"n_users": 3}),
}
ALGORITHMS = {
    "PPO": (agents.EquivariantPolicy, {"n_steps": 4, "batch_size": 8, "n_epochs": 1}),
    "SAC": (agents.EquivariantSACPolicy, {"learning_starts": 2, "buffer_size": 64}),
    "TD3": (agents.EquivariantTD3Policy, {"learning_starts": 2, "buffer_size": 64}),
}

PACKAGES = ("mecgym", "baselines", "baselines.transform", "agents", "experiments")
INTERNAL = {"to_batch", "from_batch", "to_plan", "from_plan", "rules", "is_name", "from_file_data"}
INTERNAL |= {"filled", "check_fits", "rivals"}
ON_ENVS = ["instance", "action_for", "feature_names", "scenario"]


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
    for name, (env_id, kind, _) in PROBLEMS.items():
        scenario = kind.load().replace(**SHARED, **CHANGES[name])
        save(f"scenarios/{name}.json", scenario.to_dict())
        printed("scenario", f"scenarios/{name}.json", "--out", f"scenarios/{name}.toml")
        save(f"pickles/{name}-scenario.pickle", scenario)

        env = gym.make(env_id, scenario=scenario)
        env.reset(seed=probes.SEED)
        env.step(np.zeros(env.action_space.shape))  # so that batteries are no longer full
        slot = env.unwrapped.instance
        save(f"instances/{name}.json", slot.to_dict())
        save(f"pickles/{name}-instance.pickle", slot)
        solution = printed("solve", f"instances/{name}.json", "--method", "greedy", "--json")
        save(f"solutions/{name}.json", solution)


def train(folder, name, steps):
    env, algorithm = name.split("-")
    options = {"env": env, "algorithm": algorithm, "scenario": f"scenarios/{env}.toml"}
    options |= {"steps": steps, "learning_rate": 0.05, **NETWORK_SIZE}
    return agents.train(f"{folder}/{name}", **options)


def answer_of(agent, n_users):
    env_id, *_ = PROBLEMS[agent.settings.env]
    env = gym.make(env_id, scenario=f"scenarios/{agent.settings.env}.toml", n_users=n_users)
    observation = env.reset(seed=probes.SEED)[0]
    return {
        "instance": env.unwrapped.instance.to_dict(),
        "decision": agent.decide(env.unwrapped.instance).to_dict(),
        "observation": observation.tolist(),
        "action": agent.predict(observation)[0].tolist(),
    }


def write_finished_runs():
    answers = {}
    for name, steps in RUNS.items():
        agent = train("finished", name, steps)
        save(f"pickles/{name}-agent.pickle", agent)
        answers[name] = [answer_of(agent, n_users) for n_users in (3, 4)]
    save("finished/answers.json", json.dumps(answers) + "\n")


def write_interrupted_runs():
    training = importlib.import_module("agents.training")
    start_segment = training._Run._start_segment

    def stop_at_the_third(run, segment):
        if segment == 3:
            raise KeyboardInterrupt
        start_segment(run, segment)

    # A slow clock marks the curve, so that a run which starts over cannot pass for a resumed one.
    clock = mock.Mock(perf_counter=itertools.count(0.0, 1000.0).__next__)
    for name, steps in (("association-ppo", 2048), ("partial-sac", 512)):
        with (
            mock.patch.object(training._Run, "_start_segment", stop_at_the_third),
            mock.patch.object(training, "time", clock),
            suppress(KeyboardInterrupt),
        ):
            train("interrupted", name, steps)


def write_reports():
    def report(name, *arguments):
        output = json.loads(printed(*arguments, "--json"))
        save(f"reports/{name}.json", {"arguments": [*arguments, "--json"], "output": output})

    save("sweep/study.toml", SWEEP)
    sweep = "sweep", "sweep/study.toml", "--out", "sweep/study"
    printed(*sweep, "--jobs", "1")
    report("plan", *sweep, "--dry-run")
    report("summary", *sweep)
    report("evaluation", "evaluate", "finished/association-ppo", "--episodes", "3", "--slots", "2")
    report("bench", "bench", "oracle", "--quick")


def write_pickles():
    slot = mecgym.Instance.from_dict(json.loads(Path("instances/association.json").read_text()))
    values = {
        "decision": mecgym.Decision([0, 2, 1], [1, 0.5, 0.25], [0.75, 0, 0], [0, 0.5, 1]),
        "solution": baselines.solve(slot, "exact"),
        "settings": agents.TrainSettings(env="partial", algorithm="sac", n_users=(3, 4), seed=5),
        "evaluation": experiments.evaluate("finished/association-ppo", episodes=3, slots=2),
    }
    for name, value in values.items():
        save(f"pickles/{name}.pickle", value)  # before to_dict, which caches an evaluation's rows
        save(f"pickles/{name}.json", value.to_dict())
    save("pickles/error.pickle", mecgym.InputError("n_users must be at least 1"))


def scramble(model, observations):
    """Draw weights until the actions depend on the observation, and return the answers."""
    while True:
        for weights in model.policy.parameters():
            torch.nn.init.normal_(weights, std=0.2)
        answers = probes.answers(model, observations)
        if len(np.unique(answers["actions"].round(1), axis=0)) > len(observations) / 2:
            return answers


def write_models():
    Path("models").mkdir()
    index = {}
    for name, (algorithm, action_mode, frames, extra) in MODELS.items():
        env, (policy, options) = probes.training_env(action_mode, frames), ALGORITHMS[algorithm]
        options = options | {"policy_kwargs": NETWORK_SIZE | extra, "seed": 0, "device": "cpu"}
        model = getattr(sb3, algorithm)(policy, env, **options).learn(8)
        env.reset()
        actions = np.array([env.action_space.sample()] * env.num_envs)
        observations = np.vstack([env.step(actions)[0] for _ in range(3)])
        answers = scramble(model, observations)
        # `load` rebuilds the schedules, whose classes differ between the library's versions.
        if algorithm == "PPO":
            model.clip_range = model.clip_range(1)
        model.save(f"models/{name}.zip", exclude=["lr_schedule"])
        np.savez_compressed(f"models/{name}.npz", observations=observations, **answers)
        index[name] = {"algorithm": algorithm, "action_mode": action_mode, "frames": frames}
        if frames == 1:
            index[name]["cost"] = probes.zip_cost(f"models/{name}.zip")
    save("models/index.json", index)


def write_episodes():
    for name, (env_id, kind, _) in PROBLEMS.items():
        save(f"episodes/{name}.scenario.json", kind.load().replace(**SIZES).to_dict())
        usual, own = f"episodes/{name}.scenario.json", f"scenarios/{name}.toml"
        cases = {
            "continuous": {"scenario": usual},
            "discrete": {"scenario": own, "action_mode": "discrete", "n_users": 4},
            "batch-continuous": {"scenario": own, "num_envs": 2},
            "batch-discrete": {"scenario": usual, "action_mode": "discrete", "num_envs": 2},
            "batch-copies": {"scenario": usual, "num_envs": 4, "copies": 2},
        }
        for case, options in cases.items():
            env = probes.make_env(env_id, options)
            env.action_space.seed(probes.SEED)
            actions = np.array([env.action_space.sample() for _ in range(7)])
            observations, steps = probes.play(env, actions)
            with_oracle = probes.play(probes.make_env(env_id, options, "oracle"), actions[:3])[1]
            record = {"id": env_id, "options": options, "interface": probes.interface(env)}
            record |= {"steps": steps, "oracle": [step["reference_cost"] for step in with_oracle]}
            save(f"episodes/{name}-{case}.json", json.dumps(record) + "\n")
            arrays = {"actions": actions, "observations": observations}
            np.savez_compressed(f"episodes/{name}-{case}.npz", **arrays)


def write_surface():
    names = {package: importlib.import_module(package).__all__ for package in PACKAGES}
    public = {
        path: pkgutil.resolve_name(path)
        for path in (f"{package}:{name}" for package in names for name in names[package])
    }
    signatures, classes = {"experiments.cli:main": probes.parameters(experiments.cli.main)}, {}
    for path, value in public.items():
        if not inspect.isclass(value) or inspect.isfunction(value.__init__):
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

    envs = {}
    for env_id, *_ in PROBLEMS.values():
        for case, options in (("single", {}), ("batch", {"num_envs": 1})):
            kind = type(probes.make_env(env_id, options).unwrapped)
            accepted = probes.parameters(kind)
            del accepted["unknown"]  # only there to be refused
            envs[f"{env_id} {case}"] = {
                "options": accepted,
                "attributes": ON_ENVS + ["decision_for"] * (case == "single"),
                "render_modes": kind.metadata["render_modes"],
            }
    save("surface/environments.json", envs)

    suites = importlib.import_module("experiments.evaluation.suites").suite_names()
    save("surface/suites.json", {name: probes.suite(name) for name in suites})
    save("surface/methods.json", {name: list(baselines.methods(name)) for name in PROBLEMS})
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
    return {
        "bases": [base for base in bases if base not in ("builtins:object", "abc:ABC")],
        "attributes": sorted(name for name in own if not name.startswith("_")),
    }


def tidy():
    """Drop what describes the machine or is large, and that no release reads."""
    for folder in [*Path().rglob("tensorboard"), *Path("sweep").rglob("evaluation")]:
        shutil.rmtree(folder)
    Path("sweep/study/.sweep.lock").unlink(missing_ok=True)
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
