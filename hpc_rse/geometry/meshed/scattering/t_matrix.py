"""A meshed body's T-matrix in the waves of the .tmat.h5 format (Asadova et al., JQSRT 333, 109310, 2025).

A class and its turned copy combine into exp(±imφ). A TM port is then -i times the format's N, and a TE port ±M.
"""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.body import Body
from hpc_rse.geometry.meshed.problem import Optics
from hpc_rse.geometry.meshed.scattering import multipoles
from hpc_rse.geometry.meshed.scattering.response import Response
from hpc_rse.limits import LARGEST_T_MATRIX
from hpc_rse.spectra.particle import TMatrix


def dense(body: Body, response: Response, optics: Optics) -> TMatrix:
    last = multipoles.last_multipole(abs(optics.wavenumber).max() * body.structure.extent)
    l, m = np.array([(l, m) for l in range(1, last + 1) for m in range(-l, l + 1)]).repeat(2, axis=0).T
    if (size := 16 * optics.z.size * l.size**2) > LARGEST_T_MATRIX:
        raise InputError(
            f"--tmatrix: up to l = {last} it takes {size / 1e9:,.1f} GB; run the job with fewer wavelengths"
        )
    values = np.zeros((optics.z.size, l.size, l.size), complex)
    for own in response.classes:
        for rows, projection, some, solutions in own.solved(optics):
            ports = projection.ports.first(
                min(solutions.vectors.shape[1], np.count_nonzero(projection.ports.l <= last))
            )
            if not ports.l.size:
                continue
            block = multipoles.t_matrices(projection, some, solutions.vectors[:, : ports.l.size])
            for sign in (1, -1)[: own.symmetry.copies]:
                places = 2 * (ports.l * (ports.l + 1) + sign * ports.m - 1) + ~ports.electric
                phases = np.where(ports.electric, -1j, sign)
                values[np.ix_(rows, places, places)] = block * phases[:, None] / phases
    datasets: dict[str, Array | float] = {"modes/l": l, "modes/m": m}
    datasets["modes/polarization"] = np.array(["electric", "magnetic"] * (l.size // 2))
    origin = f"the waves are centred at z = {body.structure.origin_nm + 0:g} nm"
    attributes = {"computation": {"method": "finite elements, with an exact outgoing condition", "description": origin}}
    for at, role in enumerate(body.roles):
        name = "scatterer" + f"_{at}" * (len(body.roles) > 1)
        datasets[f"{name}/material/relative_permittivity"] = optics.eps[:, at]
        datasets[f"{name}/material/relative_permeability"] = optics.mu[0, at]
        attributes[name] = {"description": f"{role} of: {body}"}
    return TMatrix(values, datasets, attributes)
