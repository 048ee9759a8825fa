import shutil

import pytest

from .stored import FOLDER, import_own_problems


@pytest.fixture(autouse=True)
def with_own_problems():
    import_own_problems()


@pytest.fixture
def in_a_copy(release, tmp_path, monkeypatch):
    """Work in a copy of a release's files, which name each other by relative paths."""
    monkeypatch.chdir(shutil.copytree(FOLDER / release, tmp_path / "release"))
