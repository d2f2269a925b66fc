"""Short files in the encodings that editors and instruments write."""

import zipfile

import pytest

from hpc_rse.errors import InputError
from hpc_rse.inference.files.measurements import read_series
from hpc_rse.text.file import read_text

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]


def saved(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return tmp_path / "a.csv"


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252", "latin-1"])
@pytest.mark.parametrize(
    ("label", "heading", "value"),
    [
        ("T (°C)", "peak (nm)", 545),
        ("échantillon", "peak (µm)", 0.545),
        ("t", "Wellenlänge [Å]", 5450),
        ("t", "Å", 5450),
    ],
)
def test_a_short_western_file_keeps_its_unit_and_its_words(label, heading, value, encoding, tmp_path, caplog):
    (row,) = read_series(saved(tmp_path, f"{label},{heading}\n20,{value}\n", encoding), [""], None)
    assert row.wavelengths == pytest.approx([545])
    assert row.others == {label: "20"}
    assert ("Windows-1252" in caplog.text) == (encoding not in UNICODE)


@pytest.mark.parametrize(("label", "encoding"), [("проба", "cp1251"), ("試料、金", "cp932"), ("样品", "gbk")])
def test_another_script_keeps_its_numbers_and_is_asked_for_its_encoding(label, encoding, tmp_path, caplog):
    path = saved(tmp_path, f"sample,peak (nm)\n{label},545\n", encoding)
    assert read_series(path, [""], None, encoding=encoding) == [([545], {"sample": label})]
    assert not caplog.text
    assert read_series(path, [""], None)[0].wavelengths == [545]
    assert "--encoding" in caplog.text


@pytest.mark.parametrize("encoding", ["cp932", "gbk"])
def test_a_garbled_micrometre_is_no_metre(encoding, tmp_path):
    with pytest.raises(InputError, match="no unit"):
        read_series(saved(tmp_path, "t,peak (μm)\n0,0.545\n", encoding), [""], None)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_unit_far_down_a_long_file_is_read(encoding, tmp_path):
    text = "# a setting\n" * 30_000 + "r (µm)\n"
    assert read_text(saved(tmp_path, text, encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "cp1252"])
def test_the_mark_that_dos_puts_at_the_end_is_dropped(encoding, tmp_path):
    text = "t,peak (µm)\n0,0.545\n"
    assert read_text(saved(tmp_path, text + "\x1a", encoding)) == text


def test_a_binary_file_and_a_wrong_encoding_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as workbook:
        workbook.writestr("xl/worksheets/sheet1.xml", "<v>545</v>")
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "a.xlsx")
    for named in ("utf-8", "no such"):
        with pytest.raises(InputError, match=f"not in an encoding called {named}"):
            read_text(saved(tmp_path, "r (µm)", "cp1252"), named)
