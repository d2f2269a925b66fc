"""A user's file as text, whatever editor saved it."""

from __future__ import annotations

import logging
import re
from pathlib import Path

import chardet

from hpc_rse.errors import InputError
from hpc_rse.limits import LARGEST_TEXT_FILE

log = logging.getLogger(__name__)

UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
CODE_PAGE = "cp1252"
"""The only code page offered. A table has too few letters to choose among several, and its Å would become Е or ﾅ."""
PLAIN_CHARACTERS = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{NARROW NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-"})


def encoding_of(content: bytes, source: str) -> str:
    """Return the encoding of a file's bytes, for every reader. A binary file is refused."""
    content = content.rstrip(b"\x1a")  # DOS ends a text with this control character
    encoding = chardet.detect(
        content, max_bytes=LARGEST_TEXT_FILE, include_encodings=(*UNICODE, CODE_PAGE), compat_names=False
    )["encoding"]
    if encoding is None:
        raise InputError(f"{source} is not a text file; unpack it, or export it as text")
    return encoding


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the file's text, with plain newlines, spaces and minus signs."""
    content = read_bytes(path)
    if encoding:
        try:
            text = content.decode(encoding)
        except (LookupError, ValueError):
            raise InputError(f"{path} is not in an encoding called {encoding}; try cp1251, gbk or cp932") from None
    else:
        encoding = encoding_of(content, str(path))
        text = content.decode(encoding, errors="replace")
        if encoding == CODE_PAGE:
            log.warning(
                "%s is read as Windows-1252; if it is in another script, save it as UTF-8, or give infer --encoding",
                path.name,
            )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # the marks of a file's start and end
    if "\0" in text and re.search(r"[\x01-\x08\x0e-\x19]|\0[^\0]\0", text):  # instruments pad a text's fields with NUL
        raise InputError(f"{path} is not a text file")
    return text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n").translate(PLAIN_CHARACTERS)


def read_bytes(path: Path) -> bytes:
    """Return the file's content, unless it is too large."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_TEXT_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > LARGEST_TEXT_FILE:
        raise InputError(f"{path} is larger than the limit of {LARGEST_TEXT_FILE >> 20} MB for a job or material file")
    return content
