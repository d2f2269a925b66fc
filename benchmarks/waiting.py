"""What a user waits for: pairs of whole commands on one core, and how many times as long the first may take.

    python benchmarks/waiting.py [WORD ...]    # only the rows whose name has one of the words

The times are those of the processor, which other work on the machine changes least.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import tomli_w
from cases import Job
from timing import report

REPEATS = 3
"""The two commands take turns so many times, and the least time of each counts. The first may compile kernels."""


class Command(NamedTuple):
    """The arguments of `python`. They run in a folder of their own, where any `job` is the file job.toml."""

    arguments: tuple[str, ...]
    job: Job | None = None


class Row(NamedTuple):
    """A command, the one that it is measured against, and the greatest ratio of their times that is wanted.

    In each turn the second runs first, and in the same folder. So the first can use its files.
    """

    name: str
    command: Command
    against: Command
    wanted: float


def run(job: Job) -> Command:
    return Command(("-m", "hpc_rse", "run", "-q", "--force", "job.toml"), job)


def with_modes(name: str, job: Job, wanted: float) -> Row:
    bare = {**job, "spectrum": {**job["spectrum"], "modes": False}}
    return Row(f"{name}, against `modes = false`", run(job), run(bare), wanted)


def fifty(name: str, longest_nm: float, job: Job, wanted: float) -> Row:
    rods = {**job["resonator"], "length": {"start": "60 nm", "stop": f"{longest_nm} nm", "num": 50}}
    return Row(f"{name}, against one", run({**job, "resonator": rods}), run(job), wanted)


def spectrum(start_nm: float, stop_nm: float, num: int, **keys: bool) -> Job:
    return {"spectrum": {"wavelength": {"start": f"{start_nm} nm", "stop": f"{stop_nm} nm", "num": num}, **keys}}


ROD = {
    "resonator": {"shape": "rod", "diameter": "25 nm", "length": "80 nm", "material": "gold"},
    "medium": {"n": [1.33, 1.39, 1.45]},
    "solve": {"near": "700 nm"},
}
DISC = {
    "resonator": {"shape": "disc", "diameter": "250 nm", "thickness": "120 nm", "material": "silicon"},
    "medium": {"n": 1.33},
}
SPHERE = {
    "resonator": {"diameter": "60 nm", "material": "gold"},
    "medium": {"n": {"start": 1.3, "stop": 1.5, "num": 100}},
}
TOROID = {
    "resonator": {"shape": "torus", "diameter": "60 um", "thickness": "5 um", "material": "silica"},
    "basis": {"m": 339},
    "medium": {"n": {"start": 1.33, "stop": 1.34, "num": 11}},
    "solve": {"near": "780 nm"},
}
FIELD_PLOT = Command(("-m", "hpc_rse", "plot", "--force", "--kind", "field", "job.h5"))
IMPORTS = Command(("-c", "import numpy, scipy.linalg, scipy.optimize, scipy.sparse, scipy.special, h5py, numba"))
IN_WATER = {"resonator": ROD["resonator"], "medium": {"n": 1.33}}
LASER = IN_WATER | {"optimize": {"vary": {"length": ["40 nm", "120 nm"]}, "wavelength": "785 nm"}}
OPTIMIZE = Command(("-m", "hpc_rse", "optimize", "-q", "--force", "job.toml"), LASER)
ROWS = [
    fifty("50 lengths of a rod", 109, IN_WATER | {"solve": {"near": "650 nm"}}, 2),
    fifty("50 lengths with spectra", 100, IN_WATER | spectrum(600, 900, 31, modes=False), 4),
    with_modes("a rod's spectrum in 3 media", ROD | spectrum(450, 950, 251), 1.5),
    with_modes("a silicon disc's spectrum", DISC | spectrum(500, 820, 161), 2),
    with_modes("a gold sphere's spectrum in 100 media", SPHERE | spectrum(450, 800, 1000), 2.5),
    Row(
        "one mode of a gold sphere, against importing the libraries",
        run(SPHERE | {"medium": {"n": 1.33}, "solve": {"near": "540 nm"}}),
        IMPORTS,
        2,
    ),
    Row("a rod tuned to 785 nm, against one solve", OPTIMIZE, run(IN_WATER | {"solve": {"near": "785 nm"}}), 3),
    Row("a toroid's field plot, against its solve", FIELD_PLOT, run(TOROID), 1),
]


def seconds(command: Command, folder: str) -> float:
    if command.job:
        Path(folder, "job.toml").write_text(tomli_w.dumps(command.job), encoding="utf-8")
    before, environment = resource.getrusage(resource.RUSAGE_CHILDREN), {**os.environ, "OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, *command.arguments], cwd=folder, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(row: Row) -> None:
    with tempfile.TemporaryDirectory() as folder:
        turns = [(seconds(row.against, folder), seconds(row.command, folder)) for _ in range(REPEATS)]
    against, own = map(min, zip(*turns, strict=True))
    figure = f"{own / against:.2f} times ({own:.1f} s and {against:.1f} s)"
    report(row.name, figure, f"{row.wanted:g} times", own <= row.wanted * against)


if __name__ == "__main__":
    for row in ROWS:
        if not sys.argv[1:] or any(word in row.name for word in sys.argv[1:]):
            compare(row)
