"""A job as work: its materials, the systems it scans and its media."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, cast

from hpc_rse.errors import InputError
from hpc_rse.geometry.imported.mode_file import read_head
from hpc_rse.geometry.imported.modes import ImportedModes
from hpc_rse.geometry.sphere.auto_l import gallery_mode_near
from hpc_rse.geometry.sphere.bi_isotropic import BiIsotropicSphere
from hpc_rse.geometry.sphere.layered import LayeredSphere, layers_of
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.job.material_spec import MaterialSpec
from hpc_rse.job.sections import MATRIX_METHODS, Job
from hpc_rse.limits import MOST_SCAN_POINTS
from hpc_rse.materials.measured import Measured
from hpc_rse.materials.model import Material
from hpc_rse.units import HBAR_C


@dataclass(frozen=True)
class System:
    """One resonator in one symmetry class: what has one basis. `targets` are the kR near which modes are picked.

    `coarser` is a graded sphere's twin with half the layers.
    """

    radii_nm: tuple[float, ...]
    l: int
    polarization: str
    resonator: Sphere
    targets: tuple[complex, ...]
    thickness_nm: float = math.nan
    coarser: Sphere | None = None
    number: int = 0

    @property
    def radius_nm(self) -> float:
        return self.radii_nm[-1]

    @property
    def kr_per_ev(self) -> float:
        return self.radius_nm / HBAR_C

    @property
    def columns(self) -> Mapping[str, Any]:
        sizes = {"radius_nm": self.radius_nm, "thickness_nm": self.thickness_nm}
        return {"system": self.number, "polarization": self.polarization, "l": self.l, **sizes}

    @property
    def poles(self) -> list[complex]:
        return [pole for material in self.resonator.materials for pole in material.residues]

    def __str__(self) -> str:
        layers = f" in {len(self.radii_nm)} layers" if len(self.radii_nm) > 1 else ""
        return f"R = {self.radius_nm:g} nm{layers}, {self.polarization}, l = {self.l}" if self.l else "imported modes"


def sphere_of(materials: tuple[Material, ...], radii_nm: tuple[float, ...], l: int, polarization: str) -> Sphere:
    """From materials in eV."""
    scaled = tuple(material.rescaled(radii_nm[-1] / HBAR_C) for material in materials)
    if len(scaled) > 1:
        return LayeredSphere(scaled, tuple(radius / radii_nm[-1] for radius in radii_nm), l, polarization)
    return BiIsotropicSphere(scaled[0], l) if polarization == "mixed" else UniformSphere(scaled[0], l, polarization)


class Scan:
    """Materials are in eV. `roles` names those of the resonator, and `measured` holds those that came from data."""

    def __init__(self, job: Job) -> None:
        self.job, section = job, job.resonator
        axes = (job.basis.l, job.basis.polarization, job.basis.extents)
        self.points = job.medium.points * section.shapes * math.prod(max(len(axis), 1) for axis in axes)
        if self.points > MOST_SCAN_POINTS:
            raise InputError(
                f"the scan has {self.points:,} points, beyond the limit of {MOST_SCAN_POINTS:,}; shorten an axis"
            )
        self.measured: dict[str, Measured] = {}
        self.imported: ImportedModes | None = None
        self.media = self._resolved("medium", job.medium)
        self.basis_medium = self._resolved("basis.medium", job.basis.medium)[0]
        if section.modes:
            self.imported, self.materials, self.basis_medium = read_head(section.modes)
            self.roles = [f"region {number}" for number in range(len(self.materials))]
            length = (self.imported.conventions.length_nm,)
            self.systems = [System(length, 0, "", cast(Sphere, self.imported), self._targets(length))]
            return
        if section.profile:
            radii, self.materials = self._graded(section.profile.layers)
            shapes, specs = [radii], []
        else:
            shapes = section.layer_radii()
            specs = [section.material] if section.material else [layer.material for layer in section.layers]
        self.roles = (
            [f"layer {number + 1}" for number in range(len(shapes[0]))] if not section.material else ["resonator"]
        )
        if specs:
            self.materials = tuple(self._resolved(role, spec)[0] for role, spec in zip(self.roles, specs, strict=True))
        self.systems = [replace(system, number=number) for number, system in enumerate(self._systems(shapes))]

    def _resolved(self, role: str, spec: MaterialSpec) -> list[Material]:
        """Data are fitted from half to twice the energies that the job looks at."""
        energies = [abs(energy) for energy in (*self.job.solve.near, *self.job.solve.window)]
        try:
            measured = spec.measured((min(energies) / 2, 2 * max(energies)) if energies else None)
        except InputError as error:
            raise InputError(f"{role}: {error}") from None
        if measured:
            self.measured[role] = measured
        return spec.materials(measured)

    def _graded(self, count: int) -> tuple[tuple[float, ...], tuple[Material, ...]]:
        assert self.job.resonator.profile is not None
        radii, eps = layers_of(*self.job.resonator.profile.table(), count)
        return tuple(radii.tolist()), tuple(map(Material, eps.tolist()))

    def _targets(self, radii: tuple[float, ...]) -> tuple[complex, ...]:
        return tuple(near * radii[-1] / HBAR_C for near in self.job.solve.near)

    def _systems(self, shapes: list[tuple[float, ...]]) -> Iterator[System]:
        job, layers = self.job, self.job.resonator.layers
        scanned = max(
            (at for at, layer in enumerate(layers) if len(layer.radii or layer.thickness) > 1), default=len(layers) - 1
        )
        for radii, l, polarization in product(shapes, job.basis.l, job.basis.polarization):
            resonator, targets = sphere_of(self.materials, radii, l or 1, polarization), self._targets(radii)
            if not l:
                resonator, kr = gallery_mode_near(
                    resonator, self.basis_medium.rescaled(radii[-1] / HBAR_C), targets[0].real
                )
                targets = (kr,)
            system = System(radii, resonator.l, polarization, resonator, targets)
            if layers:
                system = replace(system, thickness_nm=radii[scanned] - (0.0, *radii)[scanned])
            if job.resonator.profile:
                coarse_radii, materials = self._graded(job.resonator.profile.layers // 2)
                system = replace(system, coarser=sphere_of(materials, coarse_radii, resonator.l, polarization))
            yield system

    @property
    def uses_matrix(self) -> bool:
        return any(method in MATRIX_METHODS for method in self.job.solve.methods)

    @property
    def needs_basis(self) -> bool:
        """Following single states needs none, so a size alone asks for one only beside `exact`."""
        solve = self.job.solve
        return self.uses_matrix or not solve.near or (bool(self.job.basis.extents) and solve.methods == ("exact",))

    @property
    def grows_basis(self) -> bool:
        return self.job.solve.tolerance is not None and "rse" in self.job.solve.methods

    @property
    def extents(self) -> int:
        return max(len(self.job.basis.extents), 1)

    def point_number(self, system: int, extent: int, medium: Any) -> Any:
        return (system * self.extents + extent) * len(self.media) + medium
