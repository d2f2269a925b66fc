"""How kernels are compiled, and the arithmetic they share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from hpc_rse.kernels.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(**options: Any) -> Callable[[Function], Function]:
    """Numba's `njit`, cached on disk, with IEEE results in place of exceptions."""

    def decorate(function: Function) -> Function:
        # Numba fixes a function's cache folder here, so other code in the process keeps its own setting.
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
        finally:
            numba.config.CACHE_DIR = before

    return decorate


kernel = _compiled()
# Reordered sums let the compiler vectorise. NaN and infinity keep their meaning.
vector_kernel = _compiled(fastmath={"reassoc", "contract", "nsz", "arcp"})


@kernel
def divide(top: complex, bottom: complex) -> complex:
    """top / bottom, infinite where Numba's own complex division would raise."""
    if bottom == 0:
        return complex(math.inf, 0.0)
    return top / bottom


@kernel
def taxicab(z: complex) -> float:
    """|Re z| + |Im z|: a size that costs no square root."""
    return abs(z.real) + abs(z.imag)
