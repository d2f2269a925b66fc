"""Lines of a text table as cells and numbers, whatever separator and decimal mark the writer used."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from typing import NamedTuple

from hpc_rse.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:(?:[ ']\d{3})+(?:[.,]\d+)?|(?:,\d{3})+\.\d+|(?:\.\d{3})+,\d+)")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "-", "--", "null"}


class Line(NamedTuple):
    """One line of a table. `values` is None unless the line holds numbers only; a blank among them is NaN."""

    number: int
    text: str
    cells: list[str]
    values: list[float] | None

    @property
    def numbers(self) -> int:
        """How many cells hold a number."""
        return sum(value is not None and not math.isnan(value) for value in map(number, self.cells))


def split(text: str, separator: str | None = None) -> list[str]:
    """At the separator given, or else at the one that the line seems to use."""
    if separator is None:
        bare = re.sub(r'"[^"]*"', "", text)
        words = bare.split()
        spaced_decimals = len(words) > 1 and all(_NUMBER.fullmatch(word) and word[-1] != "," for word in words)
        separator = next((mark for mark in ";\t|," if mark in bare and not (mark == "," and spaced_decimals)), " ")
    cells = next(csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip().strip('"').strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str) -> float | None:
    cell = unicodedata.normalize("NFKC", cell).lstrip("'=").strip('"')
    if cell.lower() in _MISSING:
        return math.nan
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"[ ']|[.,](?=.*[.,])", "", cell)
    return float(re.sub("[dD]", "e", cell.replace(",", "."))) if _NUMBER.fullmatch(cell) else None


def lines_of(text: str, source: object, columns: int = 2) -> list[Line]:
    """The lines that are not blank. A file that mixes decimal points and commas is refused.

    Where a single column would do, "780,5" could be one number or two, and is refused as well.
    """
    lines: list[Line] = []
    marks = {}
    for count, line in enumerate(text.split("\n"), start=1):
        try:
            cells = split(re.split(r"(?<=\s)#(?!N/A)", line)[0] if line[:1].isdigit() else line)
        except csv.Error as error:
            raise InputError(f"{source}, line {count}: {error}") from error
        if (
            columns == 1
            and re.fullmatch(r"\d+,\d+", line.strip())
            and not any(len(own.cells) == 2 and not own.values for own in lines)
        ):
            raise InputError(f"{source}, line {count}: {line.strip()} could be one number or two; use decimal points")
        values = [value for value in map(number, cells) if value is not None]
        numeric = len(values) == len(cells) and not all(map(math.isnan, values))
        for cell in cells if numeric else ():
            if mark := re.search(r"[.,](?!.*[.,])", cell):
                marks[mark[0]] = (count, cell)
        if cells:
            lines.append(Line(count, line, cells, values if numeric else None))
    if len(marks) > 1:
        (line_a, a), (line_b, b) = marks.values()
        raise InputError(
            f"{source}: line {line_a} has {a} and line {line_b} has {b}; use one decimal mark, and no grouping"
        )
    return lines
