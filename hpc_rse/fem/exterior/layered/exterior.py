"""A medium above a stack of flat layers, as an exterior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.fem.design import Design, Enclosure
from hpc_rse.fem.emission import Radiation
from hpc_rse.fem.exterior.layered import continuum
from hpc_rse.fem.exterior.layered.dipole import StackRadiation
from hpc_rse.fem.exterior.layered.enclosure import enclosure
from hpc_rse.fem.exterior.layered.labels import label_of
from hpc_rse.fem.exterior.layered.moments import moments_of
from hpc_rse.fem.exterior.layered.plane_wave import StackIllumination, radiative_widths
from hpc_rse.fem.exterior.protocol import Exterior
from hpc_rse.fem.exterior.uniform.plane_wave import may_be_dichroic
from hpc_rse.fem.levels import LEAST_Q_ON_SUBSTRATE
from hpc_rse.fem.optics import Materials, Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.driven import Sources, driven, relative
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.fem.reduced.newton import Pairs
from hpc_rse.fem.reduced.subspace import Projection, Subspace
from hpc_rse.fem.solution import Solution
from hpc_rse.modes import picking
from hpc_rse.roots.tiles import Tile
from hpc_rse.shapes.frame import PARALLEL
from hpc_rse.shapes.structure import Structure
from hpc_rse.spectra.light import DOWNWARDS, PlaneWave
from hpc_rse.spectra.own_peak import line_of, makes_own_peak

IN_BODIES = 0.1
"""A solution with this share of its norm in the bodies is left to the refinement, which no false one survives."""
OF_ABSORBER = 0.2
"""A solution is also kept if the bodies hold this share of what the absorber holds. False ones have a few percent."""
LINE_ACCURACY = 1e-3
"""A line's shape is computed to this where it is only asked whether it has a peak."""
ASLANT = PlaneWave((0.64, 0.48, -0.6))
"""This unpolarized wave reaches every symmetry class."""


@dataclass(frozen=True)
class LayeredMedium(Exterior):
    """No closed condition is known for a stack, so an absorber surrounds a box."""

    least_q = LEAST_Q_ON_SUBSTRATE
    deepest = 0.6  # around a large body, the absorber's own modes come nearer

    def enclosure(self, design: Design, wavenumbers: Reals) -> Enclosure:
        return enclosure(design, wavenumbers)

    def has_continuum(self, structure: Structure, materials: Materials, tile: Tile) -> bool:
        assert structure.layers is not None
        return continuum.crosses(structure.layers, materials, tile)

    def is_mirror(self, normal: Reals) -> bool:
        return bool(abs(normal[2]) < PARALLEL)

    def owns(self, projection: Projection, materials: Materials, pairs: Pairs) -> Array:
        terms, vectors = projection.terms, projection.padded(pairs.vectors)
        parts = terms.weights(Optics.of([materials], pairs.z)).slopes * projection.squares(vectors)
        outside, inside = abs(
            np.array([terms.is_stretched, terms.regions != terms.hosts]) @ parts.T / parts.sum(axis=1)
        )
        return np.asarray(inside < np.minimum(IN_BODIES, OF_ABSORBER * outside))

    def probes(self, problem: Problem, is_rough: bool) -> Sources:
        return StackIllumination(LINE_ACCURACY, ASLANT, 0.0, 0.0).sources(problem)

    def brightness(self, subspace: Subspace, materials: Materials, pairs: Pairs) -> Reals:
        """A mode is as bright as it radiates."""
        moments, projection, optics = moments_of(subspace.problem), subspace.projection, Optics.of([materials], pairs.z)
        vectors = projection.padded(pairs.vectors)
        polarizations = moments.grids.contrast(optics)[:, 0] * moments.of(subspace.expanded(vectors))
        slopes = (projection.terms.weights(optics).slopes * projection.squares(vectors)).sum(axis=1)
        return picking.brightness(
            radiative_widths(moments.grids, polarizations, optics, slopes), pairs.z, optics.wavenumber
        )

    def shows_peak(self, mode: Eigenpair) -> bool:
        z = line_of(mode.z)
        if z is None or self.brightness(mode.subspace, mode.materials, mode.pair)[0] < picking.DARK:
            return False
        light, optics = StackIllumination(LINE_ACCURACY, ASLANT, 0.0, 0.0), Optics.of([mode.materials], z + 0j)
        sources, some = light.sources(mode.problem), optics.take(slice(None, None, 10))
        reduced = driven(mode.subspace.fresh(), sources, some, relative(LINE_ACCURACY))[0]
        extinction = light.measured(reduced.projection, optics, reduced.solve(optics))[0]
        return makes_own_peak(z, extinction, (light.residues(mode)[0] / (z - mode.z)).real)

    def label(self, mode: Eigenpair) -> str:
        return label_of(mode)

    def field(self, mode: Solution, points: Reals) -> Complexes:
        """In the absorber the elements hold a field at complex points only."""
        return np.full((2, *points.shape), complex(np.nan, np.nan))

    def illumination(
        self, structure: Structure, wave: PlaneWave, y: float, rim: float, accuracy: float
    ) -> StackIllumination:
        turned = wave._replace(direction=wave.direction or DOWNWARDS).turned(structure.frame.rotation)
        return StackIllumination(accuracy, turned, y, rim, may_be_dichroic(structure, turned))

    def radiation(self, place: tuple[float, ...]) -> Radiation:
        return StackRadiation(place)
