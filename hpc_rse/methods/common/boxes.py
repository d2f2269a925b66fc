"""Boxes around the roots of a spectrum, each with a few that are about evenly spaced."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.linalg.block_davidson import Box

MOST_PER_BOX = 16
"""The products that a box saves each mode level off here, while its dense work grows as the square."""
UNEVEN = 6.0
"""A box is cut at an empty stretch of this many gaps, or if its gaps differ by this factor, as they do at a pole."""
MARGIN = 0.45
"""In gaps, around the outermost roots: as far as an eigenvalue can lie and still be nearest its own root."""
NEARLY_WIDEST = 0.7
"""A row is cut in its middle, at a stretch that is at least this share of the widest there, so never between twins."""


class Members(NamedTuple):
    """A box, and which of the roots it holds."""

    box: Box
    roots: Indices


def boxes_around(roots: Complexes, gaps: Reals, wanted: Indices, avoided: Complexes) -> list[Members]:
    """Each wanted root is in one box, and no other root is, unless it is the twin of a wanted one.

    No box holds an `avoided` point.
    """
    clear = abs(roots[:, None] - avoided).min(axis=1, initial=np.inf)
    gaps, points = np.minimum(gaps, clear), np.r_[roots, avoided]
    boxes, pending = [], [wanted] if wanted.size else []
    while pending:
        own = pending.pop()
        kr, margin = roots[own], MARGIN * gaps[own].min() * (1 + 1j)
        box = Box(complex(kr.real.min(), kr.imag.min()) - margin, complex(kr.real.max(), kr.imag.max()) + margin)
        place = kr.real if np.ptp(kr.real) >= np.ptp(kr.imag) else kr.imag
        order = np.argsort(place, kind="stable")
        stretches, uneven = np.diff(place[order]), gaps[own].max() > UNEVEN * gaps[own].min()
        if stretches.max(initial=0) > UNEVEN * gaps[own].max():
            cut = int(stretches.argmax()) + 1
        elif np.ptp(place) > margin.real and (own.size > MOST_PER_BOX or uneven or box.holds(points).sum() > own.size):
            cut = _middle(stretches)
        else:
            boxes.append(Members(box, np.sort(own)))
            continue
        pending += [own[order[cut:]], own[order[:cut]]]
    return boxes


def _middle(stretches: Reals) -> int:
    """How many of a row go before its cut."""
    off_middle = abs(np.arange(stretches.size) - (stretches.size - 1) / 2)
    middle = np.where(off_middle <= max(stretches.size / 4, 1), stretches, 0)
    return int(np.where(middle >= NEARLY_WIDEST * middle.max(), off_middle, np.inf).argmin()) + 1
