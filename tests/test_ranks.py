"""Real MPI, PETSc and parallel HDF5: the answer does not depend on the number of ranks."""

import sys

import numpy as np
import pytest
from support import DIELECTRIC_JOB, GOLD_JOB, assert_same_modes, changed, hpc_rse, launch, written

import hpc_rse as api
from hpc_rse.parallel import petsc
from hpc_rse.parallel.launch import world

pytestmark = pytest.mark.usefixtures("mpi")

JOBS = {
    "gold scan": changed(GOLD_JOB, medium={"eps": [1, 1.5, 2.5]}),
    "whole spectrum": changed(DIELECTRIC_JOB, solve={"near": None}),
    # Three rows and one tile, so some ranks have neither.
    "tiny": changed(DIELECTRIC_JOB, basis={"size": 2}, medium={"eps": 1.05}, solve={"near": "2.2-1.2j eV"}),
}


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.parametrize("ranks", [2, *(pytest.param(ranks, marks=pytest.mark.long) for ranks in (1, 3, 5))])
@pytest.mark.thorough_for(ranks=[5])
def test_the_same_basis_and_modes_on_any_number_of_ranks(name, ranks, tmp_path):
    keys = changed(JOBS[name], solve={"coefficients": True})
    job = written(changed(keys, run={"backend": "petsc"}), tmp_path / "job.toml")
    hpc_rse("run", job, "-o", tmp_path / "result.h5", ranks=ranks)
    result, serial = api.load(tmp_path / "result.h5"), api.run(keys)
    assert (result.settings["ranks"], result.settings["backend"]) == (str(ranks), "petsc")
    assert serial.settings["backend"] == "scipy"
    assert result.basis.kr.tolist() == serial.basis.kr.tolist()
    assert result.tiles.counted.tolist() == serial.tiles.counted.tolist()
    assert_same_modes(result, serial)
    assert set(result.coefficients.mode_row) == set(np.flatnonzero(result.modes.method == "rse")) != set()
    np.testing.assert_allclose(result.coefficients.coefficient, serial.coefficients.coefficient, atol=1e-8)


@pytest.mark.long
def test_petsc_options_pass_through(tmp_path):
    job = written(GOLD_JOB, tmp_path / "job.toml")
    done = hpc_rse(
        "run", "-eps_monitor", job, "-o", tmp_path / "result.h5", "-eps_ncv", "12", "-eps_view", "-log_view", ranks=2
    )
    assert "EPS nconv=" in done.stdout
    assert "(ncv): 12" in done.stdout
    assert "EPSSolve" in done.stdout


def test_a_wrong_job_is_reported_once(tmp_path):
    job = written(changed(GOLD_JOB, basis={"l": 0}), tmp_path / "job.toml")
    done = hpc_rse("run", job, "-o", tmp_path / "result.h5", ranks=3, status=2)
    assert done.stderr.count("basis.l") == 1
    assert "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == [job]


@pytest.mark.long
def test_ranks_that_made_different_numbers_of_solvers_still_end():
    """Three media on two groups, each with solvers of its own for the window."""
    window = {"near": None, "window": ["4 eV", "5 eV"]}
    job = changed(DIELECTRIC_JOB, basis={"size": 400}, medium={"eps": [1.5, 2, 2.5]}, solve=window)
    done = launch(
        sys.executable, "-c", f"import hpc_rse; print(hpc_rse.run({job}).failures, end='')", ranks=2, timeout=60
    )
    assert (done.returncode, done.stdout) == (0, "00")


def check_layouts_and_scatters():
    team, library = world(), petsc.libraries()[0]
    for length in (0, 2, 3, 301):
        vector = library.Vec().createMPI(length, comm=team.communicator)
        assert slice(*vector.getOwnershipRange()) == team.rows(length)
        vector.destroy()
    # Rank r holds r rows, so the first has none, and every rank asks for all of them backwards.
    own = np.arange(6.0 * team.rank).reshape(-1, 2, 3) + 100j * team.rank
    for _ in range(3):  # each scatter frees the one before last
        fetch = petsc.scatter(team, team.rank, [np.arange(rank)[::-1] for rank in range(team.size)])
        assert fetch(own).tolist() == np.concatenate([rows[::-1] for rows in team.gather(own)]).tolist()
        assert fetch(own.real[:, 0, 1]).tolist() == [1, 7, 1]


def test_rows_are_dealt_as_petsc_deals_them_and_scattered_by_it(request):
    program = "from test_ranks import *\ncheck_layouts_and_scatters()"
    done = launch(sys.executable, "-m", "mpi4py", "-c", program, ranks=3, cwd=request.path.parent)
    assert done.returncode == 0, done.stderr


FARMING = """
from hpc_rse import InputError
from hpc_rse.parallel.farm import farmed, led
from hpc_rse.parallel.launch import world

def with_rank(item):
    if item < 0:
        raise InputError("negative")
    return item, world().rank

def work():
    try:
        farmed(with_rank, [0, -1, 2])
    except InputError as error:
        return str(error), farmed(with_rank, [5, 6, 7])

assert led(world(), work) == ("negative", [(5, 0), (6, 1), (7, 0)])
assert farmed(with_rank, [1, 2]) == [(1, world().rank), (2, world().rank)]
"""


def test_the_leader_farms_a_list_out_and_goes_on_after_an_error_in_one():
    done = launch(sys.executable, "-c", FARMING, ranks=2)
    assert done.returncode == 0, done.stderr
