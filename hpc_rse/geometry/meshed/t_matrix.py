"""A meshed body's T-matrix in the waves of the .tmat.h5 format (Asadova et al., JQSRT 333, 109310, 2025).

Cosines and sines combine into exp(±imφ). A TM port is then -i times the format's N, and a TE port i times its M.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag
from scipy.special import sph_harm_y

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.errors import InputError
from hpc_rse.fem.exterior.uniform import multipoles
from hpc_rse.fem.exterior.uniform.ports import AxialPorts, SolidPorts, SphericalPorts, spherical, spherical_frame
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.scattering.response import Response
from hpc_rse.geometry.meshed.sized_body import SizedBody
from hpc_rse.limits import LARGEST_T_MATRIX
from hpc_rse.shapes.boundary_mesh import as_stl, boundary_of
from hpc_rse.shapes.frame import as_text
from hpc_rse.spectra.particle import TMatrix


def dense(body: SizedBody, response: Response, optics: Optics) -> TMatrix:
    last, frame = multipoles.last_multipole(abs(optics.wavenumber).max() * body.structure.extent), body.structure.frame
    l, m = np.array([(l, m) for l in range(1, last + 1) for m in range(-l, l + 1)]).repeat(2, axis=0).T
    if (size := 16 * optics.z.size * l.size**2) > LARGEST_T_MATRIX:
        raise InputError(
            f"--tmatrix: up to l = {last} it takes {size / 1e9:,.1f} GB; run the job with fewer wavelengths"
        )
    values = np.zeros((optics.z.size, l.size, l.size), complex)
    for of_class in response.classes:
        for rows, projection, in_band, solutions in of_class.solved(optics):
            every = spherical(projection.terms)
            ports = every.first(min(solutions.vectors.shape[1], np.count_nonzero(every.l <= last)))
            if ports.l.size:
                block = multipoles.t_matrices(projection, in_band, solutions.vectors[:, : ports.l.size])
                for places, waves in _in_waves(ports):
                    values[np.ix_(rows, places, places)] += waves @ block @ waves.conj().T
    if frame.is_turned:
        turn = np.kron(block_diag(*(_turned(degree, frame.rotation) for degree in range(1, last + 1))), np.eye(2))
        values = turn @ values @ turn.conj().T
    datasets: dict[str, Array | float] = {"modes/l": l, "modes/m": m}
    datasets["modes/polarization"] = np.array(["electric", "magnetic"] * (l.size // 2))
    method = "finite elements, with an exact outgoing condition"
    attributes = {"computation": {"method": method, "description": f"the waves are centred at {as_text(frame.origin)}"}}
    for at, (region, role) in enumerate(zip(body.structure.regions.others, body.roles, strict=True)):
        name = f"scatterer_{at}" if len(body.roles) > 1 else "scatterer"
        datasets[f"{name}/material/relative_permittivity"] = optics.eps[:, region]
        datasets[f"{name}/material/relative_permeability"] = optics.mu[0, region]
        attributes[name] = {"description": f"{role} of: {body}"}
        datasets[f"{name}/geometry/mesh.stl"] = np.array(as_stl(boundary_of(body.structure, region)))
        attributes[f"{name}/geometry"] = attributes[f"{name}/geometry/mesh.stl"] = {"unit": "nm"}
    return TMatrix(values, datasets, attributes)


def _in_waves(ports: SphericalPorts) -> list[tuple[Indices, Complexes]]:
    """List the format's waves that the ports hold, with the ports as [wave, port]. A turned copy adds a second set."""
    middle = 2 * (ports.l * (ports.l + 1) - 1) + ~ports.electric
    if isinstance(ports, AxialPorts):
        signs = (1, -1) if ports.m else (1,)
        return [(middle + 2 * sign * ports.m, np.diag(np.where(ports.electric, -1j, sign))) for sign in signs]
    assert isinstance(ports, SolidPorts)
    m, waves = abs(ports.m), np.zeros((middle.max() + 2 * ports.l.max() + 1, ports.l.size), complex)
    phases = np.where(ports.electric, -1j, 1j) * np.where(m, np.sqrt(0.5), 0.5)
    for sign in (1, -1):
        shares = np.where(ports.m < 0, -1j * sign, 1) * (-sign) ** m
        waves[middle + 2 * sign * m, np.arange(m.size)] += phases * shares
    places = np.flatnonzero(waves.any(axis=1))
    return [(places, waves[places])]


def _turned(l: int, rotation: Reals) -> Complexes:
    """Return Wigner's matrix, with a turned frame's harmonics as columns in the job's, fitted at random directions."""
    directions = np.random.default_rng(0).standard_normal((8 * l + 8, 3))

    def harmonics(vectors: Reals) -> Complexes:
        theta, phi, _ = spherical_frame(vectors)
        return np.asarray(sph_harm_y(l, np.arange(-l, l + 1), theta[:, None], phi[:, None]))

    return np.asarray(np.linalg.lstsq(harmonics(directions), harmonics(directions @ rotation.T), None)[0])
