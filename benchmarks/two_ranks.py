"""Large bases on two ranks, and two ranks against one. Each case runs under mpirun, with one thread a rank."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from cases import silica
from scipy.optimize import nnls
from timing import report, timed

import hpc_rse
from hpc_rse.parallel.launch import world
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.run.entry import checking
from hpc_rse.run.stopping import Stopper

EXACT = 319.2482925172145


def alternately(alone: Callable[[], object], together: Callable[[], object], repeats: int) -> dict[str, float]:
    """Median times, taken in turn so that a machine whose speed drifts treats both alike. The idle rank sleeps."""
    team, times = world(), []
    for _ in range(repeats):
        single = timed(alone)[0] if team.leads else 0.0
        waiting = team.communicator.Ibarrier()
        while not waiting.Test():
            time.sleep(1e-3)
        team.barrier()
        times.append((single, timed(lambda: (together(), team.barrier()))[0]))
    return dict(zip(("one", "two"), np.median(times, axis=0), strict=True))


def measure(case: str) -> dict[str, float]:
    team = world()
    from hpc_rse.basis.states import Channel
    from hpc_rse.geometry.sphere.root_search import RootSearch
    from hpc_rse.geometry.sphere.uniform import UniformSphere
    from hpc_rse.materials.model import Material
    from hpc_rse.run.runner import run_job

    hpc_rse.run(silica(800, backend="petsc"))
    sphere, water = UniformSphere(Material(2.114), 450, "TM"), Material(1.77)

    def search(size: float, ranks: Team) -> Callable[[], object]:
        return lambda: RootSearch(sphere, water).extend(np.pi / 2 * size, ranks)

    if case == "control":  # a virtual machine can have fewer cores than it shows
        square = np.ones((1100, 1100))
        return alternately(lambda: (square @ square, square @ square), lambda: square @ square, 20)
    if case == "search":
        return alternately(search(1e6, ALONE), search(1e6, team), 8) | {"small": timed(search(1e5, ALONE), 5)[0]}
    if case == "product":
        states = RootSearch(sphere, water).basis(np.pi / 2 * 2e5, team).states
        overlap: Any = states.overlap(Channel(0, 0, 0))
        one, both, vector = overlap.multiplier(ALONE), overlap.multiplier(team), np.ones(len(states), complex)
        return alternately(lambda: one(vector), lambda: both(vector[team.rows(len(states))]), 60)
    if case == "scan":
        job = silica(5000, backend="petsc")
        job["basis"]["l"] = {"start": 443, "stop": 450}
        with checking(job) as checked:
            run = partial(run_job, checked, None, False, None, (), Stopper())
            return alternately(lambda: run(ALONE), lambda: run(team), 5)
    seconds, result = timed(lambda: hpc_rse.run(silica(int(case), backend="petsc")))
    memory = max(team.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024))
    return {"seconds": seconds, "error": abs(result.modes.kr[0] / EXACT - 1), "memory": memory}


def launched(case: str, ranks: int = 2) -> dict[str, float]:
    command = ["mpirun", "--allow-run-as-root", "-n", str(ranks), sys.executable, __file__, case]
    return json.loads(subprocess.check_output(command, env={**os.environ, "OMP_NUM_THREADS": "1"}))


def cost_model(runs: dict[tuple[float, int], dict[str, float]]) -> None:
    """a + b N + c N/P, fitted to the relative misses, with N in millions."""
    terms = np.array([[1, size, size / ranks] for size, ranks in runs])
    for name, unit, scale in (("seconds", "s", 1), ("memory", "GB", 1e9)):
        values = np.array([run[name] / scale for run in runs.values()])
        fit = nnls(terms / values[:, None], np.ones(values.size))[0]
        projected = ", ".join(f"{fit @ [1, 1, 1 / ranks]:.2g} {unit} on {ranks}" for ranks in (64, 1024))
        measured = ", ".join(f"{value:.3g}" for value in values)
        report(f"model of {name}", "{:.2g} + {:.2g} N + {:.2g} N/P".format(*fit), f"from {measured}: {projected}", None)


def main() -> None:
    small, large = launched("100000"), launched("1000000")
    figure = f"error {small['error']:.1e}, {small['seconds']:.1f} s, {small['memory'] / 1e9:.2f} GB a rank"
    report("one mode, N = 100,000, two ranks", figure, "2e-10", small["error"] <= 2e-10)
    ratio = large["seconds"] / small["seconds"]
    figure = f"error {large['error']:.1e}, {ratio:.1f} times the time, {large['memory'] / 1e9:.2f} GB a rank"
    met = large["error"] <= small["error"] and ratio <= 15 and large["memory"] < 2e9
    report("one mode, N = 1,000,000, two ranks", figure, "no worse, 15, 2 GB", met)
    search, scan = launched("search"), launched("scan")
    cases = {
        "root search, N = 1,000,000": search,
        "product, N = 200,000": launched("product"),
        "8 values of l": scan,
        "control, with no messages and nothing serial": launched("control"),
    }
    for work, times in cases.items():
        figure = f"{times['one'] / times['two']:.2f} times faster ({times['two']:.3g} s against {times['one']:.3g} s)"
        report(f"two ranks against one: {work}", figure, "1.7", times["one"] >= 1.7 * times["two"])
    figure = f"{10 * search['small']:.1f} µs at N = 100,000, {search['one']:.1f} µs at 1,000,000"
    report("root search, for each state", figure, "no growth", search["one"] <= 10 * search["small"])
    cost_model({(0.1, 1): launched("100000", 1), (0.1, 2): small, (1, 1): launched("1000000", 1), (1, 2): large})


if __name__ == "__main__":
    if sys.argv[1:]:
        figures = measure(sys.argv[1])
        if hpc_rse.rank() == 0:
            print(json.dumps(figures))
    else:
        main()
