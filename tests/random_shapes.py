"""Random bodies of revolution, each checked against a much finer mesh. `make trust` runs this too."""

import argparse
import logging
import sys
import time

import numpy as np
from shapes import body, job, nm
from support import GOLD

import hpc_rse
from hpc_rse.fem.axial.mesh import mesh_of
from hpc_rse.fem.levels import Level
from hpc_rse.fem.modes.matching import family_at
from hpc_rse.fem.modes.values import by_tables
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.reduced.subspace import Subspace
from hpc_rse.inference.sensor import Sensor
from hpc_rse.materials.model import Material
from hpc_rse.shapes.symmetry import AzimuthalClass

SHAPES = ["spheroid", "rod", "cylinder", "bipyramid", "cone", "torus", "outline", "dimer", "nested"]
FINER = {150: Level(8, 0.6), 400: Level(9), np.inf: Level(8)}
"""By the number of elements. A job ends at order 5 or 6, and seldom at 7."""
FINEST = Level(12, 0.6)
"""For a metal's sharp edge, where a job may end on the finer mesh itself."""
FINER_ERROR = 3e-8
"""Its own, at a sharp edge."""


def one_body(random, shape, material, size, is_metal):
    def between(low, high):
        return round(size * float(np.exp(random.uniform(np.log(low), np.log(high)))), 1)

    width, length = between(0.3, 1), between(0.3, 1)
    width, length = (width, between(0.08, 0.3)) if shape == "cylinder" and random.random() < 0.4 else (width, length)
    sharp = random.random() < 0.4 and not (is_metal and shape != "cylinder")
    rounding = 0 if sharp else round(min(width, length) * random.uniform(0.05, 0.3), 1)
    if shape == "rod":
        return body(shape, material, diameter=between(0.12, 0.5), length=between(0.55, 1))
    if shape == "torus":
        return body(shape, material, diameter=size, length=between(0.1, 0.4))
    if shape == "spheroid":
        return body(shape, material, diameter=between(0.2, 1), length=between(0.2, 1))
    if shape == "outline":
        angles = np.linspace(0, np.pi, random.integers(5, 8))
        points = size * random.uniform(0.33, 0.5, angles.size) * np.array([np.sin(angles), np.cos(angles)])
        return body(shape, material, rounding=0 if sharp else between(0.02, 0.05)) | {
            "points": nm(points.T.round(1).tolist())
        }
    return body(shape, material, diameter=width, length=length, rounding=rounding)


def drawn(seed, number):
    random = np.random.default_rng([seed, number])
    is_metal, shape = random.random() < 0.55, SHAPES[number % len(SHAPES)]
    dielectrics = ["silicon", {"n": round(random.uniform(2.2, 3.6), 2)}, {"eps": "7+0.2j", "mu": 1.6}]
    material = (["gold", "silver", GOLD] if is_metal else dielectrics)[random.integers(3)]
    size = round(random.uniform(50, 160) if is_metal else random.uniform(500, 900))
    if shape == "dimer":
        first, second = (one_body(random, random.choice(SHAPES[:3]), material, size * 0.6, is_metal) for _ in range(2))
        gap = round(size * 10 ** random.uniform(-2, -0.7), 1)
        resonator = {"bodies": [first, (first if random.random() < 0.5 else second) | {"gap": nm(gap)}]}
    elif shape == "nested":
        core = body(
            "spheroid", {"n": 1.45}, round(size * random.uniform(0, 0.05)), diameter=0.6 * size, length=0.7 * size
        )
        resonator = {"bodies": [core, body("rod", material, diameter=0.8 * size, length=size)]}
    else:
        resonator = one_body(random, shape, material, size, is_metal)
    if random.random() < 0.25:
        resonator["coating"] = {"thickness": nm(int(random.choice([1, 3, 10]))), "material": {"n": 1.5}}
    near, media = random.uniform(650, 820), np.add(np.sort(random.uniform(1, 1.49, 2)), [0, 0.01]).round(3).tolist()
    solve = {"tolerance": [None, None, 1e-4, 1e-6][random.integers(4)]}
    if random.random() < 0.25:
        solve |= {"window": nm([round(0.85 * near), round(1.1 * near)]), "min_q": 3}
    else:
        solve |= {"near": nm(round(near)), "methods": ["exact", "rse"]}
    return job(resonator, media, {"m": int(random.integers(0, 3))}, **solve)


def on_a_finer_mesh(drawn_job, row):
    """kR and the linewidth in eV of the mode that is nearest the row's."""
    geometry = Sensor(drawn_job).scan.geometry
    own, kr = geometry.particle(0).body, complex(row.kr[0])
    materials, symmetry = (
        own.in_medium(Material(row.medium_eps[0])),
        AzimuthalClass(int(row.m[0]), row.polarization[0], row.parity[0]),
    )
    elements = own.discretised(0.9 * kr.real, 1.1 * kr.real, symmetry.m)
    level = next(level for most, level in FINER.items() if mesh_of(elements.design, Level(3)).ne < most)
    if level.scale < 1 and own.structure.corners and any(elements.design.metals):
        level = FINEST
    problem = elements.problem(level, symmetry)
    subspace = Subspace(problem, Optics.of([materials], np.array([kr * (1 + 1e-4j)])))
    mode = min(family_at(subspace, materials, kr, 1e-6), key=lambda one: abs(one.z - kr), default=None)
    return by_tables(subspace, [materials], mode.pair, 1e-6).z[0] if mode else np.nan


def faults(drawn_job):
    """What is wrong with its rows in the last medium, the worst true error over the stated one, and the seconds.

    That ratio is NaN for a job that was refused, and -1 for an empty window.
    """
    started = time.perf_counter()
    try:
        modes = hpc_rse.run(drawn_job).modes
    except hpc_rse.RseError as error:
        explained = "continuum" in str(error) or ("endlessly many" in str(error) and drawn_job["basis"]["m"] > 1)
        return [] if explained else [f"refused: {error}"], np.nan, time.perf_counter() - started
    seconds, found, worst, finer = time.perf_counter() - started, [], 0.0 if modes.rows else -1.0, {}
    found += [f"status {status}" for status in set(modes.status) - {"ok"}]
    last = modes.take((modes.medium == 1) & ~np.isnan(modes.kr))
    for at in range(min(last.rows, 4)):
        row = last.take(slice(at, at + 1))
        if (key := row.mode[0]) not in finer:
            finer[key] = on_a_finer_mesh(drawn_job, row)
        ratio = max(abs(row.kr[0] / finer[key] - 1) - FINER_ERROR, 0) / row.error[0]
        worst = max(worst, ratio)
        found += [f"{row.method[0]} {row.label[0]} is off by {ratio:.3g} times its error"] * (not ratio <= 2)
    return found, worst, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--only", type=int, nargs="*")
    arguments, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)
    for number in arguments.only or range(arguments.count):
        found, worst, seconds = faults(drawn(arguments.seed, number))
        rows.append((bool(found), worst, seconds))
        if found or seconds > 15:
            print(number, f"{seconds:.1f} s", *found, drawn(arguments.seed, number), sep="\n    ", flush=True)
    wrong, worst, seconds = np.array(rows).T
    print(
        f"{len(rows)} shapes: {wrong.sum():.0f} with faults, {np.isnan(worst).sum()} refused, "
        f"{(worst < 0).sum()} empty windows; the worst true error is "
        f"{np.nanmax(worst):.2f} of the stated one; median {np.median(seconds):.1f} s, longest {seconds.max():.1f} s"
    )
    return int(wrong.any())


if __name__ == "__main__":
    sys.exit(main())
