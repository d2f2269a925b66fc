"""Everything a run produced."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from hpc_rse.results.tables import SCHEMA, Table


@dataclass
class Result:
    """`job` is the job's text, `timings` are seconds, and `notes` are what the run had to say about its numbers."""

    tables: dict[str, Table]
    job: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    materials: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.tables = {name: self.tables[name] if name in self.tables else Table(name) for name in SCHEMA}

    @property
    def modes(self) -> Table:
        return self.tables["modes"]

    @property
    def basis(self) -> Table:
        return self.tables["basis"]

    @property
    def tiles(self) -> Table:
        return self.tables["tiles"]

    @property
    def convergence(self) -> Table:
        return self.tables["convergence"]

    @property
    def coefficients(self) -> Table:
        return self.tables["coefficients"]

    @property
    def layers(self) -> Table:
        return self.tables["layers"]

    @property
    def fits(self) -> Table:
        return self.tables["fits"]

    @property
    def failures(self) -> int:
        """How many rows of `modes` hold no value."""
        return int((self.modes["status"] == "failed").sum())
