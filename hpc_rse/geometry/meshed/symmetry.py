"""The symmetry classes of a body of revolution."""

from __future__ import annotations

from typing import Any, NamedTuple

TE, TM, MIXED = "TE", "TM", "mixed"
EVEN, ODD = "even", "odd"


class Symmetry(NamedTuple):
    """Fields E = (E_r cos mφ, E_φ sin mφ, E_z cos mφ). For m = 0 there is TM, with no E_φ, and TE, with E_φ alone.

    `parity` is that of E_r and E_φ across the mirror plane, and "" if there is none. E_z has the other.
    """

    m: int
    polarization: str
    parity: str

    def __str__(self) -> str:
        return f"m = {self.m}" + f", {self.parity}" * bool(self.parity)

    @property
    def columns(self) -> dict[str, Any]:
        return self._asdict()

    @property
    def copies(self) -> int:
        """For m ≥ 1, the same field turned by a quarter period is a second mode."""
        return 2 if self.m else 1


def classes_of(m: int, mirrored: bool) -> list[Symmetry]:
    parities = (ODD, EVEN) if mirrored else ("",)
    return [Symmetry(m, polarization, parity) for polarization in ((MIXED,) if m else (TM, TE)) for parity in parities]
