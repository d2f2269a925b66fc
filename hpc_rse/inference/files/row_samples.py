"""The samples of a plate whose wavelengths run along a row, with a row for each sample below it."""

from __future__ import annotations

import re
from itertools import groupby

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.inference.files.sample_headings import is_setting, is_time, label, names_axis
from hpc_rse.inference.files.samples import FEWEST_POINTS, IN_NM, Sample
from hpc_rse.inference.files.signals import is_processed, signal_in
from hpc_rse.text.cells import Cut, number, separators_in
from hpc_rse.text.summary_rows import names_statistic
from hpc_rse.text.times import stamp_in

_WAVELENGTH = re.compile(r"(?P<before>(?:Abs|A|OD|Wavelength|WL)?)[ _]?(?P<value>[\d.,]+) ?(?P<unit>nm)?", re.I)
_NAME = re.compile(r"sample|name|well|\bid\b|content", re.IGNORECASE)


def row_samples(text: str, source: str, axis: str | None) -> list[Sample]:
    """Return the samples under each row of wavelengths, or none if the text has no such row."""
    lines = [line for line in text.split("\n") if line.strip(" \t,;|")]
    samples, at, start = list[Sample](), 0, 0
    while at < len(lines):
        head, places = _head(lines[at])
        at += 1
        if len(places) < FEWEST_POINTS:
            continue
        above, rows = "\n".join(lines[start : at - 1]), list[Cut]()
        for line in lines[at:]:
            row = Cut.of(line, head.separator)
            is_head = [row.cells[place : place + 1] for place in places] == [[head.cells[place]] for place in places]
            if is_head or not (row.numbers & set(places) or len(row.cells) > places[-1]):
                break
            rows.append(row)
        start = at = at + len(rows)
        if _runs_along(head, places, rows, axis, source):
            samples += _samples(head, places, rows, above)
    return samples


def _wavelength(cell: str) -> float:
    found = _WAVELENGTH.fullmatch(cell)
    value = number(found["value"] if found else cell)
    return np.nan if value is None else value


def _head(line: str) -> tuple[Cut, list[int]]:
    """Return a line's cells, and the longest stretch of them that are numbers, perhaps with a unit."""
    best = Cut(" ", [], []), list[int]()
    for separator in separators_in(line) if len(line) > 2 * FEWEST_POINTS else ():
        cut = Cut.of(line, separator)
        for is_number, own in groupby(enumerate(cut.cells), lambda cell: np.isfinite(_wavelength(cell[1]))):
            if is_number and len(places := [place for place, _ in own]) > len(best[1]):
                best = cut, places
        if len(best[1]) >= FEWEST_POINTS:
            break
    return best


def _is_axis(values: Reals, in_nm: bool) -> bool:
    steps = np.diff(values)
    is_within = ((values >= IN_NM[0]) & (values <= IN_NM[1])).all()
    return bool(values.size >= FEWEST_POINTS and ((steps > 0).all() or (steps < 0).all()) and (is_within or not in_nm))


def _runs_along(head: Cut, places: list[int], rows: list[Cut], axis: str | None, source: str) -> bool:
    """Return whether the head holds the wavelengths, and no column does. If both may, the corner's heading decides."""
    corner, first = " ".join(head.cells[: places[0]]), max(places[0] - 1, 0)
    down = np.array([row.values[first] for row in rows if first in row.numbers], float)
    is_stated = names_axis(corner) and not down.size
    if axis and axis.lower() not in corner.lower():  # the user has named a column
        return False
    if not rows or not _is_axis(np.array([_wavelength(head.cells[place]) for place in places]), not is_stated):
        return False
    if not _is_axis(down, not names_axis(corner)) or is_time(corner):
        return True
    if names_axis(corner) or not places[0]:
        return not _is_axis(down, True) and bool((np.diff(down) == 1).all())  # the samples are numbered
    raise InputError(f'{source}: both a row and a column may hold the wavelengths; head their column "nm"')


def _samples(head: Cut, places: list[int], rows: list[Cut], above: str) -> list[Sample]:
    x, corner = np.array([_wavelength(head.cells[place]) for place in places]), head.cells[: places[0]]
    found = _WAVELENGTH.fullmatch(head.cells[places[0]])
    axis = (found and found["unit"]) or next(filter(names_axis, corner), "")
    naming = [at for at, cell in enumerate(corner) if _NAME.search(cell) or is_time(cell)] or range(len(corner))
    samples = []
    for row in rows:
        cells, values = row.cells + [""] * len(head.cells), row.values + [None] * len(head.cells)
        names = tuple(label(corner[at], cells[at]) for at in naming) or ("",)
        signal = next(filter(is_processed, [*names, *corner, head.cells[places[0]]]), signal_in(above))
        y = np.array([values[place] for place in places], float)
        stamp = stamp_in(" ".join(cells[: places[0]])) or stamp_in(above)
        is_summary = names_statistic(cells[0]) and not names_statistic(rows[0].cells[0])
        samples.append(Sample(names, x, y, axis, signal, 0, stamp, is_summary or is_setting(names[0])))
    return samples
