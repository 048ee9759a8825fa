"""Everything that the release let a program name is still there. More may be added."""

from importlib import import_module
from pkgutil import resolve_name

import pytest

import agents
import baselines

from . import probes
from .stored import PROBLEMS, assert_kept, printed, read


def each(name):
    """Parametrise a test by the entries of a stored file."""
    entries = read(f"surface/{name}.json")
    return pytest.mark.parametrize(("name", "stored"), entries.items(), ids=list(entries))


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
    env = probes.make_env(f"mecgym:{env_id}", {"num_envs": 1} if case == "batch" else {}).unwrapped
    env.reset(seed=0)
    assert_same_calls_work(probes.parameters(type(env)), stored["options"])
    assert [each for each in stored["attributes"] if not hasattr(env, each)] == []
    assert set(stored["render_modes"]) <= set(env.metadata["render_modes"])


@each("presets")
def test_presets(name, stored):
    _, kind, _ = PROBLEMS[name]
    assert_kept({preset: kind.load(preset).to_dict() for preset in stored}, stored)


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


@pytest.mark.parametrize(
    ("name", "env"), [("default", "association"), ("partial", "partial"), ("dynamic", "dynamic")]
)
def test_shipped_weights(name, env):
    agent = agents.load(name)
    assert (agent.settings.env, agent.action_mode) == (env, "continuous")
