"""A size that crashes the run twice is given up, and the same command then finishes the scan. Kills do not count."""

import sys

import pytest
from support import GOLD_JOB, changed, launch, wait_for, written

import hpc_rse as api
from hpc_rse.run import crashes

# The kernel's counts are a file of the test's, in which a kill for memory is entered as the kernel would.
FAULTS = """
import ctypes, os, pathlib, signal, sys
from hpc_rse.parallel.launch import world
from hpc_rse.run import crashes

crashes.KERNEL_COUNTS = counts = pathlib.Path("counts")
fault = sys.argv.pop(1)

def strike():
    if fault == "error":
        raise ZeroDivisionError("planted")
    if fault == "memory":
        counts.write_text(f"oom_kill {os.getpid()}\\n")
    ctypes.string_at(0) if fault == "segfault" else os.kill(os.getpid(), signal.SIGKILL)
"""
HOLDING = f"""{FAULTS}
with crashes.watching(pathlib.Path(), world()), crashes.holding(3):
    with crashes.holding(2):
        pass
    strike()
"""
IN_A_SCAN = f"""{FAULTS}
from hpc_rse.cli.main import main
from hpc_rse.run.study import Study

def compute(self, *arguments, compute=Study.compute):
    if self._number == 0 and arguments[2].rank == arguments[2].size - 1:
        strike()
    if self._number == 1 and fault == "memory" and not pathlib.Path("job.h5.parts/refusal-0.txt").exists():
        while True:  # the other group is in this size when the launcher ends it
            signal.pause()
    return compute(self, *arguments)

Study.compute = compute
main()
"""


@pytest.mark.parametrize(
    ("fault", "found"),
    [("segfault", {3: ["Segmentation fault"]}), ("memory", {3: ["killed for lack of memory"]}), ("kill", {})],
)
def test_only_a_crash_counts_against_the_system_in_hand(fault, found, tmp_path):
    (tmp_path / "counts").write_text("pgfault 7\noom_kill 0\n")
    assert launch(sys.executable, "-c", HOLDING, fault, cwd=tmp_path).returncode < 0
    wait_for(lambda: any(path.read_text().count("\n") > 1 for path in tmp_path.glob("crash-*")))
    assert crashes.causes(tmp_path) == found


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize(
    ("fault", "groups", "cause"), [("segfault", 1, "Segmentation"), ("memory", 2, "memory"), ("error", 1, "planted")]
)
@pytest.mark.thorough_for(fault=["memory", "error"])
def test_the_third_run_gets_past_a_size_that_crashes(fault, groups, cause, tmp_path):
    keys = changed(GOLD_JOB, resonator={"radius": ["200 nm", "190 nm", "180 nm"]}, run={"groups": groups})
    (tmp_path / "counts").write_text("oom_kill 0\n")
    command = sys.executable, "-c", IN_A_SCAN, fault, "run", written(keys, tmp_path / "job.toml")
    _, second, third = (launch(*command, cwd=tmp_path, ranks=2) for _ in range(3))
    assert second.stderr.count("tried once more") == 1
    assert third.returncode == 3, third.stderr
    modes = api.load(tmp_path / "job.h5").modes
    assert modes.where(status="failed").radius_nm.tolist() == [200, 200]
    assert cause in modes.flags[0]
    assert modes.kr[2:] == pytest.approx(api.run(keys).modes.kr[2:], rel=1e-10)
