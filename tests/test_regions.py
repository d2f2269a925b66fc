"""Nothing depends on the number that the medium's region has."""

import h5py
import numpy as np
import pytest
from shapes import body, job, solid

import hpc_rse
from hpc_rse.geometry.meshed import sized_body
from hpc_rse.observables.t_matrices import write_t_matrix
from hpc_rse.shapes.structure import Regions

COATED = body("spheroid", {"n": 3.5}, diameter=120, length=160, coating=(20, {"n": "2+0.1j"}))
NUMBERED = sized_body.numbered


@pytest.fixture
def both_ways(monkeypatch):
    """Compute something with the usual numbers, and then with the medium's region at this place."""

    def compute(function, medium):
        def renumbered(*arguments):
            usual = NUMBERED(*arguments)
            new = {region: region + (region >= medium) for region in usual.others} | {usual.medium: medium}
            assert medium < usual.medium
            return Regions(tuple(map(new.get, usual.of_bodies)), medium, new[usual.of_cavities])

        usual = function()
        monkeypatch.setattr(sized_body, "numbered", renumbered)
        return usual, function()

    return compute


@pytest.mark.parametrize(
    ("resonator", "basis", "near", "medium"),
    [
        (COATED, {"m": 0}, "550 nm", 0),
        pytest.param(COATED, {"m": 1}, "550 nm", 1, marks=pytest.mark.long),
        pytest.param(solid("ellipsoid", "gold", size=[20, 24, 50]), None, "620 nm", 0, marks=pytest.mark.long),
    ],
    ids=["first", "between", "solid"],
)
def test_modes_and_fields(both_ways, resonator, basis, near, medium):
    def solved():
        methods = ["rse", "first-order", "diagonal"]
        result = hpc_rse.run(job(resonator, [1.33, 1.4], basis, near=near, methods=methods, tolerance=3e-3))
        return result.modes, abs(hpc_rse.field(result).electric(np.array([[3.0, 2, 5], [40, 30, 120]])))

    (usual, usual_field), (modes, field) = both_ways(solved, medium)
    assert modes.label.tolist() == usual.label.tolist()
    assert modes.kr == pytest.approx(usual.kr, rel=np.nanmax(usual.error))
    assert modes.sensitivity_nm_per_riu == pytest.approx(usual.sensitivity_nm_per_riu, rel=1e-2)
    assert field == pytest.approx(usual_field, abs=1e-2 * usual_field.max())


def test_spectra_and_the_t_matrix(both_ways, tmp_path):
    def solved():
        result = hpc_rse.run(job(COATED, spectrum={"wavelength": ["900 nm"], "modes": False}, tolerance=1e-3))
        write_t_matrix(result, None, tmp_path / "a.tmat.h5", True)
        with h5py.File(tmp_path / "a.tmat.h5") as file:
            coating = file["scatterer_1/material/relative_permittivity"][:], file["scatterer_1/geometry/mesh.stl"][()]
            return result.spectra.absorption_nm2, file["tmatrix"][:], *coating

    usual, (absorption, matrix, eps, surface) = both_ways(solved, 0)
    assert absorption == pytest.approx(usual[0], rel=1e-3)
    assert matrix == pytest.approx(usual[1], abs=1e-3 * abs(matrix).max())
    assert eps == pytest.approx((2 + 0.1j) ** 2)
    assert len(surface) == pytest.approx(len(usual[3]), rel=0.01)
