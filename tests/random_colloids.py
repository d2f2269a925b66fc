"""Infers random colloids whose gold is not the job's, and tallies how many stated uncertainties the truths lie away.

Spheres come from miepython, with the damping added here. Rods come from a job with an ensemble.
"""

import argparse
import logging
import sys
import time
from collections import defaultdict

import mie
import numpy as np
from shapes import body, job, nm

import hpc_rse
from hpc_rse.job.material_spec import MaterialSpec
from hpc_rse.units import wavelength

TABLES = ["McPeak", "Olmon-sc", "Olmon-ts", "Yakubovsky-25nm", "Yakubovsky-117nm", "Babar", "Rakic-BB", "Rakic-LD"]
TABLES += ["Magnozzi-25C", "Rosenblatt-44nm", "Ciesielski", "Klinavicius-40.0nm"]
"""Five of these are not among the tables that `infer` knows."""
NM = np.arange(400.0, 901, 2)
PLASMA, GAMMA, HBAR_V = 9.0, 0.07, 0.92
FARTHEST = 4


def spheres(table, diameter, spread, surface_damping, n, wavelength_nm=NM):
    """The mean extinction in nm²."""
    energy, deviation = wavelength(wavelength_nm), np.sqrt(np.log1p(spread**2))
    bulk = MaterialSpec.model_validate(f"main/Au/{table}").data().permittivity(energy)
    places, weights = np.polynomial.hermite_e.hermegauss(15)
    mean = 0
    for size, weight in zip(diameter * np.exp(places * deviation - deviation**2 / 2), weights, strict=True):
        gammas = GAMMA, GAMMA + surface_damping * HBAR_V / (size / 2)
        free, damped = (PLASMA**2 / (energy * (energy + 1j * gamma)) for gamma in gammas)
        index = np.sqrt(bulk + free - damped)
        mean += weight / weights.sum() * mie.uniform(lambda _, index=index: index, size, wavelength_nm, n)[0]
    return mean


def rods(table, diameter, length, spread, surface_damping, n):
    rod = body("rod", f"main/Au/{table}", diameter=diameter, length=length) | {"surface_damping": surface_damping}
    keys = job(rod, n, spectrum={"wavelength": nm(NM.tolist()), "modes": False}, tolerance=1e-4)
    return hpc_rse.run(keys | {"ensemble": {"spread": {"length": spread}}}).spectra.extinction_nm2


def drawn(seed, number, is_rod):
    """A job, a spectrum and the truths. Every other job knows the medium, and only roughly the size."""
    random, is_known = np.random.default_rng([seed, number, is_rod]), number % 2 == 0
    table, n = random.choice(TABLES), random.uniform(1.33, 1.45)
    truth = {"spread": random.uniform(0.03, 0.2), "surface_damping": random.uniform(0.1, 1.6), "n": n}
    sizes = {"diameter": random.uniform(10, 30) if is_rod else np.exp(random.uniform(np.log(8), np.log(100)))}
    sizes |= {"length": sizes["diameter"] * random.uniform(2.2, 3.6)} if is_rod else {}
    extinction = (rods if is_rod else spheres)(table, **sizes, **truth)
    height, x = random.uniform(0.3, 1.5), (NM - NM.mean()) / np.ptp(NM)
    errors = (
        random.uniform(0, 0.03) + random.normal(0, 0.02) * x + random.normal(0, 10 ** random.uniform(-3, -2), x.size)
    )
    truth |= {f"{key}_nm": value for key, value in sizes.items()}
    truth |= {"aspect_ratio": sizes["length"] / sizes["diameter"]} if is_rod else {}
    truth["concentration_per_ml"] = height / extinction.max() * np.log(10) * 1e14
    guessed = {
        key: round(value * np.exp(random.normal(0, 0.15 if is_known else 0.05)), 1) for key, value in sizes.items()
    }
    resonator = body("rod", "gold", **guessed) if is_rod else {"diameter": nm(guessed["diameter"]), "material": "gold"}
    return (
        job(resonator, n if is_known else [1.0, 1.8]),
        height * (extinction / extinction.max() + errors),
        truth,
        table,
    )


def distances(found, truth):
    """Each truth's distance from the answer, in stated uncertainties."""
    names = {key: key.replace("_nm", "").replace("_per_ml", "") for key in truth}
    stated = {key: getattr(found, key.replace(name, f"{name}_uncertainty", 1)) for key, name in names.items()}
    return {key: (getattr(found, key) - value) / stated[key] for key, value in truth.items() if stated[key]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--spheres", type=int, default=100)
    parser.add_argument("--rods", type=int, default=20)
    arguments, faults = parser.parse_args(), 0
    logging.disable(logging.WARNING)
    for kind in ("spheres", "rods"):
        tally, seconds, doubtful = defaultdict(list), [], 0
        for number in range(getattr(arguments, kind)):
            (keys, signal, truth, table), started = drawn(arguments.seed, number, kind == "rods"), time.process_time()
            found = hpc_rse.infer(keys, NM, signal=signal, path="1 cm")[0]
            seconds.append(time.process_time() - started)
            own = distances(found, truth)
            is_wrong = found.status == "ok" and not max(map(abs, own.values())) <= FARTHEST
            if is_wrong or found.status != "ok":
                print(kind, number, table, found.status, *found.notes, keys, truth, own, sep="\n    ", flush=True)
            faults, doubtful = faults + is_wrong, doubtful + (found.status != "ok")
            for key, distance in own.items() if found.status == "ok" else ():
                tally[key].append(abs(distance))
        if seconds:
            print(f"{len(seconds)} {kind}: {doubtful} not ok; {np.median(seconds):.1f} s, at most {max(seconds):.1f} s")
        for key, own in tally.items():
            print(f"    {key}: {np.mean(np.array(own) <= 1):.0%} of {len(own)} within one, the worst at {max(own):.1f}")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
