"""Faults that lie between the keys of a job, found before any computing."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from hpc_rse.basis.resonator import Resonator
from hpc_rse.errors import InputError
from hpc_rse.job.faults import in_one_text
from hpc_rse.job.sections import Job
from hpc_rse.materials.measured import span
from hpc_rse.materials.model import Material
from hpc_rse.materials.real_axis import is_known_at, known_range, on_real_axis
from hpc_rse.methods.common.task import Method
from hpc_rse.units import HBAR_C, wavelength

SMALL_POLE = 0.2
"""The largest |Ω| R for which rescaled pole states pass without a warning."""


def all_of(*checks: Callable[[], list[str] | None]) -> list[str]:
    """The warnings of all those checks. If any raises, one error has the faults of them all."""
    warnings, faults = [], list[str]()
    for check in checks:
        try:
            warnings += check() or []
        except InputError as error:
            faults += str(error).split("\n")
    if faults:
        raise InputError(in_one_text(faults))
    return warnings


def check_cuvette(job: Job) -> None:
    """An ensemble and an instrument against what the job computes. `infer` brings its own spectrum."""
    if (job.averages or job.ensemble.concentration) and not job.spectrum:
        raise InputError("spectrum: missing; an ensemble and an instrument change the spectrum, and no mode")
    if job.ensemble.concentration and not job.instrument.path:
        raise InputError('instrument.path: missing; an absorbance needs the length of the cuvette, such as "1 cm"')


def check_media(job: Job, materials: tuple[Material, ...], start: Material, media: Sequence[Material]) -> None:
    """The resonator's materials against the basis medium, `start`, and each new one."""
    if job.uses_expansion and start not in media:
        _check_medium("basis.medium", start, materials)
    for medium in media:
        _check_medium("medium", medium, materials)
        if job.solve.near:
            _check_no_matching_between(start, medium, materials)
        elif job.uses_expansion and (start.dispersive or medium.dispersive):
            exact = ', or drop the basis and use methods = ["exact"]' * bool(job.has_particles and job.solve.window)
            raise InputError(
                f"solve.near: missing; {'medium' if medium.dispersive else 'basis.medium'} is dispersive, and so has "
                f"branch cuts and no whole spectrum or window. Make it constant, or {job.solve.giving_near}{exact}"
            )


def check_basis_medium(job: Job, start: Material) -> list[str]:
    """A warning if the modes are picked where its model does not hold. No row's flags would show that."""
    data = start.measured
    if data is None or not job.basis.medium or all(data.low <= near.real <= data.high for near in job.solve.near):
        return []
    return [f"solve.near lies outside the range of basis.medium, {span(data.low, data.high)}; give it as a constant n"]


def check_methods(
    job: Job, known: Mapping[str, Method], materials: tuple[Material, ...], start: Material, media: Sequence[Material]
) -> list[str]:
    """The job's methods against the geometry's, `known`, and against what each can take. Returns their warnings."""

    def check(name: str) -> list[str]:
        if name not in known:
            raise InputError(f'solve.methods: this kind of resonator has no "{name}"; use {", ".join(known)}')
        if known[name].needs_near and not job.solve.near:
            raise InputError(
                f'solve.near: missing; the method "{name}" applies to chosen modes, so {job.solve.giving_near}'
            )
        for medium in media:
            known[name].require(materials, start, medium)
        return list(filter(None, [known[name].warning]))

    return all_of(*(partial(check, name) for name in job.methods if job.uses_expansion))


def check_basis(job: Job, resonators: Sequence[Resonator]) -> list[str]:
    """How far a complete basis is to extend, and with which pole states. Returns the warnings."""
    basis, solve = job.basis, job.solve
    if not job.uses_expansion or (resonators and not resonators[0].has_complete_basis):
        return []
    if faults := list(job.faults_of_a_complete_basis()):
        raise InputError("\n".join(faults))
    if not resonators:
        return []
    first, near = resonators[0], [energy * resonators[0].radius_nm / HBAR_C for energy in solve.near]
    if job.grows_basis and not job.freezes and first.frozen_for(near).materials != first.materials:
        return [
            "basis.pole_states: a glass's pole states converge slowly or not at all; without this key it needs none"
        ]
    poles = (pole for resonator in resonators for material in resonator.materials for pole in material.residues)
    if basis.pole_states == "rescaled" and (pole := max(map(abs, poles), default=0.0)) > SMALL_POLE:
        return [f'rescaled pole states need |ΩR| ≪ 1, and here it reaches {pole:.2g}; use pole_states = "exact"']
    return []


def check_spectrum(job: Job, materials: Mapping[str, Material], media: Sequence[Material]) -> list[str]:
    """The materials, by role, and the media at its frequencies. Returns the warnings."""
    if job.spectrum is None:
        return []
    energy = job.spectrum.grid[0]
    with np.errstate(all="ignore"):
        for role, material in {**materials, "medium": media[0]}.items():
            eps = on_real_axis(material, energy)
            if (bad := ~np.isfinite(eps) | (eps == 0) | ((role == "medium") & (eps.real <= 0))).any():
                raise InputError(
                    f"spectrum: at {wavelength(energy[bad][0]):.6g} nm ε of {role} is {eps[bad][0]:.3g}, "
                    "so no wave travels in it; leave that wavelength out"
                )
    two = ["the spectrum has only the two points listed; a range is { start = ..., stop = ..., num = ... }"]
    return two * (energy.size == 2) + [
        f"the spectrum reaches beyond the data of {role}, {span(*known_range(material))}; there it is extrapolated"
        for role, material in {**materials, "medium": media[0]}.items()
        if not is_known_at(material, energy).all()
    ]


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
