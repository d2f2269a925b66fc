"""From a file, a database page or a common name to a pole model, with its source, range and error."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.errors import InputError
from hpc_rse.materials.data import Hints, OpticalData
from hpc_rse.materials.poles import PoleModel
from hpc_rse.materials.rows import Rows, Tabulated, is_clear
from hpc_rse.text.file import read_text
from hpc_rse.units import wavelength

DATA_EDITION = 2
"""This number rises whenever a name's data, or how tables are read or fitted, change, so no run mixes the two."""
ABSORBING_TARGET, TRANSPARENT_TARGET = 0.02, 1e-4
"""The median error in ε at which a fit stops: about the accuracy of tables for metals, and for glasses."""
POOR_FIT = 0.05
"""A median error above this is beyond what the scatter of the data explains, and earns a note."""
LEAST_OVERLAP = 1.02
"""A range whose ends have a smaller ratio is too narrow to fit."""
NARROWER = 0.6
"""Another fit spans this power of the ratio of the range's ends, as another user might have chosen."""
AS_GOOD = 2.0
"""Another fit counts if its median error is within this factor of the first one's, or meets the target."""


class Fit(NamedTuple):
    """A pole model, and the energies in eV between which it holds."""

    model: PoleModel
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Measured:
    """A pole model with its source and its error.

    `low` to `high`, in eV, is where it holds. `energy` and `eps` are the data that it was fitted to, and the errors
    are taken at and between them. `table` gives the data themselves to modes where the material is clear. `others`
    are fits that match the data as well. `rows` are all the data, for the real axis.
    """

    model: PoleModel
    source: str
    low: float
    high: float
    median_error: float
    worst_error: float
    energy: Reals = field(default_factory=lambda: np.empty(0))
    eps: Complexes = field(default_factory=lambda: np.empty(0, complex))
    notes: tuple[str, ...] = ()
    table: Tabulated | None = None
    others: tuple[Fit, ...] = ()
    rows: Rows | None = None

    @property
    def pairs(self) -> int:
        return sum(term.pole.real > 0 for term in self.model.terms)

    @property
    def absorbs(self) -> bool:
        """Whether the poles carry the loss. They are then the fit's own, and not the material's."""
        return any(term.pole.imag for term in self.model.terms)

    def __str__(self) -> str:
        free = "a Drude term and " if self.model.order_at_zero else ""
        return (
            f"{self.source}: {free}{self.pairs} pair{'s' * (self.pairs != 1)} of poles "
            f"from {span(self.low, self.high)}; error in ε "
            f"{self.median_error:.2%} median, {self.worst_error:.2%} worst"
        )


def span(low: float, high: float) -> str:
    return f"{wavelength(high):.5g} to {wavelength(low):.5g} nm ({low:.3g} to {high:.3g} eV)"


def fit_range(energies: Sequence[float]) -> tuple[float, float] | None:
    """Data are fitted from half to twice the energies that are looked at; without any, over their whole range."""
    return (min(energies) / 2, 2 * max(energies)) if energies else None


def read_data(path: Path, hints: Hints) -> OpticalData:
    from hpc_rse.materials.database import read_page
    from hpc_rse.materials.text_table import read_table

    text = read_text(path)
    is_page = path.suffix.lower() in (".yml", ".yaml") or re.search(r"(?mi)^data\s*:\s*\n\s*-", text)
    return (read_page if is_page else read_table)(text, hints, path.name)


def fitted(
    data: OpticalData,
    source: str,
    wanted: tuple[float, float] | None,
    target: float | None = None,
    most_pairs: int = 4,
    looked_at: Sequence[float] = (),
) -> Measured:
    """Fitted where the wanted range and the data's overlap, or over all the data if they hardly do.

    Where the material is clear at the energies that are `looked_at`, only that clear stretch is fitted, without loss.
    """
    from hpc_rse.materials import fitting

    low, high = data.range
    if wanted and min(high, wanted[1]) > LEAST_OVERLAP * max(low, wanted[0]):
        low, high = max(low, wanted[0]), min(high, wanted[1])
    energy = data.every_sample(low, high)
    with np.errstate(all="ignore"):
        eps = data.permittivity(energy)
    if not (np.isfinite(eps) & (eps != 0)).all():
        raise InputError(
            f"{source}: its formula has no real value somewhere from {span(low, high)}; narrow the key range"
        )
    anchors = np.clip(looked_at, low, high)
    stretch = _clear_stretch(energy, eps, anchors) if anchors.size else None
    others: tuple[Fit, ...] = ()
    if stretch or is_clear(eps).all():
        low, high = stretch or (low, high)
        energy = data.samples(low, high)
        real = data.permittivity(energy).real
        model = data.exact or fitting.fit_transparent(energy, real, target or TRANSPARENT_TARGET, most_pairs)
        data = data.guided_by(model, low, high)
    else:
        energy = data.samples(low, high)
        model, others = _absorbing(data, low, high, target or ABSORBING_TARGET, most_pairs)
    rows = Rows.of(data)
    table, judged = Tabulated(rows, model), data.with_midpoints(energy)
    lossless = not any(term.pole.imag for term in model.terms)
    eps = data.permittivity(judged)
    errors = abs(model.permittivity(judged) - (eps.real if lossless else eps)) / abs(eps)
    notes = data.notes
    if np.median(errors) > POOR_FIT:
        notes += (f"the fit is off by a median {np.median(errors):.0%}; narrow the key range, or raise max_pairs",)
    quality = float(np.median(errors)), float(errors.max())
    measured = Measured(
        model, source, low, high, *quality, energy, data.permittivity(energy), notes, table, others, rows
    )
    return with_loss_at(measured, looked_at)


def with_loss_at(measured: Measured, looked_at: Sequence[float]) -> Measured:
    """A lossless model with the table's loss at these energies as a constant, for the methods that read no table."""
    if measured.absorbs or not (measured.table and looked_at):
        return measured
    loss = float(measured.table.loss_at(np.mean(looked_at)))
    return replace(measured, model=replace(measured.model, eps=measured.model.eps + 1j * loss))


def _clear_stretch(energy: Reals, eps: Complexes, anchors: Reals) -> tuple[float, float] | None:
    """The range around the anchors in which the material is clear, if it is so all the way between them."""
    blocked = energy[~is_clear(eps)]
    below, above = blocked[blocked <= anchors.min()], blocked[blocked > anchors.min()]
    inside = energy[(energy > below.max(initial=0)) & (energy < above.min(initial=np.inf))]
    holds = inside.size > 1 and inside[0] <= anchors.min() and anchors.max() <= inside[-1]
    return (inside[0], inside[-1]) if holds and inside[-1] > LEAST_OVERLAP * inside[0] else None


def _absorbing(
    data: OpticalData, low: float, high: float, target: float, most_pairs: int
) -> tuple[PoleModel, tuple[Fit, ...]]:
    """The fit, and those that match the data about as well: the runners-up, and one over a narrower range."""
    from hpc_rse.materials import fitting

    def over(low: float, high: float, widths: Sequence[float]) -> fitting.AbsorbingFit:
        energy = data.with_gaps_filled(data.samples(low, high))
        return fitting.fit_absorbing(energy, data.permittivity(energy), widths, target, most_pairs)

    def error(fit: Fit) -> float:
        energy = data.samples(fit.low, fit.high)
        return float(np.median(fitting.relative_errors(fit.model, energy, data.permittivity(energy))))

    spacing = float(np.median(np.diff(data.samples(low, high))))
    model, width, tried = over(low, high, [share * spacing for share in fitting.POLE_WIDTHS])
    ends = np.sqrt(low * high) * (high / low) ** (np.array([-NARROWER, NARROWER]) / 2)
    others = [*(Fit(other, low, high) for other in tried), Fit(over(ends[0], ends[1], [width]).model, *ends)]
    allowed = max(AS_GOOD * error(Fit(model, low, high)), target)
    return model, tuple(fit for fit in others if error(fit) <= allowed)
