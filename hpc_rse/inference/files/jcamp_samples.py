"""The blocks of a JCAMP-DX file as samples. The package `jcamp` reads each block."""

from __future__ import annotations

import io
import re
from contextlib import redirect_stdout
from decimal import Decimal

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.inference.files.samples import Sample
from hpc_rse.limits import LARGEST_TEXT_FILE
from hpc_rse.text.times import stamp_in

_DATA = re.compile(r"(?im)^[ \t]*## ?XY ?(?:DATA|POINTS) *=(.*)\n([^#]*)")
_NEEDED = re.compile(r"(?im)^##(?:TITLE|[XY](?:UNITS|FACTOR)|FIRSTX|LASTX|NPOINTS)=.*")
_TOKEN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]\d\d+(?=[\s,+-]|$))?|[@%A-Za-s]\d*\.?\d*|[^\s,]")
_VALUE, _DIFFERENCE, _REPEAT = "ihgfedcba@ABCDEFGHI", "rqponmlkj%JKLMNOPQR", "STUVWXYZs"
"""In a compressed row, a letter stands for a first digit: from -9 to 9, or for a count of repeats from 1 to 9."""


def is_jcamp(text: str) -> bool:
    return bool(_DATA.search(text) or re.search(r"(?im)^## ?JCAMP-?DX *=", text))


def jcamp_samples(text: str, source: str) -> list[Sample]:
    """Return a sample for each block that holds a spectrum. Blocks are cut apart here, as not all files link them."""
    text = re.sub(r"\$\$.*", "", text)
    text = re.sub(r"(?m)^[ \t]*##[^=\n]*=", lambda label: re.sub(r"[\s_-]", "", label[0]).upper(), text)
    blocks = [block for block in re.split(r"(?m)^(?=##TITLE=)", text) if _DATA.search(block)]
    if not blocks:
        raise InputError(f"{source} is JCAMP-DX without ##XYDATA or ##XYPOINTS; export a spectrum, not a peak table")
    return [_sample(block, f"{source}, block {at}", stamp_in(text)) for at, block in enumerate(blocks, 1)]


def _sample(block: str, source: str, stamp: str) -> Sample:
    import jcamp

    (form, data), *more = _DATA.findall(block)
    form, rows = form.replace(" ", "").upper(), [row for row in data.split("\n") if row.strip()]
    if more or form not in ("(X++(Y..Y))", "(XY..XY)"):
        raise InputError(f"{source} must hold one table, of the form (X++(Y..Y)) or (XY..XY)")
    if form == "(XY..XY)":
        rows = [re.sub(r"^ *(\d+),(\d+), +(-?\d+),(\d+) *$", r"\1.\2 \3.\4", row).replace("?", "nan") for row in rows]
    else:
        rows = _spelled_out(rows, source)
    try:
        with redirect_stdout(io.StringIO()):  # it prints its doubts, among our results
            found = jcamp.read([*_NEEDED.findall(block), f"##XYDATA={form}", *rows])
    except KeyError as error:
        raise InputError(f"{source} lacks ##{error.args[0].upper()}") from None
    except (ArithmeticError, TypeError, ValueError):
        raise InputError(f"{source}: its FIRSTX, LASTX, NPOINTS or a factor is not a usable number") from None
    x, y = np.asarray(found["x"], float), np.asarray(found["y"], float)
    if not x.size == y.size == found.get("npoints", x.size):
        raise InputError(f"{source} is damaged: it has {y.size} values for {found.get('npoints', x.size)} points")
    title, axis, signal = (str(found.get(key, "")) for key in ("title", "xunits", "yunits"))
    return Sample((title,), x, y, axis.lower(), signal, stamp=stamp_in(block) or stamp)


def _spelled_out(rows: list[str], source: str) -> list[str]:
    """Return compressed rows as plain numbers, with the check that begins a row of differences made and dropped.

    `jcamp` 1.3 misreads ten or more repeats, a repeated value, and a value after a difference, some with no word.
    """
    plain, check, room = [], None, LARGEST_TEXT_FILE // 16
    for row in rows:
        values, step = list[Decimal](), None
        try:
            for token in _TOKEN.findall(row):
                if token[0] in _REPEAT:
                    count = int(f"{_REPEAT.index(token[0]) + 1}{token[1:]}")
                    if (room := room - count) < 0:
                        raise ValueError(token)
                    values += [values[-1] + (step or 0) * at for at in range(1, count)]
                else:
                    step = _decoded(token, _DIFFERENCE) if token[0] in _DIFFERENCE else None
                    values.append(_decoded(token, _VALUE) if step is None else values[-1] + step)
            if check is not None and values.pop(1) != check:
                raise InputError(f"{source} is damaged: the row {row[:30]!r} does not continue the one before it")
        except (ArithmeticError, IndexError, ValueError):
            raise InputError(f"{source} is damaged: {row[:30]!r} is not a row of numbers") from None
        check = None if step is None else values[-1]
        plain.append(" ".join(f"{value:f}" for value in values))
    return plain


def _decoded(token: str, letters: str) -> Decimal:
    return Decimal(f"{letters.index(token[0]) - 9}{token[1:]}" if token[0] in letters else token)
