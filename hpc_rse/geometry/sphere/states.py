"""The resonant states of a sphere in one medium, and their form in a basis file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.basis.resonator import ResonantStates, SavedStates, UnperturbedState, each_once
from hpc_rse.basis.states import Basis
from hpc_rse.geometry.sphere.nearest import nearest_states
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import Team
from hpc_rse.roots.search import Roots
from hpc_rse.roots.tiles import Tile, TileRecord


class SphereStates(ResonantStates):
    """The roots of the secular equation: a few from their own neighbourhood, or all from one growing search."""

    def __init__(self, sphere: Sphere, medium: Material) -> None:
        self._sphere, self._medium, self._search = sphere, medium, RootSearch(sphere, medium)

    def near(self, targets: Sequence[complex], count: int, team: Team) -> list[UnperturbedState]:
        return each_once(nearest_states(self._sphere, self._medium, target, count) for target in targets)

    def basis(self, cutoff: float, team: Team) -> Basis:
        return self._search.basis(cutoff, team)

    def regroup(self, group: Team) -> None:
        self._search.regroup(group)

    def cutoff_for(self, size: int, team: Team) -> float:
        return self._search.cutoff_for(size, team)

    def residuals(self, cutoff: float) -> Reals:
        return self._search.within(cutoff).residual

    @property
    def tiles(self) -> Sequence[TileRecord]:
        return self._search.tiles

    def saved(self) -> SavedStates:
        sphere, search = self._sphere, self._search
        # In the order in which a difference is best reported. Materials are in kR, so their poles hold the radius.
        identity = {
            "polarization": sphere.polarization,
            "l": sphere.l,
            "layer radii": _numbers(sphere.radii),
            "resonator's material or radius": _numbers(sphere.materials),
            "basis medium": _numbers(self._medium),
        }
        shared = vars(search.own.roots) | {"factor": search.own.factor.astype(np.int64)}
        arrays = shared | {
            "tiles": np.array([record.tile for record in search.tiles], complex).reshape(-1, 3),
            "counts": np.array([record[1:] for record in search.tiles], np.int64).reshape(-1, 2),
        }
        return SavedStates(identity, arrays, {"searched": search.searched}, tuple(shared))

    def restore(self, saved: SavedStates, team: Team) -> None:
        arrays, factors = saved.arrays, len(self._sphere.factors(self._medium))
        roots = Roots(arrays["anchor"], arrays["offset"], arrays["residual"])
        parts = [roots[arrays["factor"] == index] for index in range(factors)]
        tiles = zip(arrays["tiles"].tolist(), arrays["counts"].tolist(), strict=True)
        records = [TileRecord(Tile(*tile), *counts) for tile, counts in tiles]
        self._search.take_over(parts, float(saved.attributes["searched"]), records, team)


def _numbers(value: Any) -> list[float]:
    if isinstance(value, Material):
        return _numbers([value.eps, value.mu, value.pasteur, value.tellegen, *value.terms])
    if isinstance(value, list | tuple):
        return [number for item in value for number in _numbers(item)]
    return [complex(value).real, complex(value).imag]
