"""Faults that lie between the keys of a job, found before any computing."""

from __future__ import annotations

from hpc_rse.batch.scan import Scan
from hpc_rse.errors import InputError
from hpc_rse.expansion.dispersive import require_expandable
from hpc_rse.materials.model import Material


def check(scan: Scan) -> None:
    job = scan.job
    if not job.basis.extents and (scan.uses_matrix or not job.solve.near):
        raise InputError("basis.size: missing; give size, such as size = 200, or cutoff")
    materials = tuple(job.resonator.material.materials())
    _check_medium("basis.medium", scan.basis_medium, materials)
    for medium in scan.media:
        _check_medium("medium", medium, materials)
        if job.solve.near:
            _check_no_matching_between(scan.basis_medium, medium, materials)
        if scan.uses_matrix:
            require_expandable(materials, scan.basis_medium, medium)


def _check_medium(key: str, medium: Material, materials: tuple[Material, ...]) -> None:
    if medium.mu.real <= 0 or (not medium.dispersive and (medium.eps * medium.mu - medium.tellegen**2).real <= 0):
        raise InputError(f"{key}: no wave travels in it; eps and mu must be positive, and eps·mu above tellegen²")
    if all(_alike(material, medium) for material in materials):
        raise InputError(
            f"{key}: at eps = {medium.eps.real:g} it is identical to resonator.material, so nothing resonates; "
            "change one of them, or leave this value out of the scan"
        )


def _alike(one: Material, other: Material) -> bool:
    return one.terms == other.terms and abs(one.matrix() - other.matrix()).max() <= 1e-12 * abs(one.eps)


def _check_no_matching_between(start: Material, end: Material, materials: tuple[Material, ...]) -> None:
    """Where the resonator vanishes into the medium, every mode leaves for -i∞ and loses its label."""
    material = materials[0]
    if len(set(materials)) == 1 and end.eps != start.eps and material.terms == start.terms == end.terms:
        share = ((material.eps - start.eps) / (end.eps - start.eps)).real
        between = start.matrix() + share * (end.matrix() - start.matrix())
        if 0 < share < 1 and abs(between - material.matrix()).max() <= 1e-12 * abs(material.eps):
            raise InputError(
                f"medium: on the way from basis.medium to eps = {end.eps.real:g} the medium equals the resonator, "
                "and no mode can be followed through that; choose a basis.medium on the same side of "
                "resonator.material as the medium, or drop solve.near to get the whole spectrum"
            )
