"""The result file: one group for each table, one dataset for each column."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.results import hdf5
from hpc_rse.results.columns import DIMENSIONS, OF_SPECTRA, Column, Columns, columns_of
from hpc_rse.results.released import RELEASED_COLUMNS
from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table

FORMAT, FORMAT_VERSION = "hpc-rse result", 1
_RECORDS = ("versions", "timings", "settings", "materials", "notes")


def write(result: Result, path: Path, team: Team = ALONE) -> None:
    """Write the file in place. Every rank of the team must hold the same result."""
    with hdf5.create(path, team) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, job=result.job)
        file.attrs.update({name: json.dumps(getattr(result, name), ensure_ascii=False) for name in _RECORDS})
        own = {key: column._asdict() for key, column in result.modes.geometry_columns.items()}
        file.attrs["geometry_columns"] = json.dumps(own, ensure_ascii=False)
        for name, table in result.tables.items():
            if name in OF_SPECTRA and not table.rows:
                continue
            group = file.create_group(name)
            scale = hdf5.write_column(group, DIMENSIONS[name], np.arange(table.rows), team)
            scale.make_scale(DIMENSIONS[name])
            for key, column in table.schema.items():
                dataset = hdf5.write_column(group, key, _encoded(table[key]), team)
                dataset.attrs.update(units=column.units, long_name=column.meaning)
                dataset.dims[0].attach_scale(scale)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file."""
    with hdf5.reading(Path(path), FORMAT, FORMAT_VERSION, "hpc-rse run JOB.toml -o RESULT.h5") as file:
        own = _geometry_columns(file)
        tables = {name: _table(name, file[name], own) for name in DIMENSIONS if name in file}
        return Result(tables, file.attrs["job"], **{name: json.loads(file.attrs[name]) for name in _RECORDS})


def _table(name: str, group: Any, own: Columns) -> Table:
    return Table(name, {key: _decoded(group[key]) for key in columns_of(name, own) if key in group}, own)


def _geometry_columns(file: Any) -> Columns:
    if "geometry_columns" not in file.attrs:
        return RELEASED_COLUMNS
    return {key: Column(**fields) for key, fields in json.loads(file.attrs["geometry_columns"]).items()}


def _encoded(values: Array) -> Array:
    """Text as fixed-length UTF-8, the only kind of string that parallel HDF5 can write."""
    if values.dtype.kind != "U":
        return values
    try:
        return values.astype(f"S{max(values.dtype.itemsize // 4, 1)}")
    except UnicodeEncodeError:
        return np.char.encode(values, "utf-8")


def _decoded(dataset: Any) -> Array:
    values = dataset[()]
    if values.dtype.kind != "S":
        return values
    try:
        return values.astype("U")
    except UnicodeDecodeError:
        return np.char.decode(values, "utf-8")
