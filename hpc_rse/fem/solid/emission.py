"""A dipole beside a body with no axis, where a point source would take a very fine mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import hyp0f1

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.design import Ball
from hpc_rse.fem.emission import Emission, require_clear
from hpc_rse.fem.exterior.protocol import Exterior
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.fem.solid.problem import SolidProblem
from hpc_rse.fem.solid.space import BUMP
from hpc_rse.shapes.frame import PARALLEL
from hpc_rse.shapes.solid_structure import SolidStructure
from hpc_rse.shapes.symmetry import EVEN, SymmetryClass
from hpc_rse.spectra.light import Dipole

OF_DISTANCE = 0.8
"""A dipole's ball reaches this share of the way to the nearest surface, whose distance is known to a few percent."""


@dataclass
class SolidEmission(Emission):
    """A dipole that is spread over a `ball`.

    Outside the ball, the field is a point's times the mean of sin(nkr)/nkr, which the rates are divided by.
    """

    ball: Ball

    @classmethod
    def of(
        cls, dipole: Dipole, structure: SolidStructure, exterior: Exterior, wavenumber: float, accuracy: float
    ) -> SolidEmission:
        place, signs = structure.folded(structure.from_job(np.array(dipole.position_nm)))
        distance, host = structure.nearest(place)
        require_clear(distance, structure.radius_nm)
        parts = (structure.frame.rotation @ dipole.direction)[:, None] if dipole.direction else np.eye(3) / np.sqrt(3)
        ball = Ball(tuple(place.tolist()), min(OF_DISTANCE * distance, 1 / wavenumber))
        turn = signs[:, None] * structure.frame.rotation
        return cls(accuracy, signs[:, None] * parts, turn, host, exterior.radiation(ball.centre), ball)

    least_order = last_order = 0  # the classes of parities hold every m

    @property
    def source(self) -> Ball:
        return self.ball

    def _strength(self, optics: Optics) -> Complexes:
        phase = optics.z * np.sqrt(optics.eps[:, self.host] * optics.mu[:, self.host]) * self.ball.radius
        return np.asarray(hyp0f1(BUMP + 2.5, -(phase**2) / 4))

    def reaches(self, symmetry: SymmetryClass) -> bool:
        return bool(abs(self._parts_in(symmetry)).max() > PARALLEL)

    def _columns(self, problem: Problem) -> Complexes:
        assert isinstance(problem, SolidProblem)
        return np.asarray(problem.around(self.ball) @ self._parts_in(problem.symmetry) + 0j)

    def _parts_in(self, symmetry: SymmetryClass) -> Reals:
        """On a mirror plane an even field has no normal component, and an odd one no other."""
        kept = np.ones(3, bool)
        for axis, parity in enumerate(symmetry):
            if parity and abs(self.ball.centre[axis]) < PARALLEL:
                kept &= (np.arange(3) == axis) != (parity == EVEN)
        return np.asarray(self.parts * kept[:, None])

    def _field(self, mode: Eigenpair) -> Complexes:
        space = mode.problem.space
        return space.values(mode.problem.to_space @ mode.unknowns, space.located(np.array([self.ball.centre])))[:, 0]
