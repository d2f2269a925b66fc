"""From a file, a database page or a common name to a pole model, with its source, range and error."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.errors import InputError
from hpc_rse.materials.data import Hints, OpticalData
from hpc_rse.materials.model import Material
from hpc_rse.textfile import read_text
from hpc_rse.units import wavelength

TRANSPARENT = 1e-3
"""Below this Im ε/|ε| everywhere, a fit could not follow the loss, and would invent a larger one."""
ABSORBING_TARGET, TRANSPARENT_TARGET = 0.02, 1e-4
"""The median error in ε at which a fit stops: about the accuracy of tables for metals, and for glasses."""
POOR_FIT = 0.05
"""A median error above this is beyond what the scatter of the data explains, and earns a note."""
LEAST_OVERLAP = 1.02
"""A range whose ends have a smaller ratio is too narrow to fit."""


@dataclass(frozen=True)
class Measured:
    """A pole model with its source and its error.

    `low` to `high`, in eV, is where it holds. `energy` and `eps` are the data that it was fitted to.
    """

    model: Material
    source: str
    low: float
    high: float
    median_error: float
    worst_error: float
    energy: Reals = field(default_factory=lambda: np.empty(0))
    eps: Complexes = field(default_factory=lambda: np.empty(0, complex))
    notes: tuple[str, ...] = ()

    @property
    def pairs(self) -> int:
        return sum(term.pole.real > 0 for term in self.model.terms)

    def __str__(self) -> str:
        free = "a Drude term and " if self.model.order_at_zero else ""
        return (
            f"{self.source}: {free}{self.pairs} pair{'s' * (self.pairs != 1)} of poles "
            f"from {span(self.low, self.high)}; error in ε "
            f"{self.median_error:.2%} median, {self.worst_error:.2%} worst"
        )


def span(low: float, high: float) -> str:
    return f"{wavelength(high):.5g} to {wavelength(low):.5g} nm ({low:.3g} to {high:.3g} eV)"


def read_data(path: Path, hints: Hints) -> OpticalData:
    from hpc_rse.materials.database import read_page
    from hpc_rse.materials.text_table import read_table

    text = read_text(path)
    is_page = path.suffix.lower() in (".yml", ".yaml") or re.search(r"(?mi)^data\s*:\s*\n\s*-", text)
    return (read_page if is_page else read_table)(text, hints, path.name)


def fitted(
    data: OpticalData, source: str, wanted: tuple[float, float] | None, target: float | None = None, most_pairs: int = 4
) -> Measured:
    """Fitted where the wanted range and the data's overlap, or over all the data if they hardly do."""
    from hpc_rse.materials import fitting

    low, high = data.range
    if wanted and min(high, wanted[1]) > LEAST_OVERLAP * max(low, wanted[0]):
        low, high = max(low, wanted[0]), min(high, wanted[1])
    energy = data.samples(low, high)
    with np.errstate(all="ignore"):
        eps = data.permittivity(energy)
    if not (np.isfinite(eps) & (eps != 0)).all():
        raise InputError(
            f"{source}: its formula has no real value somewhere from {span(low, high)}; narrow the key range"
        )
    notes, loss = data.notes, abs(eps.imag / eps)
    if loss.max() >= TRANSPARENT or eps.real.min() <= 0:
        model = fitting.fit_absorbing(energy, eps, target or ABSORBING_TARGET, most_pairs)
    else:
        model = data.exact or fitting.fit_transparent(energy, eps.real, target or TRANSPARENT_TARGET, most_pairs)
        if loss.max():
            notes += (f"its weak absorption, with Im ε/|ε| up to {loss.max():.1e}, is left out, so Q omits it",)
    errors = fitting.relative_errors(model, energy, eps)
    if np.median(errors) > POOR_FIT:
        notes += (f"the fit is off by a median {np.median(errors):.0%}; narrow the key range, or raise max_pairs",)
    return Measured(model, source, low, high, float(np.median(errors)), float(errors.max()), energy, eps, notes)
