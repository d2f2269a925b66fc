"""How kernels are compiled, and the arithmetic they share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(*signature: Any, **options: Any) -> Callable[[Function], Function]:
    """Numba's `njit`, cached on disk, with IEEE results in place of exceptions."""
    return cast(Callable[[Function], Function], numba.njit(*signature, cache=True, error_model="numpy", **options))


kernel = compiled()
# Reordered sums let the compiler vectorise. NaN and infinity keep their meaning.
vector_kernel = compiled(fastmath={"reassoc", "contract", "nsz", "arcp"})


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
