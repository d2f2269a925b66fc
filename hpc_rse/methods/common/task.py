"""The one signature of all methods: a `Task` in, and modes out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

from hpc_rse.basis.modes import FAILED, Modes
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.basis.states import Basis, States
from hpc_rse.basis.truncation import Truncation
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.basis_system import BasisSystem, Settings, default_cutoff
from hpc_rse.methods.common.checkpoints import Checkpoints
from hpc_rse.parallel.rows import ROWS_WORTH_A_RANK
from hpc_rse.parallel.team import Team

Argument = TypeVar("Argument")


@dataclass(frozen=True)
class Task:
    """One method's work on one basis system, with one truncation of its basis, in some media.

    The media are functions of kR. Every rank of the team has the same task, and gets the same modes.
    """

    method: str
    system: BasisSystem
    truncation: Truncation
    media: Sequence[Material]
    solver: Solver
    team: Team
    checkpoints: Checkpoints

    @property
    def settings(self) -> Settings:
        return self.system.settings

    def basis(self, medium: Material | None = None, frozen: bool = True) -> Basis:
        return self.system.bases_in(medium, frozen).truncated(self.truncation, self.team)

    def for_each_state(self, solve: Callable[[UnperturbedState], Modes]) -> list[Modes]:
        """`solve(state)` gives that unperturbed state in all the media. A failure is marked, and the rest go on."""
        return self.numbered([self._or_failed(solve, state, len(self.media)) for state in self.system.unperturbed])

    def for_each_medium(self, solve: Callable[[Material], Modes]) -> list[Modes]:
        """`solve(medium)` gives all the modes in that medium. A failure is marked, and the rest go on."""
        answers = [self._or_failed(solve, medium, 1) for medium in self.media]
        for index, modes in enumerate(answers):
            modes.medium[:] = index
        return answers

    def on_one_rank(self, solve: Callable[[], Modes]) -> Modes:
        """For a whole basis: the leader solves, and keeps the coefficients to itself."""
        solved: list[Modes] = []

        def for_the_others() -> Modes:
            solved.append(solve())
            return solved[0].without_terms()

        theirs = self.team.by_leader(for_the_others)
        return solved[0] if solved else theirs

    def in_basis(self, basis: Basis, solve: Callable[[Basis], Modes]) -> Modes:
        """A basis that is too small to share goes to one rank, unless the job names an operator for all."""
        if basis.rows.is_whole or (basis.rows.size < ROWS_WORTH_A_RANK and self.solver.operator == "auto"):
            return self.on_one_rank(partial(solve, basis.whole()))
        return solve(basis)

    def numbered(self, followed: list[Modes]) -> list[Modes]:
        """The modes of each unperturbed state, with its number, and a note if it was lost."""
        for number, (modes, state) in enumerate(zip(followed, self.system.unperturbed, strict=True)):
            modes.identified(state.identity).number[:] = number
            if (modes.status == FAILED).any() and not modes.notes:
                modes.notes.append(f"{self.method} could not follow mode {number} into every medium")
        return followed

    def in_window(self, modes: Modes) -> Modes:
        """Cut a whole spectrum to the job's window, with a note if that reaches beyond the basis."""
        if (window := self.system.window) is None:
            return modes
        modes = window.select(modes)
        if self.system.resonator.has_complete_basis:
            cutoff = self.basis().cutoff
            modes.notes += [self.ends_at(cutoff)] * window.reaches_beyond(self.system.size_parameter, cutoff)
        return modes

    def ends_at(self, size_parameter: float) -> str:
        return f"{self.method} lists the modes up to |k n| R = {size_parameter:.4g}; for more, raise basis.size"

    def require_within(self, basis: Basis, state: UnperturbedState) -> None:
        if self.system.resonator.has_complete_basis and state.size_parameter >= basis.cutoff:
            raise InputError(
                f"basis.size: the mode at kR = {state.kr:.6g} lies at |k n| R = {state.size_parameter:.4g}, outside "
                f"the basis, which ends at {basis.cutoff:.4g}; give a larger one, such as "
                f"cutoff = {default_cutoff(state.size_parameter):.0f} in place of size, or move solve.near"
            )

    def _or_failed(self, solve: Callable[[Argument], Modes], argument: Argument, rows: int) -> Modes:
        try:
            return solve(argument)
        except ConvergenceError as error:
            return Modes.failed(rows, f"{self.method} failed: {error}")


class Preparation(NamedTuple):
    """What a method has to say about its basis: the states to list in place of the plain ones, and notes."""

    states: States | None = None
    notes: tuple[str, ...] = ()


class Method(NamedTuple):
    """A method that a job can name.

    `require(materials, basis medium, medium)` raises an `InputError` if the method cannot take these.
    `prepare(system, team)` runs once the plain basis is found, and may search for another while all ranks can help.
    """

    solve: Callable[[Task], list[Modes]]
    require: Callable[[tuple[Material, ...], Material, Material], None] = lambda *_: None
    prepare: Callable[[BasisSystem, Team], Preparation] = lambda *_: Preparation()
    needs_near: bool = False
    warning: str = ""
