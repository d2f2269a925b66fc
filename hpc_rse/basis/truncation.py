"""Where a basis is cut off."""

from typing import NamedTuple


class Truncation(NamedTuple):
    """Where a basis ends: after `size` resonant states or, if that is 0, at the `cutoff` of the size parameter."""

    size: int = 0
    cutoff: float = 0.0
