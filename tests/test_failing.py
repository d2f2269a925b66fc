"""A failure on one rank, or of the disk, ends the run with one clear message. Every launch has a time limit."""

import sys

import pytest
from support import GOLD_JOB, LONG_JOB, PROGRAM, changed, hpc_rse, launch, pieces_in, started, wait_for, written

import hpc_rse as api

RAISE_ON_RANK_1 = """
import importlib, os, sys
from hpc_rse.cli.main import main
from hpc_rse.parallel.launch import world

def fail(*_, **__):
    raise ZeroDivisionError("planted")

module, _, name = sys.argv.pop(1).partition(":")
if world().rank == 1:
    owner, _, attribute = name.rpartition(".")
    holder = importlib.import_module(module)
    setattr(getattr(holder, owner) if owner else holder, attribute, fail)
main()
"""
PHASES = {
    "checking": "hpc_rse.run.runner:cores_of_rank",
    "root search": "hpc_rse.roots.search:Equation.solve",
    "assembly": "hpc_rse.geometry.sphere.waves.overlaps:WaveOverlap.multiplier",
    "inside SLEPc": "hpc_rse.linalg.preconditioner:ScreenedInverse.__call__",
    "collecting": "hpc_rse.run.runner:assembled",
    "writing": "hpc_rse.results.file:_encoded",
}


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("phase", PHASES)
def test_a_rank_that_raises_ends_them_all_with_one_message(phase, tmp_path):
    job = written(changed(GOLD_JOB, basis={"size": 400}, run={"operator": "matrix-free"}), tmp_path / "job.toml")
    done = launch(sys.executable, "-c", RAISE_ON_RANK_1, PHASES[phase], "run", job, cwd=tmp_path, ranks=2, timeout=40)
    assert done.returncode == 1
    assert done.stderr.count("planted") == 1
    assert "error on rank 1: ZeroDivisionError" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "job.h5").exists()


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
def test_a_killed_rank_ends_the_others(tmp_path):
    with started("run", written(LONG_JOB, tmp_path / "job.toml"), "-o", tmp_path / "result.h5", ranks=2) as process:
        wait_for(lambda: pieces_in(tmp_path / "result.h5"))
        process.children()[1].kill()
        assert process.wait(30) != 0


def test_a_point_that_fails_is_recorded_and_the_rest_go_on(tmp_path):
    # In a medium all but equal to the sphere, the mode runs off to -i∞.
    keys = changed(GOLD_JOB, resonator={"material": {"eps": "4+1e-9j"}}, basis={"size": 40}, medium={"eps": [2, 4]})
    job = written(changed(keys, solve={"near": "2.2-0.3j eV"}), tmp_path / "job.toml")
    assert "values failed" in hpc_rse("run", job, cwd=tmp_path, status=3).stderr
    assert api.load(tmp_path / "job.h5").modes.status.tolist() == ["ok", "ok", "failed", "unresolved"]
    assert "failed: scan points 1" in hpc_rse("status", tmp_path / "job.h5").stdout


def in_own_mounts(script, folder):
    return launch("unshare", "--mount", "sh", "-ec", script, cwd=folder)


@pytest.mark.long
@pytest.mark.usefixtures("namespaces", "mpi")
@pytest.mark.parametrize(("kilobytes", "launcher"), [(40, ""), (40, "mpirun -n 2"), (100, ""), (100, "mpirun -n 2")])
@pytest.mark.thorough_for(kilobytes=[100])
def test_a_full_disk_is_named_and_the_run_resumes_when_there_is_room(kilobytes, launcher, tmp_path):
    """The smaller disk fills while a part is saved, and the larger while the result is."""
    written(GOLD_JOB, tmp_path / "job.toml")
    run = f"{launcher} {PROGRAM} run -q job.toml -o disk/result.h5"
    script = f"""mkdir disk; mount -t tmpfs -o size={kilobytes}k none disk; {run} || echo status $?; ls disk
        mount -o remount,size=9m disk; {run}; cp disk/result.h5 ."""
    done = in_own_mounts(script, tmp_path)
    assert done.stdout.split() == ["status", "4", "result.h5.parts"]
    assert done.stderr.count("the disk or the quota is full") == 1
    assert "Traceback" not in done.stderr
    assert api.load(tmp_path / "result.h5").modes.rows == 2


@pytest.mark.long
@pytest.mark.usefixtures("namespaces")
def test_an_unwritable_folder_is_refused_before_any_computing(tmp_path):
    written(GOLD_JOB, tmp_path / "job.toml")
    done = in_own_mounts(
        f"mkdir disk; mount -t tmpfs -o ro none disk; {PROGRAM} run job.toml -o disk/result.h5", tmp_path
    )
    assert done.returncode == 2
    assert done.stderr == f"error: cannot write in {tmp_path}/disk: Read-only file system\n"


@pytest.mark.long
@pytest.mark.usefixtures("namespaces", "mpi")
def test_a_read_only_install_and_home_work_and_one_rank_compiles(tmp_path):
    written(GOLD_JOB, tmp_path / "job.toml")
    package = api.__path__[0]
    script = f"""mkdir home tmp; mount -t tmpfs -o ro none home; mount --bind -o ro {package} {package}
        unset XDG_CACHE_HOME NUMBA_CACHE_DIR
        HOME=$PWD/home TMPDIR=$PWD/tmp NUMBA_DEBUG_CACHE=1 mpirun --tag-output -n 2 {PROGRAM} run -q job.toml"""
    done = in_own_mounts(script, tmp_path)
    assert done.returncode == 0, done.stderr
    assert {line.split("<")[0].split(",")[1] for line in done.stdout.splitlines() if "data saved" in line} == {"0]"}


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
def test_with_serial_h5py_one_rank_writes_and_says_so(tmp_path):
    # Debian's h5py loads its serial build unless it sees this variable.
    hide = "import os; size = os.environ.pop('OMPI_COMM_WORLD_SIZE'); import h5py"
    program = f"{hide}; os.environ['OMPI_COMM_WORLD_SIZE'] = size; import hpc_rse.__main__"
    done = launch(sys.executable, "-c", program, "run", written(GOLD_JOB, tmp_path / "job.toml"), cwd=tmp_path, ranks=2)
    assert done.stderr.count("one rank writes") == 1
    assert api.load(tmp_path / "job.h5").settings["ranks"] == "2"


@pytest.mark.usefixtures("mpi")
def test_the_doctor_passes_this_stack_and_prescribes_for_a_broken_one(tmp_path):
    assert "complex scalars" in hpc_rse("doctor").stdout
    (tmp_path / "slepc4py.py").write_text("raise ImportError('libslepc is missing')")
    broken = hpc_rse("doctor", status=1, environment={"PYTHONPATH": str(tmp_path)}).stdout
    assert "FAULT PETSc and SLEPc: libslepc is missing" in broken
    assert "--with-scalar-type=complex" in broken
