"""What a mesh must resolve, and the memory that it may take. Lengths are in units of R."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.fem.levels import Scheme
from hpc_rse.materials.model import Material
from hpc_rse.shapes.structure import Structure

LOW_ORDER = 4
"""Up to this m the field reaches the axis, and one mesh serves every m."""
SAME_MESH = 2**0.25
"""Wave numbers are rounded up to a power of this, so that neighbouring searches share their mesh."""
SMALL_BODY = 3.0
"""Below this phase |k n| across the body's extent, the shape alone decides the mesh."""


class Ball(NamedTuple):
    """The ball over which a dipole is spread, in the structure's frame. A point has no radius."""

    centre: tuple[float, ...]
    radius: float

    @property
    def reach(self) -> float:
        """The greatest distance from the origin."""
        return math.hypot(*self.centre) + self.radius


class Resources(NamedTuple):
    """The bytes that each rank may use, if they are stated, and the back end that factorises."""

    memory: float | None = None
    backend: str = "auto"


class Stretch(NamedTuple):
    """A complex coordinate along one axis. It starts at 0, and takes each of the `slopes` from its own `starts` on.

    Before the first start its slope is 1. The negative side is the mirror image.
    """

    starts: tuple[float, ...] = ()
    slopes: tuple[complex, ...] = ()


class Enclosure(NamedTuple):
    """Where an exterior ends the mesh: at a sphere of this radius, on which E has no tangential part if it `is_wall`.

    A `stretch` of x, y and z makes an absorbing layer. Around an axis, that of x stands for the radius.
    """

    radius: float
    is_wall: bool = False
    stretch: tuple[Stretch, Stretch, Stretch] | None = None


@dataclass(frozen=True)
class Design:
    """A structure with the greatest |k n| of each region, and which regions are metals.

    `m` is the azimuthal order if that is high, and else 0. `source` is the place of a dipole. `range` is that of kR
    which it was made for. Designs that differ only there have one mesh. `sizes` are the structures that it is moved to.
    """

    structure: Structure
    wavenumbers: tuple[float, ...]
    metals: tuple[bool, ...]
    m: int
    source: Ball | None
    enclosure: Enclosure
    resources: Resources
    range: tuple[float, float] = field(compare=False)
    sizes: tuple[Structure, ...] = ()

    scheme: ClassVar[Scheme]

    @classmethod
    def of(
        cls,
        structure: Structure,
        regions: Sequence[Sequence[Material]],
        kr: Reals,
        m: int,
        source: Ball | None,
        enclose: Callable[[float, float, Scheme], Enclosure],
        resources: Resources,
    ) -> Design:
        """Design for all the materials that will fill each region, at real frequencies `kr` across the range.

        `enclose` is the exterior's `enclosure`.
        """
        with np.errstate(all="ignore"):
            squares = [np.array([each.permittivity(kr + 0j) * each.mu for each in fillings]) for fillings in regions]
        squares = [np.nan_to_num(square, nan=1, posinf=1, neginf=1) for square in squares]
        wavenumbers = np.array([(kr * np.sqrt(abs(square))).max() for square in squares])
        if m <= LOW_ORDER:
            m, wavenumbers = 0, wavenumbers.clip(min=SMALL_BODY / structure.extent)
            wavenumbers = SAME_MESH ** np.ceil(np.log(wavenumbers) / np.log(SAME_MESH))
        negative_mu = [fillings[0].mu.real < 0 for fillings in regions]
        metals = (bool((square.real < 0).any()) or negative_mu[region] for region, square in enumerate(squares))
        extent = _extent(structure, source)
        enclosure = enclose(extent, max(m, wavenumbers[structure.medium] * extent), cls.scheme)
        return cls(
            structure, tuple(wavenumbers.tolist()), tuple(metals), m, source, enclosure, resources, (kr[0], kr[-1])
        )

    @property
    def extent(self) -> float:
        """The radius of the sphere that holds the bodies and the dipole."""
        return _extent(self.structure, self.source)

    @property
    def radius(self) -> float:
        """The radius of the enclosing sphere."""
        return self.enclosure.radius


def _extent(structure: Structure, source: Ball | None) -> float:
    return max(float(structure.extent), source.reach if source else 0.0)
