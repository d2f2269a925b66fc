"""Cross-sections at 1,000 wavelengths in 100 media, against miepython with its compiler on, on one core.

Our time is that of a whole job, from its text to its tables. miepython is given the refractive indices.
"""

import os
from typing import Any

import numpy as np
from cases import Job
from timing import report, timed

import hpc_rse

os.environ["MIEPYTHON_USE_JIT"] = "1"  # read on import
import miepython

INDICES, WAVELENGTHS = np.linspace(1.30, 1.40, 100), np.linspace(400, 820, 1000)


def job(diameter_nm: float, material: str, modes: bool) -> Job:
    wavelength = {"start": f"{WAVELENGTHS[0]} nm", "stop": f"{WAVELENGTHS[-1]} nm", "num": WAVELENGTHS.size}
    return {
        "resonator": {"diameter": f"{diameter_nm} nm", "material": material},
        "medium": {"n": {"start": INDICES[0], "stop": INDICES[-1], "num": INDICES.size}},
        "spectrum": {"wavelength": wavelength, "modes": modes},
    }


def theirs(diameter_nm: float, index: Any) -> Any:
    each = [miepython.efficiencies_mx(index.conj() / n, np.pi * diameter_nm * n / WAVELENGTHS)[0] for n in INDICES]
    return np.ravel(each) * np.pi * diameter_nm**2 / 4


def compare(name: str, diameter_nm: float, material: str) -> None:
    ours, result = timed(lambda: hpc_rse.run(job(diameter_nm, material, modes=False)), 5)
    index = np.sqrt(result.tables["permittivities"]["eps"][::-1])
    other, extinction = timed(lambda: theirs(diameter_nm, index), 5)
    apart = abs(result.spectra["extinction_nm2"] / extinction - 1).max()
    figure = f"{ours:.3g} s against {other:.3g} s: {other / ours:.2g} times faster; they differ by {apart:.0e}"
    report(f"spectra of {name}", figure, "2 times", other > 2 * ours)
    whole, result = timed(lambda: hpc_rse.run(job(diameter_nm, material, modes=True)))
    report(f"the same with its {result.modes.rows:,} modes and {result.peaks.rows:,} peaks", f"{whole:.3g} s", "", None)


if __name__ == "__main__":
    assert miepython.USE_JIT
    compare("a 60 nm gold sphere", 60, "gold")
    compare("a 20 µm silica sphere", 20_000, "silica")
