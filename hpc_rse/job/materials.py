"""The materials of a job as pole models in eV: fitted, where the job names data."""

from __future__ import annotations

from hpc_rse.errors import InputError
from hpc_rse.job.material_spec import MaterialSpec
from hpc_rse.job.sections import Job
from hpc_rse.materials.measured import Measured
from hpc_rse.materials.model import Material


class JobMaterials:
    """A job's media, and the means to resolve its other materials. `measured` keeps, by role, those from data."""

    def __init__(self, job: Job) -> None:
        looked_at = job.solve.near or (*job.solve.window, *(job.spectrum.ends if job.spectrum else ()))
        self._energies = [energy.real or abs(energy) for energy in looked_at]
        self.measured: dict[str, Measured] = {}
        self.media = self._every("medium", job.medium)
        self.basis_medium = self.resolved("basis.medium", job.basis.medium)

    def resolved(self, role: str, spec: MaterialSpec) -> Material:
        """`role` names the material in messages and in the result."""
        return self._every(role, spec)[0]

    def _every(self, role: str, spec: MaterialSpec) -> list[Material]:
        try:
            measured = spec.measured(self._energies)
        except InputError as error:
            raise InputError(f"{role}: {error}") from None
        if measured:
            self.measured[role] = measured
        return spec.materials(measured)
