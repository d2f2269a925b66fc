"""The rows that a spreadsheet adds to a series, such as a mean or a total, and that are no measurements."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Array, Reals
from hpc_rse.text.table import Table

_ANYWHERE = r"mean|average|avg|median|std|stdd?ev|st\.? ?dev|deviation|variance|mittelwert|moyenne|promedio"
_ALONE = (
    r"(grand |sub-?)?totals?|sum(mary|me)?|overall|ave?|s\.?d|s\.?e\.?m?|error|min(imum)?|max(imum)?|range|count|[σΣ]"
)
_STATISTIC = re.compile(rf"(?<![a-z])({_ANYWHERE})s?(?![a-z])|^\W*({_ALONE})\W*(\(.*\)\W*)?$", re.IGNORECASE)
"""Some words name a statistic only if they stand alone: "total protein" is a sample."""


def names_statistic(label: str) -> bool:
    return bool(_STATISTIC.search(label))


def summary_rows(table: Table, chosen: Sequence[int], values: Reals) -> Array:
    """Mark the rows that sum up those above them. `values` are the numbers in the `chosen` columns.

    Such a row's first other cell names a statistic, unless the first row's does too. In any language, it has the mean,
    the sum or the deviation of the measurements, and lacks a number, such as a time, that each of them has.
    """
    summary, numbered = np.zeros(len(table.rows), bool), set(range(len(table.columns))) - set(chosen)
    labels = [next((c for at, c in enumerate(cut.cells) if c and at not in chosen), "") for _, cut in table.rows]
    for row, (_, cut) in enumerate(table.rows):
        summary[row] = names_statistic(labels[row]) and not names_statistic(labels[0])
        if row and numbered and not numbered & cut.numbers and not summary[row]:
            cells = [cut.cells[at] for at in chosen if at < len(cut.cells)]
            summary[row] = _is_statistic(values[row], cells, values[:row][~summary[:row]])
        if not summary[row]:
            numbered &= cut.numbers
    return summary


def _is_statistic(own: Reals, cells: Sequence[str], measured: Reals) -> bool:
    """Whether each value is a mean, a sum or a standard deviation of the measured ones, to its printed digits."""
    above = np.ma.masked_invalid(measured)
    if len(cells) < own.size or above.count(axis=0).min() < 2:
        return False
    digits = np.array([len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in cells])
    statistics = above.mean(axis=0), above.sum(axis=0), above.std(axis=0), above.std(axis=0, ddof=1)
    return any(np.isclose(own, one.filled(np.nan), 1e-12, 10.0**-digits / 2).all() for one in statistics)
