"""What follows from a whole result: each row's shift from the first scan point, and the modes' terms in a spectrum."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.errors import InputError
from hpc_rse.limits import MOST_TERMS
from hpc_rse.materials.flags import BESIDE_A_POLE
from hpc_rse.results.columns import size_columns
from hpc_rse.results.tables import Table


def at_start(table: Table) -> Array:
    """Which rows are in the first medium and at the first size."""
    first = table["medium"] == 0
    for key in size_columns(table.geometry_columns):
        first &= np.isclose(table[key], table[key][0], 0, 0, equal_nan=True)
    return np.asarray(first)


def with_shifts(table: Table, names: tuple[str, ...], followed: bool) -> Table:
    """Against the row with the same `names` in the first medium and at the first size; blank if there is none.

    Modes that are not `followed` are known by their labels alone, so those that share a name get no shift.
    A namesake beside a fitted pole does not count, unless it could pass for the mode itself.
    """
    if not table.rows:
        return table
    kinds = np.unique(np.rec.fromarrays([table[key] for key in names]), return_inverse=True)[1]
    start, rows = np.full(kinds.max() + 1, np.nan), np.flatnonzero(at_start(table))[::-1]
    start[kinds[rows]] = table["wavelength_nm"][rows]
    unknown = np.isin(table["label"], ["", *([] if followed else _ambiguous(table))])
    with np.errstate(invalid="ignore"):  # an overdamped mode has no wavelength
        shift = np.where(unknown, np.nan, table["wavelength_nm"] - start[kinds])
    return Table(table.name, {**table, "shift_nm": shift}, table.geometry_columns)


def _ambiguous(table: Table) -> list[str]:
    of_fit = np.char.find(table["flags"], BESIDE_A_POLE) >= 0
    beside, clear = set(table["label"][of_fit].tolist()), set(table["label"][~of_fit].tolist())
    numbered = {label: label.rpartition(" (")[0] for label in beside | clear if label.endswith(")")}
    return [*numbered, *(name for label, name in numbered.items() if label in clear or name in beside)]


def terms_of(residues: Table, spectra: Table) -> Table:
    """A row for each of these modes at each wavelength of its scan point."""
    first, last = (np.searchsorted(spectra["point"], residues["point"], side) for side in ("left", "right"))
    counts = last - first
    if counts.sum() > MOST_TERMS:
        raise InputError(
            f"the table terms would have {counts.sum():,} rows; take the few modes that you need from the table "
            "residues, whose terms are Re[residue/(E - pole)]"
        )
    modes = residues.take(np.repeat(np.arange(residues.rows), counts))
    rows = np.arange(modes.rows) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    apart = spectra["energy_ev"][rows] - modes["pole_ev"]
    columns = {key: spectra[key][rows] for key in ("wavelength_nm", "energy_ev")}
    with np.errstate(invalid="ignore"):  # without a dipole
        columns |= {
            "extinction_nm2": (modes["residue_nm2_ev"] / apart).real,
            "decay": (modes["decay_residue_ev"] / apart).real,
        }
    return Table("terms", {**modes, **columns}, residues.geometry_columns)
