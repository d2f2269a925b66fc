"""The argument principle on a rectangle.

An analytic function F reaches this package as a compiled `function(z, parameters)` that returns log F, on
any branch, and the Newton step F/F'. F itself may overflow. It must have no pole in the rectangle.
"""

import cmath
import math
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import typeof, types

from hpc_rse.arrays import Complexes
from hpc_rse.kernels.jit import divide, kernel

Analytic = Callable[[complex, Complexes], tuple[complex, complex]]

SIGNATURE = types.UniTuple(types.complex128, 2)(types.complex128, types.complex128[::1])

UNCOUNTABLE = -1
SHORTEST_STEP, MOST_STEPS = 1e-12, 2_000_000
"""A relative step this short is near rounding, so a zero lies on the edge. The limit only ends a walk that is stuck."""
FIRST_STRIDE, LONGEST_STRIDE = 0.125, 0.25
"""Shares of an edge. However smooth F seems, each edge is sampled several times."""
MOST_MISS, MOST_BEND = 0.05, 0.7
"""How far a step of log F may miss its prediction, and the step times F'/F may change. A wrong branch misses by 2π."""


@cache
def pointer(function: Any) -> Any:
    """The function as a typed address. Unlike the function itself, that lets Numba cache the kernels that take it."""
    function.compile(SIGNATURE.args)
    address = types.CompileResultWAP(function.overloads[SIGNATURE.args])
    address._numba_type_ = typeof(address)  # or Numba works it out again, in Python, at every call
    return address


@kernel
def _along_edge(
    function: Analytic, parameters: Complexes, start: complex, end: complex, centre: complex, refinement: float
) -> tuple[bool, complex, complex, complex]:
    """Whether the edge could be walked, and ∫ (z - centre)^p d log F for p = 0, 1, 2.

    The branch of each step of log F is the one that the trapezoidal rule on F'/F predicts. A step stands
    only if that prediction holds and F'/F changes little; a zero beside the step breaks both by order one.
    """
    span = end - start
    change, first, second = 0j, 0j, 0j
    done, stride, here = 0.0, FIRST_STRIDE, start
    log_here, newton = function(here, parameters)
    slope_here = divide(1.0 + 0j, newton)
    for _ in range(MOST_STEPS):
        reached = min(done + stride, 1.0)
        there = end if reached == 1.0 else start + reached * span
        log_there, newton = function(there, parameters)
        slope_there = divide(1.0 + 0j, newton)
        step = there - here
        predicted, bend = 0.5 * step * (slope_here + slope_there), step * (slope_there - slope_here)
        miss = log_there - log_here - predicted
        error_ratio = math.inf
        if cmath.isfinite(miss):
            miss -= 2j * math.pi * math.floor(miss.imag / (2 * math.pi) + 0.5)
            error_ratio = refinement * max(abs(miss) / MOST_MISS, abs(bend) / MOST_BEND)
        if error_ratio < 1:
            middle, gained = here + 0.5 * step - centre, predicted + miss
            change += gained
            first += middle * gained + step * bend / 12
            second += middle * (middle * gained + step * bend / 6) + step * step * gained / 12
            if reached == 1.0:
                return True, change, first, second
            # As in an ODE solver: aim a little below the limit, and change the step by a bounded factor.
            stride = min(LONGEST_STRIDE, (reached - done) * min(1.9, 0.85 / math.sqrt(error_ratio + 1e-6)))
            done, here, log_here, slope_here = reached, there, log_there, slope_there
        else:
            stride = (reached - done) * max(0.2, 0.7 / math.sqrt(error_ratio))
            if stride * abs(span) < SHORTEST_STEP * (abs(here) + abs(span)):
                break
    return False, 0j, 0j, 0j


@kernel
def count_zeros(
    function: Analytic, parameters: Complexes, low: complex, high: complex, refinement: float
) -> tuple[int, complex, complex]:
    """The number of zeros between the corners `low` and `high`, and roughly Σ d and Σ d² over them.

    d is a zero's distance from the centre. The count is UNCOUNTABLE if a zero lies on an edge. A `refinement`
    above 1 shortens the steps.
    """
    corners = (low, complex(high.real, low.imag), high, complex(low.real, high.imag), low)
    change, first, second = 0j, 0j, 0j
    for side in range(4):
        walked, edge_change, edge_first, edge_second = _along_edge(
            function, parameters, corners[side], corners[side + 1], 0.5 * (low + high), refinement
        )
        if not walked:
            return UNCOUNTABLE, 0j, 0j
        change, first, second = change + edge_change, first + edge_first, second + edge_second
    turn = 2j * math.pi
    return max(round((change / turn).real), UNCOUNTABLE), first / turn, second / turn
