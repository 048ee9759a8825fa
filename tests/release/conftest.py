import shutil

import pytest

from .stored import RELEASE


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    """Work in a copy of the release's files, which name each other by relative paths."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "release"))
