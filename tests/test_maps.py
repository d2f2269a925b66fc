"""Maps of scans and of spectra, and a user's choice of columns, scales and ranges."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from support import GOLD
from support import hpc_rse as command

import hpc_rse


def sizes(start, stop, num):
    return {"start": f"{start} nm", "stop": f"{stop} nm", "num": num}


MEDIA = {"n": {"start": 1.0, "stop": 1.2, "num": 5}}
ONE_MODE = {"basis": {"l": 1, "polarization": "TE"}, "solve": {"near": "750 nm", "methods": ["exact"]}}


@pytest.fixture(scope="module")
def grid():
    ball = {"diameter": sizes(190, 220, 7), "material": {"n": 3.5}}
    return hpc_rse.run({"resonator": ball, "medium": MEDIA} | ONE_MODE)


@pytest.fixture(scope="module")
def spectra():
    light = {"wavelength": sizes(200, 600, 41), "modes": False}
    ball = {"diameter": sizes(20, 130, 12), "material": GOLD}
    return hpc_rse.run({"resonator": ball, "medium": {"n": [1, 1.5]}, "spectrum": light})


def cell(axes, x, y):
    """The value that a map shows at a place."""
    mesh = axes.collections[0]
    corners = mesh.get_coordinates()
    return mesh.get_array()[np.searchsorted(corners[:, 0, 1], y) - 1, np.searchsorted(corners[0, :, 0], x) - 1]


def test_a_scan_over_two_axes_is_a_map_with_each_row_in_its_place(grid):
    figure, modes = hpc_rse.plot(grid), grid.modes
    assert not figure.legends
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == (
        "refractive index of the medium",
        "diameter (nm)",
    )
    for axes, key in zip(figure.axes, ("wavelength_nm", "q", "sensitivity_nm_per_riu"), strict=False):
        assert cell(axes, modes.medium_n, 2 * modes.radius_nm).tolist() == modes[key].tolist()


def test_two_sizes_make_a_map_for_each_medium():
    layers = [
        {"radius": sizes(80, 90, 7), "material": {"n": 3.5}},
        {"thickness": sizes(10, 30, 5), "material": {"n": 3}},
    ]
    result = hpc_rse.run({"resonator": {"layers": layers}, "medium": {"n": [1, 1.1]}} | ONE_MODE)
    for strip, n in zip(hpc_rse.plot(result).subfigs, (1, 1.1), strict=True):
        modes, axes = result.modes.where(medium_n=n), strip.axes[1]
        assert strip.get_suptitle().startswith(f"n = {n}, ")
        assert cell(axes, modes.thickness_nm, modes.radius_nm - modes.thickness_nm).tolist() == modes.q.tolist()


def test_a_map_leaves_a_failed_size_blank_and_marks_a_doubtful_row(grid):
    status = np.where(grid.modes.radius_nm == 100, "failed", np.where(np.arange(35) == 0, "above-tolerance", "ok"))
    modes = hpc_rse.Table("modes", {**grid.modes, "status": status}, grid.modes.geometry_columns)
    axes = hpc_rse.plot(replace(grid, tables=grid.tables | {"modes": modes})).axes[0]
    assert np.ma.getmaskarray(cell(axes, 1.1, [195, 200, 205])).tolist() == [False, True, False]
    assert axes.lines[0].get_xydata().tolist() == [[1, 190]]


def test_the_columns_the_scales_and_the_zoom_of_a_map_can_be_chosen(grid):
    choice = {"x": "diameter", "y": "n", "color": "linewidth", "log": "x,color", "y_range": (1.04, 1.11)}
    axes, modes = hpc_rse.plot(grid, **choice).axes[0], grid.modes
    assert cell(axes, 2 * modes.radius_nm, modes.medium_n).tolist() == modes.linewidth_nm.tolist()
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_ylim()) == ("log", "linear", (1.04, 1.11))
    in_view, norm = modes.linewidth_nm[abs(modes.medium_n - 1.075) < 0.03], axes.collections[0].norm
    assert (type(norm), norm.vmin, norm.vmax) == (LogNorm, in_view.min(), in_view.max())


def test_many_curves_get_a_scale_of_colours_in_place_of_a_legend(grid):
    figure = hpc_rse.plot(grid, x="wavelength", y="q")
    last = grid.modes.where(radius_nm=110)
    assert (figure.legends, figure.axes[1].get_ylabel()) == ([], "diameter (nm)")
    assert figure.axes[0].lines[6].get_xydata().tolist() == np.c_[last.wavelength_nm, last.q].tolist()


def test_a_zoom_along_x_fits_the_height_to_what_is_left(grid):
    axes = hpc_rse.plot(grid, x="diameter", y="wavelength", x_range=(200, 205)).axes[0]
    left = grid.modes.wavelength_nm[abs(grid.modes.radius_nm - 101) < 2]
    assert axes.get_ylim() == pytest.approx([left.min(), left.max()], abs=0.06 * np.ptp(left))


def test_many_spectra_are_a_map_for_each_medium(spectra):
    for axes, n in zip(hpc_rse.plot(spectra, "scattering", x_range=(490, 510)).axes, (1, 1.5), strict=False):
        rows = spectra.spectra.where(medium_n=n, wavelength_nm=500)
        assert axes.get_title() == f"n = {n}"
        assert cell(axes, 500, 2 * rows.radius_nm).tolist() == pytest.approx(rows.scattering_nm2, rel=1e-3)


def test_a_map_of_spectra_keeps_a_line_that_is_narrower_than_a_cell(spectra):
    table = spectra.spectra
    spike = {"wavelength_nm": table.wavelength_nm.copy(), "extinction_nm2": np.ones(table.rows)}
    spike["wavelength_nm"][19:22], spike["extinction_nm2"][20] = [400.2, 400.2001, 400.2002], 9
    spiked = hpc_rse.Table("spectra", table | spike, table.geometry_columns)
    assert cell(hpc_rse.plot(replace(spectra, tables=spectra.tables | {"spectra": spiked})).axes[0], 400.2, 20) == 9


def test_spectra_at_one_wavelength_are_drawn_along_the_scan(spectra):
    rows = spectra.spectra.where(wavelength_nm=500)
    axes = hpc_rse.plot(spectra, "absorption", at="501 nm").axes[0]
    assert cell(axes, 2 * rows.radius_nm, rows.medium_n).tolist() == rows.absorption_nm2.tolist()
    line = hpc_rse.plot(spectra, "extinction", at="500 nm", y="scattering").axes[0].lines[1]
    assert line.get_label() == "at 500 nm, n = 1.5"
    assert line.get_ydata().tolist() == rows.where(medium_n=1.5).scattering_nm2.tolist()


def test_the_field_under_a_wave_is_drawn_at_its_scan_point_and_can_be_zoomed(spectra):
    figure = hpc_rse.plot(spectra, at="400 nm", point=3, x_range=(-5, 5), y_range=(10, 20))
    field, axes = hpc_rse.near_field(spectra, "400 nm", point=3), figure.axes[0]
    assert figure.get_suptitle() == "diameter 30 nm, at 400 nm in n = 1.5, E₀ along z, travelling along x"
    assert (axes.get_xlim(), axes.get_ylim()) == ((-5, 5), (10, 20))
    assert cell(axes, 0, 17) == pytest.approx(np.linalg.norm(field.electric([0, 0, 17])))
    angle = np.linspace(-0.33, 0.33, 200)
    on_surface = np.linalg.norm(field.electric(15.00001 * np.c_[np.sin(angle), 0 * angle, np.cos(angle)]), axis=1)
    assert axes.collections[0].norm.vmax == pytest.approx(on_surface.max(), rel=1e-3)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"x": "lenght"}, "these columns vary: diameter, "),
        ({"x": "n", "y": "medium_n"}, "different columns"),
        ({"y": "medium_mu"}, "a column that the job scans"),
        ({"log": "z"}, "must be x, y or color"),
        ({"x_range": (0, 1), "log": "x"}, "be positive"),
        ({"x_range": "12"}, "two numbers"),
        ({"color_range": (1, 2)}, "is for one quantity"),
        ({"kind": "field", "x": "n"}, "not of a field"),
        ({"kind": "spectrum", "log": "y"}, "no value along y is positive"),
        ({"kind": "scan", "at": "700 nm"}, "goes with the kind enhancement"),
        ({"at": "700"}, "at: "),
        ({"point": 99}, "no scan point 99"),
        ({"direction": (0, 0, 1), "electric": (0, 1, 1)}, "perpendicular"),
    ],
)
def test_a_choice_that_cannot_be_drawn_is_refused(grid, choice, message):
    with pytest.raises(hpc_rse.InputError, match=message):
        hpc_rse.plot(grid, **choice)


@pytest.mark.long
def test_the_command_has_those_choices(grid, tmp_path):
    grid.save(tmp_path / "job.h5")
    flags = "--x diameter --y n --color q --log x --log color --x-range 195 215 --color-range 5 20 -o map.svg"
    command("plot", "job.h5", *flags.split(), cwd=tmp_path)
    assert "<!-- Q -->" in (tmp_path / "map.svg").read_text(encoding="utf-8")
    done = command("plot", "job.h5", "--at", "700 nm", "--direction", "0", "0", "-1", cwd=tmp_path)
    assert done.stdout == "wrote job-enhancement.png\n"
