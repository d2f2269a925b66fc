"""Files of format 1, written once and kept, open in every version. Never write them again."""

from pathlib import Path

import h5py
import pytest
import xarray
from support import GOLD_JOB, assert_same_modes, changed

import hpc_rse

DATA = Path(__file__).parent / "data"
DIPOLE = 0.6275474100633658 - 0.3106699803896332j


def test_a_result_opens_in_h5py_alone():
    with h5py.File(DATA / "format-1.h5") as file:
        assert file.attrs["format_version"] == 1
        assert file["modes/method"][:2].tolist() == [b"exact", b"rse"]
        assert file["modes/kr"][0] == pytest.approx(DIPOLE, rel=1e-14)


def test_a_result_opens_in_xarray_with_named_axes():
    for group, axis in (("modes", "row"), ("basis", "state"), ("coefficients", "term")):
        with xarray.open_dataset(DATA / "format-1.h5", group=group, engine="h5netcdf") as table:
            assert table.kr.dims == (axis,)
            assert table.kr.dtype == complex


def test_a_result_opens_whole():
    result = hpc_rse.load(DATA / "format-1.h5")
    with h5py.File(DATA / "format-1.h5") as file:
        for name, group in file.items():
            stored = {key: len(column) for key, column in group.items() if not h5py.h5ds.is_scale(column.id)}
            assert stored.items() <= {key: len(values) for key, values in result.tables[name].items()}.items()
    assert result.modes.label[0] == "TM, l = 1, surface plasmon"
    assert result.convergence.order[0] == pytest.approx(3, abs=0.3)
    assert hpc_rse.field(result).kr == pytest.approx(DIPOLE, rel=1e-14)


def test_a_basis_is_still_accepted():
    job = changed(GOLD_JOB, basis={"size": 20})
    assert_same_modes(hpc_rse.run(changed(job, basis={"file": DATA / "basis-format-1.h5"})), hpc_rse.run(job))


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "new.h5").write_bytes((DATA / "format-1.h5").read_bytes())
    with h5py.File(tmp_path / "new.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(hpc_rse.InputError, match="needs a newer hpc-rse"):
        hpc_rse.load(tmp_path / "new.h5")
