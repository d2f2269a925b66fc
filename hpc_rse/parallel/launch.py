"""Finding out whether this process is one of several, without starting MPI when it is alone."""

from __future__ import annotations

import os
import sys
from functools import cache

from hpc_rse.errors import InputError
from hpc_rse.parallel.team import ALONE, Team

# What Open MPI, MPICH's and Intel's launchers, and srun tell each process: the number of them, and its own.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launched_as() -> tuple[int, int]:
    """How many copies the launcher started, and which this is."""
    for copies, own in () if os.environ.get("HPC_RSE_ALONE") else _LAUNCHERS:
        if os.environ.get(copies, "").isdigit() and os.environ.get(own, "").isdigit():
            return int(os.environ[copies]), int(os.environ[own])
    return 1, 0


@cache
def world() -> Team:
    """All the ranks of this run."""
    copies = launched_as()[0]
    if copies == 1:
        return ALONE
    if not any(name.startswith(("OMPI_COMM", "PMI_", "PMIX_", "PALS_")) for name in os.environ):
        raise _unconnected(copies)  # known before MPI starts, which would abort with pages of its own
    if "h5py" not in sys.modules:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian's h5py knows only mpirun's variables
    try:
        from hpc_rse.parallel.mpi import all_ranks
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{copies} copies were started, but mpi4py cannot be loaded ({error}); install the MPI stack "
            "with `make setup`, or run one copy without mpirun or srun"
        ) from error
    team = all_ranks()
    if team.size != copies:
        raise _unconnected(copies)
    return team


def _unconnected(copies: int) -> InputError:
    return InputError(
        f"{copies} copies were started, and each believes it is alone; use `srun --mpi=pmix`, or the mpirun that "
        "belongs to the MPI under mpi4py. If each copy has a job of its own, set HPC_RSE_ALONE=1"
    )
