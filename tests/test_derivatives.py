"""Derivatives of the modes by the resonator's sizes."""

import numpy as np
import pytest
from shapes import body, job, nm

import hpc_rse

COAT = {"n": 1.8}


def by_differences(job_of, size, step):
    """The slopes of the wavelength and of Q, from four runs."""
    rows = [hpc_rse.run(job_of(size + step * side)).modes for side in (-2, -1, 1, 2)]
    return [np.array([1, -8, 8, -1]) @ [one[key] for one in rows] / (12 * step) for key in ("wavelength_nm", "q")]


def coated(core=80, thickness=6, **solve):
    layers = [{"diameter": nm(core), "material": "gold"}, {"thickness": nm(thickness), "material": COAT}]
    return job({"layers": layers}, [1.33, 1.4], near="580 nm", methods=["exact"], **solve)


def test_a_sphere_that_only_scales_keeps_its_q():
    ball = {"radius": "10 um", "material": {"n": 1.45}}
    modes = hpc_rse.run(job(ball, 1, near="780 nm", derivatives="radius")).modes
    assert modes.dwavelength_dradius == pytest.approx(modes.wavelength_nm / 10_000, rel=1e-6)
    assert abs(modes.dq_dradius * 10_000 / modes.q) < 1e-4


def test_a_coated_sphere_agrees_with_differences():
    modes = hpc_rse.run(coated(derivatives=["core_diameter", "layer 2 thickness"])).modes
    of_core = by_differences(lambda size: coated(core=size), 80, 0.1)
    of_coat = by_differences(lambda size: coated(thickness=size), 6, 0.1)
    np.testing.assert_allclose([modes.dwavelength_dcore_diameter, modes.dq_dcore_diameter], of_core, rtol=1e-6)
    np.testing.assert_allclose([modes.dwavelength_dlayer_2_thickness, modes.dq_dlayer_2_thickness], of_coat, rtol=1e-6)


def test_a_coat_of_no_thickness_has_the_slope_of_a_very_thin_one():
    modes = hpc_rse.run(coated(thickness=[0, 1e-3], derivatives="layer 2 thickness")).modes.where(medium=0)
    assert modes.dwavelength_dlayer_2_thickness == pytest.approx(modes.shift_nm[1] / 1e-3, rel=1e-3)


def test_a_meshed_ball_has_the_derivatives_of_the_formula():
    ball = body("sphere", "gold", coating=(6, COAT), diameter=80)
    shape = hpc_rse.run(job(ball, [1.33, 1.4], near="580 nm", derivatives=["diameter", "coating.thickness"])).modes
    exact = hpc_rse.run(coated(derivatives=["core diameter", "layer 2 thickness"])).modes
    for column in ("dwavelength_d", "dq_d"):
        assert shape[f"{column}diameter"] == pytest.approx(exact[f"{column}core_diameter"], rel=1e-4)
        assert shape[f"{column}coating_thickness"] == pytest.approx(exact[f"{column}layer_2_thickness"], rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    ("resonator", "name", "size", "near", "m"),
    [
        (lambda size: body("rod", "gold", diameter=25, length=size), "length", 80, 750, 0),
        (lambda size: body("disc", "silicon", diameter=250, thickness=size), "thickness", 120, 780, 1),
        (
            lambda size: [body("sphere", "gold", diameter=size), body("sphere", "gold", diameter=60, gap=4)],
            "body_1_diameter",
            60,
            620,
            0,
        ),
    ],
)
def test_a_shape_agrees_with_differences_of_fresh_meshes(resonator, name, size, near, m):
    def job_of(size, **solve):
        return job(resonator(size), 1.33, {"m": m}, near=nm(near), **solve)

    modes = hpc_rse.run(job_of(size, derivatives=name)).modes
    expected = by_differences(lambda size: job_of(size, tolerance=1e-7), size, size / 1000)
    np.testing.assert_allclose([modes[f"dwavelength_d{name}"], modes[f"dq_d{name}"]], expected, rtol=1e-4)


@pytest.mark.long
def test_a_rod_in_space_has_the_derivatives_of_the_same_in_a_plane():
    rod, names = body("rod", "gold", diameter=25, length=70), ["length", "diameter"]
    solid = hpc_rse.run(job(rod, 1.33, {"symmetry": "mirrors"}, near="700 nm", derivatives=names, tolerance=1e-5)).modes
    plane = hpc_rse.run(job(rod, 1.33, near="700 nm", derivatives=names)).modes
    for column in (f"d{value}_d{name}" for value in ("wavelength", "q") for name in names):
        assert solid[column] == pytest.approx(plane[column], rel=1e-4)


def test_a_size_that_the_resonator_lacks_is_refused_with_those_that_it_has():
    with pytest.raises(hpc_rse.InputError, match=r'no size "length"; its sizes are "core diameter", "layer 2 thick'):
        hpc_rse.run(coated(derivatives="length"))
