"""Light on a substrate: Fresnel's waves, conservation of energy, and the same bodies in a uniform medium."""

import numpy as np
import pytest
from scipy.integrate import quad
from shapes import body, job, nm
from support import GOLD
from support import hpc_rse as command
from test_substrates import BALL, DISC, GLASS, layers, on

import hpc_rse
from hpc_rse.job.reading import JobText

long = pytest.mark.long
THREE = {"wavelength": nm([520, 600, 680]), "modes": False}
ASLANT = {"direction": [0.6, 0.3, -0.5], "electric": ["0.3+0.5j", -0.6, "0.6j"]}
PUCK = body("cylinder", {"eps": "9+1j"}, diameter=100, length=60, rounding=15)
SAME = {"material": {"n": 1.33}, "gap": "-10 nm"}
SECTIONS = ("extinction_nm2", "scattering_nm2", "absorption_nm2")


def assert_alike(found, wanted, columns=SECTIONS, error="error"):
    for column in columns:
        assert (abs(found[column] / wanted[column] - 1) < found[error] + wanted[error]).all(), column


@long
def test_absorption_above_a_mirror_against_sommerfeld_integrals():
    sine, cosine = np.sin(np.radians(55)), np.cos(np.radians(55))
    light = THREE | {"direction": [sine, 0, -cosine], "electric": [cosine, 0, sine]}
    spectra = on({"material": GOLD, "gap": "4 nm"}, BALL, {"eps": 1.77}, spectrum=light).spectra
    assert spectra.absorption_nm2 == pytest.approx([5873.831070, 3842.562481, 3061.872547], rel=1e-4)
    assert not spectra.scattering_down_nm2.any()


@long
def test_a_substrate_of_the_medium_changes_no_spectrum_and_no_field():
    light, points = THREE | ASLANT, [[10, 20, 5], [-45, 30, -28], [60, -10, 40]]
    sunk, alone = (on(own, PUCK, spectrum=light, tolerance=1e-4) for own in (SAME, None))
    assert_alike(sunk.spectra, alone.spectra)
    found, wanted = (hpc_rse.near_field(own, "600 nm") for own in (sunk, alone))
    assert found.electric(points) == pytest.approx(wanted.electric(points), abs=0.01)
    assert found.magnetic(points) == pytest.approx(wanted.magnetic(points), abs=0.01)
    assert np.isnan(found.electric([0, 0, 900])).all()


@long
def test_it_changes_no_residue_and_no_peak():
    light = {"wavelength": {"start": "500 nm", "stop": "700 nm", "num": 21}, "direction": [0, 0, -1]}
    sunk, alone = (on(own, DISC, spectrum=light, tolerance=1e-4) for own in (SAME, None))
    assert sunk.residues.residue_nm2_ev == pytest.approx(alone.residues.residue_nm2_ev, rel=1e-3)
    assert sunk.peaks.wavelength_nm == pytest.approx(alone.peaks.wavelength_nm, abs=0.05)


@pytest.mark.parametrize(
    "light",
    [
        {},
        pytest.param({"direction": [0.95, 0, 0.3]}, marks=long),
        pytest.param({"cone": [1.2, 1.45], "direction": [0, 0, 1]}, marks=long),
    ],
)
def test_energy_is_conserved_on_glass(light):
    """The extinction comes from the work on the bodies, and the scattering from the far field."""
    spectra = on(GLASS, PUCK, spectrum=THREE | light, tolerance=1e-4).spectra
    parts = spectra.scattering_up_nm2 + spectra.scattering_down_nm2 + spectra.absorption_nm2
    assert (abs(parts / spectra.extinction_nm2 - 1) < spectra.error).all()


@long
def test_energy_is_conserved_at_a_hole_in_a_layer_that_guides_nothing():
    hole = body("cylinder", "medium", diameter=200, length=80)
    spectra = on(layers((80, {"n": 1.4})), hole, 1.0, spectrum=THREE | ASLANT, tolerance=1e-4).spectra
    assert (abs(spectra.scattering_nm2 / spectra.extinction_nm2 - 1) < spectra.error).all()


@long
def test_energy_is_conserved_where_a_guided_wave_leaks_within_a_millionth_of_a_radian():
    stack = layers((150, {"n": 2.0}), (500, {"n": 1.3}), material={"n": 2.2})
    spectra = on(stack, PUCK, 1.0, spectrum=THREE, tolerance=1e-4).spectra
    missed = abs((spectra.scattering_nm2 + spectra.absorption_nm2) / spectra.extinction_nm2 - 1)
    assert (missed < spectra.error).all()
    assert spectra.error.max() < 3e-3


@long
def test_a_wave_that_takes_kilometres_to_leak_into_a_wafer_counts_as_guided():
    light, silicon = {"wavelength": nm([1300, 1450, 1600]), "modes": False}, {"n": 3.48}
    wafers = (layers((220, silicon), (oxide, {"n": 1.44}), material=silicon) for oxide in (2000, 4000))
    for spectra in (on(wafer, PUCK, spectrum=light, tolerance=1e-4).spectra for wafer in wafers):
        assert spectra.error.max() < 3e-3
        assert (spectra.scattering_nm2 < spectra.extinction_nm2 - spectra.absorption_nm2).all()


@long
def test_a_cone_may_have_more_angles_at_one_wavelength_than_at_another():
    stack, light = layers((2000, {"n": 1.45}), material={"n": 3.7}), THREE | {"cone": [0.8, 0.95]}
    together = on(stack, PUCK, spectrum=light, tolerance=1e-3).spectra
    alone = on(stack, PUCK, spectrum=light | {"wavelength": "680 nm"}, tolerance=1e-3).spectra
    assert_alike(together.take(slice(2, 3)), alone)


def transmitted(sine, n, other):
    """Fresnel's t of s and p for a wave from the index n, with the cosine in the other."""
    cosine, beyond = np.sqrt(1 - sine**2), np.sqrt(1 - (n * sine / other) ** 2 + 0j)
    return 2 * n * cosine / (n * cosine + other * beyond), 2 * n * cosine / (other * cosine + n * beyond), beyond


@long
def test_a_tiny_sphere_absorbs_the_evanescent_wave_of_total_reflection():
    eps, sine, height, k = 4 + 2j, 0.9, 50, 2 * np.pi / 600
    light = {"wavelength": "600 nm", "modes": False, "direction": [sine, 0, np.sqrt(1 - sine**2)]}
    found = on(
        {"material": {"n": 1.52}, "gap": nm(height - 2)},
        body("sphere", {"eps": "4+2j"}, diameter=4),
        1.0,
        spectrum=light,
    )
    of_s, of_p, beyond = transmitted(sine, 1.52, 1.0)
    intensity = (abs(of_s) ** 2 + abs(of_p) ** 2 * (abs(beyond) ** 2 + (1.52 * sine) ** 2)) / 2
    wanted = (
        4 * np.pi * k * 2**3 * ((eps - 1) / (eps + 2)).imag * intensity * np.exp(-2 * k * beyond.imag * height) / 1.52
    )
    assert found.spectra.absorption_nm2 == pytest.approx([wanted], rel=2e-3)


@long
def test_a_cone_and_an_aperture_see_a_tiny_sphere_as_a_dipole():
    """A cone of unpolarized light about z gives a dipole the mean square sin²θ/2 along z."""
    light, keys = {"wavelength": "600 nm", "modes": False, "cone": [0.8, 0.95]}, {"medium": 1.0, "tolerance": 1e-4}
    small = {"material": {"n": 1.0}}, body("sphere", {"n": 1.5}, diameter=10)
    spectra = on(*small, spectrum=light | {"aperture": 0.7}, **keys).spectra
    low, high = np.sqrt(1 - np.array([0.95, 0.8]) ** 2)
    along_z = quad(lambda c: (1 - c**2) / 2, low, high)[0] / (high - low)
    share = quad(lambda c: 3 / 4 * along_z * (1 - c**2) + 3 / 8 * (1 - along_z) * (1 + c**2), np.sqrt(1 - 0.7**2), 1)[0]
    assert spectra.scattering_nm2 / (spectra.scattering_up_nm2 + spectra.scattering_down_nm2) == pytest.approx(
        [share], rel=3e-3
    )


@long
def test_a_dipoles_rates_are_those_in_the_uniform_medium():
    light = THREE | {"dipole": {"position": nm([20, 15, 55]), "direction": [1, 1, 1]}}
    sunk, alone = (on(own, PUCK, spectrum=light, tolerance=1e-4).spectra for own in (SAME, None))
    assert_alike(sunk, alone, ("decay_total", "decay_radiative"), "decay_error")


@long
@pytest.mark.parametrize("symmetry", ["auto", pytest.param("mirrors", marks=pytest.mark.thorough)])
def test_a_dipoles_pattern_above_glass_is_fresnels(symmetry, tmp_path):
    """The body has all but the medium's index. By reciprocity, the pattern is the wave from there at the dipole."""
    moment, k, height = np.array([1, -2, 1.5]) / np.sqrt(7.25), 2 * np.pi / 600, 70
    light = {"wavelength": "600 nm", "modes": False, "dipole": {"position": nm([-30, 20, 50]), "direction": moment}}
    result = on(
        {"material": {"n": 1.52}},
        body("cylinder", {"n": 1.0001}, diameter=40, length=40),
        1.0,
        {"symmetry": symmetry},
        light,
    )
    polar, azimuths, power = hpc_rse.far_field(result, "600 nm")
    theta, phi = np.radians(polar)[:, None], np.radians(azimuths)
    of_s, of_p, beyond = transmitted(np.sin(theta), 1.52, 1.0)
    along, across = moment[0] * np.cos(phi) + moment[1] * np.sin(phi), moment[1] * np.cos(phi) - moment[0] * np.sin(phi)
    squares = abs(of_s * across) ** 2 + abs(of_p * (beyond * along + 1.52 * np.sin(theta) * moment[2])) ** 2
    below = 3 / (8 * np.pi) * 1.52 * squares * np.exp(-2 * k * beyond.imag * height)
    assert power[polar > 90] == pytest.approx(below[polar > 90], abs=3e-3 * power.max())
    total = (power * np.sin(theta)).sum() * np.radians(0.5) * np.radians(5)
    assert [total, total] == pytest.approx([*result.spectra.decay_radiative, *result.spectra.decay_total], rel=0.01)
    hpc_rse.plot(result, "pattern", tmp_path / "pattern.png")


@long
def test_with_no_axis_the_spectrum_is_the_same():
    light = THREE | ASLANT | {"aperture": 1.4, "objective": "below"}
    in_space, around_axis = (
        on(GLASS, PUCK, 1.0, {"symmetry": own}, light, tolerance=1e-3).spectra for own in ("mirrors", "auto")
    )
    assert_alike(in_space, around_axis, (*SECTIONS, "scattering_up_nm2"))


@long
def test_two_ranks_and_every_picture(tmp_path):
    keys = job(
        DISC, [1.33, 1.4], spectrum={"wavelength": {"start": "550 nm", "stop": "700 nm", "num": 7}}, tolerance=1e-4
    )
    path = tmp_path / "job.toml"
    path.write_text(JobText.of(keys | {"substrate": layers((10, {"n": 2}))}).text)
    assert "unknowns" in command("plan", path, cwd=tmp_path).stdout
    command("run", path, cwd=tmp_path, ranks=2)
    result = hpc_rse.load(tmp_path / "job.h5")
    assert_alike(result.spectra, hpc_rse.run(path).spectra)
    for kind in ("resonator", "field", "enhancement", "scattering"):
        hpc_rse.plot(result, kind, tmp_path / f"{kind}.png")
    assert "substrate has none" in command("export", "job.h5", "--tmatrix", "t.h5", cwd=tmp_path, status=2).stderr


@long
def test_infer_takes_a_dark_field_spectrum_and_keeps_the_spacer():
    """The job's sphere is too small by 15%. A spacer that grew with it would move the line, and so the size."""
    light = {
        "wavelength": {"start": "560 nm", "stop": "760 nm", "num": 41},
        "cone": [0.8, 0.9],
        "aperture": 0.7,
        "modes": False,
    }
    keys = {"medium": 1.0, "spectrum": light, "tolerance": 1e-3}
    mirror = layers((4, {"n": 1.45}), material=GOLD)
    truth = on(mirror, body("sphere", GOLD, diameter=100), **keys).spectra
    guess = job(body("sphere", GOLD, diameter=85) | {"surface_damping": 0}, **keys) | {
        "substrate": mirror,
        "infer": {"hold": "surface-damping"},
    }
    found = hpc_rse.infer(guess, truth.wavelength_nm, signal=truth.scattering_nm2 + 50)[0]
    assert found.diameter_nm == pytest.approx(100, abs=1)


@pytest.mark.parametrize(
    ("substrate", "light", "message"),
    [
        (None, {"aperture": 0.7}, "aperture: it is for a particle on a .substrate."),
        (GLASS, {"direction": [1, 0, 0]}, "no wave runs along a substrate"),
        ({"material": GOLD, "gap": "5 nm"}, {"direction": [0, 0, 1]}, "absorbs, so no light passes below it"),
        (GLASS, {"cone": [1.4, 1.5]}, "must start below the index on the side of the light, 1.33"),
        (GLASS, {"cone": [0.9, 0.8]}, "give the inner and the outer"),
        (GLASS, {"objective": "below"}, "give that too"),
    ],
)
def test_refusals(substrate, light, message):
    with pytest.raises(hpc_rse.InputError, match=message):
        on(substrate, BALL, spectrum=THREE | light)
