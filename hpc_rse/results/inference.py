"""The answer to the inverse problem."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Inference:
    """One solution, with standard uncertainties. `radius_uncertainty_nm` is 0 where the radius was held fixed."""

    n: float
    n_uncertainty: float
    radius_nm: float
    radius_uncertainty_nm: float
    chi_squared: float
