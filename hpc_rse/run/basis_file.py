"""Resonant states in an HDF5 file: a group for each search, with a description of what it belongs to."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.basis.resonator import SavedStates
from hpc_rse.errors import InputError
from hpc_rse.parallel.team import ALONE
from hpc_rse.results import hdf5
from hpc_rse.results.writing import write_whole

log = logging.getLogger(__name__)

FORMAT, FORMAT_VERSION = "hpc-rse basis", 1


def write(searches: Sequence[SavedStates], path: Path) -> None:
    def write_draft(draft: Path) -> None:
        with hdf5.create(draft, ALONE) as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
            for number, (identity, arrays, attributes) in enumerate(searches):
                group = file.create_group(str(number))
                group.update(arrays)
                group.attrs.update(attributes, identity=json.dumps(identity), checksum=_checksum(arrays))

    write_whole(path, write_draft)


def read(identity: dict[str, Any], path: Path, related: dict[str, Any], optional: bool) -> SavedStates | None:
    """The search with this identity; None if it is `optional`, or the file has the related one in its place.

    Otherwise the error names what differs.
    """
    with hdf5.reading(path, FORMAT, FORMAT_VERSION, "hpc-rse basis JOB.toml -o BASIS.h5") as file:
        identities = {name: json.loads(file[name].attrs["identity"]) for name in file}
        differing = {name: _differences(identity, saved) for name, saved in identities.items()}
        name = min(differing, key=lambda name: len(differing[name]), default="")
        if not name or differing[name]:
            if optional or related in identities.values():
                log.info("%s does not hold these very states, so they are searched for", path)
                return None
            raise InputError(
                f"basis.file: {path} was computed for another {' and '.join(differing.get(name, ['job']))}; "
                "make one for this job with `hpc-rse basis`, or drop basis.file"
            )
        arrays, attributes = {key: dataset[()] for key, dataset in file[name].items()}, dict(file[name].attrs)
        if _checksum(arrays) != attributes["checksum"]:
            raise InputError(f"{path} is damaged: its states do not match their checksum; compute it again")
    return SavedStates(identity, arrays, attributes)


def _checksum(arrays: Mapping[str, Array]) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(arrays[key]).tobytes() for key in sorted(arrays))).hexdigest()


def _differences(wanted: dict[str, Any], saved: dict[str, Any]) -> list[str]:
    """Exact comparisons: a state beside a pole is stored as its distance from that very number."""
    return [key for key, value in wanted.items() if saved.get(key) != value]
