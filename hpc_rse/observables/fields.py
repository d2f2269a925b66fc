"""The field of one mode or basis state of a result, rebuilt from what the result records."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hpc_rse.arrays import Complexes
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.expansion.dispersive import DispersiveExpansion, reflecting_medium
from hpc_rse.expansion.mapping import Mapping
from hpc_rse.expansion.single_mode import volume_integrals
from hpc_rse.geometry.sphere.exact import state_at
from hpc_rse.geometry.sphere.nearest import gap_at
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.waves.field import SphericalField
from hpc_rse.geometry.sphere.waves.overlaps import Waves
from hpc_rse.linalg.scipy_solver import ScipySolver
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import ALONE
from hpc_rse.results.annotations import model_of
from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table
from hpc_rse.run.scan import sphere_of
from hpc_rse.tracking.mode_solver import Eigenvector, ModeSolver
from hpc_rse.units import HBAR_C


@dataclass(frozen=True)
class ModeField:
    """Normalised so that ∫ (E·∂(kε)/∂k E - H·μH) dV = 1 over all space, with E and H in one unit, nm^(-3/2).

    The angular part is the real spherical harmonic with cos mφ. Positions are in nm from the centre.
    """

    kr: complex
    radii_nm: tuple[float, ...]
    m: int
    _field: SphericalField
    _permittivities: tuple[complex, ...]

    def electric(self, points: ArrayLike) -> Complexes:
        """E at points of the shape (..., 3), in that shape."""
        return self._both(points)[0]

    def magnetic(self, points: ArrayLike) -> Complexes:
        return self._both(points)[1] / 1j

    def volume(self, point: ArrayLike | None = None) -> complex:
        """The complex mode volume 1/(2 ε E·E), in nm³, with ε and E at the point.

        By default that is where |E| is greatest, within the resonator or just outside it.
        """
        place = self._strongest() if point is None else np.asarray(point, float)
        field = self.electric(place)
        return complex(
            0.5 / (self._permittivities[np.searchsorted(self.radii_nm, np.linalg.norm(place))] * (field @ field))
        )

    def _strongest(self) -> np.ndarray:
        radii = np.array(self.radii_nm)
        r = np.r_[
            radii[-1] * np.linspace(1e-6, 1, 500) ** (10 / (self._field.l + 9)), radii * (1 - 1e-9), radii * (1 + 1e-9)
        ]
        theta = np.linspace(0, np.pi / 2, 2 if abs(self.m) == self._field.l else 91)[:, None]
        phi = np.array([0, np.pi / 2 / max(abs(self.m), 1)])
        directions = np.stack(
            np.broadcast_arrays(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)), -1
        )
        points = np.multiply.outer(r, directions).reshape(-1, 3)
        return points[np.linalg.norm(self.electric(points), axis=1).argmax()]

    def _both(self, points: ArrayLike) -> Complexes:
        given, radius = np.asarray(points, float), self.radii_nm[-1]
        if given.shape[-1:] != (3,):
            raise InputError("points must have x, y and z, in nm, along their last axis")
        return self._field.at(given.reshape(-1, 3) / radius, self.m).reshape(2, *given.shape) / radius**1.5


def field_of(result: Result, row: int, basis: bool, expanded: bool, m: int | None) -> ModeField:
    table = result.basis if basis else result.modes
    if not -table.rows <= row < table.rows:
        raise InputError(f"row {row}: the table {table.name} has {table.rows} rows")
    own = table.take(np.array([row]))
    layers, kr, l = result.layers.where(system=own["system"][0]), complex(own["kr"][0]), int(own["l"][0])
    if not layers.rows or np.isnan(kr) or (basis and own["kind"][0] != "resonant"):
        raise InputError(f"row {row} has no field to give: it is an imported mode, a failed one, or no resonant state")
    if m is not None and abs(m) > l:
        raise InputError(f"m must lie between {-l} and {l}")
    radii, scale = tuple(layers["radius_nm"].tolist()), own["radius_nm"][0] / HBAR_C
    resonator = sphere_of(
        tuple(model_of(result.materials[role]) for role in layers["role"]), radii, l, str(own["polarization"][0])
    )
    start = model_of(result.materials["basis.medium"]).rescaled(scale)
    medium = start if basis else _medium_of(result, own).rescaled(scale)
    field = _expanded(resonator, start, medium, kr, own) if expanded else _closed_form(resonator, medium, kr)
    frozen = medium.frozen_at(field.kr)
    if medium.dispersive:  # its energy outside differs from that in the frozen medium
        outside = (1 - np.sum(volume_integrals(state_at(resonator, medium, field.kr)))) / (2 * frozen.eps)
        field = replace(
            field, coefficients=field.coefficients / np.sqrt(1 + field.kr * medium.slope(field.kr) * outside)
        )
    eps = tuple(complex(material.permittivity(field.kr)) for material in (*resonator.materials, frozen))
    return ModeField(field.kr, radii, (l if l > 3 else 0) if m is None else m, field, eps)


def _medium_of(result: Result, row: Table) -> Material:
    model = model_of(result.materials["medium"])
    eps, mu = (complex(row[name][0], row[f"{name}_im"][0]) for name in ("medium_eps", "medium_mu"))
    eps -= model.dispersion(complex(row["energy_ev"][0]))
    return Material(eps, mu, row["medium_pasteur"][0], row["medium_tellegen"][0], model.terms)


def _closed_form(resonator: Sphere, medium: Material, kr: complex) -> SphericalField:
    root = resonator.equation(medium).refine(kr, min(0.1 * abs(kr), 0.5))
    if root is None:
        raise ConvergenceError(f"there is no mode close to kR = {kr:.6g}; choose a row of exact or rse")
    states = state_at(resonator, medium, root[0]).states
    assert isinstance(states.fields, Waves)
    return SphericalField(
        states.fields, states.scale**-0.5, np.eye(2), resonator.radii, resonator.l, root[0], medium.frozen_at(root[0])
    )


def _expanded(resonator: Sphere, start: Material, medium: Material, kr: complex, row: Table) -> SphericalField:
    """Σ c_n F_n, mapped back to the real medium and normalised by the expansion's own formula."""
    reciprocal = not any(material.tellegen for material in (*resonator.materials, start, medium))
    if row.name != "modes" or row["method"][0] != "rse" or not reciprocal:
        raise InputError("expanded fields are for rows of the method rse, without a Tellegen parameter")
    medium = medium.frozen_at(kr)
    spectrum = RootSearch(resonator, reflecting_medium(resonator.materials[-1], start.frozen_at(kr.real), medium))
    basis = spectrum.basis(spectrum.cutoff_for(int(row["basis_size"][0])))
    anything = Eigenvector(
        lambda: np.ones(len(basis.states), complex) / (1 + basis.states.size_parameter) ** 2, (len(basis.states),), []
    )
    solution = ModeSolver(DispersiveExpansion(basis), ScipySolver(ALONE)).solve(
        medium, kr, anything, gap_at(resonator, medium, kr)
    )
    if solution is None:
        raise ConvergenceError(f"the expansion does not resolve the mode at kR = {kr:.6g}")
    states, vector, integrals = solution.problem.states, solution.vector.coefficients, solution.integrals()
    assert isinstance(states.fields, Waves)
    assert integrals is not None
    # The mapped norm is Γ times the real one.
    mapping = Mapping.between(basis.medium, medium)
    coefficients = vector * np.sqrt(mapping.gamma / integrals[0])
    return SphericalField(
        states.fields, coefficients, mapping.field_matrix(), resonator.radii, resonator.l, solution.kr, medium
    )
