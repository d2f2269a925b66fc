"""Opening HDF5 files, alone or as a team. This is the one module that imports h5py."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.errors import InputError
from hpc_rse.parallel.team import Team


def is_parallel() -> bool:
    return bool(h5py.get_config().mpi)


def versions() -> dict[str, str]:
    return {"h5py": h5py.version.version, "hdf5": h5py.version.hdf5_version}


@contextmanager
def reading(path: Path, kind: str, newest: int, recipe: str) -> Iterator[Any]:
    """A file whose attribute `format` is `kind`, up to the newest version known. `recipe` tells how to make one."""
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    noun = kind.removeprefix("hpc-rse ")
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("format") != kind:
                raise InputError(f"{path} is not a {noun} file of hpc-rse; make one with `{recipe}`")
            if file.attrs["format_version"] > newest:
                raise InputError(f"{path} has format {file.attrs['format_version']}, which needs a newer hpc-rse")
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a {noun} file of hpc-rse, or it is damaged: {error}") from error


@contextmanager
def create(path: Path, team: Team, in_memory: bool = True) -> Iterator[Any]:
    """A team of several ranks needs parallel h5py, and every rank must then make the same calls on the file.

    `in_memory` is false for a file that may be larger than the memory.
    """
    if team.size > 1:
        file = h5py.File(path, "w", driver="mpio", comm=team.communicator)
        yield file
        file.close()  # not in a `with`: closing is collective, and a rank that fails alone must get on to abort
        return
    if not in_memory:
        with h5py.File(path, "w") as file:
            yield file
        return
    # HDF5 crashes at exit once a write has failed, so it writes to memory and Python meets the disk.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        yield file
    path.write_bytes(image.getbuffer())


def write_column(group: Any, name: str, values: Array, team: Team) -> Any:
    """Each rank writes its own rows, in one collective transfer."""
    dataset = group.create_dataset(name, values.shape, values.dtype)
    if team.size == 1:
        dataset[...] = values
    elif values.size:
        # h5py's own slicing skips the call on a rank with no rows, and the others would wait for ever.
        rows = team.rows(len(values))
        own = np.ascontiguousarray(values[rows] if rows.stop > rows.start else values[:1])
        in_memory, in_file = h5py.h5s.create_simple(own.shape), dataset.id.get_space()
        if rows.stop > rows.start:
            in_file.select_hyperslab((rows.start,), own.shape)
        else:
            in_memory.select_none()
            in_file.select_none()
        transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
        dataset.id.write(in_memory, in_file, own, dxpl=transfer)
    return dataset
