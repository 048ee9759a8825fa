import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from mecgym import InputError
from mecgym.support.files import claimed, new_folder, refuse_existing


def test_callers_at_the_same_moment_each_get_a_folder(tmp_path):
    together = threading.Barrier(16)

    def claim(_):
        together.wait()
        return new_folder(tmp_path / "runs" / "a").name

    with ThreadPoolExecutor(16) as pool:
        assert set(pool.map(claim, range(16))) == {"a", *(f"a-{n}" for n in range(2, 17))}


def test_a_folder_has_one_holder_and_its_lock_does_not_fill_it(tmp_path):
    with claimed(tmp_path), pytest.raises(InputError, match="is in use"), claimed(tmp_path):
        pass
    with claimed(tmp_path, lambda: refuse_existing(tmp_path, overwrite=False)):
        (tmp_path / "run.json").touch()
    with pytest.raises(InputError, match=r"--overwrite \(overwrite=True in Python\)"):
        refuse_existing(tmp_path, overwrite=False)


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr("filelock.FileLock.acquire", unsupported)
    with pytest.warns(UserWarning, match="without locks"), claimed(tmp_path):
        pass
