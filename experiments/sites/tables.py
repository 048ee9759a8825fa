"""A position file as rows of text, whether it is delimited text, gzip or a workbook."""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

from experiments.sites.names import FOREIGN_AXES
from mecgym import InputError
from mecgym.support.files import decode

MAX_ROWS = 2**20  # as many as a spreadsheet's sheet holds
MAX_BYTES = 256 * 2**20  # of the file, and of what it unpacks to
MAX_ROW_LENGTH = 100_000  # characters
MAX_COLUMNS = 1024  # that are looked at
HEADER_ROWS = 100  # the header is among so many rows that are not blank
SEPARATORS = ("\t", ";", "|", ",", " ")  # The later ones are likelier to be part of a cell.
UNDECODED = "\ufffd"  # in place of a letter that could not be decoded
_CODE_PAGES = ("gb18030", "cp1251", "big5", "cp932", "cp949", "koi8-r", "cp866")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])")

Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells


@dataclass
class Table:
    """One way to read a file: a sheet, or the text split at one separator."""

    rows: Callable[[], Iterator[Row]]
    n_rows: int  # roughly, for the progress bar
    separator: str | None = None
    sheet: str | None = None

    @cached_property
    def top(self) -> list[Row]:
        """The first rows that are not blank."""
        rows: list[Row] = []
        with suppress(InputError):  # Under a wrong separator, quotes make no sense.
            rows += islice((row for row in self.rows() if "".join(row[1]).strip()), HEADER_ROWS)
        return rows

    def top_from(self, first_row: int) -> list[list[str]]:
        return [cells for number, cells in self.top if number >= first_row]


def cell_at(cells: list[str], index: int) -> str:
    """A cell's trimmed text, which is empty past the end of the row."""
    return cells[index].strip() if index < len(cells) else ""


def unpack(data: bytes, encoding: str | None) -> list[Table] | str:
    """A workbook's sheets, or else the text. Its contents, not its name, say what kind it is."""
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data)
    if data.startswith(b"PK\x03\x04"):
        if encoding is not None:
            raise InputError("an encoding is for text, and this is a workbook")
        return _sheets(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file: save it as .xlsx or .csv")
    if max(data.count(b"\n"), data.count(b"\r")) > 4 * MAX_ROWS:  # before it is decoded
        check_rows(MAX_ROWS + 1)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}: try gbk, cp1251 or big5") from None
        except ValueError as error:
            raise InputError(f"it is not in {encoding}: {error}") from None
    return decode(data, _decode_legacy)


def unknown_encoding_message(option: str) -> str:
    return f"its code page cannot be told: pass {option} gbk, cp1251 or whichever it is"


def _decode_legacy(data: bytes) -> str:
    """Guess the code page from accents in Latin words, or from column names in its script."""
    if not _OTHER_SCRIPT.search(data):  # What is valid UTF-8 stays so, as in two joined files.
        return data.decode(errors="surrogateescape").translate(_WESTERN)
    for page in _CODE_PAGES:
        top = data[:MAX_ROW_LENGTH].decode(page, errors="replace").lower()
        if sum(word in top for word in FOREIGN_AXES) >= 2:
            return data.decode(page, errors="replace")
    return data.decode("ascii", errors="replace")


def split_text(text: str) -> list[Table]:
    """The text at each separator."""
    if (at := text.find("\0")) >= 0:
        number = text.count("\n", 0, at) + 1
        raise InputError(f"row {number} has a NUL byte, so this is not text: save it as .csv")
    check_rows(text.count("\n"))
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_ROW_LENGTH:
        number = lines.index(longest) + 1
        raise InputError(f"row {number} is longer than the limit of {MAX_ROW_LENGTH:,} characters")
    return [Table(partial(_split, lines, mark), len(lines), mark) for mark in SEPARATORS]


def check_rows(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(f"more rows than the limit of {MAX_ROWS:,}: cut it down to your area")


def _check_unpacked(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_BYTES // 2**20} MiB")


def _gunzip(data: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            unpacked = file.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged: {error}") from None
    _check_unpacked(len(unpacked))
    return unpacked


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader, done = split(map(str.strip, lines) if separator == " " else lines), 0
    try:
        for cells in reader:
            if reader.line_num > done + 1:
                # A cell may hold line ends, but a stray quote must not swallow the rows below.
                list(split(lines[done : reader.line_num], strict=True))
            yield done + 1, cells[:MAX_COLUMNS]
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"row {done + 1}: a quote is not closed ({error})") from None


def _sheets(data: bytes) -> list[Table]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked(sum(entry.file_size for entry in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            "this is a zip file but no readable .xlsx workbook: unpack it, or save it as .csv"
        ) from None
    return [Table(partial(_cells, s), s.max_row or 0, sheet=s.title) for s in book.worksheets]


def _cell_text(value: Any) -> str:
    """A number gets a fourth decimal if it has three, so that its point cannot mark thousands."""
    text = "" if value is None else str(value)
    return f"{text}0" if isinstance(value, float) and text[-4:-3] == "." else text


def _cells(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs store a wrong size, which would cut rows off
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            check_rows(number)
            yield number, list(map(_cell_text, values[:MAX_COLUMNS]))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the sheet {sheet.title!r} is damaged: {error}") from None
