"""The ports give the T-matrix of one symmetry class, and a mode's term in it.

    t = -i (b² q/μ_b) h⁻¹ G h⁻¹ - diag(j/h),    G = cᵀ T(z)⁻¹ c

Here q = n_b z, and (j, h) are (J, H) at q b for a TE port, and (J', H') for a TM one.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.exterior.uniform.ports import SphericalPorts, spherical
from hpc_rse.fem.optics import Materials, Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.driven import driven, relative
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.fem.reduced.newton import Pairs
from hpc_rse.fem.reduced.subspace import Projection, Subspace, times_real
from hpc_rse.modes import picking
from hpc_rse.modes.picking import DARK
from hpc_rse.spectra.own_peak import line_of, makes_own_peak

LINE_ACCURACY = 1e-3
"""A line's shape is computed to this where it is only asked whether it has a peak."""
_FOR_LINES = WeakKeyDictionary[Subspace, Subspace]()
"""The lines of a subspace's modes are computed in a second one, since their fields would slow every later search."""


def last_multipole(y: float) -> int:
    """Return the highest l that a body of size parameter y scatters, by Wiscombe's rule."""
    return int(y + 4 * y ** (1 / 3) + 2)


def sources(problem: Problem, y: float) -> Complexes:
    """Return the c_p of the waves that a body of this size parameter scatters, as columns."""
    l = spherical(problem.terms).l
    count = np.count_nonzero(l <= max(last_multipole(y), l[0] + 1))
    return np.asarray(problem.amplitudes[:count].T.toarray() + 0j)


def inverse_hankel(ports: SphericalPorts, optics: Optics) -> Complexes:
    """Return 1/h, as [frequency, port]."""
    return np.asarray(np.exp(-ports.log_tangential(optics.wavenumber * ports.radius)))


def t_matrices(projection: Projection, optics: Optics, responses: Complexes) -> Complexes:
    """Return t as [frequency, outgoing port, regular port], from T⁻¹c_p of the first ports as [frequency, port, n]."""
    count = responses.shape[1]
    ports = spherical(projection.terms).first(count)
    y = optics.wavenumber * ports.radius
    log_h = ports.log_tangential(y)
    green, inverse = times_real(responses, projection.amplitudes[:count].T), np.exp(-log_h)
    t = (-1j * y * ports.radius / optics.medium_mu)[:, None, None] * inverse[:, :, None] * green * inverse[:, None]
    t[:, range(count), range(count)] -= np.exp(ports.log_tangential(y, is_regular=True) - log_h)
    return np.asarray(t)


def couplings(projection: Projection, optics: Optics, vectors: Complexes) -> Complexes:
    """Return the g of the modes' terms g gᵀ/(z - z_n) in t, as [mode, port]."""
    ports = spherical(projection.terms)
    slopes = (projection.terms.weights(optics).slopes * projection.squares(vectors)).sum(axis=1)
    factor = np.sqrt(-1j * ports.radius**2 * optics.wavenumber / (optics.medium_mu * slopes))
    outgoing = times_real(vectors, projection.amplitudes.T) * inverse_hankel(ports, optics)
    return np.asarray(factor[:, None] * outgoing)


def brightness(projection: Projection, materials: Materials, pairs: Pairs) -> Reals:
    """A mode is as bright as its term in the trace of t is large."""
    optics = Optics.of([materials], pairs.z)
    residue = abs((couplings(projection, optics, projection.padded(pairs.vectors)) ** 2).sum(axis=1))
    return picking.brightness(residue, pairs.z, optics.wavenumber)


def shows_peak(mode: Eigenpair) -> bool:
    """Whether the extinction of a mode's class has a peak within its line, whose curvature is mostly its own term."""
    z = line_of(mode.z)
    if z is None or brightness(mode.subspace.projection, mode.materials, mode.pair)[0] < DARK:
        return False
    optics, subspace = Optics.of([mode.materials], z + 0j), _FOR_LINES.setdefault(mode.subspace, mode.subspace.fresh())
    waves = sources(mode.problem, abs(mode.optics.wavenumber[0]) * mode.problem.design.extent)
    reduced = driven(subspace, waves, optics.take(slice(None, None, 10)), relative(LINE_ACCURACY))[0]
    t = t_matrices(reduced.projection, optics, reduced.solve(optics).vectors)
    residue = (couplings(mode.subspace.projection, mode.optics, mode.pair.vectors) ** 2).sum() / mode.z**2
    return makes_own_peak(z, -np.trace(t, axis1=1, axis2=2).real / z**2, -(residue / (z - mode.z)).real)
