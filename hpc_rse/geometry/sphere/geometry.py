"""Spheres as a geometry: from a job to one resonator for each size, l and polarization."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

from hpc_rse.errors import InputError
from hpc_rse.geometry.protocol import Geometry
from hpc_rse.geometry.sphere.job import AUTO, SphereJob
from hpc_rse.materials.record import model_of
from hpc_rse.results.released import RELEASED_COLUMNS
from hpc_rse.results.tables import Table

if TYPE_CHECKING:
    from hpc_rse.basis.resonator import Resonator
    from hpc_rse.geometry.costs import Costs
    from hpc_rse.geometry.sphere.resonator import SphereResonator
    from hpc_rse.job.materials import JobMaterials
    from hpc_rse.results.result import Result

LIKE_VACUUM = 1.05
"""Up to this index of the medium, a mode that is picked in vacuum hardly moves."""


class SphereGeometry(Geometry):
    """The spheres of one job. It is the geometry of any job that selects no other."""

    key, job_model, columns = "material", SphereJob, RELEASED_COLUMNS

    @classmethod
    def load(cls) -> None:
        import hpc_rse.geometry.sphere.resonator  # noqa: F401

    def __init__(self, job: SphereJob, materials: JobMaterials) -> None:
        self._job, self._media, self.basis_medium, section = job, materials.media, materials.basis_medium, job.resonator
        if section.profile:
            radii, layers = section.profile.in_layers(section.profile.layers)
            sizes, self.materials = [radii], {f"layer {at}": layer for at, layer in enumerate(layers, 1)}
        else:
            specs = {f"layer {at}": layer.material for at, layer in enumerate(section.layers, 1)}
            specs = {"resonator": section.material} if section.material else specs
            sizes = section.layer_radii()
            self.materials = {role: materials.resolved(role, spec) for role, spec in specs.items()}
        everything = (*self.materials.values(), self.basis_medium, *self._media)
        if set(job.basis.polarization) != {"mixed"} and not all(material.isotropic for material in everything):
            raise InputError('basis.polarization: pasteur and tellegen couple TE with TM; use polarization = "mixed"')
        self._resonators = [self._resonator(*one) for one in product(sizes, job.basis.l, job.basis.polarization)]

    @property
    def resonators(self) -> list[SphereResonator]:
        return self._resonators

    def costs(self, system: int) -> Costs:
        from hpc_rse.geometry.sphere.costs import costs_of

        return costs_of(self._job, self.resonators[system], self._media, self.basis_medium)

    def first_size(self, system: int) -> int:
        return system if self._job.basis.l == (AUTO,) else system % self._job.basis.classes

    def advice(self) -> list[str]:
        """For a job that picks its modes in vacuum only because it names no basis medium."""
        job = self._job
        if not job.solve.near or "medium" in job.basis.model_fields_set:
            return []
        index = min(medium.frozen_at(job.solve.near[0].real).index.real for medium in self._media)
        picks = 'near and l = "auto" pick' if job.basis.l == (AUTO,) else "near picks"
        return [
            f"basis.medium is vacuum unless given, so {picks} the mode there, and it may move far. To pick it in your "
            f"medium, which also converges sooner, add medium = {{ n = {index:.4g} }} under [basis]"
        ] * (index > LIKE_VACUUM)

    def kernel_samples(self) -> Mapping[str, Callable[[], None]]:
        from hpc_rse.geometry.sphere.kernel_samples import samples_for

        return samples_for({type(resonator.sphere) for resonator in self.resonators})

    def tables(self, system: int, frozen: Resonator) -> dict[str, Table]:
        resonator = self.resonators[system]
        pairs = zip(frozen.materials, resonator.materials, strict=True)
        columns = {"system": system, "radius_nm": resonator.radii_nm, "role": list(self.materials)}
        eps = [math.nan if own == true else own.eps.real for own, true in pairs]
        return {"layers": Table("layers", {**columns, "basis_eps": eps})}

    @classmethod
    def resonator_of(cls, result: Result, row: Table) -> SphereResonator | None:
        from hpc_rse.geometry.sphere.resonator import SphereResonator

        layers = result.layers.where(system=row["system"][0])
        if not layers.rows:
            return None
        materials = tuple(model_of(result.materials[role]) for role in layers["role"])
        if row.name == "basis":
            pairs = zip(materials, layers["basis_eps"], strict=True)
            materials = tuple(m if math.isnan(eps) else replace(m, eps=complex(eps), terms=()) for m, eps in pairs)
        radii, l, polarization = tuple(layers["radius_nm"].tolist()), int(row["l"][0]), str(row["polarization"][0])
        return SphereResonator(materials, radii, l, polarization)

    def _resonator(self, radii: tuple[float, ...], l: int, polarization: str) -> SphereResonator:
        from hpc_rse.geometry.sphere.resonator import SphereResonator

        section, materials = self._job.resonator, tuple(self.materials.values())
        resonator = SphereResonator(materials, radii, l or 1, polarization, section.thickness(radii))
        if l == AUTO:
            resonator = resonator.with_fundamental_near(self._job.solve.near[0].real, self.basis_medium)
        if section.profile:
            coarse_radii, coarse = section.profile.in_layers(section.profile.layers // 2)
            resonator = replace(resonator, coarser=SphereResonator(coarse, coarse_radii, resonator.l, polarization))
        return resonator
