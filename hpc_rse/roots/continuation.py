"""Following one root z(t) as a parameter t runs from 0 to 1, with steps short enough to keep its identity."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

State = TypeVar("State")

FIRST_STEP = 1e-6
"""The step in t that gives the initial slope: far shorter than any turn, and far above the roots' rounding."""
SHORTEST_STEP, MOST_STEPS = 1e-9, 20_000
"""Beyond either the root counts as lost, as when it runs off to infinity."""
MISS_OF_GAP, MISS_OF_MOVE = 0.05, 0.1
"""A step may miss its guess by these shares of the gap and of its own move. A neighbour would miss by far more."""
JUMP_OF_GAP = 0.2
"""The miss that stands at a jump, which no short step would remove. A neighbour still lies four times as far."""
LEAST_MISS = 1e-6
"""The share of the gap that a step may always miss by, so that a root which hardly moves is not held to its noise."""
FIRST_STRIDE, LAST_STRETCH = 0.1, 1.2
"""Nothing is known of the curvature at first. The last step may be a little long, rather than leave a sliver."""
AIM, STRIDE_FACTORS, AFTER_DOUBT = 0.75, (0.2, 3.0), 0.4
"""As in an ODE solver: aim below the limit, and change the step by a bounded factor; by a fixed one with no root."""


@dataclass(frozen=True)
class Node(Generic[State]):
    """The root z at one t, with whatever the corrector needs to recognise it."""

    t: complex
    z: complex
    state: State


def _polynomial(nodes: Sequence[Node[State]], t: complex) -> complex:
    return sum(
        (
            node.z * math.prod((t - other.t) / (node.t - other.t) for other in nodes if other is not node)
            for node in nodes
        ),  # type: ignore[type-var,misc]
        0j,
    )


@dataclass(frozen=True)
class Track(Generic[State]):
    """The accepted steps. The first node lies a little before t = 0, and stands for the initial slope."""

    nodes: list[Node[State]]

    def at(self, t: float) -> Node[State] | None:
        """The root at t by interpolation, with the state of the closest step; None beyond where it was lost."""
        after = bisect.bisect_left(self.nodes, t, lo=1, key=lambda node: node.t.real)
        if after >= len(self.nodes):
            return None
        closest = min(self.nodes[after - 1 : after + 1], key=lambda node: abs(node.t - t))
        return Node(t, _polynomial(self.nodes[max(after - 2, 0) : after + 1], t), closest.state)


def follow(
    correct: Callable[[complex, complex, Node[State]], tuple[complex, State] | None],
    start: Node[State],
    slope: complex,
    gap: float,
    tilt: float,
    noise: float = LEAST_MISS,
    jumps: Callable[[State, State], bool] = lambda *_: False,
) -> Track[State]:
    """Track the root from `start`, where it moves at `slope` and lies `gap` from its neighbours.

    `correct(t, guess, last)` returns the root beside the guess, or None if it doubts that this is the same one.
    A step stands if the root misses the extrapolated guess by little, compared both with the gap and with the
    move itself. The path is t (1 + i tilt), which passes a collision of two roots on a definite side.
    A miss below the share `noise` of the gap always stands, and a larger one where the equation `jumps`.
    """
    nodes = [Node(-FIRST_STEP + 0j, start.z - FIRST_STEP * slope, start.state), start]
    stride = min(FIRST_STRIDE, 0.5 * gap / (abs(slope) + 1e-300))
    for _ in range(MOST_STEPS):
        last = nodes[-1]
        if last.t.real == 1 or stride < SHORTEST_STEP:
            break
        reached = 1.0 if last.t.real + LAST_STRETCH * stride >= 1 else last.t.real + stride
        t, stride = reached * complex(1, tilt), reached - last.t.real
        guess = _polynomial(nodes[-3:], t)
        answer = correct(t, guess, last)
        if answer is None:
            stride *= AFTER_DOUBT
            continue
        allowed = min(MISS_OF_GAP * gap, MISS_OF_MOVE * abs(answer[0] - last.z) + noise * gap)
        if any(jumps(node.state, answer[1]) for node in nodes[-3:]):
            allowed = JUMP_OF_GAP * gap
        error_ratio = abs(answer[0] - guess) / allowed
        if error_ratio < 1:
            nodes.append(Node(t, *answer))
        stride *= min(max(AIM / math.sqrt(error_ratio + 1e-9), STRIDE_FACTORS[0]), STRIDE_FACTORS[1])
    return Track(nodes)
