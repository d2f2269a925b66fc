"""A job as work: the systems it scans, its media, and the pieces that are computed one at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from hpc_rse.batch.job import MATRIX_METHODS, Job
from hpc_rse.errors import InputError
from hpc_rse.limits import MOST_SCAN_POINTS
from hpc_rse.materials.model import Material
from hpc_rse.resonators.mixed_sphere import MixedSphere
from hpc_rse.resonators.resonator import Resonator
from hpc_rse.resonators.sphere import Sphere
from hpc_rse.units import HBAR_C


@dataclass(frozen=True)
class System:
    """One resonator in one symmetry class: what has one basis."""

    radius_nm: float
    l: int
    polarization: str
    resonator: Resonator

    @property
    def kr_per_ev(self) -> float:
        return self.radius_nm / HBAR_C

    @property
    def columns(self) -> Mapping[str, Any]:
        return {"polarization": self.polarization, "l": self.l, "radius_nm": self.radius_nm}

    @property
    def poles(self) -> list[complex]:
        return [pole for material in self.resonator.materials for pole in material.residues]

    def __str__(self) -> str:
        return f"R = {self.radius_nm:g} nm, {self.polarization}, l = {self.l}"


def _sphere(material: Material, l: int, polarization: str) -> Resonator:
    return MixedSphere(material, l) if polarization == "mixed" else Sphere(material, l, polarization)


class Scan:
    def __init__(self, job: Job) -> None:
        self.job = job
        axes = (job.resonator.radius, job.basis.l, job.basis.polarization, job.basis.extents or (0,))
        self.points = job.medium.points * math.prod(map(len, axes))
        if self.points > MOST_SCAN_POINTS:
            raise InputError(
                f"the scan has {self.points:,} points, beyond the limit of {MOST_SCAN_POINTS:,}; shorten an axis"
            )
        self.materials = tuple(job.resonator.material.materials())
        self.basis_medium: Material = job.basis.medium.materials()[0]
        self.media: list[Material] = job.medium.materials()

    @cached_property
    def systems(self) -> list[System]:
        job, material = self.job, self.materials[0]
        return [
            System(radius, l, polarization, _sphere(material.rescaled(radius / HBAR_C), l, polarization))
            for radius, l, polarization in product(job.resonator.radius, job.basis.l, job.basis.polarization)
        ]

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
