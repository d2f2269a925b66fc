"""A table of a result."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.errors import InputError
from hpc_rse.results.columns import DIMENSIONS, Column, Columns, columns_of
from hpc_rse.results.text_table import as_html, as_text, evenly, row_count

SHOWN_ROWS = 10
"""A table shows so many rows of itself."""
SHOWN_COLUMNS = 11
"""As text, a table shows so many columns, to fit a wide terminal."""
_FIRST = ("wavelength_nm", "q", "sensitivity_nm_per_riu", "error", "status")
_MISSING: dict[str, object] = {"U": "", "i8": 0, "f8": np.nan, "c16": complex(np.nan, np.nan)}


@lru_cache(256)
def _blank(name: str, geometry: tuple[tuple[str, Column], ...], rows: int) -> tuple[Columns, dict[str, Array]]:
    """Return a table's schema and its blank columns. All tables share these, since a scan makes thousands."""
    schema = columns_of(name, dict(geometry))
    return schema, {
        key: np.broadcast_to(np.asarray(_MISSING[own.dtype], own.dtype), rows) for key, own in schema.items()
    }


class Table(dict[str, Array]):
    """Named columns of equal length. `table["kr"]` and `table.kr` are NumPy arrays.

    As for any dictionary, its length is the number of columns; `rows` is the number of rows.
    """

    def __init__(
        self, name: str, columns: Mapping[str, object] | None = None, geometry_columns: Columns | None = None
    ) -> None:
        """Build a table. A single value is repeated down its column, and a column that is left out is blank."""
        given = {key: np.asarray(value) for key, value in (columns or {}).items()}
        self.name, self.geometry_columns = name, geometry_columns or {}
        self.rows = next((len(value) for value in given.values() if value.ndim), 0)
        self.schema, blank = _blank(name, tuple(self.geometry_columns.items()), self.rows)
        self.update(blank)
        for key in given.keys() & blank.keys():
            self[key] = np.broadcast_to(np.asarray(given[key], self.schema[key].dtype), self.rows)

    @property
    def all_rows(self) -> int:
        """The number of rows, with those that other ranks hold. They hold none of a table that a script is given."""
        return self.rows

    def __missing__(self, column: str) -> Array:
        raise KeyError(self._lacks(column))

    def __getattr__(self, column: str) -> Array:
        if column not in self:
            raise AttributeError(column if column.startswith("_") else self._lacks(column))
        return self[column]

    def _lacks(self, column: object) -> str:
        close = difflib.get_close_matches(str(column).lower(), self, 1)
        return f"no column {column!r}; " + (f"did you mean {close[0]!r}?" if close else "list(table) names them")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        cells, caption = self._excerpt()
        return f"{as_text(dict(islice(cells.items(), SHOWN_COLUMNS)))}\n{caption} of {', '.join(self)}".lstrip("\n")

    def _repr_html_(self) -> str:
        cells, caption = self._excerpt()
        return f"{as_html(cells)}<p>{caption}</p>"

    def _excerpt(self) -> tuple[dict[str, list[str]], str]:
        """Format a few rows of the columns that are not blank: first the answer, and then the columns that vary."""
        shown, keys = self.take(np.array(evenly(self.rows, SHOWN_ROWS), int)), [key for key in _FIRST if key in self]
        columns = {key: shown[key].tolist() for key in (*keys, *(key for key in self if shown.varies(key)), *self)}
        cells = {
            key: [f"{value:.7g}" if isinstance(value, float | complex) else str(value) for value in values]
            for key, values in columns.items()
            if any(value == value and value != "" for value in values)
        }
        return cells, f"Table {self.name}: {row_count(shown.rows, self.rows)}"

    def varies(self, column: str) -> bool:
        """Whether the column has more than one value."""
        return np.unique(self[column]).size > 1  # NumPy counts all NaN as one value

    def take(self, chosen: Array | slice) -> Table:
        """Select rows by a mask, indices or a slice."""
        return Table(self.name, {key: values[chosen] for key, values in self.items()}, self.geometry_columns)

    def where(self, **wanted: Any) -> Table:
        """Select the rows with these values, as in `where(method="rse", mode=0)`. Real numbers match to 1e-12."""
        chosen = np.ones(self.rows, bool)
        for key, value in wanted.items():
            own = self[key]
            try:
                chosen &= np.isclose(own, value, 1e-12, 0) if own.dtype.kind in "fc" else own == value
            except (TypeError, ValueError):
                raise InputError(
                    f"where: give {key} one value, like those in its column; `take` accepts a mask"
                ) from None
        return self.take(chosen)

    def groups(self, *keys: str) -> Iterator[tuple[tuple[Any, ...], Table]]:
        """Yield each combination of values of these columns, in order of first appearance, with its rows."""
        members: dict[tuple[Any, ...], list[int]] = {}
        for row, values in enumerate(zip(*(self[key].tolist() for key in keys), strict=True)):
            members.setdefault(values, []).append(row)
        return ((values, self.take(np.array(rows))) for values, rows in members.items())

    def to_pandas(self) -> Any:
        """Convert to a `pandas.DataFrame`, with the units of its columns in `attrs["units"]`."""
        try:
            import pandas
        except ImportError:
            raise InputError("this needs pandas; install it with `pip install pandas`") from None
        frame = pandas.DataFrame({key: values.copy() for key, values in self.items()})
        frame.attrs["units"] = {key: column.units for key, column in self.schema.items()}
        return frame

    def to_xarray(self) -> Any:
        """Convert to an `xarray.Dataset` along the rows. For modes, `.set_index(row=[...]).unstack()` gives axes."""
        try:
            import xarray
        except ImportError:
            raise InputError("this needs xarray; install it with `pip install xarray`") from None
        about = {key: {"units": column.units, "long_name": column.meaning} for key, column in self.schema.items()}
        return xarray.Dataset(
            {key: (DIMENSIONS.get(self.name, "row"), values.copy(), about[key]) for key, values in self.items()}
        )

    def units(self, column: str) -> str:
        return self.schema[column].units

    @staticmethod
    def stacked(name: str, parts: Sequence[Table]) -> Table:
        """Join tables end to end. A geometry's column that only some of them have is blank in the rows of the rest."""
        filled = [part for part in parts if part.rows]
        if len(filled) == 1:
            return filled[0]
        geometry = {key: column for part in filled or parts for key, column in part.geometry_columns.items()}
        if not filled:
            return Table(name, None, geometry)
        alike = [one if len(one.geometry_columns) == len(geometry) else Table(name, one, geometry) for one in filled]
        return Table(name, {key: np.concatenate([part[key] for part in alike]) for key in alike[0]}, geometry)
