"""The samples in a text whose wavelengths run down a column: side by side, stacked, or named in each row."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.inference.files.long_samples import distinct, groups_in
from hpc_rse.inference.files.measurements import PEAK_HEADING, places_named
from hpc_rse.inference.files.sample_headings import axis_unit, is_setting, is_time, names_axis
from hpc_rse.inference.files.samples import FEWEST_POINTS, Sample
from hpc_rse.inference.files.signals import is_processed, signal_in
from hpc_rse.text.cells import split
from hpc_rse.text.table import Column, Table, runs_in
from hpc_rse.text.times import stamp_in

log = logging.getLogger(__name__)

SERIES = "a table of measured peaks goes with --series"
ORDERLY = 0.9
"""This share of an axis's steps go one way. The others begin a new sample."""
WIDEST_GAP = 3.5
"""Rows continue a table if they begin within so many of its steps. That allows for two spoilt rows."""
_X_UNIT = re.compile(r"(?im)^\W*(?:x[ _-]?units?\b[ \t:=,;]*(.+)|(nm|cm-1|eV)\W*$)")
_IN_CELL = re.compile(r"(?m)^([\t,;]*[\d.,]+) ?nm(?=[\t,;])|^(\d[\d.,;\t]*) ?%$")
_OVER = re.compile(r"(?i)\W*(over(flow|range|load)?|ovr\w*|sat(urated)?|xx+)\b|>")
_TITLE = re.compile(r"(?im)^\W*(?:sample(?: name| id)?|name|title)\"? *[:=\t,;]+ *(.*\w.*)")


def column_samples(text: str, source: str, axis: str | None) -> list[Sample]:
    """Return the samples of each long table. Instruments write their settings around those."""
    if len(_IN_CELL.findall(text)) >= FEWEST_POINTS:
        text = _IN_CELL.sub(r"\1\2", text)
    lines, samples, start, settings = text.split("\n"), list[Sample](), 0, ""
    tables = [table for table in _joined(runs_in(text, source, lambda _: False)) if len(table.rows) >= FEWEST_POINTS]
    for before, table in zip([None, *tables], tables, strict=False):
        above, start = "\n".join(lines[start : table.rows[0][0].number - 1]), table.rows[-1][0].number
        table.columns = _with_whole_names(table, above, len(tables) > 1)
        if before and len(before.columns) == len(table.columns) and not any(map(_names_axis, table.columns)):
            table.columns = [one._replace(name="") for one in before.columns]
        for row, (_, cut) in enumerate(table.rows):
            if len(cut.cells) > len(table.columns):
                raise InputError(table.fault(row))
        settings += f"\n{above}"
        title, stamp = _title(above) * (len(tables) > 1), stamp_in(above)
        samples += [one._replace(names=(title, *one.names), stamp=stamp) for one in _samples(table, settings, axis)]
    return samples


def _joined(runs: list[Table]) -> list[Table]:
    """Return the runs of rows, with those joined that only a repeated heading or a stray line parts."""
    tables = runs[:1]
    for run in runs[1:]:
        if _continues(tables[-1], run):
            log.warning("%s, %s interrupts the table, and is skipped", run.source, [*run.skipped, run.rows[0][0]][0])
            tables[-1].rows += run.rows
        else:
            tables.append(run)
    return tables


def _continues(table: Table, run: Table) -> bool:
    """Return whether the run's wavelengths go on where the table's end."""
    cuts = [cut for _, cut in (table.rows + run.rows)[max(len(table.rows) - 2, 0) :][:3]]
    place = next((at for at, one in enumerate(table.columns) if _names_axis(one)), min(cuts[0].numbers, default=0))
    is_alike = len(table.columns) == len(run.columns) and not (
        any(map(_names_axis, run.columns)) and [one.text for one in run.columns] != [one.text for one in table.columns]
    )
    if len(cuts) < 3 or not is_alike or any(place not in cut.numbers for cut in cuts):
        return False
    first, second = np.diff(np.array([cut.values[place] for cut in cuts], float))
    return bool(first * second > 0 and 1 / WIDEST_GAP < second / first < WIDEST_GAP)


def _with_whole_names(table: Table, above: str, has_title: bool) -> list[Column]:
    """Return the columns without what stands over them by chance: a sentence's words, a setting, or the title."""
    cells = {cell for line in above.split("\n") for cell in split(line.lstrip("#%/! "), table.rows[0][1].separator)}
    columns = [
        one._replace(over=one.over * (one.over in cells), name=one.name * (one.name in cells)) for one in table.columns
    ]
    is_named = len(columns) > 2 or not (has_title or columns[-1].name)
    return [one._replace(name=one.name * is_named) for one in columns]


def _title(above: str) -> str:
    """Return the name of a stacked sample: the one that is stated, or the last line that is no heading or date."""
    lines = [own for line in above.split("\n") if (own := line.strip('#" \t,;')) and own[:2] not in ("//", ">>")]
    others = [line for line in lines if not (stamp_in(line) or any(map(names_axis, re.split(r"[\t,;]|  ", line))))]
    return str([*_TITLE.findall(above), *others[::-1], ""][0]).strip('" \t,;')


def _names_axis(column: Column) -> bool:
    return names_axis(column.text) or (not is_processed(column.text) and names_axis(column.over))


def _samples(table: Table, settings: str, axis: str | None) -> Iterator[Sample]:
    columns, rows = table.columns, table.numbers(range(len(table.columns)))
    rows[np.isinf(rows)] = np.nan  # an instrument writes a word in place of a value that is out of its range
    found = _axes(columns, rows)
    named = _named_axes(table, rows, axis) if axis else found
    axes = [at for at in named if at in found] or named[:1]
    first = columns[axes[0]].text
    if not axis and (PEAK_HEADING.search(first) or is_time(first)):
        raise InputError(
            f"{table.source} seems to hold no spectrum; {SERIES}, and --axis names a column of wavelengths"
        )
    keys, groups = groups_in(table, rows[:, axes[0]], axes)
    stated_unit, stated = "".join([("",), *_X_UNIT.findall(settings)][-1]).strip(" \t,;"), signal_in(settings)
    for at, column in enumerate(columns):
        if at in axes or at in keys or (np.isnan(rows[:, at]).all() and not table.columns[at].heading):
            continue
        own = _axis_of(at, axes, len(columns))
        name = _name(columns, at, axes)
        heading = next(filter(axis_unit, (columns[own].text, columns[own].over)), stated_unit.lower())
        signal = next(filter(is_processed, (column.text, column.over * (column.text != "A"))), stated or column.text)
        is_over = any(map(_OVER.match, table.rows[0][1].cells[at : at + 1]))
        is_spare = at in found or (_is_spare(column, rows[:, at]) and not is_over)
        for group, taken in groups.items():
            names = (*group, name, column.text)
            yield Sample(names, rows[taken, own], rows[taken, at], heading, signal, at + 1, "", is_spare)


def _name(columns: list[Column], place: int, axes: list[int]) -> str:
    """Return the name over a signal. A Cary writes it over the wavelengths that begin each sample."""
    return columns[place].name or columns[place - 1].name * (
        place - 1 in axes and axes[0] == 0 and 2 * len(axes) >= len(columns)
    )


def _axes(columns: list[Column], rows: Reals) -> list[int]:
    """Return the columns of wavelengths. A heading is not enough, as a sample's name may look like a unit."""
    varied = [at for at in range(len(columns)) if distinct(rows[:, at]) >= FEWEST_POINTS and not _counts(rows[:, at])]
    headed = [at for at in varied if _names_axis(columns[at])]
    orderly = [at for at in varied if _is_orderly(rows[:, at]) and not is_setting(columns[at].text)]
    axes = [at for at in headed if at in orderly] or headed[:1]
    axes = axes or [at for at in varied[:1] if at in orderly or not orderly] or orderly[:1] or [0]
    return [at for at in range(len(columns)) if at in axes or np.array_equal(rows[:, at], rows[:, axes[0]], True)]


def _named_axes(table: Table, rows: Reals, axis: str) -> list[int]:
    headings = [one.text for one in table.columns]
    if axes := [at for at in places_named(headings, axis) if distinct(rows[:, at])]:
        return axes
    listed = ", ".join(f"{at} ({heading or 'no heading'})" for at, heading in enumerate(headings, 1))
    raise InputError(f"--axis: {table.source} has no column of numbers {axis!r}; it has {listed}")


def _axis_of(place: int, axes: list[int], width: int) -> int:
    """Return a signal's axis, as each sample may have its own. Of two that stand together, the first serves."""
    starts = [at for at in axes if at - 1 not in axes]
    if len(starts) > 1 and axes[-1] == width - 1 and axes[0] > 0:
        return min(at for at in axes if at > place)
    return max((at for at in starts if at < place), default=axes[0])


def _is_orderly(values: Reals) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(max((steps >= 0).mean(), (steps <= 0).mean()) >= ORDERLY)


def _counts(values: Reals) -> bool:
    """Return whether a column numbers the rows."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_spare(column: Column, values: Reals) -> bool:
    is_idle = distinct(values) < 2 or is_setting(column.text) or _counts(values)
    return is_idle and not is_processed(column.text)
