"""Runs random sensors, a tenth of them on two ranks, and tallies them against arbitrary precision."""

import argparse
import json
import logging
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from sensors import KINDS, faults, sensor
from support import PROGRAM, launch, written

import hpc_rse

SECONDS, ON_RANKS_EVERY = 10, 10


def result_of(job, ranks):
    if ranks == 1:
        return hpc_rse.run(job)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "result.h5")
        done = launch(PROGRAM, "run", written(job, Path(folder, "job.toml")), "-o", output, ranks=ranks)
        if not output.exists():
            raise hpc_rse.RseError(done.stderr[-500:])
        return hpc_rse.load(output)


def verdict(job, ranks):
    """The faults, the seconds, and the greatest true error over the stated one."""
    try:
        result = result_of(job, ranks)
    except hpc_rse.RseError as error:
        return [f"refused: {error}"], 0.0, 0.0
    found, worst = faults(result)
    seconds = result.timings["total"]
    return found + [f"it took {seconds:.1f} s"] * (seconds > SECONDS), seconds, worst


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=1000)
    arguments, tally = parser.parse_args(), defaultdict(list)
    logging.disable(logging.WARNING)
    hpc_rse.run(sensor(0, list(KINDS).index("nanoshell"))[1])  # compiles the kernels
    for number in range(arguments.count):
        kind, job = sensor(arguments.seed, number)
        ranks = 1 if number % ON_RANKS_EVERY else 2
        found, *figures = verdict(job, ranks)
        for key in (kind, "all"):
            tally[key].append((bool(found), *figures))
        if found:
            print(f"sensor {number}, on {ranks}: {'; '.join(found)}\n    {json.dumps(job)}", flush=True)
    print("| kind | sensors | faults | median time | longest | true error over `error`, at most |\n" + "|---" * 6 + "|")
    for kind in sorted(tally, key=[*KINDS, "all"].index):
        wrong, seconds, worst = np.transpose(tally[kind])
        times = f"{np.median(seconds):.2f} s | {seconds.max():.1f} s"
        print(f"| {kind} | {wrong.size} | {wrong.sum():.0f} | {times} | {worst.max():.2f} |")
    return any(wrong for wrong, *_ in tally["all"])


if __name__ == "__main__":
    sys.exit(main())
