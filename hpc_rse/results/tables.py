"""The tables of a result, and what each column means."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.errors import InputError


class Column(NamedTuple):
    dtype: str
    units: str
    meaning: str


_SYSTEM = {
    "system": Column("i8", "1", "number of the resonator, l and polarization in the scan"),
    "polarization": Column("U", "", "TE, TM or mixed"),
    "l": Column("i8", "1", "angular momentum"),
    "radius_nm": Column("f8", "nm", "outer radius R; for imported modes, their unit of length"),
    "thickness_nm": Column("f8", "nm", "thickness of the outermost scanned layer, or else of the outermost"),
}

SCHEMA: dict[str, dict[str, Column]] = {
    "modes": {
        "method": Column("U", "", "how the value was computed"),
        **_SYSTEM,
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
        "error": Column("f8", "1", "estimated relative error of kr"),
        "kr_extrapolated": Column("c16", "1", "kr extrapolated in 1/N³"),
        "energy_ev": Column("f8", "eV", "photon energy, real part"),
        "wavelength_nm": Column("f8", "nm", "vacuum wavelength"),
        "linewidth_ev": Column("f8", "eV", "full width at half maximum, -2 Im E; NaN if unresolved"),
        "linewidth_nm": Column("f8", "nm", "the same width in wavelength, wavelength/q"),
        "q": Column("f8", "1", "quality factor, -Re k/(2 Im k); NaN if unresolved"),
        "sensitivity_nm_per_riu": Column("f8", "nm", "derivative of the wavelength by the medium's index"),
        "figure_of_merit": Column("f8", "1", "size of the sensitivity over linewidth_nm"),
        "layering_error": Column("f8", "1", "for a graded sphere, estimated relative error of kr due to its layers"),
        "flags": Column("U", "", "reasons to distrust the materials' models at this mode"),
    },
    "basis": {
        **_SYSTEM,
        "kind": Column("U", "", "resonant, static or pole"),
        "kr": Column("c16", "1", "vacuum wave number times R"),
        "x_squared": Column("c16", "1", "(kR)² ε μ; the cut-off bounds the root of its size"),
        "residual": Column("f8", "1", "last Newton step of a resonant state, relative"),
    },
    "tiles": {
        **_SYSTEM,
        "anchor": Column("c16", "1", "the kR that the corners are measured from"),
        "low": Column("c16", "1", "lower left corner"),
        "high": Column("c16", "1", "upper right corner"),
        "counted": Column("i8", "1", "roots in the tile by the argument principle"),
        "found": Column("i8", "1", "roots found in it"),
    },
    "convergence": {
        "method": Column("U", "", "the method whose basis grew"),
        **_SYSTEM,
        "medium_eps": Column("f8", "1", "permittivity of the medium, real part"),
        "point": Column("i8", "1", "scan point of the first size"),
        "mode": Column("i8", "1", "number of the mode"),
        "order": Column("f8", "1", "fitted p in error ∝ 1/N^p"),
        "reference": Column("U", "", "exact, or steps for a fit to the changes from size to size"),
    },
    "layers": {
        "system": _SYSTEM["system"],
        "radius_nm": Column("f8", "nm", "outer radius of the layer"),
        "role": Column("U", "", "its material's key in the attribute materials"),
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
_MISSING: dict[str, Any] = {"U": "", "i8": 0, "f8": np.nan, "c16": complex(np.nan, np.nan)}


class Table(Mapping[str, Array]):
    """Named columns of equal length. `table["kr"]` and `table.kr` are NumPy arrays."""

    def __init__(self, name: str, columns: Mapping[str, Any] | None = None) -> None:
        """Single values are repeated down their column, and columns that are left out are blank."""
        given = {key: np.asarray(value) for key, value in (columns or {}).items()}
        self.name = name
        self.rows = next((len(value) for value in given.values() if value.ndim), 0)
        self._columns = {
            key: np.broadcast_to(np.asarray(given.get(key, _MISSING[column.dtype]), column.dtype), self.rows)
            for key, column in SCHEMA[name].items()
        }

    def __getitem__(self, column: str) -> Array:
        return self._columns[column]

    def __getattr__(self, column: str) -> Array:
        if column.startswith("_") or column not in self._columns:
            raise AttributeError(column)
        return self._columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        """The number of columns, as for any mapping; `rows` is the number of rows."""
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {self.rows} rows of {', '.join(self)}>"

    def take(self, chosen: Array | slice) -> Table:
        """The rows picked by a mask, indices or a slice."""
        return Table(self.name, {key: values[chosen] for key, values in self.items()})

    def where(self, **wanted: Any) -> Table:
        """The rows with these values, such as `where(method="rse", mode=0)`. Real numbers match to 1e-12."""
        chosen = np.ones(self.rows, bool)
        for key, value in wanted.items():
            chosen &= np.isclose(self[key], value, 1e-12, 0) if self[key].dtype.kind in "fc" else self[key] == value
        return self.take(chosen)

    def groups(self, *keys: str) -> Iterator[tuple[tuple[Any, ...], Table]]:
        """Each combination of values of these columns, in order of first appearance, with its rows."""
        members: dict[tuple[Any, ...], list[int]] = {}
        for row, values in enumerate(zip(*(self[key].tolist() for key in keys), strict=True)):
            members.setdefault(values, []).append(row)
        return ((values, self.take(np.array(rows))) for values, rows in members.items())

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` along the rows. For modes, `.set_index(row=[...]).unstack()` gives named axes."""
        try:
            import xarray
        except ImportError:
            raise InputError("this needs xarray; install it with `pip install xarray`") from None
        about = {key: {"units": column.units, "long_name": column.meaning} for key, column in SCHEMA[self.name].items()}
        return xarray.Dataset({key: (DIMENSIONS[self.name], values.copy(), about[key]) for key, values in self.items()})

    def units(self, column: str) -> str:
        return SCHEMA[self.name][column].units

    @staticmethod
    def stacked(name: str, parts: Sequence[Table]) -> Table:
        parts = [part for part in parts if part.rows]
        return Table(
            name, {key: np.concatenate([part[key] for part in parts]) for key in SCHEMA[name]} if parts else {}
        )
