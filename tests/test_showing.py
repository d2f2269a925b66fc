"""What a person sees: summaries, pictures, the report in a real browser, and a real notebook kernel."""

import base64
import io
import json
import re
import sys
from dataclasses import replace
from html import unescape

import numpy as np
import pandas
import pytest
from jupyter_client.manager import start_new_kernel
from matplotlib.image import imread
from shapes import body, job, solid
from support import GOLD, GOLD_JOB, assert_same_modes, changed, launch, written
from support import hpc_rse as command

import hpc_rse
from hpc_rse.display.numbers import with_uncertainty
from hpc_rse.display.summary import mode_cells
from hpc_rse.inference.sensor import Sensor
from hpc_rse.shapes.keys import ShapeSection

BEAD = {
    "resonator": {"radius": {"start": "4 um", "stop": "6 um", "num": 9}, "material": {"n": 1.59}},
    "basis": {"medium": {"n": 1.33}, "polarization": ["TE", "TM"], "l": "auto"},
    "medium": {"n": 1.33},
    "solve": {"methods": ["exact"], "near": "780 nm"},
}
PARTICLE = {
    "resonator": {"diameter": "60 nm", "material": "gold"},
    "basis": {"medium": {"n": 1.33}, "polarization": "TM", "l": 1},
    "medium": {"n": {"start": 1.3, "stop": 1.45, "num": 31}},
    "solve": {"methods": ["exact"], "near": "540 nm"},
}


@pytest.fixture(scope="module")
def particle():
    return hpc_rse.run(PARTICLE)


def legend(result):
    return [text.get_text() for text in hpc_rse.plot(result, "scan").legends[0].get_texts()]


def test_a_scan_over_the_radius_has_one_curve_for_each_polarization_and_medium():
    assert [label[:2] for label in legend(hpc_rse.run(BEAD))] == ["TE", "TM"]
    both = legend(hpc_rse.run(changed(BEAD, medium={"n": [1.33, 1.34]}, resonator={"radius": ["4 um", "5 um"]})))
    assert len(set(both)) == len(both) == 4


def test_a_thinned_summary_keeps_both_polarizations():
    assert [label[:2] for label in mode_cells(hpc_rse.run(BEAD).modes, 10)["mode"]] == ["TE", "TM"] * 5


def test_a_thinned_summary_keeps_the_extremes_and_the_rows_that_are_not_ok(particle):
    columns = {key: particle.modes[key].copy() for key in particle.modes}
    columns["q"][11], columns["sensitivity_nm_per_riu"][17] = 77, -999
    columns["status"] = np.where(np.isin(np.arange(31), [1, 2, 4, 23]), "unresolved", "ok")
    columns["q"][23] = 1e6
    cells = mode_cells(hpc_rse.Table("modes", columns), 8)
    remarks = dict(zip(map(float, cells["medium index"]), cells["remark"], strict=True))
    assert len(remarks) <= 8
    assert (remarks[1.355], remarks[1.385], remarks[1.305]) == ("highest Q", "highest sensitivity", "1 of 4 unresolved")


def test_each_named_material_has_its_own_colour():
    layers = [{"thickness": "20 nm", "material": name} for name in ("silver", "silica", "gold")]
    light = {"wavelength": ["500 nm"], "modes": False}
    result = hpc_rse.run({"resonator": {"layers": layers}, "medium": {"n": 1}, "spectrum": light})
    drawn = hpc_rse.plot(result, "resonator")
    assert [text.get_text() for text in drawn.legends[0].get_texts()] == ["silver", "silica", "gold"]
    assert len(np.unique(drawn.axes[0].collections[0].get_facecolors(), axis=0)) == 3


def test_a_scan_runs_along_what_the_job_scans():
    result = hpc_rse.run(changed(GOLD_JOB, medium={"mu": [1, 1.1]}, solve={"methods": ["exact"]}))
    assert hpc_rse.plot(result, "scan").axes[0].get_xlabel() == "permeability of the medium"


def test_the_peaks_in_each_medium_are_a_series_of_their_own():
    ball = {"radius": ["20 nm", "25 nm", "30 nm"], "material": GOLD_JOB["resonator"]["material"]}
    light = {"wavelength": {"start": "200 nm", "stop": "450 nm", "num": 31}}
    result = hpc_rse.run({"resonator": ball, "medium": {"n": [1.33, 1.5]}, "spectrum": light})
    peaks = {line.get_label(): line for line in hpc_rse.plot(result, "scan").axes[0].lines[-2:]}
    assert list(peaks) == ["n = 1.33, extinction peaks", "n = 1.5, extinction peaks"]
    assert len({line.get_marker() for line in peaks.values()}) == 2
    wanted = result.peaks.where(quantity="extinction", medium_n=1.5).wavelength_nm
    assert peaks["n = 1.5, extinction peaks"].get_ydata().tolist() == wanted.tolist()


def test_the_complex_plane_names_its_modes_and_shows_wavelengths(particle):
    figure = hpc_rse.plot(particle, "spectrum")
    assert figure.legends[0].get_texts()[-1].get_text() == f"1: {particle.modes.label[0]}"
    top = figure.axes[0].child_axes[0]
    products = top.get_xticks() * [float(text.get_text()) for text in top.get_xticklabels()]
    assert products.size > 3
    assert products == pytest.approx(1239.842, 1e-3)


def printed(result):
    """The first table of a summary, by heading."""
    lines = repr(result).splitlines()
    heading, *rows = (re.split(r" {2,}", line.strip()) for line in lines[: result.modes.rows + 1])
    return dict(zip(heading, map(list, zip(*rows, strict=True)), strict=True))


def glass(**size):
    return {"material": {"n": 2}} | {key: [f"{one} nm" for one in values] for key, values in size.items()}


@pytest.mark.parametrize(
    ("resonator", "shown"),
    [
        (glass(diameter=[400, 410]), {"diameter": [400, 410]}),
        (glass(radius=[200, 205]), {"radius": [200, 205]}),
        ({"layers": [glass(radius=[180, 185]), glass(thickness=[20])]}, {"core radius": [180, 185]}),
        ({"layers": [glass(diameter=[360]), glass(thickness=[0, 20])]}, {"layer 2 thickness": [0, 20]}),
        (
            {"layers": [glass(diameter=[300, 320]), glass(diameter=[340, 360]), glass(radius=[200])]},
            {"core diameter": [300, 300, 320, 320], "layer 2 diameter": [340, 360, 340, 360]},
        ),
    ],
)
def test_a_size_is_shown_under_the_name_that_the_job_gave_it(resonator, shown, tmp_path):
    keys = {"basis": {"l": 1, "polarization": "TE"}, "solve": {"near": "850 nm", "methods": ["exact"]}}
    hpc_rse.run({"resonator": resonator, "medium": {"n": 1}} | keys, tmp_path / "job.h5")
    result = hpc_rse.load(tmp_path / "job.h5")
    sizes = {heading: cells for heading, cells in printed(result).items() if re.search("radius|diam|thick", heading)}
    assert sizes == {f"{name} (nm)": list(map(str, values)) for name, values in shown.items()}
    axes, (name, values) = hpc_rse.plot(result, "scan").axes[0], list(shown.items())[-1]
    assert (axes.get_xlabel(), axes.lines[0].get_xdata().tolist()) == (f"{name} (nm)", sorted(set(values)))


@pytest.mark.parametrize("solve", [{"near": "850 nm", "methods": ["exact"]}, {"window": ["750 nm", "1000 nm"]}])
def test_sizes_with_one_radius_and_one_outer_thickness_are_told_apart(solve):
    core = glass(radius=[100, 120]) | {"material": {"n": 2.05}}
    layers = [core, glass(radius=[150, 160]), glass(radius=[200, 205])]
    keys = {"medium": {"n": [1, 1.01]}, "basis": {"l": 1, "polarization": "TE"}, "solve": solve}
    modes = hpc_rse.run({"resonator": {"layers": layers}} | keys).modes
    assert (modes.rows, len(set(modes.label))) == (16, 1)
    assert modes.shift_nm == pytest.approx(modes.wavelength_nm - modes.wavelength_nm[0])


@pytest.mark.parametrize("key", ["radius", "diameter"])
def test_a_note_gives_a_sphere_s_size_as_the_job_did(key):
    keys = {"resonator": glass(**{key: [50]}), "medium": {"n": 1}, "solve": {"window": ["800 nm", "900 nm"]}}
    assert hpc_rse.run(keys).notes[0].startswith(f"{key} 50 nm: no mode in the window")


def test_the_sizes_of_shapes_have_the_names_that_the_job_gave_them():
    disc = {"shape": "disc", **glass(diameter=[50], thickness=[10, 20])}
    rod = {"shape": "rod", **glass(diameter=[20], length=[60, 70], gap=[5])}
    assert ShapeSection.model_validate(disc).named_axes == {"diameter": (50,), "thickness": (10, 20)}
    pair = ShapeSection.model_validate({"bodies": [disc, rod]}).named_axes
    assert [name for name, values in pair.items() if values[1:]] == ["body 1 thickness", "body 2 length"]


def test_a_discs_thickness_has_that_name_in_messages_exports_and_inferences():
    disc = {"shape": "disc", "diameter": "300 nm", "thickness": ["100 nm", "0.01 nm"], "material": {"n": 3.5}}
    solve = {"near": "1000 nm", "methods": ["exact"], "tolerance": 1e-2}
    keys = {"resonator": disc, "basis": {"m": 0}, "medium": {"n": 1}, "solve": solve}
    result = hpc_rse.run(keys)
    assert result.modes.thickness_nm.tolist() == result.modes.length_nm.tolist() == [100, 0.01]
    assert np.isnan(result.modes.height_nm).all()
    (note,) = [note for note in result.notes if "aspect ratio" in note]
    assert "thickness 0.01 nm" in note
    assert "resonator.thickness" in note
    sensor = changed(keys, resonator={"thickness": "100 nm"}, medium={"n": [1, 1.1]})
    assert Sensor(sensor | {"infer": {"size": "thickness"}}).size_names == ["length", "thickness"]


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (748.4812, 3.87, "748.5 ± 3.9"),
        (748.4812, 9.97, "748 ± 10"),
        (748.4812, 131, "750 ± 130"),
        (-0.04, 2.5, "0.0 ± 2.5"),
        (780.123456789, 7.8e-4, "780.12346 ± 0.00078"),
        (780.123456789, 1e-12, "780.123457"),
        (1.234e-9, 5.1e-11, "(1.234 ± 0.051)e-9"),
        (748.4812, np.inf, "748 ± unknown"),
        (748.4812, np.nan, "748.4812"),
        (np.nan, 1, "-"),
    ],
)
def test_a_value_ends_two_digits_into_its_uncertainty(value, uncertainty, text):
    assert with_uncertainty(value, uncertainty, 9) == text


def test_a_summary_says_what_its_uncertainty_is_and_has_no_idle_column():
    result = hpc_rse.run(changed(PARTICLE, medium={"n": 1.33}))
    cells = printed(result)
    assert list(cells)[5:] == ["medium index", "mode"]
    value, spread = map(float, cells["wavelength (nm)"][0].split("±"))
    assert spread == pytest.approx(result.modes.wavelength_spread_nm[0], rel=0.05)
    assert value == pytest.approx(result.modes.wavelength_nm[0], abs=spread / 10)
    assert all("± is the numerical error" in text for text in (repr(result), result._repr_html_()))


def test_a_terminal_without_unicode_gets_plain_spellings(particle, tmp_path):
    replace(particle, notes=["Im ε < 0 at 1 μm"]).save(tmp_path / "job.h5")
    plain = {"cwd": tmp_path, "environment": {"PYTHONIOENCODING": "ascii"}}
    script = "import hpc_rse; print(hpc_rse.load('job.h5'))"
    for done in (command("show", "job.h5", **plain), launch(sys.executable, "-c", script, **plain)):
        heading, row = done.stdout.splitlines()[:2]
        assert "+/-" in row
        assert row[: heading.index("  medium index") + len("  medium index")].endswith(" 1.3")  # still aligned
        assert "note: Im " in done.stdout


def test_a_state_beside_a_fitted_pole_does_not_cost_the_plasmon_its_shift():
    light = {"wavelength": {"start": "400 nm", "stop": "750 nm", "num": 36}}
    ball = {"diameter": ["60 nm", "80 nm"], "material": "gold"}
    modes = hpc_rse.run({"resonator": ball, "medium": {"material": "water"}, "spectrum": light}).modes
    dipoles, namesake = (modes.where(label=f"electric dipole, surface plasmon{end}") for end in ("", " (2)"))
    assert dipoles.shift_nm == pytest.approx(dipoles.wavelength_nm - dipoles.wavelength_nm[0])
    assert np.isnan(namesake.shift_nm).tolist() == [True]


def test_degenerate_curves_all_show():
    ball = {"resonator": {"radius": "1 um", "material": {"eps": 3, "mu": 3}}}
    alike = {"medium": {"eps": [1, 1.0001]}, "basis": {"l": 1, "polarization": ["TE", "TM"]}}
    result = hpc_rse.run(ball | alike | {"solve": {"near": "2 um", "methods": ["exact"]}})
    below, above = hpc_rse.plot(result, "scan").axes[0].lines
    assert below.get_linewidth() > above.get_linewidth()


def test_sizes_that_share_their_kr_are_not_drawn_as_degenerate():
    balls = {"radius": ["1 um", "1.02 um", "1.04 um"], "material": {"eps": 4}}
    keys = {"medium": {"eps": [1, 1.1, 1.2]}, "basis": {"l": 1, "polarization": "TE"}}
    result = hpc_rse.run({"resonator": balls, "solve": {"near": "2 um", "methods": ["exact"]}} | keys)
    assert [line.get_linewidth() for line in hpc_rse.plot(result, "scan").axes[0].lines] == [1.5] * 3


def test_a_scan_marks_the_places_where_it_has_no_value(particle):
    columns = {**particle.modes, "status": np.where(np.arange(31) == 10, "failed", "ok")}
    result = replace(particle, tables={**particle.tables, "modes": hpc_rse.Table("modes", columns)})
    marks = hpc_rse.plot(result, "scan").axes[0].lines[-1]
    assert (marks.get_label(), marks.get_xdata()) == ("a value failed or is unresolved", pytest.approx([1.35]))


def test_flagged_rows_are_marked():
    result = hpc_rse.run(changed(BEAD, resonator={"radius": ["2 um", "60 um"], "material": "silica"}))
    marks = hpc_rse.plot(result, "scan").axes[0].lines[-1]
    assert (marks.get_label()[:7], marks.get_xdata().tolist()) == ("flagged", [60000] * 2)


@pytest.mark.parametrize("rows", [3, 7, 12, 24])
def test_a_summary_leads_with_the_answer_and_takes_equal_steps(rows, particle):
    cells = mode_cells(particle.modes, rows)
    assert list(cells)[:5] == ["wavelength (nm)", "width (nm)", "Q", "sensitivity (nm/RIU)", "figure of merit"]
    steps = np.diff(np.array(cells["medium index"], float))
    assert rows / 2 <= steps.size + 1 <= rows
    np.testing.assert_allclose(steps, steps[0])


def test_a_table_goes_to_pandas_either_way(particle):
    for frame in (particle.modes.to_pandas(), pandas.DataFrame(particle.modes)):
        assert list(frame) == list(particle.modes)
        assert frame["kr"].tolist() == particle.modes.kr.tolist()


def test_a_result_saves_and_an_error_names_an_argument_or_a_flag(particle, tmp_path):
    particle.save(tmp_path / "job.h5")
    assert_same_modes(hpc_rse.load(tmp_path / "job.h5"), particle, 0)
    with pytest.raises(hpc_rse.InputError, match="pass force=True"):
        particle.save(tmp_path / "job.h5")
    assert "pass --force" in command("run", written(GOLD_JOB, tmp_path / "job.toml"), cwd=tmp_path, status=2).stderr
    assert command("--version").stdout.split() == ["hpc-rse", particle.versions["hpc-rse"]]
    assert hpc_rse.__version__ == particle.versions["hpc-rse"]


@pytest.mark.parametrize(
    ("resonator", "extents"),
    [
        (body("rod", {"n": 3}, diameter=100, length=300), (100, 300)),
        pytest.param(solid("ellipsoid", {"n": 3}, size=[200, 201, 202]), (201, 201), marks=pytest.mark.long),
    ],
)
def test_a_shape_is_drawn_to_scale(resonator, extents):
    result = hpc_rse.run(job(resonator, 1, near="600 nm", tolerance=3e-3))
    paths = hpc_rse.plot(result, "resonator").axes[0].collections[0].get_paths()
    assert np.ptp(np.vstack([path.vertices for path in paths]), axis=0) == pytest.approx(extents, rel=0.02)


def layered(layers, near, **basis):
    solve = {"methods": ["exact"], "near": near}
    return {"resonator": {"layers": layers}, "basis": basis, "medium": {"n": 1}, "solve": solve}


THIN_LAYER = [{"radius": "100 nm", "material": {"n": 3.5}}, {"thickness": "0.3 nm", "material": {"eps": 0.1}}]
BURIED_CORE = [{"radius": "1 um", "material": {"n": 3}}, {"thickness": "2 um", "material": {"n": 1.1}}]
BALLS = [body("sphere", GOLD, diameter=60), body("sphere", GOLD, diameter=30, gap=0.5)]


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        (layered(THIN_LAYER, "520 nm", l=1, polarization="TM"), [[0, 0, 100.01], [0, 0, 100.29]]),
        (layered(BURIED_CORE, "540 nm", l=30, polarization="TE"), [[500, 0, 0], [1100, 0, 0]]),
        pytest.param(
            job({"bodies": BALLS}, 1, {"m": 0}, near="450 nm"), [[0, 0, 30.01], [0, 0, 30.49]], marks=pytest.mark.long
        ),
    ],
    ids=["thin layer", "buried ring", "gap"],
)
def test_a_field_map_shows_a_hot_spot_that_its_pixels_would_miss(keys, line):
    result = hpc_rse.run(keys)
    greatest = np.linalg.norm(hpc_rse.field(result).electric(np.linspace(*line, 100)), axis=1).max()
    whole, close, along = hpc_rse.plot(result, "field").axes[:3]
    assert whole.collections[0].get_clim()[1] == pytest.approx(greatest, rel=0.02)
    assert (close.collections[0].get_array() > greatest / 2).mean() > 0.01
    assert along.lines[0].get_ydata().max() == pytest.approx(greatest, rel=0.02)


@pytest.mark.long
def test_a_notebook_shows_results_and_figures_and_completes_columns(tmp_path):
    manager, client = start_new_kernel(cwd=str(tmp_path))

    def shown(code):
        messages = []
        reply = client.execute_interactive(code, timeout=120, output_hook=messages.append)
        assert reply["content"]["status"] == "ok", reply
        (data,) = (one["content"]["data"] for one in messages if "data" in one["content"])
        return data

    try:
        assert 3 < shown(f"import hpc_rse; result = hpc_rse.run({PARTICLE}); result")["text/html"].count("<tr>") < 14
        assert shown("modes = result.modes; modes")["text/html"].count("<tr>") < 12
        assert imread(io.BytesIO(base64.b64decode(shown("hpc_rse.plot(result)")["image/png"]))).std() > 0.05
        for typed in ("modes.wavel", "modes['wavel"):
            assert any("wavelength_nm" in one for one in client.complete(typed, reply=True)["content"]["matches"])
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


MEASURING = """<iframe src="job.html" style="width: 1200px; height: 800px; border: 0" onload="
const seen = one => ({kind: one.alt || one.id || one.tagName, top: one.getBoundingClientRect().top, text: one.innerText,
    bottom: one.getBoundingClientRect().bottom, pixels: one.naturalWidth, visible: one.checkVisibility()});
const page = this.contentDocument, all = [...page.querySelectorAll('img, table, #warnings')].map(seen);
document.body.textContent = JSON.stringify([all, page.documentElement.scrollWidth]);"></iframe>"""


@pytest.mark.long
def test_the_report_opens_with_the_answer_in_a_browser(tmp_path):
    light = {"wavelength": {"start": "150 nm", "stop": "700 nm", "num": 50}, "modes": False}
    result = hpc_rse.run(PARTICLE | {"spectrum": light}, tmp_path / "job.h5")
    command("report", "job.h5", cwd=tmp_path)
    (tmp_path / "frame.html").write_text(MEASURING)
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --allow-file-access-from-files"
    done = launch("chromium", *flags.split(), f"--user-data-dir={tmp_path}/b", "--dump-dom", tmp_path / "frame.html")
    parts, width = json.loads(unescape(re.search(r"<body>(.*)</body>", done.stdout, re.DOTALL)[1]))
    drawn, answer, warnings, spectrum = parts[:4]
    assert [one["kind"] for one in parts[:4]] == ["resonator", "TABLE", "warnings", "extinction"]
    assert max(one["bottom"] for one in (drawn, answer, warnings)) < spectrum["top"] < 800
    assert float(answer["text"].splitlines()[1].split()[0]) == pytest.approx(result.modes.wavelength_nm[0], abs=0.5)
    assert "beyond the data" in warnings["text"]
    assert all(one["pixels"] > 300 for one in parts if "pixels" in one)
    assert [one["visible"] for one in parts if one["kind"] == "TABLE"] == [True, False]
    assert width <= 1200
