"""The text of a STEP file (ISO 10303-21): its unit and its solids. `mesh.solid_cad` reads the surfaces."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hpc_rse.limits import LARGEST_TEXT_FILE, MOST_BODIES, MOST_FACES
from hpc_rse.text.file import encoding_of

PREFIXES = {"$": 1e9, ".KILO.": 1e12, ".DECI.": 1e8, ".CENTI.": 1e7, ".MILLI.": 1e6, ".MICRO.": 1e3, ".NANO.": 1.0}
PREFIXES |= {".PICO.": 1e-3}
"""Of the metre, in nm."""
MILLIMETRE = "(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))"
PIECE = 1000
_TOKENS = re.compile(r"'[^']*'|/\*.*?\*/|\s+", re.DOTALL)
_RECORD = re.compile(r"#(\d+)=([^;]*);")


@dataclass(frozen=True)
class StepFile:
    """`text` has every unit of length replaced by mm, which OpenCASCADE leaves as it is. Its numbers are in `unit_nm`.

    Left to convert, it would take a nanoparticle in mm, where it merges points that are 0.1 nm apart.
    """

    text: str = field(repr=False)
    unit_nm: float
    solids: int
    digest: str

    @classmethod
    def read(cls, path: Path, unit_nm: float | None) -> StepFile:
        """A `ValueError` says what is wrong with it."""
        if (size := path.stat().st_size) > LARGEST_TEXT_FILE:
            raise ValueError(f"it has {size / 2**20:.0f} MiB, beyond the limit of {LARGEST_TEXT_FILE >> 20} MiB")
        raw = path.read_bytes()
        return cls.of(raw.decode(encoding_of(raw), "replace").lstrip("\ufeff"), unit_nm)

    @classmethod
    def of(cls, given: str, unit_nm: float | None) -> StepFile:
        """`unit_nm` takes the place of its own unit. Names and comments are dropped."""
        text = _TOKENS.sub(lambda token: "''" * token[0].startswith("'"), given).upper()
        if not text.startswith("ISO-10303-21;"):
            raise ValueError("it is no STEP file, which begins with ISO-10303-21; unpack it, or export it as STEP")
        if "END-ISO-10303-21;" not in text or "DATA;" not in text:
            raise ValueError("it is cut short, and lacks its end; export it again")
        records = dict(_RECORD.findall(text))
        solids = _checked_solids(records)
        lengths = {number for number, record in records.items() if "LENGTH_UNIT(" in record}
        unit_nm = unit_nm or _unit(records, lengths)
        lines = (f"#{number}={MILLIMETRE if number in lengths else record};" for number, record in records.items())
        plain = "\n".join([text[: text.index("DATA;")] + "DATA;", *lines, "ENDSEC;", "END-ISO-10303-21;", ""])
        return cls(plain, unit_nm, solids, hashlib.sha256(plain.encode()).hexdigest())

    def stored(self) -> list[str]:
        """Its unit, and its text in pieces of one length, for a result."""
        return [repr(self.unit_nm), *(self.text[at : at + PIECE] for at in range(0, len(self.text), PIECE))]

    @classmethod
    def from_stored(cls, pieces: Sequence[str]) -> StepFile:
        return cls.of("".join(pieces[1:]), float(pieces[0]))


def _checked_solids(records: dict[str, str]) -> int:
    def count(*kinds: str) -> int:
        return sum(record.partition("(")[0] in kinds for record in records.values())

    solids, faces = (
        count("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP"),
        count("ADVANCED_FACE", "FACE_SURFACE", "FACE"),
    )
    if count("OPEN_SHELL") or not solids:
        raise ValueError(
            f"it holds {'an open surface' if faces else 'no surface'} where a closed solid is needed; close it, and "
            "export it as a solid body"
        )
    if solids > MOST_BODIES or faces > MOST_FACES:
        raise ValueError(
            f"it has {solids:,} solids and {faces:,} faces, and the limits are {MOST_BODIES} and {MOST_FACES}; export "
            "smooth surfaces, and not a mesh of facets"
        )
    if lost := {number for record in records.values() for number in re.findall(r"#(\d+)", record)} - set(records):
        raise ValueError(f"it is damaged: it refers to #{min(lost, key=int)}, which it lacks; export it again")
    return solids


def _unit(records: dict[str, str], lengths: set[str]) -> float:
    """That of its geometric contexts."""
    assigned = (re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)\)", record) for record in records.values())
    used = {number for found in assigned if found for number in re.findall(r"#(\d+)", found[1])} & lengths
    sizes = {_in_nm(records, number) for number in used}
    if len(sizes) != 1 or None in sizes:
        fault = "several units of length" if len(sizes) > 1 else "no unit of length that is known"
        cure = "export it with one" if len(sizes) > 1 else 'say what its numbers are in, as in unit = "nm"'
        raise ValueError(f"it has {fault}; {cure}")
    return float(sizes.pop() or 0)


def _in_nm(records: dict[str, str], number: str, converted: bool = False) -> float | None:
    """A metre with a prefix, or a multiple of one, such as the inch."""
    if metre := re.search(r"SI_UNIT\(([^,]*),\.METRE\.\)", records[number]):
        return PREFIXES.get(metre[1])
    based = None if converted else re.search(r"CONVERSION_BASED_UNIT\('',#(\d+)\)", records[number])
    measure = based and re.search(r"LENGTH_MEASURE\((\d[\d.]*(?:E[-+]?\d+)?)\),#(\d+)", records[based[1]])
    if measure and (base := _in_nm(records, measure[2], True)):
        return float(f"{base * float(measure[1]):.12g}") or None
    return None
