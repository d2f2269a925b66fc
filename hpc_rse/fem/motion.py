"""Other sizes of a body on one mesh, whose nodes move.

Each size is scaled to the extent of the meshed one, so the enclosure stands still. The interfaces are carried to their
new places, and Laplace's equation spreads that displacement over the mesh. The unknowns stay, and the matrices change
only through the metric of the moved elements, in which they are linear. So a few sizes are assembled as *samples*, and
every other size's matrices are a sum of theirs, with the shares that give its metric.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import ngsolve
import numpy as np
from ngsolve.comp import IntegrationRuleSpace, IntegrationRuleSpaceSurface
from scipy import sparse
from scipy.sparse.linalg import splu

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.errors import ConvergenceError
from hpc_rse.fem.design import Design
from hpc_rse.fem.forms import SAMPLING_ORDER, assembled

INTERFACE = "interface"
"""The name of the boundary between two regions."""
INNER_ORDER = 2
"""Away from the interfaces the displacement has this order, so that a thin element bends with its neighbour."""
MOST_STRETCH = 5.0
"""No element may be stretched or squeezed by more than this factor."""
MOST_POINTS = 5000
"""In space the metrics are compared at about so many points. All are checked for their distortion."""
ROUNDING = 1e-13
"""A metric that is met within this needs no sample of its own."""


class Samples(NamedTuple):
    """The displacements of the samples as [sample, unknown, axis], and their shares as [size, sample]."""

    displacements: Reals
    shares: Reals


class Motion:
    """The displacements that take a mesh to a design's sizes. The mesh may be curved by a deformation of its own.

    A displacement has this `order` on the interfaces, where they are curved. Along each axis it is zero on the
    boundaries that are `fixed`.
    """

    def __init__(self, mesh: ngsolve.Mesh, design: Design, order: int, fixed: Sequence[str]) -> None:
        self.mesh, self._design, self._order, self._fixed = mesh, design, order, fixed
        self._curving = curving = mesh.deformation
        on_interfaces = (_nodes(element, mesh.dim) for element in mesh.Boundaries(INTERFACE).Elements())
        self._curved = {node for node in chain(*on_interfaces) if curving is None or curving.space.GetDofNrs(node)}
        self._space = _space(mesh, dict.fromkeys(self._curved, order))

    def samples(self, accuracy: float) -> Samples:
        """Choose samples that give each size's metric within this share of the greatest change.

        The first is the mesh as it is.
        """
        chosen, shares = skeleton(self._metrics, accuracy)
        return Samples(self._displacements[chosen], shares[1:])

    def through(self, samples: Samples) -> Iterator[None]:
        """Move the mesh to each sample in turn, and then back."""
        yield
        try:
            for displacement in samples.displacements[1:]:
                deformation, at_rest, places = self._deformation
                values = deformation.vec.FV().NumPy().reshape(at_rest.shape)
                values[:] = at_rest
                values[places] += displacement
                self.mesh.SetDeformation(deformation)
                yield
        finally:
            self.mesh.SetDeformation(self._curving)

    @cached_property
    def _deformation(self) -> tuple[ngsolve.GridFunction, Reals, Indices | slice]:
        """A function that holds the curving and a displacement, its values at rest, and the displacement's places."""
        mesh, orders = self.mesh, dict.fromkeys(self._curved, self._order)
        if self._curving is None:
            function = ngsolve.GridFunction(_space(mesh, orders, mesh.dim))
            return function, np.zeros((self._space.ndof, mesh.dim)), slice(None)
        curving, nodes = self._curving.space, [*mesh.vertices, *mesh.edges, *mesh.faces]
        orders |= {node: self._order for node in nodes if len(curving.GetDofNrs(node)) >= INNER_ORDER}
        both = _space(mesh, orders, mesh.dim)

        def places_of(space: ngsolve.H1) -> Indices:
            places = np.zeros(space.ndof, int)
            for node in nodes:
                own = list(space.GetDofNrs(node))
                places[own] = both.GetDofNrs(node)[: len(own)]
            return places

        at_rest = np.zeros((both.ndof, mesh.dim))
        at_rest[places_of(curving)] = self._curving.vec.FV().NumPy().reshape(-1, mesh.dim)
        return ngsolve.GridFunction(both), at_rest, places_of(self._space)

    @cached_property
    def _displacements(self) -> Reals:
        """The first is that of the mesh as it is, and those of the sizes follow."""
        return self._spread(*self._on_interfaces(self._design, self._order), self._fixed)

    def _on_interfaces(self, design: Design, order: int) -> tuple[sparse.csr_matrix, Reals]:
        """Return the interfaces' mass matrix, and the integrals of the displacements as [size, unknown, axis]."""
        mesh, (trial, test), structure = self.mesh, self._space.TnT(), design.structure
        quadrature = IntegrationRuleSpaceSurface(mesh, order=order + 1, definedon=mesh.Boundaries(INTERFACE))
        rules = quadrature.GetIntegrationRules()
        measure, points = ngsolve.ds(INTERFACE, intrules=rules), _points(mesh, rules, mesh.Boundaries(INTERFACE))
        tested = assembled(ngsolve.BilinearForm(trial * quadrature.TestFunction() * measure)).T
        every = [structure, *design.sizes]
        places = structure.carried(points, every) / structure.scales(every)[:, None, None]
        steps = places - places[0]
        return assembled(ngsolve.BilinearForm(trial * test * measure)), np.array([tested @ step for step in steps])

    def _spread(self, mass: sparse.csr_matrix, integrals: Reals, fixed: Sequence[str]) -> Reals:
        """Extend the displacements over the mesh. Small elements are stiff, so that a corner moves as a whole."""
        mesh, (trial, test) = self.mesh, self._space.TnT()
        stiffness = 1 / ngsolve.Norm(ngsolve.Det(ngsolve.specialcf.JacobianMatrix(mesh.dim)))
        measure = ngsolve.dx(intrules=_rules(mesh)) if mesh.dim == 3 else ngsolve.dx
        laplace = assembled(ngsolve.BilinearForm(stiffness * trial.Deriv() * test.Deriv() * measure))
        displacements, is_given = np.zeros_like(integrals), self._on(INTERFACE)
        for axis, boundaries in enumerate(fixed):
            moves, own = ~self._on(boundaries), displacements[..., axis].T
            given, free = np.flatnonzero(moves & is_given), np.flatnonzero(moves & ~is_given)
            own[given] = _solved(mass[given][:, given], integrals[:, given, axis].T)
            own[free] = _solved(laplace[free][:, free], -(laplace[free] @ own))
        return displacements

    def _on(self, boundaries: str) -> Array:
        return np.array(list(self._space.GetDofs(self.mesh.Boundaries(boundaries))), bool)

    @cached_property
    def _metrics(self) -> Reals:
        """For each size, this is all that weighs its integrands, at some points of every element.

        With F = 1 + ∇d, these are G = det F F⁻¹F⁻ᵀ for a field and G⁻¹ for a curl. In a half plane they are G, det F
        and its inverse, times the first and the third power of the factor by which the radius has grown.
        """
        mesh, trial, rules = self.mesh, self._space.TrialFunction(), _rules(self.mesh)
        tested, measure = IntegrationRuleSpace(mesh, order=SAMPLING_ORDER).TestFunction(), ngsolve.dx(intrules=rules)
        weights = ngsolve.LinearForm(tested * measure).Assemble().vec.FV().NumPy().copy()

        def at_points(form: ngsolve.CoefficientFunction) -> sparse.csr_matrix:
            return sparse.diags(1 / weights) @ assembled(ngsolve.BilinearForm(form * tested * measure))

        slopes = [at_points(trial.Deriv()[axis]) for axis in range(mesh.dim)]
        over_radius = mesh.dim == 2 and sparse.diags(1 / _points(mesh, rules, ngsolve.VOL)[:, 0]) @ at_points(trial)

        def metrics(displacement: Reals) -> Reals:
            gradient = np.eye(mesh.dim) + np.stack([slope @ displacement for slope in slopes], axis=-1)
            volume, inverse = np.linalg.det(gradient)[:, None, None], np.linalg.inv(gradient)
            if volume.min() < MOST_STRETCH**-mesh.dim or max(abs(gradient).max(), abs(inverse).max()) > MOST_STRETCH:
                raise ConvergenceError("its elements are distorted too far")
            metric = volume * inverse @ inverse.swapaxes(1, 2)
            if mesh.dim == 3:
                metric = metric[:: 1 + weights.size // MOST_POINTS]
                return np.ravel([metric, np.linalg.inv(metric)])
            growth = (1 + over_radius @ displacement[:, 0])[:, None, None]
            parts = (part * growth**power for part in (metric, volume, 1 / volume) for power in (1, 3))
            return np.concatenate([part.ravel() for part in parts])

        return np.array(list(map(metrics, self._displacements)))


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


def _nodes(element: ngsolve.Ngs_Element, dimension: int) -> list[ngsolve.NodeId]:
    return [*element.edges, *(element.faces if dimension == 3 else ())]


def _space(mesh: ngsolve.Mesh, orders: Mapping[ngsolve.NodeId, int], components: int = 1) -> ngsolve.H1:
    space = ngsolve.H1(mesh, order=INNER_ORDER, dim=components)
    for node, order in orders.items():
        space.SetOrder(node, order)
    space.UpdateDofTables()
    return space


def _rules(mesh: ngsolve.Mesh) -> dict[ngsolve.ET, ngsolve.IntegrationRule]:
    kinds = (ngsolve.TET, ngsolve.PRISM) if mesh.dim == 3 else (ngsolve.TRIG, ngsolve.QUAD)
    return {kind: ngsolve.IntegrationRule(kind, 2 * SAMPLING_ORDER) for kind in kinds}


def _points(mesh: ngsolve.Mesh, rules: object, where: object) -> Reals:
    coordinates = ngsolve.CoefficientFunction((ngsolve.x, ngsolve.y, ngsolve.z)[: mesh.dim])
    return np.asarray(coordinates(mesh.MapToAllElements(rules, where)))


def _solved(matrix: sparse.csr_matrix, columns: Reals) -> Reals:
    scale = sparse.diags(matrix.diagonal() ** -0.5)  # the elements at a corner are smaller by many decades
    factors = splu((scale @ matrix @ scale).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return np.asarray(scale @ factors.solve(scale @ columns))
