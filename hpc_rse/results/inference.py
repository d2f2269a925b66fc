"""The answer to the inverse problem."""

from dataclasses import dataclass

ON_EDGE = "on the edge of the range"


@dataclass(frozen=True)
class Inference:
    """One solution, with standard uncertainties. `radius_uncertainty_nm` is 0 where the radius was held fixed.

    For a shape with one size free, those two are of that size.

    `n_uncertainty_of_particle` is the part of `n_uncertainty` that the particle's own errors give. `status` is "ok",
    "on the edge of the range" or "poor fit". `n_if_extinction_peak` is the other answer, where nobody said whether
    resonances or peaks were measured and it matters; otherwise it is None.
    """

    n: float
    n_uncertainty: float
    radius_nm: float
    radius_uncertainty_nm: float
    chi_squared: float
    n_uncertainty_of_particle: float = 0.0
    status: str = "ok"
    n_if_extinction_peak: float | None = None
