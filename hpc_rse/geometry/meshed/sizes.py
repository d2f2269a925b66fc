"""The bodies of a scan over sizes, of which some may be impossible, and which of them are most alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.fem.design import Resources
from hpc_rse.fem.exterior.protocol import Exterior
from hpc_rse.fem.levels import IN_PLANE, IN_SPACE
from hpc_rse.geometry.meshed.job import NONE, is_solved_with_axis
from hpc_rse.geometry.meshed.sized_body import Parts, SizedBody, parts_of
from hpc_rse.geometry.protocol import Impossible
from hpc_rse.job.constants import Constants, with_constants
from hpc_rse.job.sections import RunSection
from hpc_rse.materials.model import Material
from hpc_rse.parallel.farm import farmed
from hpc_rse.shapes.keys import ShapeSection, Sizes


def bodies_of(
    section: ShapeSection,
    named: Mapping[str, Material],
    media: Sequence[Material],
    tolerance: float | None,
    symmetry: str,
    exterior: Exterior,
    run: RunSection,
    energies: Reals,
    only: int | None = None,
) -> list[SizedBody | Impossible]:
    """Build a body for each size of the scan, with the symmetry that all share; or `only` one, with its own mirrors.

    Each combination of the scanned constants has every size. If no size can be built, the error of the first is raised.
    The `energies`, in eV, tell which materials are metals.
    """
    scanned = list(product(section.scanned_constants(), section.scanned()))
    has_axis = is_solved_with_axis(section, symmetry, tolerance)
    chosen = scanned if only is None else [scanned[only]]
    tolerance = tolerance or (IN_PLANE if has_axis else IN_SPACE).tolerance
    eps = {role: material.permittivity(energies + 0j) + 0 * energies for role, material in named.items()}
    metals = frozenset(role for role, own in eps.items() if (own.real < -abs(own.imag)).any())
    resources = Resources(run.memory, run.backend)
    outcomes = [
        SizedBody.of(section, sizes, with_constants(named, constants), parts, media, tolerance, exterior, resources)
        if isinstance(parts, Parts)
        else parts
        for (constants, sizes), parts in zip(
            chosen, farmed(partial(_tried, section, named, metals, has_axis), chosen), strict=True
        )
    ]
    bodies = [outcome for outcome in outcomes if isinstance(outcome, SizedBody)]
    if not bodies:
        raise InputError(outcomes[0])
    common = bodies[0].like(bodies)

    def finished(outcome: SizedBody | str, point: tuple[Constants, Sizes]) -> SizedBody | Impossible:
        constants, sizes = point
        if isinstance(outcome, str):
            unbuilt = replace(common, sizes=sizes, constants=constants)  # a body's name and columns need no more
            return Impossible(str(unbuilt), unbuilt.columns, outcome)
        outcome = replace(outcome, constants=constants)
        return outcome.keeping(lambda _: False) if symmetry == NONE else outcome.like([common])

    return list(map(finished, outcomes, chosen))


def _tried(
    section: ShapeSection,
    named: Mapping[str, Material],
    metals: frozenset[str],
    has_axis: bool,
    point: tuple[Constants, Sizes],
) -> Parts | str:
    """Return the parts at these constants and sizes, or the reason why there are none."""
    constants, sizes = point
    try:
        return parts_of(section, with_constants(named, constants), metals, has_axis, sizes)
    except InputError as error:
        return str(error)


def nearest_first(sizes: Reals, size: int) -> list[int]:
    """Order the rows of `sizes` before this one by their relative distance from it, and equals from the last."""
    current, earlier = sizes[size], sizes[:size][::-1]
    changes = abs(earlier - current) / (abs(earlier) + abs(current)).clip(min=np.finfo(float).tiny)
    return [size - 1 - at for at in np.argsort(np.linalg.norm(changes, axis=1), kind="stable").tolist()]
