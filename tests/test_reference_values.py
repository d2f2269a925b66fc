"""Whole jobs against values whose exact roots were computed in 150-digit arithmetic."""

import json
from pathlib import Path

import pytest

import hpc_rse

CASES = json.loads((Path(__file__).parent / "data/reference_values.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    result = hpc_rse.run(case["job"])
    if "basis_count" in case:
        assert result.basis.where(kind="resonant").rows == case["basis_count"]
    for expected in case["expect"]:
        modes = result.modes.where(method=expected["method"])
        for want in (complex(*pair) for pair in expected["kr"]):
            row = abs(modes.kr - want).argmin()
            error = abs(modes.kr[row] / want - 1)
            assert error <= expected["rtol"]
            assert modes.status[row] == "ok"
            if "im_rtol" in expected:
                assert modes.kr[row].imag == pytest.approx(want.imag, rel=expected["im_rtol"], abs=0)
            if expected["method"] == "rse":
                assert error <= modes.error[row] <= max(10 * error, 1e-13)
