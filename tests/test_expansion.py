"""The expansion against the exact roots: its order, its whole spectrum, and the labels along a scan."""

import numpy as np
import pytest
from support import DIELECTRIC_JOB, GOLD_JOB, SILICA_JOB, changed, errors

import hpc_rse
from hpc_rse.expansion.convergence import fitted_order
from hpc_rse.geometry.sphere import exact
from hpc_rse.geometry.sphere.resonator import SphereResonator
from hpc_rse.geometry.sphere.uniform import UniformSphere


@pytest.mark.parametrize(
    "job",
    [
        changed(DIELECTRIC_JOB, basis={"polarization": "TE"}),
        DIELECTRIC_JOB,
        GOLD_JOB,
        changed(GOLD_JOB, basis={"polarization": "TE"}, solve={"near": "5 eV"}),
    ],
    ids=["dielectric TE", "dielectric TM", "gold TM", "gold TE"],
)
def test_the_error_falls_as_the_cube_of_the_size(job):
    result = hpc_rse.run(changed(job, basis={"size": [50, 100, 200, 400]}))
    assert fitted_order(result.modes.where(method="rse").basis_size, errors(result)) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("job", [DIELECTRIC_JOB, GOLD_JOB], ids=["dielectric", "gold"])
@pytest.mark.parametrize("eps", [0.6, 1, 1 + 1e-9, 2])
def test_the_whole_spectrum_holds_the_modes_and_nothing_else(job, eps):
    result = hpc_rse.run(changed(job, basis={"size": 200}, medium={"eps": eps}, solve={"near": None}))
    roots, modes = result.modes.where(method="exact").kr, result.modes.where(method="rse")
    resolved = modes.where(status="ok")
    # Each resonant state gives one mode. A row stands for its mirror partner too, unless it is on the axis.
    assert modes.rows + np.count_nonzero(modes.kr.real) == result.basis.where(kind="resonant").rows
    assert 0.35 * modes.rows < resolved.rows < 0.5 * modes.rows
    assert np.isnan(modes.where(status="unresolved").q).all()
    partner = abs(resolved.kr[:, None] - roots).argmin(axis=1)
    assert sorted(partner) == list(range(resolved.rows))  # the lowest roots, with none left out
    assert (abs(resolved.kr / roots[partner] - 1) <= resolved.error + 1e-12).all()


def test_the_silica_mode_keeps_its_label_over_many_spacings():
    result = hpc_rse.run(changed(SILICA_JOB, medium={"eps": [1.5, 1, 1.2]}, solve={"count": 2}))
    fundamental, second = (result.modes.where(method="exact", medium_eps=1, mode=mode).kr[0] for mode in (0, 1))
    assert fundamental.real == pytest.approx(319.2482925172145, rel=1e-13)
    assert 7 < (second - fundamental).real < 8
    assert errors(result).max() < 5e-5
    np.testing.assert_allclose(result.modes.where(method="rse").q, result.modes.where(method="exact").q, rtol=0.03)


def test_labels_survive_a_crossing():
    """A leaky mode falls as 1/n_b, through the real parts of modes that stay where they are."""
    media = {"eps": {"start": 1, "stop": 3, "num": 21}}
    job = changed(
        DIELECTRIC_JOB,
        resonator={"material": {"eps": 12}},
        basis={"l": 6, "size": 200},
        medium=media,
        solve={"near": ["5.9 eV", "7.25-6.44j eV"]},
    )
    result = hpc_rse.run(job)
    sharp, leaky = (result.modes.where(method="rse", mode=mode).kr for mode in (0, 1))
    assert leaky[0].real > sharp[0].real
    assert leaky[-1].real < sharp[-1].real
    assert abs(sharp.imag).max() < abs(leaky.imag).min()
    assert errors(result).max() < 1e-4
    alone = hpc_rse.run(changed(job, medium={"eps": 3})).modes
    np.testing.assert_allclose(alone.kr, result.modes.where(medium_eps=3).kr, rtol=1e-10)


def test_both_methods_take_the_same_branch_where_a_mode_meets_its_mirror_image():
    job = changed(
        GOLD_JOB,
        resonator={"radius": "100 nm", "material": {"eps": 2, "drude": {"plasma": "3 eV", "gamma": "2 eV"}}},
        basis={"size": 200},
        medium={"eps": [1.5, 2, 9, 15, 25]},
        solve={"near": "1.3-1j eV"},
    )
    result = hpc_rse.run(job)
    roots = result.modes.where(method="exact").kr
    assert roots[0].real > 0
    assert roots[-1].real == 0
    assert errors(result).max() < 1e-5


@pytest.mark.parametrize(
    ("material", "near"),
    [
        ({"eps": 1, "drude": {"plasma": "9 eV", "gamma": "0.07 eV"}}, "1 eV"),
        ({"eps": 1, "sellmeier": {"b": [1.1], "c_um2": [0.04]}}, "2.5 eV"),
        ({"eps": 2, "mu": 2}, "2 eV"),
    ],
    ids=["Drude", "Sellmeier", "impedance-matched"],
)
def test_a_surface_that_does_not_reflect_at_high_frequency_still_converges(material, near):
    job = changed(GOLD_JOB, resonator={"material": material}, basis={"size": [200, 400, 800]}, medium={"eps": 1.3})
    result = hpc_rse.run(changed(job, basis={"pole_states": "exact"}, solve={"near": near}))
    assert fitted_order(result.modes.where(method="rse").basis_size, errors(result)) == pytest.approx(3, abs=0.3)
    assert "eps = 1.5" in result.notes[0]


def test_the_secular_equation_in_the_new_medium_only_checks_the_expansion(monkeypatch):
    job = changed(GOLD_JOB, solve={"methods": ["rse"]})
    checked = hpc_rse.run(job)
    media, equation = [], UniformSphere.equation
    monkeypatch.setattr(
        UniformSphere, "equation", lambda self, medium: media.append(medium.eps) or equation(self, medium)
    )
    monkeypatch.delattr(exact, "followed_root")
    monkeypatch.setattr(SphereResonator, "checks_modes", False)
    assert hpc_rse.run(job).modes.kr == pytest.approx(checked.modes.kr, rel=1e-13)
    assert set(media) == {1}


def test_coefficients_are_those_of_the_mode_and_come_on_request():
    job = changed(DIELECTRIC_JOB, medium={"eps": [1.0001, 2]})
    assert hpc_rse.run(job).coefficients.rows == 0
    result = hpc_rse.run(changed(job, solve={"coefficients": True}))
    rows = np.flatnonzero(result.modes.method == "rse")
    weak, strong = (result.coefficients.where(mode_row=row) for row in rows)
    assert weak.rows == strong.rows == result.basis.rows
    assert weak.kr[weak.coefficient == 1] == pytest.approx(result.modes.kr[0], rel=1e-3)
    assert np.sort(abs(weak.coefficient))[-2] < 1e-3 < np.sort(abs(strong.coefficient))[-2]


@pytest.mark.parametrize("size", [40, 60, 80, 120])
def test_a_stray_eigenvalue_of_a_small_basis_does_not_hide_the_plasmon(size):
    resonator, medium = {"radius": "50 nm", "material": "gold"}, {"eps": 2.25}
    job = changed(GOLD_JOB, resonator=resonator, basis={"size": size}, medium=medium, solve={"near": None})
    first = hpc_rse.run(job).modes.where(method="rse", status="ok")
    assert abs(first.wavelength_nm - 601.129).min() < 0.05
