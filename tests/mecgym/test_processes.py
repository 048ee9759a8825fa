"""What only shows in a new interpreter."""

import os

import gymnasium as gym
import numpy as np

from tests.support import ROOT, run_python

KERNELS = {
    "mecgym/__init__.py": "",
    "mecgym/callee.py": "from mecgym.jit import kernel\n@kernel\ndef value():\n    return 1\n",
    "mecgym/caller.py": (
        "from mecgym.callee import value\nfrom mecgym.jit import kernel\n"
        "@kernel\ndef twice():\n    return 2 * value()\n"
    ),
}
CALL = "from mecgym.caller import twice; print(twice())"


def test_it_works_beside_a_users_own_modules_and_loads_no_heavy_library(tmp_path):
    for name in ("baselines", "agents", "experiments"):
        (tmp_path / f"{name}.py").write_text("raise RuntimeError('the user wrote this')")
    code = """
import sys, gymnasium as gym
env = gym.make("mecgym:MEC-Association-v0")
env.reset(seed=0)
assert 0 < env.step(env.action_space.sample())[1] < 1
print([name for name in ("torch", "cvxpy", "matplotlib") if name in sys.modules])
"""
    assert run_python(code, tmp_path).stdout == "[]\n"


def test_spawned_workers_give_the_same_steps():
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "spawn"}}
    spawned = gym.make_vec("mecgym:MEC-Association-v0", 2, **options)
    native = gym.make_vec("MEC-Association-v0", 2)
    actions = native.action_space.sample()
    np.testing.assert_equal(spawned.reset(seed=1), native.reset(seed=1))
    np.testing.assert_equal(spawned.step(actions), native.step(actions))
    spawned.close()


def tiny_package(folder):
    """A package of two kernels on the real decorator, which compiles in a moment."""
    (folder / "mecgym").mkdir()
    for name, text in (KERNELS | {"mecgym/jit.py": (ROOT / "mecgym/jit.py").read_text()}).items():
        (folder / name).write_text(text)


def test_the_cache_says_why_it_is_slow_once_and_notices_a_changed_callee(tmp_path):
    tiny_package(tmp_path)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    variables["PYTHONDONTWRITEBYTECODE"] = "1"
    cold, warm = (run_python(CALL, tmp_path, env=variables) for _ in range(2))
    assert (cold.stdout, warm.stdout, warm.stderr) == ("2\n", "2\n", "")
    assert cold.stderr.count("\n") == 1
    assert "compiling" in cold.stderr
    assert not list(tmp_path.glob("mecgym/**/*.nb?")), "the package may be read-only"
    (tmp_path / "mecgym/callee.py").write_text(KERNELS["mecgym/callee.py"].replace("1", "5"))
    assert run_python(CALL, tmp_path, env=variables).stdout == "10\n"


def test_kernels_run_with_nowhere_to_cache(tmp_path):
    tiny_package(tmp_path)
    blocked = tmp_path / "mecgym" / "__pycache__"
    blocked.write_text("a file, so that not even root can make a folder here")
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    assert run_python(CALL, tmp_path, env=os.environ | places).stdout == "2\n"
