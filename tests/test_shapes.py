"""Bodies of revolution: values from other codes, identities between shapes, and what a job can ask of them."""

import numpy as np
import pytest
import random_shapes
from shapes import body, energies, job, nm, solved
from support import GOLD

import hpc_rse
from hpc_rse.fem.modes.search import TileSearch

long = pytest.mark.long
SPHEROID = body("spheroid", GOLD, diameter=30, length=90)
ROD = body("rod", GOLD, diameter=30, length=100)
# The gold of Bai et al., Opt. Express 21, 27371 (2013).
BAI = {"eps": 1, "drude": {"sigma": "741.118654507 eV", "gamma": "0.0928078859301 eV"}}


# From a null-field code in arbitrary precision, good to 1e-12.
@pytest.mark.parametrize(
    ("resonator", "m", "media", "near", "energy"),
    [
        (SPHEROID, 0, (1.77, 2.56), "600 nm", 1.61336844045415 - 0.06983875817599043j),
        pytest.param(SPHEROID, 1, (1.77, 2.1), "358 nm", 3.3272643238509336 - 0.11805383789743278j, marks=long),
        (
            body("spheroid", {"eps": 12.25}, diameter=400, length=260),
            1,
            (1, 1.77),
            "1250 nm",
            1.0127625239515818 - 0.08953451507341387j,
        ),
        pytest.param(
            [body("sphere", GOLD, z, diameter=50) for z in (-30, 30)],
            0,
            (1.77, 2.25),
            "480 nm",
            2.4472700327466863 - 0.19410287081383548j,
            marks=long,
        ),
    ],
)
def test_values_of_another_code_from_a_rough_guess(resonator, m, media, near, energy):
    basis = {"m": m, "medium": {"eps": media[0]}}
    modes = solved(resonator, {"eps": media[1]}, basis, near=near, methods=["exact", "rse"], tolerance=1e-6).modes
    assert modes.status.tolist() == ["ok", "ok"]
    assert (abs(energies(modes) / energy - 1) < modes.error).all()


@long
def test_a_sharp_cylinder_against_bai():
    modes = solved(body("cylinder", BAI, diameter=30, length=100), 1.5, near="900 nm").modes
    assert 2 * np.pi * modes.radius_nm[0] / modes.kr[0] == pytest.approx(917.72 + 46.91j, rel=5e-4)


@long
def test_a_sharp_edge_beside_its_continuum_reaches_the_tolerance():
    """The value is the limit of order 8 with up to 14 layers at the corner, whose changes fall by 0.4 each."""
    modes = solved(body("cylinder", "silver", diameter=91.6, length=38), 1.446, {"m": 0}, near="442 nm").modes
    assert modes.status.tolist() == ["ok"]
    assert abs(modes.kr[0] / (0.55595301 - 0.03113361j) - 1) < modes.error[0]


def test_a_window_is_counted_and_labelled():
    result = solved(SPHEROID, {"eps": 1.77}, {"m": [0, 1]}, window=["1.5 eV", "3.24 eV"], min_q=3)
    known = [
        1.8965532674 - 0.0721717595j,
        2.6171168402 - 0.0412251162j,
        2.9739237414 - 0.0409196076j,
        3.1776494854 - 0.0413645137j,
    ]
    assert (abs(energies(result.modes) / known - 1) < result.modes.error).all()
    assert result.modes.label[:2].tolist() == ["longitudinal dipole, m = 0, odd", "electric quadrupole, m = 0, even"]
    assert result.tiles.counted.tolist() == result.tiles.found.tolist()
    assert result.tiles.counted.sum() >= 4
    assert not result.notes


@long
def test_a_cross_section_of_smarties():
    needle = body("spheroid", {"eps": "-12.64799050555522+1.127471120301136j"}, diameter=20, length=100)
    light = {"wavelength": "650 nm", "direction": [1, 0, 0], "electric": [0, 0, 1]}
    spectra = solved(needle, 1.33, spectrum=light).spectra
    assert spectra.extinction_nm2[0] == pytest.approx(509.7977525837234, rel=spectra.error[0])
    assert spectra.scattering_nm2[0] == pytest.approx(99.48348561309083, rel=spectra.error[0])


def outline(points, material=GOLD, **sizes):
    return body("outline", material, **sizes) | {"points": nm(points)}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (ROD, body("cylinder", GOLD, 40, diameter=30, length=100, rounding=15)),
        pytest.param(
            body("disc", GOLD, diameter=30, thickness=80, rounding=5),
            outline([[0, 40], [15, 40], [15, 0], [15, -40], [0, -40]], rounding=5),
            marks=long,
        ),
        pytest.param(
            ROD,
            [body("rod", GOLD, -20, diameter=30, length=60), body("rod", GOLD, 10, diameter=30, length=80)],
            marks=long,
        ),
        pytest.param(ROD, body("rod", GOLD, diameter=28, length=98, coating=(1, GOLD)), marks=long),
        pytest.param(SPHEROID, SPHEROID | {"coating": {"thickness": "1 nm", "material": {"n": 1.33}}}, marks=long),
        pytest.param(ROD, [ROD, body("torus", {"n": 1.33}, 30, diameter=70, thickness=10)], marks=long),
        pytest.param(
            body("cone", {"n": 3.5}, diameter=400, top_diameter=200, height=300),
            outline([[0, 0], [100, 0], [200, 300], [0, 300]], {"n": 3.5}),
            marks=long,
        ),
    ],
)
def test_two_ways_to_one_body(one, other):
    first, second = (solved(resonator, 1.33, {"m": 0}, near="750 nm").modes for resonator in (one, other))
    assert abs(energies(first) / energies(second) - 1) < first.error + second.error


@pytest.mark.parametrize(
    ("resonator", "volume"),
    [
        (body("torus", GOLD, diameter=100, thickness=20), 2 * np.pi**2 * 40 * 10**2),
        (body("bipyramid", GOLD, diameter=30, length=90), np.pi * 15**2 * 90 / 3),
        (
            [body("sphere", GOLD, diameter=20), body("sphere", GOLD, diameter=20, gap=-10)],
            np.pi * (8000 / 3 - 1250 / 3),
        ),
        (
            body("disc", GOLD, diameter=40, length=10, coating=(2, {"n": 1.5})),
            np.pi * (5600 + 840 + 80 * np.pi + 32 / 3),
        ),
    ],
)
def test_r_is_the_radius_of_equal_volume(resonator, volume):
    sensor = random_shapes.Sensor(job(resonator, [1.3, 1.4], near="900 nm"))
    assert 4 / 3 * np.pi * sensor.radius_nm**3 == pytest.approx(volume, rel=1e-9)


def test_the_sensitivity_is_the_slope_of_a_scan():
    modes = solved(body("rod", "gold", diameter=25, length=80), [1.399, 1.4, 1.401], {"m": 0}, near="700 nm").modes
    slope = (modes.wavelength_nm[2] - modes.wavelength_nm[0]) / 0.002
    assert modes.sensitivity_nm_per_riu[1] == pytest.approx(slope, abs=modes.sensitivity_error_nm_per_riu[1])
    assert (modes.wavelength_spread_nm > 1).all()


@long
def test_the_approximations_are_right_to_first_order():
    methods = ["exact", "local", "diagonal", "first-order", "regularized"]
    modes = solved(
        ROD, [1.34, 1.35], {"m": 0, "medium": {"n": 1.33}}, near="700 nm", methods=methods, tolerance=1e-7
    ).modes
    for method in methods[1:]:
        near, far = abs(modes.where(method=method).kr - modes.where(method="exact").kr)
        assert 3.7 < far / near < 4.3


@long
def test_a_dispersive_medium_is_the_constant_one_at_the_mode():
    modes = solved(ROD, {"material": "water"}, {"m": 0}, near="700 nm", methods=["exact", "rse", "diagonal"]).modes
    frozen = solved(ROD, modes.medium_n[0], {"m": 0}, near="700 nm").modes
    assert modes.wavelength_nm == pytest.approx([frozen.wavelength_nm[0]] * 3, rel=1e-4)


@long
@pytest.mark.parametrize(
    ("resonator", "key", "near"),
    [
        (body("rod", GOLD, diameter=20, length=[40, 70, 200]), "length_nm", "480 nm"),
        (body("rod", GOLD, diameter=20, length=60, coating=([0, 1, 10], {"n": 1.6})), "coating_nm", "600 nm"),
        (
            [body("sphere", GOLD, diameter=40), body("sphere", GOLD, diameter=[40, 50, 80], gap=2)],
            "diameter_nm",
            "520 nm",
        ),
    ],
)
def test_a_mode_is_followed_along_a_size(resonator, key, near):
    result = solved(resonator, 1.33, {"m": 0}, near=near)
    modes = result.modes
    assert modes.label[0].startswith("longitudinal dipole")
    assert (np.diff(modes.wavelength_nm) > 0).all()
    assert (np.diff(modes[key]) > 0).all()
    assert not result.notes
    last = hpc_rse.field(result, -1)
    assert last.kr == pytest.approx(modes.kr[-1], rel=2e-5)
    along = last.electric(np.outer(np.linspace(-0.3, 0.3, 9) * np.nan_to_num(modes.length_nm[-1], nan=40), [0, 0, 1]))[
        :, 2
    ]
    assert ((along / along[0]).real > 0).all(), "a dipole has no node"


@long
def test_a_narrow_linewidth_has_an_error_of_its_own():
    disc = body("disc", {"n": 2}, diameter=8000, thickness=400)
    rough, fine = (solved(disc, 1.0, {"m": 34}, near="1100 nm", tolerance=one).modes for one in (1e-4, 1e-7))
    assert rough.q[0] > 1e9
    assert abs(rough.linewidth_ev - fine.linewidth_ev) < rough.linewidth_error_ev < 5e-3 * rough.linewidth_ev
    assert rough.label[0] == "fundamental ring mode, E along r, m = 34, even"


@long
def test_a_ring_without_an_order_gets_its_fundamental_mode():
    disc = body("disc", {"n": 3.48}, diameter=3000, thickness=220)
    chosen = solved(disc, 1.0, near="1550 nm").modes
    assert chosen.label[0].startswith("fundamental")
    beside = solved(
        disc, 1.0, {"m": [chosen.m[0] - 1, chosen.m[0] + 1]}, window=["1450 nm", "1750 nm"], min_q=1e5
    ).modes
    assert beside.rows == 2
    assert (abs(beside.wavelength_nm - 1550) > abs(chosen.wavelength_nm - 1550)).all()


@long
def test_three_far_discs_have_three_modes_of_one_frequency():
    disc = body("disc", {"n": 3.48}, diameter=3000, thickness=220)
    discs = [disc, *[disc | {"gap": "2 um"}] * 2]
    modes = solved(discs, 1.0, {"m": 12}, window=["1560 nm", "1600 nm"], min_q=1e3).modes
    assert sorted(modes.parity) == ["even", "even", "odd"]
    assert np.ptp(modes.wavelength_nm) < 0.01


@long
def test_a_real_near_picks_the_plasmon_that_makes_the_peak_or_the_dark_one_that_it_names():
    modes = solved(body("rod", "gold", diameter=25, length=80), near=["520 nm", "565 nm"]).modes
    assert modes.label.tolist() == ["transverse dipole, m = 1, even", "electric quadrupole, m = 0, even"]


@long
@pytest.mark.parametrize(("diameter", "length", "near"), [(95, 95, 520), (120, 110, 580)])
def test_a_near_at_the_highest_peak_picks_its_dipole_however_broad(diameter, length, near):
    cylinder = body("cylinder", "silver", diameter=diameter, length=length, rounding=diameter / 8)
    modes = solved(cylinder, 1.33, {"m": 1}, near=f"{near} nm", tolerance=1e-3).modes
    assert modes.label[0].startswith("transverse dipole")
    assert abs(modes.wavelength_nm[0] - near) < modes.linewidth_nm[0] / 2


@long
def test_a_near_at_a_wide_discs_third_peak_picks_the_order_that_makes_it():
    disc = body("disc", "silver", diameter=140, length=40, rounding=10)
    assert solved(disc, 1.33, near="418 nm", tolerance=1e-3).modes.m.tolist() == [3]


def test_a_broad_line_that_loses_to_a_narrow_one_is_a_runner_up():
    cylinder = body("cylinder", "silver", diameter=95, length=95, rounding=12)
    result = solved(cylinder, 1.33, {"m": 1}, near="460 nm", tolerance=1e-3)
    assert "quadrupole" in result.modes.label[0]
    pole = result.runners_up.where(label="transverse dipole, m = 1, even").pole_ev[0]
    again = solved(cylinder, 1.33, {"m": 1}, near=f"{pole.real}{pole.imag:+}j eV", tolerance=1e-3).modes
    assert (again.label[0], energies(again)[0]) == ("transverse dipole, m = 1, even", pytest.approx(pole, rel=0.01))


@long
def test_the_false_peaks_of_a_sharp_tip_are_refused():
    with pytest.raises(hpc_rse.InputError, match=r"resonator\.rounding: the spectrum"):
        solved(body("bipyramid", "gold", diameter=30, length=90), spectrum={"wavelength": nm([700, 750, 800])})


@long
def test_no_false_mode_of_the_mesh_is_listed_and_no_count_is_claimed():
    window = ["3.4 eV", "3.8 eV"]
    result = solved(SPHEROID, {"eps": 1.77}, {"m": 1}, window=window, min_q=10)
    assert "no count exists" in result.notes[0]
    assert result.tiles.counted.min() == -1
    for at in range(0, result.modes.rows, 3):
        row = result.modes.take(slice(at, at + 1))
        finer = random_shapes.on_a_finer_mesh(job(SPHEROID, [1.3, 1.4], window=window), row)
        assert abs(row.kr[0] / finer - 1) < row.error[0]


@long
def test_a_silver_shell_gives_its_bright_plasmon_and_not_the_state_at_zero_permittivity():
    rods = [body("rod", "gold", diameter=15, length=55), body("rod", "silver", diameter=25, length=62)]
    modes = solved(rods, 1.33, {"m": 1}, near="400 nm").modes
    light = {"wavelength": nm(list(range(330, 400, 4))), "modes": False}
    spectra = solved(rods, 1.33, spectrum=light, tolerance=1e-3).spectra
    peak, (wavelength,), (q,) = spectra.wavelength_nm[spectra.extinction_nm2.argmax()], modes.wavelength_nm, modes.q
    assert (modes.label[0], round(q) in (9, 11)) == ("transverse dipole, m = 1, even", True)  # two overlap in that peak
    assert abs(wavelength - peak) < wavelength / q / 2


@long
def test_a_window_by_the_expansion():
    modes = solved(SPHEROID, [1.33, 1.45], {"m": 0}, window=["1.5 eV", "2.5 eV"], methods=["exact", "rse"]).modes
    exact, rse = modes.where(method="exact"), modes.where(method="rse")
    assert exact.medium.tolist() == rse.medium.tolist() == [0, 1, 1]
    assert (abs(rse.kr / exact.kr - 1) < exact.error + rse.error).all()


@long
def test_the_mode_volume_gives_the_shift_by_a_small_bead():
    """δk/k = -α E·E for a bead of polarizability α, and so -α/(2 ε_b V)."""
    result, place = solved(ROD, 1.33, {"m": 0}, near="700 nm", tolerance=1e-8), 62
    with_bead = solved(
        [ROD, body("sphere", {"eps": 4}, place, diameter=1.5)], 1.33, {"m": 0}, near="700 nm", tolerance=1e-8
    )
    polarizability = 4 * np.pi * 0.75**3 * 1.33**2 * (4 - 1.33**2) / (4 + 2 * 1.33**2)
    mode = hpc_rse.field(result)
    shift = energies(with_bead.modes)[0] / energies(result.modes)[0] - 1
    assert shift == pytest.approx(-polarizability / (2 * 1.33**2 * mode.volume([0, 0, place])), rel=0.01)
    assert mode.volume() == pytest.approx(mode.volume([0, 0, 50.001]), rel=0.01)


@long
def test_infer_finds_the_index_and_the_length():
    near, truth = ["750 nm", "565 nm"], body("rod", "gold", diameter=25, length=82)
    wavelengths = solved(truth, 1.37, {"m": 0}, near=near).modes.wavelength_nm
    sensor = job(truth | {"length": "80 nm"}, [1.3, 1.45], {"m": 0}, near=near)
    (found,) = hpc_rse.infer(sensor, wavelengths, measured="resonance")
    assert (found.n, found.radius_nm) == pytest.approx((1.37, 82), rel=1e-4)


@pytest.mark.thorough
def test_infer_from_a_peak_and_the_spectrum_between_two_lengths():
    truth, light = body("spheroid", GOLD, diameter=30, length=91), {"wavelength": nm([450, 800])}
    light |= {"direction": [1, 0, 1], "electric": [1, 0, -1]}
    peaks = solved(truth, 1.37, spectrum=light).peaks.where(quantity="extinction").wavelength_nm
    sensor = job(truth | {"length": "90 nm"}, [1.35, 1.4], spectrum=light)
    (found,) = hpc_rse.infer(job(truth, [1.35, 1.4], spectrum=light), peaks[-1:], 0.01, 0, measured="extinction-peak")
    assert found.n == pytest.approx(1.37, abs=1e-4)
    particle = random_shapes.Sensor(sensor).sample(1.37, 91 / 90)
    energy = hpc_rse.units.wavelength(np.linspace(600, 750, 7))
    exact = random_shapes.Sensor(job(truth, [1.35, 1.4], spectrum=light)).sample(1.37).cross_sections(energy)
    np.testing.assert_allclose(particle.cross_sections(energy), exact, 1e-3)


@long
def test_a_rough_mesh_is_in_the_uncertainty_of_an_index_from_a_peak_or_a_spectrum():
    light = {"wavelength": {"start": "400 nm", "stop": "480 nm", "num": 30}}
    exact = hpc_rse.run({"resonator": {"radius": "20 nm", "material": GOLD}, "medium": {"n": 1.37}, "spectrum": light})
    sensor = job(body("spheroid", GOLD, diameter=40, length=40), [1.36, 1.38], spectrum=light, tolerance=1e-3)
    wavelengths, signal = exact.spectra.wavelength_nm, exact.spectra.extinction_nm2
    peak = exact.peaks.where(quantity="extinction")
    shift = 1e-3 * peak.wavelength_nm[-1] / peak.sensitivity_nm_per_riu[-1]
    (of_peak,) = hpc_rse.infer(sensor, peak.wavelength_nm[-1], 1e-4, 0, measured="extinction-peak")
    (of_spectrum,) = hpc_rse.infer(sensor, wavelengths, radius_range=0, signal=signal, measured="extinction-peak")
    for found in (of_peak, of_spectrum):
        assert abs(found.n - 1.37) < found.n_uncertainty == pytest.approx(shift, rel=0.3)


@long
@pytest.mark.parametrize("number", range(50))
@pytest.mark.thorough_for(number=range(9, 50))
def test_a_random_shape_is_within_twice_its_error_of_a_much_finer_mesh(number):
    assert random_shapes.faults(random_shapes.drawn(1, number))[0] == []


@long
def test_a_state_that_only_a_finer_mesh_shows_to_be_the_fits_is_passed_over():
    modes = hpc_rse.run(random_shapes.drawn(1, 79)).modes
    assert set(modes.status) == {"ok"}
    assert "made by the fit" not in "".join(modes.flags)


def test_a_rough_row_has_the_field_of_its_own_mode_and_no_search_is_made(monkeypatch):
    rod = body("rod", GOLD, diameter=25, length=80)
    result = solved(rod, 1.8, {"m": 0, "medium": {"n": 1}}, near="380 nm", methods=["rse", "first-order"])
    monkeypatch.setattr(TileSearch, "__init__", None)
    assert abs(result.modes.kr[1] / result.modes.kr[0] - 1) > 0.02
    assert hpc_rse.field(result, 1).kr == pytest.approx(result.modes.kr[0], rel=1e-5)
