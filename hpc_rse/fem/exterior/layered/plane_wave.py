"""Cross-sections on a stack, in units of R², from the field u that the bodies add to the stack's own wave E₀.

With the whole field E = E₀ + u, the bodies' ε, and the ε_s that they replace,

    C_abs = z/n ∫ Im ε |E|²,    C_ext = C_abs + z/n Im ∫ ((ε - ε_s)* E*·u - ε_s |u|²)

over the bodies, where n is the index on the side of the light. The second term is all that u carries out of them.
The scattering is the part of that which reaches the far field, or an objective.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.errors import InputError
from hpc_rse.fem.design import Design
from hpc_rse.fem.excitation import Illumination
from hpc_rse.fem.exterior.layered.cone import DOWN, UP, Cone
from hpc_rse.fem.exterior.layered.far_field import Detector, azimuths_for, points_for, principal, radiated
from hpc_rse.fem.exterior.layered.harmonics import harmonics_of
from hpc_rse.fem.exterior.layered.moments import Grids, moments_of
from hpc_rse.fem.exterior.layered.waves import StackWaves, index_of
from hpc_rse.fem.exterior.uniform.multipoles import last_multipole
from hpc_rse.fem.exterior.uniform.plane_wave import CORRECTION
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.driven import Solutions, Sources, driven, relative
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.fem.reduced.subspace import Projection, Subspace, times_real
from hpc_rse.fem.solution import Lit, Solution
from hpc_rse.fem.terms import Ports
from hpc_rse.shapes.frame import PARALLEL, Frame
from hpc_rse.shapes.symmetry import SymmetryClass
from hpc_rse.spectra.light import DOWNWARDS, PlaneWave

HELICITIES = np.array([[1, 1j], [1, -1j]]) / math.sqrt(2)
"""The p and s of the two circular waves."""
SOME_NODES = (np.array([0.3, 0.7]),) * 2
"""A wave that is zero at these places is zero everywhere."""


class Incident(NamedTuple):
    """Waves at the nodes as [frequency, column, value], and their weights in a mean and in the dichroism."""

    values: Complexes
    weights: Reals


@dataclass
class StackIllumination(Illumination):
    """The excitation by a wave in the body's frame. `y` is the greatest n_b k across it, and `rim` n k at its rim."""

    wave: PlaneWave
    y: float
    rim: float
    is_dichroic: bool = False
    _detector: Detector = field(default_factory=Detector)

    further = ("scattering_up_nm2", "scattering_down_nm2")

    @property
    def last_order(self) -> int:
        return max(last_multipole(self.y), self.least_order)

    @property
    def least_order(self) -> int:
        return max(math.ceil(self.rim), 1)

    @property
    def direction(self) -> Reals:
        return np.array(self.wave.direction or DOWNWARDS)

    @property
    def is_from_below(self) -> bool:
        return bool(self.direction[2] > 0)

    @property
    def azimuth(self) -> float:
        return math.atan2(self.direction[1], self.direction[0])

    @property
    def jones(self) -> Complexes:
        """The p and s of each polarization that is averaged over."""
        across = np.array([-math.sin(self.azimuth), math.cos(self.azimuth), 0])
        if self.wave.electric is None:
            return np.eye(2) / math.sqrt(2) + 0j
        parts = np.array([[np.cross(across, self.direction), across]]) @ self.wave.electric
        return np.asarray(parts / np.linalg.norm(parts))

    def reaches(self, symmetry: SymmetryClass) -> bool:
        harmonics, azimuths = harmonics_of(symmetry), np.array([self.azimuth])
        lateral = np.array(math.hypot(*self.direction[:2]))
        factors = abs(harmonics.factors(lateral, azimuths, SOME_NODES))[0].max(axis=1) * [1, 1, 1, 1, lateral]
        of_p, of_s = abs(self.jones).max(axis=0) + self.is_dichroic
        return bool(
            self.wave.cone or (factors * [of_p, of_p, of_s, of_s, of_p]).max() > PARALLEL * lateral**symmetry.lowest_m
        )

    def sources(self, problem: Problem) -> Sources:
        moments = moments_of(problem)
        return Sources(moments.projected, moments.loaded, partial(self._drive, moments.grids), moments.grids)

    def allowed(self, projection: Projection, optics: Optics, solutions: Solutions) -> Reals:
        return np.asarray(CORRECTION * math.sqrt(self.accuracy) * (1 + np.linalg.norm(solutions.vectors, axis=2)))

    def measured(self, projection: Projection, optics: Optics, solutions: Solutions) -> Reals:
        """The four cross-sections are followed by the scattering upwards and downwards."""
        grids, terms = solutions.detail, projection.terms
        assert isinstance(grids, Grids)
        (values, weights), of_field = self.incident(grids, optics), solutions.moments
        of_wave = grids.moments_of(values)
        absorbed, carried = np.zeros((2, *values.shape[:2]))
        for (grid, wave), (_, own), (_, added) in zip(*map(grids.split, (values, of_wave, of_field)), strict=True):
            eps, replaced = optics.eps[:, [grid.zone.region]], optics.eps[:, [grid.zone.host]]
            mixed = (wave.conj() * added).sum(axis=2)
            absorbed += eps.imag * ((wave.conj() * own).sum(axis=2) + 2 * mixed).real
            carried += ((eps - replaced).conj() * mixed).imag
        for term in np.flatnonzero(terms.is_mass & (terms.regions != terms.hosts)).tolist():
            square = (solutions.vectors.conj() * times_real(solutions.vectors, projection.matrices[term])).sum(axis=2)
            absorbed += (loss := optics.eps[:, [terms.regions[term]]].imag * square.real)
            carried -= loss
        polarization, z = grids.contrast(optics) * (of_wave + of_field), optics.z.real[:, None]
        polarization = principal(np.sqrt(weights[0])[..., None] * polarization)
        up, down = (self._detector.power(grids, polarization, optics, cone) for cone in (UP, DOWN))
        seen = up + down
        if self.wave.aperture:
            seen = self._detector.power(
                grids, polarization, optics, Cone(self.wave.is_seen_from_below, 0, self.wave.aperture)
            )
        extinction, dichroism = (z * (absorbed + carried) * weights).sum(axis=2)
        powers = np.array([extinction, seen, (z * absorbed * weights[0]).sum(axis=1), dichroism, up, down])
        return np.asarray(powers / self._intensity(grids, optics).real)

    def residues(self, mode: Eigenpair) -> tuple[complex, complex]:
        """The second stands for the trace of a T-matrix by its size, which is the radiative half width."""
        moments, optics = moments_of(mode.problem), mode.optics
        grids, mirrored = moments.grids, Optics.of([mode.materials], optics.z.conj())
        polarization = grids.contrast(optics)[0, 0] * moments.of(mode.unknowns[:, None])[0]
        real = Optics.of([mode.materials], optics.z.real + 0j)
        (values, weights), back = self.incident(grids, optics, real), self.incident(grids, mirrored, real).values.conj()
        forward = (values[0] @ polarization * (back[0] @ polarization)) @ weights[0, 0]
        residue = 1j * mode.z**2 * forward / (mode.norm() * self._intensity(grids, optics)[0])
        return complex(residue), complex(
            radiative_widths(grids, polarization[None], optics, np.array([mode.z * mode.norm()]))[0]
        )

    def arriving(self, ports: Ports, symmetry: SymmetryClass, optics: Optics) -> float:
        """A wave from a denser half-space may vary along the surface faster than any in the medium."""
        phase = np.sqrt(optics.eps / optics.medium_eps).real.max() ** self.is_from_below * self.y
        m, sine = symmetry.lowest_m, math.hypot(*self.direction[:2])
        return min((sine * phase / 2) ** max(m - 1, 0) / math.gamma(max(m, 1)), 1.0)

    def solutions(self, subspace: Subspace, optics: Optics, accuracy: float) -> dict[int, Solution]:
        """Each is the field that the bodies add."""
        problem, shares = subspace.problem, harmonics_of(subspace.problem.symmetry).copies(np.array([self.azimuth]))
        vectors = driven(subspace, self.sources(problem), optics, relative(accuracy))[0].solve(optics).vectors[0]
        copies = np.flatnonzero(abs(shares[0] * self.jones).max(axis=1) > PARALLEL).tolist()
        pairs = zip(copies, subspace.expanded(vectors).T, strict=False)  # those of the dichroism follow
        return {copy: Lit(problem, optics, unknowns, np.empty(0, complex)) for copy, unknowns in pairs}

    def lacking(self, design: Design, optics: Optics, points: Reals) -> Complexes:
        assert design.structure.layers is not None
        layers, ((of_p, of_s),) = design.structure.layers, self.jones
        lateral = index_of(layers, optics, self.is_from_below) * math.hypot(*self.direction[:2])
        waves, slabs = StackWaves(layers, optics, lateral[:, None], self.is_from_below), layers.slab_at(points[:, 2])
        fields, turn = np.zeros((2, *points.shape), complex), Frame.along((0, 0, 1), turn=math.degrees(self.azimuth))
        for slab in np.unique(slabs).tolist():
            heights = points[slabs == slab, 2]
            fields[0, slabs == slab] = waves.electric(slab, heights)[0, 0].T * [of_p, of_s, of_p]
            fields[1, slabs == slab] = 1j * waves.magnetic(slab, heights)[0, 0].T * [of_s, of_p, of_s]
        return np.asarray(
            fields @ turn.rotation * np.exp(1j * optics.z * lateral * (points @ turn.rotation[0]))[:, None]
        )

    def phase_origin(self, design: Design) -> Reals:
        assert design.structure.layers is not None
        return np.array([0, 0, design.structure.layers.planes[-self.is_from_below]])

    def wave_vector(self, design: Design, optics: Optics) -> Complexes:
        assert design.structure.layers is not None
        return np.asarray(optics.z * index_of(design.structure.layers, optics, self.is_from_below) * self.direction)

    def incident(self, grids: Grids, optics: Optics, ruled_by: Optics | None = None) -> Incident:
        """A column is one wave in one copy of the class. The columns' cross-sections add up, with their weights.

        A cone has the angles that suit the optics `ruled_by`, which are by default the same.
        """
        index, azimuths = index_of(grids.layers, optics, self.is_from_below)[:, None], np.array([self.azimuth])
        lateral, shares = index * math.hypot(*self.direction[:2]), np.ones_like(index)
        if self.wave.cone:
            cone, azimuths = Cone(self.is_from_below, *self.wave.cone), azimuths_for(grids)
            count = grids.order + math.ceil(points_for(grids) * np.ptp(np.minimum(self.wave.cone, index.max())) / 2)
            angles, shares = cone.rule(grids.layers, ruled_by or optics, count)
            lateral = index * np.sin(angles)
            shares = shares / shares.sum(axis=1, keepdims=True) / azimuths.size
        jones = np.r_[self.jones, HELICITIES[: 2 * self.is_dichroic]]
        of_jones = np.zeros((2, len(jones)))
        of_jones[0, : len(self.jones)], of_jones[1, len(self.jones) :] = 1, [1, -1][: 2 * self.is_dichroic]
        mixtures = grids.harmonics.copies(azimuths)[:, :, None] * jones
        waves = grids.values_of(StackWaves(grids.layers, optics, lateral, self.is_from_below), optics.z, azimuths)
        azimuth, copy, kind = np.nonzero(abs(mixtures).max(axis=3) > PARALLEL)
        values = (mixtures[azimuth, copy, kind, :, None] * waves[:, :, azimuth]).sum(axis=3)
        weights = of_jones[:, None, None, kind] * shares[:, :, None]
        return Incident(values.reshape(len(index), -1, values.shape[-1]), weights.reshape(2, len(index), -1))

    def _drive(self, grids: Grids, optics: Optics) -> Complexes:
        self._require_possible(grids, optics)
        return np.asarray(optics.z[:, None, None] ** 2 * grids.contrast(optics) * self.incident(grids, optics).values)

    def _require_possible(self, grids: Grids, optics: Optics) -> None:
        wave, is_opaque = self.wave, not self._detector.is_open(grids, optics, is_below=True)
        if any((optics.mu[:, grid.zone.region] != optics.mu[:, grid.zone.host]).any() for grid in grids.grids):
            raise InputError("spectrum: on a substrate, a body must have the mu of its surroundings; drop mu")
        if abs(self.direction[2]) < PARALLEL:
            raise InputError("spectrum.direction: no wave runs along a substrate; give z a part, negative from above")
        if is_opaque and (self.is_from_below or wave.is_seen_from_below):
            key = "direction" if self.is_from_below else "objective"
            raise InputError(f"spectrum.{key}: substrate.material absorbs, so no light passes below it")
        if wave.cone and wave.cone[0] >= (index := index_of(grids.layers, optics, self.is_from_below).min()):
            raise InputError(f"spectrum.cone: it must start below the index on the side of the light, {index:.3g}")

    def _intensity(self, grids: Grids, optics: Optics) -> Complexes:
        host = grids.layers.hosts[-1 if self.is_from_below else 0]
        return np.asarray(np.sqrt(optics.eps[:, host] / optics.mu[:, host]))


def radiative_widths(grids: Grids, polarizations: Complexes, optics: Optics, slopes: Complexes) -> Reals:
    """Return the part of -Im z that some modes lose to the far field, from their P's moments and their uᵀT'u."""
    real = Optics(
        optics.z.real + 0j, optics.eps.real + 1j * optics.eps.imag.clip(min=0), optics.slope, optics.mu, optics.medium
    )
    cones = [cone for cone in (UP, DOWN) if (optics.eps[:, grids.layers.hosts[-cone.is_below]].real > 0).all()]
    power = sum(radiated(grids, polarizations[:, None], real, cone) for cone in cones)
    return np.asarray(optics.z.real * power / abs(slopes))
