"""A gold rod's plasmon, against Meep's finite differences on finer and finer grids, on one core.

Meep needs an environment of its own, and this is skipped without one:

    micromamba create -p .venv/meep -c conda-forge pymeep

`MEEP_PYTHON` may name the Python of another. Both sides have the same Drude metal, and neither's imports are timed.
"""

import os
import subprocess
import time
from pathlib import Path

from timing import report

import hpc_rse

HERE = Path(__file__).parent
MEEP = Path(os.environ.get("MEEP_PYTHON", HERE.parent / ".venv/meep/bin/python"))
CELLS_NM = 2.5, 1.25, 1, 0.625, 0.5
GOLD = {"eps": 9.5, "drude": {"plasma": "8.95 eV", "gamma": "0.069 eV"}}


def ours(length_nm: float) -> tuple[hpc_rse.Result, float]:
    rod, started = {"shape": "rod", "diameter": "25 nm", "length": f"{length_nm} nm"}, time.process_time()
    result = hpc_rse.run({"resonator": rod | {"material": GOLD}, "medium": {"n": 1.33}, "solve": {"near": "720 nm"}})
    return result, time.process_time() - started


def compare() -> None:
    ours(70)  # another rod loads the libraries
    result, own = ours(80)
    wavelength, q = result.modes.wavelength_nm[0], result.modes.q[0]
    report(
        "a rod's plasmon", f"{wavelength:.4f} nm to {result.modes.error[0]:.0e}, Q = {q:.2f}, in {own:.2f} s", "", None
    )
    for cell in CELLS_NM:
        lines = subprocess.run([MEEP, HERE / "meep_rod.py", str(cell)], check=True, capture_output=True, text=True)
        line = next(line for line in lines.stdout.splitlines() if line.startswith("mode"))
        its_wavelength, its_q, seconds = map(float, line.split()[1:])
        figure = f"wavelength off by {its_wavelength / wavelength - 1:+.1%} and Q by {its_q / q - 1:+.0%}"
        report(f"Meep with cells of {cell} nm", f"{figure}, in {seconds / own:.2g} times our time", "", None)


if __name__ == "__main__":
    if MEEP.exists():
        compare()
    else:
        report("Meep", f"skipped, since there is no {MEEP}", "", None)
