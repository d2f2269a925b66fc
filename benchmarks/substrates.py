"""A gold disc with and without its glass, 200 media on glass, and a silver cube on a gold mirror, on one core.

Every run has a disc of its own, so nothing is cached.
"""

import resource
from itertools import count
from typing import Any

from timing import command_seconds, report, timed

import hpc_rse

DIAMETERS = count(100, 0.01)
GLASS = {"material": {"n": 1.52}}
# Lalanne et al., JOSA A 36, 686 (2019).
CUBE = {
    "resonator": {
        **{"shape": "cube", "side": "65 nm", "rounding": "4 nm"},
        "material": {"eps": 1, "drude": {"sigma": "3908.92 eV", "gamma": "0.0206782 eV"}},
    },
    "substrate": {
        "material": {
            "eps": 6,
            "drude": {"sigma": "1832.12 eV", "gamma": "0.0409145 eV"},
            "lorentz": [{"strength": 1.470748, "omega": "3.009345 eV", "gamma": "0.876738 eV"}],
        },
        "layers": [{"thickness": "8 nm", "material": {"n": 1.5}}],
    },
    "medium": {"n": 1},
    "solve": {"near": "665 nm"},
}


def disc(substrate: Any, medium: Any = 1.33) -> dict[str, Any]:
    sizes = {"diameter": f"{next(DIAMETERS)} nm", "thickness": "30 nm", "rounding": "5 nm"}
    job = {
        "resonator": {"shape": "disc", **sizes, "material": "gold"},
        "medium": {"n": medium},
        "solve": {"near": "650 nm"},
    }
    return job | {"substrate": substrate} if substrate else job


if __name__ == "__main__":
    hpc_rse.run(disc(GLASS))
    for name, seconds in (
        ("in Python", lambda job: timed(lambda: hpc_rse.run(job))[0]),
        ("as a command", command_seconds),
    ):
        alone, on_glass = (min(seconds(disc(own)) for _ in range(3)) for own in (None, GLASS))
        figure = f"{on_glass:.2g} s: {on_glass / alone:.2g} times that without the glass"
        report(f"a gold disc on glass, {name}", figure, "3 times", on_glass < 3 * alone)
    one, scan = (
        timed(lambda n=n: hpc_rse.run(disc(GLASS, n)), 3)[0] for n in (1.33, {"start": 1.33, "stop": 1.45, "num": 200})
    )
    report("200 media", f"{scan:.2g} s: {scan / one:.2g} times one", "1.5 times", scan < 1.5 * one)
    cube = command_seconds(CUBE)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    report("a silver cube on a gold mirror", f"{cube:.2g} s and {peak:.2g} GB", "60 s and 4 GB", cube < 60 and peak < 4)
