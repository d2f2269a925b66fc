"""The straight path from the basis medium to a new one, along which a mode keeps its label."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpc_rse.expansion.mapping import chirality_ratio
from hpc_rse.materials.model import Material
from hpc_rse.materials.poles import Term, merged

TILT = 1e-5
"""Im t over Re t along a path: enough to pass a collision of two modes, and too little to matter anywhere else."""


@dataclass(frozen=True)
class Path:
    """A line of media, from `start` at t = 0 to `end` at t = 1.

    `stops` maps the index of each medium on it to its t.
    """

    start: Material
    end: Material
    stops: dict[int, float]

    def at(self, t: complex) -> Material:
        """ε, μ, χ and the chirality ratio are linear in t."""
        a, b = self.start, self.end
        terms = [Term(share * w, pole, power) for m, share in ((a, 1 - t), (b, t)) for w, pole, power in m.terms]
        eps, mu, tellegen, ratio = (x + t * (y - x) for x, y in zip(_coordinates(a), _coordinates(b), strict=True))
        medium = Material(eps, mu, 0j, tellegen, merged(terms))
        return replace(medium, pasteur=ratio * medium.index) if ratio else medium

    @property
    def tilt(self) -> float:
        """Where two modes collide, the path passes on the side of a slightly absorbing medium."""
        return math.copysign(TILT, (self.end.eps - self.start.eps + self.end.mu - self.start.mu).real)


def _coordinates(medium: Material) -> tuple[complex, ...]:
    return medium.eps, medium.mu, medium.tellegen, chirality_ratio(medium)


def paths_to(start: Material, media: Sequence[Material]) -> list[Path]:
    """One path for each direction in which the media lie, as far as the farthest."""
    moves = np.array([_coordinates(medium) for medium in media], complex) - _coordinates(start)
    lengths = np.linalg.norm(moves, axis=1)
    directions = np.round(moves / np.where(lengths, lengths, 1)[:, None], 9).tolist()
    groups: dict[object, list[int]] = defaultdict(list)
    for index, medium in enumerate(media):
        groups[medium if medium.terms != start.terms else tuple(directions[index])].append(index)
    paths = []
    for members in groups.values():
        farthest = max(members, key=lambda index: lengths[index])
        stops = {index: float(lengths[index] / lengths[farthest]) if lengths[farthest] else 1.0 for index in members}
        paths.append(Path(start, media[farthest], stops))
    return paths
