"""Where the releases' files are, and what it means to keep to them."""

import io
import json
import sys
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mecgym
from experiments.cli import main

FOLDER = Path(__file__).parent
RELEASES = sorted(folder.name for folder in FOLDER.glob("[0-9]*"))

# Each problem's Gymnasium id, scenario class and instance class.
PROBLEMS = {
    "association": ("MEC-Association-v0", mecgym.Scenario, mecgym.Instance),
    "partial": ("MEC-PartialOffloading-v0", mecgym.PartialScenario, mecgym.PartialInstance),
    "dynamic": ("MEC-Dynamic-v0", mecgym.DynamicScenario, mecgym.DynamicInstance),
    "queueing": ("MEC-Queueing-v0", mecgym.QueueingScenario, mecgym.QueueingInstance),
}
# The class of each problem in `programs/user_problems.py`.
OWN_PROBLEMS = {"charging": "Charging", "split": "Splitting"}

needs_numpy_2 = pytest.mark.skipif(
    np.__version__.startswith("1."), reason="numpy 1 cannot read arrays that numpy 2 pickled"
)


def import_own_problems():
    """Import them under the module name that the stored pickles have."""
    if (programs := str(FOLDER / "programs")) not in sys.path:
        sys.path.append(programs)
    return import_module("user_problems")


def id_and_scenario_class(problem):
    if problem in PROBLEMS:
        return PROBLEMS[problem][:2]
    own = getattr(import_own_problems(), OWN_PROBLEMS[problem])
    return own.ENV_ID, own.SCENARIO


def instance_from(problem, data):
    """The instance in a dictionary. An own problem's is read as an episode's first slot."""
    if problem in PROBLEMS:
        return PROBLEMS[problem][2].from_dict(data)
    env_id, kind = id_and_scenario_class(problem)
    env = gym.make(env_id, scenario=kind.from_dict(data["scenario"]), reference="local")
    env.reset(seed=0, options={"instance": data})
    return env.unwrapped.instance


def decision_from(problem, solution):
    """The decision in a solution's dictionary."""
    if problem in PROBLEMS:
        keys = solution.keys() & {"station", "offloaded", "forwarded", "saving"}
        return mecgym.Decision(**{key: solution[key] for key in keys})
    decision = solution["decision"]
    return tuple(map(np.array, decision)) if np.ndim(decision) == 2 else np.array(decision)


def read(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def each_file(pattern):
    """Run a test for every `release`, and for the `name` that fills the * of each of its files."""
    before, after = pattern.split("*")
    cases = [
        (release, file.relative_to(FOLDER / release).as_posix())
        for release in RELEASES
        for file in sorted((FOLDER / release).glob(pattern))
    ]
    assert cases, f"no release has {pattern}"
    names = [(release, path.removeprefix(before).removesuffix(after)) for release, path in cases]
    return pytest.mark.parametrize(("release", "name"), names)


def each_entry(file, having=None):
    """Run a test for every `release`, and for each `name` in this JSON file with its `stored`."""
    cases = [
        pytest.param(release, name, stored, id=f"{release}-{name}")
        for release in RELEASES
        if (FOLDER / release / file).exists()
        for name, stored in read(FOLDER / release / file).items()
        if having is None or having in stored
    ]
    assert cases, f"no release has {file}"
    return pytest.mark.parametrize(("release", "name", "stored"), cases)


each_release = pytest.mark.parametrize("release", RELEASES)


def printed(*arguments):
    """The output of a `mecgym` command, which must succeed."""
    with redirect_stdout(io.StringIO()) as output:
        try:
            code = main(arguments)
        except SystemExit as stop:  # as after --help
            code = stop.code
    assert code == 0, f"mecgym {' '.join(arguments)} exited with {code}"
    return output.getvalue()


def assert_kept(now, stored, *, rel=1e-9, free=(), where="", same=True):
    """`now` has every key of `stored`, with the same type and value. It may have more keys.

    Under a key that starts with one of `free`, only keys and types have to stay.
    """
    now = list(now) if isinstance(now, tuple) else now
    assert isinstance(now, type(stored)), f"{where} was {stored!r} and is now {now!r}"
    options = {"rel": rel, "free": free}
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in now, f"{where}/{key} is gone"
            fixed = same and not key.startswith(free)
            assert_kept(now[key], value, where=f"{where}/{key}", same=fixed, **options)
    elif isinstance(stored, list):
        assert not same or len(now) == len(stored), f"{where} had {len(stored)} entries"
        for index, pair in enumerate(zip(now, stored, strict=False)):
            assert_kept(*pair, where=f"{where}/{index}", same=same, **options)
    elif same:
        expected = pytest.approx(stored, rel=rel, abs=0) if isinstance(stored, float) else stored
        assert now == expected, f"{where} was {stored!r} and is now {now!r}"
