"""Reading a user's text file, whatever editor saved it. Every reader goes through here."""

from __future__ import annotations

import codecs
from pathlib import Path

from hpc_rse.errors import InputError
from hpc_rse.limits import LARGEST_TEXT_FILE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """From a byte-order mark, or the zero bytes of UTF-16; else UTF-8 if it fits, else Windows-1252.

    The code page can only garble comments: of the letters beyond ASCII, only µ and Å mean anything here.
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[:200].count(0) > len(start[:200]) // 4:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path) -> str:
    """The text, with plain newlines and plain spaces."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_TEXT_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > LARGEST_TEXT_FILE:
        raise InputError(f"{path} is larger than the limit of {LARGEST_TEXT_FILE >> 20} MB for a job or material file")
    text = content.decode(encoding_of(content), errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate({0xA0: " ", 0x202F: " ", 0x2212: "-"})
