"""The start of every run. The job is read before the kernels load, so that a wrong one is refused at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from hpc_rse.errors import InputError
from hpc_rse.parallel.failure import failing_together
from hpc_rse.parallel.farm import led
from hpc_rse.parallel.launch import world
from hpc_rse.results.result import Result
from hpc_rse.run.stopping import Stopper

if TYPE_CHECKING:
    from hpc_rse.job.reading import JobSource
    from hpc_rse.run.checked_job import CheckedJob


@contextmanager
def checking(source: JobSource, output: Path | None = None, array: int = 0) -> Iterator[CheckedJob]:
    """The checked job, on every rank. Until the block ends, an error on one rank ends them all."""
    team = world()
    with failing_together(team):
        from hpc_rse.geometry.registry import geometry_for
        from hpc_rse.job.reading import JobText, keys_of

        if output and not isinstance(source, Mapping) and Path(source).resolve() == output.resolve():
            raise InputError(f"{output} is the job itself; give the result another name")
        text = team.by_leader(lambda: JobText.of(source))
        geometry = geometry_for(text.text)
        try:
            job = team.by_leader(lambda: text.parse(geometry.job_model, to_run=True))
        except InputError as error:
            hint = "optimize: a job with this section is for the command `hpc-rse optimize`\n"
            raise InputError(hint * ("optimize" in keys_of(text.text)) + str(error)) from None
        from threadpoolctl import threadpool_limits

        from hpc_rse.run.checked_job import CheckedJob

        geometry.load()
        # One rank fits the materials, so that all work with the very same numbers.
        with threadpool_limits(1):
            checked = led(team, lambda: CheckedJob.resuming(text, geometry, job, output, array))
        yield checked


def run(
    source: JobSource,
    output: Path | None,
    force: bool = False,
    petsc_options: Sequence[str] = (),
    time_limit: float | None = None,
    part: tuple[int, int] | None = None,
    owns_process: bool = False,
) -> Result | None:
    """With no output nothing is saved, so nothing is stopped. Only the command `owns_process`."""
    stopper = Stopper(time_limit)
    with (
        stopper.listening(owns_process) if output else nullcontext(),
        checking(source, output, part[1] if part else 0) as checked,
    ):
        from hpc_rse.run.runner import run_job
        from hpc_rse.run.workspace import Part

        if output:
            stopper.heed_wall_time(world())
        return run_job(checked, output, force, part and Part(*part), petsc_options, stopper, world())
