"""Ensembles and instruments, against sums over single particles by another code or by jobs of their own."""

import mie
import numpy as np
import pytest
from scipy.stats import lognorm
from shapes import body, job, nm, solved
from support import GOLD, written
from support import hpc_rse as command

import hpc_rse

NM = np.arange(380.0, 700, 10)
SPECTRUM = {"wavelength": nm(NM.tolist())}
BALL = {"diameter": "70 nm", "material": GOLD}
IMAGEJ = " ,Label,Area,Major,Minor\n1,a.tif,1,{},{}\n2,a.tif,1,{},{}\n3,a.tif,1,{},{}\n4,Mean,1,60,20\n5,SD,0,7,2\n"


def of_ball(diameter, wavelength_nm=NM, medium=1.33):
    return mie.uniform(mie.drude, diameter, wavelength_nm, medium)


def log_normal_mean(of_size, mean, spread, points=301):
    deviation = np.sqrt(np.log1p(spread**2))
    sizes = mean * np.exp(np.linspace(-6, 8, points) * deviation)
    weights = lognorm.pdf(sizes, deviation, scale=mean / np.sqrt(1 + spread**2)) * sizes
    assert np.average(sizes, weights=weights) == pytest.approx(mean)
    return np.average([of_size(size) for size in sizes], axis=0, weights=weights)


def averaged(resonator, ensemble=None, instrument=None, medium=1.33, spectrum=SPECTRUM):
    return hpc_rse.run(job(resonator, medium, spectrum=spectrum) | {"ensemble": ensemble, "instrument": instrument})


def assert_within_error(spectra, wanted, most=6e-3):
    found = np.array([spectra.extinction_nm2, spectra.scattering_nm2])
    assert abs(found / wanted - 1).max() <= spectra.error.max() < most


@pytest.mark.parametrize("spread", [0.01, 0.12, 0.3])
def test_a_spread_of_balls(spread):
    spectra = averaged(BALL, {"spread": {"diameter": spread}}).spectra
    assert_within_error(spectra, log_normal_mean(of_ball, 70, spread))


def test_the_peak_is_that_of_the_mean_and_moves_as_that_does():
    peak = averaged(BALL, {"spread": "15%"}).peaks.where(quantity="extinction")
    peak = peak.take(np.array([peak.height_nm2.argmax()]))

    def top(medium):
        around = peak.wavelength_nm[0] + np.linspace(-1, 1, 5)
        mean = log_normal_mean(lambda size: of_ball(size, around, medium)[0], 70, 0.15)
        return np.polynomial.Polynomial.fit(around, mean, 2).deriv().roots()[0]

    assert peak.wavelength_nm[0] == pytest.approx(top(1.33), abs=0.02)
    assert peak.sensitivity_nm_per_riu[0] == pytest.approx((top(1.331) - top(1.329)) / 0.002, rel=5e-3)


def test_a_peak_of_the_mean_has_the_doubts_of_the_table():
    ball, spectrum = {"diameter": "60 nm", "material": "gold"}, {"wavelength": nm([500, 600])}
    one, narrow = (averaged(ball, ensemble, spectrum=spectrum).peaks for ensemble in (None, {"spread": 0.001}))
    assert narrow.wavelength_spread_nm == pytest.approx(one.wavelength_spread_nm, rel=0.02)
    assert narrow.sensitivity_spread_nm_per_riu == pytest.approx(one.sensitivity_spread_nm_per_riu, rel=0.15)


def test_a_bandwidth_convolves_and_a_concentration_gives_the_absorbance():
    instrument, steps = {"bandwidth": "12 nm", "path": "2 mm"}, np.linspace(-36, 36, 145)
    spectra = averaged(BALL, {"concentration": "0.05 nM"}, instrument).spectra
    assert_within_error(spectra, np.average([of_ball(70, NM + step) for step in steps], 0, 0.5 ** ((steps / 6) ** 2)))
    per_cm3 = 0.05e-9 * 6.02214e23 / 1000
    np.testing.assert_allclose(spectra.absorbance, per_cm3 * spectra.extinction_nm2 * 1e-14 * 0.2 / np.log(10), 1e-5)


def test_a_long_table_of_areas_in_micrometres(tmp_path):
    diameters = np.random.default_rng(1).gamma(40, 70 / 40, 300)
    (tmp_path / "sizes.csv").write_text(
        " ,Area\n" + "".join(f"{at},{np.pi * (d / 2e3) ** 2}\n" for at, d in enumerate(diameters))
    )
    keys = {"file": str(tmp_path / "sizes.csv")}
    assert_within_error(averaged(BALL, keys | {"unit": "um"}).spectra, np.mean([of_ball(d) for d in diameters], axis=0))
    with pytest.raises(hpc_rse.InputError, match=r"median diameter is 0\.0\d+ nm.*ensemble.unit"):
        averaged(BALL, keys)


def test_a_short_table_of_two_sizes_is_solved_row_by_row(tmp_path):
    rows = np.random.default_rng(2).uniform([40, 3], [90, 20], (30, 2))
    (tmp_path / "sizes.csv").write_text("core,shell\n" + "".join(f"{a},{b}\n" for a, b in rows))

    def coated(core, shell):
        return {"layers": [{"diameter": nm(core), "material": "gold"}, {"thickness": nm(shell), "material": "silica"}]}

    keys = {"file": str(tmp_path / "sizes.csv"), "columns": {"core diameter": "core", "layer 2 thickness": "shell"}}
    spectra = averaged(coated(60, 10), keys).spectra
    wanted = np.mean([averaged(coated(*row), {}).spectra.extinction_nm2 for row in rows.tolist()], axis=0)
    assert spectra.extinction_nm2 == pytest.approx(wanted, rel=3e-3)


def test_a_histogram_of_radii(tmp_path):
    (tmp_path / "sizes.csv").write_text("radius (nm);count\n30;1\n35,5;0\n40;3\n")
    spectra = averaged(BALL, {"file": str(tmp_path / "sizes.csv")}).spectra
    assert_within_error(spectra, (of_ball(60) + 3 * of_ball(80)) / 4)


@pytest.mark.long
def test_rods_from_imagej_without_its_summary(tmp_path):
    sizes, spectrum = [(52, 21), (60, 18), (68, 21)], {"wavelength": nm([500, 600, 650, 700]), "modes": False}
    (tmp_path / "Results.csv").write_text(IMAGEJ.format(*np.ravel(sizes)))
    singles = (solved(body("rod", "gold", length=a, diameter=b), spectrum=spectrum).spectra for a, b in sizes)
    wanted = np.mean([[one.extinction_nm2, one.scattering_nm2] for one in singles], axis=0)
    rod, keys = body("rod", "gold", length=60, diameter=20), {"file": str(tmp_path / "Results.csv")}
    assert_within_error(averaged(rod, keys, spectrum=spectrum).spectra, wanted)


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_spread_of_meshed_balls(ranks, tmp_path):
    keys = {"resonator": {"shape": "sphere", **BALL}, "medium": {"n": 1.33}}
    keys["spectrum"] = SPECTRUM | {"modes": False}
    command("run", written(keys | {"ensemble": {"spread": 0.1}}, tmp_path / "job.toml"), cwd=tmp_path, ranks=ranks)
    assert_within_error(hpc_rse.load(tmp_path / "job.h5").spectra, log_normal_mean(of_ball, 70, 0.1))


def test_two_sizes_vary_independently_around_each_of_a_scan():
    def shell(core, thickness):
        return {
            "layers": [{"radius": nm(core), "material": {"n": 1.45}}, {"thickness": nm(thickness), "material": GOLD}]
        }

    spectrum = SPECTRUM | {"modes": False}
    found = averaged(
        shell([20, 30], 12), {"spread": {"core_radius": 0.1, "layer 2 thickness": 0.05}}, spectrum=spectrum
    )
    places, weights = np.polynomial.hermite_e.hermegauss(21)
    sizes = [mean / np.sqrt(1 + s**2) * np.exp(places * np.sqrt(np.log1p(s**2))) for mean, s in ((30, 0.1), (12, 0.05))]
    singles = solved(shell(*(own.tolist() for own in sizes)), spectrum=spectrum).spectra
    sections = np.reshape([singles.extinction_nm2, singles.scattering_nm2], (2, 21, 21, -1))
    assert_within_error(found.spectra.where(system=1), np.einsum("qabw,a,b", sections, weights, weights) / (2 * np.pi))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ensemble": {"spread": {"length": 0.1}}}, 'no size "length"; its sizes are "diameter"'),
        ({"ensemble": {"spread": 12}}, 'relative standard deviation up to 0.5, as 0.1 or "10%"'),
        ({"ensemble": {"spread": 0.1}, "spectrum": None, "solve": {"near": "500 nm"}}, "spectrum: missing"),
        ({"ensemble": {"concentration": "1e10 /mL"}}, "instrument.path: missing"),
        ({"ensemble": {"concentration": "0.05 mg/mL"}}, "must be a number of particles"),
    ],
)
def test_a_wrong_ensemble_is_refused(keys, message):
    with pytest.raises(hpc_rse.InputError, match=message):
        hpc_rse.run(job(BALL, spectrum=SPECTRUM) | keys)


def test_a_bandwidth_smooths_the_lines_of_a_microsphere():
    spectrum, fine = {"wavelength": nm([600, 603, 606]), "modes": False}, np.linspace(595, 611, 8001)
    found = averaged(
        {"diameter": "6 um", "material": {"n": 1.59}}, None, {"bandwidth": "2 nm"}, spectrum=spectrum
    ).spectra
    weights = 0.5 ** ((fine[:, None] - found.wavelength_nm) ** 2)
    assert_within_error(found, mie.uniform(1.59, 6000, fine, 1.33) @ weights / weights.sum(axis=0))
