"""A scan of shapes keeps nothing large of its finished sizes, and resumes where it stopped with the same numbers."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest
from shapes import body, job, nm
from support import GOLD, launch, pieces_in, started, wait_for
from test_bad_points import in_file

import hpc_rse as api
from hpc_rse.fem.reduced.subspace import Subspace
from hpc_rse.geometry.meshed.blocks import FEWEST_SIZES
from hpc_rse.geometry.meshed.resonator import MeshedResonator
from hpc_rse.run import entry
from hpc_rse.run.scheduler import Scheduler

KINDS = {
    "modes": {"basis": {"m": 0}, "near": "640 nm"},
    "spectra": {"spectrum": {"wavelength": nm([600, 700, 800]), "modes": False}},
}


def rods(count, kind="modes", step=1):
    return job(body("rod", GOLD, diameter=30, length=[80 + step * at for at in range(count)]), **KINDS[kind])


def test_no_array_outlives_its_size(monkeypatch):
    """Only what Python and NumPy hold is counted, at the end of each size's work, when its own matrices are there."""
    held, compute = [], Scheduler._compute

    def measured(*arguments):
        done = compute(*arguments)
        held.append(tracemalloc.get_traced_memory()[0])
        return done

    monkeypatch.setattr(Scheduler, "_compute", measured)
    tracemalloc.start()
    try:
        api.run(job(rods(2)["resonator"], **KINDS["modes"], **KINDS["spectra"]))
        after = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    for first, second in (held[:2], held[2:]):  # the modes, and the spectra
        assert second - first < 0.3 * (second - after)
    assert held[3] - after > 3e6


@pytest.mark.parametrize("kind", KINDS)
def test_a_moving_mesh_leaves_no_factors_behind(kind):
    """A script may run a hundred jobs before Python next looks for cycles."""
    gc.collect()
    before = {id(one) for one in gc.get_objects() if type(one) is Subspace}
    api.run(rods(8, kind))
    assert {id(one) for one in gc.get_objects() if type(one) is Subspace} <= before


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("fewest", "counts", "factor"), [(99, (1, 10), 1.2), (FEWEST_SIZES, (1, 10, 100, 1000), 1.3)])
def test_ten_times_the_sizes_take_little_more_memory(kind, fewest, counts, factor):
    """On meshes of their own, and on moving ones. This also counts the factors and what the C library keeps."""
    program = f"""
import hpc_rse.geometry.meshed.blocks
hpc_rse.geometry.meshed.blocks.FEWEST_SIZES = {fewest}
for keys in {[rods(count, kind, 10 / count) for count in counts]}:
    hpc_rse.run(keys)
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    peaks = np.array(launch(sys.executable, "-c", program, timeout=300).stdout.split(), float)
    assert (peaks[1:] / peaks[:-1]).max() < factor


def test_a_resumed_scan_takes_one_step_from_the_last_size_and_gives_the_same_numbers(tmp_path, caplog, monkeypatch):
    keys, output, steps, carry = rods(3), tmp_path / "result.h5", [], MeshedResonator.carry_from
    fresh = api.run(keys)
    for _ in range(2):
        with pytest.raises(api.Interrupted):
            entry.run(keys, output, time_limit=1e-3)

    def counted(self, earlier, *rest):
        steps.append((earlier.columns["length_nm"], self.columns["length_nm"]))
        return carry(self, earlier, *rest)

    monkeypatch.setattr(MeshedResonator, "carry_from", counted)
    caplog.set_level("INFO")
    resumed = api.run(keys, output)
    assert "resuming: 2 of 3" in caplog.text
    assert "searching" not in caplog.text
    assert steps == [(81, 82)]
    assert resumed.modes.label.tolist() == fresh.modes.label.tolist()
    np.testing.assert_allclose(resumed.modes.kr, fresh.modes.kr, rtol=1e-12)


@pytest.mark.long
def test_a_run_that_stopped_within_its_first_size_keeps_the_runners_up(tmp_path):
    keys = job(body("rod", "gold", diameter=25, length=[60, 62]), [1.33, 1.4], near="650 nm") | {
        "run": {"media_per_piece": 1}
    }
    with pytest.raises(api.Interrupted):
        entry.run(keys, tmp_path / "result.h5", time_limit=1e-3)
    (tmp_path / "result.h5.parts/trail-0.json").write_text('{"modes": [[0, ')  # a damaged trail is made again
    resumed, fresh = api.run(keys, tmp_path / "result.h5"), api.run(keys)
    assert resumed.runners_up.pole_ev.tolist() == fresh.runners_up.pole_ev.tolist() != []
    np.testing.assert_allclose(resumed.modes.kr, fresh.modes.kr, rtol=1e-8)


@pytest.mark.long
def test_a_scan_that_is_killed_twice_never_searches_again(tmp_path, caplog):
    path, output = in_file(rods(6), tmp_path), tmp_path / "job.h5"
    for pieces in (1, 3):
        with started("run", path, "-o", output):
            wait_for(lambda pieces=pieces: len(pieces_in(output)) >= pieces)
    assert not output.exists()
    fresh = api.run(path)
    caplog.set_level("INFO")
    np.testing.assert_allclose(api.run(path, output).modes.kr, fresh.modes.kr, rtol=1e-9)
    assert "resuming" in caplog.text
    assert "searching" not in caplog.text
