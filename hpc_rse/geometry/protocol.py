"""What a kind of resonator provides: its job keys, its resonators, its columns and its costs.

The physics of one resonator is in `basis.resonator`. A job is read, and refused if it is wrong, before the numerical
libraries load; so a geometry's module stays light, and leaves its numerics to `load`.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

if TYPE_CHECKING:
    from hpc_rse.arrays import Complexes
    from hpc_rse.basis.modes import Modes
    from hpc_rse.basis.resonator import Resonator, UnperturbedState
    from hpc_rse.geometry.costs import Costs
    from hpc_rse.geometry.drawing import Drawing
    from hpc_rse.job.materials import JobMaterials
    from hpc_rse.job.sections import Job
    from hpc_rse.materials.model import Material
    from hpc_rse.methods.common.task import Method
    from hpc_rse.modes.identity import Mark
    from hpc_rse.modes.picking import Candidate
    from hpc_rse.parallel.team import Team
    from hpc_rse.results.columns import Columns
    from hpc_rse.results.result import Result
    from hpc_rse.results.tables import Table
    from hpc_rse.spectra.particle import Particle


@dataclass(frozen=True)
class Impossible:
    """The stand-in for the resonator or the particle of a size that cannot be built, in a scan whose others can."""

    name: str
    columns: Mapping[str, float]
    cause: str
    radius_nm: float = math.nan

    def __str__(self) -> str:
        return self.name

    def release(self) -> None:
        """Nothing has been computed for it."""


class Geometry(Protocol):
    """One kind of resonator, as one job describes it. Subclass it, and write the members that have no body.

    One rank builds it and sends it to the others, so it must pickle, and leave heavy work to `Resonator.states`.
    """

    key: ClassVar[str]
    """The key of [resonator] that selects this geometry."""
    other_keys: ClassVar[tuple[str, ...]] = ()
    """Further keys that do."""
    job_model: ClassVar[type[Job]]
    """The job, with this geometry's own keys."""
    columns: Columns
    """Its own columns of the result, which `Resonator.columns` and `Resonator.mode_columns` fill."""

    materials: dict[str, Material]
    """Those of the resonator's regions, in eV, by the role that names each in the result."""
    basis_medium: Material
    """In eV. It is the job's, unless the geometry knows better."""

    @classmethod
    def load(cls) -> None:
        """Import its numerics. All ranks do this side by side, once the job has been read."""
        return None

    @abstractmethod
    def __init__(self, job: Job, materials: JobMaterials) -> None:
        """Raises an `InputError` for a job that this geometry cannot take."""

    @property
    @abstractmethod
    def resonators(self) -> Sequence[Resonator | Impossible]:
        """One for each size and symmetry class that the job scans. Their places are the result's column `system`."""

    @property
    def particles(self) -> Sequence[Particle | Impossible]:
        """One for each size, if the job has a spectrum or lists modes. As systems, they follow the resonators."""
        return ()

    def particle(self, size: int) -> Particle | None:
        """That of one size, whatever the job asks for; None if the geometry has no spectra."""
        return None

    @property
    def free_size(self) -> tuple[str, float] | None:
        """The name of the one size that `infer` varies, and its value in nm; None if it varies all in proportion."""
        return None

    @abstractmethod
    def costs(self, system: int) -> Costs:
        """Raises an `InputError` if that system is beyond a limit. The others of a scan are then still solved."""

    def own_costs(self, system: int) -> Costs:
        """As `costs`, where no other system may stand for this one."""
        return self.costs(system)

    def roles(self, system: int) -> dict[str, Material]:
        """Those of `materials` that this system has."""
        return self.materials

    def first_size(self, system: int) -> int:
        """The first of the systems that share their modes along the scanned sizes; itself, if it picks its own."""
        return system

    def runners_up(self, system: int, picked: Sequence[UnperturbedState]) -> Sequence[Candidate]:
        """The modes that `near` would have picked next, in a system that has picked these itself."""
        return ()

    def earlier_sizes(self, system: int) -> Iterable[int]:
        """List the systems whose modes this one may follow. It follows the first of them that has any."""
        first = self.first_size(system)
        return (other for other in range(first, system) if self.first_size(other) == first)

    def first_of_batch(self, system: int) -> int:
        """The first of the systems that share their matrices with this one, and so are best computed in turn."""
        return system

    def expanded(
        self, marks: Mapping[int, Mark], media_in_ev: Sequence[Material], team: Team
    ) -> Mapping[int, tuple[Modes, Complexes]]:
        """Solve one followed mode, with these marks in some systems of a batch, by `rse` in all the media at once.

        Each system gets its rows, and their kR by the materials' models. One that is left out is solved by itself.
        """
        return {}

    @property
    def depends_on_edition(self) -> bool:
        """Whether an earlier edition of the data read its files otherwise, so that work saved then cannot be kept."""
        return False

    def methods(self) -> Mapping[str, Method]:
        """By name. A geometry may leave out those that it cannot serve, or put its own in place of one."""
        from hpc_rse.methods import METHODS

        return METHODS

    def warnings(self) -> list[str]:
        """About the numbers. The result keeps them."""
        return []

    def advice(self) -> list[str]:
        """About how the job is written. Only the log and the plan show it."""
        return []

    def kernel_samples(self) -> Mapping[str, Callable[[], None]]:
        """Small calls, by name, that compile the kernels which the job will need."""
        return {}

    def tables(self, system: int, frozen: Resonator | None) -> dict[str, Table]:
        """What the result must record for `resonator_of`, about one system and the resonator whose basis it lists."""
        return {}

    @classmethod
    def resonator_of(cls, result: Result, row: Table) -> Resonator | None:
        """That of one row, from the result alone; None if the result does not hold enough for its fields."""
        return None

    @classmethod
    def drawing_of(cls, result: Result, row: Table) -> Drawing | None:
        """That of one row of the modes or the spectra."""
        return None

    @classmethod
    def particle_of(cls, result: Result, row: Table) -> Particle | None:
        """That of one row of the spectra, with the materials' models."""
        return None
