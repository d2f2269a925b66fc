"""NGSolve's forms, as both discretisations use them."""

from __future__ import annotations

from functools import reduce
from operator import add, mul
from typing import NamedTuple, TypeAlias

import ngsolve
import numpy as np
import pyngcore
from scipy import sparse

from hpc_rse.fem.absorber import Absorber
from hpc_rse.fem.terms import VolumeTerm

pyngcore.SetLoggingLevel(pyngcore.LOG_LEVEL.Error)  # or it warns that it has run out of timers

Function: TypeAlias = ngsolve.CoefficientFunction
SAMPLING_ORDER = 2
"""A quadrature of this order takes a field from one mesh to another. It has only to tell one mode from the rest."""


def assembled(form: ngsolve.BilinearForm) -> sparse.csr_matrix:
    matrix = form.Assemble().mat
    values, columns, starts = (np.array(part) for part in matrix.CSR())
    result = sparse.csr_matrix((values, columns, starts.astype(np.int64)), shape=(matrix.height, matrix.width))
    result.eliminate_zeros()
    return result


class Stretch(NamedTuple):
    """An absorber's Jacobian is 1 + (s - 1) G, with the `gradient` G of its displacement and its `slope` s."""

    gradient: Function
    slope: complex

    def weight(self, term: VolumeTerm) -> Function:
        """Return the real or the imaginary part of A Aᵀ/det J, where A is adj J for a field and Jᵀ for a curl."""
        one, gradient, adjugate = ngsolve.Id(3), self.gradient, ngsolve.Cof(self.gradient).trans
        trace = ngsolve.Trace(gradient)
        real, imaginary = self._parts(
            [one, trace * one - gradient, adjugate] if term.is_mass else [one, gradient.trans]
        )
        x, y = self._parts([Function(1), trace, ngsolve.Trace(adjugate), ngsolve.Det(gradient)])
        even, odd = real * real.trans - imaginary * imaginary.trans, real * imaginary.trans + imaginary * real.trans
        weight = (x * even + y * odd if term.unit == 1 else x * odd - y * even) / (x * x + y * y)
        return ngsolve.CacheCF(weight.Compile())

    def _parts(self, factors: list[Function]) -> list[Function]:
        """Return the real and the imaginary part of a polynomial in s - 1, since a form here is real."""
        powers = (self.slope - 1) ** np.arange(len(factors))
        return [reduce(add, map(mul, part.tolist(), factors)) for part in (powers.real, powers.imag)]


def integrand(term: VolumeTerm, trial: Function, test: Function, stretch: Stretch | None) -> Function:
    """Return a term's product of two fields, or of their curls."""
    return (stretch.weight(term) * trial if stretch and term.zone.is_stretched else trial) * test


def displacement(mesh: ngsolve.Mesh, absorber: Absorber) -> ngsolve.GridFunction:
    """Return the absorber's ξ d on a mesh, as a function that is linear along each edge."""
    axes, points = [0, 1, 2] if mesh.dim == 3 else [0, 2], np.zeros((mesh.nv, 3))
    points[:, axes] = mesh.ngmesh.Coordinates()[:, : mesh.dim]
    function = ngsolve.GridFunction(ngsolve.VectorH1(mesh, order=1))
    function.vec.FV().NumPy()[:] = absorber.displacements(points)[:, axes].T.ravel()
    return function
