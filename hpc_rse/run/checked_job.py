"""A job that has been read and checked, with all that can be known about it before computing."""

from __future__ import annotations

from dataclasses import dataclass

from hpc_rse.geometry.sphere.costs import Costs, costs_of
from hpc_rse.job.checks import check
from hpc_rse.job.reading import JobText
from hpc_rse.job.sections import Job
from hpc_rse.run.layout import pieces_per_system
from hpc_rse.run.scan import Scan
from hpc_rse.run.workspace import Manifest


@dataclass(frozen=True)
class CheckedJob:
    scan: Scan
    costs: list[Costs]
    manifest: Manifest

    @classmethod
    def of(cls, text: JobText, job: Job, array: int = 0) -> CheckedJob:
        """`array` is the number of tasks that will share it, if it goes as a job array."""
        scan = Scan(job)
        warnings = check(scan)
        costs = [costs_of(scan, system) for system in scan.systems]
        shape = len(scan.systems), len(scan.media), scan.extents, pieces_per_system(scan, costs, array)
        return cls(scan, costs, Manifest(text.fingerprint(job), text.text, *shape, warnings, array))
