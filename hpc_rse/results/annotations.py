"""What a result says about its inputs: the materials and layers, and flags on the modes that they cannot support."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.basis.modes import Modes
from hpc_rse.materials.measured import Measured
from hpc_rse.materials.model import Material, Term
from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table
from hpc_rse.run.scan import Scan, System

_CONSTANTS = ("eps", "mu", "pasteur", "tellegen")


def described(model: Material, measured: Measured | None) -> dict[str, Any]:
    """As JSON can hold it. Complex numbers are [Re, Im], and a term is [weight, pole, power], in eV."""
    record: dict[str, Any] = {name: [getattr(model, name).real, getattr(model, name).imag] for name in _CONSTANTS}
    record["terms"] = [[[w.real, w.imag], [pole.real, pole.imag], power] for w, pole, power in model.terms]
    if measured:
        record |= {"source": measured.source, "range_ev": [float(measured.low), float(measured.high)]}
        record |= {"median_error": measured.median_error, "worst_error": measured.worst_error}
    return record


def model_of(record: Mapping[str, Any]) -> Material:
    eps, mu, pasteur, tellegen = (complex(*record[name]) for name in _CONSTANTS)
    return Material(
        eps, mu, pasteur, tellegen, tuple(Term(complex(*w), complex(*p), power) for w, p, power in record["terms"])
    )


def fit_rows(role: str, measured: Measured) -> Table:
    energy = measured.energy if measured.energy.size else np.geomspace(measured.low, measured.high, 100)
    data = {"eps_data": measured.eps} if measured.energy.size else {}
    return Table("fits", {"role": role, "energy_ev": energy, **data, "eps_model": measured.model.permittivity(energy)})


def inputs_of(scan: Scan, number: int) -> Result:
    """A system's layers, and with the first system the materials, which all share."""
    system = scan.systems[number]
    layers = {} if scan.imported else {"system": number, "radius_nm": system.radii_nm, "role": scan.roles}
    if number:
        return Result({"layers": Table("layers", layers)})
    models = {
        **dict(zip(scan.roles, scan.materials, strict=True)),
        "basis.medium": scan.basis_medium,
        "medium": scan.media[0],
    }
    fits = Table.stacked("fits", [fit_rows(role, measured) for role, measured in scan.measured.items()])
    materials = {role: described(model, scan.measured.get(role)) for role, model in models.items()}
    return Result({"layers": Table("layers", layers), "fits": fits}, materials=materials)


def flags(measured: Mapping[str, Measured], complex_energy: Complexes) -> Array:
    """Where a mode lies outside a material's data, where the fit misses the loss by half, or beside a fitted pole.

    Data fix ε on the real axis. A mode that is nearer to a pole of the fit than to that axis belongs to the fit.
    """
    energy = complex_energy.real
    text = np.full(energy.size, "", object)
    for role, data in measured.items():
        outside = (energy < data.low * (1 - 1e-9)) | (energy > data.high * (1 + 1e-9))
        if role != "basis.medium":
            text[outside] += f"outside the range of {role}; "
            apart = abs(complex_energy[:, None] - [pole for pole in data.model.residues if pole.real]).min(
                axis=1, initial=np.inf
            )
            text[~outside & (apart < 1.5 * abs(complex_energy.imag))] += f"beside a fitted pole of {role}; "
        if role != "basis.medium" and data.energy.size and any(term.pole.imag for term in data.model.terms):
            within = np.nan_to_num(energy, nan=data.low).clip(data.low, data.high)
            loss, fitted = np.interp(within, data.energy, data.eps.imag), data.model.permittivity(within).imag
            text[~outside & (abs(fitted - loss) > 0.5 * np.minimum(fitted, loss))] += f"loss of {role} poorly fitted; "
    return np.char.rstrip(text.astype(str), "; ")


def layering_errors(system: System, modes: Modes, media: Sequence[Material]) -> Reals:
    """Relative, against the smooth profile. It falls as 1/layers², so it is a third of the step from half as many.

    Twice that is reported, and infinity where the two spheres do not share the mode.
    """
    errors = np.full(modes.kr.size, np.nan)
    for row in np.flatnonzero(~np.isnan(modes.kr)) if system.coarser else ():
        medium, kr = media[modes.medium[row]], modes.kr[row]
        radius = min(0.2 * abs(kr), 0.3)
        fine = system.resonator.equation(medium).refine(kr, radius)
        coarse = fine and system.coarser and system.coarser.equation(medium).refine(fine[0], radius)
        errors[row] = 2 / 3 * abs(coarse[0] / fine[0] - 1) if fine and coarse else np.inf
    return errors
