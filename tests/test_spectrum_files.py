"""Spectra in the layouts that instruments write."""

import math

import numpy as np
import openpyxl
import pytest

from hpc_rse.errors import InputError
from hpc_rse.inference.files.spectrum_file import Choices, read_spectra, read_spectrum
from hpc_rse.job.cuvette_spec import EnsembleSection
from hpc_rse.job.size_table import SizeTable
from hpc_rse.text.times import elapsed_in, since_earliest, stamp_in

X = np.arange(450.5, 1100, 40)
Y = np.round(np.exp(-(((X - 530) / 90) ** 2)) + 0.05, 4)


def rows(row="{x},{y}"):
    points = enumerate(zip(X, Y, strict=True))
    return "\n".join(
        row.format(i=i, x=x, y=y, z=2 * y, t=10**-y, p=100 * 10**-y, ev=1239.841984 / x, db=10 * y, c=900 + i % 5)
        for i, (x, y) in points
    )


def along(values, separator=",", unit=""):
    return separator.join(f"{value}{unit}" for value in values)


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="a.csv"):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return save


def check(path, **choices):
    spectrum = read_spectrum(path, Choices(**choices))
    np.testing.assert_allclose(spectrum[:2], [X, Y])
    return spectrum


def every(*paths, one_each=False):
    return read_spectra(paths, Choices(), one_each)


@pytest.mark.parametrize(
    ("above", "row", "below", "is_absorbance"),
    [
        ("AuNP,,\nWavelength (nm),Abs,", "{x},{y},", "\nCollection Time: 1:00\nStop (nm),400", True),
        ("Number of Pixels: 17\n>>>>>Begin Spectral Data<<<<<", "{x}\t{y}", ">>>>>End<<<<<", False),
        ("Data from Transmission_01.txt Node\n\nXAxis mode: Wavelengths\n>>>>>Begin Data<<<<<", "{x}\t{p}", "", True),
        ("XUNITS,NANOMETERS\nYUNITS,TRANSMITTANCE\nXYDATA", "{x},{t}", "[Comments]", True),
        ("XUNITS\tNANOMETERS\nYUNITS\tTRANSMITTANCE\nNPOINTS\t17\nXYDATA", "{x}\t{p}", "", True),
        ("PE UV\n#HDR\n-1\n#GR\nnm\n%T\n1.0\n0.0\n17\n#DATA", "{x}\t{p}", "", True),
        ("PE UV\n#HDR\n-1\n#GR\nNM\nA\n1.0\n0.0\n17\n#DATA", "{x}\t{y}", "", True),
        ('"gold 40 nm - RawData"\n"Wavelength nm.","T%"', "{x},{p}", "", True),
        ("Wave;Sample;Absorbance\n[nm];[counts];[A.U.]", "{x};100;{y}", "", True),
        ("Wave;Dark;Reference;Sample;Absorbance", "{x};{c};{c};{c};{y}", "", True),
        ("Instrument: bench\0\0\0\0\nWave;Transmittance\n[nm];[%]", "{x};{p}", "", True),
        (",name,wavelength_nm,signal", "{i},gold,{x},{y}", "", False),
        ("Wavelength (nm),Absorbance (1 cm)", "{x},{y}", "", True),
        ("Wavelength (nm),10mm Absorbance", "{x},{y}", "", True),
        ("Wavelength (nm),Extinction (nm^2)", "{x},{y}", "", False),
        ("Wavelength (nm),Bandwidth (nm),Temperature (C),Abs,SD", "{x},2,{c},{y},{t}", "", True),
        ("Wavelength (nm),Energy (eV),%T,Abs", "{x},{ev},{p},{y}", "", True),
        ("nm,-log10(Transmittance)", "{x},{y}", "", True),
        ("nm,Transmission (dB)", "{x},-{db}", "", True),
        ("Transmittance (%)\nnm,gold", "{x},{p}%", "", True),
        ("nm,T [-]", "{x},{t}", "", True),
        ("nm,Absorbance (AU),Std.Dev.", "{x},{y},{t}", "", True),
        ("Abs,Energy (eV)", "{y},{ev}", "", True),
    ],
)
def test_the_files_of_spectrometers(above, row, below, is_absorbance, saved):
    assert check(saved(above, rows(row), below)).is_absorbance == is_absorbance


def test_decimal_commas_under_a_row_of_units(saved):
    head = "Wave ;Dark ;Lamp ;Sample ;Transmittance\n[nm] ;[counts] ;[counts] ;[counts] ;[% transmittance]"
    check(saved(head, rows("{x};49.4;{c}.0;{c}.5;{p}").replace(".", ",")))


def test_each_sample_of_a_file_has_its_own_wavelengths(saved):
    path = saved("Wavelength (nm),Abs,Wavelength (nm),Abs", rows("4{i:02},0.5,{x},{y}"))
    with pytest.raises(InputError, match="choose the signal with --column"):
        check(path)
    check(path, column="4")


@pytest.mark.parametrize("names", ["water,,sucrose,", ",water,,sucrose"])
def test_a_sample_is_chosen_by_the_name_over_it_and_stays_a_transmittance(names, saved):
    check(saved(names, "nm,T,nm,T", rows("4{i:02},0.5,{x},{t}")), column="sucrose")


def test_a_baseline_is_passed_over(saved):
    check(saved("Baseline 100%T,,gold,,", "Wavelength (nm),%T,Wavelength (nm),Abs,", rows("{x},{c},{x},{y},")))


@pytest.mark.parametrize("head", ["buffer,10 nM,1 uM", "Abs blank,10 nM,0.10 nM", "Abs,gold 10 nM,110 nM"])
def test_a_concentration_is_a_name_and_no_blank_is_guessed(head, saved):
    path = saved(f"Wavelength (nm),{head}", rows("{x},{t},{y},{z}"))
    with pytest.raises(InputError, match=r"3 \(.*10 nM\), 4 .* --column all"):
        check(path)
    check(path, column="10 nM")
    with pytest.raises(InputError, match="has no sample 'silver'"):
        check(path, column="silver")


def test_a_value_out_of_range_or_opaque_is_left_out(saved):
    for head, row, cell, bad in (("nm,A", "{x},{y}", Y[2], "OVER"), ("nm,%T", "{x},{p}", 100 * 10 ** -Y[2], "-0.01")):
        spectrum = read_spectrum(saved(head, rows(row).replace(f"{cell}", bad)), Choices())
        np.testing.assert_allclose(spectrum[:2], np.delete([X, Y], 2, axis=1))


def test_a_well_that_is_out_of_range_throughout_is_a_sample_and_a_remark_is_none(saved):
    with pytest.raises(InputError, match=r"from 2 \(A1\), 3 \(A2\), or fit"):
        check(saved("nm,A1,A2,Remark", rows("{x},{y},OVRFLW,fine")))


def test_a_repeated_heading_does_not_cut_a_spectrum(saved, caplog):
    lines = rows().split("\n")
    check(saved("nm,Abs", *lines[:13], "page 2", "nm,Abs", *lines[13:]))
    assert "page 2" in caplog.text


def test_a_flag_always_wins(saved, caplog):
    check(saved("wavelength (um),Abs", rows()), unit="nm")
    assert "as --unit says" in caplog.text
    assert check(saved("nm,Abs", rows("{x},{p}")), signal="transmittance").is_absorbance
    assert check(saved("nm,%T", rows()), signal="absorbance").is_absorbance
    assert not check(saved("nm,%R", rows()), signal="counts").is_absorbance
    check(saved("wavelength (nm),Abs,calibrated", rows("4{i:02},{y},{x}")), axis="calibrated")
    check(saved(rows("{y},{x}")), axis="2")
    check(saved("time,nm", rows("{x},{y}")), axis="1", column="2")


@pytest.mark.parametrize(
    ("head", "row", "choices", "message"),
    [
        ("x,y", "{ev},{y}", {}, "gives no unit"),
        ("time (s),peak (nm)", "{y},{x}", {}, "--series"),
        ("nm,%T", "{x},{c}", {}, "far above 100"),
        ("nm,R%", "{x},{p}", {}, "reflectance"),
        ("nm,Abs", "{x},{y}", {"signal": "od"}, "--signal must be"),
        ("nm,Abs", "{x},{y}", {"axis": "7"}, "--axis: .* 1 .nm., 2"),
        ("nm,Abs", "{x},{y}", {"unit": "furlongs per"}, "--unit"),
        ("nm,Abs", "{x},{y}\n{x},{z}", {}, "repeats its wavelengths"),
    ],
)
def test_a_refusal_names_its_cause(head, row, choices, message, saved):
    with pytest.raises(InputError, match=message):
        check(saved(head, rows(row)), **choices)


LAYOUTS = {
    "side by side": ["Wavelength,A1,A10", rows("{x},{y},{z}")],
    "with a margin": ["Plate 1", "\tWavelength\tTemperature(°C)\tA1\tA10", rows("\t{x}\t{c}\t{y}\t{z}")],
    "stacked": [
        "A1",
        "1/2/2030 9:00 AM",
        "//WLCalib: Shift 0",
        "nm\tAbs",
        rows("{x}\t{y}"),
        "",
        "A10",
        "nm\tAbs",
        rows("{x}\t{z}"),
    ],
    "stacked under one heading": ["Sample: A1", "nm,Abs", rows(), "Sample: A10", rows("{x},{z}")],
    "long": ["well,wavelength (nm),Abs", rows("A1,{x},{y}"), rows("A10,{x},{z}")],
    "long, with a total": ["well,nm,Abs", rows("A1,{x},{y}"), rows("A10,{x},{z}"), "Total,26197,14.2"],
    "units in the cells": ["Wavelength,A1,A10", rows("{x} nm,{y},{z}")],
    "rows with a mean": [f"Well,{along(X)}", f"A1,{along(Y)}", f"A10,{along(2 * Y)}", f"Mean,{along(1.5 * Y)}"],
    "interleaved": ["wavelength (nm),well,value", rows("{x},A1,{y}\n{x},A10,{z}")],
    "along a row": [f"Wavel.,{along(X)}", f"Temp. [°C],{along(X * 0 + 25)}", f"A1,{along(Y)}", f"A10,{along(2 * Y)}"],
    "with units": ["Mode;Absorbance", f"<>;{along(X, ';', 'nm')}", f"A1;{along(Y, ';')}", f"A10;{along(2 * Y, ';')}"],
    "after results": [f"Sample Name,A260/A280,{along(X)}", f"A1,1.8,{along(Y)}", f"A10,1.9,{along(2 * Y)}"],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_plate_gives_each_sample_or_the_chosen_one(layout, saved):
    path = saved(*LAYOUTS[layout])
    assert [one.name for one in every(path)] == ["A1", "A10"]
    np.testing.assert_allclose([one.whole.signal for one in every(path)], [Y, 2 * Y])
    check(path, column="a1")
    with pytest.raises(InputError, match=r"\(A1\), \d \(A10\)"):
        check(path)


def test_scans_that_follow_each_other_are_not_merged(saved):
    check(saved("nm,Abs", rows("{x},{z}"), rows()), column="2")


def test_a_coarse_signal_in_a_long_table_names_no_samples(saved):
    lines = [f"{x},well {well},{y + well % 2:.1f}" for x, y in zip(X, Y, strict=True) for well in range(40)]
    readings = every(saved("nm,name,value", *lines))
    assert len(readings) == 40
    np.testing.assert_allclose(readings[1].whole.signal, Y + 1, atol=0.05)


def test_many_times_in_a_heading_are_no_wavelengths(saved):
    path = saved(f"Wavelength (nm),{along(range(200, 1500, 100))}", rows("{x}" + ",{z}" * 12 + ",{y}"))
    check(path, column="1400")


@pytest.mark.parametrize(
    "lines",
    [
        ["nm,t = 2 min,t = 30 s", rows("{x},{z},{y}")],
        ["time (min),nm,Abs", rows("2,{x},{z}"), rows("0.5,{x},{y}")],
        [f"Time [s],{along(X)}", f"120,{along(2 * Y)}", f"30,{along(Y)}"],
    ],
)
def test_a_plate_is_sorted_by_time(lines, saved):
    readings = every(saved(*lines))
    assert [one.seconds for one in readings] == [30, 120]
    np.testing.assert_allclose(readings[0].whole.signal, Y)


def test_a_folder_is_in_natural_order_and_survives_a_bad_file(saved, tmp_path):
    with pytest.raises(InputError, match="holds no files"):
        every(tmp_path)
    for name in ("run10.csv", "run2.csv", ".hidden.csv", "job.toml", "plot.png"):
        saved("nm,Abs", rows(), name=name)
    bad = saved("lamp failed", name="run3.csv")
    readings = every(tmp_path, one_each=True)
    assert [one.name for one in readings] == ["run2.csv", "run3.csv", "run10.csv"]
    assert ["no table" in one.fault for one in readings] == [False, True, False]
    assert all(math.isnan(one.seconds) for one in readings)
    with pytest.raises(InputError, match="no table"):
        every(bad)


def test_times_come_from_the_names_of_files_or_else_from_their_headers(saved):
    def dated(name, clock):
        return saved(f"Date: Mon Jun 11 {clock} JST 2018", ">>>>>Begin<<<<<", rows("{x}\t{y}"), name=name)

    named = every(dated("au_1h.txt", "15:00:00"), dated("au_0.5min.txt", "15:00:01"))
    assert [one.seconds for one in named] == [30, 3600]
    clocked = every(dated("aged 24h a.txt", "15:01:14"), dated("aged 24h b.txt", "14:59:44"))
    assert [(one.name, one.seconds) for one in clocked] == [("aged 24h b.txt", 0), ("aged 24h a.txt", 90)]


def test_the_time_in_a_name():
    names = {"t = 30 s": 30, "5 min": 300, "00:01:30": 90, "run_1h30min": 5400, "t15s": 15, "1,5 h": 5400, "2m30s": 150}
    assert {name: elapsed_in(name) for name in names} == names
    assert np.isnan([elapsed_in(name) for name in ("40 nm", "5 mM", "2 samples", "H12", "1/2/2030 09:00:00")]).all()


@pytest.mark.parametrize(
    "texts",
    [
        ("1/2/2030 11:59 PM", "1/3/2030 12:01 AM"),
        ("12.01.2030 23:59:00", "13.01.2030 00:01:00"),
        ("##DATE=30/01/02\n##TIME=23:59:00", "##DATE=30/01/03\n##TIME=00:01:00"),
        ("2030-01-02T23:59:00", "2030-01-03T00:01:00"),
    ],
)
def test_a_series_may_pass_midnight(texts):
    assert since_earliest([*map(stamp_in, texts)]) == [0, 120]


def packed(*data):
    head = "##TITLE=gold\n##JCAMP-DX=4.24\n##XUNITS=NANOMETERS\n##YUNITS=ABSORBANCE\n##XFACTOR=1\n##YFACTOR=0.01"
    return [head, "##FIRSTX=400\n##LASTX=417\n##NPOINTS=18\n##XYDATA= (X++(Y..Y))", *data, "##END="]


@pytest.mark.parametrize(
    "data",
    [
        ["400 10 12 14 53 -3", "405" + " 7" * 12 + " 9"],
        ["400+10+12+14+53-3", "405" + "+7" * 12 + "+9"],
        ["400 1.0E+01 1.2E+01 1.4E+01 5.3E+01 -3.0E+00", "405" + " 7" * 12 + " 9"],
        ["400A0A2A4E3c", "405GS2I"],
        ["400A0KTL9n6", "404cJ0%S1K", "417I $$ a check"],
        ["400A0KKE3n6", "404cGS2I"],
    ],
)
def test_every_form_of_jcamp_rows(data, saved):
    spectrum = read_spectrum(saved(*packed(*data)), Choices())
    np.testing.assert_allclose(spectrum[:2], [range(400, 418), np.array([10, 12, 14, 53, -3, *[7] * 12, 9]) / 100])
    assert spectrum.is_absorbance


@pytest.mark.parametrize("data", [["400A0KTL9n6"], ["400A0KTL9n6", "404dJ0%S1K"], ["400 1 ! 3"], ["400As99999999999"]])
def test_a_damaged_jcamp_file_is_refused(data, saved, capsys):
    with pytest.raises(InputError, match="is damaged"):
        check(saved(*packed(*data)))
    assert not capsys.readouterr().out


def test_the_blocks_of_a_jcamp_file_stay_apart(saved):
    def block(title, row, time="09:00:00"):
        head = f"##TITLE={title}\n##LONG DATE=2030/01/02 {time}\n##XUNITS=NANOMETERS\n##YUNITS=Transmission (%)"
        return f"{head}\n##NPOINTS=17\n##XYPOINTS=(XY..XY)\n{rows(row)}\n##END="

    raw = block("EXPORT: DARK SPECTRUM", "{x}, {c}"), block("EXPORT: REFERENCE SPECTRUM", "{x}, {c}")
    check(
        saved(
            "##TITLE=all\n##BLOCKS=3", *raw, block("result", "{x}, {p}").replace(".", ",").replace(",,", ".."), "##END="
        )
    )
    path = saved(block("first", "{x}, {p}"), block("second", "{x}, {p}", "09:00:45"))
    check(path, column="second")
    assert [(one.name, one.seconds) for one in every(path)] == [("first", 0), ("second", 45)]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.filterwarnings("error")
def test_the_sheets_of_a_workbook(tmp_path):
    def table(y):
        return [["measured, with care"], [], [None, "Wavelength (nm)", "Abs"], *zip([None] * 17, X, y, strict=True)]

    check(workbook(tmp_path / "a.xlsx", notes=[["by Ada", 3]], gold=table(Y)))
    path = workbook(tmp_path / "a.xlsx", water=table(2 * Y), sucrose=table(Y))
    check(path, column="sucrose")
    assert [one.name for one in every(path)] == ["water", "sucrose"]
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="readable workbook"):
        check(path)


def test_sizes_come_from_a_workbook(tmp_path):
    path = workbook(tmp_path / "a.xlsx", notes=[["grid 4"]], sizes=[["Diameter (nm)"], [38.5], [41]])
    table = SizeTable.read(EnsembleSection.model_construct(file=path), {"diameter": 40})
    assert table.sizes["diameter"].tolist() == [38.5, 41]


def test_sizes_with_grouped_digits_or_the_numbers_of_the_rows_last(saved):
    def sizes(*lines):
        return SizeTable.read(EnsembleSection.model_construct(file=saved(*lines)), {"diameter": 40}).sizes["diameter"]

    assert sizes("X,Angle,Feret, ", '"1,891",8.5,38.5,1', "511,9.5,41.5,2").tolist() == [38.5, 41.5]
    with pytest.raises(InputError, match="has the count 1,200"):
        sizes("diameter,count", "38,700", '41,"1,200"')
