"""What `hpc-rse plan` predicts, against the whole command on one rank and on two."""

import tomllib

from cases import Job, silica
from timing import command_seconds, report

from hpc_rse.api import examples
from hpc_rse.cluster.plan import Plan
from hpc_rse.run.entry import checking

WANTED_FACTOR = 3
LARGE = {
    "one mode, N = 1,000,000": silica(1_000_000),
    "a window, N = 100,000": silica(100_000, near=None, window=["60 eV", "60.5 eV"]),
    "a whole spectrum, N = 5,000": silica(5000, near=None),
    "100 media, N = 300,000": silica(300_000, 100),
}
"""Start-up is most of an example's time, so these are what test the costs of the work itself."""


def compare(name: str, job: Job) -> None:
    with checking(job) as checked:
        times = [(Plan(checked).seconds(ranks), command_seconds(job, ranks)) for ranks in (1, 2)]
    figure = "; ".join(f"{planned:.1f} s for {taken:.1f} s" for planned, taken in times)
    met = all(1 / WANTED_FACTOR < planned / taken < WANTED_FACTOR for planned, taken in times)
    report(f"plan of {name}, on one rank and on two", figure, f"a factor of {WANTED_FACTOR}", met)


if __name__ == "__main__":
    for name, path in examples().items():
        compare(name, tomllib.loads(path.read_text(encoding="utf-8")))
    for name, job in LARGE.items():
        compare(name, job)
