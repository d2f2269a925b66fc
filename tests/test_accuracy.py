"""Tolerances and convergence studies."""

import gc
import logging
from functools import partial

import numpy as np
import pytest
from support import DIELECTRIC_JOB, GOLD_JOB, assert_same_modes, changed, errors

import hpc_rse
from hpc_rse.basis.truncation import Truncation
from hpc_rse.expansion.tracking.tracker import ModeTracker
from hpc_rse.linalg import solver as solvers
from hpc_rse.linalg.scipy_solver import ScipySolver
from hpc_rse.materials.model import Material
from hpc_rse.methods import METHODS
from hpc_rse.methods.common import growth
from hpc_rse.methods.common.checkpoints import Checkpoints
from hpc_rse.methods.common.task import Task
from hpc_rse.parallel.team import ALONE
from hpc_rse.run.entry import checking
from hpc_rse.run.following import Follower
from hpc_rse.run.study import Study

FREE = changed(GOLD_JOB, basis={"size": None}, medium={"eps": [1.2, 2.5]})


@pytest.mark.parametrize("tolerance", [1e-7, 1e-9])
def test_the_basis_grows_until_the_tolerance_is_met_and_no_further(tolerance):
    result = hpc_rse.run(changed(FREE, solve={"tolerance": tolerance}))
    modes = result.modes.where(method="rse")
    assert (errors(result) <= modes.error).all()
    assert tolerance / 30 < modes.error.max() <= tolerance
    assert result.basis.where(kind="resonant").rows == modes.basis_size[0]


def test_growth_stops_at_its_limit_and_says_what_it_reached():
    result = hpc_rse.run(changed(FREE, solve={"tolerance": 1e-12, "max_size": 150}))
    modes = result.modes.where(method="rse")
    assert set(modes.status) == {"above-tolerance"}
    assert "limit of 150 states" in result.notes[0]
    assert f"{modes.error.max():.1e}" in result.notes[0]


@pytest.mark.parametrize(("methods", "reference"), [(["exact", "rse"], "exact"), (["rse"], "steps")])
def test_a_scan_over_the_size_is_a_convergence_study_with_one_search(methods, reference):
    job = changed(FREE, basis={"size": [50, 100, 200, 400]}, solve={"methods": methods})
    result = hpc_rse.run(job)
    assert result.convergence.reference.tolist() == [reference] * 2
    assert result.convergence.order == pytest.approx(3, abs=0.15)
    assert result.tiles.rows == hpc_rse.run(changed(job, basis={"size": 400})).tiles.rows


def test_the_error_is_the_distance_from_the_root_where_the_law_has_not_set_in():
    job = changed(DIELECTRIC_JOB, basis={"size": [4, 6, 10, 20]}, medium={"eps": 1.3})
    result = hpc_rse.run(job)
    np.testing.assert_allclose(result.modes.where(method="rse").error, 1.05 * errors(result), rtol=1e-6)


@pytest.mark.parametrize("probes", [3, 1], ids=["the ends choose", "some media grow alone"])
def test_how_a_scan_is_cut_changes_no_size_and_no_number(probes, monkeypatch):
    monkeypatch.setattr(growth, "PROBES", probes)
    job = changed(FREE, medium={"eps": np.linspace(1.1, 3, 7)}, solve={"tolerance": 1e-7})
    whole, *cut = (hpc_rse.run(changed(job, run={"media_per_piece": count})) for count in (7, 3, 1))
    rse = whole.modes.where(method="rse")
    assert rse.error.max() <= 1e-7
    assert (len(set(rse.basis_size)) == 1) == (probes == 3)
    for other in cut:
        assert_same_modes(whole, other)


def test_growth_that_gains_nothing_ends_and_says_so(monkeypatch):
    monkeypatch.setattr("hpc_rse.geometry.sphere.checking.rounding", lambda sphere: 1e-5)
    result = hpc_rse.run(changed(DIELECTRIC_JOB, solve={"tolerance": 1e-6}, basis={"size": 20}))
    assert result.modes.status.tolist() == ["ok", "above-tolerance"]
    assert result.modes.basis_size.max() < 5000
    assert "made no progress" in result.notes[0]


def test_an_eigensolver_that_stalls_reports_and_then_fails_with_the_cause(monkeypatch, caplog):
    calls = []
    monkeypatch.setattr(ScipySolver, "_davidson", lambda *_: calls.append(1))
    monkeypatch.setattr(solvers, "REPORT_SECONDS", 0)
    with caplog.at_level(logging.INFO):
        result = hpc_rse.run(changed(DIELECTRIC_JOB, basis={"size": 400}))
    assert result.modes.status.tolist() == ["ok", "failed"]
    assert "the eigensolver made no progress" in result.notes[0]
    assert "solving 401 rows" in caplog.text
    assert len(calls) < 30


def trackers_alive():
    gc.collect()
    return sum(type(one) is ModeTracker for one in gc.get_objects())


def test_a_system_that_is_asked_for_ever_new_sizes_does_not_keep_them_all():
    before, solver = trackers_alive(), ScipySolver()
    with checking(changed(FREE, basis={"size": 30})) as checked:
        system = checked.scan.basis_system(0, ALONE)
        for size in range(30, 90, 5):
            METHODS["rse"].solve(Task("rse", system, Truncation(size), [Material(2)], solver, ALONE, Checkpoints()))
    assert 0 < trackers_alive() - before <= 5


def test_the_second_piece_of_a_convergence_study_finds_all_the_work_of_the_first():
    job = changed(FREE, basis={"size": [30, 40, 50, 60, 70, 80], "pole_states": "none"}, solve={"count": 2})
    with checking(job) as checked:
        study, solver = (
            Study(checked.scan, 0, ALONE, partial(Follower(checked.scan, None, ALONE).followed, 0)),
            ScipySolver(),
        )
        for i in range(2):
            study.compute(range(i, i + 1), solver, ALONE, Checkpoints())
    trackers = study.system.trackers[True].cache_info()
    assert trackers.hits == trackers.misses == 24
