"""Finite elements in H(curl) on a mesh of tetrahedra and prisms, as SciPy matrices whose rows the ranks share.

Each rank assembles its own elements. The unknowns are numbered rank by rank, and scaled to ∫ E·E = 1 each. Integrals
are over all of space, with the mirror images. Every rank holds the mesh, and whole vectors.
"""

from __future__ import annotations

from functools import cache, cached_property, lru_cache, partial, reduce
from itertools import chain, pairwise
from operator import add
from typing import Any

import ngsolve
import numpy as np
import psutil
from ngsolve.comp import IntegrationRuleSpace, IntegrationRuleSpaceSurface
from scipy import sparse
from scipy.special import beta

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.geometry.meshed.mesh.curved import KINDS, POSITION, CurvedMesh
from hpc_rse.geometry.meshed.mesh.design import Ball, Design
from hpc_rse.geometry.meshed.mesh.levels import Level
from hpc_rse.geometry.meshed.mesh.solid_cad import PLANES, SPHERE
from hpc_rse.geometry.meshed.mesh.solid_size import ProblemSize
from hpc_rse.geometry.meshed.mesh.space import assembled
from hpc_rse.geometry.meshed.mesh.tetrahedra import generated, structure_of
from hpc_rse.linalg.kept_factors import make_room
from hpc_rse.linalg.mumps import free_unused
from hpc_rse.linalg.upper_rows import UpperRows
from hpc_rse.parallel.team import ALONE, Team

EXTRA_ORDER = 2
"""Of the quadrature, for curved elements."""
KEPT_MESHES, KEPT_SPACES = 3, 7
"""Enough for every level of one mesh."""
SAMPLING_ORDER = 2
"""Of the quadrature by which a field goes from one mesh to another. It has only to tell one mode from the rest."""
BUMP, BUMP_ORDER, NEAR_BALL = 4, 18, 1.7
"""The power of a dipole's profile; the order that its quadrature adds, for 1e-5; and how many radii out it is used."""
WORTH_FREEING = 1e9
"""Bytes. To give back what a smaller process no longer uses would take a good share of its job's time."""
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
    if psutil.Process().memory_info().rss > WORTH_FREEING:
        free_unused(ALONE)


class SolidSpace:
    """The elements of one level. All parities share it. All ranks of the team make it together.

    `matrices` have this rank's `rows` of ∫ curl E·curl E over each region, and then of ∫ E·E over each.
    """

    def __init__(self, design: Design, level: Level, team: Team) -> None:
        self.design, self.team, self.order = design, team, level.order
        make_room(ProblemSize.of(design, level).assembly_bytes, team)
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
        shares = [self._shares(region, part) for part in (1, 0) for region in regions]
        matrices = [reduce(add, team.exchange(shares.pop(0)).values()) for _ in range(len(shares))]
        diagonal = np.sum([matrix.diagonal(self.rows.start) for matrix in matrices[len(regions) :]], axis=0)
        scale = team.whole(diagonal) ** -0.5
        self.matrices = [UpperRows(matrix, self.rows.start) for matrix in matrices]
        for matrix in matrices:
            matrix.data *= scale[matrix.indices]
            matrix.data *= scale[self.rows].repeat(np.diff(matrix.indptr))
        self.to_space = sparse.csr_matrix((scale[self._numbers], self._numbers, np.arange(self.size + 1)))

    def _shares(self, region: int, part: int) -> dict[int, sparse.csr_matrix]:
        """What this rank's elements add to the upper triangle, by the rank that owns the rows."""
        own = (self._owners == self.team.rank) & (self._curved.regions == region)
        dofs, outgoing = np.unique(self._dofs[own[self._elements]]), {}
        lower = (self._assembled(own, dofs, part) if dofs.size else sparse.csr_matrix((0, 0))).tocoo(copy=False)
        ends = self._numbers[dofs].astype(np.int32)[np.array([lower.row, lower.col])]
        rows, columns, values = ends.min(axis=0), ends.max(axis=0), lower.data
        del lower, ends
        for rank, (start, stop) in enumerate(pairwise(self._starts.tolist())):
            if (chosen := (rows >= start) & (rows < stop)).any() or rank == self.team.rank:
                places = rows[chosen] - start, columns[chosen]
                outgoing[rank] = sparse.csr_matrix((values[chosen], places), (stop - start, self.size))
        return outgoing

    def _assembled(self, elements: Array, dofs: Indices, part: int) -> sparse.csr_matrix:
        """The lower triangle of ∫ E·E, or for part 1 of the curls, over those elements and among their unknowns."""
        space = ngsolve.Compress(self._space, ngsolve.BitArray(np.isin(np.arange(self.size), dofs).tolist()))
        trial, test = (ngsolve.curl(one) if part else one for one in space.TnT())
        measure = ngsolve.dx(definedonelements=ngsolve.BitArray(elements.tolist()), intrules=self._rules)
        form = ngsolve.BilinearForm(space, symmetric=True, symmetric_storage=True, check_unused=False)
        form += self.copies * trial * test * measure
        return assembled(form)

    @cached_property
    def _rules(self) -> dict[Any, Any]:
        return {kind: ngsolve.IntegrationRule(kind, 2 * self.order + EXTRA_ORDER) for kind in KINDS}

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

    @cached_property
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
        rules = {kind: ngsolve.IntegrationRule(kind, self.order + BUMP_ORDER) for kind in KINDS}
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
