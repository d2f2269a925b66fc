"""The field of one mode in space. A geometry evaluates it; what follows from its values is worked out here."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.states import States
from hpc_rse.errors import InputError
from hpc_rse.materials.model import Material


class Superposition(NamedTuple):
    """A mode's normalised field as a sum over states.

    Inside, F = mapping × Σ coefficient_n × right field of state n. Outside it continues, at kr, into the constant
    `medium`.
    """

    states: States
    coefficients: Complexes
    mapping: Complexes
    kr: complex
    medium: Material


class CrossSection(NamedTuple):
    """A view of a field in the plane y = 0, in nm.

    `outlines` are the interfaces as arrays [x or z, point], and `crossings` their distances from the origin, where
    these do not depend on the direction. `caption` says which of a degenerate family `field` is.
    """

    field: ModeField
    x: Reals
    z: Reals
    to_scale: bool
    outlines: list[Reals]
    crossings: tuple[float, ...]
    caption: str


class ModeField(ABC):
    """A mode's E and H, in one unit, nm^(-3/2), at positions in nm.

    It is normalised so that ∫ (E·∂(kε)/∂k E - H·μH) dV = 1 over all space.
    """

    kr: complex

    def electric(self, points: ArrayLike) -> Complexes:
        """E at points of the shape (..., 3), in that shape."""
        return self._both(points)[0]

    def magnetic(self, points: ArrayLike) -> Complexes:
        """H, likewise."""
        return self._both(points)[1] / 1j

    def volume(self, point: ArrayLike | None = None) -> complex:
        """The complex mode volume 1/(2 ε E·E), in nm³, with ε and E at the point.

        By default that is where |E| is greatest, within the resonator or just outside it.
        """
        if point is None:
            points = self._search_points()
            point = points[np.linalg.norm(self.electric(points), axis=1).argmax()]
        field = self.electric(point)
        return complex(0.5 / (self._permittivity(np.asarray(point, float)) * (field @ field)))

    def _both(self, points: ArrayLike) -> Complexes:
        given = np.asarray(points, float)
        if given.shape[-1:] != (3,):
            raise InputError("points must have x, y and z, in nm, along their last axis")
        return self._values(given.reshape(-1, 3)).reshape(2, *given.shape)

    @abstractmethod
    def cross_section(self) -> CrossSection:
        """The view that shows the mode best."""

    @abstractmethod
    def _values(self, points: Reals) -> Complexes:
        """[E or iH, point, axis], for points[point, axis]."""

    @abstractmethod
    def _permittivity(self, point: Reals) -> complex:
        """At the mode's kR."""

    @abstractmethod
    def _search_points(self) -> Reals:
        """Points [point, axis], among which |E| takes its greatest value."""
