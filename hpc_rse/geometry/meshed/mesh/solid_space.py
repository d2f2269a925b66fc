"""Finite elements in H(curl) on a mesh of tetrahedra and prisms, as SciPy matrices whose rows the ranks share.

Each rank assembles its own elements. The unknowns are numbered rank by rank, and scaled to ∫ E·E = 1 each. Integrals
are over all of space, with the mirror images. Every rank holds the mesh, and whole vectors.
"""

from __future__ import annotations

from functools import cache, cached_property, lru_cache, partial, reduce
from itertools import chain
from operator import add
from typing import Any

import ngsolve
import numpy as np
from ngsolve.comp import IntegrationRuleSpace, IntegrationRuleSpaceSurface
from scipy import sparse
from scipy.special import beta

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.geometry.meshed.mesh.curved import KINDS, POSITION, CurvedMesh
from hpc_rse.geometry.meshed.mesh.design import Ball, Design
from hpc_rse.geometry.meshed.mesh.levels import Level
from hpc_rse.geometry.meshed.mesh.solid_cad import PLANES, SPHERE
from hpc_rse.geometry.meshed.mesh.space import assembled
from hpc_rse.geometry.meshed.mesh.tetrahedra import generated, structure_of
from hpc_rse.parallel.team import Team

EXTRA_ORDER = 2
"""Of the quadrature, for curved elements."""
KEPT_MESHES, KEPT_SPACES = 3, 7
"""Enough for every level of one mesh."""
SAMPLING_ORDER = 2
"""Of the quadrature by which a field goes from one mesh to another. It has only to tell one mode from the rest."""
BUMP, BUMP_ORDER, NEAR_BALL = 4, 18, 1.7
"""The power of a dipole's profile; the order that its quadrature adds, for 1e-5; and how many radii out it is used."""
OF_A_PRISM = 3.0
"""It takes about so many times the work of a tetrahedron."""


def owners_of(centres: Reals, costs: Reals, ranks: int) -> Indices:
    """A rank for each element, by halving across the longest side."""
    owners = np.zeros(len(centres), int)
    if ranks > 1 and len(centres):
        order, first = np.argsort(centres[:, centres.std(axis=0).argmax()], kind="stable"), ranks // 2
        low, high = np.split(order, [np.searchsorted(np.cumsum(costs[order]), costs.sum() * first / ranks)])
        owners[low] = owners_of(centres[low], costs[low], first)
        owners[high] = first + owners_of(centres[high], costs[high], ranks - first)
    return owners


def solid_space_of(design: Design, level: Level, team: Team) -> SolidSpace:
    space: SolidSpace = _kept(team)[1](design, level)
    return space


@cache
def _kept(team: Team) -> tuple[Any, Any]:
    """Each team keeps its own meshes and spaces, so that its ranks agree on which must be made again."""
    mesh_of = lru_cache(KEPT_MESHES)(lambda design: CurvedMesh(team.by_leader(partial(generated, design))))
    return mesh_of, lru_cache(KEPT_SPACES)(partial(SolidSpace, team=team))


def forget_spaces(team: Team | None = None) -> None:
    """Those of one team, or of all. All its ranks call this together."""
    if team is None:
        _kept.cache_clear()
    else:
        for kept in _kept(team):
            kept.cache_clear()


class SolidSpace:
    """The elements of one level. All parities share it. All ranks of the team make it together.

    `matrices` are this rank's `rows` of ∫ curl E·curl E over each region, and then of ∫ E·E over each.
    """

    def __init__(self, design: Design, level: Level, team: Team) -> None:
        self.design, self.team, self._order = design, team, level.order
        self._curved = curved = _kept(team)[0](design)
        self._mesh, self.copies = curved.mesh, structure_of(design).copies
        self._space, self._traces = ngsolve.HCurl(self._mesh, order=level.order), dict[int, Any]()
        self._function, self.size = ngsolve.GridFunction(self._space), self._space.ndof
        self._owners = owners_of(curved.centres, np.where(curved.is_prism, OF_A_PRISM, 1), team.size)
        of_each = [element.dofs for element in self._space.Elements()]
        self._dofs = np.fromiter(chain.from_iterable(of_each), int)
        self._elements = np.repeat(np.arange(len(of_each)), list(map(len, of_each)))
        owners = np.zeros(self.size, int)
        turns = np.argsort((self._elements * 2654435761) % 1024, kind="stable")  # so that a border is shared evenly
        owners[self._dofs[turns]] = self._owners[self._elements[turns]]
        self._numbers = np.argsort(np.argsort(owners, kind="stable"))
        self._starts = np.r_[0, np.cumsum(np.bincount(owners, minlength=team.size))]
        self.rows = slice(*self._starts[team.rank : team.rank + 2].tolist())
        regions = range(design.structure.medium + 1)
        self.matrices = [self._own_rows(region, part) for part in (1, 0) for region in regions]
        diagonal = np.sum([matrix.diagonal(self.rows.start) for matrix in self.matrices[len(regions) :]], axis=0)
        scale = np.concatenate(team.gather(diagonal)) ** -0.5
        for matrix in self.matrices:
            matrix.data *= scale[matrix.indices]
            matrix.data *= scale[self.rows].repeat(np.diff(matrix.indptr))
        self.to_space = sparse.csr_matrix((scale[self._numbers], self._numbers, np.arange(self.size + 1)))

    def _own_rows(self, region: int, part: int) -> sparse.csr_matrix:
        """Rows on a border go to the rank that owns them."""
        own = (self._owners == self.team.rank) & (self._curved.regions == region)
        dofs, starts = np.unique(self._dofs[own[self._elements]]), self._starts
        numbers, outgoing = self._numbers[dofs].astype(np.int32), {}
        matrix = self._assembled(own, dofs, part) if dofs.size else sparse.csr_matrix((0, 0))
        matrix = sparse.csr_matrix((matrix.data, numbers[matrix.indices], matrix.indptr), (dofs.size, self.size))
        owners = np.searchsorted(starts, numbers, "right") - 1
        for rank in {*owners.tolist(), self.team.rank}:
            rows, counts = (
                matrix[owners == rank] if self.team.size > 1 else matrix,
                np.zeros(np.diff(starts)[rank], int),
            )
            counts[numbers[owners == rank] - starts[rank]] = np.diff(rows.indptr)
            pattern = rows.indices, np.r_[0, np.cumsum(counts)]
            outgoing[rank] = sparse.csr_matrix((rows.data, *pattern), (counts.size, self.size))
        del matrix
        return reduce(add, sorted(self.team.exchange(outgoing).values(), key=lambda one: one.nnz))

    def _assembled(self, elements: Array, dofs: Indices, part: int) -> sparse.csr_matrix:
        """∫ E·E, or for part 1 that of the curls, over those elements and among their unknowns alone."""
        space = ngsolve.Compress(self._space, ngsolve.BitArray(np.isin(np.arange(self.size), dofs).tolist()))
        trial, test = (ngsolve.curl(one) if part else one for one in space.TnT())
        measure = ngsolve.dx(definedonelements=ngsolve.BitArray(elements.tolist()), intrules=self._rules)
        return assembled(ngsolve.BilinearForm(self.copies * trial * test * measure, check_unused=False))

    @cached_property
    def _rules(self) -> dict[Any, Any]:
        return {kind: ngsolve.IntegrationRule(kind, 2 * self._order + EXTRA_ORDER) for kind in KINDS}

    def on_plane(self, axis: int) -> Array:
        """Which unknowns have a tangential part on that mirror plane."""
        chosen = np.zeros(self.size, bool)
        chosen[self._numbers] = list(self._space.GetDofs(self._mesh.Boundaries(PLANES[axis])))
        return chosen

    def on_sphere(self, order: int) -> tuple[Reals, Indices, list[sparse.csr_matrix]]:
        """A quadrature's directions, the unknowns on the sphere, and each component of those times the solid angles."""
        if order not in self._traces:
            self._traces[order] = self._on_sphere(order)
        return self._traces[order]  # type: ignore[no-any-return]

    def _on_sphere(self, order: int) -> tuple[Reals, Indices, list[sparse.csr_matrix]]:
        boundary = self._mesh.Boundaries(SPHERE)
        points = IntegrationRuleSpaceSurface(self._mesh, order=order, definedon=boundary)
        rules, matrices = points.GetIntegrationRules(), []
        for axis in range(3):
            form = ngsolve.BilinearForm(trialspace=self._space, testspace=points, check_unused=False)
            form += (
                self._space.TrialFunction().Trace()[axis] * points.TestFunction() * ngsolve.ds(SPHERE, intrules=rules)
            )
            matrices.append(self.copies / self.design.radius**2 * assembled(form) @ self.to_space)
        used, places = np.unique(np.concatenate([matrix.indices for matrix in matrices])), self._mesh.MapToAllElements
        return POSITION(places(rules, boundary)) / self.design.radius, used, [matrix[:, used] for matrix in matrices]

    @cached_property
    def _sampling(self) -> tuple[Array, Reals]:
        return self._curved.quadrature(2 * SAMPLING_ORDER)

    @property
    def samples(self) -> tuple[Reals, Reals]:
        """The points and weights of a rough quadrature over the mesh."""
        return POSITION(self._sampling[0]), self.copies * self._sampling[1]

    def samples_in(self, other: SolidSpace) -> Array:
        """Where its samples lie in the other's mesh."""
        if other._curved is self._curved:
            return self._sampling[0]
        return other.located(self.samples[0])

    def loaded(self, fields: Complexes) -> Complexes:
        """From fields F at the samples, as [field, component, point], to ∫ F·E for each unknown's E, as columns."""
        points = IntegrationRuleSpace(self._mesh, order=SAMPLING_ORDER)
        parts, columns = [ngsolve.GridFunction(points) for _ in range(3)], np.zeros((self.size, len(fields)), complex)
        rules = {kind: ngsolve.IntegrationRule(kind, 2 * SAMPLING_ORDER) for kind in KINDS}
        form = ngsolve.LinearForm(self._space)
        form += ngsolve.CoefficientFunction(tuple(parts)) * self._space.TestFunction() * ngsolve.dx(intrules=rules)
        for column, field in zip(columns.T, fields, strict=True):
            for unit, own in ((1, field.real), (1j, field.imag)):
                for part, component in zip(parts, own, strict=True):
                    part.vec.FV().NumPy()[:] = component
                column += self.copies * unit * form.Assemble().vec.FV().NumPy()
        return np.asarray(self.to_space.T @ columns)

    def around(self, ball: Ball) -> Reals:
        """Each element's E, weighed over the ball by (1 - r²/a²)^4 with a total of 1, as [unknown, component]."""
        square = (
            sum((one - at) ** 2 for one, at in zip((ngsolve.x, ngsolve.y, ngsolve.z), ball.centre, strict=True))
            / ball.radius**2
        )
        total = 2 * np.pi * ball.radius**3 * beta(1.5, BUMP + 1)
        weight, points = ngsolve.IfPos(1 - square, (1 - square) ** BUMP / total, 0), self.samples[0]
        near = np.zeros(self._mesh.ne, bool)
        near[self._sampling[0]["nr"][np.linalg.norm(points - ball.centre, axis=1) < NEAR_BALL * ball.radius]] = True
        if not near.any():
            return np.zeros((self.size, 3))
        rules = {kind: ngsolve.IntegrationRule(kind, self._order + BUMP_ORDER) for kind in KINDS}
        measure = ngsolve.dx(definedonelements=ngsolve.BitArray(near.tolist()), intrules=rules)
        forms = [ngsolve.LinearForm(weight * self._space.TestFunction()[axis] * measure) for axis in range(3)]
        return np.column_stack([form.Assemble().vec.FV().NumPy() for form in forms])

    def subdivided(self) -> tuple[Array, Reals, Indices]:
        """See `CurvedMesh.subdivided`."""
        return self._curved.subdivided()

    def located(self, points: Reals) -> Array:
        """The element of each point, and its place in that, for `values`."""
        return self._curved.located(points)

    def regions(self, located: Array) -> Indices:
        return np.asarray(self._curved.regions[located["nr"]])

    def values(self, vector: Complexes, located: Array, part: int = 0) -> Complexes:
        """E, or for part 1 its curl, as [component, point]."""
        values, order = np.zeros((3, located.size), complex), np.argsort(located["nr"], kind="stable")
        field = ngsolve.curl(self._function) if part else self._function
        for unit, own in ((1, vector.real), (1j, vector.imag)):
            self._function.vec.FV().NumPy()[:] = own
            values[:, order] += unit * field(located[order]).T
        return values
