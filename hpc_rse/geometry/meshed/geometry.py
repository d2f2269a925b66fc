"""Bodies of revolution as a geometry: from a job to one resonator for each size and azimuthal order."""

from __future__ import annotations

import importlib
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.job import DEFAULT_TOLERANCE, LOWEST, ShapeJob, ShapeSection
from hpc_rse.geometry.meshed.symmetry import Symmetry, classes_of
from hpc_rse.geometry.protocol import Geometry
from hpc_rse.materials.record import model_of
from hpc_rse.results.columns import Column, Columns
from hpc_rse.results.tables import Table
from hpc_rse.spectra.light import PlaneWave

if TYPE_CHECKING:
    from hpc_rse.basis.resonator import Resonator
    from hpc_rse.geometry.costs import Costs
    from hpc_rse.geometry.meshed.body import Body
    from hpc_rse.geometry.meshed.particle import MeshedParticle
    from hpc_rse.geometry.meshed.resonator import MeshedResonator
    from hpc_rse.job.materials import JobMaterials
    from hpc_rse.materials.model import Material
    from hpc_rse.methods.common.task import Method
    from hpc_rse.results.result import Result

_SIZES = {
    "diameter": "extent across the axis",
    "length": "extent along the axis",
    "top_diameter": "that of a cone's top",
    "rounding": "radius of the edges",
    "center": "z of a body's centre",
    "gap": "distance from the body before",
    "coating": "thickness of the coating",
}
COLUMNS: Columns = {
    "m": Column("i8", "1", "azimuthal order; -m is the same row", "m", "azimuthal order m"),
    "polarization": Column("U", "", "for m = 0, TM or TE; otherwise mixed", "pol"),
    "parity": Column("U", "", "that of E_r across the mirror plane: even, odd, or blank if there is none", "parity"),
    "radius_nm": Column("f8", "nm", "the length R in kr: the radius of the sphere of equal volume", "R/nm"),
    **{
        f"{key}_nm": Column("f8", "nm", text, f"{key}/nm", f"{key.replace('_', ' ')} (nm)")
        for key, text in _SIZES.items()
    },
    "linewidth_error_ev": Column("f8", "eV", "numerical error of the linewidth", of_mode=True),
}
SAMPLES = 100
"""So many frequencies stand for a range that has no grid."""
AROUND_NEAR = 1.25
"""Without a range of its own, a job's spectrum is wanted within this factor of `near`, as `infer` looks for peaks."""


class MeshedGeometry(Geometry):
    """The bodies of one job. Its basis medium is the first of its media, unless it names one."""

    key, other_keys, job_model, columns = "shape", ("bodies", "length", "points"), ShapeJob, COLUMNS

    @classmethod
    def load(cls) -> None:
        try:
            importlib.import_module("hpc_rse.geometry.meshed.particle")
        except ImportError as error:
            if not str(error.name).startswith(("ngsolve", "netgen")):
                raise
            raise InputError(
                "resonator.shape: shapes need NGSolve; install it with `pip install ngsolve`, which is hpc-rse's extra "
                "`shapes`, or with `make setup`"
            ) from None

    def __init__(self, job: ShapeJob, materials: JobMaterials) -> None:
        self.load()
        from hpc_rse.geometry.meshed.body import Body

        self._job, self.materials = job, {}
        for name, spec in job.resonator.roles().values():
            same = (
                self.materials[other]
                for other, own in job.resonator.roles().values()
                if own == spec and other in self.materials
            )
            self.materials[name] = next(same, None) or materials.resolved(name, spec)
        self.basis_medium = materials.basis_medium if "medium" in job.basis.model_fields_set else materials.media[0]
        if not all(one.isotropic for one in (*self.materials.values(), self.basis_medium, *materials.media)):
            raise InputError(
                "resonator: a shape, and the media around it, must be isotropic; drop pasteur and tellegen"
            )
        media = _extremes([*materials.media, *[self.basis_medium] * job.uses_expansion], float(self._energies.max()))
        bodies = [
            Body.of(job.resonator, sizes, self.materials, media, job.tolerance) for sizes in job.resonator.scanned()
        ]
        self._bodies = (
            bodies if all(body.structure.mirrored for body in bodies) else [body.unmirrored() for body in bodies]
        )
        self._resonators = self._of_each_size() if job.has_basis_systems else []
        self._particles = [self.particle(at) for at in range(len(bodies))] if job.spectrum or job.lists_modes else []

    @property
    def resonators(self) -> list[MeshedResonator]:
        return self._resonators

    @property
    def particles(self) -> list[MeshedParticle]:
        return self._particles

    def particle(self, size: int) -> MeshedParticle:
        from hpc_rse.geometry.meshed.particle import MeshedParticle
        from hpc_rse.spectra.particle import Listing

        job = self._job
        wave = job.spectrum.wave if job.spectrum else PlaneWave()
        window = Listing(job.solve.window[0], job.solve.window[1], job.solve.min_q) if job.solve.window else None
        return MeshedParticle(self._bodies[size], self._energies, wave, job.basis.m, window, job.free_size)

    @property
    def free_size(self) -> tuple[str, float] | None:
        size = self._job.free_size
        return size and (size.key, self._bodies[0].sizes[size])

    def costs(self, system: int) -> Costs:
        from hpc_rse.geometry.meshed import costs

        if system >= len(self.resonators):
            return costs.of_particle(self._job, self._body(system))
        classes = self.resonators[system].classes
        return costs.of_followed(self._job, self._body(system), classes[0].m if classes else None)

    def roles(self, system: int) -> dict[str, Material]:
        return self._body(system).roles

    def first_size(self, system: int) -> int:
        return system if self.resonators[system].earlier is None else system % max(len(self._job.basis.m), 1)

    def methods(self) -> Mapping[str, Method]:
        from hpc_rse.geometry.meshed.methods import MESHED_METHODS

        return MESHED_METHODS

    def kernel_samples(self) -> Mapping[str, Callable[[], None]]:
        from hpc_rse.geometry.meshed.ports import compile_kernel

        return {"ports": compile_kernel}

    def tables(self, system: int, frozen: Resonator | None) -> dict[str, Table]:
        """The regions' roles. Their shapes follow from the job's text."""
        return {"layers": Table("layers", {"system": system, "role": list(self.roles(system))})}

    @classmethod
    def resonator_of(cls, result: Result, row: Table) -> MeshedResonator:
        from hpc_rse.geometry.meshed.resonator import ANY_ORDER, MeshedResonator

        body, m = _body_of(result, row), int(row["m"][0])
        own = Symmetry(m, str(row["polarization"][0]), str(row["parity"][0]))
        classes = [own] if own.polarization else classes_of(m, body.structure.mirrored) * (m != ANY_ORDER)
        return MeshedResonator(body, tuple(classes))

    @classmethod
    def particle_of(cls, result: Result, row: Table) -> MeshedParticle:
        from hpc_rse.geometry.meshed.particle import MeshedParticle

        return MeshedParticle(_body_of(result, row), row["energy_ev"], PlaneWave())

    @property
    def _energies(self) -> Reals:
        job = self._job
        if job.spectrum:
            return job.spectrum.grid[0]
        near = [energy.real for energy in job.solve.near]
        low, high = job.solve.window or (min(near) / AROUND_NEAR, max(near) * AROUND_NEAR)
        return np.linspace(max(low, LOWEST * high), high, SAMPLES)

    def _body(self, system: int) -> Body:
        count = len(self.resonators)
        return self.resonators[system].body if system < count else self._bodies[system - count]

    def _of_each_size(self) -> list[MeshedResonator]:
        """Each follows the modes of the size before. A ring with no m chooses its own at every size."""
        from hpc_rse.geometry.meshed.modes.nearest import is_ring
        from hpc_rse.geometry.meshed.resonator import MeshedResonator

        job, resonators = self._job, list[MeshedResonator]()
        if not all(energy.real for energy in job.solve.near):
            raise InputError("solve.near: a shape's modes are sought at a frequency above zero")
        orders = [tuple(classes_of(m, self._bodies[0].structure.mirrored)) for m in job.basis.m] or [()]
        rings = not job.basis.m and any(is_ring(one, job.solve.near[0].real * one.kr_per_ev) for one in self._bodies)
        for at, body in enumerate(self._bodies):
            earlier = resonators[-len(orders) :] if at and not rings else [None] * len(orders)
            resonators += [
                MeshedResonator(body, *pair, free=job.free_size) for pair in zip(orders, earlier, strict=True)
            ]
        return resonators


def _extremes(media: Sequence[Material], energy: float) -> list[Material]:
    """The thinnest and the densest."""
    indices = [abs(medium.frozen_at(energy).index) for medium in media]
    return list(dict.fromkeys(media[int(at)] for at in (np.argmin(indices), np.argmax(indices))))


def _body_of(result: Result, row: Table) -> Body:
    """From the job's text, whose files need no longer exist, and from the models of the materials."""
    MeshedGeometry.load()
    from hpc_rse.geometry.meshed.body import Body

    def plain(keys: Any) -> Any:
        if isinstance(keys, list):
            return [plain(item) for item in keys]
        return (
            {key: {"eps": 2} if key == "material" else plain(own) for key, own in keys.items()}
            if isinstance(keys, dict)
            else keys
        )

    job = tomllib.loads(result.job)
    section = ShapeSection.model_validate(plain(job["resonator"]))
    systems, system = np.unique(result.layers["system"]).size, int(row["system"][0])
    particles = section.sizes * ("spectrum" in job or "window" in job.get("solve", {}))
    first = systems - particles
    sizes = section.scanned()[system * section.sizes // first if system < first else system - first]
    named = {name: model_of(result.materials[name]) for name, _ in section.roles().values()}
    media = [model_of(result.materials[role]) for role in ("basis.medium", "medium")]
    media += [replace(media[1], eps=complex(row["medium_eps"].max()), terms=())] if "medium_eps" in row else []
    body = Body.of(section, sizes, named, media, job.get("solve", {}).get("tolerance", DEFAULT_TOLERANCE))
    return body.unmirrored() if "parity" in row and row["polarization"][0] and not row["parity"][0] else body
