"""Faults that lie between the keys of a job, found before any computing."""

from __future__ import annotations

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.expansion import regularized
from hpc_rse.expansion.dispersive import require_expandable
from hpc_rse.expansion.mapping import require_mappable
from hpc_rse.materials.model import Material
from hpc_rse.run.scan import Scan

SMALL_POLE = 0.2
"""The largest |Ω| R for which rescaled pole states pass without a warning."""


def check(scan: Scan) -> list[str]:
    """Raise on a fault, and return the warnings."""
    job, materials = scan.job, scan.materials
    (_check_imported if scan.imported else _check_extent)(scan)
    _check_medium("basis.medium", scan.basis_medium, materials)
    for medium in scan.media:
        _check_medium("medium", medium, materials)
        if job.solve.near:
            _check_no_matching_between(scan.basis_medium, medium, materials)
        _check_methods(scan, medium)
    if set(job.basis.polarization) != {"mixed"} and not all(
        m.isotropic for m in (*materials, scan.basis_medium, *scan.media)
    ):
        raise InputError('basis.polarization: pasteur and tellegen couple TE with TM; use polarization = "mixed"')
    warnings = [regularized.WARNING] if "regularized-matrix" in job.solve.methods else []
    warnings += [f"{role}: {note}" for role, measured in scan.measured.items() for note in measured.notes]
    if scan.imported and scan.uses_matrix:
        warnings.append("a truncated imported basis carries no guarantee of convergence, and no estimate of its error")
    pole = max((abs(pole) for system in scan.systems for pole in system.poles), default=0.0)
    if job.basis.pole_states == "rescaled" and pole > SMALL_POLE:
        warnings.append(
            f'rescaled pole states need |ΩR| ≪ 1, and here it reaches {pole:.2g}; use pole_states = "exact"'
        )
    return warnings


def advice(scan: Scan) -> list[str]:
    """For a job that picks its modes in vacuum only because it names no basis medium."""
    job = scan.job
    if scan.imported or not job.solve.near or "medium" in job.basis.model_fields_set:
        return []
    index = min(medium.frozen_at(job.solve.near[0].real).index.real for medium in scan.media)
    picks = 'near and l = "auto" pick' if job.basis.l == (0,) else "near picks"
    return [
        f"basis.medium is vacuum unless given, so {picks} the mode there, and it may move far. To pick it in your "
        f"medium, which also converges sooner, add medium = {{ n = {index:.4g} }} under [basis]"
    ] * (index > 1.05)


def _check_imported(scan: Scan) -> None:
    assert scan.imported is not None
    if "exact" in scan.job.solve.methods or not all(medium.isotropic for medium in scan.media):
        raise InputError(
            'solve.methods: imported modes have no "exact", and take isotropic media only; use "rse" or "diagonal"'
        )
    if "local" in scan.job.solve.methods and not scan.job.solve.near:
        raise InputError('solve.near: missing; the method "local" applies to chosen modes')
    if not scan.imported.has_magnetic_field and any(medium.mu != scan.basis_medium.mu for medium in scan.media):
        raise InputError(
            f"medium.mu: a change of mu needs the magnetic field, and {scan.imported.path} has no dataset H"
        )


def _check_extent(scan: Scan) -> None:
    basis, solve = scan.job.basis, scan.job.solve
    if not solve.near and (solve.tolerance or "local" in solve.methods):
        key = "solve.tolerance" if solve.tolerance else 'the method "local"'
        raise InputError(f'solve.near: missing; {key} applies to chosen modes, so add one, such as near = "780 nm"')
    if scan.needs_basis and not basis.extents and not solve.tolerance:
        raise InputError("basis.size: missing; give size, such as size = 200, or cutoff, or solve.tolerance")
    if solve.tolerance and len(basis.extents) > 1:
        raise InputError("solve.tolerance: it chooses the size of the basis, so the size cannot be scanned; drop one")
    if scan.grows_basis and basis.pole_states != "exact":
        raise InputError('solve.tolerance: only exact pole states converge; drop it, or use pole_states = "exact"')


def _check_methods(scan: Scan, medium: Material) -> None:
    start, materials, methods = scan.basis_medium, scan.materials, set(scan.job.solve.methods)
    if (start.dispersive or medium.dispersive) and not scan.job.solve.near:
        raise InputError(
            "solve.near: missing; a dispersive medium has branch cuts and so no whole spectrum. "
            'Choose the modes to follow, as in near = "780 nm"'
        )
    if methods & {"rse", "local", "diagonal"}:
        require_mappable(start, medium)
    if "rse" in methods:
        require_expandable(materials, start, medium)
    if start.dispersive and ("local" in methods or ("rse" in methods and not _in_constant_ratio(start, medium))):
        raise InputError(
            "basis.medium: the expansion takes a dispersive basis medium only if its ratio to the new medium is "
            "constant; choose a constant one, which loses nothing: the new medium may still be dispersive"
        )
    for method in methods & {"first-order", "regularized", "regularized-matrix"}:
        if not (start.isotropic and medium.isotropic):
            raise InputError(f'solve.methods: "{method}" holds for isotropic media only; use "diagonal" or "rse"')
    plain = all(m.isotropic and not m.dispersive for m in (*materials, start, medium))
    if "regularized-matrix" in methods and not plain:
        raise InputError('solve.methods: "regularized-matrix" holds for constant isotropic materials only; use "rse"')


def _in_constant_ratio(one: Material, other: Material) -> bool:
    energies = np.geomspace(1e-2, 1e2, 9) * (0.6 + 0.8j)
    ratios = other.permittivity(energies) / one.permittivity(energies)
    return bool(abs(ratios / ratios[0] - 1).max() < 1e-9)


def _check_medium(key: str, medium: Material, materials: tuple[Material, ...]) -> None:
    if medium.mu.real <= 0 or (not medium.dispersive and (medium.eps * medium.mu - medium.tellegen**2).real <= 0):
        raise InputError(f"{key}: no wave travels in it; eps and mu must be positive, and eps·mu above tellegen²")
    if not medium.dispersive and abs(medium.pasteur) >= medium.index.real:
        raise InputError(f"{key}.pasteur: one helicity would run backwards; it must be less than √(eps·mu - tellegen²)")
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
