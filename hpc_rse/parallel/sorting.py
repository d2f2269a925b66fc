"""Sorting rows that lie on many ranks, by regular sampling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.parallel.team import Team

SAMPLES = 64
"""Keys from each rank. The parts come out equal to a few percent, which is enough, since they are dealt anew."""
BESIDE_KEY = 1 + 1.37e-7
"""A cut stands this far above a sampled key, so that it does not part keys that differ by rounding alone."""


def sorted_across(team: Team, key: Reals, ties: Reals, columns: Sequence[Array]) -> tuple[Reals, list[Array]]:
    """The keys and the columns, with the least keys on the first rank. Equal keys go in the order of `ties`."""
    order = _order(key, ties)
    if team.size > 1:
        ordered = key[order]
        samples = ordered[np.arange(1, 2 * SAMPLES, 2) * key.size // (2 * SAMPLES)] if key.size else key
        bounds = np.searchsorted(ordered, _cuts(team.gather((samples, key.size))))
        shares = enumerate(np.split(order, bounds))
        parts = team.exchange({rank: [column[rows] for column in (key, ties, *columns)] for rank, rows in shares})
        key, ties, *columns = map(np.concatenate, zip(*parts.values(), strict=True))
        order = _order(key, ties)
    return key[order], [column[order] for column in columns]


def _order(key: Reals, ties: Reals) -> Indices:
    order = np.argsort(key, kind="stable")
    return order if np.diff(key[order]).all() else np.lexsort((ties, key))


def _cuts(sampled: Sequence[tuple[Reals, int]]) -> Reals:
    """Between the ranks, from each one's samples and the number of keys that they stand for."""
    samples = np.concatenate([keys for keys, _ in sampled])
    if not samples.size:
        return np.zeros(len(sampled) - 1)
    order = np.argsort(samples)
    below = np.concatenate([np.full(keys.size, count) for keys, count in sampled])[order].cumsum()
    return BESIDE_KEY * samples[order[np.searchsorted(below, below[-1] * np.arange(1, len(sampled)) / len(sampled))]]
