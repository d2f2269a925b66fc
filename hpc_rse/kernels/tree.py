"""A binary tree of boxes over points in the complex plane, and which boxes are far from which."""

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.kernels.jit import kernel

FAR = 0.38
"""The greatest ratio between successive terms of an expansion for two boxes to count as far apart."""
LEAST_RADIUS = 1e-12
"""Relative to its centre. Expansions are scaled by the radius, so a box of coincident points needs one too."""


class Tree(NamedTuple):
    """Box b holds the points `order[start[b]:stop[b]]`, all within `radius[b]` of `centre[b]`.

    Its children are `child[b]` and the next box, and come after it; a leaf has the child 0.
    """

    order: Indices
    start: Indices
    stop: Indices
    child: Indices
    centre: Complexes
    radius: Reals


@kernel
def build(points: Complexes, leaf_size: int) -> tuple[Indices, Indices, Indices, Indices, Complexes, Reals]:
    """The fields of a `Tree`. Each box is the tight bound of its points, and is halved along its longer side."""
    order = np.arange(points.size)
    start, stop, child, centre, radius = [0], [points.size], [0], [0j], [0.0]
    box = 0
    while box < len(start) and points.size:
        first, last = start[box], stop[box]
        left, right, bottom, top = np.inf, -np.inf, np.inf, -np.inf
        for index in order[first:last]:
            x, y = points[index].real, points[index].imag
            left, right, bottom, top = min(left, x), max(right, x), min(bottom, y), max(top, y)
        middle, half = 0.5 * complex(left + right, bottom + top), 0.5 * np.hypot(right - left, top - bottom)
        least = LEAST_RADIUS * abs(middle) + 1e-100
        centre[box], radius[box] = middle, max(half, least)
        if last - first > leaf_size and half > 10 * least:
            split, by_real = first, right - left >= top - bottom
            for at in range(first, last):
                offset = points[order[at]] - middle
                if (offset.real if by_real else offset.imag) < 0:
                    order[at], order[split] = order[split], order[at]
                    split += 1
            child[box] = len(start)
            for part_start, part_stop in ((first, split), (split, last)):
                start.append(part_start)
                stop.append(part_stop)
                child.append(0)
                centre.append(0j)
                radius.append(0.0)
        box += 1
    return order, np.array(start), np.array(stop), np.array(child), np.array(centre), np.array(radius)


@kernel
def interactions(targets: Tree, keep_off: Reals, sources: Tree) -> tuple[Indices, Indices]:
    """(target box, source box) pairs that cover every pair of points once: those far apart, and the other leaves.

    A far box is further than `keep_off` from each target point, so the pairs within that are all between leaves.
    """
    margin = np.zeros(targets.start.size)
    for box in range(margin.size - 1, -1, -1):
        if targets.child[box]:
            margin[box] = max(margin[targets.child[box]], margin[targets.child[box] + 1])
        for index in targets.order[targets.start[box] : targets.stop[box] * (targets.child[box] == 0)]:
            margin[box] = max(margin[box], keep_off[index])
    pending = [(0, 0)]
    far, near = [0][:0], [0][:0]
    while pending and targets.order.size and sources.order.size:
        target, source = pending.pop()
        ours, theirs = targets.radius[target], sources.radius[source]
        distance = abs(targets.centre[target] - sources.centre[source])
        if max(ours, theirs) < FAR * (distance - min(ours, theirs)) and distance - ours - theirs > margin[target]:
            far.append(target)
            far.append(source)
        elif targets.child[target] and (ours >= theirs or not sources.child[source]):
            pending.append((targets.child[target], source))
            pending.append((targets.child[target] + 1, source))
        elif sources.child[source]:
            pending.append((target, sources.child[source]))
            pending.append((target, sources.child[source] + 1))
        else:
            near.append(target)
            near.append(source)
    return np.array(far).reshape(-1, 2), np.array(near).reshape(-1, 2)


@kernel
def pruned(tree: Tree, centre: complex, radius: float) -> tuple[Indices, Indices]:
    """The boxes that points within a disc can need, and the child of each among them: a far box has none."""
    kept, child = [0], [0]
    at = 0
    while at < len(kept):
        box = kept[at]
        if tree.child[box] and tree.radius[box] >= FAR * (abs(tree.centre[box] - centre) - radius):
            child[at] = len(kept)
            for part in (tree.child[box], tree.child[box] + 1):
                kept.append(part)
                child.append(0)
        at += 1
    return np.array(kept), np.array(child)
