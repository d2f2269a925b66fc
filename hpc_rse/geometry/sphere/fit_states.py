"""What tells a sphere's real modes from the states of a fit: where their energy is, and whether they make a peak."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.geometry.sphere.balance import ClosedForm
from hpc_rse.geometry.sphere.exact import root_beside
from hpc_rse.geometry.sphere.scattering.residues import class_extinction, residues
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.fit_states import FitStates, fit_states
from hpc_rse.materials.model import Material
from hpc_rse.spectra.summits import local_maxima
from hpc_rse.spectra.widths import WIGGLE, valleys

OFFSETS, CURVATURE_STEP = np.linspace(-1.5, 1.5, 61), 4
"""Where a line is sampled, in half-widths, and the samples over which its curvature is taken."""
OWN_SHARE = 0.5
"""Of the curvature at a peak. In gold, silver, copper and silicon a mode gives 0.7 or more, and others 0.4 or less."""


def energy_shares(sphere: Sphere, medium: Material, kr: complex) -> tuple[float, float]:
    """See `Resonator.energy_shares`. Of TE and TM together, the factor that has a root nearest kr."""
    factors = sphere.factors(medium)
    found = root_beside(sphere, medium, kr, abs(kr)) if factors[1:] else None
    return ClosedForm.at(found[0] if found else factors[0], medium, kr).shares()


def makes_peak(sphere: Sphere, medium: Material, kr: complex) -> bool:
    """Whether the extinction of this class has a peak within the line, whose curvature is mostly this mode's term."""
    found = root_beside(sphere, medium, kr, abs(kr.imag))
    if found is None or kr.real <= OFFSETS[0] * kr.imag:
        return False
    (factor, root), z = found, kr.real - kr.imag * OFFSETS
    values = class_extinction(factor, medium, z)
    term = (residues(factor, medium, np.array([root]), 0.0, None).extinction / (z - root)).real
    tops = local_maxima(values[CURVATURE_STEP - 1 : 1 - CURVATURE_STEP]) + CURVATURE_STEP - 1
    tops = tops[valleys(z, values, tops, np.full(tops.size, np.inf)).max(axis=1) < (1 - WIGGLE) * values[tops]]
    own, whole = (2 * one[tops] - one[tops - CURVATURE_STEP] - one[tops + CURVATURE_STEP] for one in (term, values))
    return bool((own > OWN_SHARE * abs(whole)).any())


def of_the_fit(sphere: Sphere, medium: Material, kr: Complexes) -> FitStates:
    return fit_states(
        sphere.materials,
        kr,
        lambda at: energy_shares(sphere, medium, complex(kr[at])),
        lambda at: makes_peak(sphere, medium, complex(kr[at])),
    )
