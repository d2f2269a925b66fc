"""Tolerances and convergence studies."""

import gc

import numpy as np
import pytest
from support import GOLD_JOB, changed, errors

import hpc_rse
from hpc_rse.linalg.scipy_solver import ScipySolver
from hpc_rse.parallel.team import ALONE
from hpc_rse.run.entry import checking
from hpc_rse.run.study import Study
from hpc_rse.tracking.tracker import ModeTracker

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


def trackers_alive():
    gc.collect()
    return sum(type(one) is ModeTracker for one in gc.get_objects())


def test_a_basis_that_grows_to_ever_new_sizes_does_not_keep_them_all():
    job = changed(FREE, medium={"eps": np.linspace(1.5, 3, 12)}, solve={"tolerance": 1e-8})
    before = trackers_alive()
    with checking(job) as checked:
        study, solver = Study(checked.scan, 0, ALONE), ScipySolver(ALONE)
        pieces = [study.compute(range(i, i + 1), solver) for i in range(12)]
    assert len({piece.modes.where(method="rse").basis_size[0] for piece in pieces}) >= 10
    assert 0 < trackers_alive() - before <= 5


def test_the_second_piece_of_a_convergence_study_finds_all_the_work_of_the_first():
    job = changed(FREE, basis={"size": [30, 40, 50, 60, 70, 80], "pole_states": "none"}, solve={"count": 2})
    with checking(job) as checked:
        study, solver = Study(checked.scan, 0, ALONE), ScipySolver(ALONE)
        for i in range(2):
            study.compute(range(i, i + 1), solver)
    trackers = study.system.tracker.cache_info()
    assert trackers.hits == trackers.misses == 24
