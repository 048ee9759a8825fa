"""Everything that a release let a program name is still there. More may be added."""

import json
from importlib import import_module
from pkgutil import resolve_name

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

import agents
import baselines

from . import probes
from .stored import PROBLEMS, assert_kept, each_entry, printed

# A test here is given its stored value, so it needs the release only for its name.
pytestmark = pytest.mark.usefixtures("release")


def each(name):
    return each_entry(f"surface/{name}.json")


def assert_same_calls_work(now, stored):
    def positional(parameters):
        return [name for name, about in parameters.items() if about["kind"].startswith("pos")]

    assert_kept(now, stored)
    assert positional(now)[: len(positional(stored))] == positional(stored)
    added = now.keys() - stored.keys()
    if "args" in stored:  # what was handed on to a library's class may be given its name
        added -= set(positional(now))
    required = [n for n in added if "default" not in now[n] and "var_" not in now[n]["kind"]]
    assert required == []


@each("names")
def test_public_names(name, stored):
    package = import_module(name)
    assert set(stored) <= {each for each in package.__all__ if hasattr(package, each)}


@each("signatures")
def test_signatures(name, stored):
    assert_same_calls_work(probes.parameters(resolve_name(name)), stored)


@each("classes")
def test_classes(name, stored):
    kind = resolve_name(name)
    assert set(stored["attributes"]) <= probes.attributes(kind)
    assert [base for base in stored["bases"] if not issubclass(kind, resolve_name(base))] == []


@each("environments")
def test_environments(name, stored):
    env_id, case = name.split()
    env = probes.make_env(f"mecgym:{env_id}", probes.ENV_OPTIONS[case]).unwrapped
    probes.play(env, probes.random_actions(env, 1))  # Some attributes describe the last step.
    assert_same_calls_work(probes.parameters(type(env)), stored["options"])
    assert [each for each in stored["attributes"] if not hasattr(env, each)] == []
    assert set(stored["render_modes"]) <= set(env.metadata["render_modes"])


@each("specs")
def test_a_gymnasium_spec_makes_its_environment(name, stored):
    spec = EnvSpec.from_json(json.dumps(stored))
    made, named = gym.make(spec), gym.make(name, scenario="default", n_users=4)
    assert made.reset(seed=0)[0].tolist() == named.reset(seed=0)[0].tolist()


@each("presets")
def test_presets(name, stored):
    _, kind, _ = PROBLEMS[name]
    assert_kept({preset: kind.load(preset).to_dict() for preset in stored}, stored)


@pytest.mark.filterwarnings("ignore:bound_time_s has no effect")
@each("suites")
def test_suites(name, stored):
    assert_kept(probes.suite(name), stored)


@each("methods")
def test_methods(name, stored):
    assert set(stored) <= set(baselines.methods(name))


@each("flags")
def test_commands_and_flags(name, stored):
    assert name in printed("--help").split()
    assert set(stored) <= set(probes.flags(name))


@each("shipped")
def test_shipped_weights(name, stored):
    agent = agents.load(name)
    assert (agent.settings.env, agent.action_mode) == (stored, "continuous")
