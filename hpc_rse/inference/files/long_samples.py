"""The samples that share the columns of one long table, in which each wavelength comes round again."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from hpc_rse.arrays import Array, Reals
from hpc_rse.errors import InputError
from hpc_rse.inference.files.sample_headings import label
from hpc_rse.inference.files.samples import FEWEST_POINTS
from hpc_rse.inference.files.signals import is_processed
from hpc_rse.text.summary_rows import names_statistic
from hpc_rse.text.table import Table

MOST_REPEATED = 1.5
"""One spectrum has at most so many rows for each wavelength. A few repeat where a detector changes."""
NEARLY_ALL = 0.9
"""A rule for a long table may fail for the rest of its rows, which begin a sample or belong to one cut short."""


def groups_in(table: Table, x: Reals, axes: list[int]) -> tuple[list[int], dict[tuple[str, ...], Array]]:
    """Return the columns that name a row's sample, and the rows of each sample.

    Where rows have no names, a sample ends when its wavelengths come round again.
    """
    steps, every = np.sign(np.diff(x)), np.arange(len(x))
    parts = np.split(every, np.flatnonzero(steps == (-1 if np.nansum(steps) > 0 else 1)) + 1)
    is_stacked = len(parts) > 1 and min(map(len, parts)) >= FEWEST_POINTS and _overlap(x[parts[0]], x[parts[1]])
    if not is_stacked and not _repeats(x):
        return [], {(): every}
    others = [at for at, one in enumerate(table.columns) if at not in axes and not is_processed(one.text)]
    keys = {at: names for at in others if _names_samples(names := _labels(table, at), x)}
    groups = defaultdict[tuple[str, ...], list[int]](list)
    for row in range(len(x)):
        groups[tuple(names[row] for names in keys.values())].append(row)
    if len(groups) == 1 and is_stacked:
        return [], {(f"scan {at}",): part for at, part in enumerate(parts, 1)}
    if any(_repeats(x[own]) for own in groups.values()):
        raise InputError(f"{table.source} repeats its wavelengths; add a column that names each row's sample")
    kept = {name: own for name, own in groups.items() if len(own) > 1 or not any(map(names_statistic, name))}
    return [*keys], {name: np.array(own) for name, own in kept.items()}


def distinct(values: Reals) -> int:
    return int(np.unique(values[np.isfinite(values)]).size)


def _repeats(x: Reals) -> bool:
    return bool(np.isfinite(x).sum() > MOST_REPEATED * distinct(x))


def _labels(table: Table, place: int) -> list[str]:
    """Return a column's cells as names. A name may stand in its sample's first row only."""
    names = [""]
    for _, cut in table.rows:
        names.append(label(table.columns[place].text, "".join(cut.cells[place : place + 1])) or names[-1])
    return names[1:]


def _names_samples(names: list[str], x: Reals) -> bool:
    """Return whether a column stays the same over a spectrum: in a stretch of rows, or at every wavelength."""
    covered, count = Counter(name for name, _ in set(zip(names, x.tolist(), strict=True))), distinct(x)
    stays = np.mean([one == other for one, other in pairwise(names)])
    spans = np.mean([covered[name] >= NEARLY_ALL * count for name in names])
    return len(covered) > 1 and bool(max(stays, spans) >= NEARLY_ALL)


def _overlap(one: Reals, other: Reals) -> bool:
    """Return whether two scans share most of their range, and do not just meet where a detector changes."""
    return bool(((other >= np.nanmin(one)) & (other <= np.nanmax(one))).mean() > 0.5)
