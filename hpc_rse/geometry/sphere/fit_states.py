"""What tells a sphere's real modes from the states of a fit: where their energy is, and whether they make a peak."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.basis.states import ELECTRIC, Channel
from hpc_rse.geometry.sphere.exact import root_beside
from hpc_rse.geometry.sphere.scattering.residues import class_extinction, residues
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.fit_states import BESIDE_POLE, FitStates, fit_states, fitted_poles
from hpc_rse.materials.model import FrozenMedia, Material, alike_but_for_eps
from hpc_rse.roots.search import Roots
from hpc_rse.spectra.own_peak import line_of, makes_own_peak


def energy_shares(sphere: Sphere, media: Sequence[Material], kr: Complexes) -> Reals:
    """Return, as [mode, which], the shares of its energy in the fitted poles beside it, and in its medium."""
    if sphere.polarization != "mixed":
        return _shares(sphere, FrozenMedia.at(media, kr), kr)
    rows = []
    for medium, z in zip(media, kr.tolist(), strict=True):
        factors = sphere.factors(medium)
        found = root_beside(sphere, medium, z, abs(z)) if factors[1:] else None
        rows.append(_shares(found[0] if found else factors[0], medium.frozen_at(z), np.array([z])))
    return np.vstack(rows)


def _shares(sphere: Sphere, frozen: Material, kr: Complexes) -> Reals:
    """A pole holds ∫ z ε_pole' E·E. The medium holds what ∫ (2ε + z ε') E·E over the layers leaves of 1."""
    states = sphere.resonant_states(frozen, Roots(0 * kr, kr, np.zeros(kr.size)))
    in_poles, outside = 0 * kr, 1 + 0 * kr
    for region, material in enumerate(sphere.materials):
        overlap = states.overlap(Channel(region, ELECTRIC, ELECTRIC))
        inside = 0 if overlap is None else overlap.diagonal()
        outside -= (2 * material.permittivity(kr) + kr * material.slope(kr)) * inside
        for pole in fitted_poles(material):
            is_beside = abs(kr - pole) < BESIDE_POLE * abs(kr.imag)
            in_poles += is_beside * kr * material.residues[pole] / (kr - pole) ** 2 * inside
    return abs(np.column_stack([in_poles, outside]))


def makes_peak(sphere: Sphere, media: Sequence[Material], kr: Complexes) -> Array:
    """Tell which modes' lines have a peak of the class's extinction, whose curvature is mostly their own term."""
    by_factor, verdicts = dict[Sphere, list[tuple[int, complex, Reals]]](), np.zeros(kr.size, bool)
    for at, (medium, z) in enumerate(zip(media, kr.tolist(), strict=True)):
        if (found := root_beside(sphere, medium, z, abs(z.imag))) and (line := line_of(z)) is not None:
            by_factor.setdefault(found[0], []).append((at, found[1], line))
    for factor, modes in by_factor.items():
        for alike in alike_but_for_eps([media[at] for at, _, _ in modes]):
            rows, roots, lines = (np.array(column)[alike] for column in zip(*modes, strict=True))
            own = [media[at] for at in rows.tolist()]
            terms = (residues(factor, own, roots, 0.0, None).extinction[:, None] / (lines - roots[:, None])).real
            verdicts[rows] = list(map(makes_own_peak, lines, class_extinction(factor, own, lines), terms))
    return verdicts


def of_the_fit(sphere: Sphere, medium: Material, kr: Complexes) -> FitStates:
    return of_the_fit_in(sphere, [medium] * kr.size, kr)


def of_the_fit_in(sphere: Sphere, media: Sequence[Material], kr: Complexes) -> FitStates:
    """Tell which states belong to a material's fit, each in its own medium."""
    return fit_states(
        sphere.materials,
        kr,
        lambda rows: energy_shares(sphere, [media[at] for at in rows.tolist()], kr[rows]),
        lambda rows: makes_peak(sphere, [media[at] for at in rows.tolist()], kr[rows]),
    )
