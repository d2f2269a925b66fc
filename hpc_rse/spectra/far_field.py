"""The pattern in which a dipole beside a particle radiates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Reals

POLAR = np.arange(0.25, 180, 0.5)
"""The angles from +z, in degrees. They step over the horizon."""
AZIMUTHS = np.arange(0.0, 360, 5)
"""The angles from +x towards +y, in degrees."""


class FarField(NamedTuple):
    """The radiative rate for each steradian, as [polar angle, azimuth], over the rate in the unbounded material.

    Its integral over all directions is the column `decay_radiative`.
    """

    polar_deg: Reals
    azimuth_deg: Reals
    power: Reals
