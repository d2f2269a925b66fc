"""Searched spectra in an HDF5 file, each with a description of the resonator and medium that it belongs to."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import ALONE
from hpc_rse.results import hdf5
from hpc_rse.roots.search import Roots, TileRecord
from hpc_rse.roots.tiles import Tile

FORMAT, FORMAT_VERSION = "hpc-rse basis", 1


def _numbers(value: Any) -> list[float]:
    if isinstance(value, Material):
        return _numbers([value.eps, value.mu, value.pasteur, value.tellegen, *value.terms])
    if isinstance(value, list | tuple):
        return [number for item in value for number in _numbers(item)]
    return [complex(value).real, complex(value).imag]


def _identity(spectrum: RootSearch) -> dict[str, Any]:
    """In the order in which a difference is best reported. Materials are in kR, so their poles hold the radius."""
    resonator = spectrum.resonator
    return {
        "polarization": resonator.polarization,
        "l": resonator.l,
        "layer radii": _numbers(resonator.radii),
        "resonator's material or radius": _numbers(resonator.materials),
        "basis medium": _numbers(spectrum.medium),
    }


def _checksum(arrays: Sequence[np.ndarray]) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()


def write_spectra(spectra: Sequence[RootSearch], path: Path) -> None:
    with hdf5.create(path, ALONE) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        for number, spectrum in enumerate(spectra):
            roots = Roots.joined(spectrum.roots)
            arrays = dataclasses.asdict(roots) | {
                "factor": np.repeat(np.arange(len(spectrum.roots)), list(map(len, spectrum.roots))),
                "tiles": np.array([record.tile for record in spectrum.tiles], complex).reshape(-1, 3),
                "counts": np.array([record[1:] for record in spectrum.tiles], np.int64).reshape(-1, 2),
            }
            group = file.create_group(str(number))
            group.update(arrays)
            checksum = _checksum([arrays[name] for name in sorted(arrays)])
            group.attrs.update(identity=json.dumps(_identity(spectrum)), searched=spectrum.searched, checksum=checksum)


def read_spectrum(spectrum: RootSearch, path: Path) -> RootSearch:
    """The saved search for this resonator and medium. If the file has none, the error names what differs."""
    wanted = _identity(spectrum)
    with hdf5.reading(path, FORMAT, FORMAT_VERSION, "hpc-rse basis JOB.toml -o BASIS.h5") as file:
        differing = {name: _differences(wanted, json.loads(file[name].attrs["identity"])) for name in file}
        name = min(differing, key=lambda name: len(differing[name]), default="")
        if not name or differing[name]:
            raise InputError(
                f"basis.file: {path} was computed for another {' and '.join(differing.get(name, ['job']))}; "
                "make one for this job with `hpc-rse basis`, or drop basis.file"
            )
        arrays = {key: dataset[()] for key, dataset in file[name].items()}
        if _checksum([arrays[key] for key in sorted(arrays)]) != file[name].attrs["checksum"]:
            raise InputError(f"{path} is damaged: its states do not match their checksum; compute it again")
        searched = float(file[name].attrs["searched"])
    roots = Roots(arrays["anchor"], arrays["offset"], arrays["residual"])
    parts = [roots[arrays["factor"] == index] for index in range(len(spectrum.resonator.factors(spectrum.medium)))]
    tiles = [
        TileRecord(Tile(*tile), *counts)
        for tile, counts in zip(arrays["tiles"].tolist(), arrays["counts"].tolist(), strict=True)
    ]
    return RootSearch(spectrum.resonator, spectrum.medium, searched, parts, tiles)


def _differences(wanted: dict[str, Any], saved: dict[str, Any]) -> list[str]:
    """Exact comparisons: a state beside a pole is stored as its distance from that very number."""
    return [key for key, value in wanted.items() if saved.get(key) != value]
