"""What the benchmarks share: a clock, and one line for each comparison."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Answer = TypeVar("Answer")


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The least of the times, in seconds, and the last answer."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return min(times), answer


def mpirun(ranks: int) -> list[str]:
    crowded = ["--oversubscribe", "--mca", "mpi_yield_when_idle", "1"] if ranks > (os.cpu_count() or 1) else []
    return ["mpirun", "--allow-run-as-root", *crowded, "-n", str(ranks)] if ranks > 1 else []


def command_seconds(job: dict[str, Any], ranks: int = 1) -> float:
    """Of a whole `hpc-rse run`, with one thread a rank."""
    import tomli_w

    with tempfile.TemporaryDirectory() as folder:
        given = {name: {key: value for key, value in keys.items() if value is not None} for name, keys in job.items()}
        Path(folder, "job.toml").write_text(tomli_w.dumps(given), encoding="utf-8")
        command = [*mpirun(ranks), sys.executable, "-m", "hpc_rse", "run", "-q", "job.toml"]
        return timed(
            lambda: subprocess.run(command, cwd=folder, env={**os.environ, "OMP_NUM_THREADS": "1"}, check=True)
        )[0]


def report(work: str, figure: str, target: str, met: bool | None) -> None:
    print(f"| {work} | {figure} | {target} | {'' if met is None else 'met' if met else 'MISSED'} |", flush=True)
