"""Reading a user's text file, whatever editor saved it. Every reader goes through here."""

from __future__ import annotations

import codecs
from pathlib import Path

from hpc_rse.errors import InputError
from hpc_rse.limits import LARGEST_TEXT_FILE

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """From a byte-order mark, or the zero bytes of UTF-16; else UTF-8 if it fits, else Windows-1252.

    The code page can only garble comments and labels: of the letters beyond ASCII, only µ and Å mean anything here.
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[:200].count(0) > len(start[:200]) // 4:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return WESTERN
    return "utf-8"


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_TEXT_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > LARGEST_TEXT_FILE:
        raise InputError(f"{path} is larger than the limit of {LARGEST_TEXT_FILE >> 20} MB for a job or material file")
    return content


def is_encoding_guessed(path: Path) -> bool:
    return encoding_of(_content(path)) == WESTERN


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text, with plain newlines and plain spaces."""
    content = _content(path)
    try:
        text = content.decode(encoding) if encoding else content.decode(encoding_of(content), errors="replace")
    except (LookupError, ValueError):
        raise InputError(f"{path} is not in an encoding called {encoding}; try cp1251, cp1250, gbk or cp932") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate({0xA0: " ", 0x202F: " ", 0x2212: "-"})
