"""A gold nanorod on one core: one mode, a scan over 200 media by `rse` and by `exact`, and a spectrum.

Each time is that of a whole job, with its geometry and its mesh. Every run has a rod of its own, so nothing is cached.
"""

from itertools import count
from typing import Any

from timing import report, timed

import hpc_rse

LENGTHS = count(80, 0.01)
MEDIA = {"start": 1.33, "stop": 1.6, "num": 200}


def run(medium: Any = 1.33, spectrum: Any = None, **solve: Any) -> hpc_rse.Result:
    rod = {"shape": "rod", "diameter": "25 nm", "length": f"{next(LENGTHS)} nm", "material": "gold"}
    modes = {} if spectrum else {"near": "700 nm", **solve}
    job = {"resonator": rod, "medium": {"n": medium}, "solve": {"tolerance": 1e-6, **modes}, "spectrum": spectrum}
    return hpc_rse.run(job)


if __name__ == "__main__":
    run()
    one, result = timed(run, 5)
    report(
        "a gold rod's mode, with no m given",
        f"{one:.2g} s, with an error of {result.modes.error[0]:.0e}",
        "1 s",
        one < 1,
    )
    scan, _ = timed(lambda: run(MEDIA), 5)
    report("200 media", f"{scan:.2g} s: {scan / one:.2g} times one", "2 times", scan < 2 * one)
    afresh, _ = timed(lambda: run(MEDIA, methods=["exact"]))
    report(
        "the same by `exact`",
        f"{afresh:.3g} s: `rse` is {afresh / scan:.3g} times faster",
        "30 times",
        afresh > 30 * scan,
    )
    wavelengths = {"wavelength": {"start": "450 nm", "stop": "1000 nm", "num": 500}}
    bare, _ = timed(lambda: run(spectrum={**wavelengths, "modes": False}), 3)
    report("a spectrum of 500 points", f"{bare:.2g} s: {bare / one:.2g} times one mode", "5 times", bare < 5 * one)
    whole, _ = timed(lambda: run(spectrum=wavelengths))
    report("the same with its modes and peaks", f"{whole:.2g} s: {whole / one:.2g} times one mode", "", None)
