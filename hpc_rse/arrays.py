"""Array types used in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]
Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
Array = NDArray[Any]
