"""Checks of the parallel stack, each with what mends it."""

from __future__ import annotations

import importlib.util
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from hpc_rse.kernels.cache import cache_folder
from hpc_rse.parallel import petsc

_DEBIAN = "on Debian, `make setup` in the checkout installs the whole stack"


class Finding(NamedTuple):
    """The outcome of one check of the installation."""

    subject: str
    good: bool
    text: str


def _mpi() -> str:
    return str(importlib.import_module("hpc_rse.parallel.mpi").library_version())


def _launcher() -> str:
    if not shutil.which("mpirun"):
        raise LookupError("there is no mpirun on PATH")
    said = subprocess.run(
        ["mpirun", "--version"], capture_output=True, text=True, env=dict(os.environ), timeout=60
    ).stdout
    version = re.search(r"\d+\.\d+(\.\d+)?", _mpi())
    if version and version[0] not in said:
        raise LookupError(f"mpirun is {' '.join(said.split()[:5])}, but mpi4py uses {_mpi()}")
    return str(shutil.which("mpirun"))


def _petsc() -> str:
    return "complex scalars, " + ", ".join(f"{name} {version}" for name, version in petsc.versions().items())


def _mumps() -> str:
    if not petsc.has_mumps():
        raise LookupError("PETSc is built without it")
    return "present"


def _hdf5() -> str:
    from hpc_rse.results import hdf5

    if not hdf5.is_parallel():
        raise LookupError("h5py is built without MPI, so one rank would write")
    return ", ".join(f"{name} {version}" for name, version in hdf5.versions().items())


def _one_mpi() -> str:
    maps = Path("/proc/self/maps")
    if not maps.exists():
        return "not checked on this system"
    loaded = sorted(set(re.findall(r"/\S*/lib(?:mpi|mpich)(?:-[0-9a-f]+)?\.so\S*", maps.read_text())))
    if len(loaded) != 1:
        raise LookupError(f"{len(loaded)} are loaded" + "".join(f", {path}" for path in loaded))
    return str(loaded[0])


_CHECKS: tuple[tuple[str, Callable[[], str], str], ...] = (
    ("kernel cache", lambda: str(cache_folder()), "set NUMBA_CACHE_DIR to a folder that you can write"),
    ("MPI", _mpi, f"load an MPI module and `pip install --no-binary mpi4py mpi4py`; {_DEBIAN}"),
    ("launcher", _launcher, "put the bin folder of the MPI that mpi4py uses first on PATH"),
    ("PETSc and SLEPc", _petsc, f"build both, and petsc4py and slepc4py, with --with-scalar-type=complex; {_DEBIAN}"),
    ("MUMPS", _mumps, 'configure PETSc with --download-mumps, or set run.operator = "matrix-free"'),
    ("parallel HDF5", _hdf5, f"CC=mpicc HDF5_MPI=ON pip install --no-binary h5py h5py; {_DEBIAN}"),
    ("one MPI under all", _one_mpi, "build mpi4py, PETSc and h5py against the same MPI"),
)


def is_serial() -> bool:
    """Whether none of the parallel stack is installed, as after a plain `pip install`. That is no fault."""
    return not any(map(importlib.util.find_spec, ("mpi4py", "petsc4py", "slepc4py")))


def findings() -> Iterator[Finding]:
    if not is_serial():
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    missing = "not installed; `pip install ngsolve pymetis meshio` adds them"
    has_shapes = all(map(importlib.util.find_spec, ("ngsolve", "pymetis")))
    yield Finding("shapes", True, "installed" if has_shapes else missing)
    if is_serial():
        yield Finding("back end", True, f"serial, on SciPy, which runs every job on one process; {_DEBIAN}")
    for subject, check, cure in _CHECKS[: 1 if is_serial() else None]:
        try:
            yield Finding(subject, True, check())
        except Exception as error:  # a broken library may raise anything
            reason = str(error.__cause__ or error).removeprefix("run.backend: ").split(";")[0]
            yield Finding(subject, False, f"{reason}\n    to mend: {cure}")
