"""Large bases on several ranks against one. Each case runs under mpirun, with one thread a rank.

Each gain stands beside its control: two separate copies of the one-rank work, run at once, which share nothing but the
machine. Its speed drifts, so the three are taken in turn, several times, and the least time of each is used.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cases import Job, silica
from timing import Answer, command_seconds, mpirun, report, timed

import hpc_rse
from hpc_rse.parallel.launch import world
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.run import entry
from hpc_rse.run.stopping import Stopper

EXACT = 319.2482925172145
MILLION, SMALL, ROUNDS = 1_000_000, 12_000, 3
WANTED_GAIN = 1.8


class Times(NamedTuple):
    """Seconds on one rank, on two, and on one while a copy runs on the other core."""

    one: float
    two: float
    beside_a_copy: float

    def report(self, work: str, target: float = WANTED_GAIN) -> None:
        figure = f"{self.one / self.two:.2f} times faster ({self.two:.3g} s against {self.one:.3g} s)"
        figure += f"; control {2 * self.one / self.beside_a_copy:.2f}"
        report(f"two ranks against one: {work}", figure, str(target), self.one >= target * self.two)


def alternately(alone: Callable[[], object], together: Callable[[], object], repeats: int) -> dict[str, float]:
    """On two ranks that are already running. The idle one sleeps."""
    team, times = world(), []
    for _ in range(repeats):
        single = timed(alone)[0] if team.leads else 0.0
        waiting = team.communicator.Ibarrier()
        while not waiting.Test():
            time.sleep(1e-3)
        team.barrier()
        times.append([single, *(timed(lambda work=work: (work(), team.barrier()))[0] for work in (together, alone))])  # type: ignore[misc]
    return Times(*np.min(times, axis=0))._asdict()


def measure(case: str, folder: Path) -> dict[str, float]:
    team = world()
    from hpc_rse.basis.states import Channel
    from hpc_rse.geometry.sphere.root_search import RootSearch
    from hpc_rse.geometry.sphere.uniform import UniformSphere
    from hpc_rse.materials.model import Material
    from hpc_rse.run.runner import run_job

    entry.run(silica(SMALL, backend="petsc"), folder / "small.h5", force=True)
    sphere, water = UniformSphere(Material(2.114), 450, "TM"), Material(1.77)

    def search(size: float, ranks: Team) -> Callable[[], object]:
        return lambda: RootSearch(sphere, water).extend(np.pi / 2 * size, ranks)

    def product(ranks: Team) -> Callable[[], object]:
        states = RootSearch(sphere, water).basis(np.pi / 2 * 2e5, ranks).states
        overlap: Any = states.overlap(Channel(0, 0, 0))
        return partial(overlap.multiplier(states.rows), np.ones(len(states), complex))

    if case == "search":
        return alternately(search(1e6, ALONE), search(1e6, team), 15) | {"small": timed(search(1e5, ALONE), 5)[0]}
    if case == "product":
        return alternately(product(ALONE), product(team), 60)
    if case == "scan":
        job = silica(5000, backend="petsc")
        job["basis"]["l"] = {"start": 443, "stop": 450}
        with entry.checking(job) as checked:
            run = partial(run_job, checked, None, False, None, (), Stopper())
            return alternately(lambda: run(ALONE), lambda: run(team), 4)
    before, busy = peak_memory(), time.thread_time()
    if case in ("solve", "files"):
        entry.run(silica(MILLION, backend="petsc"), folder / "large.h5" if case == "files" else None, force=True)
        return {"added": max(team.gather(peak_memory() - before)), "busy": time.thread_time() - busy}
    seconds, result = timed(lambda: hpc_rse.run(silica(int(case), backend="petsc")))
    memory = max(team.gather(peak_memory()))
    return {"seconds": seconds, "error": abs(result.modes.kr[0] / EXACT - 1), "memory": memory}


def peak_memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def launched(case: object, ranks: int = 2) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*mpirun(ranks), sys.executable, __file__, str(case), folder]
        return json.loads(subprocess.check_output(command, env={**os.environ, "OMP_NUM_THREADS": "1"}))


def twice_at_once(work: Callable[[], Answer]) -> list[Answer]:
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda _: work(), range(2)))


def in_turn(seconds: Callable[[int], float], rounds: int = ROUNDS) -> Times:
    """Of a work that starts its own ranks."""
    works = partial(seconds, 1), partial(seconds, 2), lambda: max(twice_at_once(partial(seconds, 1)))
    return Times(*np.min([[work() for work in works] for _ in range(rounds)], axis=0))


def without_start_up(job: Job) -> Times:
    """The whole command, less the same for a basis that takes no time."""
    return Times(*np.subtract(*(in_turn(partial(command_seconds, one)) for one in (job, silica(700)))))


def one_mode() -> None:
    small, large = launched(100_000), launched(MILLION)
    figure = f"error {small['error']:.1e}, {small['seconds']:.1f} s, {small['memory'] / 1e9:.2f} GB a rank"
    report("one mode, N = 100,000, two ranks", figure, "2e-10", small["error"] <= 2e-10)
    ratio = large["seconds"] / small["seconds"]
    figure = f"error {large['error']:.1e}, {ratio:.1f} times the time, {large['memory'] / 1e9:.2f} GB a rank"
    met = large["error"] <= small["error"] and ratio <= 15 and large["memory"] < 2e9
    report("one mode, N = 1,000,000, two ranks", figure, "no worse, 15, 2 GB", met)
    in_turn(lambda ranks: launched(MILLION, ranks)["seconds"]).report("that mode")
    without_start_up(silica(MILLION)).report("the command for it")


def eight_ranks() -> None:
    """They share the cores, so the time is the processor's, on the leader, and includes some waiting.

    One rank is timed beside a copy, so that both cores are busy on both sides.
    """
    solve, files = ((twice_at_once(partial(launched, case, 1))[0], launched(case, 8)) for case in ("solve", "files"))
    for work, (one, eight) in (("that solve", solve), ("the same with its files", files)):
        serial = (8 * eight["busy"] / one["busy"] - 1) / 7
        figure = f"{serial:.1%} (the leader works {eight['busy']:.2f} s against {one['busy']:.1f} s)"
        report(f"the part that does not divide: {work}", figure, "5%", serial < 0.05)
    one, eight = files
    share = eight["added"] / one["added"]
    figure = f"{share:.0%} ({eight['added'] / 1e9:.2f} GB against {one['added'] / 1e9:.2f} GB)"
    report("memory that a million states add to a rank, on 8 ranks against 1", figure, "25%", share < 0.25)


def parts() -> None:
    search = launched("search")
    small, large = search.pop("small"), search["one"]
    Times(**search).report("root search, N = 1,000,000")
    Times(**launched("product")).report("product, N = 200,000")
    Times(**launched("scan")).report("8 values of l", 1.7)
    figure = f"{10 * small:.1f} µs at N = 100,000, {large:.1f} µs at 1,000,000"
    report("root search, for each state", figure, "no growth", large <= 10 * small)


def windows() -> None:
    """Whole commands, start-up included. The start-up is most of one mode's, so the ratio without it is given too."""
    low, high = (silica(100_000, near=None, window=ends) for ends in (["3 eV", "3.3 eV"], ["60 eV", "60.5 eV"]))
    start_up, one, of_low = (min(command_seconds(job) for _ in range(2)) for job in (silica(700), silica(100_000), low))
    of_high = in_turn(partial(command_seconds, high), 2)
    windows = ("25 modes from 3 to 3.3 eV", of_low, 10), ("46 from 60 to 60.5 eV", of_high.one, 20)
    for work, seconds, target in windows:
        bare = (seconds - start_up) / (one - start_up)
        figure = (
            f"{seconds / one:.1f} times one mode ({seconds:.3g} s against {one:.3g} s); {bare:.1f} without start-up"
        )
        report(f"N = 100,000, the {work}", figure, str(target), seconds <= target * one)
    of_high.report("those 46", 1.7)


def sizes() -> None:
    """The whole command, and the same less that for one rod, which each rank starts with."""
    rod = {"shape": "rod", "diameter": "25 nm", "length": "80 nm", "material": "gold"}
    ranges = {"diameter": ("20 nm", "30 nm"), "length": ("60 nm", "100 nm")}
    grid = {key: {"start": start, "stop": stop, "num": 20} for key, (start, stop) in ranges.items()}
    jobs = ({"resonator": one, "medium": {"n": 1.33}, "solve": {"near": "700 nm"}} for one in (rod | grid, rod))
    whole, one = (in_turn(partial(command_seconds, job)) for job in jobs)
    whole.report("the command for 20 × 20 rods", 1.7)
    Times(*np.subtract(whole, one)).report("the same, less the command for one rod", 1.7)


if __name__ == "__main__":
    if sys.argv[1:]:
        figures = measure(sys.argv[1], Path(sys.argv[2]))
        if hpc_rse.rank() == 0:
            print(json.dumps(figures))
    else:
        for section in (one_mode, eight_ranks, parts, windows, sizes):
            section()
