"""The tables in a text, with their headings. Materials, profiles, series and spectra are all read through here.

A reader says which headings it understands. Titles, settings and comments may stand around a table.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.text.cells import Cut, cuts_of, number, separators_in, split
from hpc_rse.text.headings import is_row_of_units, unit_in

HEADING_REACH = 3
"""A line counts as a heading if it stands within so many lines of the numbers."""
UNDERSTOOD_REACH = 40
"""A heading that the reader understands may stand so many lines above them."""
LONGEST_HEADING = 60
"""A cell with so many characters is a sentence that happens to mention a wavelength or a unit."""
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|[%!]|//|;\s|;-)")
_END_COMMENT = re.compile(r"(?<=[\d.])[\s,;]*\s#(?!N/A|[A-Z/0]+[!?]).*")
"""A comment may end a row. A spreadsheet's #N/A or #DIV/0! begins no comment."""
_LONG_NOTE = re.compile(r'(?m)((?:^|[,;\t])"[^"\n]*(?:\n[^"\n]*){1,4}"(?=[,;\t]|$))(.*)')
"""A note in quotes may run over a few lines. The second group is the rest of its row."""


class Line(NamedTuple):
    """A line of the file, with its number from 1."""

    number: int
    text: str

    def __str__(self) -> str:
        return f"line {self.number}: {self.text.strip()[:60]!r}"


class Column(NamedTuple):
    """A column has a heading, a cell `under` it in a row of units, and a cell `over` it. Any of them may be blank.

    `name` is the cell over it even in a shorter line. That may be a setting, so it serves only to choose a column.
    """

    heading: str
    under: str = ""
    over: str = ""
    name: str = ""

    @property
    def text(self) -> str:
        return f"{self.heading} {self.under}".strip()

    @property
    def unit(self) -> str | None:
        return unit_in(self.text)


Understands = Callable[[list[Column]], bool]


@dataclass(eq=False)
class Table:
    """A table is the rows under one heading, if any. `skipped` holds its lines that are neither rows nor comments."""

    source: str
    columns: list[Column]
    rows: list[tuple[Line, Cut]]
    skipped: list[Line] = field(default_factory=list)

    @property
    def is_headed(self) -> bool:
        return any(column.heading for column in self.columns)

    def numbers(self, places: Sequence[int]) -> Reals:
        """Return these columns as [row, column]. A blank is NaN. A word is infinite, as is a row that is too wide."""
        values, marks = np.full((len(self.rows), len(places)), np.nan), {}
        for row, (line, cut) in zip(values, self.rows, strict=True):
            for at, place in enumerate(places):
                if place < len(cut.cells):
                    row[at] = np.inf if cut.values[place] is None else cut.values[place]
                    if np.isfinite(row[at]) and (mark := re.search(r"[.,](?!.*[.,])", cut.cells[place])):
                        marks[mark[0]] = f"line {line.number} has {cut.cells[place]}"
            if len(cut.cells) > len(self.columns):
                row[:] = np.inf
        if len(marks) > 1:
            raise InputError(f"{self.source}: {' and '.join(marks.values())}; use one decimal mark, and no grouping")
        return values

    def fault(self, row: int) -> str:
        """Return a message that says why this row has no numbers."""
        line, cut = self.rows[row]
        if len(cut.cells) > len(self.columns):
            return f"{self.source}, {line} has {len(cut.cells)} values for {len(self.columns)} columns"
        return f"{self.source}, {line} is not a row of numbers"

    def has_numbers(self, place: int) -> bool:
        return any(place in cut.numbers for _, cut in self.rows)

    def notes(self, used: Sequence[int]) -> list[str]:
        """Return notes on the numbers and the lines that a reader of these columns leaves out."""
        names = [one.heading or f"number {at + 1}" for at, one in enumerate(self.columns)]
        unused = [repr(name) for at, name in enumerate(names) if at not in used and self.has_numbers(at)]
        notes = []
        if unused:
            notes.append(f"{self.source}: these columns are not used: {', '.join(unused)}")
        if self.skipped:
            more = f" ({len(self.skipped)} lines in all)" if len(self.skipped) > 1 else ""
            notes.append(f"{self.source}, {self.skipped[0]} is skipped{more}")
        return notes

    def row_of(self, text: str) -> Cut | None:
        """Return a line as a row, if it has a number in the first row's first numeric column, or in half of them."""
        first, width = self.rows[0][1], len(self.columns)
        row, wanted = Cut.of(text, first.separator).within(width), first.numbers
        if row.words > first.words:
            row = next((cut for cut in cuts_of(text) if not cut.words and len(cut.cells) == width), row)
        return row if min(wanted) in row.numbers or 2 * len(wanted & row.numbers) >= len(wanted) else None


def runs_in(text: str, source: str, understands: Understands, least: int = 2) -> list[Table]:
    """Return each unbroken run of rows as a table, whose `skipped` lines are the ones before it.

    Unless a run's heading is understood, its first row has at `least` so many numbers.
    """
    text = _LONG_NOTE.sub(lambda row: row[1].replace("\n", " ") + row[2] + "\n" * row[1].count("\n"), text)
    lines = [Line(at, own) for at, own in enumerate(text.split("\n"), 1) if own.strip(" \t,;|")]
    runs, above = list[Table](), list[Line]()
    for line, following in zip_longest(lines, lines[1:]):
        bare = _END_COMMENT.sub("", line.text)
        if _COMMENT.match(line.text) and not _starts_blank(line.text):
            above.append(line)
            continue
        cut = runs[-1].row_of(bare) if runs and all(_COMMENT.match(one.text) for one in above) else None
        begun = _table_start(bare, above, following, understands, least) if above or not cut else None
        if begun and not (cut and not understands(begun[0])):
            skipped = [one for one in above if not _COMMENT.match(one.text)]
            runs.append(Table(source, begun[0], [(line, begun[1])], skipped))
        elif cut:
            runs[-1].rows.append((line, cut))
        else:
            above.append(line)
            continue
        above = []
    for run in runs:
        if not run.is_headed:
            run.columns = [Column("")] * int(np.ceil(np.median([len(cut.cells) for _, cut in run.rows])))
    return runs


def tables_in(text: str, source: str, understands: Understands, least: int = 2) -> list[Table]:
    """Return the tables whose headings are understood, with the rows that follow each, or else the longest table."""
    tables = list[Table]()
    for run in runs_in(text, source, understands, least):
        last = tables[-1] if tables else None
        is_new = understands(run.columns) or (last and run.is_headed and run.columns[0] == last.columns[0])
        cuts = [last.row_of(_END_COMMENT.sub("", line.text)) for line, _ in run.rows] if last and not is_new else []
        if last and not is_new and (understands(last.columns) or len(run.columns) == len(last.columns)):
            last.rows += [(line, cut) for (line, _), cut in zip(run.rows, cuts, strict=True) if cut]
            last.skipped += run.skipped + [line for (line, _), cut in zip(run.rows, cuts, strict=True) if not cut]
        else:
            tables.append(Table(source, run.columns, run.rows))
    first = next((at for at, table in enumerate(tables) if understands(table.columns)), None)
    if not tables:
        raise InputError(f"{source} holds no rows of numbers")
    return [max(reversed(tables), key=lambda table: len(table.rows))] if first is None else tables[first:]


def _starts_blank(text: str) -> bool:
    """Return whether a line that looks like a comment is a row of semicolons whose first cell is blank."""
    return text.lstrip().startswith(";") and text.count(";") > 1 and bool(Cut.of(text, ";").numbers)


def _table_start(
    text: str, above: list[Line], following: Line | None, understands: Understands, least: int
) -> tuple[list[Column], Cut] | None:
    """Return the columns and the first row of the table that this line begins, if it begins one."""
    cuts = [cut for cut in cuts_of(text) if not is_row_of_units(cut.cells)]
    near = None
    for distance in range(1, min(len(above), UNDERSTOOD_REACH) + 1):
        for cut in cuts:
            for columns in _headings(above, len(above) - distance, cut):
                own = cut.within(len(columns))
                if understands(columns) and own.numbers:
                    return columns, own
                near = near or ((columns, own) if distance <= HEADING_REACH and len(own.numbers) >= least else None)
    if near or not cuts or len(cuts[0].numbers) < least:
        return near
    alike = following and Cut.of(following.text, cuts[0].separator).numbers == cuts[0].numbers
    return ([Column("")] * len(cuts[0].cells), cuts[0]) if alike or not cuts[0].words else None


def _headings(above: list[Line], at: int, row: Cut) -> Iterator[list[Column]]:
    """Yield each way in which a line could head the row, with a row of units below it and another heading over it."""

    def cuts(lines: list[Line]) -> list[list[str]]:
        return [cells for line in lines for cells in _cuts_of_heading(line.text, row.separator)]

    for cells in sorted(cuts([above[at]]), key=lambda cells: len(cells) > len(row.cells)):
        if above[at].text.endswith(f"{row.separator} ") and len(cells) == len(row.cells) - 1 > 2:
            cells = [*cells, ""]  # ImageJ heads its rows' numbers with a space
        width, is_parted = len(cells), row.separator != " " and row.separator in above[at].text
        fits = len(row.within(width).cells) == width or (width > len(row.cells) and is_parted)
        named = {place for place, cell in enumerate(cells) if number(cell) is None}
        if not (fits and named & row.within(width).numbers and (0 in named or not cells[0])) or ":" in cells[0][-1:]:
            continue
        before = cuts(above[:at][-1:])
        over = next((own for own in before if len(own) == width), [])
        names = over or next((own for own in before if len(own) < width), [])
        if not (is_row_of_units(cells) and over):
            below = cuts(above[at + 1 : at + HEADING_REACH])
            under = next((own for own in below if len(own) <= width and is_row_of_units(own)), [])
            yield [Column(*own) for own in zip_longest(cells, under, over, names, fillvalue="")]


def _cuts_of_heading(text: str, separator: str) -> list[list[str]]:
    """Return the ways to split a heading into cells.

    A heading is split at the rows' separator. If it lacks that, it is split at its own separators, at wide gaps, at the
    spaces that precede no unit, at every space, and not at all.
    """
    texts, cuts = [text.lstrip("#%/! ").strip(" ")], []
    if text.lstrip().startswith(";"):
        texts.append(text.lstrip("; \t"))
    for own in filter(str.strip, texts):
        if separator != " " and separator in own:
            cuts += [split(one, separator) for one in (own, own.lstrip(), re.sub(r", (?=\S)", "_", own))]
        if separator in " \t" or separator not in own:
            cuts += [split(own, one) for one in separators_in(own)[:-1]]
            cuts += [re.split(gap, own.strip()) for gap in (r"\s{2,}|\t", r"(?<![,\s])\s+(?![\s(\[])")]
            cuts += [split(own, " "), [own.strip()]]
    return [cells for cells in cuts if cells and max(map(len, cells)) < LONGEST_HEADING]
