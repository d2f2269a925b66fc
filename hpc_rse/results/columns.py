"""The columns of a result's tables: those that every result has, and where a geometry's own go among them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class Column(NamedTuple):
    """The description of a column. `dtype` is NumPy's "U", "i8", "f8" or "c16".

    The rest is for a geometry's own columns. `heading` names one in a summary. One with an `axis` label is a size
    or an order that a plot can run along. One that is `of_mode` has a value for each mode, not for each system.
    """

    dtype: str
    units: str
    meaning: str
    heading: str = ""
    axis: str = ""
    of_mode: bool = False


Columns = Mapping[str, Column]

_SYSTEM = Column("i8", "1", "number of the resonator's size and symmetry class in the scan")
_RADIUS = Column("f8", "nm", "the length R in kr", "R/nm", "R (nm)")

_COMMON: dict[str, dict[str, Column]] = {
    "modes": {
        "method": Column("U", "", "how the value was computed"),
        "system": _SYSTEM,
        "basis_size": Column("i8", "1", "resonant states in the basis"),
        "point": Column("i8", "1", "number of the scan point"),
        "medium": Column("i8", "1", "number of the medium"),
        "medium_eps": Column("f8", "1", "permittivity of the medium at the mode's real frequency, real part"),
        "medium_eps_im": Column("f8", "1", "its imaginary part"),
        "medium_n": Column("f8", "1", "refractive index of the medium there, real part"),
        "medium_mu": Column("f8", "1", "permeability of the medium, real part"),
        "medium_mu_im": Column("f8", "1", "its imaginary part"),
        "medium_pasteur": Column("f8", "1", "Pasteur parameter of the medium"),
        "medium_tellegen": Column("f8", "1", "Tellegen parameter of the medium"),
        "mode": Column("i8", "1", "number of a followed mode, or place in a whole spectrum"),
        "label": Column("U", "", "what kind of mode it is; for a followed mode, in the basis medium"),
        "status": Column("U", "", "ok, above-tolerance, unresolved or failed"),
        "kr": Column("c16", "1", "vacuum wave number times R; time goes as exp(-iωt)"),
        "error": Column("f8", "1", "relative error of kr"),
        "kr_extrapolated": Column("c16", "1", "kr extrapolated in 1/N³"),
        "energy_ev": Column("f8", "eV", "photon energy, real part"),
        "wavelength_nm": Column("f8", "nm", "vacuum wavelength"),
        "linewidth_ev": Column("f8", "eV", "full width at half maximum, -2 Im E; NaN if unresolved"),
        "linewidth_nm": Column("f8", "nm", "the same width in wavelength, wavelength/q"),
        "q": Column("f8", "1", "quality factor, -Re k/(2 Im k); NaN if unresolved"),
        "sensitivity_nm_per_riu": Column("f8", "nm", "derivative of the wavelength by the medium's index"),
        "figure_of_merit": Column("f8", "1", "size of the sensitivity over linewidth_nm"),
        "flags": Column("U", "", "reasons to distrust the materials' models at this mode"),
        "sensitivity_error_nm_per_riu": Column("f8", "nm", "numerical error of the sensitivity"),
        "wavelength_spread_nm": Column("f8", "nm", "how far other fits to the materials' data move the wavelength"),
        "sensitivity_spread_nm_per_riu": Column("f8", "nm", "how far they move the sensitivity"),
        "losses": Column("U", "", "which losses Q includes"),
    },
    "basis": {
        "system": _SYSTEM,
        "kind": Column("U", "", "resonant, static or pole"),
        "kr": Column("c16", "1", "vacuum wave number times R"),
        "x_squared": Column("c16", "1", "(kR)² ε μ; the cut-off bounds the root of its size"),
        "residual": Column("f8", "1", "last Newton step of a resonant state, relative"),
    },
    "tiles": {
        "system": _SYSTEM,
        "anchor": Column("c16", "1", "the kR that the corners are measured from"),
        "low": Column("c16", "1", "lower left corner"),
        "high": Column("c16", "1", "upper right corner"),
        "counted": Column("i8", "1", "roots in the tile by the argument principle"),
        "found": Column("i8", "1", "roots found in it"),
    },
    "convergence": {
        "method": Column("U", "", "the method whose basis grew"),
        "system": _SYSTEM,
        "medium_eps": Column("f8", "1", "permittivity of the medium, real part"),
        "point": Column("i8", "1", "scan point of the first size"),
        "mode": Column("i8", "1", "number of the mode"),
        "order": Column("f8", "1", "fitted p in error ∝ 1/N^p"),
        "reference": Column("U", "", "exact, or steps for a fit to the changes from size to size"),
    },
    "layers": {
        "system": _SYSTEM,
        "radius_nm": Column("f8", "nm", "outer radius of the layer"),
        "role": Column("U", "", "its material's key in the attribute materials"),
        "basis_eps": Column("f8", "1", "its constant permittivity in the table basis; NaN if it was not frozen"),
    },
    "fits": {
        "role": Column("U", "", "the material's key in the attribute materials"),
        "energy_ev": Column("f8", "eV", "photon energy"),
        "eps_data": Column("c16", "1", "permittivity in the data"),
        "eps_model": Column("c16", "1", "permittivity of the pole model"),
    },
    "coefficients": {
        "mode_row": Column("i8", "1", "row of the mode in the table modes"),
        "kind": Column("U", "", "kind of the basis state"),
        "kr": Column("c16", "1", "its wave number times R"),
        "x_squared": Column("c16", "1", "its (kR)² ε μ"),
        "coefficient": Column("c16", "1", "its share of the mode, with 1 for the largest"),
    },
}
DIMENSIONS = {
    "modes": "row",
    "basis": "state",
    "tiles": "tile",
    "convergence": "study",
    "layers": "layer",
    "fits": "sample",
    "coefficients": "term",
}


def system_columns(geometry: Columns) -> dict[str, Column]:
    """Those that tell one system from another. R is always among them; a geometry may describe it itself."""
    own = {key: column for key, column in geometry.items() if not column.of_mode}
    return own if "radius_nm" in own else {"radius_nm": _RADIUS, **own}


def columns_of(table: str, geometry: Columns) -> dict[str, Column]:
    """In order. A geometry's system columns follow `system`, and those of a mode come just before `flags`."""
    columns: dict[str, Column] = {}
    for key, column in _COMMON[table].items():
        if key == "flags":
            columns |= {key: own for key, own in geometry.items() if own.of_mode}
        columns[key] = column
        if key == "system" and table != "layers":
            columns |= system_columns(geometry)
    return columns
