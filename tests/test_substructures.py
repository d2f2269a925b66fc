"""Matrices that are sums over elements: their products, and their inverses by nested condensation."""

import logging
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from support import launch

import hpc_rse
from hpc_rse.linalg.condensation import factorised
from hpc_rse.linalg.elements import Elements, Term
from hpc_rse.linalg.shared_factors import factoriser
from hpc_rse.linalg.substructures import Bordered
from hpc_rse.parallel.team import ALONE


def chain(seed, team=ALONE, count=12, width=9):
    """Elements of two shapes that each overlap the next two; this rank's, and the dense matrices of both terms."""
    random, elements, size = np.random.default_rng(seed), [], (count + 2) * width
    dense, places = np.zeros((2, size, size)), np.sort(random.integers(0, 16, count)) / 16
    for starts, span, inner, terms in ((range(count), 3 * width, 4, (0, 1)), (range(1, count, 2), width, 0, (1,))):
        unknowns = np.array([start * width + random.permutation(span) for start in starts])
        unknowns = np.c_[unknowns, dense.shape[1] + np.arange(len(starts) * inner).reshape(len(starts), inner)]
        dense, triangles = np.pad(dense, [(0, 0), *[(0, len(starts) * inner)] * 2]), {}
        own = (places[starts] * team.size).astype(int) == team.rank
        for term in terms:
            small = random.normal(size=(len(starts), span + inner, span + inner))
            small += small.swapaxes(1, 2)
            np.add.at(dense[term], (unknowns[:, :, None], unknowns[:, None]), small)
            triangles[term] = small[:, *np.triu_indices(span + inner)][own].copy()
        elements.append(Elements(unknowns[own], places[starts][own], triangles))
    return elements, dense


def assert_inverts(elements, dense, ports, backend="scipy", team=ALONE):
    """With some unknowns fixed, and a border that begins on few of them and ends on many."""
    every, factors, corner = np.arange(dense.shape[1]), np.array([1, 2 - 1j]), 1j + np.arange(ports)
    free = every % 11 != 10
    border = np.cos(np.outer(1 + np.arange(ports), every**2)) * free * (every**2 % every.size < every / 4)
    whole, inverse = np.tensordot(factors, dense, 1) - border.T / corner @ border, np.zeros(dense[0].shape, complex)
    inverse[np.ix_(free, free)] = np.linalg.inv(whole[np.ix_(free, free)])
    solve = factorised(Bordered(elements, factors, sparse.csr_matrix(border), corner, free), factoriser(backend), team)
    for columns in (np.eye(every.size), np.exp(1j * every)[:, None]):
        np.testing.assert_allclose(solve(columns), inverse @ columns, atol=1e-9)


def with_pivot(value, team=ALONE):
    """A chain whose first unknown has only this on the diagonal."""
    elements, dense = chain(0, team)
    rows, columns = np.triu_indices(elements[0].unknowns.shape[1])
    for term, triangles in elements[0].triangles.items():
        triangles[(elements[0].unknowns[:, rows] == 0) & (rows == columns)] = dense[term, 0, 0] = value
    return elements, dense


@pytest.mark.parametrize("columns", [np.ones((174, 1)), np.arange(522.0).reshape(3, -1).T, np.exp(1j * np.eye(174, 2))])
def test_elements_multiply_as_the_matrix_that_they_add_up_to(columns):
    (elements, dense), scale = chain(0), np.linspace(1, 2, 174)
    for some in elements:
        some.scale(scale)
    for term, matrix in enumerate(scale[:, None] * dense * scale):
        np.testing.assert_allclose(Term(elements, term) @ columns, matrix @ columns, 1e-11)
        np.testing.assert_allclose(Term(elements, term).diagonal(174), matrix.diagonal(), 1e-12)


@pytest.mark.parametrize(("count", "width", "ports"), [(12, 9, 1), (12, 9, 20), (40, 3, 6), (2, 4, 2), (4, 110, 30)])
def test_condensed_factors_invert_the_matrix_with_its_border_and_without_the_fixed_unknowns(
    count, width, ports, caplog
):
    with caplog.at_level(logging.INFO, "hpc_rse"):
        assert_inverts(*chain(count + ports, ALONE, count, width), ports)
    assert "pivoting" not in caplog.text


@pytest.mark.parametrize("pivot", [0.0, 1e-13])
def test_a_matrix_that_needs_pivoting_is_factorised_whole(pivot, caplog):
    with caplog.at_level(logging.INFO, "hpc_rse"):
        assert_inverts(*with_pivot(pivot), 1)
    assert "needs pivoting" in caplog.text


def assert_refused_as_singular(backend, team):
    elements, dense = chain(0, team)
    free, border = np.ones(len(dense[0]), bool), sparse.csr_matrix(dense[0, :1])
    with pytest.raises(hpc_rse.ConvergenceError, match="singular"):
        factorised(Bordered(elements, np.zeros(2, complex), border, np.ones(1), free), factoriser(backend), team)


def test_a_singular_matrix_is_refused():
    assert_refused_as_singular("scipy", ALONE)


ON_RANKS = """
from test_substructures import assert_inverts, assert_refused_as_singular, chain, with_pivot
from hpc_rse.parallel import petsc
from hpc_rse.parallel.launch import world
team = world()
petsc.libraries()
for matrix in (chain(1, team), chain(2, team, 2), with_pivot(0.0, team), with_pivot(1e-13, team)):
    assert_inverts(*matrix, 3, "petsc", team)
assert_refused_as_singular("petsc", team)
assert team.gather(team.rank) == [0, 1, 2]
"""


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [3])
def test_ranks_invert_together_though_one_has_no_elements_or_needs_pivoting(ranks):
    done = launch(sys.executable, "-c", ON_RANKS, ranks=ranks, cwd=Path(__file__).parent)
    assert done.returncode == 0, done.stderr
