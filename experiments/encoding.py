"""Printing in any encoding: what a stream cannot show gets a readable stand-in."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

_STAND_INS = {
    **dict(zip("µμ×−–—‑·‘’′“”″\u00a0•", "uux----*'''\"\"\" *", strict=True)),
    **dict.fromkeys("╭╮╰╯┌┐└┘├┤┬┴┼", "+"),
    **{"─": "-", "━": "-", "│": "|", "┃": "|", "…": "...", "→": "->", "°": " deg", "±": "+/-"},
    **{"≥": ">=", "≤": "<=", "≈": "~", "²": "^2", "³": "^3", "√": "sqrt", "∞": "inf", "Σ": "sum"},
    **{"γ": "gamma", "δ": "delta", "κ": "kappa", "π": "pi", "τ": "tau"},
}
_READABLE = "mecgym.readable"
# For a stream that passes on the undecodable bytes of a file's name, so that it can be pasted.
_READABLE_OR_RAW = "mecgym.readable-or-raw"


def escaped(character: str) -> str:
    """A character as TOML and Python spell it in ASCII."""
    code = ord(character)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def printable(text: str, encoding: str | None = None) -> str:
    """`text` with stand-ins for what `encoding`, by default standard output's, lacks."""
    encoding = encoding or getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _READABLE).decode(encoding)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Let standard output and error print stand-ins, and leave them as they were."""
    streams: list[Any] = [each for each in (sys.stdout, sys.stderr) if hasattr(each, "reconfigure")]
    before = [(stream, stream.errors) for stream in streams]
    for stream, errors in before:
        stream.reconfigure(errors=_READABLE_OR_RAW if errors == "surrogateescape" else _READABLE)
    try:
        yield
    finally:
        for stream, errors in before:
            with suppress(OSError):  # it flushes, perhaps into a closed pipe
                stream.reconfigure(errors=errors)


def _stand_in(error: UnicodeError, raw: bool = False) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    if raw and "\udc80" <= character <= "\udcff":
        return character.encode(errors="surrogateescape"), error.start + 1
    return _STAND_INS.get(character) or escaped(character), error.start + 1


codecs.register_error(_READABLE, _stand_in)
codecs.register_error(_READABLE_OR_RAW, partial(_stand_in, raw=True))
