"""The answer to the inverse problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from hpc_rse.arrays import Reals

ON_EDGE = "on the edge of the range"
POOR_FIT = "poor fit"
SEVERAL = "several solutions"
UNDETERMINED = "undetermined"
AS_GOOD = 9.0
"""Another valley is a solution too if its χ² is within this of the best: three standard deviations."""


class Curves(NamedTuple):
    """The rows of a measured spectrum that were fitted, and the fit at each."""

    wavelength_nm: Reals
    measured: Reals
    fitted: Reals


@dataclass(frozen=True)
class Inference:
    """One solution, with standard uncertainties.

    `radius_nm` is the fitted size, or else the job's; for a shape it is the main size. `n_uncertainty_of_particle` is
    the part of `n_uncertainty` that the errors of the particle's sizes, materials and mesh give. `status` is "ok",
    "several solutions", "undetermined", "extrapolated", "on the edge of the range" or "poor fit".

    The fields after it describe a colloid, and are NaN where they do not apply. Its sizes are means, and `spread` is
    the main size's relative standard deviation. `residual` is the root mean square over the spectrum's height, and
    `notes` say what was left out, and what the data cannot tell.
    """

    n: float
    n_uncertainty: float
    radius_nm: float
    radius_uncertainty_nm: float
    chi_squared: float
    n_uncertainty_of_particle: float = 0.0
    status: str = "ok"
    diameter_nm: float = math.nan
    diameter_uncertainty_nm: float = math.nan
    length_nm: float = math.nan
    length_uncertainty_nm: float = math.nan
    aspect_ratio: float = math.nan
    aspect_ratio_uncertainty: float = math.nan
    spread: float = math.nan
    spread_uncertainty: float = math.nan
    surface_damping: float = math.nan
    surface_damping_uncertainty: float = math.nan
    layer_nm: float = math.nan
    layer_uncertainty_nm: float = math.nan
    concentration_per_ml: float = math.nan
    concentration_uncertainty_per_ml: float = math.nan
    residual: float = math.nan
    notes: tuple[str, ...] = ()
    curves: Curves | None = field(default=None, compare=False, repr=False)

    def __repr__(self) -> str:
        shown = ((one.name, getattr(self, one.name)) for one in fields(self) if one.repr)
        return f"Inference({', '.join(f'{name}={value!r}' for name, value in shown if value == value and value != ())})"

    def differs_from(self, other: Inference) -> bool:
        """Whether it lies outside another solution's uncertainty in the index or, if that is known, in the size."""
        if other.n_uncertainty:
            return abs(self.n - other.n) > other.n_uncertainty
        return abs(self.radius_nm - other.radius_nm) > other.radius_uncertainty_nm


def with_rivals(solutions: list[Inference]) -> list[Inference]:
    """Mark every solution as one of several, if more than one fits."""
    return [replace(one, status=SEVERAL) for one in solutions] if len(solutions) > 1 else solutions
