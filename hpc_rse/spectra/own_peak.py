"""Whether a mode makes a peak of its own in a spectrum, and so can be measured."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.spectra.summits import local_maxima
from hpc_rse.spectra.widths import WIGGLE, valleys

OFFSETS, CURVATURE_STEP = np.linspace(-1.5, 1.5, 61), 4
"""Where a line is sampled, in half-widths, and the samples over which its curvature is taken."""
OWN_SHARE = 0.5
"""Of the curvature at a peak. In gold, silver, copper and silicon a mode gives 0.7 or more, and others 0.4 or less."""


def line_of(pole: complex) -> Reals | None:
    """The real frequencies at which to sample it; None if it is so broad that they reach zero."""
    return pole.real - pole.imag * OFFSETS if pole.real > OFFSETS[0] * pole.imag else None


def makes_own_peak(line: Reals, values: Reals, term: Reals) -> bool:
    """Whether the values have a peak along the line, whose curvature is mostly the mode's term."""
    tops = local_maxima(values[CURVATURE_STEP - 1 : 1 - CURVATURE_STEP]) + CURVATURE_STEP - 1
    tops = tops[valleys(line, values, tops, np.full(tops.size, np.inf)).max(axis=1) < (1 - WIGGLE) * values[tops]]
    own, whole = (2 * one[tops] - one[tops - CURVATURE_STEP] - one[tops + CURVATURE_STEP] for one in (term, values))
    return bool((own > OWN_SHARE * abs(whole)).any())
