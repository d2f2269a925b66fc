"""The error of a value, from how it changes as the level rises."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.fem.levels import Scheme

SLOWEST_RATE = 0.8
"""Successive changes are taken to fall at least by this ratio, which also stands for one that is not known."""


def error_after(changes: Sequence[Reals], scheme: Scheme) -> Reals:
    """Estimate a value's error from its changes, level by level. A change that is not known is NaN.

    The changes are taken as a geometric series, at the slower of their last two ratios. The error is its last term
    and its tail, as the scheme weighs them, and at least that term. A last change that falls short of the series was
    small by luck.
    """
    last, earlier = changes[-1], np.array([np.full_like(changes[-1], np.nan), *changes[-3:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = earlier[1:] / earlier[:-1]
    rate = np.nan_to_num(np.fmax.reduce(ratios), nan=SLOWEST_RATE).clip(scheme.fastest_rate, SLOWEST_RATE)
    term = np.maximum(last, np.nan_to_num(rate * earlier[-2]))
    return np.asarray(term * np.maximum(1, scheme.of_last_term + scheme.of_tail * rate / (1 - rate)))
