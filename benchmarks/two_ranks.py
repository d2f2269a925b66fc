"""Large bases on two ranks, and two ranks against one. Each case runs under mpirun, with one thread a rank."""

import json
import os
import resource
import subprocess
import sys
from typing import Any

import numpy as np
from cases import silica
from timing import report, timed

import hpc_rse
from hpc_rse.parallel.launch import world

EXACT = 319.2482925172145


def measure(case: str) -> dict[str, float]:
    team = world()
    from hpc_rse.materials.model import Material
    from hpc_rse.resonators.basis import Channel
    from hpc_rse.resonators.spectrum import Spectrum
    from hpc_rse.resonators.sphere import Sphere

    hpc_rse.run(silica(800, backend="petsc"))
    sphere, water = Sphere(Material(2.114), 450, "TM"), Material(1.77)
    if case.startswith("search"):
        return {
            "seconds": timed(lambda: Spectrum(sphere, water).extend(np.pi / 2 * float(case.split()[1]), team), 5)[0]
        }
    if case == "product":
        states = Spectrum(sphere, water).basis(np.pi / 2 * 2e5, team).states
        overlap: Any = states.overlap(Channel(0, 0, 0))
        multiply, vector = overlap.multiplier(team), np.ones(len(states), complex)[team.rows(len(states))]
        return {"seconds": timed(lambda: (multiply(vector), team.barrier()), 40)[0]}
    if case == "scan":
        job = silica(5000, backend="petsc")
        job["basis"]["l"] = {"start": 443, "stop": 450}
        return {"seconds": timed(lambda: hpc_rse.run(job), 3)[0]}
    seconds, result = timed(lambda: hpc_rse.run(silica(int(case))))
    memory = max(team.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024))
    return {"seconds": seconds, "error": abs(result.modes.kr[0] / EXACT - 1), "memory": memory}


def launched(case: str, ranks: int) -> dict[str, float]:
    command = ["mpirun", "--allow-run-as-root", "-n", str(ranks), sys.executable, __file__, case]
    return json.loads(subprocess.check_output(command, env={**os.environ, "OMP_NUM_THREADS": "1"}))


def main() -> None:
    small, large = launched("100000", 2), launched("1000000", 2)
    figure = f"error {small['error']:.1e}, {small['seconds']:.1f} s, {small['memory'] / 1e9:.2f} GB a rank"
    report("one mode, N = 100,000, two ranks", figure, "2e-10", small["error"] <= 2e-10)
    ratio = large["seconds"] / small["seconds"]
    figure = f"error {large['error']:.1e}, {ratio:.1f} times the time, {large['memory'] / 1e9:.2f} GB a rank"
    met = large["error"] <= small["error"] and ratio <= 15 and large["memory"] < 2e9
    report("one mode, N = 1,000,000, two ranks", figure, "no worse, 15, 2 GB", met)
    alone = {}
    for case, work in (
        ("search 1e6", "root search, N = 1,000,000"),
        ("product", "product, N = 200,000"),
        ("scan", "8 values of l"),
    ):
        alone[case], both = (launched(case, ranks)["seconds"] for ranks in (1, 2))
        figure = f"{alone[case] / both:.2f} times faster ({both:.3g} s against {alone[case]:.3g} s)"
        report(f"two ranks against one: {work}", figure, "1.7", alone[case] >= 1.7 * both)
    each = 1e6 * launched("search 1e5", 1)["seconds"] / 1e5, 1e6 * alone["search 1e6"] / 1e6
    report(
        "root search, for each state",
        "{:.1f} µs at N = 100,000, {:.1f} µs at 1,000,000".format(*each),
        "no growth",
        each[1] <= each[0],
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        figures = measure(sys.argv[1])
        if hpc_rse.rank() == 0:
            print(json.dumps(figures))
    else:
        main()
