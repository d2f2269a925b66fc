"""Other sizes of a body on one mesh, whose nodes move.

Each size is scaled to the extent of the meshed one, so the enclosure stands still. The interfaces are carried to their
new places, and Laplace's equation spreads that displacement over the mesh. The unknowns stay, and the matrices change
only through the metric of the moved elements, in which they are linear. So a few sizes are assembled as *samples*, and
every other size's matrices are a sum of theirs, with the shares that give its metric.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import ngsolve
import numpy as np
from ngsolve.comp import IntegrationRuleSpace, IntegrationRuleSpaceSurface
from scipy import sparse
from scipy.sparse.linalg import splu

from hpc_rse.arrays import Array, Reals
from hpc_rse.errors import ConvergenceError
from hpc_rse.fem.design import Design
from hpc_rse.fem.forms import SAMPLING_ORDER, assembled

INTERFACE = "interface"
"""The name of the boundary between two regions."""
INNER_ORDER = 2
"""Away from the interfaces the displacement has this order, so that a thin element bends with its neighbour."""
MOST_STRETCH = 5.0
"""No element may be stretched or squeezed by more than this factor."""
ROUNDING = 1e-13
"""A metric that is met within this needs no sample of its own."""


class Motion:
    """The samples of a design's sizes on one mesh. The first is the mesh as it is.

    `shares` are as [size, sample], and give each metric within `accuracy` of the greatest change. The displacement
    has this `order` on the interfaces. Along each axis it is zero on the boundaries that are `fixed`.
    """

    def __init__(self, mesh: ngsolve.Mesh, design: Design, order: int, fixed: Sequence[str], accuracy: float) -> None:
        self.mesh, self._space = mesh, _space(mesh, order)
        displacements = self._spread(*self._on_interfaces(design, order), fixed)
        displacements = np.concatenate([0 * displacements[:1], displacements])
        samples, shares = skeleton(self._metrics(displacements), accuracy)
        self._displacements, self.shares = displacements[samples], shares[1:]
        self._deformation = ngsolve.GridFunction(_space(mesh, order, mesh.dim))

    def each_sample(self) -> Iterator[None]:
        """Move the mesh to each sample in turn, and then back."""
        yield
        try:
            for displacement in self._displacements[1:]:
                self._deformation.vec.FV().NumPy()[:] = displacement.ravel()
                self.mesh.SetDeformation(self._deformation)
                yield
        finally:
            self.mesh.UnsetDeformation()

    def _on_interfaces(self, design: Design, order: int) -> tuple[sparse.csr_matrix, Reals]:
        """Return the interfaces' mass matrix, and the integrals of the displacements as [size, unknown, axis]."""
        mesh, (trial, test), structure = self.mesh, self._space.TnT(), design.structure
        quadrature = IntegrationRuleSpaceSurface(mesh, order=order + 1, definedon=mesh.Boundaries(INTERFACE))
        rules = quadrature.GetIntegrationRules()
        measure, points = ngsolve.ds(INTERFACE, intrules=rules), _points(mesh, rules, mesh.Boundaries(INTERFACE))
        tested = assembled(ngsolve.BilinearForm(trial * quadrature.TestFunction() * measure)).T
        scales = np.array([structure.extent / size.extent for size in design.sizes])
        steps = structure.carried(points, design.sizes) * scales[:, None, None] - points
        return assembled(ngsolve.BilinearForm(trial * test * measure)), np.array([tested @ step for step in steps])

    def _spread(self, mass: sparse.csr_matrix, integrals: Reals, fixed: Sequence[str]) -> Reals:
        """Extend the displacements over the mesh. Small elements are stiff, so that a corner moves as a whole."""
        mesh, (trial, test) = self.mesh, self._space.TnT()
        stiffness = 1 / ngsolve.Norm(ngsolve.Det(ngsolve.specialcf.JacobianMatrix(mesh.dim)))
        laplace = assembled(ngsolve.BilinearForm(stiffness * trial.Deriv() * test.Deriv() * ngsolve.dx))
        displacements, is_given = np.zeros_like(integrals), self._on(INTERFACE)
        for axis, boundaries in enumerate(fixed):
            moves, own = ~self._on(boundaries), displacements[..., axis].T
            given, free = np.flatnonzero(moves & is_given), np.flatnonzero(moves & ~is_given)
            own[given] = _solved(mass[given][:, given], integrals[:, given, axis].T)
            own[free] = _solved(laplace[free][:, free], -(laplace[free] @ own))
        return displacements

    def _on(self, boundaries: str) -> Array:
        return np.array(list(self._space.GetDofs(self.mesh.Boundaries(boundaries))), bool)

    def _metrics(self, displacements: Reals) -> Reals:
        """Return for each size all that weighs its integrands, at some points of every element.

        With F = 1 + ∇d, these are G = det F F⁻¹F⁻ᵀ for a field and G⁻¹ for a curl. In a half plane they are G, det F
        and its inverse, times the first and the third power of the factor by which the radius has grown.
        """
        mesh, trial = self.mesh, self._space.TrialFunction()
        quadrature = IntegrationRuleSpace(mesh, order=SAMPLING_ORDER)
        rules = quadrature.GetIntegrationRules()
        tested = quadrature.TestFunction()
        weights = ngsolve.LinearForm(tested * ngsolve.dx(intrules=rules)).Assemble().vec.FV().NumPy().copy()

        def at_points(form: ngsolve.CoefficientFunction) -> Reals:
            matrix = assembled(ngsolve.BilinearForm(form * tested * ngsolve.dx(intrules=rules)))
            return np.array([matrix @ displacement for displacement in displacements]) / weights[:, None]

        gradient = np.eye(mesh.dim) + np.stack([at_points(trial.Deriv()[axis]) for axis in range(mesh.dim)], axis=-1)
        volume, inverse = np.linalg.det(gradient)[..., None, None], np.linalg.inv(gradient)
        metric = volume * inverse @ inverse.swapaxes(-1, -2)
        if volume.min() < MOST_STRETCH**-mesh.dim or max(abs(gradient).max(), abs(inverse).max()) > MOST_STRETCH:
            raise ConvergenceError("its elements are distorted too far")
        if mesh.dim == 3:
            parts = [metric, gradient.swapaxes(-1, -2) @ gradient / volume]
        else:
            growth = (1 + at_points(trial)[..., 0] / _points(mesh, rules, ngsolve.VOL)[:, 0])[..., None, None]
            parts = [part * growth**power for part in (metric, volume, 1 / volume) for power in (1, 3)]
        return np.hstack([part.reshape(len(displacements), -1) for part in parts])


def skeleton(rows: Reals, accuracy: float) -> tuple[list[int], Reals]:
    """Choose rows, from the first on, of which all are sums. Return them with the shares, as [row, chosen one].

    No entry is missed by more than `accuracy` times the greatest difference from the first row.
    """
    allowed, chosen, rest = max(accuracy * abs(rows - rows[0]).max(), ROUNDING), [0], rows.copy()
    coordinates = []
    while True:
        direction = rest[chosen[-1]] / np.linalg.norm(rest[chosen[-1]])
        coordinates.append(rest @ direction)
        rest -= np.outer(coordinates[-1], direction)
        misses = np.maximum(rest.max(axis=1), -rest.min(axis=1))
        if misses.max() <= allowed:
            return chosen, np.linalg.solve(np.array(coordinates)[:, chosen], coordinates).T
        chosen.append(int(misses.argmax()))


def _space(mesh: ngsolve.Mesh, order: int, components: int = 1) -> ngsolve.H1:
    space = ngsolve.H1(mesh, order=INNER_ORDER, dim=components)
    for element in mesh.Boundaries(INTERFACE).Elements():
        for node in chain(element.edges, element.faces if mesh.dim == 3 else ()):
            space.SetOrder(node, order)
    space.UpdateDofTables()
    return space


def _points(mesh: ngsolve.Mesh, rules: object, where: object) -> Reals:
    coordinates = ngsolve.CoefficientFunction((ngsolve.x, ngsolve.y, ngsolve.z)[: mesh.dim])
    return np.asarray(coordinates(mesh.MapToAllElements(rules, where)))


def _solved(matrix: sparse.csr_matrix, columns: Reals) -> Reals:
    scale = sparse.diags(matrix.diagonal() ** -0.5)  # the elements at a corner are smaller by many decades
    return np.asarray(scale @ splu((scale @ matrix @ scale).tocsc()).solve(scale @ columns))
