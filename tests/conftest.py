import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def mpi():
    """Skips without the parallel stack, except in CI, where its absence is a failure."""
    probe = [sys.executable, "-c", "import mpi4py, petsc4py, slepc4py"]
    if not shutil.which("mpirun") or subprocess.run(probe, capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("MPI, PETSc and SLEPc are not installed")
