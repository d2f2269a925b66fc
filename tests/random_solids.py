"""Random bodies in three dimensions, whose stated errors are checked.

A body of revolution is forced through three dimensions and compared with its own solution in two. Any other is compared
with itself at a tolerance that is ten times smaller than its error.
"""

import argparse
import logging
import sys
import time

import numpy as np
from shapes import energies, job, nm, solid

import hpc_rse

OF_REVOLUTION = ("rod", "spheroid", "disc", "dimer", "cone", "bipyramid", "sharp rod")
KINDS = (*OF_REVOLUTION, "ellipsoid", "box", "cube", "prism", "pair", "sharp box")


def drawn(seed, number):
    """The job, and whether it has an axis."""
    random, kind = np.random.default_rng([seed, number]), KINDS[number % len(KINDS)]
    is_metal = kind != "sharp box" and random.random() < 0.7
    material = str(random.choice(["gold", "silver"])) if is_metal else {"n": round(random.uniform(2.5, 3.6), 2)}
    size = random.uniform(25, 50) if is_metal else random.uniform(110, 160)
    a, b, c = np.sort(size * random.uniform([1, 1.1, 1.4], [1.1, 1.5, 2.4 if is_metal else 1.6])).round().tolist()
    axis, rounding, gap = random.normal(size=3).round(2).tolist(), round(a * random.uniform(0.18, 0.3)), round(a / 6)
    resonator = {
        "disc": solid("disc", material, axis, diameter=c, length=a, rounding=rounding),
        "dimer": [solid("sphere", material, diameter=a), solid("sphere", material, diameter=b, gap=gap)],
        "cone": solid("cone", material, axis, diameter=b, length=c, rounding=rounding),
        "bipyramid": solid("bipyramid", material, axis, diameter=b, length=c, rounding=rounding),
        "ellipsoid": solid("ellipsoid", material, axis, size=[a, b + 1, c + 2]),
        "box": solid("box", material, axis, size=[a, b, c], rounding=rounding),
        "cube": solid("cube", material, axis, side=b, rounding=rounding),
        "prism": solid("prism", material, sides=int(random.choice([4, 6])), side=b, length=a, rounding=rounding),
        "pair": [solid("rod", material, diameter=a, length=c, center=[x, 0, 0]) for x in (0, a + gap)],
        "sharp rod": solid("cylinder", material, diameter=a, length=round(a * (3.2 if is_metal else 1.3))),
        "sharp box": solid("box", material, size=[a, b, c]),
    }.get(kind) or solid(kind, material, axis, diameter=a, length=c)
    media = [1.33, 1.45] if is_metal else [1.0, 1.1]
    return job(
        resonator, media, {"symmetry": "mirrors"}, near=nm(900 if kind == "sharp rod" else 650)
    ), kind in OF_REVOLUTION


def worst_ratio(keys, has_axis):
    """Of the true error to the stated one, for the first mode in the last medium; and the job's seconds."""
    started = time.perf_counter()
    modes = hpc_rse.run(keys).modes
    seconds, first, last = time.perf_counter() - started, energies(modes)[0], modes.where(medium=1, mode=0)
    solve = {
        "near": f"{first.real}{first.imag:+}j eV",
        "tolerance": 1e-6 if has_axis else max(last.error[0] / 10, 1e-5),
    }
    finer = hpc_rse.run(keys | {"solve": solve, "basis": None}).modes.where(medium=1)
    ratio = abs(energies(last) / energies(finer) - 1).min() / last.error[0]
    return ratio if set(modes.status) == {"ok"} else np.inf, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=26)
    parser.add_argument("--only", type=int, nargs="*")
    arguments, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)
    for number in arguments.only or range(arguments.count):
        rows.append(worst_ratio(*drawn(arguments.seed, number)))
        print(number, KINDS[number % len(KINDS)], "{:.2f} of its error, {:.0f} s".format(*rows[-1]), flush=True)
    ratios, seconds = np.array(rows).T
    print(
        f"{len(rows)} bodies: the worst true error is {ratios.max():.2f} of the stated one; median "
        f"{np.median(seconds):.0f} s, longest {seconds.max():.0f} s"
    )
    return int(not ratios.max() <= 1)


if __name__ == "__main__":
    sys.exit(main())
