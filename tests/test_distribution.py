"""States that are dealt among the ranks: the same numbers as on one rank, and a share of the memory."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support import DIELECTRIC_JOB, GOLD_JOB, SILICA_JOB, assert_same_modes, changed, hpc_rse, launch, written
from test_matrix_free import SYSTEMS, problem

import hpc_rse as api
from hpc_rse.linalg.scipy_solver import ScipySolver
from hpc_rse.parallel.launch import world
from hpc_rse.parallel.rows import Rows, Vector
from hpc_rse.parallel.team import ALONE
from hpc_rse.roots.search import Roots, in_order
from hpc_rse.run import entry

MANY = [pytest.param(ranks, marks=pytest.mark.long) for ranks in (3, 5, 8)]


def on_ranks(ranks, call, request):
    program = f"from test_distribution import *\n{call}"
    done = launch(sys.executable, "-c", program, ranks=ranks, cwd=request.path.parent, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def check_shared_errors():
    def work(number):
        if number in (3, 4):
            raise api.ConvergenceError(f"item {number}")

    with pytest.raises(api.ConvergenceError, match="item 3"):
        world().share(work, range(9))


def check_vectors():
    team, chance = world(), np.random.default_rng(3)
    for _ in range(30):
        before, after = (tuple(chance.integers(0, 12, chance.integers(1, 4)).tolist()) for _ in range(2))
        whole, rows = chance.integers(1, 9, sum(before)).astype(float), Rows(before, team)
        runs = [*np.split(whole, np.cumsum(before)[:-1]), whole[:0], whole[:0]]
        wanted = np.concatenate(
            [np.r_[run, np.zeros(length)][:length] for run, length in zip(runs, after, strict=False)]
        )
        vector = Vector(whole[rows.places()], rows)
        for group in (team, team.split(team.rank % 2), ALONE):
            assert vector.resized(Rows(after, group)).own.tolist() == wanted[Rows(after, group).places()].tolist()
        least = np.concatenate(team.gather(rows.places()[rows.least(vector.own, 3)]))
        assert sorted(least) == sorted(np.argsort(whole, kind="stable")[:3])
    # The first rank has no roots, and each of the others has all of them, rounded in its own way.
    zeros = np.arange(1, 500) * (0.96 - 0.28j)
    own = chance.permutation(zeros * (1 + 2e-16 * team.rank))[: 500 * bool(team.rank)]
    ordered = in_order(Roots(0 * own, own, 0 * own.real), abs(own), team)[0]
    np.testing.assert_allclose(np.concatenate(team.gather(ordered.value)), zeros, rtol=1e-14)


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [2, *MANY[:2]])
def test_vectors_and_errors_on_several_ranks_are_as_on_one(ranks, request):
    on_ranks(ranks, "check_vectors(); check_shared_errors()", request)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_screened_inverse_is_exact_but_for_a_low_rank(name):
    """High in the basis, where the diagonal leaves hundreds of directions wrong."""
    pencil, solver = problem(name, 900).pencil, ScipySolver("matrix-free")
    shift, every = 0.3 * abs(pencil.diagonal).max() - 0.3j, np.arange(pencil.size)
    a, b = pencil.matrices(every, every)
    probes = np.random.default_rng(1).normal(size=(40, pencil.size))
    inverse = solver.preconditioner(pencil, shift)
    misses = np.linalg.svd([probe - inverse((a - shift * b) @ probe) for probe in probes], compute_uv=False)
    assert misses[25] < 1e-3 * np.sqrt(pencil.size)


LAYERS = [{"radius": "70 nm", "material": {"eps": 2}}, {"thickness": "30 nm", "material": {"eps": 5}}]
FREE = {"operator": "matrix-free"}
JOBS = {
    "silica": changed(SILICA_JOB, basis={"size": [3000, 24_000]}, solve={"methods": ["rse", "local"]}),
    "gold, with its pole states searched together": changed(GOLD_JOB, basis={"size": 2200}, run=FREE),
    "rescaled pole states": changed(GOLD_JOB, basis={"pole_states": "rescaled"}, medium={"eps": [1.5, 2]}, run=FREE),
    "layers": changed(DIELECTRIC_JOB, resonator={"radius": None, "material": None, "layers": LAYERS}, run=FREE),
    "TE and TM": changed(DIELECTRIC_JOB, basis={"polarization": "mixed"}, medium={"tellegen": 0.3}, run=FREE),
    "a tolerance": changed(DIELECTRIC_JOB, solve={"tolerance": 1e-8}, medium={"eps": [1.2, 2]}, run=FREE),
    "groups that share a search": changed(
        GOLD_JOB, medium={"eps": [1.2, 1.5, 2, 2.5]}, run={**FREE, "groups": 2, "media_per_piece": 1}
    ),
    "a low window": changed(GOLD_JOB, basis={"size": 600}, solve={"near": None, "window": ["0.3 eV", "20 eV"]}),
    "a high window": changed(
        DIELECTRIC_JOB, basis={"size": 10_000}, solve={"near": None, "window": ["900 eV", "955 eV"]}
    ),
}


def check_jobs(folder):
    for number, keys in enumerate(JOBS.values()):
        result = api.run(changed(keys, solve={"coefficients": True}), f"{folder}/{number}.h5")
        stored = api.load(f"{folder}/{number}.h5")
        for name in ("basis", "coefficients"):
            np.testing.assert_equal(dict(result.tables[name]), dict(stored.tables[name]))


@pytest.fixture(scope="module")
def on_one_rank():
    return [api.run(changed(keys, solve={"coefficients": True})) for keys in JOBS.values()]


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [2, 3, 5, 8])
@pytest.mark.thorough_for(ranks=[2, 5, 8])
def test_the_same_modes_basis_and_coefficients_on_any_number_of_ranks(ranks, on_one_rank, tmp_path, request):
    on_ranks(ranks, f"check_jobs({str(tmp_path)!r})", request)
    for number, (name, serial) in enumerate(zip(JOBS, on_one_rank, strict=True)):
        result = api.load(tmp_path / f"{number}.h5")
        assert_same_modes(result, serial)
        for table, keys in (("basis", ("system", "kind", "kr")), ("coefficients", ("mode_row", "kind", "kr"))):
            for key in keys:
                assert result.tables[table][key].tolist() == serial.tables[table][key].tolist(), name
        np.testing.assert_allclose(result.basis.residual, serial.basis.residual)
        np.testing.assert_allclose(
            abs(result.coefficients.coefficient), abs(serial.coefficients.coefficient), atol=1e-4, err_msg=name
        )
        np.testing.assert_allclose(
            result.modes.sensitivity_nm_per_riu, serial.modes.sensitivity_nm_per_riu, rtol=1e-3, err_msg=name
        )


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
def test_large_parts_that_ranks_wrote_together_are_resumed_on_other_ranks(tmp_path):
    keys = changed(SILICA_JOB, basis={"size": 45_000}, medium={"eps": [1, 1.2, 1.4]}, solve={"coefficients": True})
    job = written(changed(keys, run={"media_per_piece": 1}), tmp_path / "job.toml")
    for ranks, status in ((2, 75), (1, 75), (3, 0)):
        hpc_rse("run", job, "--time-limit", 0.01, cwd=tmp_path, ranks=ranks, status=status)
    result, serial = api.load(tmp_path / "job.h5"), api.run(keys)
    assert_same_modes(result, serial)
    assert result.basis.kr.tolist() == serial.basis.kr.tolist()
    assert result.coefficients.mode_row.tolist() == serial.coefficients.mode_row.tolist()
    np.testing.assert_allclose(result.coefficients.coefficient, serial.coefficients.coefficient, atol=1e-5)


def print_added_memory(folder):
    peaks = []
    for size in (12_000, 400_000):
        entry.run(
            changed(SILICA_JOB, basis={"size": size}, run={"backend": "petsc"}), folder / f"{size}.h5", force=True
        )
        # getrusage would start from the peak of the process that ran the earlier tests.
        peaks.append(int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
    added = max(world().gather(peaks[1] - peaks[0]))
    if world().leads:
        print(added)


@pytest.mark.thorough
@pytest.mark.usefixtures("mpi")
def test_states_add_to_each_of_eight_ranks_under_a_quarter_of_what_they_add_to_one(tmp_path, request):
    call = f"from pathlib import Path; print_added_memory(Path({str(tmp_path)!r}))"
    one, eight = (int(on_ranks(ranks, call, request)) for ranks in (1, 8))
    assert eight < one / 4
