"""What `hpc-rse plan` predicts for each example job, against the whole command on one rank and on two."""

import tomllib
from pathlib import Path

from timing import command_seconds, report

from hpc_rse.api import examples
from hpc_rse.cluster.plan import Plan
from hpc_rse.run.entry import checking

JOBS = Path(__file__).parent.parent / "jobs"
WANTED_FACTOR = 3

if __name__ == "__main__":
    for name in examples():
        job = tomllib.loads((JOBS / f"{name}.toml").read_text(encoding="utf-8"))
        with checking(job) as checked:
            times = [(Plan(checked).seconds(ranks), command_seconds(job, ranks)) for ranks in (1, 2)]
        figure = "; ".join(f"{planned:.1f} s for {taken:.1f} s" for planned, taken in times)
        met = all(1 / WANTED_FACTOR < planned / taken < WANTED_FACTOR for planned, taken in times)
        report(f"plan of {name}, on one rank and on two", figure, f"a factor of {WANTED_FACTOR}", met)
