"""Scans of the random shapes on moving meshes, against a fresh mesh for each size. `make trust` runs this too."""

import argparse
import copy
import logging
import sys
import time
from collections import Counter
from unittest import mock

import numpy as np
import random_shapes
import random_solids
from shapes import energies, nm

import hpc_rse
from hpc_rse.geometry.meshed import blocks

KEYS = ("diameter", "length", "rounding", "gap", "thickness", "side")
LIGHT = {"wavelength": {"start": "620 nm", "stop": "900 nm", "num": 8}, "modes": False}


def sizes_in(keys):
    """Each table of a resonator with each of its sizes that is not zero."""
    for table in [keys, *keys.get("bodies", ())]:
        for own in filter(None, (table, table.get("coating"))):
            yield from ((own, key) for key in KEYS if own.get(key) and float(own[key].split()[0]))
            yield from ((own["size"], at) for at in range(3) if own.get("size"))


def drawn_scan(seed, number, in_space=False):
    """A random shape with one or two of its sizes scanned: for a mode, or for its spectrum."""
    drawn = random_solids.drawn(seed, number)[0] if in_space else random_shapes.drawn(seed, number)
    job, random = copy.deepcopy(drawn), np.random.default_rng([seed, number, 2])
    every = list(sizes_in(job["resonator"]))
    chosen = random.permutation(len(every))[: random.integers(1, 3)]
    for table, key in (every[at] for at in chosen):
        factors = np.geomspace(1, random.uniform(0.55, 0.9) ** (1 / chosen.size), 10 if chosen.size == 1 else 5)
        table[key] = nm((float(table[key].split()[0]) * factors).round(3).tolist())
    solve = {"tolerance": job["solve"].get("tolerance")}
    if in_space and random.random() < 0.3:
        return job | {"medium": {"n": job["medium"]["n"][0]}, "spectrum": LIGHT, "solve": None}
    if "near" in job["solve"]:
        return job | {"solve": solve | {"near": job["solve"]["near"]}}
    return {"resonator": job["resonator"], "medium": job["medium"], "spectrum": LIGHT, "solve": {"tolerance": 1e-4}}


def on_fresh_meshes(job):
    with mock.patch.object(blocks, "FEWEST_SIZES", np.inf):
        return hpc_rse.run(job)


def misses(moved, fresh):
    """The differences between two results, each over the sum of their errors, in the rows that both have."""
    if moved.spectra.rows:
        one, other = moved.spectra, fresh.spectra
        return abs(one.extinction_nm2 / other.extinction_nm2 - 1) / (one.error + other.error)
    in_both = np.flatnonzero((moved.modes.status != "failed") & (fresh.modes.status != "failed"))
    one, other = moved.modes.take(in_both), fresh.modes.take(in_both)
    slopes = abs(one.sensitivity_nm_per_riu - other.sensitivity_nm_per_riu)
    slopes /= one.sensitivity_error_nm_per_riu + other.sensitivity_error_nm_per_riu
    return np.r_[abs(energies(one) / energies(other) - 1) / (one.error + other.error), slopes]


def failed_rows(result):
    return int((result.modes.status == "failed").sum()) if result.modes.rows else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--solids", action="store_true", help="bodies in three dimensions")
    parser.add_argument("--only", type=int, nargs="*")
    arguments, outcomes, worst = parser.parse_args(), Counter(), 0.0
    logging.disable(logging.WARNING)
    for number in arguments.only or range(13 if arguments.solids else 60):
        job, started = drawn_scan(arguments.seed, number, arguments.solids), time.process_time()
        try:
            fresh, halfway = on_fresh_meshes(job), time.process_time()
        except hpc_rse.RseError:
            outcomes["refused on fresh meshes too"] += 1
            continue
        miss = misses(moved := hpc_rse.run(job), fresh).max()
        gain, worst = (halfway - started) / (time.process_time() - halfway), max(worst, miss)
        outcomes["agreed" if miss <= 1 else "fault"] += 1
        outcomes["with more failed rows"] += (more := failed_rows(moved) - failed_rows(fresh)) > 0
        figures = f"{miss:.2f} of the errors, {gain:.1f} times as fast, {more:+} failed rows"
        print(number, figures, "" if miss <= 1 else job, flush=True)
    print(", ".join(f"{count} {what}" for what, count in outcomes.items()), f"; at worst {worst:.2f} of the errors")
    return int(outcomes["fault"] > 0)


if __name__ == "__main__":
    sys.exit(main())
