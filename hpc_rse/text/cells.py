"""A line of a text table as cells and numbers, whatever separator and decimal mark the writer used."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from typing import NamedTuple

SEPARATORS = ";\t|, "
"""In order of preference. The last stands for any run of spaces and tabs."""
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:(?:[ ']\d{3})+(?:[.,]\d+)?|(?:,\d{3})+\.\d+|(?:\.\d{3})+,\d+)")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "-", "--", "null"}


class Cut(NamedTuple):
    """A line, split at one separator. `values` are as `number` gives them."""

    separator: str
    cells: list[str]
    values: list[float | None]

    @classmethod
    def of(cls, text: str, separator: str) -> Cut:
        cells = split(text, separator)
        return cls(separator, cells, list(map(number, cells)))

    @property
    def numbers(self) -> set[int]:
        """The places of the cells that hold one."""
        return {at for at, value in enumerate(self.values) if value is not None and not math.isnan(value)}

    @property
    def words(self) -> int:
        return self.values.count(None)

    def within(self, width: int) -> Cut:
        """With a note put together again, if the separators in it alone make the line too wide."""
        surplus = len(self.cells) - width
        for first in reversed(range(width if surplus > 0 else 0)):
            last = first + surplus + 1
            if self.values[first] is None and (first == width - 1 or not self.numbers & set(range(first, last))):
                note = f"{self.separator.strip()} ".join(self.cells[first:last])
                cells = [*self.cells[:first], note, *self.cells[last:]]
                return Cut(self.separator, cells, [*self.values[: first + 1], *self.values[last:]])
        return self


def split(text: str, separator: str) -> list[str]:
    """Without the blank cells at the end."""
    text = text.replace("\t", " ") if separator == " " else text
    try:
        cells = next(csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell beyond the module's limit on length
        cells = [text]
    cells = [cell.strip('" ') if cell.startswith('"') else cell for cell in map(str.strip, cells)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def separators_in(text: str) -> list[str]:
    """Those that it may use. A comma is none between numbers that stand apart, as in "0,5 1,8"."""
    bare = re.sub(r'"[^"]*"', "", text)
    words = bare.split()
    is_decimal = len(words) > 1 and all(_NUMBER.fullmatch(word) and word[-1] != "," for word in words)
    return [mark for mark in SEPARATORS if mark == " " or (mark in bare and not (mark == "," and is_decimal))]


def cuts_of(text: str) -> list[Cut]:
    """Those that find a number, with the most numbers against words first."""
    cuts = [cut for separator in separators_in(text) if (cut := Cut.of(text, separator)).numbers]
    return sorted(cuts, key=lambda cut: cut.words - len(cut.numbers))


def number(cell: str) -> float | None:
    """NaN for a blank or a mark that stands for one, and None for a word."""
    cell = unicodedata.normalize("NFKC", cell).lstrip("'=").strip('"')
    if cell.lower() in _MISSING:
        return math.nan
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"[ ']|[.,](?=.*[.,])", "", cell)
    return float(re.sub("[dD]", "e", cell.replace(",", "."))) if _NUMBER.fullmatch(cell) else None
