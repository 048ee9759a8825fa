import shutil

import pytest

from tests.experiments.sweep.studies import sweep, write_study


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The file of a sweep that ran here without incident, and how it ended."""
    file = write_study(tmp_path_factory.mktemp("unbroken"))
    return file, sweep(file, "--jobs", "1")


@pytest.fixture
def finished(unbroken, tmp_path):
    """The file of a copy of that sweep, to do with as a test likes."""
    return shutil.copytree(unbroken[0].parent, tmp_path / "copy") / unbroken[0].name


@pytest.fixture
def no_reports(monkeypatch):
    """Drawing a report takes seconds, and the unbroken sweep has shown that it is done."""
    monkeypatch.setattr("experiments.Evaluation.save", lambda *_, **__: None)
