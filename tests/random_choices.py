"""Whether `near` picks the mode that was meant, on the random shapes and on random balls. `make trust` runs this."""

import argparse
import logging
import sys
from collections import Counter

import numpy as np
from random_shapes import drawn
from scipy.signal import find_peaks
from shapes import energies, nm
from support import GOLD

import hpc_rse

WAVELENGTHS = {"start": "450 nm", "stop": "950 nm", "num": 501}
ROUGHLY = {"tolerance": 1e-4}
"""This places a peak far better than those wavelengths do."""
SHARP = 0.02
"""Where the samples bend by this share, they do not resolve the peak, which is then sampled anew."""
REFUSALS = {"rounding": "refused for a sharp edge", "this job needs about": "refused for its size"}


def highest_peak(resonator, medium, wavelengths=WAVELENGTHS):
    """In nm; None if the extinction has no maximum."""
    light = {"wavelength": wavelengths, "modes": False}
    spectra = hpc_rse.run({"resonator": resonator, "medium": medium, "spectrum": light, "solve": ROUGHLY}).spectra
    values = spectra.extinction_nm2
    if not (tops := find_peaks(values)[0]).size:
        return None
    top = tops[values[tops].argmax()]
    if wavelengths is WAVELENGTHS and -np.diff(values[top - 1 : top + 2], 2)[0] > SHARP * values[top]:
        start, stop = (nm(float(spectra.wavelength_nm[top + side])) for side in (-1, 1))
        return highest_peak(resonator, medium, {"start": start, "stop": stop, "num": 2001})
    return spectra.wavelength_nm[top]


def picked(resonator, medium, near):
    return hpc_rse.run({"resonator": resonator, "medium": medium, "solve": {"near": nm(float(near))}}).modes


def at_the_peak(seed, number):
    """With no m, a `near` at the highest peak must give a mode whose line covers it. Returns what happened."""
    keys = drawn(seed, number)
    resonator, medium = keys["resonator"], {"n": keys["medium"]["n"][0]}
    try:
        if (near := highest_peak(resonator, medium)) is None:
            return "with no peak"
        modes = picked(resonator, medium, near)
    except hpc_rse.RseError as error:
        explained = (what for cause, what in REFUSALS.items() if cause in str(error))
        return next(explained, f"fault: {error}\n    {resonator} {medium}")
    apart = abs(1239.841984 / near - modes.energy_ev[0]) / modes.linewidth_ev[0]
    mode = f"{modes.label[0]} at {modes.wavelength_nm[0]:.1f} nm with Q = {modes.q[0]:.3g}"
    return "covered" if apart < 0.5 else f"fault: {near:g} nm picks {mode}\n    {resonator} {medium}"


def drawn_ball(seed, number):
    """By formula and as a shape, with a medium and a wavelength: at the highest peak, or anywhere."""
    random = np.random.default_rng([seed, number, 1])
    kinds = [("gold", 20, 220), ("silver", 20, 160), (GOLD, 30, 200), ("silicon", 130, 420), ({"n": 2.4}, 300, 800)]
    material, *ends = [*kinds, ({"n": 1.6}, 1500, 5000)][number % 6]
    diameter, medium = round(random.uniform(*ends)), {"n": round(random.uniform(1, 1.4), 3)}
    layers, shape = [{"diameter": nm(diameter), "material": material}], {"shape": "sphere"}
    if random.random() < 0.3:
        layers.append({"thickness": nm(int(random.choice([3, 10]))), "material": {"n": 1.5}})
        shape["coating"] = layers[1]
    near = (random.random() < 0.5 and highest_peak({"layers": layers}, medium)) or round(random.uniform(480, 800))
    return {"layers": layers}, shape | layers[0], medium, near


def of_a_ball(seed, number):
    """The formula and the mesh must pick one mode, and give it one name. Returns what happened."""
    *resonators, medium, near = drawn_ball(seed, number)
    try:
        formula, mesh = (picked(resonator, medium, near) for resonator in resonators)
    except hpc_rse.RseError as error:
        return f"fault: {error}\n    {resonators[1]} {medium}"
    if formula.label[0] == mesh.label[0] and abs(energies(mesh) / energies(formula) - 1)[0] < 2 * mesh.error[0] + 1e-6:
        return "agreed"
    both = " and ".join(f"{one.label[0]} at {one.wavelength_nm[0]:.6g} nm" for one in (formula, mesh))
    return f"fault: {near:g} nm picks {both}\n    {resonators[1]} {medium}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--shapes", type=int, nargs="*", default=range(100))
    parser.add_argument("--balls", type=int, nargs="*", default=range(60))
    arguments, faults = parser.parse_args(), 0
    logging.disable(logging.WARNING)
    for kind, judge in (("balls", of_a_ball), ("shapes", at_the_peak)):
        outcomes = Counter()
        for number in getattr(arguments, kind):
            outcome = judge(arguments.seed, number)
            outcomes[outcome.partition(":")[0]] += 1
            if outcome.startswith("fault"):
                print(number, outcome, flush=True)
        faults += outcomes["fault"]
        print(f"{outcomes.total()} {kind}:", ", ".join(f"{count} {what}" for what, count in outcomes.items()))
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
