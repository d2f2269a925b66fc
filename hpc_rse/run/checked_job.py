"""A job that has been read and checked, with all that can be known about it before computing."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hpc_rse.errors import InputError
from hpc_rse.geometry.costs import Costs
from hpc_rse.geometry.protocol import Geometry
from hpc_rse.job.material_spec import MaterialSpec
from hpc_rse.job.reading import JobText
from hpc_rse.job.sections import Job
from hpc_rse.materials.measured import DATA_EDITION
from hpc_rse.results.migration import implied_basis_medium
from hpc_rse.run.layout import duration, pieces_per_system
from hpc_rse.run.scan import Scan
from hpc_rse.run.workspace import Manifest, Workspace

log = logging.getLogger(__name__)

SECONDS_WORTH_A_WARNING = 600.0
"""A whole spectrum is what a job gets by leaving a key out, so one that takes this long may not be meant."""
OF_MEMBER = 0.1
"""A member of an ensemble takes about this share of the time of a particle on its own."""
NO_COSTS = Costs(0, 0, basis_seconds=0.0, medium_seconds=1e-9, first_seconds=0.0)


class Fit(NamedTuple):
    """The systems that one run cannot hold, and closer costs for some others, by their numbers."""

    refusals: dict[int, InputError]
    costs: dict[int, Costs]


@dataclass(frozen=True)
class CheckedJob:
    """A scan, the costs of each of its systems, and how it is cut into pieces."""

    scan: Scan
    costs: list[Costs]
    manifest: Manifest

    @classmethod
    def of(cls, text: JobText, scan: Scan, array: int = 0) -> CheckedJob:
        """`array` is the number of tasks that will share it, if it goes as a job array."""
        warnings, costs = scan.check(), _costs(scan)
        warnings += dict.fromkeys(scan.failure_note(*refusal) for refusal in sorted(scan.refusals.items()))
        shape = len(costs), len(scan.media), scan.job.truncations, pieces_per_system(scan, costs, array)
        edition = DATA_EDITION if scan.measured or scan.geometry.depends_on_edition else 0
        manifest = Manifest(text.fingerprint(scan.job), text.text, *shape, warnings, array, data_edition=edition)
        return cls(scan, costs, manifest)

    @classmethod
    def resuming(cls, text: JobText, geometry: type[Geometry], job: Job, output: Path | None, array: int) -> CheckedJob:
        """The job as the unfinished work for this output began it, if there is any, so that all its rows agree."""
        begun = Workspace(output).manifest() if output else None
        is_same = begun and begun.fingerprint == text.fingerprint(job) and job.uses_expansion
        if begun and is_same and (medium := implied_basis_medium(begun.format_version, begun.job)):
            basis = job.basis.model_copy(update={"medium": MaterialSpec.model_validate(medium)})
            checked = cls.of(text, Scan(geometry, job.model_copy(update={"basis": basis})), array)
            if checked.manifest.continues(begun):
                log.warning("this run was begun with vacuum as its basis medium, and so is finished with that")
                return checked
        return cls.of(text, Scan(geometry, job), array)

    @property
    def seconds(self) -> float:
        """Of all the work, on one rank."""
        return sum(cost.basis_seconds + cost.seconds(self.manifest.media) for cost in self.costs)

    def fitted(self, lay_out: Callable[[list[Costs]], object]) -> Fit:
        """Find the systems that `lay_out` refuses for their memory. If it refuses all, so is the job."""
        fit = Fit({}, {})

        @cache
        def fits(costs: Costs) -> bool:
            with suppress(InputError):
                return bool(lay_out([costs]))
            return False

        for number, costs in enumerate(self.costs):
            if number not in self.scan.refusals and not fits(costs):
                try:
                    fit.costs[number] = self.scan.geometry.own_costs(number)
                    lay_out([fit.costs[number]])
                except InputError as refusal:
                    fit.refusals[number] = InputError(str(refusal))
        _require_some(self.scan, fit.refusals)
        return fit

    def without(self, fit: Fit) -> CheckedJob:
        """Add these refusals to the scan's, and return the job with the costs of what is left."""
        self.scan.refusals |= fit.refusals
        costs = [NO_COSTS if at in fit.refusals else fit.costs.get(at, own) for at, own in enumerate(self.costs)]
        return replace(self, costs=costs)

    def advice(self) -> list[str]:
        solve, advice = self.scan.job.solve, self.scan.geometry.advice()
        advice += [self.scan.size_table.source] if self.scan.size_table else []
        is_whole = not (solve.near or solve.window) and any(cost.slices for cost in self.costs)
        if is_whole and self.seconds > SECONDS_WORTH_A_WARNING:
            advice.append(
                f"with neither solve.near nor solve.window, this is a whole spectrum: roughly {duration(self.seconds)} "
                "of work, which ranks share"
            )
        return advice


def _costs(scan: Scan) -> list[Costs]:
    """A system beyond a limit joins the scan's refusals."""
    costs = []
    for number in range(len(scan.systems)):
        try:
            own = NO_COSTS if number in scan.refusals else scan.geometry.costs(number)
            if scan.job.averages and number >= len(scan.geometry.resonators):
                own = own.times(1 + OF_MEMBER * scan.lattice(number - len(scan.geometry.resonators)).weights[0].size)
            costs.append(own.following if own.picking_seconds and scan.geometry.first_size(number) != number else own)
        except InputError as error:
            costs.append(NO_COSTS)
            scan.refusals[number] = InputError(str(error))
    _require_some(scan, scan.refusals)
    return costs


def _require_some(scan: Scan, refusals: dict[int, InputError]) -> None:
    """Raise the first of these refusals if they and the scan's own leave no resonator, or no particle."""
    resonators = len(scan.geometry.resonators)
    for kind in (range(resonators), range(resonators, len(scan.systems))):
        if all(number in refusals or number in scan.refusals for number in kind):
            for number in filter(refusals.__contains__, kind):
                raise refusals[number]
