"""The field under a plane wave, against Mie's theory by other codes and against the quasi-static limit."""

from itertools import product

import mie
import miepython.field
import numpy as np
import pytest
import treams
from shapes import body, job, solid

import hpc_rse

POINTS = np.random.default_rng(0).standard_normal((60, 3)) * np.linspace(0.1, 1.3, 60)[:, None]
ALONG_Z = {"direction": [0, 0, 1], "electric": [1, 0, 0]}
ASLANT = {"direction": [1, 2, 2], "electric": [2, -2, 1]}


def lit(resonator, medium, wavelengths=(600,), wave=None, basis=None, **solve):
    light = {"wavelength": [f"{one} nm" for one in wavelengths], "modes": False, **(wave or {})}
    return hpc_rse.run(job(resonator, medium, basis, light, **solve))


def by_miepython(index, diameter, wavelength, medium, points, direction, electric):
    """E and H. miepython's wave travels along z with E along x, and an absorbing index is n - ik."""
    path, along = (np.array(one) / np.linalg.norm(one) for one in (direction, electric))
    axes = np.array([along, np.cross(path, along), path])
    fields = miepython.field.eh_near_cartesian(
        wavelength, diameter, np.conj(index), medium, *(points @ axes.T).T, n_pole=30
    )
    return np.array(fields).swapaxes(1, 2) @ axes


def difference(values, expected):
    return np.linalg.norm(values - expected, axis=-1).max() / np.linalg.norm(expected, axis=-1).max()


def of_index(index):
    return {"eps": str(index**2 + 0j).strip("()")}


@pytest.mark.parametrize(("index", "diameter"), [(0.2 + 3j, 100), (3.5, 400)])
def test_a_sphere_has_the_field_of_mies_theory(index, diameter):
    ball, points = {"diameter": f"{diameter} nm", "material": of_index(index)}, POINTS * diameter / 2
    field = hpc_rse.near_field(lit(ball, 1.33, wave=ASLANT), "650 nm")
    electric, magnetic = by_miepython(index, diameter, 650, 1.33, points, **ASLANT)
    assert difference(field.electric(points), electric) < 1e-7
    assert difference(field.magnetic(points) / 1.33, magnetic) < 1e-7


@pytest.mark.filterwarnings("ignore:`scipy.special.sph_harm` is deprecated")
def test_a_chiral_sphere_in_a_chiral_medium_has_the_field_of_treams():
    ball = {"radius": "150 nm", "material": {"eps": "6+0.3j", "mu": 1.2, "pasteur": 0.2}}
    field = hpc_rse.near_field(lit(ball, {"eps": 1.8, "pasteur": 0.05}, wave=ALONG_Z), electric=[1, 0.4j, 0])
    t_matrix = mie.t_matrix([150], [(6 + 0.3j, 1.2, 0.2), (1.8, 1, 0.05)], 600, orders=14)
    points, expected = 150 * POINTS[np.linalg.norm(POINTS, axis=1) > 1], 0
    for helicity in (0, 1):
        wave = treams.plane_wave([0, 0, 1], helicity, k0=t_matrix.k0, material=t_matrix.material)
        share = np.vdot(np.array(wave.efield([0, 0, 0])), field.wave.electric)
        scattered = t_matrix @ wave.expand(t_matrix.basis)
        expected += share * (np.array(wave.efield(points)) + np.array(scattered.efield(points)))
    assert field.wave.direction == (0, 0, 1)
    assert difference(field.electric(points), expected) < 1e-7


def test_the_field_along_each_interface_of_a_layered_sphere_is_continuous():
    materials = [{"eps": "-9+1j"}, {"eps": 4}, {"eps": 2, "mu": 1.5}]
    layers = [{"radius": f"{r} nm", "material": one} for r, one in zip((100, 200, 900), materials, strict=True)]
    field = hpc_rse.near_field(lit({"layers": layers}, {"eps": "1.8+0.01j"}, wave=ASLANT))
    normals = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    for radius, part in product((100, 200, 900), (field.electric, field.magnetic)):
        assert difference(*(np.cross(normals, part(normals * (radius + side))) for side in (-1e-8, 1e-8))) < 1e-6


def test_the_field_takes_the_tables_own_gold_and_the_medium_of_its_scan_point():
    result = lit({"diameter": "60 nm", "material": "gold"}, [1.33, 1.5], np.arange(500, 601, 5), ALONG_Z)
    field, expected = hpc_rse.near_field(result, "552 nm", point=1), mie.tabulated("gold")(552)
    assert (
        difference(field.electric(30 * POINTS), by_miepython(expected, 60, 552, 1.5, 30 * POINTS, **ALONG_Z)[0]) < 1e-4
    )
    with pytest.raises(hpc_rse.InputError, match="knows the material of resonator only from"):
        hpc_rse.near_field(result, "5 um")


@pytest.mark.parametrize(
    ("index", "diameter", "wave"),
    [(0.2 + 3j, 100, ASLANT), *(pytest.param(3.5, 400, one, marks=pytest.mark.long) for one in (ASLANT, ALONG_Z))],
)
def test_a_meshed_ball_off_the_origin_has_the_field_of_mies_theory(index, diameter, wave):
    ball, points = body("sphere", of_index(index), z=20, diameter=diameter), POINTS * diameter / 2
    field = hpc_rse.near_field(lit([ball], 1.33, wave=ALONG_Z, tolerance=1e-5), "650 nm", **wave)
    centre = np.array([0, 0, 20])
    phase = np.exp(2j * np.pi * 1.33 / 650 * centre @ field.wave.direction)
    electric, magnetic = phase * by_miepython(index, diameter, 650, 1.33, points, **wave)
    assert difference(field.electric(points + centre), electric) < field.error < 0.01
    assert difference(field.magnetic(points + centre) / 1.33, magnetic) < 2e-3


@pytest.mark.long
def test_a_ball_with_no_axis_has_the_field_of_mies_theory():
    result = lit(body("sphere", of_index(0.2 + 3j), diameter=100), 1.33, wave=ALONG_Z, basis={"symmetry": "mirrors"})
    field = hpc_rse.near_field(result, "650 nm", **ASLANT)
    expected = by_miepython(0.2 + 3j, 100, 650, 1.33, 50 * POINTS, **ASLANT)[0]
    assert difference(field.electric(50 * POINTS), expected) < field.error < 0.03


def test_a_small_tilted_spheroid_is_lit_along_its_length_and_has_the_quasi_static_field():
    eps, axis, e = -6 + 1j, np.array([0.6, 0, 0.8]), np.sqrt(1 - 1 / 4)
    spheroid = solid("spheroid", {"eps": "-6+1j"}, axis=axis.tolist(), diameter=2, length=4)
    field = hpc_rse.near_field(hpc_rse.run(job(spheroid, 1, spectrum={"wavelength": ["2 um"], "modes": False})))
    inside = 1 / (1 + (eps - 1) * (1 / e**2 - 1) * (np.arctanh(e) / e - 1))
    assert field.wave.electric == pytest.approx(axis)
    assert difference(field.electric([0 * axis, 1.5 * axis]), inside * axis) < 3e-3
    assert abs(field.hot_spot) == pytest.approx(2 * axis, abs=0.02)
    assert np.linalg.norm(field.electric(field.hot_spot)) == pytest.approx(abs(eps * inside), rel=0.01)


@pytest.mark.long
def test_the_field_across_the_narrow_gap_of_a_dimer_is_nearly_even():
    """Between two balls of radius a it is lower in the middle of a gap d than at the ends, by the order of d/a."""
    ball = body("sphere", {"eps": "-13+1j"}, diameter=60)
    field = hpc_rse.near_field(lit([ball, ball | {"gap": "1 nm"}], 1.33, (680,)))
    at_the_end, in_the_middle = np.linalg.norm(field.electric([[0, 0, 30.0001], [0, 0, 30.5]]), axis=1)
    assert 0 < 1 - in_the_middle / at_the_end < 0.04
    assert field.error < 0.02
