"""Many modes at once: windows and whole spectra in counted boxes, against the secular equation and the dense solve."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DIELECTRIC_JOB, GOLD_JOB, SILICA_JOB, assert_same_modes, changed, errors, hpc_rse, written

import hpc_rse as api
from hpc_rse.methods.common import counted_spectrum, many_modes
from hpc_rse.methods.common.boxes import MOST_PER_BOX, boxes_around
from hpc_rse.methods.common.whole_spectrum import gaps_in
from hpc_rse.run import entry
from hpc_rse.run.workspace import Workspace


def window(job, low, high, size, **sections):
    return changed(
        changed(job, basis={"size": size}, solve={"near": None, "window": [f"{low} eV", f"{high} eV"]}), **sections
    )


LAYERS = [{"radius": "70 nm", "material": {"eps": 2}}, {"thickness": "30 nm", "material": {"eps": 5}}]
WINDOWS = {
    "narrow and leaky modes together": window(SILICA_JOB, 1.55, 1.61, 3200),
    "gold": window(GOLD_JOB, 200, 210, 2400),
    "magnetic": window(DIELECTRIC_JOB, 600, 620, 2400, medium={"mu": 1.3}),
    "absorbing": window(DIELECTRIC_JOB, 600, 620, 2400, medium={"eps": "2+0.01j"}),
    "the basis medium": window(DIELECTRIC_JOB, 600, 660, 2400, medium={"eps": 1}),
    "twins": window(DIELECTRIC_JOB, 600, 612, 4200, basis={"polarization": "mixed"}),
    "layers": window(DIELECTRIC_JOB, 600, 620, 2400, resonator={"radius": None, "material": None, "layers": LAYERS}),
}
LONG_WINDOWS = {
    "chiral": window(DIELECTRIC_JOB, 600, 612, 4200, basis={"polarization": "mixed"}, medium={"tellegen": 0.3}),
    "a named glass": window(
        SILICA_JOB, 1.55, 1.63, 6000, resonator={"radius": "20 um", "material": "silica"}, basis={"l": 230}
    ),
    "several boxes": window(SILICA_JOB, 18, 18.5, 30_000),
}


@pytest.mark.parametrize("name", [*WINDOWS, *(pytest.param(name, marks=pytest.mark.long) for name in LONG_WINDOWS)])
def test_a_windows_modes_are_the_exact_ones_in_number_and_value(name, monkeypatch):
    monkeypatch.delattr(many_modes, "every_mode")
    result = api.run((WINDOWS | LONG_WINDOWS)[name])
    exact, modes = (result.modes.where(method=method) for method in ("exact", "rse"))
    assert modes.rows == exact.rows > 3
    assert set(modes.status) == {"ok"}
    assert modes.label.tolist() == exact.label.tolist()
    assert (errors(result) <= modes.error).all()
    assert errors(result).max() < 1e-4


@pytest.mark.parametrize("job", [DIELECTRIC_JOB, GOLD_JOB], ids=["dielectric", "gold"])
def test_a_sliced_whole_spectrum_has_the_eigenvalues_of_the_dense_one(job, monkeypatch):
    """To 1e-10, where the exact roots are 1e-6 away: so they are the expansion's own. Gold has a crowd at its pole."""
    keys = changed(job, basis={"size": 400}, solve={"near": None})
    dense = api.run(keys).modes.where(method="rse")
    monkeypatch.setattr(many_modes, "DENSE_UP_TO", 100)
    result = api.run(keys)
    sliced = result.modes.where(method="rse")
    assert "lists the modes up to" in result.notes[-1]
    assert sliced.rows > 70
    np.testing.assert_allclose(sliced.kr, dense.kr[: sliced.rows], rtol=1e-10)
    np.testing.assert_allclose(sliced.kr, result.modes.where(method="exact").kr[: sliced.rows], rtol=1e-3)


@pytest.mark.parametrize("fault", ["lost", "doubled"])
def test_a_mode_that_the_solver_loses_or_doubles_is_a_failure(fault, monkeypatch):
    def faulty(*arguments, solve=counted_spectrum.eigenpairs_in):
        values, vectors = solve(*arguments)
        order = np.argsort(values.real)
        kept = np.r_[order[1:], order[1 : 1 + (fault == "doubled")]]
        return counted_spectrum.Eigenpairs(values[kept], vectors[kept])

    monkeypatch.setattr(counted_spectrum, "eigenpairs_in", faulty)
    result = api.run(window(DIELECTRIC_JOB, 600, 612, 2400))
    assert result.modes.where(method="rse").status.tolist() == ["failed", "ok", "ok"]
    assert "no eigenvalue beside 1 of the modes" in result.notes[0]


def test_a_crowd_at_a_pole_is_announced_and_does_not_unsettle_the_plasmon():
    """Half of this basis does not hold the last of the crowd."""
    sphere, basis = {"radius": "40 nm", "material": "gold"}, {"medium": {"n": 1.33}}
    result = api.run(window(GOLD_JOB, 1.378, 2.755, 300, resonator=sphere, basis=basis))
    exact, modes = (result.modes.where(method=method) for method in ("exact", "rse"))
    assert modes.status[0] == "ok"
    assert abs(modes.kr[0] / exact.kr[0] - 1) < modes.error[0] < 1e-7
    assert modes.rows < exact.rows
    assert any("crowd at a material's pole" in note for note in result.notes)


def test_a_small_basis_has_a_row_for_each_exact_mode():
    result = api.run(window(DIELECTRIC_JOB, 0, 100, 100))
    exact, modes = (result.modes.where(method=method) for method in ("exact", "rse"))
    assert modes.mode.tolist() == exact.mode.tolist() == list(range(32))
    assert set(modes.status) == {"ok"}
    assert (errors(result) <= modes.error).all()


@pytest.mark.parametrize(("material", "size"), [({"eps": 12}, 12), ("silicon", 100)], ids=["its error", "a table"])
def test_the_exact_value_decides_whether_a_mode_is_in_the_window(material, size):
    """The end of the window lies just beside it, so that the expansion's own value is beyond one of these ends."""
    sphere = {"radius": "150 nm", "material": material}
    energy = api.run(window(DIELECTRIC_JOB, 1.2, 1.8, size, resonator=sphere)).modes.where(method="exact").energy_ev[0]
    for low, high in ((1.2, energy * (1 + 1e-9)), (energy * (1 - 1e-9), 1.8)):
        modes = api.run(window(DIELECTRIC_JOB, low, high, size, resonator=sphere)).modes
        assert sorted(modes.method) == ["exact", "rse"]


def test_inexact_pole_states_may_lose_a_mode_of_a_window():
    result = api.run(window(GOLD_JOB, 0.3, 12, 200, basis={"pole_states": "none"}))
    exact, modes = (result.modes.where(method=method) for method in ("exact", "rse"))
    assert modes.rows == exact.rows
    assert (abs(modes.kr / exact.kr - 1) <= 2 * modes.error)[modes.status != "failed"].all()


def test_without_a_basis_size_a_named_class_is_listed_and_followed():
    result = api.run(window(DIELECTRIC_JOB, 0.5, 12, None))
    exact, modes = (result.modes.where(method=method) for method in ("exact", "rse"))
    assert exact.rows > 2
    assert sorted(modes.label) == sorted(exact.label)
    np.testing.assert_allclose(np.sort(modes.kr), np.sort(exact.kr), rtol=1e-6)


def test_a_window_beyond_the_basis_says_where_it_ends():
    methods = ["exact", "rse", "diagonal"]
    result = api.run(window(DIELECTRIC_JOB, 9000, 9100, 500, solve={"methods": methods}))
    assert result.modes.rows == 0
    assert [note.split(": ")[1].split()[0] for note in result.notes if "raise basis.size" in note] == methods


@given(st.integers(0, 10**6), st.integers(1, 120))
def test_each_wanted_root_is_in_one_box_and_no_box_holds_a_stranger(seed, count):
    chance = np.random.default_rng(seed)
    row, crowd = np.cumsum(chance.uniform(0.5, 2, count)) - 1j, 7.3 - 3j + 1 / np.arange(1, count // 4 + 1) ** 2
    roots = np.r_[row, crowd, chance.uniform(0, count, 5) - 1j * chance.uniform(5, 50, 5)]
    wanted, avoided = np.flatnonzero(chance.random(roots.size) < 0.9), np.array([7.3 - 3j, 0])
    boxes = boxes_around(roots, gaps_in(roots, roots), wanted, avoided)
    assert sorted(root for _, members in boxes for root in members) == wanted.tolist()
    for box, members in boxes:
        assert members.size <= MOST_PER_BOX
        assert box.holds(roots[members]).all()
        assert not box.holds(avoided).any()
        strangers = np.setdiff1d(np.flatnonzero(box.holds(roots)), members)
        assert (gaps_in(roots, roots[strangers]) > 50 * abs(roots[strangers, None] - roots[members]).min(axis=1)).all()


def test_finished_slices_are_not_solved_again(tmp_path, monkeypatch):
    keys, result, solved = window(DIELECTRIC_JOB, 600, 700, 2400), tmp_path / "result.h5", []
    monkeypatch.setattr(counted_spectrum, "ROWS_PER_SLICE", 1)
    undisturbed, modes = api.run(keys), counted_spectrum._BoxSolver.modes
    monkeypatch.setattr(counted_spectrum._BoxSolver, "modes", lambda *arguments: solved.append(1) or modes(*arguments))
    with pytest.raises(api.Interrupted, match="wall time is near"):
        entry.run(keys, result, time_limit=1e-3)
    assert len(solved) == len(list(tmp_path.glob("*.parts/slice-*"))) == 1
    with pytest.raises(api.InputError, match="unfinished work of a different job"):
        api.run(DIELECTRIC_JOB, result)
    assert_same_modes(api.run(keys, result), undisturbed, rtol=0)
    assert len(solved) == 3 - (undisturbed.modes.rows <= 4 * MOST_PER_BOX)


def test_a_slice_of_format_1_is_taken_up(tmp_path, monkeypatch):
    keys = window(DIELECTRIC_JOB, 600, 612, 2400)
    kept = Path(__file__).parent / "data/slice-format-1.npz"
    monkeypatch.setattr(Workspace, "slice_path", lambda _, piece, name: kept if name == "0-0-of-1" else tmp_path / name)
    monkeypatch.delattr(counted_spectrum, "eigenpairs_in")
    result = api.run(keys, tmp_path / "result.h5")
    assert result.modes.where(method="rse").status.tolist() == ["ok"] * 3
    assert errors(result).max() < 1e-6


def test_a_saved_slice_that_holds_other_modes_is_solved_again(tmp_path, monkeypatch):
    keys, kept = window(DIELECTRIC_JOB, 0.5, 25, 400), tmp_path / "slice.npz"
    kept.write_bytes((Path(__file__).parent / "data/slice-format-1.npz").read_bytes())
    monkeypatch.setattr(Workspace, "slice_path", lambda _, piece, name: kept if name == "0-0-of-1" else tmp_path / name)
    assert_same_modes(api.run(keys, tmp_path / "result.h5"), api.run(keys), rtol=0)
    assert np.load(kept)["kr"].size > 3


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
def test_slices_are_resumed_on_other_ranks_even_if_one_is_damaged(tmp_path):
    keys = window(DIELECTRIC_JOB, 600, 790, 26_000)
    job = written(keys, tmp_path / "job.toml")
    hpc_rse("run", job, "--time-limit", 0.01, cwd=tmp_path, ranks=2, status=75)
    first, _ = tmp_path.glob("*.parts/slice-*")
    first.write_bytes(first.read_bytes()[:500])
    hpc_rse("run", job, cwd=tmp_path, ranks=3)
    result = api.load(tmp_path / "job.h5")
    assert (errors(result) <= result.modes.where(method="rse").error).all()
    assert errors(result).max() < 1e-8
