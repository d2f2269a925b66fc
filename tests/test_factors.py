"""Sparse symmetric matrices: their products, their factors, and the memory that those take."""

import re
import sys

import numpy as np
import psutil
import pytest
from scipy import sparse
from support import GOLD, assert_same_modes, launch, pieces_in, started, wait_for, written
from support import hpc_rse as command

import hpc_rse
from hpc_rse.linalg.condensation import Bordered, Condensed
from hpc_rse.linalg.elements import Elements, Term
from hpc_rse.linalg.kept_factors import KeptFactors, Room
from hpc_rse.linalg.shared_factors import factoriser
from hpc_rse.linalg.sparse_lu import by_superlu
from hpc_rse.parallel.machine import memory_left
from hpc_rse.parallel.team import ALONE

BALL = {
    "resonator": {"shape": "sphere", "diameter": "60 nm", "material": GOLD},
    "basis": {"symmetry": "mirrors"},
    "medium": {"n": [1.33, 1.36, 1.4]},
    "solve": {"near": "2.8-0.2j eV", "tolerance": 3e-3},
}
CUBE = {
    "resonator": {"shape": "cube", "side": "60 nm", "rounding": "6 nm", "material": GOLD},
    "medium": {"n": [1.33, 1.4]},
    "solve": {"near": "2.3-0.15j eV"},
}


def elements_and_matrices():
    """Two shapes, of which one has interiors, between 30 unknowns; and the dense matrices of their two terms."""
    random, elements, dense = np.random.default_rng(0), [], np.zeros((2, 42, 42))
    for count, inner, outer, terms in ((4, 3, 9, (0, 1)), (40, 0, 5, (1,))):
        boundaries = np.sort([random.choice(30, outer, replace=False) for _ in range(count)])
        unknowns, triangles = np.c_[30 + np.arange(count * inner).reshape(count, inner), boundaries], {}
        for term in terms:
            small = random.normal(size=(count, inner + outer, inner + outer))
            small += small.swapaxes(1, 2)
            np.add.at(dense[term], (unknowns[:, :, None], unknowns[:, None]), small)
            triangles[term] = np.array([one[np.triu_indices(inner + outer)] for one in small])
        elements.append(Elements(unknowns, inner, triangles))
    return elements, dense


@pytest.mark.parametrize("columns", [np.ones((42, 1)), np.arange(126.0).reshape(3, 42).T, np.exp(1j * np.eye(42, 2))])
def test_elements_multiply_as_the_matrix_that_they_add_up_to(columns):
    (elements, dense), scale = elements_and_matrices(), np.linspace(1, 2, 42)
    for some in elements:
        some.scale(scale)
    for term, matrix in enumerate(scale[:, None] * dense * scale):
        np.testing.assert_allclose(Term(elements, term) @ columns, matrix @ columns, 1e-12)
        np.testing.assert_allclose(Term(elements, term).diagonal(42), matrix.diagonal(), 1e-13)


def test_condensed_factors_invert_the_whole_matrix_with_its_border_and_without_the_fixed_unknowns():
    (elements, dense), every = elements_and_matrices(), np.arange(42)
    factors, corner, free = np.array([1, 2 - 1j]), np.array([1j, 3]), every % 11 != 0
    free[30:], border = True, np.cos([every, every**2]) * (every < 12)
    matrix = Bordered(elements, factors, sparse.csr_matrix(border), corner, free & (every < 30), slice(0, 42))
    whole, inverse = np.tensordot(factors, dense, 1) - border.T / corner @ border, np.zeros((42, 42), complex)
    inverse[np.ix_(free, free)] = np.linalg.inv(whole[np.ix_(free, free)])
    np.testing.assert_allclose(Condensed(matrix, factoriser("scipy"), ALONE)(np.eye(42)), inverse, atol=1e-11)
    with pytest.raises(hpc_rse.ConvergenceError, match="singular"):
        Condensed(matrix._replace(factors=0 * factors), factoriser("scipy"), ALONE)


SINGULAR_ON_ONE_RANK = """
import numpy as np, pytest, hpc_rse
from scipy import sparse
from hpc_rse.linalg.condensation import Bordered, Condensed
from hpc_rse.linalg.elements import Elements
from hpc_rse.parallel.launch import world
team = world()
own = [Elements(np.array([[2 + team.rank, 0, 1]]), 1, {0: np.array([[team.rank, 1.0, 1, 3, 1, 3]])})]
matrix = Bordered(own, np.ones(1, complex), sparse.csr_matrix((0, 4)), np.ones(0), np.arange(4) < 2, team.rows(4))
with pytest.raises(hpc_rse.ConvergenceError, match="singular"):
    Condensed(matrix, None, team)
assert team.gather(team.rank) == [0, 1]
"""


@pytest.mark.long
@pytest.mark.ranks
def test_an_element_that_is_singular_on_one_rank_is_refused_on_all():
    launch(sys.executable, "-c", SINGULAR_ON_ONE_RANK, ranks=2)


def test_the_factors_that_were_used_longest_ago_make_way_and_come_back():
    Room(ALONE).suffices(np.inf)  # what earlier tests left is freed first
    made, room = [], Room(ALONE, psutil.Process().memory_info().rss + 500e6)

    def kept(value):
        def factorise():
            made.append(value)
            solve, ballast = by_superlu(sparse.identity(2, complex, "csr") * value), np.ones(25_000_000)
            return lambda columns: solve(columns) * ballast[0]

        return KeptFactors(factorise, 200e6, 200e6, room)

    factors, unit = {value: kept(value) for value in (1, 2, 4)}, np.ones((2, 1), complex)
    assert [factors[value](unit)[0, 0] for value in (1, 2, 1, 4, 1, 2)] == [1, 0.5, 1, 0.25, 1, 0.5]
    assert made == [1, 2, 4, 2]
    assert room.suffices(450e6)


def test_what_a_rank_has_taken_counts_against_its_allocation(monkeypatch):
    taken = psutil.Process().memory_info().rss
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(taken // 2**20 + 100))
    assert memory_left(ALONE) == pytest.approx(100 * 2**20, rel=0.1)


FACTORISE = """
import numpy as np, psutil
from scipy import sparse
from hpc_rse.linalg import mumps
from hpc_rse.parallel import petsc
from hpc_rse.parallel.launch import world
from hpc_rse.parallel.team import ALONE

team, random = world(), np.random.default_rng(0)
petsc.libraries()
for diagonal in (20j, 1e-13, 0):
    upper = np.triu(random.normal(size=(60, 60, 2)) @ [1, 1j], 1) + diagonal * np.eye(60)
    solve, matrix = mumps.by_mumps(sparse.csr_matrix(upper[team.rows(60)]), team), upper + np.triu(upper, 1).T
    np.testing.assert_allclose(solve(matrix), np.eye(60), atol=1e-10)

line = sparse.diags([2 + 1j, -1], [0, 1], (250, 250))
solve = mumps.by_mumps(sparse.kronsum(line, line, "csr"), ALONE)
held = psutil.Process().memory_info().rss
del solve
mumps.free_unused(team)
assert psutil.Process().memory_info().rss < held - 25e6
"""


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [2])
def test_mumps_pivots_where_it_must_and_gives_its_memory_back(ranks):
    done = launch(sys.executable, "-c", FACTORISE, ranks=ranks)
    assert done.returncode == 0, done.stderr


MEASURED = "import resource, sys, hpc_rse.cli.main as m\ntry: m.main()\nfinally: print('KiB', resource.getrusage(0)[2])"


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [2])
def test_a_job_keeps_within_its_memory_and_gives_the_same_modes(ranks, tmp_path):
    def run(name, **keys):
        path = written(CUBE | {"run": keys}, tmp_path / f"{name}.toml")
        done = launch(sys.executable, "-c", MEASURED, "run", path, ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        peak = 1024 * max(map(int, re.findall(r"KiB (\d+)", done.stdout)))
        return hpc_rse.load(tmp_path / f"{name}.h5"), peak, "factors are dropped" in done.stderr

    free, peak, dropped = run("free")
    limited, lower, drops = run("limited", memory=f"{0.85e-9 * peak:.3f} GB")
    assert (dropped, drops) == (False, True)
    assert lower < 0.9 * peak
    assert_same_modes(limited, free, 1e-8)


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [2])
def test_a_killed_solid_carries_on_with_other_ranks_and_does_not_search_again(ranks, tmp_path):
    keys = BALL | {"solve": BALL["solve"] | {"methods": ["exact"]}, "run": {"media_per_piece": 1}}
    path, result = written(keys, tmp_path / "job.toml"), tmp_path / "result.h5"
    with started("run", path, "-o", result):
        wait_for(lambda: pieces_in(result))
    log = command("run", path, "-o", result, ranks=ranks).stderr
    assert "resuming" in log
    assert "searching" not in log
    assert_same_modes(hpc_rse.load(result), hpc_rse.run(keys), 1e-6)
