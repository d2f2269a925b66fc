"""The sizes that a job states, as `infer` reads them: each has a value, and a scan over it gives its range."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import reduce
from operator import getitem
from typing import NamedTuple

from hpc_rse import units
from hpc_rse.errors import InputError
from hpc_rse.job.values import axis, number

Keys = dict[str, object]
Path = tuple[str | int, ...]

EXTENTS = ("radius", "diameter", "top_diameter", "length", "thickness", "height", "side", "size")
DETAILS = ("rounding", "gap", "coating")
"""The sizes that never stand for the size of the whole resonator."""
PARTS = ("layers", "bodies", "coating", "material")
"""The keys under which further axes are found."""
CONSTANTS = ("n", "eps", "surface_damping")
"""The keys that a run may scan, and that are no sizes."""


class StatedSize(NamedTuple):
    """One size in the keys under [resonator].

    `nm` is the middle of its values, and `spread` is half their range over that, or None for a single value.
    """

    path: Path
    nm: float
    spread: float | None

    @property
    def name(self) -> str:
        """The size's name, which the same size of several bodies shares. They vary together, to keep their symmetry."""
        return ".".join(map(str, self.path[2:] if self.path[0] == "bodies" else self.path))

    @property
    def is_detail(self) -> bool:
        return any(key in DETAILS for key in self.path)


def stated_sizes(keys: object, path: Path = ()) -> Iterator[StatedSize]:
    """Yield every size in the keys under [resonator], which have been checked. A scanned constant is refused."""
    items = keys.items() if isinstance(keys, dict) else enumerate(keys) if isinstance(keys, list) else ()
    for key, value in items:
        if key in PARTS or isinstance(key, int):
            yield from stated_sizes(value, (*path, key))
        elif key == "size" and isinstance(value, list) and len(value) == 3:  # the extents of a box
            yield from (_stated((*path, key, at), extent) for at, extent in enumerate(value))
        elif key in (*EXTENTS, *DETAILS):
            yield _stated((*path, key), value)
        elif key in CONSTANTS and axis(number)(value)[1:]:
            where = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in (*path, key))
            raise InputError(f"resonator{where}: infer takes no scan over a material's constant; give one value")


def _stated(path: Path, value: object) -> StatedSize:
    values = axis(units.coordinate)(value)
    middle, half_range = (max(values) + min(values)) / 2, (max(values) - min(values)) / 2
    return StatedSize(path, middle, half_range / abs(middle) if half_range and middle else None)


def with_sizes(keys: Keys, sizes_nm: Mapping[Path, float]) -> Keys:
    """A copy of a job's keys, with those sizes in place of its own."""
    changed = deepcopy(keys)
    for (*parents, key), nm in sizes_nm.items():
        reduce(getitem, parents, changed["resonator"])[key] = f"{nm!r} nm"  # type: ignore[arg-type, index]
    return changed
