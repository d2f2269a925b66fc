"""Modes from a file: gold's dipole in every convention, a slab in closed form, and the COMSOL converter."""

import h5py
import numpy as np
import pytest
import tomli_w
from quadrature import ball
from scipy import constants
from support import GOLD, GOLD_JOB, assert_same_modes, changed, hpc_rse, written

import hpc_rse as api
from hpc_rse.expansion.convergence import fitted_order
from hpc_rse.geometry.imported import modes as imported_modes
from hpc_rse.geometry.imported.comsol import convert
from hpc_rse.geometry.imported.comsol_export import Export
from hpc_rse.units import HBAR_C

SINGLE = ["diagonal", "first-order", "regularized"]
MEDIA = {"eps": [1, 2], "mu": [1, 1.1]}
PLAIN = {"time_convention": "exp(-iwt)", "normalization": "energy", "field_units": "gaussian", "length_unit": "nm"}


def write_modes(path, regions, attributes=(), **datasets):
    with h5py.File(path, "w") as file:
        materials = tomli_w.dumps({"medium": {"eps": 1}, "regions": regions})
        file.attrs.update(format="hpc-rse modes", format_version=1, materials=materials)
        file.attrs.update(
            {key: value for key, value in {**PLAIN, "frequency_unit": "eV", **dict(attributes)}.items() if value}
        )
        file.update(datasets)
    return {"resonator": {"modes": str(path)}, "medium": MEDIA, "solve": {"methods": SINGLE}}


@pytest.fixture(scope="module")
def dipole():
    """Energy, points, weights, E and H of gold's dipole, and the built-in single-mode values."""
    result = api.run(changed(GOLD_JOB, medium=MEDIA, solve={"methods": SINGLE}))
    field, (points, weights) = api.field(result, basis=True), ball([200])
    return field.kr * HBAR_C / 200, points, weights, field.electric(points), field.magnetic(points), result.modes


def assert_like_built_in(modes, built_in):
    np.testing.assert_allclose(modes.kr / modes.radius_nm, built_in.kr / 200, rtol=1e-7)
    np.testing.assert_allclose(modes.sensitivity_nm_per_riu, built_in.sensitivity_nm_per_riu, rtol=1e-6)


@pytest.mark.parametrize("time", ["exp(-iwt)", "exp(+iwt)"])
@pytest.mark.parametrize("normalization", ["energy", "electric"])
@pytest.mark.parametrize("units", ["gaussian", "SI"])
def test_golds_dipole_in_each_convention(time, normalization, units, dipole, tmp_path):
    energy, _, weights, e, h, built_in = dipole
    amplitude = 3 - 4j
    norm = amplitude**2 / (2 if normalization == "electric" else 1) * (1e-27 if units == "SI" else 1e-9)
    norm *= constants.epsilon_0 if (units, normalization) == ("SI", "energy") else 1
    arrays = {
        "frequency": np.array([energy * constants.e / constants.h / 1e12]),
        "norm": np.array([norm]),
        "E": amplitude * e[None],
        "H": amplitude * h[None] / (constants.mu_0 * constants.c if units == "SI" else 1),
    }
    arrays = {name: values.conj() if "+" in time else values for name, values in arrays.items()}
    declared = {
        "time_convention": time,
        "normalization": normalization,
        "field_units": units,
        "length_unit": "um",
        "frequency_unit": "THz",
    }
    job = write_modes(tmp_path / "modes.h5", [GOLD], declared, weights=weights * 1e-9, **arrays)
    assert_like_built_in(api.run(changed(job, solve={"near": "0.9 eV"})).modes, built_in)


def slab_kr(order, medium):
    """A slab of index 3 and half-width 1, at normal incidence."""
    return (np.pi * order - 1j * np.log((3 + medium) / (3 - medium))) / 6


def slab_job(path, count):
    """Half-width 1 nm, for a unit area. Only the modes with Re k ≥ 0 are given, in two regions."""
    z, weights = np.polynomial.legendre.leggauss(4 * count + 40)
    orders = np.arange(count)[:, None]
    phase = 3 * slab_kr(orders, 1) * z + np.pi / 2 * orders
    e, h = np.zeros((2, count, z.size, 3), complex)
    e[..., 0], h[..., 1] = np.cos(phase), 3j * np.sin(phase)
    arrays = {"frequency": slab_kr(orders[:, 0], 1) * HBAR_C, "norm": np.full(count, 18.0), "E": e, "H": h}
    job = write_modes(path, [{"eps": 9}] * 2, weights=weights, region=(z > 0.3).astype(int), **arrays)
    return changed(
        job, medium={"eps": 1.6, "mu": None}, solve={"methods": ["rse"], "near": f"{slab_kr(2, 1) * HBAR_C} eV"}
    )


def test_a_slab_converges_to_its_exact_modes_in_the_new_medium(tmp_path, monkeypatch):
    monkeypatch.setattr(imported_modes, "ENTRIES_AT_ONCE", 5000)
    counts = np.array([20, 40, 80, 160])
    results = [api.run(slab_job(tmp_path / f"{count}.h5", count)) for count in counts]
    misses = [abs(result.modes.kr[0] / slab_kr(2, 1.6**0.5) - 1) for result in results]
    assert fitted_order(counts, misses) == pytest.approx(3, abs=0.3)
    assert misses[-1] < 1e-7
    assert results[0].modes.basis_size[0] == 39
    assert "no guarantee of convergence" in results[0].notes[0]
    magnetic = changed(slab_job(tmp_path / "80.h5", 80), medium={"mu": 1.6}, solve={"near": None})
    assert abs(api.run(magnetic).modes.kr - slab_kr(2, 1)).min() < 1e-5  # the medium's impedance is unchanged


@pytest.mark.usefixtures("mpi")
@pytest.mark.long
def test_overlaps_are_integrated_on_several_ranks(tmp_path):
    job = slab_job(tmp_path / "modes.h5", 30)
    hpc_rse("run", written(job, tmp_path / "job.toml"), cwd=tmp_path, ranks=3)
    assert_same_modes(api.load(tmp_path / "job.h5"), api.run(job))


@pytest.mark.parametrize(
    ("attributes", "datasets", "message"),
    [
        ({"time_convention": None}, {}, "time_convention: missing.*COMSOL uses"),
        ({"normalization": None}, {}, "normalization: missing"),
        ({}, {"frequency": [1 + 0.1j]}, r"would grow in time.*exp\(\+iwt\), as COMSOL does"),
        ({}, {"weights": np.ones(5)}, r"E must hold numbers in the shape \(1, 5, 3\)"),
        ({}, {}, "medium.mu: .*no dataset H"),
    ],
)
def test_nothing_is_guessed(attributes, datasets, message, tmp_path):
    arrays = {"frequency": [1 - 0.1j], "norm": [1.0], "weights": np.ones(4), "E": np.ones((1, 4, 3)), **datasets}
    with pytest.raises(api.InputError, match=message):
        api.run(write_modes(tmp_path / "modes.h5", [{"eps": 4}], attributes, **arrays))


@pytest.mark.parametrize("separator", ["   ", ","])
def test_the_comsol_converter(separator, dipole, tmp_path):
    energy, points, weights, e, h, built_in = dipole
    fields = np.c_[e, h / (constants.mu_0 * constants.c)].conj()
    names = [
        f"ewfd.{name}{axis} ({unit}) @ 1: lambda=6.6E14-1.3E15i"
        for name, unit in (("E", "V/m"), ("H", "A/m"))
        for axis in "xyz"
    ]
    lines = [
        "% Model:  gold.mph",
        "% Dimension:  3",
        "% Length unit:  nm",
        "% " + separator.join(["x", "y", "z", *names, "w (m^3)", "dom"]),
    ]
    for point, values, weight in zip(points, fields, weights, strict=True):
        cells = [
            *map(str, point),
            *(f"{value.real:.15E}{value.imag:+.15E}i" for value in values),
            str(1e-27 * weight),
            "2",
        ]
        lines.append(separator.join(cells))
    lines += [
        separator.join(["300", "0", "0", *["1+2i"] * 6, "5", "1"]),
        separator.join(["900", "0", "0", *["NaN"] * 8]),
    ]
    (tmp_path / "dipole.txt").write_text("\r\n".join(lines))
    description = {
        **PLAIN,
        "time_convention": "exp(+iwt)",
        "field_units": "SI",
        "weights": "w",
        "medium": {"eps": 1},
        "regions": [{"material": GOLD, "domains": [2]}],
        "modes": [{"file": "dipole.txt", "frequency": f"{energy.conjugate()} eV", "norm": constants.epsilon_0 * 1e-27}],
    }
    hpc_rse("import-comsol", written(description, tmp_path / "gold.toml"), cwd=tmp_path)
    job = {
        "resonator": {"modes": str(tmp_path / "gold-modes.h5")},
        "medium": MEDIA,
        "solve": {"methods": SINGLE, "near": "1 eV"},
    }
    assert_like_built_in(api.run(job).modes, built_in)
    with pytest.raises(api.InputError, match="toml: mode 0 would grow"):
        convert(
            written({**description, "time_convention": "exp(-iwt)"}, tmp_path / "wrong.toml"),
            tmp_path / "wrong.h5",
            False,
        )
    assert not list(tmp_path.glob("wrong.h5*"))


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("solution", ["", " @ 303: t=10 s, lc=3", " @ 2.1151 1", " @ freq=4.2E14-2E13i Hz", " @ t=0"])
def test_comsols_headings_give_each_column_its_own_unit(solution, separator, tmp_path):
    names = ["s (m^3)", "dom", "emw.Ex (kV/cm)", "real(emw.Hx) (A/m)", "imag(emw.Hx) (A/m)", "area (m^2)"]
    heading = separator.join(["x", "y", "z", *(name + solution for name in names)])
    row = separator.join(["1", "2", "3", "8E-27", "2", "1+2i", "3", "4", "5"])
    (tmp_path / "a.txt").write_text(f"% Length unit\tnm\n% {heading}\n{row}\n")
    export = Export.read(tmp_path / "a.txt")
    assert export.length_unit == "nm"
    assert export.in_powers_of("nm", export.place_of("s"), 3) == pytest.approx([8])
    assert np.ravel([export.field(name, True) for name in ("Ex", "Hx")]) == pytest.approx([1e5 + 2e5j, 3 + 4j])
    with pytest.raises(api.InputError, match="no volume"):
        export.in_powers_of("nm", export.place_of("area"), 3)
    with pytest.raises(api.InputError, match="field_units"):
        export.field("Hx", False)
