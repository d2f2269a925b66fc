"""The columns that give the derivatives of a mode's wavelength and Q by the resonator's sizes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.results.columns import RATIO, Column, Columns
from hpc_rse.units import wavelength


def _keys(size: str) -> tuple[str, str]:
    return f"dwavelength_d{size.replace(' ', '_')}", f"dq_d{size.replace(' ', '_')}"


def derivative_columns(sizes: Iterable[str]) -> Columns:
    """Describe the two columns of each of these sizes, which are named as the job names them."""
    columns = {}
    for size in sizes:
        of_wavelength, of_q = _keys(size)
        text = f"derivative of the {{}} by the {size}"
        columns[of_wavelength] = Column(
            "f8", "nm" if size.endswith(RATIO) else "1", text.format("wavelength"), f"dλ/d({size})", of_mode=True
        )
        columns[of_q] = Column(
            "f8", "1" if size.endswith(RATIO) else "1/nm", text.format("quality factor"), f"dQ/d({size})", of_mode=True
        )
    return columns


def differences(size: str, step: float, energies: Complexes) -> dict[str, Reals]:
    """Fill a size's columns from the modes' energies in eV at two values `step` apart, as [value, mode].

    Q is differenced by its logarithm, since that of a whispering-gallery mode grows exponentially.
    """
    with np.errstate(all="ignore"):  # a mode may have no width, or no frequency
        (below, above), logarithms = wavelength(energies.real), np.log(energies.real / (-2 * energies.imag))
        slopes = above - below, np.exp(logarithms.mean(axis=0)) * (logarithms[1] - logarithms[0])
    return {key: slope / step for key, slope in zip(_keys(size), slopes, strict=True)}
