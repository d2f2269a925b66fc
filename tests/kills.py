"""Kill runs outright at random moments, on changing numbers of ranks. No saved work may be lost, and no number change.

`make kills` runs this. The jobs take turns: many small pieces, parts that ranks write together, and slices.
"""

import argparse
import itertools
import random
import tempfile
import time
from pathlib import Path

import numpy as np
from support import DIELECTRIC_JOB, LONG_JOB, SILICA_JOB, assert_same_modes, changed, hpc_rse, started, written

import hpc_rse as api

JOBS = {
    "pieces": LONG_JOB,
    "large parts": changed(
        SILICA_JOB,
        basis={"size": 45_000},
        medium={"eps": {"start": 1, "stop": 1.5, "num": 6}},
        solve={"coefficients": True},
        run={"media_per_piece": 1},
    ),
    "slices": changed(
        DIELECTRIC_JOB,
        basis={"size": 26_000},
        medium={"eps": [1.5, 2]},
        solve={"near": None, "window": ["600 eV", "790 eV"]},
    ),
}
START_UP = 2.0
"""Seconds, about."""
LATE = 0.3
"""The longest wait, in seconds, after a file has appeared. Most waits are far shorter, so as to strike a write."""


def saved(result):
    """The finished files, each with what tells it from one that was written again."""
    files = {}
    for path in Path(f"{result}.parts").glob("*"):
        if path.name.startswith(("piece-", "slice-", "system-", "spectra-")) and path.suffix in (".h5", ".npz"):
            files[path.name] = path.stat().st_mtime_ns
    return files


def names(result):
    try:
        return {path.name for path in Path(f"{result}.parts").iterdir()}
    except FileNotFoundError:
        return set()


def kill_once(job, result, chance):
    """Whether the run was still going."""
    with started("run", job, "-o", result, ranks=chance.choice([1, 1, 2, 2, 3])) as process:
        if chance.random() < 0.15:
            time.sleep(chance.uniform(0, START_UP))
        else:
            for _ in range(chance.randint(1, 4)):
                before = names(result)
                while names(result) == before and process.poll() is None:
                    time.sleep(0.002)
            time.sleep(LATE * chance.random() ** 4)
        status = process.poll()
        assert not status, process.stderr.read()
    return status is None


def assert_nothing_lost(before, after):
    for name, stamp in before.items():
        is_in_its_piece = name.startswith("slice-") and f"piece-{name.split('-')[1]}.h5" in after
        assert is_in_its_piece or after.get(name) == stamp, name


def assert_finished(job, result, undisturbed):
    if names(result) or not result.exists():
        hpc_rse("run", job, "-o", result, *["--force"] * (result.exists() and "manifest.json" not in names(result)))
    found = api.load(result)
    assert_same_modes(found, undisturbed)
    assert found.basis.kr.tolist() == undisturbed.basis.kr.tolist()
    np.testing.assert_allclose(found.coefficients.coefficient, undisturbed.coefficients.coefficient, atol=1e-5)
    assert not names(result)
    result.unlink()


def campaign(kills, seed, folder, jobs=JOBS):
    """Returns how many runs came to their end."""
    chance, finished = random.Random(seed), 0
    runs = [
        (written(keys, folder / f"{at}.toml"), folder / f"{at}.h5", api.run(keys))
        for at, keys in enumerate(jobs.values())
    ]
    turns = itertools.cycle(runs)
    while kills:
        job, result, undisturbed = next(turns)
        before = saved(result)
        kills -= kill_once(job, result, chance)
        if result.exists():
            assert_finished(job, result, undisturbed)
            finished += 1
        else:
            assert_nothing_lost(before, saved(result))
    for run in runs:
        assert_finished(*run)
    return finished + len(runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        runs = campaign(arguments.kills, arguments.seed, Path(folder))
    print(f"{arguments.kills} kills lost nothing, and all {runs} results equal those of undisturbed runs")
