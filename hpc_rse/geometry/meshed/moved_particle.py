"""One size of a block as a particle, whose cross-sections come from the block's moving mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.fem.optics import Optics, Size
from hpc_rse.fem.scattering.response import Response
from hpc_rse.geometry.meshed.blocks import Place
from hpc_rse.geometry.meshed.particle import MISSED, MeshedParticle
from hpc_rse.materials.model import Material
from hpc_rse.spectra.light import Dipole, PlaneWave


@dataclass(frozen=True, eq=False)
class MovedParticle(MeshedParticle):
    """A particle under its own `wave`. Where the moving mesh misses the tolerance, it takes a mesh of its own.

    Once the moving mesh has `_served` it, that also serves the particle in other materials, with no further check.
    """

    place: Place = field(kw_only=True)
    _served: list[Response] = field(default_factory=list)
    _known: dict[tuple[bytes, tuple[Material, ...]], tuple[Reals, Reals]] = field(default_factory=dict, init=False)

    def cross_sections(self, energy: Reals, media: Sequence[Material], wave: PlaneWave) -> Reals:
        if self.others and self._served:
            return self._in_nm2(self._served[0].measured(self._moved(energy, media)), media)
        found = self._with_errors(energy, media)
        return found[0] if found else super().cross_sections(energy, media, wave)

    def errors(self, energy: Reals, media: Sequence[Material], wave: PlaneWave, dipole: Dipole | None) -> Reals:
        found = self._with_errors(energy, media)
        return np.array([found[1], np.nan * found[1]]) if found else super().errors(energy, media, wave, dipole)

    def doubts(self, energy: Reals, medium: Material, wave: PlaneWave) -> list[str]:
        return [] if self._with_errors(energy, [medium]) else super().doubts(energy, medium, wave)

    def release(self) -> None:
        self._known.clear()
        self._served.clear()
        super().release()

    def _with_errors(self, energy: Reals, media: Sequence[Material]) -> tuple[Reals, Reals] | None:
        """Return the cross-sections and their errors, if the moving mesh meets the tolerance."""
        block, asked = self.place.block, (energy.tobytes(), tuple(media))
        if asked not in self._known and not (self._responses or block.work.has_failed):
            with block.trying():
                response = block.response(self._of_block)
                values, errors = response.with_errors(self._moved(energy, media))
                if errors.max() <= MISSED * response.excitation.accuracy:
                    self._served[:] = [response]
                    self._known.clear()
                    self._known[asked] = self._in_nm2(values, media), errors.reshape(len(media), -1)
        return self._known.get(asked)

    def _in_nm2(self, values: Reals, media: Sequence[Material]) -> Reals:
        unit = self.radius_nm * self.place.block.moved[self.place.at].scale
        return values.reshape(4, len(media), -1) * unit**2

    def _of_block(self) -> Response:
        """The levels are chosen on the smallest, the middle and the largest size."""
        block, media = self.place.block, self.body.media_in_ev
        by_size = sorted(range(len(block.bodies)), key=lambda at: block.moved[at].kr_per_ev)
        chosen = dict.fromkeys([by_size[0], block.middle, by_size[-1]])
        particles = [MovedParticle(block.bodies[at], self.energies, self.wave, place=Place(block, at)) for at in chosen]
        samples = Optics.joined([particle._moved(self._sampled, media) for particle in particles])
        widest = max(block.bodies, key=lambda body: body.structure.widest * body.kr_per_ev)
        light = replace(self, body=block.bodies[by_size[-1]])._illumination(self.wave, widest)
        return Response(block.moved[by_size[-1]], light, samples, self.team, block.moved[block.middle].filled(media[0]))

    def _moved(self, energy: Reals, media: Sequence[Material]) -> Optics:
        optics, scale = self._optics(energy, media), self.place.block.moved[self.place.at].scale
        return replace(optics, z=optics.z * scale, sizes=np.tile(Size(self.place.at), (optics.z.size, 1)))
