"""A range of real frequency, to which the whole spectrum of a basis is cut."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import resolving_cutoff

LEAST_DEPTH = 0.5
"""Even a resonator with no leaky states has modes this far below the real axis, in kR."""
MARGIN = 30.0
"""Added to the cut-off, in size parameter, since a window must also find modes that it has not been told of."""


class Window(NamedTuple):
    """A range of Re kR, both ends included, and the least Q of the modes that are wanted in it."""

    low: float
    high: float
    min_q: float = 0.0

    def holds(self, kr: Complexes, margin: Reals | float = 0.0) -> Array:
        return (kr.real >= self.low - margin) & (kr.real <= self.high + margin)

    def selects(self, kr: Complexes) -> Array:
        return self.holds(kr) & (kr.real >= -2 * self.min_q * kr.imag)

    def select(self, modes: Modes) -> Modes:
        """Those in the range, and those that failed, numbered anew."""
        return modes.take(np.flatnonzero(self.selects(modes.kr) | np.isnan(modes.kr))).numbered()

    def reaches_beyond(self, size_parameter: SizeParameter, cutoff: float) -> bool:
        return bool(size_parameter.at(self.high - LEAST_DEPTH * 1j) > cutoff)

    def cutoff(self, size_parameter: SizeParameter, depth: float) -> float:
        """The cut-off of a basis that resolves the modes in the range, down to this depth below the real axis.

        Of the states that gather at a pole inside the range it resolves only the first.
        """
        corners = np.array([self.high, self.high - 1j * depth, self.low - 1j * depth]) - 1j * LEAST_DEPTH
        return resolving_cutoff(float(size_parameter.at(corners).max())) + MARGIN
