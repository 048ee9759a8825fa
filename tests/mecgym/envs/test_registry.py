import ntpath
import sys
from types import SimpleNamespace

from mecgym.envs import registry


def test_a_problem_on_another_drive_is_named_by_its_whole_path(monkeypatch):
    from_drive_c = SimpleNamespace(relpath=lambda file: ntpath.relpath(file, "C:/runs"))
    monkeypatch.setattr(registry, "os", SimpleNamespace(path=from_drive_c))
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(__file__="D:/work/mine.py"))
    assert registry.origin_of(type("Mine", (), {"__module__": "mine"})) == "D:/work/mine.py:Mine"
