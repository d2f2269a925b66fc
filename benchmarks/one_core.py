"""The solvers against plain NumPy assembly and `scipy.linalg.eigvals`, all on one core.

Both sides are given the basis. Ours includes following the mode and measuring its error; the baseline does neither.
"""

from typing import Any

import numpy as np
from cases import Job, gold, silica
from scipy import linalg
from threadpoolctl import threadpool_limits
from timing import command_seconds, report, timed

import hpc_rse
from hpc_rse.arrays import Complexes
from hpc_rse.basis.states import ELECTRIC
from hpc_rse.expansion.dispersive import DispersiveExpansion, Eigenproblem
from hpc_rse.geometry.sphere.waves.overlaps import CURL
from hpc_rse.methods.common.whole_spectrum import eigenmodes
from hpc_rse.parallel.team import ALONE
from hpc_rse.run.entry import checking


def expansion_of(job: Job) -> tuple[DispersiveExpansion, list[Any]]:
    with checking(job) as checked:
        system = checked.scan.basis_system(0, ALONE)
        return DispersiveExpansion(system.basis(system.truncations[0], ALONE)), checked.scan.media


def baseline(problem: Eigenproblem) -> Complexes:
    """Every kR of a non-magnetic TM problem, from the textbook formulas."""
    waves: Any = problem.states.fields
    ball, (left, right) = waves.regions[0].radial, waves.regions[0].amplitudes[ELECTRIC, CURL][:, :, 0]
    nodes, slope, l = ball.nodes, ball.l + 1 - ball.rho, ball.l
    with np.errstate(divide="ignore", invalid="ignore"):
        s = (slope - slope[:, None]) / (nodes[:, None] - nodes)
        np.fill_diagonal(s, np.nan_to_num(-(slope - slope**2 + l * (l + 1) - nodes) / (2 * nodes)))
    overlap = left[:, None] * (slope + nodes * s) * right
    _, in_a, in_b = problem.pencil.couplings[0]
    a = np.diag(problem.pencil.diagonal) - np.reshape(in_a, (-1, 1)) * overlap
    b = np.eye(nodes.size) + np.reshape(in_b, (-1, 1)) * overlap
    return problem.gamma * linalg.eigvals(linalg.solve(b, a))


def best(job: Job, repeats: int, timing: str = "rse") -> tuple[float, hpc_rse.Result]:
    return min(
        ((result.timings[timing], result) for result in (hpc_rse.run(job) for _ in range(repeats))),
        key=lambda pair: pair[0],
    )


def faster(work: str, ours: float, theirs: float, target: float | None) -> None:
    figure = f"{theirs / ours:.3g} times faster ({ours:.3g} s against {theirs:.3g} s)"
    report(work, figure, f"{target or ''}", None if target is None else theirs / ours >= target)


def dense_silica() -> None:
    expansion, (medium,) = expansion_of(silica(2400))
    theirs, spectrum = timed(lambda: baseline(expansion.problem(medium)))
    ours, result = best(silica(2400), 5)
    # The imaginary part of so narrow a mode comes from its balance of energy, and is not the eigenvalue's.
    assert abs(spectrum.real / result.modes.kr[0].real - 1).min() < 1e-9
    faster("one mode, N = 2,400", ours, theirs, 100)
    faster("the same on SLEPc", best(silica(2400, backend="petsc"), 5)[0], theirs, None)
    faster("whole spectrum, N = 2,400", timed(lambda: eigenmodes(expansion, medium), 2)[0], theirs, None)
    faster("the job for it, with the search and the errors", best(silica(2400, near=None), 2, "total")[0], theirs, 4)
    faster("the whole command for it", min(command_seconds(silica(2400, near=None)) for _ in range(2)), theirs, 3)
    sizes = 5000, 10_000
    low, high = (best(silica(size, near=None), 1)[0] for size in sizes)
    allowed = 4 * np.log(sizes[1]) / np.log(sizes[0])
    figure = f"{high / low:.2f} times the time ({high:.3g} s against {low:.3g} s)"
    report(
        "whole spectrum in slices, N = 10,000 against 5,000", figure, f"N² log N, {allowed:.2f}", high <= allowed * low
    )


def scans() -> None:
    (one, _), (many, result) = (best(silica(20_000, media), 3, "total") for media in (1, 1000))
    report(
        "1,000 media, N = 20,000",
        f"{many / one:.2f} times one medium ({many:.2f} s, {one:.2f} s)",
        "5",
        many <= 5 * one,
    )
    rows = np.arange(37, 1000, 120)
    alone = [
        hpc_rse.run(silica(20_000) | {"medium": {"eps": eps}}).modes.kr[0] for eps in result.modes.medium_eps[rows]
    ]
    miss = abs(result.modes.kr[rows] / alone - 1).max()
    report(f"{rows.size} of them against separate solves", f"{miss:.1e}", "1e-10", miss <= 1e-10)
    expansion, media = expansion_of(gold(1000))
    problems = [expansion.problem(medium) for medium in media[::10]]
    theirs, spectra = timed(lambda: [baseline(problem) for problem in problems])
    ours, result = best(gold(1000), 3)
    assert abs(spectra[50] / result.modes.kr[500] - 1).min() < 1e-9
    faster("1,000 media, gold, for each", ours / len(media), theirs / len(problems), 30)


def products() -> None:
    pencil = expansion_of(silica(4000))[0].problem(expansion_of(silica(10))[1][0]).pencil
    overlap: Any = pencil.couplings[0].overlap
    vector, square = np.ones(overlap.diagonal().size, complex), np.ones((1500, 1500))
    direct, fast = (timed(lambda m=overlap.multiplier(pencil.rows, plain): m(vector), 20)[0] for plain in (True, False))  # noqa: B008
    rate, peak = 24 * vector.size**2 / direct / 1e9, 2 * 1500**3 / timed(lambda: square @ square, 5)[0] / 1e9
    report("direct product, N = 4,000", f"{rate:.0f} Gflop/s, {rate / peak:.0%} of `dgemm`'s {peak:.0f}", "", None)
    faster("multipole product against it", fast, direct, None)


if __name__ == "__main__":
    import os

    os.environ["OMP_NUM_THREADS"] = "1"  # what `run` reads; the libraries already loaded are limited below
    hpc_rse.run(silica(800))
    with threadpool_limits(1):
        dense_silica()
        scans()
        products()
