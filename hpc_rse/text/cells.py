"""A line of a text table as cells and numbers, whatever separator and decimal mark the writer used."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from typing import NamedTuple

SEPARATORS = ";\t|, "
"""The separators stand in order of preference. The space stands for any run of spaces and tabs."""
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:(?:[ ']\d{3})+(?:[.,]\d+)?|(?:,\d{3})+\.\d+|(?:\.\d{3})+,\d+)")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "-", "--", "null"}


class Cut(NamedTuple):
    """A cut is a line that is split at one separator. `values` holds what `number` makes of each cell."""

    separator: str
    cells: list[str]
    values: list[float | None]

    @classmethod
    def of(cls, text: str, separator: str) -> Cut:
        cells = split(text, separator)
        return cls(separator, cells, list(map(number, cells)))

    @property
    def numbers(self) -> set[int]:
        """The indices of the cells that hold a number."""
        return {at for at, value in enumerate(self.values) if value is not None and not math.isnan(value)}

    @property
    def words(self) -> int:
        """The count of the cells that hold a word."""
        return self.values.count(None)

    def within(self, width: int) -> Cut:
        """Return the cut with a note joined again, if the separators in that note make it wider than `width`."""
        surplus = len(self.cells) - width
        for first in reversed(range(width if surplus > 0 else 0)):
            last = first + surplus + 1
            if self.values[first] is None and (first == width - 1 or not self.numbers & set(range(first, last))):
                note = f"{self.separator.strip()} ".join(self.cells[first:last])
                cells = [*self.cells[:first], note, *self.cells[last:]]
                return Cut(self.separator, cells, [*self.values[: first + 1], *self.values[last:]])
        return self


def split(text: str, separator: str) -> list[str]:
    """Return a line's cells, without the blank ones at its end."""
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
    """Return the separators that a line may use. In "0,5 1,8" the comma is a decimal mark, and no separator."""
    bare = re.sub(r'"[^"]*"', "", text)
    words = bare.split()
    is_decimal = len(words) > 1 and all(_NUMBER.fullmatch(word) and word[-1] != "," for word in words)
    return [mark for mark in SEPARATORS if mark == " " or (mark in bare and not (mark == "," and is_decimal))]


def cuts_of(text: str) -> list[Cut]:
    """Return the cuts of a line that hold a number. The one with the most numbers and fewest words comes first.

    Where that one is at semicolons, tabs or bars, a comma is no separator.
    """
    cuts = [cut for separator in separators_in(text) if (cut := Cut.of(text, separator)).numbers]
    cuts.sort(key=lambda cut: cut.words - len(cut.numbers))
    is_parted = any(cut.separator in ";\t|" and len(cut.numbers) > 1 for cut in cuts[:1])
    return [cut for cut in cuts if not (is_parted and cut.separator == ",")]


def number(cell: str) -> float | None:
    """Return a cell's number, NaN for a blank or a mark such as "n/a", and None for a word."""
    cell = unicodedata.normalize("NFKC", cell).lstrip("'=").strip('"')
    if cell.lower() in _MISSING:
        return math.nan
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"[ ']|[.,](?=.*[.,])", "", cell)
    return float(re.sub("[dD]", "e", cell.replace(",", "."))) if _NUMBER.fullmatch(cell) else None
