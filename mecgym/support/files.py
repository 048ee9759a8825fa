"""Reading and writing files: detecting encodings, writing atomically, and locking folders."""

import codecs
import errno
import itertools
import json
import os
import re
import shlex
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mecgym.support.checks import InputError, warn

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 64 * 2**20
LOCK = ".mecgym.lock"
WINDOWS = os.name == "nt"
READER_WAIT_S, READER_TRIES = 0.02, 250

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _as_western(data: bytes) -> str:
    # Keys and numbers are ASCII in every code page, so a wrong guess can only touch a name.
    return data.decode("cp1252", errors="replace")


def decode(data: bytes, legacy: Callable[[bytes], str] = _as_western) -> str:
    """Text from bytes in UTF-8, UTF-16, UTF-32 or a legacy code page, with plain line ends."""
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8"
    )
    if encoding == "utf-8" and 8 * data[:200].count(0) > len(data[:200]):  # UTF-16 with no mark
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = legacy(data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: PathLike, most_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """A file's contents, refused past `most_bytes`."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes // 2**20} MiB")
    return data


def read_json(path: PathLike) -> Any:
    """A JSON file's value."""
    return parse_json(decode(read_bytes(path)), path)


def parse_json(text: str, path: PathLike) -> Any:
    """The value of `path`'s text. A repeated key is refused, since a value would be lost."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise ValueError(f"the key {key!r} is given twice")
            entries[key] = value
        return entries

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 20, 0) : error.pos + 20].strip()
        found = f", near {near!r}" if near else ""
        raise InputError(f"{path} is not valid JSON: {error}{found}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None


def _retry_while_open(change: Callable[[], object], path: Path) -> None:
    """Replace or delete `path`. Windows refuses while anyone reads it, so there this waits."""
    for _ in range(READER_TRIES if WINDOWS else 0):
        with suppress(PermissionError):
            change()
            return
        time.sleep(READER_WAIT_S)
    try:
        change()
    except PermissionError as error:
        hint = ". If another program has it open, close that" if WINDOWS else ""
        raise PermissionError(f"cannot change {path}: {error.strerror}{hint}") from None


def delete(path: Path) -> None:
    """Delete a file, if it is there."""
    _retry_while_open(lambda: path.unlink(missing_ok=True), path)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block finishes."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    try:
        yield scratch
        _retry_while_open(lambda: scratch.replace(target), target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: PathLike, value: Any) -> None:
    """Write indented JSON atomically."""
    write_text(path, json.dumps(value, indent=1, allow_nan=False) + "\n")


def shell_word(path: PathLike) -> str:
    """`path` as it is typed in a command: on Windows, in both cmd.exe and PowerShell."""
    text = os.fspath(path)
    text = f"./{text}" if text.startswith("-") else text
    if not WINDOWS:
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\-]+", text):
        return text
    # A backslash before the closing quote would make that quote a part of the word.
    text = re.sub(r"\\$", "/", text)
    if re.search('[$`"“”„]', text):  # no quoting of these suits both shells, so suit PowerShell
        return "'" + re.sub("['‘’]", r"\g<0>\g<0>", text) + "'"
    return f'"{text}"'


def is_free(path: Path) -> bool:
    """Whether nothing is there but hidden files, such as a lock or a killed write's scratch."""
    if path.is_dir():
        return all(entry.name.startswith(".") for entry in path.iterdir())
    return not path.exists()


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Guard a file, or a folder with files in it, against being overwritten unasked."""
    if not (overwrite or is_free(Path(path))):
        raise InputError(
            f"{path} already exists: choose another name, or pass --overwrite "
            "(overwrite=True in Python)"
        )


def refuse_file(folder: Path) -> None:
    """Refuse a file where a folder is to be."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the output must be a folder, and {folder} is a file")


def new_folder(wanted: Path) -> Path:
    """Make the first of wanted, wanted-2 and so on that is not there. No two callers get one."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    numbered = (wanted.with_name(f"{wanted.name}-{number}") for number in itertools.count(2))
    folder = wanted
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        folder = next(numbered)


@contextmanager
def claimed(folder: Path, check: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Hold `folder` against other writers. The system lets go if this process is killed.

    `check` raises if what the folder holds forbids the work. The folder is then left as it was.
    """
    from filelock import FileLock, Timeout

    refuse_file(folder)
    if not (folder / LOCK).exists():  # Check before locking, so a refusal leaves no lock file.
        check()
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(folder):
                stack.enter_context(FileLock(folder / LOCK).acquire(blocking=False))
            else:
                warn(f"{folder} is on a file system without locks: start one run in it at a time")
        except Timeout:
            raise InputError(
                f"{folder} is in use by another run or sweep: wait for that to end, or choose "
                "another folder"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        check()
        yield


def _has_locks(folder: Path) -> bool:
    """Whether the system can lock a file in `folder`, which on some clusters it cannot.

    filelock would then take the file's existence as the lock, and that outlives a killed process.
    """
    if WINDOWS:
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True
