"""A gold rod's plasmon by Meep's finite differences in time. `peer.py` runs this in Meep's own environment.

    python meep_rod.py CELL_NM    # prints the wavelength in nm, Q, and the processor's seconds

It uses the rod's axis and mirror plane, starts with a short pulse at the plasmon, and stops as soon as harmonic
inversion has a few periods to work on. Lengths are in µm.
"""

import sys
import time

import meep as mp

DIAMETER, LENGTH, INDEX = 0.025, 0.080, 1.33
EPS, PLASMA_EV, DAMPING_EV = 9.5, 8.95, 0.069
EV = 1 / 1.239841984
GUESS = 1 / 0.72
MARGIN, ABSORBER = 0.06, 0.04
"""Twice and four times these change the wavelength by 0.7%, which is less than the grid's error."""
PERIODS = 6

if __name__ == "__main__":
    mp.verbosity(0)
    cell, started = float(sys.argv[1]) / 1000, time.process_time()
    drude = mp.DrudeSusceptibility(frequency=PLASMA_EV * EV, gamma=DAMPING_EV * EV, sigma=1)
    gold, straight = mp.Medium(epsilon=EPS, E_susceptibilities=[drude]), LENGTH - DIAMETER
    caps = [mp.Sphere(DIAMETER / 2, center=mp.Vector3(z=side * straight / 2), material=gold) for side in (-1, 1)]
    width, height = (cell * round((size / 2 + MARGIN + ABSORBER) / cell) for size in (DIAMETER, LENGTH))
    simulation = mp.Simulation(
        mp.Vector3(width, 0, 2 * height),
        1 / cell,
        [*caps, mp.Block(mp.Vector3(DIAMETER, mp.inf, straight), material=gold)],
        [mp.Source(mp.GaussianSource(GUESS, fwidth=GUESS, cutoff=4), mp.Ez, mp.Vector3(DIAMETER))],
        dimensions=mp.CYLINDRICAL,
        m=0,
        boundary_layers=[mp.PML(ABSORBER)],
        symmetries=[mp.Mirror(mp.Z, phase=-1)],
        default_material=mp.Medium(index=INDEX),
        Courant=0.5 * INDEX,
    )
    ringing = mp.Harminv(mp.Ez, mp.Vector3(DIAMETER / 4), GUESS, GUESS / 2)
    ringing.Q_thresh = 2
    simulation.run(mp.after_sources(ringing), until_after_sources=PERIODS / GUESS)
    mode = max(ringing.modes, key=lambda mode: abs(mode.amp))
    print("mode", 1000 / mode.freq, mode.Q, time.process_time() - started)
