"""The result file: one group for each table, one dataset for each column."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from hpc_rse.arrays import Array, Indices
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.results import hdf5, migration
from hpc_rse.results.columns import DIMENSIONS, OPTIONAL, Columns, columns_of
from hpc_rse.results.result import Result
from hpc_rse.results.shared import KEYS, SharedTable
from hpc_rse.results.tables import Table

FORMAT, FORMAT_VERSION = "hpc-rse result", 2
SHORT = 10_000
"""A longer table is not worth a second copy in memory."""
_RECORDS = ("versions", "timings", "settings", "materials", "notes")


def write(result: Result, path: Path, team: Team = ALONE, is_part: bool = False) -> None:
    """Write the file in place. The ranks of a team must hold the same result, but for their own shared rows.

    In a part of an unfinished run, a short table is one dataset of records, which is twenty times as quick to write.
    """
    with hdf5.create(path, team) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, job=result.job)
        file.attrs.update({name: json.dumps(getattr(result, name), ensure_ascii=False) for name in _RECORDS})
        own = {key: column._asdict() for key, column in result.modes.geometry_columns.items()}
        file.attrs["geometry_columns"] = json.dumps(own, ensure_ascii=False)
        for name, table in result.tables.items():
            if (is_part or name in OPTIONAL) and not table.all_rows:
                continue
            own_rows, numbers = _own_rows(table, team)
            if is_part and team.size == 1 and table.rows <= SHORT:
                columns = {key: _encoded(values, team) for key, values in own_rows.items()}
                fields = [(key, values.dtype) for key, values in columns.items()]
                file[name] = np.rec.fromarrays(list(columns.values()), fields)
                continue
            group = file.create_group(name)
            scale = hdf5.write_rows(group, DIMENSIONS[name], numbers, numbers, table.all_rows, team)
            scale.make_scale(DIMENSIONS[name])
            for key, column in table.schema.items():
                dataset = hdf5.write_rows(group, key, _encoded(own_rows[key], team), numbers, table.all_rows, team)
                dataset.attrs.update(units=column.units, long_name=column.meaning)
                dataset.dims[0].attach_scale(scale)


def _own_rows(table: Table, team: Team) -> tuple[Table, Indices]:
    if isinstance(table, SharedTable):
        return table.ordered()
    share = team.rows(table.rows)
    return table.take(share), np.arange(share.start, share.stop)


def load(path: str | os.PathLike[str], team: Team | None = None) -> Result:
    """Read a result file: all of it, or with a team each rank's own share of the `SharedTable`s."""
    with _reading(Path(path)) as file:
        own = migration.geometry_columns(file.attrs["format_version"], file.attrs)
        tables = {name: _table(name, file[name], own, team) for name in DIMENSIONS if name in file}
        return Result(tables, file.attrs["job"], **{name: json.loads(file.attrs[name]) for name in _RECORDS})


def settings_of(path: Path) -> dict[str, str]:
    """Read only the settings of a result file."""
    with _reading(path) as file:
        return dict(json.loads(file.attrs["settings"]))


def _reading(path: Path) -> Any:
    return hdf5.reading(path, FORMAT, FORMAT_VERSION, "hpc-rse run JOB.toml -o RESULT.h5")


def _table(name: str, group: Any, own: Columns, team: Team | None) -> Table:
    if hasattr(group, "dtype"):
        records = group[()]
        group = {key: np.ascontiguousarray(records[key]) for key in records.dtype.names}
    share = team.rows(len(group[KEYS[name]])) if team and name in KEYS else slice(None)
    table = Table(name, {key: _decoded(group[key][share]) for key in columns_of(name, own) if key in group}, own)
    return SharedTable.in_order(table, team) if team and name in KEYS else table


def _encoded(values: Array, team: Team) -> Array:
    """Encode text as UTF-8 of one fixed length on all ranks, the only string that parallel HDF5 can write."""
    if values.dtype.kind != "U":
        return values
    # NumPy's own casts between text and bytes take ten times as long as these views.
    letters = np.ascontiguousarray(values, f"U{max(values.dtype.itemsize // 4, 1)}")
    codes = letters.view(np.uint32)
    is_ascii = codes.max(initial=0) < 128
    encoded = codes.astype(np.uint8).view(f"S{letters.itemsize // 4}") if is_ascii else np.char.encode(values, "utf-8")
    return encoded.astype(f"S{max(team.gather(encoded.itemsize))}", copy=False)


def _decoded(values: Array) -> Array:
    if values.dtype.kind != "S":
        return values
    codes = values.view(np.uint8)
    if codes.max(initial=0) < 128:
        return codes.astype(np.uint32).view(f"U{values.itemsize}")
    return np.char.decode(values, "utf-8")
