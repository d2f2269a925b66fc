"""Whether a mode makes a peak of its own in a spectrum, and so can be measured."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.spectra.maxima import LINE, SCATTER, descents, local_maxima, rises, valleys

OFFSETS = np.linspace(-LINE, LINE, 61)
"""A line is sampled at these distances from its pole, in half-widths."""
CURVATURE_STEP = 4
"""The curvature is taken over so many samples to each side."""
OWN_SHARE = 0.5
"""A mode's term must give this share of the curvature at its peak. In gold, silver, copper and silicon a real mode
gives 0.7 or more, and a state of the fit 0.4 or less."""


def line_of(pole: complex) -> Reals | None:
    """Return the real frequencies at which to sample a pole's line, or None if they would reach zero."""
    return pole.real - pole.imag * OFFSETS if pole.real > OFFSETS[0] * pole.imag else None


def makes_own_peak(line: Reals, values: Reals, term: Reals) -> bool:
    """Return whether the values have a peak along the line, whose curvature is mostly the mode's term."""
    tops = local_maxima(values[CURVATURE_STEP - 1 : 1 - CURVATURE_STEP]) + CURVATURE_STEP - 1
    tops = tops[rises(values, tops, valleys(values, tops, descents(line, values, tops, q=0))) > SCATTER * values[tops]]
    own, whole = (2 * one[tops] - one[tops - CURVATURE_STEP] - one[tops + CURVATURE_STEP] for one in (term, values))
    return bool((own > OWN_SHARE * abs(whole)).any())
