import errno
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from mecgym import InputError
from mecgym.support import files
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


@pytest.mark.skipif(files.WINDOWS, reason="Windows locks files without flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_nothing_is_left_that_could_outlive_a_killed_run(code, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.flock", unsupported)
    with pytest.warns(UserWarning, match="without locks"), claimed(tmp_path):
        assert list(tmp_path.iterdir()) == []
    (tmp_path / files.LOCK).touch()
    with pytest.warns(UserWarning, match="without locks"), claimed(tmp_path):
        pass


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(files, "WINDOWS", True)
    monkeypatch.setattr(files, "READER_WAIT_S", 0)


def open_elsewhere(monkeypatch, file, n_refusals):
    """Refuse that often to replace or delete `file`, as Windows does while it is being read."""
    refusals = iter(range(n_refusals))

    def refusing(method):
        def attempt(*paths, **options):
            if file in paths and next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return method(*paths, **options)

        return attempt

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))


def test_on_windows_a_file_is_replaced_or_deleted_after_its_reader(windows, tmp_path, monkeypatch):
    (file := tmp_path / "checkpoint").write_text("old")
    open_elsewhere(monkeypatch, file, 3)
    files.write_text(file, "new")
    assert file.read_text() == "new"
    open_elsewhere(monkeypatch, file, 3)
    files.delete(file)
    assert list(tmp_path.iterdir()) == []


def test_on_windows_a_file_that_stays_open_is_named_and_kept(windows, tmp_path, monkeypatch):
    (file := tmp_path / "summary.csv").write_text("old")
    open_elsewhere(monkeypatch, file, 10**6)
    with pytest.raises(PermissionError, match=r"summary\.csv: Access is denied.*has it open"):
        files.write_text(file, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("path", "typed"),
    [
        (r"runs\ppo-seed0", r"runs\ppo-seed0"),
        ("D:/work/mine.py:Mine", "D:/work/mine.py:Mine"),
        (r"C:\My runs\it's", '"C:\\My runs\\it\'s"'),
        ("a&b,(c);@d", '"a&b,(c);@d"'),
        ("-run", "./-run"),
        ("my runs\\", '"my runs/"'),
        ("it's $5", "'it''s $5'"),
    ],
)
def test_on_windows_a_path_is_quoted_for_its_shells(windows, path, typed):
    assert files.shell_word(path) == typed
