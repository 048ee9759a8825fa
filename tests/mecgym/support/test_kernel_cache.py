"""The compile cache is never stale, and never in the way."""

import os
import shutil

import pytest
from numba.core.compiler import CompileResult

from mecgym.support.jit import kernel
from tests.support import ROOT, WINDOWS, run_python

KERNELS = {
    "__init__.py": "",
    "tables/__init__.py": "",
    "tables/constants.py": "FACTOR = 2\n",
    "callee.py": "from mecgym.support.jit import kernel\n@kernel\ndef value():\n    return 1\n",
    "caller.py": (
        "from mecgym.callee import value\nfrom mecgym.support.jit import kernel\n"
        "from mecgym.tables import constants\n"
        "@kernel\ndef twice():\n    return constants.FACTOR * value()\n"
    ),
}


@pytest.fixture
def package(tmp_path):
    """A package of two kernels on the real decorator, which compiles in a moment."""
    folder = tmp_path / "mecgym"
    (folder / "tables").mkdir(parents=True)
    for name, text in KERNELS.items():
        (folder / name).write_text(text)
    shutil.copytree(ROOT / "mecgym/support", folder / "support")
    return folder


def call(package, cache):
    places = {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(package.parent / "home")}
    variables = os.environ | places | {"PYTHONDONTWRITEBYTECODE": "1"}
    code = "from mecgym.caller import twice; print(twice())"
    return run_python(code, package.parent, env=variables)


def test_it_says_why_it_is_slow_once_and_notices_a_changed_callee_or_constant(package, tmp_path):
    cold, warm = (call(package, tmp_path / "cache") for _ in range(2))
    assert (cold.stdout, warm.stdout, warm.stderr) == ("2\n", "2\n", "")
    assert cold.stderr.count("\n") == 1
    assert "compiling" in cold.stderr
    (package / "callee.py").write_text(KERNELS["callee.py"].replace("1", "5"))
    assert call(package, tmp_path / "cache").stdout == "10\n"
    (package / "tables/constants.py").write_text("FACTOR = 3\n")
    assert call(package, tmp_path / "cache").stdout == "15\n"


def test_with_nowhere_to_write_no_other_folder_is_used(package, tmp_path):
    (tmp_path / "cache").write_text("a file, so that not even root can make a folder here")
    before = set(tmp_path.rglob("*"))
    assert call(package, tmp_path / "cache").stdout == "2\n"
    assert set(tmp_path.rglob("*")) == before


def square(number):
    return number * number


def came_from_the_cache(number=7):
    """Call a new kernel, as a new process would."""
    compiled = kernel(square)
    assert compiled(number) == number**2
    return bool(compiled.entry.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "mecgym"


def flip_a_bit_of_code(file):
    content = bytearray(file.read_bytes())
    content[content.index(b"square", len(content) // 4)] ^= 1
    file.write_bytes(content)


DAMAGE = {
    "empty": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-100]),
    "garbage": lambda file: file.write_bytes(b"garbage" * 1000),
    "a flipped bit": flip_a_bit_of_code,
    "a folder for the file": lambda file: (file.unlink(), (file / "inner").mkdir(parents=True)),
    "a file for the folder": lambda file: (shutil.rmtree(file.parent), file.parent.touch()),
    "unreadable": lambda file: (file.unlink(), file.symlink_to(file)),  # even for root
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_damage_is_a_miss_and_heals(damage, cache):
    if WINDOWS and damage is DAMAGE["unreadable"]:
        pytest.skip("on Windows a symbolic link takes special rights")
    assert not came_from_the_cache()
    [file] = cache.glob("*/*")
    damage(file)
    assert [came_from_the_cache() for _ in range(2)] == [False, True]


def test_a_full_disk_is_a_miss_and_keeps_no_half_file(cache):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        hit = came_from_the_cache()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (hit, list(cache.glob("*/*"))) == (False, [])
    assert [came_from_the_cache() for _ in range(2)] == [False, True]


@pytest.mark.usefixtures("cache")
def test_each_signature_has_its_own_code():
    assert [came_from_the_cache(each) for each in (7, 1.5, 7, 1.5)] == [False, False, True, True]


@pytest.mark.usefixtures("cache")
@pytest.mark.parametrize("private_name", ["_reduce", "_rebuild"])
def test_a_numba_without_a_private_name_compiles_each_time(private_name, monkeypatch):
    monkeypatch.delattr(CompileResult, private_name)
    assert [came_from_the_cache() for _ in range(2)] == [False, False]


def test_bounds_checks_have_code_of_their_own(package, tmp_path):
    (package / "reader.py").write_text(
        "from mecgym.support.jit import leaf\n@leaf\ndef third(array):\n    return array[2]\n"
    )
    code = (
        "import numpy\nfrom mecgym.reader import third\n"
        "try: print(third(numpy.arange(3)[:2]))\nexcept IndexError: print('refused')"
    )
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [run_python(code, tmp_path, env=variables | {"NUMBA_BOUNDSCHECK": on}) for on in "010"]
    assert [run.stdout for run in runs] == ["2\n", "refused\n", "2\n"]
