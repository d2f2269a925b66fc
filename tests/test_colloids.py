"""Colloids from their spectra and peaks, which miepython makes with a spread, a damping and another table of gold."""

import csv
import io

import mie
import numpy as np
import pytest
from random_colloids import FARTHEST, NM, distances, drawn, spheres
from shapes import body, job, nm, solved
from support import hpc_rse as command
from support import written

import hpc_rse

ANY_INDEX = [1.0, 1.7]


def gold(diameter, medium=1.333, **sections):
    return {"resonator": {"diameter": nm(diameter), "material": "gold"}, "medium": {"n": medium}, **sections}


def absorbance(diameter, n=1.333, seed=0, wavelength_nm=NM, table="Johnson"):
    extinction = spheres(table, diameter, 0.1, 1.0, n, wavelength_nm)
    return extinction / extinction[wavelength_nm >= 400].max() + np.random.default_rng(seed).normal(
        0, 1e-3, extinction.size
    )


def saved(path, signal, heading="Absorbance"):
    np.savetxt(path, np.c_[NM, signal], delimiter=",", header=f"Wavelength (nm),{heading}", comments="")
    return path


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


@pytest.mark.parametrize(
    ("number", "is_rod"), [*((at, False) for at in range(4)), pytest.param(0, True, marks=pytest.mark.thorough)]
)
def test_a_random_colloid_lies_within_four_uncertainties(number, is_rod):
    keys, signal, truth, _ = drawn(1, number, is_rod)
    (found,) = hpc_rse.infer(keys, NM, signal=signal, path="1 cm")
    assert found.status == "ok"
    assert max(map(abs, distances(found, truth).values())) < FARTHEST


def test_with_an_exact_material_a_spectrum_gives_the_sample_closely():
    places, weights = np.polynomial.hermite_e.hermegauss(41)
    sizes = 400 / np.sqrt(1.0064) * np.exp(places * np.sqrt(np.log(1.0064)))
    mean = np.average([mie.uniform(2.4, size, NM, 1.333)[0] for size in sizes], axis=0, weights=weights)
    keys = job({"diameter": "450 nm", "material": {"n": 2.4}}, 1.333)
    (found,) = hpc_rse.infer(keys, NM, signal=3e8 * mean * 1e-14 * 0.5 / np.log(10) + 0.02, path="5 mm")
    np.testing.assert_allclose([found.diameter_nm, found.spread, found.concentration_per_ml], [400, 0.08, 3e8], 0.01)
    assert np.isnan(found.surface_damping)


@pytest.mark.parametrize(("diameter", "guess"), [(100, 450), (300, 1000), (150, 40), (800, 750), (1370, 1260)])
def test_real_polystyrene_is_found_from_a_constant_index_and_a_poor_guess(diameter, guess):
    places, weights = np.polynomial.hermite_e.hermegauss(15)
    index = 1.59 + 0.015 * ((589 / NM) ** 2 - 1) + 0j
    mean = np.average(
        [mie.uniform(lambda _: index, diameter * np.exp(x / 20), NM, 1.333)[0] for x in places], 0, weights
    )
    signal = mean / mean.max() + np.random.default_rng(0).normal(0.01, 1e-3, NM.size)
    found = hpc_rse.infer(job({"diameter": nm(guess), "material": {"n": 1.59}}, 1.333), NM, signal=signal)[0]
    assert abs(found.diameter_nm - diameter) < 2 * found.diameter_uncertainty_nm < 0.7 * diameter


def test_a_small_sphere_s_size_is_not_told_from_its_damping_unless_that_is_held():
    (free,) = hpc_rse.infer(gold(14), NM, signal=absorbance(10))
    assert "the data cannot tell the size from the surface damping" in free.notes
    keys = gold(14, infer={"hold": "surface_damping"})
    keys["resonator"]["surface_damping"] = 1.0
    (held,) = hpc_rse.infer(keys, NM, signal=absorbance(10))
    assert abs(held.diameter_nm - 10) < 2 * held.diameter_uncertainty_nm
    assert held.diameter_uncertainty_nm < free.diameter_uncertainty_nm


@pytest.mark.parametrize("table", ["McPeak", "Olmon-ts", "Rakic-LD"])
def test_the_uncertainty_of_an_index_covers_other_tables_and_a_reference_cancels_them(table):
    signal, reference = absorbance(20, 1.36, table=table), absorbance(20, seed=1, table=table)
    (alone,) = hpc_rse.infer(gold(20, ANY_INDEX), NM, signal=signal)
    (referred,) = hpc_rse.infer(gold(20, ANY_INDEX), NM, signal=signal, reference=reference, reference_n=1.333)
    assert abs(alone.n - 1.36) < 2 * alone.n_uncertainty
    assert abs(referred.n - 1.36) < 2 * referred.n_uncertainty < 0.01


def test_a_reference_in_a_known_medium_gives_a_layer():
    def coated(thickness):
        return {"layers": [gold(40)["resonator"], {"thickness": nm(thickness), "material": {"n": 1.46}}]}

    bare, covered = (hpc_rse.run(job(coated(one), 1.333, spectrum={"wavelength": nm(NM.tolist())})) for one in (0, 4))
    signal, reference = covered.spectra.extinction_nm2, bare.spectra.extinction_nm2
    (found,) = hpc_rse.infer(job(coated(1), 1.333), NM, signal=signal, reference=reference)
    assert abs(found.layer_nm - 4) < found.layer_uncertainty_nm < 2
    (found,) = hpc_rse.infer(job(coated(10), 1.333), NM, signal=signal, reference=reference)
    assert abs(found.diameter_nm - 40) < 2 * found.diameter_uncertainty_nm < 5
    (swapped,) = hpc_rse.infer(job(coated(1), 1.333), NM, signal=reference, reference=signal)
    assert swapped.status == "on the edge of the range"
    peaks = [one.peaks.where(quantity="extinction").wavelength_nm[-1] for one in (covered, bare)]
    (found,) = hpc_rse.infer(job(coated(1), 1.333), peaks[0], reference=peaks[1], measured="extinction-peak")
    assert abs(found.layer_nm - 4) < found.layer_uncertainty_nm < 3


@pytest.mark.long
def test_a_peak_in_a_known_medium_gives_the_size_of_a_large_sphere_only():
    def found(diameter, guess):
        peak = mie.peak(mie.tabulated("gold"), diameter, 1.333, (500, 650))
        return hpc_rse.infer(gold(guess), peak, 0.2, measured="extinction-peak")[0]

    assert abs(found(100, 80).diameter_nm - 100) < found(100, 80).diameter_uncertainty_nm < 15
    assert (found(100, 80).status, found(15, 15).status) == ("ok", "undetermined")


@pytest.mark.long
def test_a_peak_gives_a_rod_s_aspect_ratio():
    peaks = solved(body("rod", "gold", diameter=20, length=70), spectrum={"wavelength": nm([650, 900])}).peaks
    peak = peaks.where(quantity="extinction").wavelength_nm[-1]
    (found,) = hpc_rse.infer(job(body("rod", "gold", diameter=20, length=55)), peak, 1, measured="extinction-peak")
    assert abs(found.aspect_ratio - 3.5) < found.aspect_ratio_uncertainty < 0.3


def test_a_microsphere_in_a_known_medium_gives_its_size():
    wavelength_nm, keys = np.linspace(600, 700, 400), job({"diameter": "3.05 um", "material": {"n": 1.59}}, 1.0)
    found = hpc_rse.infer(keys, wavelength_nm, signal=mie.uniform(1.59, 3000, wavelength_nm, 1.0)[0])[0]
    assert (found.n, found.n_uncertainty, found.radius_nm) == (1, 0, pytest.approx(1500, abs=0.1))


def test_a_solute_s_band_and_clipped_rows_are_left_out():
    wide = np.arange(220.0, 800, 2)
    signal = absorbance(15, wavelength_nm=wide) + 3 * np.exp(-(((wide - 260) / 45) ** 2))
    (found,) = hpc_rse.infer(
        gold(15, ANY_INDEX), wide, signal=np.where(wide > 450, signal.clip(max=0.93), signal).clip(max=0.93)
    )
    assert (found.n, found.status) == (pytest.approx(1.333, abs=0.015), "ok")
    assert "from 220 to 378 nm are left out: solutes" in found.notes[0]
    assert "left out: the spectrometer is saturated" in found.notes[1]


def test_a_rounded_peak_is_not_taken_for_a_clipped_one():
    (found,) = hpc_rse.infer(
        gold(15, ANY_INDEX), NM, signal=(0.1 * spheres("Johnson", 15, 0.1, 1, 1.333) / 100).round(3)
    )
    assert found.curves.wavelength_nm.size == NM.size


def test_a_poor_fit_says_where_and_why():
    (found,) = hpc_rse.infer(gold(20), NM, signal=absorbance(20) + 0.7 * np.exp(-(((NM - 680) / 60) ** 2)))
    assert found.status == "poor fit"
    assert "aggregates" in found.notes[0]
    assert 650 < float(found.notes[0].split("near ")[1].split()[0]) < 710


@pytest.mark.long
def test_the_command_prints_meaningful_digits_and_draws_the_fit(tmp_path):
    files = written(gold(60), tmp_path / "job.toml"), saved(tmp_path / "a.csv", absorbance(70))
    (row,) = rows_of(command("infer", *files, "--path", "1 cm", "--plot", tmp_path / "fit.png"))
    for value, error in (("diameter_nm", "diameter_uncertainty_nm"), ("spread", "spread_uncertainty")):
        assert len(row[error].replace(".", "").lstrip("0")) == 2
        assert len(row[value].partition(".")[2]) == len(row[error].partition(".")[2])
    wanted = np.log(10) * 1e14 / spheres("Johnson", 70, 0.1, 1.0, 1.333).max()
    assert abs(float(row["concentration_per_ml"]) - wanted) < float(row["concentration_uncertainty_per_ml"])
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert "exists" in command("infer", *files, "--plot", tmp_path / "fit.png", status=2).stderr


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_folder_gives_the_index_against_time(ranks, tmp_path):
    (folder := tmp_path / "run").mkdir()
    indices = {0: 1.333, 30: 1.34, 120: 1.36}
    for seconds, n in indices.items():
        saved(folder / f"cell {seconds} s.csv", absorbance(40, n, seconds))
    (folder / "cell 200 s.csv").write_text("lamp failure\n")
    reference = "--reference", saved(tmp_path / "water.csv", absorbance(40, seed=7)), "--reference-n", 1.333
    keys = written(gold(40, ANY_INDEX), tmp_path / "job.toml")
    rows = rows_of(command("infer", keys, folder, *reference, "--plot", tmp_path / "n.png", ranks=ranks, status=3))
    assert [row["status"] for row in rows] == ["ok", "ok", "ok", "failed"]
    assert {float(row["time_s"]): float(row["n"]) for row in rows[:3]} == pytest.approx(indices, abs=2e-3)
    assert (tmp_path / "n.png").exists()


def test_a_guess_that_is_five_times_too_small_does_not_bend_the_table_of_gold():
    (found,) = hpc_rse.infer(gold(20), NM, signal=absorbance(100))
    assert (found.diameter_nm, found.status) == (pytest.approx(100, abs=8), "ok")
