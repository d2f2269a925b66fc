"""The index from peaks and spectra that miepython makes, and the files that spectrometers write."""

import csv
import io

import mie
import numpy as np
import pytest
from support import GOLD as DRUDE
from support import changed, written
from support import hpc_rse as command

import hpc_rse
from hpc_rse.errors import InputError
from hpc_rse.inference.files.measurements import read_series

GOLD, WAVELENGTHS = mie.tabulated("gold"), np.linspace(420, 780, 181)
PARTICLE = {"resonator": {"diameter": "60 nm", "material": "gold"}, "medium": {"n": [1.30, 1.42]}}
DIPOLE = changed(PARTICLE, basis={"l": 1, "polarization": "TM", "medium": {"n": 1.33}}, solve={"near": "540 nm"})


def measured(index, diameter, medium, seed=0):
    """With an unknown scale, a sloping baseline and 0.3% of noise."""
    extinction = mie.uniform(index, diameter, WAVELENGTHS, medium)[0]
    noise = np.random.default_rng(seed).normal(0, 0.003, WAVELENGTHS.size)
    return 0.8 * extinction / extinction.max() + 0.05 + 1e-4 * WAVELENGTHS + noise


@pytest.mark.parametrize("job", [PARTICLE, DIPOLE], ids=["no mode named", "dipole"])
@pytest.mark.parametrize(
    ("name", "diameter", "quantity", "ends"), [("gold", 40, 0, (500, 600)), ("silver", 100, 1, (420, 600))]
)
def test_the_index_from_a_peak(job, name, diameter, quantity, ends):
    peak = mie.peak(mie.tabulated(name), diameter, 1.36, ends, quantity)
    job = changed(job, resonator={"diameter": f"{diameter} nm", "material": name})
    job = changed(job, solve={"near": f"{peak} nm"}) if "solve" in job else job
    (found,) = hpc_rse.infer(job, [peak], measured=("extinction-peak", "scattering-peak")[quantity])
    assert (found.n, found.status) == (pytest.approx(1.36, abs=1e-6), "ok")
    assert 0.005 < found.n_uncertainty_of_particle < found.n_uncertainty < 0.1


def test_the_index_and_the_radius_from_the_peaks_of_a_microsphere():
    job = {"resonator": {"diameter": "6 um", "material": {"n": 1.8}}, "medium": {"n": [1.32, 1.35]}}
    job |= {"basis": {"l": 40, "polarization": ["TE", "TM"], "medium": {"n": 1.33}}, "solve": {"near": "750 nm"}}
    poles = hpc_rse.run(
        changed(job, resonator={"diameter": "6.02 um"}, medium={"n": 1.341}, solve={"methods": ["exact"]})
    ).modes
    ends = poles.wavelength_nm[:, None] + poles.linewidth_nm[:, None] * [-1, 1]
    (found,) = hpc_rse.infer(job, [mie.peak(1.8, 6020, 1.341, own) for own in ends], 1e-4, measured="extinction-peak")
    assert (found.n, found.radius_nm) == pytest.approx((1.341, 3010), rel=1e-6)


@pytest.mark.parametrize("job", [PARTICLE, DIPOLE], ids=["no mode named", "dipole"])
def test_a_broad_line_must_be_named_a_peak_or_a_resonance(job):
    with pytest.raises(InputError, match=r'measured: missing.*"extinction-peak".*"scattering-peak".*"resonance"'):
        hpc_rse.infer(job, [mie.peak(GOLD, 60, 1.36, (500, 600))])


def test_a_dark_field_spectrum_is_not_taken_for_an_absorbance():
    signal = mie.uniform(GOLD, 80, WAVELENGTHS, 1.36)[1]
    with pytest.raises(InputError, match="more like the particle's scattering"):
        hpc_rse.infer(changed(PARTICLE, resonator={"diameter": "80 nm"}), WAVELENGTHS, signal=signal)


def test_the_thickness_of_a_shell_is_in_the_uncertainty_of_an_index_from_a_peak_or_a_spectrum():
    def shell(thickness):
        layers = [{"radius": "60 nm", "material": {"n": 1.45}}, {"thickness": thickness, "material": DRUDE}]
        return {"resonator": {"layers": layers}, "medium": {"n": [1.25, 1.5]}}

    truth = changed(shell("9.6 nm"), medium={"n": 1.36})
    truth = changed(truth, spectrum={"wavelength": {"start": "500 nm", "stop": "1000 nm", "num": 60}})
    result = hpc_rse.run(truth)
    peak, spectra = result.peaks.where(quantity="extinction").wavelength_nm[-1], result.spectra
    (of_peak,) = hpc_rse.infer(shell("10 nm"), peak, measured="extinction-peak")
    (of_spectrum,) = hpc_rse.infer(shell("10 nm"), spectra.wavelength_nm, signal=spectra.extinction_nm2)
    for found in (of_peak, of_spectrum):
        assert 0.01 < abs(found.n - 1.36) < found.n_uncertainty < 0.1


@pytest.mark.long
def test_a_reference_cancels_the_errors_of_size_and_material():
    def other_gold(wavelength):
        return np.sqrt(GOLD(wavelength) ** 2 + 0.1 + 0.1j)

    job = changed(PARTICLE, resonator={"diameter": "100 nm"}, infer={"measured": "extinction-peak"})
    known, unknown = (mie.peak(other_gold, 103, n, (540, 640)) for n in (1.333, 1.345))
    (alone,), (referred,) = (
        hpc_rse.infer(job, [unknown]),
        hpc_rse.infer(job, [unknown], reference=[known], reference_n=1.333),
    )
    assert abs(referred.n - 1.345) < 2 * referred.n_uncertainty < alone.n_uncertainty / 2
    assert abs(referred.n - 1.345) < abs(alone.n - 1.345) / 5
    signal, reference = measured(other_gold, 103, 1.345), measured(other_gold, 103, 1.333, 1)
    (fitted,) = hpc_rse.infer(job, WAVELENGTHS, signal=signal, reference=reference, reference_n=1.333)
    assert abs(fitted.n - 1.345) < 2 * fitted.n_uncertainty < 0.004


def test_noisy_spectra_scatter_as_their_uncertainty_says():
    """A constant index has no error of its own, so the whole uncertainty is the noise's."""
    job = changed(PARTICLE, resonator={"diameter": "300 nm", "material": {"n": 2.6}})
    found = [hpc_rse.infer(job, WAVELENGTHS, signal=measured(2.6, 306, 1.35, seed))[0] for seed in range(20)]
    assert {one.status for one in found} == {"ok"}
    assert 0.6 < np.sqrt(np.mean([((one.n - 1.35) / one.n_uncertainty) ** 2 for one in found])) < 1.4
    assert found[0].radius_nm == pytest.approx(153, abs=3 * found[0].radius_uncertainty_nm)


def test_a_fit_on_the_edge_or_to_another_particle_is_not_ok():
    (beyond,) = hpc_rse.infer(PARTICLE, WAVELENGTHS, signal=measured(GOLD, 60, 1.45))
    (peak,) = hpc_rse.infer(PARTICLE, [mie.peak(GOLD, 60, 1.425, (500, 600))], measured="extinction-peak")
    assert beyond.status == peak.status == "on the edge of the range"
    rod = measured(GOLD, 60, 1.35) + np.exp(-(((WAVELENGTHS - 680) / 30) ** 2))
    assert hpc_rse.infer(PARTICLE, WAVELENGTHS, signal=rod)[0].status == "poor fit"


def test_the_command_fits_a_file(tmp_path):
    for name, medium in (("water", 1.333), ("sample", 1.36)):
        table = np.c_[WAVELENGTHS, measured(GOLD, 60, medium, len(name))]
        np.savetxt(tmp_path / f"{name}.csv", table, delimiter=",", header="Wavelength (nm),Abs", comments="")
    job = written(PARTICLE, tmp_path / "job.toml")
    done = command("infer", job, "sample.csv", "--reference", "water.csv", "--reference-n", 1.333, cwd=tmp_path)
    (row,) = csv.DictReader(io.StringIO(done.stdout))
    assert (float(row["n"]), row["status"]) == (pytest.approx(1.36, abs=1e-3), "ok")


def test_a_spectrum_of_another_size_is_not_ok_until_the_radius_may_reach_it():
    """A formula is exact. The tables of gold differ so much that they would hide the size."""
    signal = measured(mie.drude, 80, 1.333)
    job = changed(PARTICLE, resonator={"material": DRUDE}, medium={"n": [1.3, 1.5]})
    wrong = hpc_rse.infer(job, WAVELENGTHS, signal=signal)[0]
    assert (wrong.status, wrong.notes[0][:11]) == ("on the edge of the range", "a radius of")
    (found,) = hpc_rse.infer(job, WAVELENGTHS, radius_range=0.5, signal=signal)
    assert (found.radius_nm, found.status) == (pytest.approx(40, abs=1), "ok")
    assert abs(found.n - 1.333) < 2 * found.n_uncertainty < 0.02


def test_noise_alone_is_a_poor_fit():
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(1, 0.01, WAVELENGTHS.size)
        assert hpc_rse.infer(PARTICLE, WAVELENGTHS, signal=noise)[0].status == "poor fit"


def test_a_wavelength_may_stand_alone_or_have_a_unit():
    job = changed(PARTICLE, infer={"measured": "extinction-peak"})
    assert hpc_rse.infer(job, 538.0) == hpc_rse.infer(job, [538]) == hpc_rse.infer(job, "538 nm")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(([537, 538],), "one peak"), (("spectrum.csv",), "numbers in nm"), ((WAVELENGTHS, WAVELENGTHS), "in signal")],
)
def test_what_is_no_list_of_peaks_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        hpc_rse.infer(PARTICLE, *arguments, measured="extinction-peak")


def test_a_single_column_may_end_its_rows_with_a_separator(tmp_path):
    (tmp_path / "a.csv").write_text("peak wavelength (nm)\n540.1,\n540.4,\n")
    assert [one.wavelengths for one in read_series(tmp_path / "a.csv", [""], None)] == [[540.1], [540.4]]


@pytest.mark.parametrize(
    "last",
    [
        "mean,541.0",
        "Total:,1623.1",
        "Average (n=3),541",
        "max,542.6",
        "Mittelwert,541.03",
        ",541.03",
        "Σ,#DIV/0!\nSD,1.4",
    ],
)
def test_a_spreadsheets_summary_is_no_measurement(last, tmp_path, caplog):
    (tmp_path / "a.csv").write_text(f"time (s),peak (nm)\n0,540.1\n60,540.4\n120,542.6\n{last}\n", encoding="utf-8")
    assert [one.wavelengths for one in read_series(tmp_path / "a.csv", [""], None)] == [[540.1], [540.4], [542.6]]
    assert "sums up other rows" in caplog.text


@pytest.mark.parametrize(
    "labels", [("1", "2", "rinse"), ("water", "total protein", "max flow"), ("mean of A", "mean of B", "mean of C")]
)
def test_a_label_in_words_does_not_make_a_row_a_summary(labels, tmp_path):
    rows = (f"{label},{peak}\n" for label, peak in zip(labels, (540.1, 540.4, 542.6), strict=True))
    (tmp_path / "a.csv").write_text("sample,peak (nm)\n" + "".join(rows))
    assert len(read_series(tmp_path / "a.csv", [""], None)) == 3


@pytest.mark.parametrize(("diameter", "index", "medium"), [(6386, 1.9, 1.341), (4000, 1.9, 1.02)])
def test_lines_narrower_than_the_points_do_not_trap_the_fit(diameter, index, medium):
    wavelengths = np.linspace(590, 710, 400)
    signal = mie.uniform(index, 1.004 * diameter, wavelengths, medium)[0]
    signal *= np.random.default_rng(0).normal(1, 1e-4, signal.size)
    job = {"resonator": {"diameter": f"{diameter} nm", "material": {"n": index}}}
    job["medium"] = {"n": [medium - 0.007, medium + 0.01]}
    (found,) = hpc_rse.infer(job, wavelengths, radius_range=0.01, signal=signal)
    assert found.status == "ok"
    assert abs(found.n - medium) < 3 * found.n_uncertainty < 1e-4


def test_a_size_that_golds_error_could_mimic_is_said_to_be_like_the_index():
    job, signal = changed(PARTICLE, medium={"n": [1.2, 1.4]}), measured(GOLD, 30, 1.36)
    (found,) = hpc_rse.infer(job, WAVELENGTHS, radius_range=0.3, signal=signal)
    assert abs(found.n - 1.36) < 2 * found.n_uncertainty
    assert "cannot tell the index from the size" in found.notes[0]


@pytest.mark.parametrize(("rows", "first"), [("0,\n60,540.4", np.nan), ("0, 540.1\n60, 540.4", 540.1)])
def test_a_series_may_begin_with_a_gap_or_have_spaces_after_whole_numbers(rows, first, tmp_path):
    (tmp_path / "a.csv").write_text(f"time (s),peak (nm)\n{rows}\n")
    series = read_series(tmp_path / "a.csv", [""], None)
    np.testing.assert_array_equal([one.wavelengths for one in series], [[first], [540.4]])


PAIR = ["TE, l = 70", "TM, l = 70"]


@pytest.mark.parametrize(
    "note", ["PBS; rinsed", "buffer\tmore", "PBS, rinsed", '"5, 10 mM"', "sample #2", '"two\nlines"', "10 mM 2 h"]
)
@pytest.mark.parametrize("units", ["", "s,,-,-\n"])
def test_a_series_keeps_its_notes_whole(note, units, tmp_path):
    (tmp_path / "a.csv").write_text(f"time (s),note,TE (nm),TM (nm)\n{units}0,{note},598.165,602.5\n60,x,598.5,603\n")
    first, second = read_series(tmp_path / "a.csv", PAIR, None)
    assert first == ([598.165, 602.5], {"time (s)": "0", "note": note.strip('"').replace("\n", " ")})
    assert second.wavelengths == [598.5, 603]


@pytest.mark.parametrize(
    ("headings", "column"),
    [
        ("time (s),peak (nm),FWHM (nm)", None),
        ("time,peak,peak error\ns,nm,nm", None),
        ("radius (nm),wavelength (nm),shift (nm)", None),
        ("time (s),left (nm),right (nm)", "left"),
        ("time (s),left (nm),right (nm)", "2"),
    ],
)
def test_a_series_has_other_lengths_beside_its_peaks(headings, column, tmp_path):
    (tmp_path / "a.csv").write_text(f"{headings}\n0,545.0,60\n")
    assert read_series(tmp_path / "a.csv", [""], None, column)[0].wavelengths == [545]
    with pytest.raises(InputError, match="by --column, from 1"):
        read_series(tmp_path / "a.csv", [""] if column else PAIR, "nm")
